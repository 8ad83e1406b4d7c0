"""Time and memory to read a large synthetic table, beside pandas.read_csv on the same file.

python benchmarks/reading.py
"""

import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from bayesvel.picks import read_picks

SIZES = (250_000, 1_000_000)


def write_table(path: Path, count: int) -> None:
    random = np.random.default_rng(0)
    offset, layer = random.uniform(0, 3000, count), random.integers(1, 6, count)
    table = {
        "event": np.char.add("R", layer.astype(str)),
        "trace": np.arange(count) % 240 + 1,
        "offset_m": offset.round(2),
        "time_ms": np.hypot(400 * layer, offset / 2).round(3),
    }
    pd.DataFrame(table).to_csv(path, index=False)


def seconds(read: Callable[[Path], object], path: Path) -> float:
    start = time.process_time()
    read(path)
    return time.process_time() - start


def peak_megabytes(read: Callable[[Path], object], path: Path) -> float:
    """What Python and NumPy allocate. Arrow's own buffers, for the labels, are not traced."""
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main() -> None:
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "picks.csv")
        for count in SIZES:
            write_table(path, count)
            results[f"{count:,} rows"] = {
                "file MB": path.stat().st_size / 1e6,
                "read_picks s": seconds(read_picks, path),
                "read_csv s": seconds(pd.read_csv, path),
                "read_picks MB": peak_megabytes(read_picks, path),
                "read_csv MB": peak_megabytes(pd.read_csv, path),
            }
    table = pd.DataFrame(results).T
    table.loc["growth (4 is linear)"] = table.iloc[1] / table.iloc[0]
    print(table.round(2).to_string())


if __name__ == "__main__":
    main()
