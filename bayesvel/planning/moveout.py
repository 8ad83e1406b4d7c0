"""Usable offsets and the bias of moveout analysis under flat layers, after Bradford (2002).

Each function takes the layers down to the reflector, in metres and seconds.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

from bayesvel import classical

Values = Sequence[float]

_FARTHEST = 1e4  # reflector depths, beyond which an offset counts as never reached


def _time(velocity: Values, thickness: Values, offset: float) -> float:
    return float(classical.reflection_times(velocity, thickness, offset).time)


def _first_zero(falling: Callable[[float], float], start: float, depth: float) -> float:
    if falling(start) <= 0:
        return start
    end = start + _FARTHEST * depth
    return brentq(falling, start, end, xtol=1e-9 * depth) if falling(end) < 0 else math.inf


def cone_offset(velocity: Values, thickness: Values, cone_velocity: float) -> float:
    """Where the reflection comes out of the noise cone; infinite if it never outruns the noise."""
    return _first_zero(
        lambda x: _time(velocity, thickness, x) - x / cone_velocity, 0.0, sum(thickness)
    )


def merging_offset(velocity: Values, thickness: Values, frequency: float) -> float:
    """Where the reflection comes within a period of the wave that it converges on.

    That is the head wave along the top of its layer (the direct wave, for the top layer), or, if
    a layer above is as fast, the reflection from the interface above.
    """
    start = 0.0
    if len(velocity) > 1 and velocity[-1] <= max(velocity[:-1]):

        def ahead(offset: float) -> float:
            return _time(velocity[:-1], thickness[:-1], offset)
    else:
        intercept = 0.0
        if len(velocity) > 1:
            _, intercept, start = classical.head_wave_times(velocity, thickness[:-1], 0.0)

        def ahead(offset: float) -> float:
            return intercept + offset / velocity[-1]

    return _first_zero(
        lambda x: _time(velocity, thickness, x) - ahead(x) - 1 / frequency, start, sum(thickness)
    )


class Analysis(NamedTuple):
    """What moveout analysis gives for each picked reflector; NaN where it fails."""

    stacking_velocity: np.ndarray
    velocity: np.ndarray
    thickness: np.ndarray
    depth: np.ndarray
    stacking_depth: np.ndarray


def analyse(velocity: Values, thickness: Values, offsets: dict[int, np.ndarray]) -> Analysis:
    """Fit t² against x² to exact times, then apply Dix. `offsets` is by layer, from the top."""
    moveouts = []
    for layer, offset in offsets.items():
        time = classical.reflection_times(
            velocity[: layer + 1], thickness[: layer + 1], offset
        ).time
        enough = np.unique(abs(offset)).size > 1
        moveouts.append(classical.stacking_velocity(offset, time) if enough else (np.nan, np.nan))
    t0, stacking = np.array(moveouts).T
    return Analysis(
        stacking, *classical.dix(t0, stacking)[:3], classical.stacking_depth(t0, stacking)
    )
