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
from sizes import RADAR, hyperbola, many_picks

ROOT = Path(__file__).parent.parent


def timed(source, clock=False, **options):
    import bayesvel as bv

    now = time.perf_counter if clock else time.process_time
    began, result = now(), bv.fit(source, cores=None if clock else 1, **options)
    return result, now() - began


def answers_of(name):
    return timed(ROOT / "models" / name / "model.toml", seed=1)[0].to_dict()["parameters"]


def small_of():
    def seconds(sources, **options):
        timed(sources[0], **options)
        return [timed(each, True, seed=k, **options)[1] for k, each in enumerate(sources)]

    return {
        "the aquifer": seconds([ROOT / "models/aquifer/model.toml"] * 3),
        "a synthetic hyperbola": seconds([hyperbola(seed) for seed in range(3)], **RADAR),
    }


def batch_of():
    with tempfile.TemporaryDirectory() as folder:
        batch.write_line(picks := Path(folder, "line.csv"), 100)
        seconds, samples = batch.run(picks, Path(folder, "out"), workers=2)
    return seconds, batch.rate(samples)


def large_of():
    timed(many_picks(100), seed=1)
    result, seconds = timed(many_picks(100_000), seed=1)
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
    for name in sorted(path.name for path in (checkout / "models").iterdir()):
        other, own = run(checkout, "answers", name), run(ROOT, "answers", name)
        print(f"{name}: {disagreement(own, other)}", flush=True)


def small(checkout):
    """Later fits in one process, by the clock."""
    other, own = run(checkout, "small"), run(ROOT, "small")
    for name, seconds in other.items():
        theirs = np.mean(seconds)
        print(f"{name}: {np.mean(own[name]) / theirs:.1f} times its {theirs:.2f} s")


def batches(checkout):
    (before, slow), (now, quick) = run(checkout, "batch"), run(ROOT, "batch")
    print(
        f"100 hyperbolas on two workers, by the clock: {before:.0f} s before and {now:.0f} s now; "
        f"{slow:.1f} and {quick:.1f} a second once started, or {quick / slow:.1f} times the rate"
    )


def large(checkout):
    for name, each in (("earlier", checkout), ("now", ROOT)):
        seconds, memory, converged = run(each, "large")
        print(f"100,000 picks, {name}: {seconds:.0f} s, {memory:.2f} GB, converged {converged}")


if __name__ == "__main__":
    first, *rest = sys.argv[1:]
    if first == "--here":
        print(json.dumps(globals()[f"{rest[0]}_of"](*rest[1:])))
    else:
        for job in rest or ("answers", "small", "batches", "large"):
            globals()[job](Path(first))
