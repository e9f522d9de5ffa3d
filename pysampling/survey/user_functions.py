"""The user's functions of the rows: their values, and which columns they hang on.

A function is a black box, so it is called again on changed rows to find out.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from rcompat.arrays import Mask

from .. import inputs
from .._lazy import pd
from ..errors import InputError

Function = Callable[[Any], Any]


def private_copy(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows that a function may change. From version 3 on, pandas copies them when it does."""
    import pandas

    return rows.copy(deep=int(pandas.__version__.split(".")[0]) < 3)


def tried(function: Function, rows: pd.DataFrame) -> pd.Series | None:
    """The function's values on changed rows, or None if it fails there."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            values = function(private_copy(rows))
        except Exception:
            return None
    return pd.Series(values if np.ndim(values) < 2 else np.ravel(values)).reset_index(drop=True)


def columns_used(function: Function, rows: pd.DataFrame, candidates: list[Any]) -> list[Any]:
    """Those of the ``candidates`` without which the function fails, or gives something else."""
    if not candidates:
        return []
    whole = tried(function, rows)
    if whole is None:  # its own error says more, once it is called in earnest
        return []

    def among(names: list[Any]) -> list[Any]:
        without = tried(function, rows.drop(columns=names))
        if without is not None and without.equals(whole):
            return []
        half = len(names) // 2
        return among(names[:half]) + among(names[half:]) if half else names

    return among(candidates)


def gaps_read(function: Function, rows: pd.DataFrame) -> dict[Any, Mask]:
    """By column that the function uses, its gaps."""
    gappy = [name for name, column in rows.items() if column.hasnans]
    return {name: rows[name].isna().to_numpy() for name in columns_used(function, rows, gappy)}


def values_on_rows(value: Any, rows: pd.DataFrame, argument: str) -> pd.Series:
    """A function's result, or the values themselves, as a column of ``rows``."""
    values = value(private_copy(rows)) if callable(value) else value
    if np.ndim(values) == 0 and not inputs.is_keyed(values):
        return pd.Series([values] * len(rows))
    columns = inputs.columns_of(values, argument)
    if len(columns) != 1:
        raise InputError(f"{argument} gives {len(columns)} columns: it must give one")
    inputs.require_length(columns[0], argument, len(rows), "the sample's rows")
    inputs.require_aligned(**{"the sample's rows": rows, argument: values})
    return columns[0].reset_index(drop=True)
