"""Simulation-based calibration on natural ground: python benchmarks/sbc.py [RUNS [CASE...]]

Draw a truth from the prior, simulate picks from the model itself, fit them, and rank the truth
among the draws. A sound sampler makes the ranks uniform. This proves the sampler, not the physics.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats
from speed import guesses_of
from threadpoolctl import threadpool_limits

from bayesvel import classical
from bayesvel.engine.candidate import Candidate
from bayesvel.engine.density import Density
from bayesvel.engine.sampler import Run, Sampler
from bayesvel.engine.start import find_peaks
from bayesvel.forward.kernels.noise import draw_errors
from bayesvel.model.declare import declare, first_choice

MODELS = Path(__file__).parent.parent / "models"
BINS = 10


def _cases():
    offset, x = np.arange(2.0, 80, 2), np.linspace(-1.5, 1.5, 31)
    first = np.minimum(offset / 500, classical.head_wave_times([500, 2000], [8], offset).time)
    shifted = classical.shifted_hyperbola_times(0.6, 2000, 0.1, 25 * offset)
    seismic = {"pick_error": "0.2 to 0.6 ms"}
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


def draw(density, peak, draws, rng):
    points = Sampler(density, peak, rng, Run(cores=1)).draw(3 * draws).points
    return points[:, ::3].reshape(-1, density.size)


def ranks(source, priors, options, runs, rng):
    guesses = guesses_of(source, priors=priors, **options)
    # The truths come from the model in its plain form, and the fits from the form that `fit` uses.
    plain = declare(guesses, first_choice(guesses), frozenset({"time", "unknowns"}))
    prior, problem = Density(plain, data=False), declare(guesses, first_choice(guesses))
    truths = Candidate(prior, find_peaks(prior, rng, False)[0])
    points, rows = draw(prior, truths.peak, 10 * runs, rng)[::40], []
    likelihood, whole = plain.likelihood, Density(problem)
    times, shapes = (
        prior.reader(part)(points).outputs for part in (likelihood.times, likelihood.errors)
    )
    times += draw_errors(shapes, likelihood.gaps, likelihood.event, rng)
    true, fits = truths.quantities(points, rng), Candidate(whole, None)
    for number, picked in enumerate(times):
        density = whole.observing(picked)
        drawn = draw(density, find_peaks(density, rng)[0], 300, rng)[::12][:99]
        found = fits.quantities(drawn, rng)
        keys = [key for key in found if np.ptp(found[key]) > 0]
        rows.append({str(key): (found[key] < true[key][number]).sum() for key in keys})
    return pd.DataFrame(rows)


if __name__ == "__main__":
    runs, chosen = int(sys.argv[1]) if len(sys.argv) > 1 else 100, sys.argv[2:]
    with threadpool_limits(1):
        for name in chosen or _cases():
            table = ranks(*_cases()[name], runs, np.random.default_rng(0))
            counts = table.apply(lambda column: np.bincount(column * BINS // 100, minlength=BINS))
            chance = counts.apply(lambda column: stats.chisquare(column).pvalue)
            held = table.apply(lambda column: column.between(5, 94).mean())
            print(
                f"{name}: {len(chance)} quantities; least p {chance.min():.3f} "
                f"({chance.idxmin()}); 90 % intervals held {held.min():.0%} to {held.max():.0%}"
            )
