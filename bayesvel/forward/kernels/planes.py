"""Reflections, head waves and first arrivals through plane interfaces z = depth + slope x.

shared: the velocities (one more than the interfaces), the depths at x = 0, the slopes.
each: source x, source z, receiver x, receiver z, with z down.

A path is the x of each of its crossings. Once it is found, Fermat's principle gives the
derivatives with those crossings held fixed.
"""

import math

import numpy as np

from bayesvel.forward.kernels.jit import Derivatives, Kernel, helper

DIRECT = -1
FIRST = -2


@helper
def _lay_out(shared: np.ndarray, legs: int, path: np.ndarray) -> None:
    """Rows 1 to 3 of the path: each point's depth at x = 0 and slope, and each leg's slowness."""
    planes = shared.size // 3
    for j in range(1, legs):
        plane = min(j - 1, legs - 1 - j)
        path[1, j] = shared[planes + 1 + plane]
        path[2, j] = shared[2 * planes + 1 + plane]
    for j in range(legs):
        path[3, j] = 1 / shared[min(j, legs - 1 - j)]
    path[2, 0] = path[2, legs] = 0.0


@helper
def _leg(path: np.ndarray, j: int) -> tuple[float, float, float]:
    """The unit vector and length of leg j."""
    across = path[0, j + 1] - path[0, j]
    down = path[1, j + 1] + path[2, j + 1] * path[0, j + 1] - path[1, j] - path[2, j] * path[0, j]
    length = max(math.sqrt(across * across + down * down), 1e-150)
    return across / length, down / length, length


@helper
def _duration(path: np.ndarray, legs: int) -> float:
    time = 0.0
    for j in range(legs):
        time += _leg(path, j)[2] * path[3, j]
    return time


@helper
def _bend(path: np.ndarray, legs: int) -> None:
    """Minimise the time over the crossings: a convex problem with a tridiagonal Hessian."""
    gradient, diagonal, coupling, before = path[4], path[5], path[6], path[7]
    for _ in range(200):
        time, gradient[0], diagonal[0] = 0.0, 0.0, 0.0
        for j in range(legs):
            ux, uz, length = _leg(path, j)
            slowness, start, end = path[3, j], path[2, j], path[2, j + 1]
            time += length * slowness
            stiffness, turn_start, turn_end = slowness / length, ux * start - uz, ux * end - uz
            gradient[j] -= slowness * (ux + uz * start)
            gradient[j + 1] = slowness * (ux + uz * end)
            diagonal[j] += stiffness * turn_start * turn_start
            diagonal[j + 1] = stiffness * (turn_end * turn_end + 1e-14)
            coupling[j] = -stiffness * turn_start * turn_end
        for j in range(2, legs):
            factor = coupling[j - 1] / diagonal[j - 1]
            diagonal[j] -= factor * coupling[j - 1]
            gradient[j] -= factor * gradient[j - 1]
        gain, gradient[legs] = 0.0, 0.0
        for j in range(legs - 1, 0, -1):
            gain += gradient[j] * gradient[j] / diagonal[j]
            gradient[j] = (gradient[j] - coupling[j] * gradient[j + 1]) / diagonal[j]
            before[j] = path[0, j]
        fraction, close = 1.0, not gain > 1e-11 * time
        while True:
            for j in range(1, legs):
                path[0, j] = before[j] - fraction * gradient[j]
            if close or fraction < 1e-12 or _duration(path, legs) < time - 0.1 * fraction * gain:
                break
            fraction /= 2
        if close or fraction < 1e-12:
            return


@helper
def _differentiate(
    path: np.ndarray, legs: int, glide: float, by_shared: np.ndarray, by_each: np.ndarray
) -> float:
    """The path's time; `glide`, if not 0, is the direction of a head wave's middle leg."""
    planes, time = by_shared.size // 3, 0.0
    for j in range(legs):
        ux, uz, length = _leg(path, j)
        if 2 * j + 1 == legs and ux * glide < 0:  # short of the critical distance
            ux, uz, length = -ux, -uz, -length
        slowness = path[3, j]
        time += length * slowness
        by_shared[min(j, legs - 1 - j)] -= length * slowness * slowness
        for point in range(j, j + 2):
            pull = slowness if point > j else -slowness
            if point == 0:
                by_each[0], by_each[1] = pull * ux, pull * uz
            elif point == legs:
                by_each[2], by_each[3] = pull * ux, pull * uz
            else:
                plane = min(point - 1, legs - 1 - point)
                by_shared[planes + 1 + plane] += pull * uz
                by_shared[2 * planes + 1 + plane] += pull * uz * path[0, point]
    return time


@Kernel
def plane_reflection(shared: np.ndarray, each: np.ndarray, layer: np.ndarray) -> Derivatives:
    """layer: the interface that reflects, from 0. NaN where a ray would meet crossed planes."""
    planes, picks = shared.size // 3, layer.size
    times, by_shared, by_each = (
        np.empty(picks),
        np.zeros((shared.size, picks)),
        np.zeros((4, picks)),
    )
    path, solved = np.zeros((8, 2 * planes + 1)), False
    for i in range(picks):
        last, legs = layer[i], 2 * layer[i] + 2
        if last < 0 or last >= planes:
            raise IndexError("a reflector's layer is outside the stack")
        source, receiver = each[0, i], each[2, i]
        moved = abs(source - path[0, 0]) + abs(receiver - path[0, legs])
        # The neighbouring pick's ray is the best first guess.
        if not (solved and last == layer[i - 1] and moved < abs(receiver - source) / 2):
            _lay_out(shared, legs, path)
            for j in range(1, legs):
                path[0, j] = source + (receiver - source) * j / legs
        path[0, 0], path[1, 0], path[0, legs], path[1, legs] = (
            source,
            each[1, i],
            receiver,
            each[3, i],
        )
        _bend(path, legs)
        times[i] = _differentiate(path, legs, 0.0, by_shared[:, i], by_each[:, i])
        for j in range(1, legs):
            above = j - 1 if j <= last + 1 else j + 1
            if path[1, j] - path[1, above] + (path[2, j] - path[2, above]) * path[0, above] <= 0:
                times[i] = np.nan
        solved = math.isfinite(times[i])
    return times, by_shared, by_each


@helper
def _critical_rays(shared: np.ndarray, last: int, glide: float, rays: np.ndarray) -> bool:
    """Slowness vectors (x, z) above a head wave, downward in rays[:2] and upward in rays[2:]."""
    planes = shared.size // 3
    for half in range(2):
        slope = shared[2 * planes + 1 + last]
        px = glide / (shared[last + 1] * math.sqrt(1 + slope * slope))
        pz = px * slope
        for k in range(last, -1, -1):
            slope = shared[2 * planes + 1 + k]
            cosine = 1 / math.sqrt(1 + slope * slope)
            along = (px + pz * slope) * cosine
            if not along * along < 1 / shared[k] ** 2 or not shared[k] < shared[last + 1]:
                return False
            normal = (1 - 2 * half) * math.sqrt(1 / shared[k] ** 2 - along * along)
            px, pz = (along - normal * slope) * cosine, (along * slope + normal) * cosine
            rays[2 * half, k], rays[2 * half + 1, k] = px, pz
    return True


@helper
def _follow(
    shared: np.ndarray, each: np.ndarray, last: int, rays: np.ndarray, path: np.ndarray
) -> int:
    """Follow the critical rays from both stations to interface `last`; return the legs."""
    legs = 2 * last + 3
    _lay_out(shared, legs, path)
    path[0, 0], path[1, 0], path[0, legs], path[1, legs] = each[0], each[1], each[2], each[3]
    for half in range(2):
        for k in range(last + 1):
            start, end = (k, k + 1) if half == 0 else (legs - k, legs - k - 1)
            px, pz = rays[2 * half, k], rays[2 * half + 1, k]
            gap = path[1, end] - path[1, start] + (path[2, end] - path[2, start]) * path[0, start]
            path[0, end] = path[0, start] + px * gap / (pz - path[2, end] * px)
    return legs


@Kernel
def plane_refraction(shared: np.ndarray, each: np.ndarray, wave: np.ndarray) -> Derivatives:
    """wave: the interface that carries the head wave, from 0, or DIRECT or FIRST.

    A named head wave's line is continued inside the critical distance. It is NaN where the
    layers above are not slower.
    """
    planes, picks = shared.size // 3, wave.size
    times, by_shared, by_each = (
        np.empty(picks),
        np.zeros((shared.size, picks)),
        np.zeros((4, picks)),
    )
    path, rays = np.zeros((4, 2 * planes + 2)), np.zeros((2 * planes + 1, 4, planes))
    exists = np.zeros(2 * planes)
    for ray in range(2 * planes):
        exists[ray] = _critical_rays(shared, ray // 2, 1.0 - 2 * (ray % 2), rays[ray])
    for i in range(picks):
        if wave[i] < FIRST or wave[i] >= planes:
            raise IndexError("a head wave's interface is outside the stack")
        back = 1 if each[2, i] < each[0, i] else 0
        glide, chosen = 1.0 - 2 * back, wave[i]
        if chosen == FIRST:
            chosen = DIRECT
            earliest = math.hypot(each[2, i] - each[0, i], each[3, i] - each[1, i]) / shared[0]
            for last in range(planes):
                if exists[2 * last + back]:
                    legs = _follow(shared, each[:, i], last, rays[2 * last + back], path)
                    time = _duration(path, legs)
                    if time < earliest and (path[0, last + 2] - path[0, last + 1]) * glide > 0:
                        chosen, earliest = last, time
        if chosen != DIRECT and not exists[2 * chosen + back]:
            times[i] = np.nan
            continue
        legs = _follow(shared, each[:, i], chosen, rays[max(2 * chosen + back, 0)], path)
        times[i] = _differentiate(path, legs, glide, by_shared[:, i], by_each[:, i])
    return times, by_shared, by_each
