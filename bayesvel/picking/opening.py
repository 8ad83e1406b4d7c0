"""Reading a recording to pick it, when a radar's header is silent or wrong about the survey."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import ndimage

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH, TIME
from bayesvel.picking import direct, wavelets
from bayesvel.picking.events import FEWEST_TRACES
from bayesvel.picking.section import Section, make_section
from bayesvel.recording.gather import Gather
from bayesvel.recording.placing import NO_SEPARATION
from bayesvel.recording.reading import gather_from, read_contents

_WOBBLE = 1 / 25  # periods, rms, beyond which the background is not the same on every trace


def _as_sounding(section: Section) -> Section | None:
    """The positions as offsets, if there is an air wave along them and no flat direct wave."""
    gather = section.gather
    if not (section.profile and section.radar) or gather._given != "position":
        return None
    if np.ptp(section.along) > section.velocities[1] * np.ptp(gather.time):
        return None
    if section.along[0] < 0 or wavelets.direct_wave(section):
        return None
    stations = np.outer([0, 0, 1, 0], gather.position)
    sounding = make_section(replace(gather, _stations=stations, _given="offset"))
    air = direct.air_wave(sounding)
    if air is None or air.rows.size < section.rows.size / 2:
        return None
    air.put_back(sounding)
    return sounding


def _levelled(section: Section) -> tuple[Section, list[str]]:
    """With each trace timed from its own direct wave, if that wobbles, as on rough ground."""
    gather, delays = section.gather, wavelets.direct_delays(section)
    if delays.std() < _WOBBLE * section.period:
        return section, []
    amplitude = gather.amplitude.copy()
    for row, delay in zip(section.rows, delays, strict=True):
        amplitude[row] = ndimage.shift(amplitude[row], -delay / gather._interval, mode="nearest")
    note = (
        f"The direct wave wobbles by {delays.std():.2g} {gather.time_unit}, so each trace is "
        "shifted to level it."
    )
    return make_section(replace(gather, amplitude=amplitude)), [note]


def _like_radar(section: Section) -> bool:
    """A profile with sound's periods, whose traces are a quarter of a metre apart or less."""
    gather = section.gather
    close = gather._spacing * gather._units.size(LENGTH) <= 0.25
    return section.profile and close and section.period * gather._units.size(TIME) > 1e-4


def opened(source: Any, reading: dict[str, Any]) -> tuple[Section, dict[str, Any], list[str]]:
    """The section, the keywords that read it so, and notes on what had to be assumed."""
    placed, usual, lacking = reading.keys() & {"separation", "offset", "first_offset"}, None, False
    if isinstance(source, Gather):
        if reading:
            raise InputError(f"give {', '.join(reading)} to read_gather, which made this gather")
        gather = source
    else:
        found = read_contents(source, reading.get("traces"), reading.get("channel"))
        if found.antenna and found.separation is None and not (placed or found.apart):
            usual, lacking = f"{found.antenna.usual_separation or 0} m", True
        assumed: dict[str, Any] = {"separation": usual} if lacking else {}
        gather = gather_from(source, found, reading | assumed)
    if np.count_nonzero(np.ptp(gather.amplitude, axis=1)) < FEWEST_TRACES:
        raise InputError(f"picking needs {FEWEST_TRACES} traces that are not blank. {gather!r}")
    section = make_section(gather)
    if gather._header_clock and "sample_interval" not in reading and _like_radar(section):
        raise InputError(
            f"{source}: its traces lie as close as a radar's, but its headers give "
            f"{gather._interval * gather._units.size(TIME) * 1e6:g} µs between samples. Radars "
            "often write picoseconds there. Give it with its unit, as sample_interval=TIME"
        )
    if not placed and (sounding := _as_sounding(section)):
        note = (
            "The first arrival moves out at the speed of light, so the antennas were moved apart: "
            "the recorded positions are taken as offsets."
        )
        first = f"{gather.position[0]:.10g} {gather.length_unit}"
        counted = "position" not in reading
        reading = reading | {"first_offset": first} if counted else reading
        reading |= {} if counted else {"offset": reading.pop("position")}
        return sounding, reading, [note]
    if lacking and not section.half:
        raise InputError(f"{source}: {NO_SEPARATION}")
    section, notes = _levelled(section) if section.profile and section.radar else (section, [])
    if lacking:
        note = (
            f"The file has no antenna separation, so {usual} is assumed, as usual for its antenna."
        )
        return section, reading | {"separation": usual}, [*notes, f"{note} Depths depend on it."]
    unset = section.profile and section.radar and not (section.half or placed)
    note = "The antenna separation is given as 0. If it was not, depths will be too great."
    return section, reading, notes + [note] * unset
