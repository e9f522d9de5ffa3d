"""Synchronized sampling (Hinde and Young 1984)."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from .. import inputs
from .._lazy import pd
from ..designs.simple import as_sample_size
from ..errors import ApproximationWarning, warn
from ..typing import ByLabel, Labels, Values
from .stratified import Selected, Wave

_MEMBERS = "pysampling.members"


class Synchronized(Selected):
    """A synchronized sample: the units whose numbers lie in [start, end), around the circle.

    Attributes
    ----------
    start, end : Series
        The interval of each stratum. Pass ``start`` to the next wave.
    """

    start: pd.Series
    end: pd.Series


def _changed(wave: Wave, start: Any, starts: Floats, members: Floats) -> Mask:
    """The strata whose start was set on a unit while they had other members, as far as is known."""
    before = getattr(start, "attrs", {}).get(_MEMBERS)
    if before is None:
        return wave.strata.totals(1.0 * (wave.prn == starts[wave.strata.codes])) > 0
    earlier = [before.get(label, np.nan) for label in wave.strata.labels]
    return ~np.isclose(earlier, members, rtol=1e-13, atol=0)


def _warn_of_newcomers(wave: Wave, counts: Floats, affected: Mask) -> None:
    if affected.any():
        worst = int(np.where(affected, counts, np.inf).argmin())
        n, N = counts[worst], wave.strata.sizes[worst]
        warn(
            f"pik = n / N is approximate in the {affected.sum()} strata whose units may have "
            f"changed since start was set. In stratum {wave.strata.label(worst)!r} it is "
            f"{n / N:.3g}, but a unit that joined has a chance of as little as "
            f"{(n - 1) / (N - 1):.3g} ({1 - (n - 1) / (N - 1) * N / n:.0%} less), and the others "
            "more. For exact probabilities, use simple_random on shift(prn, start) with a start "
            "of your own",
            ApproximationWarning,
        )


def synchronized(
    prn: Values, n: ByLabel, strata: Labels | None = None, start: ByLabel = 0.0, rotate: ByLabel = 0
) -> Synchronized:
    """The n units next to a start, which then moves up to the first of them.

    From a fixed start this is simple random sampling. Once the start sits on a unit, ``pik`` = n /
    N holds only while the stratum keeps its units. A unit that joins it, by birth or from another
    stratum, has a chance of as little as (n - 1) / (N - 1), and the others more. A warning says so.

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
        wave.joined(list(samples)),
        (counts / wave.strata.sizes)[wave.strata.codes].copy,
        wave.strata.codes,
        (wave.prn - np.array(firsts)[wave.strata.codes]) % 1,
    )
    labels = wave.strata.labels
    result.start, result.end = (pd.Series(limits, labels) for limits in (firsts, ends))
    members = wave.strata.totals(wave.prn)  # all but surely differs for other units
    changed = _changed(wave, start, starts, members)
    result.start.attrs[_MEMBERS] = dict(
        zip(labels, np.where(changed, np.nan, members).tolist(), strict=True)
    )
    _warn_of_newcomers(wave, counts, changed & (counts > 0) & (counts < wave.strata.sizes))
    return result
