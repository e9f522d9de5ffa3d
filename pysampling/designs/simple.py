"""Simple random sampling without replacement (Tillé 2006, Section 4.4)."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.jit import kernel
from rcompat.random.indices import distinct_indices, random_index
from rcompat.twister import uniform, uniforms

from .. import inputs
from ..errors import InputError
from ..inputs.limits import count_subsets
from ..typing import Number
from ._support.listing import all_subsets
from ._support.picking import smallest
from .base import Design, Sampler, Support


def as_population_size(N: Any) -> int:
    """A number of units for which a few vectors fit in memory."""
    size = inputs.as_count(N, "N", 1)
    inputs.require_memory(
        16.0 * size, "a population of N units", "rcompat.sample_int(N, n) gives the positions alone"
    )
    return size


def as_sample_size(n: Any, population_size: int) -> int:
    """A sample size without replacement."""
    size = inputs.as_count(n, "n")
    if size > population_size:
        raise InputError(f"n is {size}, but the population has only N = {population_size} units")
    return size


@kernel
def _selection_rejection(state: State, units: int, size: int) -> Mask:
    sample = np.zeros(units, np.bool_)
    for k in range(units):
        if uniform(state) < size / (units - k):
            sample[k] = True
            size -= 1
    return sample


@kernel
def update_reservoir(state: State, reservoir: Ints, start: int, stop: int) -> None:
    """Offer the units ``start`` to ``stop - 1`` to a reservoir that has seen all before them."""
    for unit in range(start, stop):
        slot = unit if unit < reservoir.size else random_index(state, unit + 1)
        if slot < reservoir.size:
            reservoir[slot] = unit


class SimpleRandom(Design):
    """Simple random sampling without replacement.

    The methods are ``"draw_by_draw"`` (Algorithm 4.2), ``"selection_rejection"`` (4.3),
    ``"reservoir"`` (4.4) and ``"random_sort"`` (4.5).

    Parameters
    ----------
    n, N : int
        The sizes of the sample and of the population.

    Examples
    --------
    >>> SimpleRandom(2, 4).draw(prn=[0.9, 0.1, 0.5, 0.2])
    array([False,  True, False,  True])
    """

    methods = ("draw_by_draw", "selection_rejection", "reservoir", "random_sort")
    n: int

    def __init__(self, n: Number, N: Number) -> None:
        self.N = as_population_size(N)
        self.n = as_sample_size(n, self.N)

    @cached_property
    def _pik(self) -> Floats:  # type: ignore[override]
        return np.full(self.N, self.n / self.N)

    def _sampler(self, method: str) -> Sampler:
        if method == "draw_by_draw":
            return lambda state: distinct_indices(state, self.N, self.n)
        if method == "selection_rejection":
            return lambda state: _selection_rejection(state, self.N, self.n)
        if method == "reservoir":
            return self._by_reservoir
        return lambda state: self._from_prn(
            uniforms(state, self.N) + uniforms(state, self.N) / 2**32
        )

    def _by_reservoir(self, state: State) -> Ints:
        reservoir = np.empty(self.n, dtype=np.int64)
        update_reservoir(state, reservoir, 0, self.N)
        return reservoir

    def _from_prn(self, prn: Floats) -> Mask:
        return smallest(prn, self.n)

    def _joint(self, units: Ints) -> Floats:
        pair = self.n * (self.n - 1) / (self.N * max(self.N - 1, 1))
        joint = np.full((units.size, units.size), pair)
        np.fill_diagonal(joint, self.n / self.N)
        return joint

    def _probability(self, samples: Ints) -> Floats:
        size = min(self.n, self.N - self.n)
        return np.full(len(samples), np.prod(np.arange(size, 0, -1) / (self.N - np.arange(size))))

    def _support(self) -> Support:
        samples = all_subsets(self.N, self.n)
        return samples, np.full(len(samples), 1 / count_subsets(self.N, self.n))
