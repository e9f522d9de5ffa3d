"""Unbiased controlled rounding of a two-way table."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from rcompat import Rng, borrow
from rcompat.arrays import Floats, Ints, State

from .. import inputs
from .._lazy import pd
from ..errors import InputWarning, warn
from ..inputs.arrays import is_pandas
from ..typing import Matrix, Values
from .cycles import cancel_cycles, cancel_paths


def as_weights(weights: Any, count: int, reference: str) -> Floats:
    """One positive weight for each of ``count`` rows."""
    values = inputs.as_vector(weights, "weights")
    inputs.require_length(values, "weights", count, reference)
    inputs.require((values > 1e-100) & (values < 1e100), values, "weights", "it must be positive")
    return values


def _up_to_whole(sums: Floats) -> Floats:
    return (np.ceil(sums - 1e-9) - sums).clip(min=0)


def _round_counts(state: State, table: Floats) -> Floats:
    """One more row and column make every margin whole, and then all open cells lie on cycles."""
    floors = np.floor(table)
    cells = table - floors
    cells = np.column_stack([cells, _up_to_whole(cells.sum(axis=1))])
    cells = np.vstack([cells, _up_to_whole(cells.sum(axis=0))])
    return floors + np.rint(cancel_cycles(state, cells, np.ones(len(cells)))[:-1, :-1])


def _as_shares(table: Floats) -> Floats:
    inputs.require(
        (table >= 0) & (table <= 1), table, "table", "with weights it holds probabilities"
    )
    sums = table.sum(axis=1)
    inputs.require(
        np.abs(sums - 1) <= 0.01, sums, "the row sums of table", "with weights each is 1"
    )
    if np.abs(sums - 1).max() > 1e-7:
        warn(
            "the rows of table do not sum to exactly 1, and were rescaled so that they do. To "
            "avoid this warning, divide each row by its sum",
            InputWarning,
        )
    return table / sums[:, None]


@overload
def controlled_round(
    table: Sequence[Any] | NDArray[Any], weights: Values | None = None, rng: Rng = None
) -> Ints: ...
@overload
def controlled_round(
    table: Matrix, weights: Values | None = None, rng: Rng = None
) -> pd.DataFrame: ...
def controlled_round(
    table: Matrix, weights: Values | None = None, rng: Rng = None
) -> Ints | pd.DataFrame:
    """Round each cell of a table down or up at random, without bias and keeping its margins.

    Parameters
    ----------
    table : array_like or DataFrame
        Any numbers. With ``weights``, each row holds probabilities that sum to 1.
    weights : array_like, optional
        A positive weight for each row.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    ndarray or DataFrame of int
        Without weights, every row sum, column sum and the total is the original one rounded down
        or up. With weights, each row has exactly one 1, and each weighted column sum moves by
        less than the largest weight.

    References
    ----------
    Cox (1987); Matei (2005), *Computational aspects of sample surveys*, Chapter 5.

    Examples
    --------
    >>> controlled_round([[0.5, 1.5], [2.5, 0.5]], rng=1)
    array([[0, 2],
           [3, 0]])
    """
    inputs.require_aligned(table=table, weights=weights)
    cells = inputs.as_matrix(table, "table")
    inputs.require(np.abs(cells) < 2**53, cells, "table", "it is too large to be rounded")
    inputs.as_count(cells.shape[1], "the number of columns of table", 1)
    with borrow(rng) as state:
        if weights is None:
            rounded = _round_counts(state, cells)
        else:
            given = as_weights(weights, len(cells), "table")
            rounded = cancel_paths(state, cancel_cycles(state, _as_shares(cells), given), given)
    counts = rounded.astype(np.int64)
    if is_pandas(table) and table.ndim == 2:
        return pd.DataFrame(counts, table.index, table.columns)
    return counts


def rounding_variance(table: Matrix, weights: Values) -> pd.DataFrame:
    """The variance that rounding probabilities adds to each weighted column sum.

    Parameters
    ----------
    table : array_like or DataFrame
        Each row holds probabilities that sum to 1, as in ``Imputation.raked``.
    weights : array_like
        A positive weight for each row.

    Returns
    -------
    DataFrame
        A row for each of the v columns. ``independent`` is Σ w² p (1 - p), the exact variance if
        each row is drawn by itself. ``controlled`` is what :func:`controlled_round` leaves, by the
        cautious approximation (v - 1) / (2 v) times the mean of w², or ``independent`` if less.

    References
    ----------
    Matei (2005), *Computational aspects of sample surveys*, Section 5.5.

    Examples
    --------
    >>> rounding_variance(np.full((20, 4), 0.25), np.ones(20)).iloc[0].to_dict()
    {'controlled': 0.375, 'independent': 3.75}
    """
    inputs.require_aligned(table=table, weights=weights)
    cells = _as_shares(inputs.as_matrix(table, "table"))
    squares, count = as_weights(weights, len(cells), "table") ** 2, cells.shape[1]
    independent = squares @ (cells * (1 - cells))
    controlled = np.minimum((count - 1) / (2 * count) * squares.mean(), independent)
    columns = {"controlled": controlled, "independent": independent}
    return pd.DataFrame(columns, inputs.column_names(table, count))
