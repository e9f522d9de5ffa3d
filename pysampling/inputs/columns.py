"""Pairing totals with the columns of a matrix, under the rule of :mod:`.pairing`."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from rcompat import text_order
from rcompat.arrays import Floats

from ..errors import InputError, InputWarning, warn
from .arrays import as_vector, is_pandas
from .pairing import Keyed, as_keyed, plain_labels
from .tables import names_of_columns


class Indicators(np.ndarray):
    """A matrix of indicators that knows its columns' labels for as long as only rows are picked."""

    levels: list[Any] | None = None

    def _like_self(self, array: Any) -> Any:
        if isinstance(array, Indicators) and array.ndim == 2 == self.ndim:
            array.levels = self.levels
        return array

    def __getitem__(self, key: Any) -> Any:
        part = super().__getitem__(key)
        keys = key if isinstance(key, tuple) else (key,)
        keeps_columns = all(isinstance(k, slice) and k == slice(None) for k in keys[1:])
        return self._like_self(part) if keeps_columns else part

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()]

    def astype(self, *args: Any, **kwargs: Any) -> Any:
        return self._like_self(super().astype(*args, **kwargs))

    def copy(self, *args: Any, **kwargs: Any) -> Any:
        return self._like_self(super().copy(*args, **kwargs))

    def __repr__(self) -> str:
        return repr(np.asarray(self))


def _spelling(key: Any) -> str:
    """What ``region_north``, ``regionnorth``, ``region[T.north]`` and a pair have in common."""
    text = "".join(map(str, key)) if isinstance(key, tuple) else str(key)
    return re.sub(r"\[T\.|[\s_\[\]`]", "", text.replace("(Intercept)", "Intercept"))


def _endings(column: Any) -> list[str]:
    """The levels that a name from ``get_dummies`` may end in, the longest first."""
    if isinstance(column, tuple):
        return [str(column[-1])]
    return [str(column)[mark.end() :] for mark in re.finditer(r"[_.=: -]", str(column))]


def _flattened(keyed: Keyed) -> Keyed:
    """A variable may hold a mapping of its levels."""
    keys, entries = [], []
    for key, entry in zip(keyed.keys, keyed.entries, strict=True):
        nested = isinstance(entry, Mapping) or (is_pandas(entry) and entry.ndim == 1)
        for level, value in entry.items() if nested else [(None, entry)]:
            keys.append((key, level) if nested else key)
            entries.append(value)
    return Keyed(keys, entries, keyed.names, keyed.may_be_rows)


def _positions(keys: list[Any], columns: list[Any], levels: list[Any], name: str) -> list[int]:
    """For each column, the position of its key, or -1."""
    exact, spelled = defaultdict(list), defaultdict(list)
    for position, key in enumerate(keys):
        exact[key].append(position)
        spelled[_spelling(key)].append(position)
    found = []
    for place, (column, level) in enumerate(zip(columns, levels, strict=True)):
        short = _endings(column) if level is None else [level]
        options = [exact.get(column), *(spelled.get(_spelling(text)) for text in [column, *short])]
        fitting = next(filter(None, options), [-1])
        if len(fitting) > 1 and (place not in fitting or len(keys) != len(columns)):
            raise InputError(
                f"{name} has the label {keys[fitting[0]]!r} twice: name each total as its column"
            )
        found.append(place if len(fitting) > 1 else fitting[0])
    return found


def per_column(
    value: Any,
    columns: list[Any],
    name: str,
    owner: str,
    levels: list[Any] | None = None,
    optional: Any = None,
) -> Floats:
    """A number for each of ``columns``, in order or by name. Its length is not checked.

    A column of indicators also answers to its entry of ``levels``. The column named ``optional``
    may be left out.
    """
    keyed = as_keyed(value, name)
    if keyed is None:
        return as_vector(value, name, empty=True)
    keyed, columns = _flattened(keyed), plain_labels(columns)
    if keyed.may_be_rows and set(keyed.keys) != set(columns) and _are_rows(keyed, columns, levels):
        return as_vector(keyed.entries, name, empty=True)
    found = _positions(keyed.keys, columns, levels or [None] * len(columns), name)
    for column, position in zip(columns, found, strict=True):
        if position < 0 and column != optional:
            raise InputError(
                f"{name} has no value for the column {column!r} of {owner}; its labels are "
                f"{keyed.keys[:10]}. Rename them, or pass a plain list to match by position"
            )
    found = [position for position in found if position >= 0]
    uses = np.bincount(found, minlength=len(keyed.keys))
    for position in np.flatnonzero(uses != 1)[:1]:
        raise InputError(
            f"{name} has a value for {keyed.keys[position]!r}, which fits {uses[position]} of the "
            f"columns {columns[:10]} of {owner}: give each column one value"
        )
    return as_vector([keyed.entries[position] for position in found], name)


def _are_rows(keyed: Keyed, columns: list[Any], levels: list[Any] | None) -> bool:
    """Whether integer keys are row numbers, and not the levels that the columns are named for."""
    if keyed.keys == list(range(len(keyed.keys))):
        return True
    named = {text for column in columns for text in _endings(column)} | set(map(str, levels or ()))
    return not set(map(str, keyed.keys)) <= named


def totals_of_columns(total: Any, matrix: Any, values: Any, name: str, owner: str) -> Floats:
    """The totals of ``matrix``, whose numbers are ``values`` and whose columns may have names."""
    if type(total) in (np.ndarray, list, tuple):
        return as_vector(total, name)
    columns = matrix.levels if isinstance(matrix, Indicators) else names_of_columns(matrix)
    keyed = as_keyed(total, name)
    numbered = columns == list(range(values.shape[1])) and not isinstance(matrix, Indicators)
    if columns is not None and not (numbered and keyed and set(keyed.keys) != set(columns)):
        return per_column(total, columns, name, owner)
    if keyed is None:
        return as_vector(total, name)
    if isinstance(total, Mapping) and len(total) > 1:
        raise InputError(f"{name} has labels, but {owner} has no column names: pass it as a frame")
    in_order = keyed.keys == list(range(len(keyed.keys)))
    if not in_order and len(keyed.keys) > 1 and not _is_sorted_partition(keyed.keys, values):
        warn(
            f"{name} has the labels {keyed.keys[:10]}, but {owner} has no column names, so they "
            "were paired by position; disjunctive and get_dummies sort their columns by label. "
            f"To be explicit, pass {owner} as a frame or {name} as a list",
            InputWarning,
        )
    return as_vector(keyed.entries, name)


def _is_sorted_partition(keys: list[Any], values: Any) -> bool:
    """Whether position and sorted order are one reading, as for the indicators of one variable."""
    if not (
        (values.sum(axis=1) == 1).all()
        and (values == 1).sum() == values.shape[0] == (values != 0).sum()
    ):
        return False
    if all(isinstance(key, str) for key in keys):
        return keys == sorted(keys) and text_order(keys) == list(range(len(keys)))
    return len(set(map(type, keys))) == 1 and keys == sorted(keys)
