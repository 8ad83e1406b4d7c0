"""Picks in; a posterior, a PyMC model or the classical estimates out."""

import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from bayesvel.core.compat import import_arviz
from bayesvel.core.errors import InputError
from bayesvel.core.machine import Run, one_thread, signs_of_life
from bayesvel.core.units import LENGTH
from bayesvel.model.checks import checked_guesses, unused_columns
from bayesvel.model.guess import Guesses
from bayesvel.model.layering import first_choice
from bayesvel.model.problem import Problem
from bayesvel.picks import Picks
from bayesvel.result import record
from bayesvel.result.baselines import find_baselines
from bayesvel.result.describe_ground import with_ground
from bayesvel.result.diagnostics.events import before_fitting
from bayesvel.result.text import printable
from bayesvel.survey.inputs import input_files
from bayesvel.survey.modelfile import read_input
from bayesvel.survey.options import Spec
from bayesvel.survey.survey import make_survey
from bayesvel.workflow.result import Result

if TYPE_CHECKING:
    import pymc as pm


def _watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


def _ready(picks: Picks, spec: Spec) -> Guesses:
    """Refuse bad files and options, and only then begin the slow imports."""
    guesses = checked_guesses(make_survey(picks, spec))
    for notice in (each for each in guesses.survey.notices if each.code == "shots-off-ground"):
        print(printable(notice.message), file=sys.stderr, flush=True)  # such a fit may be long
    import_arviz()
    return guesses


def fit(
    source: Any,
    *,
    trace: object = None,
    progress: bool | None = None,
    cores: int | None = None,
    **options: Any,
) -> Result:
    """The posterior of the ground, given picks.

    Args:
        source: A picks file or a list of them, a TOML model file, a DataFrame or `Picks`;
            or a model from `build`, with whatever has been added to it.
        trace: With such a model, draws of it that any sampler made, as `pm.sample` returns them.
            They are judged and reported, and nothing is sampled.
        progress: Show progress; by default only on a terminal or in a notebook, and elsewhere
            a line a minute.
        cores: The most processor cores to use; by default all. The draws do not depend on it.
        **options: Any key of a model file, which it overrides: `model`, `events`, `gathers`,
            `separation`, `layers`, `dip`, `noise`, `free`, `priors`, `seed`, `time_unit`...

    Raises:
        InputError: The picks or options cannot be used; the message says why.
    """
    if cores is not None and cores < 1:
        raise InputError(f"cores = {cores} is wrong: it should be at least 1")
    inputs = input_files(source, options)
    with signs_of_life(progress is not False):
        run = Run(_watched() if progress is None else progress, cores)
        result = _fit(source, trace, options, run)
    result._inputs = inputs
    return result


def _fit(source: Any, trace: object, options: dict[str, Any], run: Run) -> Result:
    if "pymc" in sys.modules and isinstance(source, sys.modules["pymc"].Model):
        from bayesvel.workflow.built import fit_built

        return fit_built(source, trace, options, run)
    if trace is not None:
        raise InputError("a trace needs the model that it is of: fit(build(...), trace=trace)")
    picks, spec = read_input(source, options)
    spec = record.choose_seed(spec)
    if spec.model == "lateral":
        from bayesvel.lateral import fit_lateral

        return Result(*with_ground(*fit_lateral(picks, spec, run.progress)))
    guesses, rng = _ready(picks, spec), np.random.default_rng(spec.seed)
    from bayesvel.workflow.assemble import assemble
    from bayesvel.workflow.search import infer, picks_alone

    with one_thread():
        posterior = infer(guesses, rng, run)
        return assemble(posterior, picks_alone(posterior.main, rng, run), rng)


def build(source: Any, *, candidate: int | str | None = None, **options: Any) -> "pm.Model":
    """The PyMC model that `fit` samples, to extend and give to `fit` or to `pm.sample`.

    Its named quantities, such as `model["depth"]`, are in the picks' units. Where `fit` would
    weigh several numbers of layers or host layers, this is the most probable, and a warning lists
    them all. `candidate` chooses one, by its number in that list or by its description.

    Args:
        source: As for `fit`.
        candidate: Its number, from 0, or its description.
        **options: As for `fit`. A quantity carries its unit, such as "0.5 m".
    """
    picks, spec = read_input(source, options)
    if spec.model == "lateral":
        from bayesvel.lateral import build_lateral

        return build_lateral(picks, spec)
    guesses = _ready(picks, spec)
    from bayesvel.workflow.built import build_candidate

    return build_candidate(guesses, candidate)


def _classical_problem(guesses: Guesses) -> Problem:
    """Its model is built only if the estimates depend on it, since that takes a slow import."""
    survey = guesses.survey
    if survey.horizons or survey.spec.priors or survey.spec.dip:
        import_arviz()
        from bayesvel.model.build import build_model

        return build_model(guesses)
    return Problem(guesses, first_choice(guesses), notices=unused_columns(survey))


def classical_summary(source: Any, **options: Any) -> dict[str, Any]:
    """What `bayesvel classical` prints."""
    picks, spec = read_input(source, options)
    if spec.model == "lateral":
        from bayesvel.lateral import classical_lateral

        return classical_lateral(picks, spec)
    guesses = checked_guesses(make_survey(picks, spec))
    problem = _classical_problem(guesses)
    notices, _ = problem.remarks()
    remarks = [notice.message for notice in guesses.survey.notices if notice not in notices]
    found, units = find_baselines(guesses, stack=problem.stack), guesses.survey.units
    rows = [record.heading(key, units, found.values[key]) for key in record.in_order(found.values)]
    rows = record.at_place(rows, problem.layout.quoted / units.size(LENGTH))
    return record.classical_record(
        rows, [*before_fitting(guesses), *found.notices, *notices], [*remarks, *found.notes]
    )
