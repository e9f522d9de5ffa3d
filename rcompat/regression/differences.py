"""Find where two values differ, by element or by column and row."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .values import fields_of, is_pandas

_LISTED_PER_ARRAY = 5


@dataclass(frozen=True)
class Difference:
    """One place where R and Python disagree.

    Attributes
    ----------
    where : str
        Such as ``result['Prob'], row 3``. Positions count from 0.
    r, python : object
        What each has there.
    """

    where: str
    r: Any
    python: Any

    def __str__(self) -> str:
        return f"{self.where}: R has {self.r!r}, Python has {self.python!r}"


def _is_factor(value: Any) -> bool:
    return getattr(getattr(value, "dtype", None), "name", "") == "category"


def _unequal(r: NDArray[Any], python: NDArray[Any], rtol: float, atol: float) -> NDArray[Any]:
    if r.dtype.kind in "biuf" and python.dtype.kind in "biuf":
        return ~np.isclose(python.astype(float), r.astype(float), rtol, atol, equal_nan=True)
    import pandas as pd

    r_missing, python_missing = pd.isna(r), pd.isna(python)
    unequal = r_missing != python_missing
    both = ~(r_missing | python_missing)
    unequal[both] = r[both] != python[both]
    return unequal


def _array_differences(
    r: Any, python: Any, where: str, place: str, rtol: float, atol: float
) -> Iterator[Difference]:
    if _is_factor(r) and _is_factor(python):  # R keeps every level as text
        python = getattr(python, "array", python).rename_categories(str)
    # R is free with the shapes n, n×1 and 1×n, and with 1×1 for a number.
    expected, actual = (np.atleast_1d(np.asarray(side).squeeze()) for side in (r, python))
    if expected.shape != actual.shape:
        yield Difference(f"shape of {where}", np.shape(r), np.shape(python))
        return
    positions = np.argwhere(_unequal(expected, actual, rtol, atol))
    for position in positions[:_LISTED_PER_ARRAY]:
        at = tuple(position)
        label = place.format(", ".join(map(str, at)))
        yield Difference(where + label, expected.item(at), actual.item(at))
    if len(positions) > _LISTED_PER_ARRAY:
        more = len(positions) - _LISTED_PER_ARRAY
        yield Difference(f"{where}, {more} more of {expected.size} values", ..., ...)


def _differences(r: Any, python: Any, where: str, rtol: float, atol: float) -> Iterator[Difference]:
    if r is None or python is None:
        if r is not python:
            yield Difference(where, r, python)
    elif is_pandas(r, "DataFrame"):
        columns = [*map(str, python.columns)] if is_pandas(python, "DataFrame") else type(python)
        if columns != list(r.columns):
            yield Difference(f"columns of {where}", list(r.columns), columns)
        elif len(r) != len(python):
            yield Difference(f"rows of {where}", len(r), len(python))
        else:
            for k, name in enumerate(r.columns):
                column = f"{where}[{name!r}]"
                yield from _array_differences(
                    r.iloc[:, k], python.iloc[:, k], column, ", row {}", rtol, atol
                )
    elif isinstance(r, dict):
        fields = fields_of(python)
        if fields is None or fields.keys() != r.keys():
            yield Difference(f"names of {where}", list(r), list(fields) if fields else type(python))
        else:
            for name, item in r.items():
                yield from _differences(item, fields[name], f"{where}[{name!r}]", rtol, atol)
    elif isinstance(r, list):
        length = len(python) if isinstance(python, (list, tuple)) else type(python)
        if length != len(r):
            yield Difference(f"length of {where}", len(r), length)
        else:
            for k, item in enumerate(r):
                yield from _differences(item, python[k], f"{where}[{k}]", rtol, atol)
    else:
        yield from _array_differences(r, python, where, "[{}]", rtol, atol)


def find_differences(
    r: Any, python: Any, *, rtol: float = 1e-10, atol: float = 1e-12
) -> list[Difference]:
    """List the places where a Python value differs from R's.

    Parameters
    ----------
    r, python : object
        Scalars, arrays, data frames, lists or named parts. Row names are not compared.
    rtol, atol : float
        Numbers agree within ``atol + rtol * abs(r)``.

    Returns
    -------
    list of Difference
        Empty when they agree. A long run of differences is cut short with a count.

    Examples
    --------
    >>> print(*find_differences({"total": np.array([1.0, 2.0])}, {"total": [1.0, 2.5]}))
    result['total'][1]: R has 2.0, Python has 2.5
    """
    return list(_differences(r, python, "result", rtol, atol))
