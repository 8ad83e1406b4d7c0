"""Draws from several candidates, each of them one whole earth."""

import numpy as np

from bayesvel.core.names import Draws, Key
from bayesvel.model.layering import Layering
from bayesvel.result.candidate import Candidate
from bayesvel.result.posterior import stretched

_AT_BASE = "depth", "elevation", "dip", "depth_at_shot"
_INSIDE: tuple[str, ...] = "velocity", "thickness", "velocity_top", "velocity_base", "bedding"
_INSIDE += "anisotropy", "anellipticity", "blind_zone"


def comparable(candidate: Candidate, main: Candidate) -> bool:
    """Whether they differ only between picked interfaces. First arrivals pick none."""
    one, other = (c.choice.layering and c.choice.layering.intervals for c in (candidate, main))
    return not (one and other) or [i.events for i in one] == [i.events for i in other]


def _members(own: Layering, main: Layering) -> dict[str, list[str]]:
    """The layers of one layering that make up each of another. Spare ones join the deepest."""
    found, theirs, ours = dict[str, list[str]](), iter(own.labels), iter(main.labels)
    for interval, wanted in zip(own.intervals, main.intervals, strict=True):
        layers, kept = [next(theirs) for _ in range(interval.layers)], wanted.layers - 1
        for k in range(kept):
            found[next(ours)] = layers[:-1][k : k + 1]
        found[next(ours)] = layers[min(kept, len(layers) - 1) :]
    return found


def _relayered(candidate: Candidate, main: Candidate) -> Draws:
    """Its draws in the layers of another. A layer that it lacks has no thickness."""
    own, draws = candidate.choice.layering, candidate.draws
    if not (own and main.choice.layering) or own.labels == main.choice.layering.labels:
        return draws
    members, found, above = _members(own, main.choice.layering), dict(draws), None
    for label, layers in members.items():
        inside = layers or [own.labels[own.labels.index(above) + 1 if above else 0]]
        above = layers[-1] if layers else above
        for key in (key for key in main.draws if key.of == label):
            if key.name in _AT_BASE:
                ground = (main.problem.survey.elevation or 0.0) * (key.name == "elevation")
                found[key] = (
                    draws[key._replace(of=above)]
                    if above
                    else np.full_like(draws[Key("velocity", inside[0])], ground)
                )
            elif key.name in _INSIDE:
                end = inside[0] if key.name == "velocity_top" else inside[-1]
                found[key] = draws.get(
                    key._replace(of=end), np.nan * draws[Key("velocity", own.labels[0])]
                )
        if Key("thickness", label) in main.draws and len(layers) != 1:
            thickness = np.array([draws[Key("thickness", k)] for k in inside])
            time = (thickness / [draws[Key("velocity", k)] for k in inside]).sum(axis=0)
            found[Key("velocity", label)] = thickness.sum(axis=0) / time
            found[Key("thickness", label)] = thickness.sum(axis=0) * bool(layers)
    return found


def mixed_draws(main: Candidate, candidates: list[Candidate], source: np.ndarray) -> Draws:
    """The main one's quantities, from the candidate that `source` numbers; NaN if it lacks one."""
    draws = {key: np.full(source.shape, np.nan) for key in main.draws}
    for number in np.unique(source):
        own, chosen = _relayered(candidates[number], main), source == number
        for key in draws.keys() & own.keys():
            draws[key][chosen] = stretched(own[key], source.shape)[chosen]
    return draws
