"""The base of designs that pass once down the list, in frame order or after a shuffle."""

from __future__ import annotations

import itertools
import math
from abc import abstractmethod

import numpy as np

from rcompat.arrays import Floats, Mask, State
from rcompat.random.indices import distinct_indices

from ... import inputs
from ...typing import Values
from ..base import Design, Sampler, Support

_MOST_ORDERS = 5040


class ListDesign(Design):
    """Valid for any sum of pik: if it is not whole, the size is one of the two nearest."""

    methods = ("sequential",)

    def __init__(self, pik: Values, shuffle: bool = False) -> None:
        super().__init__(*inputs.with_any_total(inputs.as_probabilities(pik)))
        self.shuffle = inputs.as_flag(shuffle, "shuffle")

    @abstractmethod
    def _pass(self, state: State, pik: Floats) -> Mask:
        """One draw with the units in the order given."""

    @abstractmethod
    def _support_in_order(self, pik: Floats) -> Support:
        """The samples of open units that come in the order given."""

    def _sampler(self, method: str) -> Sampler:
        if not self.shuffle:
            return lambda state: self._pass(state, self._pik)

        def shuffled(state: State) -> np.ndarray:
            order = distinct_indices(state, self.N, self.N)
            return order[self._pass(state, self._pik[order])]

        return shuffled

    def _support(self) -> Support:
        free = np.flatnonzero((self._pik > 0) & (self._pik < 1))
        orders = [free]
        if self.shuffle:
            inputs.require_enumerable(math.factorial(min(free.size, 99)), self.N, _MOST_ORDERS)
            orders = [np.array(order, dtype=int) for order in itertools.permutations(free)]
        parts = []
        for order in orders:
            open_samples, probabilities = self._support_in_order(self._pik[order])
            inputs.require_enumerable(len(open_samples), self.N)
            samples = np.tile(self._pik == 1, (len(open_samples), 1))
            samples[:, order] = open_samples
            parts.append((samples, probabilities / len(orders)))
        return np.concatenate([part[0] for part in parts]), np.concatenate([p[1] for p in parts])
