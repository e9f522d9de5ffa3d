"""The rows of a table in their domains: their columns, weights and totals."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ... import inputs
from ..._lazy import pd, sparse
from ...errors import ApproximationWarning, InputError, warn
from ..chain import Chain
from ..columns import as_numbers, cells_of, column_of

if TYPE_CHECKING:
    from typing_extensions import Self

#: What is left of a number after a few operations, by rounding alone.
_ROUNDING = 8 * np.finfo(float).eps


class DomainRows:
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
        self.whole: Self | None = None
        self._warnings: set[str] = set()

    def of(self, chain: Chain, columns: list[Any], classes: list[Any]) -> Self:
        """The same domains for one figure, with the variance of another chain on the same rows."""
        domains = copy.copy(self)
        domains.chain, domains.columns, domains.classes = chain, columns, classes
        for name in "freedom", "is_census", "_has_one_source", "is_imputed":
            vars(domains).pop(name, None)
        return domains

    def _like(self, names: list[Any], rows: Ints, groups: inputs.Groups | None) -> Self:
        domains = type(self)(self.chain, names, rows, groups)
        domains.columns, domains.classes, domains.whole = self.columns, self.classes, self.whole
        return domains

    def among(self, is_kept: Mask | Ints) -> Self:
        """The domains that some of the rows form."""
        return self._like(self.names, self.rows[is_kept], None)

    def split(self, name: Any, parts: inputs.Groups) -> tuple[Self, Ints]:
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
        advice = "use proportion or count for it, or in a difference figures.Proportion"
        return as_numbers(self.chain, column, self.rows, argument, advice)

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
                f"the denominator is 0 in the domains {self.index[undefined][:10].tolist()}, so "
                "their ratios are undefined. Merge them with other domains, or leave them out "
                "with where",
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
                subject = f"the estimates for the domains {self.index[which][:10].tolist()} rest"
            warn(f"{subject} {problem}", ApproximationWarning)

    def any_of(self, places: Ints, flags: Mask) -> Mask:
        """Which domains have a flag, among figures that lie in the domains at ``places``."""
        return np.bincount(places, flags, len(self.groups)) > 0

    def matrix(self, values: Floats, columns: Ints | None = None, width: int = 0) -> Any:
        """Sparse, with all rows of the sample. Each of ours has its value in the column of its
        domain, or in its entry of ``columns``."""
        shape = len(self.chain.table), width or len(self.groups)
        entries = values, self.codes if columns is None else columns, self._starts
        return sparse.csr_matrix(entries, shape)

    @cached_property
    def _starts(self) -> Ints:
        return np.append(0, np.cumsum(np.bincount(self.rows, minlength=len(self.chain.table))))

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
