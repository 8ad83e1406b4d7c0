"""The quantities that a result can hold, and their dimensions."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple

from bayesvel.core.units import AREA, LENGTH, NUMBER, SLOWNESS, TIME, VELOCITY, Dimension, Units

if TYPE_CHECKING:
    import numpy as np


class Key(NamedTuple):
    """One number: its name, the event it belongs to, and where along the line, if anywhere."""

    name: str
    of: str | None = None
    at: float | None = None

    def __str__(self) -> str:
        return self.name if self.of is None else f"{self.name} of {self.of}"


Draws = dict[Key, "np.ndarray"]
ENDS = "velocity_top", "velocity_base"
ANGLES = ("dip", "azimuth")  # in degrees throughout

# In the order of the summary table.
DIMENSIONS: dict[str, Dimension] = {
    "depth": LENGTH,
    "velocity": VELOCITY,
    "thickness": LENGTH,
    "area": AREA,
    "velocity_top": VELOCITY,
    "velocity_base": VELOCITY,
    "x": LENGTH,
    "y": LENGTH,
    "radius": LENGTH,
    "azimuth": NUMBER,
    "dip": NUMBER,
    "depth_at_shot": LENGTH,
    "depth_at_station": LENGTH,
    "elevation": LENGTH,
    "datum": TIME,
    "t0": TIME,
    "rms_velocity": VELOCITY,
    "average_velocity": VELOCITY,
    "stacking_velocity": VELOCITY,
    "apex_shift": LENGTH,
    "velocity_spread": NUMBER,
    "velocity_variation": NUMBER,
    "velocity_trend": NUMBER,
    "probe_scatter": NUMBER,
    "gradient": NUMBER,
    "anisotropy": NUMBER,
    "anellipticity": NUMBER,
    "bedding": NUMBER,
    "blind_zone": NUMBER,
    "surface_delay": TIME,
    "lateral_variation": NUMBER,
    "roughness": NUMBER,
    "air_velocity": VELOCITY,
    "time_zero": TIME,
    "profile_time_zero": TIME,
    "offset_shift": LENGTH,
    "distance_scale": NUMBER,
    "delay": TIME,
    "shot_statics": TIME,
    "receiver_statics": TIME,
    "pick_error": TIME,
    "pick_error_factor": NUMBER,
    "slope_error": SLOWNESS,
    "pick_correlation": NUMBER,
    "correlation_length": LENGTH,
    "blunder_rate": NUMBER,
}
# Under dip these change along the line, and are given at one place.
QUOTED = "depth", "thickness", "elevation", "t0", "rms_velocity", "average_velocity"
NOISE = tuple(DIMENSIONS)[tuple(DIMENSIONS).index("pick_error") :]


def unit_name(name: str, units: Units) -> str:
    return "degree" if name in ANGLES else units.name(DIMENSIONS[name])


def dimension_names(
    keys: Iterable[Key], layers: Sequence[str]
) -> dict[str, tuple[str | None, list[str | None]]]:
    """Each name's xarray dimension (None for a lone shared value) and labels.

    Names with the same labels share a dimension: `layer` if they are layers, else `event`. A
    name whose labels differ from both gets its own, such as `depth_of`.
    """
    labels: dict[str, dict[str | None, None]] = {}
    for key in keys:
        labels.setdefault(key.name, {})[key.of] = None
    taken: dict[tuple[str | None, ...], str] = {}
    result: dict[str, tuple[str | None, list[str | None]]] = {}
    for name in sorted(labels, key=list(DIMENSIONS).index):
        own = tuple(labels[name])
        if own != (None,) and own not in taken:
            wanted = "layer" if set(own) <= set(layers) and name not in NOISE else "event"
            taken[own] = f"{name}_of" if wanted in taken.values() else wanted
        result[name] = taken.get(own), list(own)
    return result


def free_dimension(
    name: str, keys: Sequence[Key], known: Mapping[str, Sequence[object]]
) -> tuple[str, list[object]]:
    """The dimension and labels of any vector: a known one that has those labels, or its own."""
    if keys[0].of is None or keys[0].at is not None:
        return f"{name}_index", list(range(len(keys)))
    labels: list[object] = [key.of for key in keys]
    return next((dim for dim, own in known.items() if list(own) == labels), f"{name}_of"), labels
