"""The one reader of the tables beside the picks: boreholes, pegs and shots.

They are found in a file as picks are, and their columns are lengths and labels.
"""

import os
import re
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH_UNITS
from bayesvel.picks import rows
from bayesvel.picks.cells import Cells, quote
from bayesvel.picks.columns import Layout, mapped_headers
from bayesvel.picks.formats import read_file
from bayesvel.picks.headers import Header
from bayesvel.picks.numbers import find_decimal, is_missing, to_numbers
from bayesvel.picks.options import Options
from bayesvel.picks.read import frame_cells
from bayesvel.picks.vocabulary import Vocabulary

_SUFFIX = re.compile(r"\.(dzt|dt1|rd3|rd7|sgy|segy|sg2|dat|csv|txt|toml)$")


class Stated(NamedTuple):
    """What the user says of a table outside it."""

    unit: str | None = None  # of lengths that have none
    decimal: str | None = None  # where its numbers could be read either way
    names: tuple[str, ...] = ()  # that this line goes by
    other_lines: tuple[str, ...] = ()  # whose rows are wanted too


def line_key(name: str) -> str:
    """The same for "Line 07", "line7.DZT" and "7.0", but not for "1.5", "1-5" and "15"."""
    plain = _SUFFIX.sub("", re.sub(r"[\s_]", "", name).casefold())
    plain = re.sub(r"^(line|profile|transect)-?(?=.)", "", plain)
    return re.sub(r"^0*(\d+)(\.0+)?$", r"\1", plain)


@dataclass
class SideTable:
    cells: Cells
    headers: list[Header]
    columns: dict[str, int]  # their places, by meaning
    decimal: str = "."
    unused: list[Header] = field(default_factory=list)
    left_out: dict[str, list[str]] = field(default_factory=dict)  # labels of the rows not to use

    def __contains__(self, name: str) -> bool:
        return name in self.columns

    def header(self, name: str) -> Header:
        return self.headers[self.columns[name]]

    def labels(self, name: str) -> np.ndarray:
        """Empty if there is no such column."""
        if name not in self:
            return np.full(self.cells.rows.size, "", object)
        return self.cells.labels(self.columns[name])

    def unit(self, name: str, otherwise: str | None) -> str:
        header = self.header(name)
        unit = header.unit or (None if header.stated else otherwise)
        if unit is None or unit not in LENGTH_UNITS:
            raise self.cells.error(f'{quote(header.text)} needs a unit of length, like "{name}_m"')
        return unit

    def numbers(self, name: str) -> np.ndarray:
        return to_numbers(self.cells, self.columns[name], self.decimal)

    def metres(self, name: str, otherwise: str | None) -> np.ndarray:
        return LENGTH_UNITS[self.unit(name, otherwise)] * self.numbers(name)

    def refuse_lacking(self, names: Iterable[str], advice: str) -> None:
        if lacking := [name for name in names if name not in self]:
            listed = ", ".join(map(quote, self.cells.headers[:20]))
            raise self.cells.error(f"there is no column {lacking[0]!r} among {listed}. {advice}")


def _cells(source: object, words: Vocabulary) -> Cells:
    options = Options(vocabulary=words)
    if isinstance(source, pd.DataFrame):
        return frame_cells(source, options)
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"{words.what} must be a path or a DataFrame, not {type(source).__name__}")
    cells = read_file(source, "table", options)
    # Its notices go into reports and model files, which say nothing of the user's folders.
    path, cells.name = cells.name, Path(cells.name).name
    cells.notices = [
        replace(notice, message=notice.message.replace(path, cells.name))
        for notice in cells.notices
    ]
    return cells


def _columns(cells: Cells, headers: list[Header]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for index, header in sorted(enumerate(headers), key=lambda each: each[1].rank):
        if header.name is None:
            continue
        first = headers[columns.setdefault(header.name, index)]
        if first is not header and first.rank == header.rank and header.name != "name":
            both = f"{quote(first.text)} and {quote(header.text)}"
            raise cells.error(f"{both} both give {header.name}; keep one")
    return columns


def _keep_lines(table: SideTable, stated: Stated) -> None:
    cells, lines = table.cells, table.labels("line")
    if (lines == "").all():
        return
    cells.refuse(lines == "", "the line is empty; fill it in on every row")
    keys = np.array([line_key(line) for line in lines])
    if not (stated.names or stated.other_lines) and len(set(keys)) == 1:
        return  # a line with no name may as well have this one
    own = np.isin(keys, [line_key(name) for name in stated.names])
    if len(set(keys[own])) > 1:
        names = " or ".join(map(quote, pd.unique(lines[own])))
        raise cells.error(f"this could be line {names}; say which with --line")
    wanted = own | np.isin(keys, [line_key(name) for name in stated.other_lines])
    names = ", ".join(map(quote, pd.unique(lines[~wanted])[:6]))
    if not wanted.any():
        called = " or ".join(map(quote, dict.fromkeys(stated.names or stated.other_lines[:6])))
        raise cells.error(
            f"its rows are of line {names}, but this line "
            + (f"is called {called}" if called else "has no name")
            + f'. Say which it is, like --line "{lines[0]}"; or rename the column '
            f"{quote(table.header('line').text)} if it does not name lines"
        )
    cells.drop(~wanted, f"of another line ({names})")


def _decimal(table: SideTable, numeric: list[int], stated: str | None) -> str:
    """The table's own numbers come first, since the picks may have the other mark."""
    try:
        return find_decimal(table.cells, numeric)
    except InputError:
        if stated is None:
            raise
        return stated


def read_side_table(
    source: object, words: Vocabulary, stated: Stated, *, by_line: bool = True
) -> SideTable:
    """Without remarks, totals, rows marked as not to be used, and those of other lines."""
    cells, options = _cells(source, words), Options(vocabulary=words)
    headers = mapped_headers(cells.headers, options)
    table = SideTable(cells, headers, _columns(cells, headers))
    used = set(table.columns.values())
    numeric = [index for name, index in table.columns.items() if name in words.lengths]
    layout = Layout(headers, carried=[index for index in range(len(headers)) if index not in used])
    cells.refuse_unstored(used)
    if numeric:
        rows.drop_text(cells, layout, numeric, options)
    rows.drop_summaries(cells)
    if not cells.rows.size:
        raise cells.error(f"there are no {words.what} under its header")
    numbers, labels = cells.rows, {name: table.labels(name) for name in words.labels}
    rows.drop_invalid(cells, layout)
    marked = ~np.isin(numbers, cells.rows)
    table.left_out = {name: list(values[marked]) for name, values in labels.items()}
    if by_line:
        _keep_lines(table, stated)
    filled = (i for i in layout.carried if not all(map(is_missing, cells.columns[i])))
    table.unused = [headers[index] for index in filled]
    if unused := [quote(header.text) for header in table.unused]:
        remedy = f"To use one, name it as in {words.example}."
        cells.note("columns-unused", f"not using {', '.join(unused[:20])}", remedy)
    table.decimal = _decimal(table, numeric, stated.decimal)
    return table
