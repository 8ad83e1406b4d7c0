"""Delays that picks share through their stations or the ground: statics and lateral variation."""

import math

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor
from scipy.sparse import block_diag, coo_array, diags_array

from bayesvel.core.names import DIMENSIONS, Key
from bayesvel.core.units import TIME
from bayesvel.distributions.marginal import Marginal, lognormal, roughly
from bayesvel.forward.kernels.noise import MOST_RATIO
from bayesvel.forward.tensors import given, sparse_dot
from bayesvel.model.corrections import Correction, Statics
from bayesvel.model.noise import PICKED, Errors, picked_times, spacings
from bayesvel.model.priors import not_negative, positive
from bayesvel.model.problem import Problem
from bayesvel.model.roughness import scatter
from bayesvel.model.sketch import find_variation
from bayesvel.model.timing import sampled_terms
from bayesvel.model.variables import keep, sampled, unknown

# The rms of relative slowness from place to place. It is a judgement: well under the vertical
# variation of sonic logs, and not under that of firn cores. The field gather `warr` gives 2 %.
_VARIATION_MEDIAN = 0.02
_VARIATION = lognormal(_VARIATION_MEDIAN, 0.7, (0.005, 0.2))
_STATICS_MEDIAN = 1 / 200  # of the latest time
_STATICS_LOG_SD = 1.0
_LATERAL = "lateral_variation"
_STATICS = "receiver_statics", "shot_statics"
_BLENDED = 48  # neighbouring statics that are sampled together


def _kinds(problem: Problem) -> tuple[str, ...]:
    """The kinds of delay. Relief and horizons have a lateral variation of their own."""
    if problem.survey.labels("horizon"):
        return ()
    return _STATICS if problem.layout.line else (_LATERAL, *_STATICS)


def _size_prior(problem: Problem, name: str) -> tuple[Marginal | None, float]:
    """Of the standard deviation of one kind of delay, with its start."""
    survey = problem.survey
    freed = name in sampled_terms(survey)
    if name == _LATERAL:
        usual, default, typical = problem.natural, _VARIATION, _VARIATION_MEDIAN
    else:
        # Without statics, a station's own delay would pass for relief.
        usual = problem.natural and bool(problem.layout.line) and name not in survey.spec.fixed
        typical = _STATICS_MEDIAN * survey.latest_time
        default = lognormal(typical, _STATICS_LOG_SD)
    if not (freed or usual):
        return None, typical
    if not (stated := problem.beliefs.stated(name)):
        problem.defaults |= set() if freed else {Key(name)}
        return default, math.nan
    if stated.upper <= 0:
        return None, typical
    problem.priors[Key(name)] = stated
    return not_negative(stated) if name == _LATERAL else positive(stated), typical


def _find_modes(problem: Problem, name: str) -> coo_array:
    """The delay that a unit of each mode gives each pick, as (pick, mode)."""
    table = problem.survey.table
    correction: Correction
    if name == _LATERAL:
        correction, modes = find_variation(problem.guesses)
    else:
        correction = Statics(name, np.unique(Statics.of(table, name), axis=0))
        modes = correction.modes(table)
    problem.corrections.append(correction)
    return modes.delays


def _joined_to_next(problem: Problem) -> np.ndarray:
    """Whether each pick but the last is in one series with the next."""
    return np.diff(problem.survey.table["series"].to_numpy()) == 0


def _noise_in_amounts(problem: Problem, errors: Errors, modes: coo_array) -> Tensor:
    """Roughly the variance that the pick errors give to the least-squares amount of each mode."""
    series, shape = problem.series, errors.shape
    first_look = scatter(problem.guesses)
    place = np.argsort(series.rows)
    weighted = (diags_array(np.sqrt(first_look.weight)) @ modes).tocsr()
    power = weighted.power(2)
    energy = power.sum(axis=0) + 1e-300
    events = coo_array(
        (series.sigma[place] / first_look.level, (range(place.size), series.event[place]))
    )
    white = sparse_dot(diags_array(energy**-1.5) @ power.T @ events, errors.levels) ** 2
    # A mode's roughness and its weight at the ends place it in the errors' spectrum.
    joined = _joined_to_next(problem)
    ends = (2.0 - np.r_[False, joined] - np.r_[joined, False]) @ power / energy
    rough = given(np.maximum(2 - ends - 2 * (joined @ (weighted[1:] * weighted[:-1])) / energy, 0))
    steps = spacings(problem, shape)
    memory = pt.exp(-steps)
    short = MOST_RATIO * shape.smoothing / (steps * (shape.smoothing + shape.length))
    stiffness = (1 - memory) ** 2 + memory * (rough + (1 - memory) * given(ends))
    drift = (1 - memory**2) / (stiffness * (1 + short**2 * rough))
    return white * (drift * shape.odds + 1) / (1 + shape.odds) + 1e-300


def _smooth_blends(problem: Problem, modes: coo_array) -> coo_array:
    """Statics as blends of neighbours, from smooth to rough, since correlated errors hide the
    smooth ones. A row is a place, and a column a blend.
    """
    weighted = (diags_array(np.sqrt(scatter(problem.guesses).weight)) @ modes).tocsr()
    blends = []
    for first in range(0, modes.shape[1], _BLENDED):
        block = weighted[:, first : first + _BLENDED]
        inside = block.sum(axis=1) > 0
        steps = (block[1:] - block[:-1])[inside[1:] & inside[:-1] & _joined_to_next(problem)]
        roughness = (steps.T @ steps + block.T @ block / 30).toarray()
        blends.append(coo_array(np.linalg.eigh(roughness)[1]))
    return coo_array(block_diag(blends) if blends else (0, 0))


def _add_amounts(name: str, count: int, size: Tensor, estimate: Tensor, noise: Tensor) -> Tensor:
    """Each mode's amount, whose prior is normal with standard deviation `size`.

    Sampled directly, it would move in step with the earth and with the size of the errors. So what
    is sampled is its distance from what the picks suggest, in units of the doubt that they leave.
    """
    unresolved = noise / (noise + size**2)
    expected = estimate * (1 - unresolved)
    doubt = size * pt.sqrt(unresolved)
    prior = pm.Normal.dist(-expected / doubt, size / doubt, size=(given(count),))
    score = sampled(f"{name}_modes", prior, roughly(), np.zeros(count), role="mode", local=True)
    return expected + doubt * score


def add_shared_delays(problem: Problem, errors: Errors, times: Tensor) -> Tensor:
    """The times with these delays. To each kind, the statics that follow it are more noise."""
    sizes, delays = {}, {}
    for name in _kinds(problem):
        prior, start = _size_prior(problem, name)
        sizes[name] = unknown(name, prior, start=start, role="error shape")
        no_modes = coo_array((len(problem.survey.table), 0))
        delays[name] = _find_modes(problem, name) if prior else no_modes
    picked = given(picked_times(problem), PICKED) * problem.model.unit_size(TIME)
    for number, name in enumerate(sizes):
        count = delays[name].shape[1]
        blends = _smooth_blends(problem, delays[name]) if name in _STATICS else None
        modes = delays[name] if blends is None else delays[name] @ blends
        weighted = modes.T @ diags_array(scatter(problem.guesses).weight)
        estimator = diags_array(1 / (weighted * modes.T).sum(axis=1).clip(1e-300)) @ weighted
        noise = _noise_in_amounts(problem, errors, modes)
        for later in list(sizes)[number + 1 :]:
            noise += sizes[later] ** 2 * given((estimator @ delays[later]).power(2).sum(axis=1))
        amounts = _add_amounts(
            name, count, sizes[name], sparse_dot(estimator, picked - times), noise
        )
        if blends is not None:
            amounts = sparse_dot(blends, amounts)
        keys = [Key(f"_{name}", at=k) for k in range(count)]
        amounts = keep(f"{name}_amounts", keys, amounts, DIMENSIONS[name])
        if count:
            problem.delays[f"{name}_amounts"] = delays[name]
        times += sparse_dot(delays[name], amounts)
    return times
