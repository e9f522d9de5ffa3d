"""Imputation within groups as a link, and that by predictions from a fit in each."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ...._lazy import sparse
from ...._linear import indicator_matrix, scale_rows, sparse_whitener
from ....errors import InputError
from ....estimation.separation import separated
from ....variance.quadratic import QuadraticForm
from ...chain import Chain
from ...jacobian import Jacobian, Map
from ...link import Level, RemainingVariance, Variance
from ...values.roles import (
    Imputation,
    ModelErrors,
    Prediction,
    ValuesJacobian,
    with_gaps_as_choices,
)


@dataclass(frozen=True, eq=False)
class InGroups(Imputation):
    """Arrays have an entry for each row. A row that takes no part has neither flag."""

    argument_for_cells = "by"

    before: Floats
    groups: Ints
    is_observed: Mask
    is_imputed: Mask
    #: By randomly imputed column of labels in the model: what each gap's draw adds to its mean.
    shifts: dict[Any, Floats] = field(default_factory=dict, kw_only=True)

    @property
    def took_part(self) -> Mask:
        return self.is_observed | self.is_imputed

    @property
    def gaps(self) -> Mask:
        return self.is_imputed

    @property
    def cells(self) -> Ints:
        return self.groups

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
            "shifts": self.shifts,
            "rule": self.rule,
        }

    @staticmethod
    def _common(record: dict[str, Any], level: Level) -> list[Any]:
        flags = record["observed"], record["imputed"]
        return [record["columns"], record["using"], level.weights, record["groups"], *flags]

    @staticmethod
    def _optional(record: dict[str, Any]) -> dict[str, Any]:
        return {"shifts": record.get("shifts", {}), "rule": record.get("rule", 0)}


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
    #: For each predictor that is imputed itself, the derivative of the ``basis`` by it.
    directions: dict[Any, Any]
    #: Otherwise the ``terms`` are the ``basis``.
    is_ratio: bool


@dataclass(frozen=True, eq=False)
class Predicting(InGroups, Prediction):
    """Imputation by the mean, a ratio or a regression (Kim and Rao 2009).

    With G the derivative of a figure by the column's values, a respondent's value moves the figure
    through the fit by w c, where c = ``terms`` ``basis``' G over the gaps. So the derivative by its
    weight gains c e. Against complete data, the figure is off by w c times a respondent's error,
    and by -G times that of a gap.
    """

    kind = "prediction"
    advice_for_amounts = "name that column in using, with method='regression'"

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
    def is_exact(self) -> bool:
        return self.fit is not None

    @property
    def errors(self) -> ModelErrors:
        return ModelErrors(self.fit.standardised if self.fit else np.full(self.before.size, np.nan))

    @cached_property
    def _separated_model(self) -> Any:
        return separated(self.model, self.before * self.is_observed)

    @property
    def terms(self) -> tuple[Any, Any]:
        return self._separated_model, self.fit.terms if self.fit else self._by_group(self.took_part)

    @cached_property
    def values_jacobian(self) -> ValuesJacobian:
        if (fit := self.fit) is None:
            return self._by_mean_slopes()
        per_weight = np.divide(
            1, self.before, out=np.zeros(self.before.size), where=self.is_observed
        )

        def against_complete_data(factors: Floats) -> Map:
            of_respondents = scale_rows(fit.terms, -factors * self.before * self.is_observed)
            return Map(-factors * self.is_imputed, of_respondents)

        return ValuesJacobian(
            # A larger predictor is a smaller error.
            by_sources={
                name: against_complete_data(-(direction @ self._coefficients))
                for name, direction in fit.directions.items()
            },
            by_weights=Map(
                (fit.corrections - 1) * self.residuals * per_weight,
                scale_rows(fit.terms, -fit.corrections * self.residuals),
            ),
            by_errors=against_complete_data(fit.deviations),
            by_draws={name: against_complete_data(-shifts) for name, shifts in self.shifts.items()},
            reader=scale_rows(fit.basis, self.is_imputed.astype(np.float64)),
        )

    @cached_property
    def _coefficients(self) -> Floats:
        """Those of the fit's ``basis``."""
        assert self.fit is not None
        return np.asarray(self.fit.terms.T @ (self.before * self.is_observed * self.values))

    def refitted(self, replicates: Floats, sources: dict[Any, Floats]) -> Floats:
        """What a replicate has no respondents for keeps its coefficients."""
        fit, coefficients = self.fit, self._coefficients
        assert fit is not None
        ridge = 1e-11 * sparse.eye(coefficients.size)
        predictions = fit.basis @ coefficients
        changes = np.empty(replicates.shape)
        for number, weights in enumerate(replicates.T):
            basis = fit.basis
            for name in [name for name in fit.directions if name in sources]:
                basis = basis + scale_rows(fit.directions[name], sources[name][:, number])
            weighted = scale_rows(
                fit.terms if fit.is_ratio else basis, weights * self.is_observed
            ).T
            sums = weighted @ (self.values - basis @ coefficients)
            steps = sparse.linalg.spsolve((weighted @ basis + ridge).tocsc(), sums)
            changes[:, number] = (basis @ (coefficients + steps) - predictions) * self.is_imputed
        return changes

    def _by_mean_slopes(self) -> ValuesJacobian:
        """All that an older file can tell: β is the mean G / w over each group's gaps."""
        sizes = np.bincount(self.groups, self.before * self.is_imputed).clip(min=1e-300)
        nothing = np.zeros(self.before.size)
        return ValuesJacobian(
            by_sources={},
            by_weights=Map(nothing, self._by_group(-self.influence)),
            by_errors=Map(nothing, self._by_group(-self.before * np.sqrt(self.squares))),
            reader=self._by_group(self.is_imputed / sizes[self.groups]),
        )

    def jacobian(self, stage: int) -> Jacobian:
        return Jacobian(Map())

    def slope_reader(self, ancestors: Ints, weights: Floats) -> Any:
        """Each group's slope is that of the derivative on e among the respondents."""
        groups = self._by_group(np.ones(self.groups.size))[ancestors]
        sizes = np.abs(weights) * self.is_observed[ancestors]
        residuals = self.residuals[ancestors]
        # What the model explains in v must not pass for a slope, on whichever rows are left.
        model = self._separated_model[ancestors]
        slopes = sparse_whitener(model, sizes).solved(model.T @ (sizes * residuals))
        free = residuals - model @ slopes
        is_lost = groups.T @ (sizes * free**2) < 1e-16 * (groups.T @ (sizes * residuals**2))
        instruments = sizes * np.where(groups @ is_lost, residuals, free)
        divisors = groups.T @ (instruments * self.values[ancestors])
        scales = np.divide(1, divisors, out=np.zeros(divisors.size), where=divisors != 0)
        return scale_rows(groups, instruments * (groups @ scales))

    def variance(self, level: Level, remaining: RemainingVariance) -> Variance:
        form = QuadraticForm.of(sparse.diags(np.sqrt(remaining.shares[-1]) * self.errors.completed))
        after = with_gaps_as_choices(remaining, level, self.influence != 0)
        return Variance(form, after, by_row=False)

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
        fitted = [record[key] for key in ("model", "values", "residuals", "influence", "squares")]
        fitted.append(Fit(**record["fit"]) if record.get("fit") else None)
        return cls(*[*cls._common(record, level), *fitted], **cls._optional(record))


def require_whole(chain: Chain, names: list[Any], action: str) -> None:
    """A later link cannot follow what winsorising has removed."""
    for name in (name for name in names if name in chain.removed):
        raise InputError(
            f"{name!r} holds winsorised values, whose bias would be lost if you {action}: call "
            "winsorize after that step"
        )


def require_spread(chain: Chain, names: list[Any], action: str) -> None:
    """Nor can it follow the variance of predictions that it takes as known."""
    require_whole(chain, names, action)
    for link in chain.of_kind(Predicting):
        if link.imputed_column in chain.with_origins(names):
            raise InputError(
                f"{link.imputed_column!r} holds predictions, whose variance would be lost if you "
                f"{action}: impute it by method='donor'"
            )
