"""The anomaly's basis: cubic B-splines along the line, linear between nodes in depth."""

from dataclasses import dataclass

import numpy as np

from bayesvel.classical._arrays import Floats
from bayesvel.lateral.line import Indices, Line

_DEPTH_NODES = 12
# Operations in one banded factorisation that a short line may spend on a finer grid.
_BUDGET = 5e7


@dataclass(frozen=True, eq=False)
class Grid:
    """Nodes. Coefficients are ordered x first, so that one pick touches one run of them."""

    x: Floats
    depth: Floats
    reach: float

    @property
    def step(self) -> float:
        return float(self.x[1] - self.x[0])

    @property
    def width(self) -> int:
        """How many columns of nodes one pick can touch."""
        return int(np.ceil(2 * self.reach / self.step - 1e-6)) + 4

    @property
    def size(self) -> int:
        return self.x.size * self.depth.size

    def first_column(self, midpoint: Floats) -> Indices:
        return np.floor((midpoint - self.reach - self.x[0]) / self.step).astype(np.intp) - 1

    def splines(self, x: Floats) -> tuple[Indices, tuple[Floats, ...]]:
        """The first of the four columns that matter at x, and their weights."""
        position = (x - self.x[0]) / self.step
        cell = position.astype(np.intp)
        t = position - cell
        s = 1 - t
        t3, s3 = t * t * t, s * s * s
        return cell - 1, (s3 / 6, 2 / 3 - t * t + t3 / 2, 2 / 3 - s * s + s3 / 2, t3 / 6)

    def hats(self, depth: Floats) -> Floats:
        """The weight of every depth node, along a new last axis."""
        return np.stack([np.interp(depth, self.depth, row) for row in np.eye(self.depth.size)], -1)

    def values(self, coefficients: Floats) -> Floats:
        """The field at the nodes, with shape (depth, x), less the two end columns."""
        table = coefficients.reshape(self.x.size, self.depth.size).T
        return (table[:, :-2] + 4 * table[:, 1:-1] + table[:, 2:]) / 6


def choose_grid(line: Line, cells: int | None = None) -> Grid:
    """A grid under every ray, with `cells` columns to the longest spread."""
    far = float(line.far.max())
    step = far / (cells or _cells_per_spread(line, far))
    count = int((np.ptp(line.midpoint) + far) / step + 1e-6) + 6
    x = line.midpoint.min() - far / 2 + step * (np.arange(count) - 1.5)
    return Grid(x, _depth_nodes(line), far / 2)


def _cells_per_spread(line: Line, far: float) -> int:
    midpoints = np.unique(line.midpoint)
    spreads = np.ptp(midpoints) / far + 1
    # Midpoints far apart cannot support a fine grid, and make a long line of few picks.
    fewest = int(np.clip(far / np.median(np.diff(midpoints)), 8, 16))
    affordable = [
        n for n in range(fewest, 33) if spreads * n * (n + 4) ** 2 * _DEPTH_NODES**3 <= _BUDGET
    ]
    return max(affordable, default=fewest)


def _depth_nodes(line: Line) -> Floats:
    """Closer together near the surface and among crowded reflectors, where rays differ most."""
    bases = np.r_[0, [np.median(line.depth[own]) for own in line.members()]]
    bases[-1] = line.depth.max()
    rank = (bases / bases[-1] + np.linspace(0, 1, bases.size)) / 2
    nodes = np.interp(np.linspace(0, 1, _DEPTH_NODES) ** 1.25, rank, bases)
    return 0.9 * nodes + 0.1 * np.linspace(0, bases[-1], _DEPTH_NODES)
