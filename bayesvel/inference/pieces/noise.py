"""The likelihood of the picks. `forward.kernels.noise` describes the error model."""

from typing import Any

import numpy as np
import pandas as pd

from bayesvel.inference.guess import roughness
from bayesvel.inference.pieces.stacking import TIME_ERROR
from bayesvel.inference.pieces.systematics import delayed
from bayesvel.inference.problem import Draws, Problem, Ref
from bayesvel.names import Key

_FEWEST_FOR_BLUNDERS = 10
_LEVEL_SPREAD = 0.8  # of the logarithm of one event's error about the common level
_ODDS_SPREAD = 1.0


def _likelihood(graph: Any) -> None:
    import pytensor.tensor as pt

    from bayesvel.forward.likelihood import pick_log_density

    graph.predicted = delayed(graph, pt.concatenate(graph.times))
    residual = graph["observed"] - graph.predicted
    arrays = (graph[name] for name in ("sigma", "gaps", "event"))
    density, graph.checks = pick_log_density(graph.take("noise"), residual, *arrays)
    graph.potential("picks", density)


def _levels(problem: Problem, labels: list[str], stated: bool) -> tuple[Ref, list[Ref]]:
    """The common level of the errors, and each event's factor on it."""
    survey = problem.survey
    white = survey.spec.noise == "white" or bool(survey.labels("velocity"))
    if stated:
        # Picks are never taken to be better than their stated sigma, only worse.
        return problem.one, [
            problem.one if white else problem.lognormal(f"error of {label}", 1, 0.7, (1, 300), 1.2)
            for label in labels
        ]
    priors = [problem.beliefs.stated("pick_error", label) for label in labels]
    starts = [roughness(survey.event(label)) for label in labels]
    latest = survey.latest_time
    if any(priors):
        return problem.one, [
            problem.unknown(Key("pick_error", label), prior, start, report=False)
            if prior
            else problem.lognormal(
                f"error of {label}", latest / 200, 1.5, (latest / 1e5, latest), start
            )
            for label, prior, start in zip(labels, priors, starts, strict=True)
        ]
    start = max(np.median(starts), latest / 1e4)
    level = problem.lognormal("pick error", latest / 200, 1.5, (latest / 1e5, latest), start)
    if len(labels) == 1:
        return level, [problem.one]
    return level, [problem.lognormal(f"error of {label}", 1, _LEVEL_SPREAD) for label in labels]


def _shape(problem: Problem, labels: list[str], picks: pd.DataFrame, gaps: np.ndarray) -> list[Ref]:
    """Odds, length, smoothness, blunder rate, then each event's factor on the odds."""
    if problem.survey.spec.noise == "white" or not (gaps > 0).any():
        half = problem.constant(0.5)
        return [problem.zero, problem.one, half, problem.zero, *[problem.one] * len(labels)]

    def unknown(label: str, median: float, spread: float, bounds: Any = None) -> Ref:
        return problem.lognormal(label, median, spread, bounds, noise_shape=True)

    along = picks.groupby("series")["along"]
    spacing, span = np.median(gaps[gaps > 0]), (along.max() - along.min()).max()
    span = max(span, 2 * spacing)
    length = unknown("correlation length", np.sqrt(spacing * span), 1.2, (spacing / 2, 2 * span))
    rate = problem.zero
    if len(picks) >= _FEWEST_FOR_BLUNDERS:
        rate = unknown("blunder rate", 0.015, 1.0, (1e-4, 0.3))
        problem.report(Key("blunder_rate"), rate)
    problem.report(Key("correlation_length"), length)
    factors = [
        unknown(f"odds of {label}", 1, _ODDS_SPREAD) if len(labels) > 1 else problem.one
        for label in labels
    ]
    odds = unknown("correlated odds", 1, 3.0, (1e-6, 1e6))
    return [odds, length, unknown("smoothness", 0.03, 1.5, (1e-4, 0.8)), rate, *factors]


def declare_noise(problem: Problem) -> None:
    """Compare the times that the earlier pieces predict with the picks."""
    picks = problem.picks
    if problem.survey.labels("velocity") and "sigma" not in picks:
        picks = picks.assign(sigma=TIME_ERROR * picks["time"])
    event, labels = pd.factorize(picks["event"])
    labels, stated = list(labels), "sigma" in picks
    gaps = np.diff(picks["along"].to_numpy(), prepend=0.0)
    gaps[np.diff(picks["series"].to_numpy(), prepend=-1) != 0] = -1.0
    level, level_factors = _levels(problem, labels, stated)
    shape = _shape(problem, labels, picks, gaps)
    refs = [level, *shape[:4], *level_factors, *shape[4:]]
    problem.index("noise", refs)
    sigma = picks["sigma"] if stated else np.ones(len(picks))
    problem.put(observed=picks["time"], sigma=sigma, gaps=gaps, event=event)
    problem.steps.append(_likelihood)
    for number, ref in enumerate(refs):
        problem.report(Key("_noise", at=number), ref)

    def derive(draws: Draws, _: np.random.Generator) -> None:
        values = [draws.pop(Key("_noise", at=number)) for number in range(len(refs))]
        name = "pick_error_factor" if stated else "pick_error"
        for number, label in enumerate(labels):
            if not stated or level_factors[number] != problem.one:
                draws[Key(name, label)] = values[0] * values[5 + number]
            if shape[0] != problem.zero:
                odds = values[1] * values[5 + len(labels) + number]
                draws[Key("correlated_share", label)] = odds / (1 + odds)

    problem.derivations.append(derive)
