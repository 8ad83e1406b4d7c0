"""The log density of pick errors that are correlated along an event and include blunders.

An error is white noise plus a process with covariance (L e^(-d/L) - l e^(-d/l)) / (L - l) at
distance d: rough like a first-order autoregression when l is small, and smooth at distances
under l. A Kalman filter predicts each error from those before it, so the cost is linear. At each
step the pick may instead be a blunder, Cauchy-distributed, which then updates the filter only in
proportion to its chance of being sound. The product of these predictions is a proper density.

Where blunders are allowed, a sound pick misses its prediction by Student's t of unit variance
and not by a normal error. Otherwise a kink in the errors would have to be either a blunder or a
sign of larger errors, and the posterior would split in two.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from bayesvel.forward.kernels.jit import Derivatives, Kernel

BLUNDER_SIZE = 8.0  # the scale of a blunder, in errors of a sound pick's prediction
MOST_RATIO = 0.8  # of l to L; the covariance cancels badly as they meet
_STUDENT_PEAK = math.gamma(4) / (math.gamma(3.5) * math.sqrt(5 * math.pi))  # 7 degrees of freedom
COMMON = 4  # parameters shared by all events


@Kernel
def pick_errors(shared: np.ndarray, each: np.ndarray, event: np.ndarray) -> Derivatives:
    """The log density, then the three vectors that `pick_terms` reads.

    shared: odds (correlated over white variance), L, a smoothing length s that gives
    l / L = 0.8 s / (s + L), blunder rate; then each event's level; then its factor on the odds.
    each: the residual; sigma as stated, or 1; the distance from the pick before, of which a
    negative one opens a series.
    """
    residual, sigma, gaps = each[0], each[1], each[2]
    picks, events = event.size, (shared.size - COMMON) // 2
    length, smooth, rate = shared[1], shared[2], shared[3]
    ratio = MOST_RATIO * smooth / (smooth + length)
    by_shared, by_residual = np.zeros(shared.size), np.empty(picks)
    values, steps = np.empty(1 + 3 * picks), np.empty((picks, 12))
    checks = values[1:]
    total, product, last_gap, last_event = 0.0, 1.0, -1.0, -1
    a1 = a2 = m1 = m2 = d11 = d12 = d22 = level = c1 = c2 = 0.0
    for i in range(picks):
        if event[i] != last_event:
            last_event = event[i]
            level = shared[COMMON + last_event]
            odds = shared[0] * shared[COMMON + events + last_event]
            c1 = odds / ((1 + odds) * (1 - ratio))
            c2 = -ratio * c1
        gap = gaps[i]
        if abs(gap - last_gap) > 1e-9 * gap:
            last_gap = gap
            a1 = math.exp(-gap / length) if gap >= 0 else 0.0
            a2 = math.exp(-gap / (length * ratio)) if gap >= 0 else 0.0
        # m is the state's mean and d the variance that earlier picks have removed from it.
        m1, m2, d11, d12, d22 = a1 * m1, a2 * m2, a1 * a1 * d11, a1 * a2 * d12, a2 * a2 * d22
        g1, g2 = c1 - d11 - d12, c2 - d12 - d22
        variance, scale = 1 - d11 - 2 * d12 - d22, 1 / (level * sigma[i])
        error = residual[i] * scale - m1 - m2
        precision, square = 1 / variance, error * error
        root = math.sqrt(precision)
        if rate > 0:  # over one denominator, since the next pick has to wait for each division
            student = (5 * variance + square) ** 4
            cauchy = BLUNDER_SIZE**2 * variance + square
            good = (1 - rate) * 625 * _STUDENT_PEAK * variance * variance * cauchy
            both = good * variance + rate * BLUNDER_SIZE / math.pi * student
            gain, density = good / both, both * variance / (student * cauchy)
        else:
            density, gain = 1 / math.sqrt(2 * math.pi), precision
            total -= square * precision / 2
        checks[2 * picks + i] = density * root * scale
        product *= checks[2 * picks + i]
        if not 1e-100 < product < 1e100:  # one logarithm serves many picks
            total, product = total + math.log(product), 1.0
        steps[i, 0], steps[i, 1], steps[i, 2], steps[i, 3], steps[i, 4] = m1, m2, d11, d12, d22
        steps[i, 5], steps[i, 6], steps[i, 7], steps[i, 8] = a1, a2, g1, g2
        steps[i, 9], steps[i, 10], steps[i, 11] = precision, error, scale
        checks[i], checks[picks + i] = gain * variance, error * root
        m1, m2 = m1 + gain * error * g1, m2 + gain * error * g2
        d11, d12, d22 = d11 + gain * g1 * g1, d12 + gain * g1 * g2, d22 + gain * g2 * g2

    # The same steps in reverse: from here each name is the derivative in that quantity.
    m1 = m2 = d11 = d12 = d22 = c1 = c2 = level = 0.0
    decay1 = decay2 = by_ratio = blunders = 0.0
    for i in range(picks - 1, -1, -1):
        g1, g2, precision, error, sound = (
            steps[i, 7],
            steps[i, 8],
            steps[i, 9],
            steps[i, 10],
            checks[i],
        )
        gain, lead = sound * precision, m1 * g1 + m2 * g2
        by_gain = error * lead + d11 * g1 * g1 + d12 * g1 * g2 + d22 * g2 * g2
        by_good = sound + by_gain * gain * (1 - sound)
        square = error * error * precision
        slope = 1.0
        if rate > 0:
            slope = by_good * 8 / (5 + square) + (1 - by_good) * 2 / (BLUNDER_SIZE**2 + square)
        by_error = gain * lead - slope * error * precision
        by_variance = precision * ((slope * square - 1) / 2 - by_gain * gain)
        by_g1 = gain * (error * m1 + 2 * d11 * g1 + d12 * g2)
        by_g2 = gain * (error * m2 + d12 * g1 + 2 * d22 * g2)
        blunders += 1 - by_good
        c1, c2, m1, m2 = c1 + by_g1, c2 + by_g2, m1 - by_error, m2 - by_error
        d11, d22 = d11 - by_g1 - by_variance, d22 - by_g2 - by_variance
        d12 -= by_g1 + by_g2 + 2 * by_variance
        decay1 += gaps[i] * (m1 * steps[i, 0] + 2 * d11 * steps[i, 2] + d12 * steps[i, 3])
        decay2 += gaps[i] * (m2 * steps[i, 1] + 2 * d22 * steps[i, 4] + d12 * steps[i, 3])
        a1, a2 = steps[i, 5], steps[i, 6]
        m1, m2, d11, d12, d22 = a1 * m1, a2 * m2, a1 * a1 * d11, a1 * a2 * d12, a2 * a2 * d22
        by_residual[i] = by_error * steps[i, 11]
        level -= 1 + by_residual[i] * residual[i]
        if i == 0 or event[i - 1] != event[i]:
            own_level, own_odds = COMMON + event[i], COMMON + events + event[i]
            odds = shared[0] * shared[own_odds]
            by_odds = (c1 - ratio * c2) / ((1 - ratio) * (1 + odds) ** 2)
            by_shared[0] += by_odds * shared[own_odds]
            by_ratio += (c1 - c2) * odds / ((1 + odds) * (1 - ratio) ** 2)
            by_shared[own_level] += level / shared[own_level]
            by_shared[own_odds] += by_odds * shared[0]
            c1 = c2 = level = 0.0
    by_ratio = (by_ratio + decay2 / (length * ratio**2)) * MOST_RATIO / (smooth + length) ** 2
    by_shared[1] = (decay1 + decay2 / ratio) / length**2 - by_ratio * smooth
    by_shared[2] = by_ratio * length
    if rate > 0:
        by_shared[3] = blunders / rate - (picks - blunders) / (1 - rate)
    values[0] = total + math.log(product)
    return values, by_shared.reshape((shared.size, 1)), by_residual.reshape((1, picks))


def pick_terms(shared: np.ndarray, each: ArrayLike, event: np.ndarray) -> np.ndarray:
    """Rows of each pick's chance of being sound, its standardised error, and its log density given
    the picks before it. The arguments are those of `pick_errors`.
    """
    sound, error, density = pick_errors(shared, each, event)[0][1:].reshape(3, -1)
    return np.array([sound, error, np.log(density) - (shared[3] == 0) * error**2 / 2])


def draw_errors(
    shared: np.ndarray, gaps: np.ndarray, event: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """Errors for a sigma of 1, from the same predictions. `shared` has a row for each draw."""
    odds, length, smooth, rate = shared.T[:COMMON]
    levels, factors = np.split(shared.T[COMMON:], 2)
    ratio, shape = MOST_RATIO * smooth / (smooth + length), (gaps.size, len(shared))
    sound = np.where(rate > 0, rng.standard_t(7, shape) * (5 / 7) ** 0.5, rng.normal(size=shape))
    miss = np.where(rng.random(shape) < rate, BLUNDER_SIZE * rng.standard_cauchy(shape), sound)
    good = (1 - rate) * _STUDENT_PEAK / (1 + miss**2 / 5) ** 4
    trust = good / (good + rate * BLUNDER_SIZE / (np.pi * (BLUNDER_SIZE**2 + miss**2)))
    share, parts = 1 - 1 / (1 + odds * factors), np.array([1 + 0 * ratio, -ratio]) / (1 - ratio)
    mean, removed, lengths = (
        0 * parts,
        0 * parts * parts[:, None],
        np.array([length, length * ratio]),
    )
    for i, gap in enumerate(gaps):
        decay = np.exp(-gap / lengths) if gap >= 0 else 0 * lengths
        mean, removed = decay * mean, decay * decay[:, None] * removed
        sd = np.sqrt(1 - removed.sum(axis=(0, 1)))
        gain = (share[event[i]] * parts - removed.sum(axis=0)) / sd
        error = mean.sum(axis=0) + sd * miss[i]
        mean, removed = mean + trust[i] * miss[i] * gain, removed + trust[i] * gain * gain[:, None]
        miss[i] = error
    return (miss * levels[event]).T
