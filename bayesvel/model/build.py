"""The PyMC model of a problem: the ground, the acquisition, the pick errors and the picks."""

import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.forward.tensors import given, take
from bayesvel.model.arrivals import Arrivals
from bayesvel.model.builder import Builder
from bayesvel.model.pieces.datum import add_datum
from bayesvel.model.pieces.errors import add_errors, add_picks, add_predicted
from bayesvel.model.pieces.horizons import add_horizons
from bayesvel.model.pieces.interfaces import add_interfaces
from bayesvel.model.pieces.knowledge import add_knowledge
from bayesvel.model.pieces.layers import add_layers
from bayesvel.model.pieces.measured import add_slopes, add_velocity_picks
from bayesvel.model.pieces.relief import add_relief
from bayesvel.model.pieces.scatterers import add_scatterers
from bayesvel.model.pieces.shared import add_shared_delays
from bayesvel.model.problem import Problem
from bayesvel.model.roughness import scatter

_ACQUISITION = "time_zero", "distance_scale", "offset_shift", "delay", "air_velocity"


def _add_layers_and_scatterers(builder: Builder) -> None:
    problem, bases, levels = builder.problem, list[str](), None
    if problem.groups and (thickness := add_layers(builder)) is not None:
        bases, levels = add_interfaces(builder, thickness)
    labels = [label for label in bases if label not in problem.profiles]
    depths: list[Tensor] = []
    if labels:
        depths.append(levels if labels == bases else take(levels, [*map(bases.index, labels)]))
    ground = [given([0.0] * len(labels))]
    if problem.profiles:
        depth, surface = add_scatterers(builder, bases, levels)
        labels, depths, ground = [*labels, *problem.profiles], [*depths, depth], [*ground, surface]
    if labels:
        depth = builder.report("depth", labels, pt.concatenate(depths))
    if labels and (level := problem.survey.elevation) is not None:
        builder.report("elevation", labels, given(level) - pt.concatenate(ground) - depth)


def build_model(problem: Problem) -> Builder:
    """Its `model` is what `fit` samples, and what `build` returns."""
    builder, survey, boreholes = Builder(problem), problem.survey, None
    with builder.model, pytensor.config.change_flags(floatX="float64"):
        for name in (name for name in _ACQUISITION if name in problem.unknowns):
            builder.independent_variable(name)
        if problem.layout.datum:
            add_datum(builder)
        elif problem.relief:
            boreholes = add_relief(builder, problem.relief)
        else:
            _add_layers_and_scatterers(builder)
        add_knowledge(builder, boreholes)
        if problem.stack:
            add_horizons(builder, problem.stack)
        errors = add_errors(builder)
        blur = float(scatter(problem.guesses).level.min()) if survey.labels("first") else 0.0
        arrivals = Arrivals(builder.earth, problem.layout, blur)
        if "slope_error" in problem.unknowns:
            add_slopes(builder, arrivals)
        if survey.labels("velocity"):
            times = add_predicted(builder, add_velocity_picks(builder, arrivals))
        else:
            times = add_predicted(builder, arrivals(survey.table))
            times = add_shared_delays(builder, errors, times)
        add_picks(builder, errors, times)
        builder.label_dimensions()
    builder.names = set(builder.model.named_vars)
    return builder
