"""The likelihood of the picks. `forward.kernels.noise` describes the error model."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayesvel.core.names import Key
from bayesvel.forward.kernels.noise import pick_errors
from bayesvel.forward.tape import Values, exp, join, lift, log, square
from bayesvel.model.guess import roughness
from bayesvel.model.pieces.knowledge import drawn_in
from bayesvel.model.pieces.stacking import TIME_ERROR
from bayesvel.model.problem import Likelihood, Problem
from bayesvel.model.roughness import Scatter

_FEWEST_FOR_BLUNDERS = 10
_WIDTH = 1.5  # of the prior on the logarithm of the errors' size
_LEVEL_SPREAD = (0.4, 0.6)  # median and log spread of how far events' log errors differ
# Correlated over white variance: median and log spread. Expecting a faint, long drift under white
# errors, which no picks could rule out, would make every interval half as wide again.
_ODDS = (200.0, 2.0)
_DETECTABLE = 30  # the least odds, times the picks in a series
_ODDS_SPREAD = 1.0  # of one event's log odds about the common value


class Errors(NamedTuple):
    """The arguments of `kernels.noise`, and the picks that they are about."""

    odds: Values
    length: Values
    smooth: Values
    rate: Values
    levels: Values
    factors: Values
    observed: Values
    sigma: np.ndarray
    gaps: np.ndarray
    event: np.ndarray

    @property
    def spacing(self) -> float:
        return float(np.median(self.gaps[self.gaps > 0])) if (self.gaps > 0).any() else 0.0


def _factors(problem: Problem, labels: list[str]) -> Values:
    """On stated sigmas. Picks are never taken to be better than those, only worse."""
    survey = problem.survey
    if survey.spec.noise == "white" or survey.labels("velocity"):
        return lift(np.ones(len(labels)))
    factors = [
        problem.lognormal(f"error of {k}", 1, 0.7, (1, 300), 1.2, "level", _is_local(problem, k))
        for k in labels
    ]
    return problem.report("pick_error_factor", labels, join(factors))


def _is_local(problem: Problem, label: str) -> bool:
    return problem.survey.kinds[label] == "diffraction"


def _levels(problem: Problem, labels: list[str], correlation: Values) -> Values:
    """The size of each event's errors.

    Picks fix how far each error is from what the one before suggests, so that is what is sampled.
    """
    survey, latest = problem.survey, problem.survey.latest_time
    bounds, time = (latest / 1e5, latest), survey.table["time"].to_numpy()
    starts = {k: max(roughness(time[survey.rows[k]]), latest / 1e4) for k in labels}
    levels = {
        label: problem.unknown(Key("pick_error", label), prior, starts[label], role="level")
        for label in labels
        if (prior := problem.beliefs.stated("pick_error", label))
    }
    if free := [label for label in labels if label not in levels]:
        median, first = latest / 200, float(np.median([*starts.values()]))
        name = "pick error" if len(free) > 1 else f"error of {free[0]}"
        common = sampled = found = problem.lognormal(name, median, _WIDTH, bounds, first, "level")
        gain = lift(0.0) if "time" in problem.watched else log(1 - square(correlation)) * -0.5
        problem.favour(gain * (log(common / median) + gain / 2) * -(_WIDTH**-2))
        if len(free) > 1:
            spread = problem.lognormal("spread of pick errors", *_LEVEL_SPREAD, role="shape")
            sampled = join(
                problem.lognormal(
                    f"error of {k}",
                    median,
                    math.inf,
                    bounds,
                    starts[k],
                    "level",
                    _is_local(problem, k),
                )
                for k in free
            )
            doubt = np.array([survey.rows[label].size for label in free]) ** -0.5
            found = drawn_in(problem, sampled, common, spread, doubt)
            problem.ties += [(level, common, spread) for level in found]
            problem.log_prior += len(free) * math.log(math.log(bounds[1] / bounds[0]))
        grown = join([common, found]) * exp(gain)
        problem.moved.append((join([common, sampled]), grown))
        levels |= dict(zip(free, grown[1:], strict=True))
    return problem.report("pick_error", labels, join(levels[label] for label in labels))


def _shape(problem: Problem, labels: list[str], errors: Errors) -> tuple[Errors, Values]:
    """Make white errors correlated, and allow blunders. Also returns neighbours' correlation."""
    gaps, spacing, lognormal = errors.gaps, errors.spacing, problem.lognormal
    starts = np.flatnonzero(gaps < 0)
    span = max(np.add.reduceat(np.maximum(gaps, 0), starts).max(), 2 * spacing)
    # White errors are those whose length is well under the spacing.
    length = lognormal(
        "correlation length", spacing, math.inf, (spacing / 20, span), spacing / 2, "shape"
    )
    # An error that is smooth over much of an event could not be told from the event itself.
    bounds = spacing / 100, max(span / 20, spacing / 2)
    smooth, rate = (
        lognormal("smoothing length", spacing / 4, 1.5, bounds, role="shape"),
        errors.rate,
    )
    if gaps.size >= _FEWEST_FOR_BLUNDERS:
        rate = lognormal("blunder rate", 0.015, 1.0, (1e-4, 0.3), role="shape")
        rate = problem.report("blunder_rate", [None], rate)
    length, factors = problem.report("correlation_length", [None], length), errors.factors
    if len(labels) > 1:
        factors = join(
            lognormal(f"odds of {k}", 1, _ODDS_SPREAD, role="shape", local=True) for k in labels
        )
    faintest = min(2.0, _DETECTABLE / np.diff(starts, append=gaps.size).max())
    odds = lognormal("correlated odds", *_ODDS, (faintest, 1e6), role="shape")
    ratio, own = 0.8 * smooth / (smooth + length), odds * factors
    decay = exp(-spacing / length) - ratio * exp(-spacing / (length * ratio))
    decay = decay / (1 - ratio)
    problem.report("pick_correlation", labels, own / (1 + own) * decay)
    errors = errors._replace(odds=odds, length=length, smooth=smooth, rate=rate, factors=factors)
    return errors, odds / (1 + odds) * decay


def declare_errors(problem: Problem) -> Errors:
    picks = problem.picks
    time, (event, found) = picks["time"].to_numpy(), pd.factorize(picks["event"])
    labels, sigma = list(found), np.ones(time.size)
    if stated := "sigma" in picks or bool(problem.survey.labels("velocity")):
        sigma = picks["sigma"].to_numpy() if "sigma" in picks else TIME_ERROR * time
    gaps = abs(np.diff(picks["along"].to_numpy(), prepend=0.0))
    gaps[np.diff(picks["series"].to_numpy(), prepend=-1) != 0] = -1.0
    white = map(lift, (0.0, 1.0, 1.0, 0.0))
    ones, correlation = lift(np.ones(len(labels))), lift(0.0)
    errors = Errors(*white, ones, ones, problem.tape.hold(time), sigma, gaps, event)  # type: ignore
    if problem.survey.spec.noise != "white" and errors.spacing:
        errors, correlation = _shape(problem, labels, errors)
    levels = _factors(problem, labels) if stated else _levels(problem, labels, correlation)
    return errors._replace(levels=levels)


def suspect_odd_picks(problem: Problem, first: Scatter) -> None:
    """A run of odd picks may be blunders or drift, and the usual start finds only the drift."""
    labels, share = [unknown.label for unknown in problem.unknowns], first.odd.mean()
    if first.odd.sum() > 1 and "blunder rate" in labels:
        problem.trusting[labels.index("blunder rate")] = math.log(share)
        for label, rows in problem.survey.rows.items():
            if f"error of {label}" in labels and "sigma" not in problem.survey.table:
                problem.trusting[labels.index(f"error of {label}")] = math.log(first.level[rows[0]])


def compare(problem: Problem, errors: Errors, smooth: Values, times: Values) -> None:
    """Set the times against the picks."""
    shared = join(errors[:6])
    shared = problem.named.put([Key("_errors", at=k) for k in range(len(shared))], shared)
    each, size = (errors.observed - times, errors.sigma, errors.gaps), 1 + 2 * len(times)
    found = problem.tape.call(pick_errors, each, shared, errors.event, size, summing=True)
    problem.likelihood = Likelihood(errors.observed, smooth, times, shared, *errors[7:], found)
