"""What traveltimes need besides the named quantities. A result keeps it as JSON."""

from dataclasses import dataclass, field
from typing import Any

from bayesvel.forward.line import Line


@dataclass
class Layout:
    kinds: dict[str, str] = field(default_factory=dict)
    layers: list[str] = field(default_factory=list)
    layer_of: dict[str, int] = field(default_factory=dict)  # the base that an event meets
    hosts: dict[str, int] = field(default_factory=dict)
    datum: bool = False
    quoted: float = 0.0  # the x at which dipping layers have their depths and thicknesses
    centre: float = 0.0  # distances stretch about this under dip,
    origin: list[float] = field(default_factory=lambda: [0.0, 0.0])  # and this for scatterers
    level: float | None = None  # the elevation of z = 0
    antenna_height: float = 0.0
    lines: dict[str, float] = field(default_factory=dict)  # y and azimuth, where they are known
    azimuths: dict[str, float] = field(default_factory=dict)
    tilts: dict[str, list[float]] = field(default_factory=dict)  # of the ground, in x and y
    deepest: str | None = None  # without layers, velocities are those down to this scatterer
    reach: float = 0.0  # the offset whose ray turns at the half-space's `velocity_base`
    line: Line | None = None  # under relief
    # Each one's label, line and y; and its `picks`, as rows of x, time, separation and segment.
    horizons: list[dict[str, Any]] = field(default_factory=list)
