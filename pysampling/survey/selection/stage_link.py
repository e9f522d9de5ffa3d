"""A stage of selection as a link. It starts a new level: the rows that it has selected."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ... import designs
from ..._linear import indicator_matrix
from ..jacobian import Jacobian, Map
from ..link import Level, Link, Position, RemainingVariance, SamplingUnits, Variance
from ..stages.stage import Stage
from ..stages.stage_variance import of_stage
from .frame_numbers import FrameNumbers
from .reserve import Reserve


def _trend_of_method(record: dict[str, Any]) -> float:
    """For a file without the key. Of the samples that we did not draw, only Chromy's have ranks."""
    arguments = (record["draw"] or {}).get("arguments") or {"method": "Chromy"}
    design = getattr(designs, str(arguments["method"]), None)
    return 0.0 if record["ranks"] is None else getattr(design, "trend_variance", 0.0)


@dataclass(frozen=True, eq=False)
class Selection(Link):
    """A row's weight is that of its parent times that of its unit, given the parent."""

    kind = "selection"

    stage: Stage
    #: Each row's unit, and its row in the level before.
    units: Ints
    parents: Ints
    #: The number of rows in the level before.
    parent_count: int = 1
    #: If we drew it, what it takes to draw it again.
    draw: dict[str, Any] | None = None
    reserve: Reserve | None = None
    numbers: FrameNumbers | None = None
    #: Where the frame's units are points, the length or area that each stands for, by stratum.
    measures: Floats | None = None
    #: By rule for lone strata. The estimator is costly, and later links do not change it.
    _variances: dict[str | None, Variance] = field(default_factory=dict, init=False)

    @classmethod
    def first(cls, stage: Stage, units: Ints, draw: dict[str, Any] | None = None) -> Selection:
        """The first link of a chain."""
        return cls(stage, units, np.zeros(units.size, dtype=np.int64), draw=draw)

    @property
    def parent_rows(self) -> Ints:
        return self.parents

    @property
    def _weights(self) -> Floats:
        measures = 1.0 if self.measures is None else self.measures[self.stage.strata]
        return (self.stage.weights * measures)[self.units]

    def carry(self, level: Level) -> Level:
        parents, weights = self.parents, self._weights
        pik = self.stage.pik[self.units] if self.measures is None else np.nan
        return Level(
            weights=level.weights[parents] * weights,
            pik=level.pik[parents] * pik,
            design_weights=level.design_weights[parents] * weights,
            is_active=np.ones(parents.size, dtype=bool),
            stages=(*level.stages, self.stage),
            lineage=(*(units[parents] for units in level.lineage), self.units),
        )

    def jacobian(self, stage: int) -> Jacobian:
        """A parent's value is the total that its rows estimate."""
        from_parents = indicator_matrix(self.parents, self._weights, self.parent_count)
        return Jacobian(Map(from_parents.T.tocsr()))

    def variance(self, level: Level, remaining: RemainingVariance) -> Variance:
        after = remaining.take(self.parents)
        if remaining.lone_rule not in self._variances:
            self._variances[remaining.lone_rule] = self._variance(level, after)
        known = self._variances[remaining.lone_rule]
        after = replace(
            after, shares=known.remaining.shares, choices=after.choices + known.remaining.choices
        )
        return replace(known, remaining=after)

    def _variance(self, level: Level, remaining: RemainingVariance) -> Variance:
        """``remaining`` is that before the link, on the new rows."""
        count = self.stage.pik.size
        row_of_unit = np.empty(count, dtype=np.int64)
        row_of_unit[self.units] = np.arange(self.units.size)
        shares = remaining.shares
        # Lone strata of a later stage are merged only within a stratum of the first, so that no
        # other stratum's figure hangs on them.
        outer = np.zeros(count, dtype=np.int64)
        if len(level.stages) > 1:
            outer = level.stages[0].strata[level.lineage[0][row_of_unit]]
        estimator = of_stage(self.stage, shares[-1][row_of_unit], outer, remaining.lone_rule)

        position = Position(len(level.stages), is_after=False)
        strata = estimator.strata[self.units]
        is_unmatched = np.isin(self.units, estimator.unmatched)
        choice = SamplingUnits(position, position, strata >= 0, self.units, strata, is_unmatched)
        after = RemainingVariance(
            (*shares, estimator.shares[self.units]), (choice,), remaining.lone_rule
        )
        form = estimator.form.after(indicator_matrix(self.units, level.weights, count).T.tocsr())
        return Variance(form, after, estimator)

    def record(self) -> dict[str, Any]:
        stage = self.stage
        return {
            "row_units": self.units,
            "row_parents": self.parents,
            "pik": stage.pik,
            "strata": stage.strata,
            "fixed_size": stage.fixed_size,
            "hits": stage.hits,
            "minimum_replacement": stage.minimum_replacement,
            "joints": stage.joints,
            "balance": stage.balance,
            "imbalance": stage.imbalance,
            "size_errors": stage.size_errors,
            "by_leverage": stage.by_leverage,
            "coordinates": stage.coordinates,
            "ranks": stage.ranks,
            "trend": stage.trend,
            "unit_columns": stage.columns,
            "strata_columns": stage.strata_columns,
            "lone_labels": stage.lone_labels,
            "measures": self.measures,
            "draw": self.draw,
            "reserve": self.reserve and self.reserve.record(),
            "numbers": self.numbers and self.numbers.record(),
        }

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> Selection:
        stage = Stage(
            pik=record["pik"],
            strata=record["strata"],
            fixed_size=record["fixed_size"],
            hits=record["hits"],
            minimum_replacement=record.get("minimum_replacement", False),
            joints=record["joints"],
            balance=record["balance"],
            imbalance=record["imbalance"],
            size_errors=record["size_errors"],
            by_leverage=record.get("by_leverage", False),
            coordinates=record["coordinates"],
            ranks=record["ranks"],
            trend=record.get("trend", _trend_of_method(record)),
            columns=record["unit_columns"],
            strata_columns=record.get("strata_columns", []),
            lone_labels=record["lone_labels"],
        )
        units = record["row_units"]
        parents = record["row_parents"]
        reserve = Reserve(**record["reserve"]) if record.get("reserve") else None
        numbers = FrameNumbers.from_record(record["numbers"]) if record.get("numbers") else None
        drawn = record["draw"], reserve, numbers, record.get("measures")
        return cls(stage, units, parents, level.weights.size, *drawn)
