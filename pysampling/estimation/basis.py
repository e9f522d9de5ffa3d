"""The orthonormal basis in which calibration and logistic regression take their Newton steps."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .._linear import FEW_UNKNOWNS, dense, inner_products, sparse_whitener, whitener


class Basis:
    """An orthonormal basis X T of a matrix's columns. For a sparse matrix it is never formed."""

    def __init__(self, columns: Any, weights: Floats) -> None:
        self._is_dense = isinstance(columns, np.ndarray)
        self._transform = dense((whitener if self._is_dense else sparse_whitener)(columns, weights))
        self.rows = columns @ self._transform if self._is_dense else columns
        self._columns = self.rows.T  # kept, since SciPy is slow to transpose

    def of_totals(self, totals: Floats) -> Floats:
        """The basis's totals, from those of the columns."""
        return totals @ self._transform

    def of_errors(self, errors: Floats) -> Floats:
        """The most that they can be off, from the same for the columns."""
        return errors @ np.abs(self._transform)

    def of_columns(self, coefficients: Floats) -> Floats:
        """The columns' coefficients, from those of the basis."""
        return self._transform @ coefficients

    def sums(self, values: Any) -> Floats:
        """Σ basis row × value, for a vector or for each column of a matrix."""
        sums = self._columns @ values
        return sums if self._is_dense else self._transform.T @ sums

    def combined(self, coefficients: Floats) -> Floats:
        """The basis times ``coefficients``."""
        return self.rows @ (coefficients if self._is_dense else self._transform @ coefficients)

    def solved(self, weights: Floats, ridge: float, sums: Floats) -> Floats:
        """(A + ``ridge`` (1 + trace A) I)⁻¹ ``sums``; A has the weighted inner products."""
        if self._is_dense:
            inner = self.sums(self.rows * weights[:, None])
        else:
            inner = self._transform.T @ dense(inner_products(self.rows, weights)) @ self._transform
        return np.linalg.solve(inner + ridge * (1 + inner.trace()) * np.eye(len(inner)), sums)


class WideBasis:
    """A :class:`Basis` of a wide sparse matrix, for which not even T is formed."""

    def __init__(self, columns: Any, weights: Floats) -> None:
        self._whitener = sparse_whitener(columns, weights)
        self._rows = columns
        self._columns = columns.T  # kept, since SciPy is slow to transpose

    def of_totals(self, totals: Floats) -> Floats:
        """See :meth:`Basis.of_totals`."""
        return self._whitener.sums(totals)

    def of_errors(self, errors: Floats) -> Floats:
        """See :meth:`Basis.of_errors`."""
        return replace(self._whitener, rest=np.abs(self._whitener.rest)).sums(errors)

    def of_columns(self, coefficients: Floats) -> Floats:
        """See :meth:`Basis.of_columns`."""
        return self._whitener.combined(coefficients)

    def sums(self, values: Any) -> Floats:
        """See :meth:`Basis.sums`."""
        return self._whitener.sums(self._columns @ values)

    def combined(self, coefficients: Floats) -> Floats:
        """See :meth:`Basis.combined`."""
        return self._rows @ self._whitener.combined(coefficients)

    def solved(self, weights: Floats, ridge: float, sums: Floats) -> Floats:
        """See :meth:`Basis.solved`. The block of the columns apart is diagonal, and goes first."""
        own = self._whitener
        gram = inner_products(self._rows, weights)
        diagonal = own.scales**2 * gram.diagonal()[own.apart]
        border, corner = np.split(own.sums(gram @ own.rest), [diagonal.size])
        ridge *= 1 + diagonal.sum() + corner.trace()
        diagonal += ridge
        first, second = np.split(sums, [diagonal.size])
        shares = border.T / diagonal
        corner += ridge * np.eye(len(corner)) - shares @ border
        second = np.linalg.solve(corner, second - shares @ first)
        return np.append((first - border @ second) / diagonal, second)


def basis_of(columns: Any, weights: Floats) -> Basis | WideBasis:
    """Whichever suits the ``columns``."""
    is_wide = not isinstance(columns, np.ndarray) and columns.shape[1] > FEW_UNKNOWNS
    return (WideBasis if is_wide else Basis)(columns, weights)
