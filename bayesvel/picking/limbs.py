"""From a followed event to picks: where its limbs stop, and its peak on each trace."""

from dataclasses import replace

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError
from bayesvel.picking.diffractions import LEAST_MOVEOUT
from bayesvel.picking.events import LAGS, Event, prominence
from bayesvel.picking.section import SAMPLES, Section
from bayesvel.picking.wavelets import Lobe
from bayesvel.recording.snapping import nearest_peaks, vertex

# Periods within which two wavelets disturb each other. On a gather they meet at a low angle.
_CROSSING = {True: 0.75, False: 1.25}
_CLEAR_ENVELOPE = 10.0  # times the echoes around, which move an envelope far more than a lobe


def _crossed(section: Section, event: Event, others: set[Event]) -> np.ndarray:
    """Another event counts a little beyond its end, since a crossing is often what ended it."""
    crossed = np.zeros(event.rows.size, bool)
    for other in others - {event}:
        beyond = other.rows.size // 4
        own = (other.rows[0] - beyond <= event.rows) & (event.rows <= other.rows[-1] + beyond)
        if own.any():
            rows = event.rows[own]
            theirs = np.interp(rows, other.rows, other.times)
            theirs = section.times(other.curve, rows) if other.free else theirs
            apart = abs(event.times[own] - theirs) / section.period
            size = np.interp(rows, other.rows, abs(other.amplitude))
            crossed[own] |= (apart < _CROSSING[section.profile]) & (
                size > abs(event.amplitude[own]) / 4
            )
    return crossed


def _kept(section: Section, event: Event, others: set[Event]) -> np.ndarray:
    """A diffraction keeps its top, and each limb down to the first crossing.

    On a gather, whose direct waves start together, the strong runs between crossings are kept.
    """
    crossed, kept = _crossed(section, event, others), np.zeros(event.rows.size, bool)
    left = section.along[event.rows] < event.curve.apex
    if section.profile:
        crossed &= event.times - event.t0 > LEAST_MOVEOUT * section.period
    for side in (np.flatnonzero(left)[::-1], np.flatnonzero(~left)):
        run = np.cumsum(crossed[side])
        strengths = np.bincount(run, abs(event.amplitude[side]) * ~crossed[side], minlength=1)
        wanted = run == 0 if section.profile else strengths[run] > strengths.max() / 8
        kept[side] = wanted & ~crossed[side]
    return kept


def _without_skips(table: pd.DataFrame, expected: pd.Series, period: float) -> pd.DataFrame:
    """Drop a short piece at either end that has jumped to another lobe."""
    miss = table.iloc[:, -1].to_numpy() - expected[table["trace"]].to_numpy()
    jumps = np.flatnonzero(abs(np.diff(miss)) > period / 3) + 1
    first = jumps[jumps < 0.15 * miss.size].max(initial=0)
    return table.iloc[first : jumps[jumps > 0.85 * miss.size].min(initial=miss.size)].copy()


def _turning(section: Section, event: Event, kept: np.ndarray) -> np.ndarray:
    """How far its lobes run ahead of its envelope on those traces, less the mean of that.

    Past a critical angle a reflection's phase advances with offset, which would pass for a higher
    velocity. Envelopes are noisy, so only a trend with the square of offset is believed.
    """
    lags, shifts = np.arange(-SAMPLES, SAMPLES + 1), np.arange(-SAMPLES // 2, SAMPLES // 2 + 1)
    rows, wavelet = event.rows[kept], event.wavelet[abs(LAGS) <= SAMPLES]
    times = event.times[kept, None, None] + (shifts[:, None] + lags) * section.step
    match = section.at(rows[:, None, None], times) @ wavelet.conj()
    at, each = abs(match[:, 1:-1]).argmax(axis=1) + 1, np.arange(rows.size)
    before, top, after = (abs(match[each, at + step]) for step in (-1, 0, 1))
    between = np.clip(vertex(before, top, after), -1, 1)
    phase = np.unwrap(np.angle(match[:, shifts.size // 2]))
    ahead = (shifts[at] + between) * section.step + phase * section.period / (2 * np.pi)
    square = (section.along[rows] - event.curve.apex) ** 2
    square, ahead = square - square.mean(), ahead - ahead.mean()
    trend = square * max(square @ ahead, 0) / (square @ square + 1e-30)
    return trend * max(1 - np.var(ahead - trend) / (np.var(trend) + 1e-30), 0)


def snapped(
    section: Section, label: str, event: Event, lobe: Lobe, others: set[Event], turns: bool
) -> pd.DataFrame:
    """The picks of an event, made while the others are out of the section.

    If its phase `turns` with offset, the picks keep their place in the envelope.
    """
    kept = _kept(section, event, others)
    rows = event.rows[kept]
    event.put_back(section)
    clean = replace(
        section.gather._part(section.rows[rows]),
        amplitude=section.signal[rows].real,
        time=section.time,
    )
    turns = turns and rows.size > 2 and prominence(section, event) > _CLEAR_ENVELOPE
    turning = _turning(section, event, kept) if turns else np.zeros(rows.size)
    event.take_out(section)
    times, polarity = event.times[kept] + lobe.lag * section.step, ("trough", "peak")[lobe.sign > 0]
    try:
        table = nearest_peaks(clean, times, label, polarity, section.period / 4, None)[0]
    except (InputError, ValueError):  # no trace is left, or none has a peak there
        return pd.DataFrame()
    table = _without_skips(table, pd.Series(times, clean.trace), section.period)
    table[table.columns[-1]] += table["trace"].map(pd.Series(turning, clean.trace))
    return table
