"""What the options say of time zero, and which errors of acquisition a fit samples freely."""

import math
from typing import NamedTuple, get_args

import numpy as np

from bayesvel.core.errors import InputError
from bayesvel.core.units import FREQUENCY, LENGTH
from bayesvel.model.guess import air_velocity
from bayesvel.picks.cells import list_rows
from bayesvel.survey.options import Systematic
from bayesvel.survey.survey import Survey, length_option

# The doubt in time zero, over the time of the earliest echo. It is a judgement: about a quarter of
# a period (Yelf, 2007), for an echo that is five to eight periods deep.
_GATHER_ZERO_SD = 0.03
_PROFILE_ZERO_SD = 0.05
_INSTRUMENT_ZERO_SD = 0.01  # what is left of it when the wavelet is known
# How long after the wave's onset a pick comes, in periods: the mean and the standard deviation.
_LAG = {"onset": (0.0, 0.1), "peak": (0.5, 0.2), None: (0.25, 0.3)}


class Timing(NamedTuple):
    """What the options say of the time that is picked for a path of no length."""

    origin: float  # of the times, before which the wave left
    lag: float  # of the picked phase
    sd: float
    words: str


def on_profile(survey: Survey) -> bool:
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
    sd = (_PROFILE_ZERO_SD if on_profile(survey) else _GATHER_ZERO_SD) * earliest
    lag = origin = 0.0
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
        sd = math.hypot(spread, _INSTRUMENT_ZERO_SD * earliest)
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
