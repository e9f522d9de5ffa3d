"""Balancing by swapping units between groups (Tillé 2006, Section 8.3.3)."""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats, Ints, State
from rcompat.random.indices import distinct_indices
from rcompat.twister import uniform

from ... import inputs
from ...typing import Matrix, Number
from ..inclusion import proportional
from ..systematic import systematic_sample
from .swapping import Swapping


def _rounded_at_random(state: State, values: Floats) -> Ints:
    """Whole numbers with the same sum and, on average, the same values."""
    floors = np.floor(values)
    rests = values - floors
    order = distinct_indices(state, values.size, values.size)
    rests = proportional(rests[order], float(round(rests.sum())))
    floors[order] += systematic_sample(rests, uniform(state))
    return floors.astype(np.int64)


class DevilleGrosbrasRoth(Swapping):
    """The balanced procedure of Deville, Grosbras and Roth (Algorithm 8.1).

    It is only approximate: the inclusion probabilities are near n / N, and unknown. Reading
    ``pik`` gives n / N with a warning. :class:`Cube` is exact.

    Parameters
    ----------
    n : int
        The sample size.
    X : array_like
        The balancing variables, a row for each unit. Units are grouped by which of their values
        lie above the mean.

    Examples
    --------
    >>> int(DevilleGrosbrasRoth(20, np.arange(100)).draw(rng=1).sum())
    20
    """

    def __init__(self, n: Number, X: Matrix) -> None:
        super().__init__(n, inputs.as_matrix(X, "X"))
        signs = np.unique(self._centred > 0, axis=0, return_inverse=True)[1]
        self._groups = inputs.as_groups(signs.ravel(), "X")
        sizes = self._groups.sizes
        sums = np.column_stack([sizes, *map(self._groups.totals, self._centred.T)])
        # The least Σ ν² / N_g that keeps the size and moves the totals by a given vector.
        self._response = sums @ np.linalg.pinv(sums.T / sizes @ sums, 1e-12)[:, 1:]

    def _swap(self, state: State) -> Ints:
        groups, sample = self._groups, np.zeros(self.N, dtype=bool)
        members = groups.members()
        changes, before = _rounded_at_random(state, groups.totals(self._pik)), np.inf
        while True:
            for group in np.flatnonzero(changes):
                units = members[group][sample[members[group]] == (changes[group] < 0)]
                sample[units[distinct_indices(state, units.size, abs(changes[group]))]] ^= True
            wanted = -self._response @ self._centred[sample].sum(axis=0)
            taken = groups.totals(sample.astype(np.float64))
            # A group cannot give up more units than it has in the sample, or add more than remain.
            room = np.where(wanted < 0, taken, groups.sizes - taken)
            wanted *= min(1.0, (room / np.abs(wanted).clip(min=1e-9)).min())
            changes = _rounded_at_random(state, wanted.round(9))
            if not 0 < np.abs(changes).sum() < before:
                return np.flatnonzero(sample)
            before = np.abs(changes).sum()
