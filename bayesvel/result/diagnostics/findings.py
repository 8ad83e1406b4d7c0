"""What the checks look at, in metres and seconds."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayesvel.core.names import Draws, Key
from bayesvel.model.guess import Guesses
from bayesvel.result.posterior import Posterior
from bayesvel.survey.survey import Survey


@dataclass(frozen=True)
class Findings:
    guesses: Guesses
    posterior: Posterior
    prior: Draws
    prior_times: np.ndarray  # draw, pick, in the survey's order
    predictions: pd.DataFrame
    alone: Draws  # from the picks without what the user states of them, if that was in doubt

    @property
    def survey(self) -> Survey:
        return self.guesses.survey

    @property
    def draws(self) -> Draws:
        return self.posterior.draws

    @property
    def freed(self) -> set[Key]:
        """What is sampled, but for the terms of natural ground under their default priors."""
        return self.draws.keys() - self.posterior.main.problem.defaults

    def median(self, name: str, of: str | None = None) -> float:
        return float(np.median(self.draws.get(Key(name, of), np.nan)))

    @cached_property
    def _sound(self) -> dict[str, pd.DataFrame]:
        trusted, found = self.predictions["blunder"].to_numpy() < 0.5, {}
        for label, rows in self.survey.rows.items():
            sound = rows[trusted[rows]]
            found[label] = self.predictions.iloc[sound if sound.size >= 3 else rows]
        return found

    def events(self, *kinds: str) -> Iterator[tuple[str, pd.DataFrame]]:
        """Each event's predictions, without its blunders."""
        for label in self.survey.labels(*kinds) if kinds else self.survey.kinds:
            yield label, self._sound[label]


def listed(items: Sequence[object], most: int = 6) -> str:
    names = [str(item) for item in items[:most]]
    return ", ".join(names) + (f" and {len(items) - most} more" if len(items) > most else "")
