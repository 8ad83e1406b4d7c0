"""Claerbout's shifted hyperbolas: a time and an rms velocity an event, and a datum."""

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.errors import InputError
from bayesvel.core.names import Key
from bayesvel.core.units import TIME
from bayesvel.distributions.marginal import uniform
from bayesvel.forward.tensors import sparse_dot
from bayesvel.model.knowledge import know_depths
from bayesvel.model.priors import linear, positive, spread_over
from bayesvel.model.problem import PRIORS, Problem
from bayesvel.model.texture import Ground, add_texture, report_texture
from bayesvel.model.variables import report, unknown
from bayesvel.survey.priors import Prior

# The datum over the t0 that limits it. Negative values are allowed, so that zero is not an edge.
_DATUM_SHARE = uniform(-1.0, 0.98)

Hyperbolas = dict[str, tuple[float, float]]  # each event's classical t0 and velocity


def _crossings(problem: Problem, label: str) -> int:
    """A pegleg crosses the slow layer twice as often."""
    return 2 if problem.survey.kinds[label] == "multiple" else 1


def _add_hyperbolas(problem: Problem, fits: Hyperbolas) -> Tensor:
    """Returns each one's t0."""
    survey = problem.survey
    time_starts, velocity_starts = np.transpose([*fits.values()])
    times = Prior(survey.latest_time / 1e3, 2 * survey.latest_time)
    priors = {label: positive(problem.prior("t0", label, times)) for label in fits}
    t0 = unknown("t0", priors, start=time_starts)
    speeds = problem.beliefs.velocity
    priors = {label: positive(problem.prior("rms_velocity", label, speeds)) for label in fits}
    unknown("rms_velocity", priors, start=velocity_starts)
    reach = abs(survey.table["offset"]).max()
    shifts = {
        label: linear(problem.prior("apex_shift", label, Prior(-reach, reach)))
        if survey.spec.dip
        else None
        for label in fits
    }
    unknown("apex_shift", shifts, start=0.0)
    return t0


def _add_delay(problem: Problem, fits: Hyperbolas, t0: Tensor) -> None:
    """That of a slow surface layer: as stated, or a share of the t0 that it may not exceed."""
    labels: list[str | None] = [*fits]
    limits = np.diag([1 / _crossings(problem, label) for label in fits])
    if problem.survey.spec.datums == "shared":
        labels = [None]
        limits = limits[[np.argmin(limits @ [time for time, _ in fits.values()])]]
    stated = {label: problem.beliefs.stated("datum", label) for label in labels}
    for label, prior in stated.items():
        if prior:
            problem.priors[Key("datum", label)] = prior
            problem.add_cause(PRIORS, Key("datum", label), prior)
    priors = {label: linear(prior) if prior else None for label, prior in stated.items()}
    delay = unknown("stated_datum", priors, start=0.0, dimension=TIME)
    priors = {label: None if prior else _DATUM_SHARE for label, prior in stated.items()}
    share = unknown("datum_share", priors, start=0.0)
    report("datum", labels, delay + share * sparse_dot(limits, t0))


def _add_intervals(problem: Problem, labels: list[str]) -> None:
    """By Dix's formula, below the datum. An imaginary interval is NaN from there down."""
    earth = problem.model.earth
    t0, rms, datum = (earth.of(name, labels) for name in ("t0", "rms_velocity", "datum"))
    steps = np.eye(len(labels)) - np.eye(len(labels), k=-1)
    time = sparse_dot(steps, t0 - datum)
    moment = sparse_dot(steps, rms**2 * t0)
    velocity = pt.sqrt(abs(moment / time))
    grounds = [Ground([label], problem.beliefs.velocity, symmetric=True) for label in labels]
    texture = add_texture(problem, grounds)
    report_texture(labels, texture)
    velocity /= texture.stretch * pt.sqrt(1 + texture.sampled_gradient**2 / 12)  # rms over mean
    thickness = velocity * time / 2
    imaginary = pt.minimum(time, moment) <= 0
    report("velocity", labels, pt.switch(imaginary, np.nan, velocity))
    report("thickness", labels, pt.switch(imaginary, np.nan, thickness))
    depth = sparse_dot(np.tri(len(labels)), thickness)
    report("depth", labels, pt.switch(pt.cumsum(1.0 * imaginary) > 0, np.nan, depth))
    for label in labels:
        know_depths(problem, label, spread_over(problem.beliefs.length), "flat")


def add_datum(problem: Problem) -> None:
    survey = problem.survey
    for label in sorted(set(survey.kinds) - set(survey.labels("reflection", "multiple"))):
        raise InputError(
            f"--model datum fits reflections and their peglegs, but {label!r} is a "
            f"{survey.kinds[label]} event. Name the others with --event"
        )
    fits = {label: problem.guesses.hyperbola(label) for label in survey.kinds}
    fits = {label: fits[label] for label in sorted(fits, key=fits.__getitem__)}
    problem.layout.datum = True
    problem.layout.layers = [label for label in fits if _crossings(problem, label) == 1]
    _add_delay(problem, fits, _add_hyperbolas(problem, fits))
    _add_intervals(problem, problem.layout.layers)
    words = (
        "The datum is a pure delay near the surface. Velocities, thicknesses and depths are below "
        "it, by Dix's formula, so the thickness of the slow layer is not included."
    )
    if problem.known:
        words += " Boreholes are taken to start there too."
    problem.assumptions.append(words)
