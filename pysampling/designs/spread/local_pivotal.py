"""The local pivotal method (Grafström, Lundström and Schelin 2012)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import numpy as np

from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.jit import foresee, inner_kernel
from rcompat.twister import uniform

from ... import inputs
from ...typing import Matrix, Values
from ..base import Sampler
from .base import SpreadDesign
from .neighbours import nearest
from .open_list import GONE, STEPS_AT_ONCE, OpenList, is_settled, leave
from .tree import Indices, Tree


@inner_kernel
def _duel(state: State, tree: Tree, listed: OpenList, i: int, j: int, count: int) -> int:
    """One of two units gets all that it can hold of their joint probability."""
    values, u = listed.values, uniform(state)
    total = values[i] + values[j]
    if total > 1:
        winner = i if u * (2 - total) < 1 - values[j] else j
        values[winner], values[i + j - winner] = 1.0, total - 1
    else:
        loser = i if u * total < values[j] else j
        values[loser], values[i + j - loser] = 0.0, total
    for unit in i, j:
        if is_settled(values[unit]):
            count = leave(tree, listed, unit, count)
    return count


@inner_kernel
def _duels_with_the_nearest(
    state: State, tree: Tree, listed: OpenList, ties: Ints, count: int, stop: int
) -> int:
    stop = max(stop, count - STEPS_AT_ONCE)
    while count > stop:
        i = int(listed.units[int(uniform(state) * count)])
        j = nearest(state, tree, i, listed.stack, ties, True)[0]
        count = _duel(state, tree, listed, i, j, count)
    return count


@inner_kernel
def _duels_of_mutual_pairs(
    state: State,
    tree: Tree,
    listed: OpenList,
    ties: Ints,
    known: Indices,
    gaps: Floats,
    is_sole: Mask,
    count: int,
    stop: int,
) -> int:
    """``known`` has the nearest unit last found for each, which stays so while it is open."""
    tries = 0
    while count > stop and tries < STEPS_AT_ONCE:
        tries += 1
        i = unit = int(listed.units[int(uniform(state) * count)])
        for is_first in True, False:
            if (
                known[unit] == GONE
                or listed.slots[known[unit]] == GONE
                or (is_first and not is_sole[unit])
            ):
                known[unit], gaps[unit], is_sole[unit] = nearest(
                    state, tree, unit, listed.stack, ties, is_first
                )
            unit = int(known[i])
        if gaps[unit] == gaps[i]:
            count = _duel(state, tree, listed, i, unit, count)
    return count


class LocalPivotal(SpreadDesign):
    """The local pivotal method: near units compete, so that the sample is spread.

    A draw takes O(N log N). Where no distances tie, a seed gives the sample of ``lpm1`` or ``lpm2``
    in R's ``BalancedSampling``. There are no exact joint probabilities; see
    :func:`pysampling.variance.estimate_spread`.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with any sum.
    coordinates : array_like
        A row for each unit, in any number of dimensions. Distances are Euclidean, on the values
        as given.
    variant : {"lpm2", "lpm1"}
        A random unit meets its nearest neighbour: always, or only if each is nearest to the other.
        The second spreads a little better, and takes longer.

    References
    ----------
    Grafström, Lundström and Schelin (2012), *Biometrics* 68, 514–520.

    Examples
    --------
    >>> sample = LocalPivotal([0.5] * 4, [0, 1, 10, 11]).draw(rng=1)
    >>> int(sample[:2].sum()), int(sample[2:].sum())
    (1, 1)
    """

    methods = ("pivotal",)

    def __init__(
        self, pik: Values, coordinates: Matrix, variant: Literal["lpm2", "lpm1"] = "lpm2"
    ) -> None:
        super().__init__(pik, coordinates)
        self.variant = inputs.as_choice(variant, "variant", ("lpm2", "lpm1"))

    def _sampler(self, method: str) -> Sampler:
        return self._draw

    def _draw(self, state: State) -> Mask:
        def stepper(tree: Tree, listed: OpenList, units: Indices) -> Callable[[int, int], int]:
            ties = np.zeros(2 * units.size, np.int64)  # only its first pages are ever touched
            if self.variant == "lpm2":
                return lambda *lengths: _duels_with_the_nearest(state, tree, listed, ties, *lengths)
            memory = (
                np.full(units.size, GONE, np.uint32),
                np.zeros(units.size),
                np.zeros(units.size, bool),
            )
            return lambda *lengths: _duels_of_mutual_pairs(
                state, tree, listed, ties, *memory, *lengths
            )

        if self.variant == "lpm2":
            foresee(_duels_with_the_nearest, 8e-5 * self.N)
        else:
            foresee(_duels_of_mutual_pairs, 2e-4 * self.N)
        return self._settled(stepper, lambda unit: uniform(state))
