"""A midpoint or shot gather read as a whole: its direct waves, reflections and clock."""

from collections.abc import Sequence

import numpy as np

from bayesvel.picking import direct, rivals, strata, timing
from bayesvel.picking.chosen import Named, line_through, miss
from bayesvel.picking.curves import Curve
from bayesvel.picking.events import Event, LeftOut, follow, followed_again
from bayesvel.picking.found import Found, strongest_wavelet
from bayesvel.picking.scanning import STEPS, Scan, line, nearest, reflection_numbers, scan, taken
from bayesvel.picking.section import SAMPLES, Section

_TRIALS = 40  # of the strongest hyperbolas, and as many of the most coherent
_MOST_PARTIAL = 4
_MERGED = "the air and ground waves, which overlap too much to be picked"


def _whole(section: Section, event: Event, straight: list[Event]) -> bool:
    """Whether it is seen from near its apex over much of the spread, falls, and is its own."""
    distance = abs(section.along - event.curve.apex)
    first = event.rows[[distance[event.rows].argmin()]]
    strong = [wave for wave in straight if wave.strength > event.strength / 4]
    before = [section.times(wave.curve, first)[0] for wave in strong]
    return bool(
        distance[first] <= np.quantile(distance, 0.25)
        and event.rows.size >= 0.4 * distance.size
        and np.ptp(event.times) > 0.4 * section.period
        and 2 * event.curve.vertical > 1.5 * section.period
        and all(abs(event.t0 - time) > 1.2 * section.period for time in before)
    )


def _widest(section: Section, event: Event) -> Event:
    """Statics can tilt the curve that a part of an event suggests, so it is tried on all traces."""
    if event.rows.size > 0.8 * section.rows.size:
        return event
    event.put_back(section)
    wider = follow(section, event.curve, event.free, np.arange(section.rows.size))
    if wider and abs(wider.amplitude).sum() > abs(event.amplitude).sum():
        event = wider
    event.take_out(section)
    return event


def _hyperbolas(
    section: Section, start: Curve, straight: list[Event]
) -> tuple[list[Event], list[Event], Scan]:
    """Those that stand out from the noise: the whole ones, which are taken out of the section, and
    the others. Also the scan that found them."""
    near = nearest(abs(section.along - start.apex), 0.6)
    times = section.time[:: SAMPLES // STEPS] - start.delay
    trials = scan(
        section,
        near,
        times[times > section.period],
        section.velocities,
        lambda time, velocity: Curve(start.apex, time / 2, velocity, start.delay),
    )
    found, partial = [], []
    for trial in trials.peaks(_TRIALS):
        if event := taken(section, trial, reflection_numbers(section), near):
            if _whole(section, event := _widest(section, event), straight):
                found.append(event)
            else:
                event.put_back(section)
                partial.append(event)
    for _ in range(2):  # each took a little of the others with it
        followed_again(section, straight)
        found = followed_again(section, found)
    for event in found:
        if not _whole(section, event, straight):
            event.put_back(section)
            partial.append(event)
    return [event for event in found if event.taken], partial, trials


def _worth_listing(section: Section, partial: list[Event], listed: list[Event]) -> LeftOut:
    """Events too short or level to pick, if they are as strong as the others and none of them."""
    least = max((event.strength for event in listed if "vertical" in event.free), default=0) / 2
    left_out, listed = LeftOut(), list(listed)
    for event in sorted(partial, key=lambda event: -event.strength):
        place = section.along[event.rows[event.rows.size // 2]], event.times[event.rows.size // 2]
        if event.strength > least and all(miss(section, other, *place) > 2 for other in listed):
            left_out.append((event, "too level to give a velocity, or seen on too few traces"))
            listed.append(event)
    return left_out[:_MOST_PARTIAL]


def _direct_waves(section: Section, trusted: bool, named: Sequence[Named]) -> direct.DirectWaves:
    """The user's word on an event's kind overrules ours."""
    lines = {p.kind: line_through(section, p) for p in named if p.kind in ("air", "ground")}
    known = direct.DirectWaves(lines.get("air"), lines.get("ground"), [])
    waves = direct.direct_waves(section, known, trusted)
    reflections = [place for place in named if place.kind == "reflection"]
    for wave in waves.events:
        if any(miss(section, wave, place.along, place.time) < 0.5 for place in reflections):
            wave.put_back(section)
    air, ground = (wave if wave and wave.taken else None for wave in (waves.air, waves.ground))
    return waves._replace(air=air, ground=ground)


def _as_found(
    section: Section, waves: direct.DirectWaves, velocity: float, trusted: bool, named: bool
) -> Found:
    """Without reflections. `velocity` is the top layer's, if there is no ground wave to give it."""
    apex, zero = direct.origin(section, waves)
    start = line(section, zero, 1.0)._replace(apex=apex)
    labels = {"air": waves.air, "ground" if section.radar else "direct": waves.ground}
    picked = {label: wave for label, wave in labels.items() if wave}
    reference = strongest_wavelet(waves.events[:1])
    if not (section.radar and picked):
        clock = timing.own_clock(section, section.radar and not trusted)
        return Found(picked, [], waves.others, start, reference, clock)
    if named or direct.parted(section, waves, velocity):
        clock = timing.by_direct_waves(section, len(picked) == 2)
        return Found(picked, [], waves.others, start, reference, clock)
    pulse = timing.Pulse(*direct.first_crest(section, waves), velocity)
    merged = [(waves.events[0], _MERGED)]
    return Found(
        {}, [], merged, start, reference, timing.by_merged_waves(section, pulse, 0), pulse=pulse
    )


def direct_waves(section: Section, velocity: float) -> Found:
    """Of a gather whose reflections the user has picked, and found to have about this velocity."""
    return _as_found(section, _direct_waves(section, True, []), velocity, False, False)


def read_sounding(section: Section, own_zero: bool, vouched: bool, named: Sequence[Named]) -> Found:
    """With `own_zero` the recording's clock is trusted, and with `vouched` the user has set it."""
    waves = _direct_waves(section, own_zero or vouched, named)
    apex, zero = direct.origin(section, waves)
    straight = [*waves.events, *(event for event, _ in waves.others)]
    events, partial, trials = _hyperbolas(
        section, line(section, zero, 1.0)._replace(apex=apex), straight
    )
    echoes, left_out = strata.reflections(section, events, straight)
    level = _worth_listing(section, partial, [*straight, *events])
    followed_again(section, straight)
    echoes = followed_again(section, echoes)

    velocity = echoes[0].curve.velocity if echoes else float(np.sqrt(np.prod(section.velocities)))
    insisted = any(place.kind in ("air", "ground") for place in named)
    found = _as_found(section, waves, velocity, own_zero, insisted)
    if not section.radar:
        found = found._replace(reference=strongest_wavelet(echoes))
    if sign := rivals.signs_of_nmo(section, echoes, straight):
        why = f"in a gather that may be NMO-corrected, and so give far too great a depth: {sign}"
        echoes, level = [], [(event, why) for event in [*echoes, *dict(level)]]
    return found._replace(echoes=echoes, left_out=found.left_out + left_out + level, scan=trials)
