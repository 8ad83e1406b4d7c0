"""Values that are drawn towards a common one."""

import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.distributions.student import TAILS
from bayesvel.forward.tensors import given, hypot


def pooled_differences(
    name: str, count: int, common: Tensor, spread: Tensor, doubt: Tensor | float
) -> tuple[Tensor, Tensor]:
    """The variable that is sampled; and the differences from `common`, which are Student's t on the
    scale of `spread`.

    What is sampled is drawn towards `common` only as the spread falls below the `doubt` that the
    picks leave. Otherwise many values would make a funnel, with the peak in its neck.
    """
    width = hypot(spread, doubt)
    unpooled = pm.StudentT(name, nu=TAILS, mu=common, sigma=width, size=(given(count),))
    return unpooled, (unpooled - common) * spread / width
