"""What the headers of a SEG-Y or Seismic Unix file say of its traces."""

import re
import struct
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH_UNITS
from bayesvel.recording.angles import ANGLE_CODES, as_degrees, east_and_north
from bayesvel.recording.contents import Recording, choose
from bayesvel.recording.segy_layout import (
    ORDERS,
    TEXT,
    Layout,
    extended_fields,
    find_layout,
    opened,
    revision,
)
from bayesvel.survey.options import suggest

# Trace identification codes.
_DEAD, _AUXILIARY = 2, (*range(3, 11), *range(18, 23))
_VERTICAL, _OTHER_SENSORS = (12, 15), (11, 13, 14, 16, 17)
_GROUPS = "FieldRecord", "CDP", "EnergySourcePoint", "SourceX", "TraceIdentificationCode"
_SHOT_NUMBERS = "FieldRecord", "EnergySourcePoint", "SourceX", "SourceY"


class _Headers(NamedTuple):
    """Those of the chosen `rows`, by segyio's names."""

    file: Any
    fields: Mapping[str, int]
    extended: Mapping[str, np.ndarray]
    rows: np.ndarray | slice

    def __call__(self, name: str, scalar: str | None = None) -> np.ndarray:
        values = self.file.attributes(self.fields[name])[:][self.rows].astype(float)
        values = _scaled(values, self(scalar)) if scalar else values
        exact = self.extended[name][self.rows] if name in self.extended else 0
        return np.where(exact != 0, exact, values)


def _scaled(values: np.ndarray, scalar: np.ndarray) -> np.ndarray:
    """A positive scalar multiplies, and a negative one divides."""
    return values * np.maximum(scalar, 1) / np.maximum(-scalar, 1)


def _delays(head: bytes, delay: np.ndarray, scalar: np.ndarray) -> np.ndarray:
    """Before revision 1 the scalar's bytes were free, so only a power of ten is believed."""
    believed = bool(head) & (np.isin(abs(scalar), 10 ** np.arange(5)) | (revision(head) > 0))
    return _scaled(delay, scalar * believed) * 1e-3


def _interval(path: Path, head: bytes, sign: str, by_trace: np.ndarray) -> float:
    """In seconds. Revision 2 can state what is no whole number of microseconds."""
    stated = np.unique(by_trace[by_trace != 0] % 2**16)  # segyio takes them as signed
    if stated.size > 1:
        raise InputError(f"{path}: the traces differ in sample interval; choose with traces=")
    if not head:
        return stated.sum() * 1e-6
    whole, extended = struct.unpack_from(f"{sign}H54xd", head, 3216)
    whole = stated.sum() or whole
    believed = revision(head) >= 2 or not whole or abs(extended - whole) < 1
    return (extended if believed and 1e-9 < extended < 1e9 else whole) * 1e-6


def _matching(file: Any, fields: Mapping[str, int], wanted: Mapping[str, int]) -> np.ndarray:
    keep = np.ones(file.tracecount, bool)
    for name, value in wanted.items():
        if name not in fields:
            raise InputError(f"traces: {name!r} is no trace header; {suggest(name, fields)}")
        values = file.attributes(fields[name])[:]
        if not (keep := keep & (values == value)).any():
            raise InputError(
                f"no trace has {name} = {value!r}; it runs from {values.min()} to {values.max()}"
            )
    return np.flatnonzero(keep)


def _samples(path: Path, layout: Layout, head: bytes, numbers: np.ndarray) -> np.ndarray:
    with opened(path, layout, head) as file:
        amplitude = np.empty((len(numbers), len(file.samples)), np.float32)
        for row, number in zip(amplitude, numbers.tolist(), strict=True):
            row[:] = file.trace.raw[number - 1]
        amplitude[file.attributes(29)[:][numbers - 1] == _DEAD] = 0
    return amplitude


def _unwanted(codes: np.ndarray, placed: np.ndarray) -> dict[str, np.ndarray]:
    others = np.isin(codes, _OTHER_SENSORS) & np.isin(codes, _VERTICAL).any()
    found = {
        "auxiliary, such as a time break": np.isin(codes, _AUXILIARY),
        "dead, and with no place": (codes == _DEAD) & ~placed & placed.any(),
        "the record has three components, and the vertical is taken": others,
    }
    return {why: rows for why, rows in found.items() if not rows.all()}


def _in_radar_units(found: Recording, head: bytes) -> Recording:
    """Before revision 2 there is no room for nanoseconds, so radars write other units."""
    text = " ".join(head[:TEXT].decode(code, "replace") for code in ("ascii", "cp037"))
    radar = re.search(r"\bGPR\b|radar|\d ?[MG]Hz|ekko", text, re.I)
    if found.interval < 1e-6 or not (radar or re.search("pico-? ?sec", text, re.I)):
        return found
    if not re.search(r"pico-? ?sec|interval\W+(\w+\W+){0,3}\d*ps\b", text, re.I):
        why = f"its text header speaks of radar, so its {found.interval * 1e6:g} may not be µs"
        return found._replace(interval=0.0, notes={**found.notes, "interval": why})
    note = f"Its text header says picoseconds, so samples are {found.interval * 1e3:g} ns apart."
    return found._replace(
        interval=found.interval * 1e-6,
        start=np.where(found.start, np.nan, 0),
        notes={**found.notes, "sample_interval": note},
    )


def _one_gather(headers: Mapping[str, np.ndarray]) -> str:
    """By the header that the traces are sorted on, if one parts them."""
    changes = {name: np.count_nonzero(np.diff(values)) for name, values in headers.items()}
    parting = [name for name, v in headers.items() if 2 <= np.count_nonzero(v == v[0]) < v.size]
    name = min(parting, key=changes.__getitem__, default=None)
    return f'traces={{"{name}": {headers[name][0]:.0f}}}' if name else "traces=slice(0, 24)"


def _records(header: _Headers) -> np.ndarray:
    """Which shot each trace is of, by the first header that parts them into groups."""
    for name in _SHOT_NUMBERS:
        values = header(name)
        if 1 < np.unique(values).size <= values.size / 2:
            return values
    return np.zeros_like(values)


def _channels(header: _Headers) -> np.ndarray:
    """Each geophone's place in its shot's spread, counted over the whole file."""
    whole = header._replace(rows=slice(None))
    codes = whole("TraceIdentificationCode")
    counted = pd.DataFrame({"record": _records(whole), "sensor": codes})
    counted.loc[codes <= _DEAD, "sensor"] = _VERTICAL[0] if _VERTICAL[0] in codes else 1
    return counted.groupby(["record", "sensor"]).cumcount().to_numpy()[header.rows]


def _offsets(header: _Headers, stations: np.ndarray) -> np.ndarray:
    """The standard gives them no scalar, but some programs store them as they do coordinates."""
    offset, distance = header("offset"), np.hypot(*(stations[2:] - stations[:2]))
    scaled = _scaled(offset, header("SourceGroupScalar"))
    misses = [np.median(abs(abs(each) - distance)) for each in (offset, scaled)]
    return (
        scaled if distance.any() and misses[1] < min(misses[0], 0.01 * distance.max()) else offset
    )


def _placed(found: Recording, header: _Headers) -> Recording:
    """With stations as lengths, though the file may give them as angles."""
    names = ["SourceX", "SourceY", "GroupX", "GroupY"]
    if not any(header(name).any() for name in names) and not np.ptp(header("offset")):
        names = ["CDP_X", "CDP_Y"] * 2
    stations = np.array([header(name, "SourceGroupScalar") for name in names])
    code = int(np.median(header("CoordinateUnits")))
    if code not in ANGLE_CODES or not stations.any():
        return found._replace(stations=stations, offset=_offsets(header, stations))
    degrees, unit = as_degrees(stations, code), found.length_unit or "m"
    if (abs(degrees[1::2]) > 90).any():  # no latitudes, so only the offsets can be trusted
        return found._replace(stations=0 * stations, offset=header("offset"))
    longitude, latitude = degrees[2:, degrees[2:].any(axis=0).argmax()]
    ends = [east_and_north(x, y, (longitude, latitude)) for x, y in (degrees[:2], degrees[2:])]
    return found._replace(
        stations=np.vstack(ends) / LENGTH_UNITS[unit],
        offset=header("offset"),
        length_unit=unit,
        origin=(longitude, latitude),
    )


def read_segy(path: Path, traces: Any) -> Recording:
    try:
        layout, head = find_layout(path)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None
    with opened(path, layout, head) as file:
        from segyio.tracefield import keys as fields

        by_header = isinstance(traces, Mapping)
        rows = _matching(file, fields, traces) if by_header else choose(file.tracecount, traces)
        if len(rows) < 2:
            raise InputError(f"{path}: a gather needs at least two traces, not {len(rows)}")
        header = _Headers(file, fields, extended_fields(path, layout), rows)
        groups = {name: header(name) for name in _GROUPS}
        heights = "SourceSurfaceElevation", "ReceiverGroupElevation"
        cut = f"The file is cut off: its {layout.traces} whole traces are read, and not the last."
        found = Recording(
            np.broadcast_to(np.float32(0), (len(rows), len(file.samples))),
            rows + 1,
            _interval(path, head, ORDERS[layout.endian], header("TRACE_SAMPLE_INTERVAL")),
            _delays(head, header("DelayRecordingTime"), header("ScalarTraceHeader")),
            length_unit={1: "m", 2: "ft"}.get(file.bin[3255]) if head else None,
            notes={"cut": cut} if layout.over else {},
            record=_records(header),
            channel=_channels(header),
            elevation=np.array([header(name, "ElevationScalar") for name in heights]),
            burial=abs(header("SourceDepth", "ElevationScalar")),
            load=partial(_samples, path, layout, head),
            one_gather=_one_gather(groups),
        )
        found = _placed(found, header)
        places = [header(name) != 0 for name in ("SourceX", "SourceY", "GroupX", "GroupY")]
    placed = np.any(places, axis=0) if np.any(places) else found.offset != 0
    found = found._replace(unwanted=_unwanted(groups["TraceIdentificationCode"], placed))
    return _in_radar_units(found, head)
