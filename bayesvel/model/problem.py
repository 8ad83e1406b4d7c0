"""One model of one survey: what it was built from, and what was assumed on the way."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from bayesvel.core.errors import Notice
from bayesvel.core.names import QUANTITIES, Key
from bayesvel.model.guess import Guesses
from bayesvel.model.layering import Choice
from bayesvel.model.layout import Layout
from bayesvel.model.series import Series, series_of
from bayesvel.survey.priors import Prior

if TYPE_CHECKING:  # a saved result is read without PyMC
    import numpy as np
    from scipy.sparse import coo_array

    from bayesvel.model.annotated import Model
    from bayesvel.model.corrections import Correction
    from bayesvel.model.groups import Group
    from bayesvel.model.stack import Stack

PRIORS = "priors"  # the cause of doubt that the user's own priors are
# What a reader reports that is no cause for concern.
_INFORMATIVE = (
    *("one-event", "convention", "wide-table", "gathers-by-file"),
    *("unit-assumed", "sigma-assumed"),
)


class Known(NamedTuple):
    """Outside knowledge of a derived quantity: flat between two ends, and normal beyond them."""

    key: Key
    lower: float
    upper: float
    sd: float
    log_mass: float


class Statement(NamedTuple):
    """What the user says of a quantity that the picks measure too, and where."""

    key: Key
    prior: Prior
    source: str = ""


class Cause(NamedTuple):
    """A quantity whose doubt adds to the answer's. The user's own prior on it has an `sd`."""

    name: str
    key: Key
    sd: float = math.nan


@dataclass(eq=False)
class Problem:
    """Each module of physics reads the survey from this, and notes here what a result must say."""

    guesses: Guesses
    choice: Choice
    model: "Model" = field(init=False)
    variable_names: set[str] = field(default_factory=set)  # before the user adds any
    layout: Layout = field(default_factory=Layout)
    groups: "list[Group]" = field(default_factory=list)  # of layers
    stack: "Stack | None" = None  # of horizons
    priors: dict[Key, Prior] = field(default_factory=dict)  # to set the posterior against
    defaults: set[Key] = field(default_factory=set)  # sampled only because ground is natural
    known: list[Known] = field(default_factory=list)
    statements: list[Statement] = field(default_factory=list)  # those behind `known`
    corrections: "list[Correction]" = field(default_factory=list)
    delays: "dict[str, coo_array]" = field(default_factory=dict)  # at picks, by their amounts' name
    measured: "dict[str, np.ndarray]" = field(default_factory=dict)  # other data, and their picks
    assumptions: list[str] = field(default_factory=list)
    notices: list[Notice] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.survey = self.guesses.survey
        self.beliefs = self.survey.beliefs()
        self.natural = self.survey.spec.ground == "natural"

    @cached_property
    def series(self) -> Series:
        return series_of(self.survey)

    def prior(self, name: str, of: str | None, default: Prior) -> Prior:
        """The user's, or else the default. It is noted for the diagnostics."""
        prior = self.priors[Key(name, of)] = self.beliefs.get(name, of, default)
        if not QUANTITIES[name].cause:
            self.add_cause(PRIORS, Key(name, of), prior)
        return prior

    def add_cause(self, cause: str, key: Key, prior: Prior | None = None) -> None:
        """Note that doubt about this quantity widens the answer. Of priors, a range does not."""
        if cause != PRIORS:
            self.model.causes.append(Cause(cause, key))
        elif prior and prior.sd < math.inf:
            self.model.causes.append(Cause(cause, key, prior.sd))

    def remarks(self) -> tuple[list[Notice], list[str]]:
        """The warnings and the assumptions that are known before sampling."""
        notices = [*self.survey.notices, *self.notices]
        notes = [notice.message for notice in notices if notice.code in _INFORMATIVE]
        return [n for n in notices if n.code not in _INFORMATIVE], self.assumptions + notes
