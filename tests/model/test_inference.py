"""The sampler and the evidence against independent answers, and the compiled-code cache."""

import json
import os
import signal
import subprocess
import sys
import tracemalloc
from time import sleep

import arviz as az
import emcee
import numba
import numpy as np
import pandas as pd
import pytest
from scipy.special import logsumexp
from support import MODELS, codes, density_of, fit_uniform, hyperbola, model_file, reflections, row

import bayesvel as bv
from bayesvel import classical
from bayesvel.core.cache import compile_cached
from bayesvel.inference import compiled
from bayesvel.model.checks import make_guesses
from bayesvel.model.roughness import scatter
from bayesvel.survey.modelfile import read_input
from bayesvel.survey.survey import make_survey

RANGES = {"velocity": "100 to 5000 m/s", "thickness": "1 to 100 m"}


@pytest.mark.slow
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


@pytest.mark.slow
def test_one_belief_has_one_evidence_however_it_is_put():
    offsets = np.arange(2.0, 60, 2)
    picks = reflections([900, 1500], [10, 10], {1: offsets, 2: offsets}, 2e-4)
    beliefs = {"thickness": "10 ± 0.2 m"}, {"depth": "20 ± 0.2 m"}, {"depth": "24 ± 3 m"}
    priors = [{"R1": {"thickness": "10 m"}, "R2": belief} for belief in beliefs]
    table = bv.compare({k: fit_uniform(picks, priors=p, seed=1) for k, p in enumerate(priors)})
    assert table.loc[0, "log_evidence"] == pytest.approx(table.loc[1, "log_evidence"], abs=0.3)
    assert table.loc[1, "log_evidence"] > table.loc[2, "log_evidence"] + 1
    assert table["error"].between(0.005, 0.2).all()


@pytest.mark.slow
def test_the_evidence_of_a_large_fit_is_within_its_error_of_that_from_few_draws(example):
    usual, brief = (
        example("rebar", ground="uniform", **options).to_dict() for options in ({}, {"draws": 60})
    )
    error = np.hypot(usual["log_evidence_error"], brief["log_evidence_error"])
    assert abs(usual["log_evidence"] - brief["log_evidence"]) < 4 * error < 20


def test_the_summary_has_arviz_s_figures_and_the_trace_nutpie_s_statistics(example):
    result = example("aquifer")
    found, depth = row(result, "depth", "R2"), result.draws("depth", "R2").to_numpy()
    assert found["rhat"] == pytest.approx(float(az.rhat(depth)))
    assert found["ess"] == round(float(az.ess(depth)))
    assert found["ess_tail"] == round(float(az.ess(depth, method="tail", prob=(0.05, 0.95))))
    assert found["ess_tail"] >= 400 and result.summary()["ess_tail"].notna().all()
    statistics = result.trace.sample_stats
    assert (statistics["n_steps"] < 2 ** (statistics["tree_depth"] + 1)).all()
    assert (statistics["n_steps"] >= 2 ** (statistics["tree_depth"] - 1)).all()
    assert 0.6 < statistics["acceptance_rate"].mean() < 1


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("aquifer", {"free": "offset_shift", "priors": {"R1": {"velocity": "300 to 500 m/s"}}}),
        ("dipping", {}),
        ("fraser", {}),
        ("record-25", {}),
        ("warr", {}),
        pytest.param("moho", {}, marks=pytest.mark.slow),
        pytest.param("bedrock", {}, marks=pytest.mark.slow),
    ],
)
def test_the_gradient_is_that_of_the_density(name, options):
    density = density_of(model_file(name), **options)
    point = density.start + np.random.default_rng(0).normal(0, 0.01, density.size)
    ahead, behind = (density(point + s * np.eye(point.size))[0] for s in (1e-6, -1e-6))
    gradient = density.at(point)[1]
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
@pytest.mark.slow
def test_uniform_ground_gives_the_depths_of_release_0_1_0(example, name, of, median, sd):
    # A standard deviation takes many draws where the tails are heavy.
    found = row(example(name, ground="uniform", draws=4000), "depth", of)
    assert found["median"] == pytest.approx(median, abs=0.25 * sd)
    assert found["sd"] == pytest.approx(sd, rel=0.15)


def test_other_picks_and_priors_compile_nothing(monkeypatch):
    density_of(model_file("aquifer"))
    monkeypatch.setattr(compiled, "_jit", lambda *_: pytest.fail("compiled or loaded again"))
    priors = {"velocity": "crust", "R1": {"thickness": "10 ± 1 km"}}
    result = bv.fit(model_file("crust"), priors=priors, free="offset_shift", draws=20)
    assert result.posterior["velocity"].shape == (4, 20, 4)
    assert result.predict(result.predictions())["predicted"].notna().all()


def test_a_new_process_compiles_nothing_and_ignores_pytensors_precision():
    # Both are new, since another worker may have kept its own compilation over that of this one.
    density_of(model_file("aquifer"))
    code = (
        "import json, bayesvel;"
        f"result = bayesvel.fit({str(model_file('aquifer'))!r}, seed=1, draws=20);"
        "print(json.dumps(result.to_dict()['parameters']))"
    )
    single, double = (
        subprocess.run(
            [sys.executable, "-c", code],
            env=os.environ | {"PYTENSOR_FLAGS": f"floatX={kind},cxx="},
            capture_output=True,
            check=True,
        )
        for kind in ("float32", "float64")
    )
    assert json.loads(single.stdout) == json.loads(double.stdout)
    assert b"Compiling" not in single.stderr + double.stderr


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("during", ["Compiling", "Sampling"])
def test_an_interrupt_stops_a_fit(example, tmp_path, during):
    example("aquifer")
    empty = {"BAYESVEL_CACHE": str(tmp_path)} if during == "Compiling" else {}
    code = (
        "import signal; from bayesvel import cli; from bayesvel.workflow import fitting;"
        "signal.signal(signal.SIGINT, signal.default_int_handler);"  # a background job ignores it
        "fitting._watched = lambda: True; cli.main()"
    )
    command = [sys.executable, "-c", code, "fit", model_file("aquifer"), "--draws", "100000"]
    with subprocess.Popen(
        command, env=os.environ | empty, stderr=subprocess.PIPE, text=True
    ) as run:
        assert any(line.startswith(during) for line in run.stderr)
        sleep(1)
        run.send_signal(signal.SIGINT)
        assert "Traceback" not in run.communicate(timeout=60)[1] and run.returncode in (1, 130)


def test_draws_depend_on_the_seed_and_not_on_the_cores():
    one, two, other = (
        bv.fit(model_file("aquifer"), seed=seed, cores=cores, draws=20).draws("depth")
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


@pytest.mark.parametrize("damage", ["none", "truncated", "unwritable", "edited"])
def test_a_bad_cache_costs_only_a_recompile(tmp_path, monkeypatch, damage):
    folder = tmp_path / "cache"
    monkeypatch.setenv("BAYESVEL_CACHE", str(folder))

    def loaded(key):
        function = compile_cached(lambda x: 2 * x, f"{tmp_path.name}{key}", [numba.int64])
        assert function(3) == 6
        return bool(function.stats.cache_hits)

    if damage == "unwritable":
        folder.write_text("a file is in the way")
    assert not loaded("first")
    for file in folder.glob("*/*.nb?") if damage == "truncated" else ():
        file.write_bytes(file.read_bytes()[:-50])
    assert loaded("other" if damage == "edited" else "first") == (damage in ("none", "unwritable"))
    assert any(folder.glob("*/*.nbc")) == (damage != "unwritable")


def test_late_picks_at_both_ends_are_the_odd_ones():
    survey = make_survey(*read_input(model_file("rebar"), {"events": "bar01"}))
    assert np.flatnonzero(scatter(make_guesses(survey)).odd).tolist() == [0, 1, 12, 13]


@pytest.mark.slow
def test_scatterers_along_a_long_line_share_the_doubt_in_its_length():
    line = np.linspace(-1.2, 1.2, 21)
    parts = [hyperbola(line, seed=k).assign(event=f"D{k}") for k in range(30)]
    picks = pd.concat(part.assign(position_m=line + 40 * k) for k, part in enumerate(parts))
    result = bv.fit(picks, model="diffraction", separation=0, seed=1)
    assert result.converged
    assert float(result.draws("x", "D29").std()) == pytest.approx(0.01 * 40 * 29, rel=0.15)


@pytest.mark.slow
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
