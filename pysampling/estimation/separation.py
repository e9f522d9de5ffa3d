"""Columns that are nearly a combination of the others, as a date is nearly a constant.

Sparse fits and variances work on inner products, which lose what tells such a column apart. So it
gives way to its residual from the others. That spans the same space, and so changes no model.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .._lazy import sparse
from .._linear import scale_rows, sparse_whitener

#: A column of length 1 whose squared distance from the others' span is less gives way.
_NEAR = 1e-7
#: A residual that is a smaller part of its terms is their rounding error.
_NOISE = 1e-11
_CELLS_AT_ONCE = 4_000_000
#: Residuals can be nearly collinear in their turn, as those of a year's square and cube are.
_MOST_ROUNDS = 3


def _lengths(columns: Any, weights: Floats) -> Floats:
    return np.sqrt(columns.power(2).T @ weights)


def _spreads(columns: Any, weights: Floats) -> Floats:
    """The length of each column about its mean, among the rows where it is not 0."""
    means = (columns.T @ weights) / ((columns != 0).T @ weights).clip(min=1e-300)
    centred = columns.copy()
    centred.data = np.where(columns.data == 0, 0, columns.data - means[columns.indices])
    return _lengths(centred, weights)


def _one_round(x: Any, weights: Floats, errors: Floats) -> Any:
    """As :func:`separation`, for columns that may be off by the lengths ``errors``."""
    whitener = sparse_whitener(x, weights, _NEAR)
    lengths = _lengths(x, weights)
    is_left_out = ~whitener.rest.any(axis=1) & (lengths > 0)
    is_left_out[whitener.apart] = False
    left_out, weighted = np.flatnonzero(is_left_out), scale_rows(x, weights).T
    width = max(_CELLS_AT_ONCE // max(x.shape), 1)
    replaced: dict[int, Floats] = {}
    for start in range(0, left_out.size, width):
        own = left_out[start : start + width]
        terms = (np.arange(x.shape[1])[:, None] == own) * 1.0
        for _ in range(3):  # each pass takes out what the rounding errors of the last have left
            terms -= whitener.solved(weighted @ (x @ terms))
        residuals = np.sqrt(weights @ (x @ terms) ** 2)
        # Terms that are smaller than the residual do no harm, and would fill the matrix.
        terms *= np.abs(terms) * lengths[:, None] >= 0.5 * residuals
        is_real = residuals > errors @ np.abs(terms)
        replaced |= dict(zip(own[is_real], terms.T[is_real], strict=True))
    if not replaced:
        return None
    change = sparse.eye(x.shape[1], format="lil")
    for column, column_terms in replaced.items():
        rows = np.flatnonzero(column_terms)
        change[rows, column] = column_terms[rows]
    return change.tocsr()


def separation(x: Any, weights: Floats, rounding: float = 0.0) -> Any:
    """M such that the sparse ``x`` M has no nearly collinear column; None if ``x`` has none.

    Columns count as collinear where a residual is less than ``rounding`` times their spreads.
    """
    if (x.data == 1).all():  # indicators are collinear exactly, or not at all
        return None
    weights = np.abs(weights)
    # A power of two for each column keeps its squares finite, and changes no digit.
    units = np.ldexp(1.0, np.frexp(abs(x).max(axis=0).toarray().ravel())[1].clip(-1000, 1000))
    x = (x @ sparse.diags(1 / units)).tocsr()
    errors = _NOISE * _lengths(x, weights) + rounding * _spreads(x, weights)
    whole, is_changed = sparse.eye(x.shape[1], format="csr"), False
    for _ in range(_MOST_ROUNDS):
        if (change := _one_round(x @ whole, weights, abs(whole).T @ errors)) is None:
            break
        whole, is_changed = whole @ change, True
    return (sparse.diags(1 / units) @ whole @ sparse.diags(units)).tocsr() if is_changed else None


def separated(x: Any, weights: Floats) -> Any:
    """The sparse ``x``, with residuals in the place of nearly collinear columns."""
    change = separation(x, weights)
    return x if change is None else (x @ change).tocsr()
