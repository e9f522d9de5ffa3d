"""Brewer's draw-by-draw design and its complement (Tillé 2006, Sections 6.3.2 and 6.3.3).

With r draws to go, a unit's weight is π (A - π) / (A - r π), where A is the sum of π over the
units not yet drawn. Writing A = r + slack avoids any cancellation.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rcompat.arrays import Floats, Ints, State
from rcompat.jit import inner_kernel, kernel
from rcompat.kernels.interpreter import each
from rcompat.random.indices import random_index
from rcompat.twister import uniform

from ..._progress import with_progress
from .._support.listing import as_masks, require_walkable, walk
from .._support.picking import invert, pick
from ..base import Sampler, Support
from ..open_units import OpenUnitDesign
from .complement import Complement

Units = NDArray[np.uint32]
_LANES = 128
_BINS = 64
_WORK_BETWEEN_INTERRUPTS = 10**8


@inner_kernel
def _weight(pik: float, slack: float, remaining: int) -> float:
    return pik * (slack + (remaining - pik)) / (slack + remaining * (1 - pik))


@inner_kernel
def _sum(values: Floats) -> float:
    total = 0.0
    for k in range(values.size):
        total += values[k]
    return total


@kernel
def _draw_in_frame_order(
    state: State, grid: Floats, slack: float, size: int, chosen: Ints
) -> float:
    """Make the next ``chosen.size`` of ``size`` draws. A column of ``grid`` is a run of units."""
    depth = len(grid)
    totals, weights = np.empty(_LANES), np.empty(depth)
    for step in range(chosen.size):
        remaining = size - step
        totals[:] = 0
        for row in range(depth):
            for lane in each(_LANES):  # the runs are summed side by side, which vectorises
                totals[lane] += _weight(grid[row, lane], slack, remaining)
        target = uniform(state) * _sum(totals)
        lane = invert(totals, target)
        for row in range(depth):
            weights[row] = _weight(grid[row, lane], slack, remaining)
        row = invert(weights, target - _sum(totals[:lane]))
        chosen[step] = lane * depth + row
        slack += 1 - grid[row, lane]
        grid[row, lane] = 0
    return slack


@kernel
def _bin_by_odds(pik: Floats, units: Units) -> tuple[Ints, Floats]:
    """Sort ``units`` into bins whose odds differ by a factor of 2; their bounds and largest pik."""
    bins = np.empty(pik.size, np.uint8)
    for k in range(pik.size):
        exponent = int(np.float64(pik[k] / (1 - pik[k])).view(np.int64) >> 52) - 1023
        bins[k] = min(max(exponent + _BINS, 0), 2 * _BINS - 1)
    bounds, tops = np.zeros(2 * _BINS + 1, np.int64), np.zeros(2 * _BINS)
    for k in range(pik.size):
        bounds[bins[k] + 1] += 1
        tops[bins[k]] = max(tops[bins[k]], pik[k])
    for b in range(2 * _BINS):
        bounds[b + 1] += bounds[b]
    filled = bounds.copy()
    for k in range(pik.size):
        units[filled[bins[k]]] = k
        filled[bins[k]] += 1
    return bounds, tops


@kernel
def _draw_by_rejection(
    state: State, pik: Floats, size: int, units: Units, starts: Ints, counts: Ints, tops: Floats
) -> Ints:
    """Propose a unit by the largest weight in its bin, and accept it by its own."""
    chosen, envelope = np.empty(size, np.int64), np.empty(tops.size)
    slack = 0.0
    for step in range(size):
        remaining = size - step
        for b in range(tops.size):
            envelope[b] = counts[b] * _weight(tops[b], slack, remaining)
        while True:
            b = pick(state, envelope)
            slot = starts[b] + random_index(state, counts[b])
            unit = units[slot]
            if uniform(state) * envelope[b] < counts[b] * _weight(pik[unit], slack, remaining):
                break
        counts[b] -= 1
        units[slot] = units[starts[b] + counts[b]]
        chosen[step] = unit
        slack += 1 - pik[unit]
    return chosen


class Brewer(OpenUnitDesign):
    """Brewer's design (Algorithm 6.10). Its joint probabilities are exact for small N only.

    The default method, ``"binned"``, takes O(N). ``"draw_by_draw"`` takes O(N n) and gives R's
    sample.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.

    Examples
    --------
    >>> Brewer([0.2, 0.7, 0.8, 0.5, 0.4, 0.4]).draw(rng=1, method="draw_by_draw").astype(int)
    array([0, 1, 1, 0, 1, 0])
    """

    methods = ("binned", "draw_by_draw")

    @cached_property
    def _bins(self) -> tuple[Units, Ints, Ints, Floats]:
        units = np.empty(self._open_pik.size, dtype=np.uint32)
        bounds, tops = _bin_by_odds(self._open_pik, units)
        used = tops > 0
        return units, bounds[:-1][used], np.diff(bounds)[used], tops[used]

    def _open_sampler(self, method: str) -> Sampler:
        return self._binned if method == "binned" else self._in_frame_order

    def _binned(self, state: State) -> Ints:
        units, starts, counts, tops = self._bins
        return _draw_by_rejection(
            state, self._open_pik, self._open_n, units.copy(), starts, counts.copy(), tops
        )

    def _in_frame_order(self, state: State) -> Ints:
        pik, size = self._open_pik, self._open_n
        grid = np.concatenate((pik, np.zeros(-pik.size % _LANES))).reshape(_LANES, -1).T.copy()
        chosen, slack = np.empty(size, dtype=np.int64), 0.0
        batch = max(_WORK_BETWEEN_INTERRUPTS // grid.size, 1)
        batches = range(0, size, batch)
        for done in with_progress(batches, "drawing", len(batches)):
            slack = _draw_in_frame_order(
                state, grid, slack, size - done, chosen[done : done + batch]
            )
        return chosen

    def _open_support(self) -> Support:
        pik, size = self._open_pik.tolist(), self._open_n
        require_walkable(len(pik), 0, size)

        def branches(drawn: frozenset[int]) -> Iterator[tuple[float, frozenset[int]]]:
            if remaining := size - len(drawn):
                slack = sum(1 - pik[k] for k in drawn)
                left = [k for k in range(len(pik)) if k not in drawn]
                weights = [_weight(pik[k], slack, remaining) for k in left]
                total = sum(weights)
                yield from ((w / total, drawn | {k}) for k, w in zip(left, weights, strict=True))

        samples, probabilities = walk(frozenset[int](), branches)
        return as_masks(samples, len(pik)), probabilities


class Eliminatory(Complement):
    """The eliminatory design (Algorithm 6.11): Brewer's method picks the units to leave out.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities, with a whole sum.

    Examples
    --------
    >>> int(Eliminatory([0.2, 0.7, 0.8, 0.5, 0.4, 0.4]).draw(rng=1).sum())
    3
    """

    _of = Brewer
    methods = Brewer.methods
