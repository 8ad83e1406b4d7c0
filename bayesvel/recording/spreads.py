"""Where a shot and its geophones stood, from its headers, a table of shots, or keywords."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH, LENGTH_UNITS, Units
from bayesvel.picks.cells import name_rows
from bayesvel.picks.lengths import find_columns, length_unit_of, metres, table_cells
from bayesvel.picks.numbers import find_decimal
from bayesvel.recording.contents import Recording
from bayesvel.recording.gather import one_value

SHOT_TABLE = "a table with file,source_x_m,first_receiver_x_m,spacing_m as shots=FILE"
_WORDS = {"file": "file", "record": "file", "source_x": "source", "receiver_x": "first"}
_WORDS |= {"firstreceiverx": "first", "spacing": "spacing"}


class Spread(NamedTuple):
    source: float
    first_receiver: float
    spacing: float
    unit: str


def read_spreads(
    table: Any, shots: Sequence[str], unit: str | None
) -> tuple[dict[str, Spread], list[str]]:
    """Those of the named shots that the table has, and a note on its other rows."""
    if table is None:
        return {}, []
    cells = table_cells(table, "shots")
    if len(found := find_columns(cells, _WORDS)) < 4:
        raise cells.error(f"a column is missing; give {SHOT_TABLE}")
    places = [found[name] for name in ("source", "first", "spacing")]
    decimal, stated = find_decimal(cells, places), unit
    unit = unit or length_unit_of(cells, found["source"], None)
    values = np.transpose([metres(cells, at, decimal, stated) for at in places])
    values /= LENGTH_UNITS.get(unit, 1)
    names = [Path(name).name.lower() for name in cells.labels(found["file"])]
    cells.refuse(np.isnan(values).any(axis=1) | (values[:, 2] == 0), "a place or spacing is empty")
    cells.refuse(np.array([names.count(name) > 1 for name in names]), "the file has several rows")

    spreads, unused = {}, np.ones(len(names), bool)
    for shot in shots:
        spellings = Path(shot).name.lower(), Path(shot).stem.lower()
        if rows := [names.index(name) for name in spellings if name in names]:
            source, first, spacing = values[rows[0]]
            spreads[shot], unused[rows[0]] = Spread(source, first, spacing, unit), False
    if lacking := [shot for shot in shots if shot not in spreads]:
        cells.refuse(unused, f"no shot has that name, and {lacking[0]!r} has no row")
    if unused.any():
        return spreads, [f"{cells.name}: no shot was given for {name_rows(cells.rows[unused])}."]
    return spreads, []


def _in_line(found: Recording, source: float, receivers: np.ndarray, unit: str | None) -> Recording:
    level = np.zeros(receivers.size)
    size = LENGTH_UNITS.get(found.length_unit or unit or "", 1) / LENGTH_UNITS.get(unit or "", 1)
    return found._replace(
        stations=np.array([source + level, level, receivers, level]),
        offset=receivers - source,
        elevation=size * found.elevation,
        burial=size * found.burial,
        length_unit=unit,
        source_stated=True,
    )


def placed(
    name: str, found: Recording, spread: Spread | None, reading: Mapping[str, Any]
) -> tuple[Recording, str]:
    """With a place for its source and each receiver, and any note on them."""
    if spread:
        receivers = spread.first_receiver + spread.spacing * found.steps
        return _in_line(found, spread.source, receivers, spread.unit), ""

    unit = reading.get("length_unit") or found.length_unit
    given = {
        key: one_value(key, reading[key], LENGTH, Units(unit or "m", "ms"))
        for key in ("first_offset", "trace_spacing")
        if key in reading
    }
    first, spacing = given.get("first_offset"), given.get("trace_spacing")
    if first is not None and spacing is not None:
        receivers = first + spacing * (found.steps - found.steps.min())
        return _in_line(found, 0.0, receivers, unit or "m"), ""

    stations = np.broadcast_to(found.stations, (4, found.trace.size))
    if not np.ptp(stations[2:], axis=1).any():
        if spacing is not None or not np.ptp(found.offset):
            raise InputError(
                f"{name}: its headers do not say where the receivers stood; give {SHOT_TABLE}, "
                "or for one shot first_offset=LENGTH and trace_spacing=LENGTH"
            )
        return _in_line(found, 0.0, found.offset, unit), ""
    if first is not None:
        return _in_line(found, stations[2, 0] - first, stations[2], unit), ""
    if not found.source_stated:
        raise InputError(f"{name}: its headers do not say where the shot was; give {SHOT_TABLE}")

    numbered = bool(np.isin(abs(np.diff(stations[2])), 1).all())
    if spacing is None:
        note = (
            f"The receivers are 1 {unit} apart. If those are station numbers, give the true "
            "spacing as trace_spacing=LENGTH, since depths scale with it."
        )
        return found, note if numbered else ""
    if not numbered:
        raise InputError(
            f"{name}: its receivers are not numbered in steps of 1, so give {SHOT_TABLE}"
        )
    stations = spacing * stations
    offset = stations[2] - stations[0]
    return found._replace(stations=stations, offset=offset, length_unit=unit or "m"), ""
