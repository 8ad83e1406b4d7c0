"""The one test of a label: an event earns it only if each rival reading fits clearly worse."""

from collections.abc import Iterator
from itertools import combinations_with_replacement, permutations

import numpy as np

from bayesvel.picking.conditioning import FASTEST_SOIL
from bayesvel.picking.events import FAINT, Event, along_times, follow
from bayesvel.picking.section import Section
from bayesvel.picking.tracking import track

_CLEARLY = 2.0  # times an event's own misfit
_RESOLVED = 1 / 80  # periods, rms: wavelets change by as much along any event
_FASTEST_SEDIMENT = 2500.0  # m/s, as the mean from the surface down


def _measured(section: Section, event: Event) -> np.ndarray:
    """The times that the traces show, which wander about the event's curve."""
    return event.times - np.unwrap(np.angle(event.amplitude)) * section.period / (2 * np.pi)


def _worse(section: Section, event: Event, rival: np.ndarray) -> bool:
    """Whether a rival's times fit the event clearly worse than its own curve, but for a delay."""
    return _fits_worse(section, _measured(section, event), event.times, rival)


def _fits_worse(section: Section, times: np.ndarray, own: np.ndarray, rival: np.ndarray) -> bool:
    return bool(np.std(times - rival) > _CLEARLY * np.std(times - own) + _RESOLVED * section.period)


def may_be_ringing(
    section: Section, reflection: Event, rows: np.ndarray, picks: np.ndarray, wave: Event
) -> bool:
    """Whether its picks keep step with a direct wave, whose ringing can draw it aside."""
    own, rival = (section.times(each.curve, rows) for each in (reflection, wave))
    return not _fits_worse(section, picks, own, rival)


def may_be_limb(section: Section, line: Event, zero: float) -> bool:
    """Whether a straight event fits as well as the limb of a reflection that left at `zero`."""
    squares, times = section.along[line.rows] ** 2, _measured(section, line) - zero
    if times.min() <= 0:
        return False
    slope, top = np.polyfit(squares, times**2, 1, w=1 / times)
    if top < section.period**2 or slope <= 0:  # from so near the surface, the two are one
        return False
    return not _worse(section, line, np.sqrt(top + slope * squares))


def may_be_straight(section: Section, reflection: Event) -> bool:
    """Whether a head wave, on either side of the shot, fits it as well or goes on much farther."""
    aside = section.along[reflection.rows] - reflection.curve.apex
    lines = np.column_stack([np.ones(aside.size), np.maximum(aside, 0), np.minimum(aside, 0)])
    delay, *slopes = fitted = np.linalg.lstsq(lines, _measured(section, reflection))[0]
    if not _worse(section, reflection, lines @ fitted):
        return True
    speed = 1 / max(np.abs(slopes).max(), 1e-300)
    line = reflection.curve._replace(vertical=1e-9 * section.period, velocity=speed, delay=delay)
    head = follow(section, line, ("velocity", "delay"), reflection.rows)
    return bool(head and head.rows.size > 1.3 * reflection.rows.size)


def may_be_ground_roll(section: Section, reflection: Event) -> bool:
    """Whether the first arrivals cross the ground above it far faster than it does.

    At offsets up to about its depth, they have not been as deep as that.
    """
    curve = reflection.curve
    if section.radar or curve.velocity > section.speed(FASTEST_SOIL):
        return False
    distance = abs(section.along)
    share = distance / (curve.vertical * curve.velocity)
    above = (share > 0.3) & (share < 1.4)
    slowness = section.first_breaks[above] / distance[above]
    slowness = slowness[slowness > 0]
    return bool(slowness.size and np.median(slowness) * curve.velocity < 0.7)


def _bounces(earlier: list[Event]) -> Iterator[list[tuple[int, Event]]]:
    """Paths that add up to a multiple: off the surface, or between two reflectors."""
    yield from ([(1, a), (1, b)] for a, b in combinations_with_replacement(earlier, 2))
    yield from ([(order, a)] for a in earlier for order in range(3, 8))
    yield from ([(2, b), (-1, a)] for a, b in permutations(earlier, 2) if a.t0 < b.t0)


def _near_strength(section: Section, event: Event) -> float:
    """On its nearest traces. Past a critical angle, a multiple may be as strong as anything."""
    nearest = np.argsort(abs(section.along[event.rows]))[: event.rows.size // 4]
    return float(abs(event.amplitude[nearest]).mean())


def _strongest_multiple(section: Section, legs: list[tuple[int, Event]]) -> float:
    strengths = [_near_strength(section, each) for _, each in legs]
    if not section.radar:
        return min(1.5 * max(strengths), 3 * min(strengths))
    # Radar loses much at each bounce, though a peg-leg has two paths that add up.
    peg_leg = [count for count, _ in legs] == [1, 1] and legs[0][1] is not legs[1][1]
    deepest = max(legs, key=lambda leg: leg[1].t0)[1]
    return min((0.7 if peg_leg else 0.35) * _near_strength(section, deepest), 1.5 * min(strengths))


def may_be_multiple(section: Section, reflection: Event, earlier: list[Event]) -> bool:
    """Whether a multiple of earlier events, of any order, has its time, moveout and strength."""
    curve = reflection.curve
    for legs in _bounces(earlier):
        vertical = sum(count * each.curve.vertical for count, each in legs)
        spread = sum(count * each.curve.vertical * each.curve.velocity**2 for count, each in legs)
        # Each bounce adds its error of time zero, which on a shot is that of the wavelet's lag.
        bounces = abs(sum(count for count, _ in legs) - 1)
        slack = section.period * (0.15 + bounces * (0.1 if section.radar else 0.22))
        in_time = spread > 0 and abs(vertical - curve.vertical) < slack
        if in_time and _near_strength(section, reflection) < _strongest_multiple(section, legs):
            velocity = np.sqrt(spread / vertical) * np.array([0.95, 1.05])
            rival = curve._replace(velocity=float(np.clip(curve.velocity, *velocity)))
            apart = np.ptp(section.times(rival, reflection.rows) - reflection.times)
            if apart < section.period / 4:
                return True
    return False


def _stretched(section: Section, event: Event) -> bool:
    """Whether its period grows with offset by more than its longer path could make it."""
    later = section.at(event.rows, event.times + section.step) / (
        section.at(event.rows, event.times - section.step) + 1e-30
    )
    order = np.argsort(abs(section.along[event.rows]))
    near, far = (np.median(np.angle(later[part])) for part in np.array_split(order, 4)[::3])
    path = (event.times.max() - event.curve.delay) / (event.t0 - event.curve.delay)
    return bool(near > 1.15 * np.sqrt(path) * far)


def signs_of_nmo(section: Section, reflections: list[Event], straight: list[Event]) -> str:
    """What suggests that the moveout has been taken out of a gather, or nothing."""
    for event in reflections:
        event.put_back(section)
        stretched = _stretched(section, event)
        event.take_out(section)
        if stretched:
            return "its wavelets are stretched at far offsets"
    strongest = max((event.strength for event in reflections), default=0)
    if any(wave.strength > FAINT * strongest for wave in straight):
        return ""
    fastest = section.velocities[1] if section.radar else section.speed(_FASTEST_SEDIMENT)
    falls = np.hypot(section.time, abs(section.along).max() / fastest) - section.time
    falls = (falls > section.period / 4) & (section.time > 2 * section.period)
    level = abs(np.mean(section.signal / (abs(section.signal) + 1e-30), axis=0))
    strong = np.median(abs(section.signal), axis=0) > 1
    if (level[falls & strong] > max(0.9, 4 / np.sqrt(section.rows.size))).any():
        return "it has no direct wave, and an event with no moveout"
    if reflections and reflections[0].curve.velocity > fastest:
        return "it has no direct wave, and its first reflection is as fast as rock"
    return ""


def in_wake(section: Section, event: Event, other: Event) -> bool:
    """Whether it keeps so near another event that it may be part of it, or what is left of it."""
    lag = (
        event.times - np.interp(event.rows, other.rows, other.times, np.nan, np.nan)
    ) / section.period
    faint = event.strength < other.strength / 4
    if other.free and not faint:  # a reflection may well run beside a direct wave
        return False
    return bool(np.mean((lag > -1.25) & (lag < (5 if faint and other.free else 1.75))) > 0.8)


def as_layer(section: Section, hyperbola: Event) -> Event | None:
    """The layer whose crest this is, if it goes on at full strength where the limbs would fall.

    A layer that is level but for a crest is part of the background, so it is tried with that too.
    """
    curve, top = hyperbola.curve, hyperbola.times.argmin()
    bend = curve.velocity * np.sqrt(0.3 * section.period * max(curve.vertical, section.period))
    for read in (section.at, section.with_background):
        rows, times = track(section, read, hyperbola.rows[top], hyperbola.t0, bend)
        above = section.times(curve, rows) - times > section.period
        sides = np.unique(rows[above] > hyperbola.rows[top]).size
        # A long limb may graze another event, but hardly both.
        if sides < 1 + (hyperbola.times[[0, -1]].min() - hyperbola.t0 > 2 * section.period):
            continue
        crest = hyperbola.rows[abs(section.along[hyperbola.rows] - curve.apex) < bend / 2]
        own = read(rows[above], times[above]).mean()
        under = read(crest, np.full(crest.size, np.median(times[above]))).mean()
        # A level band that runs on under the crest only crosses it.
        if read == section.at or (under / own).real < 0.3:
            return along_times(section, curve, (), rows, times, smoothing=3)
    return None
