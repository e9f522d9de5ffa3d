"""Tillé's elimination design and its complement, Midzuno's (Tillé 2006, 6.3.4 and 6.3.5).

Going from m + 1 units to m, the probabilities are min(1, f(m) π). A unit is released from the cap
at one step, where it has a risk of its own; afterwards it shares one risk with all other released
units. So one sort gives the whole schedule.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rcompat.arithmetic import extended_cumsum
from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.jit import kernel
from rcompat.kernels.interpreter import choose, each
from rcompat.twister import uniform

from .._support.listing import as_masks, require_walkable, walk
from .._support.rank_set import Words, count_before, empty_rank_set, member_of_rank, toggle
from ..base import Sampler, Support
from ..open_units import OpenUnitDesign
from .complement import Complement


@kernel
def _schedule(ascending: Floats, cumulative: Floats, size: int) -> tuple[Floats, Ints]:
    """For each step, the factor f and how many units are released before it (and one more)."""
    units = ascending.size
    factors, released = np.empty(units - size), np.zeros(units - size + 1, np.int64)
    free = 0
    for step in range(units - size):
        # Of the free units, free - step - 1 will be left after this step.
        free = max(free, step + 2)
        while free < units and (free - step - 1) * ascending[free] < cumulative[free - 1]:
            free += 1
        factors[step], released[step + 1] = (free - step - 1) / cumulative[free - 1], free
    released[-1], factors[-1] = units, 1.0
    return factors, released


@kernel
def _by_step(order: Ints, released: Ints) -> Ints:
    """``order`` with the units of each step put in frame order, by a counting sort."""
    steps = np.empty(order.size, np.int32)
    for step in range(released.size - 1):
        for slot in range(released[step], released[step + 1]):
            steps[order[slot]] = step
    filled = released.copy()
    for unit in range(order.size):
        order[filled[steps[unit]]] = unit
        filled[steps[unit]] += 1
    return order


@kernel
def _risks(pik: Floats, order: Ints, factors: Floats, released: Ints) -> tuple[Floats, Floats]:
    """Each unit's risk at its release, in ``order``, and each step's shared risk."""
    own, shared = np.empty(order.size), np.zeros(factors.size)
    for step in range(factors.size):
        total = 0.0
        for slot in range(released[step], released[step + 1]):
            own[slot] = max(1 - factors[step] * pik[order[slot]], 0.0)
            total += own[slot]
        if step:
            shared[step] = max(1 - total, 0.0) / (released[step] - step)
    return own, shared


@kernel
def _eliminate(
    state: State,
    order: Ints,
    released: Ints,
    own: Floats,
    shared: Floats,
    bits: NDArray[np.uint32],
    tree: Words,
) -> Mask:
    """Each step inverts one uniform over the units in frame order, as R does."""
    sample = np.ones(order.size, np.bool_)
    for step in range(shared.size):
        start, stop = released[step], released[step + 1]
        u, victim = uniform(state), -1
        for slot in range(start, stop):
            earlier = shared[step] * count_before(bits, tree, order[slot])
            if u < earlier:
                break
            if u < earlier + own[slot]:
                victim = order[slot]
                break
            u -= own[slot]
        if victim < 0 and shared[step] == 0:  # rounding left u just beyond the last unit
            victim = order[stop - 1]
        if victim < 0:
            victim = member_of_rank(bits, tree, int(min(u / shared[step], start - step - 1)))
            toggle(bits, tree, victim, -1)
        sample[victim] = False
        for slot in range(start, stop):
            if order[slot] != victim:
                toggle(bits, tree, order[slot], 1)
    return sample


@kernel
def _pairs(pik: Floats, steps: Ints, own: Floats, later: Floats, tails: Floats) -> Floats:
    joint = np.empty((pik.size, pik.size))
    for k in range(pik.size):
        for other in each(pik.size):
            together = (1 - (own[k] + own[other])) * tails[k]
            apart = choose(steps[k] < steps[other], pik[k] * later[other], pik[other] * later[k])
            joint[k, other] = choose(steps[k] == steps[other], together, apart)
    return joint


class Tille(OpenUnitDesign):
    """Tillé's elimination design (Algorithm 6.12), in O(N log N) and with R's sample.

    Some of its joint probabilities can be zero.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.

    Examples
    --------
    >>> Tille([0.07, 0.17, 0.41, 0.61, 0.83, 0.91]).joint()[0].round(4)
    array([0.07  , 0.    , 0.0024, 0.0265, 0.0511, 0.06  ])
    """

    methods = ("eliminatory",)

    @cached_property
    def _plan(self) -> tuple[Ints, Ints, Floats, Floats, Floats]:
        # Raising a smaller probability changes nothing that a uniform can tell, and keeps f finite.
        pik = self._open_pik.clip(min=1e-280)
        order = np.argsort(pik)
        ascending = pik[order]
        factors, released = _schedule(ascending, extended_cumsum(ascending), self._open_n)
        del ascending
        order = _by_step(order, released)
        return order, released, *_risks(pik, order, factors, released), factors

    def _open_sampler(self, method: str) -> Sampler:
        plan = self._plan[:4]
        return lambda state: _eliminate(state, *plan, *empty_rank_set(self._open_pik.size))

    def _open_joint(self, places: Ints) -> Floats:
        order, released, own, shared, factors = self._plan
        slots = np.empty_like(order)
        slots[order] = np.arange(order.size)
        slots = slots[places]
        steps = np.searchsorted(released, slots, side="right") - 1
        both_stay = np.append((1 - 2 * shared[1:]).clip(min=0), 1)
        tails = np.cumprod(both_stay[::-1])[::-1][steps]
        # The earlier unit is still there with probability f π when the later one is released.
        later = factors[steps - 1] * (1 - shared[steps] - own[slots]) * tails
        return _pairs(self._open_pik[places], steps, own[slots], later, tails)

    def _open_support(self) -> Support:
        order, released, own, shared, _ = self._plan
        require_walkable(order.size, self._open_n, order.size)

        def branches(gone: frozenset[int]) -> Iterator[tuple[float, frozenset[int]]]:
            if (step := len(gone)) < shared.size:
                for slot, unit in enumerate(order[: released[step + 1]].tolist()):
                    if unit not in gone:
                        yield shared[step] if slot < released[step] else own[slot], gone | {unit}

        eliminated, probabilities = walk(frozenset[int](), branches)
        return ~as_masks(eliminated, order.size), probabilities


class Midzuno(Complement):
    """The generalised Midzuno design (Algorithm 6.13), the complement of Tillé's.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.

    Examples
    --------
    >>> Midzuno([0.2, 0.7, 0.8, 0.5, 0.4, 0.4]).draw(rng=1).astype(int)
    array([0, 1, 0, 1, 1, 0])
    """

    _of = Tille
    methods = ("draw_by_draw",)
