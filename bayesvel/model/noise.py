"""The errors of the picks, and the picks themselves. `forward.kernels.noise` has their model.

The priors here are judgements. docs/errors.md describes them.
"""

import math
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.compile.ops import ViewOp
from pytensor.graph import Op
from pytensor.scalar import Identity
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.compat import random_variable
from bayesvel.core.units import LENGTH, TIME
from bayesvel.distributions.marginal import lognormal, loguniform, roughly
from bayesvel.distributions.pick_errors import PickErrorsRV
from bayesvel.forward.kernels.noise import MOST_RATIO
from bayesvel.forward.tensors import AnyShape, given, hypot, place, take
from bayesvel.model.guess import roughness
from bayesvel.model.pooling import pooled_differences
from bayesvel.model.priors import positive
from bayesvel.model.problem import Problem
from bayesvel.model.roughness import Scatter, scatter
from bayesvel.model.series import has_sigma
from bayesvel.model.variables import report, sampled, unknown

PICKED = "picked_time"
PREDICTED = "predicted_time"

_ERROR_MEDIAN = 1 / 200  # of the latest time
_ERROR_LOG_SD = 1.5
_LEAST_ERROR = 1e-5  # of the latest time, for picks that have no error
_SPREAD_AMONG_EVENTS = lognormal(0.4, 0.6)  # of the logarithms of their errors
_FACTOR_ON_SIGMA = lognormal(1, 0.7, (1, 300))  # picks are never taken to be better than stated
# Correlated over white variance. Expecting a faint, long drift under white errors, which no picks
# could rule out, would make every interval half as wide again.
_ODDS_MEDIAN = 200.0
_ODDS_LOG_SD = 2.0
_DETECTABLE_ODDS = 30  # the least, times the picks in a series
_EVENT_ODDS_FACTOR = lognormal(1, 1.0)
_BLUNDER_RATE = lognormal(0.015, 1.0, (1e-4, 0.3))
_FEWEST_FOR_BLUNDERS = 10


class Shape(NamedTuple):
    """How errors are correlated, and how often they are blunders."""

    correlated: bool
    odds: Tensor  # of correlated over white variance
    length: Tensor
    smoothing: Tensor
    blunder_rate: Tensor
    odds_factors: Tensor  # by event


class Errors(NamedTuple):
    shape: Shape
    levels: Tensor  # by event: their size, or the factor on the stated sigma


def _odd_picks(problem: Problem) -> Scatter | None:
    """A run of odd picks may be blunders or drift, and the usual start finds only the drift."""
    if problem.survey.labels("velocity", "horizon"):
        return None
    first_look = scatter(problem.guesses)
    return first_look if first_look.odd.sum() > 1 else None


def _add_shape(problem: Problem) -> Shape:
    gaps, spacing, labels = problem.series.gaps, problem.series.spacing, problem.series.labels
    correlated = problem.survey.spec.noise != "white" and spacing > 0
    odds = length = smoothing = None
    if correlated:
        starts = np.flatnonzero(gaps < 0)
        span = max(np.add.reduceat(np.maximum(gaps, 0), starts).max(), 2 * spacing)
        longest_series = np.diff(starts, append=gaps.size).max()
        odds = lognormal(
            _ODDS_MEDIAN, _ODDS_LOG_SD, (min(2.0, _DETECTABLE_ODDS / longest_series), 1e6)
        )
        # White errors are those whose length is well under the spacing.
        length = loguniform(spacing / 20, span)
        # An error that is smooth over much of an event could not be told from the event itself.
        smoothing = lognormal(spacing / 4, 1.5, (spacing / 100, max(span / 20, spacing / 2)))
    rate = _BLUNDER_RATE if correlated and gaps.size >= _FEWEST_FOR_BLUNDERS else None
    factor = _EVENT_ODDS_FACTOR if correlated and len(labels) > 1 else None
    odd = _odd_picks(problem)
    odd_share = odd.odd.mean() if odd else math.nan
    return Shape(
        correlated,
        unknown("correlated_odds", odds, role="error shape"),
        unknown("correlation_length", length, start=spacing / 2, absent=1.0, role="error shape"),
        unknown("smoothing_length", smoothing, absent=1.0, dimension=LENGTH, role="error shape"),
        unknown("blunder_rate", rate, robust_start=odd_share, role="error shape"),
        unknown("odds_factor", dict.fromkeys(labels, factor), absent=1.0, role="error shape"),
    )


def spacings(problem: Problem, shape: Shape) -> Tensor:
    """The pick spacing, in correlation lengths. Any will do for errors that are not correlated."""
    return given(problem.series.spacing if shape.correlated else 1.0) / shape.length


def _report_correlation(problem: Problem, shape: Shape) -> Tensor:
    """Between the errors of neighbouring picks. Returns that of a typical event."""
    ratio = MOST_RATIO * shape.smoothing / (shape.smoothing + shape.length)
    steps = spacings(problem, shape)
    decay = (pt.exp(-steps) - ratio * pt.exp(-steps / ratio)) / (1 - ratio)
    odds = shape.odds * shape.odds_factors
    report("pick_correlation", problem.series.labels, decay * odds / (1 + odds), shape.correlated)
    return decay * shape.odds / (1 + shape.odds)


def _add_free_levels(
    problem: Problem, starts: dict[str, float], labels: list[str], correlation: Tensor
) -> Tensor:
    """The errors of these events, over the latest time. They are drawn towards a common size.

    Picks fix the new part of each error, which the one before does not predict, so that is what is
    sampled. As in an AR(1) process, the whole is 1 / sqrt(1 - correlation²) times as large.
    """
    survey = problem.survey
    latest = survey.latest_time
    robust = np.full(len(labels), math.nan)
    if odd := _odd_picks(problem):
        robust = np.log([odd.level[survey.rows[label][0]] / latest for label in labels])
    usual = roughly(math.log(_ERROR_MEDIAN), _ERROR_LOG_SD)
    log_whole_over_new = -pt.log1p(-(correlation**2)) / 2

    pooled = labels if len(labels) > 1 else []
    mean = math.log(_ERROR_MEDIAN) - log_whole_over_new
    start = [math.log(np.median([*starts.values()]) / latest)] if labels else []
    common = sampled(
        "log_common_error",
        pm.Normal.dist(mean, _ERROR_LOG_SD, size=(given(len(start)),)),
        usual,
        start,
        role="error size",
        robust_start=robust[0] if len(labels) == 1 else math.nan,
    )
    spread = unknown(
        "error_spread", _SPREAD_AMONG_EVENTS if pooled else None, absent=1.0, role="error shape"
    )
    differences = pooled_differences(
        "unpooled_log_error",
        pooled,
        take(common, [0] * len(pooled)),
        spread,
        doubt=given([survey.rows[label].size ** -0.5 for label in pooled]),
        roughly=usual,
        start=np.log([starts[label] / latest for label in pooled]),
        role="error size",
        robust_start=robust if pooled else math.nan,
    )
    log_level = take(common, [0] * len(labels)) + place(
        differences, range(len(pooled)), len(labels)
    )
    return hypot(pt.exp(log_level), _LEAST_ERROR) * pt.exp(log_whole_over_new)


def _add_levels(problem: Problem, correlation: Tensor) -> Tensor:
    """The size of each event's errors if the picks state none, and otherwise zero."""
    survey = problem.survey
    labels = problem.series.labels
    unstated = [] if has_sigma(survey) else labels
    time = survey.table["time"].to_numpy()
    starts = {k: max(roughness(time[survey.rows[k]]), survey.latest_time / 1e4) for k in unstated}
    known = {k: prior for k in unstated if (prior := problem.beliefs.stated("pick_error", k))}
    levels = unknown(
        "stated_pick_error",
        {label: positive(known[label]) if label in known else None for label in labels},
        start=[starts.get(label, 0.0) for label in labels],
        dimension=TIME,
        role="error size",
    )
    free = [label for label in unstated if label not in known]
    free_levels = _add_free_levels(problem, starts, free, correlation) * given(survey.latest_time)
    levels += place(free_levels, [*map(labels.index, free)], len(labels))
    return report("pick_error", labels, levels, bool(unstated))


def _add_factors(problem: Problem) -> Tensor:
    """The factor on each event's sigma if the picks state one, and otherwise zero."""
    survey = problem.survey
    trusted = survey.spec.noise == "white" or survey.labels("velocity", "horizon")
    prior = _FACTOR_ON_SIGMA if has_sigma(survey) and not trusted else None
    priors = dict.fromkeys(problem.series.labels, prior)
    absent = float(has_sigma(survey))
    return unknown("pick_error_factor", priors, start=1.2, absent=absent, role="error size")


def add_errors(problem: Problem) -> Errors:
    shape = _add_shape(problem)
    correlation = _report_correlation(problem, shape)
    return Errors(shape, _add_levels(problem, correlation) + _add_factors(problem))


def picked_times(problem: Problem) -> np.ndarray:
    return problem.survey.table["time"].to_numpy() / problem.survey.units.size(TIME)


def add_predicted(problem: Problem, times: Tensor) -> Tensor:
    """Name the times before their errors, so that `pm.do` can put other physics in their place."""
    tick = problem.model.unit_size(TIME)
    problem.model.add_coord("pick", range(len(problem.survey.table)))
    named = pm.Deterministic(PREDICTED, AnyShape()(times / tick), dims="pick")
    return problem.model.alias(named * tick, times)


def has_our_physics(model: pm.Model) -> bool:
    """`pm.do` makes a new graph, in which our times are still known by the Op around them."""
    node = model[PREDICTED].owner
    while node and _is_copy(node.op):
        node = node.inputs[0].owner
    return bool(node) and isinstance(node.op, AnyShape)


def _is_copy(op: Op) -> bool:
    return isinstance(op, ViewOp) or isinstance(getattr(op, "scalar_op", None), Identity)


def add_picks(problem: Problem, errors: Errors, times: Tensor) -> None:
    """Set the times against the picks, in the order of `Result.predictions`."""
    shape, series = errors.shape, problem.series
    tick = problem.model.unit_size(TIME)
    scalars = pt.stack([shape.odds, shape.length, shape.smoothing, shape.blunder_rate])
    parameters = pt.concatenate([scalars, errors.levels, shape.odds_factors])
    order = map(given, (series.rows, series.sigma, series.gaps, series.event))
    drawn = random_variable(PickErrorsRV(problem), times / tick, parameters, *order, tick)
    picked = pm.Data(PICKED, picked_times(problem), dims="pick")
    problem.model.register_rv(drawn, "time", observed=picked, dims=("pick",))
