"""A variance estimator as a sparse sum of squares, which serves many variables at once.

Every estimator of a survey has the form |(I - B B') R z|², for weighted values z. R scales and
adds up the rows of the sample, and the orthonormal columns of B are what the design holds fixed:
the sizes of strata and the balanced totals.
"""

from __future__ import annotations

import itertools
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from .._lazy import pd, sparse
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


def _products_of_pairs(matrix: Any, first: Ints, second: Ints) -> Floats:
    """The inner product of each column ``first`` with its ``second``. Only the latter may repeat,
    and the time does not grow with their length."""
    if not sparse.issparse(matrix):
        return np.asarray((matrix.T @ matrix)[first, second])
    assert np.bincount(first).max(initial=0) <= 1
    partners = np.full(matrix.shape[1], -1)
    partners[first] = second
    matrix = matrix.tocsr()
    matrix.sum_duplicates()  # sorted, for a binary search
    entries = matrix.tocoo(copy=False)
    if (used := np.flatnonzero(partners[entries.col] >= 0)).size == 0:
        return np.zeros(first.size)
    columns = entries.col[used]
    others = np.asarray(matrix[entries.row[used], partners[columns]]).ravel()
    return np.bincount(columns, entries.data[used] * others, partners.size)[first].astype(
        np.float64
    )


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
class Combinations:
    """Sums of a few variables each: the j-th is Σₖ ``factors[k, j]`` × variable ``columns[k, j]``.

    A share is a cell's count less a multiple of its domain's, and a difference is one group's
    figure less another's. Written out, each of them would repeat all rows of the common part.
    """

    columns: Ints
    factors: Floats

    @classmethod
    def identity(cls, count: int) -> Combinations:
        """Each variable by itself."""
        return cls(np.arange(count)[None], np.ones((1, count)))

    def take(self, which: Any) -> Combinations:
        """Some of the sums."""
        return Combinations(self.columns[:, which], self.factors[:, which])

    def then(self, outer: Combinations) -> Combinations:
        """The ``outer`` sums of these sums."""
        count = outer.columns.shape[1]
        factors = self.factors[:, outer.columns] * outer.factors
        return Combinations(
            self.columns[:, outer.columns].reshape(-1, count), factors.reshape(-1, count)
        )

    def matrix(self, width: int) -> Any:
        """Sparse, with a row for each of ``width`` variables and a column for each sum."""
        places = np.broadcast_to(np.arange(self.columns.shape[1]), self.columns.shape)
        entries = self.factors.ravel(), (self.columns.ravel(), places.ravel())
        return sparse.csr_matrix(entries, (width, self.columns.shape[1]))

    def of(self, rows: Floats) -> Floats:
        """The sums, from a matrix with a row for each variable."""
        return np.asarray(self.matrix(len(rows)).T @ rows)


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

    def as_sparse(self) -> Any:
        """As one sparse matrix, for where most coefficients are 0."""
        shared = self.shared.matrix @ sparse.csr_matrix(self.coefficients)
        return sparse.csr_matrix(self.direct) + shared

    def at(self, rows: Ints, columns: Ints) -> Floats:
        """The entry of each of the ``rows`` in its one of the ``columns``."""
        shared = self.shared.matrix.tocsr()[rows].tocoo()
        products = shared.data * self.coefficients[shared.col, columns[shared.row]]
        return np.ravel(self.direct[rows, columns]) + np.bincount(shared.row, products, rows.size)

    def take(self, which: Ints) -> Variables:
        """Some of the columns."""
        if np.array_equal(which, np.arange(self.direct.shape[1])):
            return self
        return Variables(self.direct[:, which], self.shared, self.coefficients[:, which])

    def combined(self, sums: Combinations, common: int = 0) -> Variables:
        """The ``sums`` of these columns, written out. The last few may be ``common`` to many."""
        matrix = sums.matrix(self.direct.shape[1])
        own = matrix.shape[0] - common
        found = Variables(
            self.direct[:, :own] @ matrix[:own], self.shared, self.coefficients @ matrix
        )
        if not common:
            return found
        return found.less(sparse.csr_matrix(self.direct[:, own:]), -matrix[own:].toarray())

    @cached_property
    def _factors(self) -> tuple[Any, Any]:
        """Sparse A and C whose product these columns are."""
        matrix = sparse.hstack([sparse.csr_matrix(self.direct), self.shared.matrix], format="csr")
        identity = sparse.eye(self.direct.shape[1], format="csr")
        return matrix, sparse.vstack([identity, sparse.csr_matrix(self.coefficients)], format="csr")

    @cached_property
    def _transposed(self) -> Any:
        return self._factors[0].T.tocsr()

    def inner(self, other: Variables, between: Any = None) -> Floats:
        """u' M v for each column u and the same column v of ``other``, with the sparse matrix M
        ``between``, by default the identity."""
        matrix, coefficients = other._factors
        products = self._transposed @ (matrix if between is None else between @ matrix)
        if coefficients.nnz * _FILL > np.prod(coefficients.shape):
            coefficients = coefficients.toarray()
        return np.ravel(self._factors[1].multiply(products @ coefficients).sum(axis=0))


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

    @property
    def size(self) -> int:
        """The number of roots."""
        return int(self.roots.shape[0])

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

    def half_gradient(self, variables: Variables, rows: Ints, columns: Ints) -> Floats:
        """Some entries of R' (I - B B') R z, as :meth:`Variables.at` takes them."""
        return self.rooted(variables).summed(self.roots).at(rows, columns)

    def _directly(self, columns: Variables) -> Floats:
        """|(I - B B') R z|², with each column z formed in full."""
        return np.square(self._residuals(self.roots @ columns.whole())).sum(axis=0)

    def _of_shared(self, matrix: Any) -> tuple[Any, Any, Product, Product]:
        """(R S)' and (B' R S)', and the products with the two terms of Q(S, S)."""
        shared = self.roots @ matrix
        held = self._held @ matrix
        return shared.T.tocsr(), held.T.tocsr(), _gram_times(shared), _gram_times(held)

    def _parts(self, columns: Variables) -> tuple[Any, Any, Floats, Floats]:
        """R u, B' R u, Q(S, u) and Q(S, S) c, in the terms of :meth:`values`."""
        direct, held = self.roots @ columns.direct, self._held @ columns.direct
        if (coefficients := columns.coefficients).size == 0:
            return direct, held, coefficients, coefficients
        shared, held_shared, plus, minus = columns.shared.remembered(
            "form", self, lambda: self._of_shared(columns.shared.matrix)
        )
        cross = dense(shared @ direct) - dense(held_shared @ held)
        return direct, held, cross, plus(coefficients) - minus(coefficients)

    def values(self, columns: Variables, sums: Combinations | None = None) -> Floats:
        """The form of each column, or of their ``sums``. Its time does not grow as rows times
        columns.

        B is orthonormal, so the form is Q(z, z), where Q(u, v) = (R u)' (R v) - (B' R u)' (B' R v).
        A column is z = u + S c, with u of ``direct``, S = ``shared`` and c of ``coefficients``, so

            Q(z₁, z₂) = Q(u₁, u₂) + c₁' Q(S, u₂) + c₂' Q(S, u₁) + c₁' Q(S, S) c₂.
        """
        direct, held, cross, inner = self._parts(columns)
        c = columns.coefficients
        gross = _squares_by_column(direct)
        values = gross - _squares_by_column(held) + np.einsum("qd,qd->d", c, 2 * cross + inner)
        if sums is None:
            return self._without_cancellation(values, gross, columns.take)
        gross, values = (np.sum(sums.factors**2 * v[sums.columns], axis=0) for v in (gross, values))
        for k, m in itertools.combinations(range(len(sums.columns)), 2):
            factors = 2 * sums.factors[k] * sums.factors[m]
            used = np.flatnonzero(factors)
            places, pairs = pd.factorize(sums.columns[k, used] * c.shape[1] + sums.columns[m, used])
            i, j = np.divmod(pairs, c.shape[1])
            products = _products_of_pairs(direct, i, j) - _products_of_pairs(held, i, j)
            products += (c[:, i] * (cross + inner)[:, j] + c[:, j] * cross[:, i]).sum(axis=0)
            values[used] += factors[used] * products[places]
        return self._without_cancellation(values, gross, lambda j: columns.combined(sums.take(j)))

    def covariances(self, columns: Variables) -> Floats:
        """Q(z₁, z₂) of :meth:`values`, for all pairs of columns."""
        direct, held, cross, inner = self._parts(columns)
        mixed = columns.coefficients.T @ (cross + inner / 2)
        return np.asarray(dense(direct.T @ direct) - dense(held.T @ held) + mixed + mixed.T)

    def _without_cancellation(
        self, values: Floats, gross: Floats, taken: Callable[[Ints], Variables]
    ) -> Floats:
        """``values``, computed again from the ``taken`` columns where they are a tiny part of their
        terms."""
        doubtful = np.flatnonzero(values < _CANCELLED * gross)
        width = max(_CELLS_AT_ONCE // max(self.roots.shape), 1)
        # Very many such columns are calibrated totals, whose variance is 0.
        values[doubtful] = np.where(values[doubtful] < 1e-13 * gross[doubtful], 0, values[doubtful])
        for start in range(0, min(doubtful.size, 20 * width), width):
            which = doubtful[start : start + width]
            exact = self._directly(taken(which))
            values[which] = np.where(exact < 1e-26 * gross[which], 0, exact)
        return values

    def perturbations(self, noise: Floats) -> Floats:
        """Factors less 1 whose covariance is this form, from standard ``noise`` for each root.

        They are R' (I - B B') ``noise``, with the covariance R' (I - B B') R.
        """
        return self.roots.T @ self._residuals(noise)
