"""The nodes of a line along which the ground changes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Line(NamedTuple):
    """Evenly spaced nodes. Whatever varies along the line is a quadratic B-spline over them.

    Args:
        first: The first node's x (length).
        spacing: From each node to the next (length).
        ground: The z of the ground at each node, positive down (length).
        rough: Each layer's thickness, well enough to know how far rays stray (length).
        blur: Branches that arrive within this of each other merge, as wavelets do (time).
    """

    first: float
    spacing: float
    ground: Sequence[float]
    rough: Sequence[float]
    blur: float = 0.0

    @property
    def x(self) -> np.ndarray:
        return self.first + self.spacing * np.arange(len(self.ground))

    def spline(self, x: np.ndarray) -> np.ndarray:
        """The matrix that takes values at the nodes to values at x."""
        from scipy.interpolate import BSpline

        if not len(x):
            return np.empty((0, len(self.ground)))
        knots = self.first + self.spacing * (np.arange(len(self.ground) + 3) - 1.5)
        return BSpline.design_matrix(x, knots, 2, extrapolate=True).toarray()

    def window(self, layer: int) -> int:
        """How many nodes of a layer's base are searched for the ray to one point."""
        return int(min(np.clip(5 + self.rough[layer] / self.spacing, 6, 16), len(self.ground)))

    def reaching(self, stations: np.ndarray) -> tuple["Line", np.ndarray]:
        """The same out to these rows of x and z, and its nodes as this line would number them."""
        x, z = stations[:, np.argsort(stations[0])]
        low, high = (x[[0, -1]] - self.first) / self.spacing
        last = max(len(self.ground) - 1, int(np.ceil(high + 0.5)))
        nodes = np.arange(min(0, int(np.floor(low - 0.5))), last + 1)
        before, after = x < self.first, x > self.x[-1]
        known = np.r_[x[before], self.x, x[after]], np.r_[z[before], self.ground, z[after]]
        ground = np.interp(self.first + self.spacing * nodes, *known).tolist()
        return self._replace(first=self.first + self.spacing * nodes[0], ground=ground), nodes
