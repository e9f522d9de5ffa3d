"""Tables of any library in, pandas frames and columns out. No value changes on the way."""

from __future__ import annotations

from typing import Any

import numpy as np

from .._lazy import pd
from ..errors import InputError


def is_foreign(value: Any) -> bool:
    """Whether ``value`` comes from polars or Arrow."""
    return type(value).__module__.startswith(("polars", "pyarrow"))


def names_of_columns(value: Any) -> list[Any] | None:
    """The column names of a table of any library; None for anything else."""
    names = getattr(value, "column_names" if is_foreign(value) else "columns", None)
    if names is None:
        names = getattr(value, "columns", None)
    return None if names is None else list(names)


def column_names(value: Any, count: int) -> list[Any]:
    """The names of a table's columns, or their numbers from 1."""
    return names_of_columns(value) or list(range(1, count + 1))


def _is_dictionary(value: Any) -> bool:
    """Whether a pandas column holds a categorical in Arrow's form."""
    return hasattr(getattr(getattr(value, "dtype", None), "pyarrow_dtype", None), "index_type")


def is_categorical(value: Any) -> bool:
    """Whether a pandas column is a categorical of either backend."""
    return getattr(getattr(value, "dtype", None), "name", "") == "category" or _is_dictionary(value)


def _from_foreign_column(column: Any) -> Any:
    """A narwhals series as a pandas array, without the pyarrow that polars' conversion needs."""
    import narwhals as nw

    kind, native = column.dtype, column.to_native()
    if kind == nw.Enum:
        return pd.Categorical(column.to_list(), list(kind.categories))
    if kind == nw.Categorical and hasattr(native, "chunks"):
        return native.to_pandas().array
    if column.null_count() and (kind.is_integer() or kind == nw.Boolean):
        gaps = column.is_null().to_numpy()
        if kind == nw.Boolean:
            return pd.arrays.BooleanArray(column.fill_null(False).to_numpy(), gaps)
        return pd.arrays.IntegerArray(column.fill_null(0).to_numpy(), gaps)
    if kind == nw.Datetime and kind.time_zone:
        instants = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None).to_numpy()
        return pd.DatetimeIndex(instants, tz="UTC").tz_convert(kind.time_zone).array
    if kind.is_nested() or kind == nw.Decimal:
        return np.fromiter(column.to_list(), dtype=object, count=len(column))
    return column.to_numpy()


def _from_foreign(value: Any, name: str) -> pd.DataFrame:
    import narwhals as nw

    if hasattr(value, "collect"):
        raise InputError(f"{name} is a lazy frame: call .collect() first")
    if type(value).__module__.startswith("pyarrow"):
        import pyarrow

        if isinstance(value, pyarrow.Array):
            value = pyarrow.chunked_array([value])
        elif isinstance(value, pyarrow.RecordBatch):
            value = pyarrow.Table.from_batches([value])
    table = nw.from_native(value, eager_only=True, allow_series=True)
    columns = table.iter_columns() if isinstance(table, nw.DataFrame) else [table]
    return pd.DataFrame({column.name: _from_foreign_column(column) for column in columns})


def as_frame(value: Any, name: str) -> pd.DataFrame:
    """A pandas frame from a pandas, polars or Arrow table, a Series, a mapping or a matrix."""
    if isinstance(value, pd.DataFrame):
        return value
    if value is None or isinstance(value, (str, bytes)):
        raise InputError(f"{name} must be a data frame, not {value!r}")
    if isinstance(value, np.ndarray) and not value.dtype.isnative:
        value = value.astype(value.dtype.newbyteorder("="))
    try:
        return _from_foreign(value, name) if is_foreign(value) else pd.DataFrame(value)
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


def _plain(column: pd.Series) -> pd.Series:
    """pandas factorizes Arrow's categoricals by their dictionary, so it gets its own kind."""
    if not _is_dictionary(column):
        return column
    values = column.array.__arrow_array__().to_pandas().array
    return pd.Series(values, column.index, name=column.name)


def columns_of(value: Any, name: str) -> list[pd.Series]:
    """The columns of a frame of labels; a vector is one column."""
    if isinstance(value, pd.Series):
        return [_plain(value)]
    if isinstance(value, pd.MultiIndex):
        value = value.to_frame(index=False)
    elif isinstance(value, (list, tuple)) and value and isinstance(value[0], tuple):
        value = list(value)
    elif isinstance(value, (list, tuple, range)) and not (value and isinstance(value[0], list)):
        return [pd.Series(value)]
    elif np.isscalar(value):
        return [pd.Series([value])]
    return [_plain(column) for _, column in as_frame(value, name).items()]
