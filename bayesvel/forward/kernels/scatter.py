"""Diffraction times from a point, a sphere or a horizontal cylinder under flat layers.

shared: the velocities, then the thicknesses of all layers but the last.
each: the target's x, y, depth to its top, radius and azimuth; source x, y; receiver x, y.
The azimuth is that of a cylinder's axis, in radians from the x axis towards y.
selector: twice the host layer, from 0, plus 1 for a cylinder; a host of -1 is found by depth.
"""

import math

import numpy as np

from bayesvel.forward.kernels.jit import helper, traveltime_kernel


@helper
def _ray(
    shared: np.ndarray, height: np.ndarray, host: int, distance: float, cosine: np.ndarray
) -> float:
    """Ray parameter over distance for one leg, finite at zero distance; fills the cosines."""
    fastest, steep = 0.0, 0.0
    for k in range(host + 1):
        fastest = max(fastest, shared[k])
    for k in range(host + 1):
        steep += height[k] * shared[k] / fastest
    ratio = 1 / steep  # tangent in the fastest layer over distance; see the flat kernel
    for _ in range(100 if host else 0):
        reach, growth = 0.0, 0.0
        for k in range(host + 1):
            relative = shared[k] / fastest
            root = 1 / math.sqrt(1 + max(1 - relative**2, 0.0) * (ratio * distance) ** 2)
            reach += height[k] * relative * root
            growth += height[k] * relative * root**3
        step = (1 - ratio * reach) / growth
        ratio += step
        if not step > 1e-7 * ratio:
            break
    tangent = ratio * distance
    upright = 1 / math.sqrt(1 + tangent * tangent)
    for k in range(host + 1):
        bend = max(1 - (shared[k] / fastest) ** 2, 0.0)
        cosine[k] = math.sqrt(1 + bend * tangent * tangent) * upright if host else upright
    return ratio * upright / fastest


@traveltime_kernel
def diffraction(
    shared: np.ndarray, each: np.ndarray, selector: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least time over the target's surface; the target lies wholly in its host layer."""
    layers, picks = (shared.size + 1) // 2, selector.size
    times, by_shared, by_each = (
        np.zeros(picks),
        np.zeros((shared.size, picks)),
        np.zeros((9, picks)),
    )
    height, cosine, pull = np.empty(layers), np.empty((2, layers)), np.empty((2, 4))
    for i in range(picks):
        host, cylinder = selector[i] // 2, selector[i] % 2 == 1
        depth, radius, top, found = each[2, i], each[3, i], 0.0, 0
        if host >= layers:
            raise IndexError("a scatterer's host layer is outside the stack")
        while found < layers - 1 and (
            found < host or (host < 0 and depth > top + shared[layers + found])
        ):
            height[found] = shared[layers + found]
            top += height[found]
            found += 1
        host, speed = found, shared[found]
        if not (depth > top and radius >= 0 and speed > 0):
            times[i] = np.nan
            continue
        ax, ay = (math.cos(each[4, i]), math.sin(each[4, i])) if cylinder else (0.0, 0.0)
        # The ray meets the target `slide` along its axis, where the outward normal is n.
        slide = ax * ((each[5, i] + each[7, i]) / 2 - each[0, i])
        slide += ay * ((each[6, i] + each[8, i]) / 2 - each[1, i])
        nx, ny, nz = 0.0, 0.0, -1.0
        for _ in range(200):
            height[host] = depth + radius * (1 + nz) - top
            for leg in range(2):
                dx = each[0, i] + slide * ax + radius * nx - each[5 + 2 * leg, i]
                dy = each[1, i] + slide * ay + radius * ny - each[6 + 2 * leg, i]
                square = dx * dx + dy * dy
                stiffness = _ray(shared, height, host, math.sqrt(square), cosine[leg])
                pull[leg, 0], pull[leg, 1] = stiffness * dx, stiffness * dy
                pull[leg, 2], pull[leg, 3] = stiffness, stiffness * square
            px, py = pull[0, 0] + pull[1, 0], pull[0, 1] + pull[1, 1]
            pz = (cosine[0, host] + cosine[1, host]) / speed
            along, stiffness = px * ax + py * ay, pull[0, 2] + pull[1, 2]
            gx, gy = px - along * ax, py - along * ay
            size = math.sqrt(gx * gx + gy * gy + pz * pz)
            miss = (nx + gx / size) ** 2 + (ny + gy / size) ** 2 + (nz + pz / size) ** 2
            if (radius == 0 or miss < 1e-14) and abs(along) < 1e-7 * size:
                break
            slide -= along / stiffness
            damping = radius * stiffness
            nx, ny, nz = damping * nx - gx, damping * ny - gy, damping * nz - pz
            norm = math.sqrt(nx * nx + ny * ny + nz * nz)
            nx, ny, nz = nx / norm, ny / norm, nz / norm
        for leg in range(2):
            times[i] += pull[leg, 3]
            by_each[5 + 2 * leg, i], by_each[6 + 2 * leg, i] = -pull[leg, 0], -pull[leg, 1]
            for k in range(host + 1):
                times[i] += height[k] * cosine[leg, k] / shared[k]
                by_shared[k, i] -= height[k] / (shared[k] ** 2 * cosine[leg, k])
                if k < host:
                    by_shared[layers + k, i] += (
                        cosine[leg, k] / shared[k] - cosine[leg, host] / speed
                    )
        by_each[0, i], by_each[1, i], by_each[2, i], by_each[3, i] = px, py, pz, pz - size
        by_each[4, i] = slide * (py * ax - px * ay)
    return times, by_shared, by_each
