"""The generalised Sunter method (Tillé 2006, Section 6.2.8).

Either branch of a step multiplies all other open units by one factor, so a common scale and a
heap for the largest unit make a step O(log N).
"""

from __future__ import annotations

import heapq
from collections.abc import Iterator

import numpy as np

from rcompat.arrays import Floats, Mask, State
from rcompat.jit import kernel
from rcompat.twister import fine_uniform

from .._support.listing import require_walkable, walk
from ..base import Sampler, Support
from ..open_units import OpenUnitDesign

_NEARLY_ONE = 1 - 1e-12


@kernel
def split_step(own: float, largest: float, needed: int) -> tuple[float, float, float, float]:
    """The chance to take the unit, the others' factor then and otherwise, and its value if not."""
    others = max(needed - own, 1e-300)
    taken = (needed - 1) / others
    if needed * largest <= others * (1 + 1e-12):
        return own, taken, needed / others, 0.0
    chance = others * (1 - largest) / (others - (needed - 1) * largest)
    return chance, taken, 1 / largest, (own - chance) / (1 - chance)


@kernel
def _sunter_sample(state: State, pik: Floats, needed: int) -> Mask:
    sample, values = np.zeros(pik.size, np.bool_), pik.copy()
    heap = [(-values[k], k) for k in range(pik.size)]
    heapq.heapify(heap)
    queue = np.arange(pik.size)  # a ring: a unit that stays open waits for the next pass
    head, tail, count, scale = 0, 0, pik.size, 1.0
    while 0 < needed < count:
        unit, head = queue[head], (head + 1) % pik.size
        own, values[unit] = values[unit] * scale, 0.0
        if own == 0:
            continue
        while -heap[0][0] != values[heap[0][1]]:
            heapq.heappop(heap)
        chance, if_taken, otherwise, rest = split_step(own, -heap[0][0] * scale, needed)
        sample[unit] = fine_uniform(state) < chance
        scale *= if_taken if sample[unit] else otherwise
        needed -= sample[unit]
        if sample[unit] or not rest > 0:
            count -= 1
        else:
            values[unit] = max(rest / scale, 5e-324)
            heapq.heappush(heap, (-values[unit], unit))
            queue[tail], tail = unit, (tail + 1) % pik.size
        while needed and heap and -heap[0][0] * scale >= _NEARLY_ONE:
            value, top = heapq.heappop(heap)
            if -value == values[top]:
                sample[top], values[top], needed, count = True, 0.0, needed - 1, count - 1
    for k in range(pik.size):
        sample[k] |= needed > 0 and values[k] > 0
    return sample


class Sunter(OpenUnitDesign):
    """The generalised Sunter design (Algorithm 6.8), valid for any pik in any order.

    Its joint probabilities are exact for small N only.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.

    Examples
    --------
    >>> int(Sunter([0.07, 0.17, 0.41, 0.61, 0.83, 0.91]).draw(rng=1).sum())
    3
    """

    methods = ("sequential",)

    def _open_sampler(self, method: str) -> Sampler:
        return lambda state: _sunter_sample(state, self._open_pik, self._open_n)

    def _open_support(self) -> Support:
        units = self._open_pik.size
        require_walkable(units, 0, self._open_n)

        def branches(node: tuple[int, bytes]) -> Iterator[tuple[float, tuple[int, bytes]]]:
            values = np.frombuffer(node[1])
            free, needed = np.flatnonzero(values % 1), self._open_n - int((values == 1).sum())
            if not 0 < needed < free.size:  # what is still open is rounding error
                return
            unit = free[np.searchsorted(free, node[0]) % free.size]
            largest = values[free[free != unit]].max(initial=0)
            chance, if_taken, otherwise, rest = split_step(values[unit], largest, needed)
            for reach, factor, own in (chance, if_taken, 1), (1 - chance, otherwise, rest):
                child = values.copy()
                child[free] *= factor
                child[unit] = own
                yield reach, (unit + 1, np.where(child >= _NEARLY_ONE, 1, child).tobytes())

        leaves, probabilities = walk((0, self._open_pik.tobytes()), branches)
        return np.array([np.frombuffer(leaf[1]) > 0.5 for leaf in leaves]), probabilities
