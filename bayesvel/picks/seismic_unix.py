"""Velocity functions as sunmo takes them: cdp=, tnmo= and vnmo=."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from bayesvel.picks.cells import Cells, quote
from bayesvel.picks.options import Options

Parameter = tuple[int, list[str]]  # a row and its values
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?")
_KEY = re.compile(r"\b(\w+)[ \t]*=")


def looks_like_seismic_unix(text: str) -> bool:
    return bool(re.search(r"(?im)^[^#\n]{0,5000}?\b[tv]nmo[ \t]*=\s*[-+.\d]", text[:50_000]))


def read_seismic_unix(found: Cells, text: str, options: Options) -> Cells:
    found.check_size(text.count(",") // 2, 1)
    lists: dict[str, list[Parameter]] = {"cdp": [], "tnmo": [], "vnmo": []}
    unused = {}
    for key, row, words in _parameters(text):
        if key not in lists:
            unused[key] = row
        elif bad := next((word for word in words or [" "] if not _NUMBER.fullmatch(word)), None):
            raise found.error(f"{quote(bad)} in {key}= is not a number", row)
        else:
            lists[key].append((row, words))
    if unused:
        found.note("columns-unused", f"not using {', '.join(f'{key}=' for key in unused)}")
    picks = list(_picks(found, lists))
    rows, cdps, times, velocities = (np.array(v, dtype=object) for v in zip(*picks, strict=True))
    if not options.length_unit:
        raise found.error(
            "Seismic Unix does not state the unit of vnmo; give --length-unit m or ft"
        )
    found.rows = rows.astype(int)
    time = _time_unit(found, times, options)
    found.set_table(
        {"gather": cdps, f"t0_{time}": times, f"vnmo_{options.length_unit}/s": velocities}
    )
    return found


def _parameters(text: str) -> Iterator[tuple[str, int, list[str]]]:
    text = re.sub(r"#.*", "", text) + "\nend="
    row, start = 1, 0
    for key, following in pairwise(_KEY.finditer(text)):
        row, start = row + text.count("\n", start, key.start()), key.start()
        # A pasted command line may go on with a pipe or a redirection.
        value = re.split(r"[|<>]", text[key.end() : following.start()])[0]
        yield key[1].lower(), row, re.findall(r"""[^\s,\\"']+""", value)


def _picks(found: Cells, lists: dict[str, list[Parameter]]) -> Iterator[tuple[int, str, str, str]]:
    times, velocities = lists["tnmo"], lists["vnmo"]
    cdps = [cdp for _, words in lists["cdp"] for cdp in words] or [""]
    if not len(cdps) == len(times) == len(velocities) or len(set(cdps)) < len(cdps):
        raise found.error(
            f"{len(times)} tnmo= and {len(velocities)} vnmo= for {len(set(cdps) - {''})} "
            "different cdp= numbers; give one tnmo= and one vnmo= for each cdp"
        )
    for cdp, (row, t0), (_, velocity) in zip(cdps, times, velocities, strict=True):
        if len(t0) != len(velocity):
            raise found.error(f"{len(t0)} times in tnmo= but {len(velocity)} velocities", row)
        if any(float(later) <= float(earlier) for earlier, later in pairwise(t0)):
            raise found.error("the times in tnmo= must increase", row)
        yield from ((row, cdp, *pair) for pair in zip(t0, velocity, strict=True))


def _time_unit(found: Cells, times: np.ndarray, options: Options) -> str:
    """Seconds, except that sunmocsv also takes milliseconds, which it knows by times over 100."""
    if max(map(float, times)) <= 100:
        return "s"
    if not options.time_unit:
        raise found.error("tnmo= is in seconds, but has times over 100; give --time-unit ms or s")
    return options.time_unit
