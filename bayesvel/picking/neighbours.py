"""How an arrival moves from each trace of a shot to the next, and stacks along that, in samples."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayesvel.picking.conditioning import SAMPLES
from bayesvel.recording.snapping import vertex

_QUIET = np.arange(-3 * SAMPLES // 2, -SAMPLES // 6)  # lags from a first break
_WAVELET = np.arange(-SAMPLES // 4, SAMPLES)
_REACH = SAMPLES // 4  # by which a step may differ from what is expected
_ALIKE = 0.7  # the correlation of two traces that show one arrival
_NEIGHBOURS = 4  # each side
# Of a wavelet from one trace to the next, as a share of its size, if they match and if not.
_CHANGE, _MISMATCH = 0.04, 0.25


class Links(NamedTuple):
    """From each trace to the next."""

    step: np.ndarray
    match: np.ndarray  # their correlation, which is negative if one is wired the other way


class Stack(NamedTuple):
    traces: np.ndarray  # each arrival has an rms of about one
    noise: np.ndarray  # of each trace by itself, on that scale


def windows(traces: np.ndarray, places: np.ndarray, lags: np.ndarray) -> np.ndarray:
    """Each trace at these lags from its place, which may lie between samples."""
    at, quiet = places[:, None] + lags, np.maximum(places[:, None] + _QUIET[-1], 1e-6)
    at = np.where(at < 0, -at % quiet, at)  # before the record, its first noise is repeated
    at = np.minimum(at, traces.shape[1] - 1.000001)
    before, rows = at.astype(int), np.arange(len(traces))[:, None]
    return traces[rows, before] + (at - before) * (traces[rows, before + 1] - traces[rows, before])


def spreading(offset: np.ndarray, other: np.ndarray) -> np.ndarray:
    """A wavelet changes with the logarithm of its distance, and so most near the shot."""
    return abs(np.log((abs(offset) + 1e-9) / (abs(other) + 1e-9)))


def _levels(traces: np.ndarray, path: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each trace less its level before the break, and its noise there."""
    quiet = windows(traces, path, _QUIET)
    return traces - quiet[:, -SAMPLES // 3 :].mean(axis=1, keepdims=True), quiet.std(axis=1)


def _evened(parts: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """So that a strong later arrival does not outweigh the first."""
    sizes = np.maximum.accumulate(abs(parts), axis=1)
    least = np.maximum(3 * noise, sizes[:, -1] / 10)
    return parts / (np.maximum(sizes, least[:, None]) + 1e-300)


def linked(traces: np.ndarray, x: np.ndarray, path: np.ndarray, steps: np.ndarray) -> Links:
    """By correlation near the expected `steps`, which stand where the traces are unlike."""
    traces, noise = _levels(traces, path)
    starts = np.minimum(path[:-1], path[1:] - steps)
    wide = np.arange(_WAVELET[0] - _REACH, _WAVELET[-1] + _REACH + 1)
    first = _evened(windows(traces[:-1], starts, wide), noise[:-1])[:, _REACH:-_REACH]
    second = _evened(windows(traces[1:], starts + steps, wide), noise[1:])
    first = first - first.mean(axis=1, keepdims=True)
    slides = sliding_window_view(second, _WAVELET.size, axis=1)
    sizes = slides.std(axis=2) * first.std(axis=1, keepdims=True) * _WAVELET.size
    match = np.einsum("ijk,ik->ij", slides, first) / (sizes + 1e-9)
    way = np.where(match.max(axis=1) > -match.min(axis=1) - 0.15, 1, -1)
    match *= way[:, None]
    rows, at = np.arange(len(match)), match[:, 1:-1].argmax(axis=1) + 1
    before, top, after = (match[rows, at + lag] for lag in (-1, 0, 1))
    alike = (top >= np.maximum(before, after)) & (top > _ALIKE) & (x[1:] * x[:-1] > 0)
    shift = at - _REACH + vertex(before, top, after)
    return Links(steps + np.where(alike, shift, 0), np.where(alike, way * top, 0))


def stacked(
    traces: np.ndarray, x: np.ndarray, path: np.ndarray, links: Links, lags: np.ndarray
) -> Stack:
    """Each trace about its place on the path, with as much of its neighbours as its noise needs."""
    traces, noise = _levels(traces, path)
    size = np.sqrt(np.mean(windows(traces, path, _WAVELET) ** 2, axis=1))
    size += 1e-9 * abs(traces).max(axis=1)
    traces, noise = traces / size[:, None], np.clip(noise / size, 1e-3, 1e3)
    horizon = np.r_[0, np.cumsum(links.step)]
    wiring = np.r_[1, np.cumprod(np.where(links.match < 0, -1, 1))]
    changed = np.r_[0, np.cumsum(np.where(links.match == 0, _MISMATCH, _CHANGE))]
    own = np.arange(x.size)
    total, weights = np.zeros((x.size, lags.size)), np.zeros(x.size)
    for apart in range(-_NEIGHBOURS, _NEIGHBOURS + 1):
        other = np.clip(own + apart, 0, x.size - 1)
        beside = (other == own + apart) & ((x[other] * x > 0) | (apart == 0))
        change = abs(changed[other] - changed) + spreading(x[other], x) / 2
        weight = beside / (noise[other] ** 2 + change**2)
        part = windows(traces[other], path + horizon[other] - horizon, lags)
        total += (weight * wiring * wiring[other])[:, None] * part
        weights += weight
    return Stack(total / weights[:, None], noise)
