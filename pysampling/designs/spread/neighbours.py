"""Searches in the tree. Each starts at the unit's own leaf and works outwards.

Distances are squared. A search takes a ``stack`` of ``DEEPEST + 2`` integers to work in.
"""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats, Ints, State
from rcompat.jit import inner_kernel
from rcompat.twister import uniform

from .tree import AXIS, CHILD, COUNT, IS_SPOT, PARENT, START, Tree


@inner_kernel
def _distance(tree: Tree, here: int, position: int) -> float:
    d, total = len(tree.axes), 0.0
    for a in range(d):
        gap = tree.points[here * d + a] - tree.points[position * d + a]
        total += gap * gap
    return total


@inner_kernel
def _distance_to_box(tree: Tree, here: int, node: int) -> float:
    d, total = len(tree.axes), 0.0
    for a in range(d):
        value = tree.points[here * d + a]
        low, high = tree.boxes[2 * (node * d + a)], tree.boxes[2 * (node * d + a) + 1]
        raised = value if value > low else low
        gap = value - (raised if raised < high else high)
        total += gap * gap
    return total


@inner_kernel
def _next_leaf(
    tree: Tree, here: int, bound: float, stack: Ints, top: int, reached: int
) -> tuple[int, int, int]:
    """The next leaf that may reach within ``bound``, or -1; and the new ``top`` and ``reached``.

    All below the ancestor ``reached`` is searched, or waits in ``stack[:top]``.
    """
    d, nodes = len(tree.axes), tree.nodes
    while True:
        while top == 0:
            if reached == 0:
                return -1, 0, 0
            sibling, reached = ((reached - 1) ^ 1) + 1, int(nodes[reached, PARENT])
            gap = tree.points[here * d + int(nodes[reached, AXIS])] - tree.splits[reached]
            if gap * gap <= bound:
                stack[0], top = sibling, 1
        top -= 1
        node = stack[top]
        while nodes[node, COUNT] and _distance_to_box(tree, here, node) <= bound:
            child = int(nodes[node, CHILD])
            if child == 0:
                return node, top, reached
            gap = tree.points[here * d + int(nodes[node, AXIS])] - tree.splits[node]
            side = int(gap >= 0)
            stack[top], node = child + 1 - side, child + side
            top += int(gap * gap <= bound)


@inner_kernel
def _nearest_in(tree: Tree, here: int, start: int, stop: int) -> tuple[float, int, bool]:
    """The least distance within a leaf, its first position, and whether another may tie.

    It has no branch for the processor to guess wrong, which would take longer than all the rest.
    """
    least, first, equal = 1e308, -1, 0
    for position in range(start, stop):
        distance = _distance(tree, here, position)
        distance = np.inf if position == here else distance
        equal += int(distance == least)
        first = position if distance < least else first
        least = distance if distance < least else least
    return least, first, equal > 0


@inner_kernel
def nearest(
    state: State, tree: Tree, unit: int, stack: Ints, ties: Ints, choose_one: bool
) -> tuple[int, float, bool]:
    """A nearest open unit, its distance, and whether it is the only one.

    With ``choose_one``, a uniform decides among ties. ``ties`` has two entries for each unit.
    """
    here, leaf = int(tree.places[unit]), int(tree.leaves[unit])
    top, reached = 0, leaf
    best, runs, total = np.inf, 0, 0
    while leaf >= 0:
        start, count = int(tree.nodes[leaf, START]), int(tree.nodes[leaf, COUNT])
        if tree.nodes[leaf, IS_SPOT] and start <= here < start + count and count > 1:
            other = int(uniform(state) * (count - 1)) if choose_one and count > 2 else 0
            return int(tree.members[start + other + int(start + other >= here)]), 0.0, count == 2
        # The first unit of a spot stands for all of them.
        length = count if tree.nodes[leaf, IS_SPOT] else 1
        stop = start + count - length + 1
        least, first, is_tied = _nearest_in(tree, here, start, stop)
        if least < best:
            best, runs, total = least, 0, 0
        if least == best and first >= 0:
            for position in range(first, stop if is_tied else first + 1):
                if position == first or (
                    position != here and _distance(tree, here, position) == best
                ):
                    ties[2 * runs], ties[2 * runs + 1] = position, length
                    runs += 1
                    total += length
        leaf, top, reached = _next_leaf(tree, here, best, stack, top, reached)
    rank, run = int(uniform(state) * total) if choose_one and total > 1 else 0, 0
    while rank >= ties[2 * run + 1]:
        rank -= ties[2 * run + 1]
        run += 1
    return int(tree.members[ties[2 * run] + rank]), best, total == 1


@inner_kernel
def several_nearest(tree: Tree, unit: int, stack: Ints, found: Ints, distances: Floats) -> None:
    """Fill ``found`` with ``unit`` and then its nearest open units, the nearest first."""
    here, leaf, last = int(tree.places[unit]), int(tree.leaves[unit]), found.size - 1
    top, reached = 0, leaf
    for k in range(found.size):
        distances[k] = np.inf
    found[0], distances[0] = unit, -1.0
    while leaf >= 0 and distances[last] > 0:
        start, count = int(tree.nodes[leaf, START]), int(tree.nodes[leaf, COUNT])
        if tree.nodes[leaf, IS_SPOT]:
            count = min(count, found.size)
        for position in range(start, start + count):
            distance = _distance(tree, here, position)
            if distance < distances[last] and position != here:
                k = last
                while distances[k - 1] > distance:
                    found[k], distances[k] = found[k - 1], distances[k - 1]
                    k -= 1
                found[k], distances[k] = tree.members[position], distance
        leaf, top, reached = _next_leaf(tree, here, distances[last], stack, top, reached)


@inner_kernel
def within(tree: Tree, unit: int, bound: float, stack: Ints, found: Ints, distances: Floats) -> int:
    """Put the other open units within ``bound`` into ``found``; return their number."""
    here, leaf = int(tree.places[unit]), int(tree.leaves[unit])
    top, reached, count = 0, leaf, 0
    while leaf >= 0:
        start = int(tree.nodes[leaf, START])
        for position in range(start, start + int(tree.nodes[leaf, COUNT])):
            distance = _distance(tree, here, position)
            found[count], distances[count] = tree.members[position], distance
            count += int((distance <= bound) & (position != here))
        leaf, top, reached = _next_leaf(tree, here, bound, stack, top, reached)
    return count
