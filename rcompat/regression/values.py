"""The values that R and Python exchange, and their form as plain JSON data.

One encoding serves the bridge and the reference files. A value is ``None`` or a dictionary whose
``"type"`` is that of an R vector, or ``factor``, ``integer64`` (16 hexadecimal digits a value),
``Date``, ``POSIXct``, ``data.frame``, ``list``, ``formula``, or ``other`` for what is no data. A
vector may have ``"names"``, a matrix ``"dimnames"``, a data frame ``"row_names"``, and an estimate
its ``"variance"``. ``"attributes"`` names what else R's value had.
"""

from __future__ import annotations

import dataclasses
import datetime
import math
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..tables.foreign import is_foreign, names_of_columns

Encoded = dict[str, Any] | None
#: The keys of an encoding that hold one value, and not a vector.
SINGLE_KEYS = ("type", "text", "zone", "ordered")
MISSING_INTEGER = -(2**31)
_LARGEST_INTEGER = 2**31 - 1
#: Below this, a double holds every whole number.
EXACT_IN_DOUBLES = 2**53
_MISSING_INTEGER64 = -(2**63)
_SCALARS = (bool, int, float, str, np.generic, datetime.date)


class RList(list[Any]):
    """A Python list that goes to R as ``list(...)`` even when it holds only scalars.

    Examples
    --------
    >>> RList([25, 10])
    [25, 10]
    """


class Formula(str):
    """A string that goes to R as a formula. R evaluates it, so write only what you would run.

    Parameters
    ----------
    text : str
        The formula.
    variables : mapping, optional
        The values of its names.

    Examples
    --------
    >>> Formula("y ~ x", {"y": [1, 2], "x": [3, 4]}).variables["x"]
    [3, 4]
    """

    variables: dict[str, Any]

    def __new__(cls, text: str, variables: Mapping[str, Any] | None = None) -> Formula:
        formula = super().__new__(cls, text)
        formula.variables = {} if variables is None else dict(variables)
        return formula


def is_pandas(value: Any, kind: str) -> bool:
    """Whether ``value`` is of that pandas class, without importing pandas."""
    return "pandas" in sys.modules and isinstance(value, getattr(sys.modules["pandas"], kind))


def columns_of(value: Any) -> list[tuple[Any, Any]] | None:
    """The names and columns of a pandas, polars or Arrow table; otherwise ``None``."""
    if is_pandas(value, "DataFrame"):
        return list(value.items())
    if is_foreign(value) and (names := names_of_columns(value)) is not None:
        return [(name, value[name]) for name in names]
    return None


def has_own_index(value: Any) -> bool:
    """Whether a pandas frame, also within a list or a dictionary, has an index of its own."""
    if isinstance(value, (Mapping, list, tuple)):
        return any(map(has_own_index, value.values() if isinstance(value, Mapping) else value))
    is_indexed = is_pandas(value, "DataFrame")
    return is_indexed and not value.index.equals(sys.modules["pandas"].RangeIndex(len(value)))


def fields_of(value: Any) -> dict[str, Any] | None:
    """The named parts of a mapping, a dataclass or a named tuple; otherwise ``None``."""
    if isinstance(value, Mapping):
        return {str(name): item for name, item in value.items()}
    if dataclasses.is_dataclass(value):
        return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return value._asdict() if hasattr(value, "_asdict") else None


def _encode_double(number: float) -> float | str | None:
    if math.isfinite(number):
        return number
    return None if math.isnan(number) else ("Inf" if number > 0 else "-Inf")


def _encode_seconds(seconds: NDArray[Any], zone: str) -> dict[str, Any]:
    is_known = zone == "UTC" or "/" in zone  # R misreads an offset such as UTC+02:00
    return _encode_flat(seconds) | {"type": "POSIXct", "zone": zone if is_known else "UTC"}


def _encode_integer64(items: list[int | None]) -> dict[str, Any]:
    """Whole numbers that would lose digits as doubles."""
    if (largest := max(abs(item or 0) for item in items)) >= 2**63:
        raise TypeError(f"R has no type for the whole number {largest}: pass such ids as text")
    whole = [_MISSING_INTEGER64 if item is None else int(item) for item in items]
    return {"type": "integer64", "values": [f"{item % 2**64:016x}" for item in whole]}


def _encode_objects(flat: NDArray[Any]) -> dict[str, Any]:
    import pandas as pd

    missing = pd.isna(flat)
    kind = pd.api.types.infer_dtype(flat[~missing])
    items = [None if gone else item for item, gone in zip(flat.tolist(), missing, strict=True)]
    if kind == "string":
        return {"type": "character", "values": [item and str(item) for item in items]}
    if kind in ("boolean", "empty"):
        return {"type": "logical", "values": [item and bool(item) for item in items]}
    if kind in ("date", "datetime", "datetime64"):
        if not any(isinstance(item, datetime.datetime) for item in items):
            return _encode_flat(np.array(items, dtype="datetime64[D]"))
        zone = next(item for item in items if isinstance(item, datetime.datetime)).tzinfo
        seconds = [np.nan if item is None else pd.Timestamp(item).timestamp() for item in items]
        return _encode_seconds(np.array(seconds), str(zone or "UTC"))
    if kind == "integer" and all(abs(item or 0) <= _LARGEST_INTEGER for item in items):
        return {"type": "integer", "values": [item and int(item) for item in items]}
    if kind == "integer" and any(abs(item or 0) > EXACT_IN_DOUBLES for item in items):
        return _encode_integer64(items)
    if kind in ("integer", "floating", "mixed-integer-float", "decimal"):
        return _encode_flat(np.array(items, dtype=np.float64))
    raise TypeError(f"R has no vector for {kind} values such as {items[0]!r}")


def _encode_flat(flat: NDArray[Any]) -> dict[str, Any]:
    kind = flat.dtype.kind
    if kind == "b":
        return {"type": "logical", "values": flat.tolist()}
    if kind in "iu" and (flat.size == 0 or np.abs(flat.astype(float)).max() <= _LARGEST_INTEGER):
        return {"type": "integer", "values": flat.tolist()}
    if kind in "iu" and max(int(flat.max()), -int(flat.min())) > EXACT_IN_DOUBLES:
        return _encode_integer64(flat.tolist())
    if kind == "M":
        days = (flat - np.datetime64(0, "D")) / np.timedelta64(1, "D")
        if np.nansum(days % 1) > 0:  # pandas has no other type for dates than midnights
            return _encode_seconds((flat - np.datetime64(0, "D")) / np.timedelta64(1, "s"), "UTC")
        return _encode_flat(days) | {"type": "Date"}
    if kind in "iuf":
        numbers = flat.astype(np.float64).tolist()
        finite = np.isfinite(flat).all()
        return {"type": "double", "values": numbers if finite else [*map(_encode_double, numbers)]}
    return _encode_objects(flat.astype(object))


def _encode_array(value: Any) -> dict[str, Any]:
    if not isinstance(value, (np.ndarray, list, tuple, range, *_SCALARS)) and np.ndim(value) == 1:
        from ..tables.columns import as_column
        from ..tables.text import as_text

        value = as_column(value, "a vector")
        if value.dtype.name == "category":
            factor = value.array
            codes = [code + 1 if code >= 0 else None for code in factor.codes.tolist()]
            levels = [*map(as_text, factor.categories)]
            return {
                "type": "factor",
                "levels": levels,
                "ordered": bool(factor.ordered),
                "values": codes,
            }
        if not isinstance(value.dtype, np.dtype) and value.dtype.kind != "f":
            value = value.astype(object)
    array = np.asarray(value)
    encoded = _encode_flat(array.ravel(order="F"))
    return encoded | {"dim": list(array.shape)} if array.ndim > 1 else encoded


def _encode_fields(fields: Mapping[Any, Any]) -> dict[str, Any]:
    return {"names": [*map(str, fields)], "items": [*map(encode, fields.values())]}


def _is_list(items: list[Any] | tuple[Any, ...]) -> bool:
    """Whether R would need a list: the items are not all text, or all other scalars."""
    given = [item for item in items if item is not None]
    return (
        isinstance(items, RList)
        or not all(isinstance(item, _SCALARS) for item in given)
        or len({isinstance(item, str) for item in given}) > 1
    )


def encode(value: Any) -> Encoded:
    """Describe a Python value as R will receive it."""
    if value is None:
        return None
    if isinstance(value, Formula):
        return {"type": "formula", "text": str(value), **_encode_fields(value.variables)}
    if (columns := columns_of(value)) is not None:
        items = [_encode_array(column) for _, column in columns]
        return {"type": "data.frame", "names": [str(name) for name, _ in columns], "items": items}
    if is_pandas(value, "Series") and value.index.inferred_type == "string":
        return _encode_array(value) | {"names": value.index.tolist()}
    if (fields := fields_of(value)) is not None:
        return {"type": "list", **_encode_fields(fields)}
    if isinstance(value, (list, tuple)) and _is_list(value):
        return {"type": "list", "items": [*map(encode, value)]}
    if isinstance(value, (*_SCALARS, list, tuple, range)) or hasattr(value, "__array__"):
        return _encode_array(value)
    raise TypeError(f"a {type(value).__name__} cannot be passed to R as data")


def _decode_vector(encoded: dict[str, Any]) -> Any:
    kind, values = encoded["type"], encoded["values"]
    if kind == "factor":
        import pandas as pd

        renumbered, levels = pd.factorize(
            np.array(encoded["levels"], dtype=object)
        )  # NA is no level
        codes = np.append(-1, renumbered)[np.array([code or 0 for code in values], dtype=np.int64)]
        return pd.Categorical.from_codes(codes, levels.tolist(), encoded.get("ordered", False))
    if kind in ("Date", "POSIXct"):
        from ..io.objects import moments, zoned

        numbers = np.array(values, dtype=np.float64)
        return moments(numbers * 86400, "s") if kind == "Date" else zoned(numbers, encoded["zone"])
    if kind == "integer64":
        array = np.frombuffer(bytes.fromhex("".join(values)), ">i8").astype(np.int64)
        if (missing := array == _MISSING_INTEGER64).any():
            array = np.where(missing, None, array.astype(object))  # type: ignore[call-overload]
    elif kind == "character" or (kind == "logical" and None in values):
        array = np.array(values, dtype=object)
    elif kind == "double" or (kind == "integer" and None in values):
        array = np.array(values, dtype=np.float64)
    else:
        array = np.array(values, dtype={"logical": np.bool_, "integer": np.int64}[kind])
    return array.reshape(encoded["dim"], order="F") if "dim" in encoded else array


@dataclasses.dataclass(frozen=True)
class Labelled:
    """An R vector or array with the labels of each dimension, some of which are ``None``."""

    values: Any
    labels: list[Any]


@dataclasses.dataclass(frozen=True)
class Annotated:
    """An R value with more to it: row names, an estimate's variance, or other attributes."""

    value: Any
    row_names: list[str] | None
    variance: list[float] | None
    attributes: list[str]


@dataclasses.dataclass(frozen=True)
class NoData:
    """What stands for an R function, environment or call."""

    kind: str


def decode(encoded: Encoded, labels: bool = False) -> Any:
    """The Python value of an encoding. A vector of length 1 becomes a scalar.

    With ``labels``, a vector that has names or dimnames comes as :class:`Labelled`, and a value
    that has other attributes as :class:`Annotated`.
    """
    if encoded is None:
        return None
    value = _decode_value(encoded, labels)
    more = [encoded.get(key) for key in ("row_names", "variance", "attributes")]
    return Annotated(value, more[0], more[1], more[2] or []) if labels and any(more) else value


def _decode_value(encoded: dict[str, Any], labels: bool) -> Any:
    kind = encoded["type"]
    if kind == "other":
        return NoData(encoded["text"])
    if kind == "data.frame":
        import pandas as pd

        frame = pd.DataFrame(dict(enumerate(map(_decode_vector, encoded["items"]))))
        return frame.set_axis(encoded["names"], axis=1)
    if kind in ("list", "formula"):
        items = RList(decode(item, labels) for item in encoded["items"])
        if "names" not in encoded:
            return items
        fields = dict(zip(encoded["names"], items, strict=True))
        return Formula(encoded["text"], fields) if kind == "formula" else fields
    vector = _decode_vector(encoded)
    if labels and "names" in encoded:
        return Labelled(vector, [encoded["names"]])
    if labels and "dimnames" in encoded:
        return Labelled(vector, [axis and axis["values"] for axis in encoded["dimnames"]])
    if kind == "factor" or vector.shape != (1,):
        return vector
    return vector[0] if kind == "POSIXct" else vector.item()
