"""The vectors and frames that R's table functions take, from any library."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .foreign import from_foreign, is_foreign, without_dictionary


def _is_table(value: Any) -> bool:
    # Asking a lazy frame itself for its columns would run its query.
    return isinstance(value, dict) or hasattr(type(value), "columns")


def as_column(value: Any, name: str) -> pd.Series:
    """One vector. A categorical of any library becomes that of pandas."""
    if _is_table(value) or isinstance(value, set) or (not is_foreign(value) and np.ndim(value) > 1):
        raise ValueError(f"{name} must be one vector, not a {type(value).__name__} of several")
    if is_foreign(value):
        column = from_foreign(value, name).iloc[:, 0]
        return column.rename(column.name or None)
    column = pd.Series(value if np.ndim(value) or isinstance(value, range) else [value])
    if column.dtype == object and pd.api.types.infer_dtype(column) == "boolean":
        return column.astype("boolean")  # pandas takes logicals with a gap for objects
    return without_dictionary(column)


def as_columns(values: Any, name: str) -> list[pd.Series]:
    """Vectors of one length; a frame or a dictionary stands for its columns."""
    columns = []
    for value in values:
        if _is_table(value):
            table = from_foreign(value, name) if is_foreign(value) else value
            columns += [as_column(column, name).rename(key) for key, column in table.items()]
        else:
            columns.append(as_column(value, name))
    if len(set(map(len, columns))) != 1:
        raise ValueError(
            f"{name} must be one or more vectors of one length, not {[*map(len, columns)]}"
        )
    return columns


def as_frame(value: Any, name: str) -> pd.DataFrame:
    """A frame with an index from 0."""
    if is_foreign(value):
        return from_foreign(value, name)
    if isinstance(value, dict):
        value = {
            key: as_column(column, name).array if is_foreign(column) else column
            for key, column in value.items()
        }
    return pd.DataFrame(value).reset_index(drop=True)
