"""Nonresponse as a phase of sampling.

The chances p come from a weighted logistic regression on X, of which groups are a special case.
With r = 1 for a respondent, the derivative v by the new weights gives

    fit = p X β,  e = v - fit,  β = (Σ w p (1 - p) x x')⁻ Σ r w (1 - p) x v / p,

and that by the old weights is fit + r e / p. The estimators of the earlier links then hold a part
of the variance of responding, and this link adds Σ share (1 - p) (w e / p)² over its units.

Residuals from a fit are too small by their leverage h, which in a group of r equal respondents is
1 / r. So the sum here divides by 1 - h, and the earlier links get e times √((1 - p h) / (1 - h)).
For groups within strata that is the unbiased estimator of Särndal, Swensson and Wretman (1992,
Section 15.6). A stage that samples within the units, or across them, gets e times √p: its part
would otherwise be counted twice.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Mask

from ..._lazy import sparse
from ..._linear import Whitener, scale_rows, sparse_whitener
from ...errors import InfeasibleError
from ...estimation.logit import fit_logit, softmax
from ...estimation.separation import separated
from ...variance.quadratic import QuadraticForm
from ..jacobian import Jacobian, Map
from ..link import Level, Link, Phase, RemainingVariance, Ties, Variance, sums_by_unit

#: A model can give a respondent a leverage of 1 or more although its residual is not 0.
_MOST_LEVERAGE = 0.9
#: Below this chance to respond, no respondent can stand for a unit.
LEAST_CHANCE = 1e-4


def fitted_chances(x: Any, kept: Mask, weights: Floats) -> Floats:
    """By a weighted logistic regression on the sparse ``x``."""
    if weights.min() < 0:
        raise InfeasibleError("a weight is negative, which a model of response cannot take")
    return softmax(x @ fit_logit(x, np.column_stack([~kept, kept]) * 1.0, weights))[:, 1]


@dataclass(frozen=True, eq=False)
class Response(Link):
    """An adjustment on the sparse ``x``, whose rows are 0 for units that take no part."""

    kind = "response"

    x: Any
    #: The weights before the step, and its factors: 1 / chance, or 0 for a nonrespondent.
    before: Floats
    factors: Floats
    phase: Phase
    #: The columns that name its units; none if those are the rows.
    unit: list[Any]
    #: The number of stages before the link.
    stage_count: int

    @property
    def first_stage_within(self) -> int | None:
        return self.phase.depth if self.phase.depth < self.stage_count else None

    def carry(self, level: Level) -> Level:
        return replace(level.scaled(self.factors), is_active=level.is_active & (self.factors > 0))

    def _chances_under(self, weights: Floats) -> Floats:
        rows = np.flatnonzero(np.diff(self.x.indptr) * weights)
        x, kept, sizes = self.x[rows], self.factors[rows] > 0, weights[rows]
        chances = np.ones(weights.size)
        if x.nnz == rows.size and (x.data == 1).all():  # groups
            chances[rows] = (x @ (x.T @ (sizes * kept))) / (x @ (x.T @ sizes))
        else:
            chances[rows] = fitted_chances(x, kept, sizes)
        if not (chances >= LEAST_CHANCE).all():
            raise InfeasibleError("some nonrespondents have no respondent to stand for them")
        return chances

    def on_replicate(self, weights: Floats, counts: Floats) -> Floats:
        """A replicate's ``weights`` after the same adjustment."""
        return weights * (self.factors > 0) / self._chances_under(weights)

    def after(self, level: Level) -> Response:
        phase = replace(self.phase, chances=self._chances_under(level.weights))
        factors = (self.factors > 0) / phase.chances
        return replace(self, before=level.weights, factors=factors, phase=phase)

    @cached_property
    def _whitener(self) -> Whitener:
        """T with T T' = (Σ w p (1 - p) x x')⁻."""
        chances = self.phase.chances
        return sparse_whitener(self.x, self.before * chances * (1 - chances))

    @cached_property
    def _leverages(self) -> Floats:
        """For each row, how much its unit's own value weighs in that unit's fit."""
        by_row = self.before * (1 - self.phase.chances) * self._whitener.squares(self.x)
        return np.where(
            self.factors > 0, np.bincount(self.phase.units, by_row)[self.phase.units], 0.0
        )

    @cached_property
    def is_lone(self) -> Mask:
        """Which rows belong to the only respondent of a group, whose residual is 0."""
        return np.abs(self._leverages - 1) < 1e-7

    @cached_property
    def _free(self) -> Floats:
        """1 - h."""
        return np.where(self.is_lone, 1.0, 1 - self._leverages.clip(max=_MOST_LEVERAGE))

    def jacobian(self, stage: int) -> Jacobian:
        """The residuals are e. A lone respondent keeps its value."""
        chances = self.phase.chances
        if stage >= self.phase.depth:
            factors = self.factors * np.sqrt(chances)
        else:
            factors = self.factors * np.sqrt((1 - chances * (1 - self._free)) / self._free)
        return Jacobian(
            earlier=Map(factors, scale_rows(self.x, chances * (factors - 1))),
            residuals=Map(fitted=scale_rows(self.x, chances * ~self.is_lone)),
            reader=scale_rows(self.x, self.before * self.factors * (1 - chances)),
            whitener=self._whitener,
            refits_weights=True,
        )

    def variance(self, level: Level, remaining: RemainingVariance) -> Variance:
        form = self._form(remaining.shares[self.phase.depth], remaining.lone_rule)
        return Variance(form, self.phase.entered(remaining, level))

    def scales(self, shares: Floats) -> Floats:
        """What turns a row's residual into its root; 0 for a lone respondent."""
        spreads = np.sqrt(shares * (1 - self.phase.chances) / self._free)
        return self.before * self.factors * spreads * ~self.is_lone

    def _form(self, shares: Floats, rule: str | None) -> QuadraticForm:
        """Σ share (1 - p) (w e / p)² / (1 - h). Lone respondents count as lone strata do."""
        weights = self.before * self.factors
        units = self.phase.units
        form = QuadraticForm.of(sums_by_unit(units, self.scales(shares)))
        if rule == "certainty" or not self.is_lone.any():
            return form
        roots = sums_by_unit(units, weights * self.is_lone)
        count = roots.shape[0]
        if count == 1:
            return QuadraticForm.sum_of([form, QuadraticForm.of(roots)])
        mean = sparse.csr_matrix(np.full((count, 1), count**-0.5))
        return QuadraticForm.sum_of(
            [form, QuadraticForm(roots * np.sqrt(count / (count - 1)), mean)]
        )

    @property
    def twin_key(self) -> Any:
        return self.kind, self.phase.depth

    def tie_to(self, twin: Response, ties: Ties) -> None:
        ties.by_response([self, twin])

    def record(self) -> dict[str, Any]:
        return {
            "model": self.x,
            "factors": self.factors,
            "phase": self.phase.record(),
            "unit_columns": self.unit,
        }

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> Response:
        return cls(
            x=separated(record["model"], level.weights),  # older files have the raw columns
            before=level.weights,
            factors=record["factors"],
            phase=Phase.from_record(record["phase"]),
            unit=record["unit_columns"],
            stage_count=len(level.stages),
        )
