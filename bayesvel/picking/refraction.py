"""The first breaks of a whole line of shots, as one table. Times are in ms."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH_UNITS
from bayesvel.picking import checks
from bayesvel.picking.conditioning import Scale, Search, strongest_period, widest_search
from bayesvel.picking.line import PickedLine
from bayesvel.picking.onsets import Onsets, first_breaks
from bayesvel.picking.picked import read_place
from bayesvel.picking.reciprocity import expected_times, picks_of, with_true_errors
from bayesvel.picks.stations import Stations
from bayesvel.recording.gather import Gather
from bayesvel.recording.shots import Shot, read_shots

_FEWEST = 4  # picks of a shot
_TRIAL_SHOTS, _TRIAL_TRACES = 3, 24  # on which the period is found
_AGREED = 0.25  # the mean of the shots' votes, from -1 to 1, at which a line has a polarity


def _moving_out(onsets: Onsets, search: Search) -> int:
    """How many traces have a break that has not come by wire, at once on them all."""
    times = onsets.time[onsets.time > (search.pulse[1] if search.pulse else -np.inf)]
    if not times.size or np.ptp(np.quantile(times, [0.1, 0.9])) < onsets.period / 2:
        return 0
    return times.size


def _scale(shots: list[Shot], searches: list[Search]) -> tuple[Scale, float]:
    """The periods to pick by, and that measured on the first arrivals.

    It is approached from below, since the ground roll that fills a record is slower.
    """
    stride = -(-len(shots) // _TRIAL_SHOTS)
    some, searches = [shot.gather for shot in shots[::stride]], searches[::stride]
    inner = [gather._part(np.argsort(abs(gather.offset))[:_TRIAL_TRACES]) for gather in some]
    strongest = float(np.median([*map(strongest_period, inner, searches)]))

    def tried(period: float, gathers: list[Gather]) -> list[Onsets]:
        scale = Scale(period, strongest)
        return [first_breaks(g, scale, search) for g, search in zip(gathers, searches, strict=True)]

    def next_period(period: float, trial: list[Onsets]) -> tuple[float, float]:
        if not (found := [own for own in trial if not np.isnan(own.period)]):
            return period, period
        measured = float(np.median([own.period for own in found]))
        # On a short spread, a whole period would reach from before the shot into ground roll.
        room = np.median([np.nanmax(own.time) for own in found]) - min(some[0].time[0], 0)
        return min(measured, max(room, period)), measured

    ladder = strongest / np.array([6, 4, 2.5, 1.5, 1])
    trials = [tried(period, inner) for period in ladder]
    seen = np.array([sum(map(_moving_out, trial, searches)) for trial in trials])
    rung = int(np.argmax(seen >= 0.9 * seen.max())) if seen.any() else 2
    period = next_period(float(ladder[rung]), trials[rung])[0]
    period, measured = next_period(period, tried(period, some))
    return Scale(period, strongest), measured


def _clear_picks(shots: list[Shot], onsets: list[Onsets]) -> pd.DataFrame:
    """Those of shots that have enough to make a curve."""
    picks = picks_of(shots, onsets)
    needed = np.array([max(_FEWEST, shot.receivers.size / 5) for shot in shots])
    picks = picks[picks.groupby("shot")["time"].transform("size") >= needed[picks["shot"]]]
    if picks.empty:
        raise InputError(f"{shots[0].name}: no first breaks stand out from the noise")
    return picks


def _picked_again(
    shots: list[Shot],
    onsets: list[Onsets],
    searches: list[Search],
    checked: np.ndarray,
    scale: Scale,
    advance: Callable[[float], None],
) -> tuple[list[Onsets], dict[int, str]]:
    """With the line's polarity, and near what other shots suggest; and why any shot is unfit.

    The shots are on their true clocks, if those could be `checked`.
    """
    picks = _clear_picks(shots, onsets)
    guides = picks[checked[picks["shot"]]]
    vote = np.mean([own.polarity for own in onsets])
    polarity = int(np.sign(vote)) if abs(vote) > _AGREED else 0
    again, unfit = [], {}
    for number, (shot, own) in enumerate(zip(shots, onsets, strict=True)):
        expected = expected_times(guides, shot, number)
        miss = pd.Series(own.time - expected).median()
        if not checked[number] and abs(miss) > max(scale.first, np.median(expected) / 4):
            unfit[number] = (
                f"its times are {miss:+.0f} ms from what the other shots suggest, and it is too "
                "far off the spread to check its trigger"
            )
        guide = None if np.isnan(miss) else expected + miss
        again.append(first_breaks(shot.gather, scale, searches[number], polarity, guide))
        advance(0.5 / len(shots))
    return again, unfit


def _late_beside(shot: Shot, time: np.ndarray) -> np.ndarray:
    """The nearest trace on either side, if it is about as late as the next though times then rise.

    Its first motion is faint beside the blow that follows, or has been taken for sound in air.
    """
    late = np.zeros(time.size, bool)
    for side in (-1, 1):
        rows = np.flatnonzero((side * shot.gather.offset > 0) & np.isfinite(time))
        rows = rows[np.argsort(shot.distance[rows])[:3]]
        if rows.size == 3 and shot.distance[rows[1]] > 1.4 * shot.distance[rows[0]]:
            first, second = np.diff(time[rows]) / (np.diff(shot.distance[rows]) + 1e-9)
            late[rows[0]] = first < second / 2
    return late


def _without_bad_traces(shots: list[Shot], onsets: list[Onsets]) -> pd.DataFrame:
    """Blank their times, and return the file, trace and reason of each trace that has none."""
    x = np.concatenate([shot.receivers for shot in shots])
    heard = pd.Series(np.concatenate([own.time for own in onsets]) > 0).groupby(x)
    deaf = heard.mean().index[(heard.mean() <= 0.4) & (heard.size() > 2)]
    left_out = []
    for shot, own in zip(shots, onsets, strict=True):
        dead = (np.ptp(shot.gather.amplitude, axis=1) == 0) | np.isin(shot.receivers, deaf)
        at_shot = shot.distance == 0
        few = np.sum(own.time > 0) < max(_FEWEST, own.time.size / 5)
        lost = dead | at_shot | few | ~(own.time > 0) | _late_beside(shot, own.time)
        reasons = ["dead, or deaf to most shots", "at the shot itself"]
        why = np.select([dead, at_shot], reasons, "no clear first break")
        left_out += [
            (shot.name, *each) for each in zip(shot.gather.trace[lost], why[lost], strict=True)
        ]
        own.time[lost] = np.nan
    return pd.DataFrame(left_out, columns=["file", "trace", "why"])


def _merged(picks: pd.DataFrame) -> pd.DataFrame:
    """Repeated shots give one pick, which is no surer than they agree."""
    picks = picks.assign(weight=picks["sigma"] ** -2, weighted=picks["time"] / picks["sigma"] ** 2)
    groups = picks.groupby(["sx", "rx"])
    table = groups[["sz", "rz"]].first()
    table["time"] = groups["weighted"].sum() / groups["weight"].sum()
    table["sigma"] = np.fmax(groups["sigma"].min(), groups["time"].std())
    return table.reset_index()


def _supported(picks: pd.DataFrame, options: dict[str, Any]) -> tuple[dict[str, Any], str]:
    """The options of the fit that these picks allow, and a note that says so."""
    from bayesvel.model.spread import relief_refusal, supported_layers
    from bayesvel.survey.modelfile import read_input
    from bayesvel.survey.survey import make_survey

    survey = make_survey(*read_input(picks, options))
    count, refusal = supported_layers(survey), relief_refusal(survey)
    note = f"The curves show {count} layer{'s' * (count > 1)}, counting the rock."
    if count < 2:
        return {}, f"{note} With no refractor, they give no depth; a longer spread may."
    more = " The model file has two, which converge more surely; try --layers 3." * (count > 2)
    if refusal:
        return {"layers": count}, f"{note} They are fitted flat, since for relief {refusal}."
    return {"relief": True, "layers": 2}, note + more


def _on_pegs(shot: Shot, pegs: Stations) -> Shot:
    size = LENGTH_UNITS[shot.gather.length_unit]
    x = size * shot.gather._stations[::2]
    return shot._replace(elevation=pegs.at("elevation", x) / size)


def _as_table(picks: pd.DataFrame, unit: str, heights: bool) -> pd.DataFrame:
    names = {"sx": f"source_x_{unit}", "rx": f"receiver_x_{unit}"}
    if heights:
        names |= {"sz": f"source_elevation_{unit}", "rz": f"receiver_elevation_{unit}"}
    names |= {"time": "time_ms", "sigma": "sigma_ms"}
    table = _merged(picks).round(4)[list(names)].rename(columns=names)
    table.insert(0, "event", "first")
    return table


def pick_line(
    paths: Sequence[Any],
    table: Any,
    place: dict[str, Any],
    reading: dict[str, Any],
    trusted: bool,
    advance: Callable[[float], None],
) -> PickedLine:
    """`table` is that of the shots' geometry, and `place` has any `stations`, `crs` and `line`.

    With `trusted`, the user vouches for the recordings' clock.
    """
    shots, notes = read_shots(paths, table, reading, place.get("line"))
    unit = shots[0].gather.length_unit
    heights = any(shot.heights.any() for shot in shots)
    if "stations" in place:
        pegs, said = read_place(place, unit, None, [])
        notes += said
        place = place | ({"line": pegs.line} if pegs.line else {})
        if "elevation" in pegs.columns:  # the fit takes them from the pegs, but not a shot's depth
            shots = [_on_pegs(shot, pegs) for shot in shots]
            heights = any(shot.gather._burial for shot in shots)

    searches = [widest_search(shot.gather) for shot in shots]
    scale, measured = _scale(shots, searches)
    period, onsets = scale.first, []
    for shot, search in zip(shots, searches, strict=True):
        onsets.append(first_breaks(shot.gather, scale, search))
        advance(0.5 / len(shots))
    picks = _clear_picks(shots, onsets)
    checks.check_sources(shots, picks, period)
    clocks = checks.check_clocks(shots, picks, period, trusted or "start_time" in reading)
    for number, late in enumerate(clocks.late):
        shots[number] = shots[number].earlier(late)
        onsets[number].time[:] -= late
        searches[number] = searches[number].earlier(late)
    picks = _clear_picks(shots, onsets)
    checks.check_velocities(shots, picks)
    doubts = checks.check_numbering(shots, picks)

    onsets, unfit = _picked_again(shots, onsets, searches, clocks.checked, scale, advance)
    left_out = _without_bad_traces(shots, onsets)
    picks = _clear_picks(shots, onsets)
    for number in checks.check_reciprocity(shots, picks, period):
        unfit[number] = "its reciprocal times disagree with those of the other shots"
    notes += clocks.notes
    notes += [f"Left out {shots[number].name}: {why}." for number, why in unfit.items()]
    picks = with_true_errors(picks[~picks["shot"].isin(unfit)], period)
    shots = [shot for number, shot in enumerate(shots) if number not in unfit]

    picks = _as_table(picks, unit, heights)
    options = {"picked": "onset", "frequency": f"{1e3 / measured:.3g} Hz"} | place
    if cautions := {*doubts, *(text for shot in shots for text in shot.gather._cautions)}:
        options["cautions"] = sorted(cautions)
    chosen, support = _supported(picks, options)
    return PickedLine(
        picks, chosen | options, shots[0].gather, left_out, [*notes, support], shots, period
    )
