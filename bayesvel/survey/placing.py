"""Boreholes and pegs, joined to the picks of their own line."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError, Notice
from bayesvel.core.units import LENGTH, parse_quantity
from bayesvel.picks import Picks
from bayesvel.picks.boreholes import read_boreholes
from bayesvel.picks.cells import list_rows
from bayesvel.picks.options import decimal_option, unit_option
from bayesvel.picks.side_tables import Stated, line_key
from bayesvel.picks.stations import Stations, Traces, read_stations
from bayesvel.survey.options import Spec
from bayesvel.survey.survey import select

_MOST_STRAYS = 0.03  # share of the picks


def _stated(spec: Spec, names: Sequence[str], other_lines: Sequence[str] = ()) -> Stated:
    unit = unit_option(spec.length_unit, LENGTH, "--length-unit")
    return Stated(unit, decimal_option(spec.decimal), tuple(names), tuple(other_lines))


def _lines(table: pd.DataFrame) -> list[str]:
    """The labels of profiles. Those of shots and soundings are not of lines."""
    profiles = table.reindex(columns=["gather", "position"]).dropna()
    return [label for label in profiles["gather"].unique() if label]


def aliases(picks: Picks, spec: Spec, model_file: Any = None) -> list[str]:
    """What a table of several lines may call that of these picks."""
    if spec.line:
        return [spec.line]
    if labels := _lines(select(picks, spec)[0]):
        return labels
    files = [model_file, *picks.table["file"].unique(), spec.recording_file]
    return [Path(file).stem for file in files if file and Path(file).suffix]


def with_boreholes(
    picks: Picks, spec: Spec, names: Sequence[str], other_lines: Sequence[str] = ()
) -> tuple[Picks, Spec]:
    """Each becomes a table of the priors, so that a result or a batch keeps what was read.

    Rows of a line with one of these `names` are used, and those of a site's `other_lines`.
    """
    if spec.model == "lateral":
        raise InputError("the lateral model takes its depths from the picks, and no boreholes")
    chosen, kinds = select(picks, spec)
    horizons = [label for label, kind in kinds.items() if kind == "horizon"]
    if len(labels := _lines(chosen)) > 1 and not spec.line:
        names, other_lines = [], [*labels, *other_lines]
    stated = _stated(spec, names, other_lines)
    table, notices = read_boreholes(spec.boreholes, stated, horizons)
    lines, priors = {line_key(line): line for line in other_lines}, dict(spec.priors)
    for label, rows in table.groupby("of", sort=False):
        holes = []
        for row in rows.itertuples():
            error = f" ± {row.sigma:.9g}" if row.sigma > 0 else ""
            hole = {"depth": f"{row.depth:.9g}{error} m", "at": f"{row.x:.12g} m"}
            line = lines.get(line_key(row.line))
            holes.append(hole | {"borehole": row.name} | ({"line": line} if line else {}))
        others = priors.get(label, [])
        priors[label] = [*holes, *(others if isinstance(others, list) else [others])]
    changed = spec.model_copy(update={"priors": priors, "boreholes": None})
    return replace(picks, notices=(*picks.notices, *notices)), changed


def _traces(table: pd.DataFrame, spec: Spec) -> Traces | None:
    table = table.reindex(columns=["position", "trace"]).dropna(subset="position")
    if table.empty:
        return None
    ends = [parse_quantity(end, LENGTH) for end in spec.extent] or list(table["position"])
    x, numbers = table.dropna().to_numpy(float).T
    return Traces((min(ends), max(ends)), numbers, x) if max(ends) > min(ends) else None


def _strays(table: pd.DataFrame, pegs: Stations) -> np.ndarray:
    """The picks of a last geophone or two that were not surveyed. More than that is a fault."""
    beyond = pegs.beyond(table.reindex(columns=["receiver_x"])["receiver_x"].to_numpy())
    return beyond & (beyond.mean() <= _MOST_STRAYS)


def _pegs_of(
    picks: Picks, spec: Spec, table: pd.DataFrame, names: Sequence[str]
) -> tuple[Stations, list[Notice]]:
    """Of the one line that `table` is on."""
    traces, stated = _traces(table, spec), _stated(spec, names)
    pegs, notices = read_stations(spec.stations, picks.length_unit, spec.crs, traces, stated)
    on_profile = spec.model == "horizon" and "position" in table
    if not on_profile and (stray := _strays(table, pegs)).any():
        table = table[~stray]
    places = table.filter(["position"] if on_profile else ["position", "receiver_x"])
    if (places := places.stack().dropna()).empty:
        raise InputError(f"{picks.source} has no places along a line for {pegs.name} to survey")
    pegs.check_covers(places.to_numpy(), picks.length_unit)
    return pegs, notices


def _on_each_line(picks: Picks, spec: Spec, lines: Mapping[str, pd.DataFrame]) -> Picks:
    found, notices = {}, list(picks.notices)
    for line, rows in lines.items():
        found[line], said = _pegs_of(picks, spec, rows, [line])
        if not found[line].line:
            raise InputError(
                f"{found[line].name} surveys one line, and the picks are of {len(lines)}. Give "
                "it a column `line`, or give each line a model file with its own stations"
            )
        notices += [notice for notice in said if "of another line" not in notice.message]
    first = next(iter(found.values()))._replace(line="")
    return replace(picks, notices=tuple(dict.fromkeys(notices)), _pegs=first, _lines=found)


def with_stations(picks: Picks, spec: Spec, names: Sequence[str]) -> tuple[Picks, Spec]:
    """The picks keep the pegs, and take their elevations if they have stations and none."""
    table, chosen = picks.table, select(picks, spec)[0]
    if spec.model == "horizon" and "position" in table:
        profiles = chosen.dropna(subset="position")
        if profiles.groupby("event")["gather"].nunique().max() > 1:
            picks = _on_each_line(picks, spec, dict(list(profiles.groupby("gather", sort=False))))
            return picks, spec.model_copy(update={"stations": None})
    pegs, notices = _pegs_of(picks, spec, chosen, names)
    if spec.model != "horizon" and (stray := _strays(chosen, pegs)).any():
        message = (
            f"Left out, as their receivers lie beyond {pegs.name}: {list_rows(chosen[stray])}."
        )
        notices = [*notices, Notice("rows-skipped", message, "Add pegs there to use them.")]
        table = table.drop(chosen.index[stray]).reset_index(drop=True)
    if "elevation" in pegs.columns and "receiver_x" in table and spec.model != "horizon":
        ends = {
            f"{end}_elevation": pegs.at("elevation", table[f"{end}_x"])
            for end in ("source", "receiver")
        }
        own = table.get("receiver_elevation", 0 * table["receiver_x"])
        if not own.any():
            table = table.assign(**ends)
        elif (apart := abs(own - ends["receiver_elevation"]).median()) > 1:
            raise InputError(
                f"the elevations of {picks.source} and {pegs.name} differ by {apart:.3g} m"
            )
    picks = replace(picks, table=table, notices=(*picks.notices, *notices), _pegs=pegs)
    return picks, spec.model_copy(update={"stations": None, "crs": spec.crs or pegs.crs or None})
