"""Layers from coordinates in which unpicked layers and ordered velocities sample well.

A reflection fixes the hyperbola that touches it in mid-spread, and little else. A group of
unpicked layers is therefore described by that hyperbola's velocity and depth, and by a shape:
the steps in log velocity and the weights of the thicknesses. The shape moves the group's log
velocity and log thickness by amounts that depend on the shape alone, so the Jacobian is 1.
Bounds and order are then imposed by a soft clip, whose Jacobian is returned.
"""

import math

import numpy as np

from bayesvel.forward.kernels.jit import helper, traveltime_kernel

CLIP_WIDTH = 0.03
_STEP = 1e-6


@helper
def _clip(value: float, lower: float, upper: float) -> tuple[float, float]:
    """Map all positive values into (lower, upper), barely moving those well inside."""
    span = math.log(upper / lower)
    width = min(CLIP_WIDTH, span / 20)
    inside = math.log(value / lower) / width
    beyond = inside - span / width
    if inside > 36 and beyond < -36:
        return value, 0.0
    rise = max(inside, 0.0) + math.log1p(math.exp(-abs(inside)))
    fall = max(beyond, 0.0) + math.log1p(math.exp(-abs(beyond)))
    return lower * math.exp(width * (rise - fall)), inside - rise - fall


@helper
def _split(raw: np.ndarray, table: np.ndarray, first: int, end: int, out: np.ndarray) -> None:
    """Fill one group's velocities and thicknesses."""
    layers, level, fastest = raw.size // 4, 0.0, 0.0
    for k in range(first, end):
        level += table[5, first] * raw[2 * layers + k] if k > first else 0.0
        out[k], out[layers + k] = math.exp(level), raw[3 * layers + k]
        fastest = max(fastest, out[k])
    wanted = table[4, first] / (1 - table[4, first])
    square, sine2, reach, intercept = wanted, 0.0, 0.0, 0.0
    for _ in range(10):  # a fixed count keeps the map smooth; it need not converge
        sine2, reach, intercept = square / (1 + square), 0.0, 0.0
        for k in range(first, end):
            ratio = out[k] / fastest
            cosine = math.sqrt(1 - sine2 * ratio * ratio)
            reach += out[layers + k] * ratio / cosine
            intercept += out[layers + k] * cosine / ratio
        square *= wanted * intercept / (sine2 * reach)
    velocity = math.sqrt(reach / (intercept + sine2 * reach))
    depth = math.sqrt(reach * intercept)
    for k in range(first, end):
        out[k] *= raw[first] / (fastest * velocity)
        out[layers + k] *= raw[layers + first] / depth


@helper
def _build(raw: np.ndarray, table: np.ndarray, group: np.ndarray, out: np.ndarray) -> None:
    layers, first, fastest = raw.size // 4, 0, 0.0
    out[2 * layers] = 0.0
    while first < layers:
        end = first + 1
        while end < layers and group[end] == group[first]:
            end += 1
        out[first], out[layers + first] = raw[first], raw[layers + first]
        if end > first + 1:
            _split(raw, table, first, end, out)
        above = fastest
        for k in range(first, end):
            lower = max(table[0, k], above * table[6, k])
            if (end > first + 1 or table[6, k]) and table[0, k] < table[1, k]:
                out[k], stretch = _clip(out[k], lower, table[1, k])
                out[2 * layers] += stretch
            if end > first + 1:
                out[layers + k], stretch = _clip(out[layers + k], table[2, k], table[3, k])
                out[2 * layers] += stretch
            fastest = max(fastest, out[k])
        first = end


@traveltime_kernel
def layer_stack(
    shared: np.ndarray, table: np.ndarray, group: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Returns the velocities, the thicknesses and the log Jacobian, with their derivatives.

    shared: for each layer its group's velocity; its group's depth; its step; its weight.
    table, a column a layer: velocity bounds, thickness bounds, the squared sine of the touching
    ray, +1 or -1 as velocity rises or falls in the group, 1 if it must exceed all groups above.
    Derivatives are central differences: they steer the sampler but do not enter the density.
    """
    layers = shared.size // 4
    raw, out, above = shared.copy(), np.empty(2 * layers + 1), np.empty(2 * layers + 1)
    by_shared = np.zeros((shared.size, out.size))
    for j in range(shared.size):
        row, k = j // layers, j % layers
        leads = k == 0 or group[k - 1] != group[k]
        alone = leads and (k == layers - 1 or group[k + 1] != group[k])
        if (row < 2 and not leads) or (row == 2 and leads) or (row == 3 and alone):
            continue
        raw[j] = shared[j] * (1 + _STEP)
        _build(raw, table, group, above)
        raw[j] = shared[j] * (1 - _STEP)
        _build(raw, table, group, out)
        raw[j] = shared[j]
        for i in range(out.size):
            by_shared[j, i] = (above[i] - out[i]) / (2 * _STEP * shared[j])
    _build(raw, table, group, out)
    return out, by_shared, np.zeros((1, out.size))
