"""The events of a recording, and the tables of picks that are made of them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvel.picking import rivals, timing, wavelets
from bayesvel.picking.curves import Curve
from bayesvel.picking.events import LAGS, MARGIN, Event, LeftOut, significance, threshold
from bayesvel.picking.limbs import snapped
from bayesvel.picking.picked import Semblance
from bayesvel.picking.scanning import Scan
from bayesvel.picking.section import Section

_FEWEST_PICKS = 5


class Found(NamedTuple):
    direct: dict[str, Event]  # picked whatever else is
    echoes: list[Event]
    left_out: LeftOut
    start: Curve  # where and when the pulse left
    reference: np.ndarray | None  # the wavelet that the others are timed against
    clock: timing.Timing
    scan: Scan | None = None  # of a gather's hyperbolas
    pulse: timing.Pulse | None = None  # of a radar gather whose direct waves are one

    def gather_clock(self, section: Section, lags: dict[str, float]) -> timing.Timing:
        """Once it is known how late in its pulse each event's picked lobe is."""
        clock = self.clock
        if self.pulse and lags:
            clock = timing.by_merged_waves(section, self.pulse, next(iter(lags.values())))
        return timing.with_delays(section, clock, lags) if self.direct or self.pulse else clock

    def semblance(self, echoes: list[Event], unfit: LeftOut) -> Semblance | None:
        if self.scan is None or not self.scan.semblance.size:
            return None

        def places(events: list[Event]) -> np.ndarray:
            curves = [event.curve for event in events if "vertical" in event.free]
            return np.reshape([(c.velocity, c.delay + 2 * c.vertical) for c in curves], (-1, 2))

        picked = [event for event in echoes if event not in dict(unfit)]
        left_out = [event for event, _ in self.left_out + unfit if event not in picked]
        times = self.start.delay + self.scan.times
        return Semblance(
            self.scan.velocities, times, self.scan.semblance, places(picked), places(left_out)
        )


def strongest_wavelet(events: list[Event]) -> np.ndarray | None:
    return max(events, key=lambda event: event.strength).wavelet if events else None


def _rows_and_times(section: Section, table: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    row_of = pd.Series(np.arange(section.rows.size), section.gather.trace[section.rows])
    return row_of[table["trace"]].to_numpy(), table.iloc[:, -1].to_numpy()


def _doubt(section: Section, found: Found, event: Event, table: pd.DataFrame) -> str:
    """Why a reflection's picks may be of something else, or nothing."""
    if significance(section, event) < threshold(section) / MARGIN:
        return "no stronger than noise, once the others are taken out"
    wave = found.direct.get("ground" if section.radar else "direct")
    if wave and rivals.may_be_ringing(section, event, *_rows_and_times(section, table), wave):
        return "in step with the wave along the ground, like its ringing"
    return ""


def picked_lag(section: Section, table: pd.DataFrame, reference: np.ndarray) -> float:
    """How late in its pulse an event's picked lobe is, on the traces that were picked."""
    rows, times = _rows_and_times(section, table)
    wavelet = section.at(rows[:, None], times[:, None] + LAGS * section.step).mean(axis=0)
    return wavelets.pulse_lag(wavelet, wavelets.Lobe(0, 1), reference)


def event_tables(
    section: Section, found: Found, echoes: list[Event], requested: bool = False
) -> tuple[list[pd.DataFrame], dict[str, float], LeftOut]:
    """Each event's picks and their lag in the pulse; and events whose picks are unfit.

    Each interface turns the phase of a radar gather's wavelet in its own way, so no lobe of one
    event answers to a lobe of another. There each is picked on its own leading lobe.
    """
    events = [*found.direct.values(), *echoes]
    others = {*events, *found.echoes, *(event for event, _ in found.left_out if event.taken)}
    names = {event: label for label, event in found.direct.items()}
    reference, tables, lags, unfit = found.reference, [], dict[str, float](), LeftOut()
    turned = section.radar and not section.profile
    for event in events:
        reference = event.wavelet if reference is None else reference
        lobe = wavelets.matching_lobe(event.wavelet, event.wavelet if turned else reference)
        number = len(lags.keys() - found.direct.keys()) + 1
        label = names.get(event, f"{'RD'[section.profile]}{number:0{len(str(len(echoes)))}}")
        table = snapped(section, label, event, lobe, others, turned and event in echoes)
        if len(table) < _FEWEST_PICKS:
            unfit.append((event, "crossed by others all along"))
            continue
        judged = event in echoes and not (section.profile or requested)
        if judged and (why := _doubt(section, found, event, table)):
            unfit.append((event, why))
            continue
        tables.append(table)
        if turned:  # its wavelet as a whole includes the traces on which another overlaps it
            event.put_back(section)
            lags[label] = picked_lag(section, table, reference)
            event.take_out(section)
        else:
            lags[label] = wavelets.pulse_lag(event.wavelet, lobe, reference)
    return tables, lags, unfit
