"""Poisson variates: inversion below a mean of 10, and algorithm PD of Ahrens and Dieter (1982).

Ahrens, J. H. and Dieter, U. (1982), "Computer generation of Poisson deviates from modified normal
distributions", *ACM Transactions on Mathematical Software* 8, 163–179.
"""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats, State
from ..jit import kernel
from ..twister import uniform
from .gamma import exponential, gamma, polynomial
from .normal import normal

_LONGEST_INVERSION = 35
_NORMAL_PEAK = 1 / math.sqrt(2 * math.pi)
_FACTORIALS = np.array([float(math.factorial(k)) for k in range(10)])
# (ln(1 + v) - v) / v², highest power first.
_A = np.array([0.125006, -0.1384794, 0.1421878, -0.1661269, 0.2000118, -0.2500068, 0.3333333, -0.5])


@kernel
def _by_inversion(state: State, mean: float) -> float:
    while True:
        u = uniform(state)
        mass = cumulative = math.exp(-mean)
        for count in range(_LONGEST_INVERSION + 1):
            if u <= cumulative:
                return float(count)
            mass *= mean / (count + 1)
            cumulative += mass


@kernel
def _poisson_mass(count: float, mean: float) -> tuple[float, float]:
    """The probability of ``count``, as a factor and an exponent."""
    if count < 10:
        return math.pow(mean, count) / _FACTORIALS[int(count)], -mean
    stirling = 1 / 12 / count
    stirling -= 4.8 * stirling * stirling * stirling
    v = (mean - count) / count
    if abs(v) <= 0.25:
        exponent = count * v * v * polynomial(_A, v)
    else:
        exponent = count * math.log(1 + v) - (mean - count)
    return _NORMAL_PEAK / math.sqrt(count), exponent - stirling


@kernel
def _normal_mass(count: float, mean: float) -> tuple[float, float]:
    """The same for a normal variate that is rounded down, by its series in Hermite polynomials.

    The names b1, b2 and c0 to c3 are those of Ahrens and Dieter (1982).
    """
    b1 = 1 / 24 / mean
    b2 = 0.3 * b1 * b1
    c3 = b1 * b2 / 7
    c2 = b2 - 15 * c3
    c1 = b1 - 6 * b2 + 45 * c3
    c0 = 1 - b1 + 3 * b2 - 15 * c3
    x = (0.5 - (mean - count)) / math.sqrt(mean)
    x *= x
    return _NORMAL_PEAK / math.sqrt(mean) * (((c3 * x + c2) * x + c1) * x + c0), -0.5 * x


@kernel
def poisson(state: State, mean: float) -> float:
    """The next value of ``rpois``: a rounded normal variate, or else one from a Laplace hat."""
    if mean < 10:
        return _by_inversion(state, mean) if mean > 0 else 0.0
    deviation = math.sqrt(mean)
    count = np.floor(mean + deviation * normal(state))
    if count >= np.floor(mean - 1.1484):
        return count
    if count >= 0:
        u, gap = uniform(state), mean - count
        if 6 * mean * mean * u >= gap * gap * gap:  # the squeeze
            return count
        wanted, wanted_exponent = _poisson_mass(count, mean)
        offered, offered_exponent = _normal_mass(count, mean)
        if offered - u * offered <= wanted * math.exp(wanted_exponent - offered_exponent):
            return count
    while True:
        e = exponential(state)
        u = 2 * uniform(state) - 1
        t = 1.8 + (e if u >= 0 else -e)
        if t > -0.6744:
            count = np.floor(mean + deviation * t)
            wanted, wanted_exponent = _poisson_mass(count, mean)
            offered, offered_exponent = _normal_mass(count, mean)
            lacking = wanted * math.exp(wanted_exponent + e) - offered * math.exp(
                offered_exponent + e
            )
            if 0.1069 / mean * abs(u) <= lacking:
                return count


@kernel
def poissons(state: State, means: Floats) -> Floats:
    """One variate for each mean."""
    counts = np.empty(means.size)
    for k in range(means.size):
        counts[k] = poisson(state, means[k])
    return counts


@kernel
def noncentral_chi_squares(state: State, freedoms: Floats, centralities: Floats) -> Floats:
    """Each is a central one on a Poisson number of pairs of degrees, plus one on its own."""
    values = np.empty(freedoms.size)
    for k in range(freedoms.size):
        mixed = gamma(state, poisson(state, 0.5 * centralities[k]), 2.0)
        values[k] = mixed + gamma(state, freedoms[k] / 2, 2.0)
    return values
