"""The one family of trial curves: diffractions, reflections and direct waves."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Curve(NamedTuple):
    """By way of a point under `apex`, which a direct wave has at the surface."""

    apex: float
    vertical: float  # the one-way time down to the point
    velocity: float
    delay: float  # when the pulse left, on the recording's clock


def echo_times(
    distance: ArrayLike, half: float | np.ndarray, vertical: ArrayLike, velocity: ArrayLike
) -> np.ndarray:
    """Down to a point and up again, with the two ends `half` either side of `distance` from it."""
    # Not by `classical.shifted_hyperbola_times`, with which a gather takes up to 40 % longer.
    down, up = (np.add(distance, end) / velocity for end in (-half, half))
    square = np.square(vertical)
    return np.sqrt(square + down**2) + np.sqrt(square + up**2)
