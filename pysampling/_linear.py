"""Weighted least squares that neither collinear columns nor their units can disturb."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats

from ._lazy import linalg, sparse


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


def dense(matrix: Any) -> Floats:
    """An array, whether or not ``matrix`` is sparse."""
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def sparse_whitener(columns: Any, weights: Floats) -> Any:
    """As :func:`whitener`, from the inner products, by a pivoted Cholesky decomposition."""
    columns = columns.tocsr()
    peaks = np.full(columns.shape[1], 1e-300)
    np.maximum.at(peaks, columns.indices, np.abs(columns.data))
    scaled = columns.copy()
    scaled.data /= peaks[columns.indices]
    gram = scaled.T @ scale_rows(scaled, np.abs(weights))
    sizes = np.sqrt(gram.diagonal()).clip(min=1e-150)
    if np.diff(columns.indptr).max(initial=0) <= 1:  # indicators of groups are orthogonal already
        return sparse.diags(1 / (sizes * peaks.clip(min=1e-150))).tocsc()[:, sizes > 1e-150]
    gram = gram.toarray()
    factor, pivots, rank, _ = linalg.lapack.dpstrf(gram / np.outer(sizes, sizes), tol=1e-10)
    kept, transform = pivots[:rank] - 1, np.zeros((len(gram), rank))
    if rank:
        inverse = linalg.lapack.dtrtri(np.triu(factor[:rank, :rank]))[0]
        transform[kept] = inverse / (sizes * peaks)[kept, None]
    return transform


class Basis:
    """An orthonormal basis of a matrix's columns. For a sparse matrix it is never formed."""

    def __init__(self, columns: Any, weights: Floats) -> None:
        self._is_dense = isinstance(columns, np.ndarray)
        #: The basis is ``columns @ transform``.
        self.transform = dense((whitener if self._is_dense else sparse_whitener)(columns, weights))
        self._rows = columns @ self.transform if self._is_dense else columns
        self._columns = self._rows.T  # kept, since SciPy is slow to transpose

    def sums(self, values: Any) -> Floats:
        """Σ basis row × value, for a vector or for each column of a matrix."""
        sums = dense(self._columns @ values)
        return sums if self._is_dense else self.transform.T @ sums

    def combined(self, coefficients: Floats) -> Floats:
        """The basis times ``coefficients``."""
        return self._rows @ (coefficients if self._is_dense else self.transform @ coefficients)

    def inner_products(self, other: Basis, weights: Floats) -> Floats:
        """Σ weights × basis row × the other's row."""
        if other._is_dense:
            return self.sums(other._rows * weights[:, None])
        return self.sums(scale_rows(other._rows, weights)) @ other.transform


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
