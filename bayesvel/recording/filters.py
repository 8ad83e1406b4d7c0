"""The period of the wavelet, and the two filters that raw radar traces need."""

from itertools import pairwise

import numpy as np

from bayesvel.recording.gather import Gather

_MOST_TRACES = 400  # enough for a spectrum
_BACKGROUND_TRACES = 1000  # the background may drift along a line


def dominant_period(gather: Gather) -> float:
    """Of the traces' strongest band, whatever white noise and slow drift there is beside it."""
    from scipy.ndimage import gaussian_filter1d

    traces = gather.amplitude[:: 1 + len(gather.trace) // _MOST_TRACES].astype(float)
    traces -= np.median(traces, axis=1, keepdims=True)
    # The slope of a trace has little drift, and no step at its ends to leak into every frequency.
    size = 4 * gather.time.size
    frequency = np.fft.rfftfreq(size)[1:]
    slopes = abs(np.fft.rfft(np.diff(traces), size)[:, 1:]) ** 2
    slopes = (slopes / np.maximum((traces**2).sum(axis=1, keepdims=True), 1e-300)).sum(axis=0)
    power = slopes / np.sin(np.pi * frequency) ** 2
    power = np.maximum(power - 1.5 * np.median(power[power.size // 2 :]), 0)
    octaves = np.round(12 * np.log2(frequency * size)).astype(int)
    energy = gaussian_filter1d(np.bincount(octaves, power * frequency), 4, mode="constant")
    peak = 2 ** (energy.argmax() / 12) / size
    band = power * (peak / 2.5 < frequency) * (frequency < 1.6 * peak)
    return float(gather._interval * (band.sum() / (band @ frequency) if band.any() else 8))


def dewowed(gather: Gather, period: float | None = None) -> np.ndarray:
    """The traces less their running mean, which takes out what is much slower than the wavelet."""
    from scipy.ndimage import gaussian_filter1d

    width = (period or dominant_period(gather)) / gather._interval
    return gather.amplitude - gaussian_filter1d(gather.amplitude, width, mode="reflect")


def stretches(count: int) -> list[slice]:
    """A line in equal parts, over each of which the background and noise are taken as steady."""
    ends = np.linspace(0, count, 1 + -(-count // _BACKGROUND_TRACES)).astype(int)
    return [slice(first, last) for first, last in pairwise(ends)]


def without_background(amplitude: np.ndarray) -> np.ndarray:
    """The traces less the median trace, which holds the direct wave and the antenna's ringing."""
    parts = [amplitude[part] for part in stretches(len(amplitude))]
    return np.concatenate([part - np.median(part, axis=0) for part in parts])
