"""R's ``order``, and the order of levels that all its tables share."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .arrays import Ints
from .collation import text_order


def as_column(value: Any, name: str) -> pd.Series:
    """One vector of any library. A categorical of Arrow or polars becomes that of pandas."""
    if type(value).__module__.startswith(("polars", "pyarrow")):
        is_enum = type(getattr(value, "dtype", None)).__name__ == "Enum"
        if is_enum:
            return pd.Series(
                pd.Categorical(value.to_list(), list(value.dtype.categories)), name=value.name
            )
        value = (
            value.to_pandas()
            if hasattr(value, "to_pylist")
            else pd.Series(value.to_list(), name=value.name)
        )
    if isinstance(value, (pd.DataFrame, dict, set)) or np.ndim(value) > 1:
        raise ValueError(f"{name} must be one vector, not a {type(value).__name__} of several")
    column = pd.Series(value if np.ndim(value) or isinstance(value, range) else [value])
    if hasattr(getattr(column.dtype, "pyarrow_dtype", None), "index_type"):
        return pd.Series(
            column.array.__arrow_array__().to_pandas().array, column.index, name=column.name
        )
    return column


def as_columns(values: Any, name: str) -> list[pd.Series]:
    """Vectors of one length; a frame or a dictionary stands for its columns."""
    columns = []
    for value in values:
        if hasattr(value, "columns") or isinstance(value, dict):
            names = (
                value if isinstance(value, dict) else getattr(value, "column_names", value.columns)
            )
            columns += [as_column(value[key], name).rename(key) for key in names]
        else:
            columns.append(as_column(value, name))
    if len(set(map(len, columns))) != 1:
        raise ValueError(
            f"{name} must be one or more vectors of one length, not {[*map(len, columns)]}"
        )
    return columns


def as_text(value: Any) -> str:
    """R's ``as.character`` of one value: a double has 15 digits, in the shorter notation."""
    if value is None or value is pd.NA or value != value:
        return "NA"
    if isinstance(value, (bool, np.bool_)):
        return "TRUE" if value else "FALSE"
    if isinstance(value, (float, np.floating)):
        if np.isinf(value):
            return "Inf" if value > 0 else "-Inf"
        rounded = float(f"{value:.15g}") + 0.0
        fixed = np.format_float_positional(rounded, trim="-")
        return min(fixed, np.format_float_scientific(rounded, trim="-"), key=len)
    return str(value).removesuffix(" 00:00:00") if isinstance(value, pd.Timestamp) else str(value)


def level_order(levels: pd.Index) -> Ints:
    """R's order of distinct values: a categorical's own, numbers by size, text by collation."""
    if isinstance(levels, pd.CategoricalIndex):
        return np.argsort(levels.codes)
    if pd.api.types.infer_dtype(levels) in ("string", "mixed", "mixed-integer"):
        return np.array(text_order([str(level) for level in levels.tolist()]), dtype=np.int64)
    return levels.argsort()


def ranked(column: pd.Series) -> tuple[Ints, pd.Index]:
    """The distinct values in R's order, and the position of each element there; -1 if missing."""
    codes, levels = pd.factorize(column)
    places = level_order(levels)
    return np.append(np.argsort(places), -1)[codes], levels[places]


def order(*keys: Any, decreasing: Any = False, na_last: bool | None = True) -> Ints:
    """The positions that sort by the first key, then by the next. Ties keep their order.

    Parameters
    ----------
    keys : array_like
        Numbers, dates, categoricals, or text, which sorts under :func:`set_collation`.
    decreasing : bool or list of bool
        For all keys, or for each.
    na_last : bool or None
        Whether missing values come last or first, whatever the direction; None drops them.

    Returns
    -------
    ndarray of int
        Positions from 0, for ``.iloc``.

    Examples
    --------
    >>> order(["B", "a", None, "a"], [1, 2, 3, 1])
    array([3, 1, 0, 2])
    """
    columns = as_columns(keys, "keys")
    directions = np.atleast_1d(decreasing)
    if directions.dtype != bool or directions.size not in (1, len(columns)):
        raise ValueError(
            f"decreasing must be True or False, or one of those for each of {len(columns)} keys"
        )
    ranks, complete = [], np.ones(len(columns[0]), dtype=bool)
    for column, is_decreasing in zip(columns, np.resize(directions, len(columns)), strict=True):
        codes, levels = ranked(column)
        own = len(levels) - 1 - codes if is_decreasing else codes
        ranks.append(np.where(codes >= 0, own, len(levels) if na_last else -1))
        complete &= codes >= 0
    positions = np.lexsort(ranks[::-1])
    return positions[complete[positions]] if na_last is None else positions
