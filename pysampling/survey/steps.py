"""The steps that change weights, and the derivatives through which the variance follows them.

A step maps weights w to g(w) w. Where v is the derivative of an estimate by the new weights, that
by the old ones is g v - L β, with the regression coefficients β = (X' W X)⁻ M' v (Deville 1999).
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Mask

from .._lazy import sparse
from .._linear import scale_rows, sparse_whitener
from ..variance.quadratic import Columns, QuadraticForm


@dataclass(frozen=True, eq=False)
class Step:
    """A calibration on the sparse ``x`` or, with ``chances`` to respond, an adjustment on it."""

    x: Any
    #: The weights before the step, and the factors that it applies.
    before: Floats
    factors: Floats
    chances: Floats | None = None
    #: The columns that a calibration has used.
    columns: list[Any] = field(default_factory=list)

    @property
    def responded(self) -> Mask:
        """Which rows have a weight after the step."""
        return self.factors != 0

    @cached_property
    def _parts(self) -> tuple[Any, Any, Any]:
        """L, M, and T with T T' = (X' W X)⁻."""
        if self.chances is None:
            left, right, weights = self.factors, self.before, self.before
        else:  # the score of a logistic model (Kim and Kim 2007); groups are a special case
            left = self.responded - self.chances
            right = self.before * self.factors * (1 - self.chances)
            weights = self.before * self.chances * (1 - self.chances)
        return scale_rows(self.x, left), scale_rows(self.x, right), sparse_whitener(self.x, weights)

    def _coefficients(self, values: Columns) -> Floats:
        _, right, transform = self._parts
        return transform @ (transform.T @ values.products_with(right))

    def backward(self, values: Columns) -> tuple[Columns, Columns | None]:
        """The derivatives by the weights before the step; and for nonresponse, the residuals
        whose squares are the variance of that second phase."""
        coefficients = self._coefficients(values)
        earlier = values.scaled(self.factors).less(self._parts[0], coefficients)
        if self.chances is None:
            return earlier, None
        residuals = values.less(scale_rows(self.x, self.chances), coefficients)
        return earlier, residuals.scaled(self._response_scales)

    @property
    def _response_scales(self) -> Floats:
        assert self.chances is not None
        return self.before * self.factors * np.sqrt(1 - self.chances)

    def forward(self, changes: Floats, noise: Floats | None) -> Floats:
        """The transpose of :meth:`backward`: what ``changes`` of the weights before the step, and
        the second phase's ``noise``, do to the weights after it."""
        left, right, transform = self._parts
        direct, sums = self.factors[:, None] * changes, left.T @ changes
        if noise is not None:
            noise = self._response_scales[:, None] * noise
            direct += noise
            sums += scale_rows(self.x, self.chances).T @ noise  # type: ignore[arg-type]
        return direct - right @ (transform @ (transform.T @ sums))


@dataclass(frozen=True, eq=False)
class Imputing:
    """The imputation of ``columns[0]`` with the others, which leaves the weights as they are.

    With β = ``right``' v, the derivative by the weights is v + ``left`` β. The variance that the
    design's estimator does not hold is the sum of the squares of ``own`` v + ``shared`` β.
    """

    columns: list[Any]
    left: Any
    right: Any
    own: Any
    shared: Any

    def backward(self, values: Columns) -> tuple[Columns, Floats]:
        """The derivatives by the weights, and the variances of the second phase."""
        coefficients = values.products_with(self.right)
        residuals = Columns(self.own @ values.own, self.own @ values.shared, values.coefficients)
        squares = QuadraticForm.of(sparse.eye(self.own.shape[0]))
        variances = squares.values(residuals.less(self.shared, -coefficients))
        return values.less(self.left, -coefficients), variances

    def forward(self, changes: Floats, noise: Floats) -> Floats:
        """The transpose of :meth:`backward`."""
        sums = self.left.T @ changes + self.shared.T @ noise
        return changes + self.own.T @ noise + self.right @ sums
