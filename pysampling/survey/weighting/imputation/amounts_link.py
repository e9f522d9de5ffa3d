"""Imputed amounts as links: predictions from a fit in each group, and values of random donors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ...._lazy import sparse
from ...._linear import indicator_matrix, scale_rows, sparse_whitener
from ....errors import InputError
from ....estimation.separation import separated
from ....variance.quadratic import QuadraticForm, Variables
from ...chain import Chain
from ...jacobian import Jacobian, Map
from ...link import ByValues, Detour, Level, RemainingVariance, ValuesLink, Variance
from .imputation_link import Filling, with_gaps_as_choices


@dataclass(frozen=True, eq=False)
class _InGroups(Filling):
    """Arrays have an entry for each row. A row that takes no part has neither flag."""

    argument_for_cells = "by"

    before: Floats
    groups: Ints
    is_observed: Mask
    is_imputed: Mask

    @property
    def took_part(self) -> Mask:
        return self.is_observed | self.is_imputed

    @property
    def gaps(self) -> Mask:
        return self.is_imputed

    def _by_group(self, values: Any) -> Any:
        """Rows by groups, with each row's value under its group."""
        return indicator_matrix(self.groups, values * 1.0, int(self.groups.max()) + 1)

    def record(self) -> dict[str, Any]:
        return {
            "columns": self.columns,
            "using": self.using,
            "groups": self.groups,
            "observed": self.is_observed,
            "imputed": self.is_imputed,
        }

    @staticmethod
    def _common(record: dict[str, Any], level: Level) -> list[Any]:
        flags = record["observed"], record["imputed"]
        return [record["columns"], record["using"], level.weights, record["groups"], *flags]


@dataclass(frozen=True, eq=False)
class Fit:
    """The predictions are ``basis`` ``terms``' (w y) over the respondents. Both are sparse, with
    columns for each group. The other arrays have an entry for each row."""

    basis: Any
    terms: Any
    #: What makes up for a residual's leverage.
    corrections: Floats
    #: The standard deviation σ of the model's error, and e / σ where all values were answered.
    deviations: Floats
    standardised: Floats
    #: The coefficient of each predictor that holds predictions itself.
    coefficients: dict[Any, Floats]


@dataclass(frozen=True, eq=False)
class Predicting(_InGroups, ValuesLink):
    """Imputation by the mean, a ratio or a regression (Kim and Rao 2009).

    With G the derivative of a figure by the column's values, a respondent's value moves the figure
    through the fit by w c, where c = ``terms`` ``basis``' G over the gaps. So the derivative by its
    weight gains c e. Against complete data, the figure is off by w c times a respondent's error,
    and by -G times that of a gap.

    A figure that does not know G gets a detour. That reads each group's G / w as the slope of the
    figure's own derivative on e among the respondents.
    """

    kind = "prediction"

    #: The sparse columns of the model and a constant, each within one group.
    model: Any
    values: Floats
    #: e, c e, and c² e² or σ²; the last two are corrected for leverage.
    residuals: Floats
    influence: Floats
    squares: Floats
    #: None in a file from before version 3.
    fit: Fit | None

    @property
    def has_derivative(self) -> bool:
        return self.fit is not None

    @property
    def standardised_errors(self) -> Floats | None:
        return None if self.fit is None else self.fit.standardised

    @cached_property
    def _maps(self) -> tuple[Any, Map, Map, dict[Any, Map]]:
        """What reads ``basis``' G, and the maps to the derivatives by weights, errors, sources."""
        fit = self.fit
        assert fit is not None
        per_weight = np.divide(
            1, self.before, out=np.zeros(self.before.size), where=self.is_observed
        )
        by_weights = Map(
            (fit.corrections - 1) * self.residuals * per_weight,
            scale_rows(fit.terms, -fit.corrections * self.residuals),
        )

        def against_complete_data(factors: Floats) -> Map:
            of_respondents = scale_rows(fit.terms, -factors * self.before * self.is_observed)
            return Map(-factors * self.is_imputed, of_respondents)

        # A larger predictor is a smaller error.
        by_sources = {name: against_complete_data(-b) for name, b in fit.coefficients.items()}
        reader = scale_rows(fit.basis, self.is_imputed.astype(np.float64))
        return reader, by_weights, against_complete_data(fit.deviations), by_sources

    def by_values(self, slopes: Variables) -> ByValues:
        reader, by_weights, by_errors, by_sources = self._maps
        sums = slopes.products_with(reader)
        return ByValues(
            {name: source.of(slopes, sums) for name, source in by_sources.items()},
            by_weights.of(slopes, sums),
            by_errors.of(slopes, sums),
        )

    @cached_property
    def _separated_model(self) -> Any:
        return separated(self.model, self.before * self.is_observed)

    def jacobian(self, stage: int) -> Jacobian:
        return Jacobian(Map())

    def detour(self, ancestors: Ints, weights: Floats, remaining: RemainingVariance) -> Detour:
        groups = self._by_group(np.ones(self.groups.size))[ancestors]
        sizes = np.abs(weights) * self.is_observed[ancestors]
        values = self.values[ancestors]
        residuals = self.residuals[ancestors]
        # What the model explains in v must not pass for a slope, on whichever rows are left.
        model = self._separated_model[ancestors]
        slopes = sparse_whitener(model, sizes).solved(model.T @ (sizes * residuals))
        free = residuals - model @ slopes
        is_lost = groups.T @ (sizes * free**2) < 1e-16 * (groups.T @ (sizes * residuals**2))
        instruments = sizes * np.where(groups @ is_lost, residuals, free)
        divisors = groups.T @ (instruments * values)
        scales = np.divide(1, divisors, out=np.zeros(divisors.size), where=divisors != 0)
        reader = scale_rows(groups, instruments * (groups @ scales))
        influence, factors = self._of_total(
            np.bincount(ancestors, weights, self.groups.size).astype(np.float64), remaining
        )
        return Detour(reader, self._by_group(influence), factors)

    def _of_total(self, weights: Floats, remaining: RemainingVariance) -> tuple[Floats, Floats]:
        """For the column's total under the later ``weights``: the derivative by the weights of the
        fit, and by what factor each group's error has grown with those weights."""

        def ratios(now: Floats, then: Floats) -> Floats:
            sums = [np.bincount(self.groups, values) for values in (now, then)]
            return np.divide(sums[0], sums[1], out=np.zeros(sums[0].size), where=sums[1] != 0)

        if self.fit is None:  # all that an older file can tell
            factors = ratios(weights * self.is_imputed, self.before * self.is_imputed)
            return self.influence * factors[self.groups], factors
        passed = self.by_values(Variables.of(sparse.csr_matrix(weights[:, None])))
        assert passed.by_weights is not None and passed.by_errors is not None
        errors = passed.by_errors.whole()[:, 0] * np.nan_to_num(self.fit.standardised, nan=1)
        shares = remaining.shares[-1]
        factors = np.sqrt(ratios(shares * errors**2, shares * self.before**2 * self.squares))
        return passed.by_weights.whole()[:, 0], factors

    def variance(self, level: Level, remaining: RemainingVariance) -> Variance:
        sums = np.bincount(self.groups, remaining.shares[-1] * self.before**2 * self.squares)
        form = QuadraticForm.of(sparse.diags(np.sqrt(sums)))
        return Variance(
            form, with_gaps_as_choices(remaining, level, self.influence != 0), by_row=False
        )

    def record(self) -> dict[str, Any]:
        return super().record() | {
            "model": self.model,
            "values": self.values,
            "residuals": self.residuals,
            "influence": self.influence,
            "squares": self.squares,
            "fit": self.fit and vars(self.fit),
        }

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> Predicting:
        own = [record[key] for key in ("model", "values", "residuals", "influence", "squares")]
        own.append(Fit(**record["fit"]) if record.get("fit") else None)
        return cls(*[*cls._common(record, level), *own])


@dataclass(frozen=True, eq=False)
class HotDeck(_InGroups):
    """Imputation by random donors. It serves any function of the imputed column.

    An imputed row keeps the mean μ of its group. Its w (v - μ) came from its donor, and moves
    there, so that the design's estimator sees each answer once with all the weight that it carries.
    That estimator leaves the sum of share × the square, over what
    each donor has got and each imputed row has given.
    """

    kind = "donation"

    #: The donor of each imputed row.
    donors: Ints

    @cached_property
    def _leverage_factors(self) -> Floats:
        """√(r / (r - 1)) for each imputed row, with the r respondents of its group."""
        counts = np.bincount(self.groups, self.is_observed)[self.groups].clip(min=2)
        return self.is_imputed * np.sqrt(counts / (counts - 1))

    def jacobian(self, stage: int) -> Jacobian:
        """β is each group's μ."""
        rows = np.flatnonzero(self.is_imputed)
        entries = (self._leverage_factors * self.before)[rows] / self.before[self.donors]
        to_donors = sparse.csr_matrix((entries, (self.donors, rows)), (self.before.size,) * 2)
        moved_means = to_donors @ self._by_group(self.is_imputed)
        weights = self.before * self.took_part
        totals = np.bincount(self.groups, weights).clip(min=1e-300)
        staying = to_donors + sparse.diags(~self.is_imputed * 1.0)
        given = to_donors + sparse.diags(self._leverage_factors)
        return Jacobian(
            earlier=Map(staying.tocsr(), moved_means - self._by_group(self.is_imputed)),
            residuals=Map(given.tocsr(), moved_means + self._by_group(self._leverage_factors)),
            reader=self._by_group(weights / totals[self.groups]),
        )

    def variance(self, level: Level, remaining: RemainingVariance) -> Variance:
        form = QuadraticForm.of(sparse.diags(self.before * np.sqrt(remaining.shares[-1])))
        has_gaps = np.bincount(self.groups, self.is_imputed)[self.groups] > 0
        return Variance(form, with_gaps_as_choices(remaining, level, has_gaps & self.is_observed))

    def record(self) -> dict[str, Any]:
        return super().record() | {"donors": self.donors}

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> HotDeck:
        return cls(*[*cls._common(record, level), record["donors"]])


def require_spread(chain: Chain, names: list[Any], action: str) -> None:
    """A later link cannot follow the variance of predictions that it takes as known."""
    for link in chain.of_kind(Predicting):
        if link.imputed_column in chain.with_origins(names):
            raise InputError(
                f"{link.imputed_column!r} holds predictions, whose variance would be lost if you "
                f"{action}: impute it by method='donor'"
            )


def mixes_imputations(chain: Chain) -> bool:
    """An amount's link takes all of a figure's residual for its own, so it must be alone."""
    return len(chain.imputed) > 1 and bool(chain.of_kind(_InGroups))
