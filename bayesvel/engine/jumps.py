"""Moves straight along the directions in which chains are slow, and so over any valley there.

Odd picks may be blunders or drift, and a path seldom climbs from one reading to the other. Each
jump is as long as the way between two earlier draws, and Metropolis's rule accepts it or not.
"""

from typing import NamedTuple

import numpy as np

MOST_JUMPS = 4
_SOON, _LATE = 4, 13  # draws
_SLOW = 0.12  # an unknown's mean correlation with itself at those lags
_FEWEST = 400  # draws from which that is believed in full
_FELLOW = 0.4  # the least weight of another unknown in a slow score, over the greatest
_SHORTEST = 1.2  # in standard deviations; paths do the rest


class Jumps(NamedTuple):
    """A row for each slow score: its weights, how points move with it, and its earlier values."""

    weights: np.ndarray
    directions: np.ndarray
    scores: np.ndarray

    def lengths(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        """Each is as likely as its opposite. The last axis is the jumps."""
        count, draws = self.scores.shape
        first, second = rng.integers(max(draws, 1), size=(2, 4, *shape, count))
        tries = self.scores[np.arange(count), first] - self.scores[np.arange(count), second]
        return np.take_along_axis(tries, (abs(tries) > _SHORTEST).argmax(axis=0)[None], 0)[0]


def no_jumps(size: int) -> Jumps:
    return Jumps(np.empty((0, size)), np.empty((0, size)), np.empty((0, 0)))


def _standard(points: np.ndarray) -> np.ndarray:
    return (points - points.mean(axis=(0, 1))) / (points.std(axis=(0, 1)) + 1e-300)


def _later(values: np.ndarray) -> np.ndarray:
    """The mean of the draws at those lags, with zeros beyond a chain's end."""
    length, sums = values.shape[1], values.cumsum(axis=1)
    soon, late = (np.minimum(np.arange(length) + lag - 1, length - 1) for lag in (_SOON, _LATE))
    return (sums[:, late] - sums[:, soon]) / (_LATE - _SOON)


def _memory(standard: np.ndarray) -> np.ndarray:
    return np.einsum("cdk,cdk->k", standard, _later(standard)) / max(standard[..., 0].size, _FEWEST)


def is_slow(points: np.ndarray) -> bool:
    return bool(_memory(_standard(points)).max() > _SLOW)


def _slowest(standard: np.ndarray) -> np.ndarray:
    """The weights of the slowest unknown and of those that follow it."""
    memory = _memory(standard)
    weights = 1.0 * (memory == memory.max())
    for _ in range(2):
        score = standard @ weights
        weights = np.tensordot(_later(score) + _later(score[:, ::-1])[:, ::-1], standard)
        weights = np.where(abs(weights) > _FELLOW * abs(weights).max(), weights, 0.0)
    return weights / abs(weights).max()


def fitted_jumps(points: np.ndarray, before: Jumps) -> Jumps:
    """From draws as (chain, draw, unknown). What earlier jumps have made quick still needs them."""
    left, sd, known = _standard(points), points.std(axis=(0, 1)) + 1e-300, list(before.weights)
    found: list[tuple[np.ndarray, ...]] = []
    while len(found) < MOST_JUMPS and (known or _memory(left).max() > _SLOW):
        weights = known.pop(0) * sd if known else _slowest(left)
        score = left @ weights
        score /= score.std() + 1e-300
        direction = np.tensordot(score, left) / score.size
        found.append((weights / sd, direction * sd, score.ravel()))
        left = left - score[..., None] * direction
    return Jumps(*map(np.array, zip(*found, strict=True))) if found else before
