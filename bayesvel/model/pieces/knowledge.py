"""Terms that join unknowns: outside knowledge of derived quantities, bounds, and pooling."""

import math

import numpy as np

from bayesvel.forward.tape import (
    Operand,
    Values,
    exp,
    greatest,
    hypot,
    join,
    least,
    log,
    softplus,
    square,
)
from bayesvel.model.problem import Problem
from bayesvel.survey.priors import Prior

_TAILS = 4.0  # Student's degrees of freedom, so that one large contrast costs little
_CLIP_WIDTH = 0.03
_DRAWS = 20_000


def default_draws(prior: Prior, seed: int = 0) -> np.ndarray:
    """A positive quantity under its own prior, spread evenly and in an order set by `seed`."""
    rng = np.random.default_rng(seed)
    if prior.sd < math.inf:
        return rng.normal(prior.mean, prior.sd, _DRAWS)
    spaced = np.geomspace if prior.lower > 0 else np.linspace
    return rng.permutation(spaced(prior.lower, prior.upper, _DRAWS))


def _plateau(prior: Prior, sharpest: float) -> tuple[float, float, float]:
    """A density that is flat between two ends and normal beyond; a range's edges are 2 % of it."""
    if prior.sd < math.inf:
        return prior.mean, prior.mean, prior.sd
    sd = max((prior.upper - prior.lower) / 50, sharpest)
    inset = min(2 * sd, (prior.upper - prior.lower) / 2)
    return prior.lower + inset, prior.upper - inset, sd


def believe(problem: Problem, value: Values, prior: Prior, sharpest: float) -> None:
    """Add the normalised log density of a prior at a derived value."""
    lower, upper, sd = _plateau(prior, sharpest)
    miss = value - (lower if lower == upper else least(greatest(value, lower), upper))
    problem.favour(square(miss / sd) * -0.5)
    problem.log_prior -= math.log(upper - lower + sd * math.sqrt(2 * math.pi))


def know(problem: Problem, value: Values, prior: Prior, otherwise: np.ndarray) -> None:
    """Hold a derived quantity to a prior. `otherwise` is draws of it without that knowledge.

    Dividing by their density there keeps the whole prior's mass at 1, as the evidence needs.
    """
    sharpest = max(abs(prior.upper) * 1e-4, 1e-9)
    believe(problem, value, prior, sharpest)
    lower, upper, sd = _plateau(prior, sharpest)
    miss = abs(otherwise - np.clip(otherwise, lower, upper))
    sd = max(sd, float(np.quantile(miss, 0.02)))
    mass = np.exp(-0.5 * (miss / sd) ** 2).mean()
    problem.log_prior -= math.log(mass / (upper - lower + sd * math.sqrt(2 * math.pi)))
    if prior.sd < math.inf:
        problem.blame("priors", value, prior)


def clip(
    problem: Problem, level: Values, lower: Values | float, upper: float, span: float
) -> Values:
    """Map a logarithm into a range about `span` wide, barely moving those well inside."""
    width = min(_CLIP_WIDTH, span / 20)
    inside = ((level - lower) / width).kept()
    rise, fall = softplus(inside), softplus((level - upper) / width)
    problem.favour(inside - rise - fall + log(least((upper - lower) / width, 1.0)))
    return (rise - fall) * width + lower


def drawn_in(
    problem: Problem, unknowns: Values, common: Values, spread: Values, doubt: Operand
) -> Values:
    """Positive values that will be tied to a common one, from the unknowns that stand for them.

    They are drawn towards it as their spread falls below the `doubt` that the picks leave in their
    logarithms. Otherwise many of them would make a funnel, with the peak in its neck.
    """
    if "time" in problem.watched:
        return unknowns
    share = (spread / hypot(spread, doubt)).spread(len(unknowns))
    drawn = common * exp(share * log(unknowns / common))
    problem.favour(log(share))
    problem.moved.append((unknowns, drawn))
    return drawn


def declare_ties(problem: Problem) -> None:
    """Each tie draws the logarithms of two values together, on the scale of a third."""
    if problem.ties:
        first, second, spread = map(join, zip(*problem.ties, strict=True))
        misfit = log(first / second) / spread
        problem.favour(-log(spread) - (_TAILS + 1) / 2 * log(1 + square(misfit) / _TAILS))
        peak = math.gamma((_TAILS + 1) / 2) / (math.gamma(_TAILS / 2) * math.sqrt(math.pi * _TAILS))
        problem.log_prior += len(problem.ties) * math.log(peak)
