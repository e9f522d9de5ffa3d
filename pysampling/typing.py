"""The kinds of argument that the library takes, for annotations.

Tables and arrays are known by what they can do, so no table library is imported, and a type
checker needs stubs for none.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, Protocol, SupportsFloat, TypeAlias

import numpy as np

__all__ = [
    "ByLabel",
    "Column",
    "Columns",
    "Frame",
    "Labels",
    "Matrix",
    "Number",
    "Values",
    "WithLabels",
]


class _Array(Protocol):
    """An array of NumPy, or a column of pandas, polars or Arrow."""

    def __array__(self) -> Any: ...


class _Table(Protocol):
    """A table of pandas, polars or Arrow."""

    @property
    def columns(self) -> Any: ...


class _Pandas(Protocol):
    """A Series or a DataFrame."""

    @property
    def iloc(self) -> Any: ...


class _ArrowStream(Protocol):
    """A table of any library that hands its rows to Arrow."""

    def __arrow_c_stream__(self) -> Any: ...


class _Sparse(Protocol):
    """A sparse matrix of SciPy."""

    def toarray(self) -> Any: ...


#: One number, of Python or of NumPy.
Number: TypeAlias = float | np.integer[Any] | np.floating[Any]

#: A table of pandas, polars or Arrow, a mapping of columns, or what else holds rows: an array or
#: a list of records.
Frame: TypeAlias = (
    _Table
    | _ArrowStream
    | _Array
    | Mapping[Any, Any]
    | Sequence[Mapping[Any, Any] | list[Any] | tuple[Any, ...]]
)

#: The name of a column.
Column: TypeAlias = str | int

#: The name of one column, or of several.
Columns: TypeAlias = Column | Sequence[Column]

#: A vector: a sequence of numbers, or anything that NumPy reads as an array.
Values: TypeAlias = Sequence[SupportsFloat] | _Array

#: A row of numbers for each unit; a vector is one column.
Matrix: TypeAlias = Sequence[SupportsFloat | Values] | _Array | _Table | _Sparse

#: A label for each unit: a vector of numbers or text, or a table whose columns are crossed.
Labels: TypeAlias = Sequence[Any] | _Array | _Table | _ArrowStream | Mapping[Any, Any]

#: Values that bring their labels, which a result then carries as a Series.
WithLabels: TypeAlias = Mapping[Any, Any] | _Table | _Pandas

#: A value for each group: one number for all, a vector in their order, or a mapping or a table
#: that names them.
ByLabel: TypeAlias = Number | Values | WithLabels
