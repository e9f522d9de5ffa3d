"""Synchronized sampling (Hinde and Young 1984)."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rcompat.arrays import Ints, Mask

from .. import inputs
from .._lazy import pd
from ..designs.simple import as_sample_size
from .stratified import Selected, Wave


class Synchronized(Selected):
    """A synchronized sample: the units whose numbers lie in [start, end), around the circle.

    Attributes
    ----------
    start, end : Series
        The interval of each stratum. Pass ``start`` to the next wave.
    """

    start: pd.Series
    end: pd.Series


def synchronized(
    prn: ArrayLike, n: Any, strata: Any = None, start: Any = 0.0, rotate: Any = 0
) -> Synchronized:
    """The n units next to a start, which then moves up to the first of them.

    From a fixed start this is simple random sampling. Once the start sits on a unit, a birth is a
    little less likely to be selected than the others, so ``pik`` = n / N is only approximate.

    Parameters
    ----------
    prn : array_like
        A permanent random number for each unit.
    n : int, array_like or mapping
        The sample size.
    strata : array_like, optional
        The stratum of each unit. Values for the strata come in the order in which they first
        appear, or keyed by label, or as one number for all.
    start : float, array_like or mapping
        Where the interval begins, as the wave before left it.
    rotate : int, array_like or mapping
        Move the start past this many units first.

    Returns
    -------
    Synchronized
        The ``sample``, ``pik``, and the new ``start`` and ``end``.

    Examples
    --------
    >>> first = synchronized([0.1, 0.9, 0.4, 0.6], 2)
    >>> synchronized([0.1, 0.9, 0.4, 0.6], 2, start=first.start, rotate=1).sample
    array([False, False,  True,  True])
    """
    wave = Wave(prn, strata)
    counts, starts, turns = (
        wave.by_stratum(*pair) for pair in ((n, "n"), (start, "start"), (rotate, "rotate"))
    )

    def interval(stratum: int, units: Ints) -> tuple[Mask, float, float]:
        numbers, count = wave.prn[units], as_sample_size(counts[stratum], units.size)
        ranked = np.argsort(numbers, kind="stable")
        first = np.searchsorted(numbers[ranked], inputs.as_number(starts[stratum], "start", 0, 1))
        ranked = np.roll(ranked, -(first + inputs.as_count(turns[stratum], "rotate")))
        return np.argsort(ranked) < count, numbers[ranked[0]], numbers[ranked[count % units.size]]

    samples, firsts, ends = zip(*wave.each(interval), strict=True)
    result = Synchronized(
        wave.joined(list(samples)), (counts / wave.strata.sizes)[wave.strata.codes].copy
    )
    result.start, result.end = (pd.Series(limits, wave.strata.labels) for limits in (firsts, ends))
    return result
