"""The sampler and the evidence against independent answers, and the compiled-code cache."""

import json
import os
import subprocess
import sys
import tracemalloc
import types

import arviz as az
import emcee
import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from scipy.special import logsumexp
from support import MODELS, codes, fit_uniform, hyperbola, model_file, reflections, row

import bayesvel as bv
from bayesvel import classical
from bayesvel.core import cache
from bayesvel.engine.candidate import find_candidates
from bayesvel.engine.convergence import mixings
from bayesvel.engine.density import Density
from bayesvel.engine.parting import parted
from bayesvel.engine.sampler import Run
from bayesvel.forward.kernels.jit import Compiled
from bayesvel.forward.tape import exp, log, square
from bayesvel.model.declare import declare, first_choice, make_guesses
from bayesvel.model.problem import Unknown
from bayesvel.survey.modelfile import read_input
from bayesvel.survey.survey import make_survey

RANGES = {"velocity": "100 to 5000 m/s", "thickness": "1 to 100 m"}


def test_the_posterior_agrees_with_emcee_on_a_density_written_apart():
    picks = pd.read_csv(MODELS / "aquifer/picks.csv")
    events = [
        (g["offset_m"].to_numpy(), g["time_ms"].to_numpy() / 1e3) for _, g in picks.groupby("event")
    ]

    def log_density(point):
        velocity, thickness, sigma = np.exp(point).reshape(3, 2)
        total = 0.0
        for k, (offset, time) in enumerate(events):
            miss = (
                time
                - classical.reflection_times(velocity[: k + 1], thickness[: k + 1], offset).time
            )
            total -= miss @ miss / (2 * sigma[k] ** 2) + miss.size * np.log(sigma[k])
        return total

    start = np.log([400, 1600, 10, 10, 2.5e-4, 2.5e-4]) + np.random.default_rng(0).normal(
        0, 1e-3, (16, 6)
    )
    sampler = emcee.EnsembleSampler(16, 6, log_density, moves=emcee.moves.DEMove())
    sampler.random_state = np.random.RandomState(0).get_state()
    sampler.run_mcmc(start, 1500)
    chains = np.exp(sampler.get_chain(discard=400)).T
    result = fit_uniform(
        picks, noise="white", priors=RANGES | {"pick_error": "0.01 to 10 ms"}, seed=1
    )
    for name, theirs in (("velocity", chains[1] / 1e3), ("thickness", chains[3])):
        ours = row(result, name, "R2")
        error = np.sqrt(1 / float(az.ess(theirs)) + 1 / ours["ess"])
        assert abs(ours["mean"] - theirs.mean()) < 4 * error * ours["sd"]
        assert ours["sd"] == pytest.approx(theirs.std(), rel=3 * error)


def test_the_evidence_agrees_with_quadrature():
    picks = reflections([1500], [50], {1: np.arange(10.0, 200, 10)}, 2e-3).assign(sigma_s=2e-3)
    result = fit_uniform(picks, noise="white", priors=RANGES, seed=1)
    axis = np.linspace(-0.15, 0.15, 401)
    velocity, depth = 1500 * np.exp(axis)[:, None, None], 50 * np.exp(axis)[:, None]
    miss = (
        np.hypot(picks["offset_m"].to_numpy(), 2 * depth) / velocity - picks["time_s"].to_numpy()
    ) / 2e-3
    likelihood = (-(miss**2) / 2 - np.log(2e-3 * np.sqrt(2 * np.pi))).sum(axis=2)
    expected = logsumexp(likelihood) + np.log((axis[1] - axis[0]) ** 2 / (np.log(50) * np.log(100)))
    assert result.to_dict()["log_evidence"] == pytest.approx(expected, abs=0.05)


def test_one_belief_has_one_evidence_however_it_is_put():
    picks = reflections([900], [20], {1: np.arange(2.0, 60, 2)}, 2e-4)
    beliefs = {"thickness": "20 ± 0.2 m"}, {"depth": "20 ± 0.2 m"}, {"depth": "24 ± 3 m"}
    table = bv.compare({k: bv.fit(picks, priors=p, seed=1) for k, p in enumerate(beliefs)})
    assert table.loc[0, "log_evidence"] == pytest.approx(table.loc[1, "log_evidence"], abs=0.3)
    assert table.loc[1, "log_evidence"] > table.loc[2, "log_evidence"] + 1
    assert table["error"].between(0.005, 0.2).all()


def test_the_evidence_of_a_large_fit_is_within_its_error_of_that_from_few_draws(example):
    usual, brief = (
        example("rebar", ground="uniform", **options).to_dict() for options in ({}, {"draws": 60})
    )
    error = np.hypot(usual["log_evidence_error"], brief["log_evidence_error"])
    assert abs(usual["log_evidence"] - brief["log_evidence"]) < 4 * error < 20


def test_mixing_agrees_with_arviz():
    rng = np.random.default_rng(0)
    noise = rng.standard_t(3, (3, 4, 1001))
    chains = [lfilter([1], [1, -r], each) for r, each in zip((-0.3, 0.5, 0.9), noise, strict=True)]
    chains[1][0] *= 2
    for k, found in mixings(dict(enumerate(chains))).items():
        assert found.rhat == pytest.approx(float(az.rhat(chains[k])), abs=1e-4)
        assert found.ess == pytest.approx(float(az.ess(chains[k])), rel=0.05)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        (
            "aquifer",
            {"free": ["offset_shift", "receiver_statics"], "layers": 3, "increasing": True},
        ),
        ("dipping", {"priors": {"R2": {"depth": "60 to 70 m", "at": "20 m"}}}),
        ("two-profiles", {"target": "pipe"}),
        ("fraser", {"out_of_plane": True}),
        ("record-25", {}),
    ],
)
def test_the_gradient_is_that_of_the_density(name, options):
    guesses = make_guesses(make_survey(*read_input(model_file(name), options)))
    density = Density(declare(guesses, first_choice(guesses)))
    point = density.start + np.random.default_rng(0).normal(0, 0.01, density.size)
    ahead, behind = (density(point + s * np.eye(point.size)).density for s in (1e-6, -1e-6))
    gradient = density(point).gradient[0]
    np.testing.assert_allclose((ahead - behind) / 2e-6, gradient, atol=1e-5 * abs(gradient).max())


@pytest.mark.parametrize(
    ("name", "of", "median", "sd"),
    [
        ("aquifer", "R2", 20.026, 0.200),
        ("crust", "R4", 40.007, 0.0359),
        ("dipping", "R2", 59.927, 0.166),
        ("fraser", "D", 65.78, 1.17),
        ("moho", "Moho", 40.217, 0.982),
        ("record-10", "R3", 1330.9, 99.7),
    ],
)
def test_uniform_ground_gives_the_depths_of_release_0_1_0(example, name, of, median, sd):
    # A standard deviation takes many draws where the tails are heavy.
    found = row(example(name, ground="uniform", draws=4000), "depth", of)
    assert found["median"] == pytest.approx(median, abs=0.25 * sd)
    assert found["sd"] == pytest.approx(sd, rel=0.15)


def test_other_picks_and_options_compile_nothing(example, monkeypatch):
    example("aquifer")
    monkeypatch.setattr(Compiled, "compile", lambda _: pytest.fail("compiled again"))
    monkeypatch.setattr(cache, "load", lambda _: pytest.fail("left the process"))
    options = {"free": "offset_shift", "noise": "white", "increasing": True, "layers": 5}
    result = bv.fit(model_file("crust"), priors={"velocity": "crust"}, draws=20, **options)
    assert result.posterior["velocity"].shape == (4, 20, 5)
    assert result.predict(result.predictions())["predicted"].notna().all()


def test_a_new_process_needs_no_pymc_and_ignores_pytensors_precision():
    code = (
        "import sys, json, bayesvel;"
        f"result = bayesvel.fit({str(model_file('aquifer'))!r}, seed=1);"
        "assert not {'pymc', 'pytensor'} & set(sys.modules);"
        "print(json.dumps(result.to_dict()['error_budget']))"
    )
    expected = bv.fit(model_file("aquifer"), seed=1).to_dict()
    flags = {"PYTENSOR_FLAGS": "floatX=float32"}
    printed = subprocess.check_output([sys.executable, "-c", code], env=os.environ | flags)
    assert json.loads(printed) == expected["error_budget"]


def test_draws_depend_on_the_seed_and_not_on_the_cores():
    one, two, other = (
        bv.fit(model_file("aquifer"), seed=seed, cores=cores, draws=100).draws("depth")
        for seed, cores in ((5, 1), (5, 2), (6, 2))
    )
    np.testing.assert_array_equal(one, two)
    assert not np.array_equal(one, other)


@pytest.mark.slow
def test_separate_solutions_are_mixed_and_reported():
    line = np.linspace(-1.5, 1.5, 41)
    # The second profile is too poor to tell one side of the first from the other.
    good = hyperbola(line, y=0.8, sigma=0).assign(y_m=0.0, sigma_ns=0.1)
    poor = hyperbola(line[::2], y=0.5, sigma=0).assign(y_m=0.3, sigma_ns=100.0)
    options = {"model": "diffraction", "separation": 0, "noise": "white", "ground": "uniform"}
    result = bv.fit(pd.concat([good, poor]), priors={"depth": "1 ± 0.02 m"}, seed=1, **options)
    assert codes(result) & {"several-modes", "prior-conflict"} == {"several-modes"}
    assert (result.draws("y", "D") > 0).mean() == pytest.approx(0.5, abs=0.05)
    assert abs(result.draws("y", "D")).min() > 0.6
    too_deep = bv.fit(pd.concat([good, poor]), priors={"depth": "1.4 ± 0.02 m"}, seed=1, **options)
    assert "prior-conflict" in codes(too_deep)


@pytest.mark.parametrize("damage", ["none", "truncated", "swapped", "unwritable", "edited"])
def test_a_bad_cache_costs_only_a_recompile(tmp_path, monkeypatch, damage):
    folder, source, compiled = tmp_path / "cache", tmp_path / "source.py", []
    source.write_text("def a():\n    return 1\n\ndef b():\n    return 2\n")
    monkeypatch.setenv("BAYESVEL_CACHE", str(folder))
    module = types.ModuleType("cached_source")
    module.__file__ = str(source)
    monkeypatch.setitem(sys.modules, module.__name__, module)
    exec(compile(source.read_text(), source, "exec"), vars(module))
    functions, compile_ = vars(module), Compiled.compile
    monkeypatch.setattr(Compiled, "compile", lambda f: compiled.append(f.name) or compile_(f))

    def call(name):
        return Compiled(functions[name], lambda: "int64()").code.entry_point()

    if damage == "unwritable":
        folder.write_text("a file is in the way")
    assert (call("a"), call("b")) == (1, 2)
    if damage in ("truncated", "swapped"):
        files = list(folder.iterdir())
        contents = [file.read_bytes() for file in files]
        for file, own, other in zip(files, contents, contents[::-1], strict=True):
            file.write_bytes(other if damage == "swapped" else own[:-50])
    if damage == "edited":
        source.write_text(source.read_text() + "# edited")
    assert call("a") == 1
    assert compiled == ["a", "b"] + ["a"] * (damage != "none")


def test_parting_a_posterior_keeps_its_evidence_and_each_peaks_share(monkeypatch):
    monkeypatch.setattr("bayesvel.engine.candidate.is_slow", lambda points: False)  # no jumps
    options = {"ground": "uniform", "draws": 3000}
    guesses = make_guesses(make_survey(*read_input(model_file("fraser"), options)))
    problem, rng = declare(guesses, first_choice(guesses)), np.random.default_rng(0)
    (plain,) = find_candidates(problem, rng)
    plain.sample(rng, Run())
    # One more unknown, with a quarter of its mass near -1.5 and the rest near 1.5.
    problem = declare(guesses, first_choice(guesses))
    extra = problem.add(Unknown(-9, 9, 0, 0, False, 0.1, "extra", "user"))
    lower, upper = (exp(square(extra - centre) * -2) for centre in (-1.5, 1.5))
    problem.favour(log((lower + 3 * upper) * (18 / 4 / (np.pi / 2) ** 0.5)))
    whole = find_candidates(problem, rng, thorough=False)[0]
    whole.sample(rng, Run())
    for part in (parts := parted(whole)):
        part.sample(rng, Run())
    shares = np.exp([part.evidence.log - plain.evidence.log for part in parts])
    assert sorted(shares) == pytest.approx([0.25, 0.75], abs=0.06)


def test_memory_grows_no_faster_than_the_picks():
    def peak(count):
        picks = reflections([900], [20], {1: np.linspace(1, 60, count)}, 2e-4)
        tracemalloc.start()
        try:
            bv.fit(picks, draws=20, noise="white", ground="uniform", seed=1)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    _, small, large = peak(100), peak(1000), peak(10_000)
    assert large < 12 * small
