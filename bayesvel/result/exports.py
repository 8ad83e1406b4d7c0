"""Interfaces and targets with their bounds, for Surfer, CAD and GIS."""

import io
import json
import math
import re
from itertools import pairwise

import pandas as pd

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH_UNITS
from bayesvel.picks import write_csv
from bayesvel.picks.projections import Projection
from bayesvel.result.section import Section
from bayesvel.result.stored import Stored

BOUNDS = {"median": "elevation", "lower": "highest", "upper": "lowest"}  # by the depth's own name
_DXF_UNITS = {"in": 1, "ft": 2, "mm": 4, "m": 6, "cm": 5, "km": 7}


def _points(result: Stored) -> tuple[pd.DataFrame, str]:
    """One row a station of an interface, or a target; all in one unit, which is the map's."""
    section, record = Section(result), result._record
    parts = [section.table.assign(kind="interface")] if section.exists else []
    parts += [section.targets.assign(kind="target")] if len(section.targets) else []
    if not parts:
        raise InputError("it has no targets, and no interfaces under stations, to put on a map")
    table, pegs = pd.concat(parts, ignore_index=True), section.pegs
    unit = pegs.unit if pegs else record["units"]["length"]
    table[["x", "surface", *BOUNDS]] *= section.metre / LENGTH_UNITS[unit]
    if "easting" not in table:
        table = table.assign(easting=table["x"], northing=0.0)
    if table["easting"].isna().any():
        raise InputError("only some of its lines have stations with easting and northing")
    pieces = table.reindex(columns=["kind", "of", "line", "segment"]).astype(str).fillna("")
    table["piece"] = pieces.groupby(list(pieces), sort=False).ngroup()  # never joined across a gap
    for depth, level in BOUNDS.items():
        table[level] = table["surface"] - table[depth]
    return table.assign(converged=record["converged"]), unit


def as_xyz(result: Stored) -> str:
    table, unit = _points(result)
    names = {name: name for name in ("easting", "northing", "elevation", "lowest", "highest")}
    names |= {"median": "depth", "lower": "depth_lower", "upper": "depth_upper", "x": "x"}
    lengths = table[list(names)].round(4).set_axis([f"{n}_{unit}" for n in names.values()], axis=1)
    write_csv(
        lengths.join(table.filter(["of", "line", "segment", "converged"])), text := io.StringIO()
    )
    return text.getvalue()


def as_dxf(result: Stored) -> str:
    """A drawing's layer for the ground, and three for each interface or target."""
    try:
        import ezdxf
    except ImportError:
        raise InputError('DXF needs ezdxf: pip install "bayesvel[maps]"') from None
    table, unit = _points(result)
    drawing = ezdxf.new(units=_DXF_UNITS.get(unit, 0))  # type: ignore[attr-defined]
    space, names = drawing.modelspace(), {layer.dxf.name.lower() for layer in drawing.layers}

    def draw(name: str, own: pd.DataFrame, level: str, colour: int) -> None:
        name = re.sub(r"[^\w -]", "_", name)[:200] + " NOT CONVERGED" * (not own["converged"].all())
        while name.lower() in names:
            name += f" {len(names)}"
        names.add(name.lower())
        style = {"layer": drawing.layers.add(name, color=colour).dxf.name}
        for _, piece in own.groupby("piece"):
            if len(points := piece[["easting", "northing", level]].to_numpy().tolist()) > 1:
                space.add_polyline3d(points, dxfattribs=style)
            else:
                space.add_point(points[0], style)

    for number, ((kind, label), own) in enumerate(table.groupby(["kind", "of"], sort=False)):
        if kind == "interface" and number == 0:
            draw("ground", own, "surface", 7)
        for level in BOUNDS.values():
            draw(f"{label} {level}".removesuffix(" elevation"), own, level, 1 + number % 6)
    drawing.write(text := io.StringIO())
    return text.getvalue()


def _cut_at_antimeridian(line: list[list[float]]) -> list[list[list[float]]]:
    """Or a short step across 180° would be drawn round the world; see RFC 7946, section 3.1.9."""
    parts = [line[:1]]
    for (lon, lat), (next_lon, next_lat) in pairwise(line):
        if abs(next_lon - lon) > 180:
            edge = math.copysign(180.0, lon)
            share = (edge - lon) / (next_lon + 2 * edge - lon or 1.0)
            crossing = round(lat + share * (next_lat - lat), 8)
            parts[-1].append([edge, crossing])
            parts.append([[-edge, crossing]])
        parts[-1].append([next_lon, next_lat])
    return parts


def as_geojson(result: Stored) -> str:
    """A line for each interface, and a point with its depths for each station or target.

    Elevations are properties, since a third coordinate would be a height above the ellipsoid.
    """
    (table, unit), crs = _points(result), result._record["options"].get("crs")
    pegs = result._pegs
    if not (crs and pegs and "easting" in pegs.columns):
        raise InputError(
            "GeoJSON is in longitude and latitude, so fit with --stations that have easting and "
            "northing, and their --crs, such as EPSG:32723"
        )
    metres = table[["x", "easting", "northing", *BOUNDS, *BOUNDS.values()]] * LENGTH_UNITS[unit]
    places = Projection(crs).to_degrees(metres["easting"], metres["northing"], unit).T.round(8)
    names = {"median": "depth", "lower": "depth_lower", "upper": "depth_upper"}
    values = (
        metres.drop(columns=["easting", "northing"]).rename(columns=names).round(3).add_suffix("_m")
    )
    values = (
        table.filter(["of", "line", "kind", "converged"]).fillna("").join(values).to_dict("records")
    )
    features = [("Point", place, own) for place, own in zip(places.tolist(), values, strict=True)]
    for _, own in table.groupby("piece"):
        if len(own) > 1:
            named = own.filter(["of", "line", "kind"]).fillna("").iloc[0].to_dict()
            first, *more = _cut_at_antimeridian(places[own.index].tolist())
            shape = ("MultiLineString", [first, *more]) if more else ("LineString", first)
            features.append((*shape, named))
    listed = [
        {"type": "Feature", "geometry": {"type": shape, "coordinates": at}, "properties": own}
        for shape, at, own in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": listed}) + "\n"
