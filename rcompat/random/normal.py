"""Normal variates by inversion, R's default."""

from __future__ import annotations

import math

import numpy as np

from ..arrays import Floats, State
from ..jit import kernel
from ..kernels.interpreter import each
from ..twister import uniform, uniforms

# Algorithm AS 241 (Wichura 1988): numerator and denominator of each region, highest power first.
# fmt: off
_CENTRE = np.array([
    [2509.0809287301226727, 33430.575583588128105, 67265.770927008700853,
     45921.953931549871457, 13731.693765509461125, 1971.5909503065514427,
     133.14166789178437745, 3.387132872796366608],
    [5226.495278852854561, 28729.085735721942674, 39307.89580009271061,
     21213.794301586595867, 5394.1960214247511077, 687.1870074920579083,
     42.313330701600911252, 1.0],
])
_SHOULDER = np.array([
    [7.7454501427834140764e-4, 0.0227238449892691845833, 0.24178072517745061177,
     1.27045825245236838258, 3.64784832476320460504, 5.7694972214606914055,
     4.6303378461565452959, 1.42343711074968357734],
    [1.05075007164441684324e-9, 5.475938084995344946e-4, 0.0151986665636164571966,
     0.14810397642748007459, 0.68976733498510000455, 1.6763848301838038494,
     2.05319162663775882187, 1.0],
])
_TAIL = np.array([
    [2.01033439929228813265e-7, 2.71155556874348757815e-5, 0.0012426609473880784386,
     0.026532189526576123093, 0.29656057182850489123, 1.7848265399172913358,
     5.4637849111641143699, 6.6579046435011037772],
    [2.04426310338993978564e-15, 1.4215117583164458887e-7, 1.8463183175100546818e-5,
     7.868691311456132591e-4, 0.0148753612908506148525, 0.13692988092273580531,
     0.59983220655588793769, 1.0],
])
# fmt: on


@kernel
def _rational(coefficients: Floats, x: float, factor: float) -> float:
    numerator = denominator = 0.0
    for k in range(8):
        numerator = numerator * x + coefficients[0, k]
        denominator = denominator * x + coefficients[1, k]
    return factor * numerator / denominator


@kernel
def _central_quantile(centred: float) -> float:
    return _rational(_CENTRE, 0.180625 - centred * centred, centred)


@kernel
def normal_quantile(p: float) -> float:
    """R's ``qnorm`` for ``p`` in (0, 1)."""
    centred = p - 0.5
    if abs(centred) <= 0.425:
        return _central_quantile(centred)
    depth = math.sqrt(-math.log(min(p, 1 - p)))
    sign = math.copysign(1.0, centred)
    if depth <= 5:
        return _rational(_SHOULDER, depth - 1.6, sign)
    return _rational(_TAIL, depth - 5, sign)


@kernel
def _finer(coarse: float, fine: float) -> float:
    """One uniform of 59 bits from two."""
    return (np.floor(134217728.0 * coarse) + fine) / 134217728.0


@kernel
def normal(state: State) -> float:
    """The next value of ``rnorm``, which takes two uniforms."""
    return normal_quantile(_finer(uniform(state), uniform(state)))


@kernel
def normals(state: State, count: int) -> Floats:
    """The next ``count`` values of ``rnorm``: first as if all were central, then the tails."""
    u, p, values = uniforms(state, 2 * count), np.empty(count), np.empty(count)
    for k in each(count):
        p[k] = _finer(u[2 * k], u[2 * k + 1])
        values[k] = _central_quantile(p[k] - 0.5)
    for k in np.flatnonzero(np.abs(p - 0.5) > 0.425):
        values[k] = normal_quantile(p[k])
    return values


@kernel
def exponentiated(values: Floats) -> Floats:
    """exp by the C library, as in R; NumPy's own can differ in the last bit."""
    powers = np.empty(values.size)
    for k in range(values.size):
        powers[k] = math.exp(values[k])
    return powers
