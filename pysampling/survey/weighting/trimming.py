"""Trimming: cap the weights, hand the excess to the others in equal parts, and repeat."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Mask

from ... import inputs
from ..._lazy import sparse
from ...errors import (
    ApproximationWarning,
    CalibrationWarning,
    ConvergenceError,
    InfeasibleError,
    InputError,
    warn,
)
from ..chain import Chain
from ..jacobian import Jacobian, Map
from ..link import FixedLink, Level
from ..selection.given.replicates import given_replicates, then_redone


@dataclass(frozen=True, eq=False)
class Trimming(FixedLink):
    """With the factors g, a unit counts with g w, and hands (1 - g) w to the free units. So the
    derivative by count is g v + (1 - g) m, with the plain mean m of v over the free units. A unit
    at a bound hands on all of a larger weight, so its derivative by size is m."""

    kind = "trimming"

    factors: Floats
    #: Which rows end strictly within the bounds.
    is_free: Mask

    def carry(self, level: Level) -> Level:
        return level.scaled(self.factors)

    def jacobian(self, stage: int) -> Jacobian:
        is_cut = ~self.is_free & (self.factors != 1)
        return Jacobian(
            earlier=Map(self.factors, sparse.csr_matrix(self.factors[:, None] - 1)),
            reader=sparse.csr_matrix(self.is_free[:, None] / max(self.is_free.sum(), 1)),
            refits_weights=True,
            by_size=Map(1.0 - is_cut, sparse.csr_matrix(-1.0 * is_cut[:, None])),
        )

    def record(self) -> dict[str, Any]:
        return {"factors": self.factors, "free": self.is_free}

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> Trimming:
        return cls(record["factors"], record["free"])


def _trimmed(weights: Floats, counts: Floats, lower: float, upper: float) -> Floats:
    """At first the weights within the bounds take the excess. Later, all that have room do.

    Each weight is there as often as ``counts`` says, which is once except in a replicate.
    """
    total = (counts * weights).sum()
    if not lower <= total / counts.sum() <= upper:
        raise InfeasibleError(
            f"the mean weight is {total / counts.sum():.6g}, so lower and upper must have it "
            "between them to keep the sum"
        )
    takes = (weights >= lower) & (weights <= upper)
    for turn in range(weights.size + 2):
        weights = weights.clip(lower, upper)
        excess = total - (counts * weights).sum()
        if abs(excess) <= 1e-13 * abs(total):
            return weights
        if turn or not takes.any():
            takes = weights < upper if excess > 0 else weights > lower
        weights = weights + takes * excess / (counts @ takes)
    raise ConvergenceError("the trimmed weights miss their total by rounding error")


def _trimmed_replicate(weights: Floats, counts: Floats, lower: float, upper: float) -> Floats:
    rows, trimmed = np.flatnonzero(counts * weights), weights.copy()
    trimmed[rows] = counts[rows] * _trimmed(
        weights[rows] / counts[rows], counts[rows], lower, upper
    )
    return trimmed


def _warn_of_adjusted_replicates(chain: Chain, is_cut: Mask) -> None:
    """A design's own replicates count a row in few different ways, and adjusted ones in many."""
    if (given := given_replicates(chain)) is None:
        return
    counts = given.counts(chain.estimator.ancestors(given)[is_cut][:1000])
    if np.unique(counts.round(3)).size > max(given.scales.size / 2, 4):
        warn(
            "the given replicates seem to hold a calibration or a nonresponse adjustment. A bound "
            "would absorb that, but the weights do not tell it from the sampling, so the standard "
            "errors can be half too low: start from the design's replicates, and adjust here",
            ApproximationWarning,
        )


def trim(chain: Chain, lower: Any, upper: Any) -> Chain:
    """See :meth:`Sample.trim`."""
    chain.require_ready("trim")
    if lower is None and upper is None:
        raise InputError("give lower, upper or both: the least and the greatest weight")
    low = -math.inf if lower is None else inputs.as_number(lower, "lower", 0)
    high = math.inf if upper is None else inputs.as_number(upper, "upper", 0)
    rows = chain.active
    weights = chain.weights[rows]
    if not weights.all():
        raise InputError("the calibration left weights of 0: give it weight_bounds instead")
    trimmed = _trimmed(weights, np.ones(rows.size), low, high)
    factors = np.ones(len(chain.table))
    factors[rows] = trimmed / weights
    is_free = np.zeros(len(chain.table), dtype=bool)
    is_free[rows] = (trimmed > low) & (trimmed < high)
    count = np.count_nonzero((weights < low) | (weights > high))
    if count and any(link.fixes_totals for link in chain.links):
        warn(
            "the trimmed weights no longer meet the calibration's totals: calibrate again, or give "
            "calibrate weight_bounds in place of trim",
            CalibrationWarning,
        )
    note = f"trimming: {count:,} weights; now {trimmed.min():.4g} to {trimmed.max():.4g}"
    _warn_of_adjusted_replicates(chain, (factors != 1) & ~is_free)
    step = partial(_trimmed_replicate, lower=low, upper=high)
    return then_redone(chain, Trimming(factors, is_free), step, note)
