"""Toldi's operator along the background's bent rays, on the grid's basis."""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from bayesvel.classical._arrays import Floats
from bayesvel.lateral.background import Background, Fan
from bayesvel.lateral.grid import Grid
from bayesvel.lateral.line import Indices, Line

_PICKS_AT_ONCE = 100
_SEGMENTS = 16


class Operator(NamedTuple):
    """Linear maps from slowness coefficients (s/m) to each pick.

    A row of `moveout` starts at coefficient `first`, and gives the change of w²/2w₀², where w₀
    is `slowness`, the background's stacking slowness. `delay` gives the one-way vertical delay.
    """

    first: Indices
    moveout: Floats
    slowness: Floats
    delay: csr_array

    def matrix(self) -> csr_array:
        return _sparse(self.first, self.moveout, self.delay.shape[1])


def linearise(line: Line, background: Background, grid: Grid) -> Operator:
    """Integrate every basis function along every ray."""
    column = grid.first_column(line.midpoint)
    moveout = np.empty((column.size, grid.width * grid.depth.size))
    slowness, vertical = np.empty(column.size), np.empty((column.size, grid.depth.size))
    for start in range(0, column.size, _PICKS_AT_ONCE):
        rows = np.arange(start, min(start + _PICKS_AT_ONCE, column.size))
        fan = background.fan(line, rows, grid.width + 4)
        depth, length = _depth_points(background.thickness[rows])
        hats = grid.hats(depth) * length[..., None]
        across = _across(grid, line.midpoint[rows], fan, background.thickness[rows], depth)
        moveout[rows] = (across.transpose(0, 2, 1) @ hats).reshape(rows.size, -1)
        slowness[rows], vertical[rows] = fan.slowness, hats.sum(axis=1)
    under, weights = grid.splines(line.midpoint)
    delay = (np.transpose(weights)[:, :, None] * vertical[:, None]).reshape(column.size, -1)
    levels = grid.depth.size
    return Operator(column * levels, moveout, slowness, _sparse(under * levels, delay, grid.size))


def _depth_points(thickness: Floats) -> tuple[Floats, Floats]:
    """Two Gauss points in each of some segments that no interface crosses, and their lengths."""
    bases = np.cumsum(thickness, axis=1)
    even = bases[:, -1:] * np.arange(_SEGMENTS) / _SEGMENTS
    edges = np.sort(np.hstack([even, bases]), axis=1)
    half = np.diff(edges, axis=1) / 2
    depth = np.hstack([edges[:, :-1] + half * (1 + side / np.sqrt(3)) for side in (-1, 1)])
    return depth, np.hstack([half, half])


def _across(grid: Grid, midpoint: Floats, fan: Fan, thickness: Floats, depth: Floats) -> Floats:
    """Each column's sensitivity at each depth point, with axes pick, depth point and column."""
    bases = np.cumsum(thickness, axis=1)[:, None]
    beneath = np.clip(bases - depth[..., None], 0, thickness[:, None])
    distance = beneath @ (fan.sine / fan.cosine).transpose(0, 2, 1)
    layer = (depth[..., None] > bases[..., :-1]).sum(axis=-1)
    weight = (fan.weight[..., None] / fan.cosine)[np.arange(len(depth))[:, None], :, layer]
    origin = grid.width * np.arange(depth.size).reshape(depth.shape)
    origin -= grid.first_column(midpoint)[:, None]
    total = np.zeros(depth.size * grid.width)
    for side in (-1, 1):
        column, splines = grid.splines(midpoint[:, None, None] + side * distance)
        index = (column + origin[..., None]).ravel()
        for n, spline in enumerate(splines):
            total += np.bincount(index + n, (weight * spline).ravel(), total.size)
    return total.reshape(*depth.shape, grid.width)


def _sparse(first: Indices, rows: Floats, size: int) -> csr_array:
    count, width = rows.shape
    columns = (first[:, None] + np.arange(width)).ravel()
    return csr_array((rows.ravel(), columns, width * np.arange(count + 1)), shape=(count, size))
