import json
import shutil

import arviz as az
import h5py
import pandas as pd
import pytest
import xarray as xr
from support import FEW, MODELS, ROOT, row

import bayesvel as bv
from bayesvel.result import storage


@pytest.mark.parametrize("name", ["aquifer", "dipping", "fraser"])
def test_a_saved_result_opens_whole(example, tmp_path, name):
    result = example(name)
    result.save(tmp_path / "run", report=False)
    loaded = bv.load(tmp_path / "run")
    assert loaded.to_dict() == result.to_dict()
    assert json.loads((tmp_path / "run/summary.json").read_text()) == result.to_dict()
    xr.testing.assert_identical(loaded.posterior, result.posterior)
    pd.testing.assert_frame_equal(loaded.predictions(), result.predictions())
    pd.testing.assert_frame_equal(loaded.picks.to_frame(), result.picks.to_frame())
    assert len(az.summary(loaded.trace, var_names=["depth"])) == loaded.draws("depth").shape[2]


def test_a_fit_can_be_repeated_from_its_file_alone(tmp_path):
    picks = pd.read_csv(MODELS / "aquifer/picks.csv").replace({"R1": "=1+1", "R2": "ü/<b>"})
    bv.fit(picks.assign(**{"a/b": "note"}), draws=50).save(tmp_path, report=False)
    loaded = bv.load(tmp_path / "posterior.nc")
    again = bv.fit(loaded.picks, **loaded.to_dict()["options"])
    xr.testing.assert_identical(again.posterior, loaded.posterior)
    assert set(loaded.picks.table["a/b"]) == {"note"}
    assert ",=1+1" not in (tmp_path / "summary.csv").read_text("utf-8")


def test_nothing_is_overwritten_unasked_or_left_half_written(example, tmp_path, monkeypatch):
    example("aquifer").save(tmp_path, report=False)
    before = {file.name: file.read_bytes() for file in tmp_path.iterdir()}
    with pytest.raises(bv.InputError, match="already exists"):
        example("crust").save(tmp_path, report=False)
    with monkeypatch.context() as patch:
        patch.setattr(storage, "write_netcdf", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            example("crust").save(tmp_path, overwrite=True, report=False)
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == before
    example("crust").save(tmp_path, overwrite=True, report=False)
    assert bv.load(tmp_path).to_dict()["layers"] == ["R1", "R2", "R3", "R4"]


def test_files_that_cannot_be_read_say_why(example, tmp_path):
    example("aquifer").save(tmp_path / "new.nc")
    (tmp_path / "cut.nc").write_bytes((tmp_path / "new.nc").read_bytes()[:5000])
    with h5py.File(tmp_path / "new.nc", "r+") as file:
        file.attrs["bayesvel_format"] = 3
    for name, cause in (("new.nc", "newer"), ("cut.nc", "damaged"), ("none", "does not exist")):
        with pytest.raises(bv.InputError, match=cause):
            bv.load(tmp_path / name)


def test_a_result_and_a_model_file_of_format_1_still_open(tmp_path):
    folder = shutil.copytree(ROOT / "tests/data/format-1", tmp_path / "old")
    old = bv.load(folder)
    assert row(old, "thickness", "R2")["median"] == pytest.approx(10, rel=0.05)
    assert len(old.picks) == len(old.predictions()) == 75
    old.save(tmp_path / "again")
    xr.testing.assert_identical(bv.load(tmp_path / "again").posterior, old.posterior)
    again = old.predict(old.predictions())
    assert again["upper"].to_numpy() == pytest.approx(old.predictions()["upper"].to_numpy())
    assert old.trace.posterior_predictive["time"].shape[2] == 75
    new = bv.fit(folder / "model.toml").to_dict()
    assert set(old.to_dict()) <= set(new)
    assert set(row(old, "depth", "R2")) <= set(row(new, "depth", "R2"))


@pytest.mark.parametrize(
    "file",
    sorted(ROOT.glob("tests/data/release-*/*.nc")),
    ids=lambda f: f"{f.parent.name}-{f.stem}",
)
def test_a_released_result_opens_and_predicts_as_it_did(tmp_path, file):
    old = bv.load(file)
    old.save(tmp_path / "again.nc")
    again = bv.load(tmp_path / "again.nc")
    assert again.to_dict() == old.to_dict()
    xr.testing.assert_identical(again.posterior, old.posterior)
    stored = old.predictions()
    predicted = again.predict(stored)
    for column in ("predicted", "lower", "upper"):
        assert predicted[column].to_numpy() == pytest.approx(stored[column].to_numpy(), rel=1e-6)
    assert old.plot().axes and old.trace.posterior_predictive["time"].shape[2] == len(stored)


def redrawn(file, out, caption):
    """A saved result, whose new report has a figure with this caption and lacks none."""
    old = bv.load(file)
    old.save(out)
    page = (out / "report.html").read_text("utf-8")
    assert caption in page and "could not be drawn" not in page
    return old


def test_a_recording_and_a_model_file_of_release_0_2_0_are_redrawn_and_fitted(tmp_path):
    folder = ROOT / "tests/data/release-0.2.0"
    old = redrawn(folder / "recording.nc", tmp_path, "curves on the recording")
    again = bv.fit(folder / "line/line.toml", target="point", draws=FEW)  # as that release took it
    before, now = (row(result, "depth", "D2") for result in (old, again))
    assert now["median"] == pytest.approx(before["median"], abs=0.6 * before["sd"])


def test_a_horizon_and_a_model_file_of_release_0_3_0_are_redrawn_and_fitted(tmp_path):
    folder = ROOT / "tests/data/release-0.3.0"
    old = redrawn(folder / "horizon.nc", tmp_path, "traces are stretched")
    again = bv.fit(folder / "line/base.toml", boreholes=folder / "line/bog/probes.csv", draws=FEW)
    before, now = (result.section() for result in (old, again))
    assert now["median"].to_numpy() == pytest.approx(before["median"].to_numpy(), rel=0.05)
    pd.testing.assert_frame_equal(now[["x", "easting"]], before[["x", "easting"]])


def test_the_evidence_of_an_earlier_release_is_not_compared_in_silence(example):
    old = bv.load(ROOT / "tests/data/release-0.2.0/aquifer.nc")
    with pytest.warns(UserWarning, match="old is from release 0.2.0") as said:
        bv.compare({"old": old, "new": example("aquifer")})
    assert len(said) == 1
