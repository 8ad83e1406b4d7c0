"""A result as plain arrays, since labelled look-ups are slow for hundreds of scatterers."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayesvel.core.errors import InputError
from bayesvel.core.names import QUANTITIES, QUOTED
from bayesvel.result.ground import Ground
from bayesvel.result.predict import Predictor
from bayesvel.result.section import Section
from bayesvel.result.storage import dataset_to_table
from bayesvel.result.stored import Stored
from bayesvel.result.text import readable, speed_scale

if TYPE_CHECKING:
    import xarray as xr

Row = Mapping[str, Any]
Name = tuple[str, str | None]

_WORDS = {"dix": "Dix", "arcs": "Intersecting arcs"}
_WORDS |= {"stacking": "Stacking velocity", "slant": "Slant depth", "intercept": "Intercept time"}
_WORDS |= {"direct": "Direct wave", "two_point": "Two-point", "plus_minus": "Plus-minus"}
_WORDS |= {name: quantity.label for name, quantity in QUANTITIES.items()}


def words(name: str, of: str | None = None) -> str:
    """A quantity or a classical method as a reader would say it."""
    return _WORDS.get(name, name.replace("_", " ").capitalize()) + (f" of {of}" if of else "")


def thinned(values: Any, most: int) -> Any:
    """At most `most` evenly spaced entries, with both ends."""
    if len(values) <= most:
        return values
    chosen = np.linspace(0, len(values) - 1, most).round().astype(int)
    return [values[k] for k in chosen] if isinstance(values, list) else values[chosen]


def finite(values: np.ndarray) -> np.ndarray:
    return values[np.isfinite(values)]


def _by_name(dataset: "xr.Dataset | None") -> dict[Name, np.ndarray]:
    found: dict[Name, np.ndarray] = {}
    for stored, values in dataset.data_vars.items() if dataset is not None else ():
        name = "depth" if stored == "reflector_depth" else str(stored)
        if values.ndim == 2:
            found[name, None] = values.to_numpy()
        elif values.ndim == 3 and values.dims[2] != "pick":
            labels, array = values[values.dims[2]].to_numpy().tolist(), values.to_numpy()
            found |= {(name, of or None): array[..., k] for k, of in enumerate(labels)}
    return found


class Digest:
    """What the pictures need of one result, in the picks' units.

    With `shown`, velocities in rows and draws are as people read them, and no longer a length
    over a time: draw them, but do not compute with them.
    """

    def __init__(self, result: Stored, shown: bool = False) -> None:
        self.record, self.groups = result._record, result._groups
        self.stored = Stored(self.record, self.groups)  # since the result itself keeps its digest
        self.length, self.time = (self.record["units"][name] for name in ("length", "time"))
        self.speed_factor, self.speed = 1.0, f"{self.length}/{self.time}"
        self.kinds: dict[str, str] = self.record.get("events") or {}
        self.layers: list[str] = self.record.get("layers") or []
        self.lateral = self.record["model"] == "lateral"
        self.parameters: list[Row] = self.record["parameters"]
        if shown:
            self.speed_factor, self.speed = speed_scale(self.parameters, self.speed)
            self.parameters = [*readable(self.parameters)]
        single = (row for row in self.parameters if "at" not in row or row["name"] in QUOTED)
        self.rows = {(row["name"], row["of"]): row for row in single}
        self.scatterers = [label for label, kind in self.kinds.items() if kind == "diffraction"]

    @cached_property
    def table(self) -> pd.DataFrame:
        return dataset_to_table(self.groups["predictions"])

    @cached_property
    def predictor(self) -> Predictor:
        return Predictor(self.stored)

    @cached_property
    def section(self) -> Section:
        return Section(self.stored)

    @property
    def uneven(self) -> bool:
        """Whether the ground or an interface is more than a straight line in a section."""
        return (
            self.has("roughness")
            or self.section.horizons
            or (self.has("elevation") and not self.scatterers and self.section.exists)
        )

    @cached_property
    def chains(self) -> dict[Name, np.ndarray]:
        return self._scaled(_by_name(self.groups["posterior"]))

    @cached_property
    def prior(self) -> dict[Name, np.ndarray]:
        return self._scaled(_by_name(self.groups.get("prior")))

    def _scaled(self, draws: dict[Name, np.ndarray]) -> dict[Name, np.ndarray]:
        speeds = {row["name"] for row in self.parameters if row["unit"] == self.speed}
        return {k: v * self.speed_factor if k[0] in speeds else v for k, v in draws.items()}

    def has(self, name: str) -> bool:
        return name in self.groups["posterior"].data_vars

    def draws(self, name: str, of: str | None = None, default: ArrayLike = np.nan) -> np.ndarray:
        """All chains end to end; `default` throughout for what the result does not hold."""
        if (name, of) in self.chains:
            return self.chains[name, of].ravel()
        return np.full(next(iter(self.chains.values())).size, default)

    def classical(self, name: str, of: str | None = None) -> dict[str, float]:
        estimates = self.rows.get((name, of), {}).get("classical", {})
        return {method: value for method, value in estimates.items() if value is not None}

    def varies(self, name: Name) -> bool:
        row = self.rows.get(name, {})
        known = name in self.chains and row.get("median") is not None
        return known and row["upper"] - row["lower"] > 1e-9 * abs(row["median"])

    def title(self, name: Name) -> str:
        unit = self.rows[name]["unit"]
        return words(*name) + (f" ({unit})" if unit else "")

    @cached_property
    def targets(self) -> list[str]:
        """The events that have a depth, shallowest first; failing those, the interfaces."""
        depths = {
            of: row["median"]
            for (name, of), row in self.rows.items()
            if name == "depth" and of and row["median"] is not None
        }
        picked = [horizon["name"] for horizon in self.record.get("horizons", ())] or self.kinds
        return sorted([of for of in depths if of in picked] or depths, key=depths.__getitem__)

    @property
    def ground(self) -> Ground:
        """Its velocities are in the picks' units, even if the digest's are `shown`."""
        return self.stored._ground

    @cached_property
    def line(self) -> tuple[float, float] | None:
        """The first and last station's x. Velocity picks have none."""
        if "source_x" not in self.table:
            return None
        x = self.table[["source_x", "receiver_x"]].to_numpy()
        return float(x.min()), float(x.max())


_DIGESTS: WeakKeyDictionary[Stored, dict[bool, Digest]] = WeakKeyDictionary()


def digest(result: Stored, *, shown: bool = False) -> Digest:
    if not isinstance(result, Stored):
        raise InputError(f"expected what bayesvel.fit or load returns, not {type(result).__name__}")
    if shown not in (made := _DIGESTS.setdefault(result, {})):
        made[shown] = Digest(result, shown)
    return made[shown]
