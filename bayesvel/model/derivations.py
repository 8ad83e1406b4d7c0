"""Quantities that are reported but play no part in the model, worked out from its draws."""

import numpy as np

from bayesvel.core.names import Key
from bayesvel.model.priors.texture import ENDS, draw_excess
from bayesvel.model.problem import Draws, Problem

_MOST_SHOTS = 50  # under which depth is reported


def _dix_intervals(problem: Problem, draws: Draws, rng: np.random.Generator) -> None:
    """Below the datum. A draw whose interval is imaginary is NaN from there down."""
    time_above = moment_above = depth = np.zeros(1)
    for label in problem.layout.layers:
        t0, rms = draws[Key("t0", label)], draws[Key("rms_velocity", label)]
        datum = draws[Key("datum", None if problem.survey.spec.datums == "shared" else label)]
        time, moment = t0 - datum, rms**2 * t0
        real = (time > time_above) & (moment > moment_above)
        velocity = np.sqrt(np.where(real, (moment - moment_above) / (time - time_above), np.nan))
        velocity /= draw_excess(problem, velocity.shape, rng)
        draws[Key("velocity", label)] = velocity
        draws[Key("thickness", label)] = velocity * (time - time_above) / 2
        draws[Key("depth", label)] = depth = depth + draws[Key("thickness", label)]
        time_above, moment_above = time, moment


def _moveout(problem: Problem, draws: Draws) -> None:
    """Vertical time, rms velocity and average velocity down to each picked interface."""
    time = depth = moment = np.zeros(1)
    for group in problem.groups:
        for label in group.labels if group.thickness else ():
            velocity, thickness = draws[Key("velocity", label)], draws[Key("thickness", label)]
            ends = sum(draws.get(Key(name, label), velocity) for name in ENDS)
            time, depth = time + 2 * thickness / velocity, depth + thickness
            moment = moment + thickness * ends * (1 + draws.get(Key("bedding", label), 0.0) ** 2)
            if label in group.interval.events and np.all(thickness > 0):
                draws[Key("t0", label)] = time
                draws[Key("rms_velocity", label)] = np.sqrt(abs(moment / time))
                draws[Key("average_velocity", label)] = 2 * depth / time


def _depths_at_shots(problem: Problem, draws: Draws) -> None:
    shots = np.unique(problem.survey.table["sx"])
    for key in [key for key in draws if key.name == "dip"]:
        depth, slope = draws[Key("depth", key.of)], np.tan(np.radians(draws[key]))
        for shot in shots[:: 1 + (shots.size - 1) // _MOST_SHOTS]:
            draws[Key("depth_at_shot", key.of, float(shot))] = depth + shot * slope


def derive(problem: Problem, draws: Draws, rng: np.random.Generator) -> None:
    """Add them to the draws."""
    with np.errstate(all="ignore"):
        if problem.layout.datum:
            _dix_intervals(problem, draws, rng)
        if problem.samples("wedge"):
            _depths_at_shots(problem, draws)
        _moveout(problem, draws)
