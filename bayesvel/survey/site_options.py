"""The options of several model files, made one. Each is kept, or a conflict is refused by name.

Boreholes, clocks and delays stay with their own line. The ground is the same under all lines, so
what one file says of it holds for all, and no two may say different things.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from bayesvel.core.errors import InputError
from bayesvel.picks import Picks
from bayesvel.survey.options import Clock, Reading, Spec
from bayesvel.survey.survey import select

_TIMING = "time_from", "frequency", "picked"
# These were used in reading each file's picks, or say nothing of the fit.
_SPENT = {
    *Reading.model_fields,
    *("picks", "model", "events", "gathers", "separation", "recording", "cautions", "line"),
    *("extent", "earth", "survey", "plan"),
}
_SHOWN = "title", "client", "seed", "draws"  # where lines differ, the site needs its own
_OF_EVERY_PROFILE = "antenna_height", "ground"  # not saying these is saying something
_OF_EACH_EVENT = "delay", "pick_error"
_OF_A_BOREHOLE = "depth", "at", "borehole", "line"
_ZEROS = "time_zero", "profile_time_zero"


class Part(NamedTuple):
    """One model file, as it was read."""

    file: str
    line: str
    picks: Picks
    spec: Spec
    renames: Mapping[str, str] = {}  # of its events, where another file has the same label


def _plain(value: Any) -> str:
    """The same for "0.040 +- 0.001 m/ns" and "0.04 ± 1e-3 m/ns"."""
    text = re.sub(r"\+/?-", "±", str(value).casefold())
    text = re.sub(r"\d*\.?\d+(e[-+]?\d+)?", lambda number: repr(float(number[0])), text)
    return "".join(text.split())


def _agreed(name: str, stated: Sequence[tuple[Part, Any]]) -> Any:
    """The value that all these files give."""
    first, value = stated[0]
    for other, its in stated[1:]:
        if _plain(its) != _plain(value):
            raise InputError(
                f"{first.file} and {other.file} differ in {name}: {value!r} and {its!r}. One fit "
                "has one of those, so make them agree, or fit the files apart"
            )
    return value


def _plain_options(parts: Sequence[Part], site: Spec) -> dict[str, Any]:
    options: dict[str, Any] = {"notes": [note for part in parts for note in part.spec.notes]}
    apart = {*_SPENT, *_TIMING, "free", "fixed", "priors", "notes", *site.model_fields_set}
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


def _terms(specs: Sequence[Spec], site: Spec) -> dict[str, set[str]]:
    """The errors that any file frees or fixes, unless the site says the opposite."""
    free = {term for spec in specs for term in spec.free if term not in site.fixed}
    fixed = {term for spec in specs for term in spec.fixed if term not in site.free}
    return {"free": {*free, *site.free}, "fixed": {*fixed, *site.fixed}}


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
    for name, terms in _terms([spec], site).items():
        values[name] = sorted(terms & {"time_zero"})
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


def _tables(value: Any) -> list[Mapping[str, Any]]:
    """Of one event's priors; none if this is a single prior for all events."""
    tables = value if isinstance(value, list) else [value]
    return tables if all(isinstance(table, Mapping) for table in tables) else []


class Statement(NamedTuple):
    """One prior of one file, for one event or else for all."""

    part: Part
    of: str | None
    name: str
    value: Any


def _leaves_open(part: Part, label: str | None, name: str) -> bool:
    """Whether a file has this event, and no prior of this name for it alone."""
    own = _tables(part.spec.priors.get(str(label), []))
    return label in set(part.picks.table["event"]) and not any(name in table for table in own)


def _statements(part: Part, several_lines: bool) -> Iterator[Statement]:
    """A file's priors, but for its boreholes and its clock."""
    kinds = select(part.picks, part.spec)[1]

    def of_event(label: str, name: str, value: Any) -> Statement:
        if several_lines and name == "delay" and kinds.get(label) == "horizon":
            return Statement(part, f"{label} ({part.line})", name, value)
        return Statement(part, part.renames.get(label, label), name, value)

    for key, value in part.spec.priors.items():
        for table in _tables(value):
            names = (name for name in table if not ("at" in table and name in _OF_A_BOREHOLE))
            yield from (of_event(key, name, table[name]) for name in names)
        if key in _OF_EACH_EVENT:
            labels = (label for label in kinds if _leaves_open(part, label, key))
            yield from (of_event(label, key, value) for label in labels)
        elif not _tables(value) and key not in _ZEROS:
            yield Statement(part, None, key, value)


def _check_agreement(statements: Sequence[Statement]) -> None:
    """Another file's prior for all events bears on one event too, if that file has it."""
    for own in statements:
        rivals = [
            (other.part, other.value)
            for other in statements
            if other.part is not own.part and other.name == own.name
            if other.of == own.of or (not other.of and _leaves_open(other.part, own.of, own.name))
        ]
        name = ".".join(filter(None, ("priors", own.of, own.name)))
        _agreed(name, [(own.part, own.value), *rivals])


def _boreholes(parts: Sequence[Part]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each with its event, and its line."""
    lines: dict[tuple[Any, ...], str] = {}
    for part in parts:
        for label, value in part.spec.priors.items():
            for table in (table for table in _tables(value) if "at" in table):
                hole = {"line": part.line} | {k: table[k] for k in table if k in _OF_A_BOREHOLE}
                row = hole.get("borehole"), hole["at"], hole.get("depth")
                if "borehole" in hole and lines.setdefault(row, hole["line"]) != hole["line"]:
                    raise InputError(
                        f"{hole['borehole']} would be on both {lines[row]} and {hole['line']}, "
                        "whose model files name the same table. Give it a column `line`"
                    )
                yield part.renames.get(label, label), hole


def _priors(parts: Sequence[Part], site: Spec) -> dict[str, Any]:
    priors = {k: v for k, v in site.priors.items() if not _tables(v) and k not in _ZEROS}
    site_tables = [(key, table) for key, value in site.priors.items() for table in _tables(value)]
    overruled: set[tuple[str | None, str]] = {(None, name) for name in priors}
    overruled |= {(of, name) for of, table in site_tables if "at" not in table for name in table}

    several_lines = len({part.line for part in parts if part.spec.model == "horizon"}) > 1
    statements = [each for part in parts for each in _statements(part, several_lines)]
    statements = [each for each in statements if (each.of, each.name) not in overruled]
    _check_agreement(statements)

    priors |= {each.name: each.value for each in statements if not each.of}
    own_tables = [(each.of, {each.name: each.value}) for each in statements if each.of]
    for of, table in [*_boreholes(parts), *own_tables, *site_tables]:
        if table not in priors.setdefault(of, []):
            priors[of].append(table)
    return priors


def joined_options(parts: Sequence[Part], site: Spec) -> dict[str, Any]:
    """`parts` start with the horizons. What the `site` itself says wins over all of them."""
    main, clocks = _clocks(parts, site)
    given = {name: getattr(site, name) for name in site.model_fields_set - {"lines"}}
    joined: dict[str, Any] = {"clocks": clocks, "priors": _priors(parts, site) | main.priors}
    joined |= {name: getattr(main, name) for name in _TIMING}
    for name, terms in _terms([part.spec for part in parts], site).items():
        joined[name] = sorted(terms - {"time_zero"} | {*getattr(main, name)})  # each clock's own
    return _plain_options(parts, site) | given | joined
