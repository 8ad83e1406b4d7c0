"""The events of a recording, and the tables of picks that are made of them."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvel.picking import timing, wavelets
from bayesvel.picking.curves import Curve
from bayesvel.picking.events import LAGS, Event, LeftOut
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

    def semblance(self, picked: list[Event]) -> Semblance | None:
        if self.scan is None or not self.scan.semblance.size:
            return None

        def places(events: list[Event]) -> np.ndarray:
            curves = [event.curve for event in events if "vertical" in event.free]
            return np.reshape([(c.velocity, c.delay + 2 * c.vertical) for c in curves], (-1, 2))

        left_out = [event for event, _ in self.left_out if event not in picked]
        times = self.start.delay + self.scan.times
        return Semblance(
            self.scan.velocities, times, self.scan.semblance, places(picked), places(left_out)
        )


def strongest_wavelet(events: list[Event]) -> np.ndarray | None:
    return max(events, key=lambda event: event.strength).wavelet if events else None


def picked_lag(section: Section, table: pd.DataFrame, reference: np.ndarray) -> float:
    """How late in its pulse an event's picked lobe is, on the traces that were picked."""
    row_of = pd.Series(np.arange(section.rows.size), section.gather.trace[section.rows])
    rows, times = row_of[table["trace"]].to_numpy(), table.iloc[:, -1].to_numpy()
    wavelet = section.at(rows[:, None], times[:, None] + LAGS * section.step).mean(axis=0)
    return wavelets.pulse_lag(wavelet, wavelets.Lobe(0, 1), reference)


def event_tables(
    section: Section, found: Found, echoes: list[Event]
) -> tuple[list[pd.DataFrame], dict[str, float], LeftOut]:
    """Each event's picks and their lag in the pulse; and events that crossings leave too short.

    Each interface turns the phase of a radar gather's wavelet in its own way, so no lobe of one
    event answers to a lobe of another. There each is picked on its own leading lobe.
    """
    events = [*found.direct.values(), *echoes]
    others = {*events, *found.echoes, *(event for event, _ in found.left_out if event.taken)}
    names = {event: label for label, event in found.direct.items()}
    reference, tables, lags, short = found.reference, [], dict[str, float](), LeftOut()
    turned = section.radar and not section.profile
    for event in events:
        reference = event.wavelet if reference is None else reference
        lobe = wavelets.matching_lobe(event.wavelet, event.wavelet if turned else reference)
        number = len(lags.keys() - found.direct.keys()) + 1
        label = names.get(event, f"{'RD'[section.profile]}{number:0{len(str(len(echoes)))}}")
        table = snapped(section, label, event, lobe, others, turned and event in echoes)
        if len(table) < _FEWEST_PICKS:
            short.append((event, "crossed by others all along"))
            continue
        tables.append(table)
        if turned:  # its wavelet as a whole includes the traces on which another overlaps it
            event.put_back(section)
            lags[label] = picked_lag(section, table, reference)
            event.take_out(section)
        else:
            lags[label] = wavelets.pulse_lag(event.wavelet, lobe, reference)
    return tables, lags, short
