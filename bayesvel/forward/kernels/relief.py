"""Head waves and diving waves under interfaces that rise and fall.

A head wave's time is a delay at each end plus a run along the refractor. `emergence` finds the
delays once a station, so `earliest_branch` has little to do for each pick.
"""

import math

import numpy as np

from bayesvel.forward.kernels.jit import Derivatives, Kernel, helper

FIRST = -1

Triple = tuple[float, float, float]  # at three nodes in a row; `t` counts from the middle one


@helper
def _weights(t: float) -> Triple:
    """Of a quadratic B-spline that goes on straight beyond half a node."""
    if t < -0.5:
        return -t, 1 + t, 0.0
    if t > 0.5:
        return 0.0, 1 - t, t
    return (t - 0.5) ** 2 / 2, 0.75 - t * t, (t + 0.5) ** 2 / 2


@helper
def _curve(values: Triple, t: float) -> Triple:
    """The spline's value and its first two derivatives."""
    (a, b, c), inner = values, min(max(t, -0.5), 0.5)
    curve, slope = a - 2 * b + c, (c - a) / 2
    value = b + curve / 8 + slope * t + curve * inner * (t - inner / 2)
    return value, slope + curve * inner, curve if inner == t else 0.0


@helper
def _quickest(
    down: Triple, below: Triple, point: float, across: float, low: float, high: float, t: float
) -> tuple[float, float]:
    """The least time by way of one piece of the base, and its place: Newton's method, bracketed."""
    time = 0.0
    for number in range(80):
        (rise, slope, curve), (start, slowness, change) = _curve(down, t), _curve(below, t)
        run = across * (t - point)
        leg = math.sqrt(rise * rise + run * run) + 1e-150
        lean = (rise * slope + run * across) / leg
        second = change + (slope * slope + across * across + rise * curve - lean * lean) / leg
        time, first = start + leg, slowness + lean
        low, high = (low, t) if first > 0 else (t, high)
        step = first / second
        circling = number > 8 and number % 2 == 1  # as Newton's steps can, inside the bracket
        if circling or not (second > 0 and low <= t - step <= high):
            step = t - (low + high) / 2
        elif abs(first) < 1e-4 * across:  # the step squares this error
            return time - first * step / 2, t - step
        t -= step
    return time, t


@Kernel
def emergence(shared: np.ndarray, each: np.ndarray, _: np.ndarray) -> Derivatives:
    """When a wave that is known along a layer's base reaches points on its top.

    each: the vertical time under the point; the slowness at the base; the node spacing over the
    rms velocity; the base's depth at a window of nodes; the wave's time at those nodes; and the
    point's place in the window, in nodes, which is data. Moveout within the layer is hyperbolic.
    """
    width, points = (each.shape[0] - 4) // 2, each.shape[1]
    if width < 3:
        raise IndexError("a window needs three nodes or more")
    times, by_each, z, u = np.empty(points), np.zeros((each.shape[0], points)), 3, 3 + width
    # About two depths. Farther out, a steep end that went on straight would give false, early rays.
    farthest = 2.0 * max(width - 4, 1)
    for i in range(points):
        slowness, across, point = each[1, i], each[2, i], each[-1, i]
        near = min(max(int(point + 0.5), 1), width - 2)
        under = each[z + near - 1, i], each[z + near, i], each[z + near + 1, i]
        level = each[0, i] - slowness * _curve(under, point - near)[0]
        least, far, place, height, before = np.inf, 1, 0.0, np.nan, -1.0
        # Under a trough several rays compete, so every piece that holds a minimum is tried. The
        # first and the last are the straight continuations; `slope` is at each one's far end.
        for j in range(width):
            slope = 1.0
            if j < width - 1:
                rise = level + slowness * (each[z + j, i] + each[z + j + 1, i]) / 2
                tilt = slowness * (each[z + j + 1, i] - each[z + j, i])
                run = across * (j + 0.5 - point)
                lean = (rise * tilt + run * across) / math.sqrt(rise**2 + run**2 + 1e-300)
                slope = each[u + j + 1, i] - each[u + j, i] + lean
            if before <= 0 < slope:
                k, bracket = j, (-0.5, 0.5, before / (before - slope) - 0.5)
                if j == 0:
                    k, bracket = 1, (-farthest, -0.5, -0.51)
                elif j == width - 1:
                    k, bracket = j - 1, (0.5, farthest, 0.51)
                down = (
                    level + slowness * each[z + k - 1, i],
                    level + slowness * each[z + k, i],
                    level + slowness * each[z + k + 1, i],
                )
                below = each[u + k - 1, i], each[u + k, i], each[u + k + 1, i]
                time, t = _quickest(down, below, point - k, across, *bracket)
                if time < least:
                    least, far, place, height = time, k, t, _curve(down, t)[0]
            before = slope
        run = across * (far + place - point)
        leg = math.sqrt(height * height + run * run) + 1e-150
        times[i], cosine = least, height / leg
        by_each[0, i], by_each[1, i] = cosine, cosine * (height - each[0, i]) / slowness
        by_each[2, i] = run * (far + place - point) / leg
        there, here = _weights(place), _weights(point - near)
        for j in range(3):
            by_each[z + far + j - 1, i] += cosine * slowness * there[j]
            by_each[z + near + j - 1, i] -= cosine * slowness * here[j]
            by_each[u + far + j - 1, i] = there[j]
    return times, np.zeros((shared.size, points)), by_each


@helper
def _dive(run: float, gradient: float, most: float) -> tuple[float, float, float, float]:
    """(2 / k) asinh(k run / 2) until velocity has grown `most` times, and its three derivatives."""
    if most <= 1:  # over slower ground no ray turns, and the wave keeps to the top
        return run, 1.0, 0.0, 0.0
    u = max(gradient, 0.0) * run / 2
    root = math.sqrt(1 + u * u)
    if root > most:
        u = math.sqrt(most * most - 1)
        intercept = 2 * (math.log(u + most) - u / most) / gradient
        beyond = run - 2 * u / gradient
        return intercept + run / most, 1 / most, -intercept / gradient, -beyond / (most * most)
    if u < 0.03:
        by_gradient = run * run * (0.15 * u**3 - u / 6)
        return run * (1 - u * u / 6 + 0.075 * u**4), 1 / root, by_gradient, 0.0
    time = 2 * math.log(u + root) / gradient
    return time, 1 / root, (run / root - time) / gradient, 0.0


@Kernel
def earliest_branch(shared: np.ndarray, each: np.ndarray, branch: np.ndarray) -> Derivatives:
    """branch: the layer that the wave runs in, from 0, or FIRST of those that arrive.

    shared: each layer's gain of velocity with depth; for each, the most that a ray
    can gain, as a factor; and the difference in time within which a crossover is rounded (data).
    each: for each layer, the time to run along its top; then for each, the delay at both ends.
    """
    layers, picks, width = shared.size // 2, branch.size, shared[-1]
    times = np.empty(picks)
    by_shared, by_each = np.zeros((shared.size, picks)), np.zeros((2 * layers, picks))
    for i in range(picks):
        if not FIRST <= branch[i] < layers:
            raise IndexError("a head wave's interface is outside the stack")
        best = np.inf
        for k in range(layers - 1, -1, -1):
            run, delay = each[k, i], each[layers + k, i]
            if branch[i] != k and (branch[i] != FIRST or math.isnan(delay)):
                continue
            if delay + run / math.sqrt(1 + (shared[k] * run) ** 2 / 12) > best + width:
                continue  # a lower bound that saves the logarithm
            time, by_run, by_gradient, by_most = _dive(run, shared[k], shared[layers + k])
            lead = best - time - delay
            share, near = 1.0 if lead > 0 else 0.0, width - abs(lead)
            best = time + delay if not lead <= 0 else best
            if near > 0:
                best, share = best - near * near / (4 * width), 0.5 + lead / (2 * width)
            for deeper in range(k + 1, layers):
                for row in (deeper, layers + deeper):
                    by_shared[row, i] *= 1 - share
                    by_each[row, i] *= 1 - share
            by_shared[k, i], by_shared[layers + k, i] = share * by_gradient, share * by_most
            by_each[k, i], by_each[layers + k, i] = share * by_run, share
        times[i] = best
    return times, by_shared, by_each
