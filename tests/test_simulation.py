import io
import subprocess
import sys
import tomllib

import numpy as np
import pandas as pd
import pytest
from support import MODELS, field_file, reference

from bayesvel.core.errors import InputError
from bayesvel.picks import write_csv
from bayesvel.simulation import simulate
from bayesvel.survey.modelfile import read_input
from bayesvel.survey.survey import make_survey

LAYER = {"velocities": ["400 m/s", "1600 m/s"], "thicknesses": ["10 m"]}
CASES = {
    path.parent.name: tomllib.loads(path.read_text("utf-8")) for path in MODELS.glob("*/*.toml")
}


def model(earth=LAYER, **event):
    layout = {} if {"positions", "receivers"} & set(event) else {"offsets": "1 to 60 m"}
    event = {"label": "E", "spacing": "1 m", "pick_error": "0 ms", **layout, **event}
    return {"earth": earth, "survey": [{k: v for k, v in event.items() if v is not None}]}


@pytest.mark.parametrize(
    ("kind", "formula"),
    [
        ("reflection", lambda x: np.hypot(x, 20) / 400),
        ("multiple", lambda x: np.hypot(x, 40) / 400),
        ("direct", lambda x: x / 400),
        ("air", lambda x: x / 340),
        ("head", lambda x: x / 1600 + 20 * np.sqrt(400.0**-2 - 1600.0**-2)),
        ("first", lambda x: np.minimum(x / 400, x / 1600 + 20 * np.sqrt(400.0**-2 - 1600.0**-2))),
    ],
)
def test_each_kind_matches_its_closed_form(kind, formula):
    picks = simulate(model(kind=kind))
    np.testing.assert_allclose(picks.table["time"], formula(picks.table["offset"]), rtol=1e-10)
    assert picks.kinds == {"E": kind}


def test_radar_air_wave_runs_at_the_speed_of_light():
    picks = simulate(model({"velocities": "0.1 m/ns"}, label="air", pick_error="0 ns"))
    assert picks.to_frame()["time_ns"].iloc[2] == pytest.approx(3 / 0.299792458)


@pytest.mark.parametrize("dip", [0, 6])
def test_head_wave_starts_at_the_critical_distance_and_says_so(dip):
    earth = LAYER | {"dips": [dip]}
    picks = simulate(model(earth, kind="head", offsets="-20 to 20 m", spacing="1 cm"))
    offset, angle, tilt = picks.table["offset"], np.arcsin(0.25), np.radians(dip)
    critical = 20 * np.cos(tilt) * np.sin(angle) / np.cos([angle - tilt, angle + tilt])
    assert [-offset[offset < 0].max(), offset[offset > 0].min()] == pytest.approx(
        critical, abs=0.01
    )
    assert str(4001 - len(picks)) in picks.notices[0].message


def test_dipping_reflection_comes_from_the_image_of_the_shot():
    earth = LAYER | {"dips": ["20 degrees"]}
    table = simulate(model(earth, shots=["0 m", "50 m"], receivers="0 to 50 m")).table
    tilt, offset = np.radians(20), table["receiver_x"] - table["source_x"]
    normal = (10 + table["source_x"] * np.tan(tilt)) * np.cos(tilt)
    expected = np.sqrt(offset**2 + 4 * normal**2 + 4 * normal * offset * np.sin(tilt)) / 400
    np.testing.assert_allclose(table["time"], expected, rtol=1e-9)


@pytest.mark.parametrize("cylinder", [False, True])
def test_diffraction_on_two_profiles(cylinder):
    target = {"x": "3 m", "y": "6 m", "depth": "5 m"} | ({"azimuth": 90} if cylinder else {})
    earth = {"velocities": "500 m/s", "scatterers": {"E": target}}
    layout = {"positions": "-9 to 9 m", "separation": "2 m", "y": ["0 m", "10 m"]}
    table = simulate(model(earth, kind="diffraction", **layout)).table
    aside = 5 if cylinder else np.hypot(table["y"] - 6, 5)
    legs = [np.hypot(table["position"] - 3 + half, aside) for half in (-1, 1)]
    np.testing.assert_allclose(table["time"], sum(legs) / 500, rtol=1e-9)


def test_layered_times_match_the_reference():
    for case in reference("flat_reflections"):
        earth = {
            "velocities": [f"{value} m/s" for value in case["velocity"]],
            "thicknesses": [f"{value} m" for value in case["thickness"]],
        }
        offsets = [f"{value} m" for value in case["offset"]]
        event = {"layer": len(case["thickness"]), "offsets": offsets, "spacing": None}
        np.testing.assert_allclose(simulate(model(earth, **event)).table["time"], case["time"])


def errors(**event):
    layout = {"kind": "direct", "offsets": "1 to 20000 m", "pick_error": "2 ms"}
    table = simulate(model(**layout, **event), seed=0).table
    return (table["time"] - table["offset"] / 400).to_numpy() / 2e-3


def test_errors_have_the_stated_size_and_correlation():
    values = errors(correlation=0.8)
    assert values.std() == pytest.approx(1, abs=0.04)
    assert np.corrcoef(values[1:], values[:-1])[0, 1] == pytest.approx(0.8, abs=0.02)


def test_blunders_move_their_share_and_leave_the_rest():
    jump = abs(errors(blunders="8 %") - errors())
    assert np.mean(jump > 0) == pytest.approx(0.08, abs=0.008)
    assert jump[jump > 0].min() > 4.99


def test_the_seed_decides_the_picks():
    noisy = model(pick_error="1 ms") | {"seed": 3}
    pd.testing.assert_frame_equal(simulate(noisy).table, simulate(noisy, seed=3).table)
    assert not simulate(noisy).table.equals(simulate(noisy, seed=4).table)


def test_picks_come_in_the_units_of_the_model_file():
    feet = model(offsets="10 to 30 ft", spacing="10 ft")
    assert simulate(feet).to_frame()["offset_ft"].tolist() == [10, 20, 30]
    assert list(simulate(feet | {"time_unit": "s"}).to_frame()) == ["event", "offset_ft", "time_s"]


@pytest.mark.parametrize(
    ("bad", "words"),
    [
        ({}, r"add an \[earth\]"),
        ("picks.csv", "not a model file"),
        (model(pick_error=0.25), r"survey 1 \(E\): pick_error: '0.25' has no unit"),
        (model(pick_error=None), "pick_error is missing"),
        (model(ofsets="1 m"), "did you mean 'offsets'"),
        (model(spacing=None), "needs a line like spacing"),
        (model(offsets=["1 m", "60 m"]), "no range to step through"),
        (model(offsets="60 to 1 m"), "backwards"),
        (model(spacing="1e-9 m"), "more than 1,000,000"),
        (model(positions="0 to 5 m"), "positions with a separation"),
        (model(layer=2), "layer 2 has no base"),
        (model(blunders=5), "no share"),
        (model(correlation=1), "correlation"),
        (model(kind="diffraction"), r"earth.scatterers.E"),
        (model(kind="head", offsets="1 to 4 m"), "reaches no receiver"),
        (model(LAYER | {"velocities": ["4 km/s", "1 km/s"]}, kind="head"), "no head wave"),
        (model(LAYER | {"velocities": ["-4 m/s"]}), "above zero"),
        (model(LAYER | {"thicknesses": ["1 m"] * 3}), "2 velocities but 3 thicknesses"),
        (model(LAYER | {"dips": [-30]}), "pinches out"),
        (model(LAYER | {"dips": [3]}, kind="multiple"), "flat layers only"),
        (model({"velocities": "1 m/ns"}, kind="direct", pick_error="1 ns"), "faster than light"),
    ],
)
def test_bad_models_are_refused(bad, words):
    with pytest.raises(InputError, match=words):
        simulate(bad)


def test_slow_imports_wait_for_good_input_and_never_include_the_sampler():
    script = f"""
import sys
from bayesvel.planning import plan
from bayesvel.simulation import simulate
for call in simulate, plan:
    try:
        call({model(layer=2)})
    except ValueError:
        print(sorted({{"numba", "pandas", "scipy"}} & set(sys.modules)))
simulate({model()})
print(sorted({{"nutpie", "bayesvel.inference"}} & set(sys.modules)))
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["[]"] * 3


@pytest.mark.parametrize("name", sorted(name for name in CASES if "earth" in CASES[name]))
def test_shipped_synthetic_picks_are_what_simulate_gives(name):
    written = io.StringIO()
    write_csv(simulate(MODELS / name / "model.toml").to_frame(), written)
    assert written.getvalue() == (MODELS / name / "picks.csv").read_text()


@pytest.mark.parametrize("name", sorted(n for n in CASES if CASES[n].get("model") != "lateral"))
def test_shipped_models_read_cleanly_and_say_what_they_are(name):
    path = MODELS / name / "model.toml"
    assert make_survey(*read_input(path, {})).notices == ()
    made = "earth" in CASES[name] or name in ("bedrock", "bog", "firn", "pipes")
    origin = "(synthetic)." if made else "(field)."
    assert path.read_text("utf-8").splitlines()[0].endswith(origin)


@pytest.mark.parametrize(
    ("name", "original"),
    [
        ("warr", "warr/picks.csv"),
        ("rebar", "rebar/picks.csv"),
        ("record-10", "yilmaz/picks_10.csv"),
        ("record-25", "yilmaz/picks_25.csv"),
    ],
)
def test_shipped_field_picks_are_unchanged(name, original):
    assert (MODELS / name / "picks.csv").read_text() == field_file(original).read_text()
