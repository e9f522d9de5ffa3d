"""Splitting into simple random sampling (Tillé 2006, Section 6.2.5).

Every step moves the open units by the same affine map and settles the smallest or the largest.
So the design is a mixture: take all above a range of the sorted list, and a simple random sample
within it.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.jit import kernel
from rcompat.random.indices import distinct_indices

from ..._lazy import special
from .._support.picking import pick
from ..base import Sampler
from ..open_units import OpenUnitDesign


@kernel
def _mixture(ascending: Floats, size: int) -> tuple[Floats, Ints]:
    """The chance of each step t, and the start of its range, which holds N - t units."""
    units = ascending.size
    chances, starts = np.zeros(units), np.zeros(units, np.int64)
    low, high, spent, left = 0, units, 0.0, 1.0
    for step in range(units):
        starts[step] = low
        share = (size - (units - high)) / (high - low)
        if share <= 0 or share >= 1:
            chances[step] = max(left, 0.0)
            return chances[: step + 1], starts[: step + 1]
        to_zero = (ascending[low] - spent) / share
        to_one = (left - (ascending[high - 1] - spent)) / (1 - share)
        chances[step] = max(min(to_zero, to_one), 0.0)
        spent += chances[step] * share
        left -= chances[step]
        low, high = (low + 1, high) if to_zero <= to_one else (low, high - 1)
    return chances, starts


class SplitToSRS(OpenUnitDesign):
    """Splitting into simple random sampling (Algorithm 6.5), in O(N log N).

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.

    Examples
    --------
    >>> SplitToSRS([0.07, 0.17, 0.41, 0.61, 0.83, 0.91]).joint()[0].round(3)
    array([0.07 , 0.028, 0.028, 0.028, 0.028, 0.028])
    """

    methods = ("mixture",)

    @cached_property
    def _order(self) -> Ints:
        return np.argsort(self._open_pik, kind="stable")

    @cached_property
    def _steps(self) -> tuple[Floats, Ints, Ints, Ints]:
        """For each step: its chance, its range, and how many units it draws there."""
        chances, starts = _mixture(self._open_pik[self._order], self._open_n)
        stops = starts + self._order.size - np.arange(starts.size)
        return chances, starts, stops, self._open_n - (self._order.size - stops)

    def _open_sampler(self, method: str) -> Sampler:
        chances, starts, stops, sizes = self._steps

        def sampler(state: State) -> Ints:
            step = pick(state, chances)
            start, stop = starts[step], stops[step]
            within = start + distinct_indices(state, stop - start, sizes[step])
            return np.concatenate((self._order[within], self._order[stop:]))

        return sampler

    def _open_joint(self, places: Ints) -> Floats:
        chances, starts, stops, sizes = self._steps
        share = sizes / (stops - starts)
        pair = share * (sizes - 1) / (stops - starts - 1).clip(min=1)
        both, one = (np.concatenate(([0], np.cumsum(chances * part))) for part in (pair, share))
        ranks = np.argsort(self._order)[places]
        dropped = np.searchsorted(starts, ranks, side="right")
        taken = np.searchsorted(-stops, -ranks)
        leaves, pik = np.minimum(dropped, taken), self._open_pik[places]
        joint = np.empty((places.size, places.size))
        is_taken = taken < dropped
        for k, step in enumerate(leaves):
            # Once the first of two units is taken, the other brings what is left of its pik.
            first = np.minimum(step, leaves)
            rest = np.where(step <= leaves, is_taken[k] * pik, is_taken * pik[k])
            joint[k] = both[first] + (rest - one[first]) * (rest > 0)
        return joint

    def _open_probability(self, samples: Mask) -> Floats:
        chances, starts, stops, sizes = self._steps
        ranked = samples[:, self._order]
        lowest = ranked.argmax(axis=1)
        highest_out = ranked.shape[1] - 1 - ranked[:, ::-1].argmin(axis=1)
        steps = np.minimum(
            np.searchsorted(starts, lowest, side="right"), np.searchsorted(-stops, -highest_out)
        )
        each = chances / special.comb(stops - starts, sizes)
        return np.concatenate(([0], np.cumsum(each)))[steps]
