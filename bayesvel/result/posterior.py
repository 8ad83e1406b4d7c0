"""The candidates of a fit, with their weights and mixed draws."""

from dataclasses import dataclass

import numpy as np

from bayesvel.core.names import Key
from bayesvel.engine.candidate import Candidate
from bayesvel.engine.convergence import Mixing, worst
from bayesvel.engine.evidence import Evidence
from bayesvel.model.problem import Draws

NEGLIGIBLE = 0.02  # a weight below which a candidate is not tried again or mentioned


def stretched(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Draws as (chain, draw, ...), thinned or repeated to chains of another length."""
    if values.shape[1] == shape[1]:
        return values
    return values[:, np.linspace(0, values.shape[1] - 1, shape[1]).round().astype(int)]


@dataclass(frozen=True)
class Posterior:
    main: Candidate  # the one that is described and drawn
    candidates: list[Candidate]
    weights: np.ndarray
    draws: Draws
    statistics: dict[str, np.ndarray]
    source: np.ndarray  # which candidate each draw is from
    evidence: Evidence
    dropped: list[Candidate]  # with more layers than needed, and not sampled well enough to mix

    @property
    def weighty(self) -> list[Candidate]:
        weighted = zip(self.candidates, self.weights, strict=True)
        return [c for c, weight in weighted if weight > NEGLIGIBLE or c is self.main]

    @property
    def failed(self) -> list[Candidate]:
        return [candidate for candidate in self.weighty if not candidate.convergence.passed]

    def mixing(self, key: Key) -> Mixing:
        """Mixed draws are no chain, so this is the worst among the chains that they come from."""
        found = worst(c.mixings[key] for c in self.weighty if key in c.mixings)
        return found or Mixing(np.nan, np.nan)
