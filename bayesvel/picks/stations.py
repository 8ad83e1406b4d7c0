"""Surveyed pegs: the elevation and map coordinates of places along a line."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayesvel.core.errors import InputError, Notice
from bayesvel.core.units import LENGTH_UNITS, SURVEY_FOOT
from bayesvel.picks import heights
from bayesvel.picks.cells import Cells
from bayesvel.picks.projections import Projection, utm_zone
from bayesvel.picks.side_tables import SideTable, Stated, read_side_table
from bayesvel.picks.tracks import READERS, read_fixes
from bayesvel.picks.vocabulary import LINE, NUMBER, PLAIN, Spellings, Vocabulary

_WORDS = Vocabulary(
    "stations",
    "x_m,easting_m,northing_m,elevation_m",
    lengths={
        "chainage": Spellings(
            "chainage|(profile)?(position|distance(along.*)?)", "pos|dist|station"
        ),
        "x": Spellings("x"),
        "y": Spellings("y"),
        "easting": Spellings("easting|east|e", ".*easting.*|utm[xe]|[xe]utm|xcoord(inate)?"),
        "northing": Spellings("northing|north|n", ".*northing.*|utm[yn]|[yn]utm|ycoord(inate)?"),
        "elevation": Spellings(
            "(ground|surface)?elev(ation)?|rl|(reduced|ground)level|ortho(metric)?(height|ht)",
            "z(coord(inate)?)?|h|(ground|gps|gnss|ellipsoid(al)?)?height|alt(itude)?|level"
            "|topo(graphy)?|elevation.*",
        ),
    },
    labels={"name": Spellings("name|id", f"(peg|point|station|stn){NUMBER}"), "line": LINE},
    bare={
        2: ("x", "elevation"),
        3: ("easting", "northing", "elevation"),
        4: ("x", "easting", "northing", "elevation"),
    },
)
_MAP = "easting", "northing"
_US_FEET = 1200 / 3937 / LENGTH_UNITS["ft"]  # in international ones
_STRETCH = 0.15  # the most by which a track and a survey wheel may differ in length
_WANDER = 10.0  # metres, of a GPS with no base station
_ASIDE = 0.15  # share of its length that a line may wander to the side
_LONGEST_CHAINAGE = 1e5  # beyond which an x is an easting
_BEYOND = 1.5  # peg spacings that the ends are continued for

Columns = dict[str, np.ndarray]


class Stations(NamedTuple):
    """`columns` are in metres, in order of x. `unit` is the one that the map is in."""

    columns: dict[str, list[float]]
    unit: str
    name: str
    crs: str = ""  # if the file itself says
    line: str = ""  # as the file calls it

    def at(self, name: str, x: np.ndarray) -> np.ndarray:
        """Beyond the end pegs the line runs straight on, and the ground stays level."""
        pegs, values = np.array(self.columns["x"]), np.array(self.columns[name])
        slopes = np.diff(values)[[0, -1]] / np.diff(pegs)[[0, -1]] * (name != "elevation")
        beyond = np.minimum(x - pegs[0], 0) * slopes[0] + np.maximum(x - pegs[-1], 0) * slopes[1]
        return np.interp(x, pegs, values) + beyond

    def beyond(self, x: np.ndarray) -> np.ndarray:
        """Whether these places are too far past the end pegs to be continued to."""
        pegs = np.array(self.columns["x"])
        slack = min(_BEYOND * np.median(np.diff(pegs)), 0.05 * np.ptp(pegs))
        return (x < pegs[0] - slack) | (x > pegs[-1] + slack)

    def check_covers(self, x: np.ndarray, unit: str) -> None:
        pegs, size = np.array(self.columns["x"]), LENGTH_UNITS[unit]
        if self.beyond(x).any():
            ends = [f"{each.min() / size:.10g} to {each.max() / size:.10g}" for each in (pegs, x)]
            raise InputError(
                f"{self.name} does not cover the line: its x runs from {ends[0]} {unit}, and the "
                f"picks' from {ends[1]} {unit}. Add pegs, or give both the same chainage"
            )


class Traces(NamedTuple):
    """What places a GPS track on a profile, in metres."""

    ends: tuple[float, float]  # of the whole line, or failing that of its picks
    numbers: np.ndarray  # of some traces, if they are known
    x: np.ndarray


def _logged(path: Path, crs: str | None, traces: Traces | None) -> tuple[Stations, list[Notice]]:
    """In the zone of UTM that it lies in, unless another projection is asked for."""
    fixes, notices = read_fixes(path)
    if traces is None or np.unique(traces.numbers).size < 2:
        raise InputError(f"{path} goes by trace number, so it needs a profile's picks with `trace`")
    fixes["x"] = np.polyval(np.polyfit(traces.numbers, traces.x, 1), fixes.index)
    fixes = fixes.sort_values("x")
    crs = crs or utm_zone(*fixes[["longitude", "latitude"]].iloc[0])
    projection, x = Projection(crs), fixes["x"].to_numpy()
    easting, northing = projection.from_degrees(fixes["longitude"], fixes["latitude"])
    columns = {"x": x, "easting": easting, "northing": northing}
    chord = np.hypot(easting[-1] - easting[0], northing[-1] - northing[0])
    if chord > (1 + _STRETCH) * np.ptp(x) + _WANDER:
        message = f"The ends of {path.name} are {chord:.4g} m apart, but its traces span only "
        remedy = "Check the trace spacing, and that this is the track of this line."
        notices.append(Notice("track-length", f"{message}{np.ptp(x):.4g} m.", remedy))
    words = "it has no heights, so the ground is taken as level"
    if len(known := fixes.dropna(subset="elevation")):
        places, logged = known["x"].to_numpy(), known["elevation"].to_numpy()
        ground, words = heights.from_gps(places, logged, known["surveyed"].all())
        columns["elevation"] = np.interp(x, places, ground)
    message = f"Places and elevations are those of {path.name}, in {crs}, as good as its GPS"
    notices.append(Notice("convention", f"{message}; {words}." if words else f"{message}."))
    return Stations(_listed(columns), projection.unit, path.name, crs), notices


def _listed(columns: Columns) -> dict[str, list[float]]:
    return {name: values.tolist() for name, values in columns.items()}


def _is_map(table: SideTable) -> bool:
    """Whether columns x and y are coordinates, and not the distance along the line and off it."""
    if "x" not in table or "y" not in table or "easting" in table:
        return False
    if "chainage" in table:
        return True
    if "elevation" not in table:
        raise table.cells.error("y could be a northing or an elevation; call it one or the other")
    x, y = (table.numbers(axis) for axis in "xy")
    return bool(np.ptp(y) > _ASIDE * np.ptp(x) or abs(x).min() > _LONGEST_CHAINAGE)


def _settle_axes(table: SideTable) -> None:
    """Leaves `x` as the distance along the line, if there is one, and no `y` or `chainage`."""
    columns, cells = table.columns, table.cells
    if _is_map(table):
        columns["easting"], columns["northing"] = columns.pop("x"), columns.pop("y")
        cells.note("convention", "took x and y as the easting and northing")
    if "x" in table and "chainage" in table:
        raise cells.error(f"'x' and {table.header('chainage').text!r} both give x; keep one")
    if "chainage" in table:
        columns["x"] = columns.pop("chainage")
    if "y" in table:
        cells.note("columns-unused", f"not using {cells.headers[columns.pop('y')]!r}")


def _check_range(cells: Cells, order: np.ndarray, elevation: np.ndarray) -> None:
    for at in np.flatnonzero(abs(elevation) > heights.HIGHEST)[:1]:
        row = cells.rows[order[at]]
        raise cells.error(f"an elevation of {elevation[at]:.10g} m is on no ground", row)


def _check_elevations(cells: Cells, order: np.ndarray, columns: Columns) -> None:
    """`columns` are in order along the line, and `order` has their places in the file."""
    if "elevation" not in columns:
        return
    elevation, rows = columns["elevation"], cells.rows[order]
    _check_range(cells, order, elevation)
    misses = heights.lone_misses(columns["x"], elevation)
    for at in np.flatnonzero(misses)[:1]:
        raise cells.error(
            f"its elevation, {elevation[at]:.10g} m, is {abs(misses[at]):.2g} m "
            f"{'above' if misses[at] > 0 else 'below'} the pegs beside it. Correct it; or, if the "
            "ground is so, add pegs on its slopes",
            rows[at],
        )


def _disagree(columns: Columns, skip: int) -> np.ndarray:
    """Whether x and the map differ on the distance from each peg to the one `skip` places on."""
    steps = {name: values[skip:] - values[:-skip] for name, values in columns.items()}
    level = np.hypot(steps["easting"], steps["northing"])
    # A tape may have been laid along the slope, or held level.
    miss = abs(steps["x"].clip(level, np.hypot(level, steps.get("elevation", 0))) - steps["x"])
    return miss > 0.1 * steps["x"] + 0.02 * np.median(np.diff(columns["x"])) + 0.3


def _check_map(cells: Cells, order: np.ndarray, columns: Columns) -> None:
    easting, northing, length = columns["easting"], columns["northing"], np.ptp(columns["x"])
    level = np.hypot(np.diff(easting), np.diff(northing))
    if abs(easting).max() <= 360 and abs(northing).max() <= 360 and level.sum() < 1e-3 * length:
        raise cells.error("easting and northing seem to be degrees; give them in a projection")
    steps = np.r_[False, _disagree(columns, 1)]
    if order.size > 2:
        lone = steps[1:-1] & steps[2:] & ~_disagree(columns, 2)
        for row in cells.rows[order[1:-1][lone]][:1]:
            cause = "its x, easting and northing do not fit those of the pegs on either side"
            raise cells.error(f"{cause}; correct it", row)
    sloping = np.hypot(level, np.diff(columns.get("elevation", 0 * easting)))
    if not steps.any() and not 0.9 * level.sum() < length < 1.1 * sloping.sum():
        steps[1:] = True
    wrong = np.isin(np.arange(order.size), order[steps])
    cells.refuse(wrong, "the step in x from the peg before disagrees with that in the coordinates")


def _read_columns(table: SideTable, units: dict[str, str | None]) -> Columns:
    names = [name for name in ("x", *_MAP, "elevation") if name in table]
    columns = {name: table.metres(name, units[name]) for name in names}
    for name, values in columns.items():
        table.cells.refuse(np.isnan(values), f"{name} is empty")
    return columns


def _along_track(table: SideTable, traces: Traces, units: list[str]) -> tuple[Columns, str]:
    """Points in order from the start of the line to its end. Its length chooses among `units`."""
    cells, (first, last) = table.cells, traces.ends
    for unit in units:
        guessed = None if table.header("easting").unit else unit
        columns = _read_columns(table, dict.fromkeys(_MAP, unit) | {"elevation": guessed})
        steps = np.r_[0, np.hypot(np.diff(columns["easting"]), np.diff(columns["northing"]))]
        if abs(stretch := steps.sum() / (last - first) - 1) < _STRETCH:
            break
    else:
        length = f"{steps.sum() / LENGTH_UNITS[unit]:.4g} {'units' if len(units) > 1 else unit}"
        raise cells.error(
            f"it has no x, and its track is {length} long where the line is {last - first:.4g} m. "
            "Give each point's x; or, if the picks cover only part of the line, its `extent`"
        )
    size, moved = LENGTH_UNITS[unit], np.flatnonzero(np.r_[True, steps[1:] > 0])
    columns["x"] = first + steps.cumsum() / (1 + stretch)
    columns = {name: values[moved] for name, values in columns.items()}
    ends = np.transpose([columns[name][[0, -1]] / size for name in _MAP])
    start, end = (f"({easting:.1f}, {northing:.1f})" for easting, northing in ends)
    cells.note(
        "convention",
        f"its track of {steps.sum() / size:.4g} {unit} ({stretch:+.0%} on the line's length) is "
        f"taken to run from the start of the line, at {start}, to its end, at {end}",
    )
    if "elevation" in columns:
        _check_range(cells, moved, columns["elevation"])
        columns["elevation"], words = heights.from_gps(columns["x"], columns["elevation"], False)
        if words:
            cells.note("convention", f"{words}; with a column x they would be kept as surveyed")
    return columns, unit


def _pegged(table: SideTable, unit: str | None, map_unit: str | None) -> tuple[Columns, str]:
    """`unit` is for lengths that have none.

    A plain easting with none is in the projection's `map_unit`, or else in that of x, which the
    steps between the pegs then confirm.
    """
    cells, plain = table.cells, "easting" in table and table.header("easting").rank == PLAIN
    map_unit = (map_unit or unit or table.header("x").unit) if plain else unit
    columns = _read_columns(table, dict.fromkeys(_MAP, map_unit) | {"x": unit, "elevation": unit})
    order = np.argsort(columns["x"], kind="stable")
    repeats = order[1:][np.diff(columns["x"][order]) == 0]
    cells.refuse(np.isin(np.arange(order.size), repeats), "x repeats")
    columns = {name: values[order] for name, values in columns.items()}
    _check_elevations(cells, order, columns)
    if "easting" not in columns:
        return columns, table.unit("x", unit)
    _check_map(cells, order, columns)
    return columns, table.unit("easting", map_unit)


def _tabled(
    table: SideTable, unit: str | None, map_unit: str | None, traces: Traces | None
) -> tuple[Columns, str]:
    cells, mapped = table.cells, table.columns.keys() & set(_MAP)
    if not mapped and re.search(
        r"(?i)(?<![a-z])(lat(itude)?|long?(itude)?)(?![a-z])", " ".join(cells.headers)
    ):
        raise cells.error("its places are in degrees; give easting and northing in a projection")
    if "x" not in table and len(mapped) == 2 and traces and cells.rows.size > 1:
        stated = table.header("easting").unit and table.unit("easting", None)
        return _along_track(table, traces, [own] if (own := stated or map_unit) else ["m", "ft"])
    surveyed = len(mapped) == 2 or (not mapped and "elevation" in table)
    if "x" not in table or not surveyed or cells.rows.size < 2:
        raise cells.error(
            f"stations need two rows or more under a header like {_WORDS.example}, where it has "
            f"{','.join(cells.headers[:20])}. The elevation, or both coordinates, may be left out"
        )
    return _pegged(table, unit, map_unit)


def _in_system(stations: Stations, projection: Projection, us_feet: bool) -> Stations:
    """With coordinates in the projection's own unit. Any foot is taken to be its foot."""
    if stations.unit == projection.unit:
        return stations
    factor = (_US_FEET if us_feet else 1.0) / projection.stretch
    scaled = {name: [factor * each for each in stations.columns[name]] for name in _MAP}
    return stations._replace(columns=stations.columns | scaled, unit=projection.unit)


def _check_system(stations: Stations, crs: str) -> None:
    if "easting" not in stations.columns:
        raise InputError(f"{stations.name} has no easting and northing for crs {crs!r} to be of")
    projection, columns = Projection(crs), stations.columns
    degrees = projection.to_degrees(columns["easting"], columns["northing"], stations.unit)
    if not np.isfinite(degrees).all() or not projection.reaches(*degrees):
        raise InputError(
            f"{stations.name}: its coordinates lie far outside {crs}. Check the system, "
            "their unit, and that easting and northing are not swapped"
        )


def _from_table(
    source: object, picks_unit: str | None, crs: str | None, traces: Traces | None, stated: Stated
) -> tuple[Stations, list[Notice]]:
    table, projection = read_side_table(source, _WORDS, stated), Projection(crs) if crs else None
    cells, unit = table.cells, stated.unit
    _settle_axes(table)
    if cells.bare:
        unit = unit or picks_unit
        words = ", ".join(cells.headers) + (f" in {unit}" if "x" in table else "")
        cells.note("convention", f"it has no header, and is taken as {words}")
    columns, own = _tabled(table, unit, projection.unit if projection else None, traces)
    line = str(table.labels("line")[0])
    stations = Stations(_listed(columns), own, cells.name, line=line)
    if projection and "easting" in table:
        us_feet = bool(SURVEY_FOOT.search(table.header("easting").text))
        stations = _in_system(stations, projection, us_feet)
    return stations, cells.notices


def read_stations(
    source: object,
    picks_unit: str | None,
    crs: str | None = None,
    traces: Traces | None = None,
    stated: Stated = Stated(),  # noqa: B008
) -> tuple[Stations, list[Notice]]:
    """A table with no header is in `picks_unit`. `traces` let a GPS track stand for pegs."""
    if isinstance(source, str | os.PathLike) and Path(source).suffix.lower() in READERS:
        stations, notices = _logged(Path(source), crs, traces)
    else:
        stations, notices = _from_table(source, picks_unit, crs, traces, stated)
    if crs:
        _check_system(stations, crs)
    return stations, notices
