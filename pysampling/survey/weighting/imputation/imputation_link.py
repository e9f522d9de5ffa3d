"""Imputed categories as a link. It leaves the weights as they are, but its values hang on them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ...._lazy import pd, sparse
from ....variance.quadratic import QuadraticForm
from ...jacobian import Jacobian, Map
from ...link import Level, RemainingVariance, Variance
from ...values.alternatives import Draws, as_column, as_table
from ...values.roles import RandomImputation, with_gaps_as_choices


@dataclass(frozen=True, eq=False)
class Imputing(RandomImputation):
    """The calibrated imputation of categories.

    With β = ``right``' v, the derivative by the weights is v + ``left`` β. The variance that the
    design's estimator does not hold is the sum of the squares of ``direct`` v + ``shared`` β.
    """

    kind = "imputation"
    tells_columns_apart = True

    left: Any
    right: Any
    direct: Any
    shared: Any
    before: Floats
    #: The completed column; None in a file from before version 3.
    values: pd.Series | None

    @property
    def cells(self) -> Ints:
        return np.zeros(self.before.size, dtype=np.int64)

    @property
    def values_jacobian(self) -> None:
        return None

    @property
    def has_draws(self) -> bool:
        return self.values is not None

    @cached_property
    def draws(self) -> Draws | None:
        """The Jacobian compares the gaps' effects, so all are taken from the same mean."""
        if self.values is None:
            return None
        gaps = np.flatnonzero(self.gaps)
        pool = np.flatnonzero(self.took_part & self.values.notna().to_numpy())
        return Draws.from_pool(self.values, gaps, pool, self.cells, self.before)

    @property
    def took_part(self) -> Mask:
        return np.diff(self.left.indptr) + np.diff(self.right.indptr) > 0

    @property
    def gaps(self) -> Mask:
        return np.diff(self.direct.tocsc().indptr) > 0

    def jacobian(self, stage: int) -> Jacobian:
        return Jacobian(Map(fitted=-self.left), Map(self.direct, -self.shared), self.right)

    def variance(self, level: Level, remaining: RemainingVariance) -> Variance:
        """The plain sum of squares: the residuals have their shares already."""
        form = QuadraticForm.of(sparse.eye(self.direct.shape[0]))
        moves = np.asarray(abs(self.left).sum(axis=1)).ravel() > 1e-9
        return Variance(form, with_gaps_as_choices(remaining, level, moves), by_row=False)

    def record(self) -> dict[str, Any]:
        return {
            "columns": self.columns,
            "using": self.using,
            "left": self.left,
            "right": self.right,
            "own": self.direct,
            "shared": self.shared,
            "values": as_table(self.values),
        }

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> Imputing:
        matrices = record["left"], record["right"], record["own"], record["shared"]
        return cls(
            record["columns"],
            record["using"],
            *matrices,
            level.weights,
            as_column(record.get("values")),
        )
