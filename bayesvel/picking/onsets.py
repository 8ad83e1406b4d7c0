"""The first breaks of one shot. Times are in the gather's unit, or in samples where they say so."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter, uniform_filter1d

from bayesvel.core.units import VELOCITY
from bayesvel.picking.conditioning import (
    FAINTEST,
    FASTEST,
    SAMPLES,
    Scale,
    Search,
    conditioned,
    noise_power,
    trailing_mean,
)
from bayesvel.picking.lobes import first_lobes
from bayesvel.picking.neighbours import linked, stacked, windows
from bayesvel.recording.gather import Gather

_AROUND = np.arange(-4 * SAMPLES, 2 * SAMPLES)  # a path, where a better one is sought
_NEVER = -1e3
_WRONG_WAY = 1.5  # what a first motion of the other polarity costs, in the log of a power ratio


class Onsets(NamedTuple):
    """One a trace; `time` is NaN where there is none."""

    time: np.ndarray
    sigma: np.ndarray
    period: float  # of the first arrivals, as measured on them
    polarity: float  # from -1 to 1, as the clear traces first move down or up


def _ahead(power: np.ndarray, count: int) -> np.ndarray:
    return uniform_filter1d(power, count, origin=-(count // 2))


def _evidence(traces: np.ndarray, allowed: np.ndarray, polarity: int) -> np.ndarray:
    """For a first break at each `allowed` sample: energy jumps there, and has not jumped before.

    A faint first lobe is easily passed over for the strong one after it, but that one goes
    against the line's `polarity`, if that is known.
    """
    centred = traces - trailing_mean(traces, SAMPLES, traces[:, :1])  # drift is no arrival
    power, noise = centred**2, noise_power(centred)
    floor = FAINTEST**2 * _ahead(power, SAMPLES) + noise / 2 + 1e-12 * power.max() + 1e-300
    before = trailing_mean(power, 2 * SAMPLES, 2 * noise).clip(0) + floor

    def jump(after: np.ndarray) -> np.ndarray:
        return 4 * np.tanh(np.log((after.clip(0) + floor) / before) / 4)

    found = jump(_ahead(power, SAMPLES // 2))
    earlier = np.maximum.accumulate(np.maximum(found - 1.0, 0) * allowed, axis=1)
    earlier = np.pad(earlier, ((0, 0), (3 * SAMPLES // 4, 0)))[:, : found.shape[1]]
    if polarity:
        swing = _ahead(centred, SAMPLES // 3) - trailing_mean(centred, SAMPLES // 4, 0 * noise)
        found = np.maximum(jump(1.5 * np.maximum(polarity * swing, 0) ** 2), found - _WRONG_WAY)
    return np.where(allowed, found - 1.5 * earlier, _NEVER)


def _path(
    evidence: np.ndarray, steps: np.ndarray, later: np.ndarray, sooner: np.ndarray
) -> np.ndarray:
    """The samples with the most evidence, less a price for each that a step is off its own."""
    place, totals = np.arange(evidence.shape[1]), [evidence[0]]
    for own, step, late, soon in zip(evidence[1:], steps, later, sooner, strict=True):
        moved = np.interp(place - step, place, totals[-1], -1e9, -1e9)
        down = np.maximum.accumulate(moved + late * place) - late * place
        up = np.maximum.accumulate((moved - soon * place)[::-1])[::-1] + soon * place
        totals.append(own + np.maximum(down, up))
    path = [int(totals[-1].argmax())]
    for k in reversed(range(steps.size)):
        off = path[-1] - steps[k] - place
        path.append(int((totals[k] - np.maximum(later[k] * off, -sooner[k] * off)).argmax()))
    return np.array(path[::-1])


def _first_path(evidence: np.ndarray, x: np.ndarray) -> np.ndarray:
    """With no slope to expect, but that farther is later, and in slow soil much later."""
    price, outward = _price(x), x[1:] + x[:-1] > 0
    rising, falling = price / 12, price / 2
    later, sooner = np.where(outward, rising, falling), np.where(outward, falling, rising)
    return _path(evidence, 0 * price, later, sooner)


def _price(x: np.ndarray) -> np.ndarray:
    """Of a sample off course. The first few steps from the shot are long, and differ most."""
    near = np.minimum(abs(x[1:]), abs(x[:-1]))
    return 4 / SAMPLES * np.clip(near / (6 * np.diff(x) + 1e-9), 0.15, 1)


def _steady_steps(path: np.ndarray, x: np.ndarray) -> np.ndarray:
    """From each trace to the next, without the jumps that a path makes from cycle to cycle."""
    gaps = np.diff(x) + 1e-9
    slopes = np.diff(path) / gaps
    for side in (x[1:] <= 0, x[:-1] >= 0):
        slopes[side] = median_filter(slopes[side], 5, mode="nearest")
    return gaps * np.where(slopes * (x[1:] + x[:-1]) > 0, slopes, 0)  # farther is not sooner


def _astray(samples: np.ndarray, expected: np.ndarray | None, x: np.ndarray) -> np.ndarray | float:
    """What it costs a first break to lie so far from where other shots suggest.

    They say little of the soil beside this one, where arrivals are strong anyway.
    """
    if expected is None:
        return 0.0
    far = abs(x) > 4 * np.median(np.diff(x))
    return far[:, None] * np.clip(abs(samples - expected[:, None]) / SAMPLES - 0.3, 0, 1.5)


def _followed(
    traces: np.ndarray,
    x: np.ndarray,
    soonest: np.ndarray,
    polarity: int,
    expected: np.ndarray | None,
) -> np.ndarray:
    """The first break's rough sample on each trace.

    The path is then sought again along the wavelet's own steps, with each trace's neighbours
    stacked in, since a faint start that they all share is no noise.
    """
    samples, price = np.arange(traces.shape[1]), _price(x)
    evidence = _evidence(traces, samples >= soonest[:, None], polarity)
    guided = evidence - _astray(samples, expected, x)
    path = _first_path(guided, x) if expected is None else expected
    path = _path(guided, _steady_steps(path, x), price, price)

    links = linked(traces, x, path, _steady_steps(path, x))
    samples = path[:, None] + _AROUND
    allowed = (samples >= soonest[:, None]) & (samples < traces.shape[1])
    allowed &= _AROUND >= -2 * SAMPLES  # what is before that serves to judge the noise
    together = _evidence(stacked(traces, x, path, links, _AROUND).traces, allowed, polarity)
    near = (together + windows(evidence, path, _AROUND)) / 2 - _astray(samples, expected, x)
    return path + _AROUND[_path(near, links.step - np.diff(path), 2 * price, 2 * price)]


def _period(traces: np.ndarray, onset: np.ndarray) -> float:
    """In samples, from the spectra of the first cycle and a half."""
    first = windows(traces, onset, np.arange(3 * SAMPLES // 2))
    first = first - first[:, :1]
    # Later cycles are stronger and longer, and are not to outweigh the first.
    sizes = np.maximum.accumulate(abs(first), axis=1)
    first /= np.maximum(sizes, sizes[:, SAMPLES // 3, None]) + 1e-300
    first -= first.mean(axis=1, keepdims=True)
    power = abs(np.fft.rfft(first, 16 * SAMPLES)) ** 2
    power /= power.sum(axis=1, keepdims=True) + 1e-300
    return float(16 * SAMPLES / max(int(power.sum(axis=0).argmax()), 4))


def first_breaks(
    gather: Gather,
    scale: Scale,
    search: Search,
    polarity: int = 0,
    expected: np.ndarray | None = None,
) -> Onsets:
    """`expected` is what other shots say of each trace's time."""
    time, traces = conditioned(gather, scale, search)
    found, sigma = np.full((2, len(traces)), np.nan)
    rows = np.argsort(gather.offset, kind="stable")
    if time.size:
        rows = rows[np.ptp(traces, axis=1)[rows] > 0]
    if rows.size < 3 or not time.size:
        return Onsets(found, sigma, np.nan, 0.0)
    x, traces, step = gather.offset[rows], traces[rows], scale.first / SAMPLES
    if expected is not None:
        expected = (expected[rows] - time[0]) / step
    soonest = search.earliest + abs(x) * gather._units.size(VELOCITY) / FASTEST
    soonest = np.clip((soonest - time[0]) / step - SAMPLES / 2, 0, time.size - 1)
    path = _followed(traces, x, soonest, polarity, expected)
    lobes = first_lobes(traces, x, path, linked(traces, x, path, _steady_steps(path, x)))
    seen = lobes.seen
    if not seen.any():
        return Onsets(found, sigma, np.nan, 0.0)
    found[rows[seen]] = time[0] + step * lobes.onset[seen]
    sigma[rows[seen]] = step * lobes.error[seen]
    vote = np.average(lobes.way[seen], weights=np.log(lobes.clarity[seen] + 1) ** 2)
    return Onsets(found, sigma, step * _period(traces[seen], lobes.onset[seen]), float(vote))
