"""Weighted least squares that neither collinear columns nor their units can disturb."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ._lazy import linalg, sparse

#: A column of length 1 whose squared distance from the others' span is less adds nothing to it.
_COLLINEAR = 1e-10
_CELLS_AT_ONCE = 4_000_000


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


@dataclass(frozen=True, eq=False)
class Whitener:
    """T = [``apart``, ``rest``], such that X T is an orthonormal basis of a sparse X.

    ``apart`` only scales columns that share no row, such as the indicators of one partition. So
    the work grows with their number, and with the cube of the others' alone.
    """

    apart: Any
    rest: Floats

    def sums(self, sums: Floats) -> Floats:
        """T' ``sums``."""
        return np.concatenate([self.apart.T @ sums, self.rest.T @ sums])

    def combined(self, coefficients: Floats) -> Floats:
        """T ``coefficients``."""
        count = self.apart.shape[1]
        return self.apart @ coefficients[:count] + self.rest @ coefficients[count:]

    def solved(self, sums: Floats) -> Floats:
        """(X' W X)⁻ ``sums``, which is T T' ``sums``."""
        return self.combined(self.sums(sums))

    def squares(self, rows: Any) -> Floats:
        """x' (X' W X)⁻ x for each of some sparse ``rows``."""
        rows = rows.tocsr()
        squares = np.asarray((rows @ self.apart).power(2).sum(axis=1)).ravel()
        height = max(_CELLS_AT_ONCE // max(self.rest.shape[1], 1), 1)
        for start in range(0, squares.size, height):
            block = rows[start : start + height] @ self.rest
            squares[start : start + height] += np.einsum("ij,ij->i", block, block)
        return squares


def _disjoint(meets: Any) -> Ints:
    """Many columns of which no two meet: those that meet the fewest others come first."""
    counts = np.diff(meets.indptr)
    is_taken = counts == 1
    is_free = counts > 1
    for column in np.flatnonzero(is_free)[np.argsort(counts[is_free], kind="stable")].tolist():
        if is_free[column]:
            is_taken[column] = True
            is_free[meets.indices[meets.indptr[column] : meets.indptr[column + 1]]] = False
    return np.flatnonzero(is_taken)


def _inverse_root(gram: Floats) -> Floats:
    """T with T' ``gram`` T = I and a column for each of its ranks, by a pivoted Cholesky."""
    if gram.diagonal().max(initial=0) <= _COLLINEAR:  # LAPACK takes its first pivot unseen
        return gram[:, :0]
    factor, pivots, rank, _ = linalg.lapack.dpstrf(gram, tol=_COLLINEAR)
    root = np.zeros((len(gram), rank))
    root[pivots[:rank] - 1] = linalg.lapack.dtrtri(np.triu(factor[:rank, :rank]))[0]
    return root


def sparse_whitener(columns: Any, weights: Floats) -> Whitener:
    """As :func:`whitener`, from the inner products."""
    columns = columns.tocsr()
    peaks = np.full(columns.shape[1], 1e-300)
    np.maximum.at(peaks, columns.indices, np.abs(columns.data))
    scaled = columns.copy()
    scaled.data /= peaks[columns.indices]
    weighted = scale_rows(scaled, np.abs(weights))
    gram = (scaled.T @ weighted).tocsr()
    sizes = np.sqrt(gram.diagonal())
    used = np.flatnonzero(sizes > 1e-150)
    # Columns that share rows can still have the inner product 0, under these weights alone.
    meets = gram if scaled.data.min(initial=0) >= 0 else (abs(scaled).T @ abs(weighted)).tocsr()
    apart = used[_disjoint(meets[used][:, used])]
    others = np.setdiff1d(used, apart)
    cosines = gram[:, others].toarray() / sizes[others] / sizes.clip(min=1e-150)[:, None]
    # The others, less their projections on the columns apart.
    root = _inverse_root(cosines[others] - cosines[apart].T @ cosines[apart])
    rest = np.zeros((sizes.size, root.shape[1]))
    rest[others] = root
    rest[apart] = -cosines[apart] @ root
    rest[used] /= (sizes * peaks)[used, None]
    scales = 1 / (sizes * peaks)[apart], (apart, np.arange(apart.size))
    return Whitener(sparse.csr_matrix(scales, (sizes.size, apart.size)), rest)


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
