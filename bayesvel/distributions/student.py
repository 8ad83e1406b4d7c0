"""Student's t with four degrees of freedom, under which one outlier costs little."""

import math

import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.distributions.marginal import Numbers

TAILS = 4


def student_log_density(t: Tensor) -> Tensor:
    return math.log(3 / 8) - 2.5 * pt.log1p(t**2 / TAILS)


def student_share_below(t: Numbers) -> Numbers:
    sine = t / (TAILS + t**2) ** 0.5
    return 0.5 + sine * (3 - sine**2) / 4
