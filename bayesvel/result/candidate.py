"""One peak of one model of the ground: its draws, whether they converged, and its evidence."""

import math
from functools import cached_property

import numpy as np
import pymc as pm

from bayesvel.core.errors import InputError
from bayesvel.core.machine import Run
from bayesvel.core.names import DIMENSIONS, NOISE, Draws, Key
from bayesvel.distributions.unknown import Outline
from bayesvel.inference.convergence import Convergence, Mixing, judge, mixings
from bayesvel.inference.density import Density
from bayesvel.inference.evidence import Evidence, log_evidence
from bayesvel.inference.peaks import Peak, find_peaks
from bayesvel.inference.sampler import Sampler
from bayesvel.inference.sampling import Chains
from bayesvel.model.derivations import derive
from bayesvel.model.noise import PREDICTED
from bayesvel.model.problem import Problem

# Outputs of the density that the model does not name.
TIMES = "mean time"
ERRORS = "error parameters"


def compile_density(problem: Problem, model: pm.Model | None = None) -> Density:
    """Of the problem's own model, or of one that a user has made from it."""
    built = problem.model
    model = model or built
    outline = built.outline if model is built else Outline()
    names = [each.name for each in model.deterministics if each.name != PREDICTED]
    held = [name for name in built.named if name in model.named_vars]  # by pm.do, among others
    given = {*outline.parts, *(each.name for each in model.free_RVs)}
    outputs = {name: model[name] for name in [*names, *held] if name not in given}
    # A random variable's inputs are its generator, its size and then its parameters.
    outputs |= zip((TIMES, ERRORS), model["time"].owner.inputs[2:], strict=False)
    for name, variable in built.observations.items():
        if model is built or name in model.named_vars:
            parameters = model.named_vars.get(name, variable).owner.inputs[-2:]
            outputs |= zip((f"{name} mean", f"{name} sd"), parameters, strict=True)
    return Density(
        model,
        built.unknowns,
        outline,
        outputs,
        observations=len(problem.survey.table),
        known_ops=model is built and set(model.named_vars) == problem.variable_names,
    )


class Candidate:
    def __init__(self, problem: Problem, density: Density, peak: Peak) -> None:
        self.problem = problem
        self.density = density
        self.peak = peak
        self.choice = problem.choice
        self.layers = self.choice.layering.count if self.choice.layering else 0
        self.log_share = 0.0  # of the prior, among alternatives with as many layers
        self.values: dict[str, np.ndarray] = {}  # of the model's variables, by chain and draw
        self.elements: Draws = {}  # the same one by one, in metres and seconds
        self.draws: Draws = {}  # those that a result shows
        self.mixings: dict[Key, Mixing] = {}
        self.sampler = Sampler(density, peak, self.keep, problem.survey.spec.draws)

    def sample(self, rng: np.random.Generator, run: Run) -> None:
        """One run, which is enough to weigh it. Its `sampler` can run on."""
        self.rng = rng
        self.sampler.start(rng, run)

    def keep(self, chains: Chains) -> Convergence:
        """Take these as its draws, and judge them."""
        self.chains = chains
        self.values = self._values_at(chains.points)
        self.elements = self._elements_of(self.values)
        self.draws = {key: x for key, x in self.elements.items() if key.name in DIMENSIONS}
        added = np.flatnonzero(self.density.having("user"))
        users = {self.density.unknowns[k].key: chains.points[..., k] for k in added}
        self.mixings = mixings(self.draws | users)
        # Samplers other than NUTS do not diverge.
        diverging = chains.statistics.get("diverging", np.zeros_like(chains.statistics["lp"]))
        self.convergence = judge(self.mixings, diverging, nuisances=NOISE)
        vars(self).pop("evidence", None)
        return self.convergence

    @cached_property
    def evidence(self) -> Evidence:
        """Until it has been sampled this is Laplace's, which only shortlists."""
        if not self.elements:
            return Evidence(self.peak.log_mass, math.inf)
        whitening = self.sampler.first_whitening or self.peak.whitening
        return log_evidence(self.density, self.chains, whitening, self.rng)

    def elements_at(self, points: np.ndarray) -> Draws:
        """At any points, with the quantities that are derived from them."""
        return self._elements_of(self._values_at(points))

    def _values_at(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return self.density.values(points, [name for name in self.density.outputs if name != TIMES])

    def _elements_of(self, values: dict[str, np.ndarray]) -> Draws:
        shape = values[ERRORS].shape[:-1]
        elements: Draws = {}
        for name, (keys, size) in self.problem.model.named.items():
            columns = np.broadcast_to(values[name].reshape(*shape, -1), (*shape, len(keys)))
            elements |= zip(keys, np.moveaxis(columns * size, -1, 0), strict=True)
        errors = np.moveaxis(values[ERRORS], -1, 0)
        elements |= {Key("_errors", at=k): column for k, column in enumerate(errors)}
        derive(self.problem, elements)
        return elements


def find_candidates(
    problem: Problem, density: Density, rng: np.random.Generator, thorough: bool = True
) -> list[Candidate]:
    """One for each distinct peak, the highest first."""
    peaks = find_peaks(density, rng, thorough)
    if not peaks:
        raise InputError(
            f"{problem.survey.picks.source}: no earth within the priors gives these events a time. "
            "Check the events' kinds, the priors and the elevations"
        )
    return [Candidate(problem, density, peak) for peak in peaks]
