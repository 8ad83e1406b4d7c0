"""Where the quickest path from a source to a receiver touches a sphere or a cylinder.

By Fermat's principle the time does not change as that point slides, so it needs no derivatives.
"""

import math

import numpy as np

from bayesvel.forward.kernels.flat import trace
from bayesvel.forward.kernels.jit import Derivatives, Kernel

_LAYERS = 8  # the row at which the layers begin


@Kernel
def contact(shared: np.ndarray, each: np.ndarray, _: np.ndarray) -> Derivatives:
    """Four vectors end to end: the outward normal's x, y and z, and the distance along the axis.

    each: the radius; the axis as a unit vector, or zeros for a sphere; the centre's x and y from
    the source; the same from the receiver; the layers between source and centre, as `flat_ray`
    takes them; the same for the receiver. The target lies wholly in the last layer.
    """
    picks, rows = each.shape[1], (len(each) - _LAYERS) // 2
    found, legs = np.zeros((4, picks)), np.empty((1 + rows, 2 * picks))
    times, by_legs, aside = np.empty(2 * picks), np.empty(legs.shape), np.empty((2, 2 * picks))
    for i in range(picks):
        found[2, i] = -1.0
        found[3, i] = (
            -(each[1, i] * (each[4, i] + each[6, i]) + each[2, i] * (each[5, i] + each[7, i])) / 2
        )
    points = not each[:4].any()  # which have nothing to solve for
    for _step in range(0 if points else 200):
        for j in range(2 * picks):
            i, leg = j % picks, j // picks
            for k in range(rows):
                legs[1 + k, j] = each[_LAYERS + leg * rows + k, i]
            for k in range(2):
                aside[k, j] = (
                    each[4 + 2 * leg + k, i]
                    + each[0, i] * found[k, i]
                    + each[1 + k, i] * found[3, i]
                )
            down = each[0, i] * found[2, i] + each[3, i] * found[3, i]
            legs[0, j] = max(math.sqrt(aside[0, j] ** 2 + aside[1, j] ** 2), 1e-12 * legs[rows, j])
            legs[rows - 1, j] += (legs[rows - 1, j] - legs[rows - 2, j]) * down / legs[rows, j]
            legs[rows, j] += down
        trace(shared[:0], legs, (times, aside[:0], by_legs))
        moving = 0
        for i in range(picks):
            px = py = pz = stiffness = 0.0
            for j in range(i, 2 * picks, picks):
                bend = by_legs[0, j] / legs[0, j]
                px, py, stiffness = (
                    px + bend * aside[0, j],
                    py + bend * aside[1, j],
                    stiffness + bend,
                )
                rise = (legs[rows - 1, j] - legs[rows - 2, j]) / legs[rows, j]
                pz += by_legs[rows, j] + by_legs[rows - 1, j] * rise
            along = px * each[1, i] + py * each[2, i] + pz * each[3, i]
            px, py, pz = px - along * each[1, i], py - along * each[2, i], pz - along * each[3, i]
            size, damping = math.sqrt(px * px + py * py + pz * pz), each[0, i] * stiffness
            nx, ny, nz = found[0, i], found[1, i], found[2, i]
            miss = (nx + px / size) ** 2 + (ny + py / size) ** 2 + (nz + pz / size) ** 2
            moving += miss > 1e-14 or abs(along) > 1e-7 * size
            nx, ny, nz = damping * nx - px, damping * ny - py, damping * nz - pz
            norm = math.sqrt(nx * nx + ny * ny + nz * nz)
            found[0, i], found[1, i], found[2, i] = nx / norm, ny / norm, nz / norm
            found[3, i] -= along / stiffness
        if moving == 0:
            break
    return found.reshape(4 * picks), np.empty((0, picks)), np.empty((0, picks))
