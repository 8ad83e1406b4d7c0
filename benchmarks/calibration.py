"""Do 90 % intervals hold the truth? Default settings against --noise white, on synthetic earths.

    python benchmarks/calibration.py run RUNS.csv [--earths 200] [--cell layers blunders]
    python benchmarks/calibration.py show RUNS.csv [--figure docs/images/calibration.png]

`run` adds to RUNS.csv whatever it lacks, so it can be stopped and continued.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from earths import MODELS

import bayesvel as bv

ERRORS = ("white", "correlated", "blunders", "picked")
CELLS = [(model, errors) for model in MODELS for errors in ERRORS[:3]][:-1]
CELLS += [("diffraction", "picked")]


def one_earth(job):
    model, errors, seed = job
    case = MODELS[model](np.random.default_rng([seed, CELLS.index((model, errors))]), errors)
    rows = []
    # White noise fails plainly on the other errors, so a quarter of those earths will do.
    for noise in ("correlated", "white")[: 1 + (errors in ("white", "picked") or seed % 4 == 0)]:
        began = time.process_time()
        result = bv.fit(case.picks, noise=noise, seed=seed, cores=1, **case.options)
        (found,) = (
            row
            for row in result.to_dict()["parameters"]
            if (row["name"], row["of"]) == (case.name, case.of)
        )
        classical = {
            name: found["classical"].get(name) for name in ("dix", "slant", "least_squares")
        }
        rows.append(
            {"model": model, "errors": errors, "seed": seed, "noise": noise, "truth": case.truth}
            | {name: found[name] for name in ("median", "lower", "upper")}
            | {"rank": float((result.draws(case.name, case.of) < case.truth).mean())}
            | classical
            | {"converged": result.converged, "seconds": time.process_time() - began}
            | {"candidates": len(result.to_dict()["candidates"])}
            | {"warnings": " ".join(warning.code for warning in result.warnings)}
        )
    return pd.DataFrame(rows)


def run(path, seeds, cells, jobs):
    done = pd.read_csv(path)[["model", "errors", "seed"]] if path.exists() else pd.DataFrame()
    done = set(done.itertuples(index=False, name=None))
    wanted = [(*cell, seed) for seed in seeds for cell in cells if (*cell, seed) not in done]
    with ProcessPoolExecutor(jobs) as pool:
        for rows in pool.map(one_earth, wanted):
            rows.to_csv(path, mode="a", header=not path.exists(), index=False)


def table(runs):
    rows = {}
    for cell in CELLS:
        own = runs[(runs["model"] == cell[0]) & (runs["errors"] == cell[1])].set_index("seed")
        default, white = (own[own["noise"] == noise] for noise in ("correlated", "white"))
        width = (default["upper"] - default["lower"]) / (white["upper"] - white["lower"])
        rows[cell] = {
            "earths": len(default),
            "held %": 100 * default["truth"].between(default["lower"], default["upper"]).mean(),
            "white held %": 100 * white["truth"].between(white["lower"], white["upper"]).mean(),
            "width ratio": width.median(),
            "mean ratio": width.mean(),
            "converged %": 100 * default["converged"].mean(),
            "seconds": default["seconds"].median(),
        }
        for method in ("median", "dix", "slant", "least_squares") if cell[0] != "datum" else ():
            miss = (default[method] / default["truth"] - 1).abs()
            rows[cell][f"{method} error %"] = 100 * miss.median() if miss.notna().any() else np.nan
    return pd.DataFrame(rows).T


def figure(runs, path):
    from matplotlib.figure import Figure

    chart = Figure(figsize=(9, 3.3), layout="constrained")
    levels, colours = np.linspace(0, 1, 51), ("#0072B2", "#D55E00", "#009E73", "#CC79A7")
    for ax, model in zip(chart.subplots(1, 3, sharey=True), MODELS, strict=True):
        for (errors, noise), own in runs[runs["model"] == model].groupby(["errors", "noise"]):
            held = (abs(2 * own["rank"].to_numpy()[:, None] - 1) < levels).mean(axis=0)
            label = errors if noise == "correlated" else None
            style = "-" if label else ":"
            ax.plot(
                100 * levels, 100 * held, style, color=colours[ERRORS.index(errors)], label=label
            )
        ax.plot([0, 100], [0, 100], color="0.6", linewidth=0.8, zorder=0)
        ax.set(title=model, xlabel="interval (%)", xlim=(0, 100), ylim=(0, 100))
    chart.axes[0].set_ylabel("holds the truth (%)")
    chart.axes[1].legend(frameon=False, fontsize=8)
    chart.suptitle("Synthetic earths: default (solid) and --noise white (dotted)")
    chart.savefig(path, dpi=110)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["run", "show"])
    parser.add_argument("runs", type=Path)
    parser.add_argument("--earths", type=int, default=200)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--cell", nargs=2, metavar=("MODEL", "ERRORS"))
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--figure", type=Path)
    arguments = parser.parse_args()
    if arguments.action == "run":
        seeds = range(arguments.first_seed, arguments.first_seed + arguments.earths)
        cells = [tuple(arguments.cell)] if arguments.cell else CELLS
        run(arguments.runs, seeds, cells, arguments.jobs)
    print(table(pd.read_csv(arguments.runs)).round(2).to_string())
    if arguments.figure:
        figure(pd.read_csv(arguments.runs), arguments.figure)
