"""Velocity against depth."""

from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap

from bayesvel.result.posterior import spaced
from bayesvel.result.record import quantiles
from bayesvel.result.stored import Stored
from bayesvel.result.text import quoted_place
from bayesvel.view import style
from bayesvel.view.digest import Digest, digest, finite, thinned, words

_ROWS, _COLUMNS = 200, 160
_DENSITY = LinearSegmentedColormap.from_list("density", ["#56B4E900", style.SKY, style.BLUE])
_STEPPED = ("dix", "intercept")  # methods that give a velocity for each layer

Points = dict[str, list[tuple[float, float]]]


def _span(values: np.ndarray, others: list[float]) -> tuple[float, float]:
    """Limits that hold nearly all of each column of draws, and the classical answers."""
    ends = finite(np.append(quantiles(values, (0.01, 0.99)), others))
    low, high = (ends.min(), ends.max()) if ends.size else (0.0, 1.0)
    margin = max(0.1 * (high - low), 0.01 * abs(high))
    return max(low - margin, 0.0), high + margin


def _classical_points(data: Digest) -> Points:
    """Each method's depth, at the mean velocity above it that the method used."""
    points: Points = defaultdict(list)
    for label in data.targets:
        speeds = data.classical("velocity") if len(data.targets) == 1 else {}
        for name in ("velocity", "rms_velocity", "average_velocity"):
            speeds = speeds | data.classical(name, label)
        for method, depth in data.classical("depth", label).items():
            if method in speeds and method not in _STEPPED:
                points[words(method)].append((speeds[method], depth))
    return points


def _classical_steps(data: Digest) -> Points:
    steps: Points = defaultdict(list)
    for method in _STEPPED:
        top = 0.0
        for layer in data.layers:
            speed = data.classical("velocity", layer).get(method, np.nan)
            bounded = ("depth", layer) in data.rows
            base = data.classical("depth", layer).get(method, np.nan if bounded else np.inf)
            if not np.isnan([speed, top, base]).any():
                steps[words(method)] += [(speed, top), (speed, base)]
            top = base
    return steps


def _draw_layers(ax: Axes, data: Digest) -> dict[str, Any]:
    ground, kept = data.ground, spaced(data.ground.draws, 2000)
    column, base = ground.column(None, kept), ground.interfaces(None, kept)[..., 0].T
    steps, points = _classical_steps(data), _classical_points(data)
    marked = [point for own in (*steps.values(), *points.values()) for point in own]
    ends = np.hstack([end for layer in column for end in (layer.top_velocity, layer.base_velocity)])
    low, high = _span(ends * data.speed_factor, [point[0] for point in marked])
    deepest = [data.rows["depth", label]["upper"] for label in data.targets]
    bottom = _span(base, [*deepest, 0.0, *(point[1] for point in marked)])[1]
    half_space = ground.layers != ground.bounded
    bottom *= 1.25 if half_space else 1.0
    depth = (np.arange(_ROWS) + 0.5) * bottom / _ROWS
    seen = half_space | (depth < column[-1].base)
    at_depth = np.where(seen, ground.velocity(None, depth, kept) * data.speed_factor, np.nan)
    known = np.isfinite(at_depth)
    cells = np.broadcast_to(depth, at_depth.shape)[known], at_depth[known]
    counts = np.histogram2d(*cells, (_ROWS, _COLUMNS), ((0, bottom), (low, high)))[0]
    # Each depth has its own scale, and fades as fewer draws reach it.
    counts *= known.mean(axis=0)[:, None] / np.maximum(counts.max(axis=1, keepdims=True), 1)
    extent = (low, high, bottom, 0.0)
    ax.imshow(counts, _DENSITY, vmin=0, vmax=1, extent=extent, aspect="auto", interpolation="none")
    median = np.where(known.mean(axis=0) > 0.5, quantiles(at_depth, [0.5])[0], np.nan)
    entries: dict[str, Any] = {"Posterior": ax.plot(median, depth, color="#003A5C", lw=1)[0]}
    for lower, _, upper in quantiles(base).T if base.shape[1] <= 10 else ():
        if np.isfinite(upper):
            band = ax.axhspan(lower, upper, color=style.GREY, alpha=0.2, lw=0.5, zorder=-1)
            entries["Interface, 90 %"] = band
    for method, own in steps.items():
        shade = style.classical_style(method)["color"]
        corners = np.minimum(own, [np.inf, bottom])
        entries[method] = ax.plot(*corners.T, "--", color=shade, linewidth=1.4)[0]
    entries |= style.mark_classical(ax, points)
    ax.set(xlim=(low, high), ylim=(bottom, 0))
    if data.has("dip") or data.has("datum"):
        where = (
            "below the datum" if data.has("datum") else f"at x = {quoted_place(data.record):.8g}"
        )
        ax.set_ylabel(f"Depth {where} ({data.length})")
    return entries


def _draw_scatterers(ax: Axes, data: Digest) -> dict[str, Any]:
    """The velocity of the ground above each scatterer, against its depth."""
    own = [of if ("velocity", of) in data.chains else None for of in data.scatterers]
    speed = np.stack([thinned(data.draws("velocity", of), 2000) for of in own], axis=1)
    depth = np.stack([thinned(data.draws("depth", of), 2000) for of in data.scatterers], axis=1)
    points = _classical_points(data)
    marked = [point for own in points.values() for point in own]
    limits = [_span(values, [p[k] for p in marked]) for k, values in enumerate((speed, depth))]
    counts = np.histogram2d(speed.ravel(), depth.ravel(), 60, limits)[0].T
    extent = (*limits[0], limits[1][1], limits[1][0])
    ax.imshow(counts**0.5, _DENSITY, extent=extent, aspect="auto", interpolation="none")
    return {"Posterior": style.swatch(style.BLUE)} | style.mark_classical(ax, points)


def _draw_alone(ax: Axes, data: Digest) -> dict[str, Any]:
    """A direct wave has a velocity and no depth."""
    of = data.layers[0] if data.layers else None
    draws, estimates = data.draws("velocity", of), data.classical("velocity", of)
    fixed = _span(draws, []) if np.ptp(draws) == 0 else None
    counts, edges = np.histogram(draws, 40, fixed, density=True)
    entries: dict[str, Any] = {"Posterior": ax.stairs(counts, edges, fill=True, color=style.SKY)}
    for method, value in estimates.items():
        shade = style.classical_style(words(method))["color"]
        entries[words(method)] = ax.axvline(value, color=shade, linestyle="--")
    ax.set(ylabel="Probability density", yticks=[])
    return entries


def velocity(result: Stored, ax: Axes | None = None) -> Axes:
    """The posterior density of velocity at each depth, with the classical answers.

    Dashed lines are classical layer velocities. A hollow marker is a classical depth, placed at
    the rms or average velocity above it.

    Args:
        result: A fit.
        ax: Matplotlib axes; by default those of a new figure.
    """
    data = digest(result, shown=True)
    ax = style.axes(ax, f"Velocity ({data.speed})", f"Depth ({data.length})")
    if data.lateral or (data.layers and data.has("depth")):
        entries = _draw_layers(ax, data)
    else:
        entries = _draw_scatterers(ax, data) if data.scatterers else _draw_alone(ax, data)
    style.legend(ax, entries)
    return ax
