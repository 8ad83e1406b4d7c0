"""Outside knowledge of quantities that follow from the unknowns."""

import math

import numpy as np

from bayesvel.core.errors import InputError
from bayesvel.core.names import Key
from bayesvel.core.units import LENGTH
from bayesvel.model.problem import Known, Problem, Statement
from bayesvel.survey.beliefs import Hole
from bayesvel.survey.geometry import ground
from bayesvel.survey.priors import Prior, around
from bayesvel.survey.survey import Survey

_DRAWS = 20_000


def default_draws(prior: Prior, seed: int = 0) -> np.ndarray:
    """A positive quantity under its own prior, spread evenly and in an order set by `seed`."""
    rng = np.random.default_rng(seed)
    if prior.sd < math.inf:
        return rng.normal(prior.mean, prior.sd, _DRAWS)
    spaced = np.geomspace if prior.lower > 0 else np.linspace
    return rng.permutation(spaced(*prior.usual, _DRAWS))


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
    problem.blame("priors", problem.statements[-1].key, prior)


def _refuse_far(survey: Survey, holes: list[Hole]) -> None:
    """Beyond the spread's own length from it, a borehole says little of the ground under it."""
    x = survey.table[["sx", "rx"]].to_numpy()
    if survey.labels("velocity") or (survey.table["given"] == "offset").any():
        return
    for hole in holes:
        if hole.name and not x.min() - np.ptp(x) <= hole.x <= x.max() + np.ptp(x):
            start, end = (survey.units.show(end, LENGTH) for end in (x.min(), x.max()))
            raise InputError(f"{hole.name}: it is far from the spread, which is {start} to {end}")


def know_depths(problem: Problem, label: str, otherwise: np.ndarray, plane: bool = True) -> None:
    """Hold a layer's base to its boreholes, or to a depth that has no place.

    A `plane` cannot pass through all of several, so no error is less than their scatter about it.
    """
    survey, stated = problem.survey, problem.beliefs.stated("depth", label)
    holes = problem.beliefs.holes.get(label) or (
        [Hole(problem.layout.quoted, stated)] if stated else []
    )
    _refuse_far(survey, holes)
    x, depths = np.array([hole.x for hole in holes]), [hole.depth for hole in holes]
    if plane and problem.layout.level is not None and not problem.layout.datum:
        lifts = ground(survey.table, x) * [bool(hole.name) for hole in holes]
        depths = [depth.mapped(shift=z) for depth, z in zip(depths, lifts, strict=True)]
    middles = np.array([(depth.lower + depth.upper) / 2 for depth in depths])
    terms = 1 + problem.samples("wedge")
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
