"""The PyMC model of the few hyperparameters, with the anomaly integrated out."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from bayesvel.lateral.line import read_line
from bayesvel.lateral.linear import LinearProblem
from bayesvel.picks.table import Picks


class MarginalLikelihood(Op):
    """The exact log likelihood of a hyperparameter vector. It has no gradient."""

    def __init__(self, problem: LinearProblem) -> None:
        self.problem = problem

    def make_node(self, hyperparameters: Any) -> Apply:
        return Apply(self, [pt.as_tensor_variable(hyperparameters)], [pt.dscalar()])

    def perform(self, node: Apply, inputs: list[Any], outputs: list[list[Any]]) -> None:
        outputs[0][0] = np.asarray(self.problem.log_likelihood(inputs[0]))


def build(
    picks: Picks, near_offset: float | None = None, far_offset: float | None = None
) -> pm.Model:
    """The model of the anomaly's amplitude and scales and of the noise. Offsets are in metres."""
    return hyperparameter_model(LinearProblem(read_line(picks, near_offset, far_offset)))


def hyperparameter_model(problem: LinearProblem) -> pm.Model:
    """The priors depend on the survey's size, and never on the velocities picked."""
    line = problem.line
    # Without stated errors the noise is a fraction of the velocity; with them, their multiple.
    noise, doubt = (0.005, 1.5) if line.sigma is None else (1.0, 0.5)
    with pm.Model(coords={"curve": line.curves}) as model:
        scalars = [
            pm.LogNormal("anomaly_amplitude", np.log(0.01), 1.2),
            pm.LogNormal("lateral_scale", np.log(line.far.max() / 3), 0.8),
            pm.LogNormal("depth_scale", np.log(line.depth.max() / 4), 0.7),
        ]
        levels = pm.LogNormal("noise", np.log(noise), doubt, dims="curve")
        vector = pt.concatenate([pt.stack(scalars), levels])
        pm.Potential("stacking_velocity", MarginalLikelihood(problem)(vector))
    return model
