"""Sample the hyperparameters with PyMC, and the anomaly exactly beside each draw."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, ClassVar, NamedTuple

import numpy as np
import pymc as pm
import pytensor
from pymc.step_methods.arraystep import BlockedStep
from threadpoolctl import threadpool_limits

from bayesvel.classical._arrays import Floats
from bayesvel.lateral.linear import LinearProblem
from bayesvel.lateral.model import hyperparameter_model
from bayesvel.lateral.proposal import Density, Proposal, fit_proposal

Progress = Callable[[int, int], None]

_WARM_UP = 10


class Draws(NamedTuple):
    """Axes are chain and draw first. `coefficients` are slownesses in s/m on the grid's basis.

    `unresolved` is each node's variance, given the hyperparameters, over its prior variance.
    """

    hyperparameters: Floats
    coefficients: Floats
    levels: Floats
    unresolved: Floats


class SurrogateMetropolis(BlockedStep):
    """Metropolis-Hastings from a likeness of the posterior, giving almost independent draws.

    Each likelihood costs a factorisation, so a random walk's many small steps are too dear.
    Where a draw takes several moves, every third is a random-walk one, to escape a poor likeness.
    """

    name = "surrogate_metropolis"
    stats_dtypes_shapes: ClassVar[dict[str, Any]] = {"accepted": (bool, [])}

    def __init__(
        self, vars: list[Any], density: Density, proposal: Proposal, moves: int, rng: Any = None
    ) -> None:
        self.vars, self.density, self.proposal, self.moves = vars, density, proposal, moves
        self.rng, self.tune = np.random.default_rng(rng), True
        self.last: tuple[Floats, float] = np.empty(0), 0.0

    def step(self, point: dict[str, Floats]) -> tuple[dict[str, Floats], list[dict[str, bool]]]:
        start = here = _vector(self.vars, point)
        value = self.last[1] if np.array_equal(here, self.last[0]) else self.density(here)
        for move in range(max(self.moves, 3 * self.tune)):
            if move % 3 == 2:
                base = self.proposal.base
                stride = (base.draw(self.rng, 1)[0] - base.centre) * 1.5 / here.size**0.5
                there, bias = here + stride, 0.0
            else:
                there, bias = self.proposal.move(here, self.rng)
            proposed = self.density(there)
            if proposed - value - bias > -self.rng.exponential():
                here, value = there, proposed
        self.last = here, value
        return _point(self.vars, here), [{"accepted": here is not start}]


def sample(
    problem: LinearProblem,
    seed: int | None = None,
    *,
    chains: int = 4,
    draws: int = 400,
    moves: int = 1,
    progress: Progress | None = None,
) -> Draws:
    """Draws from the joint posterior. `moves` multiplies the Metropolis moves between them."""
    rng = np.random.default_rng(seed)
    recorder = _Recorder(problem, chains, draws, rng, progress)
    with _interpreted(), hyperparameter_model(problem) as model:
        variables = model.value_vars
        density = _density(model)
        proposal, good = fit_proposal(density, _vector(variables, model.initial_point()), rng)
        starts = [np.exp(_start(density, proposal, rng)) for _ in range(chains)]
        pm.sample(
            draws,
            tune=_WARM_UP,
            chains=chains,
            cores=1,
            step=SurrogateMetropolis(variables, density, proposal, moves * (1 if good else 3)),
            initvals=[_point(model.free_RVs, start) for start in starts],
            random_seed=rng,
            callback=lambda trace, draw: recorder.add(draw, _vector(variables, draw.point)),
            progressbar=False,
            compute_convergence_checks=False,
        )
    if recorder.count < chains * draws:
        raise KeyboardInterrupt  # PyMC swallows it, and would leave half-filled arrays.
    return recorder.draws


class _Recorder:
    """Draws the anomaly as the chains run, while each draw's factorisation is still at hand."""

    def __init__(
        self,
        problem: LinearProblem,
        chains: int,
        draws: int,
        rng: np.random.Generator,
        progress: Progress | None,
    ) -> None:
        self.problem, self.rng, self.progress = problem, rng.spawn(1)[0], progress
        self.count, self.total = 0, chains * draws
        grid, curves = problem.grid, len(problem.line.curves)
        self.draws = Draws(
            np.empty((chains, draws, 3 + curves)),
            np.empty((chains, draws, grid.size), dtype=np.float32),
            np.empty((chains, draws, curves)),
            np.zeros((grid.depth.size, grid.x.size - 2)),
        )

    def add(self, draw: Any, logarithms: Floats) -> None:
        if draw.draw_idx < _WARM_UP:
            return
        where = draw.chain, draw.draw_idx - _WARM_UP
        self.draws.hyperparameters[where] = hyperparameters = np.exp(logarithms)
        conditional = self.problem.conditional(hyperparameters)
        drawn, mean, self.draws.levels[where] = conditional.draw(self.rng)
        self.draws.coefficients[where] = drawn
        scatter = self.problem.grid.values(drawn - mean) ** 2
        self.draws.unresolved[:] += scatter / (conditional.prior_variance * self.total)
        self.count += 1
        if self.progress:
            self.progress(self.count, self.total)


@contextmanager
def _interpreted() -> Iterator[None]:
    """LAPACK does the work, so compiling the small graph around it would only add a wait."""
    logger = logging.getLogger("pymc")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with pytensor.config.change_flags(mode="FAST_COMPILE", cxx=""), threadpool_limits(1):
            yield
    finally:
        logger.setLevel(level)


def _density(model: pm.Model) -> Density:
    compiled, variables = model.compile_logp(), model.value_vars
    return lambda vector: float(compiled(_point(variables, vector)))


def _start(density: Density, proposal: Proposal, rng: np.random.Generator) -> Floats:
    """Twice as far out as a typical draw, so that R-hat can tell if a chain is stuck."""
    start = 2 * proposal.base.draw(rng, 1)[0] - proposal.base.centre
    return start if np.isfinite(density(start)) else proposal.base.centre


def _vector(variables: list[Any], point: dict[str, Floats]) -> Floats:
    return np.hstack([point[variable.name] for variable in variables])


def _point(variables: list[Any], vector: Floats) -> dict[str, Floats]:
    parts = [*(np.asarray(value) for value in vector[:3]), vector[3:]]
    return {variable.name: part for variable, part in zip(variables, parts, strict=True)}
