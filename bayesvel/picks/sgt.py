"""First arrivals in the unified data format of pyGIMLi and Refrapy."""

import re
from collections.abc import Iterator
from itertools import islice

import numpy as np

from bayesvel.core.units import LENGTH_UNITS, unit_symbol
from bayesvel.picks.cells import Cells, quote
from bayesvel.picks.delimited import lines_of
from bayesvel.picks.heights import HIGHEST
from bayesvel.picks.numbers import find_decimal, to_numbers
from bayesvel.picks.options import Options

Line = tuple[int, list[str], list[str]]  # row, values, and the comments just above them
_ALIASES = {"std": "err", "error": "err"}
_STEEPEST = 0.7  # the slope at which loose ground comes to rest
_USED = {"x", "y", "z", "s", "g", "t", "err", "valid"}
_TOKEN = re.compile(r"([^\s,/(\[]+)(/[^\s,]+| ?[(\[][^)\]]*[)\]])?")  # t, t/ms or t (ms)


def looks_like_sgt(text: str) -> bool:
    header = re.search(r"(?im)^[ \t]*#[ \t]*(s[ \t]+g|g[ \t]+s)[ \t]", text[:1_000_000])
    return bool(header) and len(next(_lines(text), (0, [], []))[1]) == 1


def read_sgt(found: Cells, text: str, options: Options) -> Cells:
    lines = _lines(text)
    points, point_units, _ = _block(found, lines, "positions", options)
    data, units, found.rows = _block(found, lines, "measurements", options)
    _check_end(found, lines)
    length = point_units.get("x") or options.length_unit or "m"
    if "x" not in point_units:
        found.note("unit-assumed", f"took the positions in {length}", "See --length-unit.")
    tick = units.get("t") or options.time_unit or "s"
    table, axes = {f"time_{tick}": data["t"]}, _axes(found, points, length)
    for role, key in (("source", "s"), ("receiver", "g")):
        index, count = data[key], len(points["x"])
        found.refuse(
            (index < 1) | (index > count) | (index != np.round(index)),
            f"the {role} must be a position's number, from 1 to {count}",
        )
        for name, axis in axes.items():
            unit = point_units.get(axis, length)
            table[f"{role}_{name}_{unit}"] = points[axis][index.astype(int) - 1]
    if "elevation" in axes and "y" not in axes:
        _refuse_crosshole(found, points["x"], points[axes["elevation"]])
    if "y" in points and axes.get("elevation") == "y" and np.ptp(points["y"]):
        found.note("column-assumed", "took y as the elevation")
    if "err" in data and data["err"].any():
        if units.get("err") == "%":
            data["err"], units["err"] = data["err"] * data["t"] / 100, tick
        table[f"sigma_{units.get('err', options.time_unit or 's')}"] = data["err"]
    found.set_table({"event": np.full(len(found.rows), "first", dtype=object)} | table)
    found.kinds = {"first": "first"}
    valid = data.get("valid", np.ones(len(found.rows))) != 0
    found.drop(~valid, "marked as not valid")
    found.drop(data["t"][valid] <= 0, "a first arrival at or before time zero")
    return found


def _refuse_crosshole(found: Cells, x: np.ndarray, elevation: np.ndarray) -> None:
    places = np.unique(x).size
    if places < x.size / 3 and np.unique(elevation).size > places:
        raise found.error(
            f"its {x.size} positions lie one above another at {places} places. Picks in or between "
            "boreholes are not modelled; receivers must be on the ground"
        )


def _axes(found: Cells, points: dict[str, np.ndarray], unit: str) -> dict[str, str]:
    """A line keeps its elevations in y or in z, and a map its northings in y."""
    if "z" in points and points["z"].any():
        crossline = {"y": "y"} if "y" in points and np.ptp(points["y"]) else {}
        return {"x": "x", "elevation": "z"} | crossline
    if "y" in points and abs(points["y"]).min() * LENGTH_UNITS.get(unit, 1) > HIGHEST:
        found.note("column-assumed", "took y as a northing, so the ground is level")
        return {"x": "x", "y": "y"}
    if {"y", "z"} <= set(points) and np.ptp(points["y"]) > _STEEPEST * np.ptp(points["x"]):
        raise found.error(
            "z is zero throughout, and y could be a northing or the elevation of very steep "
            'ground. Give z a height for the first; for the second, name the columns "# x z y"'
        )
    height = next((axis for axis in "yz" if axis in points), None)
    return {"x": "x", "elevation": height} if height else {"x": "x"}


def _lines(text: str) -> Iterator[Line]:
    comments: list[str] = []
    for row, line in enumerate(lines_of(text), 1):
        values, _, comment = line.replace("//", "#").partition("#")
        if words := values.split():
            yield row, words, comments
            comments = []
        elif comment.strip():
            comments.append(comment)


def _block(
    found: Cells, lines: Iterator[Line], what: str, options: Options
) -> tuple[dict[str, np.ndarray], dict[str, str], np.ndarray]:
    """A count, a comment that names the columns, and that many rows."""
    row, words, _ = next(lines, (None, [], []))
    if len(words) != 1 or not re.fullmatch(r"0*[1-9]\d{0,11}", words[0]):
        seen = quote(" ".join(words)) if words else "the end of the file"
        raise found.error(f"expected the number of {what}, but found {seen}; check the counts", row)
    count = int(words[0])
    found.check_size(count, 1)
    body = list(islice(lines, count))
    if len(body) < count:
        raise found.error(f"{count} {what} are announced, but only {len(body)} follow", row)
    names, units = _names(found, body[0], what)
    width = len(body[0][1])
    if width < len(names):
        cause = f"{width} values under the {len(names)} names {' '.join(names)}; correct the names"
        raise found.error(cause, body[0][0])
    block = Cells(found.name, names, rows=np.array([line[0] for line in body]))
    # A label may have spaces in it, or be left out, where it comes after what is used.
    used = {name: index for index, name in enumerate(names) if name in _USED}
    needed = max(used.values()) + 1
    wrong = [len(line[1]) < needed or len(line[1]) > width == needed for line in body]
    block.refuse(np.array(wrong), f"expected {width} values, as in the first of the {count} {what}")
    if width > len(used):
        found.note("columns-unused", f"of the {what}, using only {' '.join(used)}")
    block.columns = list(np.array([line[1][:needed] for line in body], dtype=object).T)
    decimal = options.decimal or find_decimal(block, used.values())
    values = {name: to_numbers(block, index, decimal) for name, index in used.items()}
    return values, units, block.rows


def _names(found: Cells, first: Line, what: str) -> tuple[list[str], dict[str, str]]:
    row, words, comments = first
    needed = {"x"} if what == "positions" else {"s", "g", "t"}
    for comment in reversed(comments):
        tokens = _TOKEN.findall(comment.lstrip("# \t").partition("#")[0].lower())
        names = [_ALIASES.get(name, name) for name, _ in tokens]
        prose = len(names) > len(words) and len(set(names) - _USED) > 1
        if needed <= set(names) and not prose:
            stated = zip(names, (unit.strip("/()[] ") for _, unit in tokens), strict=True)
            return names, {name: unit_symbol(unit) or unit for name, unit in stated if unit}
    if what == "positions":
        return list("xyz"[: len(words)]), {}
    raise found.error('the columns have no names; add a line such as "#s g t" above', row)


def _check_end(found: Cells, lines: Iterator[Line]) -> None:
    """Only a block of topography may follow the measurements."""
    row, words, _ = next(lines, (0, [], []))
    if len(words) > 1:
        raise found.error("more measurements than were announced; correct their number", row)
    found.skipped((row for row, _, _ in lines), "topography, which is not used")
