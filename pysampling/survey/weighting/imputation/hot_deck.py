"""Imputation by random donors, as a link."""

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
from ...values.alternatives import Draws, as_column, as_floats, as_table, holds_amounts
from ...values.roles import ModelErrors, RandomImputation, ValuesJacobian, with_gaps_as_choices
from .amounts_link import InGroups


@dataclass(frozen=True, eq=False)
class HotDeck(InGroups, RandomImputation):
    """The weighted random hot deck (Rao and Shao 1992).

    An imputed row keeps the mean μ of its group. Its w (v - μ) came from its donor, and moves
    there, so that the design's estimator sees each answer once with all the weight that it carries.
    That estimator leaves the sum of share × the square, over what each donor has got and each
    imputed row has given. With a figure's derivative G by the values, G (y - μ) moves.
    """

    kind = "donation"
    advice_for_amounts = (
        "impute by method='regression', with that column in using. Classes of it in by only lessen "
        "the bias"
    )

    #: The donor of each imputed row.
    donors: Ints
    #: The column with its gaps; None in a file from before version 3.
    answers: pd.Series | None

    @cached_property
    def _completed(self) -> pd.Series:
        assert self.answers is not None
        sources = np.arange(self.before.size)
        sources[self.is_imputed] = self.donors
        return self.answers.iloc[sources]

    @property
    def sources_of_gaps(self) -> Ints:
        return self.donors

    @property
    def has_draws(self) -> bool:
        return self.answers is not None

    @cached_property
    def draws(self) -> Draws | None:
        if self.answers is None:
            return None
        gaps, pool = np.flatnonzero(self.is_imputed), np.flatnonzero(self.took_part)
        return Draws.from_pool(self._completed, gaps, pool, self.groups, self.before)

    def _means(self, values: Floats, rows: Mask) -> Floats:
        """For each row, the weighted mean over the ``rows`` of its group."""
        weights = self.before * rows
        sizes = np.bincount(self.groups, weights).clip(min=1e-300)
        return (np.bincount(self.groups, weights * values) / sizes)[self.groups]

    @cached_property
    def _residuals(self) -> tuple[Floats, Floats]:
        """y - μ, and its standard deviation in the row's group."""
        y = np.where(self.took_part, as_floats(self._completed), 0)
        residuals = (y - self._means(y, self.took_part)) * self.took_part
        return residuals, np.sqrt(self._means(residuals**2, self.is_observed))

    @property
    def effects(self) -> Any:
        return sparse.diags(self._residuals[0] * self.is_imputed, format="csr")

    @cached_property
    def errors(self) -> ModelErrors:
        """A gap's own draw stands for the error of its unknown answer."""
        residuals, deviations = self._residuals
        ratios = np.divide(
            residuals, deviations, out=np.zeros(residuals.size), where=deviations > 0
        )
        seen = np.where(self.is_observed & (deviations > 0), ratios, np.nan)
        return ModelErrors(seen, np.where(self.is_imputed & (deviations > 0), -ratios, 1))

    @cached_property
    def values_jacobian(self) -> ValuesJacobian | None:
        if self.answers is None or not holds_amounts(self.answers):
            return None
        residuals, deviations = self._residuals
        gaps = np.flatnonzero(self.is_imputed)
        factors = self._leverage_factors[gaps]

        def moving(to_donors: Floats, from_gaps: Floats) -> Map:
            places = np.append(self.donors, gaps), np.tile(gaps, 2)
            entries = np.append(to_donors, -from_gaps)
            return Map(sparse.csr_matrix((entries, places), (self.before.size,) * 2))

        drawn, errors = residuals[gaps], factors * deviations[gaps]
        by_weights = moving(factors * drawn / self.before[self.donors], drawn / self.before[gaps])
        by_draws = {name: moving(-s[self.donors], -s[gaps]) for name, s in self.shifts.items()}
        return ValuesJacobian({}, by_weights, moving(errors, errors), by_draws=by_draws)

    @cached_property
    def _leverage_factors(self) -> Floats:
        """√(r / (r - 1)) for each imputed row, with the r respondents of its group."""
        counts = np.bincount(self.groups, self.is_observed)[self.groups].clip(min=2)
        return self.is_imputed * np.sqrt(counts / (counts - 1))

    @cached_property
    def _to_donors(self) -> Any:
        rows = np.flatnonzero(self.is_imputed)
        entries = (self._leverage_factors * self.before)[rows] / self.before[self.donors]
        return sparse.csr_matrix((entries, (self.donors, rows)), (self.before.size,) * 2)

    @property
    def jacobian_of_effects(self) -> Jacobian:
        staying = self._to_donors + sparse.diags(~self.is_imputed * 1.0)
        given = self._to_donors + sparse.diags(self._leverage_factors)
        return Jacobian(Map(staying.tocsr()), Map(given.tocsr()))

    def jacobian(self, stage: int) -> Jacobian:
        """The same for v - β, where β is each group's μ."""
        moving = self.jacobian_of_effects
        moved_means = self._to_donors @ self._by_group(self.is_imputed)
        weights = self.before * self.took_part
        totals = np.bincount(self.groups, weights).clip(min=1e-300)
        return Jacobian(
            earlier=Map(moving.earlier.direct, moved_means - self._by_group(self.is_imputed)),
            residuals=Map(
                moving.residuals.direct, moved_means + self._by_group(self._leverage_factors)
            ),
            reader=self._by_group(weights / totals[self.groups]),
        )

    def variance(self, level: Level, remaining: RemainingVariance) -> Variance:
        form = QuadraticForm.of(sparse.diags(self.before * np.sqrt(remaining.shares[-1])))
        has_gaps = np.bincount(self.groups, self.is_imputed)[self.groups] > 0
        return Variance(form, with_gaps_as_choices(remaining, level, has_gaps & self.is_observed))

    def record(self) -> dict[str, Any]:
        return super().record() | {"donors": self.donors, "answers": as_table(self.answers)}

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> HotDeck:
        drawn: list[Any] = [record["donors"], as_column(record.get("answers"))]
        return cls(*[*cls._common(record, level), *drawn], **cls._optional(record))
