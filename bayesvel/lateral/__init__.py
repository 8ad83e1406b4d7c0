"""Lateral velocity anomalies from stacking velocities along a line.

Each entry point checks its input before it imports anything slow.
"""

from typing import TYPE_CHECKING

from bayesvel.classical.wavenumber import SlownessSection
from bayesvel.lateral.baseline import baseline_section
from bayesvel.lateral.survey import check_lateral
from bayesvel.picks.table import Picks
from bayesvel.spec.options import Spec
from bayesvel.units import LENGTH, SLOWNESS, Units

if TYPE_CHECKING:
    import pymc as pm

    from bayesvel.lateral.invert import Inversion
    from bayesvel.lateral.sampler import Progress

__all__ = ["build_lateral", "classical_lateral", "invert_lateral"]


def invert_lateral(picks: Picks, spec: Spec, progress: "Progress | None" = None) -> "Inversion":
    """The posterior as labelled arrays. `progress` is told the draws done and their total."""
    picks, line = check_lateral(picks, spec)
    from bayesvel.lateral.invert import DRAWS, invert

    draws = spec.draws if "draws" in spec.model_fields_set else DRAWS
    return invert(picks, line, spec.seed, draws, progress)


def build_lateral(picks: Picks, spec: Spec) -> "pm.Model":
    """The model of the anomaly's amplitude and scales and of the noise, in metres and seconds."""
    line = check_lateral(picks, spec)[1]
    from bayesvel.lateral.linear import LinearProblem
    from bayesvel.lateral.model import hyperparameter_model

    return hyperparameter_model(LinearProblem(line))


def classical_lateral(picks: Picks, spec: Spec) -> SlownessSection:
    """The damped least-squares section, in the picks' units."""
    x, depth, anomaly = baseline_section(check_lateral(picks, spec)[1])
    units = Units(picks.length_unit, picks.time_unit)
    length = units.size(LENGTH)
    return SlownessSection(x / length, depth / length, anomaly / units.size(SLOWNESS))
