"""Picks against what the posterior predicts for them."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection

from bayesvel.core.errors import InputError
from bayesvel.result.predict import STATIONS
from bayesvel.result.stored import Stored
from bayesvel.survey.options import suggest
from bayesvel.view import style
from bayesvel.view.digest import Digest, digest, thinned

_MOST_POINTS, _MOST_SERIES, _MOST_VERTICES = 6000, 300, 6000
_FEW_PICKS = 12  # straight lines between so few would not look like a hyperbola
_NORMAL_95 = 1.645


def _chosen(data: Digest, events: Iterable[str] | None) -> pd.DataFrame:
    if events is None:
        return data.table
    labels, known = [events] if isinstance(events, str) else list(events), set(data.table["event"])
    for label in labels or [""]:
        if label not in known:
            raise InputError(f"this result has no event {label!r}; {suggest(str(label), known)}")
    return data.table[data.table["event"].isin(labels)]


def _position_name(table: pd.DataFrame) -> str:
    scattered = table["kind"].isin(["diffraction", "horizon"])
    if scattered.any():
        return "Position" if scattered.all() else "Offset or position"
    if np.allclose(table["along"], table["offset"]):
        return "Offset"
    return "Receiver position" if np.allclose(table["along"], table["receiver_x"]) else "Position"


def _common_form(result: Stored, events: Iterable[str] | None) -> tuple[pd.DataFrame, str, str]:
    """Stacking velocities under the traveltimes' column names; the x label; the values' unit."""
    data = digest(result, shown=True)
    table = _chosen(data, events)
    if "along" in table:
        return table, f"{_position_name(table)} ({data.length})", data.time
    speeds = table.filter(["stacking_velocity", "predicted_velocity", "predicted_sd", "noise_sd"])
    table = table.assign(**speeds * data.speed_factor)
    fitted = table["predicted_velocity"]
    if data.lateral:
        half = _NORMAL_95 * table["predicted_sd"]
        wide = np.hypot(half, _NORMAL_95 * table["noise_sd"])
        table = table.assign(along=table["midpoint"], series=table["curve"], blunder=0.0)
        across = f"Midpoint ({data.length})"
    else:
        rows = [data.rows["stacking_velocity", label] for label in table["event"]]
        half = wide = np.array([(row["upper"] - row["lower"]) / 2 for row in rows])
        table, across = table.assign(along=table["time"], series=0, event=""), f"t0 ({data.time})"
    bands = {"lower": fitted - half, "upper": fitted + half, "predicted": fitted}
    bands |= {"pick_lower": fitted - wide, "pick_upper": fitted + wide}
    observed = table["stacking_velocity"]
    table = table.assign(time=observed, residual=observed - fitted, **bands)
    return table.sort_values(["series", "along"]), across, data.speed


def _shades(table: pd.DataFrame) -> np.ndarray:
    """A colour an event; a lone event gets one a shot or profile."""
    numbers = pd.factorize(table["event" if table["event"].nunique() > 1 else "series"])[0]
    return np.array(style.COLOURS)[numbers % len(style.COLOURS)]


def _series(table: pd.DataFrame) -> list[np.ndarray]:
    series = thinned(list(table.groupby("series").indices.values()), _MOST_SERIES)
    return [thinned(rows, max(20, _MOST_VERTICES // len(series))) for rows in series]


def _hyperbola(data: Digest, own: pd.DataFrame) -> np.ndarray:
    """The columns of `_draw_curves` at many places between a few picks."""
    along = np.linspace(own["along"].min(), own["along"].max(), 60)
    stations = np.array([np.interp(along, own["along"], own[name]) for name in STATIONS])
    times = data.predictor.at(own["event"].iloc[0], stations)
    error = _NORMAL_95 * np.interp(along, own["along"], own["pick_error"])
    half = np.hypot((times[2] - times[0]) / 2, error)
    return np.transpose([along, times[1], times[0], times[2], times[1] - half, times[1] + half])


def _draw_curves(ax: Axes, data: Digest, table: pd.DataFrame, order: slice) -> None:
    values = table[["along", "predicted", "lower", "upper", "pick_lower", "pick_upper"]].to_numpy()
    series = _series(table)
    curves, shades = [values[rows] for rows in series], _shades(table)[[r[0] for r in series]]
    for k, rows in enumerate(series if len(series) <= 6 and not data.stored._own_physics else ()):
        own = table.iloc[rows]
        if len(own) < _FEW_PICKS and own["event"].iloc[0] in data.scatterers:
            curves[k] = _hyperbola(data, own)
    for low, alpha in ((4, 0.18), (2, 0.35)):
        bands = [np.vstack([c[:, [0, low]], c[::-1, [0, low + 1]]])[:, order] for c in curves]
        ax.add_collection(PolyCollection(bands, facecolors=shades, alpha=alpha, linewidths=0))
    lines = [curve[:, :2][:, order] for curve in curves]
    ax.add_collection(LineCollection(lines, colors=shades, linewidths=1.1))


def _draw_points(ax: Axes, points: np.ndarray, table: pd.DataFrame, dark: bool) -> dict[str, Any]:
    shown = np.zeros(len(table), bool)
    # Not evenly spaced, which would beat against the number of picks in a series.
    shown[np.random.default_rng(0).permutation(len(table))[:_MOST_POINTS]] = True
    shades = np.full(len(table), style.INK) if dark else _shades(table)
    size = float(np.clip(45 / shown.sum() ** 0.5, 1.0, 4.5))
    for shade in np.unique(shades):
        ax.plot(
            *points[shown & (shades == shade)].T,
            "o",
            color=shade,
            markersize=size * (0.8 if dark else 1.1),
            markeredgewidth=0,
            rasterized=len(table) > style.MOST_VECTORS,
        )
    blunders = points[(table["blunder"] > 0.5).to_numpy()]
    if not len(blunders):
        return {}
    crosses = ax.plot(*thinned(blunders, 500).T, "x", color=style.INK, markersize=7)
    return {"Probable blunder": crosses[0]}


def _event_key(table: pd.DataFrame) -> dict[str, Any]:
    shades = dict(zip(table["event"], _shades(table), strict=True))
    if not 1 < len(shades) <= 5:
        return {}
    # The space keeps Matplotlib from hiding a label that starts with an underscore.
    return {f" {label[:14]}": style.symbol("o", shade, ms=4) for label, shade in shades.items()}


def _name_events(ax: Axes, table: pd.DataFrame) -> None:
    events = table.groupby("event").indices
    along, time = table["along"].to_numpy(), table["time"].to_numpy()
    scattered = "kind" in table and (table["kind"] == "diffraction").all()
    for label, rows in events.items() if 1 < len(events) <= style.MOST_LABELS else ():
        text = style.plain(label, 14)
        if scattered:
            top = rows[time[rows].argmin()]
            style.tag(ax, text, along[top], time[top], (0, 9), rotation=90 * (len(events) > 6))
        else:
            end = rows[along[rows].argmax()]
            style.tag(ax, text, along[end], time[end], (4, 0))
    if len(events) > 1:
        ax.margins(*((0.03, 0.25) if scattered else (0.11, 0.05)))


def picks(result: Stored, ax: Axes | None = None, *, events: Iterable[str] | None = None) -> Axes:
    """Picks over the posterior's curves, with probable blunders crossed.

    The darker band holds the true curve, and the lighter one a new pick, with 90 % probability.

    Args:
        result: A fit.
        ax: Matplotlib axes; by default those of a new figure.
        events: The labels to draw; by default all.
    """
    data = digest(result)
    table, across, unit = _common_form(result, events)
    stacking = "stacking_velocity" in table
    labels = [across, f"{'Stacking velocity' if stacking else 'Time'} ({unit})"]
    order = slice(None, None, -1 if stacking and not data.lateral else 1)  # time runs downward
    ax = style.axes(ax, *labels[order])
    # A horizon goes wherever its picks do, so it has no curve of its own.
    if curves := "kind" not in table or (table["kind"] != "horizon").any():
        _draw_curves(ax, data, table, order)
    points = table[["along", "time"]].to_numpy()[:, order]
    blunders = _draw_points(ax, points, table, dark=not data.lateral)
    if data.lateral:  # its curves cross, so only colour tells them apart
        style.legend(ax, _event_key(table))
        return ax
    _name_events(ax, table)
    style.downward(ax)
    band = {"Posterior, 90 %": style.swatch(style.BLUE, 0.4)} if curves else {}
    style.legend(ax, {"Pick": style.symbol(".")} | band | blunders)
    return ax


def residuals(
    result: Stored, ax: Axes | None = None, *, events: Iterable[str] | None = None
) -> Axes:
    """Picked less predicted, with the range that should hold 90 % of them.

    Args:
        result: A fit.
        ax: Matplotlib axes; by default those of a new figure.
        events: The labels to draw; by default all.
    """
    table, across, unit = _common_form(result, events)
    timed = "stacking_velocity" not in table
    ax = style.axes(ax, across, f"Picked − predicted ({unit})")
    along, half = table["along"].to_numpy(), (table["pick_upper"] - table["predicted"]).to_numpy()
    series, shades = _series(table), _shades(table)
    edges = [np.transpose([along[rows], sign * half[rows]]) for rows in series for sign in (1, -1)]
    colours = np.repeat(shades[[rows[0] for rows in series]], 2)
    ax.add_collection(LineCollection(edges, colors=colours, linewidths=0.7, alpha=0.6))
    ax.axhline(0, color=style.GREY, linewidth=0.6)
    entries = _draw_points(ax, table[["along", "residual"]].to_numpy(), table, dark=False)
    if timed:
        style.downward(ax)
    style.legend(ax, entries | _event_key(table))
    return ax
