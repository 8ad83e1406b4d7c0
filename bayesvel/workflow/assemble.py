"""Make a `Result` of a posterior."""

from typing import Any

import numpy as np

from bayesvel.core.errors import Notice
from bayesvel.core.units import TIME
from bayesvel.model.guess import Guesses
from bayesvel.model.problem import MEASURED, Problem
from bayesvel.recording.excerpt import kept_recording
from bayesvel.result import predictions, record, storage
from bayesvel.result.baselines import find_baselines
from bayesvel.result.budget import error_budget
from bayesvel.result.diagnostics import Findings, diagnose
from bayesvel.result.diagnostics.priors import prior_check
from bayesvel.result.diagnostics.residuals import posterior_check
from bayesvel.result.diagnostics.sampling import host_probabilities
from bayesvel.result.earths import earths_dataset
from bayesvel.result.posterior import Posterior
from bayesvel.result.sources import advice, interval_sources
from bayesvel.result.stored import picks_dataset
from bayesvel.workflow.result import Result

# What a reader reports that is no cause for concern.
_INFORMATIVE = ("one-event", "convention", "wide-table", "gathers-by-file", "unit-assumed")


def split_notices(problem: Problem) -> tuple[list[Notice], list[str]]:
    """The warnings and the assumptions that are known before sampling."""
    notices = [*problem.survey.notices, *problem.notices]
    remarks = [notice.message for notice in notices if notice.code in _INFORMATIVE]
    return [
        notice for notice in notices if notice.code not in _INFORMATIVE
    ], problem.assumptions + remarks


def _evidence(posterior: Posterior) -> dict[str, Any]:
    problem = posterior.main.problem
    # The density of times in seconds, restated for the picks' own unit.
    shift = problem.rows.size * np.log(problem.survey.units.size(TIME))
    for name, *_, observed in problem.measured:
        shift += observed.size * np.log(problem.survey.units.size(MEASURED[name]))
    return {
        "log_evidence": record.number(posterior.evidence.log + shift),
        "log_evidence_error": record.number(posterior.evidence.error),
        "candidates": [
            {"description": str(c.choice), "layers": c.layers, "weight": float(weight)}
            for c, weight in zip(posterior.candidates, posterior.weights, strict=True)
        ],
        "hosts": host_probabilities(posterior),
    }


def assemble(guesses: Guesses, posterior: Posterior, rng: np.random.Generator) -> Result:
    import xarray as xr

    survey, main = guesses.survey, posterior.main
    problem, units, points = main.problem, survey.units, main.prior_points(rng)
    prior = {k: v for k, v in main.quantities(points[None], rng).items() if k in posterior.draws}
    prior_times = main.density.reader(problem.likelihood.smooth[np.argsort(problem.rows)])(
        points
    ).outputs
    table = predictions.at_picks(posterior)
    findings = Findings(guesses, posterior, prior, prior_times, table)
    baselines = find_baselines(guesses, main.choice.layering)
    notices, assumptions = split_notices(problem)
    recording, unread = kept_recording(survey)
    verdict, layers, sources = main.convergence, problem.layout.layers, interval_sources(posterior)
    summary = record.make_record(
        survey.picks,
        survey.spec,
        record.summary_rows(posterior.draws, units, baselines.values, posterior.mixing),
        not posterior.failed,
        [*diagnose(findings), *baselines.notices, *notices, *unread],
        [*assumptions, *baselines.notes],
        wave=survey.wave,
        events=survey.kinds,
        layers=[label for label in layers if any(key.of == label for key in posterior.draws)],
        pick_count=len(survey.table),
        sampler={
            "rhat": record.number(verdict.rhat),
            "ess": round(verdict.ess),
            "divergences": verdict.divergences,
            "draws": verdict.draws,
        },
        error_budget=error_budget(main, table),
        interval_sources=sources,
        advice=advice(sources, posterior.draws, survey),
        checks={"prior": prior_check(findings), "posterior": posterior_check(findings)},
        **_evidence(posterior),
    )
    draws = record.draws_dataset(posterior.draws, units, layers)
    statistics = {k: (("chain", "draw"), v) for k, v in posterior.statistics.items()}
    groups = {
        "posterior": draws,
        "sample_stats": xr.Dataset(statistics, {"chain": draws["chain"], "draw": draws["draw"]}),
        "prior": record.draws_dataset(prior, units, layers),
        "earths": earths_dataset(posterior),
        "picks": picks_dataset(survey.picks),
        "predictions": storage.table_to_dataset(predictions.for_users(posterior, table, units)),
    }
    return Result(summary, groups | recording)
