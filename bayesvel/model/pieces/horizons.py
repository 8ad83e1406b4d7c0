"""The layers between horizons: their velocities, what measures those, and their mean depths.

A horizon may have any shape, so its picks alone say nothing of velocity. Each station's true time
is therefore integrated out: it is its pick, and the pick's error joins the doubt in that depth.
"""

import math

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor
from scipy.linalg import block_diag

from bayesvel.core.names import DIMENSIONS, Key
from bayesvel.core.units import NUMBER
from bayesvel.forward.tensors import given, hypot, sparse_dot, take
from bayesvel.model import conversion
from bayesvel.model.arrivals import Earth
from bayesvel.model.builder import Builder
from bayesvel.model.distributions import TAILS
from bayesvel.model.pieces.fields import add_amplitudes
from bayesvel.model.priors.horizons import VARIATION
from bayesvel.model.stack import Stack
from bayesvel.survey.horizons import Horizon

PROBES = "log_probe_depth"
_AVERAGED = 200, 8, 32  # stations that stand for all horizons, and the least and most for one
_LEAST_DOUBT = 0.005  # between the log velocities of a sounding and of the line


def _report(builder: Builder, earth: Earth, name: str, labels: list[str], values: Tensor) -> None:
    """Under another name in the model, if a sounding has taken this one."""
    called, keys = (
        f"horizon_{name}" if name in builder.named else name,
        [Key(name, k) for k in labels],
    )
    earth.quantities[name] = [*labels], builder.record(called, keys, values, DIMENSIONS[name])


def _add_variation(builder: Builder, earth: Earth, stack: Stack) -> None:
    variable, probes, count = builder.independent_variable, stack.probes, len(stack.labels)
    size, length = variable("velocity_variation"), variable("variation_length")
    builder.keep("variation_metres", "_variation_length", [None], length)
    precision = (probes["sigma"] / probes["depth"]).fillna(0.1).pow(2).add(0.02**2).pow(-1).sum()
    wavenumbers = np.tile(stack.wavenumbers, count)
    known = np.full(wavenumbers.size, min(precision / count, 1e9) * (len(probes) > 2 * count))
    expected = VARIATION[0], math.sqrt(stack.depth * stack.span)
    shape = hypot(size, 1e-6), length
    amplitudes = add_amplitudes(builder, "velocity_cosines", shape, expected, wavenumbers, known)
    keys = [Key(*conversion.COSINES, at=k) for k in range(wavenumbers.size)]
    earth.at_nodes[conversion.COSINES] = builder.record(
        "velocity_changes", keys, amplitudes, NUMBER
    )


def _add_ties(builder: Builder, earth: Earth, stack: Stack) -> None:
    """A sounding measures one place, whose velocity differs from the line's as any place's does."""
    layer, weights, thicker, doubt = map(list, zip(*stack.ties, strict=True))
    matrix = np.array([[*each.values()] for each in weights])
    sounded = sparse_dot(matrix, builder.earth.of("velocity", [*weights[0]]))
    scale = stack.unevenness[layer]
    trend = take(earth.of("velocity_trend", stack.labels), layer) * given(scale * thicker)
    miss = pt.log(take(earth.of("velocity", stack.labels), layer) / sounded) + trend
    doubt = np.hypot(scale * doubt, _LEAST_DOUBT)
    sd = hypot(earth.shared("velocity_variation", 0.0) * given(scale), given(doubt))
    keys = [Key("_sounding_miss", stack.labels[k]) for k in layer]
    miss = builder.record("sounding_miss", keys, miss / sd, NUMBER)
    wide = builder.problem.beliefs.velocity  # the prior that this takes the place of
    level = math.log(math.log(wide.upper / wide.lower) / math.sqrt(2 * math.pi))
    pm.Potential("sounding_agrees", level - miss**2 / 2 - pt.log(sd))


def _add_probes(builder: Builder, earth: Earth, stack: Stack) -> None:
    """Errors are shares of the depth, with Student's tails for a probe that met a stone."""
    stations, probes = stack.stations(stack.probed), stack.probes
    depth = conversion.depths(earth, stack, stations, builder.problem.layout.antenna_height)
    error = given((probes["sigma"] / probes["depth"]).fillna(0.0))
    error += earth.shared("probe_scatter", 0.0) * given(probes["sigma"].isna())
    error = hypot(error, conversion.unmapped(earth, stack, stations))
    unit = builder.survey.units.size(DIMENSIONS["depth"])
    found = pm.Data("probed_log_depth", np.log(probes["depth"].to_numpy(float) / unit))
    expected = pt.log(depth / builder.size(DIMENSIONS["depth"]))
    pm.StudentT(PROBES, nu=TAILS, mu=expected, sigma=error, observed=found)


def _sample(stack: Stack, horizon: Horizon, x: np.ndarray, lengths: np.ndarray) -> tuple:
    """A few of these places, and weights with which their depths give the mean over all."""
    count = int(np.clip(_AVERAGED[0] // len(stack.horizons), *_AVERAGED[1:]))
    few = x[np.searchsorted(lengths.cumsum(), (np.arange(count) + 0.5) / count * lengths.sum())]
    mean = np.average(horizon.at(x), weights=lengths) - stack.zero
    return (horizon, few), np.full(count, mean / (horizon.at(few) - stack.zero).sum())


def _add_means(builder: Builder, earth: Earth, stack: Stack) -> None:
    """Along the line. A thickness is taken where both its top and its base were followed."""
    places, blocks, lengths = [], [], []
    for horizon in stack.horizons:
        upper = stack.above(horizon)
        both = upper.covers(horizon.x) if upper else slice(None)
        parts = [_sample(stack, horizon, horizon.x, horizon.lengths)]
        for each in (horizon, upper) if upper else ():
            parts.append(_sample(stack, each, horizon.x[both], horizon.lengths[both]))
        signs = [[1, 0, 0], [0, 1, -1]] if upper else [[1], [1]]
        blocks.append(signs @ block_diag(*(weights for _, weights in parts)))
        places += [own for own, _ in parts]
        lengths.append(horizon.lengths[both].sum())
    height, matrix = builder.problem.layout.antenna_height, block_diag(*blocks)
    depth = conversion.depths(earth, stack, stack.stations(places), height)
    names, thickness = [h.name for h in stack.horizons], sparse_dot(matrix[1::2], depth)
    _report(builder, earth, "depth", names, sparse_dot(matrix[::2], depth))
    _report(builder, earth, "thickness", names, thickness)
    area = thickness * given(lengths) * earth.shared("distance_scale", 1.0)
    _report(builder, earth, "area", names, area)


def add_horizons(builder: Builder, stack: Stack) -> None:
    for name in ("profile_time_zero", "velocity_trend", "probe_scatter"):
        if name in builder.problem.unknowns:
            builder.independent_variable(name)
    own = Earth()
    _add_variation(builder, own, stack)
    own.quantities |= builder.earth.quantities
    _report(builder, own, "velocity", stack.labels, builder.independent_variable("base_velocity"))
    if stack.ties:
        _add_ties(builder, own, stack)
    _add_probes(
        builder, own, stack
    )  # even if there are none, so that the compiled code is the same
    _add_means(builder, own, stack)
