"""Outside knowledge of quantities that follow from the unknowns."""

import math

import numpy as np

from bayesvel.core.names import Key
from bayesvel.model.problem import Known, Problem
from bayesvel.survey.priors import Prior

_DRAWS = 20_000


def default_draws(prior: Prior, seed: int = 0) -> np.ndarray:
    """A positive quantity under its own prior, spread evenly and in an order set by `seed`."""
    rng = np.random.default_rng(seed)
    if prior.sd < math.inf:
        return rng.normal(prior.mean, prior.sd, _DRAWS)
    spaced = np.geomspace if prior.lower > 0 else np.linspace
    return rng.permutation(spaced(prior.lower, prior.upper, _DRAWS))


def plateau(key: Key, prior: Prior, sharpest: float) -> Known:
    """A normalised density for a prior. A range's edges are 2 % of it, and `sharpest` at least."""
    lower, upper, sd = prior.mean, prior.mean, prior.sd
    if sd == math.inf:
        sd = max((prior.upper - prior.lower) / 50, sharpest)
        inset = min(2 * sd, (prior.upper - prior.lower) / 2)
        lower, upper = prior.lower + inset, prior.upper - inset
    return Known(key, lower, upper, sd, math.log(upper - lower + sd * math.sqrt(2 * math.pi)))


def know(problem: Problem, key: Key, prior: Prior, otherwise: np.ndarray) -> None:
    """Hold a derived quantity to a prior. `otherwise` is draws of it without that knowledge.

    Dividing by their density there keeps the whole prior's mass near 1, as the evidence needs.
    """
    known = plateau(key, prior, max(abs(prior.upper) * 1e-4, 1e-9))
    miss = abs(otherwise - np.clip(otherwise, known.lower, known.upper))
    sd = max(known.sd, float(np.quantile(miss, 0.02)))  # wide enough for the draws to measure
    width = known.upper - known.lower + sd * math.sqrt(2 * math.pi)
    density = np.exp(-0.5 * (miss / sd) ** 2).mean() / width
    problem.known.append(known._replace(log_mass=known.log_mass + math.log(density)))
    problem.blame("priors", key._replace(name=f"known_{key.name}"), prior)
