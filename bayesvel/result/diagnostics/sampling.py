"""Checks of the sampler, and of alternatives that the picks leave open."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from bayesvel.core.errors import Notice
from bayesvel.core.names import NOISE
from bayesvel.core.units import LENGTH
from bayesvel.inference.convergence import LEAST_ESS, MOST_RHAT
from bayesvel.picks.cells import list_rows
from bayesvel.result.diagnostics.findings import Findings, listed
from bayesvel.result.posterior import NEGLIGIBLE, Posterior
from bayesvel.result.record import quantiles

_DECIDED = 0.95
_UNSTEADY = 0.4  # of an interval's width; a normal posterior's end is at most 0.18


def not_converged(findings: Findings) -> Iterator[Notice]:
    if not (failed := findings.posterior.failed):
        return
    verdict, mixings = failed[0].convergence, failed[0].mixings
    if verdict._replace(divergences=0).passed:
        yield Notice(
            "not-converged",
            f"The sampler did not settle: {verdict.divergences} of {verdict.draws} draws diverged, "
            "so it may have missed part of the posterior. R-hat and the effective draws will do.",
            "Do not rely on the ends of the intervals. Give priors for what the picks do not fix; "
            "or, if you sampled it yourself, raise target_accept.",
        )
        return
    worst = min(mixings, key=lambda key: np.nan_to_num(mixings[key].fewest, nan=np.inf))
    remedy = (
        "Do not rely on the intervals. Fit fewer layers or free terms, or give priors for what "
        "the picks do not fix. If R-hat is near 1, more --draws will do."
    )
    picks = findings.predictions
    if (doubtful := picks["blunder"].between(1 - _DECIDED, _DECIDED)).sum() > 1:
        remedy += (
            " Picks that may or may not be blunders can keep chains apart: check "
            f"{list_rows(picks[doubtful], 12)}, or try --noise white."
        )
    yield Notice(
        "not-converged",
        f"The sampler did not settle; {worst} is worst. R-hat is "
        f"{min(max(verdict.rhat, verdict.noise.rhat), 999):.3f} (needs at most {MOST_RHAT}), "
        f"with {min(verdict.ess, verdict.ess_tail, verdict.noise.fewest):.0f} effective "
        f"draws (needs {LEAST_ESS}) and {verdict.divergences} divergences.",
        remedy,
    )


def unsteady_ends(findings: Findings) -> Iterator[Notice]:
    """Where a long thin tail holds about a twentieth of the draws, another seed moves that end."""
    posterior, found = findings.posterior, []
    for key in (key for key in findings.draws if key.name == "depth" and not posterior.failed):
        doubt = 2.5 * (0.05 * 0.95 / np.fmax(posterior.mixing(key).ess_tail, LEAST_ESS)) ** 0.5
        levels = np.add.outer([0.05, 0.95], [-doubt, 0, doubt]).ravel()
        lower, upper = quantiles(findings.draws[key].ravel(), levels).reshape(2, 3)
        for word, end in (("lower", lower), ("upper", upper)):
            if np.ptp(end) > _UNSTEADY * (upper[1] - lower[1]):
                ends = (findings.survey.units.show(float(f"{x:.2g}"), LENGTH) for x in end[::2])
                found.append(f"the {word} end for {key.of} ({' to '.join(ends)})")
    if found:
        yield Notice(
            "unsteady-interval",
            f"A depth has a long, thin tail, so another seed could move {listed(found)}.",
            "Take the farther figure, ask for more --draws, or rule the tail out with a prior.",
        )


def host_probabilities(posterior: Posterior) -> dict[str, dict[str, float]]:
    """For each scatterer among layers, the probability of each layer that may hold it."""
    result: dict[str, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    alike = [
        c.problem.layout.layers == posterior.main.problem.layout.layers
        for c in posterior.candidates
    ]
    weights = posterior.weights * alike / posterior.weights[alike].sum()
    for candidate, weight in zip(posterior.candidates, weights, strict=True):
        for label, host in candidate.choice.hosts.items() if weight else ():
            result[label][candidate.problem.layout.layers[host]] += float(weight)
    return {label: dict(hosts) for label, hosts in result.items()}


def _several_modes(posterior: Posterior) -> Iterator[Notice]:
    main, apart = posterior.main, []
    for candidate, weight in zip(posterior.candidates, posterior.weights, strict=True):
        if candidate.problem is main.problem and weight > NEGLIGIBLE:
            for key, own in main.draws.items():
                other = candidate.draws.get(key, own)
                if (
                    key.name not in NOISE
                    and abs(own.mean() - other.mean()) > 2 * (own.std() + other.std()) > 0
                ):
                    apart.append(key)
    if apart:
        yield Notice(
            "several-modes",
            f"Separate solutions fit the picks about equally well. They differ in "
            f"{listed(list(dict.fromkeys(apart)))}. All are in the draws, so a median may lie "
            "between them.",
            "Look at the draws, and rule solutions out with a prior or more picks.",
        )


def alternatives(findings: Findings) -> Iterator[Notice]:
    posterior = findings.posterior
    yield from _several_modes(posterior)
    counts = np.array([candidate.layers for candidate in posterior.candidates])
    shares = {int(count): posterior.weights[counts == count].sum() for count in np.unique(counts)}
    if shares[posterior.main.layers] < _DECIDED:
        odds = ", ".join(f"{count}: {share:.0%}" for count, share in shares.items())
        count, used = posterior.main.layers, f"The figures are for {posterior.main.layers}."
        if (counts[posterior.source] != count).any():
            used = (
                f"The draws are from all of these, each shown as {count} layer{'s' * (count > 1)}."
            )
        yield Notice(
            "layers-undecided",
            f"The picks cannot settle the number of layers ({odds}). {used}",
            "Longer offsets or a borehole would decide.",
        )
    if any(other.evidence.log > posterior.main.evidence.log - 3 for other in posterior.dropped):
        yield Notice(
            "layers-undecided",
            f"The picks need only {posterior.main.layers} layers, but cannot rule out more. Such a "
            "model could not be sampled reliably, so the intervals do not allow for it.",
            "The error budget shows what further layering would do.",
        )
    for label, hosts in host_probabilities(posterior).items():
        if max(hosts.values()) < _DECIDED:
            odds = ", ".join(
                f"{layer}: {share:.0%}" for layer, share in hosts.items() if share > NEGLIGIBLE
            )
            yield Notice(
                "host-uncertain",
                f"{label} may lie in more than one layer ({odds}). Its intervals cover them all.",
                "Picks farther out on its limbs would decide.",
            )
