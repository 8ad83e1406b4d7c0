"""Beside another checkout: python benchmarks/against.py CHECKOUT JOB [CASE...]

Jobs: answers, small, batches, large. The two take turns. Times are processor time of warm fits,
unless they say otherwise. A case for `answers` is a folder of models/, which by default are all
taken, or a picks file with any options as JSON: 'line.sgt {"relief": true}'.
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
SEEDS = 1, 2, 3
SHARES = 0.05, 0.5, 0.95
BATCH = 24


def timed(source, clock=False, **options):
    import bayesvel as bv

    now = time.perf_counter if clock else time.process_time
    began, result = now(), bv.fit(source, cores=None if clock else 1, **options)
    return result, now() - began


def quantiles(result):
    """The median and the interval's ends of each quantity, and their sampling variances."""
    import arviz as az

    found = {}
    for name in {row["name"] for row in result.to_dict()["parameters"]} & set(result.posterior):
        draws = result.posterior[name].to_numpy()
        columns = np.moveaxis(draws.reshape(*draws.shape[:2], -1), -1, 0)
        for k in np.unique(np.linspace(0, len(columns) - 1, 30).astype(int)):
            if np.ptp(columns[k]) > 0:
                errors = [az.mcse(columns[k], method="quantile", prob=p).item() for p in SHARES]
                found[f"{name} {k}"] = np.quantile(columns[k], SHARES), np.square(errors)
    return found


def answers_of(case):
    name, _, options = case.partition(" ")
    source = name if Path(name).is_file() else ROOT / "models" / name / "model.toml"
    fits = [timed(source, seed=seed, **json.loads(options or "{}")) for seed in SEEDS]
    each = [quantiles(result) for result, _ in fits]
    shared = set.intersection(*map(set, each))
    pooled = {key: np.mean([own[key] for own in each], axis=0).tolist() for key in shared}
    return sum(result.converged for result, _ in fits), min(s for _, s in fits), pooled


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
        batch.write_line(picks := Path(folder, "line.csv"), BATCH)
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


def disagreement(own, other):
    """In sampling errors of the difference, and in widths of the interval."""
    keys = sorted(own.keys() & other.keys())
    (ours, variance), (theirs, more) = (
        np.swapaxes([each[key] for key in keys], 0, 1) for each in (own, other)
    )
    misses = abs(ours - theirs) / np.sqrt((variance + more) / len(SEEDS))
    shares = abs(ours - theirs) / np.ptp(theirs, axis=1, keepdims=True)
    depths = [key.startswith("depth") for key in keys]
    row, column = np.unravel_index(misses.argmax(), misses.shape)
    return (
        f"of {misses.size} medians and ends {(misses > 3).sum()} differ by over 3 sampling errors, "
        f"at most {misses.max():.1f} ({keys[row]} at {SHARES[column]}, by "
        f"{shares[row, column]:.0%} of its width); depths by at most "
        f"{shares[depths].max(initial=0):.0%} of theirs"
    )


def answers(checkout, *cases):
    for case in cases or sorted(path.name for path in (checkout / "models").iterdir()):
        other, own = run(checkout, "answers", case), run(ROOT, "answers", case)
        print(
            f"{case}: {own[0]} of {len(SEEDS)} converge (there {other[0]}), at best in "
            f"{own[1]:.0f} s (there {other[1]:.0f}); {disagreement(own[2], other[2])}",
            flush=True,
        )


def small(checkout):
    """Later fits in one process, by the clock."""
    other, own = run(checkout, "small"), run(ROOT, "small")
    for name, seconds in other.items():
        theirs = np.mean(seconds)
        print(f"{name}: {np.mean(own[name]) / theirs:.1f} times its {theirs:.2f} s")


def batches(checkout):
    (before, theirs), (now, ours) = run(checkout, "batch"), run(ROOT, "batch")
    print(
        f"{BATCH} hyperbolas on two workers, by the clock: {now / before:.1f} times its "
        f"{before:.0f} s, and {theirs / ours:.1f} times its {1 / theirs:.2f} s each once started"
    )


def large(checkout):
    for name, each in (("there", checkout), ("here", ROOT)):
        seconds, memory, converged = run(each, "large")
        print(f"100,000 picks, {name}: {seconds:.0f} s, {memory:.2f} GB, converged {converged}")


if __name__ == "__main__":
    first, *rest = sys.argv[1:]
    if first == "--here":
        print(json.dumps(globals()[f"{rest[0]}_of"](*rest[1:])))
    else:
        globals()[rest[0]](Path(first), *rest[1:])
