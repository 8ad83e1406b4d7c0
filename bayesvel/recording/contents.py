"""What a file says of its traces, before the user's keywords are laid over it."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bayesvel.core.errors import InputError

_SLOWEST_RADAR = 1e-7  # seconds between samples
_BY_TRACE = "start", "offset", "stations", "position", "record", "elevation", "burial", "channel"


class Antenna(NamedTuple):
    """What is known of a radar's antenna besides the geometry."""

    frequency: float | None = None  # nominal, in hertz
    usual_separation: float | None = None  # of this model, in metres, where the file has none


class Recording(NamedTuple):
    """Times are in seconds, and lengths in the file's own unit.

    Seismic files place traces by `offset` and `stations`. Radar files have an `antenna`, and
    count a `position`, which is the offset if the antennas were moved `apart`. With `load`, the
    amplitudes are blank until it is called, so that a large file is judged by its headers first.
    """

    amplitude: np.ndarray
    trace: np.ndarray
    interval: float = 0.0
    start: np.ndarray = np.zeros(1)
    offset: np.ndarray = np.zeros(1)
    stations: np.ndarray = np.zeros((4, 1))  # rows of source x and y, and receiver x and y
    length_unit: str | None = None
    antenna: Antenna | None = None
    position: np.ndarray | None = None
    separation: float | None = None
    apart: bool = False
    notes: Mapping[str, str] = {}  # by the keyword that would overrule each, or by another word
    unwanted: Mapping[str, np.ndarray] = {}  # traces to leave out, by the reason
    load: Callable[[np.ndarray], np.ndarray] | None = None  # takes the numbers of traces
    record: np.ndarray = np.zeros(1)  # which shot each trace is of
    channel: np.ndarray | None = None  # each geophone's place in its spread, from 0
    elevation: np.ndarray = np.zeros((2, 1))  # of the ground at each source and receiver
    burial: np.ndarray = np.zeros(1)  # of each source below that ground
    source_stated: bool = True
    origin: tuple[float, float] | None = None  # longitude and latitude, if stations were angles
    line: str = ""
    days: tuple[int, ...] = ()  # when it was shot, by each way of reading its date
    one_gather: str = 'traces={"FieldRecord": 1}'  # how to choose one, if there are several

    @property
    def radar(self) -> bool:
        return self.antenna is not None or 0 < self.interval < _SLOWEST_RADAR

    @property
    def steps(self) -> np.ndarray:
        """How many trace spacings each trace lies from the first of its spread."""
        return self.trace - 1 if self.channel is None else self.channel

    def without(self, unwanted: np.ndarray) -> "Recording":
        kept = ~unwanted
        changes: dict[str, Any] = {
            name: values[..., kept]
            for name in _BY_TRACE
            if np.shape(values := getattr(self, name))[-1:] == kept.shape
        }
        return self._replace(
            amplitude=self.amplitude[: kept.sum()] if self.load else self.amplitude[kept],
            trace=self.trace[kept],
            unwanted={why: rows[kept] for why, rows in self.unwanted.items()},
            **changes,
        )


def choose(count: int, traces: Any) -> np.ndarray:
    """The indices that `traces` selects, as it would from an array."""
    try:
        return np.atleast_1d(np.arange(count)[slice(None) if traces is None else traces])
    except (IndexError, TypeError):
        raise InputError(
            f"traces = {traces!r} does not select among {count} traces; give a slice or indices"
        ) from None
