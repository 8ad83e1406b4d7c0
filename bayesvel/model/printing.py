"""Priors in print, in the picks' units."""

from collections.abc import Sequence

from bayesvel.core.units import TIME, Dimension, Units
from bayesvel.distributions.bounded import Shifted
from bayesvel.distributions.marginal import Marginal
from bayesvel.distributions.tied import Tied
from bayesvel.distributions.unknown import Unknown

_FAR_BOUND = 4  # standard deviations


def _with_bounds(marginal: Marginal) -> str:
    """A normal prior shows its bounds if they cut off a part that matters."""
    nearest = min(marginal.upper - marginal.centre, marginal.centre - marginal.lower)
    if not marginal.precision or nearest * marginal.precision**0.5 > _FAR_BOUND:
        return str(marginal)
    lower, upper = marginal.value(marginal.lower), marginal.value(marginal.upper)
    return f"{marginal}, from {lower:.3g} to {upper:.3g}"


def priors_in_print(
    elements: Sequence[Unknown],
    units: Units,
    dimension: Dimension,
    dependence: Shifted | Tied | None,
) -> str:
    """That of each free element. Labels with the same one share it."""
    labels_of: dict[str, list[str | None]] = {}
    for k, element in enumerate(elements):
        if element.marginal.fixed:
            continue
        prior = _with_bounds(element.marginal.in_units_of(units.size(dimension)))
        if isinstance(dependence, Shifted) and any(dependence.timed[k : k + 1]):
            prior = f"velocity * {element.marginal.in_units_of(units.size(TIME))}"
        if isinstance(dependence, Tied) and dependence.tied[k]:
            prior = f"about the one above * LogStudentT(0, {dependence.step}), within {prior}"
        labels_of.setdefault(prior, []).append(element.key.of)
    if len(labels_of) == 1:
        return next(iter(labels_of))
    return "; ".join(f"{', '.join(map(str, of))}: {prior}" for prior, of in labels_of.items())
