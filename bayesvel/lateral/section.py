"""From draws of coefficients to the anomaly, layer velocities, depths and predictions."""

from typing import NamedTuple

import numpy as np

from bayesvel.classical._arrays import Floats, root
from bayesvel.lateral.background import along
from bayesvel.lateral.linear import LinearProblem
from bayesvel.lateral.sampler import Draws

_DRAWS_AT_ONCE = 50


class Section(NamedTuple):
    """The posterior in metres and seconds. Draws have chain and draw as their first axes."""

    x: Floats
    depth: Floats
    slowness_anomaly: Floats  # draws of (depth, x)
    velocity: Floats  # draws of each layer's background
    corrected_depth: Floats  # draws of the reflector's depth under each pick
    resolution: Floats  # (depth, x)
    predicted: Floats  # each pick's stacking velocity
    predicted_sd: Floats  # its uncertainty, without the noise
    noise_sd: Floats  # each pick's error, as a velocity


def derive(problem: LinearProblem, draws: Draws) -> Section:
    """Works through the draws in blocks, so that a long line needs little memory."""
    grid, line = problem.grid, problem.line
    shape = draws.levels.shape[:2]
    total = shape[0] * shape[1]
    coefficients, levels = draws.coefficients.reshape(total, -1), draws.levels.reshape(total, -1)
    velocity = _layer_velocities(problem, levels)
    anomaly = np.empty((total, *draws.unresolved.shape), dtype=np.float32)
    depth = np.empty((total, line.depth.size), dtype=np.float32)
    moments = np.zeros((2, line.depth.size))
    for start in range(0, total, _DRAWS_AT_ONCE):
        block = slice(start, start + _DRAWS_AT_ONCE)
        drawn = coefficients[block].astype(float)
        anomaly[block] = [grid.values(each) for each in drawn]
        delay = (problem.operator.delay @ drawn.T).T
        depth[block] = _corrected_depths(problem, delay, 1 / velocity[block])
        fitted = (problem.matrix @ drawn.T).T + levels[block][:, line.curve]
        moments += np.sum([fitted, fitted**2], axis=1) / total
    predicted = 1 / (problem.operator.slowness * root(1 + 2 * moments[0]))
    to_velocity = predicted**3 * problem.operator.slowness**2
    noise = np.median(problem.noise(draws.hyperparameters), axis=(0, 1))
    return Section(
        grid.x[1:-1],
        grid.depth,
        anomaly.reshape(*shape, *anomaly.shape[1:]),
        velocity.reshape(*shape, -1),
        depth.reshape(*shape, -1),
        np.clip(1 - draws.unresolved, 0, 1),
        predicted,
        to_velocity * np.sqrt(np.maximum(moments[1] - moments[0] ** 2, 0)),
        to_velocity * problem.sigma * noise[line.curve],
    )


def _layer_velocities(problem: LinearProblem, levels: Floats) -> Floats:
    line = problem.line
    share = [np.bincount(line.curve[own], minlength=len(line.curves)) for own in line.members()]
    change = levels @ np.transpose([count / count.sum() for count in share])
    return problem.background.velocity * np.exp(-change @ problem.background.gain.T)


def _corrected_depths(problem: LinearProblem, delay: Floats, slowness: Floats) -> Floats:
    """Move each reflector, top down, until its vertical time is the observed one.

    Without t0, the given depths are taken to be times converted with no lateral change of
    velocity, and to be right on average along the line.
    """
    line, members = problem.line, problem.line.members()
    if line.t0 is None:
        spare = -delay
    else:
        spare = line.t0 / 2 - slowness @ problem.background.thickness.T - delay
    shift = np.zeros(delay.shape)
    for n, own in enumerate(members):
        time = spare[:, own]
        for k, upper in enumerate(members[:n]):
            moved = along(line.midpoint[upper], shift[:, upper], line.midpoint[own])
            time = time - (slowness[:, [k]] - slowness[:, [k + 1]]) * moved
        if line.t0 is None:
            time = time - time.mean(axis=1, keepdims=True)
        shift[:, own] = time / slowness[:, [n]]
    return line.depth + shift
