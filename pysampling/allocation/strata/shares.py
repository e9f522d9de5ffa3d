"""Whole sample sizes of strata, between a floor and a ceiling for each."""

from __future__ import annotations

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rcompat.arrays import Floats, Ints

from .frontier import Goal, Layer, best_path

#: With unequal costs, the search moves this many strata by at most so many units.
_MOST_MOVED = 100
_FARTHEST_MOVE = 1000


def apportioned(n: int, weights: Floats, least: Floats, most: Floats) -> Floats:
    """In proportion to ``weights`` as far as the bounds allow, rounded by largest remainders."""
    low = -1500.0
    high = 1500.0
    with np.errstate(divide="ignore", over="ignore"):
        for _ in range(100):
            middle = (low + high) / 2
            shares = np.exp(np.log(weights) + middle).clip(least, most)
            if shares.sum() < n:
                low = middle
            else:
                high = middle
    sizes = np.floor(shares + 1e-9)
    sizes[np.argsort(sizes - shares, kind="stable")[: n - int(sizes.sum())]] += 1
    return sizes


def variance_terms(counts: Floats, spreads: Floats, sizes: Floats) -> Floats:
    """N² S² (1 / n - 1 / N): the variance of a stratum's total under simple random sampling.

    See Cochran (1977, Chapter 5). The code has it as N S² (N - n) / n.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(spreads > 0, counts * spreads**2 * (counts - sizes) / sizes, 0)


def best_size(worth: Floats, least: Floats | float, most: Floats) -> Floats:
    """The whole m with the least ``worth`` / m + m: the m-th unit gains worth / (m (m - 1))."""
    return np.minimum(np.maximum(np.floor(0.5 + np.sqrt(0.25 + worth)), least), most)


@dataclass(frozen=True, eq=False)
class Strata:
    """The sizes N, standard deviations S, costs of a unit, and bounds on the sample sizes."""

    counts: Floats
    spreads: Floats
    costs: Floats
    least: Floats
    most: Floats

    def variance(self, sizes: Floats) -> float:
        """Of the estimated total."""
        return float(variance_terms(self.counts, self.spreads, sizes).sum())

    @cached_property
    def _worth(self) -> Floats:
        return (self.counts * self.spreads) ** 2 / self.costs

    def _at(self, price: float) -> Floats:
        """All units that gain more than ``price`` for their cost."""
        with np.errstate(over="ignore"):
            sizes = best_size(self._worth / price, self.least, self.most)
        return np.where(self._worth > 0, sizes, self.least)

    def _greedy(self, goal: Goal, costs: Floats) -> tuple[Floats, Floats, float]:
        """Each further unit goes where it gains most (Friedrich et al. 2015). The sizes before
        and after the unit that reaches the goal, and that unit's gain."""

        def is_reached(sizes: Floats) -> bool:
            return goal.is_reached(costs @ sizes, self.variance(sizes))

        useful = self._worth[self._worth > 0]
        low = high = 1.0
        if useful.size:
            low = useful.min() / 1e33
            high = useful.max()
        while low < (middle := np.sqrt(low) * np.sqrt(high)) < high:
            if is_reached(self._at(middle)):
                low = middle
            else:
                high = middle
        sizes = self._at(high)
        tied = np.flatnonzero(self._at(low) > sizes)

        def with_tied(count: int) -> Floats:
            return sizes + np.bincount(tied[:count], minlength=sizes.size)

        count = bisect_left(range(tied.size + 1), True, key=lambda k: is_reached(with_tied(k)))
        return with_tied(max(count - 1, 0)), with_tied(count), float(high)

    def for_size(self, n: int) -> Floats:
        """``n`` units. Those that can gain nothing are shared in proportion to N."""
        sizes = self._greedy(Goal(cost=n), np.ones(self.counts.size))[0]
        return sizes if sizes.sum() == n else apportioned(n, self.counts, sizes, self.most)

    def for_goal(self, goal: Goal) -> Floats:
        """The best sizes for a budget or a variance."""
        before, after, price = self._greedy(goal, self.costs)
        sizes = after if goal.cost is None else before
        if np.ptp(self.costs) == 0 or (before == after).all():
            return sizes
        return self._searched(sizes, price, goal)

    def _searched(self, sizes: Floats, price: float, goal: Goal) -> Floats:
        """With unequal costs, the last greedy unit may overshoot where others would fit."""

        def priced(rows: Ints, tried: Floats) -> tuple[Floats, Floats]:
            variances = variance_terms(self.counts[rows, None], self.spreads[rows, None], tried)
            return variances, variances + price * self.costs[rows, None] * tried

        def around(rows: Ints, reach: int) -> Floats:
            tried = sizes[rows, None] + np.arange(-reach, reach + 1)
            return tried.clip(self.least[rows, None], self.most[rows, None])

        free = np.flatnonzero((self._worth > 0) & (self.least < self.most))
        tried = around(free, reach=1)
        sums = priced(free, tried)[1]
        losses = np.where(tried != sizes[free, None], sums - sums[:, 1:2], np.inf).min(axis=1)
        moved = free[np.argsort(losses, kind="stable")[:_MOST_MOVED]]
        tried = around(moved, _FARTHEST_MOVE)
        variances, sums = priced(moved, tried)
        excess = sums - sums.min(axis=1, keepdims=True)
        is_new = np.diff(tried, prepend=-1) > 0
        unit = self.costs[moved].min()  # the search takes its first slack from one unit's price

        def layers_within(slack: float) -> list[Layer]:
            layers = []
            for row, stratum in enumerate(moved):
                near = np.flatnonzero(is_new[row] & (excess[row] <= slack))
                costs = tried[row, near] * self.costs[stratum] / unit
                nodes = np.zeros_like(near)  # no stratum's choice limits the next one's
                layers.append(
                    Layer(
                        tails=nodes,
                        heads=nodes,
                        costs=costs,
                        variances=variances[row, near],
                        excess=excess[row, near],
                    )
                )
            return layers

        fixed = np.ones(sizes.size, dtype=bool)
        fixed[moved] = False
        cost_left = None
        if goal.cost is not None:
            cost_left = (goal.cost - self.costs[fixed] @ sizes[fixed]) / unit
        fixed_variance = variance_terms(self.counts, self.spreads, sizes)[fixed].sum()
        goal_left = Goal(cost=cost_left, variance=goal.variance - fixed_variance)
        path = best_path(layers_within, sums.min(axis=1).sum(), price * unit, goal_left)
        found = sizes.copy()
        if path is not None:
            found[moved] = np.rint([cost for _, cost in path] / self.costs[moved] * unit)
        measure = self.costs.dot if goal.cost is None else self.variance
        return min(found, sizes, key=measure)
