"""Where interfaces and scatterers lie: in section, in plan, and across the line."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from bayesvel.core.errors import InputError
from bayesvel.result.posterior import spaced
from bayesvel.result.record import quantiles
from bayesvel.result.stored import Stored
from bayesvel.result.text import quoted_place, rounded, spread
from bayesvel.survey.geometry import direction
from bayesvel.view import style
from bayesvel.view.digest import Digest, digest, finite, thinned, words
from bayesvel.view.horizons import horizon_section
from bayesvel.view.lateral import draw_reflectors
from bayesvel.view.stations import draw_section

_MOST_DOTS = 8000
_X, _Y, _DEPTH = np.eye(3)


def _midpoints(data: Digest) -> np.ndarray:
    ends = [data.table[[f"{end}_x", f"{end}_y"]].to_numpy() for end in ("source", "receiver")]
    return (ends[0] + ends[1]) / 2


def _profiles(data: Digest) -> list[np.ndarray]:
    """The midpoints of each series of diffraction picks."""
    middle, scattered = _midpoints(data), (data.table["kind"] == "diffraction").to_numpy()
    series = data.table.groupby("series").indices.values()
    return [middle[rows] for rows in series if scattered[rows[0]]]


def _draw_clouds(ax: Axes, data: Digest, view: np.ndarray) -> dict[str, Any]:
    """Scatterers' draws and classical places, with `view` taking (x, y, depth) to the page."""
    middle, rows = _midpoints(data), data.table.groupby("event").indices
    count, clouds = min(2000, max(20, _MOST_DOTS // len(data.scatterers))), []
    points: dict[str, list[tuple[float, float]]] = defaultdict(list)
    for label in data.scatterers:
        line = middle[rows[label], 1].mean()
        place = [thinned(data.draws(name, label, line), count) for name in ("x", "y", "depth")]
        clouds.append(view @ place)
        x, y = data.classical("x", label), data.classical("y", label)
        for method, depth in data.classical("depth", label).items():
            along = x.get(method, next(iter(x.values()), np.median(place[0])))
            points[words(method)].append(view @ [along, y.get(method, line), depth])
    dots, size = np.hstack(clouds), 3.5 if len(clouds) < 6 else 2.2
    ax.plot(*dots, "o", color=style.BLUE, ms=size, mew=0, alpha=0.2, rasterized=True, zorder=3)
    for label, cloud in zip(data.scatterers, clouds, strict=True):
        if len(clouds) <= style.MOST_LABELS and len(data.kinds) > 1:
            top = cloud[:, np.argsort(cloud[1])[cloud.shape[1] // 50]]
            turn = 90 * (len(clouds) > 6)
            style.tag(ax, style.plain(label, 14), top[0], top[1], (0, 12), rotation=turn)
    entries = {"Posterior draws": style.symbol("o", style.BLUE, markersize=3)}
    return entries | style.mark_classical(ax, points)


def _classical_interfaces(data: Digest, x: float) -> dict[str, list[tuple[float, float]]]:
    points = defaultdict(list)
    for row in data.parameters:
        if row["name"] in ("depth", "depth_at_shot") and row["of"] not in data.scatterers:
            for method, depth in row["classical"].items():
                if depth is not None and np.isfinite(place := row.get("at", x)):
                    points[words(method)].append((place, depth))
    return points


def _draw_interfaces(ax: Axes, data: Digest, ends: tuple[float, float]) -> dict[str, Any]:
    x = np.linspace(*ends, 25 if data.has("dip") else 2)
    ground, bands = data.ground, np.full((len(data.layers), 3, x.size), np.nan)
    for limits, depths in zip(
        bands, ground.interfaces(x, spaced(ground.draws, 1000)), strict=False
    ):
        limits[:] = quantiles(depths)
    deepest = [data.rows["depth", label]["upper"] for label in data.scatterers]
    bottom, top, entries = finite(np.append(bands, [*deepest, 0])).max(), 0.0, {}
    for layer, (lower, median, upper) in zip(data.layers, bands, strict=True):
        base = median[-1] if np.isfinite(median).all() else 1.2 * bottom
        if np.isfinite(median).all():
            band = ax.fill_between(x, lower, upper, color=style.SKY, alpha=0.55, linewidth=0)
            ax.plot(x, median, color=style.BLUE, linewidth=1.2)
            entries["Interface, 90 %"] = band
        row = data.rows.get(("velocity", layer))
        if row and base - top > bottom / 14:
            speeds = dict.fromkeys(rounded(row[end], spread(row)) for end in ("lower", "upper"))
            text = f"{style.plain(layer, 20)}: {' to '.join(speeds)} {data.speed}"
            middle = (top + base) / 2
            ax.text(x[-1], middle, text, ha="right", va="center", size="small", c="#444444")
            ax.update_datalim([(x.mean(), base)])
        top = base
    if data.has("dip"):
        place = quoted_place(data.record)
    else:
        place = np.nan if data.scatterers else ends[0] + (ends[1] - ends[0]) / 8
    return entries | style.mark_classical(ax, _classical_interfaces(data, place))


def section(result: Stored, ax: Axes | None = None) -> Axes:
    """Depth along x: interfaces with 90 % bands, scatterers as clouds, and the classical depths.

    Args:
        result: A fit.
        ax: Matplotlib axes; by default those of a new figure.
    """
    data = digest(result, shown=True)
    if not data.lateral and not data.has("depth"):
        raise InputError("this result has no depths, so it has no section")
    if data.section.horizons:
        return horizon_section(result, ax, traces="recording" in data.groups)
    if data.uneven:
        return draw_section(ax, data)
    below = " below the datum" * data.has("datum")
    ax = style.axes(ax, f"x ({data.length})", f"Depth{below} ({data.length})")
    if data.lateral:
        entries = draw_reflectors(ax, data)
    else:
        start, end = data.line or (0.0, 0.0)
        ends = (start, end) if end > start else (start - 1, start + 1)
        entries = _draw_interfaces(ax, data, ends) if data.layers else {}
        if data.scatterers:
            entries |= _draw_clouds(ax, data, np.array([_X, _DEPTH]))
        elif data.has("dip"):
            shots = thinned(data.table["source_x"].unique(), 60)
            entries["Shot"] = ax.plot(shots, 0 * shots, "v", color=style.INK, clip_on=False)[0]
        elif not data.line:
            ax.set(xticks=[], xlabel="")
        ax.plot(ends, [0, 0], color=style.INK, linewidth=0.8)
    ax.margins(0.03, 0.06)
    style.downward(ax)
    style.legend(ax, entries)
    return ax


def _scattering(result: Stored) -> Digest:
    if not (data := digest(result)).scatterers:
        raise InputError("this result has no scatterers; `section` draws its interfaces")
    return data


def plan(result: Stored, ax: Axes | None = None) -> Axes:
    """Scatterers and profiles from above, at true scale.

    Args:
        result: A fit.
        ax: Matplotlib axes; by default those of a new figure.
    """
    data = _scattering(result)
    ax = style.axes(ax, f"x ({data.length})", f"y ({data.length})")
    lines = [thinned(profile, 10) for profile in _profiles(data)]
    ax.add_collection(LineCollection(lines, colors=style.GREY, linewidths=1.2))
    entries = _draw_clouds(ax, data, np.array([_X, _Y]))
    ax.set_aspect("equal", "datalim")
    style.legend(ax, entries | {"Profile": style.symbol("", style.GREY, linestyle="-")})
    return ax


def cross_line(result: Stored, ax: Axes | None = None) -> Axes:
    """Scatterers seen along the first profile, at true scale: one profile leaves an arc.

    Args:
        result: A fit.
        ax: Matplotlib axes; by default those of a new figure.
    """
    data = _scattering(result)
    profiles = _profiles(data)
    axis = direction(profiles[0])[0]
    normal = np.array([-axis[1], axis[0]])
    name = "y" if abs(axis[1]) < 1e-9 else "Distance across the line"
    ax = style.axes(ax, f"{name} ({data.length})", f"Depth ({data.length})")
    entries = _draw_clouds(ax, data, np.array([[*normal, 0], _DEPTH]))
    lines = np.unique([profile.mean(axis=0) @ normal for profile in profiles])
    ax.axhline(0, color=style.INK, linewidth=0.8)
    entries["Profile"] = ax.plot(lines, 0 * lines, "v", color=style.GREY)[0]
    ax.set_aspect("equal", "datalim")
    style.downward(ax)
    style.legend(ax, entries)
    return ax
