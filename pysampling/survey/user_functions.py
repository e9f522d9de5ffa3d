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

_ON_GAPS = {"fillna", "isna", "notna", "isnull", "notnull", "isnan", "nan_to_num", "combine_first"}
Function = Callable[[Any], Any]


def own_copy(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows that a function may change. From version 3 on, pandas copies them when it does."""
    import pandas

    return rows.copy(deep=int(pandas.__version__.split(".")[0]) < 3)


def tried(function: Function, rows: pd.DataFrame) -> pd.Series | None:
    """The function's values on changed rows, or None if it fails there."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            values = function(own_copy(rows))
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


def _fillers(column: pd.Series) -> list[Any]:
    """Values that could stand in its gaps: some of the answers, from the least to the greatest."""
    known = column.dropna().drop_duplicates()
    if known.dtype.kind in "iufmM":
        known = known.sort_values()
    return known.iloc[np.linspace(0, len(known) - 1, min(len(known), 12)).astype(int)].tolist()


def _minds_gaps(function: Function) -> bool:
    """Whether its author has said what a gap is to mean."""
    return bool(_ON_GAPS & set(getattr(getattr(function, "__code__", None), "co_names", ())))


def decided_by_gaps(function: Function, rows: pd.DataFrame) -> dict[Any, Mask]:
    """By column, the gaps whose true value could have changed the row's result. pandas takes a
    comparison with a gap as false, and passes over it in a sum."""
    found = {}
    for name, gaps in gaps_read(function, rows).items():
        # A nullable type carries the gap through a comparison.
        nullable = tried(function, rows.assign(**{str(name): rows[name].convert_dtypes()}))
        is_open = np.zeros(len(rows), dtype=bool)
        if nullable is not None and len(nullable) == len(rows):
            is_open = nullable.isna().to_numpy()
        fillers = [] if _minds_gaps(function) else _fillers(rows[name])
        results = [tried(function, rows.fillna({name: value})) for value in fillers]
        if whole := [own for own in results if own is not None and len(own) == len(rows)]:
            codes = pd.factorize(pd.concat(whole))[0].reshape(len(whole), -1)
            is_open = is_open | (np.ptp(codes, axis=0) > 0)
        found[name] = gaps & is_open
    return found


def values_on_rows(value: Any, rows: pd.DataFrame, argument: str) -> pd.Series:
    """A function's result, or the values themselves, as a column of ``rows``."""
    values = value(own_copy(rows)) if callable(value) else value
    if np.ndim(values) == 0 and not inputs.is_keyed(values):
        return pd.Series([values] * len(rows))
    columns = inputs.columns_of(values, argument)
    if len(columns) != 1:
        raise InputError(f"{argument} gives {len(columns)} columns: it must give one")
    inputs.require_length(columns[0], argument, len(rows), "the sample's rows")
    inputs.require_aligned(**{"the sample's rows": rows, argument: values})
    return columns[0].reset_index(drop=True)
