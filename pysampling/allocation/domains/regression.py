"""The regression on the planned domains, in time linear in those of the finest partition.

Each unit has indicators δ, and A = Σ weight δ δ'. The domains of one partition share no unit, so
with those first A is an arrow: a diagonal D, a border B and a small corner C. Eliminating D leaves
E = D⁻¹ B and Z = C - B' E. Of any other matrix M, a form δ' M δ reads only the same entries.
With few domains, all of A is the corner.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats

from ... import inputs
from ..._lazy import sparse
from ..._linear import FEW_UNKNOWNS, disjoint_columns


class Arrow(NamedTuple):
    """Those entries of a symmetric matrix."""

    diagonal: Floats
    border: Floats
    corner: Floats

    def plus(self, other: Arrow) -> Arrow:
        """Their sum."""
        return Arrow(*map(np.add, self, other))

    def times(self, matrix: Floats) -> Floats:
        """Its product with a ``matrix``, if it has no other entries."""
        if self.diagonal.size == 0:
            return self.corner @ matrix
        first, last = np.split(matrix, [self.diagonal.size])
        upper = self.diagonal[:, None] * first + self.border @ last
        return np.concatenate([upper, self.border.T @ first + self.corner @ last])


def products(left: Any, right: Any) -> Any:
    """For each stored entry of ``left``, in its column j: the row of ``right`` beside it, in the
    j-th run of columns."""
    counts = np.diff(left.indptr).astype(np.int64)
    inputs.require_memory(
        40.0 * counts @ np.diff(right.indptr),
        "so many overlapping domains",
        "plan fewer domains for each unit",
    )
    partners = right[np.repeat(np.arange(counts.size), counts)]
    runs = np.repeat(left.indices.astype(np.int64), np.diff(partners.indptr))
    return sparse.csr_matrix(
        (partners.data, runs * right.shape[1] + partners.indices, partners.indptr),
        (partners.shape[0], left.shape[1] * right.shape[1]),
    )


class Indicators:
    """The δ of each cell as ``matrix``, whose first ``count`` columns share no cell."""

    def __init__(self, columns: Any) -> None:
        apart = np.zeros(0, dtype=np.int64)
        if columns.shape[1] > FEW_UNKNOWNS:
            apart = disjoint_columns((columns.T @ columns).tocsr())
        others = np.setdiff1d(np.arange(columns.shape[1]), apart)
        self.count = apart.size
        self.matrix = columns[:, np.append(apart, others)].tocsr()
        pairs = products(self.matrix, columns[:, others].tocsr())
        by_cell = pairs.data, pairs.indices, pairs.indptr[self.matrix.indptr]
        pairs = sparse.csr_matrix(by_cell, (columns.shape[0], pairs.shape[1]))
        #: For each cell, its entries of the diagonal, the border and the corner.
        self.entries = sparse.hstack([columns[:, apart], pairs], format="csr")
        self.by_entry = self.entries.T  # transposing takes SciPy longer than multiplying

    def gram(self, weights: Floats) -> Arrow:
        """Σ weights δ δ' over the cells."""
        sums = self.by_entry @ weights
        count, rank = self.count, self.matrix.shape[1]
        sides = sums[count:].reshape(rank, rank - count)
        return Arrow(sums[:count], sides[:count], sides[count:])

    def form(self, matrix: Arrow) -> Floats:
        """δ' ``matrix`` δ for each cell."""
        diagonal, border, corner = matrix
        return self.entries @ np.concatenate([diagonal, 2 * border.ravel(), corner.ravel()])


def _row_products(left: Floats, right: Floats) -> Floats:
    return np.einsum("ij,ij->i", left, right)


class Inverse:
    """A⁻¹, which has the corner W = Z⁻¹, the border -E W, and D⁻¹ + E W E' for the rest."""

    def __init__(self, gram: Arrow) -> None:
        self.diagonal = gram.diagonal
        self.shares = gram.border / gram.diagonal[:, None]  # E
        roots = np.sqrt(gram.corner.diagonal())
        scales = 1 / np.outer(roots, roots)
        values, axes = np.linalg.eigh((gram.corner - gram.border.T @ self.shares) * scales)
        self.corner = scales * (axes / values.clip(min=1e-14) @ axes.T)

    @cached_property
    def entries(self) -> Arrow:
        """Its own."""
        border = -self.shares @ self.corner
        return Arrow(1 / self.diagonal - _row_products(border, self.shares), border, self.corner)

    def around(self, middle: Arrow) -> Arrow:
        """A⁻¹ M A⁻¹: minus the derivative of the entries, as A moves by M."""
        shares = self.shares
        moved = middle.border - middle.diagonal[:, None] * shares  # D times the move of E
        half = shares.T @ (middle.border + moved) / 2
        corner = self.corner @ (middle.corner - half - half.T) @ self.corner
        first = moved @ self.corner / self.diagonal[:, None]
        border = first - shares @ corner
        diagonal = middle.diagonal / self.diagonal**2 - _row_products(first + border, shares)
        return Arrow(diagonal, border, corner)


class Coefficients:
    """β = A⁻¹ P, with a column for each total: [S - E b; b], where S = D⁻¹ P is mostly sparse."""

    def __init__(self, inverse: Inverse, sums: Floats) -> None:
        count = inverse.diagonal.size
        self._shares = inverse.shares
        self._own = sums[:count] / inverse.diagonal[:, None]  # S
        self._last = inverse.corner @ (sums[count:] - self._shares.T @ sums[:count])  # b
        self._first = self._own - self._shares @ self._last
        self.matrix = np.concatenate([self._first, self._last])

    @cached_property
    def _squares(self) -> Floats:
        return self._first**2

    @cached_property
    def _split(self) -> tuple[Any, Floats, Any, Any]:
        """S as its wide columns, and as a sparse rest: the totals within one of its domains."""
        wide = np.flatnonzero(np.count_nonzero(self._own, axis=0) > 1)
        rest = self._own.copy()
        rest[:, wide] = 0
        narrow = sparse.csr_matrix(rest)
        return wide, self._own[:, wide], narrow, narrow.T

    def outer(self, multipliers: Floats) -> Arrow:
        """Σ multiplier β β' over the totals."""
        scaled = self._last * multipliers
        corner = scaled @ self._last.T
        wide, own, narrow, _ = self._split
        scaled = np.ascontiguousarray(scaled.T)
        border = own @ scaled[wide] + narrow @ scaled - self._shares @ corner
        return Arrow(self._squares @ multipliers, border, corner)

    def forms(self, matrix: Arrow) -> Floats:
        """β' ``matrix`` β for each total."""
        diagonal, border, corner = matrix
        wide, own, _, narrow = self._split
        across = narrow @ border
        across[wide] += own.T @ border
        sides = (corner - 2 * self._shares.T @ border) @ self._last + 2 * across.T
        return np.einsum("ht,ht->t", self._last, sides) + diagonal @ self._squares
