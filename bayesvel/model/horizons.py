"""The layers between horizons: their velocities, what measures those, and their mean depths.

A horizon may have any shape, so its picks alone say nothing of velocity. Each station's true time
is therefore integrated out: it is its pick, and the pick's error joins the doubt in that depth.
docs/horizons.md describes the priors.
"""

import math

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor
from scipy.linalg import block_diag

from bayesvel.core.errors import InputError
from bayesvel.core.names import DIMENSIONS, Key
from bayesvel.core.units import LENGTH, VELOCITY
from bayesvel.distributions.marginal import lognormal
from bayesvel.distributions.student import TAILS
from bayesvel.forward.tensors import given, hypot, sparse_dot
from bayesvel.model import conversion
from bayesvel.model.acquisition import add_profile_clocks
from bayesvel.model.earth import Earth
from bayesvel.model.fields import Matern, add_amplitudes
from bayesvel.model.priors import linear, positive
from bayesvel.model.probes import find_probes, refuse_early, refuse_unknown_labels
from bayesvel.model.problem import Problem
from bayesvel.model.soundings import add_ties, find_ties
from bayesvel.model.stack import Stack
from bayesvel.model.variables import keep, observe, unknown
from bayesvel.survey.horizons import Horizon
from bayesvel.survey.priors import around, exactly

PROBES = "log_probe_depth"

_VARIATION_MEDIAN = 0.05  # of log velocity along the line
_VARIATION = lognormal(_VARIATION_MEDIAN, 0.7, (2e-3, 0.5))
_EVEN = 0.15  # the variation of air, water and ice, over that of other ground
_PROBE_SCATTER = lognormal(0.05, 1.0, (2e-3, 1.0))  # of the log depth of those that state no error
# The power of its thickness that a layer's mean velocity goes as. Soil stiffens under load.
_TREND = {"radar": around(0.0, 0.1), "seismic": around(0.1, 0.12)}
_AVERAGED = 200  # stations that stand for all the horizons
_AVERAGED_EACH = 8, 32  # the least and the most for one


def _report(problem: Problem, earth: Earth, name: str, labels: list[str], values: Tensor) -> None:
    """Under another name in the model, if a sounding has taken this one."""
    called = f"horizon_{name}" if name in problem.model.named else name
    keys = [Key(name, label) for label in labels]
    earth.add(name, labels, keep(called, keys, values, DIMENSIONS[name]))


def _add_velocities(problem: Problem, stack: Stack) -> Tensor:
    """Each layer's usual one. The stack gets their starts, and how uneven each material is."""
    beliefs = problem.beliefs
    sounded = find_ties(problem, stack)
    priors = {}
    probed = stack.probes["speed"].groupby(
        [stack.horizons[k].label for k in stack.probes["horizon"]]
    )
    intervals, means = np.diff(stack.bases, prepend=0), probed.median()
    for layer, label in enumerate(stack.labels):
        stated = beliefs.stated("velocity", label)
        if not (stated or layer in sounded or label in means):
            example = "0.08 to 0.12 m/ns" if problem.survey.wave == "radar" else "400 to 900 m/s"
            raise InputError(
                f"a horizon's times do not give the velocity above it, and nothing else does for "
                f'{label}. Give probes with --boreholes; a range or material, like --prior "{label}'
                f'.velocity={example}" or "velocity=peat"; or the picks of a CMP or of hyperbolas '
                "that reach it, as a second file"
            )
        if stated and stated.fixed:
            raise InputError(f"priors: give the velocity of {label} as a range or with its error")
        if layer in sounded and Key("velocity", label) not in beliefs.given:
            stated = None  # the sounding has that prior already
        prior = problem.priors[Key("velocity", label)] = stated or beliefs.velocity
        start = sounded.get(
            layer, math.sqrt(abs(math.prod(prior.usual))) if prior.flat else prior.mean
        )
        if label in means:
            left = means[label] * stack.bases[layer] - stack.speeds[:layer] @ intervals[:layer]
            start = max(left / intervals[layer], means[label] / 3)
        margin = min(0.02, (1 - prior.lower / prior.upper) / 4)
        stack.speeds[layer] = np.clip(start, (1 + margin) * prior.lower, (1 - margin) * prior.upper)
        material = beliefs.get("velocity", label, prior).material
        stack.unevenness[layer] = _EVEN if material and material.make == "even" else 1.0
        priors[label] = positive(prior)
        problem.add_cause("velocity", Key("velocity", label))
    return unknown("base_velocity", priors, start=stack.speeds, dimension=VELOCITY)


def _add_trends(problem: Problem, stack: Stack) -> None:
    """How each layer's velocity changes with its thickness."""
    priors = {}
    for label in stack.labels:
        gradient = problem.beliefs.stated("gradient", label) if problem.natural else exactly(0.0)
        priors[label] = gradient.mapped(0.5) if gradient else _TREND[problem.survey.wave]
        problem.defaults.add(Key("velocity_trend", label))
    marginals = {label: linear(prior) for label, prior in priors.items()}
    unknown("velocity_trend", marginals, start=[p.mean for p in priors.values()])
    one_sd = np.array([0.16, 0.84])
    stack.trend_sd = [np.ptp(marginal.value_at(one_sd)) / 2 for marginal in marginals.values()]


def _add_variation(problem: Problem, stack: Stack) -> None:
    """How each layer's velocity changes along the line."""
    stated = problem.beliefs.stated("lateral_variation") if problem.natural else exactly(0.0)
    prior = linear(stated) if stated else _VARIATION
    size = unknown("velocity_variation", prior, start=_VARIATION_MEDIAN, role="error shape")
    problem.defaults.add(Key("velocity_variation"))
    expected = Matern(_VARIATION_MEDIAN, math.sqrt(stack.depth * stack.span))
    prior = lognormal(expected.length, 1.0)
    length = unknown("variation_length", prior, dimension=LENGTH, role="error shape")
    keep("variation_metres", [Key("_variation_length")], length)

    probes, count = stack.probes, len(stack.labels)
    variances = (probes["sigma"] / probes["depth"]).fillna(0.1) ** 2 + 0.02**2
    precision = min((1 / variances).sum() / count, 1e9) if len(probes) > 2 * count else 0.0
    wavenumbers = np.tile(stack.wavenumbers, count)
    field = Matern(hypot(size, 1e-6), length)
    amplitudes = add_amplitudes(
        "velocity_cosines", field, expected, wavenumbers, np.full(wavenumbers.size, precision)
    )
    keys = [Key(*conversion.COSINES, at=k) for k in range(wavenumbers.size)]
    keep("velocity_changes", keys, amplitudes)


def _add_probes(problem: Problem, earth: Earth, stack: Stack) -> None:
    """Errors are shares of the depth, with Student's tails for a probe that met a stone."""
    probes = stack.probes
    stations = stack.stations(stack.probed)
    unstated = probes["sigma"].isna()
    scatter = unknown(
        "probe_scatter", _PROBE_SCATTER if unstated.any() else None, role="error shape"
    )
    problem.defaults.add(Key("probe_scatter"))
    error = given((probes["sigma"] / probes["depth"]).fillna(0.0)) + scatter * given(unstated)
    error = hypot(error, conversion.unmapped(earth, stack, stations))
    depth = conversion.depths(earth, stack, stations, problem.layout.antenna_height)
    expected = pt.log(depth / problem.model.unit_size(LENGTH))
    probed = probes["depth"].to_numpy(float) / problem.survey.units.size(LENGTH)
    observe(PROBES, pm.StudentT.dist(nu=TAILS, mu=expected, sigma=error), np.log(probed))


def _sample(stack: Stack, horizon: Horizon, x: np.ndarray, lengths: np.ndarray) -> tuple:
    """A few of these places, and weights with which their depths give the mean over all."""
    count = int(np.clip(_AVERAGED // len(stack.horizons), *_AVERAGED_EACH))
    few = x[np.searchsorted(lengths.cumsum(), (np.arange(count) + 0.5) / count * lengths.sum())]
    mean = np.average(horizon.at(x), weights=lengths) - stack.zero
    return (horizon, few), np.full(count, mean / (horizon.at(few) - stack.zero).sum())


def _report_means(problem: Problem, earth: Earth, stack: Stack) -> None:
    """Along the line. A thickness is taken where both its top and its base were followed."""
    places = []
    blocks = []  # for each horizon, the weights that give its depth and its thickness
    lengths = []
    for horizon in stack.horizons:
        upper = stack.above(horizon)
        both = upper.covers(horizon.x) if upper else slice(None)
        parts = [_sample(stack, horizon, horizon.x, horizon.lengths)]
        for each in (horizon, upper) if upper else ():
            parts.append(_sample(stack, each, horizon.x[both], horizon.lengths[both]))
        signs = [[1, 0, 0], [0, 1, -1]] if upper else [[1], [1]]
        blocks.append(signs @ block_diag(*(weights for _, weights in parts)))
        places += [place for place, _ in parts]
        lengths.append(horizon.lengths[both].sum())
    matrix = block_diag(*blocks)
    depth = conversion.depths(earth, stack, stack.stations(places), problem.layout.antenna_height)
    names = [horizon.name for horizon in stack.horizons]
    thickness = sparse_dot(matrix[1::2], depth)
    _report(problem, earth, "depth", names, sparse_dot(matrix[::2], depth))
    _report(problem, earth, "thickness", names, thickness)
    area = thickness * given(lengths) * earth.shared("distance_scale", 1.0)
    _report(problem, earth, "area", names, area)


def _state_assumptions(problem: Problem, stack: Stack) -> None:
    notes, show = problem.assumptions, problem.survey.units.place
    notes.append(
        "Depths are vertical, and migrated for dip along the line. A horizon that dips across the "
        "line by 20° is 6 % deeper than stated. At an end, gap or step it is taken to keep its dip."
    )
    if stack.probes["sigma"].isna().any():
        notes.append("The band is what a new probe would find, with the scatter of those given.")
    for horizon in stack.horizons:
        if (ends := np.flatnonzero(np.diff(horizon.segment))).size:
            gaps = [" to ".join(map(show, horizon.x[k : k + 2])) for k in ends[:4]]
            notes.append(
                f"{horizon.name} has no picks from {', from '.join(gaps)}"
                f"{f' and {ends.size - 4} more' * (ends.size > 4)}. The section, its means "
                "and its area leave that out."
            )
        if (upper := stack.above(horizon)) and not upper.covers(horizon.x).all():
            notes.append(
                f"Where {upper.name} was not followed, its time is carried across to share out the "
                f"velocity above {horizon.label}, and no thickness is given."
            )


def _make_stack(problem: Problem) -> Stack:
    refuse_unknown_labels(problem)
    horizons, zero = add_profile_clocks(problem)
    for horizon in horizons:
        refuse_early(problem, horizon, zero + horizon.late)
        picks = [horizon.x, horizon.time + horizon.late, horizon.separation, horizon.segment]
        place = {"label": horizon.label, "line": horizon.line, "y": horizon.picks["sy"].iloc[0]}
        problem.layout.horizons.append(place | {"picks": np.array(picks).tolist()})
    count = len({horizon.label for horizon in horizons})
    probes = find_probes(problem, horizons, zero)
    return Stack(horizons, zero, np.ones(count), np.ones(count), probes)


def add_horizons(problem: Problem) -> None:
    stack = problem.stack = _make_stack(problem)
    velocity = _add_velocities(problem, stack)
    _add_trends(problem, stack)
    _add_variation(problem, stack)
    # A copy, since a sounding has velocities and depths of its own.
    earth = Earth(dict(problem.model.earth.quantities), problem.model.earth.at_nodes)
    _report(problem, earth, "velocity", stack.labels, velocity)
    if stack.ties:
        add_ties(problem, earth, stack)
    _add_probes(problem, earth, stack)
    _report_means(problem, earth, stack)
    _state_assumptions(problem, stack)
