"""Weighted least squares that neither collinear columns nor their units can disturb."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ._lazy import linalg, sparse

#: A column of length 1 whose squared distance from the others' span is less adds nothing to it.
_COLLINEAR = 1e-10
_CELLS_AT_ONCE = 4_000_000
_SMALL_TABLE = 30_000
#: Up to this many unknowns a system is solved whole. The rounding of a small allocation can hang on
#: the last bit, and a seed's sample with it, so that arithmetic must keep its order.
FEW_UNKNOWNS = 200


def whitener(columns: Floats, weights: Floats) -> Floats:
    """T such that ``columns @ T`` is an orthonormal basis of their span, under ``|weights|``."""
    weighted = columns * np.sqrt(np.abs(weights))[:, None]
    with np.errstate(over="ignore", invalid="ignore"):
        gram = weighted.T @ weighted
    sizes = np.sqrt(gram.diagonal())
    if sizes.size and sizes.min() > 1e-140 and sizes.max() < 1e140:
        values, axes = np.linalg.eigh(gram / np.outer(sizes, sizes))
        if values[0] > 1e-6:  # otherwise the squares have lost too many digits
            return axes / np.sqrt(values) / sizes[:, None]
    sizes = np.abs(weighted).max(axis=0, initial=0)
    sizes[sizes == 0] = np.inf
    _, values, axes = np.linalg.svd(np.linalg.qr(weighted / sizes, mode="r"), full_matrices=False)
    kept = values > 1e-11 * values.max(initial=0)
    return axes[kept].T / values[kept] / sizes[:, None]


def scale_rows(matrix: Any, factors: Floats) -> Any:
    """A sparse matrix with each row multiplied by its factor."""
    rows = matrix.tocsr()
    values = rows.data * np.repeat(factors, np.diff(rows.indptr))
    return sparse.csr_matrix((values, rows.indices, rows.indptr), rows.shape)


def indicator_matrix(columns: Ints, entries: Floats, width: int) -> Any:
    """The sparse matrix whose row k has ``entries[k]`` in ``columns[k]``, and nothing else."""
    return sparse.csr_matrix((entries, columns, np.arange(columns.size + 1)), (columns.size, width))


def dense(matrix: Any) -> Floats:
    """An array, whether or not ``matrix`` is sparse."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


@dataclass(frozen=True, eq=False)
class Whitener:
    """T in two blocks, such that X T is an orthonormal basis of a sparse X.

    The first only scales the columns ``apart``, which share no row, as the indicators of one
    partition do. So the work grows with their number, and with the cube of the others' alone.
    """

    apart: Ints
    scales: Floats
    rest: Floats

    @cached_property
    def scaling(self) -> Any:
        """The first block, which is sparse."""
        places = self.apart, np.arange(self.apart.size)
        return sparse.csr_matrix((self.scales, places), (len(self.rest), self.apart.size))

    def toarray(self) -> Floats:
        """All of T."""
        first = np.zeros((len(self.rest), self.apart.size))
        first[self.apart, np.arange(self.apart.size)] = self.scales
        return np.hstack([first, self.rest])

    def sums(self, sums: Floats) -> Floats:
        """T' ``sums``."""
        return np.concatenate([(sums[self.apart].T * self.scales).T, self.rest.T @ sums])

    def combined(self, coefficients: Floats) -> Floats:
        """T ``coefficients``."""
        first, second = np.split(coefficients, [self.apart.size])
        result = self.rest @ second
        result[self.apart] += (first.T * self.scales).T
        return result

    def solved(self, sums: Floats) -> Floats:
        """(X' W X)⁻ ``sums``, which is T T' ``sums``."""
        return self.combined(self.sums(sums))

    def squares(self, rows: Any) -> Floats:
        """x' (X' W X)⁻ x for each of some sparse ``rows``."""
        rows = rows.tocsr()
        squares = np.asarray((rows @ self.scaling).power(2).sum(axis=1)).ravel()
        height = max(_CELLS_AT_ONCE // max(self.rest.shape[1], 1), 1)
        for start in range(0, squares.size, height):
            block = rows[start : start + height] @ self.rest
            squares[start : start + height] += np.einsum("ij,ij->i", block, block)
        return squares


def disjoint_columns(meets: Any) -> Ints:
    """Many columns of which no two meet: those that meet the fewest others come first."""
    counts = np.diff(meets.indptr)
    is_taken = counts == 1
    is_free = counts > 1
    for column in np.flatnonzero(is_free)[np.argsort(counts[is_free], kind="stable")].tolist():
        if is_free[column]:
            is_taken[column] = True
            is_free[meets.indices[meets.indptr[column] : meets.indptr[column + 1]]] = False
    return np.flatnonzero(is_taken)


def _inverse_root(gram: Floats, tolerance: float) -> Floats:
    """T with T' ``gram`` T = I and a column for each of its ranks, by a pivoted Cholesky."""
    if gram.diagonal().max(initial=0) <= tolerance:  # LAPACK takes its first pivot unseen
        return gram[:, :0]
    factor, pivots, rank, _ = linalg.lapack.dpstrf(gram, tol=tolerance)
    root = np.zeros((len(gram), rank))
    root[pivots[:rank] - 1] = linalg.lapack.dtrtri(np.triu(factor[:rank, :rank]))[0]
    return root


def inner_products(columns: Any, weights: Floats) -> Any:
    """X' W X of a sparse X. A small one is dense, and has the same bits."""
    if columns.shape[0] * columns.shape[1] < _SMALL_TABLE:
        return columns.T @ (columns.toarray() * weights[:, None])
    return columns.T @ scale_rows(columns, weights)


def sparse_whitener(columns: Any, weights: Floats, tolerance: float = _COLLINEAR) -> Whitener:
    """As :func:`whitener`, from the inner products. Those lose a nearly collinear column, so a
    user's columns go through :mod:`~pysampling.estimation.separation` first."""
    columns = columns.tocsr()
    peaks = np.full(columns.shape[1], 1e-300)
    np.maximum.at(peaks, columns.indices, np.abs(columns.data))
    scaled = columns.copy()
    scaled.data /= peaks[columns.indices]
    gram = inner_products(scaled, np.abs(weights))
    sizes = np.sqrt(gram.diagonal()).clip(min=1e-150)
    lengths = sizes * peaks.clip(min=1e-150)
    apart = np.zeros(0, dtype=np.int64)
    if np.diff(columns.indptr).max(initial=0) <= 1:
        apart = np.flatnonzero(sizes > 1e-150)
    elif sizes.size > FEW_UNKNOWNS:
        # Columns that share rows can have the inner product 0, but only under these weights.
        has_signs = scaled.data.min() < 0
        meets = inner_products(abs(scaled), np.abs(weights)) if has_signs else gram
        apart = disjoint_columns(sparse.csr_matrix(meets))
    others = np.delete(np.arange(sizes.size), apart)
    cosines = dense(gram[:, others]) / np.outer(sizes, sizes[others])
    # The others, less their projections on the columns apart.
    root = _inverse_root(cosines[others] - cosines[apart].T @ cosines[apart], tolerance)
    rest = np.zeros((sizes.size, root.shape[1]))
    rest[others] = root
    rest[apart] = -cosines[apart] @ root
    return Whitener(apart, 1 / lengths[apart], rest / lengths[:, None])


def influence(columns: Floats, weights: Floats) -> Floats:
    """The matrix that turns y into its regression coefficients. Weights may be negative."""
    transform = whitener(columns, weights)
    basis = columns @ transform
    weighted = basis.T * weights
    return transform @ np.linalg.pinv(weighted @ basis, 1e-13) @ weighted


def residuals(y: Floats, columns: Floats, weights: Floats) -> Floats:
    """What the regression on ``columns`` leaves of ``y``."""
    return y - columns @ (influence(columns, weights) @ y)


def independent_columns(gram: Floats, tolerance: float = 1e-13) -> list[int]:
    """The columns that are no combination of earlier ones, given their inner products."""
    rest, kept = gram.copy(), []
    for j in range(len(gram)):
        if rest[j, j] > tolerance * gram[j, j]:
            kept.append(j)
            rest -= np.outer(rest[j], rest[j] / rest[j, j])
    return kept
