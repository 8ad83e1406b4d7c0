"""A whole lateral inversion, as labelled arrays in the picks' own units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from bayesvel.classical._arrays import Floats
from bayesvel.core.errors import Notice
from bayesvel.core.names import Key
from bayesvel.core.units import LENGTH, NUMBER, SLOWNESS, VELOCITY, Dimension, Units
from bayesvel.inference.convergence import judge, mixings
from bayesvel.lateral.baseline import baseline_section, resampled
from bayesvel.lateral.line import Line
from bayesvel.lateral.linear import LinearProblem
from bayesvel.lateral.notices import lateral_notices
from bayesvel.lateral.sampler import Draws, Progress, sample
from bayesvel.lateral.section import Section, derive
from bayesvel.picks.table import Picks

# Nearly independent draws: four chains of these give an ESS of about 1,100.
DRAWS = 400
_DRAW = "chain", "draw"
_CELL = "depth", "x"


class Inversion(NamedTuple):
    """`posterior` holds the draws, and `section` all that a plot needs."""

    posterior: xr.Dataset
    section: xr.Dataset
    notices: tuple[Notice, ...]


def invert(
    picks: Picks,
    line: Line,
    seed: int | None = None,
    draws: int = DRAWS,
    progress: Progress | None = None,
) -> Inversion:
    """Sample, once more with three times the moves if the chains mix poorly."""
    with threadpool_limits(1):  # threads only fight over matrices this small
        problem = LinearProblem(line)
    found = sample(problem, seed, draws=draws, progress=progress)
    if draws >= DRAWS and not _mixed(found.hyperparameters):
        del found
        found = sample(problem, seed, draws=draws, moves=3, progress=progress)
    section, units = derive(problem, found), Units(picks.length_unit, picks.time_unit)
    notices = (*picks.notices, *lateral_notices(picks, problem, section))
    summary = _section(line, section, units)
    return Inversion(_posterior(problem, found, section, units), summary, notices)


def _mixed(hyperparameters: Floats) -> bool:
    series = np.moveaxis(hyperparameters, -1, 0)
    found = mixings({Key("hyperparameter", at=k): each for k, each in enumerate(series)})
    return judge(found, np.zeros(series.shape[1:], bool)).passed


def _variable(
    dims: Sequence[str], values: Floats, dimension: Dimension, units: Units
) -> xr.Variable:
    size = units.size(dimension)
    # A long line's draws are too big to copy for nothing.
    scaled = values if size == 1 else values / size
    return xr.Variable(dims, scaled, {"unit": units.name(dimension)})


def _coordinates(line: Line, section: Section, units: Units) -> dict[str, xr.Variable]:
    return {
        "x": _variable("x", section.x, LENGTH, units),
        "depth": _variable("depth", section.depth, LENGTH, units),
        "pick": xr.Variable("pick", np.arange(line.midpoint.size)),
        "midpoint": _variable("pick", line.midpoint, LENGTH, units),
        "reflector": xr.Variable("pick", np.array(line.reflectors)[line.reflector]),
    }


def _posterior(problem: LinearProblem, found: Draws, section: Section, units: Units) -> xr.Dataset:
    line, values = problem.line, found.hyperparameters
    mean_depth = [section.corrected_depth[..., own].mean(-1, dtype=float) for own in line.members()]
    noise = "velocity_error" if line.sigma is None else "velocity_error_factor"
    table = {
        "slowness_anomaly": ((*_DRAW, *_CELL), section.slowness_anomaly, SLOWNESS),
        "corrected_depth": ((*_DRAW, "pick"), section.corrected_depth, LENGTH),
        "velocity": ((*_DRAW, "event"), section.velocity, VELOCITY),
        "anomaly_amplitude": (_DRAW, values[..., 0], NUMBER),
        "lateral_scale": (_DRAW, values[..., 1], LENGTH),
        "depth_scale": (_DRAW, values[..., 2], LENGTH),
        noise: ((*_DRAW, "curve"), problem.noise(values), NUMBER),
    }
    # Without t0 the mean is the given one, and no estimate.
    if line.t0 is not None:
        table["reflector_depth"] = (*_DRAW, "event"), np.stack(mean_depth, axis=-1), LENGTH
    labels = {"event": list(line.reflectors), "curve": list(line.curves)}
    counts = {name: np.arange(size) for name, size in zip(_DRAW, values.shape, strict=False)}
    return xr.Dataset(
        {name: _variable(*entry, units) for name, entry in table.items()},
        {**counts, **labels, **_coordinates(line, section, units)},
    )


def _section(line: Line, section: Section, units: Units) -> xr.Dataset:
    anomaly = section.slowness_anomaly
    sd = np.array([level.std(axis=(0, 1), dtype=float) for level in np.moveaxis(anomaly, 2, 0)])
    baseline = resampled(baseline_section(line), section.x, section.depth)
    lower, median, upper = np.quantile(section.corrected_depth, [0.05, 0.5, 0.95], axis=(0, 1))
    table = {
        "anomaly_mean": (_CELL, anomaly.mean(axis=(0, 1), dtype=float), SLOWNESS),
        "anomaly_sd": (_CELL, sd, SLOWNESS),
        "resolution": (_CELL, section.resolution, NUMBER),
        "damped_least_squares": (_CELL, baseline, SLOWNESS),
        "stacking_velocity": ("pick", line.velocity, VELOCITY),
        "predicted_velocity": ("pick", section.predicted, VELOCITY),
        "predicted_sd": ("pick", section.predicted_sd, VELOCITY),
        "noise_sd": ("pick", section.noise_sd, VELOCITY),
        "given_depth": ("pick", line.depth, LENGTH),
        "depth_lower": ("pick", lower, LENGTH),
        "depth_median": ("pick", median, LENGTH),
        "depth_upper": ("pick", upper, LENGTH),
    }
    return xr.Dataset(
        {name: _variable(*entry, units) for name, entry in table.items()},
        {
            **_coordinates(line, section, units),
            "curve": ("pick", np.array(line.curves)[line.curve]),
        },
    )
