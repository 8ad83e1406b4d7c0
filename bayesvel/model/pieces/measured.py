"""Data other than times, with normal errors: slopes of diffractions, and stacking velocities."""

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.units import SLOWNESS, VELOCITY, Dimension
from bayesvel.forward.tensors import given, sparse_dot
from bayesvel.model.arrivals import Arrivals
from bayesvel.model.builder import Builder
from bayesvel.model.priors.errors import VELOCITY_ERROR, stacking_spread
from bayesvel.model.priors.profiles import profile_of
from bayesvel.survey.geometry import direction, midpoints

_SLOPE_STEP = 1e-4  # of an event's length, either side of a measured slope
_OFFSETS = 8  # Gauss-Legendre points that stand for evenly spaced traces


def _observe(
    builder: Builder, name: str, mean: Tensor, sd: Tensor, values: pd.Series, dimension: Dimension
) -> None:
    """`values` has the index of the survey's table."""
    size, builder.measured[name] = builder.size(dimension), values.index.to_numpy()
    data = pm.Data(f"{name}_data", values.to_numpy() / builder.survey.units.size(dimension))
    pm.Normal(name, mean / size, sd / size, observed=data)


def add_slopes(builder: Builder, arrivals: Arrivals) -> None:
    """A slope is the difference of the times just before and after its pick."""
    shifted, survey = [], builder.survey
    for _, series in survey.of_kind("diffraction").groupby("series"):
        step = direction(midpoints(series))[0] * _SLOPE_STEP * profile_of(series, survey.spec).reach
        pairs = series[series["slope"].notna()].iloc[lambda rows: np.arange(2 * len(rows)) // 2]
        pairs = pairs.assign(run=2 * np.hypot(*step))
        pairs[["sx", "sy", "rx", "ry"]] += np.outer(
            np.resize([-1, 1], len(pairs)), np.tile(step, 2)
        )
        shifted.append(pairs)
    pairs = pd.concat(shifted)
    measured, times = pairs.iloc[::2], arrivals(pairs)
    sigma = measured.get("slope_sigma", np.nan * measured["slope"]).to_numpy()
    error = builder.independent_variable("slope_error") * given(np.isnan(sigma))
    slope = (times[1::2] - times[::2]) / given(measured["run"])
    _observe(
        builder, "slope", slope, error + given(np.nan_to_num(sigma)), measured["slope"], SLOWNESS
    )


def add_velocity_picks(builder: Builder, arrivals: Arrivals) -> Tensor:
    """Each is the t²-x² fit to its reflection over the stated spread. Returns the fitted t0."""
    picks, groups = builder.survey.table, builder.problem.groups
    # Over so short a spread, stacking and rms velocity agree to a part in 100,000.
    depths = np.cumsum([g.interval.thickness * len(g.labels) / g.interval.layers for g in groups])
    depths = depths[[group.labels[-1] in group.interval.events for group in groups]]
    near, far = stacking_spread(builder.survey) or (0 * depths, depths / 200)
    nodes, weights = np.polynomial.legendre.leggauss(_OFFSETS)
    offset, weights = near[:, None] + np.outer(far - near, (nodes + 1) / 2), weights / 2
    mean = (offset**2 @ weights)[:, None]
    to_slope = weights * (offset**2 - mean) / ((offset**2 - mean) ** 2 @ weights)[:, None]
    traces = picks.iloc[np.arange(offset.size) // _OFFSETS].assign(offset=offset.ravel())
    squares = (
        arrivals(traces.assign(**dict.fromkeys(("sx", "sy", "sz", "rx", "ry", "rz"), 0.0))) ** 2
    )
    own = np.eye(len(picks)).repeat(_OFFSETS, axis=1)
    stacking = sparse_dot(own * to_slope.ravel(), squares) ** -0.5
    stacking = builder.report("stacking_velocity", list(picks["event"]), stacking)
    velocity = picks["stacking_velocity"]
    sigma = given(picks.get("velocity_sigma", VELOCITY_ERROR * velocity))
    _observe(builder, "picked_velocity", stacking, sigma, velocity, VELOCITY)
    return pt.sqrt(sparse_dot(own * (weights - mean * to_slope).ravel(), squares))
