"""Units at the edge: text to metres and seconds, and back."""

import math
import re
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any

from bayesvel.core.errors import InputError

Dimension = tuple[int, int]  # powers of length and time

NUMBER: Dimension = (0, 0)
LENGTH: Dimension = (1, 0)
TIME: Dimension = (0, 1)
VELOCITY: Dimension = (1, -1)
SLOWNESS: Dimension = (-1, 1)
FREQUENCY: Dimension = (0, -1)
AREA: Dimension = (2, 0)

LIGHT_SPEED = 299_792_458.0
SOUND_SPEED = 340.0  # in air
_FASTER_THAN_SOUND = 1e5

# The usual units are listed so that reading a file does not wait most of a second for Pint.
LENGTH_UNITS = {"mm": 1e-3, "cm": 1e-2, "m": 1.0, "km": 1e3, "in": 0.0254, "ft": 0.3048}
TIME_UNITS = {"ps": 1e-12, "ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0}
_PREFIXES = {
    "": "",
    "kilo": "k",
    "centi": "c",
    "milli": "m",
    "micro": "u",
    "nano": "n",
    "pico": "p",
}
_SPELLINGS = {
    prefix + word + plural: letter + symbol
    for long, letter in _PREFIXES.items()
    for prefix in (long, letter)
    for word, symbol in {"metre": "m", "meter": "m", "second": "s", "sec": "s"}.items()
    for plural in ("", "s")
    if letter + symbol in LENGTH_UNITS | TIME_UNITS
} | {"foot": "ft", "feet": "ft", "inch": "in", "inches": "in"}
SURVEY_FOOT = re.compile(
    r"(?i)(?<![a-z])((u\.?s\.?[ _-]?(survey)?|survey|s)[ _-]?f(ee|oo)?t|f(ee|oo)?t[ _-]?us)"
)
_ANGLE_UNITS = dict.fromkeys(("", "°", "º", "˚", "deg", "degree"), 1.0) | {"gon": 0.9}
_ANGLE_UNITS |= dict.fromkeys(("rad", "radian"), math.degrees(1))
_ANGLE_UNITS |= dict.fromkeys(("mrad", "milliradian"), math.degrees(1e-3))
_RATIOS = {"mps": "m/s", "kmps": "km/s", "fps": "ft/s"}
_EXAMPLES = {LENGTH: "10 m", TIME: "5 ms", VELOCITY: "1500 m/s", SLOWNESS: "0.6 ms/m"}
_EXAMPLES[FREQUENCY] = "100 MHz"
_HERTZ = {"Hz": 1.0, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


def _symbol(text: str) -> str | None:
    name = text.strip().lower().replace("µ", "u").replace("μ", "u").removesuffix(".")
    if SURVEY_FOOT.fullmatch(name):
        return "ft"  # two millionths longer, which matters only to a map's coordinates
    return name if name in LENGTH_UNITS or name in TIME_UNITS else _SPELLINGS.get(name)


def unit_symbol(text: str) -> str | None:
    """The short form of a usual unit or ratio of units, or None.

    >>> unit_symbol("msec"), unit_symbol("Feet per second"), unit_symbol("dB")
    ('ms', 'ft/s', None)
    """
    text = re.sub(r"[ _]per[ _]", "/", text.strip().lower())
    text = _RATIOS.get(text) or re.sub(r"[ .·*]+(\w+?)(\^?-1|⁻¹)$", r"/\1", text)
    symbols = [_symbol(part) for part in text.split("/")]
    if len(symbols) > 2 or None in symbols:
        return None
    return "/".join(map(str, symbols))


def _simple_unit(text: str) -> tuple[float, Dimension] | None:
    name = _symbol(text)
    if name in LENGTH_UNITS:
        return LENGTH_UNITS[name], LENGTH
    if name in TIME_UNITS:
        return TIME_UNITS[name], TIME
    return None


@lru_cache(maxsize=256)
def parse_unit(text: str) -> tuple[float, Dimension]:
    """The size of a unit in metres and seconds, and its dimension."""
    top, slash, bottom = (unit_symbol(text) or text).partition("/")
    above, below = _simple_unit(top), _simple_unit(bottom) if slash else (1.0, NUMBER)
    if text.strip() in _HERTZ:
        return _HERTZ[text.strip()], FREQUENCY
    if above and below:
        return above[0] / below[0], (above[1][0] - below[1][0], above[1][1] - below[1][1])
    if not re.fullmatch(r"[^\W\d]+(\^?[23²³])?(\s*/\s*[^\W\d]+)?", text.strip()):
        raise InputError(f"{text!r} is not a known unit")
    try:
        unit = _registry().Quantity(1.0, re.sub(r"(?<=[a-z])([23])", r"^\1", text)).to_base_units()
    except Exception:  # Pint's parser raises many unrelated types.
        raise InputError(f"{text!r} is not a known unit") from None
    powers = dict(unit.dimensionality)
    dimension = int(powers.pop("[length]", 0)), int(powers.pop("[time]", 0))
    if powers:
        raise InputError(f"{text!r} is not a unit of length and time")
    return float(unit.magnitude), dimension


def parse_quantity(value: object, dimension: Dimension) -> float:
    """Text such as "0.5 m" in metres and seconds. Only zero may go without its unit."""
    example = _EXAMPLES.get(dimension)
    hint = f'; write it like "{example}"' if example else ""
    match = _QUANTITY.fullmatch(str(value).replace("−", "-"))
    if not match or not math.isfinite(float(match[1])):
        raise InputError(f"{value!r} is not a number with a unit{hint}")
    number, unit = float(match[1]), match[2]
    if dimension == NUMBER:
        if unit not in ("", "%"):
            raise InputError(f"{value!r} should be a plain number or a percentage")
        return number / 100 if unit else number
    if not unit:
        if number == 0:
            return 0.0
        raise InputError(f"{value!r} has no unit{hint}")
    size, found = parse_unit(unit)
    if found != dimension:
        raise InputError(f"{value!r} has the wrong kind of unit{hint}")
    return number * size


def parse_angle(value: object) -> float:
    """In degrees, which is also what a bare number is.

    >>> parse_angle("5 degs"), round(parse_angle("0.1 rad"), 2)
    (5.0, 5.73)
    """
    match = _QUANTITY.fullmatch(str(value).replace("−", "-"))
    unit = re.sub(r"(?<=[a-z]{3})s?\.?$", "", match[2].lower()) if match else ""
    if not match or unit not in _ANGLE_UNITS:
        raise InputError(f'{value!r} is not an angle; write it like "5 deg" or "0.1 rad"')
    return parse_quantity(match[1], NUMBER) * _ANGLE_UNITS[unit]


def readable_speed(unit: str, speed: float) -> tuple[float, str]:
    """The factor and unit in which people read a speed: sound's is always per second.

    >>> readable_speed("m/ms", 1.5), readable_speed("m/us", 168)
    ((1000.0, 'm/s'), (1.0, 'm/us'))
    """
    length, _, time = unit.partition("/")
    if length not in LENGTH_UNITS or time not in ("ms", "us"):
        return 1.0, unit
    size = LENGTH_UNITS[length] / TIME_UNITS[time]
    if time == "us" and abs(speed) * size > _FASTER_THAN_SOUND:
        return 1.0, unit
    length = {"mm": "m", "cm": "m", "in": "ft"}.get(length, length)
    return size / LENGTH_UNITS[length], f"{length}/s"


@dataclass(frozen=True)
class Units:
    """The units in which a user gave picks, and wants answers."""

    length: str
    time: str

    def size(self, dimension: Dimension) -> float:
        """Metres and seconds in one such unit."""
        length, time = parse_unit(self.length)[0], parse_unit(self.time)[0]
        return length ** dimension[0] * time ** dimension[1]

    def name(self, dimension: Dimension) -> str:
        return {
            NUMBER: "",
            LENGTH: self.length,
            AREA: f"{self.length}²",
            TIME: self.time,
            VELOCITY: f"{self.length}/{self.time}",
            SLOWNESS: f"{self.time}/{self.length}",
        }[dimension]

    def show(self, value: float, dimension: Dimension) -> str:
        """A value in metres and seconds as text for a reader."""
        value /= self.size(dimension)
        factor, unit = readable_speed(self.name(dimension), value)
        return f"{float(f'{value * factor:.4g}'):g} {unit}".strip()

    def place(self, x: float) -> str:
        """A position in metres as text. Far along a line, four figures would not find it."""
        return f"{round(float(x) / self.size(LENGTH), 3):.10g} {self.name(LENGTH)}"
