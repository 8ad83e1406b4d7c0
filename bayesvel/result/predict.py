"""A result's traveltimes at stations that need not have been picked."""

import os
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH, TIME, Units
from bayesvel.picks import Picks, read_picks
from bayesvel.result.earths import Earths
from bayesvel.result.posterior import MOST_VALUES, spaced
from bayesvel.result.predictions import pick_band
from bayesvel.result.storage import dataset_to_table
from bayesvel.result.stored import Stored
from bayesvel.survey import geometry
from bayesvel.survey.options import Spec, suggest
from bayesvel.survey.survey import length_option

if TYPE_CHECKING:
    import xarray as xr

STATIONS = ["source_x", "source_y", "receiver_x", "receiver_y"]
BANDS = ["lower", "predicted", "upper"]
_OWN_COLUMNS = [*BANDS, "pick_lower", "pick_upper", "pick_error", "residual", "blunder", "surprise"]
_OWN_COLUMNS += ["kind", "series", "file", "row", "along", "time"]


class Predictor:
    def __init__(self, result: Stored) -> None:
        if result._record["model"] == "lateral":
            raise InputError("a lateral result predicts stacking velocities, not traveltimes")
        result._refuse_own_physics("a time at other stations (predict, overlay)")
        self.record, self.units = result._record, Units(**result._record["units"])
        self.earths, self.groups = Earths(result), result._groups
        self.level, self.spec = self.earths.earths[0].layout.level, Spec(**self.record["options"])

    @cached_property
    def fitted(self) -> pd.DataFrame:
        return dataset_to_table(self.groups["predictions"])

    @cached_property
    def _ground(self) -> np.ndarray:
        """The x, y and elevation of the stations that were read."""
        table = dataset_to_table(self.groups["picks"])
        table = geometry.stations(table, length_option(self.spec, "separation") or 0.0)
        ends = ["sx", "sy", "source_elevation", "rx", "ry", "receiver_elevation"]
        points = np.unique(table[ends].to_numpy(float).reshape(-1, 3), axis=0)
        return points[np.isfinite(points).all(axis=1)]

    def _depths(self, table: pd.DataFrame, end: str) -> np.ndarray:
        """A station's z, from its elevation or else from those of the picked stations."""
        given = table.get(f"{end}_elevation", np.nan * table["sx"]).to_numpy()
        if self.level is None:
            if np.nan_to_num(given).any():
                raise InputError("the picks had no elevations, so these have nothing to count from")
            return np.zeros(given.size)
        (x, y), ground = (table[end[0] + axis].to_numpy() for axis in "xy"), self._ground
        if np.ptp(ground[:, 1]) == 0:
            near = np.interp(x, ground[:, 0], ground[:, 2])
        else:
            from scipy.spatial import KDTree

            near = ground[KDTree(ground[:, :2]).query(np.column_stack([x, y]))[1], 2]
        return self.level - np.where(np.isnan(given), near, given)

    def _placed(self, table: pd.DataFrame) -> pd.DataFrame:
        """From a table like that of `Picks`, in metres."""
        table = geometry.stations(table, length_option(self.spec, "separation"))
        return table.assign(sz=self._depths(table, "source"), rz=self._depths(table, "receiver"))

    def bands(self, table: pd.DataFrame) -> np.ndarray:
        """The rows of `BANDS` in the result's unit."""
        times = self.earths.bands(self._placed(table))
        return times / self.units.size(TIME)

    def at(self, label: str, stations: np.ndarray) -> np.ndarray:
        """The same for one event at the rows of `STATIONS`, in the result's unit."""
        ends = dict(zip(STATIONS, stations * self.units.size(LENGTH), strict=True))
        return self.bands(pd.DataFrame({"event": label, **ends}))

    def _read(self, frame: pd.DataFrame) -> Picks:
        """As the fit read its picks, if that suits this table. It need not have times."""
        frame = frame.drop(columns=_OWN_COLUMNS, errors="ignore").reset_index(drop=True)
        kept = {"columns", "half_offsets", "trace_spacing", "first_offset"}
        own = {name: value for name, value in self.spec.reading().items() if name in kept}
        own = {} if "source_x" in frame else own
        timed, unit = frame.assign(time_s=1.0), dict[str, Any](length_unit=self.units.length)
        for options in (own, own | unit, {}, unit):
            for table, more in ((timed, {}), (frame, {}), (frame, dict[str, Any](time_unit="s"))):
                with suppress(InputError):
                    found = read_picks(table, **options, **more)
                    if sorted(found.table["row"]) == list(range(1, len(frame) + 1)):
                        return replace(found, table=found.table.sort_values("row"))
        notices = read_picks(timed, **unit).notices
        raise InputError(" ".join(["every row needs its stations.", *(n.message for n in notices)]))

    def _labelled(self, picks: Picks) -> pd.DataFrame:
        kinds, table = self.record["events"], picks.table
        if any(notice.code == "one-event" for notice in picks.notices):
            if len(kinds) > 1:
                raise InputError(f"add an event column, with any of {', '.join(list(kinds)[:20])}")
            table = table.assign(event=next(iter(kinds)))
        for label in (labels := set(table["event"])) - set(kinds):
            raise InputError(f"this result has no event {label!r}; {suggest(label, kinds)}")
        lines = {h["line"]: h["y"] for h in self.earths.earths[0].layout.horizons if h["line"]}
        if lines and "horizon" in map(kinds.get, labels) and "y" not in table:
            for line in set(table["gather"]) - set(lines):
                raise InputError(f"this result has no line {line!r}; {suggest(line, lines)}")
            table = table.assign(y=table["gather"].map(lines))
        if not {"position", "source_x"} & set(table) and "diffraction" in map(kinds.get, labels):
            raise InputError("a diffraction needs a position column, or source_x and receiver_x")
        return table

    def predict(self, source: "pd.DataFrame | Picks | str | os.PathLike[str]") -> pd.DataFrame:
        frame = _frame(source)
        table = self._labelled(source if isinstance(source, Picks) else self._read(frame))
        if bearing := tuple(self.groups["picks"].attrs.get("bearing", ())):
            table = geometry.turned_if_off_line(table, bearing)
        error = (
            table["event"].map(self.fitted.groupby("event")["pick_error"].median()).to_numpy(float)
        )
        stated = dataset_to_table(self.groups["picks"])
        if "sigma" in table and "sigma" in stated:
            usual = table["event"].map(stated.groupby("event")["sigma"].median())
            error = error * (table["sigma"] / usual).fillna(1.0).to_numpy(float)
        bands = dict(zip(BANDS, self.bands(table), strict=True))
        return frame.assign(**{"predicted": None} | bands, **pick_band(bands, error))

    @cached_property
    def predictive(self) -> "xr.Dataset":
        """Others like the picks, for each draw (or for fewer, if they are very many)."""
        from bayesvel.forward.kernels.noise import draw_errors

        fitted, posterior = self.fitted, self.groups["posterior"]
        chains, length = posterior.sizes["chain"], posterior.sizes["draw"]
        kept = spaced(length, max(10, MOST_VALUES // (chains * len(fitted))))
        wanted, rng = (np.arange(chains)[:, None] * length + kept).ravel(), np.random.default_rng(0)
        times = fitted["predicted"].to_numpy() + np.zeros((wanted.size, 1))
        if "source_x" in fitted:
            table = fitted[["event"]].join(fitted[STATIONS] * self.units.size(LENGTH))
            times = self.earths.times(self._placed(table), wanted) / self.units.size(TIME)
        errors = fitted["pick_error"].to_numpy() * rng.normal(size=times.shape)
        if (order := self.groups.get("errors")) is not None:  # or else they are taken as white
            rows, sigma, gaps, event = (order[k].values for k in ("pick", "sigma", "gap", "event"))
            for _, draws, place in self.earths.chosen(wanted):
                shared = np.transpose([v for key, v in draws.items() if key.name == "_errors"])
                drawn = draw_errors(shared, gaps, event, rng) * sigma
                errors[place[:, None], rows] = drawn / self.units.size(TIME)
        drawn = (times + errors).reshape(chains, kept.size, -1)
        found = observed(fitted, self.units.time).assign_coords(chain=range(chains), draw=kept)
        return found.assign(time=(("chain", "draw", "pick"), drawn, found["time"].attrs))


def observed(fitted: pd.DataFrame, unit: str) -> "xr.Dataset":
    """The picks' times, as a trace holds them."""
    import xarray as xr

    coords = {"pick": np.arange(len(fitted)), "event": ("pick", fitted["event"].to_numpy(str))}
    return xr.Dataset({"time": ("pick", fitted["time"].to_numpy(), {"unit": unit})}, coords)


def _frame(source: object) -> pd.DataFrame:
    if isinstance(source, Picks):
        return source.to_frame()
    if isinstance(source, str | os.PathLike):
        try:
            return pd.read_csv(source, sep="[,;\t]", engine="python", comment="#")
        except (OSError, ValueError) as error:
            raise InputError(f"{source} cannot be read as a table: {error}") from None
    if not isinstance(source, pd.DataFrame | dict):
        raise InputError(f"expected a table of stations, not {type(source).__name__}")
    return pd.DataFrame(source)
