"""Smooth random functions of distance along a line: Matérn's 3/2, as sums of cosines."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.distributions.marginal import Numbers, roughly
from bayesvel.forward.line import Line
from bayesvel.forward.tensors import given, sparse_dot
from bayesvel.model.variables import sampled

_LEADING = 80  # cosines whose correlations with the other unknowns are worth knowing


class Matern(NamedTuple):
    """A field's standard deviation and correlation length, as numbers or as tensors."""

    size: Numbers
    length: Numbers

    def spectrum(self, wavenumber: Numbers, span: Numbers) -> Numbers:
        """The variance of each cosine's amplitude."""
        return self.size**2 * self.length * 4 / span / (1 + (self.length * wavenumber) ** 2) ** 2


def add_amplitudes(
    name: str,
    field: Matern,
    expected: Matern,
    wavenumber: np.ndarray,
    precision: np.ndarray,
    start: np.ndarray | float = 0.0,
) -> Tensor:
    """`expected` is a guess at the field, and `precision` at how well the data fix each amplitude.

    Those that they fix are sampled as they are, and the others as a share of their prior's width,
    so that neither kind has to move when the field's size does.
    """
    span = np.pi / wavenumber.min(initial=np.inf) or 1.0
    usual = expected.spectrum(wavenumber, span)
    variance = field.spectrum(given(wavenumber), given(span))
    width = pt.sqrt((1 + variance * given(precision)) / given(1 + usual * precision))
    prior = pm.Normal.dist(0.0, width, size=(given(wavenumber.size),))
    first = (start / usual**0.5 * (1 - 1 / (1 + usual * precision))).clip(-3, 3)
    local = np.arange(wavenumber.size) >= _LEADING
    return sampled(name, prior, roughly(), first, local=local) * pt.sqrt(variance) / width


def add_field(
    name: str,
    line: Line,
    field: Matern,
    expected: Matern,
    shortest: float,
    precision: Callable[[np.ndarray], np.ndarray | float],
    start: np.ndarray | None = None,
    present: bool = True,
) -> Tensor:
    """At the nodes of a line, with no mean, and with wavelengths down to `shortest`.

    It is zero unless it is `present`. `precision` is a function of the wavenumber. The rest are as
    in `add_amplitudes`.
    """
    nodes = len(line.ground)
    span = nodes * line.spacing
    count = int(np.clip(2 * span / shortest, 3, 0.7 * nodes)) if present else 0
    wavenumber = np.pi / span * np.arange(1, 1 + count)
    basis = 2**0.5 * np.cos(np.outer((np.arange(nodes) + 0.5) * line.spacing, wavenumber))
    first = 0.0 if start is None else start @ basis / nodes
    known = np.broadcast_to(precision(wavenumber), count)
    return sparse_dot(basis, add_amplitudes(name, field, expected, wavenumber, known, first))
