"""The way from the sampler's coordinates to the unknowns: a frame, then stretches, then bends."""

from typing import NamedTuple

import numpy as np

from bayesvel.engine.bends import Bends, fitted_bends, no_bends
from bayesvel.engine.density import Density
from bayesvel.engine.frames import matched_frame
from bayesvel.engine.program import Frame
from bayesvel.engine.stretches import Stretches, fitted_stretches, no_stretches

_MOST_LEARNT = 1000  # draws to which they are fitted


class Coordinates(NamedTuple):
    frame: Frame
    stretches: Stretches
    bends: Bends

    def place(self, u: np.ndarray) -> np.ndarray:
        return self.bends.bent(self.stretches.stretched(self.frame.place(u)))

    def undone(self, points: np.ndarray) -> np.ndarray:
        """Without bends and stretches, as the frame gives them."""
        return self.stretches.slack(self.bends.straight(points))

    def log_jacobian(self, points: np.ndarray) -> np.ndarray:
        """Without the frame's, which is constant. No bend moves what sets a stretch."""
        return self.stretches.log_jacobian(points)

    def pull(self, points: np.ndarray, gradient: np.ndarray) -> np.ndarray:
        """In these coordinates, the gradient of a log density with that Jacobian."""
        straight, gradient = self.bends.straight(points), self.bends.pull(points, gradient)
        return self.frame.pull(self.stretches.pull(straight, gradient))

    def fitted(self, density: Density, points: np.ndarray) -> "Coordinates":
        points = points.reshape(-1, density.size)
        points = points[:: 1 + len(points) // _MOST_LEARNT]
        bends = fitted_bends(density, points)
        points, gradient = bends.straight(points), bends.pull(points, density(points).gradient)
        stretches = fitted_stretches(density.problem, points, gradient, self.frame)
        points, gradient = stretches.slack(points), stretches.pull(points, gradient)
        return Coordinates(matched_frame(points, gradient, self.frame), stretches, bends)


def plain_coordinates(frame: Frame) -> Coordinates:
    return Coordinates(frame, no_stretches(frame.centre.size), no_bends(frame.centre.size))
