"""Each row of the error budget, against a refit of picks that have that error.

Times come from closed forms and the NumPy tracer, and not from the model.
"""

import numpy as np
import pandas as pd
import pytest
from support import ROOT

import bayesvel as bv
from bayesvel import classical

OPTIONS = {"noise": "white", "ground": "uniform", "seed": 1, "draws": 200}
RECEIVERS = np.arange(2.0, 120, 4)


def spread(shots):
    source, receiver = np.meshgrid(shots, RECEIVERS, indexing="ij")
    return source.ravel(), receiver.ravel()


def echo(offset, velocity, depth, halved):
    """With `halved`, through two equal halves with the same vertical time, 10 % apart."""
    speeds = np.array([0.95, 1.05]) / (1 - 0.05**2) if halved else np.ones(2)
    return classical.reflection_times(velocity * speeds, [depth / 2] * 2, abs(offset)).time


def reflection(source, receiver, halved=False):
    return {"R1": echo(receiver - source, 1.5, 40, halved)}


def with_multiple(source, receiver, halved=False):
    offset = receiver - source
    return {"R1": echo(offset, 1.5, 40, halved), "multiple": 2 * echo(offset / 2, 1.5, 40, False)}


def branches(source, receiver):
    offset = abs(receiver - source)
    return {"direct": offset / 0.5, "head": offset / 2 + 2 * 10 * np.sqrt(0.5**-2 - 2**-2)}


def first_arrivals(source, receiver):
    return {"first": np.minimum(*branches(source, receiver).values())}


def with_air(source, receiver, halved=False):
    return {"air": abs(receiver - source) / 0.34} | reflection(source, receiver, halved)


def diffraction(source, receiver, halved=False):
    return {"D": echo(source + receiver - 120, 1.5, 40, halved)}


def dipping(source, receiver, halved=False):
    """A plane 40 m under x = 0, by the image of the source."""
    dip = np.radians(8)
    normal = 2 * (40 + source * np.tan(dip)) * np.cos(dip)
    image = source - normal * np.sin(dip), normal * np.cos(dip)
    straight = np.hypot(receiver - image[0], image[1]) / 1.5
    offset = receiver - source
    return {"R1": straight * echo(offset, 1, 40, halved) / echo(offset, 1, 40, False)}


# The times of stations, the shots, where they are on the line, and the options of the fit.
CASES = {
    "reflection": (reflection, [0, 120], 0, {}),
    "multiple": (with_multiple, [0, 120], 0, {}),
    "direct and head": (branches, [0, 120], 0, {}),
    "first": (first_arrivals, [0, 120], 0, {}),
    "air": (with_air, [0, 120], 0, {}),
    "diffraction": (diffraction, None, 0, {"model": "diffraction", "target": "point"}),
    "datum": (reflection, [0, 120], 0, {"model": "datum"}),
    "relief": (first_arrivals, [0, 40, 80, 120], 0, {"relief": True}),
    "dip": (dipping, [0, 120], 1000, {"dip": True}),
}
DOSES = {"offset_shift": 0.2, "distance_scale": 1, "layering": 1}  # and 0.3 ms of the others


def picks(case, term=None, of=None):
    times_of, shots, start, _ = CASES[case]
    source, receiver = spread(shots) if shots else (RECEIVERS, RECEIVERS)
    dose = DOSES.get(term, 0.3)
    scale = 1 + dose / 100 * (term == "distance_scale")
    shift = dose * np.sign(receiver - source) * (term == "offset_shift")
    more = {"halved": True} if term == "layering" else {}
    tables, rng = [], np.random.default_rng(0)
    for event, time in times_of(scale * source, scale * receiver + shift, **more).items():
        late = {
            "time_zero": 1,
            "delay": event == of,
            "receiver_statics": (receiver - receiver.mean()) / np.ptp(receiver),
            "shot_statics": source == source.min(),
        }
        time = time + dose * late.get(term, 0) + rng.normal(0, 0.02, time.size)
        ends = {"source_x_m": start + source, "receiver_x_m": start + receiver}
        table = pd.DataFrame({"event": event, **ends, "time_ms": time, "sigma_ms": 0.02})
        tables.append(table[abs(receiver - source) > 30] if event == "head" else table)
    return pd.concat(tables)


def depths(result):
    rows = result.to_dict()["parameters"]
    return {row["of"]: row["mean"] for row in rows if row["name"] == "depth"}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_every_row_of_the_budget_is_what_a_refit_shows(case):
    options = OPTIONS | CASES[case][3]
    result = bv.fit(picks(case), **options)
    budget = result.to_dict()["error_budget"]
    assert "distance_scale" in {entry["term"] for entry in budget}
    for entry in budget:
        term, dose = entry["term"], DOSES.get(entry["term"], 0.3)
        refit = bv.fit(picks(case, term, entry["of"]), **options)
        for label, shift in entry["depth"].items():
            moved = depths(refit)[label] - depths(result)[label]
            # Each mean has a sampling error of about a fifteenth of its standard deviation.
            # A refit also learns the size of any statics, which is worth millimetres.
            doubt = max(0.4 * float(refit.draws("depth", label).std()), 0.005)
            assert shift * dose == pytest.approx(moved, rel=0.1, abs=doubt), (term, entry["of"])


@pytest.mark.slow
def test_so_is_that_of_velocity_picks():
    table = pd.DataFrame({"t0_s": [0.1, 0.2], "stacking_velocity (m/s)": [1500, 1800]})
    table = table.assign(**{"sigma_ms": 0.5, "velocity_sigma (m/s)": 5})
    result = bv.fit(table, **OPTIONS)
    (entry,) = result.to_dict()["error_budget"]
    refit = bv.fit(table.assign(t0_s=table["t0_s"] + 0.005), **OPTIONS)
    moved = {
        label: (depth - depths(result)[label]) / 0.005 for label, depth in depths(refit).items()
    }
    assert entry["term"] == "time_zero" and entry["depth"] == pytest.approx(moved, rel=0.1)


def test_short_distances_make_a_refractor_too_shallow_in_natural_ground():
    result = bv.fit(ROOT / "tests/data/faults/results/one_shot.csv", seed=1, draws=90)
    budget = {
        entry["term"]: entry["depth"]["layer 1"] for entry in result.to_dict()["error_budget"]
    }
    assert budget["offset_shift"] == pytest.approx(-0.22, abs=0.05)
    assert budget["distance_scale"] == pytest.approx(-0.05, abs=0.01)
