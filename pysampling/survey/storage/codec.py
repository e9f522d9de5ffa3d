"""Values as JSON and plain arrays, and back without any change. Reading runs no code.

A value that JSON has no form for is an object with one key, which names its type.
"""

from __future__ import annotations

import base64
import datetime
import decimal
import math
import uuid
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._lazy import pd, sparse
from ...errors import InputError
from ...inputs.geometry import active_name, is_geometry, with_active
from . import geometries
from . import time_zones as zones

_MASKED = ("Int", "UInt", "Float", "boolean")
_FROM_TEXT: dict[str, Callable[[str], Any]] = {
    "float": float,
    "decimal": decimal.Decimal,
    "date": datetime.date.fromisoformat,
    "time": datetime.time.fromisoformat,
    "datetime": datetime.datetime.fromisoformat,
    "bytes": base64.b64decode,
    "uuid": uuid.UUID,
    "missing": lambda text: {"<NA>": pd.NA, "NaT": pd.NaT}[text],
}


class Encoder:
    """Collects the ``arrays`` that its results refer to by position."""

    def __init__(self) -> None:
        self.arrays: list[NDArray[Any]] = []

    def value(self, value: Any) -> Any:
        """Any value that a sample can hold."""
        if value is pd.NA or value is pd.NaT:
            return {"missing": str(value)}
        if isinstance(value, (pd.Timestamp, pd.Timedelta, pd.Period, pd.Interval, np.datetime64)):
            return {"element": self._column(pd.Series([value]))}
        value = value.item() if isinstance(value, np.generic) else value
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": str(value)}
        if value is None or isinstance(value, (bool, int, float, str)):
            return value
        if isinstance(value, list):
            return [*map(self.value, value)]
        if isinstance(value, tuple):
            return {"tuple": [*map(self.value, value)]}
        if isinstance(value, dict):
            return {"dict": [[self.value(key), self.value(item)] for key, item in value.items()]}
        if isinstance(value, np.ndarray) and value.dtype.hasobject:
            return {"objects": self._objects(value)}
        if isinstance(value, np.ndarray):
            self.arrays.append(value)
            return {"array": len(self.arrays) - 1}
        if isinstance(value, pd.DataFrame):
            return {"frame": self._frame(value)}
        if sparse.issparse(value):
            rows = value.tocsr()
            return {"sparse": self.value([rows.data, rows.indices, rows.indptr, list(rows.shape)])}
        return self._as_text(value)

    @staticmethod
    def _as_text(value: Any) -> dict[str, Any]:
        for kind in (datetime.datetime, datetime.date, datetime.time):
            if isinstance(value, kind):
                return {kind.__name__: value.isoformat()}
        if isinstance(value, datetime.timedelta):
            return {"timedelta": [value.days, value.seconds, value.microseconds]}
        if isinstance(value, (decimal.Decimal, uuid.UUID)):
            return {type(value).__name__.lower(): str(value)}
        if isinstance(value, bytes):
            return {"bytes": base64.b64encode(value).decode()}
        raise TypeError(f"a {type(value).__name__}")

    def _objects(self, values: Any) -> list[Any]:
        items = values.tolist()
        return items if set(map(type, items)) <= {str} else [*map(self.value, items)]

    def _column(self, column: pd.Series | pd.Index) -> list[Any]:
        """The kind of a column, and then its parts."""
        kind = column.dtype
        array = column.array
        if isinstance(kind, np.dtype):
            return ["numpy", self.value(column.to_numpy())]
        if isinstance(kind, pd.CategoricalDtype):
            return [
                "categorical",
                self.value(array.codes),
                self._column(kind.categories),
                kind.ordered,
            ]
        if isinstance(kind, pd.DatetimeTZDtype):
            return ["zoned", self.value(array.tz_convert(None).to_numpy()), zones.as_text(kind.tz)]
        if isinstance(kind, pd.IntervalDtype):
            return ["intervals", self._column(array.left), self._column(array.right), array.closed]
        if isinstance(kind, pd.PeriodDtype):
            return ["periods", self.value(array.asi8), kind.name]
        if isinstance(kind, pd.StringDtype):
            return ["text", self._objects(array.to_numpy(object, na_value=None)), kind.name]
        if isinstance(kind, pd.ArrowDtype):
            return ["arrow", self.value(_to_arrow(array))]
        if is_geometry(column):
            return ["geometry", self.value(geometries.as_parts(array))]
        if kind.name.startswith(_MASKED):
            return [
                "masked",
                self.value(array.to_numpy(kind.numpy_dtype, na_value=0)),
                self.value(array.isna()),
                kind.name,
            ]
        raise TypeError(f"the dtype {kind}")

    def _index(self, index: pd.Index) -> list[Any]:
        levels = [self._column(index.get_level_values(k)) for k in range(index.nlevels)]
        return [levels, self.value(list(index.names)), isinstance(index, pd.MultiIndex)]

    def _frame(self, frame: pd.DataFrame) -> list[Any]:
        columns = []
        for name, column in frame.items():
            try:
                columns.append(self._column(column))
            except TypeError as error:
                raise InputError(
                    f"the column {name!r} holds {error}, which a sample's file cannot: convert it "
                    "to text, or drop it from the frame"
                ) from None
        parts = [columns, self._index(frame.index), self._index(frame.columns)]
        active = active_name(frame)
        return parts if active is None else [*parts, self.value(active)]


def _to_arrow(array: Any) -> NDArray[np.uint8]:
    import pyarrow

    table = pyarrow.table({"values": array.__arrow_array__()})
    sink = pyarrow.BufferOutputStream()
    with pyarrow.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return np.frombuffer(sink.getvalue(), np.uint8)


def _from_arrow(content: NDArray[np.uint8]) -> Any:
    import pyarrow

    return pd.arrays.ArrowExtensionArray(pyarrow.ipc.open_stream(content.tobytes()).read_all()[0])


class Decoder:
    """``array`` gives the array at a position."""

    def __init__(self, array: Callable[[int], NDArray[Any]]) -> None:
        self._array = array

    def value(self, encoded: Any) -> Any:
        """The inverse of :meth:`Encoder.value`."""
        if isinstance(encoded, list):
            return [*map(self.value, encoded)]
        if not isinstance(encoded, dict):
            return encoded
        ((kind, content),) = encoded.items()
        if kind in _FROM_TEXT:
            return _FROM_TEXT[kind](content)
        if kind == "frame":
            return self._frame(*content)
        if kind == "element":
            return self._column(*content).iloc[0]
        parts = self.value(content)
        makers: dict[str, Callable[[], Any]] = {
            "tuple": lambda: tuple(parts),
            "dict": lambda: dict(parts),
            "array": lambda: self._array(parts),
            "objects": lambda: np.fromiter(parts, object, len(parts)),
            "timedelta": lambda: datetime.timedelta(*parts),
            "sparse": lambda: _checked_sparse(*parts),
        }
        return makers[kind]()

    def _column(self, kind: str, *parts: Any) -> pd.Series:
        if kind == "intervals":
            left, right = (self._column(*part) for part in parts[:2])
            return pd.Series(pd.arrays.IntervalArray.from_arrays(left, right, parts[2]))
        values = self.value(parts[0])
        if kind == "categorical":
            levels = self._column(*parts[1])
            return pd.Series(
                pd.Categorical.from_codes(values, pd.Index(levels, dtype=levels.dtype), parts[2])
            )
        makers: dict[str, Callable[[], pd.Series]] = {
            "numpy": lambda: pd.Series(values, dtype=values.dtype),
            "zoned": lambda: zones.in_zone(pd.Series(values), parts[1]),
            "periods": lambda: pd.Series(pd.arrays.PeriodArray(values, dtype=parts[1])),
            "text": lambda: pd.Series(values, dtype=_text_dtype(parts[1])),
            "arrow": lambda: pd.Series(_from_arrow(values)),
            "geometry": lambda: geometries.from_parts(*values),
            "masked": lambda: pd.Series(values, dtype=parts[2]).mask(self.value(parts[1])),
        }
        return makers[kind]()

    def _index(self, levels: list[Any], names: Any, is_multiple: bool) -> pd.Index:
        columns = [self._column(*level) for level in levels]
        if is_multiple:
            return pd.MultiIndex.from_arrays(columns, names=self.value(names))
        return pd.Index(
            columns[0], dtype=columns[0].dtype, name=self.value(names)[0], tupleize_cols=False
        )

    def _frame(
        self, columns: list[Any], index: list[Any], names: list[Any], geometry: Any = None
    ) -> pd.DataFrame:
        rows = self._index(*index)
        frame = pd.DataFrame(
            {k: self._column(*column) for k, column in enumerate(columns)}, index=range(len(rows))
        )
        frame = frame.set_axis(rows).set_axis(self._index(*names), axis=1)
        return with_active(frame, self.value(geometry))


def _checked_sparse(data: Any, indices: Any, starts: Any, shape: list[int]) -> Any:
    matrix = sparse.csr_matrix((data, indices, starts), tuple(shape))
    matrix.check_format(full_check=True)  # SciPy's products do not check bounds
    return matrix


def _text_dtype(name: str) -> Any:
    """Before pandas 3, ``"str"`` would turn a gap into the text "None"."""
    return name if isinstance(pd.api.types.pandas_dtype(name), pd.StringDtype) else object
