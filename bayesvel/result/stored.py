"""What a fit leaves: one record, and named groups of arrays."""

import json
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH, Units
from bayesvel.picks import Picks
from bayesvel.picks.stations import Stations
from bayesvel.result import storage
from bayesvel.result.ground import Ground
from bayesvel.survey.options import suggest

if TYPE_CHECKING:
    import xarray as xr


class Content(NamedTuple):
    """What a result is made from."""

    record: Mapping[str, Any]
    groups: Mapping[str, "xr.Dataset"]


class Stored:
    """The content of a `Result`, which is all that pictures and predictions need of it."""

    def __init__(self, record: Mapping[str, Any], groups: Mapping[str, "xr.Dataset"]) -> None:
        """Results come from `fit` and `load`; these arguments are not part of the public API."""
        self._record, self._groups = dict(record), dict(groups)

    def _picks(self) -> Picks:
        stored, units = self._groups["picks"], self._record["units"]
        kinds = json.loads(stored.attrs.get("kinds", "{}"))
        return Picks(
            storage.dataset_to_table(stored),
            units["time"],
            units["length"],
            self._record["source"],
            kinds,
            _bearing=tuple(stored.attrs.get("bearing", ())),
            _pegs=self._pegs,
        )

    @property
    def _pegs(self) -> Stations | None:
        if (stored := self._groups.get("pegs")) is None:
            return None
        columns = {str(name): values.to_numpy().tolist() for name, values in stored.items()}
        return Stations(columns, *(stored.attrs[name] for name in ("unit", "name", "crs", "line")))

    @cached_property
    def _ground(self) -> Ground:
        if "horizons" in self._groups:
            raise InputError("horizons have no velocity section; their depths are in `section`")
        if "ground" not in self._groups:
            raise InputError("this result has no velocities of layers")
        return Ground(self._groups["ground"])

    @cached_property
    def _station_ends(self) -> pd.DataFrame:
        """Of the fitted picks that give them, in the picks' unit, with z down from elevation 0."""
        picks, fitted = (
            storage.dataset_to_table(self._groups[name]) for name in ("picks", "predictions")
        )
        names = {"source_x": "sx", "receiver_x": "rx"}
        names |= {"source_elevation": "sz", "receiver_elevation": "rz"}
        ends = picks.merge(fitted[["file", "row"]].drop_duplicates())
        ends = ends.reindex(columns=list(names)).rename(columns=names).dropna(subset=["sx", "rx"])
        return ends.fillna(0.0) * [1, 1, -1, -1] / Units(**self._record["units"]).size(LENGTH)

    @property
    def _own_physics(self) -> bool:
        """Whether the user replaced `predicted_time`, in a way that the result cannot repeat."""
        return self._record.get("own_physics", False)

    def _refuse_own_physics(self, what: str) -> None:
        if self._own_physics:
            raise InputError(
                f"{what} would use bayesvel's rays, but this fit replaced them with its own "
                "predicted_time. Use `predictions()`, or apply your physics to the `posterior`"
            )

    def _draws(self, name: str, of: str | None = None) -> "xr.DataArray":
        posterior = self._groups["posterior"]
        stored = "reflector_depth" if name == "depth" and "reflector_depth" in posterior else name
        if stored not in posterior.data_vars:
            raise InputError(f"this result has no {name!r}; {suggest(name, posterior.data_vars)}")
        values = posterior[stored]
        if of is None:
            return values
        labels = list(values[values.dims[2]].to_numpy()) if values.ndim > 2 else []
        if of not in labels:
            hint = suggest(of, map(str, labels)) if labels else "it is shared by all events"
            raise InputError(f"this result has no {name} of {of!r}; {hint}")
        return values.sel({values.dims[2]: of}, drop=True)


def pegs_group(pegs: Stations) -> "xr.Dataset":
    import xarray as xr

    described = {"unit": pegs.unit, "name": pegs.name, "crs": pegs.crs, "line": pegs.line}
    return xr.Dataset({name: ("peg", x) for name, x in pegs.columns.items()}, attrs=described)


def picks_groups(picks: Picks) -> dict[str, "xr.Dataset"]:
    """`picks`, and `pegs` if they have any."""
    kept = {"kinds": json.dumps(dict(picks.kinds)), "bearing": picks._bearing}
    table = storage.table_to_dataset(picks.table).assign_attrs({k: v for k, v in kept.items() if v})
    return {"picks": table} | ({"pegs": pegs_group(picks._pegs)} if picks._pegs else {})
