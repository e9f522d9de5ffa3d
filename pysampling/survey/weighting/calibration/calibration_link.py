"""A calibration as a link (Deville and Särndal 1992)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Mask

from ...._linear import Whitener, scale_rows, sparse_whitener
from ....variance.quadratic import QuadraticForm
from ...jacobian import Jacobian, Map
from ...link import Level, Link, Phase, RemainingVariance, Ties, Variance, sums_by_unit


@dataclass(frozen=True, eq=False)
class Calibrating(Link):
    """A calibration on the sparse ``x``, which maps the weights w to g(w) w.

    Where v is the derivative by the new weights, that by the old ones is g (v - X β), with the
    regression coefficients β = (X' W X)⁻ X' W v. Where the rows of a unit share one factor, the
    regression is on the unit's means of X.
    """

    kind = "calibration"
    fixes_totals = True

    x: Any
    #: The weights before the link, and the factors g that it applies.
    before: Floats
    factors: Floats
    columns: list[Any]
    #: Where the totals show that the frame was itself only a part of the population.
    phase: Phase | None = None
    #: The rows that keep their weights, and so take no part in W.
    is_fixed: Mask | None = None
    means: Any = None
    #: Where totals are shares of the weights' own sum, their derivative T by those. It adds T β.
    moving: Any = None
    #: The inverse of each row's model variance, which multiplies its weight in W.
    precisions: Floats | None = None

    @property
    def used_columns(self) -> list[Any]:
        return self.columns

    def carry(self, level: Level) -> Level:
        return level.scaled(self.factors)

    @property
    def regressors(self) -> Any:
        """The columns that the factors hang on."""
        return self.x if self.means is None else self.means

    @property
    def _free_weights(self) -> Floats:
        weights = self.before if self.precisions is None else self.before * self.precisions
        return weights if self.is_fixed is None else weights * ~self.is_fixed

    @cached_property
    def whitener(self) -> Whitener:
        """T with T T' = (X' W X)⁻."""
        return sparse_whitener(self.regressors, self._free_weights)

    def jacobian(self, stage: int) -> Jacobian:
        residuals = Map(self.factors, scale_rows(self.x, self.factors))
        return Jacobian(
            earlier=residuals
            if self.moving is None
            else Map(self.factors, residuals.fitted - self.moving),
            residuals=residuals,
            reader=scale_rows(self.regressors, self._free_weights),
            whitener=self.whitener,
            refits_weights=True,
        )

    def variance(self, level: Level, remaining: RemainingVariance) -> Variance:
        """m / (m - 1) Σ share (1 - chance) (w g e)², over the m units of the ``phase``."""
        if self.phase is None:
            return Variance(None, remaining)
        roots = sums_by_unit(self.phase.units, self.scales(remaining.shares[self.phase.depth]))
        count = max(roots.shape[0], 2)
        form = QuadraticForm.of(roots * np.sqrt(count / (count - 1)))
        return Variance(form, self.phase.entered(remaining, level))

    def scales(self, shares: Floats) -> Floats:
        """What turns a row's residual into its root."""
        assert self.phase is not None
        return self.before * np.sqrt(shares * (1 - self.phase.chances))

    def tie_to(self, twin: Calibrating, ties: Ties) -> None:
        """A frame lacks the same part of the population in both waves."""
        ties.as_lasting([self, twin])

    def record(self) -> dict[str, Any]:
        return {
            "model": self.x,
            "factors": self.factors,
            "columns": self.columns,
            "phase": self.phase and self.phase.record(),
            "fixed": self.is_fixed,
            "means": self.means,
            "moving": self.moving,
            "precisions": self.precisions,
        }

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> Calibrating:
        phase = record["phase"] and Phase.from_record(record["phase"])
        return cls(
            record["model"],
            level.weights,
            record["factors"],
            record["columns"],
            phase,
            record["fixed"],
            record["means"],
            record.get("moving"),
            record.get("precisions"),
        )
