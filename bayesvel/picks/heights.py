"""Telling the ground's shape from errors in its elevations. Lengths are in metres."""

import numpy as np

HIGHEST = 9000.0  # of any ground
# A lone peg is out of line if it is beyond both its neighbours by more than all of these.
_LEAST_MISS = 2.0
_STEEPEST = 0.5  # times the distance to the farther of them
_ROUGHER = 6.0  # times the usual step between pegs
_HARMLESS_SLOPE = 0.05  # which changes a depth by about a thousandth
_SLOPE_ERROR = 0.02  # that smoothing leaves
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
    """The error of one height, from how far each lies off the line through those beside it."""
    share = (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    miss = elevation[1:-1] - (1 - share) * elevation[:-2] - share * elevation[2:]
    return float(np.sqrt(np.mean(miss**2 / (1 + share**2 + (1 - share) ** 2))))


def smoothed(x: np.ndarray, elevation: np.ndarray, surveyed: bool) -> tuple[np.ndarray, str]:
    """GPS heights, averaged over just the length that keeps their noise from tilting the ground.

    Also returns what was done, if anything. `surveyed` ones are known to be good to centimetres.
    """
    if x.size < 5:
        return elevation, ""
    scatter = min(_scatter(x, elevation), _RTK_ERROR if surveyed else np.inf)
    spacing = np.ptp(x) / (x.size - 1)
    if np.sqrt(2) * scatter / spacing < _HARMLESS_SLOPE:
        return elevation, ""
    # Under a Gaussian of this width, white noise has slopes of variance σ² d / (4 √π width³).
    width = (spacing * (scatter / _SLOPE_ERROR) ** 2 / (4 * np.sqrt(np.pi))) ** (1 / 3)
    from scipy.ndimage import gaussian_filter1d

    nodes, step = np.linspace(x[0], x[-1], min(2 * x.size, _MOST_NODES), retstep=True)
    trend = np.polynomial.Polynomial.fit(x, elevation, 1)
    relief = gaussian_filter1d(np.interp(nodes, x, elevation - trend(x)), width / step)
    words = f"its heights scatter by {scatter:.2g} m, so they are averaged over {4 * width:.2g} m"
    return trend(x) + np.interp(x, nodes, relief), words
