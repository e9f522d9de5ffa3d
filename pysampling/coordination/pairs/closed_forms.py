"""Joint designs that reach the bound at any N, without a list of samples."""

from __future__ import annotations

import numpy as np

from rcompat import Rng, borrow
from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.random.indices import distinct_indices
from rcompat.twister import uniforms

from ... import inputs
from ...designs import Enumerated, Systematic
from ...designs._support.picking import pick
from ...errors import InputError
from ...typing import Labels, Values
from ..stratified import Wave
from .bidesign import Coordination
from .bounds import in_both


class PoissonPair(Coordination):
    """Two Poisson designs: every unit is co-ordinated on its own."""

    method = "poisson"

    def _given(self, sample: Mask) -> Floats:
        one, other = self.first.pik, self.second.pik
        both = in_both(one, other, self.goal)
        chances = np.where(sample, both, other - both) / np.where(sample, one, 1 - one)
        return np.where(other % 1 == 0, other, chances.clip(0, 1))

    def _second(self, state: State, sample: Mask) -> Mask:
        return uniforms(state, sample.size) < self._given(sample)

    def _joint(self, first: Enumerated, second: Enumerated) -> Floats:
        joint = np.repeat(first.probabilities[:, None], len(second.samples), axis=1)
        for chances, taken in zip(self._given(first.samples).T, second.samples.T, strict=True):
            joint *= np.where(taken, chances[:, None], 1 - chances[:, None])
        return joint


class SimpleRandomPair(Coordination):
    """Two simple random designs: all pairs with the extreme overlap are equally likely."""

    method = "simple_random"

    def _second(self, state: State, sample: Mask) -> Mask:
        second, common = np.zeros(sample.size, dtype=bool), round(self.bound)
        for units, size in (sample, common), (~sample, (self.second.n or 0) - common):
            positions = np.flatnonzero(units)
            second[positions[distinct_indices(state, positions.size, size)]] = True
        return second

    def _joint(self, first: Enumerated, second: Enumerated) -> Floats:
        extreme = first.samples.astype(np.float64) @ second.samples.T == round(self.bound)
        return extreme / extreme.sum()


class OneUnitPair(Coordination):
    """Two designs that select one unit each."""

    method = "keyfitz"

    def _row(self, unit: int) -> Floats:
        """The probability of this unit first, and of each unit second."""
        one, other = self.first.pik, self.second.pik
        if self.goal == "max":
            gains = (other - one).clip(min=0)
            row = gains * (max(one[unit] - other[unit], 0) / (gains.sum() or 1))
            row[unit] = min(one[unit], other[unit])
            return row
        # Lay both designs around a circle, the second turned until each arc has cleared its twin.
        ends, starts = np.cumsum(one), np.cumsum(other) - other
        gaps = (starts + (ends - starts).max() - (ends[unit] - one[unit])) % 1
        return np.minimum((one[unit] - gaps).clip(min=0), other) + (gaps + other - 1).clip(
            0, one[unit]
        )

    def _second(self, state: State, sample: Mask) -> Mask:
        row = self._row(int(sample.argmax()))
        return np.arange(sample.size) == pick(state, row if row.any() else self.second.pik.copy())

    def _joint(self, first: Enumerated, second: Enumerated) -> Floats:
        columns = second.samples.argmax(axis=1)
        return np.array([self._row(unit)[columns] for unit in first.samples.argmax(axis=1)])


def keyfitz(
    s1: Values, pik1: Values, pik2: Values, strata: Labels | None = None, *, rng: Rng = None
) -> Mask:
    """Keyfitz's (1951) method: one unit in each stratum, kept as often as its new chance allows.

    Parameters
    ----------
    s1 : array_like
        The first sample, as a mask.
    pik1, pik2 : array_like
        The probabilities on the two occasions. Each sums to 1 in every stratum.
    strata : array_like, optional
        The stratum of each unit, the same on both occasions.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray
        The second sample, as a mask.

    Examples
    --------
    >>> keyfitz([0, 1, 0, 0], [0.15, 0.25, 0.2, 0.4], [0.1, 0.3, 0.2, 0.4])
    array([False,  True, False, False])
    """
    sample, one, other = inputs.as_vectors(s1=s1, pik1=pik1, pik2=pik2)
    inputs.require_aligned(s1=s1, pik1=pik1, strata=strata)
    wave = Wave(np.zeros(sample.size), strata)
    named = {
        "pik1": inputs.as_probabilities(one, "pik1"),
        "pik2": inputs.as_probabilities(other, "pik2"),
    }

    def redraw(stratum: int, units: Ints) -> Mask:
        designs = [
            Systematic(inputs.with_whole_total(pik[units], name)[0]) for name, pik in named.items()
        ]
        if any(design.n != 1 for design in designs):
            raise InputError("pik1 and pik2 must each sum to 1")
        pair = OneUnitPair(designs[0], designs[1], "max")
        return pair._second(state, pair._checked(sample[units]))

    with borrow(rng) as state:
        return wave.joined(wave.each(redraw))
