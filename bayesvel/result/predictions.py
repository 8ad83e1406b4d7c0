"""Each fitted pick beside what the posterior predicts for it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from bayesvel.core.names import Draws, Key
from bayesvel.core.units import LENGTH, TIME, VELOCITY, Units
from bayesvel.result.posterior import MOST_VALUES, PREDICTED_DRAWS, Posterior, spaced
from bayesvel.result.record import quantiles
from bayesvel.survey.survey import gather_labels

if TYPE_CHECKING:
    from bayesvel.result.candidate import Candidate

_PRIOR_DRAWS = 500
_NORMAL_95 = 1.645
_LENGTHS = {"along": "along", "offset": "offset", "source_x": "sx", "source_y": "sy"}
_LENGTHS |= {"receiver_x": "rx", "receiver_y": "ry"}
_TIMES = ("time", "predicted", "lower", "upper", "pick_error", "residual")


class AtPicks(NamedTuple):
    """Each is (draw, pick), in the survey's order."""

    times: np.ndarray  # in seconds
    smooth: np.ndarray  # the same without statics and lateral variation
    sound: np.ndarray  # the chance that it is no blunder
    surprise: np.ndarray  # its standardised error
    log_likelihood: (
        np.ndarray
    )  # given the picks before it, with its slope or velocity if it has one


def at_points(candidate: "Candidate", points: np.ndarray) -> AtPicks:
    from bayesvel.forward.kernels.noise import pick_terms
    from bayesvel.result.candidate import ERRORS, TIMES

    density, problem = candidate.density, candidate.problem
    found, tick = density.values(points, density.outputs), problem.survey.units.size(TIME)
    times = found[TIMES] * tick
    _, sigma, gaps, event, _ = problem.series
    misses = (problem.survey.table["time"].to_numpy() - times)[:, problem.series.rows]
    with np.errstate(all="ignore"):
        terms = [
            pick_terms(own, [miss, sigma, gaps], event)
            for own, miss in zip(found[ERRORS], misses, strict=True)
        ]
    sound, surprise, logs = np.swapaxes(terms, 0, 1)[..., np.argsort(problem.series.rows)]
    for name, rows in problem.measured.items():
        miss, sd = (
            found[f"{name} mean"] - density.model[f"{name}_data"].get_value(),
            found[f"{name} sd"],
        )
        logs[:, rows] -= (miss / sd) ** 2 / 2 + np.log(sd * np.sqrt(2 * np.pi))
    smooth = times.copy()
    for name, delays in problem.delays.items():
        smooth -= found[name] * problem.model.named[name].size @ delays.T
    return AtPicks(times, smooth, sound, surprise, logs + np.log(tick))


def _affordable(candidate: "Candidate", draws: int) -> int:
    return min(draws, max(40, MOST_VALUES // candidate.problem.series.rows.size))


def from_priors(candidate: "Candidate", rng: np.random.Generator) -> tuple[Draws, np.ndarray]:
    """Each unknown drawn from its own prior, before ties and outside knowledge: the quantities as
    one chain, and the times without shared delays.
    """
    density, columns = candidate.density, []
    for unknown, start in zip(density.unknowns, density.start, strict=True):
        z = unknown.marginal.quantile(rng.random(_affordable(candidate, _PRIOR_DRAWS)))
        z = np.full_like(z, start) if unknown.role == "user" else z
        columns.append(unknown.marginal.unbound(z) if unknown.marginal.edge else z)
    points = np.transpose(columns)
    elements = candidate.elements_at(points[None])
    prior = {key: elements[key] for key in candidate.draws if key in elements}
    with np.errstate(invalid="ignore"):  # an impossible earth may have infinite times
        return prior, at_points(candidate, points).smooth


def at_picks(posterior: Posterior) -> pd.DataFrame:
    """In metres and seconds, in the survey's order and with its columns."""
    problem, parts, source = posterior.main.problem, [], posterior.source
    for number, at in posterior.by_candidate(
        spaced(source.size, _affordable(posterior.main, PREDICTED_DRAWS))
    ):
        parts.append(at_points(posterior.candidates[number], posterior.points(number, at)))
    times, smooth, sound, surprise, _ = np.concatenate(parts, axis=1)
    survey, (lower, median, upper) = problem.survey, quantiles(times)
    error, kind = (
        problem.series.sigma[np.argsort(problem.series.rows)],
        np.empty(median.size, object),
    )
    for label, rows in survey.rows.items():
        kind[rows] = survey.kinds[label]
        for name in ("pick_error", "pick_error_factor"):
            error[rows] *= np.median(posterior.draws.get(Key(name, label), 1.0))
    columns = {name: column.array for name, column in survey.table.items()}
    columns |= {"kind": kind, "predicted": median, "lower": lower, "upper": upper}
    columns |= {"pick_error": error, "residual": survey.table["time"].to_numpy() - median}
    columns |= {"blunder": 1 - sound.mean(axis=0), "surprise": np.median(surprise, axis=0)}
    lateral = (times - smooth).mean(axis=0) * (Key("lateral_variation") in posterior.draws)
    return pd.DataFrame(columns | {"lateral": lateral, "smooth": np.median(smooth, axis=0)})


def pick_band(bands: Mapping[str, np.ndarray], error: np.ndarray) -> dict[str, np.ndarray]:
    """The range that should hold 90 % of new picks."""
    half = np.hypot((bands["upper"] - bands["lower"]) / 2, _NORMAL_95 * error)
    return {"pick_lower": bands["predicted"] - half, "pick_upper": bands["predicted"] + half}


def for_users(posterior: Posterior, table: pd.DataFrame, units: Units) -> dict[str, np.ndarray]:
    """The columns of `Result.predictions`, in the picks' units."""
    survey = posterior.main.problem.survey
    found = {
        name: table[name].to_numpy()
        for name in ("event", "kind", "gather", "series", "file", "row")
    }
    found["gather"] = gather_labels(table, survey.picks).to_numpy()
    if survey.labels("velocity"):
        fitted = [np.median(posterior.draws[Key("stacking_velocity", k)]) for k in found["event"]]
        found["stacking_velocity"] = table["stacking_velocity"].to_numpy() / units.size(VELOCITY)
        found["predicted_velocity"] = np.array(fitted) / units.size(VELOCITY)
    else:
        found |= {
            name: table[own].to_numpy() / units.size(LENGTH) for name, own in _LENGTHS.items()
        }
    found |= {name: table[name].to_numpy() / units.size(TIME) for name in _TIMES}
    found |= pick_band(found, found["pick_error"])
    return found | {name: table[name].to_numpy() for name in ("blunder", "surprise")}
