"""The candidates of a fit, with their weights and mixed draws."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from bayesvel.core.names import Draws, Key
from bayesvel.inference.convergence import Mixing, worst

if TYPE_CHECKING:  # a saved result is read without PyMC
    from bayesvel.inference.evidence import Evidence
    from bayesvel.result.candidate import Candidate

NEGLIGIBLE = 0.02  # a weight below which a candidate is not tried again or mentioned
PREDICTED_DRAWS = 300
MOST_VALUES = 4_000_000  # draws times picks that are held in memory at once


def spaced(count: int, most: int) -> np.ndarray:
    return np.linspace(0, count - 1, min(count, most)).astype(int)


def stretched(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """Draws as (chain, draw, ...), thinned or repeated to chains of another length."""
    if values.shape[1] == shape[1]:
        return values
    return values[:, np.linspace(0, values.shape[1] - 1, shape[1]).round().astype(int)]


def weighty(candidates: list[Candidate], weights: np.ndarray, main: Candidate) -> list[Candidate]:
    weighted = zip(candidates, weights, strict=True)
    return [c for c, weight in weighted if weight > NEGLIGIBLE or c is main]


@dataclass(frozen=True)
class Posterior:
    main: Candidate  # the one that is described and drawn
    candidates: list[Candidate]
    weights: np.ndarray
    draws: Draws
    source: np.ndarray  # which candidate each draw is from
    evidence: Evidence
    dropped: list[Candidate]  # with more layers than needed, and not sampled well enough to mix

    @property
    def weighty(self) -> list[Candidate]:
        return weighty(self.candidates, self.weights, self.main)

    @property
    def failed(self) -> list[Candidate]:
        return [candidate for candidate in self.weighty if not candidate.convergence.passed]

    def by_candidate(self, draws: np.ndarray) -> Iterator[tuple[int, np.ndarray]]:
        """Each one's number, and which of these draws, counted chain after chain, are from it."""
        source = self.source.ravel()[draws]
        return ((int(number), draws[source == number]) for number in np.unique(source))

    def picked(self, values: np.ndarray, draws: np.ndarray) -> np.ndarray:
        """Of a candidate's values by chain and draw, those that stand at these draws."""
        return stretched(values, self.source.shape)[np.unravel_index(draws, self.source.shape)]

    def points(self, number: int, draws: np.ndarray) -> np.ndarray:
        return self.picked(self.candidates[number].chains.points, draws)

    def mixing(self, key: Key) -> Mixing:
        """Mixed draws are no chain, so this is the worst among the chains that they come from."""
        found = worst(c.mixings[key] for c in self.weighty if key in c.mixings)
        return found or Mixing()
