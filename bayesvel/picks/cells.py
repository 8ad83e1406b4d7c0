"""A table as found in a file, before its columns have a meaning."""

import unicodedata
from collections.abc import Container, Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError, Notice
from bayesvel.picks.write import unescape

MAX_PICKS = 2_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 30_000_000


@dataclass
class Cells:
    """Headers, one array a column, and the row of the file that each entry came from."""

    name: str
    headers: list[str] = field(default_factory=list)
    columns: list[np.ndarray] = field(default_factory=list)
    rows: np.ndarray = field(default_factory=lambda: np.zeros(0, int))
    separator: str | None = None
    kinds: dict[str, str] = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)
    top: int = 0  # the row of the header
    bare: bool = False  # it has none, so its columns are named by their number
    # Formulas that a workbook keeps no value for: row, column, and the cell's name.
    unstored: list[tuple[int, int, str]] = field(default_factory=list)

    def set_table(self, columns: dict[str, np.ndarray]) -> None:
        self.headers, self.columns = list(columns), list(columns.values())

    def error(self, cause: str, row: int | None = None) -> InputError:
        return InputError(f"{self.name}{'' if row is None else f', row {row}'}: {cause}")

    def refuse(self, bad: np.ndarray, cause: str) -> None:
        """Raise if any entry is bad, naming the first few rows."""
        if bad.any():
            raise InputError(f"{self.name}, {name_rows(self.rows[bad])}: {cause}")

    def refuse_unstored(self, columns: Container[int]) -> None:
        for row, column, cell in self.unstored:
            if row == self.top or (row > self.top and column in columns):
                raise InputError(
                    f"{self.name}, {cell}: the workbook holds no value for this formula. Open it "
                    "in a spreadsheet, recalculate and save it, or paste the values instead"
                )

    def labels(self, index: int) -> np.ndarray:
        """A column as text; "" where it is empty."""
        try:
            codes, values = pd.factorize(self.columns[index])
        except TypeError:
            raise self.error(f"column {self.headers[index]!r} must hold text or numbers") from None
        labels = [_label(value, self.separator is not None) for value in values]
        return np.array([*labels, ""], dtype=object)[codes]

    def note(self, code: str, message: str, remedy: str = "") -> None:
        self.notices.append(Notice(code, f"{self.name}: {message}.", remedy))

    def skipped(self, rows: Iterable[int], reason: str) -> None:
        if numbers := list(rows):
            self.note("rows-skipped", f"skipped {name_rows(numbers)}: {reason}")

    def drop(self, unwanted: np.ndarray, reason: str) -> None:
        if unwanted.any():
            self.skipped(self.rows[unwanted], reason)
            self.columns = [column[~unwanted] for column in self.columns]
            self.rows = self.rows[~unwanted]

    def check_size(self, rows: int, columns: int) -> None:
        for count, limit, what in (
            (rows, MAX_PICKS, "picks"),
            (columns, MAX_COLUMNS, "columns"),
            (rows * columns, MAX_CELLS, "cells"),
        ):
            if count > limit:
                raise self.error(f"more than the limit of {limit:,} {what}; thin or split it")


def _label(cell: object, escaped: bool) -> str:
    if isinstance(cell, str):
        # Differences that nobody can see must not split an event in two.
        text = unicodedata.normalize("NFC", cell).replace("\xa0", " ").replace("\u200b", "").strip()
        return unescape(text) if escaped else text
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)


def name_rows(rows: Iterable[int]) -> str:
    """Row numbers in a few words.

    >>> name_rows([3, 4, 5, 9])
    'rows 3-5, 9'
    """
    numbers = np.unique(np.fromiter(rows, int))
    ends = np.flatnonzero(np.diff(numbers) > 1)
    runs = zip(numbers[np.r_[0, ends + 1]][:8], numbers[np.r_[ends, -1]][:8], strict=True)
    text = ", ".join(f"{first}" if first == last else f"{first}-{last}" for first, last in runs)
    more = f", ... ({len(numbers):,} in all)" if len(ends) >= 8 else ""
    return f"row{'s' * (len(numbers) > 1)} {text}{more}"


def list_rows(picks: pd.DataFrame, most: int = 12) -> str:
    """Such as "rows 4, 9 of picks.csv"."""
    parts = []
    for file, group in picks.groupby("file"):
        rows = sorted(group["row"])
        more = f" and {len(rows) - most} more" if len(rows) > most else ""
        parts.append(
            f"row{'s' * (len(rows) > 1)} {', '.join(map(str, rows[:most]))}{more} of {file}"
        )
    return "; ".join(parts)


def quote(value: object) -> str:
    """A cell for a message, however long it is."""
    text = str(value).strip()
    return repr(text if len(text) <= 60 else text[:57] + "...")
