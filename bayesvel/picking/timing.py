"""What a recording says about its own clock, as options of a fit."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bayesvel.core.units import LIGHT_SPEED, TIME
from bayesvel.picking.section import Section
from bayesvel.picking.wavelets import DirectWave

_PHASE_ERROR = 0.125  # periods by which two pulses of different shape may be mismatched
LEAST_ERROR = 0.01  # periods


class Timing(NamedTuple):
    zero: float  # the recorded time from which the picks are to count
    options: dict[str, Any]
    note: str


class Pulse(NamedTuple):
    """A radar gather's air and ground waves, where they are one on its nearest traces."""

    offset: float
    crest: float  # the time of its envelope's
    velocity: float  # of the ground


def _wavelet(section: Section) -> dict[str, Any]:
    hertz = 1 / (section.period * section.gather._units.size(TIME))
    frequency = f"{float(f'{hertz / 1e6:.3g}'):g} MHz" if section.radar else f"{hertz:.3g} Hz"
    wave = "radar" if section.radar else "seismic"
    return {"wave": wave, "frequency": frequency, "picked": "peak"}


def _time_zero(section: Section, mean: float, sd: float) -> dict[str, Any]:
    mean = round(mean, 2 - int(np.floor(np.log10(sd)))) + 0
    return {"priors": {"time_zero": f"{mean:g} +- {sd:.2g} {section.gather.time_unit}"}}


def least_error(section: Section, clock: Timing) -> Timing:
    """Clean picks are smoother than they are true, since a wavelet changes along its event."""
    least, unit = LEAST_ERROR * section.period, section.gather.time_unit
    priors = clock.options.get("priors", {}) | {
        "pick_error": f"{least:.2g} to {section.period:.2g} {unit}"
    }
    return clock._replace(options=clock.options | {"priors": priors})


def own_clock(section: Section, doubted: bool) -> Timing:
    """With no direct wave to set it by."""
    if not doubted:
        return Timing(0.0, _wavelet(section), "Times count from the recording's own time zero.")
    # A radar starts about a tenth of its window early, and its header seldom says how early.
    sd = max(2 * section.period, np.ptp(section.time) / 10)
    sd = sd if section.gather._header_clock else section.period
    return Timing(
        0.0,
        _wavelet(section) | _time_zero(section, 0, sd),
        f"No direct wave was found, so the recording's own time zero is trusted to {sd:.2g} "
        f"{section.gather.time_unit}. If you know it, give start_time, and time_from=transmission.",
    )


def by_direct_waves(section: Section, both: bool) -> Timing:
    """Of a radar gather, whose picks of them go into the fit."""
    free = ["time_zero", "offset_shift"][: 1 + both]
    note = f"The fit finds time zero{' and the true first offset' * both} from the direct waves."
    return Timing(0.0, _wavelet(section) | {"free": free}, note)


def by_merged_waves(section: Section, pulse: Pulse, lag: float) -> Timing:
    """The pulse may have come either way, so time zero is put between the two, as far from each.

    The first event's picked lobe is `lag` samples late in its own pulse.
    """
    by_air = pulse.crest - pulse.offset / section.speed(LIGHT_SPEED)
    by_ground = min(pulse.crest - pulse.offset / pulse.velocity, by_air)
    zero = (by_air + by_ground) / 2 + lag * section.step
    sd = float(np.hypot((by_air - by_ground) / 2, _PHASE_ERROR * section.period))
    note = (
        "The air and ground waves do not part on this spread, so neither is picked. Together they "
        f"put time zero at {zero:.3g} ± {sd:.2g} {section.gather.time_unit}."
    )
    return Timing(0.0, _wavelet(section) | _time_zero(section, zero, sd), note)


def delay_prior(section: Section, lag: float) -> str:
    """Of an event whose picked lobe is so many samples late in its pulse."""
    sd = _PHASE_ERROR * section.period
    return f"{lag * section.step:.2g} +- {sd:.2g} {section.gather.time_unit}"


def with_delays(section: Section, clock: Timing, lags: dict[str, float]) -> Timing:
    """Each event of a gather has its own shape, so its lobe leads or lags the first one's."""
    first, *others = lags or [""]
    priors = {k: {"delay": delay_prior(section, lags[k] - lags[first])} for k in others}
    priors = clock.options.get("priors", {}) | priors
    return clock._replace(options=clock.options | ({"priors": priors} if priors else {}))


def near_field(
    section: Section, tables: list[pd.DataFrame], clock: Timing
) -> tuple[list[pd.DataFrame], Timing]:
    """For targets within a wavelength, whose pulses change shape and overlap the direct wave.

    That bends every hyperbola alike, though its picks look smooth. Left to estimate the errors, a
    fit would take the bend for another time zero.
    """
    sigma = float(f"{_PHASE_ERROR * section.period:.2g}")
    for table in tables:
        table.insert(table.shape[1] - 1, f"sigma_{section.gather.time_unit}", sigma)
    note = (
        f"{clock.note} The targets are within a wavelength, where rays are a rough model, so each "
        "pick is trusted to an eighth of a period, and depths rest on time zero."
    )
    return tables, Timing(clock.zero, clock.options | {"noise": "white"}, note)


def by_direct_wave(section: Section, direct: DirectWave, lag: float, velocity: float) -> Timing:
    """Of a radar profile. Unless they are well apart, its air and ground waves are one pulse.

    That pulse may have come either way, so time zero is put between the two, as far from each.
    """
    zero = direct.crest + lag * section.step
    gap = 2 * section.half * max(1 / velocity - 1 / section.speed(LIGHT_SPEED), 0)
    gap *= gap < 1.5 * section.period
    sd = np.linalg.norm([gap / 2, _PHASE_ERROR * section.period, direct.drift])
    return Timing(
        float(f"{zero:.5g}"),
        _wavelet(section) | {"time_from": "air-wave"} | _time_zero(section, -gap / 2, float(sd)),
        f"Times count from the direct wave, at {zero:.4g} {section.gather.time_unit} in the file.",
    )
