"""Does every field case converge? python benchmarks/converge.py [SEEDS [FILE.sgt...]]

Times are by the clock, as multiples of the aquifer's warm command. Each includes what that command
spends on imports and its report.
"""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import bayesvel as bv

MODELS = Path(__file__).parent.parent / "models"
CASES = {
    "warr": [{}, {"events": "R1"}, {"layers": 2}],
    "rebar": [{}, {"velocities": "each"}, {"target": "cylinder"}],
    "fraser": [{}, {"layers": 3}],
    "record-10": [{}, {"free": "receiver_statics"}, {"model": "layers"}],
    "record-25": [{}, {"free": "receiver_statics"}, {"model": "layers"}],
}
REFRACTION = [
    layers | shape
    for layers in ({}, {"layers": 3})
    for shape in ({}, {"dip": True}, {"relief": True})
]


def fits(source, options, seeds):
    for seed in range(seeds):
        began, result = time.perf_counter(), bv.fit(source, seed=seed, **options)
        yield result.converged, time.perf_counter() - began


def warm_command():
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "bayesvel", "fit", MODELS / "aquifer/model.toml"]
        began = time.perf_counter()
        subprocess.run([*command, "--out", folder], capture_output=True, check=True)
        return time.perf_counter() - began


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if len(sys.argv) > 1 else 10
    cases = [(MODELS / name / "model.toml", each) for name, own in CASES.items() for each in own]
    cases += [(Path(path), each) for path in sys.argv[2:] for each in REFRACTION]
    alone = np.median(list(fits(MODELS / "aquifer/model.toml", {}, 5)), axis=0)[1]
    unit = np.median([warm_command() for _ in range(5)])
    print(f"the aquifer's command takes {unit:.1f} s, and its fit {alone:.1f} s")
    for source, options in cases:
        converged, seconds = np.transpose(list(fits(source, options, seeds)))
        seconds += unit - alone
        name = source.parent.name if source.suffix == ".toml" else source.stem
        print(
            f"{name} {options}: {converged.sum():.0f} of {seeds}; "
            f"time {np.median(seconds) / unit:.1f}, at most {seconds.max() / unit:.1f}",
            flush=True,
        )
