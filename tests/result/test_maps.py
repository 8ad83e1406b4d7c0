"""Projections, GPS logs, and the units and places in what is written. All are synthetic."""

import io
import json

import arviz as az
import ezdxf
import numpy as np
import pandas as pd
import pyproj
import pytest
from scipy import stats
from support import FEW, ROOT, row

import bayesvel as bv
from bayesvel.picks import heights
from bayesvel.picks.stations import Traces, read_stations
from bayesvel.result import exports

FAULTS = ROOT / "tests/data/faults"
PLACES, TABLES, RESULTS = (FAULTS / name for name in ("places", "tables", "results"))
TRACES = Traces((0.0, 4.0), np.array([1, 161]), np.array([0.0, 4.0]))
FOOT, US_FOOT = 0.3048, 1200 / 3937


def place(pegs, x=2.0):
    size = FOOT if pegs.unit == "ft" else 1
    return [float(pegs.at(axis, np.array(x))) / size for axis in ("easting", "northing")]


def points(result):
    features = json.loads(exports.as_geojson(result))["features"]
    return [feature["geometry"]["coordinates"] for feature in features]


@pytest.mark.parametrize(
    "name",
    [
        *("pipe.cor", "log_commas.cor", "log_unit_joined.cor", "log_minutes.cor"),
        *("log_rmc.DZG", "log_ekko.GPS", "pegs_ft.csv", "pegs_ftUS.csv"),
    ],
)
def test_logs_and_pegs_come_out_in_the_projection_s_own_feet(name):
    pegs, _ = read_stations(PLACES / name, "m", "EPSG:2229", TRACES)
    assert pegs.unit == "ft" and place(pegs) == pytest.approx([6_500_006.56, 1_850_000], abs=0.02)
    heights = [] if "rmc" in name else [30]
    assert np.unique(pegs.columns.get("elevation", [])).tolist() == pytest.approx(heights)


def test_coordinates_in_another_unit_than_the_projection_s():
    feet = pd.read_csv(PLACES / "pegs_ftUS.csv")
    metres = feet.set_axis(["x_m", "easting_m", "northing_m", "z_m"], axis=1) * [
        1,
        US_FOOT,
        US_FOOT,
        1,
    ]
    in_feet = read_stations(metres, "m", "EPSG:2229")[0]
    assert place(in_feet) == pytest.approx([6_500_006.562, 1_850_000], abs=1e-3)
    in_metres = read_stations(feet, "m", "EPSG:26945")[0]  # the same zone, in metres
    assert place(in_metres) == pytest.approx(metres.iloc[2, 1:3].tolist(), abs=1e-3)


def test_a_zone_that_a_country_stretches_and_a_track_with_no_header():
    assert read_stations(PLACES / "pegs_west_norway.csv", "m", "EPSG:25833")[0].unit == "m"
    pegs, notices = read_stations(PLACES / "track_bare.csv", "m", None, TRACES)
    assert place(pegs) == pytest.approx([500_002, 5_700_000])
    assert "taken as easting, northing, elevation" in notices[0].message


def test_a_title_above_a_track_with_no_header(tmp_path):
    (track := tmp_path / "track.csv").write_text(
        "Line 4,,\n" + (PLACES / "track_bare.csv").read_text()
    )
    assert place(read_stations(track, "m", None, TRACES)[0]) == pytest.approx([500_002, 5_700_000])


def test_the_ends_of_a_track_are_named():
    traces = Traces((0.0, 40.0), np.array([]), np.array([]))
    (notice,) = read_stations(TABLES / "track_reversed.csv", "m", None, traces)[1]
    assert (
        "start of the line, at (512032.2, 6600024.2), to its end, at (512000.2," in notice.message
    )


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("spacing", "noise"), [(1, 0.5), (0.2, 0.3), (2, 1.5)])
def test_noise_leaves_gps_heights_and_a_hill_stays(seed, spacing, noise):
    x = np.arange(0, 300, spacing)
    hill = 8 * np.sin(x / 40)
    noisy = hill + np.random.default_rng(seed).normal(0, noise, x.size)
    ground, _ = heights.from_gps(x, noisy, surveyed=False)
    assert np.std(np.diff(ground - hill)) / spacing < 0.05 and np.std(ground - hill) < noise / 2


@pytest.mark.parametrize(("spacing", "shape"), [(4, "waves"), (1, "bank")])
def test_clean_heights_keep_their_shape(spacing, shape):
    x = np.arange(0.0, 41, spacing)
    ground = 310 + (np.sin(2 * np.pi * x / 20) if shape == "waves" else 1.5 * (x > 20))
    found, words = heights.from_gps(x, ground, surveyed=False)
    assert (found == ground).all() and not words


@pytest.mark.parametrize(
    ("fixes", "height"), [(slice(7), 0), (slice(20, 23), 350), (slice(9, 10), 316)]
)
def test_heights_that_jump_are_left_out(fixes, height):
    logged = np.full(41, 310.0)
    logged[fixes] = height
    found, words = heights.from_gps(np.arange(41.0), logged, surveyed=False)
    assert (found == 310).all() and "left out" in words


def test_hummocks_that_were_surveyed_against_a_base_station_stay():
    x = np.arange(50.0)
    hummocks = 0.3 * np.sin(1.5 * x)
    assert (heights.from_gps(x, hummocks, surveyed=True)[0] == hummocks).all()


def test_noisy_gps_heights_are_not_migrated():
    tables = {"boreholes": TABLES / "probes.csv", "stations": TABLES / "gps_noisy.cor"}
    result = bv.fit(TABLES / "line.toml", **tables, seed=1, draws=FEW)
    assert row(result, "velocity", "H1")["median"] == pytest.approx(0.040, rel=0.03)
    assert result.section().query("x == 23")["median"].item() == pytest.approx(1.12, abs=0.03)

    terms = result.trace.log_likelihood
    assert list(terms.data_vars) == ["log_probe_depth"] and terms.sizes["probe"] == 6
    assert (terms["log_probe_depth"].std(("chain", "draw")) > 0).all()
    # No scale that is above the picks' own error of half a per cent allows a higher density.
    assert 1 < terms["log_probe_depth"].median() < stats.norm.logpdf(0, scale=0.004)
    assert az.loo(result.trace) is not None


@pytest.fixture(scope="module")
def in_texas():
    tables = {"boreholes": TABLES / "probes.csv", "stations": TABLES / "pegs_usft.csv"}
    return bv.fit(TABLES / "line.toml", **tables, crs="EPSG:2277", seed=1, draws=FEW)


def test_geojson_from_us_survey_feet(in_texas):
    degrees = pyproj.Transformer.from_crs(2277, 4326, always_xy=True).transform(3114000, 10070000)
    assert points(in_texas)[0] == pytest.approx(degrees, abs=2e-8)


def test_each_file_has_one_unit_and_names_it(in_texas, run):
    in_texas.save("run", report=False)
    saved, section = pd.read_csv("run/section.csv").iloc[0], in_texas.section().iloc[0]
    assert saved[["length_unit", "easting", "surface"]].tolist() == ["ft", 3114000, 500]
    assert saved["elevation"] == pytest.approx(500 - 1.5 / FOOT, abs=0.2)
    assert saved["median"] == pytest.approx(saved["surface"] - saved["elevation"])
    assert section[["length_unit", "map_unit"]].tolist() == ["m", "ft"]
    assert section["median"] == pytest.approx(saved["median"] * FOOT)
    status, text, _ = run("export", "run")
    assert status == 0 and pd.read_csv(io.StringIO(text)).iloc[0].equals(saved)


def test_picks_in_feet_on_pegs_in_metres(tmp_path):
    options = {"model": "horizon", "separation": "0 m", "stations": RESULTS / "line_pegs.csv"}
    priors = {"velocity": "0.040 +- 0.001 m/ns"}
    result = bv.fit(RESULTS / "line_ft.csv", **options, priors=priors, seed=1, draws=FEW)
    result.save(tmp_path, report=False)
    first = pd.read_csv(tmp_path / "section.csv").iloc[0]
    assert first["length_unit"] == "m" and first["elevation"] == pytest.approx(98.5, abs=0.1)


def test_geojson_has_two_coordinates_and_is_cut_at_the_antimeridian():
    *stations, (one, other) = points(bv.fit(PLACES / "shelf.toml", seed=1, draws=FEW))
    assert {len(point) for point in [*stations, *one, *other]} == {2}
    assert (one[-1][0], other[0][0]) == (-180, 180) and one[-1][1] == other[0][1]
    assert one[:-1] + other[1:] == stations


def test_a_target_called_0_is_drawn_in_its_place():
    options = {"model": "diffraction", "separation": "0.1 m", "crs": "EPSG:2229"}
    options |= {"stations": PLACES / "pegs_ft.csv", "seed": 1, "draws": FEW}
    result = bv.fit(PLACES / "target_0.csv", **options)
    assert points(result)[0] == pytest.approx([-118.203615, 34.075718], abs=1e-6)
    result._record["converged"] = True  # or the layer's name would say otherwise
    drawing = ezdxf.read(io.StringIO(exports.as_dxf(result)))
    point = drawing.modelspace()[0].dxf
    assert point.layer != "0" and point.location.x == pytest.approx(6_500_006.56, abs=0.1)
