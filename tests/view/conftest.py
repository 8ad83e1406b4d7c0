from functools import cache

import matplotlib.pyplot as plt
import pandas as pd
import pytest
from support import MODELS, ROOT

import bayesvel as bv

HOSTILE = {"R1": "_top $x^$ <script>alert(1)</script>", "R2": '=a&b "$\\frac$" 水'}


def _hostile(folder, **options):
    """The aquifer with awkward labels and one blunder, on row 12 of its file."""
    table = pd.read_csv(MODELS / "aquifer" / "picks.csv")
    table.loc[10, "time_ms"] += 6
    table.assign(event=table["event"].map(HOSTILE)).to_csv(folder / "odd.csv", index=False)
    priors = {HOSTILE["R1"]: {"velocity": "300 to 500 m/s"}}
    return bv.fit(folder / "odd.csv", seed=1, priors=priors, **options)


@pytest.fixture(scope="session")
def fitted(example, tmp_path_factory):
    """Each case's result, fitted once."""

    @cache
    def fit(name, **options):
        if name == "hostile":
            return _hostile(tmp_path_factory.mktemp("private"), **options)
        if name == "two-profiles":  # whose fit takes two large compilations
            return bv.load(ROOT / "tests/data/release-0.2.0/two-profiles.nc")
        return example(name, **options)

    return fit


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    plt.close("all")
