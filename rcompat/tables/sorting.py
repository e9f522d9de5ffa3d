"""R's ``order``, and the order of levels that all its tables share."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from ..arrays import Ints
from .collation import code_point_order, text_order
from .columns import as_columns


def level_order(levels: pd.Index, by_code_point: bool = False) -> Ints:
    """R's order of distinct values: a categorical's own, numbers by size, text by collation."""
    if isinstance(levels, pd.CategoricalIndex):
        return np.argsort(levels.codes)
    if pd.api.types.infer_dtype(levels) in ("string", "mixed", "mixed-integer"):
        texts = [str(level) for level in levels.tolist()]
        places = code_point_order(texts) if by_code_point else text_order(texts)
        return np.array(places, dtype=np.int64)
    return levels.argsort()


def ranked(column: pd.Series, by_code_point: bool = False) -> tuple[Ints, pd.Index]:
    """The distinct values in R's order, and the position of each element there; -1 if missing."""
    codes, levels = pd.factorize(column)
    places = level_order(levels, by_code_point)
    return np.append(np.argsort(places), -1)[codes], levels[places]


def order(*keys: Any, decreasing: Any = False, na_last: bool | None = True) -> Ints:
    """The positions that sort by the first key, then by the next. Ties keep their order.

    Parameters
    ----------
    keys : array_like
        Numbers, dates, categoricals, or text, which sorts under :func:`set_collation`.
    decreasing : bool or list of bool
        For all keys, or for each. R takes one for each only with ``method="radix"``, which sorts
        text by code point, and so do we. A :func:`factor` of the text keeps the usual order.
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
        codes, levels = ranked(column, by_code_point=directions.size > 1)
        own = len(levels) - 1 - codes if is_decreasing else codes
        ranks.append(np.where(codes >= 0, own, len(levels) if na_last else -1))
        complete &= codes >= 0
    positions = np.lexsort(ranks[::-1])
    return positions[complete[positions]] if na_last is None else positions
