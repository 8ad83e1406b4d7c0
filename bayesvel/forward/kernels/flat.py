"""Reflection times in flat layers.

The unknown is q, the tangent of the ray's angle in the fastest layer. With r = v / v_max,
X(q) = 2 sum(h r q / sqrt(1 + (1 - r^2) q^2)) rises and is concave, so Newton's method converges
from any q that falls short. Loops run over picks innermost, to use vector instructions.
"""

import math

import numpy as np

from bayesvel.forward.kernels.jit import helper, traveltime_kernel

_BLOCK = 256  # picks solved together; their scratch stays in the first-level cache
_LAST_STEP = 1e-6  # convergence is quadratic, so the error left is about its square


@helper
def _solve(shared: np.ndarray, last: int, count: int, scratch: np.ndarray) -> float:
    """Fill scratch[1] with q for the half offsets in scratch[0]; return the top velocity."""
    layers = shared.size // 2
    half, q, reach, growth = scratch[0], scratch[1], scratch[2], scratch[3]
    fastest = 0.0
    for k in range(last + 1):
        if not (shared[k] > 0 and shared[layers + k] >= 0):
            return np.nan
        if shared[layers + k] > 0 and shared[k] > fastest:
            fastest = shared[k]
    steep, fast, slow_reach = 0.0, 0.0, 0.0
    for k in range(last + 1):
        ratio, height = shared[k] / fastest, shared[layers + k]
        steep += height * ratio
        if shared[k] >= fastest:
            fast += height
        else:
            slow_reach += height * ratio / math.sqrt(max(1 - ratio * ratio, 1e-300))
    for i in range(count):
        q[i] = max(half[i] / steep, (half[i] - slow_reach) / fast)
    for _ in range(100 if slow_reach > 0 else 0):
        for i in range(count):
            reach[i] = fast
            growth[i] = fast
        for k in range(last + 1):
            if shared[k] < fastest:
                ratio = shared[k] / fastest
                weight, bend = shared[layers + k] * ratio, 1 - ratio * ratio
                for i in range(count):
                    root = 1 / math.sqrt(1 + bend * q[i] * q[i])
                    reach[i] += weight * root
                    growth[i] += weight * root * root * root
        moving = 0
        for i in range(count):
            step = (half[i] - q[i] * reach[i]) / growth[i]
            q[i] += step
            moving += step > _LAST_STEP * q[i]
        if moving == 0:
            break
    return fastest


@traveltime_kernel
def flat_reflection(
    shared: np.ndarray, each: np.ndarray, layer: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """shared: velocities, then thicknesses. each: offset. layer: whose base reflects, from 0."""
    layers, picks = shared.size // 2, layer.size
    times, by_offset = np.empty(picks), np.empty((1, picks))
    by_shared = np.zeros((shared.size, picks))
    scratch = np.empty((4, min(picks, _BLOCK)))
    half, q, upright = scratch[0], scratch[1], scratch[2]
    first = 0
    while first < picks:
        last, count = layer[first], 1
        while first + count < picks and count < _BLOCK and layer[first + count] == last:
            count += 1
        if last < 0 or last >= layers:
            raise IndexError("a reflector's layer is outside the stack")
        for i in range(count):
            half[i] = abs(each[0, first + i]) / 2
        fastest = _solve(shared, last, count, scratch)
        time, slope = times[first : first + count], by_offset[0, first : first + count]
        for i in range(count):
            upright[i] = 1 / math.sqrt(1 + q[i] * q[i])
            slope[i] = q[i] * upright[i] / fastest
            time[i] = 2 * half[i] * slope[i]
        # By Fermat's principle the ray parameter's own derivative drops out of all of these.
        for k in range(last + 1):
            slowness, height = 1 / shared[k], shared[layers + k]
            bend = 0.0 if shared[k] >= fastest else 1 - (shared[k] / fastest) ** 2
            by_velocity = by_shared[k, first : first + count]
            by_height = by_shared[layers + k, first : first + count]
            for i in range(count):
                cosine = math.sqrt(1 + bend * q[i] * q[i]) * upright[i]
                by_height[i] = 2 * cosine * slowness
                by_velocity[i] = -2 * height * slowness * slowness / cosine
                time[i] += height * by_height[i]
        for i in range(count):
            slope[i] = math.copysign(slope[i], each[0, first + i])
        first += count
    return times, by_shared, by_offset
