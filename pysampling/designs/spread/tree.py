"""A k-d tree from which units are deleted as they settle.

The units are numbered anew, leaf by leaf, so that neighbours in space are neighbours in memory.
Units on one spot are never parted: any number of them make one leaf.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rcompat.arrays import Floats, Ints
from rcompat.jit import foresee, inner_kernel, kernel

Indices = NDArray[np.uint32]
# The columns of ``Tree.nodes``. A leaf has no CHILD, and its COUNT is that of its open units, which
# stand from START on. Any other node's COUNT is that of its children that still have one.
START, COUNT, CHILD, PARENT, AXIS, IS_SPOT = range(6)
DEEPEST = 100
_LEAF_SIZE = 40
_PROBES = 9


class Tree(NamedTuple):
    """A node's children are CHILD and CHILD + 1, on either side of its split."""

    #: One entry for each dimension. As a tuple, its length is known when compiling.
    axes: Any
    #: The coordinates, position by position, and the unit at each position.
    points: Floats
    members: Indices
    #: Each unit's position and leaf.
    places: Indices
    leaves: Indices
    nodes: Indices
    splits: Floats
    #: The least and the greatest coordinate of each node on each axis.
    boxes: Floats


@inner_kernel
def _widest(
    axes: Any, points: Floats, start: int, stop: int, step: int
) -> tuple[int, float, float]:
    """The axis on which every ``step``-th point varies most, and their extremes there."""
    d, axis, least, most = len(axes), 0, 0.0, 0.0
    for a in range(d):
        low = high = points[start * d + a]
        for position in range(start, stop, step):
            value = points[position * d + a]
            low = value if value < low else low
            high = value if value > high else high
        if high - low > most - least:
            axis, least, most = a, low, high
    return axis, least, most


@inner_kernel
def _middle(d: int, points: Floats, start: int, stop: int, step: int, axis: int) -> float:
    """The median of every ``step``-th point."""
    median, best = 0.0, stop
    for position in range(start, stop, step):
        value, lean = points[position * d + axis], 0
        for other in range(start, stop, step):
            lean += int(points[other * d + axis] < value) - int(points[other * d + axis] > value)
        if abs(lean) < best:
            median, best = value, abs(lean)
    return median


@inner_kernel
def _partition(
    axes: Any, points: Floats, order: Indices, start: int, stop: int, axis: int, split: float
) -> int:
    """Move the points below ``split`` to the front. Each is swapped, which spares a branch."""
    d, border = len(axes), start
    for position in range(start, stop):
        is_below = points[position * d + axis] < split
        for a in range(d):
            here, there = position * d + a, border * d + a
            points[here], points[there] = points[there], points[here]
        order[position], order[border] = order[border], order[position]
        border += int(is_below)
    return border


@kernel
def _grow(axes: Any, points: Floats, order: Indices, nodes: Indices, splits: Floats) -> int:
    """Split nodes for as long as they are large; return the number of nodes."""
    waiting = np.empty((DEEPEST + 2, 2), np.int64)
    waiting[0, 0], waiting[0, 1], top, used = 0, 0, 1, 1
    nodes[0, COUNT] = order.size
    while top:
        top -= 1
        node, depth = waiting[top, 0], waiting[top, 1]
        start, count = int(nodes[node, START]), int(nodes[node, COUNT])
        stop, step = start + count, count // _PROBES + 1
        if count <= _LEAF_SIZE or depth == DEEPEST or used + 2 > len(nodes):
            continue
        axis, least, most = _widest(axes, points, start, stop, step)
        split = _middle(len(axes), points, start, stop, step, axis)
        if least == most:
            axis, least, most = _widest(axes, points, start, stop, 1)
            split = most
        if least == most:
            nodes[node, IS_SPOT] = 1
            continue
        if split == least:  # so that neither side is empty
            split = least + (most - least) * 1e-6
            split = split if split > least else most
        border = _partition(axes, points, order, start, stop, axis, split)
        nodes[node, CHILD], nodes[node, AXIS], nodes[node, COUNT], splits[node] = (
            used,
            axis,
            2,
            split,
        )
        nodes[used, START], nodes[used, COUNT] = start, border - start
        nodes[used + 1, START], nodes[used + 1, COUNT] = border, stop - border
        for child in range(used, used + 2):
            nodes[child, PARENT] = node
            waiting[top, 0], waiting[top, 1] = child, depth + 1
            top += 1
        used += 2
    return used


@kernel
def _enclose(axes: Any, points: Floats, nodes: Indices, boxes: Floats, leaves: Indices) -> None:
    """Fill in the boxes, children first, and each unit's leaf."""
    d = len(axes)
    for node in range(len(nodes) - 1, -1, -1):
        child, start = int(nodes[node, CHILD]), int(nodes[node, START])
        stop = start if child else start + int(nodes[node, COUNT])
        for a in range(d):
            low, high = np.inf, -np.inf
            if child:
                low = min(boxes[2 * (child * d + a)], boxes[2 * (child * d + d + a)])
                high = max(boxes[2 * (child * d + a) + 1], boxes[2 * (child * d + d + a) + 1])
            for position in range(start, stop):
                value = points[position * d + a]
                low = value if value < low else low
                high = value if value > high else high
            boxes[2 * (node * d + a)], boxes[2 * (node * d + a) + 1] = low, high
        for position in range(start, stop):
            leaves[position] = node


def plant(coordinates: Floats, units: Ints | Indices) -> tuple[Tree, Indices]:
    """The tree of ``units``; and for each of its own numbers, the position in ``units``."""
    count, d = units.size, coordinates.shape[1]
    axes = (0,) * d if d <= 8 else np.zeros(d, np.int64)
    points, order = coordinates.take(units, axis=0).reshape(-1), np.arange(count, dtype=np.uint32)
    nodes, splits = np.zeros((count // 3 + 3, 6), np.uint32), np.zeros(count // 3 + 3)
    foresee(_grow, 2e-6 * count * count.bit_length())
    used = _grow(axes, points, order, nodes, splits)
    nodes, splits = nodes[:used].copy(), splits[:used].copy()
    boxes, leaves = np.empty(2 * used * d), np.empty(count, np.uint32)
    _enclose(axes, points, nodes, boxes, leaves)
    members = np.arange(count, dtype=np.uint32)
    return Tree(axes, points, members, members.copy(), leaves, nodes, splits, boxes), order


@inner_kernel
def delete(tree: Tree, unit: int) -> None:
    """The last open unit of the leaf takes the place of ``unit``."""
    d, node, place = len(tree.axes), int(tree.leaves[unit]), int(tree.places[unit])
    last = int(tree.nodes[node, START]) + int(tree.nodes[node, COUNT]) - 1
    for a in range(d):
        tree.points[place * d + a] = tree.points[last * d + a]
    tree.members[place] = tree.members[last]
    tree.places[tree.members[place]] = place
    tree.nodes[node, COUNT] -= 1
    while node and tree.nodes[node, COUNT] == 0:
        node = int(tree.nodes[node, PARENT])
        tree.nodes[node, COUNT] -= 1
