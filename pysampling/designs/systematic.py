"""Systematic sampling, ordered or random (Tillé 2006, Sections 7.1 and 7.2)."""

from __future__ import annotations

import itertools

import numpy as np

from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.jit import inner_kernel, kernel
from rcompat.kernels.interpreter import choose, each
from rcompat.twister import uniform

from .. import inputs
from .._lazy import special
from ._support.list_design import ListDesign
from .base import Support

_MOST_UNITS_FOR_RANDOM_JOINT = 18


@kernel
def systematic_sample(pik: Floats, start: float) -> Mask:
    """The units that the points start, start + 1, ... fall on (Algorithm 7.1)."""
    sample = np.zeros(pik.size, np.bool_)
    distance = start  # to the next point: it stays small, so rounding errors do too
    for k in range(pik.size):
        if pik[k] == 1:
            sample[k] = True
        else:
            distance -= pik[k]
            if distance <= 0:
                sample[k] = True
                distance += 1
    return sample


@kernel
def _starts(pik: Floats) -> Floats:
    """Where each unit's arc begins on the circle of length 1."""
    starts, position = np.empty(pik.size), 0.0
    for k in range(pik.size):
        starts[k] = position
        if pik[k] < 1:
            position += pik[k]
            position -= position >= 1
    return starts


@inner_kernel
def _clipped(length: float, most: float) -> float:
    return choose(length < 0, 0.0, choose(length > most, most, length))


@inner_kernel
def _overlap(first: float, second: float, gap: float) -> float:
    """The common length of two arcs, the second of which begins ``gap`` later (equation 7.2)."""
    common = _clipped(first - gap, second) + _clipped(gap + second - 1, first)
    return choose(common > 1e-13 * choose(first < second, first, second) + 1e-15, common, 0.0)


@kernel
def _ordered_joint(pik: Floats, starts: Floats) -> Floats:
    joint = np.empty((pik.size, pik.size))
    for k in range(pik.size):
        for other in each(pik.size):
            gap = starts[other] - starts[k]
            ahead = gap >= 0
            first, second = choose(ahead, pik[k], pik[other]), choose(ahead, pik[other], pik[k])
            joint[k, other] = _overlap(first, second, abs(gap))
        joint[k, k] = pik[k]
    return joint


@kernel
def _mean_overlap(first: float, second: float, between: Floats, weights: Floats) -> float:
    total = 0.0
    for k in range(between.size):
        total += weights[k] * _overlap(first, second, (first + between[k]) % 1)
    return total


def systematic_support(pik: Floats) -> Support:
    """The at most N + 1 samples of ordered systematic sampling, and their probabilities."""
    inputs.require_enumerable(pik.size + 1, pik.size)
    cuts = np.unique(np.concatenate((_starts(pik), [0, pik.sum() % 1, 1])))
    lengths = np.diff(cuts)
    wide = lengths > 1e-13  # a shorter stretch is rounding error
    middles = (cuts[:-1] + lengths / 2)[wide]
    return np.array([systematic_sample(pik, start) for start in middles]), lengths[wide]


class Systematic(ListDesign):
    """Systematic sampling (Algorithm 7.1). Many of its joint probabilities are zero.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with any sum.
    shuffle : bool
        Put the units in random order first. The joint matrix is then exact up to 18 open units.

    Examples
    --------
    >>> Systematic([0.07, 0.17, 0.41, 0.61, 0.83, 0.91]).joint()[1].round(2)
    array([0.  , 0.17, 0.  , 0.17, 0.02, 0.15])
    """

    #: With a uniform start u, the sample is off by u - 1/2.
    trend_variance = 1 / 12

    def _pass(self, state: State, pik: Floats) -> Mask:
        return systematic_sample(pik, uniform(state))

    def _support_in_order(self, pik: Floats) -> Support:
        return systematic_support(pik)

    def _joint(self, units: Ints) -> Floats:
        if not self.shuffle:
            return _ordered_joint(self._pik[units], _starts(self._pik)[units])
        free = np.flatnonzero((self._pik > 0) & (self._pik < 1))
        if free.size > _MOST_UNITS_FOR_RANDOM_JOINT:
            return super()._joint(units)
        joint = np.outer(self._pik[units], self._pik[units])
        np.fill_diagonal(joint, self._pik[units])
        for a, b in itertools.combinations(np.flatnonzero(np.isin(units, free)), 2):
            joint[a, b] = joint[b, a] = self._over_all_orders(units[a], units[b], free)
        return joint

    def _over_all_orders(self, first: int, second: int, free: Ints) -> float:
        """An order matters only through the set of units that stand between the two."""
        between, counts = np.zeros(1), np.zeros(1)
        for pik in self._pik[np.setdiff1d(free, [first, second])]:
            between, counts = np.append(between, between + pik), np.append(counts, counts + 1)
        weights = 2 * special.beta(counts + 1, free.size - counts)
        return _mean_overlap(self._pik[first], self._pik[second], between, weights)
