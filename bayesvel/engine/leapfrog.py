"""Compiled steps of Hamiltonian Monte Carlo. The random numbers are given, a row a draw.

A path that loses too much energy is run again with finer steps, so a narrow neck of the posterior
costs time only while a chain is in it. The move is refused unless the way back would be refined
just as far, which keeps the chain reversible.
"""

import math

import numpy as np

from bayesvel.engine.addresses import call_runner, doubles, five_integers, integers
from bayesvel.engine.jumps import MOST_JUMPS
from bayesvel.forward.kernels.jit import Compiled, helper

# A row is given these, and the momentum where its point will be. STEP is first a factor on the
# step size, and GAIN is how fast that adapts. Each jump has a length and a slack of its own.
STEP, TIME, SLACK, GAIN, JUMPS = range(5)
ENERGY, STEPS, DIVERGED, DENSITY, POINT = (JUMPS + 2 * MOST_JUMPS + k for k in range(5))
# The point is followed by its gradient and its outputs. These are the fields of `control`:
RUNNER, TABLE, STOP, DONE, LATEST, OUTPUT_COUNT, DIRECTIONS, JUMP_COUNT = range(8)

_TARGET = 0.8  # the acceptance that warm-up aims at
_ROUGH, _DIVERGENT = 8.0, 1000.0  # ranges of energy along a path
_FINER, _REFINEMENTS = 3, 3
_MOST_STEPS, _MOST_TUNING = 256, 16  # of a path, before it is refined


@helper
def _follow(
    size: int, control_at: int, start_at: int, end_at: int, step: float, count: int, limit: float
) -> tuple[float, float, int]:
    """The energy at both ends, and the steps taken. The end's is infinite if they range too far.

    A state is a log density, then a point, its gradient and its momentum.
    """
    control, start, state = integers(control_at), doubles(start_at), doubles(end_at)
    point_at, gradient_at = end_at + 8, end_at + 8 * (1 + size)
    point, gradient, momentum = (
        doubles(point_at),
        doubles(gradient_at),
        doubles(end_at + 8 + 16 * size),
    )
    for j in range(1 + 3 * size):
        state[j] = start[j]
    first = -state[0]
    for j in range(size):
        first += momentum[j] * momentum[j] / 2
    energy = lowest = highest = first
    for taken in range(1, count + 1):
        for j in range(size):
            momentum[j] += step / 2 * gradient[j]
            point[j] += step * momentum[j]
        if call_runner(control[RUNNER], size, point_at, gradient_at, end_at, control[TABLE]):
            return first, math.inf, taken
        energy = -state[0]
        for j in range(size):
            momentum[j] += step / 2 * gradient[j]
            energy += momentum[j] * momentum[j] / 2
        lowest, highest = min(lowest, energy), max(highest, energy)
        if not highest - lowest < limit:
            return first, math.inf, taken
    return first, energy, count


@helper
def _jump(size: int, control_at: int, row_at: int, trial_at: int) -> None:
    """Try each jump from the row's point; see `engine.jumps`."""
    control, row, trial = integers(control_at), doubles(row_at), doubles(trial_at)
    directions, latest = doubles(control[DIRECTIONS]), doubles(control[LATEST])
    point_at, gradient_at = trial_at + 8, trial_at + 8 * (1 + size)
    for k in range(control[JUMP_COUNT]):
        for j in range(size):
            trial[1 + j] = row[POINT + j] + row[JUMPS + k] * directions[k * size + j]
        failed = call_runner(control[RUNNER], size, point_at, gradient_at, trial_at, control[TABLE])
        if not failed and row[DENSITY] - trial[0] < row[JUMPS + MOST_JUMPS + k]:
            row[ENERGY] += row[DENSITY] - trial[0]
            for j in range(1 + 2 * size):
                row[DENSITY + j] = trial[j]
            for j in range(control[OUTPUT_COUNT]):
                row[POINT + 2 * size + j] = latest[j]


def _advance(size: int, count: int, rows_at: int, control_at: int, step_at: int) -> int:
    """Fill in `count` rows after the first, which holds the start. The step size is updated."""
    room, control, step = np.empty(3 + 9 * size), integers(control_at), doubles(step_at)
    start_at, latest = np.int64(room.ctypes.data).item(), doubles(control[LATEST])
    outputs, wanted = POINT + 2 * size, control[OUTPUT_COUNT]
    width = 8 * (outputs + wanted)
    end_at, back_at = start_at + 8 + 24 * size, start_at + 16 + 48 * size
    start, end = doubles(start_at), doubles(end_at)
    for n in range(1, count + 1):
        before, row = doubles(rows_at + (n - 1) * width), doubles(rows_at + n * width)
        for j in range(1 + 2 * size):
            start[j] = before[DENSITY + j]
        for j in range(size):
            start[1 + 2 * size + j] = row[POINT + j]
        stride = row[STEP] = row[STEP] * step[0]
        most = _MOST_TUNING if row[GAIN] else _MOST_STEPS
        length, parts, work = int(min(max(row[TIME] / stride + 0.5, 1), most)), 1, 0
        first = last = 0.0
        for level in range(_REFINEMENTS + 1):
            limit = _ROUGH if level < _REFINEMENTS else _DIVERGENT
            first, last, taken = _follow(
                size, control_at, start_at, end_at, stride / parts, length * parts, limit
            )
            work += taken
            if last < math.inf:
                break
            parts *= _FINER
        chance = math.exp(min(first - last, 0.0))
        step[0] *= math.exp(row[GAIN] * ((chance if parts == 1 else 0.0) - _TARGET))
        moves = last - first < row[SLACK]
        for j in range(wanted):
            row[outputs + j] = latest[j]
        while moves and parts > 1:
            parts //= _FINER
            _, back, taken = _follow(
                size, control_at, end_at, back_at, -stride / parts, length * parts, _ROUGH
            )
            moves, work = back == math.inf, work + taken
        for j in range(1 + 2 * size):
            row[DENSITY + j] = end[j] if moves else start[j]
        for j in range(outputs, outputs + (0 if moves else wanted)):
            row[j] = before[j]
        row[ENERGY], row[STEPS] = last if moves else first, work + control[JUMP_COUNT]
        _jump(size, control_at, rows_at + n * width, end_at)
        row[DIVERGED] = 1.0 if last == math.inf else 0.0
        control[DONE] = n
        if control[STOP]:
            break
    return room.size  # which keeps it until now


ADVANCE = Compiled(_advance, five_integers)
