"""Data other than times, with normal errors: slopes of diffractions, and stacking velocities."""

from collections.abc import Collection

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.errors import InputError
from bayesvel.core.units import SLOWNESS, VELOCITY, Dimension
from bayesvel.distributions.marginal import lognormal
from bayesvel.forward.tensors import given, sparse_dot, take
from bayesvel.model.arrivals import arrival_times
from bayesvel.model.medium import Medium
from bayesvel.model.priors import positive
from bayesvel.model.problem import Problem
from bayesvel.model.profiles import profile_of
from bayesvel.model.series import VELOCITY_PICK_TIME_ERROR
from bayesvel.model.variables import observe, report, unknown
from bayesvel.survey.geometry import direction, midpoints
from bayesvel.survey.survey import Survey, length_option

_SLOPE_ERROR_MEDIAN = 1 / 30  # of the steepest slope
_SLOPE_ERROR_LOG_SD = 0.7
_SLOPE_STEP = 1e-4  # of an event's length, either side of a measured slope
_VELOCITY_ERROR = 0.02  # of a velocity pick that states none
_OFFSETS = 8  # Gauss-Legendre points that stand for evenly spaced traces


def _observe(
    problem: Problem, name: str, mean: Tensor, sd: Tensor, values: pd.Series, dimension: Dimension
) -> None:
    """`values` has the index of the survey's table."""
    size = problem.model.unit_size(dimension)
    if len(values):
        problem.measured[name] = values.index.to_numpy()
    in_units = values.to_numpy(float) / problem.survey.units.size(dimension)
    observe(name, pm.Normal.dist(mean / size, sd / size), in_units)


def _either_side(survey: Survey) -> pd.DataFrame:
    """Two rows for each measured slope, with stations just before and after its own.

    The column `run` is the distance between them.
    """
    picks = survey.of_kind("diffraction")
    parts = [picks.iloc[:0].assign(run=0.0, slope=0.0)]
    for _, series in picks.groupby("series") if "slope" in picks else ():
        step = direction(midpoints(series))[0] * _SLOPE_STEP * profile_of(series, survey.spec).reach
        measured = series[series["slope"].notna()]
        pairs = measured.iloc[np.arange(2 * len(measured)) // 2].assign(run=2 * np.hypot(*step))
        sides = np.resize([-1, 1], len(pairs))
        pairs[["sx", "sy", "rx", "ry"]] += np.outer(sides, np.tile(step, 2))
        parts.append(pairs)
    return pd.concat(parts)


def _add_slope_errors(problem: Problem, measured: pd.DataFrame) -> Tensor:
    sigma = measured.get("slope_sigma", np.nan * measured["slope"]).to_numpy(float)
    typical = _SLOPE_ERROR_MEDIAN * abs(measured["slope"]).max()
    prior = None
    if np.isnan(sigma).any():
        stated = problem.beliefs.stated("slope_error")
        prior = positive(stated) if stated else lognormal(typical, _SLOPE_ERROR_LOG_SD)
    error = unknown("slope_error", prior, start=typical, role="error size")
    return error * given(np.isnan(sigma)) + given(np.nan_to_num(sigma))


def add_slopes(problem: Problem, medium: Medium, routes: Collection[str]) -> Tensor:
    """A slope is the difference of the times just before and after its pick.

    Returns the times of the picks themselves, which are traced together with those.
    """
    picks, pairs = problem.survey.table, _either_side(problem.survey)
    measured = pairs.iloc[::2]
    times = arrival_times(medium, pd.concat([picks, pairs]), routes)
    before = len(picks) + 2 * np.arange(len(measured))
    slope = (take(times, before + 1) - take(times, before)) / given(measured["run"])
    sd = _add_slope_errors(problem, measured)
    _observe(problem, "slope", slope, sd, measured["slope"], SLOWNESS)
    return take(times, range(len(picks)))


def _stacking_spread(survey: Survey) -> tuple[np.ndarray, np.ndarray] | None:
    """The nearest and farthest offset behind each velocity pick, if they are given."""
    near, far = (
        survey.table[name].to_numpy() if name in survey.table else length_option(survey.spec, name)
        for name in ("near_offset", "far_offset")
    )
    if far is None and near is not None:
        raise InputError("--near-offset needs --far-offset")
    if far is None:
        return None
    near, far = (np.broadcast_to(0 if x is None else x, len(survey.table)) for x in (near, far))
    if (far <= near).any():
        raise InputError("--far-offset must be greater than --near-offset")
    return near, far


def _short_spread(problem: Problem) -> tuple[np.ndarray, np.ndarray]:
    """One over which stacking and rms velocity agree to a part in 100,000."""
    problem.assumptions.append(
        "No spread was given, so the picks are taken as rms velocities. Stacking velocities "
        "are higher; --near-offset and --far-offset model that."
    )
    groups = problem.groups
    depths = np.cumsum([g.interval.thickness * len(g.labels) / g.interval.layers for g in groups])
    depths = depths[[group.labels[-1] in group.interval.events for group in groups]]
    return 0 * depths, depths / 200


def _note_assumed_errors(problem: Problem) -> None:
    if "velocity_sigma" not in problem.survey.table:
        problem.assumptions.append(
            f"Each velocity pick is taken to be good to {_VELOCITY_ERROR:.0%}, which the picks "
            "cannot check. The intervals scale with it; a velocity_sigma column replaces it."
        )
    if "sigma" not in problem.survey.table:
        problem.assumptions.append(
            f"Each t0 is taken to be good to {VELOCITY_PICK_TIME_ERROR:.1%}; a sigma column "
            "replaces this."
        )


def add_velocity_picks(problem: Problem, medium: Medium) -> Tensor:
    """Each is the t²-x² fit to its reflection over the stated spread. Returns the fitted t0."""
    picks = problem.survey.table
    near, far = _stacking_spread(problem.survey) or _short_spread(problem)
    _note_assumed_errors(problem)
    nodes, weights = np.polynomial.legendre.leggauss(_OFFSETS)
    weights = weights / 2
    offset = near[:, None] + np.outer(far - near, (nodes + 1) / 2)
    traces = picks.iloc[np.arange(offset.size) // _OFFSETS].assign(offset=offset.ravel())
    level_ground = dict.fromkeys(("sx", "sy", "sz", "rx", "ry", "rz"), 0.0)
    squares = arrival_times(medium, traces.assign(**level_ground)) ** 2

    mean = (offset**2 @ weights)[:, None]
    to_slope = weights * (offset**2 - mean) / ((offset**2 - mean) ** 2 @ weights)[:, None]
    to_intercept = weights - mean * to_slope
    by_pick = np.eye(len(picks)).repeat(_OFFSETS, axis=1)
    stacking = sparse_dot(by_pick * to_slope.ravel(), squares) ** -0.5
    stacking = report("stacking_velocity", list(picks["event"]), stacking)
    picked = picks["stacking_velocity"]
    sigma = given(picks.get("velocity_sigma", _VELOCITY_ERROR * picked))
    _observe(problem, "picked_velocity", stacking, sigma, picked, VELOCITY)
    return pt.sqrt(sparse_dot(by_pick * to_intercept.ravel(), squares))
