"""Straighten the ridges that curve as an unknown nears its lower bound.

A gradient or bedding acts through its square, or on grazing rays through its size, and velocities
and thicknesses make up for that. So the sampler moves those by learnt multiples of both. The
Jacobian of such a shear is 1.
"""

from typing import NamedTuple

import numpy as np

from bayesvel.engine.density import Density
from bayesvel.forward.tape import EDGES

_NEAR = 2.0  # to the bound, in widths of its soft edge
_MOST_UNKNOWNS = 40  # of the earth; the draws of warm-up cannot place more
_CHANCE = 5.0  # draws for each effective one, at worst


def _rise(coordinate: np.ndarray, lower: np.ndarray, width: np.ndarray) -> np.ndarray:
    return np.logaddexp(0, np.minimum((coordinate - lower) / width, 300))


class Bends(NamedTuple):
    """Each unknown that is `driving` adds its `shifts` times a curve of its own value."""

    driving: np.ndarray
    lower: np.ndarray
    width: np.ndarray
    mix: np.ndarray  # the curve's amounts of the coordinate, the value and the value's square
    shifts: np.ndarray  # zero for those that drive

    @property
    def table(self) -> np.ndarray:
        return np.ascontiguousarray(np.column_stack(self))

    def curves(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """And their slopes."""
        own = points[..., self.driving]
        rise = _rise(own, self.lower, self.width)
        tilt, plain, squared = self.mix.T
        slopes = tilt - (plain + 2 * squared * rise) * np.expm1(-rise) / self.width
        return tilt * own + rise * (plain + squared * rise), slopes

    def bent(self, straight: np.ndarray) -> np.ndarray:
        return straight + self.curves(straight)[0] @ self.shifts

    def straight(self, points: np.ndarray) -> np.ndarray:
        return points - self.curves(points)[0] @ self.shifts

    def pull(self, points: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """A gradient in the straight coordinates."""
        pull = gradient.copy()
        np.add.at(pull.T, self.driving, (self.curves(points)[1] * (gradient @ self.shifts.T)).T)
        return pull


def no_bends(size: int) -> Bends:
    return Bends(np.empty(0, int), np.empty(0), np.empty(0), np.empty((0, 3)), np.empty((0, size)))


def fitted_bends(density: Density, points: np.ndarray) -> Bends:
    """By least squares on draws, less what chance would give."""
    problem = density.problem
    (lower, upper), earth = problem.shapes[:2], problem.having("earth")
    width, bounded = (upper - lower) / EDGES, [unknown.bounded for unknown in problem.unknowns]
    near = earth & bounded & ((points < lower + _NEAR * width).mean(axis=0) > 0.2)
    driving, driven = np.flatnonzero(near), np.flatnonzero(earth & ~near)
    if not (driving.size and driven.size) or earth.sum() > min(_MOST_UNKNOWNS, len(points) / 8):
        return no_bends(density.size)
    away, own, twice = points - points.mean(axis=0), points[:, driving], driving.repeat(2)
    rise = _rise(own, lower[driving], width[driving])
    parts = np.stack([own.T, rise.T**2, rise.T], axis=2)
    # Each curve is what the one before leaves, so that a faint one is told from chance alone.
    unmixed = np.linalg.pinv(np.linalg.qr(parts - parts.mean(axis=1, keepdims=True), "r"))
    mix, shifts = unmixed.swapaxes(1, 2)[:, 1:, [0, 2, 1]], np.zeros((twice.size, density.size))
    found = Bends(twice, lower[twice], width[twice], mix.reshape(-1, 3), shifts)
    curves = found.curves(points)[0]
    terms = np.hstack([curves - curves.mean(axis=0), away[:, driving]])
    inverse = np.linalg.pinv(terms)
    weights = inverse @ away[:, driven]
    left = away[:, driven] - terms @ weights
    clarity = ((weights @ np.linalg.pinv(left)) ** 2).sum(axis=1) * len(points)
    chance = _CHANCE * driven.size * (inverse**2).sum(axis=1)
    kept = np.maximum(1 - chance / (clarity + 1e-300), 0)
    shifts[:, driven] = (kept[:, None] * weights)[: twice.size]
    return Bends(*(part[shifts.any(axis=1)] for part in found))
