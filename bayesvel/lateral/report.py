"""A lateral inversion as what a result stores."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayesvel.core.errors import Notice
from bayesvel.core.names import NOISE, Key
from bayesvel.inference.convergence import Mixing, judge, mixings
from bayesvel.lateral.invert import Inversion
from bayesvel.picks.table import Picks
from bayesvel.result.record import QUANTILES, make_record, mixing_columns, number
from bayesvel.result.storage import table_to_dataset
from bayesvel.result.stored import Content, picks_groups
from bayesvel.survey.options import Spec

_ASSUMPTIONS = (
    "Rays follow a layered background with gently dipping reflectors; anomalies only delay them.",
    "The anomaly is smooth, and equally likely everywhere, so compact bodies come out weakened.",
    "Errors in the stacking velocities are independent, and offsets fill the spread evenly.",
    "A depth is the average along the line; depth_correction and slowness_anomaly are given "
    "where they are largest. The posterior holds them everywhere.",
)

# Name, event, draws, and the row's other keys.
Quantity = tuple[str, str | None, xr.DataArray, dict[str, Any]]


def content_of(picks: Picks, chosen: Picks, spec: Spec, found: Inversion) -> Content:
    """`picks` are all that were read, and `chosen` those that were fitted."""
    posterior, section = found.posterior, found.section
    peak = abs(section["anomaly_mean"]).argmax(...)
    quantities = list(_quantities(found, peak))
    mixed = mixings({Key(name, of): draws.to_numpy() for name, of, draws, _ in quantities})
    verdict = judge(
        mixed, np.zeros((posterior.sizes["chain"], posterior.sizes["draw"]), bool), NOISE
    )
    notices = list(found.notices)
    if not verdict.passed:
        message = (
            f"The chains disagree: R-hat is {verdict.rhat:.3f} and ESS {min(verdict[1:3]):.0f}."
        )
        notices.insert(0, Notice("not-converged", message, "Ask for more draws."))
    rows = [_row(quantity, mixed[Key(*quantity[:2])]) for quantity in quantities]
    where = {name: float(section.isel(peak)[name]) for name in ("x", "depth")}
    record = make_record(picks, spec, rows, verdict.passed, notices, _ASSUMPTIONS, peak=where)
    groups = {"posterior": posterior, "section": section, **picks_groups(picks)}
    return Content(
        record, groups | {"predictions": table_to_dataset(_predictions(chosen, section))}
    )


def _quantities(found: Inversion, peak: Any) -> Iterator[Quantity]:
    posterior, section = found.posterior, found.section
    events = posterior["event"].to_numpy().tolist()
    for event in events if "reflector_depth" in posterior else ():
        yield "depth", event, posterior["reflector_depth"].sel(event=event), {}
    change = abs(section["depth_median"] - section["given_depth"])
    for event in events:
        pick = int(change.where(section["reflector"] == event, -1).to_numpy().argmax())
        depth = posterior["corrected_depth"][..., pick]
        correction = (depth - float(section["given_depth"][pick])).assign_attrs(depth.attrs)
        yield "depth_correction", event, correction, {"at": float(depth["midpoint"])}
    for event in events:
        yield "velocity", event, posterior["velocity"].sel(event=event), {}
    cell = section.isel(peak)
    classical = {"damped_least_squares": float(cell["damped_least_squares"])}
    extra = {"at": float(cell["x"]), "classical": classical}
    yield "slowness_anomaly", None, posterior["slowness_anomaly"].isel(peak), extra
    for name in ("anomaly_amplitude", "lateral_scale", "depth_scale"):
        yield name, None, posterior[name], {}
    noise = "velocity_error" if "velocity_error" in posterior else "velocity_error_factor"
    for curve in posterior["curve"].to_numpy().tolist():
        yield noise, curve, posterior[noise].sel(curve=curve), {}


def _row(quantity: Quantity, mixing: Mixing) -> dict[str, Any]:
    name, event, draws, extra = quantity
    values = draws.to_numpy().astype(float)
    lower, median, upper = np.quantile(values, QUANTILES)
    figures = {"median": median, "mean": values.mean(), "sd": values.std()}
    figures |= {"lower": lower, "upper": upper}
    return {
        "name": name,
        "of": event,
        "unit": draws.attrs["unit"],
        **{key: number(value) for key, value in figures.items()},
        **mixing_columns(mixing),
        "classical": {},
        **extra,
    }


def _predictions(chosen: Picks, section: xr.Dataset) -> pd.DataFrame:
    table = section.drop_dims(["depth", "x"]).to_dataframe().reset_index(drop=True)
    table = table.rename(columns={"reflector": "event"})
    residual = table["stacking_velocity"] - table["predicted_velocity"]
    first = ["event", "curve", "midpoint"]
    table = table[[*first, *table.columns.drop(first)]]
    return table.assign(residual=residual, file=chosen.table["file"], row=chosen.table["row"])
