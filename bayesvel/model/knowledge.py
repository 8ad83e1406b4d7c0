"""Outside knowledge of quantities that follow from the unknowns, such as a borehole's depth.

Each module of physics notes what is known with `know`, and `add_knowledge` adds the terms.
"""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.errors import InputError
from bayesvel.core.names import ENDS, Key
from bayesvel.core.units import LENGTH
from bayesvel.forward.tensors import given, place
from bayesvel.model.earth import NO_LABEL
from bayesvel.model.problem import PRIORS, Known, Problem, Statement
from bayesvel.model.variables import keep, potential
from bayesvel.survey.beliefs import Hole
from bayesvel.survey.geometry import ground
from bayesvel.survey.priors import Prior, around
from bayesvel.survey.survey import Survey

_KNOWABLE = "depth", "thickness", "velocity", *ENDS, "x", "y"


def plateau(key: Key, prior: Prior, sharpest: float) -> Known:
    """A normalised density for a prior. A range's edges are 2 % of it, and `sharpest` at least."""
    lower, upper, sd = prior.mean, prior.mean, prior.sd
    if prior.material:
        lower, upper = prior.usual
        sd = prior.material.softness * math.sqrt(lower * upper)
    elif sd == math.inf:
        wide = prior.upper > 100 * prior.lower > 0  # whose lower edge would cover its small values
        sd = max(prior.lower if wide else (prior.upper - prior.lower) / 50, sharpest)
        inset = min(2 * sd, (prior.upper - prior.lower) / 2)
        lower, upper = prior.lower + inset, prior.upper - inset
    return Known(key, lower, upper, sd, math.log(upper - lower + sd * math.sqrt(2 * math.pi)))


def know(problem: Problem, key: Key, prior: Prior, otherwise: np.ndarray, source: str = "") -> None:
    """Hold a derived quantity to a prior. `otherwise` is draws of it without that knowledge.

    Dividing by their density there keeps the whole prior's mass near 1, as the evidence needs.
    """
    known = plateau(key, prior, max(abs(prior.lower or prior.upper) * 1e-4, 1e-9))
    miss = abs(otherwise - np.clip(otherwise, known.lower, known.upper))
    sd = max(known.sd, float(np.quantile(miss, 0.02)))  # wide enough for the draws to measure
    width = known.upper - known.lower + sd * math.sqrt(2 * math.pi)
    density = np.exp(-0.5 * (miss / sd) ** 2).mean() / width
    problem.known.append(known._replace(log_mass=known.log_mass + math.log(density)))
    problem.statements.append(Statement(key._replace(name=f"known_{key.name}"), prior, source))
    problem.add_cause(PRIORS, problem.statements[-1].key, prior)


def _refuse_far(survey: Survey, holes: list[Hole]) -> None:
    """Beyond the spread's own length from it, a borehole says little of the ground under it."""
    x = survey.table[["sx", "rx"]].to_numpy()
    if survey.labels("velocity") or (survey.table["given"] == "offset").any():
        return
    for hole in holes:
        if hole.name and not x.min() - np.ptp(x) <= hole.x <= x.max() + np.ptp(x):
            start, end = (survey.units.show(end, LENGTH) for end in (x.min(), x.max()))
            raise InputError(f"{hole.name}: it is far from the spread, which is {start} to {end}")


def know_depths(
    problem: Problem, label: str, otherwise: np.ndarray, shape: Literal["flat", "dipping", "any"]
) -> None:
    """Hold a layer's base, of this `shape`, to its boreholes or to a depth that has no place.

    A plane cannot pass through all of several, so no error is less than their scatter about it.
    """
    survey = problem.survey
    plane = shape != "any"
    stated = problem.beliefs.stated("depth", label)
    holes = problem.beliefs.holes.get(label) or (
        [Hole(problem.layout.quoted, stated)] if stated else []
    )
    _refuse_far(survey, holes)
    x, depths = np.array([hole.x for hole in holes]), [hole.depth for hole in holes]
    if plane and problem.layout.level is not None and not problem.layout.datum:
        lifts = ground(survey.table, x) * [bool(hole.name) for hole in holes]
        depths = [depth.mapped(shift=z) for depth, z in zip(depths, lifts, strict=True)]
    middles = np.array([(depth.lower + depth.upper) / 2 for depth in depths])
    terms = 2 if shape == "dipping" else 1
    scatter = 0.0
    if plane and len(holes) > terms:
        design = np.vander(x - x.mean(), terms)
        miss = middles - design @ np.linalg.lstsq(design, middles)[0]
        scatter = math.sqrt(miss @ miss / (len(holes) - terms))
    for hole, depth in zip(holes, depths, strict=True):
        if depth.fixed:
            raise InputError(f'priors: give the depth of {label} with its error, like "20 ± 0.2 m"')
        if scatter and not survey.alone:
            sd = depth.sd if depth.sd < math.inf else (depth.upper - depth.lower) / 12**0.5
            depth = around((depth.lower + depth.upper) / 2, max(sd, scatter))
        know(problem, Key("depth", label, hole.x), depth, otherwise, hole.name)


def log_plateau(values: Tensor, known: Sequence[Known]) -> Tensor:
    lower, upper, sd, log_mass = map(given, np.reshape([each[1:] for each in known], (-1, 4)).T)
    miss = pt.maximum(values - upper, 0) + pt.maximum(lower - values, 0)
    return -((miss / sd) ** 2) / 2 - log_mass


def add_knowledge(problem: Problem, depths_at_boreholes: Tensor | None) -> None:
    """`depths_at_boreholes` is needed where the interfaces are not planes."""
    earth = problem.model.earth
    keys = [each.key for each in problem.known]

    def at_keys(name: str, known_name: str) -> Tensor:
        """This quantity at the keys that have the other name, and zero at the rest."""
        if name == "depth" and depths_at_boreholes is not None:
            positions = [k for k, key in enumerate(keys) if key.name == name]
            return place(depths_at_boreholes, positions, len(keys))
        return earth.of(name, [key.of if key.name == known_name else NO_LABEL for key in keys])

    values = pt.add(*(at_keys(name, name) for name in _KNOWABLE if name in earth.quantities))
    if "dip" in earth.quantities:
        away = [(key.at or 0.0) - problem.layout.quoted for key in keys]
        values += pt.tan(pt.deg2rad(at_keys("dip", "depth"))) * given(away)
    # They have several dimensions, so they stay in metres and seconds.
    values = keep("known_values", [key._replace(name=f"known_{key.name}") for key in keys], values)
    potential("known_prior", log_plateau(values, problem.known), len(keys))
