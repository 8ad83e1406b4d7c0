"""The picks that a fit uses, each with its kind and geometry, checked before anything slow."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import get_args

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError, Notice
from bayesvel.core.units import LENGTH, LENGTH_UNITS, LIGHT_SPEED, Units, parse_quantity, parse_unit
from bayesvel.picks import Picks
from bayesvel.picks.cells import list_rows
from bayesvel.picks.headers import parse_header, squeeze
from bayesvel.picks.kinds import UNSUPPORTED, named_kinds
from bayesvel.survey import geometry
from bayesvel.survey.beliefs import Beliefs
from bayesvel.survey.elevations import check_elevations
from bayesvel.survey.horizons import Horizon, find_horizons, on_profile, profile_kind, with_lines
from bayesvel.survey.options import Kind, Spec, suggest

_FEWEST = {"air": 2, "direct": 2, "head": 2, "first": 4, "horizon": 2}
TYPICAL_VELOCITY = {"radar": 1e8, "seismic": 1500.0}
_CLOCKS = "profile_time_zero", "time_zero"  # beside a gather, the first given is the horizons'
_FASTEST_SOUND = 5e4  # m/s, over a whole event: several times that in any solid
_LATEST_RADAR = 1e-4  # seconds, which is through 8 km of ice


@dataclass(frozen=True, eq=False)
class Survey:
    """`table` is the picks' own, sorted along each series, with the columns of `geometry`."""

    picks: Picks
    spec: Spec
    table: pd.DataFrame
    kinds: dict[str, str]
    elevation: float | None = None
    notices: tuple[Notice, ...] = ()
    alone: bool = False  # the picks speak without what the user knows of depths and velocities
    horizons: tuple[Horizon, ...] = ()
    profile: "Survey | None" = None  # of the horizons' picks, if `table` is that of a sounding

    @property
    def events(self) -> dict[str, str]:
        """The `kinds`, and the horizons beside a sounding."""
        return dict.fromkeys((horizon.label for horizon in self.horizons), "horizon") | self.kinds

    @property
    def own_clocks(self) -> bool:
        """Whether there are horizons and a gather, which is another recording."""
        return self.profile is not None and set(self.kinds.values()) != {"diffraction"}

    @property
    def times_the_profile(self) -> bool:
        """Whether the one set of options on time zero is the horizons', and not the gather's."""
        return self.own_clocks and not self.spec.clocks

    def on_line(self, line: str) -> "Survey":
        """The horizons of a line that has its own clock."""
        profile = self.profile or self
        spec = profile.spec.model_copy(update=dict(self.spec.clocks[line]))
        table = profile.table[profile.table["gather"] == line]
        kinds = dict.fromkeys(table["event"], "horizon")
        return Survey(self.picks, spec.model_copy(update={"wave": self.wave}), table, kinds)

    @property
    def units(self) -> Units:
        return Units(self.picks.length_unit, self.picks.time_unit)

    @cached_property
    def wave(self) -> str:
        """Times in ns or µs mean radar, unless events are as slow or as late as ultrasound's."""
        tick = parse_unit(self.units.time)[0]
        radar = tick < 2e-9
        if self.labels("horizon"):
            crossed = np.ptp(self.table["along"]) > _FASTEST_SOUND * self.latest_time
            radar |= bool(crossed and self.latest_time < _LATEST_RADAR)
        elif tick < 2e-6 and "sx" in self.table:
            reach = [
                abs(picks["offset"]).max() + np.ptp(picks["along"]) * (kind == "diffraction")
                for label, kind in self.kinds.items()
                for picks in [self.event(label)]
            ]
            radar = bool(np.median(reach) > _FASTEST_SOUND * self.latest_time)
        return self.spec.wave or ("radar" if radar else "seismic")

    @cached_property
    def latest_time(self) -> float:
        time = self.table["time"].to_numpy()
        return float(time.max() - min(time.min(), 0))

    @cached_property
    def rows(self) -> dict[str, np.ndarray]:
        """The positions in `table` of each event's picks."""
        return dict(self.table.groupby("event").indices)

    @cached_property
    def _events(self) -> dict[str, pd.DataFrame]:
        return {}

    def labels(self, *kinds: str) -> list[str]:
        return [label for label, kind in self.kinds.items() if kind in kinds]

    def event(self, label: str) -> pd.DataFrame:
        if label not in self._events:
            self._events[label] = self.table.iloc[self.rows[label]]
        return self._events[label]

    def of_kind(self, *kinds: str) -> pd.DataFrame:
        rows = [self.rows[label] for label in self.labels(*kinds)]
        return self.table.iloc[np.sort(np.concatenate(rows))] if rows else self.table[:0]

    def beliefs(self) -> Beliefs:
        taken = [key for key in _CLOCKS if key in self.spec.priors and self.times_the_profile][:1]
        priors = {key: value for key, value in self.spec.priors.items() if key not in taken}
        beliefs = Beliefs(priors, self.wave, self.latest_time)
        if self.alone:
            beliefs.loosen()
        return beliefs


def length_option(spec: Spec, name: str, dimension: tuple[int, int] = LENGTH) -> float | None:
    """A length option in metres, or another that cannot be negative."""
    if (text := getattr(spec, name)) is None:
        return None
    try:
        length = parse_quantity(text, dimension)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if length < 0:
        raise InputError(f"{name}: {text!r} is negative")
    return length


def gather_labels(table: pd.DataFrame, picks: Picks) -> pd.Series:
    """Each pick's gather: its label, or else its shot's x coordinate in the picks' unit."""
    if "source_x" not in table:
        return table["gather"]
    shots = table["source_x"] / parse_unit(picks.length_unit)[0]
    names = shots.map({shot: f"{shot:.10g}" for shot in shots.dropna().unique()}).fillna("")
    return table["gather"].where(table["gather"] != "", names)


def _choose_gathers(table: pd.DataFrame, picks: Picks, wanted: list[str]) -> pd.DataFrame:
    labels = gather_labels(table, picks)
    numbers, keep = pd.to_numeric(labels, errors="coerce"), np.zeros(len(table), bool)
    for label in wanted:
        found = (labels == label).to_numpy()
        if not found.any():  # either end of a label made of several columns, such as 100/300
            found = labels.str.startswith(f"{label}/").to_numpy()
            found = found if found.any() else labels.str.endswith(f"/{label}").to_numpy()
        if not found.any():
            found = np.isclose(numbers, pd.to_numeric(label, errors="coerce"), rtol=1e-9, atol=1e-9)
        if not found.any():
            known = ", ".join(name for name in labels.unique()[:20] if name) or "none"
            raise InputError(f"{picks.source} has no gather {label!r}; its gathers: {known}")
        keep |= found
    return table[keep]


def _named_kind(picks: Picks, spec: Spec, label: str) -> str:
    """What the label says, or else the model's usual kind."""
    usual = "diffraction" if spec.model == "diffraction" else "reflection"
    named = named_kinds(label) if picks.content == "traveltimes" else []
    if named == ["reflection"] and usual == "diffraction":
        # People call any echo on a profile a reflection. Only a gather's is one here.
        rows = picks.table[picks.table["event"] == label]
        spread = geometry.stated_offsets(rows).round(6).nunique() > 1
        return "reflection" if spread else usual
    if len(named) > 1 or UNSUPPORTED in named:
        cause = (
            "a surface wave, which is not modelled" if UNSUPPORTED in named else " or ".join(named)
        )
        raise InputError(
            f"{picks.source}: by its label, event {label!r} is {cause}. Name the events to use "
            'with --event, each as "LABEL" or "LABEL=KIND"'
        )
    return named[0] if named else usual


def _kind(picks: Picks, spec: Spec, label: str, stated: str) -> str:
    """Under the horizon model, any reflection on a profile is one."""
    kind = stated or picks.kinds.get(label)
    if spec.model == "horizon" and picks.content == "traveltimes":
        rows = picks.table[picks.table["event"] == label]
        if all(on_profile(own) for _, own in rows.groupby("gather")):
            return "horizon" if kind == "reflection" else kind or profile_kind(label, rows)
    if kind == "horizon":
        raise InputError(
            f"{picks.source}: horizon {label!r} needs --model horizon, and picks by position at "
            "one separation"
        )
    return kind or _named_kind(picks, spec, label)


def _check_lengths(picks: Picks, spec: Spec, table: pd.DataFrame, kinds: dict[str, str]) -> None:
    """An option may supply what the file lacks, but not overrule it."""
    columns = dict(table.filter(["near_offset", "far_offset"]).dropna(axis="columns").items())
    if "position" in picks.table:
        columns["separation"] = geometry.stated_offsets(table[table["position"].notna()])
    elif "source_x" in table or "diffraction" not in kinds.values():
        columns["separation"] = geometry.stated_offsets(table)
    for name, header in ((name, parse_header(name)) for name in table):
        if squeeze(header.stem) == "antennaheight" and header.unit in LENGTH_UNITS:
            heights = pd.to_numeric(table[name], errors="coerce")
            columns["antenna_height"] = heights * LENGTH_UNITS[header.unit]
    show = Units(picks.length_unit, picks.time_unit).show
    for name, column in columns.items():
        given = length_option(spec, name)
        if given is not None and len(odd := column[abs(column - given) > 0.005 * column]):
            gather = name == "separation" and not {"position", "source_x"} & set(table)
            raise InputError(
                f"--{name.replace('_', '-')} is {show(given, LENGTH)}, but the file has "
                f"{show(odd.iloc[0], LENGTH)} in {list_rows(table.loc[odd.index], 3)}. Leave the "
                "option out, or correct the file"
                + '. If its offsets are places on a profile, give --columns "NAME=position" and '
                "--model diffraction" * gather
            )


def select(picks: Picks, spec: Spec) -> tuple[pd.DataFrame, dict[str, str]]:
    """The rows that --event and --gather ask for, and each event's kind."""
    table = _choose_gathers(picks.table, picks, spec.gathers) if spec.gathers else picks.table
    labels, stated = sorted(table["event"].unique()), {}
    for entry in spec.events:
        label, _, kind = (
            entry.rpartition("=") if entry not in labels and "=" in entry else (entry, "", "")
        )
        label, kind = label.strip(), kind.strip().lower()
        if label not in labels:
            raise InputError(
                f"{picks.source} has no event {label!r}; {suggest(label, labels[:30])}"
            )
        if kind and kind not in get_args(Kind):
            # By spelling alone, refraction is nearest to reflection.
            meant = [named for named in named_kinds(kind) if named != UNSUPPORTED]
            hint = f"did you mean {meant[0]!r}?" if meant else suggest(kind, get_args(Kind))
            raise InputError(f"{kind!r} is no kind of event; {hint}")
        stated[label] = kind
    kinds = {
        label: _kind(picks, spec, label, stated.get(label, ""))
        for label in labels
        if not stated or label in stated
    }
    table = table[table["event"].isin(list(kinds))]
    _check_lengths(picks, spec, table, kinds)
    return table, kinds


def pooled_gathers(table: pd.DataFrame) -> list[Notice]:
    """Gathers that no coordinate tells apart are fitted as repeats of one place."""
    if table["gather"].nunique() < 2:
        return []
    places = ("source_x", "source_y", "position", "y", "midpoint")
    keys = ["event", *(name for name in places if name in table)]
    distinct = table[[*keys, "gather"]].drop_duplicates()
    shared = distinct.duplicated(keys, keep=False)
    if along := [name for name in ("position", "midpoint") if name in table]:
        # Two lines seldom have the very same stations, so it is enough that they overlap.
        fixed = [key for key in keys if key not in along]
        ends = table.groupby([*fixed, "gather"], dropna=False)[along[0]].agg(["min", "max"])
        ends = ends.sort_values("min").reset_index()
        reached = ends.groupby(fixed, dropna=False)["max"].transform(lambda x: x.cummax().shift())
        overlap = ends.loc[ends["min"] < reached, "event"]
        shared |= distinct["event"].isin(overlap)
    if len(gathers := distinct.loc[shared, "gather"].unique()) < 2:
        return []
    return [
        Notice(
            "gathers-pooled",
            f"No coordinate tells {len(gathers)} gathers apart ({', '.join(gathers[:4])}"
            f"{', ...' * (len(gathers) > 4)}), so they are fitted as one place with one answer.",
            f'If they are different places, choose one with --gather "{gathers[0]}", or fit each '
            "with bayesvel batch --by gather.",
        )
    ]


def _without_repeats(table: pd.DataFrame) -> tuple[pd.DataFrame, list[Notice]]:
    repeats = table.duplicated(["event", "gather", "sx", "sy", "rx", "ry", "time"])
    if not repeats.any():
        return table, []
    message = f"Exact repeats of other picks are counted once: {list_rows(table[repeats])}."
    return table[~repeats], [Notice("duplicate-picks", message, "Remove them to silence this.")]


def _check_event(picks: pd.DataFrame, label: str, kind: str) -> None:
    where = f"{picks['file'].iloc[0]}: event {label!r}"
    places = len(picks.drop_duplicates(["sx", "sy", "rx", "ry"]))
    if places < (fewest := _FEWEST.get(kind, 3)):
        raise InputError(
            f"{where} has too few picks: {places} at different places, and a {kind} event needs "
            f"{fewest}. Add picks, or leave it out by naming the others with --event"
        )
    if kind == "diffraction" and (picks["given"] == "offset").any():
        raise InputError(
            f"{where} is a diffraction, which needs a position column, or source_x and "
            "receiver_x. If the column taken as offset is the position, say so with --columns "
            "NAME=position"
        )
    if "sigma" in picks and (bad := picks["sigma"] <= 0).any():
        raise InputError(f"{list_rows(picks[bad])}: sigma must be above zero")


def _check_whole(survey: Survey) -> None:
    table, source = survey.table, survey.picks.source
    if survey.latest_time <= 0 or (table["time"] <= 0).all():
        raise InputError(f"{source}: no time is above zero")
    for label, kind in survey.kinds.items():
        _check_event(survey.event(label), label, kind)
    if (
        not survey.labels("diffraction", "horizon")
        and np.ptp(abs(table["offset"])) < 1e-6 * abs(table["offset"]).max() + 1e-12
    ):
        raise InputError(
            f"{source}: every pick has the same offset, which says nothing about velocity. "
            "On a common-offset profile use --model diffraction for hyperbolas, or --model horizon"
        )
    if set(survey.kinds.values()) == {"air"}:
        raise InputError(f"{source}: an air wave alone says nothing about the ground")


def _velocity_survey(picks: Picks, spec: Spec, table: pd.DataFrame) -> Survey:
    if "t0" not in table:
        raise InputError(f"{picks.source} holds stacking velocities by depth; use --model lateral")
    if spec.model != "layers":
        raise InputError(f"{picks.source} holds velocity picks, which only --model layers takes")
    if len(gathers := table["gather"].unique()) > 1:
        raise InputError(
            f"{picks.source} holds {len(gathers)} velocity functions. Choose one with "
            f'--gather "{gathers[0]}", or fit them all with bayesvel batch'
        )
    if "midpoint" in table and table["midpoint"].nunique() > 1:
        raise InputError(
            f"{picks.source} holds velocities at several midpoints; use --model lateral"
        )
    notices, surface = [], table["t0"] == 0
    if surface.any():
        message = (
            f"A velocity at time zero belongs to no layer: {list_rows(table[surface])} left out."
        )
        notices.append(Notice("rows-skipped", message))
    table = table[~surface].sort_values("t0").reset_index(drop=True)
    bad = (table["t0"] < 0) | (table["stacking_velocity"] <= 0)
    if table.empty or (bad := bad | table.duplicated("t0") | table.duplicated("event")).any():
        raise InputError(
            f"{list_rows(table[bad]) or picks.source}: each velocity pick needs its own label and "
            "time, with time and velocity above zero"
        )
    table = table.assign(time=table["t0"], series=table.index, along=table["stacking_velocity"])
    kinds = dict.fromkeys(table["event"], "velocity")
    return Survey(picks, spec, table, kinds, None, (*picks.notices, *notices))


def _with_air_waves(survey: Survey) -> Survey:
    """Nothing but radar's air wave is as fast as light both near and far, whatever its label."""
    found, stated = [], {entry.rpartition("=")[0].strip() for entry in survey.spec.events}
    for label in sorted(set(survey.labels("reflection", "first", "direct", "head")) - stated):
        distance, time = survey.event(label)[["offset", "time"]].to_numpy().T
        halves = np.array_split(np.argsort(distance := abs(distance)), 2)
        if all(np.unique(distance[half]).size > 2 for half in halves):
            slopes = np.array([np.polyfit(distance[half], time[half], 1)[0] for half in halves])
            found += [label] * bool((abs(slopes * LIGHT_SPEED - 1) < 0.08).all())
    if not found or survey.wave != "radar":
        return survey
    message = f"Event {found[0]} is a straight line at the speed of light, so it is the air wave."
    notices = (*survey.notices, Notice("convention", message))
    return replace(survey, kinds=survey.kinds | dict.fromkeys(found, "air"), notices=notices)


def _part(picks: Picks, spec: Spec, table: pd.DataFrame, kinds: dict[str, str]) -> Survey:
    """Of some of the events of a joint table, without the columns that only the others have."""
    table = table[table["event"].isin(list(kinds))].dropna(axis="columns", how="all")
    if "horizon" in kinds.values():
        table = with_lines(table)
    elif "sigma" in table and (lacking := table["sigma"].isna()).any():
        raise InputError(f"{list_rows(table[lacking], 3)}: give every sounding a sigma, or none")
    return _timed_survey(picks, spec, table, kinds)


def _horizon_survey(picks: Picks, spec: Spec, table: pd.DataFrame, kinds: dict[str, str]) -> Survey:
    own = {label: kind for label, kind in kinds.items() if kind == "horizon"}
    others = {label: kind for label, kind in kinds.items() if kind != "horizon"}
    if not own:
        raise InputError(
            f"{picks.source} has no horizon: that is picks by position, at one separation. If an "
            'event is one in spite of its label, say so with --event "LABEL=horizon"'
        )
    gather = bool(set(others.values()) - {"diffraction"})
    if gather and "diffraction" in others.values() and spec.time_from != "transmission":
        raise InputError("the gather and the hyperbolas have different clocks; give one of them")
    zero = dict([("time_zero", spec.priors[key]) for key in _CLOCKS if key in spec.priors][:1])
    clock = spec.model_copy(update={"priors": zero, "free": [], "fixed": []})
    profile = _part(picks, clock if gather else spec, table, own)
    horizons, notices = find_horizons(picks, profile.table, TYPICAL_VELOCITY[profile.wave])
    survey = replace(_part(picks, spec, table, others), profile=profile) if others else profile
    if survey.wave != profile.wave:
        raise InputError(f"the horizons are {profile.wave}, but the other picks {survey.wave}")
    notices = [*dict.fromkeys([*survey.notices, *profile.notices, *notices])]
    return replace(survey, horizons=tuple(horizons), notices=tuple(notices))


def make_survey(picks: Picks, spec: Spec) -> Survey:
    table, kinds = select(picks, spec)
    if picks.content == "velocities":
        return _velocity_survey(picks, spec, table)
    return (_horizon_survey if spec.model == "horizon" else _timed_survey)(
        picks, spec, table, kinds
    )


def _timed_survey(picks: Picks, spec: Spec, table: pd.DataFrame, kinds: dict[str, str]) -> Survey:
    if (
        spec.model == "layers"
        and "diffraction" not in kinds.values()
        and not ({"offset", "source_x", "separation"} & set(table))
    ):
        raise InputError(
            f"{picks.source} gives positions along a profile. Use --model diffraction for "
            'hyperbolas or --model horizon, with --separation "0.5 m"; a gather needs an offset '
            "column"
        )
    pooled = pooled_gathers(table)
    table, elevation = geometry.elevations(
        geometry.stations(table, length_option(spec, "separation"))
    )
    table, notices = _without_repeats(table)
    notices += check_elevations(table, Units(picks.length_unit, picks.time_unit))
    remedy = "Look at the picks' picture. Once you are sure, delete it from `cautions`."
    notices += pooled + [Notice("picks-in-doubt", text, remedy) for text in spec.cautions]
    survey = Survey(
        picks, spec, geometry.into_series(table), kinds, elevation, (*picks.notices, *notices)
    )
    _check_whole(survey := _with_air_waves(survey))
    return survey
