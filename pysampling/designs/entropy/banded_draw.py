"""The sequential draw of conditional Poisson sampling (Algorithm 5.8), without its N×n table.

A draw stays within a few standard deviations of the expected path, so only that band of the
table is computed. One row in about √N is kept; the rows between are computed again when needed.
"""

from __future__ import annotations

import math

import numpy as np

from rcompat.arrays import Floats, Mask, State
from rcompat.jit import kernel
from rcompat.kernels.interpreter import each
from rcompat.twister import uniform

from ..._progress import with_progress


@kernel
def _fill_rows(p: Floats, rows: Floats) -> None:
    """Row k gets P(S = z) over the units from k on; with two rows, they take turns."""
    for k in range(p.size - 1, -1, -1):
        chance = p[k]
        row, below = rows[k % len(rows), 1:], rows[(k + 1) % len(rows)]
        same = below[1:]
        for z in each(row.size):
            row[z] = (1 - chance) * same[z] + chance * below[z]


@kernel
def _descend(state: State, p: Floats, rows: Floats, offset: int, needed: int, sample: Mask) -> int:
    for k in range(p.size):
        if needed == 0:
            break
        z = needed - offset
        if uniform(state) < p[k] * rows[k + 1, z - 1] / rows[k, z]:
            sample[k] = True
            needed -= 1
    return needed


class BandedSampler:
    """Draws with one uniform a unit until the sample is full, as R does."""

    def __init__(self, p: Floats, pik: Floats, size: int) -> None:
        self._p, self._size = p, size
        length = max(256, math.isqrt(p.size))
        starts = np.arange(0, p.size, length)
        self._blocks = [slice(start, start + length) for start in starts.tolist()]
        mean, variance = np.add.reduceat(pik, starts), np.add.reduceat(pik * (1 - pik), starts)
        needed_after = size - np.cumsum(mean)
        before, after = np.cumsum(variance), np.cumsum(variance[::-1])[::-1]
        # The path is a bridge; it leaves this band with a probability below 1e-15.
        reach = 8.5 * np.sqrt(before * after / max(variance.sum(), 1e-300)) + 16
        # Column 0 of a block's rows is a zero that stands for one unit less than its band.
        self._offsets = ((needed_after - reach).clip(min=0).astype(int) - 1).tolist()
        ends = ((needed_after + mean + reach).clip(max=size).astype(int) + 1).tolist()
        self._last_rows: list[Floats] = []
        mass = np.zeros(size + 1)
        mass[0] = 1
        backwards = zip(self._blocks[::-1], self._offsets[::-1], ends[::-1], strict=True)
        for block, offset, end in with_progress(backwards, "tabulating", len(ends)):
            self._last_rows.append(np.concatenate(([0], mass[offset + 1 : end])))
            rows = np.tile(self._last_rows[-1], (2, 1))
            _fill_rows(p[block], rows)
            mass[:] = 0
            mass[offset + 1 : end] = rows[0, 1:]
        self._last_rows.reverse()

    def __call__(self, state: State) -> Mask:
        sample = np.zeros(self._p.size, dtype=bool)
        needed = self._size
        parts = zip(self._blocks, self._offsets, self._last_rows, strict=True)
        for block, offset, last in with_progress(parts, "drawing", len(self._blocks)):
            p = self._p[block]
            # The block can neither need more than now, nor take more than its length.
            skipped = max(needed - p.size - 1 - offset, 0)
            rows = np.empty((p.size + 1, needed - offset - skipped + 1))
            rows[-1] = last[skipped : needed - offset + 1]
            rows[:, 0] = 0
            _fill_rows(p, rows)
            needed = _descend(state, p, rows, offset + skipped, needed, sample[block])
        return sample
