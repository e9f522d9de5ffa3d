"""Calls of a user's function of rows and weights: at other weights, and at other values."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Mask

from ... import inputs
from ..._lazy import pd
from ..._progress import with_progress
from ...errors import InputError, TooLargeError
from ..user_functions import private_copy, tried
from ..values.alternatives import as_floats
from ..values.dependence import with_column, with_extremes

#: It takes rows and their weights.
Statistic = Callable[..., Any]
#: So many replicates are tried at half length. A smooth function then moves half as far, up to
#: this share of its squares.
PROBES = 10
ROUGH = 0.02
#: A function of totals misses what its slope foretells by less than this share of the squares.
_CURVED = 0.1
#: A derivative takes a call for each row, so its time grows with the square of a domain's rows.
_MOST_ROWS_FOR_A_DERIVATIVE = 50_000


def called(function: Statistic, rows: pd.DataFrame, weights: Floats) -> pd.Series:
    """Its results, as a Series."""
    result = function(private_copy(rows), weights.copy())
    try:
        if np.ndim(result) == 0 and not inputs.is_keyed(result):
            return pd.Series([float(result)], [getattr(function, "__name__", "statistic")])
        return pd.Series(result, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(
            f"function must return a number or a Series of numbers, not {result!r:.60}"
        ) from None


def changes_of(
    function: Statistic,
    rows: pd.DataFrame,
    estimates: pd.Series,
    weights: Floats,
    shifts: dict[Any, Floats] | None = None,
) -> Floats:
    """θ_r - θ, with a row for each replicate. By column, ``shifts`` has the changes in values."""
    again = []
    for number in range(weights.shape[1]):
        changed = rows
        for name, matrix in (shifts or {}).items():
            changed = with_column(changed, name, as_floats(rows[name]) + matrix[:, number])
        again.append(called(function, changed, weights[:, number]).reindex(estimates.index))
    return np.array(again) - estimates.to_numpy()


def _waves(count: int, probes: int) -> Floats:
    """Moves of up to 1 that need no random numbers: waves of unlike lengths along the rows."""
    return np.sin(np.outer(np.arange(count), np.arange(1, probes + 1) ** 2) + 1)


def derivative_of(
    function: Statistic, rows: pd.DataFrame, weights: Floats, estimates: pd.Series
) -> Floats:
    """By each row's weight, with a column for each result. A function that jumps is refused."""
    if len(rows) > _MOST_ROWS_FOR_A_DERIVATIVE:
        raise TooLargeError(
            f"a difference or a change calls the function once for each row, and a domain has "
            f"{len(rows):,}: write it as a subclass of figures.Figure, with its derivative"
        )
    # Curvature then costs six digits, and rounding leaves some even of a value such as a date.
    step = 1e-6 * np.abs(weights).sum()
    derivative = np.empty((len(rows), len(estimates)))
    for row in with_progress(range(len(rows)), "derivative", len(rows)):
        moved = weights.copy()
        moved[row] += step
        derivative[row] = changes_of(function, rows, estimates, moved[:, None])[0] / step
    moves = weights[:, None] / 2 * _waves(len(rows), PROBES)
    up, down = (
        changes_of(function, rows, estimates, weights[:, None] + s * moves) for s in (1, -1)
    )
    found, foreseen = (up - down) / 2, moves.T @ derivative
    squares = (found**2).sum(axis=0)
    is_real = np.sqrt(squares) > 1e-12 * np.abs(estimates.to_numpy())
    if (is_real & (((found - foreseen) ** 2).sum(axis=0) > ROUGH * squares)).any():
        raise InputError(
            "the function jumps as the weights change, so it has no derivative for a difference or "
            "a change. For a quantile, use figures.Quantile"
        )
    return derivative


def _spread_of(column: pd.Series, weights: Floats) -> float:
    """Its mean deviation, which a few giants of weight 1 do not decide."""
    values, sizes = as_floats(column), np.abs(weights) * column.notna().to_numpy()
    deviations = np.nan_to_num(values) - np.average(np.nan_to_num(values), weights=sizes)
    return float(np.average(np.abs(deviations), weights=sizes)) or 1.0


def is_linear_in(function: Statistic, rows: pd.DataFrame, weights: Floats, name: Any) -> bool:
    """Whether its slope foretells what other values of a column do, as for a function of totals."""
    if rows[name].dtype.kind not in "iuf":
        return False
    moves = _spread_of(rows[name], weights) * _waves(len(rows), 4)
    same = np.repeat(weights[:, None], 4, axis=1)
    estimates = called(function, rows, weights)
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            found, foreseen = (
                changes_of(function, rows, estimates, same, {name: moves * step}) / step
                for step in (1, 1e-4)
            )
    except Exception:  # such as a code that serves as an index
        return False
    known = estimates.notna().to_numpy()
    misses, squares = (((x[:, known]) ** 2).sum(axis=0) for x in (found - foreseen, foreseen))
    return bool(
        (misses <= _CURVED * squares + (1e-9 * estimates[known]) ** 2).all() & squares.any()
    )


def joins_rows(
    function: Statistic, rows: pd.DataFrame, weights: Floats, name: Any, is_imputed: Mask
) -> bool:
    """Whether an imputed value still counts when its row has next to no weight."""
    moved = np.zeros(2)
    for k, sizes in enumerate([weights, weights * np.where(is_imputed, 1e-9, 1)]):
        trial = partial(tried, partial(called, function, weights=sizes))
        low, high = map(trial, with_extremes(rows, name, is_imputed))
        if low is not None and high is not None:
            moved[k] = (high - low).abs().sum()
    return bool(moved[1] > 0.1 * moved[0] > 0)


def slopes_of(
    function: Statistic,
    rows: pd.DataFrame,
    weights: Floats,
    estimates: pd.Series,
    name: Any,
) -> Floats:
    """By each row's value of a column, over its weight, with a column for each result."""
    step = 1e-3 * _spread_of(rows[name], weights)
    slopes = np.zeros((len(rows), len(estimates)))
    for row in with_progress(np.flatnonzero(weights), "derivative", len(rows)):
        shift = np.zeros((len(rows), 1))
        shift[row] = step
        changes = changes_of(function, rows, estimates, weights[:, None], {name: shift})
        slopes[row] = changes[0] / (step * weights[row])
    return slopes
