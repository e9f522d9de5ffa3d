"""The flight phase with R's direction, in O(p³) a unit.

R takes the last left singular vector of the block of p + 1 units. The last column of Q in a
Householder bidiagonalisation, with LAPACK's signs, is the same vector and needs no iteration.
"""

from __future__ import annotations

import math

import numpy as np

from rcompat.arrays import Floats, Ints, State
from rcompat.jit import inner_kernel, kernel
from rcompat.twister import uniform

from ..._progress import with_progress
from .._support.martingale import jump

#: R's cube takes a unit this close to 0 or 1 as settled.
SETTLED = 1e-11
_WORK_BETWEEN_INTERRUPTS = 3 * 10**8


@inner_kernel
def _reflector(vector: Floats, start: int) -> float:
    """Turn ``vector[start:]`` into v, where I - τ v v' zeroes all of it but the first; return τ."""
    head, tail = vector[start], 0.0
    for k in range(start + 1, vector.size):
        tail += vector[k] * vector[k]
    if tail == 0:
        return 0.0
    image = -math.copysign(math.sqrt(head * head + tail), head)
    scale = 1 / (head - image)
    for k in range(start + 1, vector.size):
        vector[k] *= scale
    vector[start] = 1
    return (image - head) / image


@inner_kernel
def _null_vector(block: Floats, work: Floats, direction: Floats) -> None:
    """``block`` has a row for each variable, and is overwritten."""
    p, units = block.shape
    taus, across, sums = work[0], work[1, :p], work[2]
    for i in range(p):
        tau = taus[i] = _reflector(block[i], i)
        for j in range(i + 1, p):
            product = 0.0
            for k in range(i, units):
                product += block[i, k] * block[j, k]
            product *= tau
            for k in range(i, units):
                block[j, k] -= product * block[i, k]
            across[j] = block[j, i]
        if i + 2 < p:
            tau = _reflector(across, i + 1)
            for k in range(units):
                sums[k] = 0
            for j in range(i + 1, p):
                for k in range(units):
                    sums[k] += across[j] * block[j, k]
            for j in range(i + 1, p):
                weight = tau * across[j]
                for k in range(units):
                    block[j, k] -= weight * sums[k]
    for k in range(units):
        direction[k] = k == p
    for i in range(p - 1, -1, -1):
        product = 0.0
        for k in range(i, units):
            product += block[i, k] * direction[k]
        for k in range(i, units):
            direction[k] -= taus[i] * product * block[i, k]


@inner_kernel
def _direction(rows: Floats, slots: Ints, block: Floats, work: Floats, direction: Floats) -> None:
    p, units = block.shape
    for equalise in range(2):
        for j in range(p):
            size = 1e-100
            for k in range(units):
                block[j, k] = rows[slots[k], j]
                size = max(size, abs(block[j, k]))
            work[3, j] = size
            for k in range(units * equalise):
                block[j, k] /= size
        _null_vector(block, work, direction)
        # Variables of very different size drown the small ones: then scale them, and try again.
        balanced = True
        for j in range(p):
            error = 0.0
            for k in range(units):
                error += rows[slots[k], j] * direction[k]
            balanced &= abs(error) <= 1e-10 * work[3, j]
        if balanced:
            break


@kernel
def _steps(
    state: State, rows: Floats, values: Floats, slots: Ints, following: int, most: int
) -> int:
    """Take up to ``most`` steps. Return the next unit to enter, or -1 when none can."""
    p = slots.size - 1
    block, work = np.empty((p, p + 1)), np.empty((4, p + 1))
    direction, moving = np.empty(p + 1), np.empty(p + 1)
    for _ in range(most):
        for k in range(p + 1):
            moving[k] = values[slots[k]]
        _direction(rows, slots, block, work, direction)
        jump(moving, direction, uniform(state))
        for k in range(p + 1):
            values[slots[k]] = moving[k]
        for k in range(p + 1):
            if not SETTLED < moving[k] < 1 - SETTLED:
                if following == values.size:
                    return -1
                slots[k], following = following, following + 1
    return following


def fly_as_r(state: State, rows: Floats, values: Floats) -> None:
    """Algorithm 8.4 on open units in the order given, for as long as p + 1 are open."""
    slots = np.arange(rows.shape[1] + 1)
    following = slots.size if slots.size <= values.size else -1
    most = max(min(_WORK_BETWEEN_INTERRUPTS // (slots.size**3 + 300), values.size), 1)
    for _ in with_progress(range(0, values.size, most), "flight", -(-values.size // most)):
        if following >= 0:
            following = _steps(state, rows, values, slots, following, most)
