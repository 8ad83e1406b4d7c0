"""Delays that picks share through their stations or the ground: statics and lateral variation."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor
from scipy.sparse import block_diag, coo_array, diags_array

from bayesvel.core.names import DIMENSIONS, Key
from bayesvel.core.units import TIME
from bayesvel.forward.tensors import given, sparse_dot
from bayesvel.model.builder import Builder
from bayesvel.model.corrections import Correction, Statics
from bayesvel.model.marginals import normal
from bayesvel.model.pieces.errors import PICKED, Errors, picked_times
from bayesvel.model.priors.errors import series_of
from bayesvel.model.problem import Problem, Unknown
from bayesvel.model.roughness import scatter
from bayesvel.model.sketch import find_variation

KINDS = "lateral_variation", "receiver_statics", "shot_statics"
_BLENDED = 48  # neighbouring statics that are sampled together


def _neighbours(problem: Problem) -> np.ndarray:
    """Whether each pick but the last is in one series with the next."""
    return np.diff(problem.survey.table["series"].to_numpy()) == 0


def _noise(problem: Problem, errors: Errors, modes: coo_array) -> Tensor:
    """Roughly the variance that the pick errors give to the least-squares amount of each mode."""
    series, first, place = series_of(problem), scatter(problem.guesses), np.argsort(problem.rows)
    unit = (diags_array(np.sqrt(first.weight)) @ modes).tocsr()
    energy = (power := unit.power(2)).sum(axis=0) + 1e-300
    events = coo_array(
        (series.sigma[place] / first.level, (range(place.size), series.event[place]))
    )
    white = sparse_dot(diags_array(energy**-1.5) @ power.T @ events, errors.levels) ** 2
    if not problem.samples("correlated_odds"):
        return white + 1e-300
    # A mode's roughness and its weight at the ends place it in the errors' spectrum.
    joined = _neighbours(problem)
    ends = (2.0 - np.r_[False, joined] - np.r_[joined, False]) @ power / energy
    rough = given(np.maximum(2 - ends - 2 * (joined @ (unit[1:] * unit[:-1])) / energy, 0))
    steps = given(series.spacing) / errors.length
    memory, short = pt.exp(-steps), 0.8 * errors.smooth / (steps * (errors.smooth + errors.length))
    stiffness = (1 - memory) ** 2 + memory * (rough + (1 - memory) * given(ends))
    drift = (1 - memory**2) / (stiffness * (1 + short**2 * rough))
    return white * (drift * errors.odds + 1) / (1 + errors.odds) + 1e-300


def _smooth_blends(problem: Problem, modes: coo_array) -> coo_array:
    """Statics as blends of neighbours, from smooth to rough, since correlated errors hide the
    smooth ones. A row is a place, and a column a blend.
    """
    unit, blends = (diags_array(np.sqrt(scatter(problem.guesses).weight)) @ modes).tocsr(), []
    for first in range(0, modes.shape[1], _BLENDED):
        own = unit[:, first : first + _BLENDED]
        inside = own.sum(axis=1) > 0
        steps = (own[1:] - own[:-1])[inside[1:] & inside[:-1] & _neighbours(problem)]
        roughness = (steps.T @ steps + own.T @ own / 30).toarray()
        blends.append(coo_array(np.linalg.eigh(roughness)[1]))
    return coo_array(block_diag(blends))


def _add_amounts(
    builder: Builder, name: str, size: Tensor, estimate: Tensor, noise: Tensor
) -> Tensor:
    """Each mode's amount, whose prior is normal with standard deviation `size`.

    Sampled directly, it would move in step with the earth and with the size of the errors. So what
    is sampled is its distance from what the picks suggest, in units of the doubt that they leave.
    """
    left = noise / (noise + size**2)
    expected, doubt = estimate * (1 - left), size * pt.sqrt(left)
    prior = {"mu": -expected / doubt, "sigma": size / doubt}
    return expected + doubt * builder.unbounded_variable(f"{name}_modes", pm.Normal, **prior)


def add_shared_delays(builder: Builder, errors: Errors, times: Tensor) -> Tensor:
    """The times with these delays. To each kind, the statics that follow it are more noise."""
    problem, table = builder.problem, builder.survey.table
    sizes = {k: builder.independent_variable(k) for k in KINDS if Key(k) == _first_key(problem, k)}
    picked, kinds = given(picked_times(builder), PICKED) * builder.size(TIME), []
    found: Correction
    for name in sizes:
        if name == "lateral_variation":
            found, modes = find_variation(problem.guesses)
        else:
            found = Statics(name, np.unique(Statics.of(table, name), axis=0))
            modes = found.modes(table)
        builder.corrections.append(found)
        kinds.append(modes.delays)
    for number, (name, own) in enumerate(zip(sizes, kinds, strict=True)):
        count, blends = own.shape[1], _smooth_blends(problem, own) if "statics" in name else None
        modes = own if blends is None else own @ blends
        weighted = modes.T @ diags_array(scatter(problem.guesses).weight)
        estimator = diags_array(1 / (weighted * modes.T).sum(axis=1).clip(1e-300)) @ weighted
        noise = _noise(problem, errors, modes)
        for later, stations in list(zip(sizes, kinds, strict=True))[number + 1 :]:
            noise += sizes[later] ** 2 * given((estimator @ stations).power(2).sum(axis=1))
        problem.unknowns[f"{name}_modes"] = [
            Unknown(Key(f"{name}_modes", at=k), normal(), role="mode", local=True)
            for k in range(count)
        ]
        amounts = _add_amounts(
            builder, name, sizes[name], sparse_dot(estimator, picked - times), noise
        )
        amounts = amounts if blends is None else sparse_dot(blends, amounts)
        keys = [Key(f"_{name}", at=k) for k in range(count)]
        builder.delays[f"{name}_amounts"] = own
        times += sparse_dot(own, builder.record(f"{name}_amounts", keys, amounts, DIMENSIONS[name]))
    return times


def _first_key(problem: Problem, name: str) -> Key | None:
    """Under relief each layer has a lateral variation of its own, which is no shared delay."""
    return problem.unknowns[name][0].key if name in problem.unknowns else None
