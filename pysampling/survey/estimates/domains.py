"""The domains of a table: their rows, their standard errors and degrees of freedom."""

from __future__ import annotations

import copy
from collections.abc import Callable
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ... import inputs
from ..._lazy import pd, sparse
from ...errors import ApproximationWarning, InputError, warn
from ...variance.intervals import t_quantile
from ...variance.quadratic import Combinations
from ..chain import Chain
from ..columns import as_numbers, cells_of, column_of
from ..linearisation.degrees_of_freedom import Degrees, Freedom
from ..linearisation.estimator import Term
from ..linearisation.routes import Routes
from ..selection.given.replicates import degrees_of, given_replicates
from ..stages.lone_strata import METHODS
from .derivatives import derivatives_of, side_by_side, terms_of
from .linearised import Linearised

#: What is left of a number after a few operations, by rounding alone.
_ROUNDING = 8 * np.finfo(float).eps
#: A leverage that does no harm.
_SLIGHT = 0.05
_ONE_SOURCE = "on one sampled unit or cluster, which gives no standard error"


class Errors(NamedTuple):
    """For each domain, a standard error and its degrees of freedom; and the variance's parts."""

    se: Floats
    df: Floats
    terms: list[Term]


class Domains:
    """Some ``rows``, in the groups that the columns ``names`` form."""

    def __init__(
        self, chain: Chain, names: list[Any], rows: Ints, groups: inputs.Groups | None = None
    ) -> None:
        self.chain = chain
        self.names = names
        self.rows = rows
        self.weights = chain.weights[rows]
        self.groups = cells_of(chain, names, "by", rows) if groups is None else groups
        if names and groups is None:
            inputs.warn_of_lookalikes(self.groups.labels, "by")
        self.codes = self.groups.codes
        #: The figure's own columns, and those that decide which rows it counts and where.
        self.columns: list[Any] = []
        self.classes: list[Any] = []
        #: For a figure that needs it, the whole sample as one domain.
        self.whole: Domains | None = None
        self._warnings: set[str] = set()

    def of(self, chain: Chain, columns: list[Any], classes: list[Any]) -> Domains:
        """The same domains for one figure, with the variance of another chain on the same rows."""
        domains = copy.copy(self)
        domains.chain, domains.columns, domains.classes = chain, columns, classes
        for name in "freedom", "is_census", "_has_one_source", "is_imputed":
            vars(domains).pop(name, None)
        return domains

    def _like(self, names: list[Any], rows: Ints, groups: inputs.Groups | None) -> Domains:
        domains = Domains(self.chain, names, rows, groups)
        domains.columns, domains.classes, domains.whole = self.columns, self.classes, self.whole
        return domains

    def among(self, is_kept: Mask | Ints) -> Domains:
        """The domains that some of the rows form."""
        return self._like(self.names, self.rows[is_kept], None)

    def split(self, name: Any, parts: inputs.Groups) -> tuple[Domains, Ints]:
        """Each domain, split by the ``parts`` of a column; and domains by parts, the position of
        each among the former, or -1 if it has no rows."""
        keys = self.codes * len(parts) + parts.codes
        is_present = np.bincount(keys, minlength=len(self.groups) * len(parts)) > 0
        places = np.where(is_present, np.cumsum(is_present) - 1, -1)
        domains, codes = np.divmod(np.flatnonzero(is_present), len(parts))
        labels = parts.labels[codes]
        if self.names:
            outer = self.groups.labels[domains].to_frame(index=False)
            labels = pd.MultiIndex.from_arrays([*(part for _, part in outer.items()), labels])
        split = self._like([*self.names, name], self.rows, inputs.Groups(places[keys], labels))
        return split, places.reshape(-1, len(parts))

    def numbers(self, name: Any, argument: str) -> Floats:
        """A column of numbers on the rows."""
        column = column_of(self.chain, name, argument, self.rows)
        return as_numbers(self.chain, column, self.rows, argument, "use proportion or count for it")

    def levels(self, name: Any, argument: str, unused: bool = False) -> inputs.Groups:
        """A column of labels on the rows; with the ``unused`` categories of a categorical.
        Plausible values have the levels of any of them."""
        column = inputs.without_blanks(column_of(self.chain, name, argument, self.rows))
        levels = inputs.as_groups(column, argument, sort=True)
        if len(levels) > max(levels.codes.size / 2, 1000):
            raise InputError(
                f"{argument} names {name!r}, which has {len(levels):,} levels: group them first"
            )
        inputs.warn_of_lookalikes(levels.labels, repr(name))
        if unused and column.dtype == "category":
            labels = pd.CategoricalIndex(column.cat.categories, dtype=column.dtype)
            return inputs.Groups(column.cat.codes.to_numpy(np.int64), labels)
        if others := self.chain.versions.get(name):
            parts = [column_of(self.chain, other, argument, self.rows) for other in others]
            joined = inputs.without_blanks(pd.concat([column, *parts], ignore_index=True)).dropna()
            levels = inputs.as_groups(joined, argument, sort=True)
            return inputs.Groups(levels.codes[: self.rows.size], levels.labels)
        return levels

    @property
    def index(self) -> pd.Index:
        """The label of each domain."""
        return self.groups.labels.set_names(self.names) if self.names else pd.RangeIndex(1)

    def totals(self, values: Floats | Mask | float) -> Floats:
        """The estimated total in each domain."""
        if np.ndim(values) == 0:
            return self.sizes * values
        return self.groups.totals(self.weights * values)

    @cached_property
    def sizes(self) -> Floats:
        """The estimated number of units in each domain."""
        return self.groups.totals(self.weights)

    def denominators(self, x: Floats | float) -> Floats:
        """The totals of ``x``; infinite, with a warning, where they are 0."""
        totals, sizes = self.totals(x), np.abs(self.totals(np.abs(x)))
        if (undefined := np.abs(totals) <= 1e-14 * sizes).all():
            raise InputError(
                "the estimated total of the denominator is 0, so the ratio is undefined"
            )
        if undefined.any():
            warn(
                f"the denominator is 0 in the domains {self.index[undefined][:10].tolist()}",
                ApproximationWarning,
            )
        return np.where(undefined, np.inf, totals)

    def kish_sizes(self) -> Floats:
        """Kish's effective sample size of each domain: (Σ w)² / Σ w²."""
        return self.sizes**2 / self.totals(self.weights)

    @cached_property
    def is_imputed(self) -> Mask:
        """Which rows hold an imputed value in a column of the figure or of the domains."""
        return self.chain.rows_with_imputed_parts([*self.columns, *self.classes])[self.rows]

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

    def any_of(self, places: Ints, flags: Mask) -> Mask:
        """Which domains have a flag, among figures that lie in the domains at ``places``."""
        return np.bincount(places, flags, len(self.groups)) > 0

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
            "mostly on very few sampled units or clusters, so the standard error is unreliable",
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
            "mostly on strata or response groups with very few units, so the interval may be too "
            "short",
        )

    def matrix(self, values: Floats, columns: Ints | None = None, width: int = 0) -> Any:
        """Sparse, with all rows of the sample. Each of ours has its value in the column of its
        domain, or in its entry of ``columns``."""
        shape = len(self.chain.table), width or len(self.groups)
        entries = values, self.codes if columns is None else columns, self._starts
        return sparse.csr_matrix(entries, shape)

    @cached_property
    def _starts(self) -> Ints:
        return np.append(0, np.cumsum(np.bincount(self.rows, minlength=len(self.chain.table))))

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
                "on one cluster or on known totals, since no replicate differs",
            )
        self.warn(
            self.any_of(places, np.isnan(errors)),
            "on lone strata alone, which 'average' has nothing for"
            if self.chain.lone_rule == "average"
            else "on planned domains with one drawn unit each: plan them with min_size=2",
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

    def simple_variances(self, values: Floats) -> Floats:
        """What simple random sampling of as many units would give each domain's total."""
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.totals(self.residuals(values, 1.0, self.sizes) ** 2) * self.simple_factors

    @property
    def simple_factors(self) -> Floats:
        """They turn a domain's weighted sum of squared residuals into that variance."""
        counts, sizes = self.groups.sizes, self.sizes
        with np.errstate(divide="ignore", invalid="ignore"):
            if np.isnan(self.chain.pik[self.rows[0]]):  # weights of unknown scale
                return np.asarray(sizes / (counts - 1))
            return np.where(sizes > counts + 1e-9, (sizes - counts) / (counts - 1), np.nan)
