"""The lower bounds of a sequence of values, some of which must exceed earlier ones.

Each bound depends on the values before it, so this is a loop and not a formula.
"""

import math

import numpy as np

from bayesvel.forward.kernels.jit import Derivatives, Kernel, inlined


@inlined
def _softplus(x: float) -> tuple[float, float]:
    """With its slope."""
    return max(x, 0.0) + math.log1p(math.exp(-abs(x))), (1 + math.tanh(x / 2)) / 2


@Kernel
def raised_bounds(shared: np.ndarray, each: np.ndarray, bounded: np.ndarray) -> Derivatives:
    """The least z of each element, in the terms of `distributions.marginal.Marginal`.

    shared: each element's z if it is `bounded`, and otherwise the sampler's coordinate of that z;
    their own lower bounds; their upper bounds. Then for each link, a ratio; for each, the element
    that it raises; and for each, the earlier one whose value the ratio multiplies, or -1 for none.
    each: the marginals' edge, logarithmic, origin and unit (data).
    """
    count = bounded.size
    links = shared.size // 3 - count
    lower = np.empty(count)
    value = np.empty(count)
    by_lower = np.zeros((shared.size, count))
    by_value = np.zeros((shared.size, count))
    for k in range(count):
        edge, logarithmic, origin, unit = each[0, k], each[1, k], each[2, k], each[3, k]
        lower[k] = shared[count + k]
        by_lower[count + k, k] = 1.0
        for link in range(3 * count, 3 * count + links):
            if shared[link + links] != k:
                continue
            other = int(shared[link + 2 * links])
            ratio = shared[link]
            base = value[other] if other >= 0 else 1.0
            plain = (ratio * base - origin) / unit
            least = math.log(plain) if logarithmic else plain
            if least > lower[k]:
                lower[k] = least
                slope = 1 / (unit * plain) if logarithmic else 1 / unit
                for j in range(shared.size):
                    by_lower[j, k] = slope * ratio * by_value[j, other] if other >= 0 else 0.0
                by_lower[link, k] = slope * base

        z, by_input, by_least, by_upper = shared[k], 1.0, 0.0, 0.0
        if not bounded[k]:
            rise, rise_slope = _softplus((z - lower[k]) / edge)
            fall, by_upper = _softplus((z - shared[2 * count + k]) / edge)
            z = lower[k] + edge * (rise - fall)
            by_input, by_least = rise_slope - by_upper, 1 - rise_slope
        value[k] = origin + unit * (math.exp(z) if logarithmic else z)
        stretch = value[k] - origin if logarithmic else unit
        for j in range(shared.size):
            by_value[j, k] = stretch * by_least * by_lower[j, k]
        by_value[k, k] += stretch * by_input
        by_value[2 * count + k, k] += stretch * by_upper
    return lower, by_lower, np.empty((0, count))
