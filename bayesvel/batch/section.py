"""Depth with its band along the line."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayesvel.core.units import parse_unit
from bayesvel.view import style

Entry = Mapping[str, Any]

_MOST_TICKS = 30
_LONGEST = 24  # characters of a label
_FAILED = "#b00020"


class Line(NamedTuple):
    """Where each item is drawn. Only a measured line is in the survey's own coordinates."""

    places: list[float | None]
    title: str
    measured: bool = False
    joined: bool = True  # the items are known to follow one another


class Point(NamedTuple):
    reflector: str | None  # None for a scatterer
    x: float
    lower: float
    median: float
    upper: float
    converged: bool


def _scale(entry: Entry, unit: str) -> float:
    return parse_unit(entry["length_unit"] or unit)[0] / parse_unit(unit)[0]


def _several_lines(entries: Sequence[Entry]) -> bool:
    """Whether the items are whole lines, or lie on profiles whose positions overlap."""
    if any(row["name"] in ("area", "roughness") for e in entries for row in e["parameters"]):
        return True
    own = [(e["profile"]["name"], *e["profile"]["ends"]) for e in entries if e.get("profile")]
    table = pd.DataFrame(own, columns=["name", "first", "last"])
    ends = table.groupby("name").agg({"first": "min", "last": "max"}).sort_values("first")
    shared = np.minimum(ends["last"].cummax().shift(), ends["last"]) - ends["first"]
    return bool((shared > 0.7 * (ends["last"] - ends["first"])).any())


def _line(entries: Sequence[Entry], unit: str) -> Line:
    apart = Line(
        list(map(float, range(len(entries)))), "Items in order, not to scale", joined=False
    )
    if _several_lines(entries):
        return apart
    places = [None if e["position"] is None else e["position"] * _scale(e, unit) for e in entries]
    fitted = [place for place, e in zip(places, entries, strict=True) if e["folder"]]
    if fitted and None not in fitted and (len(set(fitted)) > 1 or len(fitted) == 1):
        return Line(places, f"Position along the line ({unit})", True)
    numbers = pd.to_numeric(pd.Series([entry["item"] for entry in entries]), errors="coerce")
    if np.isfinite(numbers).all() and numbers.is_unique:
        return Line(numbers.astype(float).tolist(), "Gather or file number")
    return apart


def _points(entry: Entry, place: float, line: Line, unit: str) -> Iterator[Point]:
    rows = [row for row in entry["parameters"] if row["median"] is not None]
    scatterers = {row["of"]: row["median"] for row in rows if row["name"] == "x"}
    dipping = {row["of"] for row in rows if row["name"] == "depth_at_shot"}
    scale = _scale(entry, unit)
    for row in rows:
        if row["name"] != ("depth_at_shot" if row["of"] in dipping else "depth"):
            continue
        own = row.get("at", scatterers.get(row["of"]))
        yield Point(
            None if row["of"] in scatterers else row["of"] or "",
            own * scale if line.measured and own is not None else place,
            row["lower"] * scale,
            row["median"] * scale,
            row["upper"] * scale,
            entry["status"] == "done",
        )


def _draw(axes: Axes, points: list[Point], colour: str, gaps: list[float], joined: bool) -> None:
    """Scatterers are separate things, so only a reflector's intervals are joined."""
    _, x, lower, median, upper, good = map(np.array, zip(*points, strict=True))
    size = 5 if len(points) < 100 else 2
    axes.vlines(x, lower, upper, colour, alpha=0.45, linewidth=size * 0.6)
    axes.plot(x[good], median[good], "o", color=colour, markersize=size)
    axes.plot(x[~good], median[~good], "o", color=colour, markersize=5, markerfacecolor="white")
    if joined and points[0].reflector is not None:
        # The band stops wherever an item gives nothing to rely on.
        breaks = np.array([*(set(gaps) - set(x[good])), *x[~good]])
        along = np.concatenate([x[good], breaks])
        order = np.argsort(along, kind="stable")
        low, middle, high = (
            np.concatenate([values[good], breaks * np.nan])[order]
            for values in (lower, median, upper)
        )
        axes.fill_between(along[order], low, high, color=colour, alpha=0.2, linewidth=0)
        axes.plot(along[order], middle, color=colour, linewidth=1, zorder=1)


def _key(label: str, colour: str, marker: str = "o", **look: Any) -> Line2D:
    return style.symbol(marker, colour, label=label, **look)


def draw_section(entries: Sequence[Entry]) -> Figure:
    figure = Figure(figsize=(10, 4.8), layout="constrained")
    axes = figure.subplots()
    unit = next((entry["length_unit"] for entry in entries if entry["length_unit"]), "m")
    line = _line(entries, unit)
    placed = [(e, x) for e, x in zip(entries, line.places, strict=True) if x is not None]
    series: dict[str | None, list[Point]] = {}
    for point in (p for entry, x in placed for p in _points(entry, x, line, unit)):
        series.setdefault(point.reflector, []).append(point)
    keys = []
    for number, (reflector, points) in enumerate(series.items()):
        colour = style.colour(number)
        gaps = [x for e, x in placed if all(row["of"] != reflector for row in e["parameters"])]
        _draw(axes, points, colour, gaps, line.joined)
        keys.append(
            _key("scatterers" if reflector is None else style.plain(reflector, _LONGEST), colour)
        )
    keys = keys[: style.MOST_LABELS]
    if any(entry["status"] == "not-converged" for entry in entries):
        keys.append(_key("not converged", style.GREY, markerfacecolor="white"))
    if failures := sum(entry["folder"] is None for entry in entries):
        failed = [x for entry, x in placed if entry["folder"] is None]
        edge: dict[str, Any] = {"transform": axes.get_xaxis_transform(), "clip_on": False}
        axes.plot(failed, [1] * len(failed), "x", color=_FAILED, **edge)
        keys.append(_key(f"failed ({failures})", _FAILED, marker="x"))
    if keys:
        figure.legend(handles=keys, loc="outside right upper", frameon=False)
    if not series:
        axes.text(0.5, 0.5, "No item gave a depth", ha="center", transform=axes.transAxes)
    _label(axes, entries, line, unit)
    return figure


def _label(axes: Axes, entries: Sequence[Entry], line: Line, unit: str) -> None:
    axes.set_ylim(axes.get_ylim()[1], min(0, axes.dataLim.y0))
    axes.set(xlabel=line.title, ylabel=f"Depth ({unit})")
    axes.set_title("Median depth and 90 % interval", loc="left", pad=10)
    axes.grid(alpha=0.25)
    axes.ticklabel_format(useOffset=False, style="plain")
    if line.title.startswith("Items"):
        ticks = range(0, len(entries), -(-len(entries) // _MOST_TICKS))
        labels = [style.plain(entries[tick]["item"], _LONGEST) for tick in ticks]
        axes.set_xticks(ticks, labels, rotation=45, ha="right", rotation_mode="anchor")
