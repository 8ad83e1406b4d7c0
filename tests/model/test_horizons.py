"""Horizons in depth. Times come from closed forms and Fermat's principle, not the model."""

import json

import numpy as np
import pandas as pd
import pytest
from support import FEW, codes, field_file, row

import bayesvel as bv
from bayesvel import derived, forward
from bayesvel.core.compat import python_function
from bayesvel.result import exports
from bayesvel.view.report import render_report

X = np.arange(0, 30.01, 0.1)
EXACT = {"time_zero": "0 +- 0.01 ns", "gradient": "none", "lateral_variation": "none"}


def echo_times(depth, velocity=0.1, separation=0.5, ground=lambda x: 0 * x, x=X):
    """The least time by way of any point of a horizon."""
    points = np.arange(-10, 40, 0.005)
    drop = ground(x)[:, None] - ground(points) + depth(points)
    legs = sum(np.hypot(x[:, None] + side * separation / 2 - points, drop) for side in (-1, 1))
    return legs.min(axis=1) / velocity


def picks(time, event="base", x=X):
    return pd.DataFrame({"event": event, "position_m": x, "time_ns": time})


def fit(table, **options):
    return bv.fit(table, **{"model": "horizon", "separation": "0.5 m", "seed": 1} | options)


def probes(x, depth, **more):
    return pd.DataFrame({"x_m": x, "depth_m": depth, **more})


def basin(x):
    return 2 + np.sin(x / 3)


def hill(x):
    return 100 + 0.8 * np.cos(x / 6)


def test_the_operator_gives_the_depth_of_a_dipping_plane_and_of_level_layers():
    distance, dip = np.linspace(-2, 2, 401)[None], np.radians(25)
    plane = 2 * (3 + distance * np.tan(dip)) * np.cos(dip) / 0.1
    found = forward.horizon_depth(plane[None], [[0.1]], [0.0], distance, 0 * distance)
    assert python_function([], [found])()[0] == pytest.approx(3, rel=1e-4)
    layers = [0.13, 0.06], [0.8, 2.2]
    times = [bv.classical.reflection_times(*np.array(layers)[:, :n], [1.0]).time for n in (1, 2)]
    found = forward.horizon_depth(np.array(times)[:, None], [[0.13], [0.06]], [1.0], [[0]], [[0]])
    assert python_function([], [found])()[0] == pytest.approx(3, rel=0.005)


def test_dip_and_topography_are_migrated():
    time, pegs = echo_times(basin, ground=hill), pd.DataFrame({"x_m": X, "elevation_m": hill(X)})
    result = fit(
        picks(time), priors=EXACT | {"velocity": "0.1 +- 0.0001 m/ns"}, stations=pegs, draws=FEW
    )
    section = result.section()
    assert section["median"].to_numpy() == pytest.approx(basin(X), rel=0.012)
    unmigrated = np.sqrt((0.05 * time) ** 2 - 0.25**2)
    assert abs(unmigrated / basin(X) - 1).max() > 0.04
    beside = row(result, "depth", "base")["classical"]["fixed_velocity"]
    assert beside == pytest.approx(unmigrated.mean(), rel=0.003)
    assert section["elevation"].to_numpy() == pytest.approx(hill(X) - basin(X), abs=0.03)
    assert row(result, "area", "base")["median"] == pytest.approx(
        np.trapezoid(basin(X), X), rel=0.01
    )


@pytest.fixture(scope="module")
def layered():
    """Sand over peat, with a gap in the upper horizon, and one probe in that gap."""
    top, base = 1 + 0.01 * X, 2.5 + 0.02 * X
    times = [
        [
            bv.classical.reflection_times([0.12, 0.05][:n], [a, b - a][:n], [0.5]).time[0]
            for a, b in zip(top, base, strict=True)
        ]
        for n in (1, 2)
    ]
    table = pd.concat([picks(times[1]), picks(times[0], "sand")[(X < 10) | (X > 14)]])
    at = [20, 120, 160, 280]
    holes = probes(
        np.tile(X[at], 2), np.r_[top[at], base[at]], of=np.repeat(["sand", "base"], 4), sigma_m=0.02
    )
    pegs = pd.DataFrame(
        {"x_m": [0, 30], "easting_m": [5e5, 5e5 + 30], "northing_m": 6e6, "elevation_m": 9}
    )
    return fit(table, boreholes=holes, stations=pegs, crs="EPSG:32632"), top, base


def test_probes_give_each_layer_its_velocity_and_thickness(layered):
    result, top, base = layered
    assert result.converged
    for label, velocity in (("sand", 0.12), ("base", 0.05)):
        assert row(result, "velocity", label)["median"] == pytest.approx(velocity, rel=0.04)
    lower = result.section().query("of == 'base'")
    assert ((lower["lower"] < base) & (base < lower["upper"])).all()
    assert ((lower["upper"] - lower["lower"]) / base).median() < 0.1
    known = lower["thickness"].notna().to_numpy()
    assert lower["thickness"][known].to_numpy() == pytest.approx((base - top)[known], rel=0.03)
    thickness = row(result, "thickness", "base")
    assert thickness["lower"] < (base - top)[known].mean() < thickness["upper"]


def test_nothing_is_given_across_a_gap(layered):
    result = layered[0]
    section = result.section()
    inside = section[section["x"].between(10.1, 13.9)]
    assert set(inside["of"]) == {"base"} and inside["thickness"].isna().all()
    assert codes(result) == {"probe-unused"} and "row 2 of" in result.warnings[0].message
    assert "sand has no picks from 9.9 m to 14.1 m" in " ".join(result.to_dict()["assumptions"])
    features = json.loads(exports.as_geojson(result))["features"]
    lines = [f["properties"]["of"] for f in features if f["geometry"]["type"] == "LineString"]
    assert lines == ["sand", "sand", "base"]
    times = result.predict(pd.DataFrame({"event": "sand", "position_m": [5, 12]}))["predicted"]
    assert times[0] == pytest.approx(np.hypot(2.1, 0.5) / 0.12) and np.isnan(times[1])


def test_a_saved_result_keeps_its_section_and_draws_its_report(layered, tmp_path):
    result = layered[0]
    result.save(tmp_path)
    loaded = bv.load(tmp_path)
    pd.testing.assert_frame_equal(loaded.section(), result.section())
    assert len(pd.read_csv(tmp_path / "section.csv")) == len(result.section())
    page = (tmp_path / "report.html").read_text()
    assert (
        "could not be drawn" not in page and "From the others" in page and "cross-section" in page
    )
    assert exports.as_dxf(loaded).count("POLYLINE\n") == 3 * 3 + 2
    assert loaded.plot().axes and loaded.trace.posterior_predictive["time"].notnull().all()
    for ask in (loaded.velocity_section, lambda: derived.time_to_depth(loaded, [20])):
        with pytest.raises(bv.InputError, match="horizon"):
            ask()


def test_the_scatter_of_probes_is_learnt_and_an_outlier_is_named():
    rng, x = np.random.default_rng(0), 40.0 * np.arange(240)
    depth = rng.uniform(1, 3, x.size)
    found = depth * np.exp(rng.normal(0, 0.1, x.size))
    found[6] = 2.5 * depth[6]
    result = fit(picks(np.hypot(2 * depth, 0.5) / 0.04, x=x), boreholes=probes(x[:40], found[:40]))
    band = result.section()[40:]
    assert 0.83 < ((band["lower"] < found[40:]) & (found[40:] < band["upper"])).mean() < 0.995
    assert row(result, "velocity", "base")["median"] == pytest.approx(0.04, rel=0.06)
    (warning,) = (w for w in result.warnings if w.code == "probe-outliers")
    assert "row 7 of" in warning.message
    assert result.to_dict()["probes"][6]["median"] == pytest.approx(depth[6], rel=0.12)


def test_a_probe_that_is_left_out_does_not_predict_itself():
    holes = probes([5, 25], [2.0, 2.4], sigma_m=0.001)
    result = fit(picks(echo_times(lambda x: 2 + 0 * x)), boreholes=holes, draws=FEW)
    assert [p["miss"] for p in result.to_dict()["probes"]] == pytest.approx([0.4, -0.4], abs=0.01)


def test_a_material_that_the_probes_contradict_is_named():
    options = {"boreholes": probes([5, 25], basin(np.array([5, 25]))), "draws": FEW}
    result = fit(picks(echo_times(basin)), priors={"velocity": "peat"}, **options)
    assert any(w.code == "prior-conflict" and "that of peat" in w.message for w in result.warnings)


def test_seismic_horizons_go_the_same_way():
    table = pd.DataFrame({"position_m": 10 * X, "time_ms": 10 * echo_times(basin, 1.5, 0.2)})
    priors = {"velocity": "saturated sand"}
    section = fit(table, separation="2 m", priors=priors, draws=FEW).section()
    assert (section["lower"] < 10 * basin(X)).mean() > 0.9 and (
        section["upper"] > 10 * basin(X)
    ).all()


def test_the_peat_s_velocity_is_the_paper_s():
    pairs = pd.read_csv(field_file("peat/skrim.csv")).assign(x_m=lambda own: 50.0 * own.index)
    table = picks(pairs["time_ns"], x=pairs["x_m"])
    velocity = row(
        fit(table, boreholes=pairs[["x_m", "depth_m"]], separation="0.18 m"), "velocity", "base"
    )
    assert velocity["lower"] < 0.0387 < velocity["upper"] < 1.25 * velocity["lower"]


def write_line(folder, name, time, east, north):
    picks(time).to_csv(folder / f"{name}.csv", index=False)
    pegs = pd.DataFrame({"x_m": [0, 30], "easting_m": east, "northing_m": north})
    pegs.to_csv(folder / f"{name}-pegs.csv", index=False)
    text = f'picks = "{name}.csv"\nmodel = "horizon"\nseparation = "0.5 m"\n'
    text += f'stations = "{name}-pegs.csv"\n'
    (folder / f"{name}.toml").write_text(text)
    return folder / f"{name}.toml"


def test_the_lines_of_a_site_share_a_velocity_and_are_compared_where_they_cross(tmp_path):
    level = echo_times(lambda x: 2 + 0 * x)
    files = [
        write_line(tmp_path, "east", level, [0, 30], [10, 10]),
        write_line(tmp_path, "north", level, [8, 8], [0, 30]),
        write_line(tmp_path, "slipped", level + 5, [20, 20], [0, 30]),
    ]
    holes = probes([3, 20], 2.0, sigma_m=0.02, line="east")
    result = bv.fit(files, boreholes=holes, seed=1, draws=FEW)
    assert result.section().query("line == 'north'")["median"].to_numpy() == pytest.approx(
        2, rel=0.03
    )
    first, second = result.to_dict()["crossings"]
    assert (
        first["agree"]
        and first["x"] == pytest.approx([8, 10])
        and first["time"] == pytest.approx(0)
    )
    assert second["lines"] == ["east", "slipped"] and second["time"] == pytest.approx(-5)
    assert "lines-disagree" in codes(result)
    page = render_report(result)
    assert "could not be drawn" not in page and str(tmp_path) not in page
    asked = pd.DataFrame({"line": ["north", "slipped"], "position_m": 4, "separation_m": 0.5})
    assert np.diff(result.predict(asked)["predicted"]) == pytest.approx(5)
    with pytest.raises(bv.InputError, match="row 1 of DataFrame: base is on no line"):
        bv.fit(files, boreholes=holes.drop(columns="line"))


@pytest.mark.slow
def test_a_gather_with_the_same_label_and_its_own_clock_gives_the_velocity():
    offset = np.arange(0.5, 6, 0.2)
    gather = pd.DataFrame(
        {"event": "base", "offset_m": offset, "time_ns": np.hypot(4, offset) / 0.1}
    )
    gather["time_ns"] += np.random.default_rng(0).normal(0, 0.1, offset.size)
    options = {
        "time_from": "air-wave",
        "priors": {"time_zero": "-3 +- 0.1 ns"},
        "ground": "uniform",
    }
    result = fit([picks(echo_times(basin) - 3 - 0.5 / 0.2998), gather], **options)
    assert row(result, "profile_time_zero")["median"] == pytest.approx(-4.67, abs=0.05)
    assert result.section()["median"].to_numpy() == pytest.approx(basin(X), rel=0.02)
    assert "could not be drawn" not in render_report(result) and result.converged
    assert "Depth of base on average" in repr(result) and not codes(result)


@pytest.mark.slow
def test_hyperbolas_give_the_velocity(tmp_path):
    near = X[abs(X - 9) < 1.6]
    time = sum(np.hypot(near + side * 0.25 - 9, 1.4) for side in (-1, 1)) / 0.1
    target = picks(time + np.random.default_rng(0).normal(0, 0.05, near.size), "D1", near)
    result = fit(pd.concat([picks(echo_times(basin)), target]))
    section = result.section()
    assert ((section["lower"] < basin(X)) & (basin(X) < section["upper"])).all()
    assert row(result, "velocity", "base")["median"] == pytest.approx(0.1, rel=0.06)
    result.save(tmp_path)
    assert "could not be drawn" not in (tmp_path / "report.html").read_text()
    assert bv.load(tmp_path).predict(target)["predicted"].to_numpy() == pytest.approx(time, abs=0.1)


@pytest.mark.slow
def test_raised_antennas_are_allowed_for():
    time = bv.classical.reflection_times([0.2998, 0.1], [0.4, 0.2], [0.5]).time[0]
    priors = EXACT | {"velocity": "0.1 +- 0.0001 m/ns"}
    result = fit(picks(time), antenna_height="0.4 m", priors=priors, draws=FEW)
    assert row(result, "depth", "base")["median"] == pytest.approx(0.2, rel=0.04)


LEVEL = picks(40 + 0 * X)
SAND = {"priors": {"velocity": "dry sand"}}


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (LEVEL, {}, "nothing else does for base. Give probes"),
        (LEVEL, {"boreholes": probes([5, 44], 2)}, "row 2 of DataFrame: the probe at 44 m is off"),
        (LEVEL, {"boreholes": probes([5], 20)}, "row 1 of DataFrame: .* faster than light"),
        (LEVEL, {"boreholes": probes([5], 2, of="bse")} | SAND, "did you mean 'base'"),
        (LEVEL, {"priors": {"velocity": "0.4 to 0.5 m/ns"}}, "faster than light"),
        (LEVEL, {"priors": {"velocity": "0.1 m/ns"}}, "as a range or with its error"),
        (LEVEL, {"separation": "15 m"} | SAND, "rows 1, 2, 3, 4 and .* no echo can come so early"),
        (LEVEL, {"relief": True} | SAND, "takes no --dip, --relief"),
        (LEVEL.assign(event="D1"), SAND, "has no horizon"),
        (pd.concat([LEVEL, picks(30 + X / 2, "top")]), SAND, "top and base cross: .* x = 2"),
        (pd.concat([LEVEL, picks(20, "top")]), {"priors": {"top": SAND["priors"]}}, "for base"),
    ],
)
def test_bad_input_is_named(table, options, message):
    with pytest.raises(bv.InputError, match=message):
        fit(table, **options)
