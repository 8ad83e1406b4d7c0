"""Speed as ratios beside a peer in one run: python benchmarks/speed.py [JOB...]

Jobs: kernel, command, profile, gradients, large. Run them on a quiet machine. `against.py` puts
another checkout beside this one.
"""

import os
import resource
import subprocess
import sys
import tempfile
import time
import timeit
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
from peers import numpy_reflections
from sizes import RADAR, many_picks, many_scatterers
from threadpoolctl import threadpool_limits

import bayesvel as bv
from bayesvel.model.build import build_model
from bayesvel.model.checks import make_guesses
from bayesvel.result.candidate import compile_density
from bayesvel.survey.modelfile import read_input
from bayesvel.survey.survey import make_survey

MODELS = Path(__file__).parent.parent / "models"


def guesses_of(source, **options):
    return make_guesses(make_survey(*read_input(source, options)))


def best_times(*calls, rounds=15):
    """Taken in turns, so that a machine whose speed wanders treats them alike."""
    counts = [max(1, timeit.Timer(call).autorange()[0] // 8) for call in calls]
    times = [
        [timeit.timeit(call, number=n) / n for call, n in zip(calls, counts, strict=True)]
        for _ in range(rounds)
    ]
    return np.min(times, axis=0)


def laytracer_times(velocity, thickness, offset, layer):
    import laytracer

    depth, speed = np.cumsum([0, *thickness]), np.array([*velocity, velocity[-1]])
    model = pd.DataFrame({"Depth": depth, "Vp": speed, "Vs": speed / 2, "Rho": 2000.0})
    for k in np.unique(layer):
        receivers = np.outer(offset[layer == k], [1, 0, 0])
        laytracer.trace_rays(
            np.zeros((1, 3)),
            receivers,
            model,
            reflection=[(depth[k + 1], "P")],
            verbose=False,
            n_jobs=1,
        )


def kernel():
    from bayesvel.forward.kernels.flat import flat_ray

    earths = {"aquifer": ([400, 1600], [10, 10]), "crust": ([5e3, 6e3, 6.5e3, 7e3], [1e4] * 4)}
    for name, earth in earths.items():
        (velocity, thickness), offset = (
            np.array(earth, float),
            guesses_of(MODELS / name / "model.toml").survey.table["offset"].to_numpy(),
        )
        layers = np.transpose([velocity, velocity, 2 * thickness]).reshape(-1, 1)
        deepest = np.full(offset.size, velocity.size - 1)
        ours = np.empty(0), np.vstack([offset, np.tile(layers, offset.size)]), deepest
        theirs = velocity, thickness, offset, deepest
        np.testing.assert_allclose(flat_ray(*ours)[0], numpy_reflections(*theirs)[0], rtol=1e-10)
        own, numpy, other = best_times(
            partial(flat_ray, *ours),
            partial(numpy_reflections, *theirs),
            partial(laytracer_times, *theirs),
        )
        print(
            f"{name}: {1e9 * own / offset.size:.0f} ns a pick; NumPy takes "
            f"{numpy / own:.0f} times as long, LayTracer (no Jacobian) {other / own:.0f}"
        )


def wall(*arguments, **environment):
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, capture_output=True, env=os.environ | environment, check=False)
    return time.perf_counter() - began


def command():
    """The aquifer's, as multiples of importing pymc, arviz and nutpie, timed between them."""
    with tempfile.TemporaryDirectory() as scratch:
        picks, folder = MODELS / "aquifer/picks.csv", Path(scratch)
        bayesvel = partial(wall, "-m", "bayesvel", BAYESVEL_CACHE=str(folder / "cache"))
        pd.read_csv(picks).sample(frac=0.8, random_state=0).to_csv(folder / "few.csv", index=False)
        runs = {
            "the first fit ever": [picks],
            "warm": [picks],
            "warm, on two plain layers": [picks, "--ground", "uniform", "--noise", "white"],
            "warm, with fewer picks": [folder / "few.csv"],
            "warm, with other priors": [picks, "--prior", "R1.velocity=300 to 500 m/s"],
            "the first use of --increasing": [picks, "--increasing"],
            "the first use of --free receiver_statics": [picks, "--free", "receiver_statics"],
            "bad input": [picks, "--event", "none"],
        }
        for number, (name, arguments) in enumerate(runs.items()):
            ratios = []
            for seed in range(1, 6 if name.startswith("warm") else 2):  # some chains must run on
                imports, out = wall("-c", "import pymc, arviz, nutpie"), folder / f"{number}-{seed}"
                ratios.append(bayesvel("fit", *arguments, "--seed", seed, "--out", out) / imports)
                assert (out / "report.html").exists() == (name != "bad input")
            print(f"{name}: {np.round(ratios, 1)} times the imports' {imports:.1f} s", flush=True)


def profile():
    """A horizon from file to report, on the bog's line run to and fro, beside the aquifer's fit."""
    stored = np.fromfile(MODELS / "bog/line.DZT", np.uint8)
    head, scans = stored[:1024], stored[1024:].reshape(432, -1)
    with tempfile.TemporaryDirectory() as scratch:
        folder, bayesvel = Path(scratch), partial(wall, "-m", "bayesvel")
        line, picks, run = folder / "line.DZT", folder / "base.csv", folder / "run"
        pick = "pick", line, "--separation", "0.153 m", "--horizon", "0.9 m, 31 ns; 7.8 m, 30 ns"
        aquifer = "fit", MODELS / "aquifer/picks.csv", "--out", folder / "aquifer", "--overwrite"
        for count in (2000, 2000, 20_000, 60_000):  # the first may have to compile
            longer = np.pad(scans, [(0, count - len(scans)), (0, 0)], "symmetric")
            np.r_[head, longer.ravel()].tofile(line)
            peer, picking = bayesvel(*aquifer), bayesvel(*pick, "--out", picks, "--overwrite")
            fit = "fit", picks.with_suffix(".toml"), "--prior", "velocity=peat", "--out", run
            fitting = bayesvel(*fit, "--overwrite")
            peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1e6
            assert len(pd.read_csv(run / "section.csv")) > 0.9 * count
            print(
                f"{count} traces: {picking:.0f} s to pick and {fitting:.0f} s to fit, "
                f"{(picking + fitting) / peer:.1f} times the aquifer's {peer:.0f} s; "
                f"{peak:.2f} GB so far",
                flush=True,
            )


def gradient_of(picks, **options):
    density = compile_density(build_model(guesses_of(picks, **options)))
    return partial(density.at, density.start)


def gradients():
    times = best_times(*(gradient_of(many_picks(count)) for count in (1000, 10_000, 100_000)))
    print(
        f"a gradient, from 1,000 picks: {times[1] / times[0]:.1f} and {times[2] / times[1]:.1f} "
        "times for each tenfold"
    )
    times = best_times(*(gradient_of(many_scatterers(count), **RADAR) for count in (50, 500)))
    print(f"a gradient, from 50 to 500 scatterers: {times[1] / times[0]:.1f} times")


def large():
    for label, picks, options in (
        ("20 scatterers", many_scatterers(20), RADAR),
        ("200 scatterers", many_scatterers(200), RADAR),
        ("10,000 picks", many_picks(10_000), {}),
        ("100,000 picks", many_picks(100_000), {}),
    ):
        began, result = time.process_time(), bv.fit(picks, seed=1, **options)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
        print(
            f"{label}: {time.process_time() - began:.0f} s, {peak:.2f} GB so far, converged "
            f"{result.converged}"
        )


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (kernel, command, profile, gradients, large)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or jobs:
            jobs[name]()
