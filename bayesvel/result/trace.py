"""What PyMC and ArviZ need of a fit besides its quantities: free variables, statistics, terms."""

import numpy as np
import xarray as xr
from scipy import stats

from bayesvel.core.names import free_dimension
from bayesvel.distributions.student import TAILS
from bayesvel.model.horizons import PROBES
from bayesvel.result.candidate import Candidate
from bayesvel.result.posterior import MOST_VALUES, Posterior, spaced
from bayesvel.result.predictions import at_points

_BY_DRAW = "chain", "draw"


def _mixed(posterior: Posterior, values: list[np.ndarray | None]) -> np.ndarray:
    """Of each candidate's values, those at its own draws; NaN for one that has none."""
    like, source = next(own for own in values if own is not None), posterior.source
    kind = like.dtype if all(values[k] is not None for k in np.unique(source)) else float
    found = np.zeros((source.size, *like.shape[2:]), kind)
    for number, at in posterior.by_candidate(np.arange(source.size)):
        found[at] = np.nan if (own := values[number]) is None else posterior.picked(own, at)
    return found.reshape(*source.shape, *like.shape[2:])


def with_free_variables(draws: xr.Dataset, posterior: Posterior, whole: bool) -> xr.Dataset:
    """Those of the main candidate's model, which are NaN in draws from another model.

    `whole` adds the user's own derived variables.
    """
    density, variables = posterior.main.density, {}
    problem = posterior.main.problem
    model, ours = density.model, problem.model.named
    added = (x.name for x in model.deterministics if x.name not in problem.variable_names)
    names = [*density.free, *(added if whole else ())]
    coords = {
        name: x.to_numpy().tolist() for name, x in draws.coords.items() if name not in _BY_DRAW
    }
    for name in (name for name in names if name not in draws):
        own = [
            c.values if c.problem is posterior.main.problem else {} for c in posterior.candidates
        ]
        values = _mixed(posterior, [x.get(name) for x in own])
        stated = model.named_vars_to_dims.get(name) or [None] * (values.ndim - 2)
        dims = [dim or f"{name}_dim_{k}" for k, dim in enumerate(stated)]
        if name in ours and dims:
            dims[0], coords[dims[0]] = free_dimension(name, ours[name].keys, coords)
        coords |= {
            k: list(model.coords[k]) for k in dims if k not in coords and model.coords.get(k)
        }
        variables[name] = (*_BY_DRAW, *dims), values
    if len(posterior.candidates) > 1:
        variables["candidate"] = _BY_DRAW, posterior.source
    return draws.assign(variables).assign_coords(coords)


def _coords(shape: tuple[int, ...]) -> dict[str, np.ndarray]:
    return {name: np.arange(size) for name, size in zip(_BY_DRAW, shape, strict=True)}


def sample_stats(posterior: Posterior) -> xr.Dataset:
    own = [candidate.chains.statistics for candidate in posterior.candidates]
    found = {name: (_BY_DRAW, _mixed(posterior, [each[name] for each in own])) for name in own[0]}
    return xr.Dataset(found, _coords(posterior.source.shape))


def _probe_terms(candidate: Candidate, points: np.ndarray) -> np.ndarray:
    mean, scale = candidate.density.values(points, [f"{PROBES} mean", f"{PROBES} sd"]).values()
    probed = candidate.density.model[f"{PROBES}_data"].get_value()
    return stats.t.logpdf(probed, TAILS, mean, scale)


def _pick_terms(candidate: Candidate, points: np.ndarray) -> np.ndarray:
    return at_points(candidate, points).log_likelihood


def log_likelihood(posterior: Posterior) -> xr.Dataset:
    """For every draw, or for evenly spaced ones if the picks are very many.

    A horizon is fitted to its probes, and not to its picks.
    """
    problem, (chains, length) = posterior.main.problem, posterior.source.shape
    picks = 0 if problem.survey.labels("horizon") else problem.series.rows.size
    probes = len(problem.stack.probes) if problem.stack else 0
    kept = spaced(length, max(10, MOST_VALUES // (chains * max(picks, probes, 1))))
    wanted, found = (np.arange(chains)[:, None] * length + kept).ravel(), {}
    coords = _coords((chains, length)) | {"draw": kept}
    observed = ("time", "pick", picks, _pick_terms), (PROBES, "probe", probes, _probe_terms)
    for name, dimension, count, terms_of in (each for each in observed if each[2]):
        terms = np.empty((wanted.size, count), np.float32)
        for number, at in posterior.by_candidate(wanted):
            points = posterior.points(number, at)
            terms[np.searchsorted(wanted, at)] = terms_of(posterior.candidates[number], points)
        found[name] = (*_BY_DRAW, dimension), terms.reshape(chains, -1, count)
        coords[dimension] = np.arange(count)
    return xr.Dataset(found, coords)
