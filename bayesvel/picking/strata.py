"""The layered ground that best explains a gather's hyperbolas, and so which are its reflections."""

from typing import NamedTuple

import numpy as np

from bayesvel.classical.moveout import dix
from bayesvel.picking import rivals
from bayesvel.picking.events import FAINT, Event, LeftOut, prominence, significance
from bayesvel.picking.section import Section

_KEPT = 12  # grounds, as each event is added
_RINGING = 2.5  # periods
_WANDER = 1 / 16  # periods, as a standard deviation about the curve
# Times the echoes around it. At the first, those move its peak by under a fortieth of a period.
_PROMINENT, _OUTSTANDING = 6.0, 15.0
_FAINTEST = 0.03  # of a clearer reflection, for an event that is outstanding
_RINGS = "close to a clearer one, like its ringing"
_MULTIPLE = "at the time and velocity of a multiple of earlier ones"


class _Ground(NamedTuple):
    """Its reflections from the top down, and what it makes of the other events so far."""

    reflections: tuple[Event, ...] = ()
    others: tuple[tuple[Event, str], ...] = ()
    explained: float = 0.0  # the summed amplitudes of its reflections and their multiples


def _beside(section: Section, event: Event, other: Event) -> bool:
    return abs(event.t0 - other.t0) < _RINGING * section.period


def _share(event: Event, other: Event) -> float:
    """Its strength over another's on the same traces, allowing for a longer path."""
    _, own, theirs = np.intersect1d(event.rows, other.rows, return_indices=True)
    share = np.median(abs(event.amplitude[own] / other.amplitude[theirs])) if own.size else 1
    return float(share * max(np.sqrt(event.curve.vertical / other.curve.vertical), 1))


def _doubt(section: Section, event: Event, clearer: list[Event], straight: list[Event]) -> str:
    """Why it is no reflection, whatever the ground. The clearest of all need not stand out."""
    if not section.radar and any(rivals.in_wake(section, event, wave) for wave in straight):
        return "faint, and in the wake of a straight event such as ground roll"
    if rivals.may_be_straight(section, event):
        return "no more curved than a head wave could be"
    if rivals.may_be_ground_roll(section, event):
        return "far slower than the first arrivals above it, like ground roll or a shear wave"
    energy = np.sort(abs(section.at(event.rows, event.times)) ** 2)
    if energy[-2:].sum() > energy.sum() / 2:
        return "strong on only a trace or two, as where another event crosses"
    if not clearer:
        return ""
    if any(_beside(section, event, other) and _share(event, other) < 0.5 for other in clearer):
        return _RINGS
    standing = prominence(section, event)
    if min(_share(event, other) for other in clearer) < (
        _FAINTEST if standing > _OUTSTANDING else FAINT
    ):
        return "far fainter than another"
    if standing < _PROMINENT:
        return "little stronger than the echoes around it"
    if np.angle(event.amplitude).std() > 2 * np.pi * _WANDER:
        return "too uneven to follow without skipping cycles"
    return ""


def _doubts(section: Section, events: list[Event], straight: list[Event]) -> dict[Event, str]:
    """Each is judged with the clearer ones out of its way."""
    events = sorted(events, key=lambda event: -significance(section, event))
    for event in events:
        event.put_back(section)
    doubts = dict[Event, str]()
    for event in events:
        clearer = [other for other, doubt in doubts.items() if not doubt]
        doubts[event] = _doubt(section, event, clearer, straight)
        if not doubts[event]:
            event.take_out(section)
    return doubts


def _objection(section: Section, event: Event, above: tuple[Event, ...]) -> str:
    """Why it cannot be the next reflection under those, or nothing."""
    if any(_beside(section, event, other) for other in above):
        return _RINGS
    curves = [each.curve for each in (*above, event)]
    layers = dix([c.vertical for c in curves], [c.velocity for c in curves]).velocity
    slowest, fastest = section.velocities
    return "" if slowest < layers[-1] < fastest else "of a velocity that no layer could give"


def _extended(
    section: Section, ground: _Ground, event: Event, doubts: dict[Event, str]
) -> list[_Ground]:
    """The ways in which a ground can take in the next event down."""
    explained = ground.explained + float(abs(event.amplitude).sum())

    def leaving_out(why: str, explained: float = ground.explained) -> _Ground:
        return _Ground(ground.reflections, (*ground.others, (event, why)), explained)

    # Multiples have multiples, and so has a reflection that is too unclear to pick.
    above = [*ground.reflections, *(e for e, why in ground.others if doubts[e] or why == _MULTIPLE)]
    above = [other for other in above if other.t0 < event.t0 - section.period]
    if rivals.may_be_multiple(section, event, above):
        return [leaving_out(_MULTIPLE, explained)]
    if why := doubts[event] or _objection(section, event, ground.reflections):
        return [leaving_out(why)]
    taking = _Ground((*ground.reflections, event), ground.others, explained)
    return [taking, leaving_out("at odds with the layers that stronger events show")]


def reflections(
    section: Section, events: list[Event], straight: list[Event]
) -> tuple[list[Event], LeftOut]:
    """Those of the ground that explains most of the events, as its reflections or their multiples.

    They come from the top down, and only they stay taken out of the section.
    """
    doubts, grounds = _doubts(section, events, straight), [_Ground()]
    for event in sorted(events, key=lambda event: event.curve.vertical):
        grounds = [new for old in grounds for new in _extended(section, old, event, doubts)]
        grounds = sorted(grounds, key=lambda ground: -ground.explained)[:_KEPT]
    for event, _ in grounds[0].others:
        event.put_back(section)
    return list(grounds[0].reflections), list(grounds[0].others)
