"""The keys of ``merge``: what matches what, and what type two kinds of key have together."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from .text import as_text

_LARGEST_INTEGER = 2**31 - 1


def _is_factor(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _is_text(column: pd.Series) -> bool:
    return pd.api.types.infer_dtype(column) == "string"


def _mapped(column: pd.Series, function: Callable[[Any], Any]) -> pd.Series:
    """One call for each distinct value. Gaps stay."""
    codes, levels = pd.factorize(column)
    results = np.fromiter([*map(function, levels.tolist()), None], dtype=object)
    return pd.Series(results[codes], dtype=object)


def _as_double(whole: int) -> str:
    """As R spells the double, unless that would lose a digit."""
    text = as_text(float(whole))
    return text if float(text) == whole else str(whole)


def _of_one_type(left: pd.Series, right: pd.Series) -> pd.Series | None:
    """Both columns in one if they are numbers or times. Beside numbers, logicals are 0 and 1."""
    kinds = {left.dtype.kind, right.dtype.kind}
    if not (kinds <= set("biuf") or kinds == {"M"}):
        return None
    sides = [left, right]
    if len(kinds) > 1:
        sides = [
            side.astype("Int64" if side.hasnans else np.int64) if side.dtype.kind == "b" else side
            for side in sides
        ]
    # pandas ignores the type of an empty side, or of one with gaps alone, in some versions.
    common = pd.concat([side.iloc[:0] for side in sides]).dtype
    if common.kind == "f" and "f" not in kinds:  # signed and unsigned: doubles would lose digits
        common = object
    return pd.concat([side.astype(common) for side in sides], ignore_index=True)


def _spelled(left: pd.Series, right: pd.Series) -> pd.Series:
    """Both columns in one, as text."""
    both = _of_one_type(left, right)
    if both is None:
        return pd.concat([_mapped(left, as_text), _mapped(right, as_text)], ignore_index=True)
    is_double_in_r = both.dtype.kind in "iu" and (both.abs() > _LARGEST_INTEGER).any()
    return _mapped(both, _as_double if is_double_in_r else as_text)


def row_keys(x: list[pd.Series], y: list[pd.Series]) -> tuple[pd.Series, pd.Series]:
    """One key for each row of both frames, and what the rows of ``x`` sort by.

    R matches factors, unlike types, and several columns as text.
    """
    if len(x) > 1:
        parts = [_spelled(left, right).fillna("NA") for left, right in zip(x, y, strict=True)]
        keys = pd.Series([*map("\r".join, zip(*parts, strict=True))], dtype=object)
        return keys, keys
    keys = _of_one_type(x[0], y[0])
    if keys is None:
        keys = _spelled(x[0], y[0])
    return keys, keys if _is_factor(x[0]) else x[0]


def _with_more_levels(factor: pd.Series, more: pd.Series) -> pd.Series:
    """A factor gains the levels that it lacks. R would turn such numbers into NA."""
    levels = factor.cat.categories
    offered = more.cat.categories if _is_factor(more) else more.dropna().unique()
    by_text = {as_text(level): level for level in levels}
    holds_text = pd.api.types.infer_dtype(levels) == "string"
    new = {
        as_text(value): as_text(value) if holds_text else value
        for value in offered.tolist()
        if as_text(value) not in by_text and value not in levels
    }
    by_text |= new
    factor = factor.cat.add_categories(list(new.values()))
    added = _mapped(more, lambda value: by_text.get(as_text(value), value))
    return pd.concat([factor, added.astype(factor.dtype)], ignore_index=True)


def stacked(x: pd.Series, rows_x: Ints, y: pd.Series, rows_y: Ints) -> pd.Series:
    """Rows of two columns, as by ``rbind``: logicals give way to numbers, and numbers to text."""
    left = x.take(rows_x).reset_index(drop=True)
    right = y.take(rows_y)
    if right.empty:
        return left
    if left.empty:  # R drops a part without rows, and its type with it
        return right.reset_index(drop=True)
    if _is_factor(x):
        return _with_more_levels(left, right)
    if _is_text(x) != _is_text(y) or _is_factor(y):
        return _spelled(left, right)
    both = _of_one_type(left, right)
    return pd.concat([left, right], ignore_index=True) if both is None else both
