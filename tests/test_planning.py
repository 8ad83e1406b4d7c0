import json
import tomllib

import numpy as np
import pytest
import typer
from support import MODELS
from typer.testing import CliRunner

import bayesvel
from bayesvel.classical import head_wave_times, reflection_times
from bayesvel.cli.plan import plan as command
from bayesvel.core.errors import InputError
from bayesvel.core.units import parse_unit
from bayesvel.planning import error_map, plan, plot_error_map
from bayesvel.simulation import simulate

AQUIFER = MODELS / "aquifer" / "model.toml"
BRADFORD = [
    (10, "0 to 20 m", 829.2, 1671.0, 10.471, 25.93),
    (10, "0 to 80 m", 1015.4, 2012.9, 14.512, 32.71),
    (10, "30 to 80 m", 1060.9, 1993.7, 16.892, 35.51),
    (5, "0 to 80 m", 980.1, 2248.1, 10.991, 29.29),
    (20, "0 to 80 m", 1087.8, 1782.4, 22.876, 41.16),
]


def aquifer(thickness=10, offsets="30 to 80 m", **goals):
    model = tomllib.loads(AQUIFER.read_text("utf-8"))
    model["earth"]["thicknesses"][1] = f"{thickness} m"
    model["survey"][1]["offsets"] = offsets
    return model | {"plan": {"trials": 0, **goals}}


def row(rows, **wanted):
    (found,) = (each for each in rows if each.items() >= wanted.items())
    return found


def fitted_precision(model, seeds, **options):
    results = [bayesvel.fit(simulate(model, seed=seed), seed=seed, **options) for seed in seeds]
    ends = [np.quantile(result.draws("depth", "R2"), [0.05, 0.95]) for result in results]
    return np.median(np.diff(ends)) / 2


@pytest.mark.parametrize(("true", "offsets", "stacking", "velocity", "thick", "depth"), BRADFORD)
def test_plan_and_map_reproduce_the_bradford_table(true, offsets, stacking, velocity, thick, depth):
    rows = plan(aquifer(true, offsets)).to_dict()["moveout"]
    found = {
        (r["name"], r["method"]): r["estimate"] * parse_unit(r["unit"])[0]
        for r in rows
        if r["of"] == "R2"
    }
    assert found["stacking_velocity", "stacking"] == pytest.approx(stacking, abs=0.05)
    assert found["velocity", "dix"] == pytest.approx(velocity, abs=0.05)
    assert found["thickness", "dix"] == pytest.approx(thick, abs=5e-4)
    assert found["depth", "stacking"] == pytest.approx(depth, abs=5e-3)
    near, far = offsets.split(" to ")
    errors = error_map(lower_thickness=f"{true} m", near_offset=f"{near} m", far_offset=far)
    assert float(errors["thickness_error"]) == pytest.approx(100 * (thick / true - 1), abs=0.01)


def test_usable_offsets_run_from_the_cone_to_a_period_behind_the_head_wave():
    record = plan(aquifer(frequency="0.5 kHz", noise_cone_velocity="400 m/s")).to_dict()
    window = row(record["offsets"], of="R2")
    near, far = window["usable_near"], window["usable_far"]
    times = reflection_times([400, 1600], [10, 10], [near, far]).time
    assert times[0] == pytest.approx(near / 400)
    assert times[1] - head_wave_times([400, 1600], [10], far).time == pytest.approx(1 / 500)
    assert window["usable_traces"] == int(far) - 29
    # The top reflection never outruns the direct wave, and is a period behind it at 249.6 m.
    top = row(record["offsets"], of="R1")
    assert (top["usable_near"], top["usable_far"]) == (None, pytest.approx(249.6))
    assert [warning["code"] for warning in record["warnings"]] == ["noise-cone", "merged"]


def test_a_reflection_under_a_faster_layer_never_merges():
    model = aquifer(frequency="500 Hz")
    model["earth"]["velocities"].reverse()
    assert row(plan(model).to_dict()["offsets"], of="R2")["usable_far"] is None


@pytest.fixture(scope="module")
def planned():
    return plan(aquifer(trials=5)).to_dict()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("noise", "key"), [("correlated", "precision"), ("white", "white_precision")]
)
def test_predicted_width_is_within_a_quarter_of_fits_to_other_picks(planned, noise, key):
    predicted = row(planned["parameters"], name="depth", of="R2")[key]
    assert predicted == pytest.approx(fitted_precision(aquifer(), range(3), noise=noise), rel=0.25)


def least_squares_precision(far):
    def times(values):
        v1, v2, top, base = values
        upper = reflection_times([v1], [top], np.arange(1, 25)).time
        lower = reflection_times([v1, v2], [top, base - top], np.arange(30, int(far) + 1)).time
        return np.r_[upper, lower]

    truth = np.array([400, 1600, 10, 20.0])
    slopes = np.array([(times(truth + step) - times(truth)) / 1e-5 for step in 1e-5 * np.eye(4)])
    return 1.645 * 0.25e-3 * np.sqrt(np.linalg.inv(slopes @ slopes.T)[3, 3])


@pytest.mark.slow
def test_white_width_agrees_with_least_squares():
    planned = plan(aquifer(trials=5) | {"ground": "uniform"}).to_dict()
    found = row(planned["parameters"], name="depth", of="R2")
    assert found["white_precision"] == pytest.approx(least_squares_precision(80), rel=0.15)


@pytest.mark.slow
def test_a_short_spread_is_lengthened_about_as_far_as_least_squares_needs():
    model = aquifer(10, "30 to 48 m", trials=3, depth_precision="0.4 m")
    model |= {"noise": "white", "ground": "uniform"}
    found = plan(model).to_dict()["shortest_spread"]
    assert found["reached"] and found["precision"] <= 0.4
    # Fits are within 15 % of least squares, and the search stops within 4 % of the offset.
    far = found["far_offset"]
    assert 0.85 * least_squares_precision(far) < 0.4 < 1.15 * least_squares_precision(0.96 * far)


@pytest.mark.slow
def test_a_precision_beyond_the_usable_offsets_is_not_promised():
    goals = {"trials": 1, "depth_precision": "5 cm", "frequency": "500 Hz"}
    result = plan(aquifer(**goals) | {"noise": "white"})
    found, window = result.to_dict()["shortest_spread"], row(result.to_dict()["offsets"], of="R2")
    assert not found["reached"] and found["far_offset"] == int(window["usable_far"])
    assert "No spread gives the depth of R2 to ± 0.05 m" in str(result)


@pytest.mark.slow
def test_an_unpicked_water_table_is_called_biased():
    model = aquifer(trials=3) | {"noise": "white", "layers": 1}
    del model["survey"][0]
    assert "biased" in [warning["code"] for warning in plan(model).to_dict()["warnings"]]


@pytest.mark.slow
def test_maps_follow_bradfords_trends_and_are_drawn_on_the_given_axes():
    import matplotlib.pyplot as plt

    errors = error_map(upper_velocity="400 to 1600 m/s", lower_thickness="2 to 50 m")
    thickness = errors["thickness_error"]
    assert float(thickness.sel(upper_velocity=400, lower_thickness=10)) == pytest.approx(
        45.12, 1e-3
    )
    assert abs(thickness.sel(upper_velocity=1600)).max() < 1e-6
    assert (thickness.isel(upper_velocity=0).diff("lower_thickness") < 0).all()
    by_cone = error_map(noise_cone_velocity="100 to 1000 m/s")["thickness_error"]
    assert (by_cone.diff("noise_cone_velocity")[:15] > 0).all() and np.isnan(by_cone[-1])
    figure, ax = plt.subplots()
    assert plot_error_map(errors, ax=ax) is ax
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("Lower thickness (m)", "Upper velocity (m/s)")
    plt.close(figure)


def test_labels_stay_text_in_a_notebook():
    model = aquifer(frequency="500 Hz")
    model["survey"][1]["label"] = "<b>base"
    page = plan(model)._repr_html_()
    assert "&lt;b&gt;base" in page and "<b>" not in page


def test_command_prints_a_table_or_json(tmp_path):
    path = tmp_path / "model.toml"
    path.write_text(AQUIFER.read_text("utf-8").split("[plan]")[0] + "[plan]\ntrials = 0\n")
    app = typer.Typer()
    app.command()(command)
    assert "+68.9 %" in CliRunner().invoke(app, [str(path)]).stdout
    assert json.loads(CliRunner().invoke(app, [str(path), "--json"]).stdout) == plan(path).to_dict()


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (aquifer(frequency=500), "plan: frequency: '500' has no unit"),
        (aquifer(frequency="5 m"), "wrong kind of unit"),
        (aquifer(noise_cone_velocity={"R3": "1 m/s"}), "no reflection 'R3'"),
        (aquifer(depth_precision="1 m"), "set trials"),
        (aquifer(trials=1) | {"events": ["R1"]}, "whole survey"),
        (aquifer(trials=1) | {"model": "datum"}, "cannot be planned"),
        (aquifer(frequncy="1 Hz"), "did you mean 'frequency'"),
    ],
)
def test_bad_plans_are_refused(model, words):
    with pytest.raises(InputError, match=words):
        plan(model)
