"""How velocity varies inside a layer: a gradient with depth, and bedding about that gradient.

docs/ground.md gives the measurements behind the default priors.
"""

import math
from collections.abc import Sequence

import numpy as np

from bayesvel.core.names import Key
from bayesvel.model.marginals import linear, skewed
from bayesvel.model.priors.knowledge import default_draws, know
from bayesvel.model.problem import Problem
from bayesvel.survey.priors import Prior, around

# Of the logarithm of base over top velocity. Soil that only refractions cross is taken not to
# slow with depth, which they could never show.
_GRADIENT = {"seismic": around(0.2, 0.3), "radar": around(0.0, 0.15), "even": around(0.0, 0.01)}
_SOIL, _REFRACTOR = Prior(0.0, 3.4, 0.4, 0.5), Prior(0.0, 2.0, 0.2, 0.3)
_BEDDING = {"seismic": 0.09, "radar": 0.05, "even": 0.005}  # rms coefficient of variation
ENDS = "velocity_top", "velocity_base"


def _fold(problem: Problem, label: str | None, prior: Prior) -> None:
    """Rays that cross a whole layer cannot tell which way up it is, which would leave two peaks.

    So the gradient's size is one unknown, and its sign is another that the picks do not see.
    """
    scale = math.hypot(prior.mean, prior.sd)
    size = linear(Prior(0.0, 6 * scale, prior.mean, prior.sd))
    size = skewed(size, 1.0, -2 * prior.mean / prior.sd**2, 0.0)
    problem.add("layer_gradient", label, size, 0.7 * scale)
    problem.add("gradient_sign", label, linear(around(0, 1)), 0.0, "mode")
    problem.blame("gradient", Key("layer_gradient", label), Prior(0.0, 6 * scale, 0.0, scale))


def describe_texture(
    problem: Problem,
    labels: Sequence[str | None],
    velocity: Prior,
    symmetric: bool,
    refracted: int | None = None,
) -> None:
    """One for ground that goes by these labels, if it is `symmetric` about its middle to the rays.

    `refracted` is the number of a layer that no reflection measures.
    """
    if not problem.natural:
        return
    beliefs, label = problem.beliefs, labels[-1]
    kind = "even" if velocity.even else problem.survey.wave
    default = _GRADIENT[kind]
    if kind == "seismic" and refracted is not None:
        default = _REFRACTOR if refracted else _SOIL
    prior = beliefs.get("gradient", label, default)
    ends = {
        Key(name, of): known
        for name in ENDS
        for of in labels
        if (known := beliefs.stated(name, of))
    }
    if symmetric and not ends and prior == around(prior.mean, prior.sd):
        _fold(problem, label, prior)
    else:
        start = (prior.lower + prior.upper) / 2 if prior.flat else prior.mean + prior.sd / 4
        problem.add_prior("layer_gradient", label, prior, start, "gradient")
        problem.fix("gradient_sign", label, 9.0)
    prior = beliefs.get("bedding", label, Prior(0.0, 6 * _BEDDING[kind], 0.0, _BEDDING[kind]))
    problem.add_prior("bedding", label, prior, _BEDDING[kind] / 2, "bedding")
    for key, known in ends.items():
        problem.priors[key] = known
        mean = default_draws(problem.priors[Key("velocity", key.of)])
        know(problem, key, known, mean * np.exp(default_draws(around(0, 0.15), 1)))


def draw_excess(problem: Problem, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Rms over mean velocity in a layer, from the default priors."""
    prior, bedding = _GRADIENT[problem.survey.wave], _BEDDING[problem.survey.wave]
    spread = rng.normal(prior.mean, prior.sd, shape) ** 2 / 12 + rng.normal(0, bedding, shape) ** 2
    return np.sqrt(1 + spread * problem.natural)
