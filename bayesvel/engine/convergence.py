"""Whether chains can be trusted."""

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from bayesvel.core.names import NOISE, Key

MOST_RHAT = 1.01
LEAST_ESS = 400
MOST_DIVERGENT = 0.001  # of all draws


class Mixing(NamedTuple):
    rhat: float
    ess: float


# The description of the errors matters only through the ground's own draws, which are checked.
NOISE_LIMITS = Mixing(1.05, 100)


@lru_cache(maxsize=8)
def _scores(count: int) -> np.ndarray:
    shares = (np.arange(count) + 0.625) / (count + 0.25)
    return np.fromiter(map(NormalDist().inv_cdf, shares.tolist()), float)


def _by_rank(halves: np.ndarray) -> np.ndarray:
    """Normal scores of the draws, and of their distances from the median."""
    count, starts = halves[0].size, np.arange(len(halves))[:, None] * halves[0].size
    order = halves.reshape(-1, count).argsort(axis=1) + starts
    ordered, scores = halves.take(order), np.empty((2, halves.size))
    away = abs(ordered - ordered[:, [count // 2 - 1, count // 2]].mean(axis=1, keepdims=True))
    scores[0, order] = scores[1, order.take(away.argsort(axis=1) + starts)] = _scores(count)
    return scores.reshape(2, *halves.shape)


def _variances(halves: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Within the chains, and overall."""
    within, between = (
        halves.var(axis=2, ddof=1).mean(axis=1),
        halves.mean(axis=2).var(axis=1, ddof=1),
    )
    return within, within * (1 - 1 / halves.shape[2]) + between


def _measure(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """R-hat and bulk effective size (Vehtari and others, 2021) of (quantity, chain, draw).

    ArviZ gives the same figures, but one quantity at a time, and is slow to import.
    """
    length = draws.shape[2] // 2
    halves = np.concatenate([draws[..., :length], draws[..., -length:]], axis=1)
    scores, distances = _by_rank(halves)
    (within, overall), folded = _variances(scores), _variances(distances)
    power = abs(np.fft.rfft(scores - scores.mean(axis=2, keepdims=True), 2 * length)) ** 2
    covariance = np.fft.irfft(power.mean(axis=1))[:, : length - length % 2] / length
    correlation = 1 - (within[:, None] - covariance) / overall[:, None]
    correlation[:, 0] = 1.0
    pairs = np.minimum.accumulate(correlation[:, ::2] + correlation[:, 1::2], axis=1)
    count = halves[0].size
    time = np.maximum(2 * pairs.clip(0).sum(axis=1) - 1, 1 / np.log10(count))
    return np.sqrt(np.maximum(overall / within, folded[1] / folded[0])), count / time


def mixings(draws: Mapping[Key, np.ndarray]) -> dict[Key, Mixing]:
    """Of each quantity's draws as (chain, draw); NaN for a constant."""
    found, keys = dict[Key, Mixing](), list(draws)
    for start in range(0, len(keys), 100):
        values = np.nan_to_num(np.array([draws[key] for key in keys[start : start + 100]]))
        moving = np.ptp(values, axis=(1, 2)) > 1e-13 * abs(values).max(axis=(1, 2))
        figures = np.where(moving, _measure(values), np.nan).T.tolist()
        found |= {key: Mixing(*pair) for key, pair in zip(keys[start:], figures, strict=False)}
    return found


class Convergence(NamedTuple):
    """The worst figures among the quantities of the ground, and among those of the pick errors."""

    rhat: float
    ess: float
    noise: Mixing
    divergences: int
    draws: int

    @property
    def passed(self) -> bool:
        ground = self.rhat <= MOST_RHAT and self.ess >= LEAST_ESS
        noise = self.noise.rhat <= NOISE_LIMITS.rhat and self.noise.ess >= NOISE_LIMITS.ess
        return ground and noise and not self.diverged

    @property
    def flawless(self) -> bool:
        noise = self.noise.rhat <= MOST_RHAT and self.noise.ess >= LEAST_ESS
        return self.passed and noise and not self.divergences

    @property
    def diverged(self) -> bool:
        return self.divergences > MOST_DIVERGENT * self.draws


def worst(mixings: Iterable[Mixing]) -> Mixing | None:
    moving = [m for m in mixings if not math.isnan(m.ess)]
    if not moving:
        return None
    rhats = (math.inf if math.isnan(m.rhat) else m.rhat for m in moving)
    return Mixing(max(rhats), min(m.ess for m in moving))


def judge(mixings: Mapping[Key, Mixing], diverging: np.ndarray) -> Convergence:
    """Chains in which nothing moved have failed."""
    noise = worst(m for key, m in mixings.items() if key.name in NOISE)
    ground = worst(m for key, m in mixings.items() if key.name not in NOISE)
    ground = ground or noise or Mixing(np.inf, 0.0)
    return Convergence(*ground, noise or ground, int(diverging.sum()), diverging.size)
