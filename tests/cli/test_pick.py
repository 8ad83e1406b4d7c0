import subprocess
import sys
import tomllib

import numpy as np
import pytest
from instruments import write_dzt, write_mala
from support import field_file, model_file, row
from traces import profile

import bayesvel as bv
from bayesvel.recording.excerpt import from_excerpt, kept_recording
from bayesvel.survey.modelfile import read_input
from bayesvel.survey.survey import make_survey
from bayesvel.view import recorded

TRACES = 3000 * profile([(1.2, 0.5, 1), (2.9, 0.8, -0.7)])


def test_from_a_radar_file_to_a_report(run, tmp_path):
    path = write_dzt(tmp_path / "line 1.DZT", TRACES, window=36)
    before = path.read_bytes()
    status, _, error = run("pick", path, "--out", "out/line.csv")
    assert (status, '--separation "0.5 m"' in error) == (2, True)
    status, out, _ = run("pick", path, "--out", "out/line.csv", "--separation", "10 cm")
    assert (status, "automatic picks on 2 events" in out) == (0, True)
    assert (tmp_path / "out/line.png").read_bytes().startswith(b"\x89PNG")
    model = (tmp_path / "out/line.toml").read_text("utf-8")
    assert model.startswith("# These picks are automatic")
    assert tomllib.loads(model)["recording"]["file"] == "../line 1.DZT"
    assert run("fit", "out/line.toml", "--out", "run", "--seed", 1)[0] in (0, 3)
    for label, depth in {"D1": 0.5, "D2": 0.8}.items():
        found = row(bv.load("run"), "depth", label)
        assert depth - 0.1 < found["lower"] < depth < found["upper"] < depth + 0.1
    assert path.read_bytes() == before
    path.unlink()
    assert run("report", "run")[0] == 0
    page = (tmp_path / "run/report.html").read_text("utf-8")
    assert "curves on the recording" in page
    assert "could not be drawn" not in page
    assert "../line" not in page
    ax = recorded.posterior(bv.load("run"))
    (left, right, late, early), traces = ax.images[0].get_extent(), ax.images[0].get_array()
    x, time = min(ax.lines[0].get_xydata(), key=lambda point: point[1])
    where = (
        int(len(traces) * (time - early) / (late - early)),
        int(traces.shape[1] * (x - left) / (right - left)),
    )
    assert (x, traces[where] > 0.7 * traces[where[0] - 5 : where[0] + 5].max()) == (
        pytest.approx(1.2, abs=0.03),
        True,
    )
    status, out, _ = run("fit", "out/line.toml", "--draws", 50)
    assert "recording-unread" in out


def test_a_bare_path_is_placed_as_the_picks_are(tmp_path):
    path = write_dzt(tmp_path / "a.dzt", TRACES, window=36)
    picks = bv.pick(path, separation="10 cm", time_from="transmission").picks

    def kept(recording):
        options = {"model": "diffraction", "separation": "10 cm", "recording": recording}
        return kept_recording(make_survey(*read_input(picks, options)))

    assert from_excerpt(kept(path)[0]["recording"]).offset == pytest.approx(0.1)
    assert "did you mean 'channel'" in kept({"file": str(path), "chanel": 1})[1][0].message
    assert "needs a file" in kept({"channel": 1})[1][0].message


@pytest.mark.parametrize("name", ["picks.csv", "picks.toml", "picks.png"])
def test_nothing_is_overwritten_unasked(run, tmp_path, name):
    path = write_mala(tmp_path / "a.rd3", TRACES)
    (tmp_path / name).write_text("mine")
    status, _, error = run("pick", path)
    assert (status, "--overwrite" in error, (tmp_path / name).read_text()) == (2, True, "mine")
    assert run("pick", path, "--overwrite", "--traces", "1-100")[0] == 0
    assert set(bv.read_picks("picks.csv").table["event"]) == {"D1"}


def test_noise_gives_a_picture_and_no_picks(run, tmp_path):
    noise = np.random.default_rng(0).normal(0, 500, TRACES.shape)
    status, _, error = run("pick", write_mala(tmp_path / "a.rd3", noise))
    assert (status, '--near "3.2 m' in error) == (2, True)
    assert [file.name for file in tmp_path.glob("picks.*")] == ["picks.png"]


@pytest.mark.parametrize(
    ("header", "options", "message"),
    [
        ({"DISTANCE_FLAG": 0}, [], 'Give --trace-spacing "2 cm" if the pace was steady\n'),
        ({}, ["--out", "a.rad"], "written as CSV"),
        ({}, ["--traces", "some"], "1-500"),
        ({}, ["--traces", "1-4"], "needs 7 traces"),
        ({}, ["--channel", "2"], "only a DZT"),
        ({}, ["--near", "3 m"], "--near '3 m' should be a place and a time"),
    ],
)
def test_bad_input(run, tmp_path, header, options, message):
    status, _, error = run("pick", write_mala(tmp_path / "a.rd3", TRACES, **header), *options)
    assert (status, message in error) == (2, True), error


def test_picking_needs_no_extra_and_no_compiler(tmp_path):
    blocked = "segyio", "anywidget", "ipywidgets", "pymc", "pytensor", "numba"
    script = f"import sys; sys.modules.update(dict.fromkeys({blocked})); import bayesvel as bv; "
    script += "bv.pick(sys.argv[1], progress=True).save(sys.argv[2])"
    command = [
        sys.executable,
        "-c",
        script,
        write_mala(tmp_path / "a.rd3", TRACES),
        tmp_path / "a.csv",
    ]
    assert "100%" in subprocess.run(command, capture_output=True, text=True, check=True).stderr


@pytest.mark.slow
def test_the_field_files_with_no_option(run):
    for name, file in {"bars": "rebar/Lab_specimen_data.DZT", "warr": "warr/XLINE00.DT1"}.items():
        assert run("pick", field_file(file), "--out", f"{name}.csv")[0] == 0
        assert run("fit", f"{name}.toml", "--out", name, "--seed", 1)[0] == 0
    x = np.sort(bv.load("bars").summary().query("name == 'x'")["median"])
    assert np.diff(x) == pytest.approx([0.203] * 13, abs=0.01)
    ours, known = (row(r, "depth", "R1") for r in (bv.load("warr"), bv.fit(model_file("warr"))))
    assert ours["lower"] < known["median"] < ours["upper"]
