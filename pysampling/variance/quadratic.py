"""A variance estimator as a sparse sum of squares, which serves many variables at once.

Every estimator of a survey has the form |(I - B B') R z|², for weighted values z. R scales and
adds up the rows of the sample, and the orthonormal columns of B are what the design holds fixed:
the sizes of strata and the balanced totals.
"""

from __future__ import annotations

import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from .._lazy import sparse
from .._linear import dense, scale_rows

_CELLS_AT_ONCE = 4_000_000
#: Up to this many columns, a dense table is quicker.
_NARROW = 4
#: Below this share of its terms, a difference of sums of squares has lost too many digits.
_CANCELLED = 1e-7
#: So many dense products take as long as one sparse one.
_FILL = 20

Product = Callable[[Floats], Floats]


def _squares_by_column(matrix: Any) -> Floats:
    if not sparse.issparse(matrix):
        return np.einsum("ij,ij->j", matrix, matrix)
    rows = matrix.tocsr()
    return np.bincount(rows.indices, rows.data**2, rows.shape[1]).astype(np.float64)


def _gram_times(matrix: Any) -> Product:
    """c ↦ M' M c. Where long rows would fill a wide M' M, it is never formed."""
    rows = matrix.tocsr()
    lengths = np.diff(rows.indptr).astype(np.float64)
    if min(lengths @ lengths, rows.shape[1] ** 2) > _FILL * rows.nnz:
        columns = rows.T.tocsr()
        return lambda coefficients: columns @ (rows @ coefficients)
    gram = rows.T @ rows
    if gram.nnz > gram.shape[0] ** 2 / 20:
        gram = gram.toarray()
    return lambda coefficients: gram @ coefficients


class Shared:
    """A sparse matrix that is the same for every table of a sample, and so remembers what has been
    computed from it. An entry lasts as long as its operand."""

    def __init__(self, matrix: Any) -> None:
        self.matrix = matrix
        self._known: dict[tuple[str, int], tuple[weakref.ref[Any], Any]] = {}

    @classmethod
    def empty(cls, rows: int) -> Shared:
        """Without columns."""
        return cls(sparse.csr_matrix((rows, 0)))

    def remembered(self, name: str, operand: Any, compute: Callable[[], Any]) -> Any:
        """The result of the operation ``name`` with this very ``operand``."""
        entry = self._known.get((name, id(operand)))
        if entry is None or entry[0]() is not operand:
            entry = weakref.ref(operand), compute()
            alive = {key: kept for key, kept in self._known.items() if kept[0]() is not None}
            self._known = alive | {(name, id(operand)): entry}
        return entry[1]

    def _changed(self, name: str, operand: Any, compute: Callable[[], Any]) -> Shared:
        return self.remembered(name, operand, lambda: Shared(compute()))

    def transposed(self, matrix: Any) -> Any:
        """``matrix.T`` by rows, which multiplies without a conversion."""
        return self.remembered("transposed", matrix, lambda: matrix.T.tocsr())


@dataclass(frozen=True, eq=False)
class Variables:
    """Many variables as ``direct + shared @ coefficients``. ``direct`` is sparse unless narrow.

    The residuals of a domain are not 0 outside it, so they would fill a table of rows by domains.
    """

    direct: Any
    shared: Shared
    coefficients: Floats

    @classmethod
    def of(cls, direct: Any, start: Shared | None = None) -> Variables:
        """The columns of a sparse matrix. Those with the same empty ``start`` share their work."""
        rows, width = direct.shape
        direct = direct.toarray() if width <= _NARROW else direct.tocsr()
        return cls(direct, start or Shared.empty(rows), np.zeros((0, width)))

    def scaled(self, factors: Any) -> Variables:
        """Each row times its factor."""
        shared = self.shared._changed(
            "scaled", factors, lambda: scale_rows(self.shared.matrix, factors)
        )
        if sparse.issparse(self.direct):
            return Variables(scale_rows(self.direct, factors), shared, self.coefficients)
        return Variables(self.direct * factors[:, None], shared, self.coefficients)

    def mapped(self, matrix: Any) -> Variables:
        """A sparse ``matrix`` times these columns."""
        shared = self.shared._changed("mapped", matrix, lambda: matrix @ self.shared.matrix)
        return Variables(matrix @ self.direct, shared, self.coefficients)

    def summed(self, matrix: Any) -> Variables:
        """``matrix.T`` times these columns."""
        return self.mapped(self.shared.transposed(matrix))

    def less(self, columns: Any, coefficients: Floats) -> Variables:
        """These columns less ``columns @ coefficients``."""
        shared = self.shared._changed(
            "beside", columns, lambda: sparse.hstack([self.shared.matrix, columns], format="csr")
        )
        return Variables(self.direct, shared, np.vstack([self.coefficients, -coefficients]))

    def plus(self, other: Variables) -> Variables:
        """The sum with as many ``other`` columns."""
        total = Variables(self.direct + other.direct, self.shared, self.coefficients)
        return (
            total.less(other.shared.matrix, -other.coefficients)
            if other.coefficients.size
            else total
        )

    def products_with(self, columns: Any) -> Floats:
        """``columns.T`` times these columns."""
        return self.summed(columns).whole()

    def whole(self) -> Floats:
        """As one dense matrix."""
        return dense(self.direct) + self.shared.matrix @ self.coefficients

    def take(self, which: Ints) -> Variables:
        """Some of the columns."""
        if np.array_equal(which, np.arange(self.direct.shape[1])):
            return self
        return Variables(self.direct[:, which], self.shared, self.coefficients[:, which])

    def inner(self, other: Variables) -> Floats:
        """The inner product of each column with the same column of ``other``."""
        products = sparse.csr_matrix(self.direct).multiply(other.direct)
        sums = np.asarray(products.sum(axis=0)).ravel()
        if self.coefficients.size:
            with_shared = other.products_with(self.shared.matrix)
            sums = sums + np.einsum("qd,qd->d", self.coefficients, with_shared)
        if other.coefficients.size:
            with_direct = dense(other.shared.matrix.T @ self.direct)
            sums = sums + np.einsum("qd,qd->d", other.coefficients, with_direct)
        return sums


@dataclass(frozen=True, eq=False)
class QuadraticForm:
    """``roots`` is R and ``fixed`` is B; both are sparse."""

    roots: Any
    fixed: Any

    @classmethod
    def of(cls, roots: Any) -> QuadraticForm:
        """The plain sum of squares of ``roots @ z``."""
        return cls(roots.tocsr(), sparse.csr_matrix((roots.shape[0], 0)))

    @classmethod
    def sum_of(cls, forms: list[QuadraticForm]) -> QuadraticForm:
        """The form whose value is the sum of theirs."""
        if len(forms) == 1:
            return forms[0]
        roots = sparse.vstack([form.roots for form in forms], format="csr")
        return cls(roots, sparse.block_diag([form.fixed for form in forms], format="csr"))

    def after(self, matrix: Any) -> QuadraticForm:
        """The form of z whose value is this one's at ``matrix @ z``."""
        return QuadraticForm((self.roots @ matrix).tocsr(), self.fixed)

    @cached_property
    def _held(self) -> Any:
        """B' R."""
        return self.fixed.T.tocsr() @ self.roots

    def diagonal(self) -> Floats:
        """The coefficient of each z²: the diagonal of R' R - (B' R)' (B' R)."""
        return _squares_by_column(self.roots) - _squares_by_column(self._held)

    def _residuals(self, values: Floats) -> Floats:
        """(I - B B') ``values``."""
        return values - self.fixed @ (self.fixed.T @ values)

    def rooted(self, columns: Variables) -> Variables:
        """(I - B B') R z, whose squares add up to the form."""
        roots = columns.mapped(self.roots)
        if self.fixed.shape[1] == 0:
            return roots
        return roots.less(self.fixed, roots.products_with(self.fixed))

    def _directly(self, columns: Variables, which: Any) -> Floats:
        """|(I - B B') R z|² for some columns z, each formed in full."""
        values = (
            dense(columns.direct[:, which]) + columns.shared.matrix @ columns.coefficients[:, which]
        )
        return np.square(self._residuals(self.roots @ values)).sum(axis=0)

    def _of_shared(self, matrix: Any) -> tuple[Any, Any, Product, Product]:
        """(R S)' and (B' R S)', and the products with the two terms of Q(S, S)."""
        shared = self.roots @ matrix
        held = self._held @ matrix
        return shared.T.tocsr(), held.T.tocsr(), _gram_times(shared), _gram_times(held)

    def values(self, columns: Variables) -> Floats:
        """The form of each column, in time that does not grow as rows times columns.

        B is orthonormal, so the form is Q(z, z), where Q(u, v) = (R u)' (R v) - (B' R u)' (B' R v).
        A column is z = u + S c, with u of ``direct``, S = ``shared`` and c of ``coefficients``, so

            Q(z, z) = Q(u, u) + c' (2 Q(S, u) + Q(S, S) c).
        """
        direct = self.roots @ columns.direct
        held = self._held @ columns.direct
        gross = _squares_by_column(direct)
        values = gross - _squares_by_column(held)  # Q(u, u)
        coefficients = columns.coefficients
        if coefficients.size:
            shared, held_shared, plus, minus = columns.shared.remembered(
                "form", self, lambda: self._of_shared(columns.shared.matrix)
            )
            cross = dense(shared @ direct) - dense(held_shared @ held)  # Q(S, u)
            inner = plus(coefficients) - minus(coefficients)  # Q(S, S) c
            values += np.einsum("qd,qd->d", coefficients, 2 * cross + inner)
        return self._without_cancellation(values, gross, columns)

    def _without_cancellation(self, values: Floats, gross: Floats, columns: Variables) -> Floats:
        """``values``, computed again directly where they are a tiny part of their terms."""
        doubtful = np.flatnonzero(values < _CANCELLED * gross)
        width = max(_CELLS_AT_ONCE // max(self.roots.shape), 1)
        # Very many such columns are calibrated totals, whose variance is 0.
        values[doubtful] = np.where(values[doubtful] < 1e-13 * gross[doubtful], 0, values[doubtful])
        for start in range(0, min(doubtful.size, 20 * width), width):
            which = doubtful[start : start + width]
            exact = self._directly(columns, which)
            values[which] = np.where(exact < 1e-26 * gross[which], 0, exact)
        return values

    def perturbations(self, noise: Floats) -> Floats:
        """Factors less 1 whose covariance is this form, from standard ``noise`` for each root.

        They are R' (I - B B') ``noise``, with the covariance R' (I - B B') R.
        """
        return self.roots.T @ self._residuals(noise)
