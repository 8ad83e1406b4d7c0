"""Which layers a survey has, which event belongs to which, and where to start them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from bayesvel import classical
from bayesvel.core.errors import InputError
from bayesvel.model.guess import Guesses
from bayesvel.survey.options import MOST_LAYERS, suggest
from bayesvel.survey.survey import Survey

HALF_SPACE = "half-space"
_SAME_INTERFACE = 0.15  # how near a head wave's intercept must be to that of a reflector


@dataclass(frozen=True)
class Interval:
    """The ground between two interfaces that the picks see: one layer, or several unpicked."""

    events: tuple[str, ...]  # at its base; the first names it
    velocity: float
    thickness: float  # NaN for the half-space
    slope: float = 0.0  # dT/dX of its event in mid-spread
    layers: int = 1
    faster: bool = False  # than all above, as a head wave requires


@dataclass(frozen=True)
class Layering:
    intervals: tuple[Interval, ...]
    falling: bool = False  # velocity falls with depth among unpicked layers
    notes: tuple[str, ...] = field(default=(), compare=False)

    @property
    def count(self) -> int:
        return sum(interval.layers for interval in self.intervals)

    @property
    def has_half_space(self) -> bool:
        return bool(np.isnan(self.intervals[-1].thickness))

    @property
    def labels(self) -> list[str]:
        names: list[str] = []
        for interval in self.intervals:
            names += [f"layer {len(names) + 1 + k}" for k in range(interval.layers)]
            if interval.events:
                names[-1] = interval.events[0]
            elif np.isnan(interval.thickness) and len(names) > 1:
                names[-1] = HALF_SPACE
        return names

    @property
    def layer_of(self) -> dict[str, int]:
        """The layer, from 0, at whose base each event arises."""
        bases = np.cumsum([interval.layers for interval in self.intervals]) - 1
        return {
            e: int(base) for base, i in zip(bases, self.intervals, strict=True) for e in i.events
        }

    @property
    def vertical_times(self) -> np.ndarray:
        """The starting two-way time to each layer's base; infinite for the half-space."""
        times = [2 * i.thickness / (i.velocity * i.layers) for i in self.intervals]
        counts = [interval.layers for interval in self.intervals]
        return np.cumsum(np.nan_to_num(np.repeat(times, counts), nan=np.inf))

    def split(self, position: int, layers: int) -> "Layering":
        """The same with this many layers in one interval."""
        intervals = list(self.intervals)
        intervals[position] = replace(intervals[position], layers=layers)
        return replace(self, intervals=tuple(intervals))

    @property
    def divisible(self) -> list[int]:
        """The intervals in which unpicked layers can hide."""
        return [k for k, i in enumerate(self.intervals) if i.events and i.slope > 0]


@dataclass(frozen=True)
class Choice:
    """The discrete part of a model, which the sampler cannot move between."""

    layering: Layering | None = None
    hosts: Mapping[str, int] = field(default_factory=dict)

    def __str__(self) -> str:
        if not self.layering:
            return ""
        labels, count = self.layering.labels, self.layering.count
        parts = [f"{count} layer{'s' * (count > 1)} ({', '.join(labels)})"]
        parts += ["slowing with depth"] * self.layering.falling
        parts += [f"{k} in {labels[host]}" for k, host in self.hosts.items() if k not in labels]
        return ", ".join(parts)


def _from_reflections(guesses: Guesses) -> list[Interval]:
    survey, intervals = guesses.survey, []
    fits = {label: guesses.hyperbola(label) for label in survey.labels("reflection", "velocity")}
    stated = survey.spec.event_layers
    order = sorted(fits, key=lambda label: fits[label][0])
    if set(order) <= set(stated):
        order.sort(key=stated.__getitem__)
    time_above, moment_above = 0.0, 0.0
    for label in order:
        t0, stacking = fits[label]
        duration = max(t0 - time_above, t0 / 50)
        square = (stacking**2 * t0 - moment_above) / duration
        velocity = guesses.plausible(np.sqrt(square) if square > 0 else stacking / 2)
        picks = survey.event(label)
        middle = np.sqrt(np.mean(picks["offset"] ** 2)) if "offset" in picks else stacking * t0 / 8
        slope = middle / (stacking * np.hypot(middle, stacking * t0))
        intervals.append(Interval((label,), velocity, velocity * duration / 2, slope))
        time_above, moment_above = time_above + duration, moment_above + velocity**2 * duration
    return intervals


def _intercepts(intervals: list[Interval], velocity: float) -> np.ndarray:
    """The intercept time that a head wave of this velocity would have on each interface."""
    slowness = np.array([max(i.velocity**-2 - velocity**-2, 0.0) for i in intervals]) ** 0.5
    return np.cumsum(2 * np.array([i.thickness for i in intervals]) * slowness)


def _add_head_wave(
    intervals: list[Interval],
    events: tuple[str, ...],
    intercept: float,
    velocity: float,
    at: int | None,
) -> None:
    """Put a head wave on the interface it fits, or on a new one. The list ends in a half-space."""
    expected = _intercepts(intervals[:-1], velocity)
    miss = np.abs(expected - intercept) / max(intercept, 1e-30)
    miss[[i.faster for i in intervals[1:]]] = np.inf
    if at is None and miss.size and miss.min() < _SAME_INTERFACE:
        at = int(miss.argmin())
    if at is None:
        at = int(np.searchsorted(expected, intercept))
        host = intervals[at]
        speed = min(host.velocity, velocity / 1.3)
        left = max(intercept - (expected[at - 1] if at else 0.0), abs(intercept) / 10)
        thickness = np.fmin(left / (2 * np.sqrt(speed**-2 - velocity**-2)), 0.8 * host.thickness)
        below = replace(host, thickness=host.thickness - thickness)
        intervals[at : at + 1] = [Interval((), speed, float(thickness), faster=host.faster), below]
    intervals[at] = replace(intervals[at], events=intervals[at].events + events)
    fastest = max(interval.velocity for interval in intervals[: at + 1])
    intervals[at + 1] = replace(
        intervals[at + 1], velocity=max(velocity, 1.1 * fastest), faster=True
    )


def _from_first_arrivals(guesses: Guesses, layers: int) -> list[Interval]:
    distance, time = guesses.curve(guesses.survey.of_kind("first"))
    apparent = guesses.plausible(np.median(distance) / (np.median(time) or np.nan))
    velocity = apparent * np.geomspace(0.5, 2, layers)
    thickness = np.full(layers - 1, distance.max() / (6 * layers))
    try:
        found = classical.intercept_time(distance, time, layers=layers)
        if not found.imaginary.any():
            velocity, thickness = found.velocity, found.thickness
    except InputError:
        pass  # too few offsets for straight branches; the rough values will do
    return [
        Interval((), guesses.plausible(v), h, faster=k > 0)
        for k, (v, h) in enumerate(zip(velocity, [*thickness, np.nan], strict=True))
    ]


def _over_scatterers(guesses: Guesses) -> list[Interval]:
    """With no reflector, the deepest scatterer marks the base of the layers."""
    apexes = {label: guesses.apex(label) for label in guesses.survey.labels("diffraction")}
    label = max(apexes, key=lambda name: apexes[name].t0)
    _, _, t0, velocity = apexes[label]
    ratio = min(t0 / np.sqrt(np.mean(guesses.survey.event(label)["time"] ** 2)), 0.99)
    return [Interval((label,), velocity, velocity * t0 / 2, np.sqrt(1 - ratio**2) / velocity)]


def _with_stated_layers(layering: Layering, survey: Survey, wanted: int | None) -> Layering:
    stated = survey.spec.event_layers
    for label in set(stated) - set(layering.layer_of):
        raise InputError(
            f"event_layers: {label!r} is not at a layer's base; {suggest(label, layering.layer_of)}"
        )
    for position, interval in enumerate(layering.intervals):
        for label in set(interval.events) & set(stated):
            extra = stated[label] - 1 - layering.layer_of[label]
            if extra < 0 or (extra > 0 and position not in layering.divisible):
                raise InputError(
                    f"event_layers: {label!r} cannot be the base of layer {stated[label]}; "
                    f"by its times it is the base of layer {layering.layer_of[label] + 1}"
                )
            layering = layering.split(position, layering.intervals[position].layers + extra)
    seen = layering.count - (layering.has_half_space and not survey.labels("head", "first"))
    if wanted is None or wanted == seen:
        return layering
    free = [k for k in layering.divisible if not set(layering.intervals[k].events) & set(stated)]
    if wanted < seen or not free:
        raise InputError(
            f"{survey.picks.source}: the events picked make {seen} layer{'s' * (seen > 1)}, not "
            f"{wanted}. "
            + (
                "Leave some out with --event"
                if wanted < seen
                else "Unpicked layers need a reflection below them"
            )
        )
    return layering.split(free[-1], 1 + wanted - seen)


def find_layering(guesses: Guesses, wanted: int | None) -> Layering:
    """The fewest layers that the events need, or `wanted` of them."""
    survey = guesses.survey
    intervals, notes = _from_reflections(guesses), []
    heads = {label: guesses.branch(survey.event(label)) for label in survey.labels("head")}
    if not intervals and not heads and survey.labels("first"):
        return Layering(tuple(_from_first_arrivals(guesses, wanted or 2)))
    if not intervals and not heads and survey.labels("diffraction"):
        return _with_stated_layers(Layering(tuple(_over_scatterers(guesses))), survey, wanted)
    if len(intervals) > MOST_LAYERS:
        raise InputError(
            f"{survey.picks.source}: {len(intervals)} reflectors; the limit is {MOST_LAYERS}"
        )
    if heads or survey.labels("first", "diffraction") or not intervals:
        direct = survey.of_kind("direct")
        slowest = min([velocity / 3 for _, velocity in heads.values()], default=np.nan)
        top = guesses.branch(direct)[1] if len(direct) else guesses.plausible(slowest)
        intervals.append(Interval((), 1.3 * intervals[-1].velocity if intervals else top, np.nan))
    stated = survey.spec.event_layers
    for label in sorted(heads, key=lambda name: heads[name][1]):
        shared = [
            k
            for k, i in enumerate(intervals)
            if label in stated and stated[label] in {stated.get(e) for e in i.events}
        ]
        _add_head_wave(intervals, (label,), *heads[label], at=shared[0] if shared else None)
    for interval in intervals:
        if len(interval.events) > 1:
            notes.append(f"{' and '.join(interval.events)} come from one interface.")
    return _with_stated_layers(Layering(tuple(intervals), notes=tuple(notes)), survey, wanted)


def is_layered(survey: Survey) -> bool:
    spec = survey.spec
    needs_layers = survey.labels("reflection", "multiple", "head", "first", "velocity")
    wants_layers = spec.layers not in (None, 1) or not survey.labels("diffraction")
    return (
        spec.model != "datum"
        and not survey.labels("horizon")
        and bool(needs_layers or wants_layers)
    )


def first_layering(guesses: Guesses) -> Layering | None:
    wanted = guesses.survey.spec.layers
    wanted = None if wanted == "auto" else wanted
    return find_layering(guesses, wanted) if is_layered(guesses.survey) else None


def with_hosts(guesses: Guesses, layering: Layering | None) -> Choice:
    """Each scatterer in the layer that its apex time points to."""
    if layering is None:
        return Choice()
    bases = layering.vertical_times
    hosts = {
        label: layering.layer_of.get(
            label, min(int((bases < guesses.apex(label).t0).sum()), bases.size - 1)
        )
        for label in guesses.survey.labels("diffraction")
    }
    return Choice(layering, hosts)


def first_choice(guesses: Guesses) -> Choice:
    return with_hosts(guesses, first_layering(guesses))


def order_matters(survey: Survey) -> bool:
    """Whether any pick could tell the order of unpicked layers."""
    scatterers = survey.labels("diffraction")
    alone = len(scatterers) == 1 and not survey.labels("reflection")
    direct = survey.labels("direct", "first", "head")
    return bool(
        direct or (scatterers and not alone) or survey.spec.dip or survey.elevation is not None
    )
