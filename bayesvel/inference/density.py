"""A model's log density in the sampler's coordinates, and its variables there."""

import copy
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property

import numpy as np
import pymc as pm
import pytensor
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.compat import python_function
from bayesvel.core.names import Key
from bayesvel.distributions.marginal import roughly, stacked
from bayesvel.distributions.unknown import Outline, Role, Unknown
from bayesvel.inference.compiled import compile_graph
from bayesvel.inference.graph import ModelGraph


def _starts_by_pymc(model: pm.Model, names: list[str]) -> dict[str, np.ndarray]:
    """Where PyMC would start each of these variables, as it transforms them."""
    point = model.initial_point(0) if names else {}
    return {name: point[model.rvs_to_values[model[name]].name] for name in names}


def _user_unknowns(name: str, start: np.ndarray) -> list[Unknown]:
    return [
        Unknown(Key(name, at=k), roughly(x, 100 * max(abs(x), 1)), x, "user")
        for k, x in enumerate(start.ravel().tolist())
    ]


def _places_of_parts(outline: Outline) -> dict[str, tuple[np.ndarray, float]]:
    """Their positions among all the values that compiled code keeps, and their units."""
    counts = {each.tensor: len(each.unknowns) for each in outline.independent} | outline.kept
    first = dict(zip(counts, np.cumsum([0, *counts.values()]), strict=False))
    return {name: (first[x.tensor] + x.positions, x.size) for name, x in outline.parts.items()}


class Density:
    """Of any PyMC model.

    Args:
        unknowns: What is known of the elements of its free variables. Others start as in PyMC.
        outline: The form in which to compile it. An empty one leaves the model as it is.
        outputs: What `values` gives, besides the free variables and the outline's parts.
        observations: How many data it has, which is about what a gradient costs.
        known_ops: Whether it has only Ops whose meaning is fixed; see `compile_graph`.
    """

    def __init__(
        self,
        model: pm.Model,
        unknowns: Mapping[str, list[Unknown]],
        outline: Outline,
        outputs: Mapping[str, Tensor],
        observations: int,
        known_ops: bool,
    ) -> None:
        self.model = model
        self.observations = observations
        self._pooled = {each.variable: each for each in outline.independent if each.variable}
        others = [each.name for each in model.free_RVs if each.name not in self._pooled]
        added = _starts_by_pymc(model, [name for name in others if name not in unknowns])
        self.free = {
            name: _user_unknowns(name, added[name]) if name in added else unknowns[name]
            for name in [*self._pooled, *others]
        }
        self.unknowns = [unknown for elements in self.free.values() for unknown in elements]
        self.size = len(self.unknowns)
        self.marginals = stacked(unknown.marginal for unknown in self.unknowns)
        self.start = np.array([each.marginal.coordinate(each.start) for each in self.unknowns])

        shapes = dict.fromkeys(outline.free, (0,))
        shapes |= {model[name]: (len(self.free[name]),) * model[name].ndim for name in others}
        shapes |= {model[name]: start.shape for name, start in added.items()}
        tensors = {name: model[name] for name in others if name not in outline.parts} | dict(
            outputs
        )
        self._separate = list(tensors)
        self._parts = _places_of_parts(outline)
        self.outputs = [*self._parts, *self._separate]
        self._graph = ModelGraph(model, outline, shapes, list(tensors.values()))
        self._known_ops = known_ops
        self._arguments = self._graph.arguments()

    @cached_property
    def _function(self) -> Callable:
        with pytensor.config.change_flags(floatX="float64"):
            return compile_graph(self._graph, self._known_ops)

    def structure(self) -> str:
        """The same for all models that share their compiled code."""
        return self._graph.structure()

    def having(self, *roles: Role) -> np.ndarray:
        return np.array([unknown.role in roles for unknown in self.unknowns])

    def at(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The log density and its gradient."""
        results = self._function(point, *self._arguments)
        value = float(results[0])
        return value if value < math.inf else -math.inf, results[1]

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The same with a row a point."""
        pairs = [self.at(point) for point in np.array(points, order="C").reshape(-1, self.size)]
        return np.array([each[0] for each in pairs]), np.array([each[1] for each in pairs])

    def values(self, points: np.ndarray, names: Sequence[str]) -> dict[str, np.ndarray]:
        """These `outputs`, in the model's units."""
        rows = np.array(points, order="C").reshape(-1, self.size)
        separate = [name for name in names if name in self._separate]
        wanted = [2, *(3 + self._separate.index(name) for name in separate)]
        calls = (self._function(row, *self._arguments) for row in rows)
        columns = zip(*([results[k] for k in wanted] for results in calls), strict=True)
        kept, *others = map(np.array, columns)
        values = dict(zip(separate, others, strict=True))
        for name, (positions, size) in self._parts.items():
            if name in names:
                values[name] = kept[:, positions] / size
        leading = np.shape(points)[:-1]
        return {name: values[name].reshape(leading + values[name].shape[1:]) for name in names}

    def coordinates(self, values: dict[str, np.ndarray]) -> np.ndarray:
        """The points at which the free variables have these values, as (draw, ...)."""
        columns = {name: x.reshape(len(x), -1) for name, x in values.items()}
        transformed = {}
        for name, elements in self.free.items():
            variable = self.model[name]
            if name in self._pooled:
                marginals = stacked(unknown.marginal for unknown in elements)
                z = marginals.standard(columns[name] * self._pooled[name].size)
                columns[name] = marginals.unbound(z)
            elif transform := self.model.rvs_to_transforms[variable]:
                transformed[name] = transform.forward(variable, *variable.owner.inputs)
        function = python_function([self.model[k] for k in self.free], [*transformed.values()])
        rows = [function(*row) for row in zip(*map(values.get, self.free), strict=True)]
        for k, name in enumerate(transformed):
            columns[name] = np.array([np.ravel(row[k]) for row in rows])
        return np.hstack([columns[name] for name in self.free], dtype=float)

    def with_data(self, name: str, values: np.ndarray) -> "Density":
        """The same with other values for the data of this name."""
        other = copy.copy(self)
        other._arguments = self._graph.arguments(**{name: values})
        return other
