"""The bias of winsorising in a table. What it has removed from a figure estimates that bias."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from ..._lazy import pd, special
from ..chain import Chain
from ..rows import rows_of
from ..user_functions import Function, columns_used


def takes_winsorized(chain: Chain, names: list[Any], functions: list[Function]) -> bool:
    """Whether some columns, or some functions of the rows, do."""
    if not chain.removed or any(name in chain.removed for name in names):
        return bool(chain.removed)
    candidates = [name for name in chain.removed if name in chain.table]
    return any(columns_used(function, rows_of(chain), candidates) for function in functions)


def with_removed(
    table: pd.DataFrame, table_of: Callable[..., pd.DataFrame], chains: list[Chain]
) -> pd.DataFrame:
    """With each estimate from the values as they were, less the table's own."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of standard errors that nobody sees
        whole = table_of(*(chain.unwinsorized for chain in chains)).estimate
    if not whole.index.equals(table.index):  # the domains hang on the values
        whole = whole.reindex(table.index)
    return table.assign(removed=whole.to_numpy() - table.estimate.to_numpy())


def widened(table: pd.DataFrame, is_share: bool) -> pd.DataFrame:
    """The interval holds for any bias from none to the amount removed, and so does ``p``."""
    removed = table.removed.fillna(0)
    table = table.assign(
        lower=table.lower + removed.clip(upper=0), upper=table.upper + removed.clip(lower=0)
    )
    if "p" not in table:
        return (
            table.assign(lower=table.lower.clip(0), upper=table.upper.clip(upper=1))
            if is_share
            else table
        )
    ends = np.array([table.estimate, table.estimate + removed])
    nearest = np.clip(0, ends.min(axis=0), ends.max(axis=0))
    p = 2 * special.stdtr(table.df, -(np.abs(nearest) / table.se).fillna(0))
    return table.assign(p=table.p.mask((removed != 0) & table.p.notna(), p))
