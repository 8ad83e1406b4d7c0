"""Stacks of a gather along families of trial curves, and the events that those lead to."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter, uniform_filter1d

from bayesvel.picking.curves import Curve
from bayesvel.picking.events import FEWEST_TRACES, Event, follow, significance, threshold
from bayesvel.picking.section import Section

LINE = ("velocity", "delay")  # what is fitted of a straight event
STEPS = 4  # trial times in a period
_MOST_TRACES = 200  # in a scan


class Scan(NamedTuple):
    """`stack` and `semblance` have a row for each velocity and a column for each time."""

    times: np.ndarray
    velocities: np.ndarray
    stack: np.ndarray
    semblance: np.ndarray  # the share of the power along a curve that is in step
    curve: Callable[..., Curve]  # of a time and a velocity

    def peaks(self, count: int) -> list[Curve]:
        """So many of the strongest curves and so many of the most coherent, the strongest first."""
        if not self.stack.size:
            return []
        speed, time = np.nonzero(self.stack == maximum_filter(self.stack, 5))
        strongest = np.argsort(-self.stack[speed, time])
        speed, time = speed[strongest], time[strongest]
        coherent = np.argsort(-self.semblance[speed, time])[:count]
        chosen = np.union1d(np.arange(min(count, speed.size)), coherent)
        return [self.curve(self.times[time[k]], self.velocities[speed[k]]) for k in chosen]


def nearest(distance: np.ndarray, share: float) -> np.ndarray:
    """The rows of so many of the nearest traces, but enough to follow an event on."""
    return np.sort(np.argsort(distance)[: max(round(share * distance.size), FEWEST_TRACES + 2)])


def line(section: Section, delay: float, velocity: float) -> Curve:
    return Curve(0.0, 1e-9 * section.period, velocity, delay)


def _velocities(section: Section, slowest: float, fastest: float) -> np.ndarray:
    """So close that neighbours part by a third of a period across the spread, or by 1.5 %."""
    slowness, step = [1 / fastest], section.period / 3 / abs(section.along).max()
    while slowness[-1] < 1 / slowest:
        slowness.append(slowness[-1] + max(min(step, 0.06 * slowness[-1]), 0.015 * slowness[-1]))
    return 1 / np.array(slowness)


def scan(
    section: Section,
    rows: np.ndarray,
    times: np.ndarray,
    speeds: tuple[float, float],
    curve: Callable[..., Curve],
) -> Scan:
    """Of the square root of the signal, so that one strong trace does not make a peak."""
    rows, velocities = rows[:: 1 + rows.size // _MOST_TRACES], _velocities(section, *speeds)
    signal = section.signal[rows] / np.sqrt(abs(section.signal[rows]) + 1e-30)
    signal = np.pad(signal, ((0, 0), (1, 1)))
    stack, power = np.zeros((2, velocities.size, times.size))
    for k, velocity in enumerate(velocities):
        place = section.index(section.times(curve(times[:, None], velocity), rows)) + 1.5
        values = signal[np.arange(rows.size), np.clip(place, 0, signal.shape[1] - 1).astype(int)]
        stack[k], power[k] = abs(values.sum(axis=1)), (abs(values) ** 2).sum(axis=1)
    # The faintest ripples of a record with no noise are coherent too.
    power = rows.size * (uniform_filter1d(power, STEPS + 1) + 1e-2 * power.max(initial=0))
    semblance = uniform_filter1d(stack**2, STEPS + 1) / (power + 1e-30)
    return Scan(times, velocities, stack, semblance, curve)


def taken(section: Section, curve: Curve, free: tuple[str, ...], rows: np.ndarray) -> Event | None:
    """The event on a trial curve, taken out of the section, if it is more than noise."""
    times = section.times(curve, rows)
    event = follow(section, curve, free, rows[times < section.time[-1]])
    if event is None:
        return None
    sizes = abs(section.at(event.rows, event.times))
    event.take_out(section)
    # One strong trace may be where another event crosses; but radar's direct waves fade fast.
    distance = abs(section.along)
    fading = (
        section.radar
        and free == LINE
        and distance[event.rows[sizes.argmax()]] <= np.sort(distance)[1]
    )
    steady = fading or np.median(sizes) > sizes.mean() / 3
    if steady and significance(section, event) > threshold(section):
        return event
    event.put_back(section)
    return None


def reflection_numbers(section: Section) -> tuple[str, ...]:
    """What is fitted of a reflection. Only a split spread shows where the apex is."""
    split = min(-section.along.min(), section.along.max()) > np.ptp(section.along) / 5
    return ("vertical", "velocity", "apex")[: 2 + split]
