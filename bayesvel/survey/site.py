"""Several files in one fit of horizons: the lines of a site, and soundings of its velocity."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from bayesvel.core.errors import InputError
from bayesvel.picks import Picks
from bayesvel.picks.combine import combine
from bayesvel.survey.options import Reading, Spec
from bayesvel.survey.site_options import Part, joined_options
from bayesvel.survey.survey import length_option, select


def _horizons(picks: Picks, spec: Spec) -> set[str]:
    labels = set(picks.table["event"])
    events = [entry for entry in spec.events if {entry, entry.rpartition("=")[0].strip()} & labels]
    if spec.model != "horizon" or (spec.events and not events):
        return set()
    own = spec.model_copy(update={"events": events, "gathers": [], "separation": None})
    return {label for label, kind in select(picks, own)[1].items() if kind == "horizon"}


def _renamings(parts: Sequence[Picks], horizons: Sequence[set[str]]) -> list[dict[str, str]]:
    """A horizon is the same on every line. Any other event keeps to its own file."""
    labels, found = [set(part.table["event"]) for part in parts], []
    for k, (part, own) in enumerate(zip(parts, horizons, strict=True)):
        taken = set().union(*labels[:k], *horizons)
        found.append({e: f"{e} ({Path(part.source).stem})" for e in (labels[k] - own) & taken})
    return found


def _renamed(part: Picks, names: Mapping[str, str], **columns: Any) -> Picks:
    table = part.table.assign(event=part.table["event"].replace(names), **columns)
    return replace(part, table=table, kinds={names.get(k, k): v for k, v in part.kinds.items()})


def joined_picks(parts: Sequence[Picks], spec: Spec) -> Picks:
    names = _renamings(parts, [_horizons(part, spec) for part in parts])
    return combine([*map(_renamed, parts, names)], alike=False)


def line_names(files: Sequence[str], specs: Sequence[Spec]) -> list[str]:
    """Each is named after its model file, or after the first that has the same recording."""
    names = [spec.line or Path(file).stem for file, spec in zip(files, specs, strict=True)]
    if len({Path(file).stem for file in files}) < len(files):
        raise InputError("lines are named after their model files, so give those different names")
    first: dict[object, str] = {}
    for number, spec in enumerate(specs):
        named = spec.recording if isinstance(spec.recording, dict) else {"file": spec.recording}
        if named["file"] and not spec.line:
            traces = Path(named["file"]).resolve(), str(named.get("traces"))
            names[number] = first.setdefault(traces, names[number])
    return names


def _joined_table(parts: Sequence[Part]) -> tuple[Picks, list[str]]:
    """With each file's line as its gather; and the events with their kinds."""
    tables, events = [], []
    for part in parts:
        table, kinds = select(part.picks, part.spec)
        if part.spec.model == "horizon" and table.groupby("event")["gather"].nunique().max() > 1:
            raise InputError(f"{part.file} has several lines; choose one with `gathers`")
        apart = {"separation": length_option(part.spec, "separation")}
        columns = {"gather": part.line} | (apart if part.spec.separation else {})
        tables.append(_renamed(replace(part.picks, table=table), part.renames, **columns))
        events += [f"{part.renames.get(label, label)}={kind}" for label, kind in kinds.items()]
    twice = pd.concat(each.table[["event", "gather"]].drop_duplicates() for each in tables)
    for label, line in twice[twice.duplicated()].to_numpy():
        raise InputError(
            f"{label} of {line} is in two model files; follow both horizons in one pick"
        )
    pegs = {part.line: part.picks._pegs for part in reversed(parts) if part.picks._pegs}
    mapped = (pegs[p.line] for p in parts if p.spec.model == "horizon" and p.line in pegs)
    picks = replace(combine(tables, alike=False), _pegs=next(mapped, None), _lines=pegs)
    return picks, [*dict.fromkeys(events)]


def joined_models(parts: Sequence[Part], site: Spec) -> tuple[Picks, Spec]:
    """The picks of several model files, and one set of options, in which the `site`'s win."""
    if not any(part.spec.model == "horizon" for part in parts):
        raise InputError(
            "several model files are fitted together only if one has horizons; bayesvel batch fits "
            "many one by one"
        )
    parts = sorted(parts, key=lambda part: part.spec.model != "horizon")
    horizons = [_horizons(part.picks, part.spec) for part in parts]
    renames = _renamings([part.picks for part in parts], horizons)
    parts = [part._replace(renames=own) for part, own in zip(parts, renames, strict=True)]
    picks, events = _joined_table(parts)
    changes = {
        "lines": [part.file for part in parts],
        "events": events,
        "gathers": [],
        "separation": None,
        "line": None,
        **{name: getattr(site, name) for name in Reading.model_fields},
        "cautions": [text for part in parts for text in part.spec.cautions],
    }
    return picks, parts[0].spec.model_copy(update=changes | joined_options(parts, site))
