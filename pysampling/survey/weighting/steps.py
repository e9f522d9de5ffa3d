"""The steps after the draw, and the derivatives through which the variance follows them.

Each takes the derivative of an estimate by the weights after it, and gives that by the weights
before it (Deville 1999). A step that is itself random also has residuals, and a quadratic form of
them that is its part of the variance. Replicates run the same way forwards.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ..._lazy import sparse
from ..._linear import scale_rows, sparse_whitener
from ...variance.quadratic import Columns, QuadraticForm
from ..estimates.stage_variance import picker


def sums_by_unit(units: Ints, scales: Floats) -> Any:
    """The sparse matrix that adds up the scaled rows of each unit; a row for each that has any."""
    sums = picker(units, scales, int(units.max()) + 1).T.tocsr()
    sums.eliminate_zeros()
    return sums[np.diff(sums.indptr) > 0]


@dataclass(frozen=True, eq=False)
class Phase:
    """A further random choice among units, each of which is kept with its chance."""

    #: For each row; 1 where it ran no risk.
    chances: Floats
    #: Each row's unit and group, and the number of stages whose units hold those units whole.
    units: Ints
    groups: Ints
    depth: int


@dataclass(frozen=True, eq=False)
class Calibrating:
    """A calibration on the sparse ``x``, which maps the weights w to g(w) w.

    Where v is the derivative by the new weights, that by the old ones is g (v - X β), with the
    regression coefficients β = (X' W X)⁻ X' W v.
    """

    x: Any
    #: The weights before the step, and the factors g that it applies.
    before: Floats
    factors: Floats
    #: The columns that it has used.
    columns: list[Any] = field(default_factory=list)
    #: Where the totals show that the frame was itself only a part of the population.
    phase: Phase | None = None

    @cached_property
    def whitener(self) -> Any:
        """T with T T' = (X' W X)⁻."""
        return sparse_whitener(self.x, self.before)

    @cached_property
    def _parts(self) -> tuple[Any, Any, Any]:
        """g X, W X and T."""
        return scale_rows(self.x, self.factors), scale_rows(self.x, self.before), self.whitener

    def backward(self, values: Columns, stage: int) -> tuple[Columns, Columns]:
        """The derivatives by the weights before the step, which are also its residuals."""
        left, right, transform = self._parts
        coefficients = transform @ (transform.T @ values.products_with(right))
        earlier = values.scaled(self.factors).less(left, coefficients)
        return earlier, earlier

    def form(self, shares: Floats, rule: str | None) -> QuadraticForm | None:
        """m / (m - 1) Σ share (1 - chance) (w g e)², over the m units of the ``phase``."""
        if self.phase is None:
            return None
        scales = self.before * np.sqrt(shares * (1 - self.phase.chances))
        roots = sums_by_unit(self.phase.units, scales)
        count = max(roots.shape[0], 2)
        return QuadraticForm.of(roots * np.sqrt(count / (count - 1)))

    def forward(self, changes: Floats, noise: Floats | None, stage: int) -> Floats:
        """The transpose of :meth:`backward`: what ``changes`` of the weights before the step, and
        ``noise`` on its residuals, do to the weights after it."""
        left, right, transform = self._parts
        changes = changes if noise is None else changes + noise
        sums = left.T @ changes
        return self.factors[:, None] * changes - right @ (transform @ (transform.T @ sums))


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
    #: The terms of its model: columns, or tuples of crossed columns.
    using: list[Any]
    phase: None = None

    def backward(self, values: Columns, stage: int) -> tuple[Columns, Columns]:
        """The derivatives by the weights, and the residuals."""
        coefficients = values.products_with(self.right)
        residuals = Columns(self.own @ values.own, self.own @ values.shared, values.coefficients)
        return values.less(self.left, -coefficients), residuals.less(self.shared, -coefficients)

    def form(self, shares: Floats, rule: str | None) -> QuadraticForm:
        """The plain sum of squares: the residuals have their shares already."""
        return QuadraticForm.of(sparse.eye(self.own.shape[0]))

    def forward(self, changes: Floats, noise: Floats | None, stage: int) -> Floats:
        """The transpose of :meth:`backward`."""
        if noise is None:
            return changes + self.right @ (self.left.T @ changes)
        sums = self.left.T @ changes + self.shared.T @ noise
        return changes + self.own.T @ noise + self.right @ sums
