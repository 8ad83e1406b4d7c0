"""Rows that are not picks: remarks, totals, counts, and traces marked as having none."""

import re
from itertools import product

import numpy as np
import pandas as pd

from bayesvel.picks.cells import Cells, name_rows, quote
from bayesvel.picks.columns import Layout
from bayesvel.picks.grid import check_second_header
from bayesvel.picks.headers import squeeze
from bayesvel.picks.numbers import is_missing, is_number, plain_numbers
from bayesvel.picks.options import Options

_NULLS = (-999.25, -999.0, -9999.0, -99999.0)
_FILLERS = re.compile(r"99+(\.9+|\.25)?|32767|65535|[\d.]+e\+\d+")
_SUMMARY = re.compile(
    r"(?i)(grand |sub)?(totals?|sum|mean|average|avg|median|count|min|max|std|stdev):?"
)
_VALID: tuple[str, ...] = (
    "valid",
    "isvalid",
    "use",
    "used",
    "active",
    "enabled",
    "include",
    "picked",
    "keep",
)
_VALID += ("useinfit",)
_INVALID = ("exclude", "excluded", "ignore", "skip", "omit", "reject", "rejected")
_YES, _NO = {"1", "true", "yes", "y", "ok", "good"}, {"0", "false", "no", "n", "bad"}


def drop_text(cells: Cells, layout: Layout, numeric: list[int], options: Options) -> None:
    """Footers and repeated headers have no number where a pick has several."""
    entries = np.arange(len(cells.rows))
    for index in numeric:
        column = cells.columns[index][entries]
        if column.dtype == object and plain_numbers(column, ".") is not None:
            return
        entries = entries[~np.fromiter(map(_has_number, column), bool, len(column))]
    text = np.isin(np.arange(len(cells.rows)), entries)
    inside = np.logical_or.accumulate(~text) & np.logical_or.accumulate(~text[::-1])[::-1]
    for entry in entries:
        row = [column[entry] for column in cells.columns]
        check_second_header(cells, cells.rows[entry], row, options)
        words = [cell for cell in row if not is_missing(cell)]
        if len(words) == 1 and inside[entry] and not (layout.events or "event" in layout.known):
            cause = f"{quote(words[0])} may head another event or line; add a column, or delete it"
            raise cells.error(cause, cells.rows[entry])
    cells.drop(text, "no numbers")


def _has_number(cell: object) -> bool:
    # "12 ms" is a pick to be corrected, not a remark to be skipped.
    return bool(re.match(r"\s*[-+.]?\d", cell)) if isinstance(cell, str) else is_number(cell)


def drop_summaries(cells: Cells) -> None:
    """A spreadsheet's last rows may total the others."""
    summary = np.zeros(len(cells.rows), bool)
    for entry in range(len(summary) - 1, max(len(summary) - 7, 0), -1):
        row = (str(column[entry]).strip() for column in cells.columns)
        word = next((cell for cell in row if cell), "")
        places = [c for c in cells.columns if str(c[entry]).strip() == word]
        if not _SUMMARY.fullmatch(word) or (places[0] == places[0][entry]).sum() > 1:
            break
        summary[entry] = True
    cells.drop(summary, "a summary of the other rows")


def drop_invalid(cells: Cells, layout: Layout) -> None:
    """A column such as `use` or `exclude` that holds yes and no, or marks only the bad rows."""
    for index in list(layout.carried):
        stem, header = squeeze(layout.headers[index].stem), quote(cells.headers[index])
        if stem not in _VALID + _INVALID:
            continue
        marks = pd.Series(cells.labels(index), dtype=object).str.lower()
        good, bad = (_YES, _NO) if stem in _VALID else (_NO, _YES | {"x"})
        found = set(marks)
        if found == {""} or (found == {"0"} and stem in _VALID):
            continue  # it was left unset
        if not found & (good | bad) and stem not in ("use", "useinfit", "exclude"):
            continue  # it has some other use
        blank = set() if found & good and stem in _VALID else {""}
        unclear = ~marks.isin(good | bad | blank).to_numpy()
        cells.refuse(unclear, f"{header} should be yes or no; correct it, or delete the column")
        cells.drop(marks.isin(bad).to_numpy(), f"marked so in {header}")
        if not cells.rows.size:
            raise cells.error(f"every row is marked in {header} to be left out")
        layout.carried.remove(index)


def drop_counts(cells: Cells, numeric: list[int], options: Options) -> None:
    """Rows of numbers that open or close a table: a count, a date, or zeros."""
    if len(cells.rows) < 6:
        return
    last = np.array([cells.columns[index][-3:] for index in numeric])
    closing = np.logical_and.accumulate(((last == last[0]) & (last <= 0)).all(axis=0)[::-1])
    cells.drop(np.arange(len(cells.rows)) >= len(cells.rows) - closing.sum(), "an end mark")
    if not options.names:
        return
    table, entries = np.array([cells.columns[i] for i in numeric]), np.arange(len(cells.rows))
    steps = abs(np.diff(table))
    jumps = (steps > 4 * np.median(steps, axis=1, keepdims=True)).sum(axis=0)
    for values, first in product(table, range(3)):
        heads = [first]
        while heads[-1] < len(values) and values[heads[-1]] >= 3 and values[heads[-1]] % 1 == 0:
            heads.append(heads[-1] + int(values[heads[-1]]) + 1)
        if heads.pop() != len(values) or not heads:
            continue
        # A pick may match by chance, so two more signs are needed.
        if jumps[heads].min() + (len(heads) > 1) + ((values % 1 > 0).mean() > 0.5) >= 2:
            cells.refuse(
                np.isin(entries, heads) & (len(heads) > 1),
                "these count the rows below them, and so open blocks and are no picks. Give each "
                "pick its source_x or gather instead, or name the program with --format",
            )
            cells.drop(entries <= first, "a count of the picks")
            return
    if jumps[0] >= 2 and ((table % 1 > 0).mean(axis=1) > 0.5).any() and not (table[:, 0] % 1).any():
        cells.drop(entries == 0, "whole numbers far from the picks, and so a heading")


def _along(cells: Cells, layout: Layout) -> np.ndarray | None:
    """What times vary smoothly with, as the file gives it."""
    known = {name: cells.columns[index] for name, index in layout.known.items()}
    if {"source_x", "receiver_x"} <= known.keys() and "offset" not in known:
        known["offset"] = known["receiver_x"] - known["source_x"]
    if "offset" in known:
        known["offset"] = abs(known["offset"])
    columns = (known.get(name) for name in ("offset", "position", "source_x", "trace"))
    return next((c for c in columns if c is not None and pd.Series(c).round(6).nunique() > 2), None)


def _is_marker(value: float, along: np.ndarray, time: np.ndarray) -> bool:
    """Whether the earliest or latest value of an event lies nowhere near its neighbours."""
    marked = np.unique(along[time == value])
    real = (time > value) if value <= 0 else (time < value)
    round_ = abs(float(f"{value:.2g}") - value) <= 1e-9 * abs(value)  # or else a stray sign
    usual = round_ if value <= 0 else _FILLERS.fullmatch(f"{value:.10g}")
    if real.sum() < 3 or not (usual or marked.size > 1):
        return False
    order = np.argsort(along[real], kind="stable")
    places, times = along[real][order], time[real][order]
    jump = abs(np.interp(marked, places, times) - value).max()
    if value > 0:
        return bool(jump > max(2 * np.ptp(times), times.max() / 2))
    if marked.size == 1 and marked[0] < places[0]:  # next to the source, times rise steeply
        return bool(jump > np.ptp(times))
    steps = abs(np.diff(times))
    sample = steps[steps > 0].min() if steps.any() else 0  # coarse times repeat, and then jump
    return bool(jump > max(4 * np.median(steps) * real.mean() + np.ptp(times) / 10, 1.5 * sample))


def _markers(along: np.ndarray, time: np.ndarray) -> list[float]:
    """Programs write 0, -1, their record's start or a row of nines for a trace with no pick."""
    found: list[float] = []
    for _ in range(3):
        keep = np.isfinite(along + time) & ~np.isin(time, found)
        left = time[keep]
        ends = {min(left.min(), 0), max(left.max(), 0)} & set(left) if left.size else set()
        if not (new := [end for end in sorted(ends) if _is_marker(end, along[keep], left)]):
            break
        found += new
    return found


def _unmarked(cells: Cells, layout: Layout, values: np.ndarray, timed: bool) -> np.ndarray:
    null = np.isin(values, _NULLS) | (layout.radan & (values == 0))
    values = np.where(null, np.nan, values)
    events = np.zeros(len(null), int)
    if "event" in layout.known and timed:
        events = pd.factorize(cells.labels(layout.known["event"]))[0]
    # Only an event with a time of 0 or less, or with a latest time far beyond the rest, has any.
    times = pd.Series(values).groupby(events)
    next_latest = times.obj.where(values < times.transform("max")).groupby(events).max()
    odd = (times.min() <= 0) | (times.max() > 1.5 * next_latest)
    if not (timed and odd.any()) or (along := _along(cells, layout)) is None:
        return null
    groups = [rows for event, rows in times.indices.items() if odd[event]]
    markers = [marker for rows in groups for marker in _markers(along[rows], values[rows])]
    for rows in groups:  # one event may show the marker too seldom to prove it
        ends = np.nanmin(values[rows]), np.nanmax(values[rows])
        if set(ends) & set(markers):
            null[rows] |= np.isin(values[rows], markers)
    return null


def drop_unpicked(cells: Cells, layout: Layout) -> None:
    name = "stacking_velocity" if "stacking_velocity" in layout.known else "time"
    indices = list(layout.events.values()) or [layout.known[name]]
    for index in indices:
        values = cells.columns[index]
        null = _unmarked(cells, layout, values, name == "time")
        for marker in np.unique(values[null]):
            where = name_rows(cells.rows[null & (values == marker)])
            cells.note("null-value", f"took {marker:g} in {where} to mean no pick")
        cells.columns[index] = np.where(null, np.nan, values)
    empty = np.all([np.isnan(cells.columns[index]) for index in indices], axis=0)
    if empty.all():
        skips = [n.message.rpartition(": skipped")[2] for n in cells.notices if "skip" in n.code]
        why = f" (skipped{';'.join(skip.rstrip('.') for skip in skips)})" if skips else ""
        raise cells.error(f"there are no picks: no row has a {name.replace('_', ' ')}{why}")
    cells.drop(empty, f"no {name.replace('_', ' ')}")


def drop_exact(cells: Cells, layout: Layout) -> None:
    """An error that is stated as a share of the offset, or of the time, is zero at the shot."""
    column = {name: cells.columns[index] for name, index in layout.known.items()}
    if "sigma" in column and (column["sigma"] > 0).any():
        apart = column.get("receiver_x", np.nan) - column.get("source_x", np.nan)
        at_shot = column.get("offset", apart) == 0
        cells.drop(at_shot & (column["sigma"] == 0), "at the shot itself, with a sigma of zero")
