"""Tables of any library in, pandas frames and columns out. No value changes on the way."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.tables.foreign import (
    from_foreign,
    is_dictionary,
    is_foreign,
    names_of_columns,
    without_dictionary,
)

from .._lazy import pd
from ..errors import InputError


def column_names(value: Any, count: int) -> list[Any]:
    """The names of a table's columns, or their numbers from 1."""
    return names_of_columns(value) or list(range(1, count + 1))


def is_categorical(value: Any) -> bool:
    """Whether a pandas column is a categorical of either backend."""
    return getattr(getattr(value, "dtype", None), "name", "") == "category" or is_dictionary(value)


def as_frame(value: Any, name: str) -> pd.DataFrame:
    """A pandas frame from a pandas, polars or Arrow table, a Series, a mapping or a matrix."""
    if isinstance(value, pd.DataFrame):
        return value
    if value is None or isinstance(value, (str, bytes)):
        raise InputError(f"{name} must be a data frame, not {value!r}")
    if isinstance(value, np.ndarray) and not value.dtype.isnative:
        value = value.astype(value.dtype.newbyteorder("="))
    try:
        return from_foreign(value, name, InputError) if is_foreign(value) else pd.DataFrame(value)
    except InputError:
        raise
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} cannot be read as a table: {error}") from error


def select_columns(data: pd.DataFrame, names: Any, argument: str) -> pd.DataFrame:
    """The columns of ``data`` that ``argument`` names: one name or several."""
    wanted = list(names) if pd.api.types.is_list_like(names) else [names]
    if not wanted:
        raise InputError(f"{argument} is empty: name at least one column")
    available = list(data.columns)
    for name in wanted:
        if available.count(name) != 1:
            problem = "stands twice in" if name in available else "is not a column of"
            raise InputError(
                f"{argument} names {name!r:.60}, which {problem} the data; its columns are "
                f"{available[:30]}"
            )
    return data.iloc[:, [available.index(name) for name in wanted]]


def columns_of(value: Any, name: str) -> list[pd.Series]:
    """The columns of a frame of labels; a vector is one column."""
    if isinstance(value, pd.Series):
        return [without_dictionary(value)]
    if isinstance(value, pd.MultiIndex):
        value = value.to_frame(index=False)
    elif isinstance(value, (list, tuple)) and value and isinstance(value[0], tuple):
        value = list(value)
    elif isinstance(value, (list, tuple, range)) and not (value and isinstance(value[0], list)):
        return [pd.Series(value)]
    elif np.isscalar(value):
        return [pd.Series([value])]
    return [without_dictionary(column) for _, column in as_frame(value, name).items()]


def free_name(name: str, frame: pd.DataFrame) -> str:
    """For a column of ours: ``name``, with as many underscores as it takes to be new."""
    while name in frame.columns:
        name += "_"
    return name
