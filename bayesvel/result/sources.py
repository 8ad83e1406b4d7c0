"""Why each depth's interval is as wide as it is.

Near enough, a depth's error is a sum of independent parts: one from the pick errors, and one from
each term that only its prior limits. The part of a term of unit prior variance has as its variance
the square of their posterior covariance. What no term explains is put down to the picks.
"""

from collections.abc import Mapping

import numpy as np

from bayesvel.core.names import Key
from bayesvel.result.budget import depth_keys
from bayesvel.result.posterior import Posterior
from bayesvel.survey.survey import Survey

Shares = dict[str, dict[str, float]]
PICKS = "pick errors"
_CHOICES = "choice of model"
_MODES = {"_lateral_variation": "lateral variation", "_shot_statics": "statics"}
_MODES["_receiver_statics"] = "statics"
_BOREHOLE = "a depth from a borehole, given as a prior, would narrow it most"


def interval_sources(posterior: Posterior) -> Shares:
    """For each depth, the share of its variance that each cause has, the largest first."""
    main, problem = posterior.main, posterior.main.problem
    columns, kinds = [np.empty((0, main.chains.points[..., 0].size))], []
    for cause in (cause for cause in problem.causes if cause.key in main.elements):
        values = main.elements[cause.key].ravel()
        standard = ((np.log(values) if cause.logarithmic else values) - cause.mean) / cause.sd
        columns.append(standard**2 / 2**0.5 if cause.squared else standard)
        kinds.append(cause.name)
    for key in (key for key in main.elements if key.name in _MODES):
        size = np.sqrt(np.mean(main.draws[Key(key.name[1:])] ** 2))
        columns.append(main.elements[key].ravel() / size)
        kinds.append(_MODES[key.name])
    terms, names = np.vstack(columns).T, np.array(kinds, str)
    terms, variances, shares = terms - terms.mean(axis=0), terms.var(axis=0), {}
    members = {str(name): names == name for name in dict.fromkeys(names)}
    for key in depth_keys(main):
        depth, mixed = main.draws[key].ravel(), posterior.draws[key]
        known = np.isfinite(depth)
        if known.sum() < 10 or not np.ptp(depth[known]) > 0:
            continue
        standard = np.where(known, depth - depth[known].mean(), 0.0) / depth[known].std()
        # Less what chance alone gives to each of what may be hundreds of terms.
        chance = variances / min(main.mixings[key].ess, known.sum())
        parts = (standard @ terms / known.sum()) ** 2 - chance
        own = {name: max(parts[among].sum(), 0.0) for name, among in members.items()}
        own[PICKS] = max(1 - sum(own.values()), 0.0)
        if len(posterior.weighty) > 1:
            own[_CHOICES] = max(np.nanvar(mixed) / depth[known].var() - 1, 0.0) * sum(own.values())
        ranked = sorted(own, key=own.__getitem__, reverse=True)
        shares[str(key.of)] = {name: float(own[name] / sum(own.values())) for name in ranked}
    return shares


def _remedy(cause: str, survey: Survey) -> str:
    spec, scattered = survey.spec, bool(survey.labels("diffraction"))
    if spec.relief:
        return _BOREHOLE
    if cause == "time zero" and survey.wave == "radar" and not (scattered or survey.labels("air")):
        return "picks of the air wave would narrow it most"
    if cause == "time zero" and not (spec.frequency or survey.labels("velocity")):
        return "--frequency and --picked, or a prior on time_zero, would narrow it most"
    longer = "picks farther down the limbs" if scattered else "longer offsets"
    remedies = {
        "time zero": "a measured time_zero, given as a prior, would narrow it most",
        "distances": "checked distances, given as a prior on distance_scale, would narrow it most",
        "target shape": "a known radius or azimuth, given as a prior, would narrow it most",
        "priors": "tighter priors would narrow it most",
        "lateral variation": f"a borehole or {longer} would narrow it most",
        PICKS: f"{longer} or better picks would narrow it most",
    }
    if survey.labels("first", "head") and not survey.labels("reflection"):
        remedies["gradient"] = "a borehole, or more picks near the shots, would narrow it most"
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
