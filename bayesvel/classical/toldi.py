"""Toldi's linear map from interval-slowness anomalies to stacking slowness, in uniform ground."""

from typing import TYPE_CHECKING

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from bayesvel.classical._arrays import Floats, finite, positive
from bayesvel.core.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array


class _Kernel:
    """The response as a quartic in u = offset / far offset, whose integral over u is 1/z."""

    def __init__(self, depth: ArrayLike, near_offset: ArrayLike, far_offset: ArrayLike) -> None:
        self.depth, self.far = positive("depth", depth), positive("far_offset", far_offset)
        self.start = start = positive("near_offset", near_offset, or_zero=True) / self.far
        if np.any(start >= 1):
            raise InputError("near_offset must be less than far_offset")
        mean = (1 + start + start**2) / 3
        # The variance of u², factored so that a narrow spread does not cancel.
        variance = (1 - start) ** 2 * (4 + 7 * start + 4 * start**2) / 45
        aspect = (self.far / (2 * self.depth)) ** 2
        scale = 1 / (self.depth * aspect * variance * (1 - start))
        self.even = -mean * scale, (1 - aspect * mean) * scale, aspect * scale

    def reach(self, anomaly_depth: ArrayLike) -> Floats:
        """How far from the midpoint the longest ray crosses a depth; NaN below the reflector."""
        above = 1 - positive("anomaly_depth", anomaly_depth, or_zero=True) / self.depth
        return self.far * np.where(above > 0, above, np.nan) / 2

    def value(self, u: Floats) -> Floats:
        return self.even[0] + self.even[1] * u**2 + self.even[2] * u**4

    def integral(self, u: Floats) -> Floats:
        """The area of the response between the midpoint and signed u."""
        end = np.clip(np.abs(u), self.start, 1)
        terms = zip(self.even, (1, 3, 5), strict=True)
        return np.sign(u) * sum(c * (end**n - self.start**n) / n for c, n in terms) / 2

    def cosine_integral(self, k: Floats) -> Floats:
        """The closed form cancels where few oscillations fit; quadrature is exact there."""
        half = (1 - self.start) / 2
        gentle = k * half < 8
        points = [(1 - half + half * node, w) for node, w in zip(*leggauss(24), strict=True)]
        summed = half * sum(weight * self.value(u) * np.cos(k * u) for u, weight in points)
        k = np.where(gentle, 1, k)
        _, square, fourth = self.even

        def by_parts(u: Floats) -> Floats:
            sine = self.value(u) - (2 * square + 12 * fourth * u**2) / k**2 + 24 * fourth / k**4
            cosine = 2 * square * u + 4 * fourth * u**3 - 24 * fourth * u / k**2
            return sine * np.sin(k * u) / k + cosine * np.cos(k * u) / k**2

        return np.where(gentle, summed, by_parts(np.ones(())) - by_parts(self.start))


def toldi_response(
    distance: ArrayLike,
    anomaly_depth: ArrayLike,
    depth: ArrayLike,
    near_offset: ArrayLike,
    far_offset: ArrayLike,
) -> Floats:
    """Change of stacking slowness for a unit of slowness times area (1 / length²).

    Args:
        distance: Of the anomaly from the midpoint, along the line (length). All broadcast.
        anomaly_depth, depth: Of the anomaly, and of the reflector (length).
        near_offset, far_offset: Of the spread that was stacked (length).
    """
    kernel = _Kernel(depth, near_offset, far_offset)
    reach = kernel.reach(anomaly_depth)
    u = np.abs(finite("distance", distance)) / reach
    return np.where((u >= kernel.start) & (u <= 1), kernel.value(u) / (2 * reach), 0.0)


def toldi_transfer(
    wavenumber: ArrayLike,
    anomaly_depth: ArrayLike,
    depth: ArrayLike,
    near_offset: ArrayLike,
    far_offset: ArrayLike,
) -> Floats:
    """Fourier transform of `toldi_response` along the line (1 / length). At zero it is 1 / depth.

    Args:
        wavenumber: Along the line (radians / length). All broadcast.
        anomaly_depth, depth: Of the anomaly, and of the reflector (length).
        near_offset, far_offset: Of the spread that was stacked (length).
    """
    kernel = _Kernel(depth, near_offset, far_offset)
    k = np.abs(finite("wavenumber", wavenumber)) * kernel.reach(anomaly_depth)
    return np.where(np.isnan(k), 0.0, kernel.cosine_integral(np.nan_to_num(k)))


def toldi_matrix(
    x_edges: ArrayLike,
    depth_edges: ArrayLike,
    midpoint: ArrayLike,
    depth: ArrayLike,
    near_offset: ArrayLike,
    far_offset: ArrayLike,
) -> "csr_array":
    """The response integrated over cells: a row a pick, a column a cell of a flattened (depth, x).

    Args:
        x_edges, depth_edges: Of the cells, outside which there is no anomaly (length).
        midpoint, depth: Of each pick and of its reflector (length).
        near_offset, far_offset: Of each pick's spread (length). These last four broadcast.
    """
    from scipy.sparse import csr_array

    x_edges, depth_edges = _edges("x_edges", x_edges), _edges("depth_edges", depth_edges)
    positive("depth_edges", depth_edges, or_zero=True)
    given = finite("midpoint", midpoint), depth, near_offset, far_offset
    try:
        midpoint, *spread = (np.reshape(part, (-1, 1)) for part in np.broadcast_arrays(*given))
    except ValueError:
        raise InputError("midpoint, depth and the offsets must be of one length") from None
    kernel = _Kernel(*spread)
    count = x_edges.size - 1
    first = np.maximum(np.searchsorted(x_edges, midpoint - kernel.far / 2) - 1, 0)
    width = int((np.searchsorted(x_edges, midpoint + kernel.far / 2) - first).max())
    edge = np.minimum(first + np.arange(width + 1), count)
    distance = x_edges[edge] - midpoint
    values = np.zeros((midpoint.size, depth_edges.size - 1, width))
    for layer in range(depth_edges.size - 1):
        top, base = (np.minimum(z, kernel.depth) for z in depth_edges[layer : layer + 2])
        for node, weight in zip(*leggauss(32), strict=True):
            reach = kernel.reach(top + (base - top) * (node + 1) / 2)
            area = np.nan_to_num(np.diff(kernel.integral(distance / reach)))
            values[:, layer] += weight * (base - top) / 2 * area
    row, level, cell = np.nonzero(values)
    where = row, level * count + edge[row, cell]
    shape = midpoint.size, count * (depth_edges.size - 1)
    return csr_array((values[row, level, cell], where), shape=shape)


def _edges(name: str, values: ArrayLike) -> Floats:
    edges = finite(name, values)
    if edges.ndim != 1 or edges.size < 2 or np.any(np.diff(edges) <= 0):
        raise InputError(f"{name} must be two or more increasing numbers")
    return edges
