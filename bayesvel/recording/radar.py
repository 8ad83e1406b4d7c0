"""The files of GSSI, Sensors & Software and MALÅ radars. All are little-endian."""

import math
import re
import struct
from pathlib import Path

import numpy as np

from bayesvel.core.errors import InputError
from bayesvel.core.text import decode, read_bytes
from bayesvel.core.units import LENGTH_UNITS, unit_symbol
from bayesvel.recording.contents import Antenna, Recording

_DZT_BLOCK = 1024
_DZT_SAMPLES = {8: ("u1", 2**7), 16: ("<u2", 2**15), 32: ("<i4", 0)}  # the type, and its zero
_DZT_MARKERS = 2  # each scan starts with its number and its mark
# The megahertz of GSSI's models, by the code in a file's header.
_GSSI_MODELS = {"3207": 100, "5106": 200, "5104": 270, "50270": 270, "50300": 300, "5103": 400}
_GSSI_MODELS |= {"50400": 400, "3102": 500, "50800": 800, "3101": 900, "5101": 1000, "5100": 1600}
_GSSI_MODELS |= {"51600": 1600, "SS MINI": 1600, "62000": 2000, "62300": 2300, "52600": 2600}
# A DZT file has no separation. These are from gprMax's models of the two antennas, in metres.
_GSSI_SEPARATIONS = {1.5e9: 0.059, 1.6e9: 0.059, 400e6: 0.162}
_DT1_WORDS = 32  # in a trace's header: 25 numbers, then a comment


def _beside(path: Path, *suffixes: str) -> Path:
    """The file of the same name with one of these suffixes, in any letter case."""
    for suffix in suffixes:
        name = (path.stem + suffix).lower()
        found = [file for file in path.parent.glob("*") if file.name.lower() == name]
        if found:
            return min(found, key=lambda file: (file.stem != path.stem, file.name))
    wanted = " or ".join(path.stem + suffix for suffix in suffixes)
    raise InputError(f"{path} cannot be read without {wanted}; copy that into the same folder")


class _Header:
    """A text file of named values, one a line."""

    def __init__(self, path: Path, mark: str) -> None:
        self.path, self._values = path, dict[str, set[str]]()
        data = read_bytes(path)
        try:
            text = decode(data, str(path))[0]
        except InputError:  # an instrument may pad a name with zeros
            text = data.replace(b"\0", b" ").decode("latin-1")
        for line in text.splitlines():
            name, _, value = line.partition(mark)
            if value.strip():
                self._values.setdefault(" ".join(name.upper().split()), set()).add(value.strip())

    def text(self, name: str) -> str:
        first, *others = sorted(self._values.get(name, {""}))
        if others:
            raise InputError(f"{self.path}: {name} is both {first!r} and {others[0]!r}")
        return first

    def number(self, name: str) -> float | None:
        if not (text := self.text(name)):
            return None
        # These files never group thousands, so a comma is a decimal mark.
        plain = text.replace(",", ".").replace("−", "-")
        if not re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d\d?)?", plain):
            raise InputError(f"{self.path}: {name} is {text!r}, which is not a number")
        return float(plain)

    def hint(self, name: str) -> float | None:
        """A number that no depth rests on, and that may therefore be anything."""
        try:
            return self.number(name)
        except InputError:
            return None

    def samples(self, name: str) -> int:
        count = self.number(name)
        if count is None or count % 1 or not 3 <= count < 2**24:
            found = "missing" if count is None else f"{count:g}"
            raise InputError(f"{self.path}: {name}, the count of samples in a trace, is {found}")
        return int(count)


def _rows(path: Path, data: bytes, size: int, promised: float | None = None) -> np.ndarray:
    """The bytes of each trace."""
    count, over = divmod(len(data), size)
    if over or count < (promised or 1):
        raise InputError(
            f"{path} is cut off, or its header is wrong: it holds {count} whole traces"
            + (f" of the {promised:g} promised" if promised else "")
            + f" and {over} bytes of another" * bool(over)
            + ". Copy it from the instrument again"
        )
    return np.frombuffer(data, "u1").reshape(count, size)


def _unblanked(stored: np.ndarray) -> np.ndarray:
    """Zeros that pad either end of a trace take its resting level, so that they make no step."""
    amplitude, live = stored.astype(np.float32), stored != 0
    padded = ~(live[:, :2].any(axis=1) & live[:, -2:].any(axis=1))
    for row in np.flatnonzero(padded & (live.mean(axis=1) > 0.5)):
        first, last = np.flatnonzero(live[row])[[0, -1]]
        level = np.median(amplitude[row, first : last + 1])
        for edge, blank in ((first, slice(first)), (last, slice(last + 1, None))):
            if abs(amplitude[row, edge] - level) < abs(amplitude[row, edge]):
                amplitude[row, blank] = level
    return amplitude


def _named_frequency(name: str) -> float | None:
    """From an antenna's name, such as "250 MHz shielded" or "GX450 HDR"."""
    if stated := re.search(r"(\d+(?:[.,]\d+)?) ?([MG])Hz", name, re.I):
        return float(stated[1].replace(",", ".")) * (1e6 if stated[2] in "Mm" else 1e9)
    stated = re.match(r"(?:GX ?)?(\d{2,3})(?![\d/])", name)
    return float(stated[1]) * 1e6 if stated else None


def _gssi_antenna(name: str) -> Antenna:
    code = re.match(r"SS MINI|D?(\d{4,5})(?!\d| ?[MG]HZ)", name.upper())
    model = _GSSI_MODELS.get(code[1] or code[0]) if code else None
    frequency = model * 1e6 if model else _named_frequency(name)
    return Antenna(frequency, _GSSI_SEPARATIONS.get(frequency or 0))


def _dzt_channel(path: Path, channel: int | None, names: list[str]) -> int:
    if channel is None and len(names) == 1:
        return 0
    if channel not in range(1, len(names) + 1):
        listed = ", ".join(f"{k} {name!r}" for k, name in enumerate(names, 1))
        raise InputError(f"{path}: choose one of its channels with channel=: {listed}")
    return int(channel or 1) - 1


def _read_dzt(path: Path, channel: int | None) -> Recording:
    data = read_bytes(path)
    if len(data) < _DZT_BLOCK:
        raise InputError(f"{path} is cut off: it has {len(data)} bytes, less than a DZT header")
    blocks, samples, bits = struct.unpack_from("<3H", data, 2)
    channels = struct.unpack_from("<H", data, 52)[0] or 1
    if bits not in _DZT_SAMPLES or samples < 3 + _DZT_MARKERS or not blocks or channels > 16:
        raise InputError(
            f"{path} is not a DZT file, or its header is damaged: it gives {samples} samples of "
            f"{bits} bits in {channels} channels, after {blocks} blocks"
        )
    first = _DZT_BLOCK * (max(blocks, channels) if blocks < _DZT_BLOCK else channels)
    rows = _rows(path, data[first:], channels * samples * bits // 8)
    headers = [data[_DZT_BLOCK * k : _DZT_BLOCK * (k + 1)] for k in range(channels)]
    names = [header[98:112].split(b"\0")[0].decode("latin-1").strip() for header in headers]
    own = _dzt_channel(path, channel, names)
    kind, zero = _DZT_SAMPLES[bits]
    scans = rows.view(kind).reshape(-1, channels, samples)[:, own, _DZT_MARKERS:]
    amplitude = np.pad(_unblanked(scans) - zero, ((0, 0), (_DZT_MARKERS, 0)), "edge")
    (per_metre,) = struct.unpack_from("<f", data, 14)
    start, window = struct.unpack_from("<2f", headers[own], 22)
    return Recording(
        amplitude,
        np.arange(len(rows)) + 1,
        window * 1e-9 / samples if 0 < window < math.inf else 0.0,
        # A position outside the record is the electronics' delay, and no time zero.
        np.array([start * 1e-9 if -window < start < 0 else 0.0]),
        length_unit="m",
        antenna=_gssi_antenna(names[own]),
        position=np.arange(len(rows)) / per_metre if 0 < per_metre < math.inf else None,
    )


def _dt1_positions(header: _Header, counted: np.ndarray) -> tuple[np.ndarray | None, str]:
    """With a note, if the HD file and the traces disagree."""
    if re.match("free|time|contin", header.text("TRIGGER MODE"), re.I):
        return None, ""
    step, first = header.number("STEP SIZE USED"), header.number("STARTING POSITION")
    last = header.hint("FINAL POSITION")
    if not (np.isfinite(counted).all() and np.ptp(counted)):
        return ((first or 0) + step * np.arange(counted.size) if step else None), ""
    counted, slack = counted.astype(float).round(5), 1.5 * abs(step or 0) + 1e-3
    if first is None or abs(first - counted[0]) <= slack:
        return counted, ""
    # A counter that was not reset moves both ends alike.
    moved = last is None or abs(last - first - counted[-1] + counted[0]) <= slack
    unit = header.text("POSITION UNITS")
    return (counted + moved * (first - counted[0])).round(5), (
        f"The HD file starts the line at {first:g} {unit} and the traces at {counted[0]:g} {unit}. "
        f"Positions are those of the {'HD file' if moved else 'traces'}."
    )


def _dt1_interval(header: _Header, words: np.ndarray, samples: int) -> tuple[float, str]:
    """In ns. Number 7 of a trace is its window, but some instruments put the interval there, in
    picoseconds, and some programs put the window in number 9."""
    seventh, ninth = (float(word) if 0 < word < 1e9 else 0.0 for word in words[[6, 8]])
    window = max(header.number("TOTAL TIME WINDOW") or 0, 0)
    own = {seventh / samples, seventh / 1000 * (seventh % 25 == 0), ninth / samples} - {0}
    if not window:
        return (own.pop() if len(own) == 1 else 0.0), ""
    if not own or any(abs(each * samples / window - 1) < 0.01 + 1 / samples for each in own):
        return window / samples, ""
    return window / samples, (
        f"The HD file's window of {window:g} ns is used, but the traces say {seventh or ninth:g}. "
        "Velocities depend on it."
    )


def _dt1_aligned(amplitude: np.ndarray, shifts: np.ndarray) -> np.ndarray:
    """With each trace's time zero adjustment, in samples, unless it has been applied already."""
    points = np.arange(amplitude.shape[1])
    if not (shifts := np.where(abs(shifts) < points.size, shifts, 0)).any():
        return amplitude
    pairs = zip(amplitude, shifts, strict=True)
    moved = np.array([np.interp(points + shift, points, row) for row, shift in pairs], np.float32)
    before, after = (np.std(np.diff(each, axis=0)) for each in (amplitude, moved))
    return moved if after < before or not np.ptp(shifts) else amplitude


def _read_dt1(path: Path) -> Recording:
    data, header = read_bytes(path), _Header(_beside(path, ".HD"), "=")
    samples = header.samples("NUMBER OF PTS/TRC")
    floats = data[20:24] == struct.pack("<f", 4)  # the first trace's bytes a sample
    size = 4 * _DT1_WORDS + samples * (4 if floats else 2)
    rows = _rows(path, data, size, header.number("NUMBER OF TRACES"))
    words = rows[:, : 4 * _DT1_WORDS].view("<f4")
    if (wrong := np.flatnonzero((words[:, 2] != samples) & (words[:, 2] != 0))).size:
        raise InputError(
            f"{path}: trace {wrong[0] + 1} has {words[wrong[0], 2]:g} samples, but "
            f"{header.path.name} says {samples}. One is damaged, or they are not a pair"
        )
    interval, timing = _dt1_interval(header, words[0], samples)
    unit = unit_symbol(stated := header.text("POSITION UNITS"))
    placed = unit in LENGTH_UNITS or not stated  # a line triggered by time may count seconds
    position, placing = _dt1_positions(header, words[:, 1]) if placed else (None, "")
    amplitude = _unblanked(rows[:, 4 * _DT1_WORDS :].view("<f4" if floats else "<i2"))
    amplitude = _dt1_aligned(amplitude, words[:, 20])
    amplitude[words[:, 21] == 1] = 0  # flagged as bad
    return Recording(
        amplitude,
        np.arange(len(rows)) + 1,
        interval * 1e-9,
        np.array([-interval * 1e-9 * (header.number("TIMEZERO AT POINT") or 0)]),
        length_unit=unit if placed else "m",
        antenna=Antenna(max(header.hint("NOMINAL FREQUENCY") or 0, 0) * 1e6 or None),
        position=position,
        separation=header.number("ANTENNA SEPARATION") if placed else None,
        apart=bool(re.search("CMP|WARR", header.text("SURVEY MODE"), re.I)),
        notes={"sample_interval": timing, "position": placing},
    )


def _rad_interval(header: _Header, samples: int) -> tuple[float, str]:
    """In ns. FREQUENCY is that of sampling, in MHz; some units write a wrong TIMEWINDOW."""
    rate, window = (max(header.number(name) or 0, 0) for name in ("FREQUENCY", "TIMEWINDOW"))
    if not rate:
        return window / samples, ""
    if not window or abs(window * rate / 1e3 - samples) <= 1 + 0.005 * samples:
        return 1e3 / rate, ""
    if rate * 1e6 < 2 * (_named_frequency(header.text("ANTENNAS")) or 0):  # the antenna's own
        return 0.0, ""
    return 1e3 / rate, (
        f"FREQUENCY gives {1e3 / rate:.4g} ns between samples, which is used. TIMEWINDOW is "
        f"{window * rate / 1e3 / samples:.3g} times as long as that makes the trace."
    )


def _read_mala(path: Path) -> Recording:
    data, header = read_bytes(path), _Header(_beside(path, ".rad"), ":")
    samples = header.samples("SAMPLES")
    kind = np.dtype("<i4" if path.suffix.lower() == ".rd7" else "<i2")
    rows = _rows(path, data, samples * kind.itemsize, header.number("LAST TRACE"))
    if len(rows) > 1 + (promised := header.number("LAST TRACE") or math.inf):
        raise InputError(
            f"{path} holds {len(rows)} traces of {samples} samples, but {header.path.name} says "
            f"{promised:g}. One is damaged, or they are not a pair"
        )
    timed = header.number("DISTANCE FLAG") == 0 or header.number("TIME FLAG") == 1
    step, first = header.number("DISTANCE INTERVAL"), header.number("START POSITION")
    interval, timing = _rad_interval(header, samples)
    return Recording(
        _unblanked(rows.view(kind)),
        np.arange(len(rows)) + 1,
        interval * 1e-9,
        length_unit="m",
        antenna=Antenna(_named_frequency(header.text("ANTENNAS"))),
        position=(first or 0) + step * np.arange(len(rows)) if step and not timed else None,
        separation=header.number("ANTENNA SEPARATION"),
        notes={"sample_interval": timing},
    )


_DATA_OF = {".hd": (".DT1",), ".rad": (".rd7", ".rd3")}
SUFFIXES = (".dzt", ".dt1", ".rd3", ".rd7", *_DATA_OF)


def read_radar(path: Path, channel: int | None) -> Recording:
    """Every trace of a file with one of `SUFFIXES`; a header file stands for its data."""
    suffix = path.suffix.lower()
    if suffix in _DATA_OF:
        read_bytes(path)
        return read_radar(_beside(path, *_DATA_OF[suffix]), channel)
    if suffix == ".dzt":
        return _read_dzt(path, channel)
    return _read_dt1(path) if suffix == ".dt1" else _read_mala(path)
