"""Spatially correlated Poisson sampling with maximal weights (Grafström 2012)."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.jit import foresee, inner_kernel
from rcompat.twister import uniform

from ..base import Sampler
from .base import SpreadDesign
from .neighbours import nearest, within
from .open_list import GONE, OpenList, is_settled, leave
from .tree import Indices, Tree

_BINS = 32
_WORK_AT_ONCE = 10**8


class _Work(NamedTuple):
    """The neighbours of one step, with their distances and weights, and room to sort them in."""

    found: Ints
    distances: Floats
    weights: Floats
    border: Ints
    sums: Floats
    #: For each leaf, the distance that its last step reached; the last entry for any leaf.
    reaches: Floats


@inner_kernel
def _gather(
    state: State, tree: Tree, listed: OpenList, work: _Work, unit: int, others: int
) -> tuple[int, float]:
    """Find neighbours whose greatest weights sum to 1, or else all; their number and that sum."""
    p, d = listed.values[unit], len(tree.axes)
    if_taken, if_not = 1 / (1 - p), 1 / p
    bound = work.reaches[tree.leaves[unit]] or work.reaches[-1]
    bound *= 1 + 0.7 / d
    while True:
        count, total = within(tree, unit, bound, listed.stack, work.found, work.distances), 0.0
        for k in range(count):
            value = listed.values[work.found[k]]
            down, up = value * if_taken, (1 - value) * if_not
            work.weights[k] = down if down < up else up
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
def _reach(work: _Work, count: int) -> tuple[float, int, float]:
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
        scale = min((_BINS - 0.5) / (high - low), 1e300)
        for b in range(_BINS):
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
def _share(work: _Work, count: int, rest: float) -> None:
    """Units at one distance share ``rest`` equally, as far as each can take its share."""
    level, below = rest / count, -1
    while True:
        taken, full = 0.0, 0
        for k in range(count):
            if work.weights[work.border[k]] < level:
                taken += work.weights[work.border[k]]
                full += 1
        if full <= below or full == count:
            break
        level, below = (rest - taken) / (count - full), full
    for k in range(count):
        work.weights[work.border[k]] = min(work.weights[work.border[k]], level)


@inner_kernel
def _decide(
    state: State, tree: Tree, listed: OpenList, work: _Work, unit: int, u: float, count: int
) -> tuple[int, int]:
    """Settle ``unit``, and pass the change on. Return the list's length and the work done."""
    values = listed.values
    neighbours, total = _gather(state, tree, listed, work, unit, count - 1)
    farthest = np.inf
    if total >= 1:
        farthest, tied, rest = _reach(work, neighbours)
        _share(work, tied, rest)
        for k in range(tied):
            work.distances[work.border[k]] = farthest
        work.reaches[tree.leaves[unit]] = work.reaches[-1] = farthest
    outcome = 1.0 if u < values[unit] else 0.0
    change, values[unit] = outcome - values[unit], outcome
    count = leave(tree, listed, unit, count)
    for k in range(neighbours):
        neighbour = work.found[k]
        values[neighbour] -= change * work.weights[k] * (work.distances[k] <= farthest)
        if is_settled(values[neighbour]):
            count = leave(tree, listed, neighbour, count)
    return count, neighbours + 50


@inner_kernel
def _steps(
    state: State,
    tree: Tree,
    listed: OpenList,
    work: _Work,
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
        count, cost = _decide(state, tree, listed, work, unit, u, count)
        done += cost
    return count


class CorrelatedPoisson(SpreadDesign):
    """Spatially correlated Poisson sampling: each decision is made up for by the nearest units.

    It spreads a little better than :class:`LocalPivotal`, and a draw takes O(N² / n). With
    ``draw(prn=...)`` the units are decided in frame order on their permanent random numbers, so
    that spread samples overlap.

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
            work = _Work(found, np.zeros(count), np.zeros(count), border, np.zeros(_BINS), reaches)
            queue, numbers = units[:0], np.zeros(0)
            if prn is not None:
                queue, numbers = np.argsort(units).astype(np.uint32), prn[units]
            return lambda *lengths: _steps(state, tree, listed, work, queue, numbers, *lengths)

        foresee(_steps, 3e-4 * self.N)
        return self._settled(stepper, lambda unit: uniform(state) if prn is None else prn[unit])
