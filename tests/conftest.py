import errno
import os
import pickle
import re
import runpy
import sys
from functools import cache
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "agg")
# The package promises to need no C compiler, so the tests have none.
os.environ.setdefault("PYTENSOR_FLAGS", "cxx=")
if "SEED_SHIFT" in os.environ and "PYTEST_XDIST_WORKER" not in os.environ:
    shifted = Path(__file__).parent / "shifted"
    runpy.run_path(str(shifted / "sitecustomize.py"))
    os.environ["PYTHONPATH"] = os.pathsep.join([str(shifted), os.environ.get("PYTHONPATH", "")])


def pytest_configure():
    from bayesvel.core.compat import import_arviz

    import_arviz()  # before xdist's workers race to be the first of the day


@pytest.fixture(autouse=True, scope="session")
def _one_core_a_worker():
    with pytest.MonkeyPatch.context() as patch:
        if "PYTEST_XDIST_WORKER" in os.environ:
            patch.setattr("bayesvel.core.machine.available_cores", lambda: 1)
        yield


@pytest.fixture(autouse=True, scope="session")
def _checked_gradients():
    """Each kind of model is rewritten in its own way, so check every one that a test samples."""
    from support import gradient_miss

    from bayesvel.inference.sampler import Sampler

    checked, start = set(), Sampler.start

    def check_and_start(sampler, *arguments):
        if sampler.density._function not in checked:
            checked.add(sampler.density._function)
            assert gradient_miss(sampler.density, sampler.peak.centre) < 0.01
        start(sampler, *arguments)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Sampler, "start", check_and_start)
        yield


@pytest.fixture
def run(monkeypatch, capsys, tmp_path):
    """A command in an empty folder: its exit status, output and errors."""
    from bayesvel import cli

    monkeypatch.chdir(tmp_path)

    def command(*arguments):
        monkeypatch.setattr(sys, "argv", ["bayesvel", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return command


@pytest.fixture
def hold_open(monkeypatch):
    """Make a file behave as one that another program has open on Windows, for so many tries."""

    def hold(path, tries=10**6):
        refusals = iter(range(tries))

        def guarded(change):
            def attempt(*paths, **keywords):
                if (
                    path.absolute() in (Path(p).absolute() for p in paths)
                    and next(refusals, -1) >= 0
                ):
                    raise PermissionError(errno.EACCES, "in use by another process")
                return change(*paths, **keywords)

            return attempt

        for name in ("replace", "rename", "unlink"):
            monkeypatch.setattr(os, name, guarded(getattr(os, name)))

    return hold


@pytest.fixture(scope="session")
def example(tmp_path_factory):
    """Fits of the cases in models/, each made once and shared among xdist's workers."""
    import bayesvel as bv

    models, shared = Path(__file__).parent.parent / "models", tmp_path_factory.getbasetemp()
    shared = shared.parent if "PYTEST_XDIST_WORKER" in os.environ else shared

    @cache
    def fitted(name, **options):
        kept = shared / re.sub(r"\W+", "-", f"{name} {options}")
        if kept.exists():
            return pickle.loads(kept.read_bytes())
        result = bv.fit(models / name / "model.toml", seed=1, **options)
        partial = kept.with_suffix(f".{os.getpid()}")
        partial.write_bytes(pickle.dumps(result))
        partial.replace(kept)
        return result

    return fitted
