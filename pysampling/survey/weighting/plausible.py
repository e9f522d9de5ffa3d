"""Plausible values: one name for several columns, each a draw of the same unknown score."""

from __future__ import annotations

import itertools
from dataclasses import replace
from functools import partial
from operator import itemgetter
from typing import Any

from ..._lazy import pd
from ...errors import InputError
from ..chain import Chain, as_names
from ..columns import column_of
from ..rows import rows_of
from ..user_functions import Function, columns_used
from . import derivation


def _require_common_classes(chain: Chain, name: Any, columns: list[Any]) -> None:
    """Classes with each value's own limits as labels would stay apart in a pooled table."""
    classes = {
        label
        for _, values in chain.table[columns].items()
        if values.dtype.kind == "O"
        for label in values.unique()
        if isinstance(label, pd.Interval)
    }
    for first, second in itertools.pairwise(sorted(classes)):
        if first.overlaps(second):
            raise InputError(
                f"the plausible values of {name!r} have different classes, such as {first} and "
                f"{second}, so their tables cannot be pooled. Give the classes fixed limits, or "
                "common labels, as in pd.qcut(..., labels=False)"
            )


def with_plausible_values(chain: Chain, sets: dict[str, Any]) -> Chain:
    """See :meth:`Sample.plausible_values`."""
    if not sets:
        raise InputError("name each set of columns, as in plausible_values(math=['pv1', 'pv2'])")
    known = dict(chain.plausible)
    for name, columns in sets.items():
        known[name] = columns = as_names(columns)
        if name in chain.table:
            raise InputError(f"the sample has a column {name!r} already: choose another name")
        if len(set(columns)) < max(len(columns), 2):
            raise InputError(f"{name} must list two different columns or more, not {columns}")
        for column in columns:
            column_of(chain, column, name, chain.active)
        _require_common_classes(chain, name, columns)
    if len(counts := {len(columns) for columns in known.values()}) > 1:
        raise InputError(
            f"the sets of plausible values have {sorted(counts)} columns: give each as many"
        )
    note = f"plausible values: {counts.pop()} each of {', '.join(sets)}"
    return replace(chain, plausible=known, history=(*chain.history, note))


def count_of(chain: Chain) -> int:
    """The number of columns in each set."""
    return len(next(iter(chain.plausible.values()), ()))


def version_of(chain: Chain, number: int) -> Chain:
    """With the column of that ``number`` under the name of each set."""
    _ = chain.sources  # once for all versions
    sets = chain.plausible
    version = chain.with_table(chain.table.copy(deep=False), plausible={}, versions=sets)
    for name, columns in sets.items():
        if chain.hangs_on_imputation(columns[number]):
            version = derivation.assign(version, name, itemgetter(columns[number]))
        else:
            version.table[name] = chain.table[columns[number]]
    return version


def takes_plausible_values(chain: Chain, names: list[Any], functions: list[Function]) -> bool:
    """Whether some columns, or some functions of the rows, do."""
    if any(name in chain.plausible for name in names):
        return True
    rows = rows_of(version_of(chain, 0))
    return any(columns_used(function, rows, [*chain.plausible]) for function in functions)


def _with_sets(function: Function, sets: dict[Any, Any], rows: Any) -> Any:
    for name, column in sets.items():
        if column in rows:
            rows[name] = rows[column]
    return function(rows)


def assign(chain: Chain, name: Any, value: Any) -> Chain:
    """A function of plausible values gives a new set, in the columns ``name_1``, ``name_2``, …"""
    if name in chain.plausible:
        raise InputError(f"{name!r} names plausible values: choose another name")
    if not (chain.plausible and callable(value) and takes_plausible_values(chain, [], [value])):
        return derivation.assign(chain, name, value)
    columns = [f"{name}_{number + 1}" for number in range(count_of(chain))]
    if taken := [column for column in (name, *columns) if column in chain.table]:
        raise InputError(f"the plausible values of {name!r} need the names {taken}: choose another")
    for number, column in enumerate(columns):
        sets = {known: of_set[number] for known, of_set in chain.plausible.items()}
        chain = derivation.assign(chain, column, partial(_with_sets, value, sets))
    _require_common_classes(chain, name, columns)
    return replace(chain, plausible=chain.plausible | {name: columns})
