"""The figures in docs/lateral.md: python benchmarks/lateral.py [speed coverage bending example].

All data are synthetic, made by tests/lateral/synthetic.py without the package's operator.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize

ROOT = Path(__file__).parent.parent
sys.path.insert(0, str(ROOT / "tests" / "lateral"))

from synthetic import as_picks, lens, matern_field, stacking, survey  # noqa: E402

COLUMNS = {
    "event": "event",
    "midpoint": "midpoint_m",
    "depth": "depth_m",
    "t0": "t0_s",
    "stacking_velocity": "stacking_velocity_m/s",
}


def write(table, path):
    rounded = table.round({"depth": 1, "t0": 5, "stacking_velocity": 1})
    rounded[list(COLUMNS)].rename(columns=COLUMNS).to_csv(path, index=False)


def example():
    """Remake models/lens/picks.csv."""
    table = survey(lens(), np.arange(0, 6001, 50), [400, 800, 1200, 1600], noise=0.002)
    write(table, ROOT / "models" / "lens" / "picks.csv")


def timed(arguments):
    """Wall time, processor time and peak memory of one whole command."""
    before, start = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
    command = [Path(sys.executable).parent / "bayesvel", "fit", *arguments, "--json", "--seed", "1"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode not in (0, 3):
        raise RuntimeError(done.stderr)
    wall, after = time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN)
    processor = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return wall, processor, after.ru_maxrss / 1e6, json.loads(done.stdout)["converged"]


def long_line(count):
    lenses = [lens(x=x) for x in np.arange(3000, 25 * count, 6000)]
    depths, parts = [600, 950, 1300, 1650, 2000], []
    for n, anomaly in enumerate(lenses):
        midpoint = 25.0 * np.arange(240 * n, count if n == len(lenses) - 1 else 240 * (n + 1))
        parts.append(survey(anomaly, midpoint, depths, seed=n, velocity=lambda z: 1800 + 0.6 * z))
    return pd.concat(parts)


def speed():
    """Whole commands, smallest first, since the peak memory of children only ever rises."""
    aquifer = [ROOT / "models" / "aquifer" / "model.toml"]
    timed(aquifer)
    peer = timed(aquifer)[0]
    print(f"aquifer, warm: {peer:.1f} s")
    for count in (500, 5000):
        with tempfile.TemporaryDirectory() as folder:
            write(long_line(count), path := Path(folder) / "line.csv")
            spread = "--near-offset", "0 m", "--far-offset", "2000 m"
            wall, processor, memory, converged = timed([path, "--model", "lateral", *spread])
        print(
            f"{count} midpoints x 5: {wall:.1f} s ({processor:.1f} s of processor), "
            f"{wall / peer:.1f} aquifers, {memory:.2f} GB, converged: {converged}"
        )


def coverage(runs=30):
    """Draw scales, noise and field from the prior; count the truths inside the 90 % bands."""
    from bayesvel.lateral.line import read_line
    from bayesvel.lateral.linear import LinearProblem
    from bayesvel.lateral.sampler import sample
    from bayesvel.lateral.section import derive

    rng, depths, held = np.random.default_rng(0), np.array([800, 1400]), []
    for run in range(runs):
        amplitude, lateral, vertical, noise = rng.lognormal(
            np.log([0.01, 2000 / 3, 350, 0.005]), [1.2, 0.8, 0.7, 1.5]
        )
        field = matern_field(rng, amplitude / 2000, lateral, vertical)
        table = survey(field, np.sort(rng.uniform(0, 6000, 80)), depths, noise=noise, seed=run)
        if not table.stacking_velocity.gt(0).all():
            print(f"amplitude {amplitude:.3f}, noise {noise:.4f}: no real stacking velocity")
            continue
        problem = LinearProblem(read_line(as_picks(table), None, None))
        found = derive(problem, sample(problem, run, chains=2, draws=200))
        truths = field(*np.meshgrid(found.x, found.depth)), depths[problem.line.reflector]
        row = []
        for draws, truth in zip(
            (found.slowness_anomaly, found.corrected_depth), truths, strict=True
        ):
            lower, upper = np.quantile(draws, [0.05, 0.95], axis=(0, 1))
            row.append((lower < truth) & (truth < upper))
        seen = found.resolution > 0.5
        held.append([row[0].mean(), row[0][seen].mean() if seen.any() else np.nan, row[1].mean()])
        print(f"amplitude {amplitude:.3f}, noise {noise:.4f}: {np.round(held[-1], 2)}", flush=True)
    mean, error = np.nanmean(held, axis=0), np.nanstd(held, axis=0) / np.sqrt(len(held))
    for name, *figures in zip(("cells", "resolved cells", "depths"), mean, error, strict=True):
        print("{}: {:.1%} ± {:.1%}".format(name, *figures))


def bent_stacking(anomaly, midpoint, depth, far, steps=24):
    """Stacking velocity from rays that Fermat's principle bends through the anomaly."""
    offset = far * (np.arange(20) + 0.5) / 20
    z = depth * (1 - np.abs(np.linspace(-1, 1, 2 * steps + 1)))
    z, rise = (z[1:] + z[:-1]) / 2, depth / steps
    straight = midpoint + offset[:, None] * np.linspace(-0.5, 0.5, 2 * steps + 1)

    def times(shift):
        x = straight + np.pad(shift.reshape(offset.size, -1), [(0, 0), (1, 1)])
        run, middle = np.diff(x), (x[:, 1:] + x[:, :-1]) / 2
        length, slowness = np.hypot(run, rise), 1 + 2000 * anomaly(middle, z)
        push = length * 2000 * (anomaly(middle + 0.5, z) - anomaly(middle - 0.5, z)) / 2
        gradient = push[:, 1:] + push[:, :-1] - np.diff(slowness * run / length)
        return (length * slowness).sum(axis=1), gradient.ravel()

    def total(shift):
        each, gradient = times(shift)
        return each.sum(), gradient

    start = np.zeros(offset.size * (2 * steps - 1))
    best = minimize(total, start, jac=True, method="L-BFGS-B", options={"ftol": 1e-13}).x
    return 2000 * np.polyfit(offset**2, times(best)[0] ** 2, 1)[0] ** -0.5


def bending():
    """What holding the rays fixed costs, as the lens strengthens."""
    midpoint = np.linspace(3000, 4200, 13)
    for width in (400, 200):
        for strength in (0.01, 0.03, 0.05, 0.1, 0.2):
            anomaly = lens(strength, width=width)
            fixed = stacking(anomaly, midpoint, 1600, 0, 2000, traces=20)[0]
            bent = np.array([bent_stacking(anomaly, y, 1600, 2000) for y in midpoint])
            swing = np.abs(bent - 2000).max()
            print(
                f"{strength:.0%} lens, {width} m wide: stacking velocity moves {swing / 2000:.1%}; "
                f"fixed rays miss {np.abs(fixed - bent).max() / swing:.0%} of that"
            )


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (speed, coverage, bending, example)}
    for name in sys.argv[1:] or ("speed", "coverage", "bending"):
        jobs[name]()
