"""Synthetic lines at any chainage and bearing, and elevations that cannot be right."""

import numpy as np
import pandas as pd
import pytest
from support import FEW, ROOT, codes, field_file, hyperbola, near, row

import bayesvel as bv
from bayesvel.survey.modelfile import read_input
from bayesvel.survey.survey import make_survey
from bayesvel.workflow.fitting import classical_summary

FAULTS = ROOT / "tests" / "data" / "faults"
SOUND = pd.read_csv(FAULTS / "relief_statics.csv")


def survey(source, **options):
    return make_survey(*read_input(source, options))


def warned(source, **options):
    return {notice["code"] for notice in classical_summary(source, **options)["warnings"]}


def with_elevation(end, x, value, shift=0):
    picks = SOUND.copy()
    picks[["source_elevation_m", "receiver_elevation_m"]] += shift
    picks.loc[picks[f"{end}_x_m"].isin(x), f"{end}_elevation_m"] = value
    return picks


@pytest.mark.parametrize(
    ("picks", "message"),
    [
        (FAULTS / "relief_one_geophone_0.csv", "rows 22, 70, .*x = 40 m has elevation 0 m"),
        (FAULTS / "relief_shots_0.csv", "shots of rows 2, .* lie under the geophones"),
        (with_elevation("receiver", [94], 40.1), "x = 94 m has elevation 40.1 m"),
        (with_elevation("receiver", range(20, 50), 0), "x = 20 m has elevation 0 m"),
        (with_elevation("receiver", [40], 0, -400), "x = 40 m has elevation 0 m"),
        (with_elevation("receiver", range(96), 0), "lie above the geophones"),
        (with_elevation("source", [-1], 0), "shots of rows 1, .* lie under"),
    ],
)
def test_impossible_elevations_are_refused_by_row(picks, message):
    with pytest.raises(bv.InputError, match=message):
        bv.fit(picks, relief=True)


def test_shots_left_at_zero_on_low_ground_are_named_and_buried_ones_are_not():
    assert "shots-off-ground" in warned(FAULTS / "relief_shots_0_local.csv", relief=True)
    buried = SOUND.assign(source_elevation_m=SOUND["source_elevation_m"] - 1.5)
    for sound in (SOUND, buried, with_elevation("source", [], 0, -400.2)):
        assert not survey(sound).notices


def test_a_real_hill_passes():
    notices = survey(field_file("refraction/field_example_02.sgt")).notices
    assert "shots-off-ground" not in {notice.code for notice in notices}


@pytest.mark.parametrize("origin", [(0, 0), (612_000, 7_450_000)])
def test_a_line_on_a_bearing_is_measured_along_itself(origin):
    picks = pd.read_csv(FAULTS / "bearing60.csv")
    picks.iloc[:, 1:5] += np.tile(origin, 2)
    table = survey(picks, relief=True).table
    assert np.unique(table["rx"]) == pytest.approx(any(origin) + 2 * np.arange(48), abs=2e-3)
    assert abs(table[["sy", "ry"]].to_numpy()).max() < 2e-3


@pytest.mark.slow
def test_dip_along_a_bearing(tmp_path):
    bv.fit(FAULTS / "bearing60.csv", dip=True, seed=1, draws=FEW).save(tmp_path / "a.nc")
    result, picks = bv.load(tmp_path / "a.nc"), pd.read_csv(FAULTS / "bearing60.csv")
    assert (
        near(result, "dip", "layer 1", 3, widest=0.7)
        and row(result, "dip", "layer 1")["lower"] > 1.5
    )
    section = result.section()
    assert (6 + section["x"] * np.tan(np.radians(3))).between(section.lower, section.upper).all()
    for stations in (picks, result.picks.to_frame()):
        assert (result.predict(stations)["predicted"] - stations["time_ms"]).std() < 0.6


@pytest.mark.slow
def test_a_depth_is_quoted_within_a_spread_far_from_zero():
    result = bv.fit(FAULTS / "plane_reversed_chainage.csv", dip=True, seed=1, draws=FEW)
    sentence = next(line for line in str(result).splitlines() if line.startswith("Depth of"))
    place, depth = (float(word) for word in sentence.split(" x = ")[1].split()[:4:3])
    assert row(result, "depth", "layer 1")["at"] == place
    assert 12_500 < place < 12_600 and 6 < depth < 13
    assert bv.derived.depth_table(result)["depth_m"].max() == pytest.approx(depth, abs=0.1)
    assert bv.derived.probability_deeper(result, "layer 1", "30 m") == 0
    assert sentence in result._repr_html_().replace("&nbsp;", " ")


def test_an_air_wave_is_no_layer_whatever_its_label():
    offset = np.arange(1, 10, 0.25)
    times = {"R1": 5 + offset / 0.2998, "R2": 5 + np.hypot(60, offset / 0.1)}
    picks = pd.concat(
        pd.DataFrame({"event": k, "offset_m": offset, "time_ns": t}) for k, t in times.items()
    )
    assert survey(picks).kinds == {"R1": "air", "R2": "reflection"}
    assert survey(picks, events=["R1=reflection", "R2"]).kinds["R1"] == "reflection"
    with pytest.raises(bv.InputError, match="an air wave alone"):
        survey(picks.query("event == 'R1'").assign(event="first"))


@pytest.mark.parametrize("unit", ["us", "ns"])
def test_ultrasound_along_a_long_deck_is_sound(unit):
    flaws = [hyperbola(x + np.arange(-90, 99, 10), x, 80, 4, event=f"D{x}") for x in (0, 90_000)]
    picks = pd.concat(flaws).set_axis(["event", "position_mm", f"time_{unit}"], axis=1)
    picks[f"time_{unit}"] *= 1000 if unit == "ns" else 1
    assert survey(picks, model="diffraction", separation="0 mm").wave == "seismic"


@pytest.mark.parametrize(("height", "speed", "in_air"), [(1.0, 0.26, False), (0.02, 0.23, True)])
def test_raised_antennas_make_a_hyperbola_faster_by_their_share(height, speed, in_air):
    picks = hyperbola(np.linspace(-1, 1, 41), depth=5 * speed, velocity=speed, sigma=0.005)
    options = {"model": "diffraction", "separation": "0 m", "antenna_height": f"{height} m"}
    assert ("scatterer-in-air" in warned(picks, **options)) == in_air


@pytest.mark.slow
def test_geophones_own_delays_leave_the_band_holding():
    result = bv.fit(FAULTS / "relief_statics.csv", relief=True, seed=1)
    section = result.section().merge(pd.read_csv(FAULTS / "relief_truth.csv"))
    assert section["depth"].between(section["lower"], section["upper"]).sum() >= 45
    assert result.converged and not codes(result)
