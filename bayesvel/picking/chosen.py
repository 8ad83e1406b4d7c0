"""The events at places that the user names."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH, TIME
from bayesvel.picking import diffractions
from bayesvel.picking.curves import Curve
from bayesvel.picking.events import Event, follow, significance, threshold
from bayesvel.picking.scanning import LINE, line, nearest, reflection_numbers
from bayesvel.picking.section import Section
from bayesvel.recording.gather import Gather, one_value

Place = str | tuple[float | str, float | str]
_GATHER_KINDS = {"reflection": "reflection", "air": "air", "ground": "ground", "direct": "ground"}
_PROFILE_KINDS = {"diffraction": "diffraction"}
_LEAST = 4.0  # standard deviations: few curves pass through a given place
_NOTHING = (
    "no hyperbola there stands out from the noise. Give its brightest point to within a period, on "
    "a profile at its top; and check the traces' spacing, since its velocity must be possible"
)
_NO_LIMBS = (
    "there is an event, but it has no top with two limbs that fall. It may be a layer, or the limb "
    "of a hyperbola whose top is to one side; give the top"
)


class Named(NamedTuple):
    along: float
    time: float
    kind: str  # empty, if the user did not say


def _each(near: Place | Sequence[Place]) -> list[Place]:
    one = isinstance(near, str) or (isinstance(near, tuple) and "," not in str(near[0]))
    return [near] if one else list(near)  # type: ignore[list-item, arg-type]


def read_places(
    gather: Gather, near: Place | Sequence[Place], name: str = "near"
) -> list[tuple[float, float]]:
    """Each is text such as "3.2 m, 14 ns", or a pair."""
    places = []
    for place in _each(near):
        parts = re.split(r"[,;]", place) if isinstance(place, str) else place
        if not isinstance(parts, Sequence) or len(parts) != 2:
            raise InputError(
                f'{name} = {place!r} should be a place and a time, like "3.2 m, 14 ns"'
            )
        along = one_value(name, parts[0], LENGTH, gather._units)
        if not gather._along.min() <= along <= gather._along.max():
            raise InputError(f"{name} = {place!r} is off the record. {gather!r}")
        places.append((along, one_value(name, parts[1], TIME, gather._units)))
    return places


def read_named(gather: Gather, near: Place | Sequence[Place]) -> list[Named]:
    """Text may end in the event's kind, as "0.2 m, 3.5 ns=reflection" does."""
    kinds, named = _PROFILE_KINDS if gather._profile else _GATHER_KINDS, []
    for given in _each(near):
        place, _, kind = given.partition("=") if isinstance(given, str) else (given, "", "")
        if (kind := kind.strip().lower()) and kind not in kinds:
            what = "profile" if gather._profile else "gather"
            raise InputError(f"near = {given!r}: on a {what} the kind is {' or '.join(kinds)}")
        named.append(Named(*read_places(gather, [place])[0], kinds.get(kind, "")))
    return named


def line_through(section: Section, place: Named) -> Event:
    """The clearest straight event through a place, taken out of the section."""
    rows = nearest(abs(section.along - place.along), 1 / 3)
    found = []
    for velocity in np.geomspace(*section.velocities, 120):
        trial = line(section, place.time - abs(place.along) / velocity, velocity)
        event = follow(section, trial, LINE, rows)
        if event and miss(section, event, place.along, place.time) < 0.6:
            event.take_out(section)
            found.append((significance(section, event), event))
            event.put_back(section)
    clarity, event = max(found, key=lambda each: each[0], default=(0.0, None))
    if event is None or clarity < threshold(section):
        gather = section.gather
        raise InputError(
            f"no straight event stands out at {place.along:g} {gather.length_unit}, "
            f"{place.time:g} {gather.time_unit}. Give the {place.kind} wave's brightest point, "
            "where it is clear of other events"
        )
    event.take_out(section)
    return event


def miss(section: Section, event: Event, along: float, time: float) -> float:
    """In wavelengths and periods, from a diffraction's top or from any part of another event."""
    aside = (section.along[event.rows] - along) / event.curve.velocity
    misses = np.hypot(aside, event.times - time) / section.period
    return float(misses[event.times.argmin()] if section.profile and event.free else misses.min())


def _through(section: Section, start: Curve, along: float, time: float) -> Event | str:
    """The clearest event along the curves of every velocity through a place, or why none is."""
    if not section.time[0] < time < section.time[-1]:
        return "that time is off the record; read it from the picture, which counts from time zero"
    row = np.array([abs(section.along - along).argmin()])
    verticals = np.geomspace(section.period / 20, np.ptp(section.time), 300)
    found, why = list[tuple[float, Event]](), _NOTHING
    for velocity in np.geomspace(*section.velocities, 25 if section.profile else 120):
        curve = start._replace(velocity=velocity, apex=along if section.profile else start.apex)
        times = section.times(curve._replace(vertical=verticals), row)  # type: ignore[arg-type]
        curve = curve._replace(vertical=np.interp(time, times, verticals))
        if section.profile:
            free, rows = diffractions.FREE, diffractions.aperture(section, curve)
        else:
            free, rows = reflection_numbers(section), nearest(abs(section.along - along), 1 / 3)
        event = follow(section, curve, free, rows)
        if event and miss(section, event, along, time) < 1:
            event.take_out(section)
            if (clarity := significance(section, event)) > _LEAST:
                why = _NO_LIMBS if clarity > threshold(section) else why
                whole = not section.profile or diffractions.whole(section, event)
                found += [(clarity, event)] if whole else []
            event.put_back(section)
    return max(found, key=lambda each: each[0])[1] if found else why


def event_near(
    section: Section, known: list[Event], start: Curve, along: float, time: float, zero: float
) -> Event | str:
    """The nearest event that the scan found, or else a fainter one, or else why there is none.

    `time` counts from `zero`. The event is left taken out.
    """
    closest = min(known, key=lambda event: miss(section, event, along, time + zero), default=None)
    there = closest if closest and miss(section, closest, along, time + zero) <= 1 else None
    event = there or _through(section, start, along, time + zero)
    if isinstance(event, Event):
        event.put_back(section)
        event.take_out(section)
    elif closest:
        top, gather = section.along[closest.rows[closest.times.argmin()]], section.gather
        place = f"{top:.4g} {gather.length_unit}, {closest.t0 - zero:.4g} {gather.time_unit}"
        event += f'. The nearest that was seen is at "{place}"'
    return event
