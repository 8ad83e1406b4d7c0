"""The anomaly's Gaussian prior: Matérn 3/2 in depth times its Markov counterpart along the line."""

from typing import NamedTuple

import numpy as np

from bayesvel.classical._arrays import Floats
from bayesvel.lateral.grid import Grid


class Precision(NamedTuple):
    """The inverse covariance in lower band storage, a row a coefficient, and what goes with it.

    `variance` is that of the field at a node, which the splines make less than a coefficient's.
    """

    band: Floats
    log_determinant: float
    variance: float


def prior_precision(grid: Grid, sd: float, lateral_scale: float, depth_scale: float) -> Precision:
    """The Kronecker product of the two directions' precisions."""
    levels = grid.depth.size
    lag = np.sqrt(3) * np.abs(grid.depth[:, None] - grid.depth) / depth_scale
    covariance = sd**2 * ((1 + lag) * np.exp(-lag) + 1e-6 * np.eye(levels))
    diagonals, determinant, variance = _along_line(grid.x.size, grid.step / lateral_scale)
    # blocks[d, level] is what lies below the diagonal in that level's column, d columns away.
    blocks = np.zeros((3, levels, 3 * levels))
    away, level, other = np.nonzero(np.ones((3, levels, levels)))
    below = away * levels + other - level
    entries = np.linalg.inv(covariance)[level, other]
    blocks[away[below >= 0], level[below >= 0], below[below >= 0]] = entries[below >= 0]
    band = (diagonals @ blocks.reshape(3, -1)).reshape(grid.size, -1)
    total = levels * determinant - grid.x.size * np.linalg.slogdet(covariance)[1]
    return Precision(band, float(total), sd**2 * variance)


def _along_line(count: int, step: float) -> tuple[Floats, float, float]:
    """A stationary second-order autoregression with a double root, and unit variance.

    Its precision has three diagonals and is exact at the ends, so nothing wraps or is pinned.
    """
    root = np.exp(-np.sqrt(3) * step)
    square = root**2
    innovation = (1 - square) ** 3 / (1 + square)
    diagonals = np.tile([1 + 4 * square + square**2, -2 * root * (1 + square), square], (count, 1))
    diagonals[[0, -1], 0], diagonals[[1, -2], 0] = 1, 1 + 4 * square
    diagonals[[0, -2], 1] = -2 * root
    diagonals[-1, 1] = diagonals[-2:, 2] = 0
    one = 2 * root / (1 + square)
    two = 2 * root * one - square
    determinant = -(count - 2) * np.log(innovation) - np.log1p(-(one**2))
    return diagonals / innovation, determinant, (18 + 16 * one + 2 * two) / 36
