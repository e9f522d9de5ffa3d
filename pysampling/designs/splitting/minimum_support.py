"""The minimum support design (Tillé 2006, Section 6.2.4)."""

from __future__ import annotations

from typing import Literal

import numpy as np

from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.jit import kernel
from rcompat.kernels.interpreter import choose, each
from rcompat.random.indices import distinct_indices
from rcompat.twister import uniform

from ... import inputs
from ..._progress import with_progress
from ...typing import Values
from .._support.picking import smallest
from ..base import Design, Sampler, Support
from ..open_units import OpenUnitDesign


@kernel
def _unsettled(values: Floats, size: int) -> tuple[Ints, int]:
    """The units that are not exactly 0 or 1, and how many of them the sample still needs."""
    units, count, distance = np.empty(values.size, np.int64), 0, 0.0
    for k in range(values.size):
        units[count] = k
        count += values[k] != 0 and values[k] != 1
        size -= values[k] == 1
        distance += min(abs(values[k]), abs(1 - values[k]))
    return units[: count if distance >= 2.0**-26 else 0], min(max(size, 0), count)


@kernel
def _split_off(state: State, values: Floats, units: Ints, subset: Ints) -> None:
    """Move to the sample ``units[subset]`` or away from it. R's sample hangs on these bits."""
    inside = np.zeros(units.size)
    for slot in subset:
        inside[slot] = 1
    chance = 1.0
    for slot in range(units.size):
        chance = min(chance, values[units[slot]] if inside[slot] else 1 - values[units[slot]])
    taken = uniform(state) < chance or subset.size == 0 or subset.size == units.size
    divisor = 1.0 if taken else 1 - chance
    for slot in each(units.size):
        rest = (values[units[slot]] - chance * inside[slot]) / divisor
        values[units[slot]] = choose(taken, inside[slot], rest)


class MinimumSupport(OpenUnitDesign):
    """The minimum support design (Algorithm 6.4), in up to N steps of O(N).

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.
    subset : {"largest", "random"}
        The sample that each step splits off. With ``"largest"`` the design has at most N
        samples. ``"random"`` gives R's sample, and has no exact joint probabilities.

    Examples
    --------
    >>> design = MinimumSupport([0.07, 0.17, 0.41, 0.61, 0.83, 0.91])
    >>> design.enumerate().probabilities.round(12)
    array([0.59, 0.24, 0.08, 0.07, 0.02])
    """

    methods = ("splitting",)

    def __init__(self, pik: Values, subset: Literal["largest", "random"] = "largest") -> None:
        super().__init__(pik)
        self.subset = inputs.as_choice(subset, "subset", ("largest", "random"))

    def _open_sampler(self, method: str) -> Sampler:
        return self._descend

    def _descend(self, state: State) -> Mask:
        values = self._open_pik.copy()
        steps = iter(lambda: self._step(state, values), False)
        for _ in with_progress(steps, "splitting", values.size):
            pass
        return values > 0.5

    def _step(self, state: State, values: Floats) -> bool:
        units, needed = _unsettled(values, self._open_n)
        if units.size == 0:
            return False
        if self.subset == "random":
            subset = distinct_indices(state, units.size, needed)
        else:
            subset = np.flatnonzero(_largest(values[units], needed))
        _split_off(state, values, units, subset)
        return True

    def _open_support(self) -> Support:
        if self.subset == "random":
            return Design._support(self)
        # Unlike a draw, this never rescales what is left: that would blow up the rounding errors.
        left, mass = self._open_pik.copy(), 1.0
        inputs.require_enumerable(left.size, left.size)
        samples, chances = [], []
        for _ in with_progress(range(left.size), "splitting", left.size):
            sample = _largest(left / mass, self._open_n)
            chance = min(left[sample].min(), mass - left[~sample].max())
            if chance <= 1e-15:
                break
            samples.append(sample)
            chances.append(chance)
            left[sample] -= chance
            if (mass := mass - chance) <= 1e-15:
                break
        return np.array(samples), np.array(chances)


def _largest(values: Floats, count: int) -> Mask:
    # Rounded, so that ties are broken by position and not by rounding errors.
    return smallest(-values.round(9), count)
