"""The options of several model files, made one. Each is kept, or a conflict is refused by name.

Boreholes, clocks and delays stay with their own line. The ground is the same under all lines, so
what one file says of it holds for all, and no two may say different things.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from bayesvel.core.errors import InputError
from bayesvel.picks import Picks
from bayesvel.survey.options import Clock, Reading, Spec
from bayesvel.survey.survey import select

_TIMING = "time_from", "frequency", "picked"
_TERMS = "free", "fixed"
# These were used in reading each file's picks, or say nothing of the fit.
_SPENT = {
    *Reading.model_fields,
    *("picks", "model", "events", "gathers", "separation", "recording", "cautions", "line"),
    *("extent", "earth", "survey", "plan"),
}
_SHOWN = "title", "client", "seed", "draws"  # where lines differ, the site needs its own
_OF_EVERY_PROFILE = "antenna_height", "ground"  # not saying these is saying something
_OF_EACH_EVENT = "delay", "pick_error"


class Part(NamedTuple):
    """One model file, as it was read."""

    file: str
    line: str
    picks: Picks
    spec: Spec
    renames: Mapping[str, str] = {}  # of its events, where another file has the same label


def _agreed(name: str, stated: Sequence[tuple[Part, Any]]) -> Any:
    """The value that all these files give."""
    first, value = stated[0]
    for other, its in stated[1:]:
        if str(its).split() != str(value).split():
            raise InputError(
                f"{first.file} and {other.file} differ in {name}: {value!r} and {its!r}. One fit "
                "has one of those, so make them agree, or fit the files apart"
            )
    return value


def _plain_options(parts: Sequence[Part], site: Spec) -> dict[str, Any]:
    options: dict[str, Any] = {"notes": [note for part in parts for note in part.spec.notes]}
    apart = {*_SPENT, *_TIMING, *_TERMS, "priors", "notes", *site.model_fields_set}
    for name in (name for name in Spec.model_fields if name not in apart):
        stated = [
            (part, getattr(part.spec, name))
            for part in parts
            if getattr(part.spec, name) != Spec.model_fields[name].default
            or (name in _OF_EVERY_PROFILE and part.spec.model != "layers")
        ]
        if name == "event_layers":
            options[name] = {
                part.renames.get(label, label): layer
                for part, layers in stated
                for label, layer in layers.items()
            }
        elif name in _SHOWN and len({value for _, value in stated}) > 1:
            options[name] = None
        elif stated:
            options[name] = _agreed(name, stated)
    return options


def _clock(part: Part, site: Spec) -> Clock:
    """What the site says of times is said of the profiles, and not of a gather."""
    spec, priors = part.spec, part.spec.priors
    values = {name: getattr(spec, name) for name in _TIMING}
    zero = priors.get("profile_time_zero", priors.get("time_zero"))
    if part.spec.model != "layers" and not site.clocks:
        values |= {name: getattr(site, name) for name in _TIMING if name in site.model_fields_set}
        zero = site.priors.get("profile_time_zero", site.priors.get("time_zero", zero))
    elif site.clocks or "profile_time_zero" in site.priors:
        zero = site.priors.get("time_zero", zero)
    if values["time_from"] == "air-wave":
        values["separation"] = spec.separation
    for name, opposite in (_TERMS, _TERMS[::-1]):
        said = {*getattr(spec, name)} - {*getattr(site, opposite)} | {*getattr(site, name)}
        values[name] = sorted(said & {"time_zero"})
    return Clock(**values, priors={} if zero is None else {"time_zero": zero})


def _clocks(parts: Sequence[Part], site: Spec) -> tuple[Clock, dict[str, Clock]]:
    """That of the soundings, or failing those of the first line; and the lines' that differ."""
    soundings = [part for part in parts if part.spec.model != "horizon"]
    described = [
        (part, _clock(part, site).model_dump(exclude_defaults=True)) for part in soundings or parts
    ]
    main = Clock(**_agreed("their clock", described if soundings else described[:1]))
    gather = any(part.spec.model == "layers" for part in soundings)
    own = {}
    for line in dict.fromkeys(part.line for part in parts if part.spec.model == "horizon"):
        files = (part for part in parts if part.line == line and part.spec.model == "horizon")
        stated = [(part, _clock(part, site).model_dump(exclude_defaults=True)) for part in files]
        clock = Clock(**_agreed(f"the clock of {line}", stated))
        if gather or clock != main:
            own[line] = clock
    return main, site.clocks or own


def _terms(parts: Sequence[Part], site: Spec, main: Clock) -> dict[str, list[str]]:
    """The errors that are freed or fixed. Time zero is each clock's own."""
    terms = {}
    for name, opposite in (_TERMS, _TERMS[::-1]):
        said = {term for part in parts for term in getattr(part.spec, name)}
        said = (said - {*getattr(site, opposite)} | {*getattr(site, name)}) - {"time_zero"}
        terms[name] = sorted(said | {*getattr(main, name)})
    return terms


def _tables(value: Any) -> list[Mapping[str, Any]]:
    """Of one event's priors; none if this is a single prior for all events."""
    tables = value if isinstance(value, list) else [value]
    return tables if all(isinstance(table, Mapping) for table in tables) else []


def _statements(part: Part, several: bool) -> Iterator[tuple[str | None, Mapping[str, Any]]]:
    """Each of a file's priors and boreholes, with the event that it is of, or None for all."""
    kinds = select(part.picks, part.spec)[1]

    def subject(label: str, name: str) -> str:
        own_line = several and name == "delay" and kinds.get(label) == "horizon"
        return f"{label} ({part.line})" if own_line else part.renames.get(label, label)

    for key, value in part.spec.priors.items():
        for table in _tables(value):
            placed = {"depth", "at", "borehole", "line"} if "at" in table else set()
            if placed:
                hole = {name: table[name] for name in table if name in placed}
                yield subject(key, "depth"), {"line": part.line} | hole
            for name in (name for name in table if name not in placed):
                yield subject(key, name), {name: table[name]}
        if key in _OF_EACH_EVENT:
            for label in (label for label in kinds if _leaves_open(part, label, key)):
                yield subject(label, key), {key: value}
        elif not _tables(value) and key not in ("time_zero", "profile_time_zero"):
            yield None, {key: value}


def _refuse_shared_boreholes(holes: Sequence[tuple[Part, Mapping[str, Any]]]) -> None:
    """One table that two files name, with no column `line`."""
    by_row: dict[tuple[Any, ...], list[tuple[Part, Any]]] = {}
    for part, hole in (each for each in holes if "borehole" in each[1]):
        row = hole["borehole"], hole["at"], hole["depth"]
        by_row.setdefault(row, []).append((part, hole["line"]))
    for (name, *_), stated in by_row.items():
        _agreed(f"the line of {name}, which needs a column `line`", stated)


def _priors(parts: Sequence[Part], site: Spec) -> dict[str, Any]:
    several = len({part.line for part in parts if part.spec.model == "horizon"}) > 1
    said = [(part, *each) for part in parts for each in _statements(part, several)]
    _refuse_shared_boreholes([(part, table) for part, _, table in said if "at" in table])
    ours = [(key, table) for key, value in site.priors.items() for table in _tables(value)]
    priors = {key: value for key, value in site.priors.items() if not _tables(value)}
    overruled: set[tuple[str | None, str]] = {(None, name) for name in priors}
    overruled |= {(key, name) for key, table in ours if "at" not in table for name in table}

    single = [(part, of, *next(iter(t.items()))) for part, of, t in said if "at" not in t]
    single = [each for each in single if each[1:3] not in overruled]
    tables = [(of, table) for _, of, table in said if "at" in table]
    for part, of, name, value in single:
        # Another file's prior for all events bears on this one too, if it has the event.
        rivals = [
            (other, its)
            for other, other_of, other_name, its in single
            if other is not part and other_name == name
            if other_of == of or (other_of is None and _leaves_open(other, of, name))
        ]
        _agreed(".".join(filter(None, ("priors", of, name))), [(part, value), *rivals])
        if of is None:
            priors[name] = value
        else:
            tables.append((of, {name: value}))
    for of, table in [*tables, *ours]:
        if table not in priors.setdefault(str(of), []):
            priors[str(of)].append(table)
    return {key: value for key, value in priors.items() if not key.endswith("time_zero")}


def _leaves_open(part: Part, label: str | None, name: str) -> bool:
    """Whether a file has this event, and no prior of this name for it alone."""
    own = _tables(part.spec.priors.get(str(label), []))
    return label in set(part.picks.table["event"]) and not any(name in table for table in own)


def joined_options(parts: Sequence[Part], site: Spec) -> dict[str, Any]:
    """`parts` start with the horizons. What the `site` itself says wins over all of them."""
    main, clocks = _clocks(parts, site)
    given = {name: getattr(site, name) for name in site.model_fields_set - {"lines"}}
    timing = {name: getattr(main, name) for name in _TIMING}
    priors = _priors(parts, site) | main.priors
    joined = {"clocks": clocks, "priors": priors, **timing, **_terms(parts, site, main)}
    return _plain_options(parts, site) | given | joined
