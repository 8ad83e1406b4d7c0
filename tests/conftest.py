import errno
import os
import pickle
import re
import runpy
import sys
from functools import cache
from pathlib import Path

import numpy as np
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
    """Each kind of model is rewritten in its own way, so check every one that a test compiles."""
    from bayesvel.inference.density import Density
    from bayesvel.inference.peaks import find_peaks

    checked, make = set(), Density.__init__

    def miss(density, centre, rng):
        point = centre + rng.normal(0, 0.01, density.size)
        gradient = density.at(point)[1]
        way = rng.normal(size=point.size) / (1 + abs(gradient))  # every unknown counts alike
        ahead, behind = density([point + 1e-5 * way, point - 1e-5 * way])[0]
        return abs((ahead - behind) / 2e-5 - gradient @ way)

    def make_and_check(density, *arguments, **options):
        make(density, *arguments, **options)
        if density._function in checked:
            return
        rng = np.random.default_rng(0)
        centres = [density.start]
        if not density.at(density.start)[0] > -1e7:  # where rounding would swamp a difference
            centres = [peak.centre for peak in find_peaks(density, rng, thorough=False)]
        for centre in centres[:1]:  # a model with no peak is refused
            checked.add(density._function)
            misses = [miss(density, centre, rng) for _ in range(5)]
            assert np.median(misses) < 0.01  # one may be at a kink

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Density, "__init__", make_and_check)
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
