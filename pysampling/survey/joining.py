"""Finding the rows of one table in another by id, and saying why some are not there."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from rcompat.arrays import Ints

from .._lazy import pd
from ..errors import InputError
from ..inputs.pairing import plain_labels
from .chain import ids_of


def ids_in(table: pd.DataFrame, columns: list[Any], index_names: list[Any], name: str) -> pd.Index:
    """The ids of a table that the user brings, from its columns or from its index."""
    wanted = columns or index_names
    if all(column is not None and column in table.columns for column in wanted):
        return ids_of(table, wanted, name)
    if not columns or list(table.index.names) == columns:
        return table.index
    raise InputError(
        f"{name} has no column {columns} to join on; its columns are {list(table.columns)[:30]}"
    )


def _as_a_spreadsheet_sees(label: Any) -> Any:
    if isinstance(label, tuple):
        return tuple(map(_as_a_spreadsheet_sees, label))
    text = str(label).strip()
    return (
        float(f"{float(text):.15g}")
        if re.fullmatch(r"[-+]?\d+\.?\d*([eE][-+]?\d+)?", text)
        else text.casefold()
    )


def positions(ids: pd.Index, known: pd.Index, name: str) -> Ints:
    """Where each of ``ids`` stands in ``known``, or -1. An id whose form has changed is refused."""
    if ids.dtype == known.dtype and ids.dtype.kind in "iu":
        return known.get_indexer(ids)
    # A dictionary compares a float with an integer exactly, where pandas would round both.
    places = {label: place for place, label in enumerate(plain_labels(known.tolist()))}
    labels = plain_labels(ids.tolist())
    found = np.array([places.get(label, -1) for label in labels], dtype=np.int64)
    strangers = dict.fromkeys(labels[row] for row in np.flatnonzero(found < 0))
    if strangers:
        met = set(found.tolist())
        lookalikes = {
            _as_a_spreadsheet_sees(label): label
            for label, place in places.items()
            if place not in met
        }
        for label in strangers if lookalikes else ():
            if (meant := lookalikes.get(_as_a_spreadsheet_sees(label))) is not None:
                raise InputError(
                    f"{name} has the id {label!r} where the sample has {meant!r}: its type or "
                    "form has changed, as in a spreadsheet. Read the ids as text, with dtype=str, "
                    "or convert them"
                )
    return found
