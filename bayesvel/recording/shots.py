"""The shots of one refraction line, from any number of files."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH, LENGTH_UNITS
from bayesvel.picks.options import unit_option
from bayesvel.picks.side_tables import Stated
from bayesvel.recording.angles import east_and_north
from bayesvel.recording.contents import Recording
from bayesvel.recording.gather import Gather
from bayesvel.recording.reading import gather_from, read_contents
from bayesvel.recording.spreads import placed, read_spreads
from bayesvel.survey.geometry import direction

_MOST_DAYS = 30  # between the shots of one line


class Shot(NamedTuple):
    """The gather is in ms, with x along the line.

    `elevation` has the ground's at each trace's source and receiver, or zeros.
    """

    name: str
    gather: Gather
    elevation: np.ndarray
    numbered: bool = False  # its headers put the receivers 1 apart, as station numbers would

    @property
    def source(self) -> float:
        return float(self.gather._stations[0, 0])

    @property
    def receivers(self) -> np.ndarray:
        return self.gather._stations[2]

    @property
    def heights(self) -> np.ndarray:
        """The elevations of each trace's source, which may be buried, and of its receiver."""
        return self.elevation - [[self.gather._burial], [0]]

    @property
    def distance(self) -> np.ndarray:
        """In a straight line from the source to each receiver."""
        return np.hypot(self.gather.offset, np.diff(self.heights, axis=0)[0])

    def earlier(self, by: float) -> "Shot":
        return self._replace(gather=replace(self.gather, time=self.gather.time - by))


def _records(path: Path, traces: Any) -> Iterator[tuple[str, Recording]]:
    found = read_contents(path, traces, None)
    if found.radar:
        raise InputError(f"{path} is a radar's file, and first breaks are picked on seismic shots")
    records = np.unique(found.record)
    if records.size == 1:
        yield path.name, found
        return
    for record in records:
        yield f"{path.name}, record {record:.10g}", found.without(found.record != record)


def _on_one_plane(records: Mapping[str, Recording]) -> dict[str, Recording]:
    """Each file that is placed by angles has measured its stations from an origin of its own."""
    moved = dict(records)
    origins = {name: found.origin for name, found in records.items() if found.origin}
    for name, origin in origins.items():
        found = records[name]
        step = east_and_north(*origin, next(iter(origins.values())))
        step /= LENGTH_UNITS[found.length_unit or "m"]
        moved[name] = found._replace(stations=found.stations + np.tile(step, 2)[:, None])
    return moved


def _check_one_line(records: Mapping[str, Recording], shots: list[Shot]) -> None:
    def refuse(first: str, other: str, why: str) -> None:
        raise InputError(f"{first} and {other} seem to be of different lines: {why}")

    (first, own), *others = records.items()
    for name, other in others:
        if other.line != own.line:
            refuse(first, name, f"their LINE_ID is {own.line!r} and {other.line!r}")
        days = min((abs(a - b) for a, b in product(own.days, other.days)), default=0)
        if days > _MOST_DAYS:
            refuse(first, name, f"they were shot {days} days apart")
    if len(units := {shot.gather.length_unit: shot.name for shot in shots}) > 1:
        refuse(*list(units.values())[:2], "their units of length differ")  # type: ignore[call-arg]
    ordered = sorted(shots, key=lambda shot: shot.receivers.min())
    reached = np.maximum.accumulate([max(shot.receivers.max(), shot.source) for shot in ordered])
    for before, shot, end in zip(ordered, ordered[1:], reached, strict=False):
        if shot.receivers.min() - end > np.ptp(shot.receivers):
            refuse(before.name, shot.name, "their spreads are far apart")
    aside = [abs(shot.gather._stations[3]).mean() for shot in shots]
    if max(aside) > 0.1 * np.ptp(np.concatenate([shot.receivers for shot in shots])):
        refuse(shots[np.argmin(aside)].name, shots[np.argmax(aside)].name, "they are not in line")


def _along_one_line(shots: list[Shot]) -> list[Shot]:
    """With x along it, from the first receiver if the headers hold a map's coordinates."""
    points = np.hstack([shot.gather._stations[2:] for shot in shots]).T
    (east, north), origin = direction(points)[0], np.array([0, np.median(points[:, 1])])
    if abs(north) >= 0.02:
        origin = points[(points @ [east, north]).argmin()]
    turn = np.kron(np.eye(2), [[east, north], [-north, east]] if abs(north) >= 0.02 else np.eye(2))
    moved = [(turn @ (s.gather._stations - np.tile(origin, 2)[:, None])).round(3) for s in shots]
    pairs = zip(shots, moved, strict=True)
    return [shot._replace(gather=replace(shot.gather, _stations=own)) for shot, own in pairs]


def _on_the_ground(shots: list[Shot]) -> tuple[list[Shot], list[str]]:
    """Headers often have the elevations of the geophones or of the sources, but not of both."""
    x = np.concatenate([shot.receivers for shot in shots])
    sources, ground = np.hstack([shot.elevation for shot in shots])
    if not ground.any():
        note = "Only the sources have elevations, so the ground is taken as level."
        level = [shot._replace(elevation=0 * shot.elevation) for shot in shots]
        return level, [note] * bool(sources.any())
    order, grounded, unfilled = np.argsort(x), [], []
    for shot in shots:
        beside = float(np.interp(shot.source, x[order], ground[order]))
        could_be_zero = sources.any() and abs(beside) <= abs(shot.gather.offset).min()
        if not shot.elevation[0].any() and not could_be_zero:
            unfilled.append(shot.name)
            heights = np.array([np.full(shot.receivers.size, beside), shot.elevation[1]])
            shot = shot._replace(elevation=heights)
        grounded.append(shot)
    which = "The sources have" if len(unfilled) == len(shots) else f"{', '.join(unfilled)}:"
    note = f"{which} no elevation in the headers, so that of the geophones beside them is taken."
    return grounded, [note] * bool(unfilled)


def read_shots(
    paths: Sequence[Any], table: Any, reading: dict[str, Any], line: str | None = None
) -> tuple[list[Shot], list[str]]:
    """In order along the line, and notes. A file that cannot be read costs only itself."""
    records: dict[str, Recording] = {}
    faults: list[InputError] = []
    for path in (Path(each).expanduser() for each in paths):
        try:
            for name, found in _records(path, reading.get("traces")):
                records[str(path) if name in records else name] = found
        except InputError as error:
            faults.append(error)
    unit = unit_option(reading.get("length_unit"), LENGTH, "--length-unit")
    stated = Stated(unit, names=(line,) if line else ())
    spreads, unwanted, notes = read_spreads(table, list(records), stated)
    records = {name: found for name, found in records.items() if name not in unwanted}
    keywords = {k: v for k, v in reading.items() if k not in ("trace_spacing", "first_offset")}
    shots = []
    for name, found in _on_one_plane(records).items():
        found, numbered = placed(name, found, spreads.get(name), reading)
        try:
            gather = gather_from(name, found, keywords | {"time_unit": "ms"})
            if np.ptp(gather._stations[:2], axis=1).any():
                raise InputError(f"{name}: its traces have different sources")
        except InputError as error:
            faults.append(error)
            continue
        heights = np.broadcast_to(found.elevation, (2, found.trace.size))
        shots.append(Shot(name, gather, heights[:, np.isin(found.trace, gather.trace)], numbered))
        notes += [f"{name}: {each}" for each in gather._notes]
    if not shots:
        raise faults[0] if faults else InputError("no shots were given")
    shots = sorted(_along_one_line(shots), key=lambda shot: shot.source)
    _check_one_line(records, shots)
    shots, levels = _on_the_ground(shots)
    left_out = [f"Left out: {error}." for error in faults]
    return shots, [*left_out, *dict.fromkeys(notes), *levels]
