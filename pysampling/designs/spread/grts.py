"""Generalised random tessellation stratified sampling (Stevens and Olsen 2004)."""

from __future__ import annotations

import itertools
from dataclasses import dataclass, field

import numpy as np

from rcompat import Rng, borrow
from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.random.indices import distinct_indices
from rcompat.twister import uniform, uniforms

from ... import inputs
from ...errors import ConvergenceError, InputError
from ...typing import Matrix, Number, Values
from ..base import Sampler
from ..inclusion import proportional
from ..systematic import systematic_sample
from .base import SpreadDesign

_LEVELS = 31
_PERMUTATIONS = np.array(list(itertools.permutations(range(4))))


def _addresses(coordinates: Floats) -> Ints:
    """The quadrant of each unit at each level, as the digits of a number in base 4."""
    shifted = coordinates - coordinates.min(axis=0)
    steps = (
        (shifted / max(shifted.max(), 1e-300) * 2**_LEVELS)
        .astype(np.int64)
        .clip(max=2**_LEVELS - 1)
    )
    addresses = np.zeros(len(steps), dtype=np.int64)
    for axis, level in itertools.product(range(steps.shape[1]), range(_LEVELS)):
        addresses |= ((steps[:, axis] >> level) & 1) << (2 * level + axis)
    return addresses


def _randomised(state: State, addresses: Ints) -> Ints:
    """Sorted addresses, with the four quadrants of every cell permuted at random."""
    keys, crowded = np.zeros(addresses.size, dtype=np.int64), np.arange(addresses.size)
    for shift in range(2 * _LEVELS - 2, -1, -2):
        own = addresses[crowded] >> shift
        cells = np.cumsum(np.append(False, np.diff(own >> 2) != 0))
        permutations = (uniforms(state, int(cells[-1]) + 1) * 24).astype(np.int64)
        keys[crowded] |= _PERMUTATIONS[permutations[cells], own & 3] << shift
        shared = np.diff(own) == 0  # a unit that is alone in its quadrant needs no more digits
        crowded = crowded[np.append(shared, False) | np.append(False, shared)]
        if crowded.size == 0:
            break
    return keys


def _reverse_hierarchical(state: State, units: Ints) -> Ints:
    """``units`` in an order whose every beginning is spread, and holds each with equal chance."""
    digits = max((units.size - 1).bit_length() + 1, 0) // 2
    numbers, reversed_ = np.arange(units.size), np.zeros(units.size, dtype=np.int64)
    for digit in range(digits):
        reversed_ = 4 * reversed_ + ((numbers >> 2 * digit) & 3)
    return np.roll(units, int(uniform(state) * units.size))[np.argsort(reversed_)]


@dataclass(frozen=True, eq=False)
class Sites:
    """The result of :meth:`GRTS.draw_sites`: the sample, and then its reserve, in the order of use.

    Attributes
    ----------
    units : ndarray of int
        The sites' positions in the frame, from 0.
    n : int
        The size of the sample without the reserve.
    """

    units: Ints
    n: int
    _without_reserve: Floats = field(repr=False)
    _with_reserve: Floats = field(repr=False)

    def pik(self, used: Number | None = None) -> Floats:
        """The inclusion probabilities of the first sites, once the list was used that far.

        Parameters
        ----------
        used : int, optional
            How many sites were tried, those that failed included; ``n`` by default.

        Returns
        -------
        ndarray
            One for each of ``units[:used]``. The weights are their reciprocals.

        Examples
        --------
        >>> sites = GRTS(np.full(40, 0.1), np.arange(40)).draw_sites(4, rng=1)
        >>> sites.pik(5).round(3)
        array([0.125, 0.125, 0.125, 0.125, 0.125])
        """
        used = inputs.as_count(self.n if used is None else used, "used", self.n, self.units.size)
        share = (used - self.n) / max(self.units.size - self.n, 1)
        return ((1 - share) * self._without_reserve + share * self._with_reserve)[:used]

    def weights(self, used: Number | None = None) -> Floats:
        """The design weights of the first sites, once the list was used that far.

        Parameters
        ----------
        used : int, optional
            As for :meth:`pik`.

        Returns
        -------
        ndarray
            One for each of ``units[:used]``.

        Examples
        --------
        >>> GRTS(np.full(40, 0.1), np.arange(40)).draw_sites(4, rng=1).weights(5).round(3)
        array([8., 8., 8., 8., 8.])
        """
        return 1 / self.pik(used)


class GRTS(SpreadDesign):
    """Systematic sampling along a random order of nested quadrants, with a list of reserve sites.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with any sum.
    coordinates : array_like
        A row for each unit, in one or two dimensions of the same scale.

    References
    ----------
    Stevens and Olsen (2004), *Journal of the American Statistical Association* 99, 262–278.

    Examples
    --------
    >>> corners = [[0, 0], [0, 1], [9, 0], [9, 1], [0, 9], [0, 8], [9, 9], [9, 8]]
    >>> GRTS([0.5] * 8, corners).draw(rng=1).reshape(4, 2).sum(axis=1)
    array([1, 1, 1, 1])
    """

    methods = ("systematic",)

    def __init__(self, pik: Values, coordinates: Matrix) -> None:
        super().__init__(pik, coordinates)
        if self._coordinates.shape[1] > 2:
            raise InputError(
                f"coordinates has {self._coordinates.shape[1]} columns, and GRTS takes one or "
                "two: use LocalPivotal"
            )
        addresses = _addresses(self._coordinates)
        self._sorted = np.argsort(addresses, kind="stable")
        self._addresses = addresses[self._sorted]

    def _path(self, state: State) -> Ints:
        """All units in a random hierarchical order. Those on one spot come in random order."""
        keys, shuffled = (
            _randomised(state, self._addresses),
            distinct_indices(state, self.N, self.N),
        )
        return self._sorted[shuffled[np.argsort(keys[shuffled], kind="stable")]]

    def _sampler(self, method: str) -> Sampler:
        return self._draw

    def _draw(self, state: State) -> Mask:
        path, sample = self._path(state), np.zeros(self.N, dtype=bool)
        sample[path] = systematic_sample(self._pik[path], uniform(state))
        return self._of_the_right_size(sample)

    def draw_sites(self, reserve: Number = 0, *, rng: Rng = None) -> Sites:
        """Draw a sample as an ordered list, followed by sites to use when some fail.

        The first ``n`` sites have the probabilities ``pik``. Use the reserve in its order.

        Parameters
        ----------
        reserve : int
            The number of reserve sites.
        rng : int, RRandom or numpy.random.Generator, optional
            The global stream by default.

        Returns
        -------
        Sites
            The ``units``, and their ``pik`` and ``weights`` for any number of sites used.

        Examples
        --------
        >>> len(GRTS(np.full(40, 0.1), np.arange(40)).draw_sites(3, rng=1).units)
        7
        """
        if self.n is None:
            raise InputError(
                f"pik sums to {self._pik.sum():.10g}, but a list of sites needs a whole number"
            )
        spare = inputs.as_count(reserve, "reserve", 0, int(np.count_nonzero(self._pik)) - self.n)
        larger = (
            np.maximum(proportional(self._pik, float(self.n + spare)), self._pik)
            if spare
            else self._pik
        )
        with borrow(rng) as state:
            path = self._path(state)
            listed = path[systematic_sample(larger[path], uniform(state))]
            # The shares sum to n: they are equal but for units that are in every list.
            is_main = systematic_sample(self._pik[listed] / larger[listed], uniform(state))
            units = np.concatenate(
                [_reverse_hierarchical(state, listed[part]) for part in (is_main, ~is_main)]
            )
        if (units.size, np.count_nonzero(is_main)) != (self.n + spare, self.n):
            raise ConvergenceError("rounding errors gave a list of another length: draw again")
        return Sites(units, self.n, self._pik[units], larger[units])
