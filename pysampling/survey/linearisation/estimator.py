"""The variance of a whole sample: the sum of the parts of its links."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ..._linear import indicator_matrix
from ...variance.quadratic import Combinations, QuadraticForm, Shared, Variables
from ..jacobian import Changes, Derivative, Jacobian
from ..link import Level, Link, RemainingVariance, Variance
from ..stages.stage_variance import StageVariance
from ..values.winsorized import Winsorizing
from .imputed_values import ByValues, ChangedValues, ImputedValues, OfModel
from .routes import Route, Routes, routes_of


@dataclass(frozen=True, eq=False)
class Term:
    """A part of the variance: ``factors`` times a form of the ``columns``."""

    form: QuadraticForm
    columns: Variables
    factors: Floats | float
    #: The position of its link, if the columns have the rows of that link's level.
    position: int | None
    link: Link
    #: If the form is that of an imputation's model.
    model: OfModel | None = None
    #: For given replicates: by column, each one's scaled change in the figure.
    changes: Floats | None = None
    #: If the figures are not the columns themselves, the sums of columns that they are.
    sums: Combinations | None = None

    @cached_property
    def figures(self) -> Variables:
        """A column for each figure. Any columns beyond their number are common to them."""
        return self.by_figure(self.columns)

    def by_figure(self, variables: Variables) -> Variables:
        """The same for other ``variables``, one for each of the columns."""
        if self.sums is None:
            return variables
        return variables.combined(self.sums, variables.direct.shape[1] - self.sums.columns.shape[1])

    @cached_property
    def _rooted(self) -> dict[QuadraticForm, tuple[Variables, Floats]]:
        return {}

    def rooted(self, form: QuadraticForm) -> tuple[Variables, Floats]:
        """The roots of the figures under a ``form``, and the sums of their squares."""
        if form not in self._rooted:
            self._rooted[form] = form.rooted(self.figures), form.values(self.figures)
        return self._rooted[form]

    def covariances(self) -> Floats:
        """Between all figures, which lie in one domain."""
        if self.changes is not None:
            return np.asarray(self.changes @ self.changes.T)
        matrix = self.form.covariances(self.columns)
        return self.factors * (
            matrix if self.sums is None else self.sums.of(self.sums.of(matrix).T)
        )

    def values(self, rows: Mask | None = None) -> Floats:
        """For each figure; with ``rows``, what those rows contribute."""
        columns = self.columns if rows is None else self.columns.scaled(rows.astype(np.float64))
        return self.factors * self.form.values(columns, self.sums)

    @cached_property
    def variances(self) -> Floats:
        """The values of all rows."""
        return self.values() if self.changes is None else np.square(self.changes).sum(axis=1)


@dataclass(frozen=True, eq=False)
class Estimator:
    """``levels`` has the level after each of the ``links``."""

    links: tuple[Link, ...]
    levels: list[Level]
    lone_rule: str | None

    @cached_property
    def variances(self) -> list[Variance]:
        """That of each link."""
        remaining = RemainingVariance((np.ones(1),), (), self.lone_rule)
        found = []
        for link, level in zip(self.links, self.levels, strict=True):
            found.append(link.variance(level, remaining))
            remaining = found[-1].remaining
        return found

    @property
    def remaining(self) -> RemainingVariance:
        """What all links have left."""
        return self.variances[-1].remaining

    @property
    def of_stages(self) -> list[StageVariance]:
        """The estimator of each stage of selection."""
        return [part.of_stage for part in self.variances if part.of_stage is not None]

    @cached_property
    def _ancestors(self) -> list[Ints]:
        rows = np.arange(self.levels[-1].weights.size)
        found = []
        for link in reversed(self.links):
            found.append(rows)
            if link.parent_rows is not None:
                rows = link.parent_rows[rows]
        return found[::-1]

    def ancestors(self, link: Link) -> Ints:
        """For each of the last rows, its row at the level of ``link``."""
        return self._ancestors[self.links.index(link)]

    @cached_property
    def imputed_values(self) -> ImputedValues:
        """The way back from the values that links have made."""
        return ImputedValues(self.links, self.levels, self.variances, self._ancestors)

    @cached_property
    def _start(self) -> Shared:
        return Shared.empty(self.levels[-1].weights.size)

    def stage_of(self, position: int) -> int:
        """The number of a link's stage, from 0; -1 for a link that is no stage."""
        if self.variances[position].of_stage is None:
            return -1
        return len(self.levels[position].stages) - 1

    def passes(self) -> list[range]:
        """The runs of stages that get the same derivative. Losing whole clusters divides the
        stages above them from those within. The first run also serves other links, as stage -1."""
        splits = {link.first_stage_within for link in self.links}
        ends = sorted({split for split in splits if split is not None} | {len(self.of_stages)})
        return [range(start, end) for start, end in zip([-1, *ends], ends, strict=False)]

    @cached_property
    def _jacobians(self) -> dict[int, list[Jacobian]]:
        """For each pass, that of each link."""
        return {
            run.start: [link.jacobian(run.start) for link in self.links] for run in self.passes()
        }

    @cached_property
    def fitted_count(self) -> int:
        """The number of coefficients that the links fit to a figure's derivative."""
        readers = [jacobian.reader for jacobian in self._jacobians[-1]]
        return sum(reader.shape[1] for reader in readers if reader is not None)

    def _for_hidden_units(self, number: int, values: Any, sums: Combinations | None) -> Floats:
        """The only drawn unit of a planned domain shows no variance, and one beside a nearly
        certain unit shows little. Each is taken to vary as much for its size as the figure's other
        units do, which gives the factor 1 + Σ z² / Σ z² of the hidden over the shown shares.
        Without ``values``, all are taken to have one size."""
        level, shares = self.levels[-1], self.of_stages[number].hidden
        assert shares is not None
        fpc = level.stages[number].fpc
        sides = np.array([fpc * shares, fpc * (1 - shares)]).T
        if values is None:
            squares = sides.sum(axis=0, keepdims=True)
        else:
            z = indicator_matrix(level.lineage[number], level.weights, fpc.size).T @ values
            squares = z.multiply(z).T @ sides
            if sums is not None:
                squares = replace(sums, factors=sums.factors**2).of(squares)
        hidden, others = squares.T
        unknown = np.where(hidden > 0, np.nan, 0.0)
        return 1 + np.divide(hidden, others, out=unknown, where=others > 0)

    def averaging(
        self, number: int, values: Any = None, sums: Combinations | None = None
    ) -> Floats | float:
        """Under R's rule "average", a stage's strata over those of them that are not lone. As in R,
        only the strata that a column of ``values`` touches count, unless there is a calibration."""
        if number >= 0 and self.of_stages[number].hidden is not None:
            return self._for_hidden_units(number, values, sums)
        if self.lone_rule != "average" or number < 0 or self.of_stages[number].lone.size == 0:
            return 1.0
        level = self.levels[-1]
        stage = level.stages[number]
        count = int(stage.strata.max()) + 1
        touched = np.bincount(stage.strata)[:, None] > 0
        if values is not None and not any(link.fixes_totals for link in self.links):
            strata = stage.strata[level.lineage[number]]
            pattern = values.copy()
            pattern.data[:] = 1
            touched = indicator_matrix(strata, np.ones(strata.size), count).T @ pattern
            if sums is not None:
                parts = replace(sums, factors=np.ones(sums.factors.shape))
                touched = touched @ parts.matrix(values.shape[1])
            touched = touched > 0
        is_lone = np.isin(np.arange(count), stage.strata[self.of_stages[number].lone])
        lone_count = touched.T @ (is_lone * 1.0)
        other_count = touched.T @ (~is_lone * 1.0)
        # Certain strata count in the average, but alone they would make it 0.
        varies = np.isin(np.arange(count), stage.strata[stage.is_random]) & ~is_lone
        has_average = (touched.T @ (varies * 1.0) > 0) | (lone_count == 0)
        return np.where(has_average, 1 + lone_count / other_count.clip(min=1), np.nan)

    def terms(
        self, values: Any, by_values: ByValues | None = None, sums: Combinations | None = None
    ) -> Iterator[Term]:
        """Of the variance of Σ weight × value, for each column of a sparse matrix, or for some
        ``sums`` of those."""
        by_values = by_values or ByValues(routes_of(self.links), {}, {})
        refitted = self.imputed_values.backward(values, by_values, self._start)
        for stages in self.passes():
            columns = Variables.of(values, self._start)
            derivative = Derivative(columns, columns)
            for position, jacobian in reversed([*enumerate(self._jacobians[stages.start])]):
                variance = self.variances[position]
                number = self.stage_of(position)
                form, residuals, model = variance.form, derivative.by_count, None
                if position in refitted:
                    step = refitted[position]
                    form, residuals, model = step.form, step.residuals, step.model
                    derivative = step.added_to(derivative)
                elif position > 0:  # nothing stands before the first link
                    derivative, residuals = jacobian.backward(derivative)
                if form is not None and number in stages:
                    factors = self.averaging(number, values, sums)
                    on_rows = position if variance.by_row else None
                    link = self.links[position]
                    yield Term(form, residuals, factors, on_rows, link, model, sums=sums)

    def conditional_biases(self, terms: Iterable[Term], rows: Ints, columns: Ints) -> Floats:
        """For some of the last ``rows``, the bias that its figure among ``columns`` has, given that
        the row is in the sample (Beaumont, Haziza and Ruiz-Gazen 2013).

        A variance estimator is Σ z B over the weighted values z, with just these B. They are
        (w - 1) y under Poisson sampling, and that of a residual in strata or after calibration.
        """
        biases = np.zeros(rows.size)
        for term in terms:
            if term.position is not None:
                places = self._ancestors[term.position][rows]
                weights = self.levels[term.position].weights[places]
                slopes = term.form.half_gradient(term.figures, places, columns)
                factors = (
                    term.factors if np.ndim(term.factors) == 0 else np.take(term.factors, columns)
                )
                biases += np.nan_to_num(factors) * slopes / np.where(weights, weights, np.inf)
        # An estimator with replacement does not know that a unit of weight 1 is in every sample.
        design = self.levels[-1].design_weights
        is_scaled = design[self.levels[-1].is_active].min() > 1 - 1e-9
        return biases * ~(is_scaled & (self.levels[-1].weights[rows] == 1) & (design[rows] == 1))

    def forms(self, routes: Routes) -> list[QuadraticForm | None]:
        """That of each link, for a figure that takes these routes."""
        components = self.imputed_values.components(routes)
        return [
            components[k].form if k in components else variance.form
            for k, variance in enumerate(self.variances)
        ]

    def changes(
        self, routes: Routes, forms: list[QuadraticForm | None], noises: list[Floats]
    ) -> tuple[Floats, ChangedValues]:
        """What the noise on the roots of each link's form does to the last weights and values."""
        count = noises[0].shape[1]
        total = np.zeros((self.levels[-1].weights.size, count))
        by_values = {*routes.by_link} - {*routes.positions(Route.WEIGHTS)}
        by_values |= {k for k, link in enumerate(self.links) if isinstance(link, Winsorizing)}
        before: dict[int, Floats] = {}
        for stages in self.passes():
            changes = Changes(np.zeros((1, count)), None)
            jacobians = self._jacobians[stages.start]
            for position, (jacobian, form) in enumerate(zip(jacobians, forms, strict=True)):
                if position in by_values:
                    moved = changes.of_count + (0 if changes.of_size is None else changes.of_size)
                    before[position] = before.get(position, 0) + moved
                    continue
                number = self.stage_of(position)
                noise = None
                if form is not None and number in stages:
                    noise = form.perturbations(noises[position]) * np.sqrt(self.averaging(number))
                keeps_apart = any(later.by_size for later in jacobians[position + 1 :])
                changes = jacobian.forward(changes, noise, keeps_apart)
            total += changes.of_count
        by_link = {k: (form, noises[k]) for k in before if (form := forms[k]) is not None}
        return total, self.imputed_values.forward(routes, before, by_link)
