"""Natural ground, the wavelet, slopes and raised antennas. All times here are made apart."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize_scalar
from support import MODELS, codes, fit_uniform, near, reflections, row

import bayesvel as bv

LINE = np.linspace(-1.5, 1.5, 41)
LIGHT = 0.299792458


def holds(result, name, of, truth):
    return row(result, name, of)["lower"] < truth < row(result, name, of)["upper"]


def width(result, of="R1"):
    return row(result, "depth", of)["upper"] - row(result, "depth", of)["lower"]


def radar_cmp(late=0.0):
    picks = reflections([1e8], [3], {1: np.arange(0.5, 8, 0.2)}, 1e-10)
    return picks.assign(time_ns=picks.pop("time_s") * 1e9 + late)


def test_a_reflector_under_a_gradient_is_held_where_uniform_ground_misses_it():
    velocity = np.linspace(1500, 2700, 200)
    picks = reflections(velocity, np.full(200, 2.0), {200: np.arange(20.0, 800, 20)}, 5e-4)
    natural = bv.fit(picks, seed=1)
    assert holds(natural, "depth", "R200", 400) and not codes(natural)
    assert holds(natural, "velocity", "R200", 1 / np.mean(1 / velocity))
    assert row(fit_uniform(picks, seed=1), "depth", "R200")["lower"] > 400
    # No reflection can tell which way up the layer is, so both orders are in the draws.
    falling = natural.draws("velocity_base") < natural.draws("velocity_top")
    assert 0.02 < falling.mean() < 0.4


@pytest.mark.slow
def test_bedrock_under_stiffening_soil():
    offset, (top, base) = np.arange(1.0, 60), (250, 600)
    speeds = np.linspace(top, base, 500)
    head = offset / 2200 + 2 * 8 * np.mean(np.sqrt(speeds**-2 - 2200**-2))
    time = np.minimum(2 * 8 / 350 * np.arcsinh(350 / 8 * offset / (2 * top)), head)
    time += np.random.default_rng(0).normal(0, 3e-4, offset.size)
    picks = pd.DataFrame({"event": "first", "offset_m": offset, "time_s": time})
    result = bv.fit(picks, seed=1)
    assert holds(result, "depth", "layer 1", 8)
    assert width(bv.fit(picks, priors={"gradient": "rising"}, seed=1), "layer 1") < 0.8 * width(
        result, "layer 1"
    )
    assert near(result, "velocity_top", "layer 1", top)
    assert row(fit_uniform(picks, seed=1), "depth", "layer 1")["upper"] < 7.2


@pytest.mark.slow
def test_saying_what_was_picked_narrows_the_interval_and_moves_it():
    picks = radar_cmp(late=2.0)
    silent, told = (
        bv.fit(picks, seed=1, **o) for o in ({}, {"frequency": "250 MHz", "picked": "peak"})
    )
    assert row(told, "time_zero")["median"] == pytest.approx(2, abs=0.2)
    assert holds(told, "depth", "R1", 3) and width(told) < 0.9 * width(silent)
    assert any("peaks are picked" in text for text in told.to_dict()["assumptions"])
    for wrong, cause in (("250", "no unit"), ("250 Hz", "no wave"), ("0 MHz", "no wave")):
        with pytest.raises(bv.InputError, match=cause):
            bv.fit(picks, frequency=wrong)


@pytest.mark.parametrize("ground", ["natural", "uniform"])
@pytest.mark.slow
def test_times_may_count_from_the_air_wave(ground):
    x = LINE / 20
    time = (np.hypot(x - 0.04, 0.05) + np.hypot(x + 0.04, 0.05)) / 0.1 - 0.08 / LIGHT
    picks = pd.DataFrame({"position_m": x, "time_ns": time + np.resize([0.003, -0.003, 0], x.size)})
    options = {"model": "diffraction", "separation": "80 mm", "ground": ground, "seed": 1}
    told = bv.fit(picks, time_from="air-wave", target="point", **options)
    assert row(told, "depth", "R1")["median"] == pytest.approx(0.05, rel=0.02)
    assert "from transmission" in str(bv.fit(picks, draws=20, **options))


@pytest.mark.slow
def test_the_sources_of_an_interval_are_what_removing_them_shows():
    picks = radar_cmp()
    result = bv.fit(picks, seed=1, draws=1500)
    shares = result.to_dict()["interval_sources"]["R1"]
    assert sum(shares.values()) == pytest.approx(1)
    without = bv.fit(picks, fixed="time_zero", seed=1, draws=1500)
    left = (row(without, "depth", "R1")["sd"] / row(result, "depth", "R1")["sd"]) ** 2
    # Causes that trade off with it share some of what it explains alone.
    assert shares["time zero"] - 0.1 < 1 - left < 1 - shares["pick errors"]
    assert (
        next(iter(shares)) == "time zero" and "air wave would narrow" in result.to_dict()["advice"]
    )
    terms = [
        {entry["term"] for entry in r.to_dict()["error_budget"]}
        for r in (result, fit_uniform(picks))
    ]
    assert terms[0] == terms[1] >= {"time_zero", "distance_scale", "layering"}


@pytest.mark.slow
def test_priors_on_the_new_terms():
    picks, options = radar_cmp(), {"fixed": ["time_zero", "distance_scale"], "seed": 1}
    nothing = dict.fromkeys(["gradient", "bedding", "lateral_variation"], "none")
    assert width(bv.fit(picks, priors=nothing, **options)) == pytest.approx(
        width(fit_uniform(picks, seed=1)), rel=0.15
    )
    given = {"gradient": "-20 to -10 %", "bedding": "2 %", "lateral_variation": "1 ± 0.1 %"}
    result = bv.fit(picks, priors=given, **options)
    ratio = result.draws("velocity_base") / result.draws("velocity_top")
    assert 0.8 < ratio.min() < ratio.max() < 0.9
    assert row(result, "lateral_variation")["median"] == pytest.approx(0.01, rel=0.1)
    result = bv.fit(picks, priors={"velocity_top": "0.11 ± 0.001 m/ns"}, **options)
    assert row(result, "velocity_base", "R1")["upper"] < 0.1
    for priors, cause in (({"gradient": "steep"}, "rising"), ({"bedding": "5"}, "over 50 %")):
        with pytest.raises(bv.InputError, match=cause):
            bv.fit(picks, priors=priors)
    with pytest.raises(bv.InputError, match="has no gradient"):
        fit_uniform(picks, priors={"gradient": "rising"})


@pytest.mark.slow
def test_ice_is_more_even_than_ground_of_its_velocity():
    picks = reflections([1.68e8], [30], {1: np.arange(2.0, 80, 2)}, 1e-10)
    options = {"fixed": ["time_zero", "distance_scale"], "wave": "radar", "seed": 1}
    ice, other = (bv.fit(picks, priors={"velocity": v}, **options) for v in ("ice", "dry sand"))
    assert holds(ice, "depth", "R1", 30) and width(ice) < width(other) / 3


@pytest.mark.slow
@pytest.mark.xfail(
    strict=True, reason="time zero and offsets are farther out than the priors allow"
)
def test_the_reflection_of_the_field_gather_alone_holds_the_depth_from_all_events(example):
    alone = bv.fit(MODELS / "warr" / "model.toml", events="R1", seed=1)
    assert width(alone) > 2 * width(example("warr"))
    assert holds(alone, "depth", "R1", row(example("warr"), "depth", "R1")["median"])


@pytest.mark.slow
def test_too_little_moveout_gives_a_wide_answer_and_says_why():
    picks = {"offset_m": np.arange(25, 151, 25), "time_ms": [1500, 1504, 1500, 1504, 1500, 1500]}
    result = bv.fit(pd.DataFrame(picks), seed=1)
    assert result.converged and "little-moveout" in codes(result) and "primary" not in str(result)
    assert row(result, "depth", "R1")["upper"] > 4 * row(result, "depth", "R1")["lower"]


def quickest(path, low, high):
    return minimize_scalar(path, bounds=(low, high), options={"xatol": 1e-10}).fun


@pytest.mark.slow
def test_a_pipe_under_a_slope():
    """Its top is 1 m under the ground at x = 0, which falls by 15 degrees."""
    ends = np.array([LINE - 0.1, LINE + 0.1])
    height = 100 - ends * np.tan(np.radians(15))

    def time(x, z):
        return (
            quickest(
                lambda a: np.hypot(x - 0.2 * np.sin(a), z - 98.8 - 0.2 * np.cos(a)).sum(), -2, 2
            )
            / 0.1
        )

    times = np.array([time(x, z) for x, z in zip(ends.T, height.T, strict=True)])
    names = ["source_x_m", "receiver_x_m", "source_elevation_m", "receiver_elevation_m", "time_ns"]
    times += np.random.default_rng(0).normal(0, 0.03, LINE.size)
    picks = pd.DataFrame(dict(zip(names, [*ends, *height, times], strict=True)))
    options = {
        "model": "diffraction",
        "target": "cylinder",
        "priors": {"radius": "0.2 m"},
        "seed": 1,
    }
    exact, natural = fit_uniform(picks, **options), bv.fit(picks, **options)
    assert row(exact, "depth", "R1")["sd"] < 0.005 and not codes(natural)
    for name, of, truth in (
        ("depth", "R1", 1),
        ("x", "R1", 0),
        ("elevation", "R1", 99),
        ("velocity", None, 0.1),
    ):
        assert near(exact, name, of, truth, widest=0.01) and holds(natural, name, of, truth)


@pytest.mark.slow
def test_a_pipe_and_a_reflector_seen_from_above_the_ground():
    def leg(x, depth):
        def path(entry):
            return np.hypot(x - entry, 0.4) / LIGHT + np.hypot(entry, depth) / 0.1

        return quickest(path, -2, 2)

    def by_pipe(x):
        def path(angle):
            aside, down = 0.1 * np.sin(angle), 0.9 - 0.1 * np.cos(angle)
            return leg(x - 0.1 - aside, down) + leg(x + 0.1 - aside, down)

        return quickest(path, -1, 1)

    noise, height = (
        np.random.default_rng(0).normal(0, 0.005, LINE.size),
        {"antenna_height": "0.4 m"},
    )
    picks = pd.DataFrame({"position_m": LINE, "time_ns": [by_pipe(x) for x in LINE] + noise})
    options = {"model": "diffraction", "separation": "0.2 m", "target": "cylinder", "seed": 1}
    result = fit_uniform(picks, priors={"radius": "0.1 m"}, **options, **height)
    assert near(result, "depth", "R1", 0.8) and row(result, "depth", "R1")["sd"] < 0.04
    picks = pd.DataFrame(
        {"offset_m": LINE + 1.6, "time_ns": [2 * leg(x / 2, 0.8) for x in LINE + 1.6] + noise}
    )
    assert holds(bv.fit(picks, seed=1, **height), "depth", "R1", 0.8)
    with pytest.raises(bv.InputError, match="is for radar"):
        bv.fit(MODELS / "aquifer" / "picks.csv", **height)


@pytest.mark.slow
def test_the_datum_model_says_that_it_ignores_elevations():
    picks = reflections([2000], [500], {1: np.arange(50.0, 2000, 50)}, 1e-3)
    picks = picks.assign(source_elevation_m=10.0, receiver_elevation_m=picks["offset_m"] / 100)
    assert "columns-unused" in codes(bv.fit(picks, model="datum", draws=20))
