"""Recorded traces, and where each was recorded."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayesvel.core.errors import InputError
from bayesvel.core.units import Dimension, Units, parse_quantity
from bayesvel.survey.geometry import direction


def in_units(name: str, values: Any, dimension: Dimension, units: Units) -> np.ndarray:
    """Numbers are in `units` already; text carries its own."""
    try:
        given = np.array(values, object)
        numbers = [
            parse_quantity(v, dimension) / units.size(dimension) if isinstance(v, str) else float(v)
            for v in given.ravel()
        ]
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except (TypeError, ValueError):
        raise InputError(f"{name} should be numbers, or text with a unit") from None
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} holds a value that is not a finite number")
    return np.reshape(numbers, given.shape)


def one_value(name: str, value: Any, dimension: Dimension, units: Units) -> float:
    if (numbers := in_units(name, value, dimension, units)).ndim:
        raise InputError(f"{name} should be one value, not {numbers.size}")
    return float(numbers)


@dataclass(frozen=True, eq=False, repr=False)
class Gather:
    """A shot or midpoint gather, or a common-offset profile, as `read_gather` returns it.

    `amplitude` has a row a trace and a column for each `time`. `trace` numbers the rows as in
    the file, from 1. Everything is in `length_unit` and `time_unit`, but for a radar antenna's
    nominal `frequency`, which is in hertz.
    """

    amplitude: np.ndarray
    time: np.ndarray
    trace: np.ndarray
    length_unit: str
    time_unit: str
    _stations: np.ndarray = field()  # rows of source x and y, and receiver x and y
    _given: str = field()  # "offset", "position" or "ends": the columns that its picks get
    frequency: float | None = None
    _notes: tuple[str, ...] = ()  # what was assumed or left out in reading it
    _cautions: tuple[str, ...] = ()  # doubts about its headers, which a fit repeats
    _header_clock: bool = False  # time zero is the instrument's, and no user has vouched for it
    _burial: float = 0.0  # of the source, below the ground

    @property
    def offset(self) -> np.ndarray:
        """From source to receiver; negative towards smaller x."""
        x, y = self._stations[2:] - self._stations[:2]
        return np.where(np.where(abs(x) >= abs(y), x, y) < 0, -1, 1) * np.hypot(x, y)

    @property
    def position(self) -> np.ndarray:
        """Each midpoint's distance along the line."""
        middle = (self._stations[:2] + self._stations[2:]).T / 2
        return middle @ direction(middle)[0]

    @property
    def _profile(self) -> bool:
        return bool(np.ptp(self.offset) <= np.ptp(self.position))

    @property
    def _along(self) -> np.ndarray:
        return self.position if self._profile else self.offset

    @property
    def _spacing(self) -> float:
        return float(np.median(np.diff(np.unique(self._along))))

    @property
    def _interval(self) -> float:
        return float(self.time[1] - self.time[0])

    @property
    def _units(self) -> Units:
        return Units(self.length_unit, self.time_unit)

    def _part(self, rows: np.ndarray) -> "Gather":
        chosen = {"amplitude": self.amplitude[rows], "trace": self.trace[rows]}
        return replace(self, _stations=self._stations[:, rows], **chosen)  # type: ignore[arg-type]

    def __repr__(self) -> str:
        return (
            f"Gather of {len(self.trace)} traces: {'position' if self._profile else 'offset'} "
            f"{self._along.min():g} to {self._along.max():g} {self.length_unit}, "
            f"time {self.time[0]:g} to {self.time[-1]:g} {self.time_unit}"
        )


def check_gather(gather: Any) -> None:
    if not isinstance(gather, Gather):
        raise InputError(f"expected what read_gather returns, not {type(gather).__name__}")
