"""Classical estimates made proof against blunders, as starting values. They never set a prior."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvel.core.units import LIGHT_SPEED, SOUND_SPEED
from bayesvel.survey.beliefs import VELOCITY_RANGE
from bayesvel.survey.geometry import burial, direction, midpoints
from bayesvel.survey.survey import TYPICAL_VELOCITY, Survey, length_option


class Shifts(NamedTuple):
    time_zero: float = 0.0
    offset: float = 0.0


class Apex(NamedTuple):
    x: float
    y: float
    t0: float
    velocity: float


def line(x: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """Intercept and slope, from the median slope between points half the data apart."""
    order = np.argsort(x, kind="stable")
    x, y, half = x[order], y[order], len(x) // 2
    run, rise = x[half:] - x[: len(x) - half], y[half:] - y[: len(x) - half]
    wide = run > 1e-9 * np.abs(x).max()
    slope = float(np.median(rise[wide] / run[wide])) if wide.any() else np.nan
    return float(np.median(y - slope * x)), slope


def roughness(time: np.ndarray) -> float:
    """A starting pick error, on the large side so that the first fit is forgiving."""
    return float(np.median(np.abs(np.diff(time, 2)))) + np.ptp(time) / 100 if len(time) > 2 else 0.0


def _robust_fit(design: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Least squares that shrugs off outliers."""
    from scipy.optimize import least_squares

    def misfit(solution: np.ndarray) -> np.ndarray:
        return design @ solution - target

    solution = np.linalg.lstsq(design, target)[0]
    for _ in range(2):  # outliers make the first scale too large
        scale = 3 * np.median(abs(misfit(solution))) + 1e-12 * abs(target).max()
        fit = least_squares(misfit, solution, lambda _: design.copy(), loss="cauchy", f_scale=scale)
        solution = fit.x
    return solution


def air_velocity(survey: Survey) -> float:
    return LIGHT_SPEED if survey.wave == "radar" else SOUND_SPEED


def shifts(survey: Survey, terms: set[str], expected: float) -> Shifts:
    """The air and ground waves cross where the true offset and the true time are zero."""
    lines = [
        line(abs(picks["offset"].to_numpy()), picks["time"].to_numpy())
        for kind in ("air", "direct")
        if len(picks := survey.of_kind(kind))
    ]
    stated, given = survey.beliefs().stated, []
    for name in ("time_zero", "offset_shift"):
        prior = stated(name)
        given.append(0.0 if not prior else (prior.lower + prior.upper) / 2)
    offset = given[1]
    if len(lines) == 2 and {"offset_shift", "time_zero"} <= terms and lines[1][1] > lines[0][1]:
        offset = (lines[1][0] - lines[0][0]) / (lines[1][1] - lines[0][1])
    if lines and "time_zero" in terms:
        return Shifts(lines[0][0] - lines[0][1] * offset, offset)
    earliest = survey.table["time"].min()
    return Shifts(given[0] or min(0.0, 2 * earliest) * ("time_zero" in terms) or expected, offset)


@dataclass(frozen=True, eq=False)
class Guesses:
    """Each event's rough description, with the starting shifts taken out."""

    survey: Survey
    shifts: Shifts

    @property
    def air_velocity(self) -> float:
        return air_velocity(self.survey)

    @property
    def typical_velocity(self) -> float:
        return TYPICAL_VELOCITY[self.survey.wave]

    def plausible(self, velocity: float) -> float:
        slowest, fastest = VELOCITY_RANGE[self.survey.wave]
        return (
            float(np.clip(velocity, 1.05 * slowest, 0.95 * fastest))
            if velocity > 0
            else self.typical_velocity
        )

    def curve(self, picks: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Distance and time, with the refractions of buried shots as if fired at the surface."""
        distance = abs(abs(picks["offset"].to_numpy()) + self.shifts.offset)
        air = 2 * (length_option(self.survey.spec, "antenna_height") or 0.0) / LIGHT_SPEED
        time = picks["time"].to_numpy() - self.shifts.time_zero - air
        if not self._uphole:
            return distance, time
        soil, delay = self._uphole
        kind = picks["event"].map(self.survey.kinds).to_numpy()
        direct, head = distance * soil, time + delay
        cases = [kind == "direct", kind == "head", kind == "first"]
        return distance, np.select(cases, [direct, head, np.minimum(direct, head)], time)

    @cached_property
    def _uphole(self) -> tuple[float, float] | None:
        """For buried shots: the soil's slowness, and what their depth saves a head wave."""
        picks = self.survey.of_kind("first", "direct", "head")
        if picks.empty or not (depth := burial(picks)):
            return None
        distance = abs(picks["offset"].to_numpy())
        time = picks["time"].to_numpy() - self.shifts.time_zero
        near, far = distance <= np.quantile(distance, 0.1), distance >= np.median(distance)
        soil = float(np.median(time[near] / np.hypot(distance[near], depth)))
        rock = np.nan_to_num(line(distance[far], time[far])[1])
        return soil, depth * np.sqrt(max(soil**2 - rock**2, 0.0))

    def hyperbola(self, label: str) -> tuple[float, float]:
        """A reflection's t0 and stacking velocity."""
        picks = self.survey.event(label)
        if "stacking_velocity" in picks and self.survey.kinds[label] == "velocity":
            return picks["time"].iloc[0], picks["stacking_velocity"].iloc[0]
        distance, time = self.curve(picks)
        slope = line(distance**2, time**2)[1]
        velocity = self.plausible(slope**-0.5 if slope > 0 else np.nan)
        square = np.median(time**2 - (distance / velocity) ** 2)
        return float(np.sqrt(max(square, np.median(time) ** 2 / 400))), velocity

    def branch(self, picks: pd.DataFrame) -> tuple[float, float]:
        """A straight branch's intercept time and velocity."""
        intercept, slope = line(*self.curve(picks))
        return intercept, self.plausible(1 / slope if slope > 0 else np.nan)

    @cached_property
    def _apexes(self) -> dict[str, Apex]:
        return {}

    def apex(self, label: str) -> Apex:
        if label not in self._apexes:
            self._apexes[label] = self._find_apex(label)
        return self._apexes[label]

    def _find_apex(self, label: str) -> Apex:
        """t² is a paraboloid over the midpoints, whatever the layout of the profiles."""
        picks = self.survey.event(label)
        points, time = midpoints(picks), self.curve(picks)[1]
        axis, straight = direction(points)
        centre, reach = points.mean(axis=0), np.ptp(points, axis=0).max() or 1.0
        axes = axis[None] if straight else np.eye(2)
        local = (points - centre) @ axes.T / reach
        design = np.column_stack([np.ones(len(time)), (local**2).sum(axis=1), local])
        _, curvature, *tilt = _robust_fit(design, (time / time.max()) ** 2)
        velocity, place = self.typical_velocity, points[np.argmin(time)]
        if curvature > 0:
            velocity = self.plausible(2 * reach / (time.max() * np.sqrt(curvature)))
            place = centre + reach * np.clip(-np.array(tilt) / (2 * curvature), -3, 3) @ axes
        across = 4 * ((points - place) ** 2).sum(axis=1) + picks["offset"].to_numpy() ** 2
        square = max(np.median(time**2 - across / velocity**2), time.min() ** 2 / 25)
        return Apex(place[0], place[1], float(np.sqrt(square)), velocity)
