"""The one compiled function that runs any tape forwards, and backwards for its gradient.

Its last argument is a table of integers, which `engine.program` lays out.
"""

import math
from typing import Any

import numpy as np
from numba import carray

from bayesvel.engine.addresses import call_kernel, doubles, five_integers, integers
from bayesvel.forward.kernels.jit import Compiled, helper, inlined
from bayesvel.forward.tape import EDGES, Op

# The fields of the table: the points and their coordinates, then the program.
POINTS, OUTPUTS, ROOM, CENTRE, SCALE, LEAD_COUNT, LEAD, BASIS, BEND_COUNT, BENDS = range(10)
STRETCH_COUNT, STRETCHES, CONSTANTS, PRIORS, INPUTS, WEIGHTS, RUNS, STAGES = range(10, 18)
SLOTS, STAGE_COUNT, SPARE_COUNT, OUTPUT_COUNT, PULLED_COUNT = range(18, 23)
# Those of a stage. A kernel's derivatives in `shared` are kept at SPARE, beyond the slots.
OP, START, FIRST, FIRST_RUN, END_RUN, SHARED, ROWS, COLUMNS, CODE, SELECTOR, SPARE = range(11)


@inlined
def _gather(row: Any, table: Any, stage: Any, side: int) -> None:
    """Add weighted slots to a stage's arguments. With `side` = 1, the other way about.

    A run is a target, a source, the step of each (0 or 1), where its weights are, and a length.
    """
    weights = doubles(table[WEIGHTS])
    for number in range(stage[FIRST_RUN], stage[END_RUN]):
        run = integers(table[RUNS] + 48 * number)
        to, source, at, length = run[side], run[1 - side], run[4], run[5]
        if length == 1:
            row[to] += weights[at] * row[source]
        elif run[2 + side] == 0:
            total = 0.0
            for j in range(length):
                total += weights[at + j] * row[source + j]
            row[to] += total
        elif run[3 - side] == 0:
            value = row[source]
            for j in range(length):
                row[to + j] += weights[at + j] * value
        else:
            for j in range(length):
                row[to + j] += weights[at + j] * row[source + j]


@inlined
def _operate(op: int, start: int, first: int, size: int, state: Any, slope: Any) -> None:
    """`forward.tape.evaluate`, with the derivative in each argument."""
    if op == Op.PRODUCT.value:
        for i in range(start, start + size):
            state[i + 2 * size] = state[i] * state[i + size]
            slope[i], slope[i + size] = state[i + size], state[i]
        return
    for i in range(start, start + size):
        a, b = state[i], state[i + size]
        if op == Op.QUOTIENT.value:
            value, by_a, slope[i + size] = a / b, 1 / b, -a / (b * b)
        elif op == Op.HYPOT.value:
            value = math.sqrt(a * a + b * b)
            by_a, slope[i + size] = a / (value + 1e-300), b / (value + 1e-300)
        elif op == Op.LEAST.value:
            width = state[i + 2 * size]
            by_a = 1.0 if a <= b or math.isnan(b) else 0.0
            value, near = a if by_a else b, width - abs(a - b)
            if near > 0:
                value, by_a = value - near * near / (4 * width), 0.5 + (b - a) / (2 * width)
            slope[i + size], slope[i + 2 * size] = 1 - by_a, 0.0
        elif op == Op.EXP.value:
            value = by_a = math.exp(a)
        elif op == Op.LOG.value:
            value, by_a = math.log(a), 1 / a
        elif op == Op.SQRT.value:
            value = math.sqrt(a)
            by_a = 0.5 / value
        elif op == Op.SOFTPLUS.value:
            small = math.exp(-abs(a))
            value, by_a = max(a, 0.0) + math.log1p(small), (1.0 if a > 0 else small) / (1 + small)
        elif op == Op.SIN.value:
            value, by_a = math.sin(a), math.cos(a)
        elif op == Op.ARCSIN.value:
            value, by_a = math.asin(a), 1 / math.sqrt(1 - a * a)
        elif op == Op.ARCTAN.value:
            value, by_a = math.atan(a), 1 / (1 + a * a)
        elif abs(a) < 1e-3:
            value, by_a = a * a / 6, a / 3
        else:
            grown = math.exp(a)
            value = math.log((grown - 1 / grown) / (2 * a))
            by_a = (grown + 1 / grown) / (grown - 1 / grown) - 1 / a
        state[first + i - start], slope[i] = value, by_a


@helper
def _copy(source: np.ndarray, row: Any, start: int) -> None:
    for j in range(source.size):
        row[start + j] = source[j]


@helper
def _run_kernel(stage: Any, address: int, slope: Any) -> int:
    """Returns the number of rows that have derivatives. `address` is that of the slots."""
    start, shared, columns = stage[START], stage[SHARED], stage[COLUMNS]
    values, by_shared, by_each = call_kernel(
        stage[CODE],
        carray(doubles(address + 8 * start), shared),
        carray(doubles(address + 8 * (start + shared)), (stage[ROWS], columns)),
        carray(integers(stage[SELECTOR]), columns),
    )
    _copy(values, doubles(address), stage[FIRST])
    _copy(by_each.reshape(by_each.size), slope, start + shared)
    _copy(by_shared.reshape(by_shared.size), slope, stage[SPARE])
    return len(by_each)


@inlined
def _pull_back(stage: Any, rows: int, slope: Any, pull: Any) -> None:
    """From the gradient in a stage's results to that in its arguments."""
    start, first, columns = stage[START], stage[FIRST], stage[COLUMNS]
    summing = stage[OP] == Op.SUMMING_KERNEL.value
    width = 1 if summing else columns
    for row in range(stage[SHARED]):
        total, at = 0.0, stage[SPARE] + row * width
        for i in range(width):
            total += pull[first + i] * slope[at + i]
        pull[start + row] = total
    for row in range(rows):
        at, weight = start + stage[SHARED] + row * columns, pull[first]
        for i in range(columns if summing else 0):
            pull[at + i] = weight * slope[at + i]
        for i in range(0 if summing else columns):
            pull[at + i] = pull[first + i] * slope[at + i]


@helper
def _enter(point: Any, priors: np.ndarray, slots: Any, state: Any, slope: Any) -> float:
    """Put the inputs in their slots; return their log prior, with its gradient in `point`."""
    total, product = 0.0, 1.0
    for j in range(len(priors)):
        lower, width, value = priors[j, 0], (priors[j, 1] - priors[j, 0]) / EDGES, point[j]
        stretch, by_stretch = 1.0, 0.0
        if width < math.inf:
            above = math.exp(min(max((value - lower) / width, -300.0), 300.0))
            beyond = above * math.exp(-EDGES)
            value = lower + width * math.log((1 + above) / (1 + beyond))
            stretch = above / ((1 + above) * (1 + beyond))
            by_stretch = (1 / (1 + above) - beyond / (1 + beyond)) / width
            product *= stretch if 1e-130 < above < 1e130 else 0.0
            if product < 1e-100:  # one logarithm serves many inputs
                total, product = total + math.log(product), 1.0
        miss = value - priors[j, 2]
        total -= 0.5 * priors[j, 3] * miss * miss
        point[j] = by_stretch - priors[j, 3] * miss * stretch
        if priors[j, 4]:
            value = math.exp(value)
            stretch *= value
        state[slots[j]], slope[slots[j]] = value, stretch
    return total + math.log(product)


@helper
def _evaluate(table: Any, point: Any, size: int, address: int, rows: Any) -> float:
    """The log density. Its gradient, through the stages that are pulled, replaces `point`."""
    length, slots = table[SLOTS], integers(table[INPUTS])
    state, pull, slope = (
        doubles(address),
        doubles(address + 8 * length),
        doubles(address + 16 * length),
    )
    stages, constants = table[STAGE_COUNT], doubles(table[CONSTANTS])
    for j in range(length):
        state[j], pull[j] = constants[j], 0.0
    total = _enter(point, carray(doubles(table[PRIORS]), (size, 5)), slots, state, slope)
    for number in range(stages):
        stage = integers(table[STAGES] + 8 * (SPARE + 1) * number)
        _gather(state, table, stage, 0)
        rows[number] = stage[ROWS]
        if stage[OP] > Op.SUMMING_KERNEL.value:
            _operate(stage[OP], stage[START], stage[FIRST], stage[COLUMNS], state, slope)
        elif stage[OP] != Op.KEEP.value:
            rows[number] = _run_kernel(stage, address, slope)
    pull[length - 1] = 1.0
    for number in range(table[PULLED_COUNT] - 1, -1, -1):
        stage = integers(table[STAGES] + 8 * (SPARE + 1) * number)
        if stage[OP] > Op.SUMMING_KERNEL.value and stage[COLUMNS] == 1:
            for j in range(stage[START], stage[FIRST]):
                pull[j] = pull[stage[FIRST]] * slope[j]
        elif stage[OP] != Op.KEEP.value:
            _pull_back(stage, rows[number], slope, pull)
        _gather(pull, table, stage, 1)
    for j in range(size):
        point[j] += pull[slots[j]] * slope[slots[j]]
    return total + state[length - 1]


def _run(size: int, points: int, gradients: int, densities: int, table_at: int) -> int:
    """All but `size` are addresses. Points are in the coordinates of its frame."""
    table = integers(table_at)
    centre, scale, lead = doubles(table[CENTRE]), doubles(table[SCALE]), integers(table[LEAD])
    basis, wanted, length = doubles(table[BASIS]), table[OUTPUT_COUNT], table[SLOTS]
    address, status = table[ROOM], 0
    point_at = address + 8 * (3 * length + table[SPARE_COUNT])
    point, turns = doubles(point_at), doubles(point_at + 8 * size)
    grown, rows = doubles(point_at + 24 * size), integers(point_at + 48 * size)
    for n in range(table[POINTS]):
        u, by_u = doubles(points + 8 * n * size), doubles(gradients + 8 * n * size)
        for j in range(size):
            point[j] = centre[j] + scale[j] * u[j]
        for k in range(table[LEAD_COUNT]):
            weight = u[lead[k]]
            for j in range(size):
                point[j] += weight * basis[k * size + j]
        jacobian = 0.0
        for k in range(table[STRETCH_COUNT]):  # as in `engine.stretches`
            stretch = doubles(table[STRETCHES] + 8 * k * (3 * size + 2))
            along, rate = stretch[2 * size], stretch[3 * size + 1]
            for j in range(size):
                along += stretch[size + j] * point[j]
                rate += stretch[2 * size + 1 + j] * point[j]
            slope = 1 / math.sqrt(1 + rate * rate)
            growth, jacobian = math.exp(rate * slope) - 1, jacobian + rate * slope
            grown[3 * k], grown[3 * k + 1], grown[3 * k + 2] = growth, along, slope**3
            for j in range(size):
                point[j] += growth * along * stretch[j]
        for k in range(table[BEND_COUNT]):  # as in `engine.bends`
            bend = doubles(table[BENDS] + 8 * k * (6 + size))
            own = point[int(bend[0])]
            above = math.exp(min((own - bend[1]) / bend[2], 300.0))
            rise = math.log(1 + above)
            weight = bend[3] * own + rise * (bend[4] + bend[5] * rise)
            turns[k] = bend[3] + (bend[4] + 2 * bend[5] * rise) * above / ((1 + above) * bend[2])
            for j in range(size):
                point[j] += weight * bend[6 + j]
        doubles(densities)[n] = -math.inf
        density = check = _evaluate(table, point, size, address, rows) + jacobian
        for k in range(table[BEND_COUNT]):
            bend, total = doubles(table[BENDS] + 8 * k * (6 + size)), 0.0
            for j in range(size):
                total += point[j] * bend[6 + j]
            point[int(bend[0])] += total * turns[k]
        for k in range(table[STRETCH_COUNT]):
            stretch, total = doubles(table[STRETCHES] + 8 * k * (3 * size + 2)), 0.0
            for j in range(size):
                total += point[j] * stretch[j]
            by_along = grown[3 * k] * total
            by_rate = ((total + by_along) * grown[3 * k + 1] + 1) * grown[3 * k + 2]
            for j in range(size):
                point[j] += by_along * stretch[size + j] + by_rate * stretch[2 * size + 1 + j]
        for j in range(size):
            by_u[j] = scale[j] * point[j]
            check += point[j]
        for k in range(table[LEAD_COUNT]):
            total = 0.0
            for j in range(size):
                total += basis[k * size + j] * point[j]
            by_u[lead[k]] += total
        if math.isfinite(check):
            doubles(densities)[n] = density
        else:
            status = 1  # an impossible point
        for j in range(wanted):
            doubles(table[OUTPUTS])[n * wanted + j] = doubles(address)[length - 1 - wanted + j]
    return status


RUN = Compiled(_run, five_integers)
