"""The way out to a PyMC model, and back from one to a `Result`."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property

import numpy as np
import pymc as pm

from bayesvel.core.errors import InputError
from bayesvel.core.names import Key
from bayesvel.engine.density import Density
from bayesvel.engine.sampler import Run, Sampler, one_thread
from bayesvel.engine.start import find_peaks
from bayesvel.model.bounds import draw_unknowns
from bayesvel.model.declare import declare, first_choice
from bayesvel.model.extension import Extension
from bayesvel.model.guess import Guesses
from bayesvel.model.layering import Choice
from bayesvel.model.model import build_model
from bayesvel.model.problem import Problem
from bayesvel.result.earths import find_earths
from bayesvel.result.record import choose_seed
from bayesvel.survey.options import Spec, validate
from bayesvel.workflow.assemble import assemble
from bayesvel.workflow.result import Result
from bayesvel.workflow.search import has_alternatives, infer, infer_one


class _PriorDraws:
    """Of the unknowns. A prior that joins them has no simple form, so it is sampled once."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @cached_property
    def _pool(self) -> np.ndarray:
        density, rng, tape = (
            Density(self.problem, data=False),
            np.random.default_rng(0),
            self.problem.tape,
        )
        peak = find_peaks(density, rng, thorough=False)[0]
        points = Sampler(density, peak, rng, Run()).draw(10_000).points[:, ::4]
        values = density.reader(tape.at(tape.inputs))(points).outputs
        return np.log(values, out=values, where=self.problem.shapes[4] > 0)

    def __call__(self, count: int, rng: np.random.Generator) -> np.ndarray:
        if all(term.fixed for term in self.problem.potentials):
            return draw_unknowns(self.problem.shapes, count, rng)
        return rng.choice(self._pool, count)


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
    problem = declare(guesses, _choose(guesses, wanted), frozenset({"unknowns", "time"}))
    return build_model(guesses, problem, _PriorDraws(problem))


def fit_built(model: pm.Model, options: Mapping[str, object], run: Run) -> Result:
    if late := set(options) - {"seed", "draws"}:
        raise InputError(f"{late.pop()} describes the model, so give it to build and not to fit")
    extension = Extension(model)
    survey, given = extension.guesses.survey, validate(Spec, options, "options")
    spec = choose_seed(survey.spec.model_copy(update={k: getattr(given, k) for k in options}))
    guesses, rng = (
        replace(extension.guesses, survey=replace(survey, spec=spec)),
        np.random.default_rng(spec.seed),
    )
    with one_thread():
        posterior = infer_one(extension.declare(guesses), rng, run)
        result = assemble(guesses, posterior, rng)
    result._record["extended"] = bool(extension.terms or extension.held)
    hidden: dict[str, dict[Key, np.ndarray]] = {"_user": {}, "_unknowns": {}}
    for _, draws, at in find_earths(posterior):
        for key in (key for key in draws if key.name in hidden):
            hidden[key.name].setdefault(key, np.empty(posterior.source.shape)).flat[at] = draws[key]
    variables = extension.variables(list(hidden["_user"].values()))
    variables["unknowns"] = ("unknowns_dim_0",), np.stack([*hidden["_unknowns"].values()], axis=-1)
    for name, (dims, values) in variables.items():
        coords = {dim: list(model.coords[dim]) for dim in dims if model.coords.get(dim) is not None}
        own = result.posterior.assign({name: (("chain", "draw", *dims), values)})
        result._groups["posterior"] = own.assign_coords(coords)
    return result
