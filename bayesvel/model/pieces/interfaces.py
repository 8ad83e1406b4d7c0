"""Where the interfaces lie: flat, or dipping planes that cannot cross within the spread."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from bayesvel.core.names import Key
from bayesvel.forward.tensors import given, sparse_dot, take
from bayesvel.model.builder import Builder
from bayesvel.model.pieces.knowledge import log_plateau
from bayesvel.model.priors.interfaces import DIP
from bayesvel.model.priors.knowledge import plateau


def _add_dip_prior(builder: Builder, slope: Tensor, wedge: Tensor, room: Tensor) -> None:
    """Of each group's base, whose slope may be within `room` of that of its top."""
    keys = [Key("dip", unknown.key.of) for unknown in builder.problem.unknowns["wedge"]]
    priors = [builder.problem.priors[key] for key in keys]
    low, dip, high = (pt.rad2deg(pt.arctan(slope + room * (at - wedge))) for at in (-1, wedge, 1))
    share = (pt.erf(high / (DIP.sd * np.sqrt(2))) - pt.erf(low / (DIP.sd * np.sqrt(2)))) / 2
    density = log_plateau(dip, [plateau(*pair, 0.01) for pair in zip(keys, priors, strict=True)])
    density -= pt.log(share) * given([prior is DIP for prior in priors])
    # The prior is on dip and not on the wedge, hence the Jacobian.
    pm.Potential("dip_prior", density + pt.log(2 * pt.rad2deg(room) / (1 + slope**2)))


def _add_dips(builder: Builder, labels: list[str], middle: Tensor) -> Tensor:
    """From thicknesses in mid-spread to those at the quoted place."""
    problem, table = builder.problem, builder.survey.table
    x, z = (table[names].to_numpy().ravel() for names in (["sx", "rx"], ["sz", "rz"]))
    (tilt, level), half = np.polyfit(x - problem.layout.centre, z, 1), np.ptp(x) / 2
    counts = [len(group.labels) for group in problem.groups if group.thickness]
    owner, first = np.repeat(range(len(counts)), counts), np.eye(len(labels))[0]
    wedge = builder.independent_variable("wedge")
    steps = middle * take(wedge, owner) / given(half) + given(tilt * first)
    slope = sparse_dot(np.tri(len(labels)), steps)
    room = sparse_dot((owner == np.arange(len(counts))[:, None]) / half, middle)
    _add_dip_prior(builder, take(slope, np.cumsum(counts) - 1), wedge, room)
    builder.report("dip", labels, pt.rad2deg(pt.arctan(slope)))
    return (
        middle + given(level * first) - steps * given(problem.layout.centre - problem.layout.quoted)
    )


def add_interfaces(builder: Builder, thickness: Tensor) -> tuple[list[str], Tensor]:
    """Returns the layers that have bases, and the depths of those."""
    labels = [k for group in builder.problem.groups if group.thickness for k in group.labels]
    if builder.problem.samples("wedge"):
        thickness = _add_dips(builder, labels, thickness)
    return labels, sparse_dot(np.tri(len(labels)), builder.report("thickness", labels, thickness))
