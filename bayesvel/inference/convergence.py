"""Whether chains can be trusted."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

MOST_RHAT = 1.01
LEAST_ESS = 400
MOST_DIVERGENT = 0.001  # of all draws


class Mixing(NamedTuple):
    rhat: float
    ess: float


def mixing(draws: np.ndarray) -> Mixing:
    """Rank-normalised R-hat and bulk effective sample size; NaN for a constant."""
    import arviz

    draws = np.nan_to_num(draws)
    if np.ptp(draws) <= 1e-13 * abs(draws).max():
        return Mixing(np.nan, np.nan)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        return Mixing(float(arviz.rhat(draws)), float(arviz.ess(draws)))


class Convergence(NamedTuple):
    rhat: float
    ess: float
    divergences: int
    draws: int

    @property
    def passed(self) -> bool:
        enough = self.ess >= min(LEAST_ESS, self.draws)
        return self.rhat <= MOST_RHAT and enough and self.divergences <= MOST_DIVERGENT * self.draws


def judge(mixings: Mapping[Any, Mixing], diverging: np.ndarray) -> Convergence:
    """The worst of all quantities. Chains in which nothing moved have failed."""
    moving = [m for m in mixings.values() if not np.isnan(m.ess)] or [Mixing(np.inf, 0.0)]
    rhat, ess = np.nan_to_num(moving, nan=np.inf, posinf=np.inf).T
    return Convergence(float(rhat.max()), float(ess.min()), int(diverging.sum()), diverging.size)
