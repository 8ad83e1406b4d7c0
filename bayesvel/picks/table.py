"""The table of picks that every reader produces."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from bayesvel.core.errors import Notice
from bayesvel.core.units import Units

# Powers of length and time in each numeric column.
DIMENSIONS: dict[str, tuple[int, int]] = {
    "time": (0, 1),
    "sigma": (0, 1),
    "slope": (-1, 1),
    "slope_sigma": (-1, 1),
    "offset": (1, 0),
    "position": (1, 0),
    "separation": (1, 0),
    "y": (1, 0),
    "source_x": (1, 0),
    "source_y": (1, 0),
    "receiver_x": (1, 0),
    "receiver_y": (1, 0),
    "source_elevation": (1, 0),
    "receiver_elevation": (1, 0),
    "t0": (0, 1),
    "stacking_velocity": (1, -1),
    "velocity_sigma": (1, -1),
    "midpoint": (1, 0),
    "depth": (1, 0),
    "near_offset": (1, 0),
    "far_offset": (1, 0),
}


@dataclass(frozen=True, eq=False)
class Picks:
    """Picks in metres and seconds, with the units that they were given in.

    `table` has one row a pick. It always has the text columns `event`, `gather` ("" where the
    file has none) and `file`, and `row`, the line of that file counted from 1. Traveltimes have
    `time` and one of `offset`, `source_x` with `receiver_x`, or `position`. Velocity picks have
    `stacking_velocity` with `t0`, or with `midpoint` and `depth`. Other columns are carried along.
    """

    table: pd.DataFrame
    time_unit: str
    length_unit: str
    source: str = "picks"
    kinds: Mapping[str, str] = field(default_factory=dict)
    notices: tuple[Notice, ...] = ()
    _reading: Mapping[str, Any] = field(default_factory=dict)  # the options that read their files
    _bearing: tuple[float, ...] = ()  # if turned to their line: its origin's x, y and unit vector
    _pegs: Any = None  # the `Stations` of their line
    _lines: Mapping[str, Any] = field(default_factory=dict)  # or of each, by its gather
    _excerpt: Any = None  # what `kept_recording` gave, on a machine that has the recording

    def _line_pegs(self, line: str) -> Any:
        return self._lines.get(line) if line else self._pegs

    @property
    def content(self) -> Literal["traveltimes", "velocities"]:
        """Whether the rows are traveltimes or stacking velocities."""
        return "traveltimes" if "time" in self.table else "velocities"

    def __len__(self) -> int:
        return len(self.table)

    def to_frame(self) -> pd.DataFrame:
        """The table in the user's units, stated on the headers. `read_picks` reads it back."""
        units = Units(self.length_unit, self.time_unit)
        frame = self.table.drop(columns=["file", "row"], errors="ignore")
        if "gather" in frame and (frame["gather"] == "").all():
            frame = frame.drop(columns="gather")
        headers = {}
        for name in DIMENSIONS.keys() & set(frame):
            # Fifteen digits undo the rounding of the two conversions: 0.3, not 0.30000000000000004.
            values = frame[name] / units.size(DIMENSIONS[name])
            frame[name] = [float(f"{value:.15g}") for value in values]
            headers[name] = f"{name}_{units.name(DIMENSIONS[name])}"
        return frame.rename(columns=headers)
