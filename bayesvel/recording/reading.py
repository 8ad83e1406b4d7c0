"""From a file or an array, and whatever geometry it lacks, to a `Gather`."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import replace
from inspect import signature
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH, LENGTH_UNITS, TIME, TIME_UNITS, Units, unit_symbol
from bayesvel.picks.cells import name_rows
from bayesvel.recording import filters, radar
from bayesvel.recording.contents import Recording, choose
from bayesvel.recording.gather import Gather, in_units, one_value
from bayesvel.recording.placing import LENGTHS, check_places, counted, geometry, misplaced
from bayesvel.recording.seg2 import is_seg2, read_seg2
from bayesvel.recording.segy import read_segy
from bayesvel.survey.options import suggest


def _from_array(source: Any, traces: Any) -> Recording:
    try:
        amplitude = np.array(source, np.float32)
    except (TypeError, ValueError):
        raise InputError("a gather is a radar, SEG-Y or SU file, or an array of numbers") from None
    if amplitude.ndim != 2 or amplitude.shape[1] < 3:
        raise InputError(f"the array needs a row of samples a trace, not shape {amplitude.shape}")
    rows = choose(len(amplitude), traces)
    return Recording(amplitude[rows], rows + 1)


def read_contents(source: Any, traces: Any, channel: int | None) -> Recording:
    path = Path(source).expanduser() if isinstance(source, str | PathLike) else None
    if channel not in (None, 1) and (path is None or path.suffix.lower() != ".dzt"):
        raise InputError(f"channel = {channel!r}: only a DZT file holds several channels")
    if path is None:
        return _from_array(source, traces)
    if is_seg2(path):
        return read_seg2(path, traces)
    if path.suffix.lower() not in radar.SUFFIXES:
        return read_segy(path, traces)
    found = radar.read_radar(path, channel)
    rows = choose(len(found.trace), traces)
    position = None if found.position is None else found.position[rows]
    return found._replace(amplitude=found.amplitude[rows], trace=rows + 1, position=position)


def _units(found: Recording, length: str | None, time: str | None, interval: Any) -> Units:
    if time is None and interval is not None:
        stated = re.search(r"[^\W\d]+\s*$", interval) if isinstance(interval, str) else None
        if not stated:
            raise InputError(f'sample_interval = {interval!r} has no unit; write it like "2 ms"')
        time = stated[0]
    if (length := length or found.length_unit) is None:
        raise InputError('the unit of length is not stated; give length_unit="m" or "ft"')
    time = time or ("ns" if found.radar else "s")
    symbols = [unit_symbol(length), unit_symbol(time)]
    for given, symbol, known in zip(
        (length, time), symbols, (LENGTH_UNITS, TIME_UNITS), strict=True
    ):
        if symbol not in known:
            raise InputError(f"the unit {given!r} is not one of {', '.join(known)}")
    return Units(*map(str, symbols))


def _times(found: Recording, units: Units, interval: Any, start: Any) -> np.ndarray:
    if interval is None and not found.interval:
        why = found.notes.get("interval", "its headers leave it out, or disagree")
        raise InputError(
            f"the time between samples is not known: {why}. Give it with its unit, as "
            "sample_interval=TIME"
        )
    if start is None and np.isnan(found.start).any():
        raise InputError("the headers hold a delay in no known unit, so give start_time=TIME")
    if start is None and np.ptp(found.start):
        raise InputError("the traces start at different times; choose among them with traces=")
    if interval is None:
        interval = found.interval / units.size(TIME)
    elif start is None and found.start.any():
        # A header whose interval is in the wrong unit has its delay in the wrong unit too.
        raise InputError("the headers hold a delay, so give start_time with sample_interval")
    start = found.start[0] / units.size(TIME) if start is None else start
    if (step := one_value("sample_interval", interval, TIME, units)) <= 0:
        raise InputError(f"sample_interval = {interval!r} should be above zero")
    return one_value("start_time", start, TIME, units) + step * np.arange(found.amplitude.shape[1])


def _each_trace(name: str, values: Any, found: Recording, units: Units) -> np.ndarray:
    numbers, (count, samples) = in_units(name, values, LENGTH, units), found.amplitude.shape
    if numbers.shape not in ((), (count,)):
        hint = "; an array needs a row a trace, so transpose it" * (numbers.size == samples)
        raise InputError(f"{name} has {numbers.size} values for {count} traces{hint}")
    return np.broadcast_to(numbers, count)


def _gather(found: Recording, keywords: Mapping[str, Any]) -> Gather:
    if len(found.trace) < 2:
        raise InputError("a gather needs traces at two or more places")
    interval, start = keywords.get("sample_interval"), keywords.get("start_time")
    units = _units(found, keywords.get("length_unit"), keywords.get("time_unit"), interval)
    given = {k: _each_trace(k, keywords[k], found, units) for k in LENGTHS if k in keywords}
    own_places = bool(given.keys() & {"offset", "position", "trace_spacing"})
    moot = {*keywords, "interval", *["position"] * (own_places or "first_offset" in given)}
    notes = [note for name, note in found.notes.items() if note and name not in moot]
    for reasons in (lambda each: each.unwanted, lambda each: {} if own_places else misplaced(each)):
        wanted = {why: rows for why, rows in reasons(found).items() if rows.any()}
        for why, rows in wanted.items():
            notes.append(f"Left out {name_rows(found.trace[rows]).replace('row', 'trace')}: {why}.")
        if wanted:
            unwanted = np.any(list(wanted.values()), axis=0)
            found, given = found.without(unwanted), {k: v[~unwanted] for k, v in given.items()}
    time, given = _times(found, units, interval, start), counted(found, given, units)
    stations, columns, caution = geometry(found, given)
    gather = Gather(
        found.amplitude,
        time,
        found.trace,
        units.length,
        units.time,
        stations,
        columns,
        found.antenna.frequency if found.antenna else None,
        _notes=tuple(notes),
        _cautions=(caution,) if caution else (),
        _header_clock=start is None and bool(found.radar or found.load),
        _burial=float(np.median(found.burial)),
    )
    check_places(gather, "" if given else found.one_gather)
    amplitude = found.load(found.trace) if found.load else found.amplitude
    return replace(gather, amplitude=np.nan_to_num(amplitude, copy=False, posinf=0, neginf=0))


def gather_from(source: Any, found: Recording, keywords: Mapping[str, Any]) -> Gather:
    """As `read_gather` makes it, with those keywords, of contents that have been read."""
    known = list(signature(read_gather).parameters)[1:]
    for name in keywords.keys() - known:
        raise InputError(f"unknown key {name!r}; {suggest(name, known)}")
    try:
        gather = _gather(found, {k: v for k, v in keywords.items() if v is not None})
    except InputError as error:
        raise InputError(f"{source}: " * isinstance(source, str | PathLike) + str(error)) from None
    if keywords.get("dewow"):
        gather = replace(gather, amplitude=filters.dewowed(gather))
    if keywords.get("remove_background"):
        gather = replace(gather, amplitude=filters.without_background(gather.amplitude))
    return gather


def read_gather(
    source: Any,
    *,
    offset: Any = None,
    position: Any = None,
    separation: float | str | None = None,
    source_x: float | str | None = None,
    y: float | str | None = None,
    sample_interval: float | str | None = None,
    start_time: float | str | None = None,
    length_unit: str | None = None,
    time_unit: str | None = None,
    traces: Any = None,
    trace_spacing: float | str | None = None,
    first_offset: float | str | None = None,
    channel: int | None = None,
    dewow: bool = False,
    remove_background: bool = False,
) -> Gather:
    """One gather or profile. What is given here overrides the file's headers.

    A warning says what is left out of the file, and where its headers disagree.

    Args:
        source: A DZT, DT1, rd3, rd7, SEG-2, SEG-Y or SU file, or an array with a row a trace.
        offset: For a gather, each trace's signed source-receiver distance.
        position, separation: For a profile, each trace's midpoint, and the common offset.
        source_x, y: Where a shot stood, and the cross-line place of the line.
        sample_interval, start_time: Such as "2 ms"; the second is the first sample's time.
        length_unit: Needed unless the file states it. It converts only a radar's own distances.
        time_unit: By default that of `sample_interval`, or else ns for radar, or seconds.
        traces: A slice or indices from 0, or header values such as `{"FieldRecord": 25}`.
        trace_spacing: Places traces evenly, in place of `position` or `offset`.
        first_offset: That of the first trace. It makes a gather of a line of positions.
        channel: Which of a DZT file's channels, from 1.
        dewow, remove_background: Take out slow drift, or what all traces share. The file stays
            as it is.
    """
    keywords = {name: value for name, value in locals().items() if name != "source"}
    gather = gather_from(source, read_contents(source, traces, channel), keywords)
    for note in gather._notes + gather._cautions:
        warnings.warn(f"{source}: {note}", stacklevel=2)
    return gather
