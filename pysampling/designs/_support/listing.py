"""Listing samples: all of a size, or all that a random procedure can reach."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable
from typing import TypeVar

import numpy as np

from rcompat.arrays import Floats, Mask
from rcompat.jit import kernel

from ... import inputs
from ...errors import TooLargeError
from ...inputs.limits import count_subsets

Node = TypeVar("Node", bound=Hashable)
MOST_NODES = 50_000


@kernel
def _fill_subsets(subsets: Mask, size: int) -> None:
    units = subsets.shape[1]
    chosen = np.arange(size)
    for row in range(len(subsets)):
        for unit in chosen:
            subsets[row, unit] = True
        slot = size - 1
        while slot >= 0 and chosen[slot] == units - size + slot:
            slot -= 1
        if slot >= 0:
            chosen[slot] += 1
            for later in range(slot + 1, size):
                chosen[later] = chosen[later - 1] + 1


def all_subsets(units: int, size: int, limit: int = inputs.limits.MOST_SAMPLES) -> Mask:
    """Every sample of ``size`` among ``units``, one a row, in the order of R's ``combn``."""
    count = count_subsets(units, size)
    inputs.require_enumerable(count, units, limit)
    subsets = np.zeros((int(count), units), dtype=bool)
    _fill_subsets(subsets, size)
    return subsets


def require_walkable(units: int, smallest: int, largest: int) -> None:
    """Refuse at once a walk through every subset whose size is within the two limits."""
    nodes = count_subsets(units, min(max(units // 2, smallest), largest))
    inputs.require_enumerable(nodes * (largest - smallest + 1) / 4, units, MOST_NODES)


def walk(
    start: Node, branches: Callable[[Node], Iterable[tuple[float, Node]]]
) -> tuple[list[Node], Floats]:
    """The leaves of a probability tree and their probabilities. Equal nodes are merged."""
    leaves: dict[Node, float] = defaultdict(float)
    level = {start: 1.0}
    visited = 0
    while level:
        visited += len(level)
        if visited > 4 * MOST_NODES:
            raise TooLargeError(
                f"this design branches more than {4 * MOST_NODES:,} ways: draw samples instead, "
                "with design.draw(size=...)"
            )
        following: dict[Node, float] = defaultdict(float)
        for node, reach in level.items():
            children = list(branches(node))
            if not children:
                leaves[node] += reach
            for chance, child in children:
                if chance > 1e-14:  # less is the rounding error of an impossible branch
                    following[child] += reach * chance
        level = following
    return list(leaves), np.array(list(leaves.values()))


def as_masks(subsets: Iterable[Iterable[int]], units: int) -> Mask:
    """Sets of positions as the rows of a boolean matrix."""
    listed = [list(subset) for subset in subsets]
    masks = np.zeros((len(listed), units), dtype=bool)
    for row, subset in zip(masks, listed, strict=True):
        row[subset] = True
    return masks
