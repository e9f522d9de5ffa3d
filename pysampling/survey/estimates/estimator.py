"""The variance of a whole sample: the sum of the estimators of its stages and of its steps."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ...variance.quadratic import Columns, QuadraticForm
from ..selection.stage import Stage
from ..weighting.response import Response
from ..weighting.steps import Calibrating, Imputing
from .stage_variance import StageVariance, picker

Step = Response | Calibrating | Imputing


@dataclass(frozen=True, eq=False)
class Term:
    """A part of the variance: ``factors`` times a form of the ``columns``."""

    form: QuadraticForm
    columns: Columns
    factors: Floats | float = 1.0
    #: Whether the columns have the sample's rows, so that those can be told apart.
    by_row: bool = True

    def values(self, rows: Mask | None = None) -> Floats:
        """For each column; with ``rows``, what those rows contribute."""
        columns = self.columns if rows is None else self.columns.scaled(rows.astype(np.float64))
        return self.factors * self.form.values(columns)


@dataclass(frozen=True, eq=False)
class Estimator:
    """``units`` has each row's unit at every stage."""

    stages: tuple[Stage, ...]
    of_stages: list[StageVariance]
    units: list[Ints]
    design_weights: Floats
    steps: tuple[Step, ...]
    lone_rule: str | None

    def shares(self, depth: int, steps: int) -> Floats:
        """For each row, the share of its variance that is left by the first ``depth`` stages and
        the first ``steps`` steps."""
        shares = np.ones(self.design_weights.size)
        if depth:
            shares = self.of_stages[depth - 1].shares[self.units[depth - 1]]
        for step in self.steps[:steps]:
            if step.phase is not None:
                shares = shares * step.phase.chances
        return shares

    @cached_property
    def stage_forms(self) -> list[QuadraticForm]:
        """Each stage's estimator, as a form of the derivatives by the design weights."""
        return [
            own.form.after(picker(units, self.design_weights, stage.pik.size).T.tocsr())
            for stage, own, units in zip(self.stages, self.of_stages, self.units, strict=True)
        ]

    @cached_property
    def step_forms(self) -> list[QuadraticForm | None]:
        """Each step's estimator, as a form of its residuals."""
        return [
            step.form(self.shares(step.phase.depth if step.phase else 0, number), self.lone_rule)
            for number, step in enumerate(self.steps)
        ]

    def passes(self) -> list[range]:
        """The runs of stages that get the same derivative. Losing whole clusters divides the
        stages above them from those below. The first run also serves the steps, as stage -1."""
        depths = {step.phase.depth for step in self.steps if isinstance(step, Response)}
        ends = sorted(depths | {len(self.stages)})
        return [range(start, end) for start, end in zip([-1, *ends], ends, strict=False)]

    def averaging(self, number: int, values: Any = None) -> Floats | float:
        """Under R's rule "average", a stage's strata over those of them that are not lone. As in R,
        only the strata that a column of ``values`` touches count, unless there is a calibration."""
        stage, lone = self.stages[number], self.of_stages[number].lone
        if self.lone_rule != "average" or lone.size == 0:
            return 1.0
        count = int(stage.strata.max()) + 1
        touched = np.bincount(stage.strata)[:, None] > 0
        if values is not None and not any(isinstance(step, Calibrating) for step in self.steps):
            strata = stage.strata[self.units[number]]
            pattern = values.copy()
            pattern.data[:] = 1
            touched = picker(strata, np.ones(strata.size), count).T @ pattern > 0
        is_lone = np.isin(np.arange(count), stage.strata[lone])
        lone_count, others = touched.T @ (is_lone * 1.0), touched.T @ (~is_lone * 1.0)
        # Certain strata count in the average, but alone they would make it 0.
        varies = np.isin(np.arange(count), stage.strata[stage.is_random]) & ~is_lone
        has_average = (touched.T @ (varies * 1.0) > 0) | (lone_count == 0)
        return np.where(has_average, 1 + lone_count / others.clip(min=1), np.nan)

    def terms(self, values: Any) -> Iterator[Term]:
        """Of the variance of Σ weight × value, for each column of a sparse matrix."""
        for stages in self.passes():
            columns = Columns.of(values)
            for step, form in zip(self.steps[::-1], self.step_forms[::-1], strict=True):
                columns, residuals = step.backward(columns, stages.start)
                if form is not None and stages.start < 0:
                    yield Term(form, residuals, by_row=step.phase is not None)
            for number in range(max(stages.start, 0), stages.stop):
                yield Term(self.stage_forms[number], columns, self.averaging(number, values))
