"""Binomial and multinomial variates that spend random numbers as R's do.

Small means are inverted. Large ones use algorithm BTPE of Kachitvichyanukul and Schmeiser (1988).
"""

from __future__ import annotations

import math

import numpy as np

from ..arithmetic import add_extended, is_extended, renormalise
from ..arrays import Floats, Ints, State
from ..jit import inner_kernel, kernel
from ..twister import BINOMIAL, uniform

_INVERSION_BELOW_MEAN = 30.0
_LONGEST_INVERSION = 110


@inner_kernel
def _power(base: float, exponent: int) -> float:
    """By repeated squaring, unless the exponent is so large that this loses too many digits."""
    if exponent > 65536:
        return math.pow(base, float(exponent))
    power = 1.0
    while exponent:
        if exponent & 1:
            power *= base
        exponent >>= 1
        base *= base
    return power


@inner_kernel
def _by_inversion(state: State, trials: int, p: float) -> int:
    while True:
        u = uniform(state)
        if u < 1 - trials * p - 1e-9:  # below P(0) by Bernoulli's inequality: spares the power
            return 0
        odds = p / (1 - p)
        mass = _power(1 - p, trials)
        for count in range(_LONGEST_INVERSION + 2):
            if u < mass:
                return count
            u -= mass
            mass *= odds * (trials + 1) / (count + 1) - odds


@kernel
def _stirling_correction(x: float) -> float:
    square = x * x
    return (13860 - (462 - (132 - (99 - 140 / square) / square) / square) / square) / x / 166320


@kernel
def _under_density(height: float, count: int, mode: int, trials: int, p: float) -> bool:
    """Whether ``height`` is at most P(count) / P(mode)."""
    q = 1 - p
    variance = trials * p * q
    distance = abs(count - mode)
    if distance <= 20 or distance >= variance / 2 - 1:
        odds = p / q
        ratio = 1.0
        for k in range(min(count, mode) + 1, max(count, mode) + 1):
            step = odds * (trials + 1) / k - odds
            ratio = ratio * step if count > mode else ratio / step
        return height <= ratio
    margin = distance / variance * ((distance * (distance / 3 + 0.625) + 1 / 6) / variance + 0.5)
    normal = -distance * distance / (2 * variance)
    log_height = math.log(height)
    if abs(log_height - normal) > margin:
        return log_height < normal
    hits, mode_hits = count + 1.0, mode + 1.0
    misses, mode_misses = trials - count + 1.0, trials - mode + 1.0
    return log_height <= (
        (mode + 0.5) * math.log(mode_hits / hits)
        + (trials - mode + 0.5) * math.log(mode_misses / misses)
        + (count - mode) * math.log(misses * p / (hits * q))
        + _stirling_correction(mode_hits)
        + _stirling_correction(mode_misses)
        + _stirling_correction(hits)
        + _stirling_correction(misses)
    )


@kernel
def _by_rejection(state: State, trials: int, p: float) -> int:
    """The envelope is a triangle, two parallelograms and two exponential tails."""
    if state[BINOMIAL]:
        state[BINOMIAL] = 2
    q = 1 - p
    peak = trials * p + p
    mode = int(peak)
    radius = int(2.195 * math.sqrt(trials * p * q) - 4.6 * q) + 0.5
    centre = mode + 0.5
    left, right = centre - radius, centre + radius
    shoulder = 0.134 + 20.5 / (15.3 + mode)
    left_rate = (peak - left) / (peak - left * p)
    left_rate *= 1 + 0.5 * left_rate
    right_rate = (right - peak) / (right * q)
    right_rate *= 1 + 0.5 * right_rate
    body_area = radius * (1 + shoulder + shoulder)
    with_left_tail = body_area + shoulder / left_rate
    whole_area = with_left_tail + shoulder / right_rate
    while True:
        u = uniform(state) * whole_area
        height = uniform(state)
        if u <= radius:
            return int(centre - radius * height + u)
        if u <= body_area:
            x = left + (u - radius) / shoulder
            height = height * shoulder + 1 - abs(centre - x) / radius
            if not 0 < height <= 1:
                continue
        elif u <= with_left_tail:
            x = left + math.log(height) / left_rate
            height *= (u - body_area) * left_rate
        else:
            x = right - math.log(height) / right_rate
            height *= (u - with_left_tail) * right_rate
        count = int(x)
        if 0 <= count <= trials and _under_density(height, count, mode, trials, p):
            return count


@inner_kernel
def binomial(state: State, trials: int, p: float) -> int:
    """The next value of ``rbinom(1, trials, p)``."""
    if trials == 0 or p <= 0:
        return 0
    if p >= 1:
        return trials
    smaller = min(p, 1 - p)
    if trials * smaller < _INVERSION_BELOW_MEAN:
        count = _by_inversion(state, trials, smaller)
    else:
        count = _by_rejection(state, trials, smaller)
    return trials - count if p > 0.5 else count


@kernel
def binomials(state: State, trials: Ints, p: Floats) -> Ints:
    """One binomial for each pair of parameters."""
    counts = np.empty(p.size, np.int64)
    for k in range(p.size):
        counts[k] = binomial(state, trials[k], p[k])
    return counts


@kernel
def normalised(weights: Floats) -> Floats:
    """``weights`` over their plain running sum, which is how R scales a ``prob`` argument."""
    total = 0.0
    for k in range(weights.size):
        total += weights[k]
    shares = np.empty(weights.size)
    for k in range(weights.size):
        shares[k] = weights[k] / total
    return shares


@kernel
def multinomial(state: State, trials: int, weights: Floats) -> Ints:
    """The next value of ``rmultinom(1, trials, weights)``: a binomial for each cell in turn."""
    counts = np.zeros(weights.size, np.int64)
    if trials == 0:
        return counts
    shares = normalised(weights)
    high = low = 0.0
    for k in range(shares.size):
        high, low = add_extended(high, low, shares[k])
    last = 0
    for k in range(shares.size):
        share = shares[k]
        if share == 0:
            continue
        last = k
        if k == shares.size - 1:
            break
        high, low = renormalise(high, low)
        # Whether the last positive cell spends a uniform hangs on the final bits of this ratio.
        p = (
            share / high
            if share < 0.5 * high or not is_extended()
            else 1 + ((share - high) - low) / high
        )
        counts[k] = binomial(state, trials, p if high > 0 else 1.0)
        trials -= counts[k]
        if trials == 0:
            break
        high, low = add_extended(high, low, -share)
    counts[last] += trials
    return counts
