"""A recording made ready for scanning: in order, in band, and with a phase at every sample."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import fft
from scipy.ndimage import gaussian_filter1d

from bayesvel.core.errors import InputError
from bayesvel.core.units import LIGHT_SPEED, TIME, VELOCITY
from bayesvel.picking.conditioning import Scale, widest_search
from bayesvel.picking.curves import Curve, echo_times
from bayesvel.picking.onsets import first_breaks
from bayesvel.recording.filters import dewowed, dominant_period, stretches, without_background
from bayesvel.recording.gather import Gather

SAMPLES = 16  # in a period
MOST_SAMPLES = 60_000_000  # at that rate, which takes about 1.5 GB
RAYLEIGH_MEDIAN = 1.1774  # of the envelope of unit noise
_BAND = 0.3, 2.4  # times the dominant frequency
_SLOWEST_RADAR = 1e-6  # seconds in a period
_VELOCITIES = {True: (3e7, 1.1 * LIGHT_SPEED), False: (100.0, 8000.0)}


@dataclass(eq=False)
class Section:
    """`signal` is the analytic signal of `rows` of the gather. Events are taken out of it."""

    gather: Gather
    rows: np.ndarray
    along: np.ndarray
    signal: np.ndarray
    step: float
    period: float
    profile: bool
    half: float  # of a profile's separation
    background: np.ndarray  # what has been taken out of each stretch of a profile

    @property
    def time(self) -> np.ndarray:
        return self.gather.time[0] + self.step * np.arange(self.signal.shape[1])

    @cached_property
    def first_breaks(self) -> np.ndarray:
        """Of a shot, on each row; NaN where there is none. They are faint beside what follows."""
        gather = self.gather._part(self.rows)
        return first_breaks(gather, Scale(self.period / 2, self.period), widest_search(gather)).time

    @property
    def radar(self) -> bool:
        """Ultrasound may have as short a period, but then the whole line is no radar wavelength."""
        period = self.period * self.gather._units.size(TIME)
        reach = np.ptp(self.along) + 2 * self.half
        return bool(period < _SLOWEST_RADAR and reach > self.speed(1e7) * self.period)

    def speed(self, metres_a_second: float) -> float:
        return metres_a_second / self.gather._units.size(VELOCITY)

    @property
    def velocities(self) -> tuple[float, float]:
        """The slowest and fastest that such a wave can be."""
        slowest, fastest = _VELOCITIES[self.radar]
        return self.speed(slowest), self.speed(fastest)

    def times(self, curve: Curve, rows: slice | np.ndarray = slice(None)) -> np.ndarray:
        """On a gather, the ends are half the offset either side of the reflecting point."""
        distance = (self.along[rows] - curve.apex) / (1 if self.profile else 2)
        return curve.delay + echo_times(distance, self.half, curve.vertical, curve.velocity)

    def index(self, times: ArrayLike) -> np.ndarray:
        return (np.asarray(times) - self.gather.time[0]) / self.step

    def at(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        """The signal between samples, and zero outside the record. The arguments broadcast."""
        place = self.index(times)
        inside = (place >= 0) & (place < self.signal.shape[1] - 1)
        before = np.where(inside, place, 0).astype(int)
        first, second = self.signal[rows, before], self.signal[rows, before + 1]
        return inside * (first + (place - before) * (second - first))

    def with_background(self, rows: np.ndarray, times: np.ndarray) -> np.ndarray:
        stretch = rows[rows.size // 2] * len(self.background) // len(self.rows)
        return self.at(rows, times) + np.interp(times, self.time, self.background[stretch], 0, 0)

    def spread(self, part: slice = slice(None)) -> np.ndarray:
        """The usual size of the signal at each time: noise, clutter, and events if they crowd."""
        size = np.median(abs(self.signal[part]), axis=0) / RAYLEIGH_MEDIAN
        floor = 1e-3 * abs(self.signal[part]).max() + 1e-6  # for no noise at all, and for rounding
        return np.exp(gaussian_filter1d(np.log(size + floor), SAMPLES, mode="nearest"))


def _period(gather: Gather, period: float) -> float:
    """Of a profile's echoes, if they show above the noise, rather than of its direct wave."""
    if not gather._profile:
        return period
    echoes = dominant_period(replace(gather, amplitude=without_background(gather.amplitude)))
    return echoes if 0.75 < echoes / period < 2 else period


def make_section(gather: Gather) -> Section:
    """Dead traces are left out. A gather's traces are given equal power, a profile's are not."""
    profile, count = gather._profile, gather.time.size
    dominant = dominant_period(gather)
    period = _period(gather, dominant)
    rows = np.argsort(gather._along, kind="stable")
    rows = rows[np.ptp(gather.amplitude, axis=1)[rows] > 0]
    padded = fft.next_fast_len(count + round(4 * period / gather._interval))
    size = fft.next_fast_len(round(padded * gather._interval * SAMPLES / period))
    step = padded * gather._interval / size
    frequency = np.fft.rfftfreq(padded, gather._interval)[: size // 2] * period
    band = (1 - np.exp(-((frequency / _BAND[0]) ** 4))) * np.exp(-((frequency / _BAND[1]) ** 4))
    if rows.size * size > MOST_SAMPLES:
        most = MOST_SAMPLES // size
        raise InputError(f"{rows.size} such traces are too many; pick {most} at most, with traces=")
    traces = dewowed(gather, dominant)
    traces /= abs(traces).max() or 1
    signal = np.empty((rows.size, int((count - 1) * gather._interval / step) + 1), np.complex64)
    for part in stretches(rows.size):
        spectra = fft.rfft(traces[rows[part]].astype(float), padded)[:, : band.size] * band
        signal[part] = fft.ifft(spectra, size)[:, : signal.shape[1]]
    if not profile:
        signal /= np.sqrt(np.mean(abs(signal) ** 2, axis=1, keepdims=True)) + 1e-30
    half = float(np.median(abs(gather.offset)) / 2) if profile else 0.0
    background = np.zeros((len(stretches(rows.size)), signal.shape[1]), np.complex64)
    return Section(
        gather, rows, gather._along[rows], signal, step, period, profile, half, background
    )
