"""The PyMC model of a survey: the acquisition, the ground, the pick errors and the picks."""

import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.forward.tensors import given, take
from bayesvel.model.acquisition import add_acquisition
from bayesvel.model.arrivals import Arrivals
from bayesvel.model.checks import unused_columns
from bayesvel.model.datum import add_datum
from bayesvel.model.delays import add_shared_delays
from bayesvel.model.guess import Guesses
from bayesvel.model.horizons import add_horizons
from bayesvel.model.interfaces import add_interfaces, fits_dip, match_multiples
from bayesvel.model.knowledge import add_knowledge
from bayesvel.model.layering import Choice, first_choice
from bayesvel.model.layers import add_layers
from bayesvel.model.measured import add_slopes, add_velocity_picks
from bayesvel.model.noise import add_errors, add_picks, add_predicted
from bayesvel.model.problem import Problem
from bayesvel.model.relief import add_relief
from bayesvel.model.roughness import scatter
from bayesvel.model.scatterers import add_scatterers
from bayesvel.model.variables import Model, report
from bayesvel.survey.survey import length_option


def _add_layers_and_scatterers(problem: Problem) -> None:
    survey = problem.survey
    scatterers = survey.labels("diffraction")
    interfaces = None
    if layering := problem.choice.layering:
        dipping = fits_dip(problem)
        interfaces = add_interfaces(problem, add_layers(problem, layering, dipping), dipping)
        match_multiples(problem, dipping)

    # A scatterer that lies on an interface reports that depth, as measured from the ground.
    labels = [label for label in interfaces.labels if label not in scatterers] if interfaces else []
    depths: list[Tensor] = []
    if interfaces and labels == interfaces.labels:
        depths.append(interfaces.depth)
    elif interfaces and labels:
        depths.append(take(interfaces.depth, [*map(interfaces.labels.index, labels)]))
    surfaces = [given([0.0] * len(labels))]
    if scatterers:
        depth, surface = add_scatterers(problem, interfaces)
        labels += scatterers
        depths.append(depth)
        surfaces.append(surface)
    if labels:
        depth = report("depth", labels, pt.concatenate(depths))
        if survey.elevation is not None:
            report("elevation", labels, given(survey.elevation) - pt.concatenate(surfaces) - depth)


def _add_ground(problem: Problem) -> None:
    spec = problem.survey.spec
    depths_at_boreholes = None
    if spec.model == "datum":
        add_datum(problem)
    elif problem.choice.layering and spec.relief:
        depths_at_boreholes = add_relief(problem, problem.choice.layering)
    else:
        _add_layers_and_scatterers(problem)
    add_knowledge(problem, depths_at_boreholes)


def _add_observations(problem: Problem) -> None:
    survey = problem.survey
    errors = add_errors(problem)
    blur = float(scatter(problem.guesses).level.min()) if survey.labels("first") else 0.0
    arrivals = Arrivals(problem.model.earth, problem.layout, blur)
    add_slopes(problem, arrivals)
    if survey.labels("velocity"):
        times = add_predicted(problem, add_velocity_picks(problem, arrivals))
    else:
        times = add_predicted(problem, arrivals(survey.table))
        times = add_shared_delays(problem, errors, times)
    add_picks(problem, errors, times)


def build_model(guesses: Guesses, choice: Choice | None = None) -> Problem:
    """For this choice of layers and hosts, or else for the simplest that the picks point to.

    The `guesses` are from `checked_guesses`. The problem's `model` is what `fit` samples, and what
    `build` returns.
    """
    survey = guesses.survey
    problem = Problem(guesses, choice or first_choice(guesses))
    problem.layout.kinds = survey.events
    problem.layout.level = survey.elevation
    problem.layout.antenna_height = length_option(survey.spec, "antenna_height") or 0.0
    on_interfaces = problem.choice.layering.labels if problem.choice.layering else []
    problem.model = Model(survey.units, set(survey.labels("diffraction")) - set(on_interfaces))
    traveltimes = not survey.labels("velocity")

    with problem.model, pytensor.config.change_flags(floatX="float64"):
        timing = add_acquisition(problem) if traveltimes else None
        _add_ground(problem)
        if timing:
            problem.assumptions.append(timing)
        if survey.horizons:
            add_horizons(problem)
        _add_observations(problem)

    problem.model.label_dimensions(problem.layout.layers)
    problem.variable_names = set(problem.model.named_vars)
    problem.notices += unused_columns(survey)
    if problem.natural:
        ways = "with depth and from place to place" if traveltimes else "with depth"
        problem.assumptions.append(
            f"Velocity may change {ways}, as it does in natural ground. --ground uniform rules "
            "that out."
        )
    problem.beliefs.refuse_unused()
    return problem
