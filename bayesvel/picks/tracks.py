"""The positions that a radar logs as it goes: GSSI's .DZG, MALÅ's .cor and pulseEKKO's .GPS."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial, reduce
from operator import xor
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from bayesvel.core.errors import InputError, Notice
from bayesvel.core.text import read_text

_NUMBER = r"-?\d+(?:\.\d*)?"
_NMEA_PLACE = r"(\d+)(\d\d\.\d*),([NS]),(\d+)(\d\d\.\d*),([EW])"
# The sentences that hold a valid place, from the most telling to the least.
_SENTENCES = {
    "GGA": re.compile(
        rf"\$G\wGGA,[^,]*,{_NMEA_PLACE},(?P<quality>[1-9]),[^,]*,[^,]*,(?P<height>{_NUMBER})?,"
    ),
    "RMC": re.compile(rf"\$G\wRMC,[^,]*,A,{_NMEA_PLACE}"),
    "GLL": re.compile(rf"\$G\wGLL,{_NMEA_PLACE},[^,]*,A"),
}
_RTK_FIXED = "4"  # as a GGA sentence's quality
_ANGLE = rf"({_NUMBER}(?::{_NUMBER}){{0,2}})"  # degrees, and perhaps minutes and seconds
_COR = re.compile(
    rf"(\d+) \S+ \S+(?: [AP]M)? {_ANGLE} ?([NS]) {_ANGLE} ?([EW])(?: ({_NUMBER}) ?M\b|$| M\b)",
    re.IGNORECASE,
)


class Fix(NamedTuple):
    trace: int  # from 1
    longitude: float
    latitude: float
    elevation: float  # in metres, or NaN
    surveyed: bool = False  # against a base station, and so to centimetres


def _degrees(parts: list[str], side: str) -> float:
    size = sum(abs(float(part)) / 60**place for place, part in enumerate(parts))
    return -size if side.upper() in "SW" or parts[0].startswith("-") else size


def _garbled(sentence: str) -> bool:
    body, _, stated = sentence[1:].partition("*")
    return stated.upper() not in ("", "00", f"{reduce(xor, body.encode(), 0):02X}")


def _nmea(lines: list[str], marker: str, first: int) -> Iterator[Fix | None]:
    """Each sentence follows a `marker` with the number of its trace, which counts from `first`."""
    present = {line[3:6] for line in lines}
    kind, trace = next((kind for kind in _SENTENCES if kind in present), "GGA"), None
    for line in lines:
        if number := re.match(marker, line):
            trace = int(number[1]) + 1 - first
        elif trace is not None and line[3:6] == kind:
            if not (found := _SENTENCES[kind].match(line)) or _garbled(line):
                yield None
                continue
            north, east = (_degrees([found[k], found[k + 1]], found[k + 2]) for k in (1, 4))
            more = found.groupdict()
            height = float(more.get("height") or math.nan)
            yield Fix(trace, east, north, height, more.get("quality") == _RTK_FIXED)


def _mala(lines: list[str]) -> Iterator[Fix | None]:
    """Trace, date, time, latitude, N or S, longitude, E or W, elevation, M, and quality."""
    for line in filter(None, lines):
        # Commas part the columns if one follows the trace's number, and are otherwise decimal.
        line = line.replace(",", " " if re.match(r"\d+,", line) else ".")
        if not (found := _COR.match(re.sub(r"[\s;]+", " ", line).strip())):
            yield None
            continue
        north, east = (_degrees(found[k].split(":"), found[k + 1]) for k in (2, 4))
        yield Fix(int(found[1]), east, north, float(found[6] or math.nan))


READERS: dict[str, Callable[[list[str]], Iterator[Fix | None]]] = {
    ".dzg": partial(_nmea, marker=r"\$GSSIS,(\d+)", first=0),
    ".gps": partial(_nmea, marker=r"Trace #\s*(\d+)", first=1),
    ".cor": _mala,
}


def read_fixes(path: Path) -> tuple[pd.DataFrame, list[Notice]]:
    """The fields of `Fix`, by trace."""
    lines = [line.strip() for line in read_text(path).splitlines()]
    read = list(READERS[path.suffix.lower()](lines))
    fixes = [f for f in read if f and 0 < abs(f.longitude) <= 180 and 0 < abs(f.latitude) <= 90]
    table = pd.DataFrame(fixes, columns=Fix._fields, dtype=float)
    if table["trace"].nunique() < 2:
        raise InputError(f"{path}: it has no GPS fix, or only one; give surveyed pegs instead")
    message = f"{path.name}: {len(read) - len(fixes)} of {len(read)} positions are void or garbled."
    skipped = [Notice("rows-skipped", message, "The line is taken straight across them.")]
    return table.groupby("trace").median(), skipped * (len(read) > len(fixes))
