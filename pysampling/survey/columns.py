"""A sample's columns on the rows that count, with errors that name the unit at fault."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from .. import inputs
from .._lazy import pd
from ..errors import InputError
from ..inputs.arrays import spells_number
from .chain import Chain


def plausible_error(chain: Chain, name: Any, argument: str) -> InputError:
    """For an argument that needs one column, and was given a set of plausible values."""
    return InputError(
        f"{argument} names the plausible values {name!r}, which only tables and assign can "
        f"take: name one of their columns, {chain.plausible[name]}"
    )


def column_of(chain: Chain, name: Any, argument: str, rows: Ints) -> pd.Series:
    """A column on some rows."""
    if np.isscalar(name) and name in chain.plausible:
        raise plausible_error(chain, name, argument)
    is_plain = np.isscalar(name) and chain.table.columns.is_unique and name in chain.table
    selected = (
        chain.table[name] if is_plain else inputs.select_columns(chain.table, [name], argument)
    )
    column = inputs.columns_of(selected, argument)[0]
    return column if rows.size == column.size else column.iloc[rows]


def gaps_error(chain: Chain, rows: Ints, what: str) -> InputError:
    """For a figure whose column lacks a value on ``rows``."""
    return InputError(
        f"{what} is missing for {rows.size} units, such as the id {chain.name_of(rows[0])!r}. If "
        "the question was not put to them, keep to the others with where=. If they did not answer, "
        "impute it, or pass missing='drop', which leaves them out, so that a total lacks their part"
    )


def complete_column(chain: Chain, name: Any, argument: str, rows: Ints) -> pd.Series:
    """A column on some rows, none of which may lack a value."""
    column = column_of(chain, name, argument, rows)
    if (gaps := column.isna().to_numpy()).any():
        raise InputError(
            f"{argument} names {name!r}, which is missing for {gaps.sum()} units, such as the id "
            f"{chain.name_of(rows[gaps.argmax()])!r}: impute it first"
        )
    return column


def cells_of(chain: Chain, names: list[Any], argument: str, rows: Ints) -> inputs.Groups:
    """The crossing of some columns on ``rows``."""
    if not names:
        return inputs.Groups.single(rows.size)
    columns = [complete_column(chain, name, argument, rows).array for name in names]
    return inputs.as_groups(pd.DataFrame(dict(enumerate(columns))), argument, sort=True)


def as_numbers(chain: Chain, column: pd.Series, rows: Ints, argument: str, advice: str) -> Floats:
    """A column on ``rows`` as numbers. The ``advice`` is for one that holds labels."""
    if column.dtype == "category":
        levels = column.cat.categories.tolist()
        words = [level for level in levels if not isinstance(level, (int, float))]
        if len(words) < len(levels) / 2:
            beside = f" and the labels {words[:5]}" if words else ""
            raise InputError(
                f"{argument} names {column.name!r}, a categorical of numbers{beside}, as "
                "pandas.read_spss and read_stata make of an amount with a labelled code. For an "
                "amount, convert it by pandas.to_numeric(column.astype(object), errors='coerce'), "
                f"which turns labels into gaps. If it holds labels, {advice}"
            )
    if column.dtype.kind in "OUT":
        cells = column.tolist()
        texts = np.array([isinstance(cell, str) for cell in cells], dtype=bool)
        strays = texts & ~np.array([*map(spells_number, cells)], dtype=bool)
        if texts.any() and not strays.all():
            place = int(np.argmax(strays if strays.any() else texts))
            raise InputError(
                f"{argument} names {column.name!r}, whose numbers were read as text: the id "
                f"{chain.name_of(rows[place])!r} has {cells[place]!r}. Convert the column, for "
                "instance with pandas.to_numeric, or with decimal= or na_values= when reading it"
            )
    if inputs.holds_labels(column):
        raise InputError(f"{argument} names {column.name!r}, which holds labels: {advice}")
    return inputs.as_vector(column, f"sample[{column.name!r}]", empty=True)
