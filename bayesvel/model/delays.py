"""Delays that picks share through their stations or the ground: statics and lateral variation."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor
from scipy.sparse import block_diag, coo_array, diags_array

from bayesvel.core.names import DIMENSIONS, Key
from bayesvel.core.units import TIME
from bayesvel.distributions.marginal import lognormal, roughly
from bayesvel.forward.kernels.noise import MOST_RATIO
from bayesvel.forward.tensors import given, sparse_dot
from bayesvel.model.corrections import Correction, Statics
from bayesvel.model.noise import PICKED, Errors, picked_times
from bayesvel.model.priors import not_negative, positive
from bayesvel.model.problem import Problem
from bayesvel.model.roughness import scatter
from bayesvel.model.sketch import find_variation
from bayesvel.model.timing import sampled_terms
from bayesvel.model.variables import add_sampler_hints, keep, unknown

# The rms of relative slowness from place to place. It is a judgement: well under the vertical
# variation of sonic logs, and not under that of firn cores. The field gather `warr` gives 2 %.
_VARIATION_MEDIAN = 0.02
_VARIATION = lognormal(_VARIATION_MEDIAN, 0.7, (0.005, 0.2))
_STATICS_MEDIAN = 1 / 200  # of the latest time
_STATICS_LOG_SD = 1.0
_BLENDED = 48  # neighbouring statics that are sampled together


def _add_sizes(problem: Problem) -> dict[str, Tensor]:
    """The standard deviation of each kind of delay that this survey has."""
    survey = problem.survey
    freed = sampled_terms(survey)
    relief = problem.layout.line is not None
    typical = _STATICS_MEDIAN * survey.latest_time
    defaults = {}
    if problem.natural and not relief and not survey.labels("horizon"):  # which have their own
        defaults["lateral_variation"] = _VARIATION
    for name in ("receiver_statics", "shot_statics"):
        # Without statics, a station's own delay would pass for relief.
        if name in freed or (problem.natural and relief and name not in survey.spec.fixed):
            defaults[name] = lognormal(typical, _STATICS_LOG_SD)

    sizes = {}
    for name, default in defaults.items():
        if not (stated := problem.beliefs.stated(name)):
            sizes[name] = unknown(name, default, role="error shape")
            problem.defaults |= set() if name in freed else {Key(name)}
        elif stated.upper > 0:
            problem.priors[Key(name)] = stated
            lateral = name == "lateral_variation"
            marginal = not_negative(stated) if lateral else positive(stated)
            start = _VARIATION_MEDIAN if lateral else typical
            sizes[name] = unknown(name, marginal, start=start, role="error shape")
    return sizes


def _find_modes(problem: Problem, name: str) -> coo_array:
    """The delay that a unit of each mode gives each pick, as (pick, mode)."""
    table = problem.survey.table
    correction: Correction
    if name == "lateral_variation":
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
    if not shape.correlated:
        return white + 1e-300
    # A mode's roughness and its weight at the ends place it in the errors' spectrum.
    joined = _joined_to_next(problem)
    ends = (2.0 - np.r_[False, joined] - np.r_[joined, False]) @ power / energy
    rough = given(np.maximum(2 - ends - 2 * (joined @ (weighted[1:] * weighted[:-1])) / energy, 0))
    steps = given(series.spacing) / shape.length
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
    return coo_array(block_diag(blends))


def _add_amounts(name: str, count: int, size: Tensor, estimate: Tensor, noise: Tensor) -> Tensor:
    """Each mode's amount, whose prior is normal with standard deviation `size`.

    Sampled directly, it would move in step with the earth and with the size of the errors. So what
    is sampled is its distance from what the picks suggest, in units of the doubt that they leave.
    """
    unresolved = noise / (noise + size**2)
    expected = estimate * (1 - unresolved)
    doubt = size * pt.sqrt(unresolved)
    score = pm.Normal(f"{name}_modes", -expected / doubt, size / doubt, size=(given(count),))
    add_sampler_hints(score, roughly(), np.zeros(count), role="mode", local=True)
    return expected + doubt * score


def add_shared_delays(problem: Problem, errors: Errors, times: Tensor) -> Tensor:
    """The times with these delays. To each kind, the statics that follow it are more noise."""
    sizes = _add_sizes(problem)
    delays = {name: _find_modes(problem, name) for name in sizes}
    picked = given(picked_times(problem), PICKED) * problem.model.unit_size(TIME)
    for number, name in enumerate(sizes):
        count = delays[name].shape[1]
        blends = _smooth_blends(problem, delays[name]) if name.endswith("statics") else None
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
        problem.delays[f"{name}_amounts"] = delays[name]
        times += sparse_dot(delays[name], amounts)
    return times
