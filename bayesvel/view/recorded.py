"""A gather as a grey image, with curves and picks over it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.ticker import LogLocator

from bayesvel.core.errors import InputError
from bayesvel.recording.excerpt import from_excerpt
from bayesvel.recording.filters import dewowed, dominant_period
from bayesvel.recording.gather import Gather
from bayesvel.result.stored import Stored
from bayesvel.view import style
from bayesvel.view.arrivals import event_curves, ratios
from bayesvel.view.digest import digest

CURVE, PICK = "#E69F00", "#00A8FF"  # both stand out from grey
_MOST_COLUMNS, _MOST_WIGGLES = 2400, 200
_GAIN_PERIODS = 12


def _balanced(gather: Gather, traces: np.ndarray, gain: str | None) -> np.ndarray:
    """Scaled so that 1 is a strong amplitude. Muted samples stay out of the averages."""
    from scipy.ndimage import uniform_filter1d

    samples = max(3, round(_GAIN_PERIODS * dominant_period(gather) / gather._interval))
    live = traces != 0
    traces = live * (traces - np.median(traces, axis=1, keepdims=True)).astype(float)
    if gain is not None:
        power = np.mean(traces**2, axis=1, keepdims=True)
        if gain == "agc":
            share = np.maximum(uniform_filter1d(live.astype(float), samples), 1 / samples)
            power = uniform_filter1d(traces**2, samples) / share + 1e-6 * power
        traces = traces / np.sqrt(np.maximum(power, 1e-300))
    return traces / ((np.quantile(abs(traces[live]), 0.99) if live.any() else 0) or 1)


def image(gather: Gather, gain: str | None) -> tuple[np.ndarray, tuple[float, float, float, float]]:
    """Even columns, each from the nearest trace and blank in a gap; and their extent."""
    along, half = gather._along, gather._spacing / 2
    order, left, right = np.argsort(along), along.min() - half, along.max() + half
    count = int(min(np.round(2 * (right - left) / half), _MOST_COLUMNS))
    columns = left + (np.arange(count) + 0.5) * (right - left) / count
    nearest = order[np.interp(columns, along[order], np.arange(along.size)).round().astype(int)]
    used, inverse = np.unique(nearest, return_inverse=True)
    values = _balanced(gather, gather.amplitude[used], gain).astype(np.float32)[inverse]
    values[abs(along[nearest] - columns) > 3 * half] = np.nan
    edge = gather._interval / 2
    return values.T, (left, right, gather.time[-1] + edge, gather.time[0] - edge)


def picked_points(gather: Gather, picks: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The row of the gather and the time of each pick on it."""
    column = f"time_{gather.time_unit}"
    if not isinstance(picks, pd.DataFrame) or not {"trace", column} <= set(picks):
        raise InputError(f"picks should be a table with trace and {column}, as `snap` gives")
    rows = picks["trace"].map({trace: row for row, trace in enumerate(gather.trace)})
    return rows.dropna().to_numpy(int), picks.loc[rows.notna().to_numpy(), column].to_numpy()


def draw_wiggles(
    ax: Axes, x: np.ndarray, time: np.ndarray, traces: np.ndarray, spacing: float
) -> None:
    """With peaks shaded, and clipped at an amplitude of 1."""
    wiggles, ends = 0.6 * spacing * traces.clip(-1, 1), np.r_[time[:1], time, time[-1:]]
    lobes = [np.c_[at + np.r_[0, own.clip(0), 0], ends] for at, own in zip(x, wiggles, strict=True)]
    ax.add_collection(PolyCollection(lobes, facecolors=style.PALE, linewidths=0))
    lines = [np.c_[at + own, time] for at, own in zip(x, wiggles, strict=True)]
    ax.add_collection(LineCollection(lines, colors=style.INK, linewidths=0.5))
    ax.set(xlim=(x.min() - spacing, x.max() + spacing))


def draw_traces(gather: Gather, ax: Axes | None, gain: str | None, wiggles: bool = False) -> Axes:
    across = "Position" if gather._profile else "Offset"
    ax = style.axes(ax, f"{across} ({gather.length_unit})", f"Time ({gather.time_unit})")
    if wiggles:
        traces = 1.5 * _balanced(gather, gather.amplitude, gain)
        draw_wiggles(ax, gather._along, gather.time, traces, gather._spacing)
        ax.set_ylim(gather.time[-1], gather.time[0])
        return ax
    values, extent = image(gather, gain)
    ax.imshow(values, "Greys", vmin=-1.2, vmax=1.2, extent=extent, aspect="auto")
    ax.set(xlim=extent[:2], ylim=extent[2:])
    return ax


def cleaned(gather: Gather, wow: bool = True) -> Gather:
    """Raw traces without their wow, and with a gain that is the same all along a profile."""
    from scipy.ndimage import gaussian_filter1d

    traces = dewowed(gather) if wow else gather.amplitude
    if gather._profile:
        power = np.mean(traces.astype(float) ** 2, axis=0)
        power = gaussian_filter1d(power, dominant_period(gather) / gather._interval)
        traces = (
            traces / (power + 3 * np.quantile(power, 0.1) + 1e-5 * power.max() + 1e-300) ** 0.42
        )
    return replace(gather, amplitude=traces)


def draw_cleaned(gather: Gather, ax: Axes | None, wow: bool = True, wiggles: bool = False) -> Axes:
    """With `wiggles`, a seismic gather is drawn so, if there is room."""
    gain = None if gather._profile else "trace" if gather.time_unit == "ns" else "agc"
    wiggles &= gain == "agc" and len(gather.trace) <= _MOST_WIGGLES
    return draw_traces(cleaned(gather, wow), ax, gain, wiggles)


def draw_semblance(
    ax: Axes,
    gather: Gather,
    velocities: np.ndarray,
    times: np.ndarray,
    values: np.ndarray,
    picked: np.ndarray,
    left_out: np.ndarray,
) -> None:
    """Beside its gather, whose times it shares. The last two have rows of velocity and time."""
    unit, limits = f"{gather.length_unit}/{gather.time_unit}", ax.get_ylim()
    ax.pcolormesh(velocities, times, values.T, cmap="Greys", vmin=0, rasterized=True)
    ax.plot(*picked.T, "o", color=PICK, fillstyle="none", markersize=10, markeredgewidth=1.5)
    ax.plot(*left_out.T, "x", color=style.VERMILION)
    ax.set(xlabel=f"Stacking velocity ({unit})", xscale="log", ylim=limits)
    ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    ax.xaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_minor_formatter("")
    ax.tick_params(labelleft=False)
    ax.set_title(f"Semblance, up to {values.max():.1f} (black)", size="small")


def close_ticks(ax: Axes) -> None:
    """So that places can be read off the picture."""
    ax.locator_params(nbins=12, steps=[1, 2, 5, 10])
    ax.minorticks_on()
    ax.tick_params(which="both", right=True)


def name_event(ax: Axes, gather: Gather, label: str, along: np.ndarray, times: np.ndarray) -> None:
    at = times.argmin() if gather._profile else int(0.8 * times.size)
    box = {"facecolor": "white", "alpha": 0.75, "pad": 1, "linewidth": 0}
    style.tag(ax, style.plain(label, 14), along[at], times[at], (0, 8), bbox=box)


def draw_curves(
    ax: Axes, gather: Gather, curves: Mapping[str, np.ndarray], named: int = style.MOST_LABELS
) -> dict[str, Any]:
    """Each event's lower, median and upper time on each trace. Returns the legend's entry."""
    order = np.argsort(gather._along)
    for label, times in curves.items():
        known = order[np.isfinite(times[1, order])]
        along, (lower, median, upper) = gather._along[known], times[:, known]
        ax.fill_between(along, lower, upper, color=CURVE, alpha=0.35, linewidth=0)
        ax.plot(along, median, color=CURVE, linewidth=1.2)
        if 1 < len(curves) <= named and known.size:
            name_event(ax, gather, label, along, median)
    return {"Posterior, 90 %": style.symbol("", CURVE, linestyle="-")}


def draw_picks(ax: Axes, gather: Gather, picks: pd.DataFrame) -> Any:
    rows, times = picked_points(gather, picks)
    return ax.plot(gather._along[rows], times, "o", color=PICK, markersize=2.5)[0]


def posterior(result: Stored, ax: Axes | None = None) -> Axes:
    """Over the recording that the result keeps. A hyperbola ends a little below its last pick."""
    data = digest(result)
    gather = from_excerpt(data.groups["recording"])
    curves, tick = event_curves(gather, data), ratios(gather, data)[1]
    for label, times in data.table.groupby("event")["time"]:
        if label in data.scatterers and label in curves:
            late = curves[label][1] > tick * (times.max() + 0.2 * np.ptp(times))
            curves[label][:, late] = np.nan
    ax = draw_cleaned(gather, ax, wow=False)
    style.legend(ax, draw_curves(ax, gather, curves, named=8))
    return ax
