"""Batches on real schedulers and workers, all on loopback. The picks are synthetic."""

import json
import os
import shutil
import socket
import ssl
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support import FEW, MODELS, ROOT, codes

import bayesvel as bv
from bayesvel.batch import cluster, naming
from bayesvel.batch.items import list_sources, make_items
from bayesvel.batch.section import draw_section
from bayesvel.batch.work import fit_item
from bayesvel.survey.modelfile import read_input
from bayesvel.survey.survey import select

pytestmark = pytest.mark.slow  # most of these start workers

distributed = pytest.importorskip("distributed")

RESULTS = ROOT / "tests/data/faults/results"
DEPTHS = {"a": 0.6, "A": 0.8, "../up": 1.0, "=$x^$": 1.2, "e": 1.4}
# The quickest model to fit, since what is tested is the batch.
OPTIONS = {"model": "diffraction", "separation": "0 m", "ground": "uniform", "noise": "white"}
FLAGS = [word for name, value in OPTIONS.items() for word in (f"--{name}", value)]
PYTHONPATH = os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")])
ENVIRONMENT = os.environ | {"PYTHONPATH": PYTHONPATH}


def hyperbolas(depths=DEPTHS):
    rng, tables = np.random.default_rng(0), []
    for number, (label, depth) in enumerate(depths.items()):
        aside = np.linspace(-1.5, 1.5, 21)
        times = 2 * np.hypot(aside, depth) / 0.1 + rng.normal(0, 0.1, aside.size)
        tables.append(
            pd.DataFrame({"event": label, "position_m": 5 * number + aside, "time_ns": times})
        )
    return pd.concat(tables, ignore_index=True).round(4)


def items_of(sources, by=None, **options):
    return {item.label: item for item in make_items(list_sources(sources), by, options)}


def run(*arguments, **keywords):
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, env=ENVIRONMENT, **keywords)


def wait_for(condition):
    deadline = time.monotonic() + 300
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def redone(batch):
    return {entry["item"] for entry in batch.to_dict()["items"] if not entry["reused"]}


@pytest.fixture(scope="module")
def undisturbed(tmp_path_factory):
    """A folder where a script with no `__main__` guard ran a batch on a local cluster."""
    folder = tmp_path_factory.mktemp("undisturbed")
    hyperbolas().to_csv(folder / "line.csv", index=False)
    call = f"bv.fit_many('line.csv', 'out', workers=1, **{OPTIONS})"
    (folder / "script.py").write_text(f"import bayesvel as bv\nprint('began')\n{call}")
    finished = run("script.py", cwd=folder, timeout=600)
    assert (finished.returncode, finished.stdout) == (0, "began\n"), finished.stderr
    assert all(line.startswith("Compiling") for line in finished.stderr.splitlines())
    return folder


@pytest.fixture
def finished(undisturbed, tmp_path, monkeypatch):
    """The working folder, as a copy of that one. Workers know nothing of it."""
    shutil.copytree(undisturbed, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def remote(tmp_path_factory):
    """A client of a scheduler, and its two workers by name, each a process of its own."""
    folder, processes = tmp_path_factory.mktemp("cluster"), {}
    shared = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    shared += ["--scheduler-file", "scheduler.json"]

    def start(name, program, *arguments):
        command = [sys.executable, "-m", f"distributed.cli.dask_{program}", *shared, *arguments]
        processes[name] = subprocess.Popen(command, cwd=folder, env=ENVIRONMENT)

    try:
        start("scheduler", "scheduler", "--port", "0")
        for name in ("first", "second"):
            start(name, "worker", "--no-nanny", "--nthreads", "1", "--name", name)
        file = str(folder / "scheduler.json")
        with distributed.Client(scheduler_file=file, set_as_default=False, timeout=120) as client:
            client.wait_for_workers(2, timeout=120)
            yield client, processes
    finally:
        for process in processes.values():
            process.kill()
            process.wait()


def test_each_item_has_a_folder_and_finds_its_depth(finished):
    table = pd.read_csv("out/survey.csv")
    depths = table[table["name"] == "depth"]
    assert depths["item"].tolist() == ["a", "A", "../up", "'=$x^$", "e"]
    assert (abs(depths["median"] - list(DEPTHS.values())) < 4 * depths["sd"]).all()
    assert (depths["sd"] < 0.05).all()
    assert depths["position"].tolist() == pytest.approx([0, 5, 10, 15, 20])
    assert {path.name for path in finished.iterdir()} == {"line.csv", "script.py", "out"}
    for folder, median in zip(depths["folder"], depths["median"], strict=True):
        assert float(bv.load(f"out/{folder}").draws("depth").median()) == pytest.approx(median)
        assert not Path("out", folder, "report.html").exists()
    assert Path("out/section.png").read_bytes().startswith(b"\x89PNG")


def test_a_killed_worker_changes_nothing(finished, remote):
    client, processes = remote
    busy = lambda dask_worker: dask_worker.name == "first" and dask_worker.state.executing_count  # noqa: E731
    address = client.scheduler.address
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(bv.fit_many, "line.csv", "again", scheduler=address, **OPTIONS)
        wait_for(lambda: running.done() or any(client.run(busy).values()))
        assert not running.done()
        assert sum(map(len, client.processing().values())) <= 4  # of five
        processes["first"].kill()
        batch = running.result(600)
    assert len(client.nthreads()) == 1
    assert Path("again/survey.csv").read_text() == Path("out/survey.csv").read_text()
    for entry in batch.to_dict()["items"]:
        assert batch[entry["item"]].posterior.identical(bv.load(f"out/{entry['folder']}").posterior)


def test_a_rerun_does_only_what_is_missing_or_changed(finished, remote):
    before = pd.read_csv("out/survey.csv").set_index("item")
    Path("out/e/posterior.nc").write_bytes(b"cut short")
    Path("out/_up/summary.json").unlink()
    table = hyperbolas()
    table.loc[table["event"] == "a", "time_ns"] += 1
    table.to_csv("line.csv", index=False)
    with pytest.warns(UserWarning, match="was kept as posterior.earlier-1.nc"):
        batch = bv.fit_many("line.csv", "out", scheduler=remote[0], **OPTIONS)
    assert redone(batch) == {"a", "e", "../up"}
    after = pd.read_csv("out/survey.csv").set_index("item")
    pd.testing.assert_frame_equal(after.drop("a"), before.drop("a"))
    assert after.loc["a", "median"].iloc[0] > before.loc["a", "median"].iloc[0]


def test_an_interrupt_keeps_what_was_finished(finished, remote, monkeypatch):
    def interrupted(*arguments):
        yield next(dispatch(*arguments))
        raise KeyboardInterrupt

    dispatch, options = bv.batch.run.dispatch, OPTIONS | {"events": ["../up", "e"]}
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("bayesvel.batch.run.dispatch", interrupted)
        bv.fit_many("line.csv", "part", scheduler=remote[0], **options)
    assert len(redone(bv.fit_many("line.csv", "part", scheduler=remote[0], **options))) == 1
    assert Path("part/e/summary.csv").read_text() == Path("out/e/summary.csv").read_text()


def test_reports_are_added_without_fitting_again(finished, remote):
    batch = bv.fit_many("line.csv", "out", scheduler=remote[0], reports=True, events="e", **OPTIONS)
    assert not redone(batch) and not batch.failed
    assert "<html" in Path("out/e/report.html").read_text("utf-8")


def test_a_bad_item_is_named_and_the_rest_finish(finished, remote):
    table = hyperbolas(DEPTHS | {"new": 1.0, "short": 1.0}).iloc[:-19]
    table.to_csv("line.csv", index=False)
    flags = ["--out", "out", "--json", "--scheduler", remote[0].scheduler.address]
    done = run("-m", "bayesvel", "batch", "line.csv", *flags, *FLAGS)
    assert done.returncode == 2
    assert "short failed" in done.stderr and "too few picks" in done.stderr
    entries = {entry["item"]: entry for entry in json.loads(done.stdout)["items"]}
    assert [label for label in entries if entries[label]["status"] == "failed"] == ["short"]
    assert entries["new"]["parameters"] and Path("out/new/posterior.nc").exists()


def test_only_not_converging_is_status_three(finished, remote):
    flags = ["--out", "few", "--event", "e", "--scheduler", remote[0].scheduler.address]
    done = run("-m", "bayesvel", "batch", "line.csv", *flags, *FLAGS, "--draws", "10")
    assert done.returncode == 3 and "1 not converged" in done.stdout


def test_other_results_are_replaced_only_on_request(finished, remote):
    other = bv.load("out/_up")
    other.save("out/e", overwrite=True, report=False)
    other.save("mine/e", report=False)
    for out in ("out", "mine"):
        with pytest.raises(bv.InputError, match="did not write"):
            bv.fit_many("line.csv", out, **OPTIONS)
        assert bv.load(f"{out}/e").to_dict() == other.to_dict()
    batch = bv.fit_many("line.csv", "out", scheduler=remote[0], overwrite=True, **OPTIONS)
    assert redone(batch) == {"e"} and list(batch["e"].to_dict()["events"]) == ["e"]
    Path("mine/survey.csv").write_text("notes")
    with pytest.raises(bv.InputError, match=r"survey\.csv already exists"):
        bv.fit_many("line.csv", "mine", **OPTIONS)
    with pytest.raises(bv.InputError, match="both an input and an output"):
        bv.fit_many("mine/survey.csv", "mine", overwrite=True, **OPTIONS)


def test_an_edited_table_is_refused_and_a_file_of_the_user_s_stays(finished, remote):
    for name in ("out/survey.csv", "out/e/summary.csv"):
        before = Path(name).read_text()
        Path(name).write_text(edited := before.replace("\n", ",checked\n"))
        with pytest.raises(bv.InputError, match=rf"{Path(name).name} (was edited|already exists)"):
            bv.fit_many("line.csv", "out", **OPTIONS)
        assert Path(name).read_text() == edited
        Path(name).write_text(before)
    Path("out/e/section.csv").write_text("mine")
    options = OPTIONS | {"events": "e", "seed": 2, "overwrite": True}
    with pytest.warns(UserWarning, match=r"section\.csv was kept"):
        assert redone(bv.fit_many("line.csv", "out", scheduler=remote[0], **options)) == {"e"}
    assert Path("out/e/section.csv").read_text() == "mine"


def test_corrected_pegs_move_a_target(tmp_path, remote):
    options = {"model": "diffraction", "separation": "0.1 m", "scheduler": remote[0], "draws": FEW}
    for pegs, place in (("pegs", [500_002, 99.4]), ("pegs_corrected", [500_032, 111.4])):
        bv.fit_many(RESULTS / "pipe.csv", tmp_path, stations=RESULTS / f"{pegs}.csv", **options)
        target = pd.read_csv(tmp_path / "D1/targets.csv").iloc[0]
        assert target[["easting", "elevation"]].tolist() == pytest.approx(place, abs=0.1)


def test_a_site_is_one_item_that_depends_on_each_line_s_pegs(tmp_path, remote):
    folder = shutil.copytree(RESULTS.with_name("places"), tmp_path / "site")
    batch = bv.fit_many(folder / "site.toml", scheduler=remote[0], draws=FEW)
    assert set(batch["site"].section()["line"]) == {"shelf", "shelf_beside"}
    before = items_of(folder / "site.toml")["site"].fingerprint
    pegs = folder / "shelf_beside_pegs.csv"
    pegs.write_text(pegs.read_text().replace("1089169", "1089159"))
    assert items_of(folder / "site.toml")["site"].fingerprint != before


def test_each_line_s_item_gets_its_own_probes():
    line = pd.read_csv(RESULTS / "north.csv")
    probes = pd.DataFrame({"line": ["a", "b", "b"], "x_m": [5, 6, 7], "depth_m": 1.8})
    options = {"model": "horizon", "separation": "0 m", "boreholes": probes}
    items = items_of(pd.concat([line.assign(line="a"), line.assign(line="b")]), **options)
    assert [len(item.options["priors"]["H1"]) for item in items.values()] == [1, 2]


def test_a_worker_in_another_folder_gets_the_recording(tmp_path, remote, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "tests/data/release-0.3.0/line", tmp_path / "line"))
    options = {"boreholes": "bog/probes.csv", "draws": FEW, "reports": True}
    batch = bv.fit_many("base.toml", "out", scheduler=remote[0], **options)
    assert "recording-unread" not in codes(batch["base"])
    assert "traces are stretched" in Path("out/base/report.html").read_text("utf-8")


def test_nobody_without_its_credentials_can_join_a_default_batch(monkeypatch):
    import dask
    import psutil

    def listening(process):
        own = process.net_connections("tcp")
        return {each.laddr for each in own if each.status == psutil.CONN_LISTEN}

    me = psutil.Process()
    others, before = set(me.children(recursive=True)), listening(me)
    # A site that insists on encryption must be able to run it too.
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION", "True")
    insisting = dask.config.set({"distributed.comm.require-encryption": True})
    with ExitStack() as stack:
        with insisting:
            client = stack.enter_context(cluster.connect(None, 1, print)).client
        client.wait_for_workers(1, timeout=120)
        assert client.submit(abs, -2).result() == 2
        scheduler = client.scheduler.address
        strangers = [
            (scheduler.replace("tls://", "tcp://"), None),
            (scheduler, distributed.Security.temporary()),
        ]
        for address, security in strangers:
            with pytest.raises(OSError):
                distributed.Client(address, security=security, timeout=1, set_as_default=False)

        (worker,) = client.scheduler_info()["workers"].items()
        addresses = scheduler, worker[0], worker[1]["nanny"]
        family = set(me.children(recursive=True)) - others
        ports = listening(me).union(*map(listening, family)) - before
        assert {f"tls://{ip}:{port}" for ip, port in ports} == set(addresses)  # and no dashboard

        # Nor does trusting the scheduler help a stranger who has no certificate to show.
        trusting = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        trusting.check_hostname, trusting.verify_mode = False, ssl.CERT_NONE
        for port in ports:
            with socket.create_connection(port, 30) as raw, suppress(ssl.SSLError, ConnectionError):
                assert trusting.wrap_socket(raw).recv(1) == b""


@pytest.mark.skipif(sys.platform != "linux", reason="quotas are Linux's")
def test_workers_are_counted_within_a_container_s_quota(monkeypatch):
    monkeypatch.setattr("dask.system._try_extract_cgroup_cpu_quota", lambda: (50_000, 100_000))
    assert cluster.usable_cores() == 1


def test_dask_is_needed_only_when_there_is_work(finished, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert not redone(bv.fit_many("line.csv", "out", **OPTIONS))
    with pytest.raises(bv.InputError, match=r"pip install .*\[batch\]"):
        bv.fit_many("line.csv", "out", seed=5, **OPTIONS)


def test_input_errors_come_before_slow_imports(tmp_path):
    hyperbolas().to_csv(tmp_path / "line.csv", index=False)
    arguments = ["batch", "line.csv", "--out", "out", "--model", "diffraction"]
    done = run("-X", "importtime", "-m", "bayesvel", *arguments, cwd=tmp_path)
    assert done.returncode == 2 and done.stderr.count("--separation 0") == 1
    imported = {line.split("|")[-1].strip() for line in done.stderr.splitlines()}
    assert "pandas" in imported and not imported & {"distributed", "pymc", "numba", "matplotlib"}
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "shot"}, "file, gather or hyperbola"),
        ({"by": "gather"}, "has no gathers"),
        ({"workers": 0}, "whole number"),
        ({"workers": 2, "scheduler": "127.0.0.1:1"}, "leave it out"),
        ({"sead": 1}, "did you mean 'seed'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(bv.InputError, match=message):
        bv.fit_many(hyperbolas(), **OPTIONS, **options)


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours, pytest.raises(bv.InputError, match="no Dask scheduler"):
        ours.bind(("127.0.0.1", 0))
        bv.fit_many(hyperbolas(), scheduler=f"127.0.0.1:{ours.getsockname()[1]}", **OPTIONS)


def test_a_worker_of_another_version_refuses():
    assert "install 0.0.0" in fit_item("0.0.0", b"").error


def test_a_changed_recording_or_header_makes_its_item_due(tmp_path):
    (tmp_path / "a.csv").write_text("offset_m,time_ms\n1,5\n2,6\n3,8\n")
    (tmp_path / "a.toml").write_text('picks = "a.csv"\nrecording = "a.DT1"\n')
    seen = []
    for name, text in (
        ("a.DT1", "1"),
        ("a.HD", "1"),
        ("a.DT1", "22"),
        ("a.HD", "22"),
        ("a.png", ""),
    ):
        (tmp_path / name).write_text(text)
        seen += [item.fingerprint for item in items_of(tmp_path / "a.toml").values()]
    assert len(set(seen)) == 4 and seen[-1] == seen[-2]


def test_an_edit_to_the_source_makes_every_item_due(tmp_path):
    shutil.copytree(ROOT / "bayesvel", tmp_path / "bayesvel", ignore=lambda *_: ["__pycache__"])
    hyperbolas().to_csv(tmp_path / "line.csv", index=False)
    script = "from bayesvel.batch.items import *\n"
    script += f"print(make_items(list_sources('line.csv'), None, {OPTIONS})[0].fingerprint)"
    copied = run("-c", script, cwd=tmp_path).stdout.strip()
    assert copied == items_of(tmp_path / "line.csv", **OPTIONS)["a"].fingerprint
    with (tmp_path / "bayesvel/survey/materials.py").open("a") as source:
        source.write("MATERIALS.pop('clay')\n")
    assert run("-c", script, cwd=tmp_path).stdout.strip() not in ("", copied)


def test_an_item_whose_table_is_held_open_keeps_both_results(finished, remote, hold_open):
    before = Path("out/e/posterior.nc").read_bytes()
    hold_open(Path("out/e/summary.csv"))
    batch = bv.fit_many("line.csv", "out", scheduler=remote[0], events="e", seed=3, **OPTIONS)
    assert Path("out/e/posterior.nc").read_bytes() == before
    new = bv.load(batch.failed["e"].partition("whole in ")[2])
    assert new.to_dict()["seed"] != bv.load("out/e").to_dict()["seed"]


def test_the_workers_read_no_input_and_end_with_a_batch_that_is_killed(tmp_path):
    import psutil

    script = (
        "from bayesvel.batch.cluster import connect\n"
        "with connect(None, 1, print) as cluster:\n"
        "    cluster.client.wait_for_workers(1); print('ready', flush=True); input()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], env=ENVIRONMENT, **pipes) as batch:
        assert batch.stdout.readline() == b"ready\n"
        family = psutil.Process(batch.pid).children(recursive=True)
        (keeper,) = (p for p in family if "bayesvel.batch.nannies" in p.cmdline())
        if sys.platform == "linux":
            assert Path(f"/proc/{keeper.pid}/fd/0").resolve() == Path(os.devnull)
        batch.kill()

        def ended(process):
            try:
                return process.status() == psutil.STATUS_ZOMBIE
            except psutil.NoSuchProcess:
                return True

        wait_for(lambda: all(map(ended, family)))


def test_seeds_and_fingerprints_ignore_other_items():
    whole, backwards = items_of(hyperbolas(), **OPTIONS), hyperbolas().iloc[np.r_[84:105, :21]]
    for label, item in items_of(backwards, **OPTIONS).items():
        assert (item.options, item.fingerprint) == (whole[label].options, whole[label].fingerprint)
    assert len({item.options["seed"] for item in whole.values()}) == len(DEPTHS)
    for change in ({"seed": 1}, {"draws": 50}):
        assert (
            items_of(hyperbolas(), **OPTIONS, **change)["e"].fingerprint != whole["e"].fingerprint
        )


def test_a_prior_goes_to_its_own_item():
    priors = {"velocity": "dry sand", "e": {"depth": "1 to 2 m"}}
    items = items_of(hyperbolas(), priors=priors, **OPTIONS)
    assert items["e"].options["priors"] == priors
    assert items["a"].options["priors"] == {"velocity": "dry sand"}


def test_an_items_options_take_the_same_picks_from_its_file():
    lines = pd.concat(hyperbolas().assign(gather=line) for line in (1, 2))
    for source, options in ((lines, OPTIONS), (MODELS / "dipping/picks.csv", {})):
        for item in items_of(source, **options).values():
            chosen = select(*read_input(source, item.options))[0]
            assert chosen["row"].tolist() == item.picks.table["row"].tolist()


def test_how_one_file_is_divided(tmp_path):
    assert list(items_of(MODELS / "dipping/picks.csv")) == ["0", "120"]
    assert list(items_of(MODELS / "dipping/picks.csv", "file")) == ["picks"]
    assert list(items_of(MODELS / "aquifer/picks.csv")) == ["picks"]
    midpoint = {"source_x_m": [-1, -2, -3], "receiver_x_m": [1, 2, 3], "time_ms": [10, 11, 13]}
    assert len(items_of(pd.DataFrame(midpoint))) == 1
    (tmp_path / "v.par").write_text("cdp=10,20 tnmo=1,2 vnmo=1500,1800 tnmo=1,2 vnmo=1600,1900")
    assert list(items_of(tmp_path / "v.par", length_unit="m")) == ["10", "20"]
    lines = pd.concat(hyperbolas({"H": 1}).assign(gather=line, y_m=line) for line in (1, 2))
    assert list(items_of(lines, **OPTIONS)) == ["H"]
    assert list(items_of(lines.drop(columns="y_m"), **OPTIONS)) == ["1/H", "2/H"]
    scatterer = items_of(MODELS / "two-profiles/model.toml")["D"]
    assert scatterer.picks.kinds == dict.fromkeys(["R1", "R2", "R3"], "reflection") | {
        "D": "diffraction"
    }


def test_files_are_named_apart_and_a_missing_one_fails_alone():
    items = items_of([MODELS / "aquifer/model.toml", MODELS / "crust/model.toml", "absent.csv"])
    assert {item.folder: item.error is None for item in items.values()} == {
        "aquifer_model": True,
        "crust_model": True,
        "absent": False,
    }


def test_folder_names_are_safe_and_distinct():
    labels = ["a", "A", "a/b", "a\\b", "a_b", ".", "..", "", "NUL", "survey.csv", ".batch.json"]
    labels += ["x" * 300, "x" * 301, "é", "e\u0301", "\0\n", "12.5", "-4"]
    names = naming.folder_names(labels)
    assert len({name.casefold() for name in names}) == len(labels)
    assert names == naming.folder_names(labels[::-1])[::-1]
    assert names[-2:] == ["12.5", "-4"] and not {"NUL", "survey.csv"} & set(names)
    for name in names:
        assert 0 < len(name.encode()) < 255 and name.isprintable()
        assert not name.startswith(".") and not {"/", "\\"} & set(name)


def test_the_band_stops_at_a_failed_item_and_units_are_converted():
    def entry(label, position, unit="m", size=1.0, status="done"):
        row = {"name": "depth", "of": "$\\bad$", "lower": 9 / size}
        rows = [row | {"median": 10 / size, "upper": 11 / size}] * (status == "done")
        found = {"item": label, "folder": label if rows else None, "status": status}
        return found | {"position": position / size, "length_unit": unit, "parameters": rows}

    entries = [entry("a", 0), entry("b", 10, "ft", 0.3048), entry("c", 20, status="failed")]
    figure = draw_section([*entries, entry("d", 30), entry("e", 40)])
    figure.draw_without_rendering()
    corners = [path.get_extents().extents for path in figure.axes[0].collections[1].get_paths()]
    assert np.allclose(corners, [[0, 9, 10, 11], [30, 9, 40, 11]])
    assert figure.axes[0].yaxis_inverted()


@pytest.mark.parametrize(
    ("name", "ends", "joined"),
    [("area", [40, 90], False), ("velocity", [1, 32], False), ("velocity", [28, 60], True)],
)
def test_unrelated_lines_are_not_drawn_as_one_section(name, ends, joined):
    figures = {"of": "base", "lower": 9, "median": 10, "upper": 11}
    common = {"folder": "a", "status": "done", "length_unit": "m"}
    common["parameters"] = [figures | {"name": "depth"}, figures | {"name": name}]
    entries = [
        common | {"item": label, "position": np.mean(own), "profile": {"name": label, "ends": own}}
        for label, own in (("1", [0, 30]), ("2", ends))
    ]
    (axes,) = draw_section(entries).axes
    assert axes.get_xlabel().startswith("Position" if joined else "Items")
    assert len(axes.collections) == 1 + joined
