"""Draws of a quantity that is given as text: one value, a range, or a value with its error."""

import re
import zlib
from typing import TYPE_CHECKING

import numpy as np

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH, NUMBER, VELOCITY, Dimension
from bayesvel.survey.synthetic import pair, span

if TYPE_CHECKING:
    import xarray as xr

_KINDS: dict[str, tuple[Dimension, str]] = {
    "area": ((2, 0), "2 ha"),
    "porosity": (NUMBER, "25 %"),
    "rate": ((3, -1), "3 L/s"),
    "conductivity": (VELOCITY, "7e-5 m/s"),
}


def sample(key: str, text: object, shape: tuple[int, ...], seed: int) -> np.ndarray:
    dimension = _KINDS[key][0] if key in _KINDS else LENGTH
    generator = np.random.default_rng([seed, zlib.crc32(key.encode())])
    if len(parts := re.split(r"±|\+/-", str(text))) == 2:
        mean, sd = pair(key, parts[0], parts[1], dimension)
        if mean <= 0 or sd <= 0:
            raise InputError(f"{key}: both numbers in {text!r} must be above zero")
        variance = np.log1p((sd / mean) ** 2)
        return generator.lognormal(np.log(mean) - variance / 2, np.sqrt(variance), shape)
    lower, upper = span(key, text, dimension)
    if lower < 0 or (lower == 0 and key not in ("reserve", "water_table")):
        raise InputError(f"{key}: {text!r} must be above zero")
    if key == "conductivity":
        return np.exp(generator.uniform(np.log(lower), np.log(upper), shape))
    return generator.uniform(lower, upper, shape)


def quantity_draws(like: "xr.DataArray", seed: int, **quantities: object) -> list[np.ndarray]:
    """Each quantity in metres and seconds, with a value for every draw of `like`."""
    values = []
    for key, text in quantities.items():
        try:
            values.append(sample(key, text, like.shape, seed))
        except InputError as error:
            example = f'; for example "{_KINDS[key][1]}"' if key in _KINDS else ""
            raise InputError(f"{error}{example * (';' not in str(error))}") from None
    return values
