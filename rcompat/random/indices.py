"""Random indices with equal probabilities, as ``sample.int`` draws them. They count from 0."""

from __future__ import annotations

import numpy as np

from ..arrays import Ints, State
from ..jit import inner_kernel, kernel
from ..twister import ROUNDING, uniform

_REDRAW_DUPLICATES_ABOVE = 10_000_000


@inner_kernel
def random_index(state: State, count: int) -> int:
    """One of ``range(count)``."""
    if state[ROUNDING]:
        if count < 2**31:
            return int(count * uniform(state))
        return int(count * ((np.floor(2**25 * uniform(state)) + uniform(state)) / 2**25))
    mask = count - 1
    for shift in (1, 2, 4, 8, 16, 32):
        mask |= mask >> shift
    while True:
        # R takes 16 bits a uniform, and one uniform too many when the bits divide by 16.
        value = int(uniform(state) * 65536)
        covered = mask >> 15
        while covered:
            value = ((value & 0xFFFFFFFFFF) << 16) + int(uniform(state) * 65536)
            covered >>= 16
        if value & mask < count:
            return value & mask


@kernel
def indices_with_replacement(state: State, count: int, size: int) -> Ints:
    """``sample.int(count, size, TRUE) - 1``."""
    chosen = np.empty(size, np.int64)
    for k in range(size):
        chosen[k] = random_index(state, count)
    return chosen


@kernel
def _redrawing_duplicates(state: State, count: int, size: int) -> Ints:
    chosen = np.empty(size, np.int64)
    seen = np.full(2 * size + 1, -1, np.int64)  # a hash table with linear probing
    done = 0
    while done < size:
        index = random_index(state, count)
        slot = index % seen.size
        while seen[slot] >= 0 and seen[slot] != index:
            slot = (slot + 1) % seen.size
        if seen[slot] < 0:
            seen[slot] = chosen[done] = index
            done += 1
    return chosen


@kernel
def distinct_indices(state: State, count: int, size: int) -> Ints:
    """``sample.int(count, size) - 1``."""
    if count > _REDRAW_DUPLICATES_ABOVE and size <= count / 2:
        return _redrawing_duplicates(state, count, size)
    # The picks do not depend on the urn, so drawing them first lets its cache misses overlap.
    chosen = np.empty(size, np.int64)
    for k in range(size):
        chosen[k] = random_index(state, count - k)
    urn = np.arange(count)
    for k in range(size):
        pick = chosen[k]
        chosen[k] = urn[pick]
        urn[pick] = urn[count - k - 1]
    return chosen
