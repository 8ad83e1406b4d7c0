"""How a variable joins the model. Like PyMC's own, these functions work inside `with model:`.

The physics is written in metres and seconds, and named variables are in the picks' units. So each
function here names a value in those units, and returns it in metres and seconds.

Call each whether or not this survey has the term. One that is absent or empty gets no name in the
model, but keeps its place in the compiled code, which then serves surveys with it and without.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.compat import random_variable
from bayesvel.core.names import DIMENSIONS, QUANTITIES, Key
from bayesvel.core.units import NUMBER, Dimension
from bayesvel.distributions.bounded import BoundedRV, Shifted, SoftBounds, free_positions
from bayesvel.distributions.marginal import Marginal, constant
from bayesvel.distributions.tied import Tied
from bayesvel.distributions.unknown import Independent, Part, Role, Unknown
from bayesvel.forward.tensors import AnyShape, given, place, take
from bayesvel.model.annotated import Named, current_model
from bayesvel.model.earth import Labels
from bayesvel.model.printing import priors_in_print
from bayesvel.model.problem import Cause

Priors = Mapping[Any, Marginal | None]  # by label


def unknown(
    name: str,
    priors: Marginal | Priors | None,
    *,
    start: ArrayLike = math.nan,
    absent: ArrayLike = 0.0,
    dimension: Dimension | None = None,
    cause: str | None = None,
    role: Role = "main",
    robust_start: float = math.nan,
    mirrored: ArrayLike = False,
    dependence: Shifted | Tied | None = None,
) -> Tensor:
    """A variable with a bounded prior: a scalar, or a vector with an element for each label.

    If `name` is in the table of quantities, the result shows it and the traveltimes can read it.

    Args:
        priors: One that is constant is not sampled. None marks a term that this survey does not
            have, which is not shown either.
        start: Where the search for the peak begins; by default at the prior's centre.
        absent: The value at which such a term changes nothing.
        dimension: Needed unless it is a pure number or in the table of quantities.
        cause: The source of doubt that it belongs to, if the table does not say.
        role: With `robust_start` and `mirrored`, as in `Unknown`.
        dependence: How other variables bear on it, if they do. It is then a vector.
    """
    model = current_model()
    by_label: Priors = priors if isinstance(priors, Mapping) else {None: priors}
    labels = list(by_label)
    dimension = dimension or DIMENSIONS.get(name, NUMBER)
    columns = (np.broadcast_to(each, len(labels)).tolist() for each in (start, absent, mirrored))
    elements = [
        Unknown(
            Key(name, label),
            by_label[label] or constant(default),
            first,
            role,
            label in model.scatterers,
            both_signs,
            robust_start,
        )
        for label, first, default, both_signs in zip(labels, *columns, strict=True)
    ]
    present = np.flatnonzero([by_label[label] is not None for label in labels])
    free = free_positions([element.marginal for element in elements])
    # If only some of what is shown is sampled, `name` is a Deterministic of the random variable.
    partly_fixed = name in DIMENSIONS and free.size < present.size
    variable = f"free_{name}" if partly_fixed else name

    if dependence:
        values = _dependent_values(variable, elements, dimension, dependence)
    else:
        values = _independent_values(variable, elements, dimension, isinstance(priors, Mapping))
    if free.size:
        model.priors_in_print[variable] = priors_in_print(
            elements, model.units, dimension, dependence
        )
    if partly_fixed:
        values = _name(name, [element.key for element in elements], values, dimension, present)
    if name in DIMENSIONS:
        model.earth.add(name, labels, values)
        cause = QUANTITIES[name].cause
    if cause:
        model.causes += [Cause(cause, elements[k].key) for k in present]
    return values


def _starts(elements: list[Unknown]) -> tuple[float, ...]:
    """Of the free ones, in the sampler's coordinates."""
    return tuple(
        each.marginal.coordinate(each.start) for each in elements if not each.marginal.fixed
    )


def _with_constants(elements: list[Unknown], free_values: Tensor) -> Tensor:
    marginals = [element.marginal for element in elements]
    constants = given([marginal.origin * marginal.fixed for marginal in marginals])
    return place(free_values, free_positions(marginals), len(elements)) + constants


def _register(name: str, variable: Tensor, elements: list[Unknown], size: float) -> Tensor:
    """The random variable of the free elements."""
    model = current_model()
    free = [element for element in elements if not element.marginal.fixed]
    model.named[name] = Named([element.key._replace(name=name) for element in free], size)
    model.unknowns[name] = free
    return model.register_rv(variable, name, default_transform=SoftBounds(variable.owner.op))


def _independent_values(
    name: str, elements: list[Unknown], dimension: Dimension, is_vector: bool
) -> Tensor:
    model = current_model()
    size = model.units.size(dimension)
    free = free_positions([element.marginal for element in elements])
    is_scalar = [element.key.of for element in elements] == [None]
    drawn = given(np.empty(0))
    if free.size:
        marginals = tuple(elements[k].marginal.in_units_of(size) for k in free)
        parameters = np.array([marginal.parameters for marginal in marginals]).T
        op = BoundedRV(marginals, _starts(elements))
        drawn = random_variable(op, *(parameters[:, 0] if is_scalar else parameters))
        drawn = pt.atleast_1d(_register(name, drawn, elements, size) * model.unit_size(dimension))
    values = drawn if free.size == len(elements) else _with_constants(elements, drawn)
    values = AnyShape()(values if is_vector else values[0])
    model.outline.independent.append(
        Independent(values, elements, name if free.size else None, size)
    )
    if free.size:
        model.outline.parts[name] = Part(values, free[0] if is_scalar else free, size)
    return values


def _dependent_values(
    name: str, elements: list[Unknown], dimension: Dimension, dependence: Shifted | Tied
) -> Tensor:
    model = current_model()
    size = model.units.size(dimension)
    marginals = [element.marginal.in_units_of(size) for element in elements]
    free = free_positions(marginals)
    variable = dependence.dist(marginals, _starts(elements))
    model.outline.free[variable] = SoftBounds(variable.owner.op)
    drawn = _register(name, variable, elements, size) if free.size else given(np.empty(0))
    values = _with_constants(elements, model.alias(drawn, variable) * model.unit_size(dimension))
    model.outline.kept[values] = len(elements)
    if free.size:
        model.outline.parts[name] = Part(values, free, size)
    return values


def sampled(
    name: str,
    distribution: Tensor,
    roughly: Marginal,
    start: ArrayLike,
    *,
    labels: Labels | None = None,
    role: Role = "main",
    local: ArrayLike | None = None,
    robust_start: ArrayLike = math.nan,
) -> Tensor:
    """A vector of pure numbers under one of PyMC's own distributions, such as `pm.Normal.dist()`.

    `roughly` stands for that prior until it is known, and `start` has the vector's size. The rest
    are as in `Unknown`.
    """
    model = current_model()
    starts = np.ravel(start).tolist()
    model.outline.free[distribution] = None
    model.outline.kept[distribution] = len(starts)
    if not starts:
        return model.alias(given(np.empty(0)), distribution)

    if labels is not None:
        keys = [Key(name, label) for label in labels]
    else:
        keys = [Key(name, at=k) for k in range(len(starts))]
    local = [key.of in model.scatterers for key in keys] if local is None else local
    columns = (np.broadcast_to(each, len(keys)).tolist() for each in (local, robust_start))
    model.named[name] = Named(keys, 1.0)
    model.unknowns[name] = [
        Unknown(key, roughly, first, role, is_local, robust_start=second)
        for key, first, is_local, second in zip(keys, starts, *columns, strict=True)
    ]
    model.outline.parts[name] = Part(distribution, np.arange(len(keys)), 1.0)
    return model.register_rv(distribution, name)


def observe(name: str, distribution: Tensor, values: np.ndarray) -> None:
    """Data besides the picks. The distribution's last parameters are its centre and its scale."""
    model = current_model()
    model.observations[name] = distribution
    if values.size:
        model.register_rv(distribution, name, observed=pm.Data(f"{name}_data", values))
    model.outline.observed[distribution] = given(values)


def potential(name: str, log_density: Tensor, count: int) -> None:
    """A further term for each of `count` things."""
    model = current_model()
    model.outline.potentials.append(pm.Potential(name, log_density) if count else log_density)


def _name(
    name: str, keys: Sequence[Key], values: Tensor, dimension: Dimension, positions: np.ndarray
) -> Tensor:
    """Make a Deterministic of the values at these positions. They must be in the outline."""
    model = current_model()
    size = model.unit_size(dimension)
    whole = positions.size == len(keys)
    is_scalar = not values.ndim or [key[1:] for key in keys] == [(None, None)]
    part = values if whole else take(values, positions)
    named = pm.Deterministic(name, (part[0] if is_scalar and part.ndim else part) / size) * size
    model.named[name] = Named([keys[k] for k in positions], model.units.size(dimension))
    model.outline.parts[name] = Part(
        values, positions[0] if is_scalar else positions, model.units.size(dimension)
    )
    if not whole:
        is_named = np.isin(np.arange(len(keys)), positions)
        named = pt.switch(given(is_named), place(named, positions, len(keys)), values)
    return model.alias(pt.atleast_1d(named) if values.ndim else named, values)


def _keep(
    name: str | None, keys: list[Key], values: Tensor, dimension: Dimension, present: ArrayLike
) -> Tensor:
    model = current_model()
    values = model.alias(values, values)  # so that each call has an entry, whatever it is given
    model.outline.kept[values] = len(keys)
    positions = np.flatnonzero(np.broadcast_to(present, len(keys)))
    return _name(name, keys, values, dimension, positions) if name and positions.size else values


def keep(
    name: str, keys: list[Key], values: Tensor, dimension: Dimension = NUMBER, present: bool = True
) -> Tensor:
    """Name derived values, whose draws are kept under these keys if they are `present`.

    Use what this returns, so that `pm.do` can overrule them. The traveltimes can read a key that
    starts with `_`, though no result shows it.
    """
    earth = current_model().earth
    values = _keep(name, keys, values, dimension, present)
    if keys and keys[0].name.startswith("_") and keys[0].at is None:
        earth.add(keys[0].name, [key.of for key in keys], values, present)
    elif keys and keys[0].name.startswith("_"):
        earth.at_nodes[keys[0][:2]] = values
    return values


def report(name: str, labels: Labels, values: Tensor, present: ArrayLike = True) -> Tensor:
    """`keep` for one of the table of quantities, which the result shows and the times can read."""
    model = current_model()
    keys = [Key(name, label) for label in labels]
    taken = name in model.named  # by the unknown whose values these are
    values = _keep(None if taken else name, keys, values, DIMENSIONS[name], present)
    model.earth.add(name, labels, values, present)
    if (cause := QUANTITIES[name].cause) and name in model.named and not taken:
        model.causes += [Cause(cause, key) for key in model.named[name].keys]
    return values
