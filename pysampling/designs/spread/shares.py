"""The maximal weights of correlated Poisson sampling: how much of a decision each unit bears."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints
from rcompat.jit import inner_kernel

BINS = 32


class Work(NamedTuple):
    """The neighbours of one step, with their distances and weights, and room to sort them in."""

    found: Ints
    distances: Floats
    weights: Floats
    border: Ints
    sums: Floats
    #: For each leaf, the distance that its last step reached; the last entry for any leaf.
    reaches: Floats


@inner_kernel
def greatest_weight(value: float, if_taken: float, if_not: float) -> float:
    """The weight that keeps ``value`` within 0 and 1. The factors are 1 / (1 − p) and 1 / p."""
    down, up = value * if_taken, (1 - value) * if_not
    return down if down < up else up


@inner_kernel
def reach(work: Work, count: int) -> tuple[float, int, float]:
    """The distance at which the weights pass 1, the units there, and the weight left for them.

    Those units are ``work.border[:count]``. Bins close in on them, which spares a sort.
    """
    distances, border, rest = work.distances, work.border, 1.0
    for k in range(count):
        border[k] = k
    while True:
        low, high = np.inf, 0.0
        for k in range(count):
            distance = distances[border[k]]
            low = distance if distance < low else low
            high = distance if distance > high else high
        if low == high:
            return low, count, rest
        scale = min((BINS - 0.5) / (high - low), 1e300)
        for b in range(BINS):
            work.sums[b] = 0
        for k in range(count):
            work.sums[int((distances[border[k]] - low) * scale)] += work.weights[border[k]]
        last, passing = int((high - low) * scale), 0
        if last == 0:  # distances too small to tell apart
            return low, count, rest
        while passing < last and work.sums[passing] < rest:
            rest -= work.sums[passing]
            passing += 1
        kept = 0
        for k in range(count):
            neighbour = border[kept] = border[k]
            kept += int(int((distances[neighbour] - low) * scale) == passing)
        count = kept


@inner_kernel
def share(work: Work, count: int, sharing: int, rest: float) -> float:
    """Units at one distance share ``rest`` equally, as far as each can take its share; return it.

    Of the ``sharing`` units, those that may fall short are ``work.border[:count]``.
    """
    level, below = rest / sharing, -1
    while True:
        taken, full = 0.0, 0
        for k in range(count):
            if work.weights[work.border[k]] < level:
                taken += work.weights[work.border[k]]
                full += 1
        if full <= below or full == sharing:
            break
        level, below = (rest - taken) / (sharing - full), full
    for k in range(count):
        work.weights[work.border[k]] = min(work.weights[work.border[k]], level)
    return level
