"""Whether what the user knows agrees with the picks.

Natural ground leaves a fit room to meet almost any stated depth without a sign in the residuals.
So each statement is set against a second posterior, from the picks alone.
"""

import math
from collections.abc import Iterator

import numpy as np

from bayesvel.core.errors import Notice
from bayesvel.core.names import DIMENSIONS, Draws, Key
from bayesvel.model.problem import Problem, Statement
from bayesvel.result.diagnostics.findings import Findings
from bayesvel.result.record import quantiles
from bayesvel.survey.beliefs import MEASURED

_RARE = 0.01  # the chance of so large a miss on that side
_UNUSUAL = 0.05  # the same for a material, which yields: the interval is outside its range
_ODD = 3.5  # standard deviations from what the picks and the other boreholes give
_MOST_NAMED = 4


def statements(problem: Problem) -> list[Statement]:
    given, held = problem.beliefs.given.values(), {each.key[:2] for each in problem.statements}
    held |= {("known_velocity", h.label) for h in problem.survey.horizons}  # no picks measure it
    sampled = [
        Statement(key, prior)
        for key, prior in problem.priors.items()
        if key.name in MEASURED and prior in given and (f"known_{key.name}", key.of) not in held
    ]
    return [each for each in (*problem.statements, *sampled) if not each.prior.fixed]


def in_doubt(statement: Statement, elements: Draws) -> bool:
    """A range that holds nearly all the draws, and far from its ends, has had no say."""
    if statement.key not in elements or not statement.prior.flat:
        return statement.key in elements
    (low, high), (lower, upper) = (
        statement.prior.usual,
        quantiles(elements[statement.key].ravel())[::2],
    )
    return min(lower - low, high - upper) < (upper - lower) / 2


def _contradicted(statement: Statement, draws: np.ndarray, rare: float = _RARE) -> bool:
    """Whether the picks alone seldom put it as far out as is stated."""
    from scipy.special import ndtr  # bad input is refused without it

    prior, draws = statement.prior, draws[np.isfinite(draws)]
    if prior.flat:
        chance = min(np.mean(draws > prior.usual[0]), np.mean(draws < prior.usual[1]))
        return bool(chance < (_UNUSUAL if prior.material else rare))
    beyond = ndtr((draws - prior.mean) / prior.sd).mean()
    return min(beyond, 1 - beyond) < rare


def _odd_one(holes: list[Statement], alone: Draws) -> list[Statement]:
    """The borehole, if any, that the picks and all the other boreholes contradict most."""
    if len(holes) < 2:
        return []
    draws = np.array([alone[hole.key].ravel() for hole in holes])
    draws, (mean, sd) = (
        draws[:, np.isfinite(draws).all(axis=0)],
        np.array([(h.prior.mean, h.prior.sd) for h in holes]).T,
    )
    precision = np.linalg.inv(np.cov(np.log(draws.clip(1e-9))) + np.diag((sd / mean) ** 2))
    misses = precision @ np.log(mean / np.median(draws, axis=1)) / np.sqrt(precision.diagonal())
    return [holes[int(abs(misses).argmax())]] * bool(abs(misses).max() > _ODD)


def _words(findings: Findings, statement: Statement) -> str:
    (name, of, at), prior, source = statement
    name, units = name.removeprefix("known_"), findings.survey.units

    def show(value: float) -> str:
        return units.show(float(f"{value:.3g}"), DIMENSIONS[name])

    stated = " to ".join(map(show, prior.usual))
    stated = stated if prior.flat else f"{show(prior.mean)} ± {show(prior.sd)}"
    speaker = f"The borehole in {source}" if source.startswith("row ") else source or "The prior"
    speaker = f"The usual range of {prior.material.name}" if prior.material else speaker
    place = f" at x = {units.place(at)}" if at else ""
    lower, median, upper = map(show, quantiles(findings.alone[statement.key].ravel()))
    return (
        f"{speaker} puts the {Key(name, of)}{place} at {stated}, but the picks alone give "
        f"{median} ({lower} to {upper})."
    )


def conflicts(findings: Findings) -> list[Statement]:
    alone = findings.alone
    known = [each for each in statements(findings.posterior.main.problem) if each.key in alone]
    found = [each for each in known if _contradicted(each, alone[each.key])]
    holes = [e for e in known if e.key.name == "known_depth" and 0 < e.prior.sd < math.inf]
    return found or _odd_one([hole for hole in holes if hole.prior.mean > 0], alone)


def surprises(findings: Findings) -> list[str]:
    """Notes on what lies outside the picks' own interval, though ordinary ground explains it."""
    alone, warned = findings.alone, conflicts(findings)
    return [
        f"{_words(findings, each)} Ordinary ground does that now and then, so the result follows "
        "it, but check that both are of the same interface."
        for each in statements(findings.posterior.main.problem)
        if each.key in alone and not warned and _contradicted(each, alone[each.key], _UNUSUAL)
    ][:_MOST_NAMED]


def knowledge_conflict(findings: Findings) -> Iterator[Notice]:
    if not (found := conflicts(findings)):
        return
    words = [_words(findings, each) for each in found[:_MOST_NAMED]]
    if len(found) > _MOST_NAMED:
        words.append(f"So do {len(found) - _MOST_NAMED} more.")
    if not _contradicted(found[0], findings.alone[found[0].key]):
        words.append("The other boreholes show that the picks do not err that way.")
    yielded = all(each.prior.material for each in found)
    ending = "The result follows the picks." if yielded else "The result suits neither well."
    yield Notice(
        "prior-conflict",
        " ".join([*words, ending]),
        "Check the material and the units."
        if yielded
        else "Check that both are of the same interface and place, and their units and datum. "
        "Until then rely on neither.",
    )
