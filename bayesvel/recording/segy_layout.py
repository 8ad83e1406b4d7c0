"""Where the traces lie in a SEG-Y or Seismic Unix file, of either byte order."""

import struct
import tempfile
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import product
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from bayesvel.core.errors import InputError

ORDERS = {"big": ">", "little": "<"}
TEXT, _HEAD, _TRACE_HEAD = 3200, 3600, 240  # bytes
_SAMPLE_BYTES = {1: 4, 2: 4, 3: 2, 5: 4, 6: 8, 8: 1, 9: 8, 10: 4, 11: 2, 12: 8, 16: 1}  # by format
_EXTENDED = {  # the byte of each in a trace's first extension
    "ReceiverGroupElevation": 32,
    "SourceSurfaceElevation": 48,
    "SourceDepth": 56,
    "SourceX": 96,
    "SourceY": 104,
    "GroupX": 112,
    "GroupY": 120,
    "offset": 128,
    "TRACE_SAMPLE_INTERVAL": 144,
    "CDP_X": 160,
    "CDP_Y": 168,
}


class Layout(NamedTuple):
    """One way to read a file as traces of one length."""

    endian: str
    first: int  # the byte at which the traces start, which is 0 in an SU file
    size: int  # of a trace with its headers, in bytes
    extensions: int  # further headers of each trace, which revision 2 allows
    traces: int
    over: int  # bytes of a trace that is cut off
    likelihood: tuple[float, ...]


def _plausible(samples: np.ndarray) -> float:
    """The share of samples that have the size of a measurement, as few do with swapped bytes."""
    size = abs(samples[np.isfinite(samples)])
    return np.count_nonzero((size == 0) | ((size > 1e-15) & (size < 1e15))) / samples.size


def revision(head: bytes) -> int:
    """Byte 3501; but some little-endian writers swap it with the next, and SU has none."""
    stated = (head[3500] or head[3501]) if head else 0
    return stated if stated <= 2 and max(head[3500:3502], default=0) <= 2 else 0


class _Shape(NamedTuple):
    first: int
    samples: int
    width: int  # of a sample, in bytes
    extensions: int = 0
    trailer: int = 0  # bytes of text after the traces


def _shapes(head: bytes, sign: str) -> Iterator[_Shape]:
    """Those that the file's first bytes allow, as SU and as SEG-Y."""
    yield _Shape(0, struct.unpack_from(f"{sign}H", head, 114)[0], 4)
    samples, kind = struct.unpack_from(f"{sign}H2xH", head, 3220)
    if kind not in _SAMPLE_BYTES:
        return
    (extended,) = struct.unpack_from(f"{sign}h", head, 3504)
    # Before revision 1 the count of extended headers may be anything. -1 is an unstated count.
    counts = range(100) if extended == -1 else (extended, 0)[:: 1 if revision(head) else -1]
    starts = [_HEAD + TEXT * max(count, 0) for count in counts]
    extensions, trailer = {0}, 0
    if revision(head) == 2:
        samples = struct.unpack_from(f"{sign}I", head, 3268)[0] or samples
        stated_start, stanzas = struct.unpack_from(f"{sign}Qi", head, 3520)
        starts += [stated_start] * (_HEAD <= stated_start < 2**32)
        trailer = TEXT * max(stanzas, 0)
        # Revision 2.0 counts them in four bytes, and 2.1 in two.
        extensions |= {struct.unpack_from(sign + size, head, 3506)[0] for size in "IH"}
    for start, count in product(starts, sorted(extensions)):
        yield _Shape(start, samples, _SAMPLE_BYTES[kind], count, trailer)


def _layouts(file: BinaryIO, length: int) -> Iterator[Layout]:
    """Those in which the traces' own headers agree on their length."""
    head = file.read(_HEAD).ljust(_HEAD, b"\0")

    def numbers(place: int, kind: str, count: int) -> np.ndarray:
        file.seek(place)
        return np.frombuffer(file.read(count * int(kind[-1])).ljust(count * 4, b"\0"), kind)[:count]

    for endian, sign in ORDERS.items():
        for first, stated, width, extensions, trailer in _shapes(head, sign):
            own, interval = map(int, numbers(first + 114, f"{sign}u2", 2))
            size = _TRACE_HEAD * (1 + extensions) + width * (samples := stated or own)
            count, over = divmod(max(length - trailer - first, 0), size)
            if samples < 2 or count < 1 + bool(over):
                continue
            starts = first + size * np.linspace(0, count - 1, 20).astype(int)
            said = np.concatenate([numbers(start + 114, f"{sign}u2", 1) for start in starts])
            agree = said == samples % 2**16
            if agree.all() or ((agree | (said == 0)).all() and bool(first or not over)):
                data = [numbers(start + _TRACE_HEAD, f"{sign}f4", samples) for start in starts]
                sound = 1.0 if first else _plausible(np.concatenate(data))
                likelihood = agree.all(), not over, sound, bool(first), interval % 25 == 0
                yield Layout(endian, first, size, extensions, count, over, likelihood)


def find_layout(path: Path) -> tuple[Layout, bytes]:
    """The likeliest one, and SEG-Y's own headers if the file has them."""
    with path.open("rb") as file:
        found = max(
            _layouts(file, path.stat().st_size), key=lambda each: each.likelihood, default=None
        )
        file.seek(0)
        head = file.read(_HEAD)
    if found:
        return found, head if found.first else b""
    if zipfile.is_zipfile(path):
        with suppress(zipfile.BadZipFile), zipfile.ZipFile(path) as archive:
            lines = [name for name in archive.namelist() if name.lower().endswith(".dt1")]
            what = "a zipped Sensors & Software project" if lines else "a zip archive"
            example = f", such as {lines[0]!r}" if lines else ""
            raise InputError(f"{path} is {what}. Unzip it, and give one recording{example}")
    raise InputError(
        f"{path} is cut off within its first traces, or is not a SEG-Y or SU file with traces of "
        "one length; and it is not named .DZT, .DT1, .rd3 or .rd7. Read other formats into an "
        "array, and give that"
    )


def _trace_bytes(path: Path, layout: Layout) -> np.ndarray:
    return np.memmap(path, "u1", "r", layout.first, (layout.traces, layout.size))


def extended_fields(path: Path, layout: Layout) -> dict[str, np.ndarray]:
    """What revision 2's first extension states more exactly, by segyio's name; 0 is unstated."""
    if not layout.extensions:
        return {}
    block = np.array(_trace_bytes(path, layout)[:, _TRACE_HEAD : 2 * _TRACE_HEAD])
    if block[0, -8:].tobytes() not in ("SEG00001".encode(code) for code in ("ascii", "cp037")):
        return {}
    numbers = np.nan_to_num(block.view(f"{ORDERS[layout.endian]}f8"), posinf=0, neginf=0)
    return {name: numbers[:, byte // 8] for name, byte in _EXTENDED.items()}


def _write_plain(path: Path, layout: Layout, head: bytes, copy: Path) -> None:
    """Whole traces with one header each, straight after the file's own."""
    samples = _TRACE_HEAD * (1 + layout.extensions)
    with copy.open("wb") as file:
        file.write(head[: 3504 if revision(head) else 3260].ljust(len(head), b"\0"))
        for trace in _trace_bytes(path, layout):
            file.write(trace[:_TRACE_HEAD].tobytes() + trace[samples:].tobytes())


@contextmanager
def opened(path: Path, layout: Layout, head: bytes) -> Iterator[Any]:
    """By segyio, which is given a plain copy of a file that has parts it does not expect."""
    try:
        import segyio
    except ImportError:
        raise InputError("SEG-Y and SU files need segyio: pip install segyio") from None
    opener = segyio.open if head else segyio.su.open
    unexpected = any(head[3504 if revision(head) else 3260 :])
    with ExitStack() as stack:
        readable = path
        if unexpected or path.stat().st_size != len(head) + layout.size * layout.traces:
            readable = Path(stack.enter_context(tempfile.TemporaryDirectory()), "traces")
            _write_plain(path, layout, head, readable)
        try:
            with warnings.catch_warnings(action="ignore"):
                file = opener(str(readable), ignore_geometry=True, endian=layout.endian)
        except (RuntimeError, OSError, IndexError, ValueError) as error:
            raise InputError(f"{path} cannot be read as SEG-Y or SU: {error}") from None
        yield stack.enter_context(file)
