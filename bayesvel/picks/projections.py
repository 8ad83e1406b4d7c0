"""Map projections: their own unit of length, and the way to longitude and latitude."""

from typing import Any

import numpy as np

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH_UNITS

# Degrees beyond a projection's stated area. Countries stretch one zone of UTM over their width.
_MARGIN, _UTM_MARGIN = 3.0, 18.0


class Projection:
    """`unit` is "ft" if its own is a foot of any kind, and otherwise "m".

    Coordinates are kept as their numbers in that unit times `LENGTH_UNITS[unit]`, like any other
    length. `stretch` takes those to true metres, which they miss by two millionths in US feet.
    """

    def __init__(self, crs: str) -> None:
        try:
            import pyproj
        except ImportError:
            advice = 'pip install "bayesvel[maps]"'
            raise InputError(f"a reference system needs pyproj: {advice}") from None
        try:
            self._system = pyproj.CRS(crs)
        except pyproj.exceptions.CRSError:
            raise InputError(f"crs {crs!r} is not known; give one like EPSG:32723") from None
        if not self._system.is_projected:
            raise InputError(f"crs {crs!r} is not a projection, as easting and northing need")
        self._size = self._system.axis_info[0].unit_conversion_factor
        feet = self._size / LENGTH_UNITS["ft"]
        self.unit, self.stretch = ("ft", feet) if abs(feet - 1) < 1e-4 else ("m", 1.0)
        self._transformer = pyproj.Transformer.from_crs(self._system, "EPSG:4326", always_xy=True)

    def to_degrees(self, easting: Any, northing: Any, unit: str) -> np.ndarray:
        """Longitude and latitude, of coordinates that were given in this unit."""
        stretch = self.stretch if unit == self.unit else 1.0
        own = np.array([easting, northing], float) * stretch / self._size
        return np.array(self._transformer.transform(*own))

    def from_degrees(self, longitude: Any, latitude: Any) -> np.ndarray:
        own = self._transformer.transform(longitude, latitude, direction="INVERSE")
        return np.array(own) * self._size / self.stretch

    def reaches(self, longitude: np.ndarray, latitude: np.ndarray) -> bool:
        area = self._system.area_of_use
        west, south, east, north = area.bounds if area else (-180, -90, 180, 90)
        margin = _UTM_MARGIN if self._system.utm_zone else _MARGIN
        within = (longitude - west + margin) % 360 <= (east - west) % 360.001 + 2 * margin
        return bool((within & (abs(latitude.clip(south, north) - latitude) < _MARGIN)).all())


def utm_zone(longitude: float, latitude: float) -> str:
    return f"EPSG:{(32701 if latitude < 0 else 32601) + int(longitude + 180) // 6 % 60}"
