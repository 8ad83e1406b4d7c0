"""The built model and the trace, as a PyMC user would use them."""

import copy
from types import SimpleNamespace

import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pymc as pm
import pytensor.tensor as pt
import pytest
from pytensor.compile import Mode
from pytensor.graph.traversal import ancestors
from scipy.special import logsumexp
from scipy.stats import qmc
from support import (
    FEW,
    density_of,
    evaluated,
    fit_uniform,
    hyperbola,
    log_density_by_pymc,
    model_file,
    reflections,
    row,
)

import bayesvel as bv
from bayesvel import forward

PICKS = reflections([1500], [50], {1: np.arange(10.0, 200, 10)}, 5e-4)
PLAIN = {"ground": "uniform", "noise": "white"}
QUICK = {"mode": Mode("py", "merge")}  # which compiles nothing


def ops(variable):
    return {str(each.owner.op) for each in ancestors([variable]) if each.owner}


@pytest.mark.parametrize("name", ["aquifer", "fraser", "warr"])
def test_fit_samples_the_density_of_the_built_model(name):
    density = density_of(model_file(name))
    point = density.start + np.random.default_rng(0).normal(0, 0.01, density.size)
    assert density.at(point)[0] == pytest.approx(log_density_by_pymc(density, point), abs=1e-6)


def test_it_reads_as_the_physics_and_runs_on_the_public_operators():
    model = bv.build(model_file("aquifer"))
    assert [variable.name for variable in model.observed_RVs] == ["time"] and not model.potentials
    assert {"velocity", "thickness", "time_zero", "bedding"} <= {x.name for x in model.free_RVs}
    assert model.named_vars_to_dims["velocity"] == ("layer",)
    assert "FlatRay" in ops(model["time"]) & ops(forward.reflection_time([1.0], [1.0], [1.0]))
    graph = pm.model_to_graphviz(model).source
    edges = (
        "velocity -> velocity_top",
        "velocity_top -> predicted_time",
        "thickness -> depth",
        "depth -> predicted_time",
        "predicted_time -> time",
    )
    assert all(edge in graph for edge in edges)
    assert "thickness\n~\nLogUniform" in graph and "time\n~\nCorrelatedErrors" in graph


def test_printing_it_shows_the_numbers_of_each_prior():
    priors = {"R2": {"thickness": "10 ± 0.5 m"}, "anisotropy": "0.05 to 0.15"}
    lines = str(bv.build(model_file("aquifer"), priors=priors)).splitlines()
    printed = {name.strip(): prior for name, _, prior in (line.partition(" ~ ") for line in lines)}
    assert printed["distance_scale"] == "Normal(1, 0.003)"
    assert printed["stated_anisotropy"] == "Uniform(0.05, 0.15)"
    assert printed["velocity"].startswith("R1: LogUniform(0.05, 14); R2: about the one above")
    assert printed["thickness"].startswith("R1: velocity * LogUniform(")
    assert printed["thickness"].endswith("R2: Normal(10, 0.5)")
    assert printed["bedding"] == "Normal(0, 0.09), from 0 to 0.54"
    assert "median=" in printed["layer_gradient"]


def test_a_target_beside_the_line_can_have_the_depth_that_is_stated():
    picks = hyperbola(np.linspace(-1.5, 1.5, 41), depth=1.0, y=0.5)
    options = {"model": "diffraction", "separation": 0, "out_of_plane": True, **PLAIN}
    model = bv.build(picks, priors={"depth": "1 ± 0.05 m"}, **options)
    distance, velocity = np.array([np.hypot(1.0, 0.5)]), np.array([0.1])
    log_prior = pm.logp(model["extra_path"], distance, warn_rvs=False)
    assert np.isfinite(evaluated(model, [log_prior], {"common_velocity": velocity}))


@pytest.mark.parametrize(
    ("layers", "options"),
    [(2, {}), (4, {}), (3, {"increasing": True}), (2, {"priors": {"velocity": "soil"}})],
)
def test_the_prior_of_the_velocities_integrates_to_one(layers, options):
    offsets = dict.fromkeys(range(1, layers + 1), np.arange(5.0, 100, 10))
    picks = reflections(400 + 50 * np.arange(layers), [20] * layers, offsets, 1e-4)
    velocity, value = bv.build(picks, **PLAIN, **options)["velocity"], pt.dvector()
    function = pm.compile([value], pm.logp(velocity, value), **QUICK)
    lower, upper = np.log([50, 1400] if "priors" in options else [50, 14_000])
    logs = lower + (upper - lower) * qmc.Sobol(layers, seed=0).random(4096)
    mass = logsumexp([function(np.exp(x)) + x.sum() for x in logs])
    assert mass + layers * np.log(upper - lower) - np.log(len(logs)) == pytest.approx(0, abs=0.1)


def test_prior_draws_honour_what_is_known():
    with bv.build(PICKS, priors={"depth": "50 ± 1 m", "velocity": "1400 to 1600 m/s"}):
        drawn = pm.sample_prior_predictive(400, random_seed=1, compile_kwargs=QUICK)
    assert drawn.prior["depth"].std() == pytest.approx(1, rel=0.15)
    assert 1400 < drawn.prior["velocity"].min() < drawn.prior["velocity"].max() < 1600
    median = drawn.prior_predictive["time"].median(("chain", "draw")).to_numpy()
    near = PICKS["offset_m"] <= 50  # farther out, gradients and anisotropy make it early
    assert median[near] == pytest.approx(PICKS["time_s"][near], rel=0.02)


@pytest.mark.parametrize("name", ["aquifer", "fraser"])
@pytest.mark.filterwarnings("ignore:Estimated shape parameter")
def test_pymc_and_arviz_take_the_trace_of_a_fit(example, name):
    result, model = example(name), bv.build(model_file(name))
    trace, fitted = result.trace, result.predictions()
    assert {variable.name for variable in model.free_RVs} <= set(trace.posterior.data_vars)
    few = trace.sel(draw=slice(0, 40))
    drawn = pm.sample_posterior_predictive(few, model, progressbar=False, compile_kwargs=QUICK)
    assert model.logp().ndim == 0 and model.observed_RVs.count(model["time"]) == 1
    miss = drawn.posterior_predictive["time"] - fitted["time"].to_numpy()
    assert 0.3 < float(abs(miss).median()) / fitted["pick_error"].median() < 3
    assert trace.log_likelihood["time"].shape == (*trace.sample_stats["lp"].shape, len(fitted))
    assert az.loo(trace, pointwise=True).pareto_k.size == len(fitted)
    assert (az.plot_ppc_dist if hasattr(az, "plot_ppc_dist") else az.plot_ppc)(trace) is not None
    plt.close("all")


@pytest.mark.parametrize("name", ["aquifer", "fraser"])
def test_the_terms_add_up_to_pymc_s_likelihood_and_the_quantities_follow(example, name):
    trace, model = example(name).trace, bv.build(model_file(name))
    values = {x.name: np.asarray(trace.posterior[x.name][1, 7]) for x in model.free_RVs}
    total = sum(
        pm.logp(x, model.rvs_to_values[x], warn_rvs=False).sum() for x in model.observed_RVs
    )
    total, depth, top = evaluated(model, [total, model["depth"], model["velocity_top"]], values)
    assert float(trace.log_likelihood["time"][1, 7].sum()) == pytest.approx(total, abs=1e-3)
    assert depth == pytest.approx(trace.posterior["depth"][1, 7].to_numpy())
    assert top == pytest.approx(trace.posterior["velocity_top"][1, 7].to_numpy())


def test_any_sampler_s_draws_become_a_result(example):
    ours, model = example("aquifer"), bv.build(model_file("aquifer"))
    again = bv.fit(model, trace=ours.trace)
    for key in ("median", "lower", "upper", "ess", "ess_tail"):
        assert row(again, "depth", "R2")[key] == pytest.approx(row(ours, "depth", "R2")[key])
    assert again.to_dict()["log_evidence"] == pytest.approx(ours.to_dict()["log_evidence"], abs=0.7)
    assert again.converged and not again.to_dict()["extended"]
    diverged = copy.deepcopy(ours.trace)
    diverged.sample_stats["diverging"].data[0, :30] = True
    (warning,) = bv.fit(model, trace=diverged).warnings
    assert warning.code == "not-converged" and "30 of" in warning.message
    brief = ours.trace.sel(draw=slice(0, 20))
    for other, trace, cause in (
        (model, ours.trace.sel(draw=slice(0, 4)), "5 draws a chain"),
        (model, ours.posterior, "no posterior group"),
        (bv.build(model_file("crust")), ours.trace, "not of this model"),
        (bv.build(model_file("aquifer"), free="offset_shift"), ours.trace, "no 'offset_shift'"),
        (bv.build(model_file("aquifer"), priors={"velocity": "shale"}), brief, "impossible"),
        (model_file("aquifer"), ours.trace, "needs the model"),
    ):
        with pytest.raises(bv.InputError, match=cause):
            bv.fit(other, trace=trace)


@pytest.mark.slow
def test_a_borehole_narrows_the_report_and_a_variable_can_be_held(tmp_path):
    with pm.do(bv.build(PICKS, **PLAIN), {"velocity": np.array([1500.0])}) as model:
        pm.Normal("borehole", model["depth"][0], 0.01, observed=50.05)
        conductivity = pm.LogNormal("conductivity", 0, 0.5)
        pm.Deterministic("transmissivity", conductivity * model["thickness"][0])
    model.observed_RVs.append(model["borehole"])  # as PyMC 5's predictive sampling does
    result = bv.fit(model, seed=1)
    priors = {"depth": "50.05 ± 0.01 m", "velocity": "1500 m/s"}
    found, same = (row(r, "depth", "R1") for r in (result, bv.fit(PICKS, priors=priors, **PLAIN)))
    assert (result.draws("velocity") == 1500).all() and result.to_dict()["extended"]
    assert found["mean"] == pytest.approx(same["mean"], abs=0.003)
    assert found["sd"] == pytest.approx(same["sd"], rel=0.2)
    assert np.log(result.posterior["transmissivity"] / 50).std() == pytest.approx(0.5, rel=0.15)
    result.save(tmp_path)
    assert "borehole" in (tmp_path / "report.html").read_text("utf-8")
    assert "conductivity" in bv.load(tmp_path).trace.posterior
    wider = result.posterior["conductivity"].expand_dims(well=2, axis=-1)
    other = SimpleNamespace(posterior=result.posterior.assign(conductivity=wider))
    with pytest.raises(bv.InputError, match="'conductivity' has another size"):
        bv.fit(model, trace=other)


def test_the_physics_can_be_replaced(tmp_path):
    """These picks come by way of two reflections, so the rays would make the layer too deep."""
    offset = PICKS["offset_m"].to_numpy()
    model = bv.build(PICKS, **PLAIN)
    assert not bv.fit(pm.do(model, {"velocity": np.array([1500.0])}), draws=FEW).to_dict()[
        "own_physics"
    ]
    twice = pt.sqrt(offset**2 + (4 * model["depth"][0]) ** 2) / model["velocity"][0]
    result = bv.fit(pm.do(model, {"predicted_time": twice}), seed=1, draws=FEW)
    assert row(result, "depth", "R1")["median"] == pytest.approx(25, rel=0.02)
    assert result.predictions()["predicted"].to_numpy() == pytest.approx(PICKS["time_s"], abs=2e-3)
    result.save(tmp_path)
    loaded, page = bv.load(tmp_path), (tmp_path / "report.html").read_text("utf-8")
    assert loaded.to_dict()["own_physics"] and loaded.to_dict()["extended"]
    assert "your own predicted_time" in page and "could not be drawn" not in page
    assert loaded.trace.observed_data and not hasattr(loaded.trace, "posterior_predictive")
    assert {entry["term"] for entry in loaded.to_dict()["error_budget"]}.isdisjoint(
        {"layering", "distance_scale"}
    )
    for name, ask in (
        ("predict", lambda: loaded.predict(PICKS)),
        ("time_to_depth", lambda: bv.derived.time_to_depth(loaded, 0.05)),
        ("nmo_function", lambda: bv.derived.nmo_function(loaded)),
    ):
        with pytest.raises(bv.InputError, match=f"{name}.* would use bayesvel's rays"):
            ask()


def test_holding_a_quantity_that_only_some_events_have_changes_the_times():
    model = bv.build(model_file("aquifer"), priors={"R1": {"delay": "1 ms"}}, **PLAIN)
    ground = {"velocity": np.array([0.4, 1.6]), "thickness": np.array([10.0, 10.0])}
    before, after = (
        evaluated(model, [model["predicted_time"]], ground | {"delay": np.array([delay])})[0]
        for delay in (1.0, 3.0)
    )
    events = bv.read_picks(model_file("aquifer").with_name("picks.csv")).to_frame()["event"]
    assert after - before == pytest.approx(2.0 * (events == "R1").to_numpy())


def test_physics_that_would_be_only_half_replaced_is_refused():
    model = bv.build(model_file("bog"))
    with pytest.raises(bv.InputError, match="a horizon would still be worked out"):
        bv.fit(pm.do(model, {"predicted_time": np.ones(len(model.coords["pick"]))}))


def test_changes_that_fit_would_ignore_are_refused():
    with bv.build(PICKS) as model:
        pm.Bernoulli("wet", 0.5)
    with pytest.raises(bv.InputError, match="discrete"):
        bv.fit(model)
    other = pm.observe(bv.build(PICKS), {"time": PICKS["time_s"].to_numpy() * 1.1})
    with pytest.raises(bv.InputError, match="not other changes"):
        bv.fit(other)
    with pytest.raises(bv.InputError, match="give it to build"):
        bv.fit(bv.build(PICKS), noise="white")
    with pytest.raises(bv.InputError, match="from bayesvel"):
        bv.fit(pm.Model())
    with pytest.raises(bv.InputError, match="no candidate 1"):
        bv.build(PICKS, candidate=1)


@pytest.mark.slow
def test_each_draw_is_one_earth_and_build_names_the_candidates():
    picks = reflections([900], [20], {1: np.arange(1.0, 25)}, 2e-4)
    result = fit_uniform(picks, layers="auto", seed=1)
    posterior, weights = result.posterior, [c["weight"] for c in result.to_dict()["candidates"]]
    shares = np.bincount(posterior["candidate"].to_numpy().ravel(), minlength=len(weights))
    assert shares / shares.sum() == pytest.approx(weights, abs=0.05) and max(weights) < 0.95
    np.testing.assert_allclose(posterior["thickness"].cumsum("layer"), posterior["depth"])
    time = (2 * posterior["thickness"] / posterior["velocity"]).sum("layer")
    np.testing.assert_allclose(time, result.draws("t0", "R1"))
    with pytest.warns(UserWarning, match=r"1: 2 layers \(layer 1, R1\)"):
        assert bv.build(picks, layers="auto", ground="uniform", seed=1).coords["layer"] == ("R1",)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.slow
@pytest.mark.parametrize("sampler", ["nutpie", "pymc"])
def test_pymc_samples_it_to_the_same_answer(sampler):
    model = bv.build(PICKS, **PLAIN)
    trace = pm.sample(model=model, nuts_sampler=sampler, random_seed=1, progressbar=False)
    theirs = bv.fit(model, trace=trace)
    found, ours = (row(r, "depth", "R1") for r in (theirs, bv.fit(PICKS, seed=1, **PLAIN)))
    assert found["rhat"] < 1.03
    assert found["median"] == pytest.approx(ours["median"], abs=0.3 * ours["sd"])
    assert found["sd"] == pytest.approx(ours["sd"], rel=0.25)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("aquifer", {"layers": 3, "increasing": True, "free": ["receiver_statics", "delay"]}),
        ("aquifer", {"priors": {"R1": {"velocity": "400 m/s"}, "R2": {"depth": "20 ± 1 m"}}}),
        ("bedrock", {"layers": 3, "priors": {"layer 2": {"depth": "8 ± 2 m", "at": "30 m"}}}),
        ("bedrock", {"relief": False, "dip": True, "layers": 3}),
        ("bedrock", {"relief": False, "dip": True, "layers": 1}),
        ("fraser", {"out_of_plane": True, "ground": "uniform", "noise": "white"}),
        ("moho", {"priors": {"velocity": "crust", "thickness": "2 to 25 km"}}),
        ("rebar", {"velocities": "each", "target": "pipe"}),
        ("rebar", {"velocities": "each", "priors": {"velocity": "concrete"}}),
        ("record-25", {"datums": "each"}),
        ("warr", {"priors": {"R1": {"pick_error": "0.5 ns"}}}),
    ],
)
def test_rarer_models_start_where_they_have_a_density(name, options):
    model = bv.build(model_file(name), **options)
    start = pm.initial_point.make_initial_point_expression(
        free_rvs=model.free_RVs, rvs_to_transforms=model.rvs_to_transforms, initval_strategies={}
    )
    values = dict(zip((x.name for x in model.free_RVs), evaluated(model, start, {}), strict=True))
    given = model.rvs_to_values | {x: x for x in model.free_RVs}
    terms = [pm.logp(x, given[x], warn_rvs=False).sum() for x in model.basic_RVs]
    assert all(np.isfinite(x).all() for x in evaluated(model, terms + model.potentials, values))
