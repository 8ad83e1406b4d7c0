"""One peak of one model: found, sampled and weighed."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bayesvel.core.names import Key
from bayesvel.engine.convergence import LEAST_ESS, MOST_RHAT, Convergence, Mixing, judge, mixings
from bayesvel.engine.density import Density
from bayesvel.engine.evidence import Evidence, log_evidence
from bayesvel.engine.jumps import is_slow
from bayesvel.engine.program import Frame, Program
from bayesvel.engine.sampler import CHAINS, Chains, Run, Sampler, joined
from bayesvel.engine.start import Peak, find_peaks
from bayesvel.forward.tape import join
from bayesvel.model.bounds import draw_unknowns
from bayesvel.model.layering import Choice
from bayesvel.model.problem import Draws, Problem

_STRIDE, _FIRST = 200, 500  # draws a chain: the fewest in a run, and those before the first verdict
_MANY = 5000  # picks, beyond which a verdict costs so much less than draws that both are halved
_MOST_KEPT = 2000  # draws a chain, unless the user asks for a number
_MOST_TRIES = 10
_LEAST_THINNED, _MOST_THINNED = 2, 24  # draws made for each that the user asks for
_SMALL = 40  # unknowns
_APART = 1.05  # an R-hat beyond which draws are not worth keeping
_DEAR = 200  # gradients for each effective draw
_HOPELESS = 1.3  # and one that ends the attempt, if two runs in a row have it
_BUDGET = 2e8  # gradients times picks: about half a minute of one core
_PRIOR_DRAWS = 500
_PICK_BUDGET = 4_000_000  # draws times picks that are held in memory at once
PREDICTED_DRAWS = 300


def spaced(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).astype(int)


@dataclass(eq=False)
class Candidate:
    density: Density
    peak: Peak
    log_share: float = 0.0  # of the prior, among alternatives with as many layers
    chains: Chains = field(init=False)
    draws: Draws = field(default_factory=dict)
    mixings: dict[Key, Mixing] = field(default_factory=dict)
    _runs: list[Chains] = field(default_factory=list)
    _sampler: Sampler = field(init=False)
    _warmed: Frame = field(init=False)  # fitted to no draw that is kept, which would bias evidence
    _first_work: float = 0.0  # in gradients
    _rhats: list[float] = field(default_factory=list)  # after each run

    @property
    def problem(self) -> Problem:
        return self.density.problem

    @property
    def choice(self) -> Choice:
        return self.problem.choice

    @property
    def layers(self) -> int:
        return self.choice.layering.count if self.choice.layering else 0

    @property
    def convergence(self) -> Convergence:
        return judge(self.mixings, self.chains.statistics["diverging"])

    @property
    def apart(self) -> bool:
        return max(self.convergence.rhat, self.convergence.noise.rhat) > _APART

    @property
    def torn(self) -> bool:
        """Whether sampling two parts of it would be quicker than running on."""
        work, verdict = sum(run.statistics["n_steps"].sum() for run in self._runs), self.convergence
        return self.apart or verdict.ess < min(work / _DEAR, LEAST_ESS / 2)

    @cached_property
    def evidence(self) -> Evidence:
        """Until it has been sampled this is Laplace's, which only shortlists."""
        if not self.draws:
            return Evidence(self.peak.log_mass + self.problem.log_prior, math.inf)
        points, heights = self.chains.points, self.chains.statistics["lp"]
        return log_evidence(self.density, points, heights, self._warmed, self._sampler.rng)

    @cached_property
    def _reader(self) -> Program:
        return self.density.reader(self.problem.named.at(self.problem.reported))

    def _derived(self, outputs: np.ndarray, rng: np.random.Generator) -> Draws:
        draws = dict(zip(self.problem.reported, np.moveaxis(outputs, -1, 0), strict=False))
        with np.errstate(all="ignore"):
            for derive in self.problem.derivations:
                derive(draws, rng)
        return draws

    def quantities(self, points: np.ndarray, rng: np.random.Generator) -> Draws:
        """The named quantities at points whose last axis is the unknowns."""
        return self._derived(self._reader(points).outputs.reshape(*points.shape[:-1], -1), rng)

    @property
    def _hidden_keys(self) -> list[Key]:
        return [key for key in self.problem.named.slots if key.name[0] == "_"]

    @cached_property
    def hidden(self) -> Draws:
        """What predictions need besides those: the errors' parameters, and amounts of modes."""
        values = np.moveaxis(self.chains.outputs, -1, 0)[len(self.problem.reported) :]
        return dict(zip(self._hidden_keys, values, strict=False))

    @property
    def causes(self) -> np.ndarray:
        """`Problem.causes` as (draw, term)."""
        outputs = self.chains.outputs.reshape(-1, self.chains.outputs.shape[2])
        return outputs[:, len(self.problem.reported) + len(self.hidden) :]

    def _run(self, count: int, rng: np.random.Generator) -> None:
        """Add a run to those so far, end to end, unless that would spoil a pass."""
        doing = f"R-hat is {self._rhats[-1]:.3f}; running on" if self._rhats else "Sampling"
        self._runs.append(self._sampler.draw(count, doing))
        length, wanted = self._length, self.problem.survey.spec.draws
        thin = length // wanted if wanted else math.ceil(length / _MOST_KEPT)
        chains = joined(self._runs, np.arange(0, thin * wanted if wanted else length, thin))
        found = self._derived(chains.outputs, rng)
        own = {
            Key(u.label): chains.points[..., k]
            for k, u in enumerate(self.problem.unknowns)
            if u.role == "user"
        }
        measured = mixings(found | own)
        if (
            not self.draws
            or not self.convergence.passed
            or judge(measured, chains.statistics["diverging"]).passed
        ):
            self.chains, self.draws, self.mixings = chains, found, measured
            vars(self).pop("evidence", None)
        self._rhats.append(self.convergence.rhat)

    @property
    def _length(self) -> int:
        return sum(each.points.shape[1] for each in self._runs)

    @property
    def _first(self) -> int:
        wanted = self.problem.survey.spec.draws
        return wanted * _LEAST_THINNED if wanted else _FIRST * self._stride // _STRIDE

    @property
    def _stride(self) -> int:
        return _STRIDE // 2 if self.problem.rows.size > _MANY else _STRIDE

    def sample(self, rng: np.random.Generator, run: Run) -> None:
        named = self.problem.named.at([*self.problem.reported, *self._hidden_keys])
        recorded = join([named, *(values for _, values in self.problem.causes)])
        self._sampler = Sampler(self.density, self.peak, rng, run, recorded)
        self._warmed, early = (
            self._sampler.frame,
            self._sampler.draw(min(self._stride, self._first // 2)),
        )
        if is_slow(early.points):  # then those draws were only warm-up
            self._sampler.learn(early.points)
        else:
            self._runs.append(early)
        self._run(self._first - self._length, rng)
        self._first_work = self._sampler.gradients

    def _shortfall(self, strict: bool) -> float:
        """How many times as long the chains should be; 0 if they will do."""
        verdict, ease = self.convergence, 1 if strict else 4
        if verdict.flawless if strict else verdict.passed:
            return 0.0
        rhat = max(verdict.rhat, 1 + (verdict.noise.rhat - 1) / ease)
        ess = max(min(verdict.ess, verdict.noise.ess * ease), 1)
        return max(LEAST_ESS / ess, (rhat - 1) / (MOST_RHAT - 1), 1.05)

    def try_harder(self, rng: np.random.Generator, patient: bool = True) -> None:
        """Run on while the budget lasts. It is in work, not seconds, so that a seed gives the same
        draws anywhere. A small model is worth running on for a flaw that a large one may have.

        Unless it is `patient`, it stops as soon as the chains are seen to stay apart.
        """
        sampler, wanted = self._sampler, self.problem.survey.spec.draws
        budget = max(_BUDGET / (self.problem.rows.size + 60), 8 * self._first_work)
        small = (~self.problem.having("mode")).sum() <= _SMALL
        while short := self._shortfall(small and sampler.gradients < budget / 5):
            have, stuck = self._length, self._rhats[1:][-2:]
            if wanted and (have >= _MOST_THINNED * wanted or self.convergence.draws < LEAST_ESS):
                break
            if len(self._rhats) > _MOST_TRIES or (len(stuck) == 2 and min(stuck) > _HOPELESS):
                break
            if self.torn and stuck and not patient:
                break
            cost = self._runs[-1].statistics["n_steps"].mean(axis=1).sum()
            count = max(have * min(1.15 * short - 1, 2), self._stride)
            if (count := min(count, (budget - sampler.gradients) / cost)) < max(
                self._stride, have / 10
            ):
                break
            if count >= have / 2:
                count = self._learn(have, count)
            self._run(max(round(count), 0 if self._runs else self._first), rng)

    def _learn(self, have: int, count: float) -> float:
        """Returns the draws that are needed in place of `count`, now that chains may be quicker.

        Draws so far were only warm-up if the chains have not met, or have been slow for want of a
        jump.
        """
        points, time = self.chains.points, self._sampler.time
        own = points[:, points.shape[1] // 3 :] if self.apart and count >= have else points
        jumping = self._sampler.learn(own, CHAINS * have / max(self.convergence.ess, 1))
        if count >= have and (jumping or self.apart):
            self._runs = []
            if jumping:
                return self._first
        return count * (time / self._sampler.time) ** 0.5

    def thinned(self, most: int) -> np.ndarray:
        """Draws of the unknowns, few enough that every pick can be predicted for each."""
        points = self.chains.points.reshape(-1, self.density.size)
        return points[
            spaced(len(points), min(most, max(40, _PICK_BUDGET // self.problem.rows.size)))
        ]

    @cached_property
    def at_picks(self) -> np.ndarray:
        """For some draws, each pick's time, the same without shared delays, its chance of being
        sound and its standardised error: (4, draw, pick), in the survey's order.
        """
        likelihood, points = self.problem.likelihood, self.thinned(PREDICTED_DRAWS)
        found = self.density.reader(
            join([likelihood.times, likelihood.smooth, likelihood.found[1:]])
        )(points).outputs
        return found.reshape(len(points), 4, -1).swapaxes(0, 1)[..., np.argsort(self.problem.rows)]

    def prior_points(self, rng: np.random.Generator) -> np.ndarray:
        """Draws of each unknown from its own prior, before ties and outside knowledge."""
        count = min(_PRIOR_DRAWS, max(40, _PICK_BUDGET // self.problem.rows.size))
        return self.density.coordinates(draw_unknowns(self.problem.shapes, count, rng))


def find_candidates(
    problem: Problem, rng: np.random.Generator, thorough: bool = True
) -> list[Candidate]:
    density = Density(problem)
    return [Candidate(density, peak) for peak in find_peaks(density, rng, thorough)]
