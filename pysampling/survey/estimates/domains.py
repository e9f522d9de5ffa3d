"""The domains of a table: their rows, their standard errors, and how far their intervals reach."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ... import inputs
from ..._lazy import pd, sparse
from ...errors import ApproximationWarning, InputError, warn
from ...variance.intervals import t_quantile
from ..chain import Chain, as_names
from ..columns import column_in_scope
from ..weighting.imputation import warn_of_unknown_relations
from .degrees_of_freedom import Freedom
from .lone_strata import METHODS
from .lone_units import check_lone_units

#: What is left of a number after a few operations, by rounding alone.
_ROUNDING = 8 * np.finfo(float).eps
#: A leverage that does no harm.
_SLIGHT = 0.05


class Errors(NamedTuple):
    """For each domain, a standard error, and how many of them an interval reaches to each side."""

    se: Floats
    reach: Floats


class Domains:
    """The rows in scope, in the groups that ``by`` names."""

    def __init__(self, chain: Chain, by: Any) -> None:
        chain.require_ready("estimate")
        if chain.in_scope.size == 0:
            raise InputError("every unit is out of scope, so there is nothing to estimate")
        self.chain = chain
        self.names = as_names(by)
        self.weights = chain.weights[chain.in_scope]
        self.groups = inputs.Groups.single(self.weights.size)
        if self.names:
            columns = {
                k: column_in_scope(chain, name, "by").array for k, name in enumerate(self.names)
            }
            self.groups = inputs.as_groups(pd.DataFrame(columns, copy=False), "by", sort=True)
            inputs.warn_of_lookalikes(self.groups.labels, "by")
        self.codes = self.groups.codes
        self._warnings: set[str] = set()
        check_lone_units(chain)

    def for_columns(self, *names: Any, as_labels: bool = False) -> Domains:
        """The same domains, whose variance follows the imputation of these columns alone."""
        if not self.chain.imputed:
            return self
        domains = copy.copy(self)
        domains.chain = self.chain.for_columns([*names, *self.names])
        labels, numbers = (list(names), []) if as_labels else ([], list(names))
        warn_of_unknown_relations(self.chain, labels + self.names, numbers)
        return domains

    @property
    def index(self) -> pd.Index:
        """The label of each domain."""
        return self.groups.labels.set_names(self.names)

    def totals(self, values: Floats | float) -> Floats:
        """The estimated total in each domain."""
        return self.groups.totals(self.weights * values)

    def counts(self, rows: Mask) -> Ints:
        """How many of these rows each domain has."""
        return np.bincount(self.codes[rows], minlength=len(self.groups))

    def residuals(self, y: Floats, x: Floats | float, denominators: Floats) -> Floats:
        """y less x times its domain's ratio; exactly 0 where only rounding is left."""
        residuals = y - (self.totals(y) / denominators)[self.codes] * x
        residuals -= (self.totals(residuals) / denominators)[self.codes] * x
        is_real = self.counts(np.abs(residuals) > _ROUNDING * np.abs(y)) > 0
        return residuals * is_real[self.codes]

    def _warn(self, which: Mask, problem: str) -> None:
        if which.any() and problem not in self._warnings:
            self._warnings.add(problem)
            subject = "the estimate rests"
            if self.names:
                subject = f"the domains {self.index[which][:10].tolist()} rest"
            warn(f"{subject} {problem}", ApproximationWarning)

    @cached_property
    def _freedom(self) -> Freedom:
        return Freedom(self.chain.sources, self.chain.in_scope, self.codes, len(self.groups))

    @cached_property
    def is_census(self) -> Mask:
        """Whether all sampled units of a domain were certain to be selected and to respond."""
        return self._freedom.units.sum(axis=0) == 0

    @cached_property
    def _has_one_source(self) -> Mask:
        lone = self._freedom.units.sum(axis=0) == 1
        self._warn(lone, "on one sampled unit or cluster, which gives no standard error")
        return lone

    def _leverages(self, x: Floats | float) -> Floats:
        """Each source's share of its domain's total of ``x``."""
        freedom = self._freedom
        sizes = np.abs(self.weights * x)
        totals = self.groups.totals(sizes).clip(min=1e-300)
        return np.bincount(freedom.pairs, sizes[freedom.by_chance]) / totals[freedom.domain_of_pair]

    def _warn_of_few_sources(
        self, leverages: Floats, reach: Floats, level: float, is_ratio: bool
    ) -> None:
        """A few sources can hide among many rows. They make an interval wide, or that of a ratio
        too short, if Kish's effective number of them is far below their count."""
        squares = np.bincount(self._freedom.domain_of_pair, leverages**2, reach.size)
        needed = t_quantile((1 / squares.clip(min=1e-6) - 1).clip(min=0.1), level)
        is_wide = np.maximum(needed, reach) > 1.5 * t_quantile(1e6, level)
        is_short = is_ratio & (needed > 2 * reach)
        self._warn(
            ((is_wide & self._freedom.is_joined) | is_short) & ~self._has_one_source,
            "mostly on very few sampled units or clusters, so the standard error is unreliable",
        )

    def _warn_of_thin_strata(self, values: Floats, reach: Floats, level: float) -> None:
        """All strata give their degrees of freedom, but one with three units may hold the variance.
        The weights can show that, and so can the values, which chance moves more."""
        freedom = self._freedom
        is_thin = np.zeros(reach.size, dtype=bool)
        for sizes, factor in (self.weights, 1.3), (self.weights * values, 1.5):
            of_pairs = np.bincount(freedom.pairs, sizes[freedom.by_chance]).astype(np.float64)
            is_thin |= t_quantile(freedom.effective_degrees(of_pairs), level) > factor * reach
        self._warn(
            is_thin & ~self._has_one_source,
            "mostly on strata or response groups with very few units, so the interval may be too "
            "short",
        )

    def errors(self, values: Floats, level: float, x: Floats | float | None = None) -> Errors:
        """Of each domain's total of ``values``. Those of a ratio come with its denominator."""
        freedom = self._freedom
        leverages = self._leverages(1.0 if x is None else x)
        if x is not None and self.chain.lone_rule not in METHODS and freedom.is_alone.any():
            # A source pulls the ratio towards itself. One that has no other beside it to show
            # that gets its residual from the ratio of the remaining rows.
            pulls = freedom.is_alone & (leverages > _SLIGHT) & (leverages < 1 - 1e-9)
            free = np.where(pulls, 1 - leverages, 1.0)
            values = values.copy()
            values[freedom.by_chance] /= free[freedom.pairs]
        rows = self.chain.in_scope
        shape = (len(self.chain.table), len(self.groups))
        starts = np.append(0, np.cumsum(np.bincount(rows, minlength=shape[0])))
        terms = list(
            self.chain.estimator.terms(sparse.csr_matrix((values, self.codes, starts), shape))
        )
        errors = np.sqrt(sum(term.values() for term in terms))
        self._warn(np.isnan(errors), "on lone strata alone, which 'average' has nothing for")
        reach = freedom.reach(terms, level)
        self._warn_of_few_sources(leverages, reach, level, is_ratio=x is not None)
        self._warn_of_thin_strata(values, reach, level)
        return Errors(np.where(self._has_one_source, np.nan, errors), reach)

    def simple_variances(self, values: Floats) -> Floats:
        """What simple random sampling of as many units would give each domain's total."""
        counts = self.groups.sizes
        sizes = self.totals(1.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            squares = self.totals(self.residuals(values, 1.0, sizes) ** 2)
            return np.where(
                sizes > counts + 1e-9, squares * (sizes - counts) / (counts - 1), np.nan
            )
