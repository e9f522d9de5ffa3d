"""Spatially correlated Poisson sampling with maximal weights (Grafström 2012)."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from rcompat.arrays import Floats, Mask, State
from rcompat.jit import foresee, inner_kernel
from rcompat.twister import uniform

from ..base import Sampler
from .base import SpreadDesign
from .crowds import IS_APART, Crowds, crowds_of, hand_back, move, shares_within
from .neighbours import nearest, within
from .open_list import GONE, OpenList, is_settled, leave
from .shares import BINS, Work, greatest_weight, reach, share
from .tree import Indices, Tree

_WORK_AT_ONCE = 10**8


@inner_kernel
def _gather(
    state: State,
    tree: Tree,
    listed: OpenList,
    crowds: Crowds,
    work: Work,
    unit: int,
    others: int,
) -> tuple[int, float]:
    """Find neighbours whose greatest weights sum to 1, or else all; their number and that sum."""
    p, d = listed.values[unit], len(tree.axes)
    if_taken, if_not = 1 / (1 - p), 1 / p
    bound = work.reaches[tree.leaves[unit]] or work.reaches[-1]
    bound *= 1 + 0.7 / d
    while True:
        count, total = within(tree, unit, bound, listed.stack, work.found, work.distances), 0.0
        for k in range(count if crowds.units.size else 0):
            if crowds.spans[tree.leaves[work.found[k]], IS_APART]:
                hand_back(tree, listed, crowds, int(tree.leaves[work.found[k]]))
        for k in range(count):
            work.weights[k] = greatest_weight(listed.values[work.found[k]], if_taken, if_not)
            total += work.weights[k]
        if total >= 1 or count == others:
            return count, total
        if count == 0 or bound == 0:
            gap = nearest(state, tree, unit, listed.stack, work.border, False)[1]
            bound = max(2 * bound, gap) if gap else _beyond_a_spot(tree)
        else:  # the weight grows like the volume
            bound *= math.pow(min(1.25 / total, 8.0), 2 / d)
            bound = max(bound, 1e-300)


@inner_kernel
def _beyond_a_spot(tree: Tree) -> float:
    """A distance to start from, beyond a spot: a millionth of the frame's widest side."""
    widest = 0.0
    for a in range(len(tree.axes)):
        widest = max(widest, tree.boxes[2 * a + 1] - tree.boxes[2 * a])
    return max(1e-12 * widest * widest, 5e-324)


@inner_kernel
def _weights(
    state: State,
    tree: Tree,
    listed: OpenList,
    crowds: Crowds,
    work: Work,
    unit: int,
    others: int,
) -> tuple[int, float]:
    """The number of neighbours in ``work``, and the distance up to which their weights count."""
    neighbours, total = _gather(state, tree, listed, crowds, work, unit, others)
    if total < 1:
        return neighbours, np.inf
    farthest, tied, rest = reach(work, neighbours)
    share(work, tied, tied, rest)
    for k in range(tied):
        work.distances[work.border[k]] = farthest
    return neighbours, farthest


@inner_kernel
def _decide(
    state: State,
    tree: Tree,
    listed: OpenList,
    crowds: Crowds,
    work: Work,
    unit: int,
    u: float,
    count: int,
) -> tuple[int, int]:
    """Settle ``unit``, and pass the change on. Return the list's length and the work done."""
    values, leaf = listed.values, int(tree.leaves[unit])
    neighbours, level = shares_within(tree, listed, crowds, work, unit)
    farthest = 0.0
    if level == 0:
        neighbours, farthest = _weights(state, tree, listed, crowds, work, unit, count - 1)
    if farthest < np.inf:
        work.reaches[leaf] = work.reaches[-1] = farthest
    p = values[unit]
    values[unit] = 1.0 if u < p else 0.0
    change = values[unit] - p
    count = leave(tree, listed, unit, count)
    for k in range(neighbours):
        neighbour = work.found[k]
        values[neighbour] -= change * work.weights[k] * (work.distances[k] <= farthest)
        if is_settled(values[neighbour]):
            count = leave(tree, listed, neighbour, count)
    if level > 0:
        move(tree, listed, crowds, leaf, p, change, level)
    return count, neighbours + 50


@inner_kernel
def _steps(
    state: State,
    tree: Tree,
    listed: OpenList,
    crowds: Crowds,
    work: Work,
    queue: Indices,
    numbers: Floats,
    count: int,
    stop: int,
) -> int:
    """With ``numbers``, the units come in the order of ``queue``; otherwise at random."""
    done = following = 0
    while count > stop and done < _WORK_AT_ONCE:
        if numbers.size:
            while listed.slots[queue[following]] == GONE:
                following += 1
            unit = int(queue[following])
            u = numbers[unit]
        else:
            unit = int(listed.units[int(uniform(state) * count)])
            u = uniform(state)
        count, cost = _decide(state, tree, listed, crowds, work, unit, u, count)
        done += cost
    for leaf in range(len(tree.nodes)):
        hand_back(tree, listed, crowds, leaf)
    return count


class CorrelatedPoisson(SpreadDesign):
    """Spatially correlated Poisson sampling: each decision is made up for by the nearest units.

    It spreads a little better than :class:`LocalPivotal`, and a draw takes O(N² / n), also where
    many units share their coordinates. With ``draw(prn=...)`` the units are decided in frame order
    on their permanent random numbers, so that spread samples overlap.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with any sum.
    coordinates : array_like
        A row for each unit, in any number of dimensions. Distances are Euclidean, on the values
        as given.

    References
    ----------
    Grafström (2012), *Journal of Statistical Planning and Inference* 142, 139–147.

    Examples
    --------
    >>> design = CorrelatedPoisson([0.5] * 4, [0, 1, 10, 11])
    >>> design.draw(prn=[0.2, 0.3, 0.9, 0.8])
    array([ True, False, False,  True])
    """

    methods = ("sequential",)

    def _sampler(self, method: str) -> Sampler:
        return lambda state: self._draw(state, None)

    def _from_prn(self, prn: Floats) -> Mask:
        return self._draw(np.zeros(0, np.uint32), prn)  # no random number is needed

    def _draw(self, state: State, prn: Floats | None) -> Mask:
        def stepper(tree: Tree, listed: OpenList, units: Indices) -> Callable[[int, int], int]:
            count, reaches = units.size, np.zeros(len(tree.nodes) + 1)
            found, border = np.zeros(count, np.int64), np.zeros(2 * count, np.int64)
            work = Work(found, np.zeros(count), np.zeros(count), border, np.zeros(BINS), reaches)
            queue, numbers = units[:0], np.zeros(0)
            if prn is not None:
                queue, numbers = np.argsort(units).astype(np.uint32), prn[units]
            fixed = state, tree, listed, crowds_of(tree, listed), work, queue, numbers
            return lambda *lengths: _steps(*fixed, *lengths)

        foresee(_steps, 3e-4 * self.N)
        return self._settled(stepper, lambda unit: uniform(state) if prn is None else prn[unit])
