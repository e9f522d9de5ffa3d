"""Where to cut a sorted size variable into strata. A cut is a count of distinct values below it."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints

from .frontier import Goal, Layer, best_path
from .shares import best_size

#: With up to this many distinct values, every cut is tried. Otherwise a grid is refined.
ALL_CUTS = 150
_GRID = 90
_WINDOW = 41
_MOST_REFINEMENTS = 25
_FARTHEST_PRICE = 1e160


def _sums_from(middle: int, terms: Floats) -> Floats:
    """Running sums that start in the middle, so that no outlier swamps the other strata."""
    below = -np.cumsum(terms[:middle][::-1])[::-1]
    return np.concatenate([below, [0], np.cumsum(terms[middle:])])


class Table(NamedTuple):
    """N and N² S² of the strata between two lists of cuts. Where there is none, 1 and 0."""

    counts: Floats
    squares: Floats
    #: 0, or infinity where there is no stratum.
    barrier: Floats

    def variances(self, sizes: Floats) -> Floats:
        """N² S² (1 / n - 1 / N), of each stratum's total (Cochran 1977, Chapter 5)."""
        return self.squares * (1 / sizes - 1 / self.counts) + self.barrier


class Distribution:
    """The distinct ``values`` in order, with their ``frequencies``."""

    def __init__(self, values: Floats, frequencies: Ints) -> None:
        self.values = values
        self.frequencies = frequencies
        self.below = np.append(0.0, np.cumsum(frequencies))
        middle = int(np.searchsorted(self.below[1:], self.below[-1] / 2))
        centred = values - values[middle]
        self._sums = _sums_from(middle, frequencies * centred)
        self._squares = _sums_from(middle, frequencies * centred**2)

    def _squares_from(self, lower: int, upper: Ints) -> Floats:
        """Σ (x - mean)² from one cut to several, by sums that start there."""
        own = slice(lower, upper.max())
        centred = self.values[own] - self.values[lower]
        ends = upper - lower - 1
        sums = np.cumsum(self.frequencies[own] * centred)[ends]
        squares = np.cumsum(self.frequencies[own] * centred**2)[ends]
        return squares - sums**2 / (self.below[upper] - self.below[lower])

    def table(self, lower: Ints, upper: Ints) -> Table:
        """All strata from a cut of ``lower`` to one of ``upper``."""
        widths = upper - lower[:, None]
        counts = (self.below[upper] - self.below[lower, None]).clip(min=1)
        sums = self._sums[upper] - self._sums[lower, None]
        squares = self._squares[upper] - self._squares[lower, None]
        squares -= sums**2 / counts
        # Huge values that lie close together lose their spread in the running sums.
        sizes = np.abs(self._squares[upper]) + np.abs(self._squares[lower, None])
        is_lost = (widths > 1) & (squares < 1e-7 * sizes)
        for row in np.flatnonzero(is_lost.any(axis=1)):
            squares[row, is_lost[row]] = self._squares_from(lower[row], upper[is_lost[row]])
        spread = squares.clip(min=0) / (counts - 1).clip(min=1)
        return Table(
            counts=counts,
            squares=np.where(widths > 1, counts**2 * spread, 0),
            barrier=np.where(widths > 0, 0, np.inf),
        )

    def grid(self, count: int) -> Ints:
        """Cuts that are close where units are many, where values spread, and at either end."""
        if self.values.size <= max(ALL_CUTS, 3 * count):
            return np.arange(1, self.values.size)
        shares = self.below[1:-1] / self.below[-1]
        roots = np.cumsum(np.sqrt(self.frequencies[1:] * np.diff(self.values)))
        ends = np.log(shares / (1 - shares))
        scale = 2 * roots / roots[-1] + shares + ends / np.ptp(ends)
        marks = np.linspace(scale[0], scale[-1], max(_GRID, 6 * count))
        even = np.linspace(1, scale.size, count + 1).astype(np.int64)  # enough, whatever the scale
        return np.union1d(1 + np.searchsorted(scale, marks).clip(max=scale.size - 1), even)


class _Point(NamedTuple):
    n: float
    variance: float
    path: list[tuple[int, float]]


class _Network:
    """The strata that a list of candidates for each cut allows."""

    def __init__(self, tables: list[Table], minimum: int) -> None:
        self._tables = tables
        self._minimum = minimum

    def _priced(self, price: float) -> tuple[list[tuple[Floats, Floats]], list[Floats]]:
        """Each stratum's best size and its variance + price × size; and the least such sum from
        each cut to the top."""
        strata: dict[int, tuple[Floats, Floats]] = {}
        onward = [np.zeros(1)]
        for table in self._tables[::-1]:
            if id(table) not in strata:  # on the first grid, the inner strata share one table
                sizes = best_size(table.squares / price, self._minimum, table.counts)
                strata[id(table)] = sizes, table.variances(sizes) + price * sizes
            onward.insert(0, (strata[id(table)][1] + onward[0]).min(axis=1))
        return [strata[id(table)] for table in self._tables], onward

    def _cheapest(self, price: float) -> _Point:
        strata, onward = self._priced(price)
        node = 0
        variance = 0.0
        path = []
        for table, (sizes, sums), beyond in zip(self._tables, strata, onward[1:], strict=True):
            cell = node, int((sums[node] + beyond).argmin())
            variance += table.squares[cell] * (1 / sizes[cell] - 1 / table.counts[cell])
            node = cell[1]
            path.append((node, sizes[cell]))
        return _Point(sum(size for _, size in path), variance, path)

    def _bracket(self, goal: Goal, price: float) -> tuple[dict[bool, _Point], float]:
        """The neighbouring points before the goal and past it, and the price at which they tie."""
        points: dict[bool, _Point] = {}
        factor = 1.1
        # One huge value can put the first price out by a hundred orders of magnitude.
        while len(points) < 2 and 1 / _FARTHEST_PRICE < price < _FARTHEST_PRICE:
            point = self._cheapest(price)
            reached = goal.is_reached(point.n, point.variance)
            points[reached] = point
            if point.variance == 0 and not reached:
                break
            price = price * factor if reached else price / factor
            factor = min(factor**3, 1e30)
        while len(points) == 2:
            short = points[False]
            past = points[True]
            if not (short.variance > past.variance and past.n > short.n):
                break
            price = (short.variance - past.variance) / (past.n - short.n)
            point = self._cheapest(price)
            if not short.n < point.n < past.n:
                break
            points[goal.is_reached(point.n, point.variance)] = point
        return points, price

    def best(self, goal: Goal, price: float) -> tuple[list[int], float | None]:
        """The position of each cut among its candidates, and the price if the goal sets one."""
        points, price = self._bracket(goal, price)
        if len(points) == 1:  # the least sizes are enough, or no variance is left
            return [node for node, _ in next(iter(points.values())).path], None
        strata, onward = self._priced(price)

        def layers_within(slack: float) -> list[Layer]:
            layers = []
            spent = np.zeros(1)
            for h, (table, (sizes, sums)) in enumerate(zip(self._tables, strata, strict=True)):
                with np.errstate(invalid="ignore"):  # no way leads on from the highest cuts
                    excess = sums + onward[h + 1] - onward[h][:, None]
                reached = np.where(
                    excess + spent[:, None] <= slack, excess + spent[:, None], np.inf
                )
                cells = np.nonzero(reached < np.inf)
                spent = reached.min(axis=0)
                layers.append(self._layer(table, cells, sizes, excess, price, slack))
            return layers

        path = best_path(layers_within, onward[0][0], price, goal, step=1)
        if not path:  # the neighbour that keeps the bound: past a variance, or short of a cost
            is_past = goal.cost is None
            path = points[is_past].path
        return [node for node, _ in path], price

    def _layer(
        self,
        table: Table,
        cells: tuple[Ints, ...],
        sizes: Floats,
        excess: Floats,
        price: float,
        slack: float,
    ) -> Layer:
        """The strata of ``cells``, each with the sample sizes that stay within the slack."""
        strata = Table(*(part[cells][:, None] for part in table))
        best = sizes[cells][:, None]
        # Away from its best, a size m costs about price × distance² / m.
        reach = int(min(2 + slack / price + np.sqrt(slack / price * best.max()), 50))
        tried = best + np.arange(-reach, reach + 1)
        variances = strata.variances(tried.clip(min=1))
        total = excess[cells][:, None] + variances - strata.variances(best) + price * (tried - best)
        allowed = (tried >= np.minimum(self._minimum, strata.counts)) & (tried <= strata.counts)
        kept = np.nonzero(allowed & (total <= slack))
        return Layer(
            tails=cells[0][kept[0]],
            heads=cells[1][kept[0]],
            costs=tried[kept],
            variances=variances[kept],
            excess=total[kept],
        )


def _around(candidates: Ints, place: int, top: int) -> Ints:
    """A finer list about one candidate. It reaches further where that was the list's end."""
    cut = candidates[place]
    low = candidates[max(place - 2, 0)]
    high = candidates[min(place + 2, candidates.size - 1)]
    if place in (0, candidates.size - 1):
        low = cut - np.ptp(candidates)
        high = cut + np.ptp(candidates)
    low = min(low, cut - _WINDOW // 2)
    high = max(high, cut + _WINDOW // 2)
    return np.union1d(np.linspace(max(low, 1), min(high, top), _WINDOW).round(), cut).astype(int)


def optimal_cuts(x: Distribution, count: int, goal: Goal, minimum: int) -> Ints:
    """The ``count`` - 1 cuts whose best whole sizes are best, by dynamic programming."""
    bottom = np.zeros(1, np.int64)
    top = np.array([x.values.size])
    grid = x.grid(count)
    candidates = [grid] * (count - 1)
    inner = x.table(grid, grid)
    tables = [x.table(bottom, grid), *[inner] * (count - 2), x.table(grid, top)]
    whole = x.table(bottom, top).squares.item()
    variance = max(goal.variance, whole * 1e-12)
    guess = whole / goal.cost**2 if goal.cost else variance**2 / whole
    guess = min(max(guess, 10 / _FARTHEST_PRICE), _FARTHEST_PRICE / 10)
    price: float | None = guess
    cuts = None
    for _ in range(_MOST_REFINEMENTS):
        places, price = _Network(tables, minimum).best(goal, price or guess)
        chosen = list(zip(candidates, places, strict=False))  # the last place is the top
        earlier = cuts
        cuts = np.array([options[k] for options, k in chosen])
        is_finest = all(np.ptp(options) < options.size for options in candidates)
        is_inside = all(0 < k < options.size - 1 for options, k in chosen)
        if is_finest and (earlier is None or is_inside or (earlier == cuts).all()):
            break
        candidates = [_around(options, k, top=x.values.size - 1) for options, k in chosen]
        tables = [x.table(*pair) for pair in pairwise([bottom, *candidates, top])]
    assert cuts is not None
    return cuts
