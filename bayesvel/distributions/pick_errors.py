"""Picks about their predicted times, with correlated errors and blunders."""

from collections.abc import Sequence

import numpy as np
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor
from pytensor.tensor.random.op import RandomVariable

from bayesvel.core.internals import teach_pymc
from bayesvel.distributions.marginal import Numbers
from bayesvel.forward.kernels.noise import draw_errors, pick_errors
from bayesvel.forward.op import apply_kernel


class PickErrorsRV(RandomVariable):
    """Times about a mean, with the errors of `forward.kernels.noise`, in units of `tick` seconds.

    The parameters are the mean, that kernel's `shared`, its order of the picks with their sigmas,
    gaps and events, and the tick. `origin` is what built the model, which `pm.do` keeps only here.
    """

    __props__ = (*RandomVariable.__props__, "origin")
    _print_name = "CorrelatedErrors", r"\operatorname{CorrelatedErrors}"
    structure = "pick errors"

    def __init__(self, origin: object, **props: object) -> None:
        self.origin, signature = origin, "(n),(m),(n),(n),(n),(n),()->(n)"
        own = {"name": self._print_name[0], "signature": signature, "dtype": "float64"}
        super().__init__(**own | props)

    def _supp_shape_from_params(self, dist_params: Sequence[Tensor], **_: object) -> Tensor:
        return (dist_params[2].shape[-1],)  # the mean's would be traced through the whole model

    def rng_fn(self, rng: np.random.Generator, *parameters: Numbers) -> np.ndarray:
        mean, errors, *series, tick, size = parameters
        rows, sigma, gaps, event = (each.ravel() for each in series)
        shape = mean.shape[:-1] if size is None else tuple(size)
        errors = np.broadcast_to(errors, (*shape, errors.shape[-1])).reshape(-1, errors.shape[-1])
        drawn = draw_errors(errors, gaps, event, rng) * sigma / np.ravel(tick)
        return mean + drawn[:, np.argsort(rows)].reshape(*shape, -1)


def _picks_log_density(
    _: PickErrorsRV, values: list[Tensor], *inputs: Tensor, **__: object
) -> Tensor:
    mean, errors, rows, sigma, gaps, event, tick = inputs[2:]
    residual = ((values[0] - mean) * tick)[rows]
    total = apply_kernel(
        pick_errors, event, [residual, sigma, gaps], (), errors, summing=True
    ).sum()
    return pt.switch(pt.isnan(total), -np.inf, total + rows.shape[0] * pt.log(tick))


def _picks_start(_: PickErrorsRV, __: Tensor, *inputs: Tensor) -> Tensor:
    return inputs[2]


teach_pymc(PickErrorsRV, _picks_log_density, _picks_start)
