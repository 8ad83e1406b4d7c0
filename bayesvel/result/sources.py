"""Why each depth's interval is as wide as it is.

What the terms of the ground and the survey explain of a depth's draws, by regression, is what would
go if all were known. They share that as each would explain it alone, and the rest is the picks'.
"""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from bayesvel.core.names import Key
from bayesvel.result.budget import depth_keys
from bayesvel.result.posterior import Posterior
from bayesvel.survey.survey import Survey

if TYPE_CHECKING:
    from bayesvel.result.candidate import Candidate

Shares = dict[str, dict[str, float]]
PICKS = "pick errors"
_CHOICES = "choice of model"
_MODES = {"_lateral_variation": "lateral variation", "_shot_statics": "statics"}
_MODES["_receiver_statics"] = "statics"
_MOST_TERMS = 60  # for one depth, of what may be thousands
_BOREHOLE = "a borehole, given with --boreholes, would narrow it most"


def _standard(values: np.ndarray) -> np.ndarray:
    values = values - values[0]  # so that a constant is exactly zero
    return (values - values.mean(axis=0)) / (values.std(axis=0) + 1e-300)


def _terms(main: "Candidate") -> tuple[np.ndarray, np.ndarray]:
    """A column for each term and for its square, as (draw, column), and each one's cause."""
    columns: list[np.ndarray] = [np.empty((0, main.chains.points[..., 0].size))]
    names = list[str]()
    for name, key, _ in (cause for cause in main.problem.model.causes if cause.name != "priors"):
        if key in main.elements:
            values = _standard(main.elements[key].ravel())
            columns, names = [*columns, values, values**2], [*names, name, name]
    for key in (key for key in main.elements if key.name in _MODES):
        columns.append(main.elements[key].ravel())
        names.append(_MODES[key.name])
    return _standard(np.vstack(columns).T), np.array(names, str)


def _explained(terms: np.ndarray, depth: np.ndarray, ess: float) -> float:
    """Less what chance alone gives to so many terms."""
    left = (depth - terms @ np.linalg.lstsq(terms, depth)[0]).var()
    return max(1 - left / (1 - min(terms.shape[1] / ess, 0.5)), 0.0)


def _shares(main: "Candidate", key: Key, terms: np.ndarray, names: np.ndarray) -> dict[str, float]:
    known = np.isfinite(main.draws[key].ravel())
    depth = main.draws[key].ravel()[known]  # one wild draw would be all of its variance
    depth, terms = (
        _standard(depth.clip(*np.quantile(depth, [0.002, 0.998]))),
        _standard(terms[known]),
    )
    # A stated prior's part is the square of the depth's covariance with it, in its own widths.
    stated = [c for c in main.problem.model.causes if c.name == "priors" and c.key in main.elements]
    parts = (
        np.nan_to_num(np.mean(depth * main.elements[c.key].ravel()[known])) / c.sd for c in stated
    )
    priors, ess = min(sum(part**2 for part in parts), 1.0), min(main.mixings[key].ess, depth.size)
    chosen = np.argsort(-abs(depth @ terms))[:_MOST_TERMS]
    alone = {
        str(name): _explained(terms[:, chosen[names[chosen] == name]], depth, ess)
        for name in dict.fromkeys(names)
    }
    whole = _explained(terms[:, chosen], depth, ess) * (1 - priors) / (sum(alone.values()) + 1e-12)
    own = {name: share * whole for name, share in alone.items()} | {"priors": priors}
    own = {name: share for name, share in own.items() if name != "priors" or stated}
    return own | {PICKS: max(1 - sum(own.values()), 0.0)}


def interval_sources(posterior: Posterior) -> Shares:
    """For each depth, the share of its variance that each cause has, the largest first."""
    main, shares, terms = posterior.main, {}, _terms(posterior.main)
    for key in depth_keys(main):
        depth, mixed = main.draws[key].ravel(), posterior.draws[key]
        known = np.isfinite(depth)
        if known.sum() < 10 or not np.ptp(depth[known]) > 0:
            continue
        own = _shares(main, key, *terms)
        if len(posterior.weighty) > 1:
            own[_CHOICES] = max(np.nanvar(mixed) / depth[known].var() - 1, 0.0) * sum(own.values())
        ranked = sorted(own, key=own.__getitem__, reverse=True)
        shares[str(key.of)] = {name: float(own[name] / sum(own.values())) for name in ranked}
    return shares


def _remedy(cause: str, survey: Survey) -> str:
    spec, scattered = survey.spec, bool(survey.labels("diffraction"))
    if spec.relief:
        return _BOREHOLE
    if survey.horizons:
        return "probing both deep and shallow places (--boreholes) would narrow it most"
    if cause == "time zero" and survey.wave == "radar" and not (scattered or survey.labels("air")):
        return "picks of the air wave would narrow it most"
    if cause == "time zero" and not (spec.frequency or survey.labels("velocity")):
        return "--frequency and --picked, or a prior on time_zero, would narrow it most"
    longer = "picks farther down the limbs" if scattered else "longer offsets"
    remedies = {
        "time zero": "a measured time_zero, given as a prior, would narrow it most",
        "distances": "checked distances, given as a prior on distance_scale, would narrow it most",
        "target shape": "--target point, or a prior on diameter or azimuth, would narrow it most",
        "anisotropy": "a borehole, a named material or a prior on anisotropy would narrow it most",
        "gradient": "a borehole, a named material or a prior on gradient would narrow it most",
        "blind zone": "a borehole or a named material would narrow it most",
        "priors": "tighter priors would narrow it most",
        "lateral variation": f"a borehole or {longer} would narrow it most",
        PICKS: f"{longer} or better picks would narrow it most",
    }
    if survey.labels("first", "head") and not survey.labels("reflection"):
        remedies["lateral variation"] = "a borehole or more shots would narrow it most"
    return remedies.get(cause, _BOREHOLE)


def advice(shares: Shares, draws: Mapping[Key, np.ndarray], survey: Survey) -> str | None:
    """One sentence on the deepest answer."""
    if not shares:
        return None
    label = max(shares, key=lambda of: float(np.nanmedian(draws[Key("depth", of)])))
    cause, share = next(iter(shares[label].items()))
    which = f"the depth of {label}" if len(shares) > 1 else "this depth"
    size = f"{share:.0%} of its variance"
    return f"The largest source of doubt in {which} is {cause} ({size}); {_remedy(cause, survey)}."
