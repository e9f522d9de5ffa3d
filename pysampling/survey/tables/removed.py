"""The bias of winsorising in a table. What it has removed from a figure estimates that bias."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._lazy import pd
from ..chain import Chain
from ..rows import rows_of
from ..user_functions import Function, columns_used


def takes_winsorized(chain: Chain, names: list[Any], functions: list[Function]) -> bool:
    """Whether some columns, or some functions of the rows, do."""
    if not chain.removed or any(name in chain.removed for name in names):
        return bool(chain.removed)
    candidates = [name for name in chain.removed if name in chain.table]
    return any(columns_used(function, rows_of(chain), candidates) for function in functions)


def allowing_for_bias(
    table: pd.DataFrame, table_of_whole: Callable[[], pd.DataFrame]
) -> pd.DataFrame:
    """With what was ``removed``, and with limits that also hold those of the values as they were.

    Moving a limit by the amount removed would take that amount as known. On skewed data, such
    intervals covered as little as 74% where the plain ones covered 88%.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the table itself has given them
        whole = table_of_whole()
    if not whole.index.equals(table.index):  # the domains hang on the values
        whole = whole.reindex(table.index)
    whole = whole.set_axis(table.index)
    table = table.assign(
        lower=table.lower.mask(whole.lower < table.lower, whole.lower),
        upper=table.upper.mask(whole.upper > table.upper, whole.upper),
        removed=whole.estimate - table.estimate,
    )
    if "p" in table:
        p = np.where(table.estimate * whole.estimate < 0, 1.0, np.fmax(table.p, whole.p))
        table["p"] = table.p.mask(table.p.notna(), p)
    return table
