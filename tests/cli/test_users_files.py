"""Whatever lies in the way of a command, no file of the user's is lost."""

import pickle
import shutil
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest
from support import MODELS, ROOT

import bayesvel as bv
from bayesvel.batch import run as batch
from bayesvel.batch import work
from bayesvel.result import storage

RELEASED = ROOT / "tests/data/release-0.3.0"
RESULT = [f"run/{name}" for name in storage.FILES]
AQUIFER = [name for name in RESULT if Path(name).name not in storage.TABLES]
SURVEY = ["out/survey.csv", "out/survey.json", "out/section.png"]
ITEM = [name.replace("run/", "out/picks/") for name in AQUIFER]
ITEM_TABLES = [f"out/picks/{name}" for name in storage.TABLES]
PICK = ["pick", "bog/line.DZT", "--separation=0.153m", "--horizon=0.9 m, 31 ns; 7.8 m, 30 ns"]

# Each command, the input that it reads, the names that it writes, and others that it knows of.
COMMANDS = {
    "fit": (["fit", "picks.csv", "--out=run"], "picks.csv", AQUIFER, RESULT),
    "fit model": (["fit", "model.toml", "--out=run"], "picks.csv", AQUIFER, RESULT),
    "fit one file": (["fit", "picks.csv", "--out=a.nc"], "picks.csv", ["a.nc"], []),
    "report": (["report", "job.nc"], "job.nc", ["job.html"], []),
    "report out": (["report", "job.nc", "--out=a.html"], "job.nc", ["a.html"], []),
    "export": (["export", "job.nc", "--out=a.csv"], "job.nc", ["a.csv"], []),
    "simulate": (["simulate", "earth.toml", "--out=a.csv"], "earth.toml", ["a.csv"], []),
    "check": (["check", "picks.csv", "--plot=a.png"], "picks.csv", ["a.png"], []),
    "pick": (
        [*PICK, "--stations=bog/pegs.csv", "--out=a.csv"],
        "bog/pegs.csv",
        ["a.csv", "a.toml", "a.png"],
        [],
    ),
    "batch": (
        ["batch", "picks.csv", "--out=out", "--reports"],
        "picks.csv",
        SURVEY + ITEM,
        ITEM_TABLES,
    ),
    "example": (["example", "aquifer", "copy"], None, [], ["copy/model.toml", "copy/picks.csv"]),
}


@pytest.fixture(autouse=True)
def _quick(monkeypatch):
    """Sampling, clusters and figures have their own tests, and write none of the user's files."""
    result = bv.load(ROOT / "tests/data/format-1")

    def in_process(_, items, job):
        return ((item, work.fit_item(work.release(), pickle.dumps(job(item)))) for item in items)

    monkeypatch.setattr("bayesvel.workflow.fitting._fit", lambda *_: result)
    monkeypatch.setattr("bayesvel.view.panels.image", lambda *_: "")
    monkeypatch.setattr(batch, "dispatch", in_process)
    monkeypatch.setattr(batch.cluster, "connect", lambda *_: nullcontext())


@pytest.fixture
def command(run):
    shutil.copytree(MODELS / "bog", "bog")
    shutil.copy(RELEASED / "aquifer.nc", "job.nc")
    shutil.copy(MODELS / "aquifer/picks.csv", "picks.csv")
    shutil.copy(MODELS / "aquifer/model.toml", "earth.toml")
    Path("model.toml").write_text('picks = "picks.csv"\n')
    return run


def contents():
    return {path.as_posix(): path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.mark.filterwarnings("ignore:.*was kept")
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("name", COMMANDS)
def test_no_file_of_the_user_s_is_lost(command, name, seed):
    arguments, source, written, known = COMMANDS[name]
    rng, overwrite = np.random.default_rng([seed, len(name)]), seed % 2 and name != "example"
    if seed > 1:
        assert command(*arguments)[0] == 0
    paths = [Path(each) for each in dict.fromkeys([*written, *known])]
    theirs = [paths[k] for k in rng.permutation(len(paths))[: rng.integers(1, len(paths) + 1)]]
    linked = theirs[0] if source and rng.random() < 0.4 else None
    for path in theirs:
        path.parent.mkdir(parents=True, exist_ok=True)
        if path == linked:  # the command's own input, under another name
            path.unlink(missing_ok=True)
            path.hardlink_to(source)
        else:  # an edit of what is there, or else a file of their own
            with path.open("ab") as file:
                file.write(f"checked {path}\n".encode())
    before = contents()

    status, _, error = command(*arguments, *["--overwrite"] * overwrite)

    after = contents()
    assert status in (0, 2), error
    if linked and linked.as_posix() in written:
        assert status == 2 and after == before
    for path in (path.as_posix() for path in theirs):
        if not (overwrite and path in written and status == 0):
            aside = [after[other] for other in after if ".earlier-" in other]
            assert after.get(path) == before[path] or before[path] in aside, path
    untouched = before.keys() - {*written, *known} - {each for each in before if ".batch" in each}
    assert {path: after.get(path) for path in untouched} == {p: before[p] for p in untouched}


@pytest.mark.parametrize(
    "arguments",
    [
        [*PICK, "--stations=bog/pegs.csv", "--out=bog/pegs.csv"],
        ["export", "job.nc", "--out=job.nc"],
        ["simulate", "earth.toml", "--out=./bog/../earth.toml"],
        ["fit", "picks.csv", "--boreholes=summary.csv", "--out=."],
    ],
)
def test_an_input_is_never_the_output(command, arguments):
    Path("summary.csv").write_text("of,x_m,depth_m\nR2,0,20\n")
    before = contents()
    status, _, error = command(*arguments, "--overwrite")
    assert status == 2 and "both an input and an output" in error and contents() == before


def test_nor_is_it_in_python(command):
    picked = bv.pick("bog/line.DZT", separation="0.153 m", stations="bog/pegs.csv")
    shutil.copy("picks.csv", "summary.csv")
    for made, path in ((picked, "bog/pegs.csv"), (bv.fit("summary.csv"), ".")):
        with pytest.raises(bv.InputError, match="both an input and an output"):
            made.save(path, overwrite=True)


def test_an_earlier_result_s_tables_go_with_it_unless_they_were_edited(command):
    bv.load(RELEASED / "bedrock.nc").save("run")
    with Path("run/section.csv").open("a") as file:
        file.write("checked\n")
    with pytest.warns(UserWarning, match=r"section\.csv was kept, but is no part of this result"):
        assert command("fit", "picks.csv", "--out=run", "--overwrite")[0] == 0
    assert {path.as_posix() for path in Path("run").iterdir()} == {*AQUIFER, "run/section.csv"}


def test_a_report_is_drawn_again_and_one_with_no_checksum_is_kept_aside(command):
    assert command("report", "job.nc")[0] == command("report", "job.nc")[0] == 0
    unsealed = Path("job.html").read_bytes().rpartition(b"<!--")[0]
    Path("job.html").write_bytes(unsealed)
    with pytest.warns(UserWarning, match="was kept as"):
        assert command("report", "job.nc")[0] == 0
    assert Path("job.earlier-1.html").read_bytes() == unsealed
