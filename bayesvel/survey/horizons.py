"""Reflectors that were followed along profiles: their picks, gaps and order."""

import re
from dataclasses import dataclass
from functools import cmp_to_key
from itertools import combinations

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError, Notice
from bayesvel.core.units import Units
from bayesvel.picks import Picks
from bayesvel.picks.cells import list_rows
from bayesvel.picks.kinds import named_kinds
from bayesvel.survey import geometry

MOST_HORIZONS = 60  # counted line by line
_GAP = 5.0  # usual spacings, beyond which nothing is known between two picks
_MOST_BLENDED = 7  # picks whose median stands for the middle one
_LEAST_ERROR = 0.005  # of the time
_SPIKE = 8.0  # errors


@dataclass(frozen=True, eq=False)
class Horizon:
    """One reflector on one line. Arrays are by place, in order of x."""

    label: str
    line: str  # "" if there is only one
    picks: pd.DataFrame
    x: np.ndarray
    time: np.ndarray  # with spikes smoothed away
    error: np.ndarray
    separation: np.ndarray
    surface: np.ndarray  # the ground's elevation
    segment: np.ndarray  # a new one starts after each gap
    late: float = 0.0  # about how late its line's clock runs, which is already taken off `time`

    @property
    def name(self) -> str:
        return f"{self.label} ({self.line})" if self.line else self.label

    @property
    def gather(self) -> str:
        """Its line's label in the picks, even if there is only one."""
        return self.picks["gather"].iloc[0]

    @property
    def spacing(self) -> float:
        return float(np.median(np.diff(self.x)))

    @property
    def lengths(self) -> np.ndarray:
        """Of the line that each pick stands for."""
        halves = np.diff(self.x) * (np.diff(self.segment) == 0) / 2
        lengths = np.r_[0, halves] + np.r_[halves, 0]
        return np.where(lengths > 0, lengths, self.spacing)

    def nearest(self, x: np.ndarray) -> np.ndarray:
        return np.searchsorted((self.x[1:] + self.x[:-1]) / 2, x)

    def covers(self, x: np.ndarray) -> np.ndarray:
        """Whether these places lie among its picks, and not in a gap or beyond an end."""
        inside = np.interp(x, self.x, self.segment, 0.5, 0.5) % 1 == 0
        return inside | (abs(self.x[self.nearest(x)] - x) <= 0.51 * self.spacing)

    def at(self, x: np.ndarray) -> np.ndarray:
        return np.interp(x, self.x, self.time)


def on_profile(rows: pd.DataFrame) -> bool:
    """Whether one event's source and receiver moved along together."""
    ends = rows.reindex(columns=["position", "source_x", "receiver_x"])
    along = ends["position"].fillna((ends["source_x"] + ends["receiver_x"]) / 2)
    offsets = geometry.stated_offsets(rows).fillna(0)
    return bool(along.notna().all() and np.ptp(offsets) <= 0.1 * np.ptp(along))


def profile_kind(label: str, rows: pd.DataFrame) -> str:
    """`pick` calls its hyperbolas D1, D2 and so on."""
    named = named_kinds(label)
    if "diffraction" in named or re.match(r"(?i)(d\d+\b|hyperbola|target)", label):
        return "diffraction"
    if {"air", "direct", "multiple"} & set(named):
        raise InputError(
            f"{rows['file'].iloc[0]}: by its label, event {label!r} is no reflector. Name the "
            f'events to use with --event, and this one as "{label}=horizon" if it is one'
        )
    return "horizon"


def with_lines(table: pd.DataFrame) -> pd.DataFrame:
    """Each gather or y is a line. Those that share a y are numbered in it, to keep them apart."""
    if "y" in table and (table.groupby("gather")["y"].nunique() > 1).any():
        return table.assign(gather=(table["gather"] + table["y"].map(" y={:g}".format)).str.strip())
    if table["gather"].nunique() > (table["y"].nunique() if "y" in table else 1):
        return table.assign(y=1.0 * pd.factorize(table["gather"])[0])
    return table


def _surface(picks: Picks, line: str, rows: pd.DataFrame, x: np.ndarray) -> np.ndarray:
    if (pegs := picks._line_pegs(line)) and "elevation" in pegs.columns:
        return pegs.at("elevation", x)
    stated = rows.reindex(columns=["source_elevation", "receiver_elevation"]).mean(axis=1)
    return stated.fillna(0.0).groupby(rows["x"]).mean().to_numpy()


def _horizon(picks: Picks, label: str, line: str, rows: pd.DataFrame, velocity: float) -> Horizon:
    rows = rows.assign(x=((rows["sx"] + rows["rx"]) / 2).round(9)).sort_values("x")
    by_place = rows.reindex(columns=["x", "time", "sigma", "offset"]).groupby("x").median()
    x, steps = by_place.index.to_numpy(), np.diff(by_place.index)
    if x.size < 2:
        raise InputError(f"{list_rows(rows)}: horizon {label!r} needs picks at two places or more")
    depth = velocity * abs(by_place["time"].median()) / 2
    segment = np.r_[0, np.cumsum(steps > max(_GAP * np.median(steps), 0.1 * depth))]
    blended = 1 + 2 * int(min(0.1 * depth / np.median(steps), _MOST_BLENDED // 2))
    parts = np.split(by_place["time"].to_numpy(), np.flatnonzero(np.diff(segment)) + 1)
    time = np.concatenate([_running_median(part, blended) for part in parts])
    scatter = 1.25 * np.minimum(abs(by_place["time"] - time), 0.05 * abs(time)).mean()
    error = by_place["sigma"].fillna(np.hypot(scatter, _LEAST_ERROR * by_place["time"]))
    separation, surface = abs(by_place["offset"]).to_numpy(), _surface(picks, line, rows, x)
    return Horizon(label, line, rows, x, time, error.to_numpy(), separation, surface, segment)


def _running_median(values: np.ndarray, count: int) -> np.ndarray:
    padded = np.pad(values, count // 2, "edge")
    return np.median(np.lib.stride_tricks.sliding_window_view(padded, count), axis=1)


def _lead(upper: Horizon, lower: Horizon) -> np.ndarray:
    """How much later each place of the lower one is, in errors; NaN where the upper has none."""
    error = np.hypot(lower.error, upper.error[upper.nearest(lower.x)])
    return np.where(upper.covers(lower.x), (lower.time - upper.at(lower.x)) / error, np.nan)


def _from_the_top(horizons: list[Horizon]) -> list[str]:
    def later(one: str, other: str) -> float:
        own, others = ([h for h in horizons if h.label == label] for label in (one, other))
        leads = np.concatenate(
            [[], *(_lead(b, a) for a in own for b in others if a.line == b.line)]
        )
        times = [np.median(np.concatenate([h.time for h in each])) for each in (own, others)]
        return float(np.nanmedian(leads) if np.isfinite(leads).any() else times[0] - times[1])

    return sorted(dict.fromkeys(h.label for h in horizons), key=cmp_to_key(later))  # type: ignore


def _refuse_crossing(upper: Horizon, lower: Horizon, units: Units) -> None:
    if (above := lower.x[_lead(upper, lower) < -3]).size:
        first, last = map(units.place, above[[0, -1]])
        raise InputError(
            f"horizons {upper.name} and {lower.name} cross: {lower.label} is the deeper, but is "
            f"earlier between x = {first} and {last}, in "
            f"{list_rows(lower.picks[lower.picks['x'].isin(above)], 4)}. Follow one of them again "
            "through more points, or delete those rows"
        )


def _spikes(horizon: Horizon) -> pd.DataFrame:
    place = horizon.nearest(horizon.picks["x"].to_numpy())
    miss = abs(horizon.picks["time"] - horizon.time[place])
    return horizon.picks[miss > _SPIKE * horizon.error[place]]


def find_horizons(
    picks: Picks, table: pd.DataFrame, velocity: float
) -> tuple[list[Horizon], list[Notice]]:
    """From the top down. `velocity` is a typical one, which says whether picks are dense."""
    several, groups = table["gather"].nunique() > 1, table.groupby(["event", "gather"], sort=False)
    if groups.ngroups > MOST_HORIZONS:
        raise InputError(
            f"{picks.source} has {groups.ngroups} horizons, counted line by line, and may have "
            f"{MOST_HORIZONS}. Choose some with --event or --gather"
        )
    found = [_horizon(picks, k, line * several, rows, velocity) for (k, line), rows in groups]
    order = _from_the_top(found)
    found.sort(key=lambda horizon: order.index(horizon.label))
    for upper, lower in combinations(found, 2):
        if upper.line == lower.line:
            _refuse_crossing(upper, lower, Units(picks.length_unit, picks.time_unit))
    if (spikes := pd.concat(map(_spikes, found))).empty:
        return found, []
    message = f"Far from the picks beside them, whose time is used instead: {list_rows(spikes)}."
    return found, [Notice("blunders", message, "Check them against the record.")]
