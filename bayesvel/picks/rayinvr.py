"""The tx.in files of rayinvr: shots and picks in kilometres and seconds."""

import re
from itertools import islice

import numpy as np

from bayesvel.picks.cells import Cells, name_rows, quote
from bayesvel.picks.delimited import lines_of
from bayesvel.picks.options import Options

_REAL = r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,2})?\s*"
_ROW = re.compile(rf"({_REAL},){{3}}\s*[-+]?\d{{1,9}}\s*")


def _fields(line: str) -> tuple[float, float, float, int] | None:
    """Free format where the fields are apart, and Fortran's 3f10.3,i10 where they touch."""
    fixed = [line[start : start + 10] for start in (0, 10, 20)] + [line[30:]]
    for words in (line.split(), line.split(","), fixed):
        if len(line) < 200 and len(words) == 4 and _ROW.fullmatch(",".join(words)):
            return float(words[0]), float(words[1]), float(words[2]), int(words[3])
    return None


def looks_like_rayinvr(text: str) -> bool:
    first = _fields(next(islice(filter(str.strip, lines_of(text)), 1), ""))
    last = _fields(text[-1000:].rstrip().rpartition("\n")[2])
    return bool(first and last and abs(first[1]) == 1 and first[3] == 0 and last[3] == -1)


def read_rayinvr(found: Cells, text: str, options: Options) -> Cells:
    found.check_size(text.count("\n") // 2, 1)
    lines = ((row, line) for row, line in enumerate(lines_of(text), 1) if line.strip())
    picks, comments, shot = [], [], None
    for row, line in lines:
        if line.lstrip().startswith("#"):
            comments.append(row)
            continue
        fields = _fields(line)
        if fields is None or fields[3] < -1:
            raise found.error(f"expected x, time, sigma and a code, but found {quote(line)}", row)
        x, time, sigma, code = fields
        if code == -1:
            break
        if code == 0:
            if abs(time) != 1:
                raise found.error("code 0 opens a shot, whose second field must be 1 or -1", row)
            shot = x, time
        elif shot is None:
            raise found.error("a pick comes before any shot; add a row with code 0", row)
        else:
            picks.append((row, code, *shot, x, time, sigma))
    else:
        found.note("file-unfinished", "no row has code -1", "Check that the file is complete.")
    found.skipped(comments, "comments")
    found.skipped((row for row, _ in lines), "after the code -1 that ends the file")
    if not picks:
        raise found.error("there are no picks")
    return _tabulate(found, np.array(picks))


def _tabulate(found: Cells, picks: np.ndarray) -> Cells:
    rows, codes, source, side, receiver, time, sigma = picks.T
    found.rows = rows.astype(int)
    labels = codes.astype(int).astype(str).astype(object)
    table = {"event": labels, "source_x_km": source, "receiver_x_km": receiver, "time_s": time}
    found.set_table(table | ({"sigma_s": sigma} if sigma.any() else {}))
    if (wrong := (receiver - source) * side < 0).any():
        found.note(
            "wrong-side",
            f"in {name_rows(found.rows[wrong])} the receiver is on the wrong side of its shot",
            "The first field must be a coordinate along the line, not an offset.",
        )
    listed = ", ".join(f"{code:.0f}" for code in np.unique(codes)[:20])
    found.note(
        "kinds-unstated",
        f"the format does not say what kind of event each phase code is ({listed})",
        f"Say so for each, like --event {labels[0]}=head or --event {labels[0]}=reflection.",
    )
    return found
