"""Divide the input into items, each with its own picks, options and seed."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bayesvel.batch import naming
from bayesvel.core.cache import source_digest
from bayesvel.core.errors import InputError
from bayesvel.core.files import checksum
from bayesvel.picks import Picks
from bayesvel.recording.radar import SUFFIXES
from bayesvel.survey.inputs import input_files, named_files
from bayesvel.survey.modelfile import read_input, read_spec
from bayesvel.survey.options import Spec
from bayesvel.survey.survey import gather_labels, select

DIVISIONS = ("file", "gather", "hyperbola")
_SPENT = {"picks", "events", "gathers", "earth", "survey", "plan"}  # used up in making items
_FEWEST = 3  # picks in a typical shot, below which the sources are those of a midpoint gather


@cache
def _file_digest(path: Path, *_: int) -> str:
    return checksum(path)


def _recording_digests(named: Any) -> list[str]:
    """Of a recording that a model file names, and of the header files beside it."""
    if not named:
        return []
    path = Path(str(named.get("file") if isinstance(named, Mapping) else named))
    with suppress(OSError):
        files = [file for file in path.parent.iterdir() if file.stem.lower() == path.stem.lower()]
        own = [f for f in sorted(files) if f == path or f.suffix.lower() in SUFFIXES]
        return [_file_digest(f, f.stat().st_size, f.stat().st_mtime_ns) for f in own]
    return []


@dataclass(eq=False)
class Item:
    """One fit. An item that could not be read has an error and no picks."""

    label: str
    picks: Picks | None = None
    options: dict[str, Any] = field(default_factory=dict)
    error: str | None = None
    folder: str = ""

    @cached_property
    def fingerprint(self) -> str:
        """Changes with whatever could change the answer, and not with the file's place."""
        assert self.picks is not None
        picks, table = self.picks, self.picks.table
        columns = {name: table[name].tolist() for name in table if name not in ("file", "row")}
        units = [picks.length_unit, picks.time_unit]
        options = {k: v for k, v in self.options.items() if k not in ("events", "gathers")}
        facts = [
            source_digest(),
            _recording_digests(options.get("recording")),
            options,
            units,
            dict(picks.kinds),
            columns,
            [picks._bearing, picks._pegs, picks._lines],
        ]
        return naming.digest(json.dumps(facts, sort_keys=True, default=str))

    @property
    def rows(self) -> str:
        """Changes when the picks move to other lines of their file."""
        assert self.picks is not None
        return naming.digest(str(self.picks.table["row"].tolist()))


class Source(NamedTuple):
    label: str
    stem: str  # unlike the label, it does not depend on the other sources
    content: Any


def _is_path(source: Any) -> bool:
    return isinstance(source, str | PathLike)


def list_sources(given: Any) -> list[Source]:
    if isinstance(given, Mapping):
        return [Source(str(name), str(name), content) for name, content in given.items()]
    single = _is_path(given) or isinstance(given, pd.DataFrame) or not hasattr(given, "__iter__")
    contents = [given] if single else list(given)
    paths = [Path(content) for content in contents if _is_path(content)]
    for path, count in Counter(path.resolve() for path in paths).items():
        if count > 1:
            raise InputError(f"{path} is given twice")
    labels = iter(naming.file_labels(paths))
    return [
        Source(next(labels), Path(content).stem, content)
        if _is_path(content)
        else Source(f"picks-{number}", f"picks-{number}", content)
        for number, content in enumerate(contents, 1)
    ]


def source_files(sources: list[Source], options: Mapping[str, Any]) -> set[Path]:
    """Every file that the batch reads."""
    files = set(named_files(*(source.content for source in sources)))
    for source in sources:
        with suppress(InputError):  # its item fails, and says why
            files.update(input_files(source.content, options))
    return files


def _division(picks: Picks, spec: Spec, kinds: Mapping[str, str]) -> str:
    """What a lone file most likely holds many of."""
    if spec.model == "lateral" or spec.lines:
        return "file"
    if picks.content == "traveltimes" and "diffraction" in kinds.values():
        return "hyperbola"
    sizes = gather_labels(picks.table, picks).value_counts()
    labelled = (picks.table["gather"] != "").any()
    return "gather" if len(sizes) > 1 and (labelled or sizes.median() >= _FEWEST) else "file"


def _gathers(picks: Picks, table: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    labels = gather_labels(table, picks)
    if (labels == "").all():
        raise InputError(f"{picks.source} has no gathers; add a gather column, or use --by file")
    for label, rows in table.groupby(labels, sort=False):
        yield label or "unlabelled", rows


def _hyperbolas(
    picks: Picks, table: pd.DataFrame, kinds: Mapping[str, str]
) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each diffraction, with the other kinds of event, which tell of the ground around it."""
    chosen = table["event"].map(kinds) == "diffraction"
    if not chosen.any():
        raise InputError(f"{picks.source} has no diffractions; add --model diffraction")
    others, profiles = table[~chosen], set(table["gather"][chosen])
    # Only cross-line coordinates can make one label on two profiles the same scatterer.
    apart = "position" in table and "y" not in table
    for event, rows in table[chosen].groupby("event", sort=False):
        repeated = apart and rows["gather"].nunique() > 1
        for gather, own in rows.groupby("gather", sort=False) if repeated else [("", rows)]:
            label = f"{gather}/{event}" if gather else event
            if others.empty:
                yield label, own
                continue
            elsewhere = others["gather"].isin(profiles - {"", *own["gather"]})
            yield label, pd.concat([own, others[~elsewhere]])


def _on_lines(value: Any, lines: set[str]) -> Any:
    """One entry of the priors, without the boreholes of other lines."""
    if not isinstance(value, list):
        return value
    return [
        table
        for table in value
        if not isinstance(table, Mapping) or "line" not in table or table["line"] in lines
    ]


def _options(spec: Spec, key: str, absent: set[str], lines: set[str]) -> dict[str, Any]:
    """The options of one item, without what they say of the events and lines of other items."""
    options = spec.model_dump(exclude_defaults=True, exclude=_SPENT)
    priors = {
        name: own
        for name, value in options.pop("priors", {}).items()
        if not (name in absent and isinstance(value, Mapping | list))
        if (own := _on_lines(value, lines) if any(lines) else value) != []
    }
    layers = {k: v for k, v in options.pop("event_layers", {}).items() if k not in absent}
    options |= {k: v for k, v in (("priors", priors), ("event_layers", layers)) if v}
    return options | {"seed": int(naming.digest(f"{spec.seed or 0} {key}"), 16) % 2**31}


def _selection(whole: pd.DataFrame, rows: pd.DataFrame, picks: Picks) -> dict[str, list[str]]:
    """The options that take an item's rows from its file, so that its report can be repeated."""
    events = sorted(set(rows["event"]))
    found = {"events": [f"{e}={picks.kinds[e]}" if e in picks.kinds else e for e in events]}
    if whole["event"].isin(events).sum() > len(rows):
        found["gathers"] = sorted(set(gather_labels(rows, picks)))
    return found


def _divide(source: Source, by: str | None, alone: bool, options: Mapping[str, Any]) -> list[Item]:
    picks, spec = read_input(source.content, options)
    table, kinds = select(picks, spec)
    if spec.lines and by not in (None, "file"):
        raise InputError("its `lines` are one fit; give their own model files to fit them apart")
    by = by or (_division(picks, spec, kinds) if alone else "file")
    if by == "file":
        parts: Any = [("", table)]
    else:
        parts = _gathers(picks, table) if by == "gather" else _hyperbolas(picks, table, kinds)
    items = []
    for part, rows in parts:
        events = set(rows["event"])
        own = {event: kinds[event] for event in sorted(events)} if "time" in rows else {}
        label = part if part and alone else "/".join(filter(None, (source.label, part)))
        subset = replace(picks, table=rows.reset_index(drop=True), kinds=own)
        if len(lines := set(rows["gather"])) == 1 and picks._lines:
            subset = replace(subset, _pegs=picks._lines.get(*lines), _lines={})
        settings = _options(spec, part or source.stem, kinds.keys() - events, lines)
        if "position" in rows and rows["position"].isna().all():  # the gather of a joint table
            settings.pop("separation", None)
        items.append(Item(label, subset, settings | _selection(picks.table, rows, subset)))
    return items


def _refuse_shared_boreholes(items: list[Item]) -> None:
    """Each item would take the borehole for its own depth, wherever it lies."""
    uses = Counter(
        (table["borehole"], label, table["depth"], table["at"])
        for item in items
        for label, tables in item.options.get("priors", {}).items()
        if isinstance(tables, list)
        for table in tables
        if isinstance(table, Mapping) and "borehole" in table
    )
    for (name, label, *_), count in uses.items():
        if count > 1:
            raise InputError(
                f"{name}: a borehole is at one place, but {count} items have {label}. Fit the one "
                "that it belongs to alone, or give each item a model file with its own boreholes"
            )


def make_items(sources: list[Source], by: str | None, options: Mapping[str, Any]) -> list[Item]:
    if by is not None and by not in DIVISIONS:
        raise InputError(f"--by {by!r} is wrong: it should be file, gather or hyperbola")
    if not sources:
        raise InputError("no picks were given; name at least one file")
    read_spec(None, options)  # a fault in the options is not the fault of any item
    items = []
    for source in sources:
        try:
            items += _divide(source, by, len(sources) == 1, options)
        except (InputError, OSError) as error:
            items.append(Item(source.label, error=str(error)))
    _refuse_shared_boreholes(items)
    labels = naming.distinct([item.label for item in items])
    for item, label, folder in zip(items, labels, naming.folder_names(labels), strict=True):
        item.label, item.folder = label, folder
    return items


def obstacle(item: Item) -> str | None:
    """Why a fit would refuse this item, found without the slow imports."""
    from bayesvel.lateral.survey import check_lateral
    from bayesvel.model.checks import checked_guesses
    from bayesvel.survey.survey import make_survey

    picks, spec = read_input(item.picks, item.options)
    try:
        if spec.model == "lateral":
            check_lateral(picks, spec)
        else:
            checked_guesses(make_survey(picks, spec))
    except InputError as error:
        return str(error)
    except Exception:  # a worker will meet it too, and report it against this item alone
        return None
    return None
