"""Chains from nutpie, in whitened coordinates."""

import sys
import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import nutpie
from nutpie.compiled_pyfunc import from_pyfunc

from bayesvel.core.machine import Run
from bayesvel.inference.density import Density
from bayesvel.inference.whitening import Whitening

CHAINS = 4
_QUIET = 1.0  # seconds before progress is shown
# ArviZ's names for nutpie's statistics.
_STATISTICS = {"diverging": "diverging", "energy": "energy", "n_steps": "n_steps"}
_STATISTICS |= {"step_size": "step_size", "tree_depth": "depth", "lp": "logp"}
_STATISTICS |= {"acceptance_rate": "mean_tree_accept", "reached_max_treedepth": "maxdepth_reached"}


class Chains(NamedTuple):
    points: np.ndarray  # chain, draw, unknown
    statistics: dict[str, np.ndarray]

    def then(self, later: "Chains") -> "Chains":
        joined = {k: np.hstack([x, later.statistics[k]]) for k, x in self.statistics.items()}
        return Chains(np.hstack([self.points, later.points]), joined)

    def at(self, draws: slice) -> "Chains":
        return Chains(self.points[:, draws], {k: x[:, draws] for k, x in self.statistics.items()})


def _whitened(density: Density, whitening: Whitening) -> Callable:
    centre, _, lead, basis = whitening = whitening.dense()

    def dense(u: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density.at(centre + u.dot(basis))
        return value, basis.dot(gradient)

    def sparse(u: np.ndarray) -> tuple[float, np.ndarray]:
        value, gradient = density.at(whitening.point(u))
        return value, whitening.gradient(gradient)

    return dense if lead.size == centre.size else sparse


def sample(
    density: Density,
    whitening: Whitening,
    starts: np.ndarray,
    rng: np.random.Generator,
    run: Run,
    **settings: float,
) -> Chains:
    """A chain from each start. `settings` are those of `nutpie.sample`, with `tune` and `draws`.

    nutpie does not say which chain it is starting, so each is a call of its own. They run side by
    side, since the compiled density releases the interpreter.
    """
    log_density, done, began = _whitened(density, whitening), [0], time.monotonic()

    def keep(u: np.ndarray) -> dict[str, np.ndarray]:
        done[0] += 1
        return {"u": u.copy()}

    def launch(start: np.ndarray, seed: int) -> Any:
        kept = [np.dtype(float)], [(density.size,)], ["u"]
        first = {"make_initial_point_fn": lambda _: start}
        model = from_pyfunc(density.size, lambda: log_density, lambda *_: keep, *kept, **first)
        options = {"chains": 1, "save_warmup": False, "progress_bar": False, "blocking": False}
        return nutpie.sample(model, seed=seed, **options, **settings)

    seeds, total = rng.integers(2**62, size=len(starts)), settings["tune"] + settings["draws"]
    waiting = list(zip(whitening.whitened(starts), seeds.tolist(), strict=True))
    running: list[Any] = []
    traces, line = [], ""
    try:
        while waiting or running:
            while waiting and len(running) < run.threads:
                running.append(launch(*waiting.pop(0)))
            try:
                traces.append(running[0].wait(timeout=0.2))
                running.pop(0)
            except TimeoutError:
                pass
            if run.progress and time.monotonic() > began + _QUIET:
                line = f"Sampling: {done[0]} of {len(starts) * total} draws"
                print(line, end="\r", file=sys.stderr, flush=True)
    finally:
        for chain in running:
            chain.cancel()
        if line:
            print(" " * len(line), end="\r", file=sys.stderr, flush=True)
    statistics = {
        name: np.vstack([trace.sample_stats[own] for trace in traces])
        for name, own in _STATISTICS.items()
    }
    return Chains(whitening.point(np.vstack([t.posterior["u"] for t in traces])), statistics)
