"""What the depths mean for an unconfined aquifer, draw by draw.

Quantities are text with units. Any may be uncertain: a range such as "20 to 30 %" is flat (in the
logarithm for conductivity), and "25 ± 3 %" is log-normal with that mean and standard deviation.
With one seed, a quantity gets the same draws in every function.
"""

import re
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from bayesvel.core.errors import InputError
from bayesvel.core.units import LENGTH_UNITS, unit_symbol
from bayesvel.survey.synthetic import unit_of
from bayesvel.survey.uncertain import quantity_draws, sample

if TYPE_CHECKING:
    from bayesvel.workflow.result import Result

__all__ = ["drawdown", "probability_sustained", "saturated_thickness", "volume"]

_DRAWS = 4000  # where the thickness is text, and so brings no draws of its own


def _labelled(like: xr.DataArray, values: np.ndarray, name: str, unit: str) -> xr.DataArray:
    return xr.DataArray(values, like.coords, like.dims, name, {"units": unit})


def _thickness(given: xr.DataArray | str, seed: int) -> tuple[xr.DataArray, str]:
    """The draws in metres, and the unit that they came in."""
    if not isinstance(given, xr.DataArray):
        if not isinstance(given, str):
            raise InputError('thickness: give what saturated_thickness returns, or "10.7 m"')
        unit = unit_symbol(unit_of(re.split(r"±|\+/-", given)[-1])) or "m"
        return xr.DataArray(sample("thickness", given, (_DRAWS,), seed), dims="draw"), unit
    unit = unit_symbol(str(given.attrs.get("units"))) or ""
    if unit not in LENGTH_UNITS:
        raise InputError('thickness has no unit of length; set its attrs["units"], such as "m"')
    if not (given >= 0).all():
        raise InputError("thickness has negative or missing values")
    return given * LENGTH_UNITS[unit], unit


def saturated_thickness(
    result: "Result", *, water_table: str, base: str, seed: int = 0
) -> xr.DataArray:
    """The depth of the event `base` less that of the water table, in the picks' unit.

    Args:
        result: A fit.
        water_table: An event's label, or a depth from a well such as "9.8 ± 0.2 m".
        base: The label of the aquifer's base.
        seed: Of the draws for ranges and errors.
    """
    rows = [row for row in result.to_dict()["parameters"] if row["name"] == "depth"]
    units = {row["of"]: row["unit"] for row in rows}
    measured = water_table not in units and re.match(r"\s*[-+.\d]", str(water_table))
    for label in [base] if measured else [water_table, base]:
        if label not in units:
            raise InputError(f"no event {label!r} has a depth; choose from {list(units)}")
    depth, unit = result.draws("depth", base), units[base]
    if measured:
        top = quantity_draws(depth, seed, water_table=water_table)[0] / LENGTH_UNITS[unit]
    else:
        top = result.draws("depth", water_table).to_numpy()
    thickness = depth.to_numpy() - top
    if (thickness <= 0).all():
        raise InputError(f"the water table ({water_table}) is not above the base ({base})")
    return _labelled(depth, thickness.clip(0), "saturated_thickness", unit)


def volume(
    thickness: xr.DataArray | str, *, area: str, porosity: str | float, seed: int = 0
) -> xr.DataArray:
    """The water under an area, in the thickness's unit cubed.

    Give the specific yield as `porosity` for the water that can drain.

    Args:
        thickness: Draws from `saturated_thickness`, or text such as "10.7 m".
        area: Such as "2 ha".
        porosity: Such as "25 ± 3 %".
        seed: Of the draws for ranges and errors.
    """
    metres, unit = _thickness(thickness, seed)
    extent, share = quantity_draws(metres, seed, area=area, porosity=porosity)
    if np.mean(share > 1) > 0.01:
        raise InputError(f'porosity: {porosity!r} reaches above 1; write it like "25 %"')
    water = metres.to_numpy() * extent * share.clip(max=1)
    return _labelled(metres, water / LENGTH_UNITS[unit] ** 3, "volume", f"{unit}^3")


def _squared_level(metres: xr.DataArray, seed: int, **well: object) -> np.ndarray:
    """Dupuit's h² = H² − Q ln(R / r) / (π K), which is negative where the well runs dry."""
    rate, conductivity, reach, distance = quantity_draws(metres, seed, **well)
    logarithm = np.log(reach / distance).clip(0)
    return metres.to_numpy() ** 2 - rate * logarithm / (np.pi * conductivity)


def drawdown(
    thickness: xr.DataArray | str,
    *,
    rate: str,
    conductivity: str,
    radius_of_influence: str,
    distance: str,
    seed: int = 0,
) -> xr.DataArray:
    """The steady fall of the water table at a distance from a fully penetrating well.

    It is the whole thickness in draws that run dry there, and zero beyond the radius of influence.

    Args:
        thickness: Draws from `saturated_thickness`, or text such as "10.7 m".
        rate: Of pumping, such as "3 L/s".
        conductivity: Hydraulic, such as "4e-5 to 1.2e-4 m/s".
        radius_of_influence: Where the water table is undisturbed, such as "1000 m".
        distance: From the well, such as "20 m".
        seed: Of the draws for ranges and errors.
    """
    metres, unit = _thickness(thickness, seed)
    well = {"rate": rate, "conductivity": conductivity, "radius_of_influence": radius_of_influence}
    level = np.sqrt(_squared_level(metres, seed, **well, distance=distance).clip(0))
    return _labelled(metres, (metres.to_numpy() - level) / LENGTH_UNITS[unit], "drawdown", unit)


def probability_sustained(
    thickness: xr.DataArray | str,
    *,
    rate: str,
    conductivity: str,
    radius_of_influence: str,
    well_radius: str,
    reserve: str = "0 m",
    seed: int = 0,
) -> float:
    """The share of draws in which steady pumping leaves over `reserve` of water at the well.

    Args:
        thickness: Draws from `saturated_thickness`, or text such as "10.7 m".
        rate: Of pumping, such as "3 L/s".
        conductivity: Hydraulic, such as "4e-5 to 1.2e-4 m/s".
        radius_of_influence: Where the water table is undisturbed, such as "1000 m".
        well_radius, reserve: Such as "0.15 m" and "2 m".
        seed: Of the draws for ranges and errors.
    """
    metres, _ = _thickness(thickness, seed)
    reach = {"radius_of_influence": radius_of_influence, "well_radius": well_radius}
    outer, inner, least = quantity_draws(metres, seed, **reach, reserve=reserve)
    if (outer <= inner).any():
        raise InputError("radius_of_influence must be larger than well_radius")
    squared = _squared_level(metres, seed, rate=rate, conductivity=conductivity, **reach)
    return float(np.mean(squared > least**2))
