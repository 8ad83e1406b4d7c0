"""Quantities that are reported but play no part in the model, worked out from its draws."""

from collections.abc import Container, Sequence

import numpy as np

from bayesvel.core.names import ENDS, Draws, Key
from bayesvel.model.problem import Problem
from bayesvel.survey.geometry import reported_shots

_STRETCHES = "bedding", "anisotropy", "blind_zone"


def add_moveout(draws: Draws, layers: Sequence[str], picked: Container[str]) -> None:
    """Vertical time, rms velocity and average velocity down to each picked interface."""
    time = depth = moment = np.zeros(1)
    for label in layers:
        velocity, thickness = draws[Key("velocity", label)], draws[Key("thickness", label)]
        ends = sum(draws.get(Key(name, label), velocity) for name in ENDS)
        time, depth = time + 2 * thickness / velocity, depth + thickness
        bedding, delta, blind = (draws.get(Key(name, label), 0.0) for name in _STRETCHES)
        moment = moment + thickness * ends * (1 + bedding**2) * (1 + 2 * delta) / np.exp(blind)
        if label in picked and np.all(thickness > 0):
            draws[Key("t0", label)] = time
            draws[Key("rms_velocity", label)] = np.sqrt(abs(moment / time))
            draws[Key("average_velocity", label)] = 2 * depth / time


def _depths_at_shots(problem: Problem, draws: Draws) -> None:
    for key in [key for key in draws if key.name == "dip"]:
        depth, slope = draws[Key("depth", key.of)], np.tan(np.radians(draws[key]))
        for shot in reported_shots(problem.survey.table):
            away = shot - problem.layout.quoted
            draws[Key("depth_at_shot", key.of, float(shot))] = depth + away * slope


def derive(problem: Problem, draws: Draws) -> None:
    """Add them to the draws."""
    groups = [group for group in problem.groups if group.thickness]
    picked = {label for group in groups for label in group.interval.events}
    with np.errstate(all="ignore"):
        _depths_at_shots(problem, draws)
        add_moveout(draws, [label for group in groups for label in group.labels], picked)
