"""R's ``jitter``."""

from __future__ import annotations

import math
import sys
from typing import Any

import numpy as np

from ..arrays import Floats
from .parameters import as_numbers
from .stream import Rng
from .variates import runif


def _rounded(values: Floats, digits: int) -> Floats:
    """As R rounds: to the nearer of the two neighbouring decimals, and to the even one in a tie."""
    power, sizes = 10.0**digits, np.abs(values)
    steps = np.floor(sizes * power)
    below, above = steps / power, np.ceil(sizes * power) / power
    down = (sizes - below < above - sizes) | ((sizes - below == above - sizes) & (steps % 2 == 0))
    return np.where(sizes * power > 1e15, values, np.copysign(np.where(down, below, above), values))


def _amount(finite: Floats, factor: float, amount: float | None) -> float:
    span = float(np.ptp(finite) or abs(finite[0]) or 1)
    if amount is not None:
        return amount or factor * (span / 50)
    distinct = np.unique(_rounded(finite, 3 - math.floor(math.log10(span))))
    gap = np.diff(distinct).min() if distinct.size > 1 else (distinct[0] or span) / 10
    return factor / 5 * abs(float(gap))


def jitter(x: Any, factor: float = 1, amount: float | None = None, *, rng: Rng = None) -> Any:
    """Add a little uniform noise, to break ties.

    Parameters
    ----------
    x : array_like
        Numbers. A missing one stays missing, and takes its random number all the same.
    factor : float
        Multiplies the default amount.
    amount : float, optional
        The greatest change. By default a fifth of the least gap between values; if 0, a fiftieth
        of their range.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray or Series
        R's values; a Series for a Series.

    Examples
    --------
    >>> jitter([1, 2, 2], rng=42).round(6)
    array([1.165922, 2.17483 , 1.914456])
    """
    is_series = "pandas" in sys.modules and isinstance(x, sys.modules["pandas"].Series)
    values = np.asarray(x.astype(float) if is_series and x.dtype.kind in "iuf" else x)
    if values.dtype.kind not in "iuf":
        raise ValueError(f"x must hold numbers, not {values.dtype} values")
    finite = values[np.isfinite(values)].astype(np.float64)
    if finite.size == 0 < values.size:
        raise ValueError("x has no finite value")
    reach = as_numbers(factor, "factor", 0).item()
    if values.size:
        reach = _amount(
            finite, reach, None if amount is None else as_numbers(amount, "amount", 0).item()
        )
    noise = runif(values.size, -reach, reach, rng=rng).reshape(values.shape, order="F")
    return (x.astype(float) if is_series else values) + noise
