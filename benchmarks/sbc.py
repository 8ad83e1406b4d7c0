"""Simulation-based calibration on natural ground.

    python benchmarks/sbc.py [RUNS [CASE...]] [--draws 99] [--seed 0] [--same-modes]

Draw a truth from the prior, simulate picks from the model itself, give them to `fit`, and rank the
truth among the draws. Sound inference makes the ranks uniform. This proves it, and not the physics.
Priors are stated, since some default ones take their scale from the picks. With `--draws 99` each
fit is one short run, which is several times quicker but too short to be called converged.
A fit chooses its modes of lateral variation from its own picks; with `--same-modes` it is given
those that the picks were simulated with.
"""

import argparse
from contextlib import nullcontext
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import pymc as pm
from pytensor.compile import Mode
from scipy import stats
from scipy.special import softmax

import bayesvel as bv
from bayesvel import classical
from bayesvel.model.sketch import find_variation

MODELS = Path(__file__).parent.parent / "models"
BINS = 10


def _cases():
    offset, x = np.arange(2.0, 80, 2), np.linspace(-1.5, 1.5, 31)
    first = np.minimum(offset / 500, classical.head_wave_times([500, 2000], [8], offset).time)
    shifted = classical.shifted_hyperbola_times(0.6, 2000, 0.1, 25 * offset)
    seismic = {"pick_error": "0.2 to 0.6 ms", "time_zero": "0 +- 0.5 ms"}
    return {
        "layers": (
            MODELS / "aquifer/picks.csv",
            seismic
            | {
                "R1": {"velocity": "350 to 450 m/s"},
                "R2": {"velocity": "1400 to 1800 m/s"},
                "thickness": "8 to 12 m",
            },
            {},
        ),
        "unpicked layers": (
            MODELS / "moho/picks.csv",
            {
                "pick_error": "0.05 to 0.2 s",
                "time_zero": "0 +- 0.1 s",
                "velocity": "5 to 7.5 km/s",
                "thickness": "12 to 25 km",
            },
            {"layers": 2, "increasing": True},
        ),
        "dip": (
            MODELS / "dipping/picks.csv",
            seismic | {"velocity": "700 to 900 m/s", "thickness": "25 to 35 m", "dip": "4 ± 1"},
            {"dip": True, "events": "R1"},
        ),
        "first arrivals": (
            pd.DataFrame({"event": "first", "offset_m": offset, "time_s": first}),
            seismic
            | {
                "layer 1": {"velocity": "450 to 550 m/s"},
                "half-space": {"velocity": "1800 to 2200 m/s"},
                "thickness": "7 to 9 m",
            },
            {},
        ),
        "diffraction": (
            pd.DataFrame({"position_m": x, "time_ns": 20 * np.hypot(x, 1)}),
            {
                "pick_error": "0.05 to 0.3 ns",
                "time_zero": "0 +- 1 ns",
                "velocity": "0.08 to 0.12 m/ns",
                "depth": "0.8 to 1.2 m",
                "x": "-0.3 to 0.3 m",
            },
            {"model": "diffraction", "separation": "0.2 m"},
        ),
        "datum": (
            pd.DataFrame({"offset_m": 25 * offset, "time_s": shifted}),
            seismic
            | {"t0": "0.55 to 0.65 s", "rms_velocity": "1800 to 2200 m/s", "datum": "0 to 0.2 s"},
            {"model": "datum"},
        ),
    }


def truths(model, runs, rng):
    """PyMC's draws ignore potentials, so they are chosen among by those."""
    weight = pm.Deterministic(
        "weight", sum(x.sum() for x in model.potentials) + 0 * model.free_RVs[0].sum(), model
    )
    count, python = runs * (100 if model.potentials else 1), {"mode": Mode("py", "merge")}
    drawn = pm.sample_prior_predictive(count, model, random_seed=rng, compile_kwargs=python)
    chosen = rng.choice(count, runs, False, softmax(drawn.prior[weight.name].to_numpy()[0]))
    times = drawn.prior_predictive["time"].to_numpy()[0, chosen]
    return times, {k: x.to_numpy()[0, chosen] for k, x in drawn.prior.data_vars.items()}


def first_modes():
    """While this holds, every model has the modes of the first one built."""
    kept = []

    def find(guesses):
        if not kept:
            kept.append(find_variation(guesses))
        return kept[0]

    return mock.patch("bayesvel.model.delays.find_variation", find)


def ranks(source, priors, options, runs, length, rng):
    table = pd.read_csv(source) if isinstance(source, Path) else source
    options, column = options | {"priors": priors}, table.filter(like="time_").columns[0]
    order = bv.fit(table, draws=10, **options).predictions()["row"].to_numpy() - 1
    (times, true), rows = truths(bv.build(table, **options), runs, rng), []
    for number, picked in enumerate(times):
        picks = table.iloc[order].assign(**{column: picked})
        result = bv.fit(picks, seed=number, draws=length, **options)
        rows.append({"converged": result.converged})
        for name in {row["name"] for row in result.to_dict()["parameters"]} & set(true):
            draws = result.posterior[name].to_numpy().reshape(-1, true[name][number].size)
            draws = draws[np.linspace(0, len(draws) - 1, 99).astype(int)]
            below = (draws < true[name][number]).sum(axis=0)
            rows[-1] |= {f"{name} {k}": n for k, n in enumerate(below) if np.ptp(draws[:, k])}
    return pd.DataFrame(rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", type=int, nargs="?", default=100)
    parser.add_argument("cases", nargs="*", default=list(_cases()))
    parser.add_argument("--draws", type=int)
    parser.add_argument("--seed", type=int, default=0, help="of the truths")
    parser.add_argument("--same-modes", action="store_true")
    given = parser.parse_args()
    for name in given.cases:
        rng = np.random.default_rng(given.seed)
        with first_modes() if given.same_modes else nullcontext():
            table = ranks(*_cases()[name], given.runs, given.draws, rng)
        converged = table.pop("converged").sum()
        counts = table.apply(lambda column: np.bincount(column * BINS // 100, minlength=BINS))
        chance = counts.apply(lambda column: stats.chisquare(column).pvalue)
        held = table.apply(lambda column: column.between(5, 94).mean())
        print(
            f"{name}: {converged} of {given.runs} converged; {len(chance)} quantities; least p "
            f"{chance.min():.3f} ({chance.idxmin()}), time zero {chance['time_zero 0']:.3f}; "
            f"90 % intervals held {held.min():.0%} to {held.max():.0%}, {held.mean():.1%} in all",
            flush=True,
        )
