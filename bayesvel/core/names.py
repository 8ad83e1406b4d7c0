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


class Quantity(NamedTuple):
    dimension: Dimension
    label: str  # for people
    cause: str | None = None  # the source of doubt that it belongs to, in `interval_sources`
    minor: bool = False  # a report leaves it out of the main table
    measured: bool = True  # by the picks, so that it is worth a warning if its prior decides it


# In the order of the summary table.
QUANTITIES = {
    "depth": Quantity(LENGTH, "Depth"),
    "velocity": Quantity(VELOCITY, "Velocity"),
    "thickness": Quantity(LENGTH, "Thickness"),
    "area": Quantity(AREA, "Area", measured=False),
    "velocity_top": Quantity(VELOCITY, "Top velocity", measured=False),
    "velocity_base": Quantity(VELOCITY, "Base velocity", measured=False),
    "x": Quantity(LENGTH, "x"),
    "y": Quantity(LENGTH, "y"),
    "radius": Quantity(LENGTH, "Radius"),
    "azimuth": Quantity(NUMBER, "Azimuth"),
    "dip": Quantity(NUMBER, "Dip"),
    "depth_at_shot": Quantity(LENGTH, "Depth at shot", minor=True, measured=False),
    "depth_at_station": Quantity(LENGTH, "Depth at station", minor=True, measured=False),
    "elevation": Quantity(LENGTH, "Elevation", measured=False),
    "datum": Quantity(TIME, "Datum"),
    "t0": Quantity(TIME, "t0", minor=True, measured=False),
    "rms_velocity": Quantity(VELOCITY, "Rms velocity", minor=True),
    "average_velocity": Quantity(VELOCITY, "Average velocity", minor=True, measured=False),
    "stacking_velocity": Quantity(VELOCITY, "Stacking velocity", minor=True, measured=False),
    "apex_shift": Quantity(LENGTH, "Apex shift"),
    "velocity_spread": Quantity(NUMBER, "Velocity spread", measured=False),
    "velocity_variation": Quantity(NUMBER, "Velocity variation"),
    "velocity_trend": Quantity(NUMBER, "Velocity trend", cause="gradient", minor=True),
    "probe_scatter": Quantity(NUMBER, "Probe scatter"),
    "gradient": Quantity(NUMBER, "Gradient"),
    "anisotropy": Quantity(NUMBER, "Anisotropy", cause="anisotropy", measured=False),
    "anellipticity": Quantity(
        NUMBER, "Anellipticity", cause="anisotropy", minor=True, measured=False
    ),
    "bedding": Quantity(NUMBER, "Bedding", cause="bedding", minor=True, measured=False),
    "blind_zone": Quantity(NUMBER, "Blind zone", cause="blind zone", minor=True, measured=False),
    "surface_delay": Quantity(TIME, "Surface delay", cause="gradient", minor=True, measured=False),
    "lateral_variation": Quantity(NUMBER, "Lateral variation"),
    "roughness": Quantity(NUMBER, "Roughness", minor=True, measured=False),
    "air_velocity": Quantity(VELOCITY, "Air velocity"),
    "time_zero": Quantity(TIME, "Time zero", cause="time zero"),
    "profile_time_zero": Quantity(TIME, "Profile time zero", cause="time zero", measured=False),
    "offset_shift": Quantity(LENGTH, "Offset shift", cause="distances"),
    "distance_scale": Quantity(NUMBER, "Distance scale", cause="distances", minor=True),
    "delay": Quantity(TIME, "Delay", cause="time zero"),
    "shot_statics": Quantity(TIME, "Shot statics"),
    "receiver_statics": Quantity(TIME, "Receiver statics"),
    "pick_error": Quantity(TIME, "Pick error", minor=True, measured=False),
    "pick_error_factor": Quantity(NUMBER, "Pick error factor", minor=True, measured=False),
    "slope_error": Quantity(SLOWNESS, "Slope error", minor=True, measured=False),
    "pick_correlation": Quantity(NUMBER, "Pick correlation", minor=True, measured=False),
    "correlation_length": Quantity(LENGTH, "Correlation length", minor=True, measured=False),
    "blunder_rate": Quantity(NUMBER, "Blunder rate", minor=True, measured=False),
}
DIMENSIONS = {name: quantity.dimension for name, quantity in QUANTITIES.items()}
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
