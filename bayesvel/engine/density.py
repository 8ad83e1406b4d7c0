"""A problem's log density, callable from Python and from the sampler."""

import copy

import numpy as np

from bayesvel.engine.program import Evaluation, Program, prepare
from bayesvel.forward.tape import Values, join, log, square
from bayesvel.model.bounds import unbound
from bayesvel.model.problem import Problem


class Density:
    """In the sampler's coordinates, without the problem's `log_prior`.

    With no `data` it is the density of the prior. `factors` are logarithms that are added to it.
    """

    def __init__(
        self, problem: Problem, data: bool = True, factors: tuple[Values, ...] = ()
    ) -> None:
        self.problem, self.size, terms = problem, len(problem.unknowns), list(problem.potentials)
        self.factors, terms = factors, [*terms, *factors]
        if data:
            terms.append(problem.likelihood.found[0])
            for _, mean, sd, observed in problem.measured:
                terms.append(-(square((mean - observed) / sd) + np.log(2 * np.pi)) / 2 - log(sd))
        self._bounded = np.array([unknown.bounded for unknown in problem.unknowns], bool)
        self._priors = problem.shapes.T.copy()
        self._priors[~self._bounded, :2] = -np.inf, np.inf
        prepare(
            [*(stage.kernel for stage in problem.tape.stages if stage.kernel), *problem.kernels]
        )
        self._total = join(term.sum() for term in terms).sum()
        self.program = Program(problem.tape, None, self._total, self._priors)

    def reader(self, values: Values) -> Program:
        """A program whose outputs are these values."""
        return Program(self.problem.tape, values, None, self._priors)

    def recorder(self, values: Values) -> Program:
        """The same with the density, which has worked most of them out already."""
        return Program(self.problem.tape, values, self._total, self._priors)

    def observing(self, times: np.ndarray) -> "Density":
        """The same with other times for the picks."""
        other = copy.copy(self)
        other.program = self.program.holding(self.problem.likelihood.observed, times)
        return other

    def coordinates(self, unknowns: np.ndarray) -> np.ndarray:
        return np.where(self._bounded, unbound(unknowns, *self.problem.shapes[:2]), unknowns)

    @property
    def start(self) -> np.ndarray:
        return self.coordinates(np.array([unknown.start for unknown in self.problem.unknowns]))

    def __call__(self, points: np.ndarray) -> Evaluation:
        return self.program(points)

    def heights(self, points: np.ndarray) -> np.ndarray:
        return self.program(points, gradient=False).density
