"""Paths and helpers shared by the tests."""

import importlib
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import bayesvel as bv
from bayesvel import classical

ROOT = Path(__file__).parent.parent
MODELS = ROOT / "models"
FEW = 90  # draws a chain: too few to converge, so a fit makes one short run and does not go on


def reference(name):
    """Exact traveltimes computed outside this project."""
    return json.loads((ROOT / "tests" / "data" / f"{name}.json").read_text())


def benchmark(name):
    """A module of benchmarks/, whose synthetic data owe nothing to the package."""
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(ROOT / "benchmarks")
        return importlib.import_module(name)


def field_file(name):
    """A recording that belongs to someone else, and so lies beside the checkout."""
    path = ROOT.parent / "shared" / "field" / name
    if not path.exists():
        pytest.skip(f"the field recording {name} is not distributed with the project")
    return path


def model_file(name):
    return MODELS / name / "model.toml"


def row(result, name, of=None):
    """One entry of a result's parameters."""
    record = result if isinstance(result, dict) else result.to_dict()
    (found,) = (r for r in record["parameters"] if (r["name"], r["of"]) == (name, of))
    return found


def fit_uniform(source, **options):
    """For tests of the pick errors or the sampler, whose effects natural ground would drown."""
    return bv.fit(source, ground="uniform", **options)


def codes(result):
    return {warning.code for warning in result.warnings}


def near(result, name, of, truth, errors=3.5, widest=None):
    """Whether the truth is within a few posterior standard deviations.

    Any truth is near a vague answer, so the deviation must be under `widest`, or a tenth of it.
    """
    found = row(result, name, of)
    assert found["sd"] < (abs(truth) / 10 if widest is None else widest), found
    return abs(found["median"] - truth) < errors * found["sd"]


def reflections(velocity, thickness, offsets, sigma, seed=0):
    """Synthetic picks in m and s from the NumPy tracer. `offsets` is by layer, counted from 1."""
    rng, events = np.random.default_rng(seed), []
    for layer, offset in offsets.items():
        time = classical.reflection_times(velocity[:layer], thickness[:layer], offset).time
        time = time + rng.normal(0, sigma, len(offset))
        events.append(pd.DataFrame({"event": f"R{layer}", "offset_m": offset, "time_s": time}))
    return pd.concat(events, ignore_index=True)


def hyperbola(position, x=0.0, depth=1.0, velocity=0.1, sigma=0.05, event="D", y=0.0, seed=0):
    """Synthetic radar picks in m and ns, with source and receiver together."""
    time = 2 * np.sqrt((position - x) ** 2 + y**2 + depth**2) / velocity
    time = time + np.random.default_rng(seed).normal(0, sigma, len(position))
    return pd.DataFrame({"event": event, "position_m": position, "time_ns": time})


def density_of(source, **options):
    """The log density of the simplest model of these picks, as `fit` compiles it."""
    from bayesvel.result.candidate import compile_density

    return compile_density(bv.build(source, **options)["time"].owner.op.origin)


def evaluated(model, variables, values):
    """Variables of a model at values of others, in Python, which compiles nothing."""
    from bayesvel.core.compat import python_function

    return python_function([model[name] for name in values], variables)(*values.values())


def gradient_miss(density, centre=None):
    """How far the gradient is from differences near this point, or near the start."""
    from bayesvel.inference.peaks import find_peaks

    rng, misses = np.random.default_rng(0), []
    if centre is None and not density.at(density.start)[0] > -1e7:  # rounding would swamp them
        centre = find_peaks(density, rng, thorough=False)[0].centre
    for _ in range(5):
        point = (density.start if centre is None else centre) + rng.normal(0, 0.01, density.size)
        gradient = density.at(point)[1]
        way = rng.normal(size=point.size) / (1 + abs(gradient))  # every unknown counts alike
        ahead, behind = density([point + 1e-5 * way, point - 1e-5 * way])[0]
        misses.append(abs((ahead - behind) / 2e-5 - gradient @ way))
    return np.median(misses)  # one may be at a kink


def log_density_by_pymc(density, point):
    """At a point of the sampler's, by the model's own `logp`, which compiles nothing."""
    from pytensor.compile import Mode

    model, ends = density.model, np.cumsum([len(each) for each in density.free.values()])
    parts = zip(density.free, np.split(point, ends), strict=False)
    values = {model.rvs_to_values[model[k]].name: x if model[k].ndim else x[0] for k, x in parts}
    return sum(x.sum() for x in model.compile_logp(sum=False, mode=Mode("py", "merge"))(values))
