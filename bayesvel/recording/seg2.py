"""SEG-2, the format of engineering seismographs and of some radars (Pullan, 1990)."""

import io
import re
import warnings
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError
from bayesvel.core.text import read_bytes
from bayesvel.recording.contents import Recording, choose

Header = dict[str, str]

_UNITS = {
    "m": "M|METERS?|METRES?",
    "ft": "FT|FEET|FOOT",
    "in": "IN|INCH(ES)?",
    "cm": "CM|CENTIMET(ER|RE)S?",
}
_GROUND_MOTION = "", "SEISMIC", "RADAR"  # how TRACE_TYPE starts on a trace that is no auxiliary
_LINE_END = slice(11, 14)  # of the file's first block; it parts only the lines of a NOTE


def is_seg2(path: Path) -> bool:
    """Whatever its suffix, by its first bytes in either order."""
    try:
        with path.open("rb") as file:
            return file.read(4) in (b"\x55\x3a\x01\x00", b"\x3a\x55\x00\x01")
    except OSError:
        return False


def _traces(path: Path) -> tuple[list[np.ndarray], list[Header]]:
    """Each trace's samples, and its header together with the file's."""
    data = bytearray(read_bytes(path))
    data[_LINE_END] = b"\1\n\0"
    blocks: list[Header] = []
    with warnings.catch_warnings(action="ignore"):
        try:
            from obspy.io.seg2.seg2 import SEG2
        except ImportError:
            raise InputError('SEG-2 files need ObsPy: pip install "bayesvel[overlay]"') from None

        class Reader(SEG2):
            """Keeps the headers as text, since ObsPy fails on a date or number in another form."""

            def parse_free_form(self, text: bytes, header: Any) -> None:
                fields = type("Fields", (), {})()
                super().parse_free_form(text, fields)
                blocks.append({k.upper(): str(v) for k, v in vars(fields).items() if v})
                header.SAMPLE_INTERVAL = "1"

        try:
            stream = Reader().read_file(io.BytesIO(data))
        except Exception:  # damage raises many unrelated types
            raise InputError(f"{path} is a SEG-2 file that is cut off or damaged") from None
    return [trace.data for trace in stream], [blocks[0] | block for block in blocks[1:]]


def _values(text: str) -> list[float]:
    """A comma is a decimal mark, unless it can only be parting numbers. Words give NaN."""
    parting = "." in text or re.search(r",\s|,\S*,", text)
    words = text.replace(",", " " if parting else ".").replace(";", " ").split()
    try:
        return [float(word) for word in words]
    except ValueError:
        return [np.nan]


def _numbers(headers: list[Header], name: str, empty: float, count: int = 1) -> np.ndarray:
    """As (count, trace). A field with fewer numbers than that ends in zeros."""
    found = np.zeros((count, len(headers)))
    for trace, header in enumerate(headers):
        values = _values(header.get(name, ""))[:count] or [empty]
        found[: len(values), trace] = values
    return np.where(np.isfinite(found), found, np.nan)


def _days(date: str) -> tuple[int, ...]:
    """With the day before the month and after it; none, if the date is in an unknown language."""
    with warnings.catch_warnings(action="ignore"):
        readings = [pd.to_datetime(date, dayfirst=way, errors="coerce") for way in (True, False)]
    return tuple(day.toordinal() for day in readings if day is not pd.NaT)


def _is_auxiliary(header: Header) -> bool:
    return re.split("[_ ]", header.get("TRACE_TYPE", "").upper())[0] not in _GROUND_MOTION


def _unwanted(auxiliary: np.ndarray, odd: np.ndarray, placed: np.ndarray) -> dict[str, np.ndarray]:
    wanted = ~auxiliary
    return {
        "auxiliary or dead, by its TRACE_TYPE": auxiliary,
        "cut off, or sampled unlike the others": wanted & odd,
        "it has no RECEIVER_LOCATION": wanted & ~odd & ~placed & (placed[wanted].mean() > 0.5),
    }


def read_seg2(path: Path, traces: Any) -> Recording:
    samples, headers = _traces(path)
    geophones = [not _is_auxiliary(own) or own["TRACE_TYPE"].upper() == "DEAD" for own in headers]
    rows = choose(len(samples), traces)
    if not rows.size:
        raise InputError(f"{path}: traces = {traces!r} selects none of its {len(samples)} traces")
    samples, headers = [samples[row] for row in rows], [headers[row] for row in rows]

    auxiliary = np.array([_is_auxiliary(header) for header in headers])
    auxiliary &= not auxiliary.all()
    intervals = np.nan_to_num(_numbers(headers, "SAMPLE_INTERVAL", 0)[0])
    shapes = list(zip(map(len, samples), intervals, strict=True))
    usual = Counter(shapes[row] for row in np.flatnonzero(~auxiliary)).most_common(1)[0][0]
    odd = np.array([shape != usual for shape in shapes])
    length, interval = usual

    amplitude = np.zeros((rows.size, length), np.float32)
    gains = np.nan_to_num(_numbers(headers, "DESCALING_FACTOR", 1)[0])
    for row in np.flatnonzero(~odd):
        amplitude[row] = samples[row] * (gains[row] or 1)

    source = _numbers(headers, "SOURCE_LOCATION", np.nan, 3)
    receiver = _numbers(headers, "RECEIVER_LOCATION", np.nan, 3)
    placed, sourced = (~np.isnan(end).any(axis=0) for end in (receiver, source))
    if sourced.any():  # some instruments state the source on one trace alone
        source[:, ~sourced] = source[:, [sourced.argmax()]]
    source, receiver = np.nan_to_num(source), np.nan_to_num(receiver)
    along_x = not np.ptp(receiver[1])

    first = headers[int(auxiliary.argmin())]
    unit = first.get("UNITS", "").upper()
    return Recording(
        amplitude,
        rows + 1,
        max(float(interval), 0.0),
        start=_numbers(headers, "DELAY", 0)[0],
        offset=receiver[0] - source[0] if along_x else np.zeros(rows.size),
        stations=np.vstack([source[:2], receiver[:2]]),
        length_unit=next((k for k, names in _UNITS.items() if re.fullmatch(names, unit)), None),
        unwanted=_unwanted(auxiliary, odd, placed),
        channel=(np.cumsum(geophones) - 1)[rows],
        elevation=np.array([source[2], receiver[2]]),
        source_stated=bool(sourced.any()),
        line=first.get("LINE_ID", ""),
        days=_days(first.get("ACQUISITION_DATE", "")),
    )
