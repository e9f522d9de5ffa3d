"""Poisson sampling given its size: probabilities from odds, odds from probabilities, fast draws."""

from __future__ import annotations

import math

import numpy as np

from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.jit import kernel
from rcompat.twister import uniform

from ...errors import ConvergenceError
from .._support.picking import below
from .selection_table import selection_table
from .size_distribution import PoissonSize

_MOST_ITERATIONS = 200
_SMALLEST_TABLE = 2**19


def chances(odds: Floats) -> Floats:
    """The probabilities that have these odds."""
    total = 1 + odds
    return np.divide(odds, total, out=total)


def centred(odds: Floats, size: int) -> Floats:
    """The multiple of ``odds`` whose Poisson sample has about ``size`` units: the same design."""
    low, high, shift = -700.0, 700.0, 0.0
    log_odds = np.log(odds)
    for _ in range(_MOST_ITERATIONS):
        odds = np.exp((log_odds + shift).clip(-700, 700))
        p = chances(odds)
        excess = p.sum() - size
        if abs(excess) < 1e-9 * size:
            break
        low, high = (low, shift) if excess > 0 else (shift, high)
        newton = shift - excess / max(float((p / (1 + odds)).sum()), 1e-200)
        shift = newton if low < newton < high else (low + high) / 2
    return odds


def conditional_probabilities(odds: Floats, size: int) -> tuple[Floats, Floats]:
    """The probabilities to be in and to be out, for odds that are centred on ``size``."""
    out = 1 / (1 + odds)
    poisson = PoissonSize(odds * out)
    terms = poisson.terms(size)
    given_out, given_in = poisson.leave_one_out(terms / terms.real.sum())
    # Below the floor there is only rounding error.
    out *= given_out.clip(min=1e-17, out=given_out)
    given_in = given_in.clip(min=1e-17, out=given_in)
    given_in *= poisson.p
    return given_in, out


@kernel
def _improve(
    pik: Floats,
    odds: Floats,
    inside: Floats,
    outside: Floats,
    variance: float,
    slack: float,
    damping: float,
) -> bool:
    """Correct ``odds`` by the probabilities that they give, unless those are right already."""
    right = True
    for k in range(pik.size):
        error = outside[k] * pik[k] - inside[k] * (1 - pik[k])
        right &= abs(error) <= 1e-11 * min(pik[k], 1 - pik[k]) + slack
    for k in range(0 if right else pik.size):
        # Both are 0 where a probability underflows, and then the odds stay.
        ratio = (outside[k] * pik[k] + 1e-300) / (inside[k] * (1 - pik[k]) + 1e-300)
        # The full step overshoots where a few units hold most of the variance; for N = 2 it cycles.
        share = max(min(pik[k] * (1 - pik[k]) / variance, 0.5), damping)
        odds[k] *= ratio if share < 1e-3 else math.pow(ratio, 1 - share)
    return right


def fit_odds(pik: Floats, size: int) -> Floats:
    """The odds that give the inclusion probabilities ``pik`` (Tillé 2006, equation 5.18)."""
    odds = 1 - pik
    variance, slack = float(np.einsum("k,k", pik, odds)), 2e-15 + 2 * abs(float(pik.sum()) - size)
    np.divide(pik, odds, out=odds)
    for step in range(2 * _MOST_ITERATIONS):
        # Where all units are nearly in or nearly out, each side corrects the whole error, and full
        # steps cycle.
        damping = 0.0 if step < _MOST_ITERATIONS else 0.5
        if _improve(pik, odds, *conditional_probabilities(odds, size), variance, slack, damping):
            return odds
    raise ConvergenceError("the maximum entropy design could not be fitted to pik: use Sampford")


@kernel
def _draw_from_table(state: State, table: Floats, units: Ints, size: int) -> Ints:
    """One uniform for each selected unit decides how many units are passed over."""
    chosen = np.empty(size, np.int64)
    k = 0
    for z in range(size - 1, -1, -1):
        u = uniform(state)
        survival = 1 - table[z, k]
        while survival >= u:
            k += 1
            survival *= 1 - table[z, k]
        chosen[z] = units[k]
        k += 1
    return chosen


@kernel
def _fill_from_table(state: State, table: Floats, units: Ints, samples: Mask) -> None:
    for sample in samples:
        for unit in _draw_from_table(state, table, units, len(table)):
            sample[unit] = True


class HybridSampler:
    """Exact draws in O(N): Poisson sampling on most units, and a table on the rest.

    The units of largest variance, as many as a table of O(N) entries allows, make up the size.
    The Poisson part is accepted in proportion to their chance of having the size still needed.
    """

    def __init__(self, odds: Floats, size: int) -> None:
        self._size = size
        entries = max(_SMALLEST_TABLE, 2 * odds.size)
        self._rest: Floats | None = None
        if odds.size * size <= entries:
            self._tabled, most = np.arange(odds.size), size
        else:
            self._rest = chances(odds)
            self._tabled, most = self._choose_tabled(self._rest, entries)
            self._rest[self._tabled] = 0
        table, ratios = selection_table(odds[self._tabled], min(most, size))
        self._table = table.T.copy() if self._rest is None else table.T  # draws read along a column
        log_mass = np.concatenate(([0], np.cumsum(np.log(ratios.clip(min=1e-300)))))
        self._acceptance = np.exp(log_mass - log_mass.max())

    @staticmethod
    def _choose_tabled(p: Floats, entries: int) -> tuple[Ints, int]:
        distance = p - 0.5
        np.abs(distance, out=distance)
        count = min(p.size, 16 * math.isqrt(entries))
        units = np.flatnonzero(distance <= np.partition(distance, count - 1)[count - 1])
        units = units[np.argsort(distance[units], kind="stable")[:count]]
        mean = np.cumsum(p[units])
        counts = np.arange(1, count + 1)
        # More than this many are drawn with a probability below 1e-17.
        most = np.minimum(counts, mean + 9 * np.sqrt(mean) + 18).astype(np.int64)
        count = int(np.count_nonzero(counts * most <= entries))
        return units[:count], int(most[count - 1])

    def fill(self, state: State, samples: Mask, is_open: Mask) -> bool:
        """Draw every row in one kernel, and say so, if the table covers all units."""
        if self._rest is None:
            _fill_from_table(state, self._table, np.flatnonzero(is_open), samples)
        return self._rest is None

    def __call__(self, state: State) -> Ints:
        if self._rest is None:
            return _draw_from_table(state, self._table, self._tabled, self._size)
        while True:
            first = below(state, self._rest)[0]
            needed = self._size - first.size
            if 0 <= needed < self._acceptance.size and uniform(state) < self._acceptance[needed]:
                second = _draw_from_table(state, self._table, self._tabled, needed)
                return np.concatenate((first, second))
