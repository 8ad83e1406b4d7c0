"""Longitudes and latitudes of one spread, as metres on the plane that touches the ground there."""

import numpy as np
from numpy.typing import ArrayLike

ANGLE_CODES = _SECONDS, _DEGREES, _PACKED = 2, 3, 4  # SEG-Y's; the last is DDDMMSS
_RADIUS, _ECCENTRICITY = 6_378_137.0, 0.081819191  # of WGS 84


def as_degrees(values: np.ndarray, code: int) -> np.ndarray:
    if code != _PACKED:
        return values / 3600 if code == _SECONDS else values
    degrees, rest = np.divmod(abs(values), 10_000)
    minutes, seconds = np.divmod(rest, 100)
    return np.sign(values) * (degrees + minutes / 60 + seconds / 3600)


def east_and_north(
    longitude: ArrayLike, latitude: ArrayLike, origin: tuple[float, float]
) -> np.ndarray:
    """Good to a thousandth within a few kilometres of the origin."""
    flattening = 1 - (_ECCENTRICITY * np.sin(np.radians(origin[1]))) ** 2
    parallel = _RADIUS * np.cos(np.radians(origin[1])) / np.sqrt(flattening)
    meridian = _RADIUS * (1 - _ECCENTRICITY**2) / flattening**1.5
    east = (np.subtract(longitude, origin[0]) + 180) % 360 - 180
    north = np.subtract(latitude, origin[1])
    return np.array([parallel * np.radians(east), meridian * np.radians(north)])
