"""Deville's systematic sampling (Tillé 2006, Section 7.3)."""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats, Ints, State
from rcompat.jit import kernel
from rcompat.twister import fine_uniform

from .base import Sampler, Support
from .open_units import OpenUnitDesign
from .splitting.pivotal import pivotal_support


@kernel
def _one_from_each_interval(state: State, pik: Floats, size: int) -> Ints:
    chosen = np.empty(size, np.int64)
    # The unit that crosses into the interval, and its lengths before and after the border.
    crossing, before, after = -1, 0.0, 0.0
    for interval in range(size):
        taken = interval == 0 or chosen[interval - 1] == crossing
        chance = 0.0 if taken else after / (1 - before)
        u = fine_uniform(state)
        chosen[interval] = crossing if u < chance else -1
        point = after + (1 - after) * (u - chance) / (1 - chance)
        position, unit = after, crossing
        while unit + 1 < pik.size and (position < 1 or unit == crossing):
            unit += 1
            position += pik[unit]
            if chosen[interval] < 0 and point < position:
                chosen[interval] = unit
        if chosen[interval] < 0:  # rounding left the point beyond the last unit
            chosen[interval] = unit
        crossing, after = unit, max(position - 1, 0.0)
        before = pik[unit] - after
    return chosen


class DevilleSystematic(OpenUnitDesign):
    """Deville's systematic sampling (Algorithm 7.2): one unit from each interval of length 1.

    The design is that of the ordered pivotal method, so its joint probabilities are exact for
    small N only.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.

    Examples
    --------
    >>> DevilleSystematic([0.5, 0.5, 0.5, 0.5]).enumerate().probabilities
    array([0.25, 0.25, 0.25, 0.25])
    """

    methods = ("sequential",)

    def _open_sampler(self, method: str) -> Sampler:
        return lambda state: _one_from_each_interval(state, self._open_pik, self._open_n)

    def _open_support(self) -> Support:
        return pivotal_support(self._open_pik)
