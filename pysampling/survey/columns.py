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


def column_of(chain: Chain, name: Any, argument: str, rows: Ints) -> pd.Series:
    """A column on some rows."""
    column = inputs.columns_of(inputs.select_columns(chain.table, [name], argument), argument)[0]
    return column if rows.size == column.size else column.iloc[rows]


def column_in_scope(chain: Chain, name: Any, argument: str) -> pd.Series:
    """A column on the rows that count, none of which may lack a value."""
    column = column_of(chain, name, argument, chain.in_scope)
    if argument in ("y", "x"):  # a domain may be called "", but that is no answer
        column = inputs.without_blanks(column)
    if (gaps := column.isna().to_numpy()).any():
        raise InputError(
            f"{name!r} is missing for {gaps.sum()} units, such as the id "
            f"{chain.name_of(chain.in_scope[gaps.argmax()])!r}: impute it, or leave those "
            "units out of the answers so that they count as nonrespondents"
        )
    return column


def as_numbers(chain: Chain, column: pd.Series, rows: Ints, argument: str, advice: str) -> Floats:
    """A column on ``rows`` as numbers. The ``advice`` is for one that holds labels."""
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


def numbers_in_scope(chain: Chain, name: Any, argument: str) -> Floats:
    """A column of numbers on the rows that count."""
    column = column_in_scope(chain, name, argument)
    return as_numbers(chain, column, chain.in_scope, argument, "use proportion for it")
