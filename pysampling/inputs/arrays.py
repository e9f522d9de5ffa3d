"""Anything array-like in, clean float64 arrays out.

The arrays returned are C-contiguous and writable, so that each kernel compiles once. They may
share memory with the caller's data: copy before changing or keeping one.
"""

from __future__ import annotations

import decimal
import numbers
import re
import sys
from collections.abc import Mapping, Sized
from typing import Any, TypeGuard

import numpy as np
from numpy.typing import NDArray

from rcompat.arrays import Floats, Ints, Mask
from rcompat.jit import is_compiling, kernel

from .._lazy import sparse
from ..errors import InputError
from .tables import as_frame, is_foreign

_NUMBERS = (numbers.Real, decimal.Decimal, np.bool_)
_NUMBER = re.compile(r"\s*[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?\s*")
_MANY_COLUMNS = 40
_FLOAT = np.dtype(np.float64)
_LARGEST = sys.float_info.max


def all_within(values: Floats, low: float, high: float) -> bool:
    """Whether every value is from ``low`` to ``high``; NaN is not."""
    # One pass is quicker than NumPy's two, but that is no reason to start a compiler.
    if is_compiling():
        return _all_within(values, low, high)
    return values.size == 0 or bool(low <= values.min() and values.max() <= high)


@kernel
def _all_within(values: Floats, low: float, high: float) -> bool:
    count = 0
    for k in range(values.size):
        count += (values[k] >= low) & (values[k] <= high)
    return count == values.size


def is_clean(value: Any, low: float = -_LARGEST, high: float = _LARGEST, ndim: int = 1) -> bool:
    """Whether ``value`` is already an array as we return them, within the limits."""
    return (
        type(value) is np.ndarray
        and value.dtype == _FLOAT
        and value.ndim == ndim
        and value.size > 0
        and value.flags.carray
        and all_within(value if ndim == 1 else value.ravel(), low, high)
    )


def is_pandas(value: Any) -> TypeGuard[Any]:
    """Whether ``value`` is a Series or a DataFrame, without importing pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, (pandas.Series, pandas.DataFrame))


def _place(name: str, position: tuple[Any, ...]) -> str:
    return f"{name}[{', '.join(map(str, position))}]" if position else name


def require(valid: Mask, values: NDArray[Any], name: str, rule: str) -> None:
    """Raise an error that names the first element of ``values`` that is not ``valid``."""
    if np.count_nonzero(valid) < valid.size:  # a third of the time of .all() on small arrays
        position = np.unravel_index(np.argmin(valid), valid.shape)
        raise InputError(f"{_place(name, position)} is {values.item(position)!r}: {rule}")


def require_whole(values: Floats, name: str) -> Ints:
    """``values`` as counts."""
    rounded = np.rint(values)
    valid = (np.abs(values - rounded) <= 1e-9) & (rounded >= 0) & (rounded <= 2**53)
    require(valid, values, name, "it must be a whole number, 0 or more")
    return rounded.astype(np.int64)


def spells_number(text: Any) -> bool:
    """Whether ``text`` is a number written out."""
    return isinstance(text, str) and _NUMBER.fullmatch(text) is not None


def _objects_to_floats(array: NDArray[Any], name: str) -> Floats:
    if all(issubclass(kind, _NUMBERS) for kind in set(map(type, array.flat))):
        return array.astype(np.float64)
    others = [(at, item) for at, item in np.ndenumerate(array) if not isinstance(item, _NUMBERS)]
    # One stray cell makes a reader take the whole column as text: name that cell.
    position, item = next((pair for pair in others if not spells_number(pair[1])), others[0])
    place = _place(name, position)
    if isinstance(item, (str, bytes)):
        raise InputError(
            f"{place} is the text {item!r}, not a number: convert it first, for instance with "
            "pandas.to_numeric, or with decimal= or na_values= when reading the file. Where labels "
            "are allowed, pass them as a categorical"
        )
    if item is None or type(item).__name__ in ("NAType", "NaTType"):
        raise InputError(f"{place} is missing: drop that unit or fill in a value")
    raise InputError(f"{place} is a {type(item).__name__}, not a number")


def as_array(value: Any, name: str, infinite: bool = False) -> Floats:
    """A float64 array of any shape with no missing value."""
    if value is None:
        raise InputError(f"{name} is required")
    if isinstance(value, (Mapping, set)):
        raise InputError(f"{name} must be a sequence of numbers, not a {type(value).__name__}")
    if type(value).__name__ == "MaskedArray":
        value = np.where(np.ma.getmaskarray(value), np.nan, value.data)
    elif type(value).__module__.startswith("scipy.sparse"):
        value = value.toarray()
    elif is_foreign(value) and hasattr(value, "column_names"):
        value = as_frame(value, name)
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} has rows of different lengths") from error
    if array.dtype.kind in "OUST":
        array = _objects_to_floats(np.asarray(value, dtype=object), name)
    elif array.dtype.kind not in "biuf":
        raise InputError(f"{name} holds {array.dtype} values, not real numbers")
    if array.dtype != np.float64 or not array.flags.carray:
        array = np.array(array, dtype=np.float64, order="C")
    if not all_within(array.reshape(-1), -_LARGEST, _LARGEST):
        valid = ~np.isnan(array) if infinite else np.isfinite(array)
        require(valid, array, name, "drop that unit or replace the missing or infinite value")
    return array


def require_length(values: Sized, name: str, length: int, reference: str) -> None:
    """``values`` must have one entry for each of the ``length`` entries of ``reference``."""
    if len(values) != length:
        raise InputError(
            f"{name} has length {len(values)}, but {reference} has {length}: they must match"
        )


def as_vector(value: Any, name: str, empty: bool = False, infinite: bool = False) -> Floats:
    """A vector; a scalar, or a matrix with a single row or column, will do."""
    if is_clean(value):
        return value
    if hasattr(value, "iloc") and value.shape[1:] == (1,):
        value = value.iloc[:, 0]  # so that an error names the row alone
    array = as_array(value, name, infinite)
    if array.ndim > 1 and sum(extent != 1 for extent in array.shape) > 1:
        raise InputError(f"{name} must be a vector, but has shape {array.shape}: pass one column")
    if array.size == 0 and not empty:
        raise InputError(f"{name} is empty: it needs at least one value")
    return array.reshape(-1)


def for_each(value: Any, name: str, count: int, reference: str, infinite: bool = False) -> Floats:
    """``count`` numbers, from as many or from one."""
    values = as_vector(value, name, infinite=infinite)
    if values.size > 1:
        require_length(values, name, count, reference)
    return np.broadcast_to(values, count).copy()


def as_nonnegative(value: Any, name: str) -> Floats:
    """A vector of weights or the like."""
    if is_clean(value, 0.0):
        return value
    values = as_vector(value, name)
    require(values >= 0, values, name, "it cannot be negative")
    return values


def as_matrix(value: Any, name: str) -> Floats:
    """A matrix with a row for each unit; a vector becomes one column."""
    if is_clean(value, ndim=2):
        return value
    array = as_array(value, name)
    if array.ndim not in (1, 2) or len(array) == 0:
        raise InputError(f"{name} must be a matrix with a row for each unit, not {array.shape}")
    return array.reshape(len(array), 1) if array.ndim == 1 else array


def as_lean_matrix(value: Any, name: str) -> Any:
    """As :func:`as_matrix`, but sparse if it is large and mostly 0, as indicators are."""
    if type(value).__module__.startswith("scipy.sparse"):
        matrix = sparse.csr_matrix(value, dtype=np.float64)
        if matrix.shape[1] < _MANY_COLUMNS or not np.isfinite(matrix.data).all():
            return as_matrix(value, name)
        return matrix
    matrix = as_matrix(value, name)
    if matrix.shape[1] < _MANY_COLUMNS or matrix.size < 200_000:
        return matrix
    filled = matrix != 0
    if np.count_nonzero(filled) > matrix.size / 10:
        return matrix
    rows, columns = np.divmod(np.flatnonzero(filled), matrix.shape[1])
    return sparse.csr_matrix((matrix[rows, columns], (rows, columns)), matrix.shape)


def require_aligned(**arguments: Any) -> None:
    """pandas arguments of equal length are paired by position, so their indexes must agree."""
    expected = None
    for name, value in arguments.items():
        if value is None or type(value) is np.ndarray or not is_pandas(value):
            continue
        index = value.index
        if expected is None:
            first, expected = name, index
        elif len(index) == len(expected) and not index.equals(expected):
            pairs = enumerate(zip(index.tolist(), expected.tolist(), strict=True))
            for position, (label, other) in pairs:
                if repr(label) != repr(other):
                    raise InputError(
                        f"the indexes of {name} and {first} disagree at position {position} "
                        f"({label!r} against {other!r}): align them with .reindex(), or pass "
                        ".to_numpy() to pair them by position"
                    )


def labelled(matrix: Any) -> Any:
    """A square matrix as far as it has labels to align: a frame that only wraps one has none."""
    if not is_pandas(matrix) or matrix.ndim != 2:
        return None
    if set(matrix.index) == set(matrix.columns) and not matrix.index.equals(matrix.columns):
        raise InputError("the rows and columns of the joint matrix stand in different orders")
    return None if matrix.index.tolist() == list(range(len(matrix))) else matrix


def as_vectors(**arguments: Any) -> list[Floats]:
    """Vectors that describe the same units."""
    vectors: list[Floats] = []
    for name, value in arguments.items():
        vectors.append(as_vector(value, name))
        if vectors[-1].size != vectors[0].size:
            require_length(vectors[-1], name, vectors[0].size, next(iter(arguments)))
    require_aligned(**arguments)
    return vectors


def as_units(units: Any, population_size: int, name: str = "units") -> Ints:
    """Positions from 0, given as such or as a boolean mask; all units for ``None``."""
    if units is None:
        return np.arange(population_size)
    values = as_vector(units, name, empty=True)
    if values.size and isinstance(np.asarray(units).flat[0], (bool, np.bool_)):
        require_length(values, name, population_size, "the population")
        return np.flatnonzero(values)
    positions = require_whole(values, name)
    require(positions < population_size, positions, name, f"positions end at {population_size - 1}")
    if positions.size == population_size > 2 and positions.max() <= 1:
        raise InputError(
            f"{name} looks like a 0/1 sample: pass a boolean mask, such as {name} == 1"
        )
    return positions
