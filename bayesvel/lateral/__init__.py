"""Lateral velocity anomalies from stacking velocities along a line.

Each entry point checks its input before it imports anything slow.
"""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from bayesvel.core.compat import import_arviz
from bayesvel.core.units import LENGTH, SLOWNESS, Units
from bayesvel.lateral.baseline import baseline_section
from bayesvel.lateral.survey import check_lateral
from bayesvel.picks.table import Picks
from bayesvel.result.storage import JSON_FORMAT
from bayesvel.survey.options import Spec

if TYPE_CHECKING:
    import pymc as pm

    from bayesvel.result.stored import Content

__all__ = ["build_lateral", "classical_lateral", "fit_lateral"]


def fit_lateral(picks: Picks, spec: Spec, progress: bool = False) -> "Content":
    """The posterior anomaly, background and depths. A progress bar goes to standard error."""
    chosen, line = check_lateral(picks, spec)
    import_arviz()
    from rich.console import Console
    from rich.progress import Progress

    from bayesvel.lateral.invert import DRAWS, invert
    from bayesvel.lateral.report import content_of
    from bayesvel.result.record import choose_seed

    draws = spec.draws or DRAWS
    spec = choose_seed(spec)
    with Progress(console=Console(stderr=True), transient=True, disable=not progress) as bar:
        task = bar.add_task("Sampling", total=None)
        found = invert(
            chosen,
            line,
            spec.seed,
            draws,
            lambda done, total: bar.update(task, completed=done, total=total),
        )
    return content_of(picks, chosen, spec, found)


def build_lateral(picks: Picks, spec: Spec) -> "pm.Model":
    """The model of the anomaly's amplitude and scales and of the noise, in metres and seconds."""
    line = check_lateral(picks, spec)[1]
    import_arviz()
    from bayesvel.lateral.linear import LinearProblem
    from bayesvel.lateral.model import hyperparameter_model

    return hyperparameter_model(LinearProblem(line))


def classical_lateral(picks: Picks, spec: Spec) -> dict[str, Any]:
    """The record of the damped least-squares section and its peak, in the picks' units."""
    chosen, line = check_lateral(picks, spec)
    x, depth, anomaly = baseline_section(line)
    units = Units(picks.length_unit, picks.time_unit)
    x, depth = x / units.size(LENGTH), depth / units.size(LENGTH)
    anomaly = anomaly / units.size(SLOWNESS)
    level, column = divmod(int(abs(anomaly).argmax()), x.size)
    peak = {
        "name": "slowness_anomaly",
        "of": None,
        "at": float(x[column]),
        "unit": units.name(SLOWNESS),
        "classical": {"damped_least_squares": float(anomaly[level, column])},
    }
    return {
        "format": JSON_FORMAT,
        "parameters": [peak],
        "warnings": [asdict(notice) for notice in (*chosen.notices, *line.notices)],
        "assumptions": [
            "Reflectors are flat and the background is uniform.",
            "The anomaly is given where it is largest; the JSON output has the whole section.",
        ],
        "model": spec.model,
        "source": picks.source,
        "units": {"length": picks.length_unit, "time": picks.time_unit},
        "peak": {"x": float(x[column]), "depth": float(depth[level])},
        "section": {"x": x.tolist(), "depth": depth.tolist(), "slowness_anomaly": anomaly.tolist()},
    }
