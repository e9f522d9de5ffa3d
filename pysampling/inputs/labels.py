"""Data frames, the labels that group their rows, and values given for each group."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcompat import text_order
from rcompat.arrays import Floats, Ints, Mask
from rcompat.jit import kernel

from .._lazy import pd
from ..errors import InputError
from .arrays import as_vector, is_pandas
from .limits import require_memory


def stable_order(codes: Ints, count: int) -> Ints:
    """The positions of codes below ``count``, sorted by code and then by position."""
    # NumPy sorts 16-bit keys in linear time.
    return np.argsort(codes.astype(np.uint16) if count <= 2**16 else codes, kind="stable")


@dataclass(frozen=True, eq=False)
class Groups:
    """A partition of units: ``codes[k]`` is the position of unit k's label in ``levels``."""

    codes: Ints
    levels: Any

    def __len__(self) -> int:
        return len(self.levels)

    @cached_property
    def labels(self) -> pd.Index:
        """The label of each group."""
        return self.levels if isinstance(self.levels, pd.Index) else pd.Index(self.levels)

    @cached_property
    def sizes(self) -> Ints:
        """The number of units in each group."""
        return np.bincount(self.codes, minlength=len(self))

    @cached_property
    def order(self) -> Ints:
        """The units group by group, each group in frame order."""
        return stable_order(self.codes, len(self))

    @cached_property
    def bounds(self) -> Ints:
        """Group g is ``order[bounds[g]:bounds[g + 1]]``."""
        return np.concatenate(([0], np.cumsum(self.sizes)))

    def members(self) -> list[Ints]:
        """The units of each group."""
        return np.split(self.order, self.bounds[1:-1])[: len(self)]

    def totals(self, values: Floats) -> Floats:
        """The sum of ``values`` in each group."""
        return np.bincount(self.codes, values, len(self)).astype(np.float64, copy=False)

    def indicators(self) -> Mask:
        """A row for each unit, and a column for each group."""
        require_memory(
            8.0 * self.codes.size * len(self),
            f"a {self.codes.size:,}×{len(self):,} matrix of indicators",
            "use fewer levels, or pass labels as strata, as in designs.Cube(pik, X, strata)",
        )
        indicators = np.zeros((self.codes.size, len(self)), dtype=bool)
        indicators[np.arange(self.codes.size), self.codes] = True
        return indicators

    def label(self, group: int) -> Any:
        """A group's label as a plain value, for messages."""
        return self.labels[[group]].tolist()[0]


def as_frame(value: Any, name: str) -> pd.DataFrame:
    """A pandas frame from a pandas or polars frame, a Series, a mapping or a matrix."""
    if isinstance(value, pd.DataFrame):
        return value
    if type(value).__module__.startswith("polars"):
        if hasattr(value, "collect"):
            raise InputError(f"{name} is a lazy frame: call .collect() first")
        columns = value.get_columns() if hasattr(value, "get_columns") else [value]
        return pd.DataFrame({column.name: _from_polars(column) for column in columns})
    if value is None or isinstance(value, (str, bytes)):
        raise InputError(f"{name} must be a data frame, not {value!r}")
    if isinstance(value, np.ndarray) and not value.dtype.isnative:
        value = value.astype(value.dtype.newbyteorder("="))
    try:
        return pd.DataFrame(value)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} cannot be read as a table: {error}") from error


def _from_polars(column: Any) -> Any:
    """Column by column, because polars' own conversion needs pyarrow."""
    if type(column.dtype).__name__ == "Enum":
        return pd.Categorical(column.to_list(), column.dtype.categories.to_list())
    return column.to_numpy()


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
                f"{argument} names {name!r}, which {problem} the data; its columns are "
                f"{available[:30]}"
            )
    return data.iloc[:, [available.index(name) for name in wanted]]


def columns_of(value: Any, name: str) -> list[pd.Series]:
    """The columns of a frame of labels; a vector is one column."""
    if isinstance(value, pd.Series):
        return [value]
    if isinstance(value, (list, tuple)) and value and isinstance(value[0], tuple):
        value = list(value)
    elif isinstance(value, (list, tuple, range)) and not (value and isinstance(value[0], list)):
        return [pd.Series(value)]
    elif np.isscalar(value):
        return [pd.Series([value])]
    return [column for _, column in as_frame(value, name).items()]


def _level_order(levels: pd.Index) -> Ints:
    """R's order of factor levels: a categorical's own, numbers by size, text by collation."""
    if isinstance(levels, pd.CategoricalIndex):
        return np.argsort(levels.codes)
    if pd.api.types.infer_dtype(levels) in ("string", "mixed", "mixed-integer"):
        return np.array(text_order([str(level) for level in levels.tolist()]), dtype=np.int64)
    return levels.argsort()


def _factorize(column: pd.Series, name: str, sort: bool) -> tuple[Ints, pd.Index]:
    if isinstance(column.dtype, np.dtype) and not column.dtype.isnative:
        column = column.astype(column.dtype.newbyteorder("="))
    try:
        codes, levels = pd.factorize(column)
    except TypeError as error:
        raise InputError(f"{name} holds values that cannot serve as labels: {error}") from error
    if codes.size and codes.min() < 0:
        which = "" if column.name in (None, 0) else f" in column {column.name!r}"
        raise InputError(
            f"{name} has a missing label{which} at position {int(np.argmin(codes))}: give that "
            "unit a label, or drop it"
        )
    if sort:
        order = _level_order(levels)
        codes, levels = np.argsort(order)[codes], levels[order]
    return codes, levels


@kernel
def _number_in_order(values: Ints, span: int, sort: bool) -> tuple[Ints, Ints]:
    numbers, levels, count = np.full(span, -1), np.empty(span, np.int64), 0
    for value in values:
        if numbers[value] < 0:
            numbers[value], levels[count], count = count, value, count + 1
    if sort:
        count = 0
        for value in range(span):
            if numbers[value] >= 0:
                numbers[value], levels[count], count = count, value, count + 1
    codes = np.empty(values.size, np.int64)
    for k in range(values.size):
        codes[k] = numbers[values[k]]
    return codes, levels[:count]


def _of_small_integers(value: Any, sort: bool) -> Groups | None:
    """The commonest labels need no hash table, nor the overhead of pandas."""
    if is_pandas(value) and value.ndim == 1 and isinstance(value.dtype, np.dtype):
        value = value.to_numpy()
    if (
        type(value) is not np.ndarray
        or value.ndim != 1
        or value.dtype != np.int64
        or not value.size
    ):
        return None
    span = int(value.view(np.uint64).max()) + 1  # a negative label counts as huge
    if span > value.size + 1000:
        return None
    return Groups(*_number_in_order(value if value.flags.carray else value.copy(), span, sort))


def as_groups(value: Any, name: str, sort: bool = False) -> Groups:
    """Group units by one or more columns of labels.

    Groups come in order of first appearance or, with ``sort``, in the order of R's ``factor``.
    """
    if (small := _of_small_integers(value, sort)) is not None:
        return small
    factors = [_factorize(column, name, sort) for column in columns_of(value, name)]
    if not factors:
        raise InputError(f"{name} has no column of labels")
    if len(factors) == 1:
        return Groups(*factors[0])
    codes = factors[0][0]
    for more, levels in factors[1:]:
        codes = pd.factorize(codes * len(levels) + more, sort=sort)[0]
    example = np.empty(codes.max(initial=-1) + 1, dtype=np.int64)
    example[codes] = np.arange(codes.size)
    return Groups(codes, pd.MultiIndex.from_arrays([lv[own[example]] for own, lv in factors]))


def holds_labels(column: Any) -> bool:
    """Whether a column is categorical or text. Numbers with a decimal comma are neither."""
    if getattr(getattr(column, "dtype", None), "name", "") == "category":
        return True
    array = np.asarray(column)
    if array.dtype.kind not in "OUT" or not any(isinstance(item, str) for item in array.flat):
        return False
    return not any(re.fullmatch(r"-?\d+,\d+", str(text)) for text in set(array.flat))


def as_numeric_columns(value: Any, name: str) -> Floats:
    """A matrix with numbers as they are, and an indicator for each level of a column of labels."""
    parts = []
    for column in columns_of(value, name):
        own = name if column.name in (None, 0) else f"{name}[{column.name!r}]"
        parts.append(
            as_groups(column, own, sort=True).indicators()
            if holds_labels(column)
            else as_vector(column, own)
        )
    if not parts:
        raise InputError(f"{name} has no column")
    return np.column_stack(parts).astype(np.float64, copy=False)


def is_keyed(value: Any) -> bool:
    """Whether ``value`` is keyed by label. A Series with the default index is a plain vector."""
    if is_pandas(value) and value.ndim == 1:
        index = value.index
        return not (
            isinstance(index, pd.RangeIndex)
            and (index.start, index.step, index.name) == (0, 1, None)
        )
    return isinstance(value, Mapping)


def by_label(value: Any, labels: list[Any], name: str, noun: str) -> list[Any]:
    """The entry of a mapping or Series for each of ``labels``."""
    entries = dict(value.items())
    if len(entries) != len(value):
        raise InputError(f"{name} has a label twice in its index: give each {noun} one value")
    for label in labels:
        if label not in entries:
            raise InputError(
                f"{name} has no value for {noun} {label!r}; its labels are {list(entries)[:10]}. "
                "Pass a plain list to match by position"
            )
    return [entries[label] for label in labels]


def per_group(
    value: Any, groups: Groups, name: str, noun: str = "stratum", extra: bool = False
) -> Floats:
    """One number for each group: a vector in the groups' order, or keyed by label.

    Unless ``extra``, a label that no unit has is an error, except with the value 0.
    """
    # value_counts() of labels 0, 1, ... can look like a plain vector, yet mean labels.
    counted = is_pandas(value) and value.ndim == 1 and set(value.index) == set(groups.labels)
    if is_keyed(value) or counted:
        labels = groups.labels.tolist()
        values = as_vector(by_label(value, labels, name, noun), name)
        known = set(labels)
        for label, entry in () if extra else value.items():
            if label not in known and entry != 0:
                raise InputError(f"{name} has a value for {noun} {label!r}, which no unit is in")
        return values
    values = as_vector(value, name)
    if values.size != len(groups):
        raise InputError(
            f"{name} has {values.size} values for {len(groups)} groups: give one for each {noun}, "
            f"in the order {groups.labels[:10].tolist()}, or a dictionary keyed by label"
        )
    return values
