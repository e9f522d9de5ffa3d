"""The domains of a table: their standard errors and degrees of freedom."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ...errors import ApproximationWarning, warn
from ...variance.intervals import t_quantile
from ...variance.quadratic import Combinations
from ..linearisation.degrees_of_freedom import Degrees, Freedom
from ..linearisation.estimator import Term
from ..linearisation.routes import Routes
from ..selection.given.replicates import degrees_of, given_replicates
from ..stages.lone_strata import METHODS
from .derivatives import derivatives_of, side_by_side, terms_of
from .domain_rows import DomainRows
from .linearised import Linearised

#: A leverage that does no harm.
_SLIGHT = 0.05
_ONE_SOURCE = (
    "on one sampled unit or cluster, which gives no standard error. Merge small domains, or "
    "sample more PSUs"
)


class Errors(NamedTuple):
    """For each domain, a standard error and its degrees of freedom; and the variance's parts."""

    se: Floats
    df: Floats
    terms: list[Term]


class Domains(DomainRows):
    """With what their variance rests on, and the warnings where that is little."""

    def _degrees_on_replicates(self, rows: Ints) -> float:
        """The rank of some ``rows`` of the given replicates, less 1."""
        given = given_replicates(self.chain)
        assert given is not None
        if rows.size == self.chain.in_scope.size:
            return given.degrees
        return degrees_of(given.replicates, rows, given.degrees)

    @cached_property
    def _given_rows(self) -> list[Ints]:
        """Each domain's rows in the matrix of given replicates; an empty list without those."""
        if (given := given_replicates(self.chain)) is None:
            return []
        rows = self.chain.estimator.ancestors(given)[self.rows]
        if len(self.groups) == 1:
            return [rows]
        return np.split(rows[self.groups.order], self.groups.bounds[1:-1])

    @cached_property
    def _most_degrees(self) -> Floats | None:
        degrees = [*map(self._degrees_on_replicates, self._given_rows)]
        return np.array(degrees, dtype=float) if degrees else None

    @cached_property
    def freedom(self) -> Freedom:
        """The sources of each domain."""
        count = len(self.groups)
        return Freedom(self.chain.sources, self.rows, self.codes, count, self._most_degrees)

    def degrees_of_unions(self, own: Ints, common: Ints, tables: Ints) -> Degrees:
        """See :meth:`Freedom.of_unions`."""
        most = np.full(own.size, self.chain.sources.most_degrees, dtype=float)
        if self._most_degrees is not None:
            of_parts = np.append(self._most_degrees, 0)
            members = [*self._given_rows, np.zeros(0, dtype=np.int64)]
            for k in np.flatnonzero(np.maximum(of_parts[own], of_parts[common]) < most):
                both = np.append(members[own[k]], members[common[k]])
                most[k] = self._degrees_on_replicates(both)
        return self.freedom.of_unions(own, common, most, tables)

    @cached_property
    def is_census(self) -> Mask:
        """Whether all sampled units of a domain were certain to be selected and to respond."""
        return self.freedom.units.sum(axis=0) == 0

    @cached_property
    def _has_one_source(self) -> Mask:
        lone = self.freedom.units.sum(axis=0) == 1
        self.warn(lone, _ONE_SOURCE)
        return lone

    @cached_property
    def moves_as_one(self) -> Mask:
        """Whether given replicates change all weights of a domain alike, as those of one cluster.
        They then show the variance of its total, but not that of its mean."""
        given = given_replicates(self.chain)
        if given is None or self._most_degrees is None:
            return np.zeros(len(self.groups), dtype=bool)
        is_one = self._most_degrees < 1
        if is_one.any():
            counts = given.counts([self._given_rows[k][0] for k in np.flatnonzero(is_one)])
            is_one[is_one] = np.abs(counts - 1).max(axis=1) > 1e-6  # others were certain
        return is_one

    def warn_of_one_source(self, which: Mask) -> None:
        """Of domains whose standard error is NaN for that reason."""
        self.warn(which, _ONE_SOURCE)

    def _leverages(self, x: Floats | float) -> Floats:
        """Each source's share of its domain's total of ``x``."""
        sizes = np.abs(self.weights * x)
        totals = self.groups.totals(sizes).clip(min=1e-300)
        return self.freedom.by_pair(sizes) / totals[self.freedom.domain_of_pair]

    def _kish_sources(self, x: Floats | float) -> Floats:
        squares = np.bincount(
            self.freedom.domain_of_pair, self._leverages(x) ** 2, len(self.groups)
        )
        return np.asarray(1 / squares.clip(min=1e-6))

    def effective_sources(self) -> Floats:
        """Kish's effective number of each domain's sampled units or clusters. Given replicates do
        not tell them, but their rank bounds it."""
        sources = self._kish_sources(1.0)
        if self._most_degrees is None:
            return sources
        is_certain = (self._most_degrees < 1) & ~self.moves_as_one
        return np.where(is_certain, np.inf, np.minimum(sources, self._most_degrees + 1))

    def _warn_of_few_sources(
        self, x: Floats | float | None, places: Ints, quantiles: Floats, level: float
    ) -> None:
        """A few sources can hide among many rows. They make an interval wide, or that of a ratio
        too short, if Kish's effective number of them is far below their count."""
        is_joined = self.freedom.of_domains.is_joined[places]
        if x is None and not is_joined.any():
            return
        sources = self._kish_sources(1.0 if x is None else x)
        needed = t_quantile((sources - 1).clip(min=0.1), level)[places]
        is_wide = np.maximum(needed, quantiles) > 1.5 * t_quantile(1e6, level)
        is_short = (x is not None) & (needed > 2 * quantiles)
        self.warn(
            self.any_of(places, (is_wide & is_joined) | is_short) & ~self._has_one_source,
            "mostly on very few sampled units or clusters, so the standard error is unreliable. "
            "Merge small domains, or sample more PSUs",
        )

    def warn_of_thin_strata(
        self,
        by_weights: Callable[[], Floats],
        by_values: Callable[[], Floats],
        places: Ints,
        quantiles: Floats,
        level: float,
    ) -> None:
        """All strata give their degrees of freedom, but one with three units may hold the variance.
        The effective degrees by the weights can show that, and so can those by the values, which
        chance moves more."""
        if t_quantile(self.freedom.least_stratum_degrees, level) <= 1.3 * quantiles.min():
            return
        is_thin = t_quantile(by_weights(), level) > 1.3 * quantiles
        is_thin |= t_quantile(by_values(), level) > 1.5 * quantiles
        self.warn(
            self.any_of(places, is_thin) & ~self._has_one_source,
            "mostly on strata or weighting classes with very few units, so the confidence "
            "interval may be too short. Merge those strata or classes with similar ones, or "
            "sample more units in them",
        )

    def df_of_any(self, level: float) -> Floats:
        """The degrees of freedom for an unknown variable; NaN where there is no variance."""
        df = self.freedom.df_by_weight(np.abs(self.weights), level)
        places, quantiles = np.arange(df.size), t_quantile(df, level)
        self._warn_of_few_sources(1.0, places, quantiles, level)
        by_weights = partial(self.freedom.effective_degrees, self.weights)
        self.warn_of_thin_strata(by_weights, by_weights, places, quantiles, level)
        return np.where(self._has_one_source, np.nan, df)

    def warn_of_doubts(self, routes: Routes) -> None:
        """Say once why the variance on these ``routes`` may be off."""
        for doubt in self.chain.estimator.imputed_values.doubts(routes):
            if doubt not in self._warnings:
                self._warnings.add(doubt)
                warn(doubt, ApproximationWarning)

    def for_lone_sources(self, values: Floats, x: Floats | float | None) -> Floats:
        """A source pulls a ratio to ``x`` towards itself. One that has no other beside it to show
        that gets its residual from the ratio of the remaining rows."""
        freedom = self.freedom
        if x is None or self.chain.lone_rule in METHODS or not freedom.is_alone.any():
            return values
        leverages = self._leverages(x)
        pulls = freedom.is_alone & (leverages > _SLIGHT) & (leverages < 1 - 1e-9)
        values = values.copy()
        values[freedom.by_chance] /= np.where(pulls, 1 - leverages, 1.0)[freedom.pairs]
        return values

    def terms(
        self, figure: Linearised, values: Floats, sums: Combinations | None = None
    ) -> list[Term]:
        """The parts of the variance of a ``figure`` with the derivative ``values``: in each domain,
        or for some ``sums`` of the domains' figures."""
        derivatives = derivatives_of(self, figure, values)
        if figure.beyond is not None:
            whole, common, slopes = figure.beyond
            derivatives = side_by_side(
                derivatives, derivatives_of(whole, common, common.derivative)
            )
            columns = np.array([np.arange(slopes.size), np.full(slopes.size, slopes.size)])
            with_common = Combinations(columns, np.array([np.ones(slopes.size), slopes]))
            sums = with_common if sums is None else with_common.then(sums)
        return terms_of(self.chain, derivatives, sums)

    def errors(self, figure: Linearised, level: float) -> Errors:
        """Those of a ``figure`` in each domain."""
        x = figure.denominators
        values = self.for_lone_sources(figure.derivative, x)
        sizes = self.weights * values
        is_of_shape = self.moves_as_one.copy()
        if is_of_shape.any():  # such a figure stays the same if all weights grow alike
            is_of_shape &= np.abs(self.groups.totals(sizes)) <= 1e-5 * self.groups.totals(
                abs(sizes)
            )
        return self.errors_from(
            self.terms(figure, values),
            np.arange(len(self.groups)),
            x,
            is_of_shape,
            self.groups.totals(sizes**2),
            lambda: self.freedom.effective_degrees(sizes),
            level,
        )

    def errors_from(
        self,
        terms: list[Term],
        places: Ints,
        x: Floats | float | None,
        is_of_shape: Mask,
        squares: Floats,
        effective_degrees: Callable[[], Floats],
        level: float,
    ) -> Errors:
        """Those of figures that lie in the domains at ``places``, with all warnings.

        They are ratios to ``x``, unless that is None. ``squares`` are the sums of the squares of
        their weighted derivatives.
        """
        errors = np.sqrt(sum(term.variances for term in terms))
        is_unknown = is_of_shape & self.moves_as_one[places]
        self.warn_of_one_source(self.any_of(places, is_unknown) | self._has_one_source)
        if given_replicates(self.chain) and x is not None:
            self.warn(
                self.any_of(places, (errors < 1e-9 * np.sqrt(squares)) & ~is_unknown),
                "on one cluster or on known totals: every replicate gives the same value, so the "
                "standard error is 0. That is right for a control total of a calibration, and for "
                "take-all units. Otherwise, merge the domain with others",
            )
        self.warn(
            self.any_of(places, np.isnan(errors)),
            "only on strata with one PSU, so lone_strata('average') has no other strata to take a "
            "variance from. Choose another rule, such as lone_strata('adjust')"
            if self.chain.lone_rule == "average"
            else (
                "on planned domains with only one unit drawn at random, which gives no standard "
                "error. Plan them with min_size=2, or with two more than their number of take-all "
                "units"
            ),
        )
        df = self.freedom.of_domains.take(places).df(terms, level)
        quantiles = t_quantile(df, level)
        self._warn_of_few_sources(x, places, quantiles, level)
        self.warn_of_thin_strata(
            lambda: self.freedom.effective_degrees(self.weights)[places],
            effective_degrees,
            places,
            quantiles,
            level,
        )
        is_unknown |= self._has_one_source[places]
        return Errors(np.where(is_unknown, np.nan, errors), df, terms)
