"""R's ``cut``."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Floats
from .columns import as_column

_MOST_DIGITS = 12


def _as_doubles(value: Any, name: str) -> Floats:
    column = as_column(value, name)
    kind = pd.api.types.infer_dtype(column)
    if kind not in ("integer", "floating", "mixed-integer-float", "empty"):
        raise ValueError(f"{name} must hold numbers, not {kind} values")
    return column.to_numpy(np.float64, na_value=np.nan)


def _even_breaks(values: Floats, count: float) -> Floats:
    """Intervals of one length, with the ends moved out by a thousandth of the range."""
    if not 2 <= count < 2**28:
        raise ValueError(f"breaks is {count:g}: a number of intervals must be at least 2")
    known = values[~np.isnan(values)]
    if known.size == 0 or not np.isfinite(known).all():
        raise ValueError("x has no finite range to divide: give the breaks themselves")
    low, high = known.min(), known.max()
    margin = (high - low or abs(low) or 1) / 1000
    ends = low - margin, high + margin
    breaks = np.linspace(*(ends if low == high else (low, high)), int(count + 1))
    breaks[[0, -1]] = ends
    return breaks


def _spelled(breaks: Floats, digits: int) -> list[str]:
    """As by R's ``formatC``, which pads Inf to the width of -Inf."""
    infinite = {-np.inf: "-Inf", np.inf: " Inf" if breaks[0] == -np.inf else "Inf"}
    return [infinite.get(value) or f"{value + 0.0:.{digits}g}" for value in breaks]


def _interval_labels(breaks: Floats, digits: int, right: bool, include_lowest: bool) -> list[str]:
    """With as many digits as it takes to tell the breaks apart."""
    for tried in range(digits, max(digits, _MOST_DIGITS) + 1):
        texts = _spelled(breaks, tried)
        if len(set(texts)) == len(texts):
            break
    else:
        return [f"Range_{k}" for k in range(1, breaks.size)]
    labels = [f"({a},{b}]" if right else f"[{a},{b})" for a, b in itertools.pairwise(texts)]
    if include_lowest and right:
        labels[0] = "[" + labels[0][1:]
    elif include_lowest:
        labels[-1] = labels[-1][:-1] + "]"
    return labels


def cut(
    x: Any,
    breaks: Any,
    labels: Any = None,
    include_lowest: bool = False,
    right: bool = True,
    dig_lab: int = 3,
    ordered_result: bool = False,
) -> Any:
    """Divide numbers into intervals, with R's breaks and R's labels.

    The labels matter to a draw, since R sorts a factor as text in ``merge`` and ``cluster``.

    Parameters
    ----------
    x : array_like
        The numbers. One outside all intervals becomes missing.
    breaks : int or array_like
        The number of intervals of equal length, or the points to cut at.
    labels : array_like or False, optional
        Names for the intervals. With False, the result holds their numbers, from 1.
    include_lowest : bool
        Close the first interval on the left; without ``right``, the last on the right.
    right : bool
        Whether an interval holds its upper limit, or else its lower one.
    dig_lab : int
        The least number of digits in the labels.
    ordered_result : bool
        Whether the categorical is ordered.

    Returns
    -------
    Categorical or Series
        A Series for a Series.

    Examples
    --------
    >>> cut([1, 20, 5000], [0, 10, 1000, float("inf")]).tolist()
    ['(0,10]', '(10,1e+03]', '(1e+03,Inf]']
    """
    values, points = _as_doubles(x, "x"), _as_doubles(breaks, "breaks")
    if points.size == 1:
        points = _even_breaks(values, points[0])
    points = np.sort(points[~np.isnan(points)])
    if points.size < 2:
        raise ValueError("breaks must be a number of intervals, or two or more points")
    if (repeated := points[1:][points[1:] == points[:-1]]).size:
        raise ValueError(f"breaks has {repeated[0]:g} twice: pass numpy.unique of it")
    count = points.size - 1
    codes = np.searchsorted(points, values, "left" if right else "right") - 1
    if include_lowest:
        codes[values == points[0 if right else -1]] = 0 if right else count - 1
    codes[codes == count] = -1
    result: Any
    if labels is False:
        result = np.where(codes < 0, np.nan, codes + 1) if (codes < 0).any() else codes + 1
    else:
        if labels is None:
            names = _interval_labels(points, int(dig_lab), right, include_lowest)
        else:
            names = as_column(labels, "labels").tolist()
        if len(names) != count:
            raise ValueError(f"labels has {len(names)} values for {count} intervals")
        merged, levels = pd.factorize(pd.Index(names))
        result = pd.Categorical.from_codes(np.append(merged, -1)[codes], levels, ordered_result)
    return pd.Series(result, x.index, name=x.name) if isinstance(x, pd.Series) else result
