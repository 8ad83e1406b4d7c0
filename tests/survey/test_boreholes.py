"""The table of boreholes, up to the priors that it becomes. Nothing is sampled."""

import pandas as pd
import pytest
from support import MODELS, ROOT

import bayesvel as bv
from bayesvel.model.build import build_model
from bayesvel.model.checks import checked_guesses
from bayesvel.survey.modelfile import read_input
from bayesvel.survey.survey import make_survey

LINE = ROOT / "tests/data/faults/borehole_line.sgt"


def problem(source=LINE, **options):
    return build_model(checked_guesses(make_survey(*read_input(source, options))))


def written(tmp_path, text):
    (path := tmp_path / "holes.csv").write_text(text)
    return path


@pytest.mark.parametrize(
    "text",
    [
        "of,x_m,depth_m,sigma_m\nlayer 1,24,5.08,0.254\n",
        "of;x (m);depth (cm);sigma (mm)\nlayer 1;24,0;508,0;254,0\n",
        "Site 4\nDepth [in]\tChainage [km]\tLayer\tError [in]\tRig\n200\t0.024\tlayer 1\t10\tJ\n",
        "of,x,depth,sigma\n,m,ft,m\nlayer 1,24,16.666667,0.254\n",
    ],
)
def test_each_column_has_its_own_unit(tmp_path, text):
    (known,) = problem(relief=True, boreholes=written(tmp_path, text)).known
    assert known.key[:2] == ("depth", "layer 1")
    assert (known.key.at, known.lower, known.sd) == pytest.approx((24, 5.08, 0.254))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("of,x_m,depth\nlayer 1,24,5\n", "'depth' needs a unit"),
        ("of,x_m,depth_ms\nlayer 1,24,5\n", "'depth_ms' needs a unit of length"),
        ("x_m,depth_m\n24,5\n", "no column 'of'"),
        ("of,x_m,depth_m,depth_ft\nlayer 1,24,5,16\n", "both give depth"),
        ("of,x_m,depth_m\nlayer 1,24,5\nlayer 1,30,-5\n", "row 3: depth must be above zero"),
        ("of,x_m,depth_m\nlayer 1,24,5\nlayer 1,30,\n", "row 3: depth must be above zero"),
        ("of,x_m,depth_m\nlayer 1,24,5\nlayer 1,30,>8\n", "row 3: '>8'"),
        ("of,x_m,depth_m\nlayer 1,24,5\nlayer 1,24,5\n", "row 3: it repeats"),
        ("of,x_m,depth_m,sigma_m\nlayer 1,24,5,0\n", "row 2: sigma must be above zero"),
        ("of,x_m,depth_m\nlayer1,24,5\n", "row 2 of holes.csv: .* did you mean 'layer 1'"),
        (
            "name,of,x_m,depth_m\nBH7,layer 1,240,5\n",
            r"BH7 \(row 2 of holes.csv\): .* off the line",
        ),
    ],
)
def test_a_fault_is_named_with_its_row(tmp_path, text, cause):
    with pytest.raises(bv.InputError, match=cause):
        bv.fit(LINE, relief=True, boreholes=written(tmp_path, text))


def test_a_borehole_is_not_given_to_ground_that_lies_elsewhere(tmp_path):
    holes = written(tmp_path, "of,x_m,depth_m\nlayer 1,240,5\n")
    with pytest.raises(bv.InputError, match=r"row 2 of holes\.csv: it is far from the spread"):
        bv.fit(LINE, boreholes=holes)
    with pytest.raises(bv.InputError, match=r"row 2 of holes\.csv: .* one place, but \d items"):
        bv.fit_many(LINE, by="gather", boreholes=holes, out=tmp_path / "out")


def test_a_missing_sigma_is_assumed_and_said():
    found = problem(boreholes=pd.DataFrame({"of": ["layer 1"], "x_m": 24, "depth_m": 5}))
    assert found.known[0].sd == pytest.approx(0.1)
    assert any("good to 2%" in note for note in found.remarks()[1])


def test_a_plane_is_held_no_closer_than_its_boreholes_agree():
    holes = pd.DataFrame(
        {"of": "layer 1", "x_m": [10, 20, 30], "depth_m": [4, 5, 6], "sigma_m": 0.1}
    )
    assert [each.sd for each in problem(boreholes=holes).known] == pytest.approx([1, 1, 1])
    for options in ({"dip": True}, {"relief": True}):
        assert [k.sd for k in problem(boreholes=holes, **options).known] == pytest.approx([0.1] * 3)


def test_depths_are_from_the_ground_even_where_a_plane_counts_from_a_level():
    picks = bv.read_picks(LINE).to_frame()
    for end in ("source", "receiver"):
        picks[f"{end}_elevation_m"] = 100 - 0.05 * picks[f"{end}_x_m"]
    found = problem(picks, boreholes=pd.DataFrame({"of": ["layer 1"], "x_m": 30, "depth_m": 5}))
    assert found.layout.level - found.known[0].lower == pytest.approx(100 - 1.5 - 5)


def test_a_model_file_finds_them_beside_itself_and_keeps_its_other_priors(tmp_path):
    written(tmp_path, "of,x_m,depth_m\nR2,0,20\n")
    (model := tmp_path / "model.toml").write_text(
        f'picks = "{(MODELS / "aquifer/picks.csv").as_posix()}"\nboreholes = "holes.csv"\n'
        '[priors.R2]\nvelocity = "saturated sand"\n'
    )
    found = problem(model)
    assert found.known[0].lower == 20 and found.priors["velocity", "R2", None].material
    with pytest.raises(bv.InputError, match="needs its own `at`"):
        bv.fit(model, priors={"R2": {"depth": "21 ± 1 m"}})


def test_a_target_has_one_depth_and_its_borehole_is_near_it():
    model, holes = MODELS / "fraser/model.toml", {"of": "D", "depth_m": 53}
    label = next(iter(problem(model).survey.labels("diffraction")))
    for x, cause in (([0, 5], "one target"), ([5000], "far from")):
        with pytest.raises(bv.InputError, match=cause):
            bv.fit(model, boreholes=pd.DataFrame(holes | {"of": label, "x_m": x}))
