"""From a rough path across a shot to the start of each trace's first lobe, in samples."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from bayesvel.picking.conditioning import FAINTEST, SAMPLES
from bayesvel.picking.neighbours import Links, spreading, stacked, windows

_LAGS = np.arange(-3 * SAMPLES // 2, 5 * SAMPLES // 8)  # about a rough onset
_LEAST_RATIO = 2.0  # of the arrival to the noise before it


class Lobes(NamedTuple):
    onset: np.ndarray
    error: np.ndarray
    way: np.ndarray  # 1 if the trace first moves up, and -1 if down
    clarity: np.ndarray  # the arrival over the noise
    seen: np.ndarray  # whether the trace shows an arrival, by itself or by matching a neighbour


def _without_drift(stack: np.ndarray) -> np.ndarray:
    still = _LAGS < -SAMPLES // 4
    slope, level = np.polyfit(_LAGS[still], stack[:, still].T, 1)
    return stack - (level[:, None] + slope[:, None] * _LAGS)


def _by_akaike(stack: np.ndarray) -> np.ndarray:
    """The lag of each row's first loud sample, by Akaike's criterion."""
    floor = (FAINTEST * abs(stack).max(axis=1, keepdims=True)) ** 2 + 1e-300
    count = np.arange(1, _LAGS.size)
    quiet = np.cumsum(stack**2, axis=1)[:, :-1] / count
    loud = np.cumsum(stack[:, ::-1] ** 2, axis=1)[:, -2::-1] / count[::-1]
    score = count * np.log(quiet + floor) + count[::-1] * np.log(loud + floor)
    score[:, abs(_LAGS[1:]) > 0.4 * SAMPLES] = np.inf
    return _LAGS[1:][score.argmin(axis=1)]


def _joined(own: np.ndarray, error: np.ndarray, x: np.ndarray, links: Links) -> np.ndarray:
    """Onsets that suit both each trace and the steps between them, by least squares."""
    unlike = np.sqrt(1 - np.minimum(links.match**2, 1))
    slack = 0.3 + SAMPLES * (spreading(x[1:], x[:-1]) / 6 + unlike / 8)
    slack[x[1:] * x[:-1] <= 0] = np.inf
    trust, tie = error**-2, slack**-2
    for _ in range(6):  # as for Student's t, so that a wrong one counts for little
        bands = [np.r_[0, -tie], trust + np.r_[0, tie] + np.r_[tie, 0]]
        onset = solveh_banded(bands, trust * own - np.diff(np.r_[0, tie * links.step, 0]))
        trust = 1 / (error**2 + (own - onset) ** 2 / 4)
        tie = 1 / (slack**2 + (np.diff(onset) - links.step) ** 2 / 4)
    return onset


def first_lobes(traces: np.ndarray, x: np.ndarray, path: np.ndarray, links: Links) -> Lobes:
    """Each trace is stacked with its neighbours, so that noise hides less of its start."""
    stack, noise = stacked(traces, x, path, links, _LAGS)
    stack = _without_drift(stack)
    lag = _by_akaike(stack)
    own = path + lag
    onset = _joined(own, 1 + SAMPLES / 2 * noise + abs(lag) / 6, x, links)
    error = np.sqrt((own - onset) ** 2 / 4 + (SAMPLES / 5 * noise) ** 2 + (SAMPLES / 40) ** 2)
    way = np.sign(windows(stack, lag - _LAGS[0], np.arange(SAMPLES // 5)).sum(axis=1))
    match = np.maximum(abs(np.r_[0, links.match]), abs(np.r_[links.match, 0]))
    clarity = 1 / noise
    seen = (clarity > 2 * _LEAST_RATIO) | ((clarity > _LEAST_RATIO) & (match > 0))
    return Lobes(onset, error, way, clarity, seen & (onset > 1))
