"""A sample's rows as the user sees them: with their scope, probabilities and weights."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Ints

from .._lazy import pd
from .chain import Chain

#: The column of a sample's rows that says whether a unit is in scope.
SCOPE = "in_scope"


def spread(column: pd.Series, sources: Ints) -> Any:
    """The column on the sample's rows, with gaps. Whole numbers do not pass through floats."""
    if isinstance(column.dtype, np.dtype) and column.dtype.kind in "biu" and (sources < 0).any():
        column = column.convert_dtypes()
    return pd.Series(column.array.take(sources, allow_fill=True)).array


def scope_column(chain: Chain) -> str:
    """``SCOPE``, unless the user has a column of that name which says something else."""
    assert chain.answers is not None
    name = SCOPE
    known = chain.answers.scope_known
    while name in chain.table:
        if chain.table[name][known].tolist() == chain.answers.eligible[known].tolist():
            break
        name += "_"
    return name


def rows_of(chain: Chain) -> pd.DataFrame:
    """See :attr:`Sample.rows`."""
    table = _with_scope(chain, chain.table.take(chain.active))
    return table.assign(pik=chain.pik[chain.active], weight=chain.weights[chain.active])


def _with_scope(chain: Chain, table: pd.DataFrame) -> pd.DataFrame:
    """The ``table`` of the active rows, with their scope if the answers have told it."""
    answers = chain.answers
    if answers is None or answers.scope_known is None or (name := scope_column(chain)) in table:
        return table
    inside = answers.eligible[chain.active]
    known = answers.scope_known[chain.active]
    return table.assign(**{name: inside if known.all() else pd.arrays.BooleanArray(inside, ~known)})
