"""Where a shot and its geophones stood, from its headers, a table of shots, or keywords."""

from collections.abc import Mapping, Sequence
from pathlib import Path, PureWindowsPath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH, LENGTH_UNITS, Units
from bayesvel.picks.cells import name_rows
from bayesvel.picks.side_tables import Stated, read_side_table
from bayesvel.picks.vocabulary import LINE, NUMBER, Spellings, Vocabulary
from bayesvel.recording.contents import Recording
from bayesvel.recording.gather import one_value

SHOT_TABLE = "a table with file,source_x_m,first_receiver_x_m,spacing_m as shots=FILE"
_WORDS = Vocabulary(
    "shots",
    "file,source_x_m,first_receiver_x_m,spacing_m",
    lengths={
        "source": Spellings(
            "(source|shot|src)(x|position|location)|x(source|shot)|sx", "source|shot(point)?"
        ),
        "first": Spellings(
            "(first|1st)(receiver|geophone)(x|position|location)?", "(receiver|geophone)(1|x)"
        ),
        "spacing": Spellings("(receiver|geophone|trace|group)?(spacing|interval)", "dx"),
    },
    labels={"file": Spellings("file(name)?", f"record{NUMBER}|ffid|name"), "line": LINE},
)


class Spread(NamedTuple):
    source: float
    first_receiver: float
    spacing: float
    unit: str


class Spreads(NamedTuple):
    """What a table says of the shots that were given."""

    placed: dict[str, Spread]
    unwanted: list[str]  # the shots whose rows are marked as not to be used
    notes: list[str]


def _bare_names(files: list[str]) -> list[str]:
    return [PureWindowsPath(file).name.lower() for file in files]


def _row_of(shot: str, files: list[str]) -> int | None:
    names = _bare_names(files)
    spellings = Path(shot).name.lower(), Path(shot).stem.lower()
    return next((names.index(name) for name in spellings if name in names), None)


def read_spreads(source: Any, shots: Sequence[str], stated: Stated) -> Spreads:
    """Rows are found by their file, so their line matters only if one is named."""
    if source is None:
        return Spreads({}, [], [])
    table = read_side_table(source, _WORDS, stated, by_line=bool(stated.names))
    table.refuse_lacking(["file", *_WORDS.lengths], f"Give {SHOT_TABLE}")
    cells, files = table.cells, list(table.labels("file"))
    values = np.transpose([table.metres(name, stated.unit) for name in _WORDS.lengths])
    unit = stated.unit or table.unit("source", None)
    cells.refuse(np.isnan(values).any(axis=1) | (values[:, 2] == 0), "a place or spacing is empty")
    repeated = pd.Series(_bare_names(files)).duplicated().to_numpy()
    cells.refuse(repeated, "the file has an earlier row. If they are of two lines, give --line")

    rows = {shot: row for shot in shots if (row := _row_of(shot, files)) is not None}
    marked = table.left_out["file"]
    unwanted = [shot for shot in shots if shot not in rows and _row_of(shot, marked) is not None]
    unmatched = ~np.isin(np.arange(len(files)), list(rows.values()))
    if lacking := [shot for shot in shots if shot not in rows and shot not in unwanted]:
        cells.refuse(unmatched, f"no shot has that name, and {lacking[0]!r} has no row")
    notes = [notice.message for notice in cells.notices]
    if unmatched.any():
        notes.append(f"{cells.name}: no shot was given for {name_rows(cells.rows[unmatched])}.")
    if lacking:
        notes.append(f"{cells.name} has no row for {', '.join(lacking)}, whose headers are used.")
    spreads = [Spread._make([*row / LENGTH_UNITS[unit], unit]) for row in values]
    return Spreads({shot: spreads[row] for shot, row in rows.items()}, unwanted, notes)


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
) -> tuple[Recording, bool]:
    """With a place for its source and each receiver; and whether those may be station numbers."""
    if spread:
        receivers = spread.first_receiver + spread.spacing * found.steps
        return _in_line(found, spread.source, receivers, spread.unit), False

    unit = reading.get("length_unit") or found.length_unit
    given = {
        key: one_value(key, reading[key], LENGTH, Units(unit or "m", "ms"))
        for key in ("first_offset", "trace_spacing")
        if key in reading
    }
    first, spacing = given.get("first_offset"), given.get("trace_spacing")
    if first is not None and spacing is not None:
        receivers = first + spacing * (found.steps - found.steps.min())
        return _in_line(found, 0.0, receivers, unit or "m"), False

    stations = np.broadcast_to(found.stations, (4, found.trace.size))
    if not np.ptp(stations[2:], axis=1).any():
        if spacing is not None or not np.ptp(found.offset):
            raise InputError(
                f"{name}: its headers do not say where the receivers stood; give {SHOT_TABLE}, "
                "or for one shot first_offset=LENGTH and trace_spacing=LENGTH"
            )
        return _in_line(found, 0.0, found.offset, unit), False
    if first is not None:
        return _in_line(found, stations[2, 0] - first, stations[2], unit), False
    if not found.source_stated:
        raise InputError(f"{name}: its headers do not say where the shot was; give {SHOT_TABLE}")

    numbered = bool(np.isin(abs(np.diff(stations[2])), 1).all())
    if spacing is None:
        return found, numbered
    if not numbered:
        raise InputError(
            f"{name}: its receivers are not numbered in steps of 1, so give {SHOT_TABLE}"
        )
    stations = spacing * stations
    offset = stations[2] - stations[0]
    return found._replace(stations=stations, offset=offset, length_unit=unit or "m"), False
