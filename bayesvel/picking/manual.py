"""Picks that a user snapped, timed by the recording's direct waves as automatic ones are."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayesvel.picking import diffractions, timing, wavelets
from bayesvel.picking.found import event_tables, picked_lag
from bayesvel.picking.horizons import Guide, Profile
from bayesvel.picking.picked import Picked, assembled
from bayesvel.picking.section import make_section
from bayesvel.picking.soundings import direct_waves
from bayesvel.recording.gather import Gather


def _snapped(
    gather: Gather, own: dict[str, pd.DataFrame], velocity: float
) -> tuple[list[pd.DataFrame], timing.Timing]:
    """A radar gather's direct waves are added to the picks."""
    section, tables = make_section(gather), [table.copy() for table in own.values()]
    clock = timing.own_clock(section, section.radar)
    if section.radar and section.profile and (direct := wavelets.direct_wave(section)):
        diffractions.remove_background(section)
        lag = float(np.median([picked_lag(section, table, direct.wavelet) for table in tables]))
        clock = timing.by_direct_wave(section, direct, lag, velocity)
        tops = [table.iloc[:, -1].min() - clock.zero for table in tables]
        if np.median(tops) < 2 * section.period:
            tables, clock = timing.near_field(section, tables, clock)
    elif section.radar and not section.profile:
        found = direct_waves(section, velocity)
        if (reference := found.reference) is not None:
            waves, lags, _ = event_tables(section, found, [])
            lags |= {label: picked_lag(section, table, reference) for label, table in own.items()}
            tables, clock = waves + tables, found.gather_clock(section, lags)
    return tables, clock


def timed(
    gather: Gather,
    own: dict[str, pd.DataFrame],
    velocity: float,
    guides: Mapping[str, Guide],
    profile: Profile | None,
) -> Picked:
    """Those of `own` that have `guides` are horizons, whose `profile` then sets the clock."""
    if not (guides and profile):
        return assembled(gather, *_snapped(gather, own, velocity), [], [])
    tables, clock, notes = profile.followed(guides)
    others = {label: table for label, table in own.items() if label not in guides}
    kinds = [f"{label}={'horizon' if label in guides else 'diffraction'}" for label in own]
    clock = clock._replace(options=clock.options | {"events": kinds})
    return assembled(gather, [*tables, *others.values()], clock, [], notes)
