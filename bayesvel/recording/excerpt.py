"""The part of a recording that a result keeps for its report."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError, Notice
from bayesvel.core.units import LENGTH, TIME
from bayesvel.recording.filters import dewowed, dominant_period
from bayesvel.recording.gather import Gather
from bayesvel.recording.reading import gather_from, read_contents
from bayesvel.survey.survey import Survey

if TYPE_CHECKING:
    import xarray as xr

_MOST_TRACES, _MOST_EVENTS = 600, 16
_SAMPLES = 10  # in a period


def _read(named: str | Mapping[str, Any], survey: Survey) -> Gather:
    """What the model file leaves unsaid about the recording is taken from the picks."""
    keywords: dict[str, Any] = {"file": named} if isinstance(named, str) else dict(named)
    if not isinstance(file := keywords.pop("file", None), str):
        raise InputError('it needs a file, like recording = { file = "line.DZT" }')
    found = read_contents(file, keywords.get("traces"), keywords.get("channel"))
    keywords.setdefault("length_unit", found.length_unit or survey.units.length)
    if not keywords.keys() & {"offset", "first_offset", "separation"}:
        if (survey.table["given"] == "position").all():
            keywords["separation"] = f"{survey.table['offset'].abs().median()} m"
        elif found.position is not None and "trace_spacing" not in keywords:
            unit = found.length_unit or keywords["length_unit"]
            keywords["first_offset"] = f"{found.position[0]} {unit}"
    return gather_from(file, found, keywords)


def _near_picks(gather: Gather, picks: pd.DataFrame) -> np.ndarray:
    """The traces to keep: on a long profile, those around the first few events."""
    rows = np.argsort(gather._along)
    if gather._profile:
        middle = (picks["sx"] + picks["rx"]) / 2 / gather._units.size(LENGTH)
        first = middle.groupby(picks["event"]).median().nsmallest(_MOST_EVENTS).index
        low, high = middle[picks["event"].isin(first)].agg(["min", "max"])
        x = (gather._stations[0] + gather._stations[2])[rows] / 2
        rows = rows[abs(x - (low + high) / 2) <= 0.6 * (high - low)]
    if rows.size < 2:
        raise InputError(f"none of the picks lies on it. {gather!r}")
    return rows[:: -(-rows.size // _MOST_TRACES)]


def _excerpt(named: str | Mapping[str, Any], survey: Survey) -> "xr.Dataset":
    import xarray as xr

    gather = _read(named, survey)
    gather = gather._part(_near_picks(gather, survey.table))
    period, latest = dominant_period(gather), survey.table["time"].max() / gather._units.size(TIME)
    end = np.searchsorted(gather.time, max(1.5 * latest, latest + 3 * period))
    kept = slice(0, end, max(1, int(period / gather._interval / _SAMPLES)))
    gather = replace(gather, amplitude=dewowed(gather)[:, kept], time=gather.time[kept])
    if gather.time.size < 3:
        raise InputError("it starts after the last pick; give its start_time")
    return xr.Dataset(
        {
            "amplitude": (("row", "sample"), gather.amplitude),
            "time": ("sample", gather.time),
            "trace": ("row", gather.trace),
            "stations": (("end", "row"), gather._stations),
        },
        attrs={"length": gather.length_unit, "tick": gather.time_unit, "given": gather._given},
    )


def kept_recording(survey: Survey) -> tuple[dict[str, "xr.Dataset"], list[Notice]]:
    """A group for the result, if a recording is named. One that has gone does not cost the fit."""
    if not (named := survey.spec.recording):
        return {}, []
    if survey.picks._excerpt:
        return survey.picks._excerpt
    survey = survey.profile or survey
    try:
        if "sx" not in survey.table:
            raise InputError("velocity picks have no traces")
        return {"recording": _excerpt(named, survey)}, []
    except InputError as error:
        message = f"The recording is not in the report: {error}."
        return {}, [Notice("recording-unread", message, "Correct `recording` in the model file.")]


def from_excerpt(kept: "xr.Dataset") -> Gather:
    traces, time, numbers, stations = (
        kept[name].to_numpy() for name in ("amplitude", "time", "trace", "stations")
    )
    length, tick, given = (kept.attrs[name] for name in ("length", "tick", "given"))
    return Gather(traces, time, numbers, length, tick, stations, given)
