"""Pairing values with groups. A label that the user gave is used or objected to, never ignored.

Values that name their groups are paired by label, and others by position. Where both readings are
possible and differ, a warning gives both. Labels that fit nothing are refused.
"""

from __future__ import annotations

import datetime
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Mask

from .._lazy import pd
from ..errors import InputError, InputWarning, warn
from .arrays import as_vector, is_pandas
from .labels import Groups
from .tables import as_frame, names_of_columns
from .untidy import listed_pairs, lookalikes

_SHOWN = 10
_COUNTS = ("n", "nh", "n_h", "len", "size", "count")


@dataclass(frozen=True, eq=False)
class Keyed:
    """Entries under keys. ``names`` has a name, or None, for each part of a key."""

    keys: list[Any]
    entries: list[Any]
    names: tuple[Any, ...] = ()
    #: The keys are an unnamed index of integers, so they may be no more than row numbers.
    may_be_rows: bool = False


class Labelled(np.ndarray):
    """A vector that remembers the labels of the Series that it was computed from, through copies
    and arithmetic. To all else it is a plain array, and a part of it has no labels."""

    labels: pd.Index | None = None

    def _like_self(self, array: Any) -> Any:
        array = np.asarray(array)
        if self.labels is None or array.shape != self.shape:
            return array[()]
        return _labelled(array, self.labels)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return self._like_self(array)

    def copy(self, *args: Any, **kwargs: Any) -> Any:
        return self._like_self(np.asarray(self).copy(*args, **kwargs))

    def round(self, *args: Any, **kwargs: Any) -> Any:
        return self._like_self(np.asarray(self).round(*args, **kwargs))

    def __copy__(self) -> Any:
        return self.copy()

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy()

    def __reduce_ex__(self, protocol: Any) -> Any:
        return _labelled, (np.asarray(self), self.labels)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def _labelled(values: Any, labels: pd.Index | None) -> Any:
    labelled = values.view(Labelled)
    labelled.labels = labels
    return labelled


def with_labels_of(source: Any, values: Floats) -> Floats:
    """``values``, one for each entry of ``source``, with its labels unless they are row numbers."""
    if not is_pandas(source) or (source.index.dtype.kind in "iu" and source.index.name is None):
        return values
    return _labelled(values, source.index)


def _plain(label: Any) -> Any:
    """One form for the labels that differ only by their container."""
    if isinstance(label, tuple):
        return _plain(label[0]) if len(label) == 1 else tuple(map(_plain, label))
    if isinstance(label, np.datetime64):
        label = pd.Timestamp(label)
    if isinstance(label, datetime.datetime) and label.time() == datetime.time():
        return label if label.tzinfo else label.date()
    return label.item() if isinstance(label, np.generic) else label


def plain_labels(labels: Sequence[Any]) -> list[Any]:
    """Labels that compare and hash alike whatever their container was."""
    return list(labels) if set(map(type, labels)) <= {int, str} else [*map(_plain, labels)]


def _of_index(index: pd.Index, entries: list[Any]) -> Keyed:
    may_be_rows = index.nlevels == 1 and index.name is None and index.dtype.kind in "iu"
    return Keyed(plain_labels(index.tolist()), entries, tuple(index.names), may_be_rows)


def _starts_with_labels(table: pd.DataFrame, groups: Groups | None) -> bool:
    """Whether a table of two columns is one of labels and values, as from ``group_by``."""
    first = table.iloc[:, 0]
    if first.dtype.kind in "OUT":
        return True
    is_named_as_values = not isinstance(first.name, str) or first.name.lower() in _COUNTS
    has_own_rows = not is_keyed(table) and first.is_unique and len(table) > 1
    return groups is None and first.dtype.kind in "biu" and has_own_rows and not is_named_as_values


def _of_table(table: pd.DataFrame, groups: Groups | None, rows: bool) -> Keyed | None:
    names = list(groups.names) if groups is not None else []
    if names and set(names) < set(table.columns):  # as from groupby(as_index=False)
        table = table.set_index(names)
    elif table.shape[1] == 2 and not rows and _starts_with_labels(table, groups):
        table = table.set_index(table.columns[0])
    if rows:
        return _of_index(table.index, [row for _, row in table.iterrows()])
    if table.index.nlevels + table.columns.nlevels == len(names) and (
        table.shape[1] > 1 or table.columns.name in names
    ):  # as from crosstab
        cells = [
            (
                *(row if isinstance(row, tuple) else (row,)),
                *(col if isinstance(col, tuple) else (col,)),
            )
            for row in table.index
            for col in table.columns
        ]
        axes = (*table.index.names, *table.columns.names)
        return Keyed(plain_labels(cells), table.to_numpy().ravel().tolist(), axes)
    if table.shape[1] == 1:
        return _of_index(table.index, table.iloc[:, 0].tolist())
    return _of_index(table.columns, table.iloc[0].tolist()) if len(table) == 1 else None


def as_keyed(
    value: Any, name: str, groups: Groups | None = None, rows: bool = False
) -> Keyed | None:
    """The keys and entries of a mapping, Series or table. With ``rows``, an entry is a row."""
    if isinstance(value, Mapping):
        return Keyed(plain_labels(list(value)), list(value.values()))
    if is_pandas(value) and value.ndim == 1:
        return _of_index(value.index, value.tolist())
    if names_of_columns(value) is None:
        return None
    return _of_table(as_frame(value, name), groups, rows)


def is_keyed(value: Any) -> bool:
    """Whether ``value`` has labels. The default index of pandas is none."""
    if is_pandas(value):
        index = value.index
        return index.name is not None or not (
            isinstance(index, pd.RangeIndex) and (index.start, index.step) == (0, 1)
        )
    return isinstance(value, Mapping)


def is_one_number(value: Any) -> bool:
    """Whether ``value`` is a single number, and not one for each group."""
    return np.ndim(value) == 0 and not is_keyed(value)


def _in_order_of(keyed: Keyed, groups: Groups, name: str) -> Keyed:
    """``keyed`` with the parts of each key in the order of the groups' columns."""
    own, wanted = list(keyed.names), list(groups.names)
    if len(own) < 2 or len(own) != len(wanted) or not set(own) & set(wanted) - {None}:
        return keyed
    unnamed = iter(k for k, level in enumerate(own) if level not in wanted)
    order = [own.index(level) if level in own else next(unnamed, -1) for level in wanted]
    if sorted(order) != list(range(len(own))):
        raise InputError(f"{name} is indexed by {own}, but the groups are those of {wanted}")
    return replace(keyed, keys=[tuple(key[k] for k in order) for key in keyed.keys])


def _by_label(keyed: Keyed, labels: list[Any], name: str, noun: str, extra: bool) -> list[Any]:
    entries = dict(zip(keyed.keys, keyed.entries, strict=True))
    if len(entries) < len(keyed.keys):
        raise InputError(f"{name} has a label twice in its index: give each {noun} one value")
    for label in labels:
        if label not in entries:
            raise InputError(
                f"{name} has no value for {noun} {label!r}; its labels are {keyed.keys[:_SHOWN]}. "
                "Pass a plain list to match by position"
            )
    known = set(labels)
    if extra and (alike := lookalikes(entries.keys() - known, labels)):
        warn(
            f"{name} has labels that only look like those of a {noun}: {listed_pairs(alike)}. "
            f"Their values were ignored. If they mean the same {noun}, give it one value under "
            "its exact label",
            InputWarning,
        )
    for label, entry in () if extra else entries.items():
        # A crossing that no unit is in has 0 in crosstab, and NaN after unstack.
        if label not in known and not np.all(pd.isna(entry) | (np.asarray(entry) == 0)):
            raise InputError(f"{name} has a value for {noun} {label!r}, which no unit is in")
    return [entries[label] for label in labels]


def _differ(one: Sequence[Any], other: Sequence[Any]) -> bool:
    return any(not np.array_equal(a, b) for a, b in zip(one, other, strict=True))


def _reading(labels: list[Any], entries: Sequence[Any]) -> dict[Any, Any]:
    pairs = zip(labels[:_SHOWN], entries, strict=False)
    return {label: np.asarray(entry).tolist() for label, entry in pairs}


def warn_of_two_readings(
    name: str, labels: list[Any], used: tuple[str, Any], other: tuple[str, Any]
) -> None:
    """Each reading is its description and its entry for each of ``labels``."""
    if _differ(used[1], other[1]):
        warn(
            f"{name} was read {used[0]}, as {_reading(labels, used[1])}. Read {other[0]}, it is "
            f"{_reading(labels, other[1])}. To be explicit, pass a dictionary keyed by label",
            InputWarning,
        )


def _warn_of_collation(entries: Any, groups: Groups, name: str) -> None:
    """Unlabelled values may stem from ``groupby``, which sorts text by code point."""
    if not groups.sorted or isinstance(groups.levels, np.ndarray) or len(groups) < 2:
        return
    if isinstance(groups.labels, pd.CategoricalIndex) or groups.labels.dtype.kind != "O":
        return
    if len(entries) != len(groups):
        return
    try:
        ranks = np.argsort(groups.labels.argsort())
    except TypeError:  # mixed labels, which pandas has no order for
        return
    if (np.diff(ranks) < 0).any():
        entries = list(np.asarray(entries) if is_pandas(entries) else entries)
        warn_of_two_readings(
            name,
            groups.labels.tolist(),
            ("in R's order of text", entries),
            ("in that of pandas", [entries[rank] for rank in ranks]),
        )


def _settle_row_numbers(value: Any, keyed: Keyed, labels: list[Any], name: str) -> bool:
    """Whether an unnamed index of integers stands for labels."""
    is_series, fits = value.ndim == 1, set(labels) <= set(keyed.keys)
    if not fits or len(keyed.keys) != len(labels):
        return is_keyed(value) and (is_series or fits)
    # A column keeps its name and row numbers; a Series made from a dictionary has neither.
    if not is_series or value.name is not None or set(labels) == set(range(len(labels))):
        by_index = "by its index", _by_label(keyed, labels, name, "group", True)
        by_position = "by position", keyed.entries
        readings = (by_index, by_position) if is_series else (by_position, by_index)
        warn_of_two_readings(name, labels, *readings)
    return is_series


def entries_by_label(
    value: Any,
    groups: Groups,
    name: str,
    noun: str,
    extra: bool = False,
    rows: bool = False,
    optional: Mask | None = None,
) -> list[Any] | None:
    """The entry of ``value`` for each group, or None if it is to be read by position.

    Unless ``extra``, a label that no unit has is an error, except with the value 0. With ``rows``,
    each row of a table is one entry. A group that is ``optional`` gets NaN if it has none.
    """
    own = value.labels if isinstance(value, Labelled) else None
    if own is not None and len(own) == len(groups):
        by_label = dict(zip(plain_labels(own.tolist()), value.tolist(), strict=True))
        wanted = plain_labels(groups.labels.tolist())
        if by_label.keys() == set(wanted):
            return [by_label[label] for label in wanted]
    keyed = as_keyed(value, name, groups, rows)
    if keyed is not None:
        labels = plain_labels(groups.labels.tolist())
        if not keyed.may_be_rows or (
            is_pandas(value) and _settle_row_numbers(value, keyed, labels, name)
        ):
            keyed = _in_order_of(keyed, groups, name)
            if optional is not None:
                given = set(keyed.keys)
                absent = [labels[k] for k in np.flatnonzero(optional) if labels[k] not in given]
                keyed = Keyed(keyed.keys + absent, keyed.entries + [np.nan] * len(absent))
            return _by_label(keyed, labels, name, noun, extra)
    if hasattr(value, "__len__") and getattr(value, "ndim", 1) > 0:
        _warn_of_collation(value if keyed is None else keyed.entries, groups, name)
    return None


def per_group(
    value: Any, groups: Groups, name: str, noun: str = "stratum", extra: bool = False
) -> Floats:
    """One number for each group: a vector in the groups' order, or keyed by label."""
    entries = entries_by_label(value, groups, name, noun, extra)
    values = as_vector(value if entries is None else entries, name)
    if values.size != len(groups):
        raise InputError(
            f"{name} has {values.size} values for {len(groups)} groups: give one for each {noun}, "
            f"in the order {groups.labels[:_SHOWN].tolist()}, or a dictionary keyed by label"
        )
    return values


def one_or_per_group(
    value: Any, groups: Groups, name: str, noun: str = "stratum", extra: bool = False
) -> Floats:
    """As :func:`per_group`, but one unlabelled number stands for all groups."""
    if not is_keyed(value) and names_of_columns(value) is None and np.size(value) == 1:
        return np.full(len(groups), as_vector(value, name)[0])
    return per_group(value, groups, name, noun, extra)
