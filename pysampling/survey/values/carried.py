"""An earlier wave's imputed values as a link, so that their errors count in this wave too.

A carried value is off by its unit's own error, and by that of the fit which predicted it. The
latter is followed for the total of each *class*: the gaps whose values came from the same fits
or the same donor. The earlier respondents move those totals, as far as they are in this sample too.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ..._lazy import sparse
from ..._linear import scale_rows
from ...errors import ApproximationWarning, warn
from ...variance.quadratic import QuadraticForm
from ..jacobian import Jacobian, Map
from ..link import Level, RemainingVariance, Variance
from .roles import Imputation, ModelErrors, Prediction, ValuesJacobian, with_gaps_as_choices


@dataclass(frozen=True, eq=False)
class CarriedOver(Prediction):
    """Arrays have an entry for each row, and the sparse matrices a row."""

    kind = "carried"
    argument_for_cells = "by, in the earlier wave"
    advice_for_amounts = "in the earlier wave, name that column in using, with method='regression'"

    before: Floats
    #: Whether the earlier wave had a value for the unit, and whether it had imputed that.
    has_value: Mask
    is_imputed: Mask
    #: By class: the change in each imputed value for one in the class's total; the change in that
    #: total for a relative one in a row's weight; and that for its standardised error.
    shares: Any
    influences: Any
    exposures: Any
    #: The standard deviation of a gap's own error, and a respondent's standardised error.
    deviations: Floats
    standardised: Floats
    #: What stands for a gap's standardised error: 1, unless a donor's residual is a part of it.
    stand_ins: Floats
    #: The marks of the imputations, in any earlier wave, whose gaps have lasted until now. For
    #: each, the covariance of a unit's error there with its standardised error here.
    marks: list[str]
    inherited: Any
    #: The marks of those that its own values stem from, first the earlier wave's own rules. The
    #: others have made columns that came with it.
    ancestors: list[str]
    #: That of its imputation in the wave where its errors began, so that all waves have one order.
    position: int
    #: By column that came from the same wave before it, the correlation of a unit's two errors.
    correlations: dict[Any, Floats] = field(default_factory=dict, kw_only=True)
    #: The columns that every rule of the earlier wave used, also under their new names.
    earlier_columns: list[Any] = field(default_factory=list, kw_only=True)

    @property
    def related_amounts(self) -> list[Any]:
        return [*self.columns, *self.earlier_columns]

    @property
    def took_part(self) -> Mask:
        return self.has_value

    @property
    def gaps(self) -> Mask:
        return self.is_imputed

    @property
    def cells(self) -> Ints:
        return np.zeros(self.before.size, dtype=np.int64)

    @property
    def has_errors(self) -> Mask:
        return self.is_imputed | (np.diff(self.exposures.indptr) > 0)

    @property
    def sources_of_gaps(self) -> Ints:
        return np.ravel(self.shares[self.is_imputed].argmax(axis=1))

    @property
    def is_exact(self) -> bool:
        return True

    @property
    def errors(self) -> ModelErrors:
        return ModelErrors(self.standardised, self.stand_ins)

    @cached_property
    def needs_linearisation(self) -> bool:
        """A donated value moves with its own weight, which a replicate would count twice."""
        return bool((self.stand_ins != 1).any())

    @property
    def earlier_position(self) -> int:
        return self.position

    def correlations_with(self, other: Imputation) -> Floats | None:
        theirs = other.correlations if isinstance(other, CarriedOver) else {}
        return self.correlations.get(other.imputed_column, theirs.get(self.imputed_column))

    def inherited_from(self, mark: str) -> Floats:
        """Each row's covariance with that imputation."""
        return np.ravel(self.inherited[:, self.marks.index(mark)].toarray())

    @cached_property
    def terms(self) -> tuple[Any, Any]:
        constant = sparse.csr_matrix(self.has_value[:, None] * 1.0)
        return constant, constant

    @cached_property
    def _per_weight(self) -> Any:
        return scale_rows(self.influences, 1 / np.where(self.before, self.before, np.inf))

    @cached_property
    def values_jacobian(self) -> ValuesJacobian:
        return ValuesJacobian(
            by_sources={},
            by_weights=Map(np.zeros(self.before.size), -self._per_weight),
            by_errors=Map(-self.deviations, -self.exposures),
            reader=self.shares,
        )

    def refitted(self, replicates: Floats, sources: dict[Any, Floats]) -> Floats:
        """To the first order: the earlier wave's fit is not at hand."""
        return np.asarray(self.shares @ (self._per_weight.T @ (replicates - self.before[:, None])))

    def warn_of_no_spread(self, figure: str) -> None:
        warn(
            f"{self.imputed_column!r} holds values that an earlier wave has imputed, whose errors "
            f"cannot be followed into {figure}: estimate that from the earlier wave's own sample",
            ApproximationWarning,
        )

    def slope_reader(self, ancestors: Ints, weights: Floats) -> Any:
        """Such a figure gets that warning, and takes the values as known."""
        return sparse.csr_matrix((ancestors.size, 1))

    def jacobian(self, stage: int) -> Jacobian:
        return Jacobian(Map())

    def variance(self, level: Level, remaining: RemainingVariance) -> Variance:
        form = QuadraticForm.of(sparse.diags(np.sqrt(remaining.shares[-1]) * self.errors.completed))
        moves = np.diff(self.influences.indptr) > 0
        return Variance(form, with_gaps_as_choices(remaining, level, moves), by_row=False)

    def record(self) -> dict[str, Any]:
        names = [part.name for part in fields(self) if part.name not in ("before", "rule")]
        return {name: getattr(self, name) for name in names}

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> CarriedOver:
        return cls(before=level.weights, **{k: v for k, v in record.items() if k != "kind"})
