"""The table q of the sequential procedure for conditional Poisson sampling (Algorithm 5.8).

``q[k, z - 1]`` is the chance to take unit k when z units remain to be taken.
"""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats, Ints, State
from rcompat.jit import kernel
from rcompat.kernels.interpreter import choose, each
from rcompat.twister import uniform


@kernel
def selection_table(odds: Floats, size: int) -> tuple[Floats, Floats]:
    """The table for these odds (Result 28).

    The recursion is on P(S = z) / P(S = z - 1) over the units from k on, which cannot overflow.
    Those ratios for the whole list are returned too.
    """
    table = np.zeros((odds.size, size))
    ratios = np.zeros(size)
    passed = np.ones(size + 1)
    for k in range(odds.size - 1, -1, -1):
        weight, row = odds[k], table[k]
        reachable = min(size, odds.size - k)
        if weight == 0:
            row[reachable - 1] = odds.size - k <= size  # R's table has a 1 there, never reached
            continue
        weight = max(weight, 1e-280)  # the reciprocal of less can overflow
        after = passed[1:]
        for z in each(reachable):
            scale = 1 / (ratios[z] + weight)
            row[z] = choose(ratios[z] > 0, weight * scale, 1.0)
            after[z] = ratios[z] * scale
        for z in each(reachable):
            ratios[z] = (ratios[z] + weight) * passed[z]
    return table, ratios


@kernel
def table_probabilities(table: Floats) -> Floats:
    """The inclusion probabilities that a table gives."""
    units, size = table.shape
    pik, needs, taken = np.zeros(units), np.zeros(size + 1), np.empty(size)
    needs[size] = 1
    for k in range(units):
        for z in each(size):
            taken[z] = needs[z + 1] * table[k, z]
            needs[z + 1] -= taken[z]
        for z in each(size):
            needs[z] += taken[z]
        total = 0.0
        for share in taken:
            total += share
        pik[k] = total
    return pik


@kernel
def draw_unit_by_unit(state: State, table: Floats) -> Ints:
    """One uniform for each unit, until the sample is full."""
    sample, needed = np.zeros(len(table), np.int64), table.shape[1]
    for k in range(len(table)):
        if needed and uniform(state) < table[k, needed - 1]:
            sample[k] = 1
            needed -= 1
    return sample
