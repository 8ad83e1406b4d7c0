"""Surveyed pegs, velocity sections and exports."""

import io
import json

import ezdxf
import numpy as np
import pandas as pd
import pytest
from support import FEW, ROOT, hyperbola, row

import bayesvel as bv
from bayesvel.picks.stations import read_stations
from bayesvel.result import exports

FAULTS, RELEASED = ROOT / "tests/data/faults", ROOT / "tests/data/release-0.2.0"
X = np.arange(0.0, 101, 20)
# Zone 23 S has its central meridian, 45° W, at an easting of 500 km.
PEGS = pd.DataFrame({"x_m": X, "easting_m": 5e5 + 0.6 * X, "northing_m": 7e6 + 0.8 * X})
PEGS["elevation_m"] = 50.0


@pytest.mark.parametrize(
    ("pegs", "crs", "message"),
    [
        (PEGS[:3], None, "does not cover the line: its x runs from 0 to 40 m"),
        (PEGS.assign(x_m=[0, 20, 40, 75, 80, 100]), None, "row 4: its x, easting and northing"),
        (PEGS.assign(x_m=X / 0.3048), None, "disagrees with that in the coordinates"),
        (PEGS.assign(easting_m=-45 + X / 1e5, northing_m=-27.0), None, "seem to be degrees"),
        (PEGS.set_axis(["x_m", "lon", "lat", "z_m"], axis=1), None, "in degrees"),
        (PEGS.assign(x_m=[0, 20, 20, 60, 80, 100]), None, "row 3: x repeats"),
        (PEGS.drop(columns="northing_m"), None, "under a header like"),
        (PEGS, "EPSG:4326", "not a projection"),
        (PEGS, "UTM please", "is not known"),
        (PEGS.assign(easting_m=7e6 + 0.8 * X, northing_m=5e5 + 0.6 * X), "EPSG:32723", "swapped"),
        (None, "EPSG:32723", "give --stations too"),
    ],
)
def test_pegs_that_cannot_be_right_are_refused(pegs, crs, message):
    with pytest.raises(bv.InputError, match=message):
        bv.fit(FAULTS / "bearing60.csv", stations=pegs, crs=crs)


def test_pegs_with_no_header_and_in_any_order(tmp_path):
    PEGS[::-1].to_csv(tmp_path / "a.txt", sep="\t", header=False, index=False)
    pegs, (notice,) = read_stations(tmp_path / "a.txt", "m")
    assert "x, easting, northing, elevation in m" in notice.message
    assert pegs.at("northing", np.array([-5, 30])) == pytest.approx([7e6 - 4, 7e6 + 24], abs=1e-6)


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    """Rock that dips 3°, from 6 m down at x = 0."""
    options = {"dip": True, "ground": "uniform", "stations": PEGS, "crs": "EPSG:32723"}
    fitted = bv.fit(FAULTS / "bearing60.csv", **options, seed=1, draws=FEW)
    fitted.save(folder := tmp_path_factory.mktemp("line"))
    assert len(pd.read_csv(folder / "velocity_section.csv")) > 1000
    assert "The line from above, in EPSG:32723" in (page := (folder / "report.html").read_text())
    assert "Rms misfit" in page and "could not be drawn" not in page
    return bv.load(folder)


@pytest.mark.slow
def test_the_section_and_the_velocities_follow_the_rock(result):
    section, grid = result.section(), result.velocity_section()
    rock = 44 - np.tan(np.radians(3)) * section["x"]
    assert section["elevation"].to_numpy() == pytest.approx(rock, abs=0.4)
    assert section["easting"].to_numpy() == pytest.approx(5e5 + 0.6 * section["x"], abs=1e-3)
    above = grid["elevation"] - np.interp(grid["x"], section["x"], rock)
    for part, layer in ((above > 0.5, "layer 1"), (above < -0.5, "half-space")):
        speed = row(result, "velocity", layer)["median"]
        assert part.any() and grid["median"][part].to_numpy() == pytest.approx(speed, rel=0.01)
    hard, never = (bv.derived.depth_to_velocity(result, v) for v in ("1200 m/s", "6 km/s"))
    assert hard["median"].to_numpy() == pytest.approx(section["median"], rel=0.01)
    assert never["median"].isna().all() and not never["probability"].any()
    rms = np.sqrt(np.mean(result.predictions()["residual"] ** 2))
    assert result.to_dict()["rms_misfit"] == pytest.approx(rms)


@pytest.mark.slow
def test_each_export_puts_the_rock_in_its_place(result):
    first = result.section().query("x == 0").iloc[0]
    xyz = pd.read_csv(io.StringIO(exports.as_xyz(result))).query("x_m == 0").iloc[0]
    assert xyz.iloc[:3].tolist() == pytest.approx([5e5, 7e6, first["elevation"]], abs=1e-3)
    assert xyz["lowest_m"] < xyz["elevation_m"] < xyz["highest_m"]
    lines = {e.dxf.layer: e for e in ezdxf.read(io.StringIO(exports.as_dxf(result))).modelspace()}
    place = list(lines["layer 1 NOT CONVERGED"].points())[1]
    assert len(lines) == 4 and tuple(place) == pytest.approx(xyz.iloc[:3].tolist(), abs=1e-3)
    feature = json.loads(exports.as_geojson(result))["features"][1]
    # 3,000 km south of the equator along a meridian, at a scale of 0.9996.
    assert feature["geometry"]["coordinates"][:2] == pytest.approx([-45, -27.1225], abs=1e-4)
    assert feature["properties"]["depth_m"] == pytest.approx(first["median"], abs=1e-3)


@pytest.mark.slow
def test_targets_carry_their_coordinates(tmp_path):
    picks = hyperbola(np.linspace(28, 32, 41), x=30, event="=bar")
    options = {"model": "diffraction", "separation": "0 m", "seed": 1, "draws": FEW}
    bv.fit(picks, stations=PEGS, **options).save(tmp_path)
    target = pd.read_csv(tmp_path / "targets.csv").iloc[0]
    place = target[["easting", "northing", "elevation"]].tolist()
    assert target["of"] == "'=bar" and place == pytest.approx([500_018, 7_000_024, 49], abs=0.2)
    with pytest.raises(bv.InputError, match="--crs"):
        exports.as_geojson(bv.load(tmp_path))


def test_a_released_relief_result_gets_its_velocities_and_a_drawing():
    old = bv.load(RELEASED / "bedrock.nc")
    section, grid = old.section(), old.velocity_section()
    soil = row(old, "velocity_top", "layer 1")["median"]
    assert grid.groupby("x")["median"].first().median() == pytest.approx(soil, rel=0.1)
    rock = row(old, "velocity", "half-space")["median"]
    depth = bv.derived.depth_to_velocity(old, 0.7 * rock)["median"]
    assert depth.to_numpy() == pytest.approx(section["median"], rel=0.03)
    assert len(exports.as_xyz(old).splitlines()) == 1 + len(section)
    assert bv.view.velocity_section(old).get_ylabel() == "Elevation (m)"
