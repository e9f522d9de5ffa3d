"""Tables and columns of polars and Arrow as pandas holds them. No value changes on the way.

pandas loads on the first conversion, so that asking where a value comes from costs nothing.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd


def is_foreign(value: Any) -> bool:
    """Whether ``value`` comes from polars or Arrow."""
    return type(value).__module__.startswith(("polars", "pyarrow"))


def names_of_columns(value: Any) -> list[Any] | None:
    """The column names of a table of any library; None for anything else."""
    names = getattr(value, "column_names" if is_foreign(value) else "columns", None)
    if names is None:
        names = getattr(value, "columns", None)
    return None if names is None else list(names)


def is_dictionary(value: Any) -> bool:
    """Whether a pandas column holds a categorical in Arrow's form."""
    return hasattr(getattr(getattr(value, "dtype", None), "pyarrow_dtype", None), "index_type")


def without_dictionary(column: pd.Series) -> pd.Series:
    """pandas factorizes Arrow's categoricals by their dictionary, so it gets its own kind."""
    import pandas as pd

    if not is_dictionary(column):
        return column
    values = column.array.__arrow_array__().to_pandas().array
    return pd.Series(values, column.index, name=column.name)


def _values(column: Any) -> Any:
    """A narwhals series as a pandas array, without the pyarrow that polars' conversion needs."""
    import narwhals as nw
    import pandas as pd

    kind = column.dtype
    native = column.to_native()
    if kind == nw.Enum:  # older versions of narwhals do not pass its categories on
        return pd.Categorical(column.to_list(), list(native.dtype.categories))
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


def from_foreign(value: Any, name: str, error: type[Exception] = ValueError) -> pd.DataFrame:
    """A table as a frame, and a vector as a frame of one column. A lazy frame raises ``error``."""
    import narwhals as nw
    import pandas as pd

    if hasattr(value, "collect"):
        raise error(f"{name} is a lazy frame: call .collect() first")
    if type(value).__module__.startswith("pyarrow"):
        import pyarrow

        if isinstance(value, pyarrow.Array):
            value = pyarrow.chunked_array([value])
        elif isinstance(value, pyarrow.RecordBatch):
            value = pyarrow.Table.from_batches([value])
    table = nw.from_native(value, eager_only=True, allow_series=True)
    columns = table.iter_columns() if isinstance(table, nw.DataFrame) else [table]
    return pd.DataFrame({column.name: _values(column) for column in columns})
