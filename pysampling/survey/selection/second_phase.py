"""A second phase: a sample from the sample's own rows (Särndal, Swensson and Wretman 1992, Ch. 9).

With z = w v, a row's chance π, and m the mean of z / π over the n drawn rows of its stratum, the
earlier links get z* = π m + (z / π - m) for a drawn row and π m for another. Their estimator Q then
holds the first phase's variance, and a part of the second's. This link adds the rest, K s², where
s² is the variance of z / π in the stratum and

    K = Σ_drawn (1 - π) + Σ_all π² Q_kk - Q(π) / n - Σ_drawn Q_kk + Q(drawn) / n.

That makes the sum unbiased where the rows of a stratum are alike. After simple random sampling it
is the estimator of Rao (1973).
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rcompat import Rng
from rcompat.arrays import Floats, Ints

from ..._lazy import sparse
from ..._linear import indicator_matrix, scale_rows
from ...errors import InputError
from ...variance.quadratic import QuadraticForm
from ..chain import Chain
from ..jacobian import Jacobian, Map
from ..link import Level, Link, Phase, RemainingVariance, Ties, Variance
from .drawing import draw_stage
from .request import Request


@dataclass(frozen=True, eq=False)
class SecondPhase(Link):
    """``before``, ``chances`` and ``strata`` have an entry for each row of the level before."""

    kind = "second phase"

    before: Floats
    #: 1 for a row that ran no risk, or took no part.
    chances: Floats
    strata: Ints
    #: The rows that were kept, and the coefficient of each one's (z / π - m)².
    parents: Ints
    coefficients: Floats

    @property
    def parent_rows(self) -> Ints:
        return self.parents

    def carry(self, level: Level) -> Level:
        parents = self.parents
        chances = self.chances[parents]
        return replace(
            level,
            weights=level.weights[parents] / chances,
            pik=level.pik[parents] * chances,
            design_weights=level.design_weights[parents] / chances,
            is_active=level.is_active[parents],
            lineage=tuple(units[parents] for units in level.lineage),
        )

    @cached_property
    def _members(self) -> Any:
        """Rows before by strata, with 1 / w for each row that ran a risk."""
        at_risk = self.chances < 1
        inverses = np.divide(1, self.before, out=np.zeros(at_risk.size), where=at_risk)
        return indicator_matrix(self.strata, inverses, int(self.strata.max()) + 1)

    def jacobian(self, stage: int) -> Jacobian:
        """β is each stratum's m."""
        chances, strata = self.chances[self.parents], self.strata[self.parents]
        at_risk = chances < 1
        counts = np.bincount(strata, at_risk)[strata].clip(min=1)
        weights = self.before[self.parents] / chances
        means = indicator_matrix(strata, weights * at_risk / counts, self._members.shape[1])
        from_parents = indicator_matrix(self.parents, 1 / chances, self.before.size)
        is_drawn = np.bincount(self.parents, minlength=self.before.size)
        return Jacobian(
            earlier=Map(from_parents.T.tocsr(), scale_rows(self._members, is_drawn - self.chances)),
            residuals=Map(fitted=scale_rows(self._members, self.chances)[self.parents]),
            reader=means,
        )

    def variance(self, level: Level, remaining: RemainingVariance) -> Variance:
        rows = np.arange(self.parents.size)
        phase = Phase(
            self.chances[self.parents], rows, self.strata[self.parents], len(level.stages)
        )
        form = QuadraticForm.of(sparse.diags(level.weights * np.sqrt(self.coefficients)))
        return Variance(form, phase.entered(remaining.take(self.parents), level))

    def tie_to(self, twin: SecondPhase, ties: Ties) -> None:
        ties.as_unrelated([self, twin], "their second phases may share units")

    def record(self) -> dict[str, Any]:
        return {
            "chances": self.chances,
            "strata": self.strata,
            "row_parents": self.parents,
            "coefficients": self.coefficients,
        }

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> SecondPhase:
        parts = record["chances"], record["strata"], record["row_parents"], record["coefficients"]
        return cls(level.weights, *parts)


def _coefficients(chain: Chain, link: SecondPhase) -> Floats:
    """K s² as a sum over the drawn rows, whose own shares keep their place in it."""
    estimator = chain.for_columns([]).estimator
    shares = estimator.remaining.shares[-1]
    at_risk = link.chances < 1
    is_drawn = at_risk & (np.bincount(link.parents, minlength=at_risk.size) > 0)

    def by_stratum(values: Any) -> Floats:
        return np.bincount(link.strata, values * at_risk).astype(np.float64)

    def form_of(values: Any) -> Floats:
        terms = estimator.terms(scale_rows(link._members, values))
        return np.nan_to_num(sum(term.values() for term in terms))

    counts = by_stratum(is_drawn * 1.0).clip(min=2)
    whole = by_stratum(is_drawn * (shares - link.chances) + link.chances**2 * (1 - shares))
    whole += (form_of(is_drawn * 1.0) - form_of(link.chances)) / counts
    held = is_drawn * shares * (1 - link.chances)
    remainder = whole.clip(min=0) - by_stratum(held)
    shrinkage = 1 + remainder.clip(max=0) / by_stratum(held).clip(min=1e-300)
    coefficients = held * shrinkage[link.strata] + (remainder.clip(min=0) / counts)[link.strata]
    return (is_drawn * coefficients * (counts / (counts - 1))[link.strata])[link.parents]


def second_phase(chain: Chain, request: Request, rng: Rng) -> Chain:
    """See :meth:`Sample.second_phase`. Rows out of scope stay, since they cost nothing."""
    chain.require_ready("draw a second phase")
    rows = chain.in_scope
    if not chain.weights[rows].all():
        raise InputError("the calibration left weights of 0: give it bounds, or calibrate last")
    drawn = draw_stage(chain.table.take(rows), request, rng)
    if not drawn.pik.all():
        raise InputError(
            "n or size gives some rows no chance, so the second phase could not stand for the "
            "sample: give each stratum two rows or more, and each row a positive size"
        )
    if drawn.stage.lone.size:
        raise InputError(
            f"n leaves the strata {', '.join(drawn.stage.lone_labels.values())} one drawn row, "
            "which shows no variance: draw two or more in each, or all"
        )
    chances = np.ones(len(chain.table))
    chances[rows] = drawn.pik
    strata = np.zeros(len(chain.table), dtype=np.int64)
    strata[rows] = drawn.cells
    parents = np.setdiff1d(chain.active, np.delete(rows, drawn.rows))
    link = SecondPhase(chain.weights, chances, strata, parents, np.zeros(parents.size))
    return chain.then(
        replace(link, coefficients=_coefficients(chain, link)),
        f"second phase: {drawn.note}",
        table=chain.table.take(parents),
        answers=chain.answers and chain.answers.take(parents),
    )
