"""The anticipated variance of domain totals under a design balanced on planned domains.

With the a, b and c of Falorsi and Righi (2015, Section 4), it is N / (N - H) times

    Σ (1 / π - 1) (ỹ² + σ²) γ - AAV3,    AAV3 = Σ (1 - π) [a (2 ỹ γ - π a) + 2 b - π c].

That understates where a planned domain has few units below probability 1: the regression on the
domains absorbs one unit's worth of variance in each, and N / (N - H) hands it back to the whole
population. So the formula "leverage" divides each unit's term by 1 - h, with its leverage h:

    Σ (1 / π - 1) σ² γ + Σ (1 / π - 1) (ỹ γ - π a)² / (1 - h),    h = π (1 - π) δ' A⁻ δ.

The first sum is exact under any design (Godambe and Joshi 1965), and the second for simple random
sampling in strata. Where planned domains cross, the cube's variance is above the second sum, by a
tenth for 30 units in 10 by 4 domains. That sum is raised by the share of the drawn units that the
crossing sizes take, an allowance that rests on simulation.

A unit lies in few domains, so all tables of units are sparse. The regression behind a, b and c is
kept as matrices over the planned domains, and is never spread over the units.
"""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any, Literal

import numpy as np

from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd, sparse
from ..._linear import FEW_UNKNOWNS, independent_columns
from ...errors import InputError
from ...inputs.domains import as_domains, cells_of
from .regression import Arrow, Coefficients, Indicators, Inverse, products

Formula = Literal["leverage", "paper", "simplified"]


def as_formula(formula: Any, simplified: Any) -> Formula:
    """``simplified`` is a form of the paper's formula, and so chooses it."""
    is_paper = inputs.as_choice(formula, "formula", ("leverage", "paper")) == "paper"
    if inputs.as_flag(simplified, "simplified"):
        return "simplified"
    return "paper" if is_paper else "leverage"


def _columns_like(variances: Any, variables: list[Any]) -> Any:
    """Where ``variances`` has the column of each variable. Other names cannot be told apart."""
    names = inputs.names_of_columns(variances)
    if names is None or names == variables or set(names).isdisjoint(variables):
        return slice(None)
    if set(names) != set(variables):
        raise InputError(f"variances has the columns {names}, but predicted has {variables}")
    return [names.index(variable) for variable in variables]


def _by_total(members: Any, values: Floats) -> Any:
    """Units by totals: a unit's values stand under each of its domains, zeros included."""
    width = values.shape[1]
    units = np.repeat(np.arange(len(values)), np.diff(members.indptr))
    totals = members.indices[:, None] * width + np.arange(width)
    return sparse.csr_matrix(
        (values[units].ravel(), totals.ravel(), members.indptr * width),
        (len(values), members.shape[1] * width),
    )


def _independent_columns(indicators: Any) -> Ints:
    """A basis among the columns. The narrowest are kept, which conditions it best."""
    gram = (indicators.T @ indicators).toarray()
    order = np.argsort(gram.diagonal(), kind="stable")
    return np.sort(order[independent_columns(gram[np.ix_(order, order)], 1e-9)])


class VarianceModel:
    """The checked model. Totals are numbered domain by domain, and within one by variable."""

    def __init__(
        self, predicted: Any, variances: Any, domains: Any, planned: Any, formula: Formula
    ) -> None:
        inputs.require_aligned(
            predicted=predicted, variances=variances, domains=domains, planned=planned
        )
        means = inputs.as_matrix(predicted, "predicted")
        spreads = inputs.as_matrix(variances, "variances")
        if spreads.shape != means.shape:
            raise InputError(
                f"variances has shape {spreads.shape}, but predicted has {means.shape}"
            )
        inputs.require(spreads >= 0, spreads, "variances", "a variance cannot be negative")
        self.size = len(means)
        self.formula = formula
        self.variables = inputs.names_of_columns(predicted) or list(range(means.shape[1]))
        spreads = spreads[:, _columns_like(variances, self.variables)]
        self.domains = as_domains(domains, "domains", self.size)
        self.planned = (
            self.domains if planned is None else as_domains(planned, "planned", self.size)
        )
        self.means = _by_total(self.domains.matrix, means)
        self.spreads = _by_total(self.domains.matrix, spreads)
        self.squares = _by_total(self.domains.matrix, means**2 + spreads)
        self.totals = self.means.T @ np.ones(self.size)
        self.cells, cell_domains = cells_of(self.planned)
        #: For each cell, a 1 for the sample size, which is planned too, and its planned domains.
        self.cell_sizes = sparse.hstack([np.ones((len(self.cells), 1)), cell_domains]).tocsr()
        #: The columns of ``cell_sizes`` whose sizes fix all others.
        self.independent = _independent_columns(self.cell_sizes)
        rank = self.independent.size
        if rank >= self.size:
            raise InputError(
                f"planned fixes {rank} sizes for only {self.size} units: plan fewer domains"
            )
        self.indicators = Indicators(self.cell_sizes[:, self.independent])
        #: For each stored entry of ``means``: its unit, and its total's coefficients for that unit.
        self.units = np.repeat(np.arange(self.size), np.diff(self.means.indptr))
        self._readers = products(self.means, self.indicators.matrix[self.cells.codes])
        # Transposing takes SciPy longer than multiplying.
        self._writers = self._readers.T
        self.spreads_by_total = self.spreads.T
        self.squares_by_total = self.squares.T

    def by(self, formula: Formula) -> VarianceModel:
        """The same model under another formula."""
        other = copy.copy(self)
        other.formula = formula
        return other

    @property
    def simplified(self) -> bool:
        """Whether the slopes go without b and c. The correction for leverage cancels those."""
        return self.formula != "paper"

    @property
    def correction(self) -> float:
        """N / (N - H)."""
        return self.size / (self.size - self.independent.size)

    @property
    def crossing_sizes(self) -> int:
        """How many independent sizes are planned beyond those of the finest partition."""
        return self.independent.size - max(map(len, self.planned.partitions), default=1)

    def table(self, values: Any) -> pd.DataFrame:
        """One value for each total, as domains by variables."""
        return pd.DataFrame(
            np.reshape(values, (-1, len(self.variables))), self.domains.labels, self.variables
        )

    def describe(self, total: int) -> str:
        """Name a total in a message."""
        domain, variable = divmod(total, len(self.variables))
        return f"variable {self.variables[variable]!r} in domain {self.domains.label(domain)!r}"

    def gram(self, weights: Floats) -> Arrow:
        """Σ weights δ δ' over the units."""
        return self.indicators.gram(self.cells.totals(weights))

    def form(self, matrix: Arrow) -> Floats:
        """δ' ``matrix`` δ for each unit."""
        return self.indicators.form(matrix)[self.cells.codes]

    def projected(self, weights: Floats) -> Floats:
        """Σ weights δ ỹ γ over the units: a column for each total."""
        sums = self._writers @ (weights[self.units] * self.means.data)
        return sums.reshape(self.totals.size, -1).T.copy()

    def fitted(self, coefficients: Floats) -> Floats:
        """δ' ``coefficients`` for each stored entry of ``means``."""
        return self._readers @ coefficients.T.ravel()

    def by_total(self, entries: Floats) -> Floats:
        """The sums of a value for each of those entries."""
        return np.asarray(np.bincount(self.means.indices, entries, self.totals.size), np.float64)

    def like_means(self, entries: Floats) -> Any:
        """The same values as a sparse table."""
        return sparse.csr_matrix((entries, self.means.indices, self.means.indptr), self.means.shape)

    @cached_property
    def unit_sizes(self) -> Any:
        """``cell_sizes`` for each unit."""
        return self.cell_sizes[self.cells.codes]

    @cached_property
    def cell_totals(self) -> tuple[Ints, tuple[Ints, Ints]]:
        """For each stored entry, its pair of a cell and a total; and those pairs."""
        keys = self.cells.codes[self.units] * self.totals.size + self.means.indices
        keys, places = np.unique(keys, return_inverse=True)
        return places, np.divmod(keys, self.totals.size)

    def variances(self, pik: Floats) -> Floats:
        """The anticipated variance of each total."""
        at = Anticipated(self, pik)
        if self.formula == "leverage":
            return at.corrected_for_leverage()
        return self.correction * at.variances.clip(min=0)


class Anticipated:
    """The variances at one π, without N / (N - H), and the slopes of -AAV3 there.

    The slopes form a dense table of units by totals, so only products with it are offered.
    """

    def __init__(self, model: VarianceModel, pik: Floats) -> None:
        """``variances`` is Σ (1 / π - 1) (ỹ² + σ²) γ - AAV3 (Falorsi and Righi 2015, Section 4).

        With A = Σ π (1 - π) δ δ' and β = A⁻ Σ (1 - π) δ ỹ γ, a is δ' β. So the terms of AAV3 in a
        add up to β' (2 Σ (1 - π) δ ỹ γ - A β), and those in b and c to Σ (1 - π)² σ² γ δ' A⁻ δ.
        """
        self._model = model
        self._pik = pik
        self._fpc = (1 - pik).clip(min=1e-9)  # a domain that is taken whole keeps its regression
        self._inverse = Inverse(model.gram(pik * self._fpc))
        #: a is δ' times these.
        self._beta = Coefficients(self._inverse, model.projected(self._fpc))
        self._leverages = np.zeros(pik.size) if model.simplified else self._forms
        self.variances = (
            model.squares_by_total @ (1 / pik - 1)
            - self._explained(1 - pik, pik * (1 - pik))
            - model.spreads_by_total @ ((1 - pik) ** 2 * self._leverages)
        )

    @cached_property
    def _forms(self) -> Floats:
        """δ' A⁻ δ for each unit."""
        return self._model.form(self._inverse.entries)

    @cached_property
    def _fitted(self) -> Floats:
        """a for each stored entry of the means."""
        return self._model.fitted(self._beta.matrix)

    def _explained(self, linear: Floats, quadratic: Floats) -> Floats:
        """Σ a (2 ``linear`` ỹ γ - ``quadratic`` a) for each total."""
        beta = self._beta.matrix
        sums = 2 * self._model.projected(linear) - self._model.gram(quadratic).times(beta)
        return np.einsum("ht,ht->t", beta, sums)

    def corrected_for_leverage(self, at_worst: bool = False) -> Floats:
        """The variances by the formula "leverage" above:

        Σ (1 / π - 1) σ² γ + (1 + allowance) Σ (1 / π - 1) (ỹ γ - π a)² / (1 - h).
        """
        model = self._model
        pik = self._pik
        leverages = pik * self._fpc * self._forms
        # A unit with the leverage 1 has no residual, and rounding must not give it one.
        weights = (1 / pik - 1) / (1 - leverages).clip(min=1e-3)
        # Σ weights (ỹ γ - π a)², multiplied out.
        squares = model.by_total(weights[model.units] * model.means.data**2)
        residual = squares - self._explained(weights * pik, weights * pik**2)
        allowance = model.crossing_sizes / max(pik[pik < 1].sum(), model.crossing_sizes, 1)
        variances = model.spreads_by_total @ (1 / pik - 1) + (1 + allowance) * residual.clip(min=0)
        if model.crossing_sizes:
            variances += self._of_whole_counts(
                leverages, (1 + allowance) * weights * pik**2, at_worst
            )
        return variances

    def _of_whole_counts(self, leverages: Floats, held: Floats, at_worst: bool) -> Floats:
        """A cell's count is whole, so its variance is at least f (1 - f), where f is the fraction
        of its expectation. The regression gives it Σ π (1 - π) (1 - H), with H the sum of its
        leverages. That is far less where the cells form a long ring, and so move together. Then

            Σ (f (1 - f) / (1 - H) - what is ``held`` already) (cell's mean of ỹ γ / π - a)²

        is added, over the cells where that is positive. Under the cube, a count that the sizes
        nearly fix can vary more than either: in simulations up to 0.4, which ``at_worst`` assumes.
        """
        model = self._model
        cells = model.cells
        pik = self._pik
        counts = cells.totals(pik)
        spreads = cells.totals(pik * self._fpc)
        free = (1 - cells.totals(leverages)).clip(min=1e-3)
        least = counts % 1 * (1 - counts % 1)
        if at_worst:
            can_jump = (counts > 0.5) & (free > 1e-3) & (free < 0.4)
            least = np.maximum(least, can_jump * np.minimum(spreads, 0.4))
        lacking = (least / free - cells.totals(held)).clip(min=0)
        # Each unit's share in the mean of its cell, over its π.
        shares = self._fpc / spreads[cells.codes]
        places, pairs = model.cell_totals
        means = np.bincount(places, shares[model.units] * model.means.data)
        squares = np.bincount(pairs[1], lacking[pairs[0]] * means**2, model.totals.size)
        weights = lacking[cells.codes] * shares
        return (squares - self._explained(weights, weights * pik)).clip(min=0)

    @cached_property
    def _linear(self) -> Any:
        """The slopes of the terms 2 a ỹ γ + 2 b, which only the units of a domain have."""
        model = self._model
        slopes = model.like_means(model.means.data * self._fitted)
        return 2 * (slopes + sparse.diags(self._fpc * self._leverages) @ model.spreads)

    @cached_property
    def _linear_by_total(self) -> Any:
        return self._linear.T

    @cached_property
    def main_slopes(self) -> Any:
        """The slopes of the units within each domain, c aside: enough to steer Newton's method."""
        squares = self._model.like_means(self._fitted**2)
        return self._linear + sparse.diags(1 - 2 * self._pik) @ squares

    def slopes(self, multipliers: Floats) -> Floats:
        """The whole table, with each total's column times its multiplier."""
        model = self._model
        indicators = model.indicators
        if max(indicators.matrix.shape[1], multipliers.size) > FEW_UNKNOWNS:
            return np.column_stack([*map(self.slopes_by_unit, np.diag(multipliers))])
        # As in slopes_by_unit, with a matrix for each total.
        beta = self._beta.matrix.T
        own = multipliers[model.means.indices]
        quadratic = (beta * multipliers[:, None])[:, :, None] * beta[:, None, :]
        if not model.simplified:
            places, pairs = model.cell_totals
            sums = np.zeros((len(model.cells), multipliers.size))
            weights = (self._fpc**2)[model.units] * (model.spreads.data * own)
            sums[pairs] = np.bincount(places, weights)
            middle = (indicators.by_entry @ sums).T.copy().reshape(quadratic.shape)
            quadratic += self._inverse.corner @ middle @ self._inverse.corner
        forms = indicators.entries @ quadratic.reshape(multipliers.size, -1).T
        table = (1 - 2 * self._pik)[:, None] * forms.take(model.cells.codes, axis=0)
        of_b = (self._fpc * self._leverages)[model.units] * model.spreads.data
        table[model.units, model.means.indices] += (
            2 * (model.means.data * self._fitted + of_b) * own
        )
        return table

    def slopes_by_unit(self, multipliers: Floats) -> Floats:
        """The slopes times a multiplier for each total."""
        model = self._model
        quadratic = self._beta.outer(multipliers)  # for a²
        if not model.simplified:  # for c
            middle = model.gram(self._fpc**2 * (model.spreads @ multipliers))
            quadratic = quadratic.plus(self._inverse.around(middle))
        return self._linear @ multipliers + (1 - 2 * self._pik) * model.form(quadratic)

    def slopes_by_total(self, values: Floats) -> Floats:
        """A value for each unit times the slopes."""
        model = self._model
        gram = model.gram(values * (1 - 2 * self._pik))
        result = self._linear_by_total @ values + self._beta.forms(gram)
        if not model.simplified:
            outer = model.form(self._inverse.around(gram))
            result += model.spreads_by_total @ (self._fpc**2 * outer)
        return result
