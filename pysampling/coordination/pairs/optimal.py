"""Maximal and minimal co-ordination of two designs (Matei and Tillé 2005)."""

from __future__ import annotations

from typing import get_args

import numpy as np

from rcompat.arrays import Floats, Mask, State

from ... import inputs
from ..._raking import rake
from ...designs import Design, Enumerated, Poisson, SimpleRandom
from ...designs._support.picking import pick
from ...errors import ConvergenceError, InputError
from .bidesign import Coordination
from .bounds import Goal, allowed_pairs, enumerate_pair, require_pair
from .closed_forms import OneUnitPair, PoissonPair, SimpleRandomPair

_RAKING_WORK = 2 * 10**9


def _transport(rows: Floats, columns: Floats, costs: Floats) -> Floats:
    """The plan of least cost with these margins, by POT's network simplex.

    SciPy's HiGHS needs over 9 GB at our limit of ten million pairs. It also picks another of the
    many best plans, which would change the samples of stored seeds.
    """
    from ot import emd

    plan, log = emd(rows.copy(), columns.copy(), costs, numItermax=10**9, log=True)
    if log["warning"]:
        raise ConvergenceError(f"the transportation problem failed: {log['warning']}")
    return plan


class EnumeratedPair(Coordination):
    """Any two small designs: Algorithm 2 where the bound can be reached, else a linear program."""

    def __init__(self, first: Design, second: Design, goal: Goal) -> None:
        one, other = self._listed = enumerate_pair(first, second)
        super().__init__(first, second, goal)
        allowed, table = allowed_pairs(one, other, goal), None
        if allowed.any(axis=0).all() and allowed.any(axis=1).all():
            rounds = min(_RAKING_WORK // allowed.size, 20_000)
            table = rake(
                allowed * other.probabilities, one.probabilities, other.probabilities, rounds
            )[0]
        common = one.samples.astype(np.float64) @ other.samples.T
        self.method = "transportation" if table is None else "proportional_fitting"
        if table is None:
            costs = common.max() - common if goal == "max" else common
            table = _transport(one.probabilities, other.probabilities, costs)
        self._table, self.overlap = table, float(np.vdot(table, common))

    def _joint(self, first: Enumerated, second: Enumerated) -> Floats:
        return self._table.copy()

    def _second(self, state: State, sample: Mask) -> Mask:
        one, other = self._listed
        if (row := one.rows_of(sample[None])[0]) < 0:
            raise InputError("s1 is not a sample that the first design can draw")
        # A sample whose probability is below the solver's rounding error has an empty row.
        chances = self._table[row] if self._table[row].any() else other.probabilities
        return other.samples[pick(state, chances.copy())].copy()


def coordinate(d1: Design, d2: Design, goal: Goal = "max") -> Coordination:
    """Join two designs so that their samples overlap as much, or as little, as they can.

    Two Poisson designs, two simple random designs, or two that select one unit have a closed form
    at any N. Other designs are enumerated, up to ten million pairs of samples.

    Parameters
    ----------
    d1, d2 : Design
        Designs without replacement on the same units.
    goal : {"max", "min"}
        Positive or negative co-ordination.

    Returns
    -------
    Coordination
        With ``joint``, ``overlap``, ``bound``, ``bound_reached``, ``method`` and ``draw_second``.

    References
    ----------
    Matei and Tillé (2005), *Sankhyā* 67, 590–612.

    Examples
    --------
    >>> from pysampling.designs import MaxEntropy
    >>> coordinate(MaxEntropy([0.2, 0.8, 0.5, 0.5]), MaxEntropy([0.3, 0.7, 0.6, 0.4]))
    <Coordination by proportional_fitting: overlap 1.8 reaches the bound 1.8>
    """
    require_pair(d1, d2)
    goal = inputs.as_choice(goal, "goal", get_args(Goal))
    for kind, pair in (Poisson, PoissonPair), (SimpleRandom, SimpleRandomPair):
        if isinstance(d1, kind) and isinstance(d2, kind):
            return pair(d1, d2, goal)
    return (OneUnitPair if d1.n == d2.n == 1 else EnumeratedPair)(d1, d2, goal)
