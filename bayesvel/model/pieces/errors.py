"""The errors of the picks, and the picks themselves. `forward.kernels.noise` has their model."""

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
from bayesvel.core.units import TIME
from bayesvel.forward.tensors import AnyShape, given, hypot, sparse_dot
from bayesvel.model.builder import Builder
from bayesvel.model.distributions import PickErrorsRV
from bayesvel.model.pieces.knowledge import add_pooled
from bayesvel.model.priors.errors import LEAST_LEVEL, LEVEL, has_sigma, series_of

PICKED, PREDICTED = "picked_time", "predicted_time"
_SHAPE = "correlated_odds", "correlation_length", "smoothing_length", "blunder_rate"


class Errors(NamedTuple):
    """The `shared` arguments of `kernels.noise`; the last two are by event."""

    odds: Tensor
    length: Tensor
    smooth: Tensor
    rate: Tensor
    levels: Tensor
    factors: Tensor


def _add_levels(builder: Builder, correlation: Tensor | float) -> Tensor:
    """The size of each event's errors, where the picks state none.

    Picks fix how far each error is from what the one before suggests, so that is what is sampled:
    as a logarithm, over the latest time.
    """
    problem, labels = builder.problem, series_of(builder.problem).labels
    levels = builder.independent_variable("stated_pick_error")
    free = np.array([unknown.shown is False for unknown in problem.unknowns["stated_pick_error"]])
    if free.any():
        gain = -pt.log1p(-(correlation**2)) / 2
        usual = {"mu": math.log(LEVEL[0]) - gain, "sigma": LEVEL[1]}
        level = builder.unbounded_variable("log_common_error", pm.Normal, **usual)[None]
        if free.sum() > 1:
            doubt = given(np.array([problem.survey.rows[k].size for k in labels])[free] ** -0.5)
            spread = builder.independent_variable("error_spread")
            level += add_pooled(builder, "unpooled_log_error", level, spread, doubt)
        place = np.eye(free.size)[:, free] * problem.survey.latest_time
        levels += sparse_dot(place, hypot(pt.exp(level), LEAST_LEVEL) * pt.exp(gain))
    return builder.report("pick_error", labels, levels)


def add_errors(builder: Builder) -> Errors:
    odds, length, smooth, rate = map(builder.independent_variable, _SHAPE)
    factors, series = builder.independent_variable("odds_factor"), series_of(builder.problem)
    correlation = np.float64(0.0)
    if builder.problem.samples("correlated_odds"):
        ratio, steps = 0.8 * smooth / (smooth + length), given(series.spacing) / length
        decay = (pt.exp(-steps) - ratio * pt.exp(-steps / ratio)) / (1 - ratio)
        builder.report("pick_correlation", series.labels, decay / (1 + 1 / (odds * factors)))
        correlation = decay * odds / (1 + odds)
    if has_sigma(builder.survey):
        levels = builder.independent_variable("pick_error_factor")
    else:
        levels = _add_levels(builder, correlation)
    return Errors(odds, length, smooth, rate, levels, factors)


def picked_times(builder: Builder) -> np.ndarray:
    return builder.survey.table["time"].to_numpy() / builder.survey.units.size(TIME)


def add_predicted(builder: Builder, times: Tensor) -> Tensor:
    """Name the times before their errors, so that `pm.do` can put other physics in their place."""
    tick = builder.size(TIME)
    builder.model.add_coord("pick", range(len(builder.survey.table)))
    return pm.Deterministic(PREDICTED, AnyShape()(times / tick), dims="pick") * tick


def has_our_physics(model: pm.Model) -> bool:
    """`pm.do` makes a new graph, in which our times are still known by the Op around them."""
    node = model[PREDICTED].owner
    while node and _is_copy(node.op):
        node = node.inputs[0].owner
    return bool(node) and isinstance(node.op, AnyShape)


def _is_copy(op: Op) -> bool:
    return isinstance(op, ViewOp) or isinstance(getattr(op, "scalar_op", None), Identity)


def add_picks(builder: Builder, errors: Errors, times: Tensor) -> None:
    """Set the times against the picks, in the order of `Result.predictions`."""
    series, tick = series_of(builder.problem), builder.size(TIME)
    shared = pt.concatenate([pt.stack(errors[:4]), errors.levels, errors.factors])
    order = map(given, (builder.problem.rows, *series[:3]))
    drawn = random_variable(PickErrorsRV(builder), times / tick, shared, *order, tick)
    picked = pm.Data(PICKED, picked_times(builder), dims="pick")
    builder.model.register_rv(drawn, "time", observed=picked, dims=("pick",))
