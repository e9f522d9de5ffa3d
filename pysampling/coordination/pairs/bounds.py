"""How far two samples can overlap, and which pairs of samples reach that (Matei and Tillé 2005)."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from rcompat.arrays import Floats, Mask

from ... import inputs
from ...designs import Design, Enumerated, MinimumSupport, Systematic
from ...errors import InputError, TooLargeError
from ...inputs.limits import count_subsets
from ...typing import Values

Goal = Literal["max", "min"]

#: The largest table of pairs of samples.
MOST_PAIRS = 10_000_000
_MOST_SAMPLES = 100_000
_TIE = 1e-12
_ALTERNATIVE = "use permanent random numbers, as in coordination.order(prn, lambda_)"


def require_pair(first: Any, second: Any) -> None:
    """Two designs without replacement on one population."""
    for name, design in ("first", first), ("second", second):
        if not isinstance(design, Design) or design.replace:
            raise InputError(
                f"the {name} design must be a design without replacement, not {design!r:.60}"
            )
    if first.N != second.N:
        raise InputError(
            f"the designs have {first.N} and {second.N} units: list all units in both, with "
            "probability 0 where one does not exist"
        )


def _count(design: Design) -> float:
    """The most samples that a design can have, without listing them."""
    if isinstance(design, Enumerated):
        return len(design.samples)
    pik = getattr(design, "lambda_", None)
    pik = design.pik if pik is None else pik
    free = int(np.count_nonzero(pik % 1))
    if (isinstance(design, Systematic) and not design.shuffle) or isinstance(
        design, MinimumSupport
    ):
        return free + 1
    if design.n is None:
        return 2.0 ** min(free, 999)
    return count_subsets(free, design.n - int(np.count_nonzero(pik == 1)))


def enumerate_pair(first: Design, second: Design) -> tuple[Enumerated, Enumerated]:
    """Both lists of samples, unless their table is too large."""
    counts = _count(first), _count(second)
    if counts[0] * counts[1] > MOST_PAIRS or max(counts) > _MOST_SAMPLES:
        raise TooLargeError(
            f"the designs have {counts[0]:.3g} and {counts[1]:.3g} samples, and the limits are "
            f"{_MOST_SAMPLES:,} each and {MOST_PAIRS:,} pairs: {_ALTERNATIVE}"
        )
    try:
        return first.enumerate(), second.enumerate()
    except TooLargeError as error:
        raise TooLargeError(f"a design has too many samples to list: {_ALTERNATIVE}") from error


def in_both(first: Floats, second: Floats, goal: Goal) -> Floats:
    """The greatest or the least probability that each unit is in both samples."""
    return np.minimum(first, second) if goal == "max" else (first + second - 1).clip(min=0)


def overlap_bounds(pik1: Values, pik2: Values) -> tuple[float, float]:
    """The absolute bounds on the expected number of common units.

    Parameters
    ----------
    pik1, pik2 : array_like
        The inclusion probabilities on the two occasions.

    Returns
    -------
    lower, upper : float
        Σ max(0, π1 + π2 - 1) and Σ min(π1, π2). Given designs may not reach them.

    Examples
    --------
    >>> overlap_bounds([0.5, 0.25], [0.75, 0.5])
    (0.25, 0.75)
    """
    one, other = inputs.as_vectors(pik1=pik1, pik2=pik2)
    pair = inputs.as_probabilities(one, "pik1"), inputs.as_probabilities(other, "pik2")
    return float(in_both(*pair, "min").sum()), float(in_both(*pair, "max").sum())


def allowed_pairs(d1: Design, d2: Design, goal: Goal = "max") -> Mask:
    """The pairs of samples that may have a chance if the bound is to be reached.

    These are Propositions 1 and 3. By Proposition 2, a row or column without any such pair puts
    the bound out of reach; it can be out of reach without one, too.

    Parameters
    ----------
    d1, d2 : Design
        Two small designs on the same units.
    goal : {"max", "min"}
        Which bound.

    Returns
    -------
    ndarray of bool
        A row for each sample of ``d1.enumerate()``, and a column for each of ``d2.enumerate()``.

    Examples
    --------
    >>> from pysampling.designs import SimpleRandom
    >>> allowed_pairs(SimpleRandom(1, 3), SimpleRandom(2, 3)).astype(int)
    array([[1, 1, 0],
           [1, 0, 1],
           [0, 1, 1]])
    """
    require_pair(d1, d2)
    first, second = enumerate_pair(d1, d2)
    ones, others, pik = first.samples, second.samples, second.pik
    if inputs.as_choice(goal, "goal", ("max", "min")) == "min":  # overlap with the complement
        others, pik = ~others, 1 - pik
    rising, falling = first.pik <= pik + _TIE, first.pik >= pik - _TIE
    faults = np.hstack([ones & rising, ~ones & falling]).astype(np.float32)
    return faults @ np.hstack([~others, others]).astype(np.float32).T == 0
