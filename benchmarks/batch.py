"""A batch of synthetic radar hyperbolas on one worker and on two: speed, and memory over the run.

python benchmarks/batch.py [COUNT] [--alone N]

With --alone, the single worker does only the first N, which saves most of the time.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import psutil

EARLY, LATE = (0.1, 0.3), (0.8, 1.0)  # shares of the items finished


class Sample(NamedTuple):
    seconds: float
    finished: int
    client: float  # megabytes resident, the scheduler's included
    worker: float  # of the largest


def write_line(path: Path, count: int) -> None:
    random, tables = np.random.default_rng(0), []
    for number in range(count):
        depth, velocity = random.uniform(0.5, 2), random.uniform(0.07, 0.13)
        aside = np.linspace(-1.5, 1.5, 25) * depth
        times = 2 * np.hypot(aside, depth) / velocity + random.normal(0, 0.15, aside.size)
        table = {"event": f"H{number:04}", "position_m": 5 * number + aside, "time_ns": times}
        tables.append(pd.DataFrame(table))
    pd.concat(tables).round(4).to_csv(path, index=False)


def megabytes(process: psutil.Process) -> float:
    try:
        return process.memory_info().rss / 1e6
    except psutil.Error:
        return 0.0


def run(picks: Path, out: Path, workers: int) -> tuple[float, list[Sample]]:
    """The whole command, with its start and its survey table, watched from outside."""
    command = [sys.executable, "-m", "bayesvel", "batch", str(picks), "--out", str(out)]
    command += ["--model", "diffraction", "--separation", "0", "--workers", str(workers)]
    out.mkdir()
    start, samples = time.perf_counter(), []
    process = psutil.Popen(command, stdout=subprocess.DEVNULL, cwd=out)
    while process.poll() is None:
        worker = max(map(megabytes, process.children(recursive=True)), default=0.0)
        finished = sum(entry.is_dir() for entry in os.scandir(out))
        samples.append(Sample(time.perf_counter() - start, finished, megabytes(process), worker))
        time.sleep(0.25)
    if process.returncode not in (0, 3):
        sys.exit(f"the batch ended with status {process.returncode}")
    return time.perf_counter() - start, samples


def rate(samples: list[Sample]) -> float:
    """Items a second, once the first is done."""
    first = next(sample for sample in samples if sample.finished)
    last = next(sample for sample in samples if sample.finished == samples[-1].finished)
    return (last.finished - first.finished) / (last.seconds - first.seconds)


def memory(samples: list[Sample], count: int, name: str) -> str:
    early, late = (
        np.median([getattr(s, name) for s in samples if low <= s.finished / count < high] or np.nan)
        for low, high in (EARLY, LATE)
    )
    return f"{name} {early:.0f} MB early, {late:.0f} MB late ({late / early:.2f} times)"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", nargs="?", type=int, default=1000)
    parser.add_argument("--alone", type=int)
    arguments, rates = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        write_line(folder / "one.csv", 1)
        run(folder / "one.csv", folder / "warm", 1)  # so that neither timed run compiles
        for workers, count in ((1, arguments.alone or arguments.count), (2, arguments.count)):
            write_line(folder / "line.csv", count)
            seconds, samples = run(folder / "line.csv", folder / str(workers), workers)
            first = next(sample for sample in samples if sample.finished)
            rates[workers] = rate(samples)
            print(
                f"{count} on {workers} worker(s): {seconds:.0f} s, first result at "
                f"{first.seconds:.1f} s, then {rates[workers]:.2f} a second"
            )
            print(f"  {memory(samples, count, 'client')}; {memory(samples, count, 'worker')}")
        one, two = (pd.read_csv(folder / str(workers) / "survey.csv") for workers in (1, 2))
    print(f"two workers are {rates[2] / rates[1]:.2f} times as fast as one")
    converged = (two.drop_duplicates("item")["status"] == "done").sum()
    same = one.equals(two[two["item"].isin(one["item"])])
    print(f"{converged} converged; the items of both runs are {'equal' if same else 'UNEQUAL'}")


if __name__ == "__main__":
    main()
