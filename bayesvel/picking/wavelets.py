"""The direct wave of a profile, and which lobe of each event answers to a lobe of another."""

from typing import NamedTuple

import numpy as np
from scipy.signal import correlate, find_peaks

from bayesvel.picking.events import LAGS
from bayesvel.picking.section import SAMPLES, Section
from bayesvel.recording.snapping import vertex

_NEAR = abs(LAGS) <= SAMPLES


class Lobe(NamedTuple):
    lag: float  # after the envelope's crest, in samples
    sign: int


class DirectWave(NamedTuple):
    crest: float  # the time of its envelope's crest
    wavelet: np.ndarray
    drift: float  # the standard deviation of its time along the line


def _lobes(wavelet: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The lag and the signed height of each peak and trough."""
    values = wavelet.real
    tops = np.sort(np.r_[find_peaks(values)[0], find_peaks(-values)[0]])
    if not tops.size:
        return np.zeros(1), np.ones(1)
    before, top, after = values[tops - 1], values[tops], values[tops + 1]
    return LAGS[tops] + vertex(before, top, after), top


def leading_lobe(wavelet: np.ndarray) -> Lobe:
    """The first lobe that is nearly as strong as any around the crest."""
    lags, heights = _lobes(wavelet)
    size = abs(heights) * (abs(lags) <= 0.75 * SAMPLES)
    first = np.argmax(size >= 0.75 * size.max())
    return Lobe(float(lags[first]), 1 if heights[first] > 0 else -1)


def matching_lobe(wavelet: np.ndarray, reference: np.ndarray) -> Lobe:
    """The lobe that is the reference's leading one, where the two match best, either way up."""
    match = correlate(wavelet.real, reference.real * _NEAR, "full", "direct")
    shifts = np.arange(match.size) - LAGS.size + 1
    best = np.argmax(abs(match) * (abs(shifts) <= 0.6 * SAMPLES))
    leading, (lags, heights) = leading_lobe(reference), _lobes(wavelet)
    sign = leading.sign * (1 if match[best] > 0 else -1)
    miss = abs(lags - leading.lag - shifts[best]) + LAGS.size * (heights * sign < 0)
    return Lobe(float(lags[miss.argmin()]), sign)


def _first_crest(section: Section, rows: np.ndarray) -> int | None:
    """The sample at which the first strong arrival is strongest."""
    size = np.median(abs(section.signal[rows]), axis=0)
    crests = find_peaks(np.r_[0, size], height=0.3 * size.max(), prominence=0.1 * size.max())[0]
    return int(crests[0] - 1) if crests.size else None


def direct_delays(section: Section) -> np.ndarray:
    """How late the direct wave is on each trace; zero, if it is not plain on nearly all."""
    rows, lags = np.arange(len(section.rows)), LAGS[LAGS <= SAMPLES / 2] * section.step
    crest = _first_crest(section, rows[:: 1 + rows.size // 1000])
    if crest is None or crest > section.time.size / 2:
        return np.zeros(rows.size)
    size = abs(section.at(rows[:, None], section.time[crest] + lags))
    peaks = size.max(axis=1)
    rough = lags[(size > np.median(peaks) / 2).argmax(axis=1)]
    rough -= np.median(rough)
    plain = (abs(rough) < 0.7 * section.period) & (abs(np.log(peaks / np.median(peaks))) < 0.7)
    if plain.mean() < 0.9 or np.median(peaks) < 5 * np.median(abs(section.signal[::10])):
        return np.zeros(rows.size)
    delays = np.where(plain, rough, 0)
    for _ in range(4):  # by the phase of its front, which shallow echoes have not reached
        front = section.at(rows, section.time[crest] - section.period / 4 + delays)
        delays = delays - np.angle(front * front.mean().conj()) * section.period / (2 * np.pi)
    return plain * (delays - np.median(delays))


def direct_wave(section: Section) -> DirectWave | None:
    """The first strong arrival, if it comes at the same time on all traces."""
    rows = np.arange(0, len(section.rows), 1 + len(section.rows) // 1000)
    if (first := _first_crest(section, rows)) is None:
        return None
    crest = section.time[first]
    window = section.at(rows[:, None], crest + LAGS * section.step)
    at_crest = section.signal[rows, first]
    phases = at_crest / (abs(at_crest) + 1e-30)
    if abs(phases.mean()) < max(0.7, 3 / np.sqrt(rows.size)):
        return None
    drift = np.angle(phases * phases.mean().conj()).std() * section.period / (2 * np.pi)
    return DirectWave(float(crest), window.mean(axis=0), float(drift))


def take_out_direct(section: Section, direct: DirectWave) -> None:
    """Trace by trace, since its strength and time follow the antenna's contact with the ground."""
    lags = (section.time - direct.crest) / section.step
    near = abs(lags) < SAMPLES
    wavelet = np.interp(lags[near], LAGS, direct.wavelet)
    taper = np.cos(np.pi / 2 * lags[near] / SAMPLES)
    probe = wavelet.conj() * taper**2
    amplitude = section.signal[:, near] @ probe / (wavelet @ probe)
    section.signal[:, near] -= np.outer(amplitude, wavelet * np.minimum(2 * taper, 1))


def pulse_lag(wavelet: np.ndarray, lobe: Lobe, reference: np.ndarray) -> float:
    """The lag in the reference that is as far into its pulse as the lobe is into the wavelet's.

    Envelopes are matched, not lobes: an echo's phase is turned, often by a quarter of a period.
    """
    match = abs(correlate(wavelet * _NEAR, reference * _NEAR, "full", "direct")) ** 4
    return float(lobe.lag - np.average(np.arange(match.size) - LAGS.size + 1, weights=match))
