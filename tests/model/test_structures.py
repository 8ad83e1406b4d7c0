"""Options are data: they change the arguments of compiled code, and not the code."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from support import MODELS, density_of, gradient_miss, log_density_by_pymc, model_file

import bayesvel as bv
from bayesvel.model.build import build_model

CASES = sorted(
    folder.name for folder in MODELS.iterdir() if folder.name != "lens"
)  # its own sampler
SYSTEMATICS = ["time_zero", "offset_shift", "distance_scale", "delay"]
STATICS = ["shot_statics", "receiver_statics"]

STACKED = pd.DataFrame({"t0_s": [0.4, 0.9], "stacking_velocity_m/s": [2000, 2400]})

STRUCTURES = {
    "flat reflections": ("aquifer", {}),
    "flat layers, any waves": ("warr", {}),
    "unpicked layers": ("moho", {}),
    "dipping layers": ("dipping", {}),
    "scatterers": ("fraser", {}),
    "scatterers in layers": ("two-profiles", {}),
    "datum": ("record-10", {}),
    "relief of one layer": ("bedrock", {"layers": 2}),
    "relief of two": ("bedrock", {"layers": 3}),
    "relief of three": ("bedrock", {"layers": 4}),
    "horizons": ("bog", {}),
    "velocity picks": ("stacked", {}),
}

# Each is tried on every case, which may refuse it.
OPTIONS = [
    {},
    {"ground": "uniform"},
    {"noise": "white"},
    *({"layers": count} for count in (1, 2, 3, 4)),
    {"increasing": True},
    {"layers": 5, "increasing": True, "ground": "uniform", "noise": "white"},
    {"dip": True},
    {"dip": False},
    {"dip": True, "relief": False},
    {"relief": False},
    *({"model": model} for model in ("layers", "datum")),
    *({"target": target} for target in ("point", "cylinder", "pipe")),
    {"velocities": "each"},
    {"out_of_plane": True},
    {"datums": "each"},
    {"free": SYSTEMATICS},
    *({"free": [name]} for name in STATICS),
    {"fixed": ["time_zero", "distance_scale", *STATICS]},
    {"antenna_height": "0.02 m"},
    {"frequency": "100 MHz", "picked": "peak"},
    {"frequency": "100 Hz", "picked": "onset"},
    {"time_from": "air-wave"},
    *({"events": events} for events in (["R1"], ["R1", "R2"], ["D1"], ["D"], ["bar01"])),
    *({"events": events} for events in (["ground"], ["air", "ground"])),
    {"priors": {"gradient": "rising"}},
    {"priors": {"gradient": "0 ± 5 %", "bedding": "0 %", "lateral_variation": "0 %"}},
    {"priors": {"anisotropy": "0.05 to 0.15"}},
    *({"priors": {"velocity": name}} for name in ("soil", "ice")),
]
# These need a case's own labels and sizes.
OWN_OPTIONS = [
    ("aquifer", {"priors": {"R1": {"velocity": "400 m/s"}, "R2": {"depth": "20 ± 1 m"}}}),
    (
        "aquifer",
        {"priors": {"R1": {"thickness": "10 m"}, "R2": {"velocity_top": "1.5 ± 0.1 km/s"}}},
    ),
    ("aquifer", {"priors": {"R1": {"velocity": "400 m/s"}}, "increasing": True}),
    ("aquifer", {"priors": {"R1": {"pick_error": "0.25 ms"}, "time_zero": "0 ms"}}),
    ("aquifer", {"event_layers": {"R1": 2}}),
    ("bedrock", {"priors": {"layer 1": {"depth": "8 ± 2 m", "at": "30 m"}}}),
    ("bedrock", {"layers": 3, "priors": {"layer 2": {"velocity": "600 to 1500 m/s"}}}),
    ("bedrock", {"relief": False, "layers": 4}),
    ("bedrock", {"relief": False, "dip": True, "layers": 3}),
    ("bog", {"boreholes": None, "priors": {"velocity": "peat"}}),
    ("dipping", {"priors": {"R2": {"dip": "20 ± 2 degrees", "depth": "60 ± 1 m"}}}),
    ("fraser", {"priors": {"velocity": "1600 m/s", "depth": "50 ± 2 m"}}),
    ("moho", {"priors": {"velocity": "crust", "thickness": "2 to 25 km"}}),
    ("pipes", {"priors": {"diameter": "0.1 m", "azimuth": "90 ± 5 degrees"}}),
    ("rebar", {"velocities": "each", "priors": {"velocity": "concrete"}}),
    ("record-10", {"priors": {"datum": "0.1 ± 0.05 s", "R2": {"depth": "1 ± 0.2 km"}}}),
    ("stacked", {"near_offset": "100 m", "far_offset": "1500 m", "increasing": True}),
    ("two-profiles", {"priors": {"D": {"depth": "50 ± 1 m", "y": "60 ± 5 m"}}}),
]


@pytest.fixture(autouse=True)
def _first_candidate(monkeypatch):
    """`build` would sample all the candidates, to rank them."""
    monkeypatch.setattr(
        "bayesvel.workflow.built.build_candidate", lambda guesses, _: build_model(guesses).model
    )


def density_of_case(case, options):
    return density_of(STACKED if case == "stacked" else model_file(case), **options)


@cache
def known_structures():
    return {density_of_case(*example).structure() for example in STRUCTURES.values()}


def check(case, options):
    density = density_of_case(case, options)
    assert density.structure() in known_structures(), options
    assert gradient_miss(density) < 0.01, options
    return density


def test_there_are_twelve_structures():
    assert len(known_structures()) == 12


@pytest.mark.slow
@pytest.mark.parametrize("case", [*CASES, "stacked"])
def test_no_option_needs_another_structure(case):
    accepted = 0
    for options in OPTIONS:
        try:
            check(case, options)
        except bv.InputError:
            continue
        accepted += 1
    assert accepted > len(OPTIONS) / 4


@pytest.mark.slow
@pytest.mark.parametrize(
    ("case", "options"),
    [
        *STRUCTURES.values(),
        *((case, {"ground": "uniform", "noise": "white"}) for case, _ in STRUCTURES.values()),
        *OWN_OPTIONS,
    ],
    ids=str,
)
def test_shared_code_gives_each_model_its_own_density(case, options):
    density = check(case, options)
    point = density.start + np.random.default_rng(0).normal(0, 0.01, density.size)
    assert np.isfinite(density.at(point)[0])
    assert density.at(point)[0] == pytest.approx(log_density_by_pymc(density, point), rel=1e-9)
