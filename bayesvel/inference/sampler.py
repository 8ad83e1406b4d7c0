"""The sampling loop: warm up, run on until ArviZ passes the chains, and stop at the budget."""

import math
from collections.abc import Callable

import numpy as np

from bayesvel.core.machine import Run
from bayesvel.inference.convergence import Convergence
from bayesvel.inference.density import Density
from bayesvel.inference.peaks import Peak, dispersed_starts
from bayesvel.inference.sampling import CHAINS, Chains, sample
from bayesvel.inference.whitening import Whitening, from_gradients

# Numbers of draws are for each chain.
_WARM_UP = {"tune": 50, "draws": 50}  # the run that corrects the peak's shape
_TUNE = 60
_FIRST_DRAWS = 500  # before the first verdict
_LEAST_MORE = 200
_MANY_DATA = 5000  # beyond which a verdict costs so much less than draws that those two are halved
_MOST_KEPT = 2000  # unless the user asks for a number
_MOST_THINNED = 24  # draws made for each that the user asks for
_MOST_LEARNT = 1000  # draws to which a whitening is fitted
_ACCEPTANCE_RATES = 0.8, 0.9, 0.96, 0.99  # each is tried if the one before diverged
_MOST_RUNS = 8
_STILL_WARMING_UP = 1.05  # an R-hat above which the draws so far are not kept
_STUCK = 1.3  # an R-hat that ends the attempt if two further runs in a row exceed it
# Gradients times the cost of one, in observations: a few minutes of one core. It is not in
# seconds, so that a seed gives the same draws whatever else the machine does. A model that is too
# large for it gets `_MOST_RUNS` times its first run.
_BUDGET = 4e8
_GRADIENT_OVERHEAD = 400


class Sampler:
    """Chains on one peak. `judge` is given the draws that are kept after each run.

    With a number of `draws`, longer chains are thinned to it.
    """

    def __init__(
        self,
        density: Density,
        peak: Peak,
        judge: Callable[[Chains], Convergence],
        draws: int | None,
    ) -> None:
        self.density = density
        self.peak = peak
        self.judge = judge
        self.draws = draws
        self.first_whitening: Whitening | None = None  # which is fitted to no draw that is kept
        self._whitening = peak.whitening
        self._brevity = 2 if density.observations > _MANY_DATA else 1
        self._verdicts: list[Convergence] = []
        self._gradients: list[int] = []  # in each run
        self._acceptance = 0

    def start(self, rng: np.random.Generator, run: Run) -> None:
        """Warm up, and make one run."""
        starts = dispersed_starts(self.density, self.peak, rng, CHAINS)
        self._chains = sample(self.density, self._whitening, starts, rng, run, **_WARM_UP)
        self._run(self.draws or _FIRST_DRAWS // self._brevity, rng, run, afresh=True)

    def run_on(self, rng: np.random.Generator, run: Run, most_runs: int = _MOST_RUNS) -> None:
        while len(self._verdicts) < most_runs and not self._is_finished():
            verdict = self._verdicts[-1]
            finer = verdict.diverged and self._acceptance + 1 < len(_ACCEPTANCE_RATES)
            afresh = finer or max(verdict.rhat, verdict.noise.rhat) > _STILL_WARMING_UP
            length = self._chains.points.shape[1]
            least = length if afresh else max(length / 10, 100, self.draws or 0)
            if (affordable := self._affordable_draws()) < least:
                return
            wanted = max(
                length * min(1.2 * verdict.shortfall - 1, 2),
                _LEAST_MORE / self._brevity,
                self.draws or 0,
                length if afresh else 0,
            )
            self._acceptance += finer
            self._run(round(min(wanted, affordable)), rng, run, afresh)

    def _is_finished(self) -> bool:
        verdict = self._verdicts[-1]
        if verdict.passed:
            return True
        if self.draws and (
            verdict.too_few or self._chains.points.shape[1] >= _MOST_THINNED * self.draws
        ):
            return True
        return len(self._verdicts) > 2 and all(each.rhat > _STUCK for each in self._verdicts[-2:])

    def _affordable_draws(self) -> float:
        budget = _BUDGET / (self.density.observations + _GRADIENT_OVERHEAD)
        left = max(budget, _MOST_RUNS * self._gradients[0]) - sum(self._gradients)
        return left / (self._chains.statistics["n_steps"][:, -_LEAST_MORE:].mean() * CHAINS)

    def _run(self, count: int, rng: np.random.Generator, run: Run, afresh: bool) -> None:
        """Whiten by the draws so far, and go on from where their chains ended."""
        points = self._chains.points.reshape(-1, self.density.size)
        points = points[:: 1 + len(points) // _MOST_LEARNT]
        self._whitening = from_gradients(points, self.density(points)[1], self._whitening)
        self.first_whitening = self.first_whitening or self._whitening
        rate = _ACCEPTANCE_RATES[self._acceptance]
        settings = {"tune": _TUNE, "draws": count, "target_accept": rate}
        ends = self._chains.points[:, -1]
        new = sample(self.density, self._whitening, ends, rng, run, **settings)
        self._gradients.append(int(new.statistics["n_steps"].sum()))
        self._chains = new if afresh else self._chains.then(new)
        self._verdicts.append(self.judge(self._thinned()))

    def _thinned(self) -> Chains:
        length = self._chains.points.shape[1]
        if not self.draws:
            return self._chains.at(slice(0, None, math.ceil(length / _MOST_KEPT)))
        step = length // self.draws
        return self._chains.at(slice(0, self.draws * step, step))
