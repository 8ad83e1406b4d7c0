"""Explore what a sampler cannot move between: peaks, host layers and numbers of layers.

Each plausible alternative is sampled alone, and their draws are mixed by evidence.
"""

import heapq
import math
from dataclasses import replace

import numpy as np

from bayesvel.core.machine import Run
from bayesvel.core.names import Draws
from bayesvel.inference.density import Density
from bayesvel.inference.evidence import Evidence
from bayesvel.model.build import build_model
from bayesvel.model.guess import Guesses
from bayesvel.model.layering import (
    Choice,
    Layering,
    find_layering,
    first_choice,
    order_matters,
    with_hosts,
)
from bayesvel.model.problem import Problem
from bayesvel.result.candidate import Candidate, compile_density, find_candidates
from bayesvel.result.diagnostics.knowledge import in_doubt, statements
from bayesvel.result.posterior import Posterior, weighty
from bayesvel.workflow.mixture import comparable, mixed_draws

_PLAUSIBLE = 6.0  # how far a rough log evidence may trail the best and still be sampled
_MOST_CANDIDATES = 8
_MOST_ADDED = 3  # layers that `auto` may add
_LAYER_PENALTY = math.log(2)  # each added layer halves the prior probability
_SPARE_LAYER_RUNS = 3  # that a model with more layers than needed gets,
_SPARE_LAYER_RHAT = 1.03  # and the R-hat that it must then reach
_PICKS_ALONE_RHAT = 1.2
_CLEAR = math.log(10)


def _candidates(
    guesses: Guesses, choice: Choice, rng: np.random.Generator, thorough: bool
) -> list[Candidate]:
    problem = build_model(guesses, choice)
    return find_candidates(problem, compile_density(problem), rng, thorough)


def _score(candidate: Candidate) -> float:
    return candidate.evidence.log + candidate.log_share - _LAYER_PENALTY * candidate.layers


def _total(candidates: list[Candidate]) -> float:
    return float(np.logaddexp.reduce([_score(candidate) for candidate in candidates]))


def _plausible(candidates: list[Candidate]) -> list[Candidate]:
    ranked = sorted(candidates, key=_score, reverse=True)[:_MOST_CANDIDATES]
    return [c for c in ranked if _score(c) >= _score(ranked[0]) - _PLAUSIBLE]


def _over_hosts(guesses: Guesses, choice: Choice, rng: np.random.Generator) -> list[Candidate]:
    """Move one scatterer at a time to every other layer, then combine the moves that may fit."""
    tried: dict[tuple[int, ...], list[Candidate]] = {}

    def score(hosts: dict[str, int]) -> float:
        key = tuple(hosts.values())
        if key not in tried:
            tried[key] = _candidates(guesses, replace(choice, hosts=hosts), rng, thorough=not tried)
        return _total(tried[key])

    best, losses = dict(choice.hosts), {}
    score(best)
    layering = choice.layering
    movable = [label for label in best if layering and label not in layering.layer_of]
    for label in movable:
        count = layering.count if layering else 0
        near = [k for k in range(count) if len(movable) <= 10 or abs(k - best[label]) <= 1]
        scores = {host: score(best | {label: host}) for host in near}
        best[label] = max(scores, key=scores.__getitem__)
        losses[label] = {host: scores[best[label]] - value for host, value in scores.items()}
    combinations: list[tuple[float, dict[str, int]]] = [(0.0, best)]
    for label, options in losses.items():
        grown = [
            (sum_ + loss, hosts | {label: host})
            for sum_, hosts in combinations
            for host, loss in options.items()
        ]
        combinations = heapq.nsmallest(_MOST_CANDIDATES, grown, key=lambda entry: entry[0])
    for loss, hosts in combinations:
        if loss < _PLAUSIBLE:
            score(hosts)
    return [candidate for found in tried.values() for candidate in found]


def _may_fall(guesses: Guesses, layering: Layering) -> bool:
    hidden = layering.count > len(layering.intervals)
    return hidden and order_matters(guesses.survey) and not guesses.survey.spec.increasing


def _explore(guesses: Guesses, choice: Choice, rng: np.random.Generator) -> list[Candidate]:
    choices, layering = [choice], choice.layering
    if layering and _may_fall(guesses, layering):
        choices.append(replace(choice, layering=replace(layering, falling=True)))
    found = [candidate for each in choices for candidate in _over_hosts(guesses, each, rng)]
    for candidate in found:
        candidate.log_share = -math.log(len(choices))
    return found


def _same_peak(first: Candidate, second: Candidate) -> bool:
    one, other = first.chains.points, second.chains.points
    if first.problem is not second.problem:
        return False
    apart = abs(one.mean(axis=(0, 1)) - other.mean(axis=(0, 1)))
    return bool((apart < np.maximum(one.std(axis=(0, 1)), other.std(axis=(0, 1)))).all())


def _distinct(candidates: list[Candidate]) -> list[Candidate]:
    kept: list[Candidate] = []
    for candidate in sorted(candidates, key=lambda each: not each.convergence.passed):
        if not any(_same_peak(candidate, other) for other in kept):
            kept.append(candidate)
    return [candidate for candidate in candidates if candidate in kept]


def _sampled(candidates: list[Candidate], rng: np.random.Generator, run: Run) -> list[Candidate]:
    for candidate in (plausible := _plausible(candidates)):
        candidate.sample(rng, run)
    return _distinct(plausible)


def _one_more_layer(guesses: Guesses, layering: Layering) -> list[Layering]:
    if not any(interval.events for interval in layering.intervals) and guesses.survey.labels(
        "first"
    ):
        return [find_layering(guesses, layering.count + 1)]
    rising = replace(layering, falling=False)
    return [rising.split(k, layering.intervals[k].layers + 1) for k in layering.divisible]


def _add_layers(
    guesses: Guesses, found: list[Candidate], rng: np.random.Generator, run: Run
) -> list[Candidate]:
    """Add one layer at a time, wherever it helps most, while the evidence clearly rises."""
    latest = found
    for _ in range(_MOST_ADDED):
        layering = max(latest, key=_score).choice.layering
        options = _one_more_layer(guesses, layering) if layering else []
        explored = [
            c for option in options for c in _explore(guesses, with_hosts(guesses, option), rng)
        ]
        if not explored:
            break
        before, latest = _total(latest), _sampled(explored, rng, run)
        found = found + latest
        if _total(latest) < before + _CLEAR:
            break
    return found


def _weights(candidates: list[Candidate]) -> np.ndarray:
    return np.exp(np.array([_score(candidate) for candidate in candidates]) - _total(candidates))


def _main(candidates: list[Candidate]) -> Candidate:
    """The best of those with the fewest layers that are not clearly outweighed."""
    groups = {
        n: [c for c in candidates if c.layers == n] for n in sorted({c.layers for c in candidates})
    }
    best = max(_total(group) for group in groups.values())
    return max(next(g for g in groups.values() if _total(g) > best - _CLEAR), key=_score)


def _weighty(candidates: list[Candidate]) -> list[Candidate]:
    if len(candidates) == 1:  # which spares working out its evidence twice
        return candidates
    return weighty(candidates, _weights(candidates), _main(candidates))


def _settled(candidates: list[Candidate], rng: np.random.Generator, run: Run) -> list[Candidate]:
    """Each that matters in turn, since the weights change as they are sampled."""
    finished: list[Candidate] = []
    while waiting := [each for each in _weighty(candidates) if each not in finished]:
        waiting[0].sampler.run_on(rng, run)
        finished.append(waiting[0])
    return _distinct(candidates)


def weighed(
    candidates: list[Candidate], dropped: list[Candidate], rng: np.random.Generator
) -> Posterior:
    """Each draw is from one of these, chosen by their weights."""
    weights, main = _weights(candidates), _main(candidates)
    layers = np.unique([candidate.layers for candidate in candidates])
    evidence = Evidence(
        _total(candidates) - float(np.logaddexp.reduce(-_LAYER_PENALTY * layers)),
        float(np.linalg.norm(weights * [candidate.evidence.error for candidate in candidates])),
    )
    chances = weights * [comparable(candidate, main) for candidate in candidates]
    shape = candidates[int(chances.argmax())].chains.points.shape[:2]
    source = rng.choice(len(candidates), shape, p=chances / chances.sum())
    draws = mixed_draws(main, candidates, source)
    return Posterior(main, candidates, weights, draws, source, evidence, dropped)


def infer(guesses: Guesses, rng: np.random.Generator, run: Run) -> Posterior:
    candidates = _sampled(_explore(guesses, first_choice(guesses), rng), rng, run)
    dropped: list[Candidate] = []
    if guesses.survey.spec.layers == "auto":
        candidates = _add_layers(guesses, candidates, rng, run)
        # More layers than the picks need can be too hard to sample, and only widen the average.
        needed = _main(candidates).layers
        doubtful = [
            c for c in candidates if c.layers > needed and c.convergence.rhat > _SPARE_LAYER_RHAT
        ]
        for candidate in doubtful:
            candidate.sampler.run_on(rng, run, _SPARE_LAYER_RUNS)
        dropped = [c for c in doubtful if c.convergence.rhat > _SPARE_LAYER_RHAT]
        candidates = [c for c in candidates if c not in dropped]
    return weighed(_settled(candidates, rng, run), dropped, rng)


def infer_one(problem: Problem, density: Density, rng: np.random.Generator, run: Run) -> Posterior:
    """With its layers and hosts as they are."""
    candidates = _sampled(find_candidates(problem, density, rng), rng, run)
    return weighed(_settled(candidates, rng, run), [], rng)


def picks_alone(main: Candidate, rng: np.random.Generator, run: Run) -> Draws:
    """One short run of the same model with the user's depths and velocities loosened, if those
    may have had a say. Chains that stay apart give nothing.
    """
    problem = main.problem
    if not any(in_doubt(statement, main.elements) for statement in statements(problem)):
        return {}
    guesses = replace(problem.guesses, survey=replace(problem.survey, alone=True))
    alone = _candidates(guesses, main.choice, rng, thorough=False)[0]
    alone.sample(rng, run)
    return alone.elements if alone.convergence.rhat < _PICKS_ALONE_RHAT else {}


def has_alternatives(guesses: Guesses) -> bool:
    """Whether `infer` may weigh more than one choice."""
    choice, spec = first_choice(guesses), guesses.survey.spec
    layering = choice.layering
    if not layering:
        return False
    movable = layering.count > 1 and set(choice.hosts) - set(layering.layer_of)
    return bool(spec.layers == "auto" or movable or _may_fall(guesses, layering))
