"""From the layers that rays meet under a refraction line to the depths that a drill would find."""

import math
from typing import NamedTuple

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.names import Key
from bayesvel.core.units import LENGTH
from bayesvel.distributions.marginal import uniform
from bayesvel.forward.relief import DEEPEST_GAIN, Column
from bayesvel.forward.tensors import given, sinhc, sparse_dot
from bayesvel.model.fields import Matern, add_field
from bayesvel.model.problem import Problem
from bayesvel.model.spread import KINDS, Start
from bayesvel.model.texture import Texture
from bayesvel.model.variables import keep, report, unknown
from bayesvel.survey.geometry import ground

_MISPLACED = 0.5  # the doubt in where a ray leaves an interface, over how far it strays


class Section(NamedTuple):
    """The layers as rays meet them. Each entry of a list is a layer's values at the nodes."""

    tops: list[Tensor]  # velocities; the rock has one too
    times: list[Tensor]  # vertical
    columns: list[Column]
    texture: Texture
    rock_gradient: Tensor  # down to the deepest ray
    soil_variation: Tensor


def _add_unseen_factor(start: Start, section: Section, present: bool) -> Tensor:
    """A factor on depths, of which the picks know nothing.

    Direct waves measure the soil near its top. Lower down it shares only some of that variation,
    and has its own. And rays are rough where they stray far to a steep interface.
    """
    line, x = start.line, start.line.x
    deepest = given(line.ground) + sum(column.thickness for column in section.columns)
    slope = sparse_dot(np.gradient(np.eye(x.size), x, axis=0), deepest)
    near = np.exp(-0.5 * ((x[:, None] - x) / max(start.depth, line.spacing)) ** 2)
    steepness = sparse_dot(near * (near > 0.01) / near.sum(axis=1)[:, None], slope**2)
    sine = section.columns[-1].rms / section.tops[-1]  # of the critical angle
    straying = _MISPLACED**2 * steepness * sine**2 / (1.1 - pt.minimum(sine, 1) ** 2)
    deep_soil = section.soil_variation / 2

    length = 2 * start.depth
    field = Matern(given(1.0), given(length))
    score = add_field(
        "unseen_cosines", line, field, Matern(1.0, length), length, lambda _: 0.0, present=present
    )
    shallow_share = unknown("shallow_share", uniform(0.0, 1.0) if present else None, start=0.5)
    patches = pt.log(section.tops[0]) - pt.log(section.tops[0]).mean()
    size = pt.sqrt(deep_soil**2 + pt.tanh(straying) + 1e-12)
    return pt.exp(score * size - shallow_share * patches)


def _below_ground(problem: Problem, start: Start, at_nodes: Tensor, x: np.ndarray) -> Tensor:
    """Depths at these places. A hollow too small for the nodes thins the soil, never to nothing."""
    spline = start.line.spline(x)
    smooth = sparse_dot(spline, at_nodes)
    hollow = ground(problem.survey.of_kind(*KINDS), x) - spline @ start.line.ground
    return smooth * pt.exp(given(-hollow.clip(0)) / smooth) - given(hollow.clip(max=0))


def _means(layers: list[Tensor], weights: np.ndarray) -> Tensor:
    return sparse_dot(np.kron(np.eye(len(layers)), weights), pt.concatenate(layers))


def _report_velocities(
    problem: Problem, section: Section, thicknesses: list[Tensor], weights: np.ndarray
) -> None:
    labels = problem.layout.layers
    above = _means(thicknesses, weights) / _means(section.times, weights)
    gradient = pt.minimum(section.rock_gradient, math.log(DEEPEST_GAIN))
    rock = _means(section.tops[-1:], weights) * pt.exp(gradient / 2) * sinhc(gradient / 2)
    report("velocity", labels, pt.concatenate([above, rock]))
    bases = [*(column.base for column in section.columns), section.tops[-1] * pt.exp(gradient)]
    report("velocity_top", labels, _means(section.tops, weights), problem.natural)
    report("velocity_base", labels, _means(bases, weights), problem.natural)


def report_section(problem: Problem, start: Start, section: Section) -> Tensor:
    """Depths under each station, and everything else as a mean over the geophones.

    Returns the depths at the boreholes.
    """
    line, based = start.line, problem.layout.layers[:-1]
    picks = problem.survey.of_kind(*KINDS)
    stations = np.unique(picks[["sx", "rx"]].to_numpy().round(9))
    geophones = picks["rx"].round(9)
    weights = np.isin(stations, geophones) / geophones.nunique()
    upright = 1 / section.texture.stretch
    thicknesses = [column.thickness * upright[k] for k, column in enumerate(section.columns)]
    unseen = _add_unseen_factor(start, section, problem.natural)

    at_nodes = 0.0
    at_stations = []
    at_boreholes = []
    for number, (label, thickness) in enumerate(zip(based, thicknesses, strict=True), 1):
        at_nodes += thickness * unseen
        keys = [Key("depth_at_station", label, x) for x in stations.tolist()]
        depths = _below_ground(problem, start, at_nodes, stations)
        at_stations.append(keep(f"station_depth_{number}", keys, depths, LENGTH))
        places = [known.key.at for known in problem.known if known.key[:2] == ("depth", label)]
        at_boreholes.append(_below_ground(problem, start, at_nodes, np.array(places, float)))
    depth = report("depth", based, _means(at_stations, weights))
    report("thickness", based, sparse_dot(np.eye(len(based)) - np.eye(len(based), k=-1), depth))

    nearest_node = np.searchsorted(line.x + line.spacing / 2, stations)
    node_weights = np.bincount(nearest_node, weights, len(line.ground))
    _report_velocities(problem, section, thicknesses, node_weights)
    return pt.concatenate(at_boreholes)
