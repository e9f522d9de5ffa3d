"""Exponential and gamma variates by SA, GS and GD of Ahrens and Dieter (1972, 1974, 1982)."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats, State
from ..jit import kernel
from ..twister import uniform
from .normal import normal

#: Σ (ln 2)^i / i! over i = 1, ..., k.
_PARTIAL_SUMS = np.array(
    [math.fsum(math.log(2) ** i / math.factorial(i) for i in range(1, k + 1)) for k in range(1, 16)]
    + [1.0]
)
# The polynomials of algorithm GD, highest power first.
_Q = np.array([2.424e-4, 2.4511e-4, -7.388e-5, 0.00144121, 0.00801191, 0.02083148, 0.04166669])
_A = np.array([0.1233795, -0.1367177, 0.1423657, -0.1662921, 0.2000062, -0.250003, 0.3333333])


@kernel
def polynomial(coefficients: Floats, x: float) -> float:
    """By Horner's rule."""
    value = 0.0
    for coefficient in coefficients:
        value = value * x + coefficient
    return value


@kernel
def exponential(state: State) -> float:
    """The next value of ``rexp``: whole multiples of ln 2 from the leading bits, then the rest."""
    whole, u = 0.0, 2 * uniform(state)
    while u <= 1:
        whole += _PARTIAL_SUMS[0]
        u *= 2
    u -= 1
    if u <= _PARTIAL_SUMS[0]:
        return whole + u
    least, k = uniform(state), 0
    while u > _PARTIAL_SUMS[k]:
        least = min(least, uniform(state))
        k += 1
    return whole + least * _PARTIAL_SUMS[0]


@kernel
def exponentials(state: State, count: int) -> Floats:
    """The next ``count`` values of ``rexp``."""
    values = np.empty(count)
    for k in range(count):
        values[k] = exponential(state)
    return values


@kernel
def _small_shape(state: State, shape: float) -> float:
    """GS: rejection from a power of x below 1, and from an exponential above."""
    area = 1 + 0.36787944117144233 * shape
    while True:
        p = area * uniform(state)
        if p >= 1:
            x = -math.log((area - p) / shape)
            threshold = (1 - shape) * math.log(x)
        else:
            x = threshold = math.exp(math.log(p) / shape)
        if exponential(state) >= threshold:
            return x


@kernel
def _log_quotient(t: float, shape: float) -> float:
    """The logarithm of the density of t over the normal density."""
    square = shape - 0.5
    root = math.sqrt(square)
    constant, v = polynomial(_Q, 1 / shape) * (1 / shape), t / (root + root)
    if abs(v) <= 0.25:
        return constant + 0.5 * t * t * polynomial(_A, v) * v
    return constant - root * t + 0.25 * t * t + (square + square) * math.log(1 + v)


@kernel
def _laplace_hat(shape: float) -> tuple[float, float, float]:
    """The centre, the width and the height of the hat for the last step of GD."""
    square = shape - 0.5
    root = math.sqrt(square)
    if shape <= 3.686:
        return 0.463 + root + 0.178 * square, 1.235, 0.195 / root - 0.079 + 0.16 * root
    if shape <= 13.022:
        return 1.654 + 0.0076 * square, 1.68 / root + 0.275, 0.062 / root + 0.024
    return 1.77, 0.75, 0.1515 / root


@kernel
def gamma(state: State, shape: float, scale: float) -> float:
    """The next ``rgamma``. From shape 1 on, it is (root + t / 2)² for a nearly normal t."""
    if shape == 0 or scale == 0:
        return 0.0
    if shape < 1:
        return scale * _small_shape(state, shape)
    root, t = math.sqrt(shape - 0.5), normal(state)
    x = root + 0.5 * t
    if t >= 0:
        return scale * (x * x)
    u = uniform(state)
    if (5.656854 - root * 12) * u <= t * t * t:  # the squeeze
        return scale * (x * x)
    if x > 0 and math.log(1 - u) <= _log_quotient(t, shape):
        return scale * (x * x)
    centre, width, height = _laplace_hat(shape)
    while True:
        e = exponential(state)
        u = 2 * uniform(state) - 1
        t = centre - width * e if u < 0 else centre + width * e
        if t >= -0.71874483771719:
            quotient = _log_quotient(t, shape)
            if quotient > 0 and height * abs(u) <= math.expm1(quotient) * math.exp(e - 0.5 * t * t):
                x = root + 0.5 * t
                return scale * x * x


@kernel
def gammas(state: State, shapes: Floats, scales: Floats) -> Floats:
    """One variate for each pair of parameters."""
    values = np.empty(shapes.size)
    for k in range(shapes.size):
        values[k] = gamma(state, shapes[k], scales[k])
    return values
