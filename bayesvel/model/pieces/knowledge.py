"""Outside knowledge of quantities that follow from the unknowns, and values drawn together."""

from collections.abc import Sequence

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.names import DIMENSIONS
from bayesvel.forward.tensors import given, hypot
from bayesvel.model.builder import Builder
from bayesvel.model.distributions import TAILS
from bayesvel.model.problem import Known


def log_plateau(values: Tensor, known: Sequence[Known]) -> Tensor:
    lower, upper, sd, log_mass = map(given, np.array([each[1:] for each in known]).T)
    miss = pt.maximum(values - upper, 0) + pt.maximum(lower - values, 0)
    return -((miss / sd) ** 2) / 2 - log_mass


def add_knowledge(builder: Builder, boreholes: Tensor | None = None) -> None:
    """`boreholes` is the depths at which the known ones are, where a place is not enough."""
    for name in dict.fromkeys(each.key.name for each in builder.problem.known):
        known = [each for each in builder.problem.known if each.key.name == name]
        labels = [each.key.of for each in known]
        values = builder.earth.of(name, labels)
        if name == "depth" and boreholes is not None:
            values = boreholes
        elif name == "depth" and "dip" in builder.named:
            away = [(each.key.at or 0.0) - builder.problem.layout.quoted for each in known]
            values += pt.tan(pt.deg2rad(builder.earth.of("dip", labels))) * given(away)
        keys = [each.key._replace(name=f"known_{name}") for each in known]
        values = builder.record(f"known_{name}", keys, values, DIMENSIONS[name])
        pm.Potential(f"{name}_prior", log_plateau(values, known))


def add_pooled(
    builder: Builder, name: str, common: Tensor, spread: Tensor, doubt: Tensor
) -> Tensor:
    """Differences from a `common` logarithm, which are Student's t on the scale of `spread`.

    What is sampled is drawn towards it only as that falls below the `doubt` that the picks leave.
    Otherwise many of them would make a funnel, with the peak in its neck.
    """
    width = hypot(spread, doubt)
    unpooled = builder.unbounded_variable(name, pm.StudentT, nu=TAILS, mu=common, sigma=width)
    return (unpooled - common) * spread / width
