"""Telling the ground's shape from errors in its elevations. Lengths are in metres."""

from statistics import NormalDist

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

HIGHEST = 9000.0  # of any ground
# A lone peg is out of line if it is beyond both its neighbours by more than all of these.
_LEAST_MISS = 2.0
_STEEPEST = 0.5  # times the distance to the farther of them
_ROUGHER = 6.0  # times the usual step between pegs
_HARMLESS_SLOPE = 0.05  # which changes a depth by about a thousandth
_SLOPE_ERROR = 0.02  # that smoothing leaves
_ORDER = 6  # of the differences that show the noise
_FEWEST = 5  # heights in which it can be seen
_WILD = 3.0  # the least jump that is no noise,
_RUN = 4  # and the most fixes that it lasts
_RTK_ERROR = 0.03
_MOST_NODES = 20_000


def lone_misses(x: np.ndarray, elevation: np.ndarray) -> np.ndarray:
    """How far each peg that is out of line lies above its neighbours, and zero for the others."""
    if x.size < 3:
        return np.zeros(x.size)
    around = np.pad(elevation, 1, "reflect")
    miss = elevation - np.median([around[:-2], elevation, around[2:]], axis=0)
    gaps, steps = np.pad(np.diff(x), 1, "edge"), np.sort(abs(np.diff(elevation)))
    usual = np.median(steps[:-2]) if steps.size > 2 else 0.0  # without the two that a typo makes
    least = np.maximum(_STEEPEST * np.maximum(gaps[:-1], gaps[1:]), _ROUGHER * usual)
    lone = abs(miss) > np.maximum(least, _LEAST_MISS)
    lone[[0, -1]] &= ~lone[[1, -2]]  # an end has only that neighbour to be judged by
    return miss * lone


def _scatter(x: np.ndarray, elevation: np.ndarray) -> float:
    """The error of one height, from differences of so high an order that hills leave none.

    It is a quantile of them, since a bank or a ditch leaves a few.
    """
    size = min(_ORDER, x.size // 2) + 1
    places, values = (sliding_window_view(each, size) for each in (x, elevation))
    weights = 1 / (places[:, :, None] - places[:, None, :] + np.eye(size)).prod(axis=2)
    differences = (weights * values).sum(axis=1) / np.linalg.norm(weights, axis=1)
    return float(np.quantile(abs(differences), 0.75) / NormalDist().inv_cdf(0.875))


def _wild(elevation: np.ndarray) -> np.ndarray:
    """Heights that a receiver gives when it has none: zeros, and jumps that last a few fixes."""
    unset = (elevation == 0) & (abs(elevation[elevation != 0]).min(initial=np.inf) > _WILD)
    known = elevation[~unset]
    if known.size < 3:
        return np.zeros(elevation.size, bool)
    beside = np.median(sliding_window_view(np.pad(known, _RUN, "reflect"), 2 * _RUN + 1), axis=1)
    wild = unset.copy()
    wild[~unset] = abs(known - beside) > _WILD + _RUN * np.median(abs(np.diff(known)))
    return wild


def _smoothed(x: np.ndarray, elevation: np.ndarray, scatter: float) -> tuple[np.ndarray, float]:
    """Averaged over just the length that keeps noise from tilting the ground; and that length."""
    from scipy.ndimage import gaussian_filter1d

    spacing = np.ptp(x) / (x.size - 1)
    # Under a Gaussian of this width, white noise has slopes of variance σ² d / (4 √π width³).
    width = (spacing * (scatter / _SLOPE_ERROR) ** 2 / (4 * np.sqrt(np.pi))) ** (1 / 3)
    nodes, step = np.linspace(x[0], x[-1], min(2 * x.size, _MOST_NODES), retstep=True)
    trend = np.polynomial.Polynomial.fit(x, elevation, 1)
    relief = gaussian_filter1d(np.interp(nodes, x, elevation - trend(x)), width / step)
    return trend(x) + np.interp(x, nodes, relief), min(4 * width, np.ptp(x))


def from_gps(x: np.ndarray, elevation: np.ndarray, surveyed: bool) -> tuple[np.ndarray, str]:
    """The ground under GPS heights, and what was done to them, if anything.

    `surveyed` ones were fixed against a base station, and so are good to centimetres.
    """
    wild, words = _wild(elevation), []
    places, ground = x[~wild], elevation[~wild]
    if wild.any():
        listed = ", ".join(f"{place:.4g}" for place in x[wild][:8])
        words.append(f"its heights jump at x = {listed} m, and are left out there")
    if places.size >= _FEWEST:
        scatter = min(_scatter(places, ground), _RTK_ERROR if surveyed else np.inf)
        if np.sqrt(2) * scatter / np.diff(places).mean() > _HARMLESS_SLOPE:
            ground, length = _smoothed(places, ground, scatter)
            words.append(f"heights scatter by {scatter:.2g} m, so are averaged over {length:.3g} m")
    return np.interp(x, places, ground), "; ".join(words)
