"""Chao's reservoir method (Tillé 2006, Section 6.3.6)."""

from __future__ import annotations

import heapq
from collections.abc import Iterator

import numpy as np

from rcompat.arrays import Floats, Ints, State
from rcompat.jit import kernel
from rcompat.random.indices import random_index
from rcompat.twister import fine_uniform

from .._support.listing import as_masks, require_walkable, walk
from ..base import Sampler, Support
from ..inclusion import proportional
from ..open_units import OpenUnitDesign


@kernel
def _offer(
    state: State, sizes: Floats, labels: Ints, units: Ints, capped_sizes: Floats, tally: Floats
) -> None:
    """Offer more units to the reservoir ``units``.

    The reservoir starts with its free units; the rest have probability 1 so far, and their sizes
    are in ``capped_sizes``. ``tally`` holds the counts of both kinds and the sum of all sizes
    seen that are not capped.
    """
    free, total, capacity = int(tally[0]), tally[2], units.size
    capped = [(capped_sizes[free + k], units[free + k]) for k in range(int(tally[1]))]
    for k in range(sizes.size):
        size, label = sizes[k], labels[k]
        if free + len(capped) < capacity:
            heapq.heappush(capped, (size, label))
            continue
        if free * size < total and (
            not capped or (free + 1) * capped[0][0] > total + size + capped[0][0]
        ):
            total += size  # the common case: no unit changes its kind
            if fine_uniform(state) * total < free * size:
                units[random_index(state, free)] = label
            continue
        heapq.heappush(capped, (size, label))
        released = [capped[0]][:0]
        while capped and (capacity - len(capped)) * capped[0][0] <= total:
            released.append(heapq.heappop(capped))
            total += released[-1][0]
        # One unit goes: a released one by its own risk, or else any of the free ones.
        u, victim = fine_uniform(state), -1
        for slot in range(len(released)):
            u -= 1 - (capacity - len(capped)) * released[slot][0] / total
            if u < 0:
                victim = slot
                break
        if victim < 0 and free:
            free -= 1
            units[random_index(state, free + 1)] = units[free]
        else:
            released.pop(max(victim, 0))
        for _, unit in released:
            units[free] = unit
            free += 1
    for k in range(len(capped)):
        capped_sizes[free + k], units[free + k] = capped[k]
    tally[0], tally[1], tally[2] = free, len(capped), total


class ChaoReservoir:
    """A sample of ``size`` units, proportional to size among all the units offered so far."""

    def __init__(self, size: int) -> None:
        self._units, self._capped_sizes = np.empty(size, dtype=np.int64), np.empty(size)
        self._tally = np.zeros(3)

    def offer(self, state: State, sizes: Floats, labels: Ints) -> Ints:
        """Offer units of positive size; return the labels now in the sample."""
        _offer(state, sizes, labels, self._units, self._capped_sizes, self._tally)
        return self._units[: int(self._tally[0] + self._tally[1])]

    def probabilities(self, sizes: Floats) -> Floats:
        """The inclusion probabilities, so far, of units with these sizes."""
        free, _, total = self._tally
        return np.minimum(free * sizes / total, 1) if free else np.ones(sizes.size)


class Chao(OpenUnitDesign):
    """Chao's design (Algorithm 6.14). Its joint probabilities are exact for small N only.

    :func:`chao_stream` runs the same algorithm on a stream of unknown length.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.

    Examples
    --------
    >>> int(Chao([0.2, 0.7, 0.8, 0.5, 0.4, 0.4]).draw(rng=1).sum())
    3
    """

    methods = ("reservoir",)

    def _open_sampler(self, method: str) -> Sampler:
        labels = np.arange(self._open_pik.size)
        return lambda state: ChaoReservoir(self._open_n).offer(state, self._open_pik, labels)

    def _open_support(self) -> Support:
        pik, size = self._open_pik, self._open_n
        require_walkable(pik.size, size - 1, size + 1)
        so_far = {seen: proportional(pik[:seen], float(size)) for seen in range(size, pik.size + 1)}

        def branches(
            node: tuple[int, frozenset[int]],
        ) -> Iterator[tuple[float, tuple[int, frozenset[int]]]]:
            seen, held = node
            if seen < pik.size:
                risks = 1 - so_far[seen + 1] / np.append(so_far[seen], 1).clip(min=1e-300)
                yield from ((risks[k], (seen + 1, (held | {seen}) - {k})) for k in held | {seen})

        leaves, probabilities = walk((size, frozenset(range(size))), branches)
        return as_masks((leaf[1] for leaf in leaves), pik.size), probabilities
