"""Finding the table among the rows of a text file or worksheet."""

import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain, islice, zip_longest
from typing import Any

import numpy as np

from bayesvel.core.units import unit_symbol
from bayesvel.picks.cells import Cells, name_rows, quote
from bayesvel.picks.columns import header_score, mapped_headers
from bayesvel.picks.headers import parse_header
from bayesvel.picks.numbers import ERROR_CELL, is_missing, is_number
from bayesvel.picks.options import Options
from bayesvel.picks.table import DIMENSIONS
from bayesvel.picks.vocabulary import Vocabulary

Record = tuple[int, Sequence[Any]]  # a row's number and its cells

HEAD_ROWS = 500
_PICKS_HEADER = "event,offset_m,time_ms"
COMMENT = re.compile(r"\s*(#+|%+|//|!)\s*")
_WORD = re.compile(r"[(\[]?[^\W\d_]{1,8}[)\]]?")
_NUMBERED_LABEL = re.compile(rf"\s*(#\d+|#N/A|{ERROR_CELL.pattern})\s*")


def texts(cells: Sequence[Any]) -> list[str]:
    """A row as header text, without a comment sign."""
    row = [str(cell).strip() for cell in cells]
    if row and (sign := COMMENT.match(row[0])) and row[0] != "#":
        row[0] = row[0][sign.end() :]
    return row


def is_comment(cells: Sequence[Any]) -> bool:
    first = str(cells[0])
    return bool(COMMENT.match(first)) and not _NUMBERED_LABEL.fullmatch(first)


def is_data(cells: Sequence[Any]) -> bool:
    return sum(map(is_number, cells[:50])) >= 2 and not is_comment(cells)


def find_header(head: Sequence[Record], options: Options) -> tuple[int, int] | None:
    """The score and place of the header. Titles and comments may name columns too."""
    candidates: list[tuple[int, int]] = []
    numbers = width = 0
    for place, (_, cells) in enumerate(head):
        if is_data(cells):
            numbers, width = numbers + 1, len(cells)
            if candidates or numbers > 20:
                break
        elif len(cells) > 1 and (score := header_score(texts(cells[:1000]), options)):
            candidates.append((score, place))

    def merit(candidate: tuple[int, int]) -> tuple[int, ...]:
        cells = head[candidate[1]][1]
        return len(cells) == width, not is_comment(cells), *candidate

    return max(candidates, key=merit, default=None)


def read_grid(found: Cells, records: Iterable[Record], options: Options) -> Cells:
    """Fill `found` from rows that are not empty."""
    records = iter(records)
    head = list(islice(records, HEAD_ROWS))
    if not head:
        raise found.error("the file is empty")
    if options.names:
        start = _named_start(found, head, options)
    else:
        start = _header_start(found, head, options)
    _fill(found, chain(head[start:], records), options)
    return found


def _first_data(found: Cells, head: list[Record], options: Options) -> int:
    start = next((place for place, (_, cells) in enumerate(head) if is_data(cells)), None)
    if start is None and len(head[-1][1]) == 1 and is_data(re.split("[,;]", str(head[-1][1][0]))):
        cause = "a whole row is in one cell; split it with the spreadsheet's Text to Columns"
        raise found.error(cause, head[-1][0])
    if start is None:
        words = options.vocabulary
        what, example = (words.what, words.example) if words else ("picks", _PICKS_HEADER)
        raise found.error(
            f"found no table of {what}; the first row is {quote(' '.join(texts(head[0][1])))}, "
            f"where a header such as {example} is expected"
        )
    return start


def _named_start(found: Cells, head: list[Record], options: Options) -> int:
    """With every column named by the user, the table starts at the first row of numbers."""
    found.headers = list(options.names or ())
    start = _first_data(found, head, options)
    row, cells = head[start]
    width = max(len(_trimmed(cells)) for _, cells in head[start:] if is_data(cells))
    if not width <= len(found.headers) <= max(width, len(cells)):
        raise found.error(
            f"{width} columns, but --columns names {len(found.headers)}; "
            'name each in order, with "-" for one to leave out',
            row,
        )
    if start and len(head[start - 1][1]) == len(cells):
        reconcile(found, texts(head[start - 1][1]))
    found.skipped((row for row, _ in head[:start]), "above the first row of numbers")
    return start


def reconcile(found: Cells, written: Sequence[str]) -> None:
    """The user's names take the units of the file's own headers, and may not contradict them."""
    for place, (name, text) in enumerate(zip(found.headers, written, strict=False)):
        ours, theirs = parse_header(name), parse_header(text)
        unit = theirs.unit or _unit(text)
        kinds = [DIMENSIONS.get(header.name or "") for header in (ours, theirs) if header.rank < 2]
        crossed = len(kinds) == 2 and None not in kinds and kinds[0] != kinds[1]
        if crossed or (unit and ours.unit not in (None, unit)):
            raise found.error(f"--columns says {name!r}, but the header says {text!r}")
        if unit and not ours.unit and name != "-":
            found.headers[place] = f"{name} ({unit})"


def _header_start(found: Cells, head: list[Record], options: Options) -> int:
    best = find_header(head, options)
    place = best[1] if best else _first_data(found, head, options) - 1
    if not best and place > 0 and _is_units(texts(head[place][1])):
        place -= 1
    if not best and options.vocabulary and (place < 0 or _is_title(*head[place : place + 2])):
        return _bare_start(found, head, place + 1, options.vocabulary)
    if not best and (place < 0 or len(head[place][1]) < 2):
        raise found.error(
            "the columns have no header; name them in order with --columns, like "
            '"offset_m,time_ms" ("-" leaves one out), or name the program with --format',
            head[place + 1][0],
        )
    found.top, found.headers = head[place][0], texts(head[place][1])
    titles, start = head[:place], place + 1
    if start < len(head) and _holds_units(found, texts(head[start][1]), options):
        _add_units(found, texts(head[start][1]), head[start][0], options)
        start += 1
    elif titles and _only_units(texts(titles[-1][1]), len(found.headers)):
        row, cells = titles.pop()
        _add_units(found, texts(cells), row, options)
    found.skipped((row for row, _ in titles), "above the header")
    return start


def _is_title(above: Record, first: Record) -> bool:
    return is_comment(above[1]) or len(_trimmed(above[1])) != len(_trimmed(first[1]))


def _bare_start(found: Cells, head: list[Record], start: int, words: Vocabulary) -> int:
    row, cells = head[start]
    if not (names := words.bare.get(len(_trimmed(cells)))):
        raise found.error(f"the columns have no header; add one like {words.example}", row)
    found.headers, found.bare = list(names), True
    found.skipped((row for row, _ in head[:start]), "above the first row of numbers")
    return start


def _labels(options: Options) -> Collection[str]:
    """The names of the columns that have no unit."""
    return options.vocabulary.labels if options.vocabulary else ("event", "gather", "trace")


def _holds_units(found: Cells, cells: list[str], options: Options) -> bool:
    """Units that we do not know count too, or an option could overrule them unnoticed."""
    pairs = zip(mapped_headers(found.headers, options), cells, strict=False)
    measured = options.vocabulary.lengths if options.vocabulary else DIMENSIONS
    words = [cell for header, cell in pairs if header.name in measured and not header.unit]
    odd = len(words) > 1 and all(_WORD.fullmatch(word) and not is_missing(word) for word in words)
    return _is_units(cells) or (odd and not header_score(cells, options))


def _only_units(cells: list[str], width: int) -> bool:
    return (
        len(cells) == width and _is_units(cells) and all(_unit(c) or is_missing(c) for c in cells)
    )


def _unit(cell: str) -> str | None:
    return unit_symbol(cell.strip("()[]{} "))


def _is_units(cells: list[str]) -> bool:
    return any(map(_unit, cells)) and not any(map(is_number, cells))


def _add_units(found: Cells, units: list[str], row: int, options: Options) -> None:
    headers = mapped_headers(found.headers, options)
    places = list(range(len(headers)))
    if found.separator == " " and len(units) != len(headers):
        # Spaces cannot show an empty cell, so the units belong to the columns that need one.
        places = [i for i in places if headers[i].name not in _labels(options)]
        if len(places) != len(units):
            raise found.error('cannot match these units to columns; write "-" for none', row)
    for place, cell in zip(places, units, strict=False):
        own = parse_header(found.headers[place]).unit
        if own and _unit(cell) not in (None, own):
            raise found.error(f"the unit {cell!r} contradicts {found.headers[place]!r}", row)
        measured = headers[place].name not in (None, *_labels(options))
        if not own and (_unit(cell) or (measured and not is_missing(cell))):
            found.headers[place] += f" ({cell.strip('()[]{} ')})"


def _trimmed(cells: Sequence[Any]) -> Sequence[Any]:
    end = len(cells)
    while end and not str(cells[end - 1]).strip():
        end -= 1
    return cells[:end]


def _fill(found: Cells, records: Iterator[Record], options: Options) -> None:
    width = len(found.headers)
    found.check_size(0, width)
    parts: list[list[np.ndarray]] = [[np.zeros(0, object)] for _ in range(width)]
    rows: list[int] = []
    body = _body(found, records, options)
    # Short batches keep the lists of cells from piling up, and the garbage collector idle.
    while batch := list(islice(body, 256)):
        rows.extend(row for row, _ in batch)
        found.check_size(len(rows), width)
        columns = zip_longest([""] * width, *(cells for _, cells in batch), fillvalue="")
        for part, column in zip(parts, columns, strict=False):
            part.append(np.array(column[1:], dtype=object))
    found.columns, found.rows = [np.concatenate(part) for part in parts], np.array(rows, int)


def _body(found: Cells, records: Iterator[Record], options: Options) -> Iterator[Record]:
    width = len(found.headers)
    comments, short = [], []
    for row, cells in records:
        if str(cells[0]).lstrip()[:1] in ("#", "%", "/", "!") and is_comment(cells):
            check_second_header(found, row, cells, options)
            comments.append(row)
        elif len(cells) == width:
            yield row, cells
        elif not any(map(is_number, cells)):
            yield row, cells[:width]
        elif _fits(found, cells):
            if found.separator and any(found.headers[len(cells) :]):
                short.append(row)
            yield row, cells[:width]
        else:
            fix = 'write "-" in empty cells and no spaces in labels, or save as CSV'
            if found.separator != " ":
                fix = "look for a stray separator, or decimal commas between commas"
            cause = f"{len(cells)} cells under {width} headers; delete the row if it is a remark"
            raise found.error(f"{cause}, and otherwise {fix}", row)
    found.skipped(comments, "comments")
    if short:
        message = f"too few cells in {name_rows(short)}; took the last columns as empty"
        found.note("rows-short", message, "Check that no cell is missing in the middle.")


def _fits(found: Cells, cells: Sequence[Any]) -> bool:
    """Only a visible separator shows which cells of a short row are the empty ones."""
    return found.separator != " " and len(_trimmed(cells)) <= len(found.headers)


def check_second_header(found: Cells, row: int, cells: Sequence[Any], options: Options) -> None:
    """Rows under a different header, or other units, must not be read under the first."""
    words = texts(cells)
    if options.names or len(words) != len(found.headers) or any(map(is_number, words)):
        return
    pairs = list(zip(*(mapped_headers(t, options) for t in (found.headers, words)), strict=True))
    if header_score(words, options):
        same = all(a.name == b.name and b.unit in (None, a.unit) for a, b in pairs)
    else:
        same = all(_unit(b.text) in (None, a.unit) for a, b in pairs)
    if not same:
        raise found.error("a second header, unlike the first; give each table its own file", row)
