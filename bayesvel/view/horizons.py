"""Horizons in depth: on their recording, beside their probes, and on a plan of the site."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from bayesvel.recording.excerpt import from_excerpt
from bayesvel.result.stored import Stored
from bayesvel.view import recorded, style
from bayesvel.view.arrivals import ratios
from bayesvel.view.digest import Digest, digest, thinned

_SHADES = style.ORANGE, style.SKY, style.GREEN, style.PURPLE
_MOST_POINTS = 1200


def lines(data: Digest) -> list[str]:
    return list(dict.fromkeys(horizon["line"] for horizon in data.record["horizons"]))


def _of_line(data: Digest, line: str) -> pd.DataFrame:
    table = data.section.table
    return table[table["line"] == line] if line else table


def _draw_traces(ax: Axes, data: Digest, table: pd.DataFrame) -> None:
    """Each is stretched so that its horizons' times lie at their median depths."""
    gather = recorded.cleaned(from_excerpt(data.groups["recording"]), wow=False)
    values, (left, right, last, first) = recorded.image(gather, None)
    length, tick = ratios(gather, data)
    x = np.linspace(left, right, values.shape[1] + 1) / length
    time = np.linspace(first, last, len(values) + 1) / tick
    line = table["line"].iloc[0] if "line" in table else None
    clocks = ("profile_time_zero", line), ("profile_time_zero", None), ("time_zero", None)
    clock = next((data.rows[key] for key in clocks if key in data.rows), {})
    knots = [(np.full(x.size, clock.get("median", 0.0)), 0 * x)]
    for _, own in table.groupby("of", sort=False):
        echo = np.interp(x, own["x"], own["time"])
        speed = np.interp(x, own["x"], own["median"] / (own["time"] - knots[0][0][0]))
        knots.append((echo, speed * (echo - knots[0][0])))
    times, depths = np.maximum.accumulate(np.array(knots), axis=0).transpose(1, 2, 0)
    beyond = np.maximum(time[:, None] - times[:, -1], 0) * depths[:, -1] / np.ptp(times, axis=1)
    depth = (
        np.transpose([np.interp(time, *own) for own in zip(times, depths, strict=True)]) + beyond
    )
    ground = table.drop_duplicates("x").sort_values("x")
    elevation = np.interp(x, ground["x"], ground["surface"]) - depth
    look: dict[str, Any] = {"cmap": "Greys", "vmin": -1.2, "vmax": 1.2, "rasterized": True}
    ax.pcolormesh(x + 0 * depth, elevation, values, **look)


def _draw_probes(ax: Axes, data: Digest, ground: pd.DataFrame, line: str) -> dict[str, Any]:
    probes = [(p["x"], p["depth"]) for p in data.record["probes"] if p["line"] == line]
    if not probes:
        return {}
    x, depth = np.transpose(probes)
    top = np.interp(x, ground["x"], ground["surface"])
    ax.vlines(x, top, top - depth, style.VERMILION, linewidth=0.8)
    return {"Probe": ax.plot(x, top - depth, "o", color=style.VERMILION, markersize=3.5)[0]}


def horizon_section(
    result: Stored, ax: Axes | None = None, line: str | None = None, traces: bool = False
) -> Axes:
    """Of one line, by default the first; with `traces`, over the result's recording."""
    data = digest(result)
    line = lines(data)[0] if line is None else line
    table = _of_line(data, line)
    ground = table.drop_duplicates("x").sort_values("x")
    ax = style.axes(
        ax, f"x ({data.length})" + f" on {line}" * bool(line), f"Elevation ({data.length})"
    )
    ax.plot(ground["x"], ground["surface"], color=style.INK, linewidth=1)
    labels, entries = list(data.section.table["of"].unique()), dict[str, Any]()
    for (label, _), own in table.groupby(["of", "segment"], sort=False):
        own = own.iloc[thinned(np.arange(len(own)), _MOST_POINTS)]
        shade, x = _SHADES[labels.index(label) % len(_SHADES)], own["x"]
        median, high, low = (own["surface"] - own[k] for k in ("median", "lower", "upper"))
        band = ax.fill_between(x, low, high, color=shade, alpha=0.3, linewidth=1.5 * (len(own) < 2))
        ax.plot(x, median, color=shade, linewidth=1.2, marker="." if len(table) < 100 else "")
        entries.setdefault(f"{style.plain(label, 14)}, 90 %", band)
    entries |= _draw_probes(ax, data, ground, line)
    ax.margins(0.01, 0.08)
    if traces:
        limits = {"xlim": ax.get_xlim(), "ylim": ax.get_ylim()}
        _draw_traces(ax, data, table)
        ax.collections[-1].set_zorder(0)
        ax.set(**limits)
    style.legend(ax, entries)
    return ax


def probe_misses(result: Stored, ax: Axes | None = None) -> Axes:
    """Each probe against the depth that the others give there."""
    data = digest(result)
    probes = pd.DataFrame(data.record["probes"]).dropna()
    ax = style.axes(ax, f"Probed depth ({data.length})", f"From the others ({data.length})")
    ax.vlines(probes["depth"], probes["lower"], probes["upper"], style.BLUE, alpha=0.4)
    dots = ax.plot(probes["depth"], probes["median"], "o", color=style.BLUE, markersize=4)[0]
    middle = probes["depth"].mean()
    equal = ax.axline((middle, middle), slope=1, color=style.GREY, linewidth=0.8)
    style.legend(ax, {"Left out, 90 %": dots, "No miss": equal})
    return ax


def depth_plan(result: Stored, ax: Axes | None = None) -> Axes:
    """The lines from above, in the colour of the deepest horizon's median depth."""
    data = digest(result)
    table, unit = data.section.table.dropna(subset="easting"), data.section.pegs.unit  # type: ignore
    ax = style.map_axes(ax, unit)
    deepest = table[table["of"] == table["of"].iloc[-1]]
    deepest = deepest.iloc[thinned(np.arange(len(deepest)), _MOST_POINTS)]
    dots = ax.scatter(deepest["easting"], deepest["northing"], 9, deepest["median"])
    dots.set(cmap="viridis_r", rasterized=True)
    label = f"Depth of {style.plain(table['of'].iloc[-1], 14)} ({data.length})"
    ax.figure.colorbar(dots, ax=ax, label=label, pad=0.02)
    entries: dict[str, Any] = {}
    for line in lines(data):
        own = _of_line(data, line).dropna(subset="easting").sort_values("x")
        for start in own[:1].itertuples():
            name = f"{style.plain(line, 20)} x = {start.x:.6g}".strip()
            style.tag(ax, name, start.easting, start.northing, (0, -7))
            x = [probe["x"] for probe in data.record["probes"] if probe["line"] == line]
            places = (np.interp(x, own["x"], own[name]) for name in ("easting", "northing"))
            entries |= {"Probe": ax.plot(*places, "x", color=style.VERMILION)[0]} if x else {}
    style.legend(ax, entries)
    return ax
