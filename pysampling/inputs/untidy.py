"""Text as people type it: blanks that stand for gaps, and labels that only look different."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any

import numpy as np

from rcompat.arrays import Mask

from .._lazy import pd
from ..errors import InputWarning, warn
from .tables import is_categorical

_SHOWN = 5
HOW_ALIKE = "differ only by spaces, letter case or leading zeros"
#: Zeros before the digits of a whole number, as in B01, and after its point, as in 7.0.
_IDLE_ZEROS = re.compile(r"(?<![\d.,])0+(?=\d)|(?<=\d)\.0+(?=\0|$)")


def likeness(label: Any) -> Any:
    """What labels have in common that differ only by spaces, letter case or leading zeros."""
    if isinstance(label, tuple):
        return tuple(map(likeness, label))
    return _IDLE_ZEROS.sub("", "".join(str(label).split()).casefold())


def _are_tidy(labels: list[Any]) -> bool:
    """A quick proof, for millions of labels, that none looks like another."""
    if set(map(type, labels)) != {str}:
        return False
    text = "\0".join(labels)
    if len(text.split()) > 1 or text != text.strip() or text not in (text.lower(), text.upper()):
        return False
    return len(set(map(len, labels))) == 1 or not _IDLE_ZEROS.search(text)


def lookalikes(strangers: Iterable[Any], known: Iterable[Any]) -> dict[Any, Any]:
    """Those of ``strangers`` that look like one of ``known``, each with that one."""
    strangers, known = list(strangers), list(known)
    if strangers and _are_tidy(strangers + known) and set(strangers).isdisjoint(known):
        return {}
    pairs = [(likeness(label), label) for label in strangers]
    wanted = {key for key, _ in pairs}
    found = {key: label for label in known if (key := likeness(label)) in wanted} if pairs else {}
    return {label: found[key] for key, label in pairs if key in found}


def listed_pairs(pairs: dict[Any, Any]) -> str:
    """Some lookalikes, for a message."""
    shown = [f"{label!r} beside {other!r}" for label, other in list(pairs.items())[:_SHOWN]]
    return ", ".join(shown) + (f" and {len(pairs) - _SHOWN:,} more" if len(pairs) > _SHOWN else "")


def _may_hold_text(column: pd.Series | pd.Index) -> bool:
    return column.dtype.kind in "OUT" or is_categorical(column)


def warn_of_lookalikes(labels: pd.Index, name: str) -> None:
    """Name the distinct ``labels`` that may be meant as one, and a blank that may be a gap."""
    for level in range(labels.nlevels):
        own = labels.unique(level) if labels.nlevels > 1 else labels
        listed = own.tolist() if _may_hold_text(own) else []
        if "" not in listed and _are_tidy(listed):
            continue
        firsts: dict[Any, Any] = {}
        pairs = {}
        for label in listed:
            if (first := firsts.setdefault(likeness(label), label)) is not label:
                pairs[label] = first
        if "" in firsts:
            warn(
                f"{name} has blank text, which counts as a label of its own. If it stands for a "
                "missing value, fill in the right label",
                InputWarning,
            )
        if pairs:
            warn(
                f"{name} has labels that {HOW_ALIKE}: {listed_pairs(pairs)}. They count as "
                "different: if they mean the same, spell them alike",
                InputWarning,
            )


def is_blank(column: pd.Series) -> Mask:
    """Which cells hold text that is empty or all spaces, as SPSS and spreadsheets leave a gap."""
    if not _may_hold_text(column):
        return np.zeros(column.size, dtype=bool)
    try:
        codes, labels = pd.factorize(column)
    except TypeError:  # nested values
        codes, labels = np.arange(column.size), column
    blanks = [isinstance(label, str) and not label.strip() for label in labels.tolist()]
    return np.array([*blanks, False])[codes]


def blank_rows(table: pd.DataFrame) -> Mask:
    """Which rows have nothing but gaps and blank text."""
    blank = np.ones(len(table), dtype=bool)
    for _, column in table.items():
        rows = np.flatnonzero(blank)
        own = column.iloc[rows]
        blank[rows] = own.isna().to_numpy() | is_blank(own)
    return blank


def without_blanks(column: pd.Series) -> pd.Series:
    """The column with gaps in place of blank text."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        levels = column.cat.categories
        blanks = levels[is_blank(levels.to_series())]
        return column.cat.remove_categories(blanks) if blanks.size else column
    blank = is_blank(column)
    return column.mask(blank).infer_objects() if blank.any() else column
