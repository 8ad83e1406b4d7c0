"""A recording in, automatic picks out."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH, LIGHT_SPEED
from bayesvel.picking import diffractions, soundings, timing, wavelets
from bayesvel.picking.chosen import Named, Place, event_near, miss, read_named
from bayesvel.picking.events import Event
from bayesvel.picking.found import Found, event_tables, strongest_wavelet
from bayesvel.picking.horizons import Guide, Profile
from bayesvel.picking.opening import opened
from bayesvel.picking.picked import Picked, Semblance, assembled, read_place
from bayesvel.picking.refraction import pick_line
from bayesvel.picking.scanning import line
from bayesvel.picking.section import Section
from bayesvel.picks.stations import Traces
from bayesvel.recording.seg2 import is_seg2, read_seg2
from bayesvel.survey.inputs import named_files


class _Events(NamedTuple):
    tables: list[pd.DataFrame]
    clock: timing.Timing
    left_out: list[tuple[float, float, str]]
    notes: list[str]
    semblance: Semblance | None


@contextmanager
def _progress(wanted: bool | None) -> Iterator[Callable[[float], None]]:
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    shown = (console.is_terminal or console.is_jupyter) if wanted is None else wanted
    with Progress(console=console, redirect_stdout=False, disable=not shown) as bar:
        task = bar.add_task("Picking", total=1)
        yield lambda share: bar.advance(task, share)
        bar.update(task, completed=1)


def _on_profile(section: Section, own_zero: bool, advance: Callable[[float], None]) -> Found:
    direct = wavelets.direct_wave(section) if section.radar else None
    diffractions.remove_background(section)
    zero = section.period / 2
    if direct:
        wavelets.take_out_direct(section, direct)
        zero = direct.crest - 2 * section.half / section.speed(LIGHT_SPEED)
    targets, left_out = diffractions.find_diffractions(section, zero, advance)
    if not targets and not left_out and diffractions.restore_background(section, zero):
        targets, left_out = diffractions.find_diffractions(section, zero, lambda share: None)
    start = line(section, zero, float(np.sqrt(np.prod(section.velocities))))
    reference = strongest_wavelet(targets)
    if direct is None or own_zero:
        clock = timing.own_clock(section, section.radar and not own_zero)
    elif reference is None:
        reference, lag = direct.wavelet, wavelets.leading_lobe(direct.wavelet).lag
        clock = timing.by_direct_wave(section, direct, lag, start.velocity)
    else:
        shapes = [(e.wavelet, wavelets.matching_lobe(e.wavelet, reference)) for e in targets]
        lag = float(np.median([wavelets.pulse_lag(*each, direct.wavelet) for each in shapes]))
        velocity = float(np.median([event.curve.velocity for event in targets]))
        clock = timing.by_direct_wave(section, direct, lag, velocity)
    return Found({}, targets, left_out, start, reference, clock)


def _only_near(
    section: Section, found: Found, places: list[Named]
) -> tuple[list[Event], list[tuple[float, float, str]], list[str]]:
    """The events at these places, the places that have none, and the doubts that are overruled."""
    doubts = {event: why for event, why in found.left_out if "vertical" in event.free}
    layers = [event for event, _ in found.left_out if not event.free]
    chosen, empty, cautions = list[Event](), [], []
    for layer in layers:  # so that a crest can be had on request
        layer.put_back(section)
    for along, time, _ in places:
        known = [*found.echoes, *doubts, *chosen]
        event = event_near(section, known, found.start, along, time, found.clock.zero)
        if isinstance(event, str):
            empty.append((along, time, event))
        elif event not in chosen:
            chosen.append(event)
            crest = any(
                miss(section, layer, along, time + found.clock.zero) < 1 for layer in layers
            )
            if why := doubts.get(event, diffractions.CREST * crest):
                place = (
                    f"{along:g} {section.gather.length_unit}, {time:g} {section.gather.time_unit}"
                )
                cautions.append(f"The event at {place} was picked on request, but it is {why}.")
    return sorted(chosen, key=lambda e: e.curve.apex if section.profile else e.t0), empty, cautions


def pick(
    source: Any,
    *,
    near: Place | Sequence[Place] | None = None,
    horizon: str | Sequence[Guide] | None = None,
    time_from: Literal["air-wave", "transmission"] = "air-wave",
    progress: bool | None = None,
    first_breaks: bool | None = None,
    shots: Any = None,
    stations: Any = None,
    crs: str | None = None,
    line: str | None = None,
    **reading: Any,
) -> Picked:
    """Pick a profile's hyperbolas or horizons, a gather's waves and reflections, or first breaks.

    Args:
        source: A recording's file, an array, or a `Gather`; or the files of a line's shots.
        near: Pick only here: "3.2 m, 14 ns", or a list of such places, on the picture's axes. On
            a gather each may end in its event's kind: "=reflection", "=air" or "=ground".
        horizon: Follow the reflector through "1.5 m, 15.5 ns; 20 m, 39.5 ns", or a list of such.
        time_from: "transmission" trusts the recording's time zero over its direct waves.
        progress: Show progress; by default only on a terminal or in a notebook.
        first_breaks: Pick those, into one table. It is the default for SEG-2 and for several files.
        shots: A table of the shots' geometry, where their headers are wrong or empty.
        stations, crs: Surveyed pegs or a GPS track, and their reference system.
        line: This line's name, where those tables have a column `line`.
        **reading: Keywords of `overlay.read_gather`.
    """
    if time_from not in ("air-wave", "transmission"):
        raise InputError(f"time_from = {time_from!r} is wrong; choose air-wave or transmission")
    if isinstance(stations, str | PathLike):
        stations = str(Path(stations).expanduser().resolve())
    place = {"stations": stations, "crs": crs, "line": line}
    place = {name: value for name, value in place.items() if value is not None}
    paths = list(source) if isinstance(source, list | tuple) else [source]
    files = all(isinstance(path, str | PathLike) for path in paths) and bool(paths)
    if near and horizon:
        raise InputError("give near= for hyperbolas and horizon= for reflectors in separate runs")
    if first_breaks is None and not (near or horizon):
        first_breaks = files and (len(paths) > 1 or shots is not None or _is_shot(paths[0]))
    if first_breaks and (near or horizon or not files):
        raise InputError("first breaks are picked on every trace of shots' files, with no near=")
    if not first_breaks and (shots is not None or (files and len(paths) > 1)):
        raise InputError("several files, or a table of shots, are only for first breaks")
    reading = {name: value for name, value in reading.items() if value is not None}
    own_zero = time_from == "transmission"
    inputs = named_files(*paths, shots, stations)
    with _progress(progress) as advance:
        if first_breaks:
            breaks = pick_line(paths, shots, place, reading, own_zero, advance)
            return replace(breaks, _inputs=inputs)
        source = paths[0] if files else source
        section, reading, notes = opened(source, reading)
        if section.profile and (horizon or stations is not None):
            place["extent"] = [
                f"{x:.10g} {section.gather.length_unit}" for x in section.along[[0, -1]]
            ]
        if stations is not None:
            names = [file.stem for file in named_files(source)]
            notes += read_place(place, section.gather.length_unit, _traces(section), names)[1]
        finish = partial(assembled, section.gather, source=source, reading=reading)
        if horizon:
            tables, clock, lost = Profile(section, own_zero).followed(_labelled(horizon))
            found = finish(tables, clock, [], notes + lost)
        else:
            curves = _suggestions(section, own_zero) if section.profile and not near else []
            events = _events(section, near, own_zero, "start_time" in reading, advance)
            found = finish(events.tables, events.clock, events.left_out, notes + events.notes)
            found = found._suggesting(curves, section.gather.time[0] - found.gather.time[0])
            found = replace(found, _semblance=events.semblance)
    return replace(found, options=found.options | place, _inputs=inputs)


def _is_shot(file: Any) -> bool:
    """SEG-2 is the format of refraction seismographs, though some radars write it too."""
    path = Path(file).expanduser()
    return is_seg2(path) and not read_seg2(path, None).radar


def _traces(section: Section) -> Traces | None:
    x, numbers = section.along * section.gather._units.size(LENGTH), section.gather.trace
    return Traces((x[0], x[-1]), numbers[section.rows], x) if section.profile else None


def _labelled(horizon: str | Sequence[Guide]) -> dict[str, Guide]:
    guides = [horizon] if isinstance(horizon, str) else horizon
    return {f"H{number}": guide for number, guide in enumerate(guides, 1)}


def _suggestions(section: Section, own_zero: bool) -> list[pd.DataFrame]:
    return Profile(replace(section, signal=section.signal.copy()), own_zero).suggestions()


def _events(
    section: Section, near: Any, own_zero: bool, vouched: bool, advance: Callable[[float], None]
) -> _Events:
    named = read_named(section.gather, near) if near else []
    if section.profile:
        found = _on_profile(section, own_zero, advance)
    else:
        found = soundings.read_sounding(section, own_zero, vouched, named)
    places = [place for place in named if place.kind not in ("air", "ground")]
    chosen = _only_near(section, found, places) if places else None
    echoes, empty, overruled = chosen or (found.echoes, [], [])
    tables, lags, unfit = event_tables(section, found, echoes, requested=bool(places))
    clock = found.gather_clock(section, lags)
    if (
        section.profile
        and echoes
        and np.median([e.curve.vertical for e in echoes]) < section.period
    ):
        tables, clock = timing.near_field(section, tables, clock)
    wander = [np.angle(event.amplitude).std() / (2 * np.pi) for event in echoes]
    if wander and max(wander) < timing.LEAST_ERROR and "noise" not in clock.options:
        clock = timing.least_error(section, clock)
    if overruled:
        clock = clock._replace(options=clock.options | {"cautions": overruled})
    tops = [
        (section.along[event.rows[event.times.argmin()]], event.t0 - found.clock.zero, why)
        for event, why in unfit + found.left_out * (not places)
    ]
    hint = "No reflection is picked. For the first arrivals instead, give first_breaks=True."
    notes = [] if section.radar or section.profile or echoes or places else [hint]
    return _Events(tables, clock, empty + tops, notes, found.semblance(echoes, unfit))
