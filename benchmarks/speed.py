"""Speed as ratios beside a peer in one run: python benchmarks/speed.py [JOB...]

Jobs: kernel, sampler, command, gradients, large. Run them on a quiet machine. `against.py` puts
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
from peers import numpy_density, numpy_reflections
from sizes import RADAR, many_picks, many_scatterers
from threadpoolctl import threadpool_limits

import bayesvel as bv
from bayesvel.engine.candidate import find_candidates
from bayesvel.engine.convergence import mixings
from bayesvel.engine.density import Density
from bayesvel.engine.sampler import Run
from bayesvel.model.declare import declare, first_choice, make_guesses
from bayesvel.survey.modelfile import read_input
from bayesvel.survey.survey import make_survey

MODELS = Path(__file__).parent.parent / "models"
EMCEE_PATIENCE = 60  # seconds
CASES = ("aquifer", "crust", "rebar")


def guesses_of(source, **options):
    return make_guesses(make_survey(*read_input(source, options)))


def candidate_of(name, **options):
    guesses = guesses_of(MODELS / name / "model.toml", **options)
    return find_candidates(declare(guesses, first_choice(guesses)), np.random.default_rng(0))[0]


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


def worst_ess(candidate, points):
    draws = candidate.quantities(points, np.random.default_rng(0))
    return np.nanmin([mixing.ess for mixing in mixings(draws).values()])


def emcee_rate(candidate, density, seconds):
    """From the same peak. The first quarter of the run is warm-up.

    Walkers that have not mixed count as an effective draw or two each, whatever the run's length,
    so the run goes on until each has ten.
    """
    import emcee

    size = candidate.density.size
    walkers, moves = (
        max(32, 2 * size + 2),
        [(emcee.moves.DEMove(), 0.8), (emcee.moves.DESnookerMove(), 0.2)],
    )
    sampler = emcee.EnsembleSampler(walkers, size, density, moves=moves, vectorize=True)
    sampler.random_state = np.random.RandomState(0).get_state()
    state = candidate.peak.frame.place(np.random.default_rng(0).normal(size=(walkers, size)))
    spent, ess = 0.0, 0.0
    while ess < 10 * walkers and spent < EMCEE_PATIENCE:
        began = time.process_time()
        while time.process_time() - began < max(seconds, spent / 2):
            state = sampler.run_mcmc(
                state, 100, thin_by=1 + size // 8, skip_initial_state_check=True
            )
        spent, steps = spent + time.process_time() - began, sampler.iteration
        chain = sampler.get_chain(discard=steps // 4, thin=1 + steps * walkers // 60_000)
        ess = worst_ess(candidate, chain.swapaxes(0, 1))
    print(f"  emcee: {ess:.0f} effective draws from {walkers} walkers in {spent:.0f} s")
    return ess / spent


def own_rate(name, **options):
    """It counts everything after the peak, and any second try."""
    rates = []
    for seed in range(3):
        candidate, rng = candidate_of(name, **options), np.random.default_rng(seed)
        began = time.process_time()
        candidate.sample(rng, Run(cores=1))
        candidate.try_harder(rng)
        ess = np.nanmin([mixing.ess for mixing in candidate.mixings.values()])
        rates.append(ess / (time.process_time() - began))
    return candidate, np.median(rates)


def sampler():
    """In processor time. The NumPy density is that of uniform ground."""
    for name in CASES:
        candidate, own = own_rate(name, ground="uniform")
        written, points = numpy_density(candidate.problem), candidate.thinned(10)
        np.testing.assert_allclose(written(points), candidate.density(points).density, rtol=1e-9)
        print(
            f"{name}: {own:.0f} effective draws a second on uniform ground, "
            f"{own / emcee_rate(candidate, written, 10):.0f} times emcee on NumPy; "
            f"{own_rate(name)[1]:.0f} on natural ground"
        )


def wall(*arguments, **environment):
    began = time.perf_counter()
    command = [sys.executable, *map(str, arguments)]
    subprocess.run(command, capture_output=True, env=os.environ | environment, check=False)
    return time.perf_counter() - began


def command():
    """Each command as a multiple of importing pymc, arviz and nutpie, timed between them."""
    for name in CASES:
        with tempfile.TemporaryDirectory() as scratch:
            model, folder = MODELS / name / "model.toml", Path(scratch)
            bayesvel = partial(
                wall,
                "-m",
                "bayesvel",
                BAYESVEL_CACHE=str(folder / "cache"),
                PYTENSOR_FLAGS=f"base_compiledir={folder}",
            )
            first, rounds = bayesvel("fit", model, "--out", folder / "first"), []
            picks = pd.read_csv(model.with_name("picks.csv"))
            (folder / "model.toml").write_text(model.read_text())
            for seed in range(3):
                picks.sample(frac=0.97, random_state=seed).to_csv(folder / "picks.csv", index=False)
                rounds.append(
                    [
                        wall("-c", "import pymc, arviz, nutpie"),
                        bayesvel("fit", folder / "model.toml", "--out", folder / str(seed)),
                        bayesvel("fit", model, "--event", "none"),
                        bayesvel("--help"),
                    ]
                )
                assert (folder / str(seed) / "report.html").exists()
        imports, warm, error, usage = np.median(rounds, axis=0)
        print(
            f"{name}: imports {imports:.1f} s; first ever {first / imports:.1f}, warm "
            f"{warm / imports:.2f}, bad input {error / imports:.2f}, --help {usage / imports:.2f}"
        )


def gradient_of(picks, **options):
    guesses = guesses_of(picks, **options)
    density = Density(declare(guesses, first_choice(guesses)))
    return partial(density, np.tile(density.start, (5, 1)))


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
    jobs = {job.__name__: job for job in (kernel, sampler, command, gradients, large)}
    with threadpool_limits(1):
        for name in sys.argv[1:] or jobs:
            jobs[name]()
