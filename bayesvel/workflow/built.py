"""The way out to a PyMC model, and back from one to a `Result`."""

import warnings
from collections.abc import Mapping, Sized
from copy import copy
from dataclasses import replace

import numpy as np
import pymc as pm

from bayesvel.core.compat import drop_repeats, python_function
from bayesvel.core.errors import InputError
from bayesvel.core.machine import Run, one_thread
from bayesvel.inference.sampling import Chains
from bayesvel.model.build import build_model
from bayesvel.model.guess import Guesses
from bayesvel.model.layering import Choice, first_choice
from bayesvel.model.noise import PREDICTED, has_our_physics, picked_times
from bayesvel.model.problem import Problem
from bayesvel.result.candidate import Candidate, compile_density, find_candidates
from bayesvel.result.record import choose_seed
from bayesvel.survey.options import Spec, validate
from bayesvel.workflow.assemble import assemble
from bayesvel.workflow.result import Result
from bayesvel.workflow.search import has_alternatives, infer, infer_one, picks_alone, weighed

_FEWEST_DRAWS = 10


def _choose(guesses: Guesses, wanted: int | str | None) -> Choice:
    """Which candidates there are is known only by weighing them."""
    choices, weights = {str(first_choice(guesses)): first_choice(guesses)}, {"": 1.0}
    if has_alternatives(guesses):
        with one_thread():
            found = infer(guesses, np.random.default_rng(guesses.survey.spec.seed or 0), Run())
        weights = {str(candidate.choice): 0.0 for candidate in found.candidates}
        for candidate, weight in zip(found.candidates, found.weights, strict=True):
            weights[str(candidate.choice)] += weight
        ranked = sorted(found.candidates, key=lambda candidate: -weights[str(candidate.choice)])
        choices = {str(candidate.choice): candidate.choice for candidate in ranked}
    listed = "; ".join(
        f"{k}: {name} ({weights.get(name, 1):.0%})" for k, name in enumerate(choices)
    )
    if wanted is None and len(choices) > 1:
        message = f"fit averages these candidates, and this model is the first. {listed}"
        warnings.warn(f"{message}. Choose one with candidate=", stacklevel=4)
    for number, (name, choice) in enumerate(choices.items()):
        if (wanted or 0) in (number, name):
            return choice
    raise InputError(f"there is no candidate {wanted!r}; choose from {listed}")


def build_candidate(guesses: Guesses, wanted: int | str | None) -> pm.Model:
    return build_model(guesses, _choose(guesses, wanted)).model


def _problem_of(model: pm.Model, options: Mapping[str, object]) -> Problem:
    """What built it, with the seed and the number of draws that are now wanted."""
    if late := set(options) - {"seed", "draws"}:
        raise InputError(f"{late.pop()} describes the model, so give it to build and not to fit")
    time = model.named_vars.get("time")
    built = getattr(time.owner.op, "origin", None) if time in model.observed_RVs else None
    if not isinstance(built, Problem):
        raise InputError(
            "fit takes a model from bayesvel.build, other than a lateral one. Sample any other "
            "with pm.sample instead"
        )
    (observed,) = python_function([], [model.rvs_to_values[time]])()
    if not np.array_equal(observed, picked_times(built)):
        raise InputError(
            "fit can take added terms and pm.do, but not other changes: its checks and pictures "
            "are of the picks that build was given. Give build the new times"
        )
    given = validate(Spec, options, "options")
    spec = choose_seed(built.survey.spec.model_copy(update={k: getattr(given, k) for k in options}))
    problem = copy(built)
    problem.survey = replace(built.survey, spec=spec)
    problem.guesses = replace(problem.guesses, survey=problem.survey)
    return problem


def _note_changes(problem: Problem, model: pm.Model) -> bool:
    """Among the assumptions. Returns whether there are any."""
    terms = [
        x.name
        for x in (*model.basic_RVs, *model.potentials)
        if x.name not in problem.variable_names
    ]
    varying = {variable.name for variable in (*model.free_RVs, *model.deterministics)}
    held = [name for name in problem.model.named if name not in varying]
    notes = {"The model has these terms of your own": terms, "These are held at given values": held}
    added = [f"{words}: {', '.join(names)}." for words, names in notes.items() if names]
    if not has_our_physics(model):
        added.append(f"Times are those of your own {PREDICTED}, and not of bayesvel's rays.")
    problem.assumptions = [*problem.assumptions, *added]
    return bool(added)


def _refuse_mixed_physics(problem: Problem, model: pm.Model) -> None:
    others = [*problem.measured, *(["a horizon"] if problem.stack else [])]
    if others and not has_our_physics(model):
        raise InputError(
            f"{PREDICTED} was replaced, but {others[0]} would still be worked out by bayesvel's "
            "rays. Build the model from traveltimes alone"
        )


def _check_sizes(values: Mapping[str, np.ndarray], free: Mapping[str, Sized]) -> None:
    for name, own in values.items():
        if name in free and own[0, 0].size != len(free[name]):
            raise InputError(f"the trace's {name!r} has another size, so it is not of this model")


def _free_draws(problem: Problem, model: pm.Model, trace: object) -> dict[str, np.ndarray]:
    """As (chain, draw, ...). Another model's trace is refused before anything is compiled."""
    posterior, names = getattr(trace, "posterior", None), [x.name for x in model.free_RVs]
    if posterior is None:
        raise InputError("trace has no posterior group; give it what pm.sample returned")
    if missing := [name for name in names if name not in posterior]:
        raise InputError(f"the trace has no {missing[0]!r}, so it is not of this model")
    values = {name: posterior[name].transpose("chain", "draw", ...).to_numpy() for name in names}
    _check_sizes(values, problem.model.unknowns)
    if (count := posterior.sizes["draw"]) < _FEWEST_DRAWS:
        raise InputError(f"the trace has {count} draws a chain, and needs {_FEWEST_DRAWS} or more")
    return values


def _from_trace(
    problem: Problem, model: pm.Model, trace: object, rng: np.random.Generator
) -> Candidate:
    values, density = _free_draws(problem, model, trace), compile_density(problem, model)
    _check_sizes(values, density.free)  # which also knows the user's own variables
    shape = next(iter(values.values())).shape[:2]
    with np.errstate(all="ignore"):
        points = density.coordinates({k: x.reshape(-1, *x.shape[2:]) for k, x in values.items()})
    if not np.isfinite(log_density := density(points)[0]).all():
        raise InputError(
            "some draws of the trace are impossible under this model, so it is not theirs"
        )
    stated = getattr(trace, "sample_stats", None)
    stated = (
        {} if stated is None else {k: x for k, x in stated.data_vars.items() if x.shape == shape}
    )
    statistics = {str(name): x.to_numpy() for name, x in stated.items()}
    density.start = points[log_density.argmax()]
    candidate = find_candidates(problem, density, rng, thorough=False)[0]
    candidate.rng = rng
    chains = Chains(points.reshape(*shape, -1), statistics | {"lp": log_density.reshape(shape)})
    candidate.keep(chains)
    return candidate


def fit_built(model: pm.Model, trace: object, options: Mapping[str, object], run: Run) -> Result:
    drop_repeats(model.observed_RVs)  # one from pm.do would otherwise count its picks twice
    problem = _problem_of(model, options)
    _refuse_mixed_physics(problem, model)
    if trace is not None and "draws" in options:
        raise InputError("draws cannot be given with a trace, which has its own")
    discrete = [each.name for each in model.free_RVs if not each.dtype.startswith("float")]
    if discrete and trace is None:
        raise InputError(
            f"fit cannot sample {discrete[0]!r}, which is discrete. Sample the model with "
            "pm.sample, and give fit the trace too"
        )
    extended, rng = _note_changes(problem, model), np.random.default_rng(problem.survey.spec.seed)
    with one_thread():
        if trace is None:
            posterior = infer_one(problem, compile_density(problem, model), rng, run)
            # That run is of a model built anew, which would have our own physics.
            alone = picks_alone(posterior.main, rng, run) if has_our_physics(model) else {}
        else:
            posterior, alone = weighed([_from_trace(problem, model, trace, rng)], [], rng), {}
        result = assemble(posterior, alone, rng, whole=True)
    result._record["extended"] = extended
    if discrete:  # bridge sampling needs a density
        result._record |= {"log_evidence": None, "log_evidence_error": None}
    return result
