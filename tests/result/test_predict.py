"""Times at stations that were not picked."""

import arviz as az
import numpy as np
import pandas as pd
import pytest
from support import fit_uniform, reference, reflections, row

import bayesvel as bv
from bayesvel.core.names import Key
from bayesvel.model.arrivals import times_of_draws
from bayesvel.model.layout import Layout

BANDS = ["predicted", "lower", "upper", "pick_lower", "pick_upper"]


@pytest.mark.slow
def test_it_matches_the_flat_reference():
    case = reference("flat_reflections")[0]
    offsets = dict.fromkeys((1, 2), np.arange(3.0, 60, 2))
    result = fit_uniform(reflections(case["velocity"], case["thickness"], offsets, 1e-6), seed=1)
    found = result.predict(pd.DataFrame({"event": "R2", "offset_m": case["offset"]}))
    np.testing.assert_allclose(found["predicted"], case["time"], rtol=2e-4)


def test_a_half_space_that_only_another_candidate_has_spoils_no_time():
    layout = Layout({"R1": "reflection"}, ["R1", "half-space"], {"R1": 0})
    values = {("velocity", "R1"): 1000.0, ("depth", "R1"): 15.0, ("velocity", "half-space"): np.nan}
    draws = {Key(*key): np.array([value]) for key, value in values.items()}
    level = dict.fromkeys(("sx", "sy", "sz", "ry", "rz"), 0.0)
    station = pd.DataFrame({"event": ["R1"], "offset": 40.0, "rx": 40.0, **level})
    assert times_of_draws(draws, layout, station).item() == pytest.approx(0.05)


@pytest.mark.parametrize("copies", [3, 9000], ids=["shared rays", "between rays"])
def test_a_station_has_the_same_time_among_many_others(example, copies):
    result, few = example("aquifer"), np.array([2.0, 11.3, -27.1, 79.9])
    others = np.tile(-few, copies) if copies < 10 else np.linspace(0.5, 80, copies)
    alone, among = (
        result.predict(pd.DataFrame({"event": "R2", "offset_m": offset}))["predicted"]
        for offset in (few, np.r_[few, others])
    )
    np.testing.assert_allclose(among[:4], alone, rtol=1e-6)


@pytest.mark.slow
def test_it_matches_the_dipping_reference():
    case, angle = reference("dipping_reflections")[0], np.radians(8)
    source, receiver = (a.ravel() for a in np.meshgrid([50.0, 350], np.arange(10.0, 400, 25)))
    offset, normal = receiver - source, (100 + source * np.tan(angle)) * np.cos(angle)
    time = np.sqrt(offset**2 + 4 * normal**2 + 4 * normal * offset * np.sin(angle)) / 2000
    picks = pd.DataFrame({"source_x_m": source, "receiver_x_m": receiver, "time_s": time})
    result = fit_uniform(picks.assign(sigma_s=1e-5), dip=True, noise="white", seed=1)
    found = result.predict(pd.DataFrame({name: case[name] for name in ("source_x", "receiver_x")}))
    np.testing.assert_allclose(found["predicted"], case["time"], rtol=1e-5)


@pytest.mark.slow
def test_it_matches_the_diffraction_reference(example):
    result = example("two-profiles", ground="uniform")
    for case in reference("diffractions")[:2]:
        ends = {f"{name}_m": case[name] for name in ("source_x", "receiver_x")}
        found = result.predict(pd.DataFrame({"event": "D", "y_m": case["line_y"], **ends}))
        np.testing.assert_allclose(found["predicted"], 1e3 * np.array(case["time"]), rtol=2e-3)


@pytest.mark.parametrize(
    "name",
    [
        *("aquifer", "dipping", "fraser", "record-25", "warr"),
        *(pytest.param(name, marks=pytest.mark.slow) for name in ("moho", "rebar")),
    ],
)
def test_at_the_picks_it_is_the_predictions_in_any_order_and_after_saving(example, tmp_path, name):
    example(name).save(tmp_path / "run.nc")
    fitted = example(name).predictions().sample(frac=1, random_state=0)
    found = bv.load(tmp_path / "run.nc").predict(fitted.drop(columns=["time", *BANDS]))
    assert found.index.equals(fitted.index)
    # Each is a quantile of its own draws, so they differ by a share of the band's width.
    allowed = np.maximum(0.3 * fitted["pick_error"], 0.15 * (fitted.pick_upper - fitted.pick_lower))
    assert (abs(found[BANDS] - fitted[BANDS]).max(axis=1) < allowed).all()


def test_bands_open_away_from_the_picks_and_take_any_unit(example, tmp_path):
    table = pd.DataFrame({"event": "R2", "Offset (km)": [0.3, 0.05]})
    table.to_csv(tmp_path / "stations.csv", index=False)
    found = example("aquifer").predict(tmp_path / "stations.csv")
    assert list(found) == [*table, *BANDS]
    far, inside = (found["upper"] - found["lower"]).to_numpy()
    assert far > 20 * inside and found["lower"][0] < 235.9 < found["upper"][0]


@pytest.mark.slow
def test_a_mixture_of_layerings_predicts_from_each_and_describes_real_chains():
    picks = reflections([900], [20], {1: np.arange(1.0, 25)}, 2e-4)
    one, mixed = (fit_uniform(picks, layers=layers, seed=1) for layers in (1, "auto"))
    assert len({c["layers"] for c in mixed.to_dict()["candidates"] if c["weight"] > 0.1}) > 1
    far = [result.predict(pd.DataFrame({"offset_m": [200.0]})).iloc[0] for result in (one, mixed)]
    assert far[1]["lower"] < far[0]["lower"] - 0.002
    # Drawn at random from separate chains, a mixture would look like one without memory.
    assert row(mixed, "depth", "R1")["ess"] != round(
        float(az.ess(mixed.draws("depth", "R1").values))
    )
    assert row(mixed, "depth", "R1")["rhat"] <= 1.01


@pytest.mark.slow
def test_elevations_come_from_the_picked_stations_and_statics_from_the_prior():
    source, receiver = (a.ravel() for a in np.meshgrid([0.0, 60], np.arange(2.0, 60, 2)))

    def time(source, receiver):
        return np.hypot(receiver - source, 2 * 30 + (source + receiver) / 10) / 1000

    picks = pd.DataFrame(
        {"source_x_m": source, "receiver_x_m": receiver, "source_elevation_m": 200 + source / 10}
    )
    noise = np.random.default_rng(0).normal(0, 2e-5, source.size)
    picks = picks.assign(
        receiver_elevation_m=200 + receiver / 10, time_s=time(source, receiver) + noise
    )
    stations = pd.DataFrame({"source_x_m": 0.0, "receiver_x_m": [21.0, 22.0]})
    found = fit_uniform(picks, seed=1).predict(stations)
    np.testing.assert_allclose(found["predicted"], time(0, stations["receiver_x_m"]), atol=2e-5)
    statics = {"receiver_statics": "1 ms", "pick_error": "0.02 ms"}
    found = fit_uniform(picks, priors=statics, noise="white", seed=1).predict(stations)
    unpicked, picked = (found["upper"] - found["lower"]).to_numpy()
    assert unpicked == pytest.approx(3.3e-3, rel=0.2) and picked < 1e-4


def test_tables_that_cannot_be_predicted_say_why(example):
    for name, table, cause in (
        ("aquifer", {"event": ["R3"], "offset_m": [1]}, "no event 'R3'"),
        ("aquifer", {"offset_m": [1, 2]}, "event column"),
        ("aquifer", {"event": "R1", "offset_m": [1, np.nan]}, "row 2"),
        ("aquifer", {"event": "R1", "offset_m": [1], "source_elevation_m": 3}, "no elevations"),
        ("fraser", {"offset_m": [1]}, "needs a position"),
    ):
        with pytest.raises(bv.InputError, match=cause):
            example(name).predict(pd.DataFrame(table))
