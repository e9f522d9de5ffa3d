"""The domains of a table: their rows, their standard errors and degrees of freedom."""

from __future__ import annotations

import copy
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ... import inputs
from ..._lazy import pd, sparse
from ...errors import ApproximationWarning, InputError, warn
from ...variance.intervals import t_quantile
from ..chain import Chain, as_names
from ..columns import as_numbers, cells_of, column_of
from ..linearisation.degrees_of_freedom import Freedom
from ..linearisation.estimator import Term
from ..linearisation.imputed_values import ByValues
from ..linearisation.routes import Route, Routes, routes_of
from ..selection.given.replicates import GivenReplicates, given_replicates
from ..stages.lone_strata import METHODS
from .given_replicates import Replicated
from .linearised import Linearised

#: What is left of a number after a few operations, by rounding alone.
_ROUNDING = 8 * np.finfo(float).eps
#: A leverage that does no harm.
_SLIGHT = 0.05


class Errors(NamedTuple):
    """For each domain, a standard error and its degrees of freedom; and the variance's parts."""

    se: Floats
    df: Floats
    terms: list[Term]


class Domains:
    """Some ``rows``, in the groups that the columns ``names`` form."""

    def __init__(self, chain: Chain, names: list[Any], rows: Ints) -> None:
        self.chain = chain
        self.names = names
        self.rows = rows
        self.weights = chain.weights[rows]
        self.groups = cells_of(chain, names, "by", rows)
        if names:
            inputs.warn_of_lookalikes(self.groups.labels, "by")
        self.codes = self.groups.codes
        #: The figure's own columns, and those that decide which rows it counts and where.
        self.columns: list[Any] = []
        self.classes: list[Any] = []
        self._warnings: set[str] = set()

    def of(self, chain: Chain, columns: list[Any], classes: list[Any]) -> Domains:
        """The same domains for one figure, with the variance of another chain on the same rows."""
        domains = copy.copy(self)
        domains.chain, domains.columns, domains.classes = chain, columns, classes
        for name in "_freedom", "is_census", "_has_one_source":
            vars(domains).pop(name, None)
        return domains

    def among(self, is_kept: Mask) -> Domains:
        """The domains that some of the rows form."""
        return Domains(self.chain, self.names, self.rows[is_kept]).of(
            self.chain, self.columns, self.classes
        )

    def numbers(self, name: Any, argument: str) -> Floats:
        """A column of numbers on the rows."""
        column = column_of(self.chain, name, argument, self.rows)
        return as_numbers(self.chain, column, self.rows, argument, "use proportion or count for it")

    def levels(self, name: Any, argument: str) -> inputs.Groups:
        """A column of labels on the rows."""
        column = inputs.without_blanks(column_of(self.chain, name, argument, self.rows))
        levels = inputs.as_groups(column, argument, sort=True)
        if len(levels) > max(levels.codes.size / 2, 1000):
            raise InputError(
                f"{argument} names {name!r}, which has {len(levels):,} levels: group them first"
            )
        inputs.warn_of_lookalikes(levels.labels, repr(name))
        return levels

    @property
    def index(self) -> pd.Index:
        """The label of each domain."""
        return self.groups.labels.set_names(self.names) if self.names else pd.RangeIndex(1)

    def totals(self, values: Floats | float) -> Floats:
        """The estimated total in each domain."""
        return self.groups.totals(self.weights * values)

    def kish_sizes(self) -> Floats:
        """Kish's effective sample size of each domain: (Σ w)² / Σ w²."""
        return self.totals(1.0) ** 2 / self.totals(self.weights)

    def counts(self, rows: Mask) -> Ints:
        """How many of these rows each domain has."""
        return np.bincount(self.codes[rows], minlength=len(self.groups))

    def residuals(self, y: Floats, x: Floats | float, denominators: Floats) -> Floats:
        """y less x times its domain's ratio; exactly 0 where only rounding is left."""
        residuals = y - (self.totals(y) / denominators)[self.codes] * x
        residuals -= (self.totals(residuals) / denominators)[self.codes] * x
        is_real = self.counts(np.abs(residuals) > _ROUNDING * np.abs(y)) > 0
        return residuals * is_real[self.codes]

    def warn(self, which: Mask, problem: str) -> None:
        """Say once on what ``which`` domains rest."""
        if which.any() and problem not in self._warnings:
            self._warnings.add(problem)
            subject = "the estimate rests"
            if self.names:
                subject = f"the domains {self.index[which][:10].tolist()} rest"
            warn(f"{subject} {problem}", ApproximationWarning)

    @cached_property
    def _freedom(self) -> Freedom:
        most = None
        given = given_replicates(self.chain)
        if given and (len(self.groups) > 1 or self.rows.size < self.chain.in_scope.size):
            rows = self.chain.estimator.ancestors(given)[self.rows]
            most = np.array([given.degrees_of(rows[members]) for members in self.groups.members()])
        return Freedom(self.chain.sources, self.rows, self.codes, len(self.groups), most)

    @cached_property
    def is_census(self) -> Mask:
        """Whether all sampled units of a domain were certain to be selected and to respond."""
        return self._freedom.units.sum(axis=0) == 0

    @cached_property
    def _has_one_source(self) -> Mask:
        lone = self._freedom.units.sum(axis=0) == 1
        self.warn(lone, "on one sampled unit or cluster, which gives no standard error")
        return lone

    def _leverages(self, x: Floats | float) -> Floats:
        """Each source's share of its domain's total of ``x``."""
        freedom = self._freedom
        sizes = np.abs(self.weights * x)
        totals = self.groups.totals(sizes).clip(min=1e-300)
        return np.bincount(freedom.pairs, sizes[freedom.by_chance]) / totals[freedom.domain_of_pair]

    def _warn_of_few_sources(
        self, leverages: Floats, df: Floats, level: float, is_ratio: bool
    ) -> None:
        """A few sources can hide among many rows. They make an interval wide, or that of a ratio
        too short, if Kish's effective number of them is far below their count."""
        quantiles = t_quantile(df, level)
        squares = np.bincount(self._freedom.domain_of_pair, leverages**2, df.size)
        needed = t_quantile((1 / squares.clip(min=1e-6) - 1).clip(min=0.1), level)
        is_wide = np.maximum(needed, quantiles) > 1.5 * t_quantile(1e6, level)
        is_short = is_ratio & (needed > 2 * quantiles)
        self.warn(
            ((is_wide & self._freedom.is_joined) | is_short) & ~self._has_one_source,
            "mostly on very few sampled units or clusters, so the standard error is unreliable",
        )

    def _warn_of_thin_strata(self, values: Floats, df: Floats, level: float) -> None:
        """All strata give their degrees of freedom, but one with three units may hold the variance.
        The weights can show that, and so can the values, which chance moves more."""
        freedom = self._freedom
        is_thin = np.zeros(df.size, dtype=bool)
        quantiles = t_quantile(df, level)
        for sizes, factor in (self.weights, 1.3), (self.weights * values, 1.5):
            of_pairs = np.bincount(freedom.pairs, sizes[freedom.by_chance]).astype(np.float64)
            is_thin |= t_quantile(freedom.effective_degrees(of_pairs), level) > factor * quantiles
        self.warn(
            is_thin & ~self._has_one_source,
            "mostly on strata or response groups with very few units, so the interval may be too "
            "short",
        )

    def _by_domain(self, values: Floats) -> Any:
        """The sparse matrix of all rows by domains."""
        shape = len(self.chain.table), len(self.groups)
        starts = np.append(0, np.cumsum(np.bincount(self.rows, minlength=shape[0])))
        return sparse.csr_matrix((values, self.codes, starts), shape)

    def df_of_any(self, level: float) -> Floats:
        """The degrees of freedom for an unknown variable; NaN where there is no variance."""
        df = self._freedom.df_by_weight(np.abs(self.weights), level)
        self._warn_of_few_sources(self._leverages(1.0), df, level, is_ratio=True)
        self._warn_of_thin_strata(np.ones(self.rows.size), df, level)
        return np.where(self._has_one_source, np.nan, df)

    def _on_replicates(
        self,
        given: GivenReplicates,
        term: Term,
        figure: Linearised,
        values: Any,
        by_values: ByValues,
    ) -> Term:
        """The ``term`` of given replicates, with each one's own figure and no linearisation."""
        is_linearised = bool(by_values.routes.positions(Route.ESTIMATED_SLOPES))
        chain = self.chain.without_imputations if is_linearised else self.chain
        replicated = Replicated.of(chain, routes_of(()) if is_linearised else by_values.routes)
        sums = (
            given.changes(term.columns) if is_linearised else replicated.changes(values, by_values)
        )
        if (x := figure.denominators) is not None:
            totals = self.totals(x)
            inverses = 1 / np.where(totals, totals, np.inf)[self.codes]
            slopes = {
                name: self._by_domain(self.weights * inverses)
                for name in as_names(figure.denominator_column)
            }
            shares = 1 + replicated.changes(
                self._by_domain(x * inverses), ByValues(by_values.routes, slopes, {})
            )
            # θ_r - θ of a ratio is the change in the total of its derivative, over the replicate's
            # share of the denominator. A replicate without the domain is left out, as in R.
            sums = np.divide(sums, shares, out=np.zeros(sums.shape), where=np.abs(shares) > 1e-9)
        return replace(term, changes=sums * np.sqrt(given.scales))

    def warn_of_doubts(self, routes: Routes) -> None:
        """Say once why the variance on these ``routes`` may be off."""
        for doubt in self.chain.estimator.imputed_values.doubts(routes):
            if doubt not in self._warnings:
                self._warnings.add(doubt)
                warn(doubt, ApproximationWarning)

    def _by_values(self, figure: Linearised) -> ByValues:
        if not self.chain.imputed:
            return ByValues(routes_of(()), {}, {})
        slopes, at_values = figure.slopes or {}, figure.at_values or {}
        untold = [name for name in self.columns if name not in slopes and name not in at_values]
        routes = routes_of(self.chain.links, slopes, at_values, [*untold, *self.classes])
        self.warn_of_doubts(routes)
        imputed_values = self.chain.estimator.imputed_values
        by_draws = [self.chain.links[k].made_column for k in routes.positions(Route.DRAWS)]
        effects: dict[Any, Any] = {}
        for name, derivative_at in at_values.items() if by_draws else ():
            column = self.chain.table[name].iloc[self.rows]
            for origin, others in imputed_values.alternatives(name).items():
                if origin in by_draws:
                    places, draws, values = others.take(self.rows).entries(column)
                    changes = derivative_at(places, values) - figure.derivative[places]
                    by_domain = sparse.csr_matrix(
                        (self.weights[places] * changes, (self.codes[places], draws)),
                        (len(self.groups), others.matrix.shape[1]),
                    )
                    of_gaps = imputed_values.draws_of(origin).effects(by_domain).T
                    effects[origin] = of_gaps + effects.get(origin, 0)
        by_row = {name: self._by_domain(self.weights * slope) for name, slope in slopes.items()}
        return ByValues(routes, by_row, effects)

    def errors(self, figure: Linearised, level: float) -> Errors:
        """Those of a ``figure`` in each domain."""
        values, x = figure.derivative, figure.denominators
        freedom = self._freedom
        leverages = self._leverages(1.0 if x is None else x)
        if x is not None and self.chain.lone_rule not in METHODS and freedom.is_alone.any():
            # A source pulls the ratio towards itself. One that has no other beside it to show
            # that gets its residual from the ratio of the remaining rows.
            pulls = freedom.is_alone & (leverages > _SLIGHT) & (leverages < 1 - 1e-9)
            free = np.where(pulls, 1 - leverages, 1.0)
            values = values.copy()
            values[freedom.by_chance] /= free[freedom.pairs]
        by_domain, by_values = self._by_domain(values), self._by_values(figure)
        terms = list(self.chain.estimator.terms(by_domain, by_values))
        if given := given_replicates(self.chain):
            terms = [
                self._on_replicates(given, term, figure, by_domain, by_values)
                if term.link is given
                else term
                for term in terms
            ]
        errors = np.sqrt(sum(term.variances for term in terms))
        if given and x is not None:
            is_flat = errors < 1e-9 * np.sqrt(self.groups.totals((self.weights * values) ** 2))
            self.warn(is_flat, "on one cluster or on known totals, since no replicate differs")
        self.warn(np.isnan(errors), "on lone strata alone, which 'average' has nothing for")
        df = freedom.df(terms, level)
        self._warn_of_few_sources(leverages, df, level, is_ratio=x is not None)
        self._warn_of_thin_strata(values, df, level)
        return Errors(np.where(self._has_one_source, np.nan, errors), df, terms)

    def simple_variances(self, values: Floats) -> Floats:
        """What simple random sampling of as many units would give each domain's total."""
        counts = self.groups.sizes
        sizes = self.totals(1.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            squares = self.totals(self.residuals(values, 1.0, sizes) ** 2)
            if np.isnan(self.chain.pik[self.rows[0]]):  # weights of unknown scale
                return squares * sizes / (counts - 1)
            return np.where(
                sizes > counts + 1e-9, squares * (sizes - counts) / (counts - 1), np.nan
            )
