"""The direct waves of a gather, where and when they say the pulse left, and the check of that."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from bayesvel.core.errors import InputError
from bayesvel.core.units import LIGHT_SPEED, SOUND_SPEED, VELOCITY
from bayesvel.picking import rivals
from bayesvel.picking.conditioning import FASTEST_SOIL
from bayesvel.picking.events import FEWEST_TRACES, Event, LeftOut, significance, threshold
from bayesvel.picking.scanning import LINE, STEPS, line, nearest, scan, taken
from bayesvel.picking.section import SAMPLES, Section

_AIR = 0.88, 1.14  # of the air wave's speed, which a tape's error changes
_PARTED = 1.25  # periods between two waves that can each be picked
_NO_DIRECT = "no direct wave, but as straight as ground roll or a head wave could be"

Test = Callable[[Event], bool]


class DirectWaves(NamedTuple):
    """They are taken out of the section, and so are the other straight events."""

    air: Event | None
    ground: Event | None
    others: LeftOut

    @property
    def events(self) -> list[Event]:
        return [wave for wave in (self.air, self.ground) if wave]


def _is_first_arrival(section: Section, event: Event) -> bool:
    before = event.times[:, None] - section.period * np.linspace(1.5, 4, 6)
    earlier = abs(section.at(event.rows[:, None], before)).max(axis=1)
    return bool(np.median(earlier / abs(event.amplitude)) < 0.3)


def _straight(
    section: Section,
    speeds: tuple[float, float],
    delays: tuple[float, float],
    test: Test,
    reach: float = 0.5,
) -> Event | None:
    """The strongest straight event within these limits that passes the test.

    It is sought on the nearest traces, which are this share of all.
    """
    distance = abs(section.along)
    rows = nearest(distance, reach)
    times = np.arange(*delays, section.period / STEPS)
    for trial in scan(section, rows, times, speeds, partial(line, section)).peaks(4):
        if event := taken(section, trial, LINE, rows):
            near = distance[event.rows].min() <= np.quantile(distance, 0.5 * reach + 0.05)
            moves = np.ptp(event.times) > section.period / 2
            if near and moves and speeds[0] < event.curve.velocity < speeds[1] and test(event):
                return event
            event.put_back(section)
    return None


def _onset(section: Section) -> tuple[float, float]:
    """The offset of the nearest traces, and when they first move strongly."""
    rows = np.argsort(abs(section.along))[:3]
    size = abs(section.signal[rows])
    strong = (size > size.max(axis=1, keepdims=True) / 3).argmax(axis=1)
    return float(abs(section.along[rows[1]])), float(np.median(section.time[strong]))


def _first_line(
    section: Section, speeds: tuple[float, float], test: Test, reach: float = 0.5
) -> Event | None:
    """A straight event that crosses the nearest traces no later than their onset."""
    (offset, onset), period = _onset(section), section.period
    earliest = max(onset - 2 * period, section.time[0]) - offset / section.velocities[0]

    def in_time(event: Event) -> bool:
        crossing = event.curve.delay + offset / event.curve.velocity
        return crossing < onset + 1.5 * period and test(event)

    return _straight(section, speeds, (earliest - period, onset + period), in_time, reach)


def air_wave(section: Section) -> Event | None:
    """Radar's."""
    light = section.speed(LIGHT_SPEED)
    return _first_line(section, (_AIR[0] * light, _AIR[1] * light), lambda _: True, reach=1)


def parted(section: Section, waves: DirectWaves, velocity: float) -> bool:
    """Whether radar's two are apart on enough traces. With no ground wave, it has this velocity."""
    velocity = waves.ground.curve.velocity if waves.ground else velocity
    lag = abs(section.along) * (1 / velocity - 1 / section.speed(LIGHT_SPEED))
    apart = lag > _PARTED * section.period
    return all(np.count_nonzero(apart[wave.rows]) >= FEWEST_TRACES for wave in waves.events)


def _wrong_speed(section: Section, wave: Event) -> InputError:
    gather, factor = section.gather, section.speed(LIGHT_SPEED) / wave.curve.velocity
    cause = "The offsets or the time between samples must be wrong"
    if abs(factor - 2) < 0.25:
        factor, cause = (
            2,
            "The offsets seem to be halves: each antenna's distance from the midpoint",
        )
    speed = wave.curve.velocity * gather._units.size(VELOCITY)
    offset = factor * gather.offset
    first, spacing = offset[0], np.median(np.diff(offset) / np.diff(gather.trace))
    middle = wave.rows.size // 2
    place = section.along[wave.rows[middle]], wave.times[middle]
    return InputError(
        f"the air wave travels at {gather._units.show(speed, VELOCITY)}, which is "
        f"{wave.curve.velocity / section.speed(LIGHT_SPEED):.2f} times the speed of light. "
        f'{cause}. If the offsets are at fault, give first_offset="{first:.4g} '
        f'{gather.length_unit}" and trace_spacing="{spacing:.4g} {gather.length_unit}"; if the '
        "times are, give sample_interval=TIME. If that first arrival is the ground wave, give "
        f'near="{place[0]:.4g} {gather.length_unit}, {place[1]:.4g} {gather.time_unit}=ground"'
    )


def _beside(section: Section, wave: Event, speeds: tuple[float, float]) -> Event | None:
    """Another straight event that starts about when this one does."""
    zero, period = wave.curve.delay, section.period
    delays = zero - 2 * period, zero + 2.5 * period
    return _straight(section, speeds, delays, lambda e: not rivals.may_be_limb(section, e, zero))


def _share_origin(section: Section, fast: Event, slow: Event) -> bool:
    """Whether two lines meet near zero offset, and are seen well apart farther out."""
    rows = np.intersect1d(fast.rows, slow.rows)
    lag = section.times(slow.curve, rows) - section.times(fast.curve, rows)
    meet = abs(slow.curve.delay - fast.curve.delay) < 1.5 * section.period
    return bool(meet and np.count_nonzero(lag > _PARTED * section.period) >= FEWEST_TRACES)


def _leading_line(section: Section) -> Event | None:
    """Of a radar gather: the air wave, or else whatever straight event comes first."""
    light = section.speed(LIGHT_SPEED)

    def test(event: Event) -> bool:
        # A reflection is level on the nearest traces, and only farther out like a line.
        innermost = abs(section.along[event.rows]).min() == abs(section.along).min()
        steep = innermost and event.curve.velocity < _AIR[0] * light
        return steep or not rivals.may_be_limb(section, event, 0.0)

    return air_wave(section) or _first_line(section, (section.velocities[0], 4 * light), test)


def _of_radar(section: Section, known: DirectWaves) -> DirectWaves:
    """Of two straight events from one origin, the faster can only be the air wave."""
    light, slowest = section.speed(LIGHT_SPEED), section.velocities[0]
    if known.ground:
        return known._replace(air=known.air or air_wave(section))
    if not (fast := known.air or _leading_line(section)):
        return known
    slow, speed = None, fast.curve.velocity
    if not known.air and (faster := _beside(section, fast, (1.25 * speed, 4 * max(light, speed)))):
        if _share_origin(section, faster, fast):
            fast, slow = faster, fast
        else:
            faster.put_back(section)
    is_air = fast is known.air or _AIR[0] < fast.curve.velocity / light < _AIR[1]
    slow = slow or _beside(section, fast, (slowest / (1 if is_air else 3), 0.85 * speed))
    if is_air:
        return DirectWaves(fast, slow, [])
    too_fast = fast.curve.velocity > light and fast.rows.size > section.rows.size / 2
    if too_fast or (slow and _share_origin(section, fast, slow)):
        raise _wrong_speed(section, fast)
    if slow:
        slow.put_back(section)
    return DirectWaves(None, fast, [])


def _check_seismic_clock(section: Section) -> None:
    """Refuse a first arrival that is straight from beside the shot, but did not leave with it."""
    gather, period = section.gather, section.period

    def is_direct(event: Event) -> bool:
        beside = abs(section.along[event.rows]).min() < 4.1 * gather._spacing
        limb = rivals.may_be_limb(section, event, period / 2)
        if limb or not beside:
            return False
        # A faint arrival ahead of it, which leaves with the shot, shows that it is ground roll.
        leaving = section.first_breaks[event.rows] - event.times + event.curve.delay
        on_time = np.mean(leaving < period / 2) > 0.25 and event.curve.delay > 0
        return not on_time and _is_first_arrival(section, event)

    soil = section.velocities[0], section.speed(FASTEST_SOIL)
    if wave := _first_line(section, soil, is_direct):
        wave.put_back(section)
        if abs(late := wave.curve.delay - period / 2) > period:
            raise InputError(
                f"the direct wave misses time zero at the source by about {late:+.2g} "
                f"{gather.time_unit}. If the clock is wrong, give the first sample's true time, "
                f'which seems to be near start_time="{gather.time[0] - late:.3g} '
                f'{gather.time_unit}". If the offsets are wrong, give first_offset=LENGTH. If both '
                "are right and the topsoil is very slow, give time_from=transmission"
            )


def _of_shot(section: Section, known: DirectWaves, trusted: bool) -> DirectWaves:
    period, sound = section.period, section.speed(SOUND_SPEED)
    delays = -period, 3 * period

    def test(event: Event) -> bool:
        """A line across a strong reflection stacks a little, so a late one has to be plain."""
        on_time = abs(event.curve.delay - period / 2) < 1.5 * period
        plain = on_time or significance(section, event) > 1.2 * threshold(section)
        return plain and not rivals.may_be_limb(section, event, period / 2)

    air = known.air or _straight(section, (_AIR[0] * sound, _AIR[1] * sound), delays, test)
    lines = list[Event]()
    while len(lines) < 4 and (event := _straight(section, section.velocities, delays, test)):
        lines.append(event)
    every = [*lines, air] if air else lines
    from_shot = [event for event in every if abs(event.curve.delay - period / 2) < period]
    if not (from_shot or trusted or known.events):
        for event in every:
            event.put_back(section)
        _check_seismic_clock(section)
        for event in every:
            event.take_out(section)
    through_ground = [event for event in from_shot if event is not air]
    ground = max(through_ground, key=lambda event: event.curve.velocity, default=None)
    ground = known.ground or (ground if ground and _is_first_arrival(section, ground) else None)
    return DirectWaves(air, ground, [(event, _NO_DIRECT) for event in lines if event is not ground])


def direct_waves(section: Section, known: DirectWaves, trusted: bool) -> DirectWaves:
    """With those that are `known` already. With `trusted`, the user vouches for the clock."""
    return _of_radar(section, known) if section.radar else _of_shot(section, known, trusted)


def origin(section: Section, waves: DirectWaves) -> tuple[float, float]:
    """The offset and time at which the pulse left: where radar's two direct waves meet."""
    air, ground = waves.air, waves.ground
    if not section.radar:
        return 0.0, section.period / 2
    if not (air and ground and parted(section, waves, ground.curve.velocity)):
        return 0.0, next((wave.curve.delay for wave in waves.events), 0.0)
    slowness = 1 / air.curve.velocity
    shift = (ground.curve.delay - air.curve.delay) / (1 / ground.curve.velocity - slowness)
    side = np.sign(section.along.max() + section.along.min())
    return -side * shift, air.curve.delay - shift * slowness


def first_crest(section: Section, waves: DirectWaves) -> tuple[float, float]:
    """The offset of the nearest traces, and when the direct waves together are strongest there."""
    rows = np.argsort(abs(section.along))[:2]
    lags = section.step * np.arange(-SAMPLES, SAMPLES + 1, 0.125)
    times = section.times(waves.events[0].curve, rows)[:, None] + lags
    for wave in waves.events:
        wave.put_back(section)
    crests = abs(section.at(rows[:, None], times)).argmax(axis=1)
    for wave in waves.events:
        wave.take_out(section)
    return abs(section.along[rows]).mean(), times[[0, 1], crests].mean()
