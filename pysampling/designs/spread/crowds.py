"""A short cut of correlated Poisson sampling for crowds: many units on one spot.

A decision within a crowd moves all its other units alike, but for the few that are too near 0 or 1
to bear their share. That keeps their order. So we sort them once, find those few at the two ends,
and move the rest a block at a time. The values are those of moving each unit, to the last bit.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints
from rcompat.jit import inner_kernel

from .open_list import GONE, SETTLED, OpenList
from .shares import Work, greatest_weight, share
from .tree import COUNT, IS_SPOT, START, Tree

#: On a spot with fewer open units, moving each is as quick.
FEWEST = 200
# The columns of ``Crowds.spans``. A crowd has the ranks from FIRST to before STOP, in blocks of
# LENGTH from its leaf's START on. While it IS_APART, the open list's values are out of date.
FIRST, STOP, LENGTH, IS_APART = range(4)


class Crowds(NamedTuple):
    """Each crowd's units in order of their values. Those that have left may keep their ranks."""

    spans: Ints
    units: Ints
    ranks: Ints
    #: A rank's value is its entry of ``values``, plus that of ``moves`` at the start of its block.
    values: Floats
    moves: Floats


def crowds_of(tree: Tree, listed: OpenList) -> Crowds:
    """Those of a newly planted tree."""
    leaves = np.flatnonzero((tree.nodes[:, IS_SPOT] > 0) & (tree.nodes[:, COUNT] >= FEWEST))
    size = listed.values.size if leaves.size else 0
    spans, units = np.zeros((len(tree.nodes), 4), np.int64), np.arange(size, dtype=np.int64)
    for leaf in leaves:
        start, count = int(tree.nodes[leaf, START]), int(tree.nodes[leaf, COUNT])
        units[start : start + count] = start + np.argsort(listed.values[start : start + count])
        spans[leaf] = start, start + count, math.isqrt(count), False
    return Crowds(spans, units, np.zeros(size, np.int64), np.zeros(size), np.zeros(size))


@inner_kernel
def _value(tree: Tree, crowds: Crowds, leaf: int, rank: int) -> float:
    block = rank - (rank - int(tree.nodes[leaf, START])) % crowds.spans[leaf, LENGTH]
    return crowds.values[rank] + crowds.moves[block]


@inner_kernel
def _set_apart(tree: Tree, listed: OpenList, crowds: Crowds, leaf: int) -> None:
    """Take over the values of a crowd's open units, and close the gaps in their ranks."""
    start = stop = int(tree.nodes[leaf, START])
    for rank in range(crowds.spans[leaf, FIRST], crowds.spans[leaf, STOP]):
        unit = crowds.units[rank]
        if listed.slots[unit] != GONE:
            crowds.units[stop], crowds.ranks[unit] = unit, stop
            crowds.values[stop], crowds.moves[stop] = listed.values[unit], 0.0
            stop += 1
    crowds.spans[leaf, FIRST], crowds.spans[leaf, STOP] = start, stop
    crowds.spans[leaf, IS_APART] = 1


@inner_kernel
def hand_back(tree: Tree, listed: OpenList, crowds: Crowds, leaf: int) -> None:
    """Bring the open list's values up to date for a leaf."""
    if crowds.spans[leaf, IS_APART]:
        for rank in range(crowds.spans[leaf, FIRST], crowds.spans[leaf, STOP]):
            if listed.slots[crowds.units[rank]] != GONE:
                listed.values[crowds.units[rank]] = _value(tree, crowds, leaf, rank)
        crowds.spans[leaf, IS_APART] = 0


@inner_kernel
def _near_the_ends(
    tree: Tree, listed: OpenList, crowds: Crowds, work: Work, unit: int, cap: float
) -> int:
    """Find the others that a share of ``cap`` might settle, and update their values in the list."""
    leaf, p, count = int(tree.leaves[unit]), listed.values[unit], 0
    first, last = crowds.spans[leaf, FIRST], crowds.spans[leaf, STOP] - 1
    while first <= last:
        rank = first
        if _value(tree, crowds, leaf, first) < cap * (1 - p) + 2 * SETTLED:
            first += 1
        elif 1 - _value(tree, crowds, leaf, last) < cap * p + 2 * SETTLED:
            rank, last = last, last - 1
        else:
            break
        other = crowds.units[rank]
        if other != unit and listed.slots[other] != GONE:
            work.found[count], listed.values[other] = other, _value(tree, crowds, leaf, rank)
            count += 1
    return count


@inner_kernel
def _sort_by_place(tree: Tree, units: Ints, count: int) -> None:
    """Shell's sort, into the order of a search of the tree, on which a seed's sample depends."""
    gap = count
    while gap > 1:
        gap = (gap + 2) // 3
        for k in range(gap, count):
            unit, at = units[k], k
            while at >= gap and tree.places[units[at - gap]] > tree.places[unit]:
                units[at] = units[at - gap]
                at -= gap
            units[at] = unit


@inner_kernel
def shares_within(
    tree: Tree, listed: OpenList, crowds: Crowds, work: Work, unit: int
) -> tuple[int, float]:
    """The number of units in ``work`` that need a weight of their own, and that of the others.

    The latter is 0 where the short cut does not serve, and ``unit`` needs a search.
    """
    leaf = int(tree.leaves[unit])
    others = int(tree.nodes[leaf, COUNT]) - 1
    if crowds.spans[leaf, LENGTH] and others + 1 >= FEWEST:
        if not crowds.spans[leaf, IS_APART]:
            _set_apart(tree, listed, crowds, leaf)
        p = listed.values[unit] = _value(tree, crowds, leaf, crowds.ranks[unit])
        cap = 1.2 / others
        while True:
            count = _near_the_ends(tree, listed, crowds, work, unit, cap)
            if count > others // 4:
                break
            _sort_by_place(tree, work.found, count)
            for k in range(count):
                work.border[k], work.distances[k] = k, 0.0
                work.weights[k] = greatest_weight(listed.values[work.found[k]], 1 / (1 - p), 1 / p)
            level = share(work, count, others, 1.0)
            if 1.1 * level < cap:  # so the others can bear it, with room for rounding errors
                return count, level
            cap = 1.2 * level
    hand_back(tree, listed, crowds, leaf)
    return 0, 0.0


@inner_kernel
def _moves_alike(low: float, high: float, step: float, power: float) -> bool:
    """Whether all from ``low`` to ``high`` round alike when ``step`` is taken off.

    They do if they stay between ``power``, a power of two, and its double, where floats are evenly
    spaced; unless the result lies midway between two floats.
    """
    is_between = power < min(low, low - step) and max(high, high - step) < 2 * power
    return is_between and abs((low - step) - low + step) != power * 2.0**-53


@inner_kernel
def move(
    tree: Tree, listed: OpenList, crowds: Crowds, leaf: int, p: float, change: float, level: float
) -> None:
    """Pass on the ``change`` of a unit whose value was ``p``; no weight is above ``level``."""
    first, stop = crowds.spans[leaf, FIRST], crowds.spans[leaf, STOP]
    while listed.slots[crowds.units[first]] == GONE:
        first += 1
    while listed.slots[crowds.units[stop - 1]] == GONE:
        stop -= 1
    crowds.spans[leaf, FIRST], crowds.spans[leaf, STOP] = first, stop
    if_taken, if_not, step, power = 1 / (1 - p), 1 / p, change * level, 2.0**-40
    length = crowds.spans[leaf, LENGTH]
    for block in range(first - (first - int(tree.nodes[leaf, START])) % length, stop, length):
        values, moved = (
            crowds.values[max(block, first) : min(block + length, stop)],
            crowds.moves[block],
        )
        low, high = values[0] + moved, values[values.size - 1] + moved
        while 2 * power <= low:
            power *= 2
        weakest = min(
            greatest_weight(low, if_taken, if_not), greatest_weight(high, if_taken, if_not)
        )
        if weakest >= level and _moves_alike(low, high, step, power):
            crowds.moves[block] = moved + ((low - step) - low)
            continue
        for k in range(values.size):
            value = values[k] + moved
            weight = greatest_weight(value, if_taken, if_not)
            values[k] = value - change * (weight if weight < level else level)
        crowds.moves[block] = 0.0
