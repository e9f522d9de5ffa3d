"""Warnings for arguments that R reads in another way, so that a seed gives another sample."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

import rcompat

from .. import inputs
from .._lazy import pd
from ..errors import DiffersFromRWarning, warn
from ..inputs.arrays import is_pandas
from ..inputs.pairing import Labelled, as_keyed

_SHOWN = 10


def warn_of_truncation(name: str, value: Any, way: str = "") -> None:
    """We take a count that is whole but for rounding error as whole, and R truncates it."""
    number = inputs.as_number(value, name)
    if 0 < number < round(number):
        below = math.floor(number)
        way = way or f"Pass {below} for what R gives"
        warn(
            f"{name} is {number!r}, which we take as {below + 1} and R truncates to {below}, so "
            f"this result and later draws are not R's. {way}. To keep {below + 1} without this "
            "warning, round it",
            DiffersFromRWarning,
        )


def warn_of_alike_doubles(name: str, labels: pd.DataFrame) -> None:
    """R tells labels apart by their text, which has 15 digits."""
    for title, column in labels.items():
        if column.dtype.kind == "f" and column.nunique() > len(
            rcompat.factor(column).cat.categories
        ):
            warn(
                f"{name} names {title!r}, which has different numbers that agree to 15 digits. R "
                "can take them for one label, so the sample may not be R's. To merge them, "
                "convert the column with rcompat.factor here, and with factor in R",
                DiffersFromRWarning,
            )


def _in_given_order(value: Any, name: str, groups: inputs.Groups) -> list[Any] | None:
    """The entries of a labelled argument as R runs through them; None if that is no matter."""
    if isinstance(value, Labelled) and value.labels is not None:
        value = pd.Series(value, value.labels)
    keyed = as_keyed(value, name, groups)
    if keyed is None:
        return None
    is_text = all(isinstance(key, str) for key in keyed.keys)
    if groups.sorted and is_pandas(value) and is_text and keyed.keys == sorted(keyed.keys):
        return None  # as from groupby; R's own table of the same labels has the groups' order
    is_cross_table = np.ndim(value) == 2 and np.size(value) == len(keyed.entries)
    return np.ravel(value, "F").tolist() if is_cross_table else keyed.entries


def warn_of_positions(name: str, value: Any, groups: inputs.Groups, used: Sequence[Any]) -> None:
    """We have read ``value`` by label, as ``used``. R ignores labels and goes by position."""
    given = _in_given_order(value, name, groups)
    if given is None or all(np.array_equal(a, b) for a, b in zip(given, used, strict=False)):
        return
    labels = groups.labels[:_SHOWN].tolist()
    ours, theirs = (
        {label: np.asarray(entry).tolist() for label, entry in zip(labels, entries, strict=False)}
        for entries in (used, given)
    )
    more = ", ..." * (len(groups) > _SHOWN)
    warn(
        f"{name} was read by label, as {ours}{more}. R ignores labels and reads it by position, as "
        f"{theirs}{more}, so the sample is not R's. For R's sample, pass those values as a plain "
        f"list. If the labels are right, list the entries in the order {labels}{more} in both "
        "languages",
        DiffersFromRWarning,
    )
