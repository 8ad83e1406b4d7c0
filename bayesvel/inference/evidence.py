"""The marginal likelihood of a model, by bridge sampling (Meng and Wong, 1996).

It is the probability of all the data together under the model's own error model, so unlike
leave-one-out or information criteria it does not need the data to be independent.
"""

import math
from typing import NamedTuple

import numpy as np

from bayesvel.inference.density import Density
from bayesvel.inference.sampling import Chains
from bayesvel.inference.whitening import Whitening, from_draws


class Evidence(NamedTuple):
    log: float
    error: float


def log_evidence(
    density: Density, chains: Chains, like: Whitening, rng: np.random.Generator
) -> Evidence:
    """Half of each chain shapes a normal proposal, and the other half is bridged to it."""
    points, half = chains.points, chains.points.shape[1] // 2
    normal, kept = from_draws(points[:, :half], like), points[:, half:].reshape(-1, density.size)
    count = min(len(kept) // 2 + 10 * density.size, 200 + 2_000_000 // density.observations)
    fresh = rng.normal(size=(count, density.size))
    at_fresh = density(normal.point(fresh))[0] + (fresh**2).sum(axis=1) / 2
    at_kept = (
        chains.statistics["lp"][:, half:].ravel() + (normal.whitened(kept) ** 2).sum(axis=1) / 2
    )
    estimate, odds = float(np.median(at_kept)), math.log(len(kept) / count)
    for _ in range(100):
        above = at_fresh - np.logaddexp(at_fresh + odds, estimate)
        below = -np.logaddexp(at_kept + odds, estimate)
        before, estimate = estimate, np.logaddexp.reduce(above) - np.logaddexp.reduce(below) + odds
        if not abs(estimate - before) > 1e-3:
            break
    # The scatter of the two averages. Where the proposal misses, it is the gap that is unknown.
    terms = [np.exp(part - part.max()) for part in (above, below)]
    variances = [term.var() / (term.mean() ** 2 * term.size) for term in terms]
    gap = max(at_kept.min() - at_fresh.max(), 0.0) / 2
    error = math.sqrt(variances[0] + 3 * variances[1]) + gap
    return Evidence(float(estimate + normal.log_volume), error)
