"""A shot's traces, rid of what comes before the ground's first motion but is not of the ground.

That is hiss, footsteps before the shot, the pulse of the trigger or the source's drive, and sound
in air. Times are in the gather's unit.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d

from bayesvel.core.units import SOUND_SPEED, TIME, VELOCITY
from bayesvel.recording.filters import dominant_period
from bayesvel.recording.gather import Gather

SAMPLES = 32  # in a period
SLOWEST, FASTEST_SOIL, FASTEST = 100.0, 1000.0, 8000.0  # m/s
FAINTEST = 0.01  # of an arrival, below which what comes before it does not count
_PULSE_SAMPLES = 16  # of the record, over which a pulse's strength is taken
_LONGEST_RISE = 0.05  # s, from the first motion beside a shot to strong motion there
_SHRILL = 0.001  # s: a blur that takes out what is above about 150 Hz
_EARLY = 40  # of those blurs: as much as a hammer's trigger may fire too soon


class Scale(NamedTuple):
    """The periods of a line's records."""

    first: float  # of the first arrivals
    strongest: float  # of what fills the record, which is usually ground roll


class Search(NamedTuple):
    """Where a shot's first arrivals are sought."""

    earliest: float
    latest: float
    fired: float
    pulse: tuple[float, float] | None  # when the trigger's or the drive's is on every trace
    timed: bool = False  # whether the shot's clock has been checked

    def earlier(self, by: float) -> "Search":
        """On the shot's true clock, once its times are known to be so late."""
        pulse = (self.pulse[0] - by, self.pulse[1] - by) if self.pulse else None
        return Search(min(self.earliest - by, 0), self.latest - by, 0.0, pulse, timed=True)


def _centred(gather: Gather) -> np.ndarray:
    return gather.amplitude - np.median(gather.amplitude[:, ::4], axis=1, keepdims=True)


def _far(gather: Gather) -> np.ndarray:
    live, distance = np.ptp(gather.amplitude, axis=1) > 0, abs(gather.offset)
    return live & (distance >= np.median(distance[live])) if live.any() else ~live


def _waning(power: np.ndarray, rise: int) -> int:
    """For how many samples a pulse that peaks within `rise` of them lasts.

    It ends where it has sunk to the noise, whose power is 1, or where arrivals take over.
    """
    peak = int(power[:rise].argmax())
    power = power[peak:]
    over = (power < 3) | (power > 4 * np.minimum.accumulate(power))
    over[-1] = True
    return peak + rise // 2 + int(power[: over.argmax() + 1].argmin())


def _pulse(gather: Gather, fired: float) -> tuple[float, float] | None:
    """What the far traces show as the shot is fired has come by wire, and not by the ground."""
    trigger = int(np.searchsorted(gather.time, fired))
    if trigger > gather.time.size - 2 * _PULSE_SAMPLES:
        return None
    swings = np.diff(gather.amplitude[_far(gather)].astype(float))
    power = uniform_filter1d(swings**2, _PULSE_SAMPLES).clip(0)
    noise = np.quantile(power[:, ::4], 0.1, axis=1, keepdims=True) + 1e-12 * power.max() + 1e-300
    usual = np.median(power[:, trigger:] / noise, axis=0)
    if usual[:_PULSE_SAMPLES].max() < 10:
        return None
    return fired, fired + _waning(usual, _PULSE_SAMPLES) * gather._interval


def _without(gather: Gather, pulse: tuple[float, float] | None) -> np.ndarray:
    during = (pulse[0] <= gather.time) & (gather.time <= pulse[1]) if pulse else False
    return np.where(during, 0, _centred(gather))


def widest_search(gather: Gather) -> Search:
    """It holds the first arrivals even if the headers are wrong about the clock or the source.

    The traces beside the shot move more than any footstep moves one, and so say when it was.
    """
    # A DELAY of the wrong sign puts the trigger at twice the first sample's time.
    fired = 2 * max(float(gather.time[0]), 0.0)
    size = abs(_centred(gather))
    peaks = size.max(axis=1)
    starts = gather.time[(size >= peaks[:, None] / 4).argmax(axis=1)]
    nearest = np.argsort(np.where(peaks > 0, abs(gather.offset), np.inf))[:3]
    shaking = min(np.median(starts[nearest]), np.median(starts[np.argsort(peaks)[-3:]]))
    slowest = abs(gather.offset) * gather._units.size(VELOCITY) / SLOWEST
    rise = _LONGEST_RISE / gather._units.size(TIME)
    earliest = max(shaking - rise - slowest.min(), min(shaking, 0))
    return Search(earliest, shaking + slowest.max(), fired, _pulse(gather, fired))


def strongest_period(gather: Gather, search: Search) -> float:
    traces = _without(gather, search.pulse) * (gather.time >= search.earliest)
    return dominant_period(replace(gather, amplitude=traces))


def noise_power(traces: np.ndarray) -> np.ndarray:
    """Of each trace's quietest periods, as a column."""
    power = uniform_filter1d(traces**2, SAMPLES)[:, :: SAMPLES // 8]
    return np.quantile(power, 0.03, axis=1, keepdims=True).clip(0)


def trailing_mean(values: np.ndarray, count: int, before: np.ndarray) -> np.ndarray:
    """The mean of the `count` samples before each, with `before` where the record has none."""
    total = np.cumsum(np.hstack([np.repeat(before, count + 1, axis=1), values]), axis=1)
    return (total[:, count:-1] - total[:, : -count - 1]) / count


def _resampled(gather: Gather, period: float, search: Search) -> tuple[np.ndarray, np.ndarray]:
    """Without hiss, and with enough before and after the search to judge an arrival by."""
    kept = (gather.time > search.earliest - 3 * period) & (gather.time < search.latest + 4 * period)
    time = gather.time[kept]
    if time.size < 2:
        return time, gather.amplitude[:, kept]
    blur = period / gather._interval / 30
    smooth = gaussian_filter1d(_centred(gather)[:, kept].astype(float), blur)
    even = np.arange(time[0], time[-1], period / SAMPLES)
    return even, np.array([np.interp(even, time, trace) for trace in smooth])


def _without_sound(traces: np.ndarray, after: np.ndarray, early: float) -> np.ndarray:
    """Sound in air is far shriller than what comes through the ground.

    `after` is the time since the sound arrived, as a multiple of the blur that takes it out. The
    trigger may have been so much `early`.
    """
    width = max(SAMPLES / 12, 1 / (after[0, 1] - after[0, 0]))
    dull = gaussian_filter1d(traces, width)
    low, high = (gaussian_filter1d(each**2, 2 * width) for each in (dull, traces - dull))
    hiss = np.quantile(high[:, :: SAMPLES // 4], 0.25, axis=1, keepdims=True)
    # Wind and warmth move its arrival a little either way, and an early trigger by far more.
    heard = ((high > low + 3 * hiss) & (after > -4) & (after < 4 + early)).any(axis=1)
    near = np.clip(np.minimum(after + 5, 30 + early - after) / 2, 0, 1) * heard[:, None]
    return traces + near * (dull * (low / (low + high + 1e-300)) ** 2 - traces)


def _without_pulse(
    traces: np.ndarray, far: np.ndarray, during: np.ndarray, rise: int
) -> np.ndarray:
    """Turn each trace down to its noise while the pulse shows, unless it is much the stronger.

    Most of a shrill pulse has gone with the hiss, so it shows for only some of those samples.
    """
    centred = traces - (traces[:, during[:1]] if during[0] > 0 else 0)
    power = uniform_filter1d(centred**2, SAMPLES // 4).clip(0)[:, during] + 1e-300
    noise = noise_power(centred) + 1e-12 * power.max()
    length = _waning(np.median(power[far] / noise[far], axis=0), rise)
    power, during = power[:, :length], during[:length]
    pulse = np.quantile(power[far], 0.75, axis=0)
    gain = np.maximum(np.sqrt(noise / power).clip(0, 1), (power / (power + 6 * pulse)) ** 4)
    # Slow noise may have moved a trace's level meanwhile, and a step there would be an onset.
    drift = np.where(power[:, -1:] < 30 * pulse.max(), centred[:, during[-1:]], 0)
    level = drift * (np.linspace(0, 1, during.size) if during[0] > 0 else 1)
    centred[:, during] = level + gain * (centred[:, during] - level)
    return centred


def conditioned(gather: Gather, scale: Scale, search: Search) -> tuple[np.ndarray, np.ndarray]:
    """The times and traces in and around the search, at SAMPLES a period; or none."""
    time, traces = _resampled(gather, scale.first, search)
    if time.size < 3 * SAMPLES:
        return time[:0], traces[:, :0]
    if search.pulse:
        start, end = search.pulse
        during = (time >= start - scale.first / 8) & (time <= end + scale.first / 8)
        if during.any():
            rise = max(SAMPLES / 4, _PULSE_SAMPLES * gather._interval * SAMPLES / scale.first)
            traces = _without_pulse(traces, _far(gather), np.flatnonzero(during), round(rise))
    blur = min(_SHRILL / gather._units.size(TIME), scale.strongest / 12)
    heard = search.fired + abs(gather.offset) * gather._units.size(VELOCITY) / SOUND_SPEED
    return time, _without_sound(
        traces, (time - heard[:, None]) / blur, 0 if search.timed else _EARLY
    )
