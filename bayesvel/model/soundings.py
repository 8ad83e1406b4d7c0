"""What a gather or hyperbolas on the line say of the velocities above its horizons."""

import math

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayesvel.core.names import Key
from bayesvel.forward.tensors import given, hypot, sparse_dot, take
from bayesvel.model.earth import Earth
from bayesvel.model.problem import Problem
from bayesvel.model.stack import Stack, Tie
from bayesvel.model.variables import keep

# These are judgements. The first two are doubts in log velocity.
_UNSHARED = 0.25  # between ground that was sounded and other ground
_LEAST_DOUBT = 0.005  # between a sounding and the line
_LEAST_SOUNDED = 0.2  # share of a layer's time


def _sounded(problem: Problem) -> tuple[list[str], np.ndarray, np.ndarray]:
    """The layers that a gather or hyperbolas measure: labels, times of their bases, velocities."""
    if deepest := problem.layout.deepest:
        apex = problem.guesses.apex(deepest)
        return [deepest], np.array([apex.t0]), np.array([apex.velocity])
    if not (layering := problem.choice.layering):
        return [], np.empty(0), np.empty(0)
    speeds = np.array([i.velocity for i in layering.intervals for _ in range(i.layers)])
    count = int(np.isfinite(layering.vertical_times).sum())
    return layering.labels[:count], layering.vertical_times[:count], speeds[:count]


def find_ties(problem: Problem, stack: Stack) -> dict[int, float]:
    """Adds them to the stack, and returns the velocities that they suggest, by layer.

    A reflection at a time that a horizon has somewhere is taken to be that horizon.
    """
    (labels, times, speeds), top, found = _sounded(problem), 0.0, {}
    for layer, (label, usual) in enumerate(zip(stack.labels, stack.bases, strict=True)):
        own = np.concatenate([h.time for h in stack.horizons if h.label == label]) - stack.zero
        same = (times > max(0.9 * own.min(), top)) & (times < 1.1 * own.max())
        same &= not problem.layout.deepest
        base = min(times[same], key=lambda t: abs(t - usual)) if same.any() else max(usual, top)
        shared = np.diff(np.r_[0, times].clip(top, base))
        if shared.sum() > _LEAST_SOUNDED * (base - top):
            weights = shared / shared.sum()
            overlap = shared.sum() / (base - top) * (weights @ (shared / np.diff(np.r_[0, times])))
            thicker, doubt = float(stack.thicker(layer, shared.sum())), _UNSHARED * (1 - overlap)
            stack.ties.append(Tie(layer, dict(zip(labels, weights, strict=True)), thicker, doubt))
            found[layer] = float(weights @ speeds)
        top = base
    return found


def add_ties(problem: Problem, earth: Earth, stack: Stack) -> None:
    """A sounding measures one place, whose velocity differs from the line's as any place's does."""
    layer, weights, thicker, doubt = map(list, zip(*stack.ties, strict=True))
    matrix = np.array([[*each.values()] for each in weights])
    sounded = sparse_dot(matrix, problem.model.earth.of("velocity", [*weights[0]]))
    scale = stack.unevenness[layer]
    trend = take(earth.of("velocity_trend", stack.labels), layer) * given(scale * thicker)
    miss = pt.log(take(earth.of("velocity", stack.labels), layer) / sounded) + trend
    variation = earth.shared("velocity_variation", 0.0) * given(scale)
    sd = hypot(variation, given(np.hypot(scale * doubt, _LEAST_DOUBT)))
    score = keep(
        "sounding_miss", [Key("_sounding_miss", stack.labels[k]) for k in layer], miss / sd
    )
    replaced = problem.beliefs.velocity  # the prior that this takes the place of
    level = math.log(math.log(replaced.upper / replaced.lower) / math.sqrt(2 * math.pi))
    pm.Potential("sounding_agrees", level - score**2 / 2 - pt.log(sd))
