"""Quantities that follow from a result, draw by draw, in the picks' own units."""

import warnings
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr

from bayesvel.core.errors import InputError
from bayesvel.core.units import (
    LENGTH,
    LIGHT_SPEED,
    TIME,
    VELOCITY,
    Dimension,
    Units,
    parse_quantity,
)
from bayesvel.result.ground import Layer, depth_reached, one_way_time, velocity_at
from bayesvel.result.record import QUANTILES
from bayesvel.result.section import Section
from bayesvel.result.velocities import Velocities
from bayesvel.survey.uncertain import quantity_draws
from bayesvel.workflow.result import Result

__all__ = [
    "depth_table",
    "depth_to_velocity",
    "nmo_function",
    "permittivity",
    "probability_deeper",
    "time_to_depth",
    "water_content",
]


def _units(result: Result) -> Units:
    return Units(**result.to_dict()["units"])


def _own_units(result: Result, values: Any, dimension: Dimension) -> np.ndarray:
    """Numbers are in the picks' unit already; text carries its own."""
    size = _units(result).size(dimension)
    convert = np.vectorize(
        lambda v: parse_quantity(v, dimension) / size if isinstance(v, str) else v, [float]
    )
    return convert(np.array(values, object))


def _column(result: Result, x: np.ndarray | None = None) -> list[Layer]:
    result._refuse_own_physics("a vertical time (time_to_depth, depth_table)")
    if result._record["model"] == "lateral":
        raise InputError("a lateral result has no single velocity function")
    return result._ground.column(x)


def _datum(result: Result) -> Any:
    if "datum" not in result.posterior:
        return 0.0
    if result.posterior["datum"].ndim > 2:
        raise InputError("with a datum for each event there is no single velocity function")
    return result.posterior["datum"].to_numpy().reshape(-1, 1)


def _lateness(result: Result) -> Any:
    """Time zero, and the way through the air to raised antennas."""
    height = parse_quantity(result.to_dict()["options"].get("antenna_height", 0), LENGTH)
    air = 2 * height / LIGHT_SPEED / _units(result).size(TIME)
    return air + np.reshape(np.asarray(result.posterior.get("time_zero", 0.0)), (-1, 1))


def time_to_depth(result: Result, times: Any, *, x: Any = None) -> xr.DataArray:
    """The depths of vertical two-way times, read from the same record as the picks.

    A fitted time zero or datum is taken off. Under dip or relief `x` says where along the line
    each time is; by default it is where the summary's depths are. Below the deepest
    reflector the last velocity is continued, with a warning, since the interval cannot allow for
    ground that was not seen.

    Args:
        result: A fit.
        times, x: Text with a unit, or numbers in the picks' units of time and length.
    """
    given, places = np.atleast_1d(_own_units(result, times, TIME)), None
    if x is not None:
        given, places = np.broadcast_arrays(given, _own_units(result, x, LENGTH))
    if given.ndim != 1:
        raise InputError(f"times must be one list, not of shape {given.shape}")
    column, layers = _column(result, places), result._record["layers"]
    depth = depth_reached(column, (given - _datum(result) - _lateness(result)) / 2)
    beyond = np.mean(depth > 1.02 * column[-1].base, axis=0) > 0.5
    if layers and layers[-1] in result._ground.bounded and beyond.any():
        warnings.warn(
            "some times lie below the deepest reflector, whose velocity is continued", stacklevel=2
        )
    coords = {"chain": result.posterior["chain"], "draw": result.posterior["draw"], "time": given}
    depth = depth.reshape([len(values) for values in coords.values()])
    return xr.DataArray(depth, coords, list(coords), "depth", {"unit": _units(result).length})


def _horizon_deeper(result: Result, name: str, depth: float) -> pd.Series:
    """From each station's band, whose logarithm has Student's tails on either side."""
    from scipy import stats

    from bayesvel.distributions.student import TAILS

    horizon = next(each for each in result._record["horizons"] if each["name"] == name)
    table = Section(result).table
    table = table[(table["of"] == horizon["of"]) & (table.get("line", "") == horizon["line"])]
    edge = table["upper"].where(depth > table["median"], table["lower"])
    with np.errstate(divide="ignore"):
        bands = np.log(max(depth, 0) / table["median"]) / abs(np.log(edge / table["median"]))
    chance = stats.t.sf(bands * stats.t.ppf(QUANTILES[-1], TAILS), TAILS)
    return pd.Series(chance, pd.MultiIndex.from_frame(table[["segment", "x"]]), name="probability")


def _between_stations(chances: pd.Series, x: float, name: str) -> float:
    for _, segment in chances.groupby("segment"):
        places = segment.index.get_level_values("x")
        if places[0] - 1e-9 <= x <= places[-1] + 1e-9:
            return float(np.interp(x, places, segment))
    raise InputError(f"{name} was not followed at x = {x:.10g}, so it has no depth there")


def _depth_draws(result: Result, of: str, x: float | None) -> np.ndarray:
    if x is None:
        return result.draws("depth", of).to_numpy()
    if of not in Section(result).labels:
        raise InputError(f"{of} has one depth, so leave x out")
    ground = result._ground
    if not ground.planar and not ground.stations[0] <= x <= ground.stations[-1]:
        raise InputError(f"x = {x:.10g} is beyond the line's stations")
    return ground.interfaces(np.array([x]))[ground.bounded.index(of)]


def probability_deeper(
    result: Result, of: str, depth: float | str, *, x: float | str | None = None
) -> Any:
    """The probability that a reflector or scatterer lies deeper than `depth`, such as "20 m".

    For a horizon with no `x`, it is a Series of each station's probability, by x.

    Args:
        result: A fit.
        of: The label of an event or layer.
        depth, x: Text with a unit, or numbers in the picks' unit of length. `x` is a place along
            the line; by default the depth is the one that `summary` gives.
    """
    result.draws("depth", of)  # says so if it has none
    limit = float(_own_units(result, depth, LENGTH))
    place = None if x is None else float(_own_units(result, x, LENGTH))
    if any(horizon["name"] == of for horizon in result._record.get("horizons", ())):
        chances = _horizon_deeper(result, of, limit)
        if place is None:
            return chances.droplevel("segment")
        return _between_stations(chances, place, of)
    draws = _depth_draws(result, of, place)
    return float(np.mean(draws[np.isfinite(draws)] > limit))


def depth_to_velocity(result: Result, velocity: float | str) -> pd.DataFrame:
    """The depth at which a velocity is first reached under each station, as for rippability.

    Args:
        result: One that has a section.
        velocity: Such as "1800 m/s"; a number is in the picks' own units.

    Returns:
        `x`, `surface`, and the `median`, `lower` and `upper` depth, which are NaN where the rays
        do not reach that velocity; and the `probability` that they do.
    """
    return Velocities(result).depth_to(float(_own_units(result, velocity, VELOCITY)))


def permittivity(result: Result) -> xr.DataArray:
    """Relative permittivity (c / v)², for ground of low loss.

    Args:
        result: A fit of radar picks.
    """
    if result.to_dict().get("wave") != "radar":
        raise InputError("permittivity and water content need a radar result")
    ratio = LIGHT_SPEED / (result.draws("velocity") * _units(result).size(VELOCITY))
    return (ratio**2).rename("permittivity").drop_attrs()


def water_content(
    result: Result,
    method: Literal["topp", "crim"] = "topp",
    *,
    porosity: Any = None,
    grain_permittivity: Any = 5.0,
    water_permittivity: Any = 80.0,
) -> xr.DataArray:
    """Water as a fraction of the ground's volume.

    "topp" is the empirical curve for mineral soils (Topp, Davis and Annan, 1980). "crim" mixes
    the refractive indices of grains, water and air, and needs `porosity`. The three properties
    may be draws themselves. The error of the relation is not included.

    Args:
        result: A fit of radar picks.
        method: "topp" or "crim".
        porosity: A fraction of the volume, or text such as "30 %" or "25 to 35 %".
        grain_permittivity, water_permittivity: Relative to a vacuum's.
    """
    value = permittivity(result)
    if method == "topp":
        water = -5.3e-2 + 2.92e-2 * value - 5.5e-4 * value**2 + 4.3e-6 * value**3
    elif method == "crim":
        pores = porosity
        if isinstance(porosity, str):
            pores = quantity_draws(value, 0, porosity=porosity)[0]
        if pores is None or not np.all((pores > 0) & (pores < 1)):
            raise InputError(f"crim needs a porosity between 0 and 1, not {porosity!r}")
        dry = (1 - pores) * grain_permittivity**0.5 + pores
        water = (value**0.5 - dry) / (water_permittivity**0.5 - 1)
        if ((water > pores).mean(("chain", "draw")) > 0.5).any():
            warnings.warn(
                "the velocity needs more water than the pores can hold; check the porosity",
                stacklevel=2,
            )
    else:
        raise InputError(f"{method!r} is no method; choose topp or crim")
    return water.rename("water_content")


def nmo_function(result: Result) -> str:
    """Median rms velocities as Seismic Unix's tnmo= (s) and vnmo= (the picks' length a second).

    Args:
        result: A fit of reflections.
    """
    result._refuse_own_physics("nmo_function")
    if not {"t0", "rms_velocity"} <= set(result.posterior.data_vars):
        raise InputError("a moveout function needs a result with reflections")
    second = _units(result).size(TIME)
    t0, velocity = (
        result.draws(name).median(("chain", "draw")).to_numpy() for name in ("t0", "rms_velocity")
    )
    order = np.argsort(t0)
    columns = {"tnmo": t0[order] * second, "vnmo": velocity[order] / second}
    return "".join(
        f"{name}={','.join(f'{v:.6g}' for v in values)}\n" for name, values in columns.items()
    )


def depth_table(result: Result, depths: Any = None) -> pd.DataFrame:
    """Interval velocity and vertical two-way time against depth, with 5, 50 and 95 % quantiles.

    By default there are 100 steps down to the deepest event. Dipping layers are cut where
    their depths are quoted.

    Args:
        result: A fit.
        depths: Text with a unit, or numbers in the picks' unit of length.
    """
    if depths is None:
        rows = (row for row in result._record["parameters"] if row["name"] == "depth")
        depths = np.linspace(0, max((row["median"] or 0 for row in rows), default=0), 101)
        result.draws("depth")  # says so if it has none
    depths, units = np.atleast_1d(_own_units(result, depths, LENGTH)), _units(result)
    column = _column(result)
    time, speed = _datum(result) + 2 * one_way_time(column, depths), velocity_at(column, depths)
    table = {f"depth_{units.length}": depths}
    for name, values, unit in (
        ("velocity", speed, units.name(VELOCITY)),
        ("time", time, units.time),
    ):
        quantiles = np.nanquantile(values, QUANTILES, axis=0)
        table |= {
            f"{name}_{end}_{unit}": row
            for end, row in zip(("lower", "median", "upper"), quantiles, strict=True)
        }
    return pd.DataFrame(table)
