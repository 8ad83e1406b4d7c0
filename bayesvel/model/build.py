"""The PyMC model of a survey: the acquisition, the ground, the pick errors and the picks."""

import numpy as np
import pytensor
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.forward.tensors import given, take
from bayesvel.model.acquisition import add_acquisition
from bayesvel.model.annotated import Model
from bayesvel.model.arrivals import arrival_times
from bayesvel.model.checks import unused_columns
from bayesvel.model.datum import add_datum
from bayesvel.model.delays import add_shared_delays
from bayesvel.model.guess import Guesses
from bayesvel.model.horizons import add_horizons
from bayesvel.model.interfaces import add_interfaces, fits_dip, match_multiples
from bayesvel.model.knowledge import add_knowledge
from bayesvel.model.layering import Choice, first_choice
from bayesvel.model.layers import add_layers, is_plain
from bayesvel.model.measured import add_slopes, add_velocity_picks
from bayesvel.model.medium import Medium
from bayesvel.model.noise import add_errors, add_picks, add_predicted
from bayesvel.model.problem import Problem
from bayesvel.model.relief import add_relief
from bayesvel.model.roughness import scatter
from bayesvel.model.scatterers import add_scatterers
from bayesvel.model.variables import report
from bayesvel.survey.survey import length_option


def _add_layers_and_scatterers(problem: Problem) -> None:
    survey = problem.survey
    scatterers = survey.labels("diffraction")
    labels: list[str] = []
    depths: list[Tensor] = []
    surfaces: list[Tensor] = []  # the z from which each depth is measured
    interfaces = None
    if layering := problem.choice.layering:
        dipping = fits_dip(problem, layering)
        interfaces = add_interfaces(problem, add_layers(problem, layering, dipping), dipping)
        match_multiples(problem, dipping)
        # A scatterer that lies on an interface reports that depth, as measured from the ground.
        labels += [label for label in interfaces.labels if label not in scatterers]
        depths.append(take(interfaces.depth, [*map(interfaces.labels.index, labels)]))
        surfaces.append(given(np.zeros(len(labels))))
    if scatterers:
        depth, surface = add_scatterers(problem, interfaces)
        labels += scatterers
        depths.append(depth)
        surfaces.append(surface)
    if depths:
        depth = report("depth", labels, pt.concatenate(depths))
        elevation = given(survey.elevation or 0.0) - pt.concatenate(surfaces) - depth
        report("elevation", labels, elevation, present=survey.elevation is not None)


def _add_ground(problem: Problem) -> None:
    spec = problem.survey.spec
    depths_at_boreholes = None
    if spec.model == "datum":
        add_datum(problem)
    elif problem.choice.layering and spec.relief:
        depths_at_boreholes = add_relief(problem, problem.choice.layering)
    else:
        _add_layers_and_scatterers(problem)
    if not problem.survey.labels("horizon"):
        add_knowledge(problem, depths_at_boreholes)


def _usual_routes(problem: Problem, medium: Medium) -> tuple[str, ...]:
    """The routes that stay in this kind of ground's graph, even if no pick takes them."""
    survey = problem.survey
    if not problem.groups:
        return ()
    only_reflections = set(survey.kinds.values()) <= {"reflection", "multiple"}
    if survey.labels("diffraction") or (only_reflections and is_plain(problem, medium.dipping)):
        return ("reflection",)
    return "reflection", "refraction", "air"


def _add_observations(problem: Problem) -> None:
    survey = problem.survey
    errors = add_errors(problem)
    blur = float(scatter(problem.guesses).level.min()) if survey.labels("first") else 0.0
    medium = Medium(problem.model.earth, problem.layout, blur)
    routes = _usual_routes(problem, medium)
    if survey.labels("velocity"):
        add_picks(problem, errors, add_predicted(problem, add_velocity_picks(problem, medium)))
        return
    if survey.labels("diffraction"):
        times = add_slopes(problem, medium, routes)
    else:
        times = arrival_times(medium, survey.table, routes)
    add_picks(problem, errors, add_shared_delays(problem, errors, add_predicted(problem, times)))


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

    # Noting where each node was made would take a fifth of the time.
    with problem.model, pytensor.config.change_flags(floatX="float64", traceback__limit=0):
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
