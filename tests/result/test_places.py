"""Saving and running where folders are locked, shared, missing or spelled with a tilde."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support import ROOT, model_file
from typer.testing import CliRunner

import bayesvel as bv
from bayesvel.cli import app
from bayesvel.core import cache, compat
from bayesvel.core.files import write_files
from bayesvel.result import storage

OLD = ROOT / "tests" / "data" / "format-1"
posix = pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir() if file.is_file()}


@pytest.fixture(scope="module")
def saved_line(tmp_path_factory):
    folder = tmp_path_factory.mktemp("line")
    bv.load(ROOT / "tests/data/release-0.3.0/bedrock.nc").save(folder)
    return folder


@pytest.fixture
def earlier(saved_line, tmp_path):
    return shutil.copytree(saved_line, tmp_path / "run")


@pytest.mark.parametrize("held", [name for name in storage.FILES if name != "targets.csv"])
def test_a_file_held_open_leaves_the_old_result_and_the_new_one_whole(earlier, hold_open, held):
    before, result = contents(earlier), bv.load(OLD)
    hold_open(earlier / held)
    with pytest.raises(bv.InputError, match=f"{held} cannot be replaced") as raised:
        result.save(earlier, overwrite=True, report=False)
    assert contents(earlier) == before
    (spare,) = (path for path in earlier.iterdir() if path.is_dir())
    assert str(spare) in str(raised.value) and bv.load(spare).to_dict() == result.to_dict()


def test_a_file_held_for_a_moment_is_replaced(earlier, hold_open):
    hold_open(earlier / "summary.csv", tries=2)
    bv.load(OLD).save(earlier, overwrite=True, report=False)
    assert {file.name for file in earlier.iterdir()} == {
        "summary.csv",
        "summary.json",
        "posterior.nc",
    }
    assert "median" in (earlier / "summary.csv").read_text()


def test_a_fit_whose_folder_is_taken_meanwhile_is_kept(tmp_path, monkeypatch):
    def fit(*_, **__):
        shutil.copytree(OLD, tmp_path / "run")
        return bv.load(OLD)

    monkeypatch.setattr("bayesvel.workflow.fitting.fit", fit)
    error = CliRunner().invoke(app, ["fit", "picks.csv", "--out", str(tmp_path / "run")]).exception
    assert "already exists" in str(error) and contents(tmp_path / "run") == contents(OLD)
    assert bv.load(str(error).partition("whole in ")[2]).converged


@posix
def test_files_are_made_with_the_permissions_of_their_folder(tmp_path):
    """A file keeps the access list of the folder that it was made in, on Windows."""
    modes = []
    (tmp_path / "plain").mkdir()
    write_files(
        tmp_path, {"a": lambda f: modes.append(f.parent.stat().st_mode) or f.touch()}, False
    )
    assert modes == [(tmp_path / "plain").stat().st_mode]


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(tmp_path))
    monkeypatch.chdir(tmp_path)
    bv.load(OLD).save("~/run", report=False)
    bv.load("~/run").save("~/one.nc")
    assert bv.load("~/one.nc").to_dict() == bv.load(OLD).to_dict()
    Path("model.toml").write_text('picks = "~/case/picks.csv"')
    for command in (
        "example aquifer ~/case",
        "export ~/run --out=~/depths.csv",
        "check model.toml --plot=~/picks.png",
    ):
        assert CliRunner().invoke(app, command.split()).exit_code == 0
    assert {"depths.csv", "picks.png"} <= contents(tmp_path).keys() and not Path("~").exists()


@posix
@pytest.mark.parametrize("fault", ["open to all", "open to the group", "another's", "inside"])
def test_code_that_another_account_could_have_written_is_not_loaded(tmp_path, monkeypatch, fault):
    folder = tmp_path / "cache"
    monkeypatch.setenv("BAYESVEL_CACHE", str(folder))
    own = cache.folder()
    assert own.parent == folder
    if fault == "another's":
        monkeypatch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
    else:
        (own if fault == "inside" else folder).chmod(0o770 if "group" in fault else 0o777)
    with pytest.warns(UserWarning, match="BAYESVEL_CACHE"):
        assert folder not in cache.folder().parents


@posix
@pytest.mark.parametrize(
    "script",
    [
        "import bayesvel.forward.op, arviz, matplotlib.figure",
        "import os; was = dict(os.environ); import bayesvel; assert os.environ == was",
        pytest.param(
            f"import bayesvel.simulation as s; s.simulate({str(model_file('aquifer'))!r})",
            marks=pytest.mark.slow,
        ),
        pytest.param(
            f"import os, bayesvel; os.environ['BAYESVEL_CACHE'] = {str(cache.folder().parent)!r}\n"
            f"bayesvel.fit({str(model_file('fraser'))!r}).save('run')",
            marks=pytest.mark.slow,
        ),
    ],
    ids=["imports", "import alone", "first compilation", "fit"],
)
def test_an_unusable_home_folder_stops_nothing(tmp_path, script):
    kept = {k: v for k, v in os.environ.items() if not k.startswith(("XDG_", "BAYESVEL_"))}
    environment = kept | {"HOME": os.devnull, "TMPDIR": str(tmp_path)}
    done = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "MPLCONFIGDIR" not in done.stderr


def test_losing_the_race_for_arviz_s_daily_stamp_stops_nothing(tmp_path, monkeypatch):
    (tmp_path / "arviz.py").write_text(
        "import pathlib\n"
        "if not (stamp := pathlib.Path(__file__).with_name('stamp')).exists():\n"
        "    stamp.touch()\n"
        "    raise FileNotFoundError\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "arviz")
    compat.import_arviz()
    assert sys.modules["arviz"].stamp.exists()
