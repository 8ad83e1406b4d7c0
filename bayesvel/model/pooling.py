"""Values that are drawn towards a common one."""

from typing import Any

import pymc as pm
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.distributions.student import TAILS
from bayesvel.forward.tensors import given, hypot
from bayesvel.model.earth import Labels
from bayesvel.model.variables import sampled


def pooled_differences(
    name: str, labels: Labels, common: Tensor, spread: Tensor, doubt: Tensor | float, **hints: Any
) -> Tensor:
    """Each label's difference from `common`, which is Student's t on the scale of `spread`.

    What is sampled is drawn towards `common` only as the spread falls below the `doubt` that the
    picks leave. Otherwise many values would make a funnel, with the peak in its neck. The `hints`
    are as `sampled` takes them.
    """
    width = hypot(spread, doubt)
    about_common = pm.StudentT.dist(nu=TAILS, mu=common, sigma=width, size=(given(len(labels)),))
    return (sampled(name, about_common, labels=labels, **hints) - common) * spread / width
