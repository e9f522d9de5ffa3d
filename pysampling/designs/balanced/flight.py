"""The fast flight phase (Algorithm 8.4) in O(p²) a unit.

As in the simplex method, p open units form a basis whose inverse is kept. A new unit, written in
that basis, gives the direction; if a basic unit settles, the new one takes its place by a
rank-one update. A vacant slot keeps its old column, so a loss of rank needs no special case.
"""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats, State
from rcompat.jit import inner_kernel, kernel
from rcompat.twister import uniform

from .._support.martingale import jump

_NOISE = 1e-10
_STEPS_BETWEEN_CHECKS = 8


@inner_kernel
def _combine(rows: Floats, weights: Floats, result: Floats) -> None:
    """``weights @ rows``."""
    count = weights.size
    for j in range(0, count - 3, 4):  # four sums at a time stay in registers
        first = second = third = fourth = 0.0
        for i in range(count):
            first += weights[i] * rows[i, j]
            second += weights[i] * rows[i, j + 1]
            third += weights[i] * rows[i, j + 2]
            fourth += weights[i] * rows[i, j + 3]
        result[j], result[j + 1], result[j + 2], result[j + 3] = first, second, third, fourth
    if count & 2:
        j, first, second = count & ~3, 0.0, 0.0
        for i in range(count):
            first += weights[i] * rows[i, j]
            second += weights[i] * rows[i, j + 1]
        result[j], result[j + 1] = first, second
    if count & 1:
        first = 0.0
        for i in range(count):
            first += weights[i] * rows[i, count - 1]
        result[count - 1] = first


@inner_kernel
def _largest(values: Floats) -> float:
    largest = 0.0
    for j in range(values.size):
        largest = max(largest, abs(values[j]))
    return largest


@inner_kernel
def _exchange(basis: Floats, inverse: Floats, slot: int, row: Floats, mix: Floats) -> None:
    """Put ``row``, which is ``mix @ basis``, into ``slot``."""
    pivot, count = 1 / mix[slot], mix.size
    for i in range(0, count - 1, 2):  # two rows at a time halve the cost of the short inner loop
        upper, lower = inverse[i, slot] * pivot, inverse[i + 1, slot] * pivot
        for j in range(count):
            share = mix[j]
            inverse[i, j] -= upper * share
            inverse[i + 1, j] -= lower * share
        inverse[i, slot], inverse[i + 1, slot] = upper, lower
    for i in range(count & ~1, count):
        upper = inverse[i, slot] * pivot
        for j in range(count):
            inverse[i, j] -= upper * mix[j]
        inverse[i, slot] = upper
    for j in range(count):
        basis[slot, j] = row[j]


@kernel
def fly(state: State, rows: Floats, values: Floats) -> None:
    """Settle all of ``values`` but at most the rank of ``rows``, and keep ``values @ rows``."""
    count, p = rows.shape
    basis, inverse = np.empty((p, p)), np.empty((p, p))
    slots = np.empty(p, np.int64)
    row, mix, check = np.empty(p), np.empty(p), np.empty(p)
    # The slots, then the new unit. A row is scaled to length 1, which ``stretch`` undoes.
    moving, stretch, direction = np.empty(p + 1), np.empty(p + 1), np.empty(p + 1)
    for j in range(p):  # np.zeros and np.full would each be compiled first
        slots[j], moving[j], stretch[j] = -1, 0.0, 0.0
    waiting, held, following = np.empty(2 * p + 2, np.int64), 0, 0
    worn, trusted = True, 0
    while held or following < count:
        if worn:  # start afresh; the basic units enter again
            for i in range(p):
                if slots[i] >= 0:
                    values[slots[i]], waiting[held], held = moving[i], slots[i], held + 1
                slots[i] = -1
                for j in range(p):
                    basis[i, j] = inverse[i, j] = i == j
            worn, trusted = False, held
        if held:
            unit, held = waiting[held - 1], held - 1
        else:
            unit, following = following, following + 1
        if not 0 < values[unit] < 1:
            continue
        length = 1e-100
        for j in range(p):
            length = max(length, abs(rows[unit, j]))
        moving[p], stretch[p] = values[unit], 1 / length
        for j in range(p):
            row[j] = rows[unit, j] * stretch[p]
        _combine(inverse, row, mix)
        noise = _NOISE * max(_largest(mix), 1.0)
        trusted -= 1
        if trusted < 0:
            _combine(basis, mix, check)
            for j in range(p):
                check[j] -= row[j]
            if not _largest(check) < 0.01 * noise:
                waiting[held], held, worn = unit, held + 1, True
                continue
            trusted = _STEPS_BETWEEN_CHECKS
        slot, best = -1, noise
        for j in range(p):
            if slots[j] < 0 and abs(mix[j]) > best:
                slot, best = j, abs(mix[j])
        if slot < 0:
            for j in range(p):
                counts = slots[j] >= 0 and abs(mix[j]) > 1e-3 * noise
                direction[j] = -mix[j] * stretch[j] if counts else 0.0
            direction[p] = stretch[p]
            jump(moving, direction, uniform(state))
            values[unit], best = moving[p], 0.0
            for j in range(p):
                if slots[j] >= 0 and not 0 < moving[j] < 1:
                    values[slots[j]], slots[j] = moving[j], -1
                    if abs(mix[j]) > best:
                        slot, best = j, abs(mix[j])
        if slot >= 0 and 0 < moving[p] < 1:
            _exchange(basis, inverse, slot, row, mix)
            if abs(mix[slot]) < 1e-3 * noise / _NOISE and not held:  # a small pivot costs digits
                trusted = 0
            slots[slot], moving[slot], stretch[slot] = unit, moving[p], stretch[p]
    for j in range(p):
        if slots[j] >= 0:
            values[slots[j]] = moving[j]
