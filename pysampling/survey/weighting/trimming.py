"""Trimming: cap the weights, hand the excess to the others in equal parts, and repeat."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ... import inputs
from ..._linear import indicator_matrix
from ...errors import (
    ApproximationWarning,
    CalibrationWarning,
    ConvergenceError,
    InfeasibleError,
    InputError,
    warn,
)
from ...inputs.pairing import entries_by_label
from ..chain import Chain
from ..columns import cells_of
from ..conditions import known_condition
from ..jacobian import Jacobian, Map
from ..link import FixedLink, Level
from ..selection.given.replicates import given_replicates, then_redone
from .imputation.amounts_link import require_spread
from .take_all import warn_of_moved_units


@dataclass(frozen=True, eq=False)
class Trimming(FixedLink):
    """With the factors g, a unit counts with g w, and hands (1 - g) w to the free units. So the
    derivative by count is g v + (1 - g) m, with the plain mean m of v over the free units of
    its group. A unit at a bound hands on all of a larger weight, so its derivative by size is m."""

    kind = "trimming"

    factors: Floats
    #: Which rows end strictly within the bounds, and are not fixed.
    is_free: Mask
    #: Each row's group, which keeps its sum of weights; None for one group.
    groups: Ints | None = None
    #: The columns of those groups.
    columns: Sequence[Any] = ()

    @property
    def used_columns(self) -> Sequence[Any]:
        return self.columns

    def carry(self, level: Level) -> Level:
        return level.scaled(self.factors)

    def jacobian(self, stage: int) -> Jacobian:
        is_cut = ~self.is_free & (self.factors != 1)
        groups = np.zeros(is_cut.size, dtype=np.int64) if self.groups is None else self.groups
        free = np.bincount(groups, self.is_free).clip(min=1)

        def by_group(values: Any) -> Any:
            return indicator_matrix(groups, values, free.size)

        return Jacobian(
            earlier=Map(self.factors, by_group(self.factors - 1)),
            reader=by_group(self.is_free / free[groups]),
            refits_weights=True,
            by_size=Map(1.0 - is_cut, by_group(-1.0 * is_cut)),
        )

    def record(self) -> dict[str, Any]:
        groups = {"groups": self.groups, "columns": list(self.columns)}
        return {"factors": self.factors, "free": self.is_free} | groups

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> Trimming:
        groups = record.get("groups"), record.get("columns", [])
        return cls(record["factors"], record["free"], *groups)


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


class _Group(NamedTuple):
    """Its rows that are not fixed, its bounds, and how a message starts."""

    rows: Ints
    lower: float
    upper: float
    prefix: str


def _trimmed_in(groups: list[_Group], weights: Floats, counts: Floats) -> Floats:
    """The sample's ``weights``, or those of a replicate, which has each row ``counts`` times."""
    trimmed = weights.copy()
    for members, lower, upper, prefix in groups:
        if (rows := members[counts[members] * weights[members] != 0]).size:
            try:
                each = _trimmed(weights[rows] / counts[rows], counts[rows], lower, upper)
            except InfeasibleError as error:
                raise InfeasibleError(f"{prefix}{error}") from None
            trimmed[rows] = counts[rows] * each
    return trimmed


def bounds_by_group(value: Any, name: str, cells: inputs.Groups, default: float) -> Floats:
    """One for each group. A label may have None or infinity for no bound."""
    if value is None or inputs.is_one_number(value):
        return np.full(len(cells), default if value is None else inputs.as_number(value, name, 0))
    entries = entries_by_label(value, cells, name, "group")
    if entries is None:
        raise InputError(f"{name} must be one number, or a mapping from the groups of by")
    return np.array(
        [
            default if entry in (None, default) else inputs.as_number(entry, name, 0)
            for entry in entries
        ]
    )


def _warn_of_adjusted_replicates(chain: Chain, is_cut: Mask) -> None:
    """A design's own replicates count a row in few different ways, and adjusted ones in many."""
    if (given := given_replicates(chain)) is None:
        return
    counts = given.counts(chain.estimator.ancestors(given)[is_cut][:1000])
    if np.unique(counts.round(3)).size > max(given.scales.size / 2, 4):
        warn(
            "the given replicates seem to hold a calibration or a nonresponse adjustment. "
            "Trimming would undo a part of that adjustment, but the replicate weights do not "
            "separate it from the sampling, so the standard errors can be too low by half. Start "
            "from the replicates of the design weights, and adjust or calibrate here before you "
            "trim",
            ApproximationWarning,
        )


def trim(chain: Chain, lower: Any, upper: Any, by: list[Any], fixed: Any) -> Chain:
    """See :meth:`Sample.trim`."""
    chain.require_ready("trim")
    if lower is None and upper is None:
        raise InputError("give lower, upper or both: the least and the greatest weight")
    rows, size = chain.active, len(chain.table)
    if not chain.weights[rows].all():
        raise InputError("the calibration left weights of 0: give it weight_bounds instead")
    require_spread(chain, by, "trim by it")
    cells = cells_of(chain, by, "by", rows)
    inputs.warn_of_lookalikes(cells.labels, "by")
    low = bounds_by_group(lower, "lower", cells, -math.inf)
    high = bounds_by_group(upper, "upper", cells, math.inf)
    codes, moves = np.zeros(size, dtype=np.int64), chain.is_active.copy()
    codes[rows] = cells.codes
    if fixed is not None:
        moves[rows] = ~known_condition(chain, fixed, "fixed", rows)
    prefixes = [f"in the group {label!r}, " if by else "" for label in cells.labels.tolist()]
    members = [rows[places][moves[rows[places]]] for places in cells.members()]
    step = partial(_trimmed_in, [*map(_Group, members, low, high, prefixes)])
    trimmed = step(chain.weights, np.ones(size))
    factors = np.divide(trimmed, chain.weights, out=np.ones(size), where=moves)
    is_free = moves & (trimmed > low[codes]) & (trimmed < high[codes])
    count = np.count_nonzero(moves & ((chain.weights < low[codes]) | (chain.weights > high[codes])))
    if count and any(link.fixes_totals for link in chain.links):
        warn(
            "the trimmed weights no longer meet the calibration's totals: calibrate again, or give "
            "calibrate weight_bounds in place of trim",
            CalibrationWarning,
        )
    warn_of_moved_units(chain, factors, "trim", "Pass fixed=lambda rows: rows.pik == 1")
    note = f"trimming: {count:,} weights"
    note += f", in {len(cells):,} groups of {', '.join(map(str, by))}" if by else ""
    note += f"; now {trimmed[rows].min():.4g} to {trimmed[rows].max():.4g}"
    _warn_of_adjusted_replicates(chain, (factors != 1) & ~is_free)
    return then_redone(chain, Trimming(factors, is_free, codes if by else None, by), step, note)
