"""The layered earth about which the stacking slownesses are linearised, and its rays."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.optimize import least_squares

from bayesvel.classical._arrays import Floats
from bayesvel.classical.layers import trace
from bayesvel.lateral.line import Indices, Line

# Keeps a thin layer, or stacking velocities that no layers can give, from an absurd velocity:
# a contrast of e costs as much as missing a reflector's stacking velocity by this fraction.
_CONTRAST_PENALTY = 0.003


class Fan(NamedTuple):
    """The rays of some picks at Gauss points in offset; axes are pick, offset and layer.

    `weight` turns each ray's delay into the change of w²/2w₀², for stacking slowness w near w₀.
    """

    slowness: Floats
    weight: Floats
    sine: Floats
    cosine: Floats


@dataclass(frozen=True, eq=False)
class Background:
    """One uniform layer above each reflector.

    `thickness` is the stack above each pick, zero below its reflector. `gain` turns relative
    changes in the reflectors' stacking slownesses into relative changes of layer slowness.
    """

    velocity: Floats
    thickness: Floats
    gain: Floats

    def fan(self, line: Line, rows: Indices, count: int) -> Fan:
        return _fan(self.velocity, self.thickness[rows], line.near[rows], line.far[rows], count)


def estimate_background(line: Line) -> Background:
    """Layer velocities whose exact rays give each reflector's median stacking velocity."""
    thickness = _stacks(line)
    # A few picks of each reflector stand for its depths and offset ranges.
    chosen = [np.flatnonzero(own) for own in line.members()]
    chosen = [rows[np.linspace(0, rows.size - 1, 16).astype(int)] for rows in chosen]
    rows = np.concatenate(chosen)
    typical = [np.median(line.velocity[line.curve == n]) for n in range(len(line.curves))]
    observed = np.log(typical)[line.curve[rows]].reshape(len(chosen), -1).mean(axis=1)

    def residual(change: Floats) -> Floats:
        velocity = np.exp(observed + change)
        fan = _fan(velocity, thickness[rows], line.near[rows], line.far[rows], 12)
        misfit = -np.log(fan.slowness).reshape(len(chosen), -1).mean(axis=1) - observed
        return np.r_[misfit, _CONTRAST_PENALTY * np.diff(observed + change)]

    best = least_squares(residual, np.zeros(observed.size), bounds=(-2, 2))
    gain = np.linalg.pinv(best.jac)[:, : observed.size]
    return Background(np.exp(observed + best.x), thickness, gain)


def along(midpoint: Floats, values: Floats, x: Floats) -> Floats:
    """Values at picks, interpolated to x along the last axis and held beyond the ends."""
    place, first = np.unique(midpoint, return_index=True)
    position = np.interp(x, place, np.arange(place.size))
    left = np.minimum(position.astype(int), place.size - 2)
    share = position - left
    return values[..., first[left]] * (1 - share) + values[..., first[left + 1]] * share


def _stacks(line: Line) -> Floats:
    depth = line.depth[:, None]
    bases = np.column_stack(
        [along(line.midpoint[own], line.depth[own], line.midpoint) for own in line.members()]
    )
    above = np.arange(len(line.reflectors)) < line.reflector[:, None]
    # Reflectors that cross pinch out the layer between them.
    bases = np.where(above, np.minimum(np.maximum.accumulate(bases, axis=1), depth), depth)
    return np.diff(bases, prepend=0, axis=1)


def _fan(velocity: Floats, thickness: Floats, near: Floats, far: Floats, count: int) -> Fan:
    node, share = leggauss(count)
    share = share / 2
    offset = near[:, None] + (far - near)[:, None] * (node + 1) / 2
    # A layer that the ray never enters must not count as its fastest.
    entered = np.where(thickness > 0, velocity, velocity.min())[:, None]
    time, slope, cosine = trace(entered, thickness[:, None], offset)
    centred = offset**2 - (offset**2 @ share)[:, None]
    regression = share * centred / (centred**2 @ share)[:, None]
    square = np.vecdot(regression, time**2)
    weight = regression * time / square[:, None]
    return Fan(np.sqrt(square), weight, slope[..., None] * entered, cosine)
