import numpy as np
import pandas as pd
import pytest
from support import FEW, codes, hyperbola, near, reflections, row

import bayesvel as bv
from bayesvel import classical

LINE = np.linspace(-1.5, 1.5, 41)


def fit(picks, **options):
    return bv.fit(picks, **{"model": "diffraction", "separation": 0, "seed": 1} | options)


def test_one_hyperbola_is_clean_and_states_its_assumption():
    result = fit(hyperbola(LINE + 500_000, x=500_000.2))
    assert near(result, "depth", "D", 1) and near(result, "velocity", None, 0.1)
    assert near(result, "x", "D", 500_000.2)
    assert not codes(result)
    assert any("right under" in text for text in result.to_dict()["assumptions"])


@pytest.mark.slow
def test_the_rebar_slab_converges_with_its_bars_8_inches_apart(example):
    assert example("rebar").converged
    x = example("rebar").draws("x").median(("chain", "draw"))
    assert x.size == 14
    assert np.diff(x).mean() == pytest.approx(0.203, abs=0.001)


@pytest.mark.slow
def test_two_profiles_in_layers_hold_the_scatterer_that_arcs_miss(example):
    result = example("two-profiles")
    for name, truth in (("y", 60), ("depth", 50)):
        found = row(result, name, "D")
        assert found["lower"] < truth < found["upper"] < found["classical"]["arcs"]
    assert result.to_dict()["hosts"]["D"]["R3"] > 0.99
    assert "host-uncertain" not in codes(result)


@pytest.mark.slow
def test_crossing_profiles_need_no_gather_labels():
    first = hyperbola(LINE, x=0.4, y=0.7).assign(y_m=0.0)
    second = hyperbola(LINE, x=-0.7, y=0.4, seed=1).assign(y_m=LINE, position_m=0.0)
    result = fit(pd.concat([first, second]))
    assert all(near(result, n, "D", v) for n, v in (("x", 0.4), ("y", -0.7), ("depth", 1)))
    assert result.predictions()["series"].nunique() == 2


@pytest.mark.slow
def test_out_of_plane_gives_the_whole_arc():
    result = fit(hyperbola(LINE), out_of_plane=True, ground="uniform")
    y, depth = result.draws("y", "D"), result.draws("depth", "D")
    assert np.hypot(y, depth).std() < 0.01
    assert (y > 0.5).mean() > 0.25 and (y < -0.5).mean() > 0.25


@pytest.mark.slow
def test_a_known_radius_is_honoured_and_an_unknown_one_is_flagged():
    picks = hyperbola(LINE / 2, depth=1.3)
    picks["time_ns"] -= 2 * 0.3 / 0.1
    known = fit(picks, target="cylinder", priors={"radius": "0.3 m"})
    assert near(known, "depth", "D", 1) and "prior-dominated" not in codes(known)
    (warning,) = (w for w in fit(picks, target="cylinder").warnings if w.code == "prior-dominated")
    assert "radius" in warning.message


@pytest.mark.slow
def test_an_oblique_pipe():
    picks = hyperbola(LINE * np.sin(np.radians(50))).assign(position_m=LINE)
    unknown = fit(picks, target="pipe", priors={"radius": 0})
    assert "angle" in " ".join(warning.message for warning in unknown.warnings)
    assert row(unknown, "depth", "D")["lower"] < 1 < row(unknown, "depth", "D")["upper"]
    known = fit(picks, target="pipe", priors={"radius": 0, "azimuth": 50}, ground="uniform")
    assert near(known, "depth", "D", 1) and row(known, "depth", "D")["sd"] < 0.02


@pytest.mark.slow
def test_scatterers_that_disagree_can_have_a_velocity_each():
    def three(velocities):
        return pd.concat(
            hyperbola(LINE + 4 * k, 4 * k, 1, v, event=f"D{k}", seed=k)
            for k, v in enumerate(velocities)
        )

    unlike = three([0.09, 0.1, 0.11])
    assert "scatterers-disagree" in codes(fit(unlike, draws=FEW)) - codes(
        fit(three([0.1] * 3), draws=FEW)
    )
    each = fit(unlike, velocities="each", draws=500)
    assert near(each, "velocity", "D0", 0.09) and near(each, "velocity", "D2", 0.11)


def near_the_water_table(depth, reach, sigma, **options):
    """A scatterer near an interface at 10 m, with both reflections."""
    x, velocity = np.linspace(-reach, reach, 31), [400, 1600]
    stack = (velocity, [10, depth - 10]) if depth > 10 else ([400], [depth])
    time = classical.reflection_times(*stack, 2 * x).time
    time += np.random.default_rng(3).normal(0, sigma, x.size)
    offsets = {1: np.arange(1.0, 25), 2: np.arange(2.0, 60, 2)}
    diffraction = pd.DataFrame({"event": "D", "position_m": x, "time_s": time})
    picks = pd.concat([reflections(velocity, [10, 10], offsets, sigma), diffraction])
    events = ["R1", "R2", "D=diffraction"]
    return fit(
        picks.assign(sigma_s=2e-4), model="layers", events=events, ground="uniform", **options
    )


@pytest.mark.parametrize(("depth", "host"), [(9.5, "R1"), (10.5, "R2")])
@pytest.mark.slow
def test_the_host_layer_is_inferred(depth, host):
    result = near_the_water_table(depth, 30, 2e-4)
    assert near(result, "depth", "D", depth)
    assert result.to_dict()["hosts"]["D"][host] > 0.95
    assert "host-uncertain" not in codes(result)


@pytest.mark.slow
def test_exact_times_of_an_apex_on_the_interface_leave_the_host_open():
    result = near_the_water_table(10, 0.2, 0.0, noise="white", priors={"x": "0 m"})
    assert result.to_dict()["hosts"]["D"]["R1"] == pytest.approx(0.5, abs=0.15)
    assert "host-uncertain" in codes(result)


@pytest.mark.slow
def test_the_fraser_readings_with_their_slopes(example):
    uniform, layered = (example("fraser", ground="uniform", layers=n) for n in (None, 2))
    assert near(uniform, "depth", "D", 66, 1)
    assert row(uniform, "velocity")["classical"]["tangent"] == pytest.approx(1.786, abs=0.002)
    assert "tangent-near-apex" in codes(uniform)
    assert row(layered, "depth", "D")["lower"] < row(uniform, "depth", "D")["lower"]


@pytest.mark.parametrize(
    ("picks", "code"),
    [
        (hyperbola(np.linspace(0.3, 2, 25)), "one-limb"),
        (hyperbola(LINE / 7, sigma=0.02), "short-aperture"),
        (hyperbola(3 * LINE, velocity=0.2998), "scatterer-in-air"),
    ],
)
def test_warnings(picks, code):
    result = fit(picks, draws=FEW)
    assert code in codes(result)
    assert result.draws("velocity").max() <= 0.299792458


@pytest.mark.parametrize("time", [20 + 0 * LINE, 30 + 10 * LINE, 5 + 20 * abs(LINE), 40 - LINE**2])
@pytest.mark.slow
def test_picks_that_are_no_hyperbola_give_numbers_and_a_warning(time):
    time = time + np.random.default_rng(0).normal(0, 0.05, LINE.size)
    result = fit(pd.DataFrame({"position_m": LINE, "time_ns": time}), draws=FEW)
    assert np.isfinite(result.posterior.to_dataarray()).all()
    assert codes(result) - {"not-converged"}


@pytest.mark.slow
def test_many_shallow_targets_do_not_pull_time_zero():
    aside, rng = np.arange(-9, 10) * 0.0085, np.random.default_rng(0)
    time = (np.hypot(aside - 0.03, 0.065) + np.hypot(aside + 0.03, 0.065)) / 0.105
    bars = [
        {"event": f"D{k}", "position_m": aside + 0.2 * k, "time_ns": rng.normal(time, 0.02)}
        for k in range(14)
    ]
    options = {"separation": "0.06 m", "priors": {"time_zero": "0 +- 0.2 ns"}, "draws": 100}
    picks = pd.concat(map(pd.DataFrame, bars))
    # As points, since a size that is not known moves their tops whatever the clock does.
    result = bv.fit(picks, model="diffraction", target="point", seed=1, **options)
    assert near(result, "time_zero", None, 0.0, errors=1.5, widest=0.22)
    assert near(result, "depth", "D7", 0.065, errors=1.5, widest=0.01)
