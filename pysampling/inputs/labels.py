"""The labels that group units."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask
from rcompat.jit import kernel

from .._lazy import pd
from ..errors import InputError
from .arrays import as_vector, is_pandas, spells_number
from .limits import require_memory
from .tables import columns_of, is_categorical

_MARKS_OF_A_GAP = {
    "",
    ".",
    "..",
    "...",
    "-",
    "–",
    "?",
    ":",
    "*",
    "na",
    "n/a",
    "#n/a",
    "nan",
    "null",
}


def stable_order(codes: Ints, count: int) -> Ints:
    """The positions of codes below ``count``, sorted by code and then by position."""
    # NumPy sorts 16-bit keys in linear time.
    return np.argsort(codes.astype(np.uint16) if count <= 2**16 else codes, kind="stable")


@dataclass(frozen=True, eq=False)
class Groups:
    """A partition of units: ``codes[k]`` is the position of unit k's label in ``levels``.

    ``names`` are those of the columns that the labels came from. ``sorted`` says that the groups
    stand in R's order of levels, and not in order of first appearance.
    """

    codes: Ints
    levels: Any
    names: tuple[Any, ...] = ()
    sorted: bool = False

    @classmethod
    def single(cls, count: int, label: Any = "all") -> Groups:
        """All of ``count`` units in one group."""
        return cls(np.zeros(count, dtype=np.int64), [label])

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
        from rcompat.tables.sorting import level_order

        order = level_order(levels)
        codes, levels = np.argsort(order)[codes], levels[order]
    return codes, levels


@kernel
def _number_in_order(values: Ints, span: int, sort: bool) -> tuple[Ints, Ints]:
    numbers, levels, count = np.full(span, -1), np.empty(span, np.int64), 0
    for position in range(values.size):
        value = values[position]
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
    name = getattr(value, "name", None)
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
    codes, levels = _number_in_order(value if value.flags.carray else value.copy(), span, sort)
    return Groups(codes, levels, (name,), sort)


def as_groups(value: Any, name: str, sort: bool = False) -> Groups:
    """Group units by one or more columns of labels.

    Groups come in order of first appearance or, with ``sort``, in the order of R's ``factor``.
    """
    if (small := _of_small_integers(value, sort)) is not None:
        return small
    columns = columns_of(value, name)
    names = tuple(column.name for column in columns)
    factors = [_factorize(column, name, sort) for column in columns]
    if not factors:
        raise InputError(f"{name} has no column of labels")
    if len(factors) == 1:
        return Groups(*factors[0], names, sort)
    codes = factors[0][0]
    for more, levels in factors[1:]:
        codes = pd.factorize(codes * len(levels) + more, sort=sort)[0]
    example = np.empty(codes.max(initial=-1) + 1, dtype=np.int64)
    example[codes] = np.arange(codes.size)
    crossed = pd.MultiIndex.from_arrays([levels[own[example]] for own, levels in factors])
    return Groups(codes, crossed, names, sort)


def holds_labels(column: Any) -> bool:
    """Whether a column is categorical or text, and not numbers that were read as text."""
    if is_categorical(column):
        return True
    array = np.asarray(column)
    if array.dtype.kind not in "OUT" or not any(isinstance(item, str) for item in array.flat):
        return False
    return not _are_misread_numbers(Counter(map(str, array.flat)))


def _are_misread_numbers(counts: Counter[str]) -> bool:
    """Whether cells, counted by their text, are numbers with a decimal comma or a few strays."""
    if any(re.fullmatch(r"-?\d+,\d+", text) for text in counts):
        return True
    numbers = [text for text in counts if spells_number(text)]
    strays = counts.keys() - numbers
    if not numbers or any(re.match(r"0\d", text) for text in numbers):  # codes such as 01 and 2A
        return False
    if not strays:
        return len(numbers) > max(10, counts.total() / 2)
    if all(text.strip().lower() in _MARKS_OF_A_GAP for text in strays):
        return True
    return len(numbers) > max(5, 4 * len(strays))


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
