import os
from functools import cache
from pathlib import Path

import pytest

os.environ.setdefault("MPLBACKEND", "agg")
# The package promises to need no C compiler, so the tests have none.
os.environ.setdefault("PYTENSOR_FLAGS", "cxx=")


@pytest.fixture(scope="session")
def example():
    """Fits of the cases in models/, each made once."""
    import bayesvel as bv

    folder = Path(__file__).parent.parent / "models"
    return cache(lambda name: bv.fit(folder / name / "model.toml", seed=1))
