"""A tape laid out as the arrays that `engine.runner` reads."""

import copy
import ctypes
import sys
from collections.abc import Iterable
from itertools import accumulate
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from bayesvel.forward.kernels.jit import Compiled
from bayesvel.forward.tape import Op, Stage, Tape, Values

PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_int64, *[ctypes.c_int64] * 5)
_STRAIGHT = np.empty((0, 0))
_UNBOUNDED = [-np.inf, np.inf, 0.0, 0.0, 0.0]


class Frame(NamedTuple):
    """Coordinates u in which a point is `centre + scale * u + u[lead] @ basis`."""

    centre: np.ndarray
    scale: np.ndarray
    lead: np.ndarray = np.empty(0, np.int64)
    basis: np.ndarray = np.empty((0, 1))

    def place(self, u: np.ndarray) -> np.ndarray:
        return self.centre + self.scale * u + u[..., self.lead] @ self.basis

    def locate(self, points: np.ndarray) -> np.ndarray:
        """The inverse of `place`. The scale of the leading coordinates is zero."""
        away = points - self.centre
        leading = np.linalg.solve(self.basis[:, self.lead].T, away[:, self.lead].T).T
        u = (away - leading @ self.basis) / np.where(self.scale == 0, 1.0, self.scale)
        u[:, self.lead] = leading
        return u

    def pull(self, gradient: np.ndarray) -> np.ndarray:
        """A gradient in these coordinates."""
        pull = gradient * self.scale
        pull[..., self.lead] = gradient @ self.basis.T
        return pull

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt(self.scale**2 + (self.basis**2).sum(axis=0))

    @property
    def log_volume(self) -> float:
        """Under a normal density of height 1 for which u is standard."""
        own = (
            np.log(self.scale[self.scale > 0]).sum()
            + np.linalg.slogdet(self.basis[:, self.lead])[1]
        )
        return own + self.centre.size * np.log(2 * np.pi) / 2


class Evaluation(NamedTuple):
    """One row a point."""

    density: np.ndarray
    gradient: np.ndarray
    outputs: np.ndarray


def prepare(functions: Iterable[Compiled]) -> None:
    """Compile together whatever of these is not in the cache, and say so once."""
    from bayesvel.engine.leapfrog import ADVANCE
    from bayesvel.engine.runner import RUN

    if missing := [each for each in dict.fromkeys([RUN, ADVANCE, *functions]) if not each.ready]:
        print(
            "Compiling this kind of model. It is kept, so later runs start at once.",
            file=sys.stderr,
        )
        for function in missing:
            _ = function.code


def _terms(values: Values, start: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Target, source and weight of each term, in the order that makes the longest runs."""
    slots, weights = values.slots, values.weights
    targets = np.arange(start, start + len(values))
    if len(slots) == 1:
        return targets, slots[0], weights[0]
    if len(slots) > 3:
        across, down = np.diff(slots, axis=1), np.diff(slots, axis=0)
        if len(values) + (down != 1).sum() < len(slots) + ((across < 0) | (across > 1)).sum():
            return targets.repeat(len(slots)), slots.T.ravel(), weights.T.ravel()
    return (targets + slots * 0).ravel(), slots.ravel(), weights.ravel()


def _runs(target: np.ndarray, source: np.ndarray, stage: np.ndarray) -> np.ndarray:
    """Join terms whose target and source each stand still or step by one."""
    to, away = np.diff(target, append=-2), np.diff(source, append=-2)
    steady = (to >= 0) & (to <= 1) & (away >= 0) & (away <= 1) & (np.diff(stage, append=-1) == 0)
    step = np.where(steady, 2 * to + away, 0)
    before = np.roll(step, 1)
    ends = np.flatnonzero((step == 0) | ((step != before) & (before != 0))) + 1
    at = np.concatenate([[0], ends])[:-1]
    return np.column_stack([target[at], source[at], to[at], away[at], at, ends - at])


class _Laid(NamedTuple):
    """A stage's row of the table, its arguments' constants, and their terms."""

    row: list[int]
    constants: np.ndarray
    targets: np.ndarray
    sources: np.ndarray
    weights: np.ndarray


def _lay_out(stage: Stage) -> _Laid:
    starts = accumulate(map(len, stage.arguments), initial=stage.start)
    targets, sources, weights = map(np.concatenate, zip(*map(_terms, stage.arguments, starts)))  # noqa: B905
    shape, used = [0, len(stage.arguments), stage.size, 0, 0], weights != 0
    if stage.kernel:
        prepare([stage.kernel])
        shape = [len(stage.arguments[0]), len(stage.arguments) - 1, stage.selector.size]
        shape += [stage.kernel.address, stage.selector.ctypes.data]
    spare = shape[0] * (shape[2] if stage.op == Op.KERNEL else 1)
    row = [stage.op, stage.start, stage.first, 0, 0, *shape, spare]
    constants = np.concatenate([argument.constant for argument in stage.arguments])
    return _Laid(row, constants, targets[used], sources[used], weights[used])


def _needed(tape: Tape, values: Values, start: int) -> dict[int, _Laid]:
    """The stages that put these in the slots from `start`, by their first result.

    Each of the tape's is laid out once for all its programs.
    """
    last = _lay_out(Stage(Op.KEEP, (values,), start, start, len(values)))
    wanted, kept, known = np.zeros(tape.size, bool), [(start, last)], _LAID.setdefault(tape, {})
    wanted[last.sources] = True
    for stage in reversed(tape.stages):
        if np.count_nonzero(wanted[stage.first : stage.first + stage.size]):
            if stage.first not in known:
                known[stage.first] = _lay_out(stage)
            kept.append((stage.first, known[stage.first]))
            wanted[known[stage.first].sources] = True
    return dict(reversed(kept))


_LAID: WeakKeyDictionary[Tape, dict[int, _Laid]] = WeakKeyDictionary()


class Program:
    """What a tape needs to give `outputs`, and a log `density` with its gradient.

    `priors` has a row an input: its bounds (infinite for none), the centre and precision of its
    normal prior, and 1 if its slot holds its exponential.
    """

    def __init__(
        self,
        tape: Tape,
        outputs: Values | None = None,
        density: Values | None = None,
        priors: np.ndarray | None = None,
    ) -> None:
        self.size, self.width = len(tape.inputs), 0 if outputs is None else len(outputs)
        slots = tape.size + self.width + 1
        prepare([])
        pulled = {} if density is None else _needed(tape, density, slots - 1)
        read = _needed(tape, outputs, tape.size) if outputs else {}
        laid, constants = list((pulled | read).values()), np.zeros(slots)
        for (_, start, *_), own, *_ in laid:
            constants[start : start + own.size] = own
        rows, _, *terms = zip(*laid, strict=True)
        (targets, sources, weights), stages = map(np.concatenate, terms), np.array(rows, np.int64)
        edges = np.cumsum([0, *map(len, terms[0])])
        runs = _runs(targets, sources, np.repeat(np.arange(len(laid)), np.diff(edges)))
        edges, spare = np.searchsorted(runs[:, 4], edges), np.cumsum([slots, *stages[:, -1]])
        stages[:, 3], stages[:, 4], stages[:, -1] = edges[:-1], edges[1:], spare[:-1]
        priors = np.tile(_UNBOUNDED, (self.size, 1)) if priors is None else priors
        self._tape, inputs = tape, np.array(tape.inputs, np.int64)  # which keeps the selectors
        self._arrays = [constants, priors, inputs, weights, runs, stages]
        self._counts = [slots, len(stages), spare[-1] - slots, self.width, len(pulled)]
        self._plain = Frame(np.zeros(self.size), np.ones(self.size))
        self._table = self.table(self._plain)

    def holding(self, held: Values, constant: np.ndarray) -> "Program":
        """The same with other constants in slots that `Tape.hold` gave."""
        other = copy.copy(self)
        other._arrays = [self._arrays[0].copy(), *self._arrays[1:]]
        other._arrays[0][held.slots[0]] = constant
        other._table = other.table(self._plain)
        return other

    def room(self) -> np.ndarray:
        """What one thread needs to run this. Its address goes in the table."""
        slots, stages, spare, *_ = self._counts
        return np.empty(3 * slots + spare + 6 * self.size + stages)

    def table(
        self, frame: Frame, bends: np.ndarray = _STRAIGHT, stretches: np.ndarray = _STRAIGHT
    ) -> np.ndarray:
        """The caller keeps the arguments and this program alive while the table is in use."""
        centre, scale, lead, basis = (array.ctypes.data for array in frame)
        arrays = (array.ctypes.data for array in self._arrays)
        head = [1, 0, 0, centre, scale, frame.lead.size, lead, basis, len(bends), bends.ctypes.data]
        head += [len(stretches), stretches.ctypes.data]
        return np.array([*head, *arrays, *self._counts], np.int64)

    def __call__(self, points: np.ndarray, gradient: bool = True) -> Evaluation:
        """Evaluate at each row of `points`; a point that is impossible has density -inf."""
        from bayesvel.engine.runner import PULLED_COUNT, RUN

        points = np.ascontiguousarray(points, float)
        count = points.size // self.size if self.size else 1
        shapes = (count,), (count, self.size), (count, self.width)
        result = Evaluation(*(np.empty(shape) for shape in shapes))
        table, room = self._table.copy(), self.room()
        table[:3] = count, result.outputs.ctypes.data, room.ctypes.data
        table[PULLED_COUNT] *= gradient
        arrays = points, result.gradient, result.density, table
        PROTOTYPE(RUN.c_address)(self.size, *(array.ctypes.data for array in arrays))
        return result
