"""Straighten the ridges that curve as an unknown nears its lower bound.

A gradient or bedding acts through its square, for which velocities and thicknesses make up. So the
sampler moves those by a learnt multiple of that square. The Jacobian of such a shear is 1.
"""

from typing import NamedTuple

import numpy as np

from bayesvel.engine.density import Density
from bayesvel.forward.tape import EDGES

_NEAR = 2.0  # to the bound, in widths of its soft edge
_MOST_UNKNOWNS = 40  # of the earth; the draws of warm-up cannot place more
_CHANCE = 5.0  # draws for each effective one, at worst


class Bends(NamedTuple):
    """Each unknown that is `driving` adds its `shifts` times a curve of its own value."""

    driving: np.ndarray
    lower: np.ndarray
    width: np.ndarray
    tilt: np.ndarray  # of the straight line that is taken out of each curve
    shifts: np.ndarray  # zero for those that drive

    @property
    def table(self) -> np.ndarray:
        return np.ascontiguousarray(np.column_stack(self))

    def curves(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """And their slopes."""
        own = points[..., self.driving]
        rise = np.logaddexp(0, np.minimum((own - self.lower) / self.width, 300))
        return rise**2 - self.tilt * own, -2 * rise * np.expm1(-rise) / self.width - self.tilt

    def bent(self, straight: np.ndarray) -> np.ndarray:
        return straight + self.curves(straight)[0] @ self.shifts

    def straight(self, points: np.ndarray) -> np.ndarray:
        return points - self.curves(points)[0] @ self.shifts

    def pull(self, points: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """A gradient in the straight coordinates."""
        pull = gradient.copy()
        pull[:, self.driving] += self.curves(points)[1] * (gradient @ self.shifts.T)
        return pull


def no_bends(size: int) -> Bends:
    return Bends(np.empty(0, int), np.empty(0), np.empty(0), np.empty(0), np.empty((0, size)))


def fitted_bends(density: Density, points: np.ndarray) -> Bends:
    """By least squares on draws, less what chance would give."""
    problem = density.problem
    (lower, upper), earth = problem.shapes[:2], problem.having("earth")
    width, bounded = (upper - lower) / EDGES, [unknown.bounded for unknown in problem.unknowns]
    near = earth & bounded & ((points < lower + _NEAR * width).mean(axis=0) > 0.2)
    driving, driven = np.flatnonzero(near), np.flatnonzero(earth & ~near)
    if not (driving.size and driven.size) or earth.sum() > min(_MOST_UNKNOWNS, len(points) / 8):
        return no_bends(density.size)
    shifts, away = np.zeros((driving.size, density.size)), points - points.mean(axis=0)
    found = Bends(driving, lower[driving], width[driving], np.zeros(driving.size), shifts)
    own = away[:, driving]
    tilt = (found.curves(points)[0] * own).sum(axis=0) / ((own**2).sum(axis=0) + 1e-300)
    found = found._replace(tilt=tilt)
    curves = found.curves(points)[0]
    terms = np.hstack([curves - curves.mean(axis=0), own])
    inverse = np.linalg.pinv(terms)
    weights = inverse @ away[:, driven]
    left = away[:, driven] - terms @ weights
    clarity = ((weights @ np.linalg.pinv(left)) ** 2).sum(axis=1) * len(points)
    chance = _CHANCE * driven.size * (inverse**2).sum(axis=1)
    kept = np.maximum(1 - chance / (clarity + 1e-300), 0)
    shifts[:, driven] = (kept[:, None] * weights)[: driving.size]
    return Bends(*(part[shifts.any(axis=1)] for part in found))
