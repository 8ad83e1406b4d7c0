"""Errors of acquisition that many picks share: time zero, distances, first offset and delays."""

from dataclasses import replace

import numpy as np

from bayesvel.core.names import Key
from bayesvel.core.units import LIGHT_SPEED, SOUND_SPEED, TIME
from bayesvel.distributions.marginal import Marginal
from bayesvel.model.priors import linear, positive
from bayesvel.model.problem import Problem
from bayesvel.model.timing import on_profile, sampled_terms, timing
from bayesvel.model.variables import unknown
from bayesvel.survey.horizons import Horizon
from bayesvel.survey.priors import Prior, around, exactly
from bayesvel.survey.survey import Survey

# The doubt in distances, as a share of them. These are judgements; the air wave of the field gather
# `warr` shows an error of 1.4 %.
_TAPE_SD = 0.003
_WHEEL_SD = 0.01
_FREED_DISTANCE_SD = 0.02  # either of those on rough ground
_FREED_DELAY_SD = 0.01  # of the latest time
_SOUND_SPEED_SD = 15.0  # m/s, which is 25 °C either way
_MAIN_CLOCK = Key("time_zero")


def _time_zero_prior(problem: Problem, survey: Survey, key: Key) -> Prior:
    """For the picks of `survey`, which are the problem's own or those of one of its lines."""
    beliefs = problem.beliefs if survey is problem.survey else survey.beliefs()
    clock = timing(survey)
    expected = clock.origin + clock.lag
    earliest = survey.table["time"].min()
    if "time_zero" in sampled_terms(survey):
        if stated := beliefs.stated("time_zero"):
            return stated.mapped(shift=clock.origin)
        if survey.labels("air", "direct", "first"):
            return Prior(earliest - survey.latest_time, earliest + survey.latest_time / 2)
        # Reflections alone barely see it, so its prior has to say something.
        return around(expected, max(abs(earliest) / 10, clock.sd))
    doubted = problem.natural or survey.spec.frequency or clock.lag
    if "time_zero" in survey.spec.fixed or not doubted:
        return exactly(expected)
    problem.defaults.add(key)
    return around(expected, clock.sd)


def _time_zero_words(survey: Survey, prior: Prior) -> str:
    if prior.flat:
        return "Time zero is found from the picks."
    tick = survey.units.size(TIME)
    mean = prior.lower if prior.fixed else prior.mean
    sd = 0.0 if prior.fixed else prior.sd
    return (
        f"{timing(survey).words}: time zero is taken as {mean / tick:.2g} ± {sd / tick:.2g} "
        f"{survey.units.time}."
    )


def _clock_marginal(problem: Problem, key: Key, prior: Prior) -> Marginal | None:
    """A clock that is exactly right is no quantity of the result."""
    if prior == exactly(0.0):
        return None
    problem.priors[key] = prior
    return linear(prior)


def _add_time_zero(problem: Problem) -> str:
    """Returns what was assumed."""
    prior = _time_zero_prior(problem, problem.survey, _MAIN_CLOCK)
    marginal = _clock_marginal(problem, _MAIN_CLOCK, prior)
    unknown("time_zero", marginal, start=problem.guesses.shifts.time_zero)
    return _time_zero_words(problem.survey, prior)


def _add_distance_scale(problem: Problem, freed: bool) -> str:
    """Returns what was assumed."""
    name = "distance_scale"
    sd = _WHEEL_SD if on_profile(problem.survey) else _TAPE_SD
    marginal = None
    words = ""
    if freed:
        marginal = positive(problem.prior(name, None, around(1.0, _FREED_DISTANCE_SD)))
    elif problem.natural and name not in problem.survey.spec.fixed:
        marginal = positive(problem.prior(name, None, around(1.0, sd)))
        problem.defaults.add(Key(name))
        words = f" Distances are taken as good to {100 * sd:g} %."
    unknown(name, marginal, start=1.0, absent=1.0)
    return words


def _add_offset_shift(problem: Problem, freed: bool) -> None:
    """A wrong first offset, which every other offset shares."""
    marginal = None
    if freed:
        table = problem.survey.table
        reach = max(abs(table["offset"]).max() / 2, np.ptp(table["sx"].to_numpy()) / 20)
        default = around(0.0, reach / 2)
        marginal = linear(problem.prior("offset_shift", None, default))
    unknown("offset_shift", marginal, start=problem.guesses.shifts.offset)


def _add_event_delays(problem: Problem, freed: bool) -> None:
    """Each event may have been picked on another phase of its wavelet."""
    survey = problem.survey
    on_lines = [horizon.name for horizon in survey.horizons if horizon.line]
    stated = [name for name in on_lines if Key("delay", name) in problem.beliefs.given]
    default = around(0.0, _FREED_DELAY_SD * survey.latest_time)
    priors: dict[str, Marginal | None] = dict.fromkeys([*survey.events, *stated])
    for label in priors:
        if freed and (problem.beliefs.stated("delay", label) or "delay" in survey.spec.free):
            priors[label] = linear(problem.prior("delay", label, default))
    unknown("delay", priors, start=0.0)


def _add_air_velocity(problem: Problem) -> None:
    marginal = None
    if problem.survey.labels("air") and problem.survey.wave == "seismic":
        default = around(SOUND_SPEED, _SOUND_SPEED_SD)
        marginal = positive(problem.prior("air_velocity", None, default))
    unknown("air_velocity", marginal, start=SOUND_SPEED, absent=LIGHT_SPEED)


def add_acquisition(problem: Problem) -> str:
    """Returns what was assumed."""
    survey = problem.survey
    freed = sampled_terms(survey)
    words = _add_time_zero(problem) + _add_distance_scale(problem, "distance_scale" in freed)
    _add_offset_shift(problem, "offset_shift" in freed)
    _add_event_delays(problem, "delay" in freed)
    _add_air_velocity(problem)
    if _MAIN_CLOCK in problem.defaults and not survey.spec.frequency:
        words += " --frequency, --picked and --time-from say more."
    return words


def _likely_zero(problem: Problem, clock: Key) -> float:
    prior = problem.priors.get(clock, exactly(0.0))
    return (prior.lower + prior.upper) / 2


def add_profile_clocks(problem: Problem) -> tuple[list[Horizon], float]:
    """Returns the horizons, all moved to the clock of the first; and the likely zero of that.

    Horizons share the clock of hyperbolas but not of a gather, unless their line has its own.
    """
    survey = problem.survey
    lines = [horizon.gather for horizon in survey.horizons]
    clock_of = dict.fromkeys(lines, _MAIN_CLOCK)
    timed: dict[Key, Survey] = {}  # the picks that each further clock times
    if survey.profile and survey.times_the_profile:
        clock_of = dict.fromkeys(lines, Key("profile_time_zero"))
        timed[Key("profile_time_zero")] = survey.profile
    for line in (line for line in clock_of if line in survey.spec.clocks):
        clock_of[line] = Key("profile_time_zero", line if len(clock_of) > 1 else None)
        timed[clock_of[line]] = survey.on_line(line)

    priors = {key: _time_zero_prior(problem, picks, key) for key, picks in timed.items()}
    for key, prior in priors.items():
        words = _time_zero_words(timed[key], prior)
        problem.assumptions.append(f"On {key.of or 'the profile'}, t{words[1:]}")
    unknown(
        "profile_time_zero",
        {key.of: _clock_marginal(problem, key, prior) for key, prior in priors.items()},
        start=[prior.mean for prior in priors.values()],
    )

    zero = _likely_zero(problem, clock_of[lines[0]])
    horizons = []
    for horizon, line in zip(survey.horizons, lines, strict=True):
        late = _likely_zero(problem, clock_of[line]) - zero
        horizons.append(replace(horizon, time=horizon.time - late, late=late))
    return horizons, zero
