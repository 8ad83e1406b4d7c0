"""Claerbout's shifted hyperbolas: a time and an rms velocity an event, and a datum."""

import numpy as np

from bayesvel.forward.tensors import sparse_dot
from bayesvel.model.builder import Builder
from bayesvel.model.priors.datum import datum_legs


def add_datum(builder: Builder) -> None:
    """The delay of a slow surface layer: as stated, or a share of the t0 that it may not exceed."""
    problem = builder.problem
    t0, _, _ = map(builder.independent_variable, ("t0", "rms_velocity", "apex_shift"))
    events = problem.unknowns["t0"]
    limits = np.diag([1 / datum_legs(problem, str(event.key.of)) for event in events])
    labels = [unknown.key.of for unknown in problem.unknowns["datum_share"]]
    if labels == [None]:
        limits = limits[[np.argmin(limits @ [event.start for event in events])]]
    stated, share = map(builder.independent_variable, ("stated_datum", "datum_share"))
    builder.report("datum", labels, stated + share * sparse_dot(limits, t0))
