"""Make a `Result` of a posterior."""

from typing import Any

import numpy as np

from bayesvel.core.names import Draws
from bayesvel.core.units import LENGTH, TIME
from bayesvel.model.noise import has_our_physics
from bayesvel.recording.excerpt import kept_recording
from bayesvel.result import predictions, record, storage, trace
from bayesvel.result.baselines import find_baselines
from bayesvel.result.budget import error_budget
from bayesvel.result.describe_ground import with_ground
from bayesvel.result.diagnostics import Findings, diagnose
from bayesvel.result.diagnostics.knowledge import surprises
from bayesvel.result.diagnostics.priors import prior_check
from bayesvel.result.diagnostics.residuals import posterior_check
from bayesvel.result.diagnostics.sampling import host_probabilities
from bayesvel.result.earths import earth_groups
from bayesvel.result.horizons import Horizons
from bayesvel.result.posterior import Posterior
from bayesvel.result.sources import advice, interval_sources
from bayesvel.result.stored import picks_groups
from bayesvel.workflow.result import Result


def _evidence(posterior: Posterior) -> dict[str, Any]:
    return {
        "log_evidence": record.number(posterior.evidence.log),
        "log_evidence_error": record.number(posterior.evidence.error),
        "candidates": [
            {"description": str(c.choice), "layers": c.layers, "weight": float(weight)}
            for c, weight in zip(posterior.candidates, posterior.weights, strict=True)
        ],
        "hosts": host_probabilities(posterior),
    }


def assemble(
    posterior: Posterior, alone: Draws, rng: np.random.Generator, whole: bool = False
) -> Result:
    """`whole` also keeps a user's own variables, for a fit of a built model."""
    main, problem = posterior.main, posterior.main.problem
    guesses, survey, units = problem.guesses, problem.survey, problem.survey.units
    prior, prior_times = predictions.from_priors(main, rng)
    table = predictions.at_picks(posterior)
    findings = Findings(guesses, posterior, prior, prior_times, table, alone)
    baselines = find_baselines(guesses, main.choice.layering, problem.stack)
    notices, assumptions = problem.remarks()
    (recording, unread), details = kept_recording(survey), {}
    verdict, layers, sources = main.convergence, problem.layout.layers, interval_sources(posterior)
    if problem.stack:
        horizons = Horizons(posterior, problem.stack)
        notices, details = [*horizons.notices(), *notices], horizons.record
        recording["horizons"] = storage.table_to_dataset(horizons.section)
    rows = record.summary_rows(posterior.draws, units, baselines.values, posterior.mixing)
    summary = record.make_record(
        survey.picks,
        survey.spec,
        record.at_place(rows, problem.layout.quoted / units.size(LENGTH)),
        not posterior.failed,
        [*diagnose(findings), *baselines.notices, *notices, *unread],
        [*surprises(findings), *assumptions, *baselines.notes],
        wave=survey.wave,
        events=survey.events,
        layers=[label for label in layers if any(key.of == label for key in posterior.draws)],
        pick_count=len(survey.table) + len(survey.profile.table if survey.profile else ()),
        rms_misfit=record.number(np.sqrt(np.nanmean(table["residual"] ** 2)) / units.size(TIME)),
        sampler={
            "rhat": record.number(verdict.rhat),
            "ess": round(verdict.ess),
            "ess_tail": round(verdict.ess_tail),
            "divergences": verdict.divergences,
            "draws": verdict.draws,
        },
        error_budget=error_budget(main, table),
        own_physics=not has_our_physics(main.density.model),
        interval_sources=sources,
        advice=advice(sources, posterior.draws, survey),
        checks={"prior": prior_check(findings), "posterior": posterior_check(findings)},
        **_evidence(posterior),
        **details,
    )
    draws = record.draws_dataset(posterior.draws, units, layers)
    groups = {
        "posterior": trace.with_free_variables(draws, posterior, whole),
        "sample_stats": trace.sample_stats(posterior),
        "log_likelihood": trace.log_likelihood(posterior),
        "prior": record.draws_dataset(prior, units, layers),
        **earth_groups(posterior),
        **picks_groups(survey.picks),
        "predictions": storage.table_to_dataset(predictions.for_users(posterior, table, units)),
    }
    return Result(*with_ground(summary, groups | recording))
