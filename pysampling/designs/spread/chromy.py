"""Chromy's (1979) sequential design with minimum replacement, and the serpentine sort for it."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.jit import kernel
from rcompat.twister import fine_uniform

from ... import inputs
from ...errors import ConvergenceError
from ...typing import Labels, Values
from .._support.picking import pick
from ..base import Design, Sampler


@kernel
def _extra_hits(state: State, fractions: Floats, start: int) -> Mask:
    """Once around the ring. The hits so far are the running sum rounded down, or one more."""
    hits, before, is_ahead = np.zeros(fractions.size, np.bool_), 0.0, False
    last = (start + fractions.size - 1) % fractions.size
    while fractions[last] == 0 and last != start:
        last = (last + fractions.size - 1) % fractions.size
    for step in range(fractions.size):
        unit = (start + step) % fractions.size
        if fractions[unit] == 0:
            continue
        after, was_ahead = before + fractions[unit], is_ahead
        if unit == last:  # the sum is whole, but for rounding error
            hits[unit] = after > 0.5 and not was_ahead
        elif after < 1:
            is_ahead = was_ahead or fine_uniform(state) * (1 - before) < fractions[unit]
            hits[unit] = is_ahead and not was_ahead
        else:
            after -= 1
            is_ahead = was_ahead and fine_uniform(state) * before < after
            hits[unit] = is_ahead or not was_ahead
        before = after
    return hits


class Chromy(Design):
    """Chromy's design, which spreads a sample along a sorted list.

    A unit is hit its expectation rounded down or up. Unlike systematic sampling, each zone of the
    list is drawn almost independently of the others.

    Parameters
    ----------
    expected : array_like
        The expected number of hits of each unit, with a whole sum. If any exceeds 1, samples are
        counts and ``replace`` is true.

    References
    ----------
    Chromy (1979), *Proceedings of the Survey Research Methods Section*, American Statistical
    Association, 401–406.

    Examples
    --------
    >>> hits = Chromy([2.5, 0.5, 0.25, 0.75]).draw(rng=1)
    >>> int(hits.sum()), int(hits[0]) in (2, 3)
    (4, True)
    """

    variance_method = "successive differences"
    #: It starts anywhere, so one zone has the share u at one end and 1 - u at the other, and the
    #: variance u (1 - u).
    trend_variance = 1 / 6

    methods = ("sequential",)
    n: int

    def __init__(self, expected: Values) -> None:
        counts = inputs.as_expected_counts(expected, "expected")
        self.replace = bool(counts.max() > 1)
        super().__init__(*inputs.with_whole_total(counts, "expected", capped=not self.replace))

    def _sampler(self, method: str) -> Sampler:
        return self._draw

    def _draw(self, state: State) -> NDArray[Any]:
        fractions, whole = np.modf(self._pik)
        hits = whole.astype(np.int64) + _extra_hits(state, fractions, pick(state, self._pik))
        if hits.sum() != self.n:
            raise ConvergenceError(
                f"rounding errors gave {hits.sum()} hits for {self.n}: draw again"
            )
        return hits if self.replace else hits > 0


def serpentine_order(keys: Labels) -> Ints:
    """Sort so that each key turns round whenever an earlier key changes.

    Neighbours in the list then differ in as little as possible.

    Parameters
    ----------
    keys : DataFrame or array_like
        A column for each key, the most important first. Labels sort as in R.

    Returns
    -------
    ndarray of int
        Positions from 0, for ``.iloc``. Ties keep their order.

    Examples
    --------
    >>> serpentine_order({"region": [1, 1, 2, 2], "size": [5, 9, 5, 9]})
    array([0, 1, 3, 2])
    """
    columns = inputs.columns_of(keys, "keys")
    inputs.as_count(len(columns), "the number of columns of keys", 1)
    runs = np.zeros(len(columns[0]), dtype=np.int64)
    for column in columns:
        levels = inputs.as_groups(column, "keys", sort=True)
        ranks = np.where(runs % 2, len(levels) - 1 - levels.codes, levels.codes)
        runs = np.unique(runs * len(levels) + ranks, return_inverse=True)[1]
    return np.argsort(runs, kind="stable")
