"""Errors of acquisition that many picks share: time zero, first offset, distances and delays."""

import math
from dataclasses import replace
from typing import NamedTuple, get_args

import numpy as np

from bayesvel.core.errors import InputError
from bayesvel.core.names import Key
from bayesvel.core.units import FREQUENCY, LENGTH, SOUND_SPEED, TIME
from bayesvel.model.guess import air_velocity
from bayesvel.model.problem import Problem
from bayesvel.picks.cells import list_rows
from bayesvel.survey.horizons import Horizon
from bayesvel.survey.options import Systematic
from bayesvel.survey.priors import Prior, around
from bayesvel.survey.survey import Survey, length_option

_SCALE_SD = 0.02  # a survey wheel or a tape on rough ground
# What natural ground assumes on a gather, and on a profile; see docs/ground.md.
_ZERO_SD, _DISTANCE_SD = (0.03, 0.05), (0.003, 0.01)
_LEAST_ZERO_SD = 0.01
_MAIN_CLOCK = Key("time_zero")
_LAG = {"onset": (0.0, 0.1), "peak": (0.5, 0.2), None: (0.25, 0.3)}  # of a pick, in periods


class Timing(NamedTuple):
    """What the options say of the time that is picked for a path of no length."""

    origin: float  # of the times, before which the wave left
    lag: float  # of the picked phase
    sd: float
    words: str


def _on_profile(survey: Survey) -> bool:
    return bool(survey.labels("diffraction", "horizon"))


def timing(survey: Survey) -> Timing:
    spec, time = survey.spec, survey.table["time"].to_numpy()
    if survey.times_the_profile and spec.time_from == "air-wave":
        spec = spec.model_copy(
            update={"time_from": "transmission", "frequency": None, "picked": None}
        )
    kinds = "reflection", "multiple", "diffraction", "horizon"
    echoes = [survey.rows[k] for k in survey.labels(*kinds)]
    earliest = abs(
        np.quantile(time[np.concatenate(echoes)], 0.02) if echoes else np.median(time) / 2
    )
    sd, lag, origin = _ZERO_SD[_on_profile(survey)] * earliest, 0.0, 0.0
    words, picked = "Times count from transmission", spec.picked
    if spec.time_from == "air-wave":
        gap = length_option(spec, "separation")
        gap = abs(survey.table["offset"]).min() if gap is None else gap
        origin, picked = -gap / air_velocity(survey), "onset"  # the same phase of both is meant
        words = f"Times count from the air wave's arrival {survey.units.show(gap, LENGTH)} away"
    if (frequency := length_option(spec, "frequency", FREQUENCY)) is not None:
        if not 0.02 < frequency * survey.latest_time < 1e5:
            raise InputError(f"frequency: no wave of {spec.frequency} gives these times; check it")
        lag, spread = (share / frequency for share in _LAG[picked])
        sd = math.hypot(spread, _LEAST_ZERO_SD * earliest)
    elif spec.time_from != "air-wave" and picked:
        lag, sd = (sd, sd) if picked == "peak" else (0.0, sd / 2)
    return Timing(
        origin, lag, sd, words + (f", and {spec.picked}s are picked" if spec.picked else "")
    )


def sampled_terms(survey: Survey) -> set[str]:
    """Those asked for, those given a prior, and those that radar's direct waves calibrate."""
    spec, terms = survey.spec, set()
    if both := set(spec.free) & set(spec.fixed):
        raise InputError(f"{both.pop()} cannot be both free and fixed")
    if survey.wave == "radar":
        air, direct = survey.labels("air"), survey.labels("direct")
        terms |= {"time_zero"} if air or direct else set()
        terms |= {"distance_scale"} if air else set()
        terms |= {"offset_shift"} if air and direct else set()
    stated = {key.name for key in survey.beliefs().given} & set(get_args(Systematic))
    terms = (terms | set(spec.free) | stated) - set(spec.fixed)
    if (
        "time_zero" not in terms
        and (early := survey.table["time"] < -0.02 * survey.latest_time).any()
    ):
        raise InputError(
            f"{list_rows(survey.table[early], 3)}: the time is negative. If that marks a trace "
            "with no pick, delete the row. If time zero is uncertain, let the fit find it "
            "with --free time_zero"
        )
    return terms


def _time_zero(problem: Problem, survey: Survey, terms: set[str], key: Key = _MAIN_CLOCK) -> str:
    """Returns what was assumed."""
    beliefs = problem.beliefs if survey is problem.survey else survey.beliefs()
    (origin, lag, sd, words), earliest = timing(survey), survey.table["time"].min()
    prior, spec = around(origin + lag, sd), survey.spec
    if known := beliefs.stated("time_zero") if "time_zero" in terms else None:
        prior = known.mapped(shift=origin)
    elif "time_zero" in terms and survey.labels("air", "direct", "first"):
        prior = Prior(earliest - survey.latest_time, earliest + survey.latest_time / 2)
    elif "time_zero" in terms:  # reflections alone barely see it, so its prior has to say something
        prior = around(origin + lag, max(abs(earliest) / 10, sd))
    elif "time_zero" in spec.fixed or not (problem.natural or spec.frequency or lag):
        prior = Prior(origin + lag, origin + lag)
    else:
        problem.defaults.add(key)
    if prior == Prior(0.0, 0.0):
        problem.fix(key.name, key.of, 0.0)
    else:
        problem.priors[key] = prior
        start = problem.guesses.shifts.time_zero if survey is problem.survey else prior.mean
        problem.add_prior(key.name, key.of, prior, start, "time zero")
    if prior.flat:
        return "Time zero is found from the picks."
    mean, sd = prior.lower if prior.fixed else prior.mean, 0.0 if prior.fixed else prior.sd
    tick = survey.units.size(TIME)
    return (
        f"{words}: time zero is taken as {mean / tick:.2g} ± {sd / tick:.2g} {survey.units.time}."
    )


def _likely(problem: Problem, clock: Key) -> float:
    prior = problem.priors.get(clock, Prior(0.0, 0.0))
    return (prior.lower + prior.upper) / 2


def _describe_own_clock(problem: Problem, profile: Survey, of: str | None) -> None:
    words = _time_zero(problem, profile, sampled_terms(profile), Key("profile_time_zero", of))
    problem.assumptions.append(f"On {of or 'the profile'}, t{words[1:]}")


def describe_profile_clocks(problem: Problem) -> tuple[list[Horizon], float]:
    """The horizons, all moved to the clock of the first; and the likely zero of that.

    Horizons share the clock of hyperbolas but not of a gather, unless their line has its own.
    """
    survey, clocks = problem.survey, problem.survey.spec.clocks
    lines = [horizon.gather for horizon in survey.horizons]
    keys = dict.fromkeys(lines, _MAIN_CLOCK)
    if survey.profile and survey.times_the_profile:
        _describe_own_clock(problem, survey.profile, None)
        keys = dict.fromkeys(lines, Key("profile_time_zero"))
    for line in (line for line in keys if line in clocks):
        keys[line] = Key("profile_time_zero", line if len(keys) > 1 else None)
        _describe_own_clock(problem, survey.on_line(line), keys[line].of)
    zero, horizons = _likely(problem, keys[lines[0]]), []
    for horizon, line in zip(survey.horizons, lines, strict=True):
        late = _likely(problem, keys[line]) - zero
        horizons.append(replace(horizon, time=horizon.time - late, late=late))
    return horizons, zero


def _distance_scale(problem: Problem, terms: set[str]) -> str:
    """Returns what was assumed."""
    name, sd = "distance_scale", _DISTANCE_SD[_on_profile(problem.survey)]
    if name in terms:
        problem.believe(name, None, around(1.0, _SCALE_SD), 1.0, "distances")
    elif problem.natural and name not in problem.survey.spec.fixed:
        problem.believe(name, None, around(1.0, sd), 1.0, "distances")
        problem.defaults.add(Key(name))
        return f" Distances are taken as good to {100 * sd:g} %."
    else:
        problem.fix(name, None, 1.0)
    return ""


def describe_acquisition(problem: Problem, terms: set[str]) -> None:
    survey, spec, table = problem.survey, problem.survey.spec, problem.survey.table
    words = _time_zero(problem, survey, terms) + _distance_scale(problem, terms)
    if Key("time_zero") in problem.defaults and not spec.frequency:
        words += " --frequency, --picked and --time-from say more."
    problem.assumptions.append(words)
    if "offset_shift" in terms:
        reach = max(abs(table["offset"]).max() / 2, np.ptp(table["sx"].to_numpy()) / 20)
        prior = Prior(-3 * reach, 3 * reach, 0.0, reach / 2)
        problem.believe("offset_shift", None, prior, problem.guesses.shifts.offset, "distances")
    else:
        problem.fix("offset_shift", None, 0.0)
    on_lines = [horizon.name for horizon in survey.horizons if horizon.line]
    stated = [name for name in on_lines if Key("delay", name) in problem.beliefs.given]
    for label in [*survey.events, *stated]:
        if "delay" in terms and (problem.beliefs.stated("delay", label) or "delay" in spec.free):
            problem.believe("delay", label, around(0.0, survey.latest_time / 100), 0.0, "time zero")
        else:
            problem.fix("delay", label, 0.0)
    if survey.labels("air") and survey.wave == "seismic":
        problem.believe("air_velocity", None, around(SOUND_SPEED, 15.0), SOUND_SPEED)
