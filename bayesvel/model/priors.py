"""From a prior in the user's terms to the marginal under which it is sampled."""

from dataclasses import replace

import numpy as np

from bayesvel.distributions.marginal import Marginal, constant, loguniform, truncated_normal
from bayesvel.survey.priors import Prior

_DRAWS = 20_000


def linear(prior: Prior) -> Marginal:
    if prior.fixed:
        return constant(prior.lower)
    return truncated_normal(prior.lower, prior.upper, prior.mean, prior.sd)


def not_negative(prior: Prior) -> Marginal:
    return linear(replace(prior, lower=max(prior.lower, 0.0)))


def positive(prior: Prior) -> Marginal:
    """A range is flat in the logarithm, unless it starts at zero. A material's has soft ends."""
    if not is_log_flat(prior):
        return not_negative(prior)
    flat = loguniform(prior.lower, prior.upper)
    if not prior.material:
        return flat
    low, high = np.log(prior.material.usual)
    rate = 1 / prior.material.softness
    return flat._replace(slope=rate, skew=-2.0, rate=rate, pivot=low, span=high - low).normalised()


def is_log_flat(*priors: Prior) -> bool:
    """Such a prior stays the same when its logarithm is shifted, so the sampler may shift it."""
    return all(prior.flat and prior.lower > 0 for prior in priors)


def vertical_time_prior(length: Prior, latest_time: float) -> Marginal:
    """The default prior of a length, over the velocity along it.

    Picks fix that time however little they say of velocity, whose bounds then bend no ridge.
    """
    longest = 5 * latest_time
    return loguniform(longest * length.lower / length.upper, longest)


def spread_over(prior: Prior, seed: int = 0) -> np.ndarray:
    """Values that cover a prior evenly, in an order set by `seed`, for estimating a prior mass."""
    shares = np.random.default_rng(seed).permutation((np.arange(_DRAWS) + 0.5) / _DRAWS)
    return (positive(prior) if is_log_flat(prior) else linear(prior)).value_at(shares)
