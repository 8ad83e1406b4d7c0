"""How a variable joins the model. Like PyMC's own, these functions work inside `with model:`.

The physics is written in metres and seconds, and named variables are in the picks' units. So each
function here names a value in those units, and returns it in metres and seconds.
"""

import math
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from numpy.typing import ArrayLike
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.compat import drop_repeats, random_variable
from bayesvel.core.names import DIMENSIONS, Key, dimension_names, free_dimension
from bayesvel.core.units import NUMBER, TIME, Dimension, Units
from bayesvel.distributions.bounded import BoundedRV, Shifted, SoftBounds
from bayesvel.distributions.marginal import Marginal, constant
from bayesvel.distributions.tied import Tied
from bayesvel.distributions.unknown import Independent, Role, Unknown
from bayesvel.forward.tensors import AnyShape, given, take
from bayesvel.model.arrivals import Earth, Labels
from bayesvel.model.problem import Cause

_FAR_BOUND = 4  # standard deviations

Priors = Mapping[Any, Marginal | None]  # by label


class Named(NamedTuple):
    """The elements of a named variable, and its unit in metres and seconds."""

    keys: list[Key]
    size: float


class Model(pm.Model):
    """PyMC's own, with notes on its variables for the sampler and for the result."""

    def __init__(self, units: Units, scatterers: Collection[str]) -> None:
        super().__init__(model=None)
        self.units = units
        self.scatterers = scatterers
        self.earth = Earth()  # the quantities from which times are worked out
        self.named: dict[str, Named] = {}
        self.unknowns: dict[str, list[Unknown]] = {}  # of each free variable
        self.independent: list[Independent] = []
        self.causes: list[Cause] = []
        self.priors_in_print: dict[str, str] = {}
        self._sizes: dict[Dimension, Tensor] = {}

    @property
    def observed_RVs(self) -> list[Tensor]:
        return drop_repeats(self._observed)

    @observed_RVs.setter
    def observed_RVs(self, variables: list[Tensor]) -> None:
        self._observed = variables

    def __str__(self) -> str:
        """PyMC would show the numbers of a vector's prior as `f()`."""
        lines = []
        for line in self.str_repr().splitlines():
            name = line.partition(" ~ ")[0]
            prior = self.priors_in_print.get(name.strip())
            lines.append(f"{name} ~ {prior}" if prior else line)
        return "\n".join(lines)

    def unit_size(self, dimension: Dimension) -> Tensor | float:
        """That of the picks, in metres and seconds."""
        if dimension not in self._sizes and dimension != NUMBER:
            self._sizes[dimension] = given(self.units.size(dimension))
        return self._sizes.get(dimension, 1.0)

    def label_dimensions(self, layers: Sequence[str]) -> None:
        """Once every variable is named, as a result labels them."""
        keys = (key for named in self.named.values() for key in named.keys if key.at is None)
        shown = dimension_names((key for key in keys if key.name in DIMENSIONS), layers)
        coords: dict[str, Sequence[object]] = {dim: labels for dim, labels in shown.values() if dim}
        for name, named in self.named.items():
            if self[name].ndim:
                dimension, labels = free_dimension(name, named.keys, coords)
                self.add_coord(dimension, labels)
                self.named_vars_to_dims[name] = (dimension,)


def current_model() -> Model:
    return pm.modelcontext(None)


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
            have, which is not shown either. With no `dependence`, neither compiles anything anew.
        start: Where the search for the peak begins; by default at the prior's centre.
        absent: The value at which such a term changes nothing.
        dimension: Needed unless it is a pure number or in the table of quantities.
        cause: The source of doubt that it belongs to, in `interval_sources`.
        role: With `robust_start` and `mirrored`, as in `Unknown`.
        dependence: How other variables bear on it, if they do.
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
    present = [label for label in labels if by_label[label]]
    free = [element.key.of for element in elements if not element.marginal.fixed]
    shown = present if name in DIMENSIONS else free
    # If only some of what is shown is sampled, `name` is a Deterministic of the random variable.
    variable = name if shown == free else f"free_{name}"
    scalar = labels == [None] and not dependence

    drawn = (
        _add_random_variable(variable, elements, dimension, scalar, dependence) if free else None
    )
    values = _with_constants(elements, drawn, scalar)
    if not dependence:
        values = AnyShape()(values)
        model.independent.append(
            Independent(values, elements, variable, model.units.size(dimension))
        )
    if shown != free:
        part = values if shown == labels else take(values, [*map(labels.index, shown)])
        part = keep(name, [Key(name, label) for label in shown], part, dimension)
        values = part if shown == labels else values
    if name in DIMENSIONS:
        model.earth.quantities[name] = labels, values
    if cause:
        model.causes += [Cause(cause, Key(name, label)) for label in present]
    return values


def _add_random_variable(
    name: str,
    elements: list[Unknown],
    dimension: Dimension,
    scalar: bool,
    dependence: Shifted | Tied | None,
) -> Tensor:
    """The free elements."""
    model = current_model()
    size = model.units.size(dimension)
    free = [element for element in elements if not element.marginal.fixed]
    starts = tuple(element.marginal.coordinate(element.start) for element in free)
    if dependence:
        variable = dependence.dist([each.marginal.in_units_of(size) for each in elements], starts)
    else:
        marginals = tuple(element.marginal.in_units_of(size) for element in free)
        parameters = np.array([marginal.parameters for marginal in marginals]).T
        op = BoundedRV(marginals, starts)
        variable = random_variable(op, *(parameters[:, 0] if scalar else parameters))
    model.named[name] = Named([element.key._replace(name=name) for element in free], size)
    model.unknowns[name] = free
    model.priors_in_print[name] = _in_print(elements, dimension, dependence)
    variable = model.register_rv(variable, name, default_transform=SoftBounds(variable.owner.op))
    return variable * model.unit_size(dimension)


def _with_constants(elements: list[Unknown], free: Tensor | None, scalar: bool) -> Tensor:
    """The values of the free elements, with the constant ones in their places."""
    fixed = np.array([element.marginal.fixed for element in elements])
    constants = np.array([element.marginal.origin for element in elements], float)[fixed]
    if not fixed.any():
        return free
    if free is None:
        return pt.as_tensor(constants[0]) if scalar else given(constants)
    places = np.argsort(np.argsort(fixed, kind="stable"))
    return take(pt.concatenate([free, given(constants)]), places)


def _with_bounds(marginal: Marginal) -> str:
    """A normal prior in print, with its bounds if they cut off a part that matters."""
    nearest = min(marginal.upper - marginal.centre, marginal.centre - marginal.lower)
    if not marginal.precision or nearest * marginal.precision**0.5 > _FAR_BOUND:
        return str(marginal)
    lower, upper = marginal.value(marginal.lower), marginal.value(marginal.upper)
    return f"{marginal}, from {lower:.3g} to {upper:.3g}"


def _in_print(
    elements: list[Unknown], dimension: Dimension, dependence: Shifted | Tied | None
) -> str:
    """The prior of each free element, in the picks' units. Labels with the same one share it."""
    units = current_model().units
    labels_of: dict[str, list[str | None]] = {}
    for k, element in enumerate(elements):
        if element.marginal.fixed:
            continue
        prior = _with_bounds(element.marginal.in_units_of(units.size(dimension)))
        if isinstance(dependence, Shifted) and any(dependence.timed[k : k + 1]):
            prior = f"velocity * {element.marginal.in_units_of(units.size(TIME))}"
        if isinstance(dependence, Tied) and dependence.tied[k]:
            prior = f"about the one above * LogStudentT(0, {dependence.step}), within {prior}"
        labels_of.setdefault(prior, []).append(element.key.of)
    if len(labels_of) == 1:
        return next(iter(labels_of))
    return "; ".join(f"{', '.join(map(str, of))}: {prior}" for prior, of in labels_of.items())


def add_sampler_hints(
    variable: Tensor,
    roughly: Marginal,
    start: ArrayLike,
    *,
    labels: Labels | None = None,
    role: Role = "main",
    local: ArrayLike | None = None,
    robust_start: ArrayLike = math.nan,
) -> None:
    """Tell the sampler about a pure number under one of PyMC's own distributions.

    `roughly` stands for its prior, and `start` has its shape. The rest are as in `Unknown`.
    """
    model = current_model()
    starts = np.ravel(start).tolist()
    if labels is not None:
        keys = [Key(variable.name, label) for label in labels]
    else:
        keys = [Key(variable.name, at=k if variable.ndim else None) for k in range(len(starts))]
    local = [key.of in model.scatterers for key in keys] if local is None else local
    columns = (np.broadcast_to(each, len(keys)).tolist() for each in (local, robust_start))
    model.named[variable.name] = Named(keys, 1.0)
    model.unknowns[variable.name] = [
        Unknown(key, roughly, first, role, is_local, robust_start=second)
        for key, first, is_local, second in zip(keys, starts, *columns, strict=True)
    ]


def keep(name: str, keys: list[Key], values: Tensor, dimension: Dimension = NUMBER) -> Tensor:
    """Name derived values, whose draws are kept under these keys.

    Use what this returns, so that `pm.do` can overrule them. The traveltimes can read a key that
    starts with `_`, though no result shows it.
    """
    model = current_model()
    size = model.unit_size(dimension)
    model.named[name] = Named(keys, model.units.size(dimension))
    values = pm.Deterministic(name, values / size) * size
    if keys[0].name.startswith("_") and keys[0].at is None:
        model.earth.quantities[keys[0].name] = [key.of for key in keys], values
    elif keys[0].name.startswith("_"):
        model.earth.at_nodes[keys[0][:2]] = values
    return values


def report(name: str, labels: Labels, values: Tensor) -> Tensor:
    """`keep` for one of the table of quantities, which the result shows and the times can read."""
    model = current_model()
    if name not in model.named:  # or else these are the values of the unknown of this name
        lone = list(labels) == [None] and values.ndim == 1
        keys = [Key(name, label) for label in labels]
        values = keep(name, keys, values[0] if lone else values, DIMENSIONS[name])
        values = AnyShape()(values[None]) if lone else values
    model.earth.quantities[name] = list(labels), values
    return values
