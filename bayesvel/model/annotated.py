"""PyMC's own model, with notes on its variables for the sampler and for the result."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.compat import drop_repeats
from bayesvel.core.names import DIMENSIONS, Key, dimension_names, free_dimension
from bayesvel.core.units import NUMBER, Dimension, Units
from bayesvel.distributions.unknown import Outline, Unknown
from bayesvel.forward.tensors import AnyShape, given
from bayesvel.model.earth import Earth
from bayesvel.model.problem import Cause


class Named(NamedTuple):
    """The elements of a named variable, and its unit in metres and seconds."""

    keys: list[Key]
    size: float


class Model(pm.Model):
    def __init__(self, units: Units, scatterers: Collection[str]) -> None:
        super().__init__(model=None)
        self.units = units
        self.scatterers = scatterers
        self.earth = Earth()  # the quantities from which times are worked out
        self.named: dict[str, Named] = {}
        self.unknowns: dict[str, list[Unknown]] = {}  # of each free variable
        self.outline = Outline()  # the form in which it is compiled
        self.observations: dict[str, Tensor] = {}  # besides the picks; they may be empty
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
        """The picks' unit of this dimension, in metres and seconds."""
        if dimension not in self._sizes and dimension != NUMBER:
            self._sizes[dimension] = given(self.units.size(dimension))
        return self._sizes.get(dimension, 1.0)

    def alias(self, shown: Tensor, plain: Tensor) -> Tensor:
        """`shown`, in whose place compiled code reads `plain`. The two must always be equal."""
        shown = plain.type.filter_variable(AnyShape()(shown))
        self.outline.stand_ins[shown] = plain
        return shown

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
