"""The order in which R's ``merge`` returns rows of equal key.

R groups the rows by a Shell sort, which is not stable, and later draws depend on the outcome.
"""

from __future__ import annotations

import numpy as np

from ..arrays import Ints
from ..jit import kernel


@kernel
def shell_order(keys: Ints, bounds: Ints) -> Ints:
    """The positions that sort each run ``keys[bounds[g]:bounds[g + 1]]``, by gaps 1, 4, 13, ..."""
    keys, order = keys.copy(), np.arange(keys.size)
    for run in range(bounds.size - 1):
        start, stop = bounds[run], bounds[run + 1]
        gap = 1
        while gap <= (stop - start) // 9:
            gap = 3 * gap + 1
        while gap:
            for k in range(start + gap, stop):
                key, position, slot = keys[k], order[k], k
                while slot - gap >= start and keys[slot - gap] > key:
                    keys[slot], order[slot] = keys[slot - gap], order[slot - gap]
                    slot -= gap
                keys[slot], order[slot] = key, position
            gap //= 3
    return order
