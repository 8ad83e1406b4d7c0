"""From a curve to picks, on the nearest peak or trough of each trace."""

import warnings
from typing import Any, Literal

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH, TIME
from bayesvel.recording.filters import dominant_period
from bayesvel.recording.gather import Gather, check_gather, in_units, one_value

STATIONS = ["source_x", "source_y", "receiver_x", "receiver_y"]


def vertex(before: np.ndarray, top: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Where a parabola through three samples turns, in samples from the middle one."""
    return (before - after) / (2 * (before - 2 * top + after) - 1e-30)


def _peaks(trace: np.ndarray) -> np.ndarray:
    """The fractional sample of each peak above the trace's median."""
    changes = np.flatnonzero(np.diff(trace))
    rising = np.diff(trace)[changes] > 0
    turns = rising[:-1] & ~rising[1:]
    first, last = changes[:-1][turns] + 1, changes[1:][turns]
    before, top, after = trace[first - 1], trace[first], trace[last + 1]
    # A clipped peak is taken at its middle.
    shift = np.where(first == last, vertex(before, top, after), 0)
    return ((first + last) / 2 + shift)[top > np.median(trace)]


def _geometry(gather: Gather) -> dict[str, np.ndarray]:
    columns = dict(zip(STATIONS, gather._stations, strict=True))
    if gather._given == "ends":
        flat = not gather._stations[1::2].any()
        return {name: x for name, x in columns.items() if not (flat and name.endswith("y"))}
    line = {"y": columns["source_y"]} if columns["source_y"].any() else {}
    if gather._given == "offset":
        return {"offset": gather.offset} | line
    middle = (columns["source_x"] + columns["receiver_x"]) / 2
    return {"position": middle, "separation": gather.offset} | line


def _wanted(gather: Gather, times: Any, between: Any) -> np.ndarray:
    """The curve, NaN on the traces that are not to be picked."""
    try:
        curve = np.broadcast_to(np.array(times, float), len(gather.trace))
    except (TypeError, ValueError):
        raise InputError(
            f"times needs one number for each of {len(gather.trace)} traces, as `hyperbola` gives"
        ) from None
    keep = (gather.time[0] <= curve) & (curve <= gather.time[-1])
    if between is not None:
        if (ends := in_units("between", between, LENGTH, gather._units)).shape != (2,):
            raise InputError(f"between = {between!r} should be a first and a last place")
        slack = 1e-6 * gather._spacing
        keep &= (ends.min() - slack <= gather._along) & (gather._along <= ends.max() + slack)
    if not keep.any():
        raise InputError(f"the curve does not cross these traces. {gather!r}")
    return np.where(keep, curve, np.nan)


def nearest_peaks(
    gather: Gather, times: Any, event: str, polarity: str, window: Any, between: Any
) -> tuple[pd.DataFrame, str]:
    """The picks, and a sentence on the traces that gave none."""
    if polarity not in ("peak", "trough"):
        raise InputError(f"polarity = {polarity!r} is wrong; choose peak or trough")
    window = dominant_period(gather) / 2 if window is None else window
    if (reach := one_value("window", window, TIME, gather._units)) <= 0:
        raise InputError(f"window = {window!r} should be above zero")
    curve, picked = _wanted(gather, times, between), np.full(len(gather.trace), np.nan)
    for row in np.flatnonzero(np.isfinite(curve)):
        trace = gather.amplitude[row].astype(float) * (1 if polarity == "peak" else -1)
        peaks = gather.time[0] + gather._interval * _peaks(trace)
        if peaks.size and (miss := abs(peaks - curve[row])).min() <= reach:
            picked[row] = peaks[miss.argmin()]
    lacking = f"no {polarity} within {reach:.3g} {gather.time_unit} of the curve"
    if np.isnan(picked).all():
        raise InputError(f"there is {lacking} on any trace; move it, or widen the window")
    missed = gather.trace[np.isfinite(curve) & np.isnan(picked)]
    listed = ", ".join(map(str, missed[:12])) + f" and {missed.size - 12} more" * (missed.size > 12)
    note = f"{event} has {lacking} on trace{'s' * (missed.size > 1)} {listed}." * bool(missed.size)
    heights = {"source_elevation": -gather._burial, "receiver_elevation": 0.0}
    geometry = _geometry(gather) | (heights if gather._burial else {})
    places = {f"{name}_{gather.length_unit}": x for name, x in geometry.items()}
    table = {"event": event, "trace": gather.trace, **places, f"time_{gather.time_unit}": picked}
    return pd.DataFrame(table)[np.isfinite(picked)].reset_index(drop=True), note


def snap(
    gather: Gather,
    times: Any,
    event: str = "R1",
    *,
    polarity: Literal["peak", "trough"] = "peak",
    window: float | str | None = None,
    between: tuple[float | str, float | str] | None = None,
) -> pd.DataFrame:
    """Picks on the peak or trough nearest a curve, as a table that `bayesvel.fit` takes.

    Args:
        gather: From `read_gather`. Bare numbers are in its units, and text carries its own.
        times: The curve, one time a trace; NaN skips a trace.
        event: The picks' label.
        polarity: "peak" or "trough".
        window: How far from the curve to look; by default half the dominant period. Traces
            with nothing so near get no pick, and are named in a warning.
        between: The first and last offset to pick, or position on a profile.
    """
    check_gather(gather)
    table, note = nearest_peaks(gather, times, event, polarity, window, between)
    if note:
        warnings.warn(note, stacklevel=2)
    return table
