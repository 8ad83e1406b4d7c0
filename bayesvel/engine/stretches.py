"""Open the funnels in which the earth is fixed more tightly as the errors shrink.

Lateral variation and pick errors are of unknown size, and the doubt that they leave grows with it.
So the sampler stretches a few of the earth's directions by learnt powers of those sizes.
"""

from typing import NamedTuple

import numpy as np

from bayesvel.engine.program import Frame
from bayesvel.model.problem import Problem

_MOST = 8
_FEW = 110  # draws, which tell no rate
_CHANCE = 3.0  # draws for each effective one
_WORTH = 0.1  # the least spread of a factor's logarithm


class Stretches(NamedTuple):
    """A point's `measures` along some `directions` grow by the exponential of its `rates`.

    Each has a row a stretch, with the constant last. No direction changes another's measure, or any
    rate.
    """

    directions: np.ndarray
    measures: np.ndarray
    rates: np.ndarray

    @property
    def table(self) -> np.ndarray:
        return np.hstack(self)

    def _logs(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Of the factors, which level off, and their slopes in the rates."""
        rate = points @ self.rates[:, :-1].T + self.rates[:, -1]
        slope = 1 / np.sqrt(1 + rate**2)
        return rate * slope, slope**3

    def _along(self, points: np.ndarray) -> np.ndarray:
        return points @ self.measures[:, :-1].T + self.measures[:, -1]

    def stretched(self, slack: np.ndarray) -> np.ndarray:
        return slack + np.expm1(self._logs(slack)[0]) * self._along(slack) @ self.directions

    def slack(self, points: np.ndarray) -> np.ndarray:
        return points + np.expm1(-self._logs(points)[0]) * self._along(points) @ self.directions

    def log_jacobian(self, points: np.ndarray) -> np.ndarray:
        return self._logs(points)[0].sum(axis=-1)

    def pull(self, points: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """In the slack coordinates, the gradient of a density with that Jacobian."""
        (logs, slopes), pull = self._logs(points), gradient @ self.directions.T
        gradient = gradient + np.expm1(logs) * pull @ self.measures[:, :-1]
        return gradient + (pull * self._along(points) + 1) * slopes @ self.rates[:, :-1]


def no_stretches(size: int) -> Stretches:
    return Stretches(np.empty((0, size)), np.empty((0, size + 1)), np.empty((0, size + 1)))


def _powers(wide: np.ndarray, steep: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """Those that even out the squares of a coordinate and of its gradient, less what is chance."""
    terms, powers = np.column_stack([sizes, np.ones(len(sizes))]), np.zeros(sizes.shape[1] + 1)
    for _ in range(3):
        factor = np.exp(2 * (terms @ powers).clip(-3, 3))
        weights, misses = wide / factor + steep * factor, (wide / factor - steep * factor) / 2
        stiffness = (terms.T * weights) @ terms + 1e-3 * len(terms) * np.eye(powers.size)
        moves = terms * misses[:, None] @ np.linalg.inv(stiffness)
        powers += moves.sum(axis=0)
    chance = _CHANCE * len(moves) * moves.var(axis=0)
    return (powers * np.maximum(1 - chance / (powers**2 + 1e-300), 0))[:-1]


def fitted_stretches(
    problem: Problem, points: np.ndarray, gradient: np.ndarray, like: Frame
) -> Stretches:
    """Draws spread more where their gradients spread less, which tells a rate from few draws."""
    size, earth, driving = (
        points.shape[1],
        problem.having("earth"),
        problem.having("level", "shape"),
    )
    if like.lead.size < size or not (earth.any() and 0 < driving.sum() < (len(points) - _FEW) / 2):
        return no_stretches(size)
    centre, inverse = points.mean(axis=0), np.linalg.inv(like.basis)
    precision, away = inverse[earth] @ inverse.T, points - centre
    whiten, sd = np.linalg.inv(np.linalg.cholesky(precision[:, earth])), away.std(axis=0) + 1e-300
    u, pull = away @ (whiten @ precision).T, gradient[:, earth] @ whiten.T
    sizes = (away / sd)[:, driving]
    changes = [(u.T * own) @ u - (pull.T * own) @ pull for own in sizes.T.clip(-2, 2)]
    turn = np.linalg.eigh(sum(each @ each for each in changes))[1].T[-_MOST:]
    powers = np.array([_powers((u @ way) ** 2, (pull @ way) ** 2, sizes) for way in turn])
    kept = (sizes @ powers.T).std(axis=0) > _WORTH
    directions, rates = np.zeros((2, kept.sum(), size))
    directions[:, earth], rates[:, driving] = turn[kept] @ whiten, powers[kept] / sd[driving]
    measures = directions[:, earth] @ precision
    return Stretches(directions, *(np.column_stack([m, -m @ centre]) for m in (measures, rates)))
