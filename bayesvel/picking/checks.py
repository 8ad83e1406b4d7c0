"""The physical check of first breaks, whatever format they were read from. Times are in ms.

Times rise from zero at the source, velocities are possible, and reciprocal times agree. A fault
that only one cause fits is mended, and any other is refused.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from bayesvel.core.errors import InputError
from bayesvel.core.units import SOUND_SPEED, VELOCITY
from bayesvel.picking.conditioning import FASTEST, FASTEST_SOIL, SLOWEST
from bayesvel.picking.reciprocity import reciprocal_times
from bayesvel.recording.shots import Shot
from bayesvel.recording.spreads import SHOT_TABLE

_SLOW_SOIL = 200.0  # m/s, which few soils are slower than
_CRACK = 3.0  # ms that the sound of a blow lasts


class Clocks(NamedTuple):
    late: np.ndarray  # by how much each shot's times are
    checked: np.ndarray  # whether it stood near enough to its spread to tell
    notes: list[str]


def _speed(shots: list[Shot], metres_a_second: float) -> float:
    return metres_a_second / shots[0].gather._units.size(VELOCITY)


def _spacing(shots: list[Shot]) -> float:
    return float(np.median([shot.gather._spacing for shot in shots]))


def _apex(own: pd.DataFrame, spacing: float, period: float) -> float | None:
    """Where a shot's times rise from, if that is clearly not its stated source."""
    own = own[abs(own["rx"] - own["sx"]) > spacing / 10]
    x, time, source = own["rx"].to_numpy(), own["time"].to_numpy(), own["sx"].iloc[0]
    # No single step may count for much, since one bad trace can make it.
    largest = np.quantile(abs(np.diff(time)), 0.85)
    curve = np.r_[0, np.cumsum(np.diff(time).clip(-largest, largest))]
    offset = abs(x - source)
    fall = curve[offset <= offset.min() + spacing / 2].min() - curve.min()
    # From far off the end, times may fall a little where the rock rises.
    slack = time[offset.argmin()] / 4 if offset.min() > 2 * spacing else 0
    return x[curve.argmin()] if fall > max(period / 4, 1.5 * largest, slack) else None


def check_sources(shots: list[Shot], picks: pd.DataFrame, period: float) -> None:
    """Refuse shots whose earliest traces are not those beside their sources."""
    spacing, wrong = _spacing(shots), []
    for number, own in picks.groupby("shot"):
        if (apex := _apex(own, spacing, period)) is not None:
            shot = shots[number]
            wrong.append(
                f"{shot.name} is said to be at {shot.source:g} {shot.gather.length_unit}, but its "
                f"earliest trace is at {apex:g}"
            )
    if wrong:
        more = f"; and {len(wrong) - 3} more" if len(wrong) > 3 else ""
        raise InputError(
            f"the earliest traces are not at the stated sources: {'; '.join(wrong[:3])}{more}. "
            "The sources may be shot numbers or missing, or the cable may be reversed. Give "
            + SHOT_TABLE
        )


def check_velocities(shots: list[Shot], picks: pd.DataFrame) -> None:
    """Refuse a shot whose far traces are reached faster or slower than any ground allows."""
    for number, own in picks.groupby("shot"):
        distance, time = (own[name].to_numpy() for name in ("distance", "time"))
        near, far = distance <= np.quantile(distance, 0.1), distance >= np.median(distance)
        slowness = np.median(time[far] / distance[far])
        if distance.min() < distance.max() / 4:  # and so the times must rise along the spread
            rise, run = (np.median(v[far]) - np.median(v[near]) for v in (time, distance))
            slowness = min(slowness, 1.5 * rise / run)
        if not 1 / _speed(shots, FASTEST) < slowness < 2 / _speed(shots, SLOWEST):
            unit = shots[number].gather.length_unit
            raise InputError(
                f"{shots[number].name}: the first arrivals come at {np.median(time[near]):.3g} ms "
                f"{np.median(distance[near]):.3g} {unit} away and at {np.median(time[far]):.3g} ms "
                f"{np.median(distance[far]):.3g} {unit} away, and no ground has that velocity. If "
                f"the places are wrong, give length_unit=UNIT or {SHOT_TABLE}; if the times are, "
                "give sample_interval=TIME or start_time=TIME"
            )


def _sound_is_heard(shots: list[Shot], picks: pd.DataFrame) -> bool:
    """Whether traces stir, ahead of their first breaks, just as sound in air would reach them."""
    rises = []
    for pick in picks.itertuples():
        gather, arrives = shots[pick.shot].gather, pick.distance / _speed(shots, SOUND_SPEED)
        trace = gather.amplitude[abs(shots[pick.shot].receivers - pick.rx).argmin()]
        power, since = np.diff(trace) ** 2, gather.time[1:] - arrives
        before, after = (power[abs(since - side * _CRACK / 2) < _CRACK / 2] for side in (-1, 1))
        if arrives + _CRACK < pick.time and before.size and after.size:
            rises.append(after.mean() > 4 * before.mean())
    return bool(rises) and bool(np.mean(rises) > 0.5)


def check_numbering(shots: list[Shot], picks: pd.DataFrame) -> list[str]:
    """Receivers 1 apart may be station numbers, which would make the ground seem very slow.

    Returns a caution if the picks cannot tell.
    """
    numbered = picks[[shots[number].numbered for number in picks["shot"]]]
    if numbered.empty:
        return []
    unit = shots[0].gather.length_unit
    near = numbered[numbered["distance"].between(2, 5)]
    speed = (near["distance"] / near["time"]).median()
    if speed < _speed(shots, _SLOW_SOIL):
        if _sound_is_heard(shots, numbered):
            return []
        raise InputError(
            f"the receivers are 1 {unit} apart, and the soil would be as slow as {1e3 * speed:.0f} "
            f"{unit}/s, so those may be station numbers. Give the true spacing as "
            f'trace_spacing=LENGTH, even if it is "1 {unit}"'
        )
    return [
        f"The receivers are 1 {unit} apart. If those are station numbers, pick again with the true "
        "trace spacing, since depths scale with it."
    ]


def _starts(shots: list[Shot], picks: pd.DataFrame) -> pd.DataFrame:
    """For each shot beside its spread, when its nearest traces say that it was fired.

    With the `error` of that, the `time` and `distance` of those traces, whether they are `split`
    on both sides, and whether the line's curves start `straight` and as slow as soil.
    """
    spacing, offset = _spacing(shots), abs(picks["rx"] - picks["sx"])
    picks = picks.assign(offset=offset, right=picks["rx"] > picks["sx"])[offset > spacing / 10]
    picks = picks.sort_values("offset")
    sides = picks.groupby(["shot", "right"])
    reach = np.clip(1.1 * picks["offset"].min(), 1.6 * spacing, 4.1 * spacing)
    rank = sides.cumcount().where(sides["offset"].transform("first") <= reach)
    inner = sides[["time", "distance"]].transform("first")
    chords = (picks["time"] - inner["time"]) / (picks["distance"] - inner["distance"])
    chords = chords.groupby(rank).median().reindex([1, 2, 3])
    # A curve is steepest at its start, so a later and steeper chord shows that a pick is off.
    slowness = chords.max()
    straight = bool((chords[[1, 2]] > 0.8 * slowness).all())
    near = picks[(rank <= 2 * straight) & (slowness > 0)]
    near = near.assign(fired=near["time"] - slowness * near["distance"]).groupby("shot")
    starts = near[["time", "distance", "sigma"]].first().assign(fired=near["fired"].median())
    return starts.assign(
        error=starts["sigma"] + 0.35 * slowness * starts["distance"],
        split=near["right"].nunique() > 1,
        straight=straight and slowness > 1 / _speed(shots, FASTEST_SOIL),
    )


def _misses_zero(starts: pd.DataFrame, slowest: float, period: float) -> pd.Series:
    """Soil that is slowest at its top makes a shot seem a little late, but hardly by so much."""
    fired, time, longest = abs(starts["fired"]), starts["time"], starts["distance"] / slowest
    impossible = ~time.between(0, 2 * longest)
    shown = starts["straight"] & (fired > time / 3)
    # Real soils have made it 0.6 periods, while their nearest traces were reached at a fair speed.
    periods = np.where(time.between(0, longest), 0.8, 0.5)
    return (impossible | shown) & (fired > np.maximum(periods * period, 2 * starts["error"]))


def _by_delay(shots: list[Shot], picks: pd.DataFrame, starts: pd.DataFrame) -> float:
    """How late all shots are if their DELAY should have been negative; 0 if it should not."""
    delay = float(np.median([shot.gather.time[0] for shot in shots]))
    if delay <= 0:
        return 0.0
    if len(starts):
        fits = starts["fired"].median() > max(2 * (delay - starts["error"].median()), delay)
        return 2 * delay * fits
    nearest = picks.nsmallest(5, "distance").median()
    if nearest["time"] - 2 * delay < nearest["distance"] / _speed(shots, FASTEST):
        return 0.0
    if nearest["time"] > nearest["distance"] / _speed(shots, SLOWEST):
        return 2 * delay
    raise InputError(
        f"the headers' delay is {delay:g} ms, which some seismographs write for a record that "
        "starts so long before its shot, and no shot is near enough to its spread to tell. Give "
        f'start_time="-{delay:g} ms" if it did, or start_time="{delay:g} ms" if it started after'
    )


def _missing_zero(names: str, fired: float, first_sample: float | None) -> InputError:
    """`first_sample` is its time, if all shots share the fault."""
    clock = "If its trigger was wrong, leave the file out"
    if first_sample is not None:
        clock = (
            "If the clock is wrong, give the first sample's true time, which seems to be "
            f'start_time="{first_sample - fired:.1f} ms"'
        )
    return InputError(
        f"{names}: the direct wave misses time zero at the source by {fired:+.1f} ms, and more "
        f"than one cause fits. {clock}. If the shot stood elsewhere, give {SHOT_TABLE}. If both "
        "are right and the topsoil is very slow, give time_from=transmission"
    )


def _shared(shots: list[Shot], starts: pd.DataFrame, period: float) -> float:
    """How late all shots are for some other reason, such as a pre-trigger that is not stated."""
    slowest = _speed(shots, SLOWEST)
    if starts.empty or not _misses_zero(starts, slowest, period).all():
        return 0.0
    split = starts[starts["split"]]
    impossible = ~split["time"].between(0, split["distance"] / slowest)
    if impossible.any():  # a shot among its geophones cannot have stood much farther from them
        return float(split["fired"].median())
    names = shots[starts.index[0]].name + " and the other shots" * (len(starts) > 1)
    raise _missing_zero(names, starts["fired"].median(), shots[0].gather.time[0])


def _adjusted(starts: pd.DataFrame, pairs: pd.DataFrame, period: float) -> pd.DataFrame:
    """Each shot's `late` and `doubt`, by least squares on its start and its reciprocal times."""
    each = sparse.eye_array(len(starts), format="csr")
    first, second = (each[starts.index.get_indexer(pairs[end])] for end in ("first", "second"))
    design = sparse.vstack([each, first - second])
    wanted = np.r_[starts["fired"], pairs["difference"]]
    errors = np.r_[starts["error"], np.full(len(pairs), period / 8)]
    late = starts["fired"].to_numpy()
    for _ in range(8):  # as for Student's t, so that a wrong one counts for little
        weights = 1 / (errors**2 + (wanted - design @ late) ** 2 / 8)
        covariance = np.linalg.inv((design.T @ (design * weights[:, None])).toarray())
        late = covariance @ (design.T @ (weights * wanted))
    return starts.assign(late=late, doubt=np.sqrt(covariance.diagonal()))


def _triggers(
    shots: list[Shot], picks: pd.DataFrame, starts: pd.DataFrame, period: float, trusted: bool
) -> pd.Series:
    """How late each shot in `starts` is beside the sound ones, where its picks leave no doubt."""
    pairs = reciprocal_times(picks[picks["shot"].isin(starts.index)])
    starts = _adjusted(starts, pairs, period)
    # Soil that is slowest at its top makes all seem a little late, so the sound ones set zero.
    slack = 3 * starts["error"].median() + period / 4
    usual = starts["late"][abs(starts["late"]) < abs(starts["late"]).min() + slack].median()
    late = starts["late"] - usual
    clear = abs(late) > np.maximum(3 * starts["doubt"], period / 5)
    late = late.where(clear, 0)

    # What its partners say of each shot, once their own triggers are mended.
    there = pairs["difference"] + late[pairs["second"]].to_numpy()
    back = late[pairs["first"]].to_numpy() - pairs["difference"]
    by_partners = pd.concat([there.set_axis(pairs["first"]), back.set_axis(pairs["second"])])
    by_partners = by_partners.groupby(level=0).median().reindex(starts.index)
    by_start = starts["fired"] - usual
    agreed = abs(by_partners - by_start) < np.maximum(abs(late) / 2, 2 * starts["error"])
    misses = _misses_zero(starts, _speed(shots, SLOWEST), period)
    earned = agreed | (by_partners.isna() & starts["split"] & misses)
    for number in starts.index[misses & ~starts["split"] & ~(earned & clear) & (not trusted)]:
        raise _missing_zero(shots[number].name, starts.loc[number, "fired"], None)
    return late.where(earned, 0)


def check_clocks(shots: list[Shot], picks: pd.DataFrame, period: float, trusted: bool) -> Clocks:
    """With `trusted`, the user vouches for the clock, so only single triggers are mended."""
    starts, late, notes = _starts(shots, picks), np.full(len(shots), np.nan), []

    def earlier(by: float) -> pd.DataFrame:
        return starts.assign(fired=starts["fired"] - by, time=starts["time"] - by)

    by_delay = 0.0 if trusted else _by_delay(shots, picks, starts)
    if by_delay:
        notes.append(
            f"DELAY is {by_delay / 2:g} ms, but the records began that long before the shots."
        )
    shared = 0.0 if trusted else _shared(shots, earlier(by_delay), period)
    if shared:
        notes.append(
            f"The direct waves start at {shared:.1f} ms on every shot, so times count from then."
        )
    if len(starts):
        triggers = _triggers(shots, picks, earlier(by_delay + shared), period, trusted)
        late[triggers.index] = triggers
        for number, own in triggers[triggers != 0].items():
            wrong = f"{abs(own):.1f} ms {'early' if own > 0 else 'late'}"
            name = shots[number].name
            notes.append(f"The trigger of {name} was {wrong}, and its times are corrected.")
    return Clocks(np.nan_to_num(late) + by_delay + shared, np.isfinite(late), notes)


def check_reciprocity(shots: list[Shot], picks: pd.DataFrame, period: float) -> list[int]:
    """The shot to leave out, if it alone disagrees with the others."""
    pairs = reciprocal_times(picks)
    pairs["gross"] = abs(pairs["difference"]) > np.maximum(period / 2, pairs["time"] / 6)
    ends = pairs.melt("gross", ["first", "second"], value_name="shot").groupby("shot")["gross"]
    odd = [number for number, own in ends if own.size > 1 and own.mean() > 0.6]
    rest = pairs[~pairs["first"].isin(odd) & ~pairs["second"].isin(odd)]
    if len(odd) == 1 and len(rest) and rest["gross"].mean() <= 1 / 3:
        return odd
    if pairs["gross"].mean() > 1 / 3:
        worst = pairs.loc[abs(pairs["difference"]).idxmax()]
        first, second = (shots[int(worst[end])].name for end in ("first", "second"))
        raise InputError(
            f"reciprocal times disagree: from {first} to {second} takes "
            f"{abs(worst['difference']):.0f} ms more one way than the other. If the shots are of "
            "different lines, pick each line by itself. If their places are wrong, give "
            + SHOT_TABLE
        )
    return []
