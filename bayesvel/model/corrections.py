"""Delays that many picks share, as sums of modes whose amounts have one normal prior."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from bayesvel.forward.rays import Sketch, field_delays

if TYPE_CHECKING:
    from scipy.sparse import coo_array


class Modes(NamedTuple):
    """The delay that a unit of a mode gives a pick, as (pick, mode); and the standard
    deviation that remains at each pick for a unit size, because no mode describes it.
    """

    delays: "coo_array"
    rest: np.ndarray

    @classmethod
    def of(
        cls, pick: np.ndarray, mode: np.ndarray, delay: np.ndarray, count: int, rest: np.ndarray
    ) -> "Modes":
        from scipy.sparse import coo_array  # a result opens, and bad input is refused, without it

        return cls(coo_array((delay.astype(float), (pick, mode)), (rest.size, count)), rest)


@dataclass
class Statics:
    """A mode for each place where a source or a receiver stood."""

    name: str
    places: np.ndarray

    @property
    def count(self) -> int:
        return len(self.places)

    @staticmethod
    def of(table: pd.DataFrame, name: str) -> np.ndarray:
        end = "s" if name == "shot_statics" else "r"
        return table[[end + "x", end + "y"]].to_numpy(float).round(6)

    def modes(self, table: pd.DataFrame) -> Modes:
        known = {tuple(place): number for number, place in enumerate(self.places.tolist())}
        mode = np.array([known.get(tuple(p), -1) for p in self.of(table, self.name).tolist()])
        pick = np.flatnonzero(mode >= 0)
        return Modes.of(pick, mode[pick], np.ones(pick.size), self.count, 1.0 * (mode < 0))


@dataclass
class Variation:
    """Relative slowness as a random field. The events of one patch share a field, and
    `rotation` has a row a mode: its amounts of the plane waves that the field is made of.
    """

    name: str
    sketch: Sketch
    patches: list[list[str]]
    counts: list[int]
    rotation: np.ndarray
    absorbed: float = 0.0  # what the modes leave at the picks, whose errors take it up

    @property
    def count(self) -> int:
        return sum(self.counts)

    def modes(self, table: pd.DataFrame) -> Modes:
        parts, rest, first = [], np.zeros(len(table)), 0
        for count, (rows, chunks) in zip(
            self.counts, field_delays(self.sketch, self.patches, table), strict=True
        ):
            rotation, start = self.rotation[first : first + count], 0
            for waves in chunks:
                own, delay = rows[start : (start := start + len(waves))], waves @ rotation.T
                rest[own] = np.linalg.norm(waves - delay @ rotation, axis=1)
                mode = np.tile(first + np.arange(count), own.size)
                parts.append((np.repeat(own, count), mode, delay.ravel() * self.sketch.time))
            first += count
        none = np.empty(0, np.int64)
        pick, mode, delay = map(np.concatenate, zip(*parts, (none, none, none), strict=True))
        rest = np.sqrt(np.maximum((rest * self.sketch.time) ** 2 - self.absorbed**2, 0))
        return Modes.of(pick, mode, delay, first, rest)


Correction = Statics | Variation
