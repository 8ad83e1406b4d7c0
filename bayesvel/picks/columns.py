"""What the headers mean together: which column is which, and which are events of a wide table."""

import re
from dataclasses import dataclass, field, replace

import pandas as pd

from bayesvel.core.units import TIME, parse_unit
from bayesvel.picks.cells import Cells, quote
from bayesvel.picks.headers import Header, breadth, parse_header, squeeze
from bayesvel.picks.kinds import named_kinds
from bayesvel.picks.numbers import is_clock, is_missing
from bayesvel.picks.options import Options

GEOMETRY = ("offset", "receiver_x", "source_x", "position", "midpoint", "separation", "x", "trace")
_VELOCITY_ONLY = {"t0", "stacking_velocity", "velocity_sigma", "depth", "near_offset", "far_offset"}
_VELOCITY_TABLE = _VELOCITY_ONLY | {"event", "gather", "sigma", "midpoint"}
_EVENT = re.compile(
    r"(r|h|t|d|event|horizon|reflect(or|ion)|layer|twt|time)\d+|.+(twtt?|2waytime|twowaytime)"
)
_NOT_EVENT = re.compile(
    r"static|delay|resid|shift|correct|window|period|interval|uphole|zero|width|misfit|rms|^dt$"
    r"|^(gps|gnss|utc|local)|clock|stamp|elapsed|ofday|duration|length|sampl|^(time)?range|trigger"
)
_SIGMA_WORD = re.compile(r"(?i)(?<![a-z])(sigma|err|error|uncertainty|sd|std)(?![a-z])")
_TIME_WORD = re.compile(
    r"(?i)^(time|twt|traveltime|t)[ _]+(?=.)|(?<=.)[ _]+(((2|two).way )?time|twt|traveltime)$"
)
_NOT_TIME = re.compile(r"velo|speed|depth|dist|offset|qual|flag|amp|coef|strength|polar|^dir$")
_RADAN = re.compile(r"(layer|target)\d*2waytime")


@dataclass
class Layout:
    """Positions of the columns in the file, by meaning."""

    headers: list[Header]
    known: dict[str, int] = field(default_factory=dict)
    events: dict[str, int] = field(default_factory=dict)
    event_sigmas: dict[str, int] = field(default_factory=dict)
    carried: list[int] = field(default_factory=list)
    radan: bool = False  # GSSI's export of a profile's picks

    @property
    def used(self) -> set[int]:
        return {*self.known.values(), *self.events.values(), *self.event_sigmas.values()}


def mapped_headers(texts: list[str], options: Options) -> list[Header]:
    """The headers after the user's renaming, which outranks whatever else the file has."""
    if options.vocabulary:
        return [options.vocabulary.recognise(text) for text in texts]
    renames = {old.casefold(): new for old, new in (options.renames or {}).items()}
    headers = []
    for header in map(parse_header, texts):
        new = renames.get(header.text.casefold(), renames.get(header.stem.casefold()))
        if new == "-":
            header = Header("-", "-")
        elif new is not None:
            ours = parse_header(new)
            stem = header.stem if ours.name else ours.stem
            unit = header.unit or ours.unit
            header = Header(header.text, stem, unit, ours.name, -1, "" if unit else header.stated)
        headers.append(header)
    return headers


def header_score(texts: list[str], options: Options) -> int:
    """How many cells of a row are headers that we know; 0 if too few for a row of headers."""
    headers = mapped_headers(texts, options)
    names = {header.name for header in headers if header.name}
    if options.vocabulary:
        return len(names) if len(names) > 1 else 0
    events = sum(_may_be_event(header) for header in headers)
    placed = bool(names & {*GEOMETRY, "t0", "stacking_velocity"})
    return len(names) + events if placed and (len(names) > 1 or events) else 0


def _is_time(header: Header) -> bool:
    return header.unit is not None and parse_unit(header.unit)[1] == TIME


def _may_be_event(header: Header) -> bool:
    if header.name or _NOT_EVENT.search(squeeze(header.stem)):
        return False
    if header.unit or header.stated:
        return _is_time(header)
    named = named_kinds(header.stem) and not _NOT_TIME.search(squeeze(header.stem))
    return bool(named or _EVENT.fullmatch(squeeze(header.stem)))


def _set_clocks_aside(cells: Cells, layout: Layout) -> None:
    """A column called time may hold the time of day."""
    headers, clocks = layout.headers, []
    two_way = [
        h for h in headers if _may_be_event(h) and re.search("twt|(2|two)way", squeeze(h.stem))
    ]
    for index, header in enumerate(headers):
        if header.rank < 0 or not (header.name == "time" or _may_be_event(header)):
            continue
        filled = [cell for cell in cells.columns[index][:200] if not is_missing(cell)]
        bare = header.name == "time" and header.rank != 1 and not header.unit and bool(two_way)
        clock = 2 * sum(map(is_clock, filled)) > len(filled)
        if not header.unit and any(_is_time(other) for other in headers):  # such as 140200
            numbers = pd.to_numeric(pd.Series(filled, dtype=object), errors="coerce")
            clock |= bool(numbers.is_monotonic_increasing and numbers.min() > 1e4)
        if clock or (bare and (layout.radan or not filled)):
            headers[index] = Header(header.text, "clock")
            clocks.append(header.text)
        elif bare and not any(other.name == "time" and other.rank < 0 for other in headers):
            raise cells.error(
                f"columns {header.text!r} and {two_way[0].text!r} could both be time; give "
                f'--columns "{header.text}=time" for a traveltime, or else "{header.text}=-"'
            )
    if clocks and not any(
        h.name in ("time", "stacking_velocity") or _may_be_event(h) for h in headers
    ):
        raise cells.error(
            f"column {clocks[0]!r} holds times of day, and no other of {_listed(cells)} is known "
            'as a traveltime; name that one with --columns, like "NAME=time"'
        )


def find_layout(cells: Cells, options: Options) -> Layout:
    _check_renames(cells, options)
    layout = Layout(mapped_headers(cells.headers, options))
    headers = layout.headers
    layout.radan = any(_RADAN.fullmatch(squeeze(header.stem)) for header in headers)
    _set_clocks_aside(cells, layout)
    times = [i for i, header in enumerate(headers) if header.name == "time" and header.rank < 0]
    if len(times) > 1:
        headers[:] = [replace(h, name=None) if h.name == "time" else h for h in headers]
    for name in dict.fromkeys(header.name for header in headers if header.name):
        layout.known[name] = _choose(cells, headers, name)
    if _holds_velocities(layout):
        _settle_velocities(cells, layout)
    else:
        layout.known = {n: i for n, i in layout.known.items() if n not in _VELOCITY_ONLY}
        if "time" not in layout.known:
            _settle_wide(cells, layout, times)
        _settle_geometry(cells, layout, options)
    used = layout.used
    layout.carried = [i for i, h in enumerate(headers) if i not in used and h.text != "-"]
    for name, index in layout.known.items():
        if headers[index].rank == 2 and headers[index].name != "x":
            cells.note("column-assumed", f"took column {quote(headers[index].text)} as {name}")
    return layout


def _check_renames(cells: Cells, options: Options) -> None:
    headers = [parse_header(text) for text in cells.headers]
    for old, new in (options.renames or {}).items():
        found = [h for h in headers if old.casefold() in (h.text.casefold(), h.stem.casefold())]
        if not found:
            raise cells.error(f"--columns names {old!r}, but the columns are {_listed(cells)}")
        unit = parse_header(new).unit
        if unit and found[0].unit not in (None, unit):
            raise cells.error(f"--columns says {new!r}, but the header says {found[0].text!r}")


def _listed(cells: Cells) -> str:
    return ", ".join(map(quote, cells.headers[:20])) + ", ..." * (len(cells.headers) > 20)


def _choose(cells: Cells, headers: list[Header], name: str) -> int:
    rivals = sorted((h.rank, index) for index, h in enumerate(headers) if h.name == name)
    if name == "gather":  # the others join its labels if they separate places
        return min(rivals, key=lambda rival: (rival[0], breadth(headers[rival[1]])))[1]
    # "time" beside "twt" may be the clock, so our own name does not outrank a plain synonym.
    if len(rivals) > 1 and (rivals[0][0] == rivals[1][0] or (rivals[0][0], rivals[1][0]) == (0, 1)):
        first, second = (headers[index].text for _, index in rivals[:2])
        either = f'say which with --columns "{first}={name}" or "{second}={name}"'
        fix = either if first != second else "rename one"
        raise cells.error(f"columns {first!r} and {second!r} could both be {name}; {fix}")
    return rivals[0][1]


def _holds_velocities(layout: Layout) -> bool:
    known = layout.known
    if "stacking_velocity" not in known:
        return False
    # Beside an rms velocity, x and the trace say where it was analysed.
    plain = layout.headers[known["stacking_velocity"]].rank < 2
    places = {"midpoint", "x", "trace"} if plain else {"midpoint"}
    return "time" not in known or not known.keys() & set(GEOMETRY) - places


def _settle_velocities(cells: Cells, layout: Layout) -> None:
    known = layout.known
    if "t0" not in known and "time" in known:
        known["t0"] = known.pop("time")
    place = next((name for name in ("midpoint", "position", "x") if name in known), None)
    if place:
        known["midpoint"] = known.pop(place)
    if "t0" not in known and not {"midpoint", "depth"} <= known.keys():
        raise cells.error(
            "velocity picks need a t0 column, or midpoint and depth columns, but the columns "
            f'are {_listed(cells)}; rename with --columns, like "T=t0"'
        )
    if "sigma" in known and "velocity_sigma" not in known:
        header = layout.headers[known["sigma"]]
        if "/" in (header.unit or "") or "t0" not in known:
            known["velocity_sigma"] = known.pop("sigma")
        elif not header.unit and header.rank >= 0:
            raise cells.error(
                f"{header.text!r} could be the error of t0 or of the velocity; say which with "
                f'--columns "{header.text}=velocity_sigma" or "{header.text}=sigma"'
            )
    layout.known = {name: index for name, index in known.items() if name in _VELOCITY_TABLE}


def _settle_wide(cells: Cells, layout: Layout, declared: list[int]) -> None:
    candidates = declared or [i for i, h in enumerate(layout.headers) if _may_be_event(h)]
    for index in candidates:
        stem = layout.headers[index].stem
        found = layout.event_sigmas if _SIGMA_WORD.search(stem) else layout.events
        label = _TIME_WORD.sub("", _SIGMA_WORD.sub("", stem).strip(" _-"))
        if label in found:
            raise cells.error(f"two columns hold the event {label!r}; rename one")
        found[label] = index
    if not layout.events or "event" in layout.known:
        raise cells.error(
            f"no time column among {_listed(cells)}; name it with --columns, like "
            '"T=time_ms", or "Top=time_ms,Base=time_ms" for one column an event'
        )
    if layout.event_sigmas and layout.event_sigmas.keys() != layout.events.keys():
        odd = min(layout.event_sigmas.keys() ^ layout.events.keys())
        raise cells.error(f"{odd!r} lacks a time or a sigma column; give every event both")
    cells.note(
        "wide-table",
        f"read one event from each of the columns {', '.join(map(quote, layout.events))}",
        'Leave a column out with --columns "NAME=-".',
    )


def _settle_geometry(cells: Cells, layout: Layout, options: Options) -> None:
    known = layout.known
    if "midpoint" in known:
        known.setdefault("position", known.pop("midpoint"))
    x = known.pop("x", None)
    if options.trace_spacing is not None:
        if "trace" not in known:
            raise cells.error('--trace-spacing needs a trace column; try --columns "NAME=trace"')
        if stated := known.keys() & {"offset", "position", "receiver_x"}:
            text = layout.headers[known[min(stated)]].text
            raise cells.error(
                f"both --trace-spacing and column {text!r} place the picks; leave out the option, "
                f'or the column with --columns "{text}=-"'
            )
        return
    trace = known.pop("trace", None)
    if known.keys() & {"offset", "position"} or {"source_x", "receiver_x"} <= known.keys():
        return
    if x is not None:
        _settle_x(cells, layout, x)
    elif "separation" in known:
        known["offset"] = known.pop("separation")
        cells.note("column-assumed", "took the separation as the offset, as there is no position")
    elif trace is not None:
        raise cells.error(
            'the picks have trace numbers but no distances; give --trace-spacing, like "2 m", '
            "and for a gather --first-offset, the offset of trace 1"
        )
    else:
        raise cells.error(
            f"no offset, position, or source_x with receiver_x among {_listed(cells)}; "
            'name it with --columns, like "Dist=offset_m"'
        )


def _settle_x(cells: Cells, layout: Layout, index: int) -> None:
    header, known = layout.headers[index], layout.known
    name = "position" if layout.radan or known.keys() & {"y", "separation"} else "offset"
    is_x = squeeze(header.stem) == "x"
    shots = "gather" in known and "shot" in layout.headers[known["gather"]].stem.lower()
    if "source_x" in known and is_x:
        name = "receiver_x"
    elif known.keys() & {"source_x", "receiver_x"} or (shots and is_x):
        raise cells.error(
            f"{header.text!r} could be an offset or a coordinate; say which with --columns, "
            f'like "{header.text}=offset", or "{header.text}=receiver_x" beside a source_x'
        )
    known[name] = index
    if layout.radan:
        return
    other = "position" if name == "offset" else "offset"
    remedy = f'If it is the {other}, give --columns "{header.text}={other}".'
    cells.note("column-assumed", f"took column {quote(header.text)} as {name}", remedy)
