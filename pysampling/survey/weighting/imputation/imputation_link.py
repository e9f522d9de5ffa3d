"""An imputation as a link. It leaves the weights as they are, but its values hang on them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from rcompat.arrays import Mask

from ...._lazy import sparse
from ....variance.quadratic import QuadraticForm
from ...jacobian import Jacobian, Map
from ...link import Level, Link, Phase, RemainingVariance, Ties, Variance


@dataclass(frozen=True, eq=False)
class Filling(Link):
    """Any imputation of ``columns[0]`` with the others."""

    #: The argument of ``impute`` that takes the columns of domains.
    argument_for_cells: ClassVar[str] = "using"

    columns: list[Any]
    #: The terms of its model: columns, or tuples of crossed columns.
    using: list[Any]

    @property
    def used_columns(self) -> list[Any]:
        return self.columns

    @property
    def imputed_column(self) -> Any:
        return self.columns[0]

    def tie_to(self, twin: Filling, ties: Ties) -> None:
        ties.by_gaps([self, twin])

    @property
    def took_part(self) -> Mask:
        """Which rows of its level gave or got a value."""
        raise NotImplementedError

    @property
    def gaps(self) -> Mask:
        """Which of them got one."""
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class Imputing(Filling):
    """The calibrated imputation of categories.

    With β = ``right``' v, the derivative by the weights is v + ``left`` β. The variance that the
    design's estimator does not hold is the sum of the squares of ``own`` v + ``shared`` β.
    """

    kind = "imputation"

    left: Any
    right: Any
    own: Any
    shared: Any

    @property
    def took_part(self) -> Mask:
        return np.diff(self.left.indptr) + np.diff(self.right.indptr) > 0

    @property
    def gaps(self) -> Mask:
        return np.diff(self.own.tocsc().indptr) > 0

    def jacobian(self, stage: int) -> Jacobian:
        return Jacobian(Map(fitted=-self.left), Map(self.own, -self.shared), self.right)

    def variance(self, level: Level, remaining: RemainingVariance) -> Variance:
        """The plain sum of squares: the residuals have their shares already."""
        form = QuadraticForm.of(sparse.eye(self.own.shape[0]))
        moves = np.asarray(abs(self.left).sum(axis=1)).ravel() > 1e-9
        return Variance(form, with_gaps_as_choices(remaining, level, moves), by_row=False)

    def record(self) -> dict[str, Any]:
        return {
            "columns": self.columns,
            "using": self.using,
            "left": self.left,
            "right": self.right,
            "own": self.own,
            "shared": self.shared,
        }

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> Imputing:
        matrices = record["left"], record["right"], record["own"], record["shared"]
        return cls(record["columns"], record["using"], *matrices)


def with_gaps_as_choices(
    remaining: RemainingVariance, level: Level, moves: Mask
) -> RemainingVariance:
    """A row that ``moves`` the imputed values counts as chosen by chance, even in a
    census. Other columns have no gaps, so the shares stay."""
    rows = np.arange(level.weights.size)
    phase = Phase(np.where(moves, 0.0, 1.0), rows, np.zeros_like(rows), len(level.stages))
    return replace(phase.entered(remaining, level), shares=remaining.shares)
