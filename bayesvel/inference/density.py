"""A model's log density in the sampler's coordinates, and its variables there."""

import copy
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor
from scipy.special import expit

from bayesvel.core.compat import python_function
from bayesvel.core.names import Key
from bayesvel.inference.compiled import ModelGraph
from bayesvel.model.builder import Builder, coordinate
from bayesvel.model.marginals import normal, stacked
from bayesvel.model.pieces.errors import PICKED, PREDICTED
from bayesvel.model.pieces.horizons import PROBES
from bayesvel.model.problem import Role, Unknown

TIMES, ERRORS = "mean time", "error parameters"  # outputs that the model does not name
PROBE_FIT = "probe mean", "probe scale"


class Side(NamedTuple):
    """A logistic factor on a density, which falls as `weights @ point + offset` rises."""

    weights: np.ndarray
    offset: float


def _users_unknowns(model: pm.Model, names: list[str]) -> dict[str, np.ndarray]:
    """Where PyMC would start each of these variables, as it transforms them."""
    point = model.initial_point(0) if names else {}
    return {name: point[model.rvs_to_values[model[name]].name] for name in names}


class Density:
    """Of the builder's own model, or of one that a user has made from it."""

    def __init__(self, builder: Builder, model: pm.Model | None = None) -> None:
        self.builder, self.model = builder, (model := model or builder.model)
        self.sides: tuple[Side, ...] = ()
        self.independent = builder.independent if model is builder.model else []
        inside = [each.variable for each in self.independent if each.variable in builder.free]
        others = [variable.name for variable in model.free_RVs if variable.name not in inside]
        starts = _users_unknowns(model, [name for name in others if name not in builder.free])
        self.free = {name: builder.free.get(name) or [] for name in [*inside, *others]}
        for name, start in starts.items():
            self.free[name] = [
                Unknown(Key(name, at=k), normal(x, 100 * max(abs(x), 1)), x, "user")
                for k, x in enumerate(start.ravel().tolist())
            ]
        self.unknowns = [unknown for own in self.free.values() for unknown in own]
        self.size, self.marginals = len(self.unknowns), stacked(u.marginal for u in self.unknowns)
        self.start = np.array([coordinate(unknown, unknown.start) for unknown in self.unknowns])
        shapes = {
            k: np.shape(starts.get(k, [0] * len(self.free[k]))) * bool(model[k].ndim)
            for k in others
        }
        named = [*others, *(each.name for each in model.deterministics), *builder.named]
        outputs = {
            k: model[k] for k in named if k in model.named_vars and k not in (*inside, PREDICTED)
        }
        outputs |= dict(zip((TIMES, ERRORS), model["time"].owner.inputs[2:], strict=False))
        for name in builder.measured:
            outputs |= dict(
                zip((f"{name} mean", f"{name} sd"), model[name].owner.inputs[2:], strict=True)
            )
        if PROBES in model.named_vars:
            outputs |= zip(PROBE_FIT, model[PROBES].owner.inputs[3:], strict=True)
        self.outputs = list(outputs)
        with pytensor.config.change_flags(floatX="float64"):
            self._graph = ModelGraph(model, self.independent, shapes, list(outputs.values()))
            self._function = self._graph.compile(builder.is_unchanged(model))
        self._arguments = self._graph.arguments

    def having(self, *roles: Role) -> np.ndarray:
        return np.array([unknown.role in roles for unknown in self.unknowns])

    def at(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density and its gradient."""
        found = self._function(point, *self._arguments)
        value, gradient = float(found[0]), found[1]
        for weights, offset in self.sides:
            value -= np.logaddexp(0, argument := weights @ point + offset)
            gradient = gradient - expit(argument) * weights
        return value if value < math.inf else -math.inf, gradient

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same with a row a point."""
        found = [self.at(point) for point in np.array(points, order="C").reshape(-1, self.size)]
        return np.array([each[0] for each in found]), np.array([each[1] for each in found])

    def values(
        self, points: np.ndarray, names: Sequence[str] | None = None
    ) -> dict[str, np.ndarray]:
        """These `outputs`, or all but the times and every free variable, in the model's units."""
        rows = np.array(points, order="C").reshape(-1, self.size)
        wanted = names or [name for name in self.outputs if name != TIMES]
        places = [2 + self.outputs.index(name) for name in wanted]
        calls = (self._function(row, *self._arguments) for row in rows)
        columns = zip(*([found[k] for k in places] for found in calls), strict=True)
        found, first = dict(zip(wanted, map(np.array, columns), strict=True)), 0
        for name, unknowns in self.free.items() if not names else ():
            if name not in found:
                own, free = (
                    stacked(u.marginal for u in unknowns),
                    rows[:, first:][:, : len(unknowns)],
                )
                values = own.value(own.bound(free)[0]) / self.builder.named[name].size
                found[name] = values if self.model[name].ndim else values[:, 0]
            first += len(unknowns)
        return {name: x.reshape(np.shape(points)[:-1] + x.shape[1:]) for name, x in found.items()}

    def coordinates(self, values: dict[str, np.ndarray]) -> np.ndarray:
        """The points at which the free variables have these values, as (draw, ...)."""
        found, dependent = {name: x.reshape(len(x), -1) for name, x in values.items()}, {}
        sizes = {each.variable: each.size for each in self.builder.independent}
        for name, unknowns in self.free.items():
            variable = self.model[name]
            if name in sizes:
                own = stacked(unknown.marginal for unknown in unknowns)
                found[name] = own.unbound(own.standard(found[name] * sizes[name]))
            elif transform := self.model.rvs_to_transforms[variable]:
                dependent[name] = transform.forward(variable, *variable.owner.inputs)
        function = python_function([self.model[name] for name in self.free], [*dependent.values()])
        rows = [function(*row) for row in zip(*map(values.get, self.free), strict=True)]
        for k, name in enumerate(dependent):
            found[name] = np.array([np.ravel(row[k]) for row in rows])
        return np.hstack([found[name] for name in self.free], dtype=float)

    def observing(self, times: np.ndarray) -> "Density":
        """The same with other times for the picks, in their own unit."""
        other, places = copy.copy(self), self._graph.position(PICKED)
        other._arguments = [times if k in places else x for k, x in enumerate(self._arguments)]
        return other

    def on(self, side: Side) -> "Density":
        other = copy.copy(self)
        other.sides = (*self.sides, side)
        return other
