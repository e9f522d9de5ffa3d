"""Random indices with unequal weights, as ``sample.int(prob=)`` draws them. They count from 0."""

from __future__ import annotations

import numpy as np

from ..arrays import Floats, Ints, State
from ..jit import kernel
from ..twister import ROUNDING, uniform, uniforms
from .binomial import normalised
from .indices import random_index

_ALIAS_ABOVE = 200


@kernel
def _sift_down(keys: Floats, order: Ints, node: int, end: int) -> None:
    item = order[node]
    while 2 * node + 1 < end:
        child = 2 * node + 1
        if child + 1 < end and keys[order[child]] > keys[order[child + 1]]:
            child += 1
        if keys[item] <= keys[order[child]]:
            break
        order[node] = order[child]
        node = child
    order[node] = item


@kernel
def _decreasing_order(keys: Floats) -> Ints:
    """Heapsort, because R's sample depends on where that sort leaves ties."""
    order = np.arange(keys.size)
    for node in range(keys.size // 2 - 1, -1, -1):
        _sift_down(keys, order, node, keys.size)
    for end in range(keys.size - 1, 0, -1):
        order[0], order[end] = order[end], order[0]
        _sift_down(keys, order, 0, end)
    return order


@kernel
def _by_alias(state: State, shares: Floats, size: int) -> Ints:
    """Walker's alias method."""
    count = shares.size
    heights = shares * count
    alias = np.arange(count)
    queue = np.concatenate((alias[heights < 1], alias[heights >= 1][::-1]))
    donor = np.count_nonzero(heights < 1)
    for k in range(count - 1 if donor else 0):
        if donor >= count:
            break
        short, tall = queue[k], queue[donor]
        alias[short] = tall
        heights[tall] += heights[short] - 1
        if heights[tall] < 1:
            donor += 1
    chosen = np.empty(size, np.int64)
    for k in range(size):
        if state[ROUNDING]:
            point = uniform(state) * count
            column = int(point)
            stays = point < heights[column] + column
        else:
            column = random_index(state, count)
            stays = uniform(state) < heights[column]
        chosen[k] = column if stays else alias[column]
    return chosen


@kernel
def _one_by_one(state: State, shares: Floats, order: Ints, size: int) -> Ints:
    chosen = np.empty(size, np.int64)
    mass = 1.0
    for k in range(size):
        target = mass * uniform(state)
        running = 0.0
        pick = k
        while pick < order.size - 1 and shares[order[pick + 1]] > 0:
            running += shares[order[pick]]
            if target <= running:
                break
            pick += 1
        chosen[k] = order[pick]
        mass -= shares[order[pick]]
        for slot in range(pick, k, -1):
            order[slot] = order[slot - 1]
    return chosen


def weighted_indices(state: State, weights: Floats, size: int, replace: bool) -> Ints:
    """``sample.int(length(weights), size, replace, weights) - 1``."""
    shares = normalised(weights)
    if replace and np.count_nonzero(shares * shares.size > 0.1) > _ALIAS_ABOVE:
        return _by_alias(state, shares, size)
    order = _decreasing_order(shares)
    if not replace:
        return _one_by_one(state, shares, order, size)
    bounds = np.cumsum(shares[order])[: np.count_nonzero(shares) - 1]
    return order[np.searchsorted(bounds, uniforms(state, size))]
