"""How a user's function of the rows hangs on imputed values, from calls on changed rows."""

from __future__ import annotations

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Mask

from ..._lazy import pd, sparse
from .alternatives import Alternatives, as_floats

#: The function's values on some rows, or None if it fails there.
Trial = Callable[[Any], Any]
#: A row that more draws than this can change belongs to a sum over a large group.
_MOST_DRAWS_OF_A_ROW = 1000


def with_column(rows: pd.DataFrame, name: Any, values: Any) -> pd.DataFrame:
    """A shallow copy."""
    changed = rows.copy(deep=False)
    changed[name] = values
    return changed


def slope_by(trial: Trial, rows: pd.DataFrame, name: Any) -> Floats | None:
    """Each row's derivative by the column ``name``; None if the function is not linear in it."""
    if rows[name].dtype.kind not in "iuf":
        return None
    column = as_floats(rows[name])
    step = np.nanstd(column) or 1.0
    results = [trial(with_column(rows, name, column + k * step)) for k in (-1, 0, 1)]
    if any(result is None or result.dtype.kind not in "iuf" for result in results):
        return None
    low, middle, high = map(as_floats, results)
    curvature = np.abs(low + high - 2 * middle)[np.isfinite(middle)]
    # A NaN, as from the logarithm of a value that the step has made negative, fails too.
    if not (curvature <= 1e-9 * np.abs(middle[np.isfinite(middle)]).max(initial=0)).all():
        return None
    return np.where(np.isfinite(middle), high - low, 0) / (2 * step)


def with_extremes(rows: pd.DataFrame, name: Any, is_changed: Mask) -> list[pd.DataFrame]:
    """The rows with the least value of a column on some of them, and those with its greatest."""
    known = rows[name].dropna().drop_duplicates()
    known = known.sort_values() if known.dtype.kind in "biufmM" else known
    return [with_column(rows, name, rows[name].mask(is_changed, known.iloc[k])) for k in (0, -1)]


def reaches_other_rows(trial: Trial, rows: pd.DataFrame, name: Any, is_imputed: Mask) -> bool:
    """Whether an imputed value of a column enters the result of a row that was not imputed."""
    whole = trial(rows)
    for changed in with_extremes(rows, name, is_imputed) if is_imputed.any() else ():
        result = trial(changed)
        if whole is None or result is None:
            return True
        # Another row's value can change the type of all.
        before, after = (values[~is_imputed].astype(object) for values in (whole, result))
        if not result[~is_imputed].equals(whole[~is_imputed]) and not before.equals(after):
            return True
    return False


def alternatives_of(
    trial: Trial, rows: pd.DataFrame, result: pd.Series, sources: dict[Any, Alternatives]
) -> Alternatives | None:
    """Those of a function's ``result``, from those of its ``sources`` under one imputation.

    Each row hangs on itself alone, so one call tries a draw on every row.
    """
    pattern = reduce(np.add, [abs(others.matrix) for others in sources.values()]).tocoo()
    starts = sparse.csr_matrix(pattern).indptr
    turns = np.arange(pattern.nnz) - starts[pattern.row]
    if turns.max(initial=0) >= _MOST_DRAWS_OF_A_ROW:
        return None
    order = np.argsort(turns, kind="stable")
    found = [result.iloc[:0]]
    for entries in np.split(order, np.cumsum(np.bincount(turns)))[:-1]:
        places, draws, changed = pattern.row[entries], pattern.col[entries], rows
        for name, others in sources.items():
            changed = with_column(changed, name, others.applied(rows[name], places, draws))
        if (values := trial(changed)) is None or len(values) != len(rows):
            return None
        found.append(values.iloc[places])
    values = pd.concat(found, ignore_index=True)
    return Alternatives.of(result, pattern.row[order], pattern.col[order], values, pattern.shape[1])
