"""Beside a checkout of an earlier release: python benchmarks/against.py CHECKOUT [JOB...]

Jobs: answers, small, batches, large. The two take turns. Times are processor time of warm fits,
unless they say otherwise.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import batch
import numpy as np
import pandas as pd
from sizes import RADAR, hyperbola, many_picks

ROOT = Path(__file__).parent.parent


def timed(source, clock=False, **options):
    import bayesvel as bv

    now = time.perf_counter if clock else time.process_time
    began, result = now(), bv.fit(source, cores=None if clock else 1, **options)
    return result, now() - began


def answers_of(name, ground=None):
    options = {"ground": ground} if ground else {}
    runs = [timed(ROOT / "models" / name / "model.toml", seed=seed, **options) for seed in range(3)]
    return {"rows": runs[0][0].to_dict()["parameters"], "seconds": (runs[1][1] + runs[2][1]) / 2}


def small_of():
    def seconds(sources, **options):
        timed(sources[0], **options)
        return [timed(each, seed=k, **options)[1] for k, each in enumerate(sources)]

    bars = [bar for _, bar in pd.read_csv(ROOT / "models/rebar/picks.csv").groupby("event")]
    hyperbolas = [hyperbola(seed) for seed in range(14)]
    return {
        "a synthetic hyperbola": seconds(hyperbolas, **RADAR),
        "a synthetic hyperbola, by the clock": seconds(hyperbolas, clock=True, **RADAR),
        "a bar of the slab": seconds(bars, **RADAR),
        "a bar of the slab, by the clock": seconds(bars, clock=True, **RADAR),
    }


def batch_of():
    with tempfile.TemporaryDirectory() as folder:
        batch.write_line(picks := Path(folder, "line.csv"), 100)
        seconds, samples = batch.run(picks, Path(folder, "out"), workers=2)
    return seconds, batch.rate(samples)


def large_of(ground=None):
    options = {"ground": ground} if ground else {}
    timed(many_picks(100), seed=1, **options)
    result, seconds = timed(many_picks(100_000), seed=1, **options)
    return seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6, result.converged


def run(checkout, *arguments):
    command = [sys.executable, __file__, "--here", *arguments]
    found = subprocess.check_output(command, env=os.environ | {"PYTHONPATH": str(checkout)})
    return json.loads(found)


def identity(row):
    return row["name"], row["of"], row.get("at")


def disagreement(own, other):
    """The quantity whose mean differs most, in sampling errors, and the range of the widths."""
    theirs = {identity(row): row for row in other}
    pairs = [(row, theirs.get(identity(row))) for row in own]
    pairs = [pair for pair in pairs if all(row and row["sd"] and row["ess"] for row in pair)]
    errors = [np.hypot(*(row["sd"] / row["ess"] ** 0.5 for row in pair)) for pair in pairs]
    misses = abs(np.array([a["mean"] - b["mean"] for a, b in pairs])) / errors
    widths = [(a["upper"] - a["lower"]) / (b["upper"] - b["lower"]) for a, b in pairs]
    worst = pairs[misses.argmax()][0]
    return (
        f"{len(pairs)} quantities, {(misses > 3).sum()} beyond 3 sampling errors, at most "
        f"{misses.max():.1f} ({worst['name']} {worst['of'] or ''}); "
        f"widths {min(widths):.2f} to {max(widths):.2f}"
    )


def answers(checkout):
    """Uniform ground is the model of 0.1.0."""
    for name in sorted(path.name for path in (checkout / "models").iterdir()):
        other, own = run(checkout, "answers", name), run(ROOT, "answers", name, "uniform")
        natural = run(ROOT, "answers", name) if name != "lens" else own
        print(
            f"{name}: {disagreement(own['rows'], other['rows'])}; of its {other['seconds']:.1f} s, "
            f"uniform ground takes {own['seconds'] / other['seconds']:.2f} and "
            f"natural {natural['seconds'] / other['seconds']:.2f}",
            flush=True,
        )


def small(checkout):
    """Each fit's best of three turns, since the machine's speed may wander."""
    jobs = (checkout, "small"), (ROOT, "small")
    turns = [[run(*job) for job in jobs] for _ in range(3)]
    for name in turns[0][0]:
        other, own = np.min([[job[name] for job in turn] for turn in turns], axis=0).mean(axis=1)
        print(f"{name}: {other:.2f} s before; {other / own:.1f} times as fast", flush=True)


def batches(checkout):
    (before, slow), (now, quick) = run(checkout, "batch"), run(ROOT, "batch")
    print(
        f"100 hyperbolas on two workers, by the clock: {before:.0f} s before and {now:.0f} s now; "
        f"{slow:.1f} and {quick:.1f} a second once started, or {quick / slow:.1f} times the rate"
    )


def large(checkout):
    for name, each, *ground in (
        ("earlier", checkout),
        ("uniform", ROOT, "uniform"),
        ("natural", ROOT),
    ):
        seconds, memory, converged = run(each, "large", *ground)
        print(f"100,000 picks, {name}: {seconds:.0f} s, {memory:.2f} GB, converged {converged}")


if __name__ == "__main__":
    first, *rest = sys.argv[1:]
    if first == "--here":
        print(json.dumps(globals()[f"{rest[0]}_of"](*rest[1:])))
    else:
        for job in rest or ("answers", "small", "batches", "large"):
            globals()[job](Path(first))
