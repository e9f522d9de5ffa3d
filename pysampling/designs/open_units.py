"""The base of designs whose algorithms see only the units that are neither certain nor null."""

from __future__ import annotations

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcompat.arrays import Floats, Ints, Mask
from rcompat.jit import kernel

from .. import inputs
from ..typing import Values
from ._support.listing import all_subsets
from .base import Design, Sampler, Support


@kernel
def _mark_open(pik: Floats, is_open: Mask) -> Ints:
    """Fill in ``is_open``; return the other units."""
    count = pik.size
    for k in range(pik.size):
        is_open[k] = (pik[k] > 0) & (pik[k] < 1)
        count -= is_open[k]
    settled, done = np.empty(count, np.int64), 0
    for k in range(pik.size if count else 0):
        if not is_open[k]:
            settled[done] = k
            done += 1
    return settled


@kernel
def _with_settled(places: Ints, settled: Ints, certain: Ints) -> Ints:
    """The positions in the frame of the open units at ``places``, and then ``certain``."""
    units = np.empty(places.size + certain.size, np.int64)
    for k in range(places.size):
        low, high = 0, settled.size  # bisect for the number of settled units before this one
        while low < high:
            middle = (low + high) // 2
            if settled[middle] - middle <= places[k]:
                low = middle + 1
            else:
                high = middle
        units[k] = places[k] + low
    for k in range(certain.size):
        units[places.size + k] = certain[k]
    return units


class OpenUnitDesign(Design):
    """A design of fixed size whose algorithms need see only the units with 0 < pik < 1.

    Subclasses work on ``_open_pik`` and select ``_open_n`` of those units, at least one and
    never all. They fill in ``_open_sampler``, and any of the other ``_open_`` methods for which
    they have a formula.
    """

    n: int

    def __init__(self, pik: Values) -> None:
        super().__init__(*inputs.with_whole_total(inputs.as_probabilities(pik)))
        self._set_aside(self._pik)

    def _set_aside(self, pik: Floats) -> None:
        self._is_open = np.empty(self.N, dtype=bool)
        self._settled = _mark_open(pik, self._is_open)
        certain = np.count_nonzero(pik[self._settled])
        if not 0 < self.n - certain < self.N - self._settled.size:  # only rounding error is open
            self._settled = _mark_open(np.rint(pik, out=pik), self._is_open)
        self._certain = self._settled[pik[self._settled] == 1]
        self._open_pik = pik[self._is_open] if self._settled.size else pik
        self._open_n = self.n - self._certain.size

    def _in_frame(self, drawn: NDArray[Any]) -> Ints:
        """The whole sample, from a mask or the places of its open units."""
        places = np.flatnonzero(drawn) if drawn.dtype.kind == "b" else drawn
        return _with_settled(places, self._settled, self._certain)

    def _sampler(self, method: str) -> Sampler:
        if self._open_n == 0:
            return lambda state: self._certain
        sampler = self._open_sampler(method)
        return (lambda state: self._in_frame(sampler(state))) if self._settled.size else sampler

    def _joint(self, units: Ints) -> Floats:
        pik, is_open = self._pik[units], self._is_open[units]
        if self._open_n < 2:  # two open units never meet
            joint = np.zeros((units.size, units.size))
        else:
            # Settled units borrow a neighbour's place, which spares a second matrix.
            places = (units - np.searchsorted(self._settled, units)).clip(
                max=self._open_pik.size - 1
            )
            formula = self._open_joint(places)
            if formula is None:
                return super()._joint(units)
            joint = np.maximum(formula, 0, out=formula)
        for k in np.flatnonzero(~is_open):
            joint[k] = joint[:, k] = pik[k] * pik
        np.fill_diagonal(joint, pik)
        return joint

    def _probability(self, samples: Ints) -> Floats:
        settled = ~self._is_open
        possible = (samples[:, settled] == self._pik[settled]).all(axis=1)
        result = possible.astype(np.float64)
        if self._open_n and possible.any():
            formula = self._open_probability(samples[possible][:, self._is_open] > 0)
            if formula is None:
                return super()._probability(samples)
            result[possible] = formula
        return result

    def _support(self) -> Support:
        if self._open_n == 0:
            return self._pik[None] == 1, np.ones(1)
        open_samples, probabilities = self._open_support()
        inputs.require_enumerable(len(open_samples), self.N)
        samples = np.zeros((len(open_samples), self.N), dtype=bool)
        samples[:, self._certain] = True
        samples[:, self._is_open] = open_samples
        return samples, probabilities

    @abstractmethod
    def _open_sampler(self, method: str) -> Sampler:
        """A sampler of the open units."""

    def _open_joint(self, places: Ints) -> Floats | None:
        """The joint matrix of some open units. Entries that pair a unit with itself are unused."""
        return None

    def _open_probability(self, samples: Mask) -> Floats | None:
        return None

    def _open_support(self) -> Support:
        samples = all_subsets(self._open_pik.size, self._open_n)
        probabilities = self._open_probability(samples)
        return Design._support(self) if probabilities is None else (samples, probabilities)
