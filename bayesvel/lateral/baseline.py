"""Damped least squares on a line, with each reflector flattened to its median depth."""

import numpy as np

from bayesvel.classical._arrays import Floats
from bayesvel.classical.wavenumber import SlownessSection, damped_least_squares
from bayesvel.lateral.line import Line


def baseline_section(line: Line) -> SlownessSection:
    def flattened(values: Floats) -> Floats:
        medians = [np.median(values[line.curve == n]) for n in range(len(line.curves))]
        return np.array(medians)[line.curve]

    depth, near, far = (flattened(values) for values in (line.depth, line.near, line.far))
    return damped_least_squares(line.midpoint, depth, line.velocity, near, far)


def resampled(section: SlownessSection, x: Floats, depth: Floats) -> Floats:
    """The section at other nodes, with shape (depth, x)."""
    rows = np.array([np.interp(x, section.x, row) for row in section.slowness_anomaly])
    return np.transpose([np.interp(depth, section.depth, column) for column in rows.T])
