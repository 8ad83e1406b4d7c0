"""Each interface's depth below the ground at every station."""

from functools import cached_property

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH, LENGTH_UNITS, Units
from bayesvel.result.record import quantiles
from bayesvel.result.storage import dataset_to_table
from bayesvel.result.stored import Stored

_LENGTHS: tuple[str, ...] = ("x", "surface", "median", "lower", "upper", "elevation")
_LENGTHS += ("thickness", "thickness_lower", "thickness_upper")


class Section:
    """Lengths are in the picks' unit."""

    def __init__(self, result: Stored) -> None:
        self.result, self.record, self.groups = result, result._record, result._groups
        self.pegs, self.horizons = result._pegs, "horizons" in self.groups
        self.metre = Units(**self.record["units"]).size(LENGTH)
        layered = "ground" in self.groups and self.record["model"] not in ("datum", "lateral")
        events, layers = self.record.get("events") or {}, self.record.get("layers") or []
        bounded = result._ground.bounded if layered and layers else []
        self.labels = [label for label in bounded if events.get(label) != "diffraction"]

    @property
    def stations(self) -> pd.DataFrame:
        return self.result._station_ends

    @property
    def exists(self) -> bool:
        return self.horizons or (bool(self.labels) and self.result._ground.stations.size > 0)

    def surface(self, x: np.ndarray) -> np.ndarray:
        return self.result._ground.surface(x)

    @cached_property
    def table(self) -> pd.DataFrame:
        if self.horizons:
            return dataset_to_table(self.groups["horizons"])
        if not self.exists:
            raise InputError(
                "a section needs interfaces between layers, and picks with source_x and receiver_x"
            )
        ground, parts = self.result._ground, []
        x = ground.stations
        for label, depths in zip(ground.bounded, ground.interfaces(x), strict=True):
            if label in self.labels:
                lower, median, upper = quantiles(depths + ground.cover(x))
                place = {"of": label, "x": x.round(9), "surface": ground.surface(x).round(9)}
                parts.append(
                    pd.DataFrame(place | {"median": median, "lower": lower, "upper": upper})
                )
        return self._surveyed(pd.concat(parts, ignore_index=True))

    @cached_property
    def targets(self) -> pd.DataFrame:
        """The same columns for each scatterer, at its median place."""
        rows = {(row["name"], row["of"]): row for row in self.record["parameters"]}
        table = pd.DataFrame(
            [
                {**rows["depth", of], "x": row["median"]}
                for (name, of), row in rows.items()
                if name == "x"
            ],
            columns=["of", "x", "surface", "median", "lower", "upper"],
        )
        surface = [rows.get(("elevation", of), {}).get("median", np.nan) for of in table["of"]]
        level = 0.0
        if self.pegs and "elevation" in self.pegs.columns:
            level = self.pegs.at("elevation", table["x"].to_numpy(float) * self.metre) / self.metre
        table["surface"] = np.where(np.isnan(surface), level, surface + table["median"])
        return self._surveyed(table)

    def with_units(self, table: pd.DataFrame) -> pd.DataFrame:
        """A section or the targets, with columns that name their units."""
        units = self.record["units"]
        named = {"length_unit": units["length"]}
        if "time" in table:
            named["time_unit"] = units["time"]
        if self.pegs and "easting" in table and self.pegs.unit != units["length"]:
            named["map_unit"] = self.pegs.unit
        return table.assign(**named)

    def in_one_unit(self, table: pd.DataFrame) -> pd.DataFrame:
        """The same for a file, which other programs place on a map: all in the map's unit."""
        table = self.with_units(table)
        if not self.pegs or "map_unit" not in table:
            return table
        lengths = table.filter(_LENGTHS) * (self.metre / LENGTH_UNITS[self.pegs.unit])
        return table.drop(columns="map_unit").assign(**lengths.round(9), length_unit=self.pegs.unit)

    def _surveyed(self, table: pd.DataFrame) -> pd.DataFrame:
        """With the pegs' coordinates, which stay in the map's unit."""
        if not self.pegs:
            return table
        x, size = table["x"].to_numpy(float) * self.metre, LENGTH_UNITS[self.pegs.unit]
        mapped = [name for name in ("easting", "northing") if name in self.pegs.columns]
        places = {name: (self.pegs.at(name, x) / size).round(4) for name in mapped}
        return table.assign(**places, elevation=table["surface"] - table["median"])
