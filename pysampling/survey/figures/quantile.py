"""Quantiles, with the interval of Woodruff (1952)."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd
from ...variance.intervals import t_quantile
from ..estimates.domains import Domains, Errors
from ..estimates.linearised import Part, combined
from .distribution import Distributions
from .figure import Estimate, Figure, Key, TableColumns, with_limits
from .sums import of_indicator

#: Fewer equal values than this may be a donor and its copies.
_LEAST_HEAP = 5


@dataclass(frozen=True, eq=False)
class _Woodruff(Estimate):
    """The interval runs from ``lower`` to ``upper``. It comes from that of the ``share`` of the
    weight at or below the estimate."""

    share: Estimate
    lower: Floats
    upper: Floats
    #: On a heap, the distance to the next value within the interval; otherwise 0.
    steps: Floats

    @property
    def step_variances(self) -> Floats:
        """That of a fair coin between two values: two samples that overlap need not step alike."""
        return self.steps**2 / 4

    @property
    def _se(self) -> Floats:
        return (self.upper - self.lower) / (2 * t_quantile(self.share.errors.df, self.level))

    @cached_property
    def errors(self) -> Errors:
        return self.domains.errors(self.linearised, self.level)._replace(se=self._se)

    def table_columns(self) -> TableColumns:
        of_share = self.share.table_columns()
        columns = with_limits(
            self.values, self._se, self.share.errors.df, of_share["n"], self.level
        )
        return columns | {"lower": self.lower, "upper": self.upper, "deff": of_share["deff"]}


def share_below(
    domains: Domains, name: Any, y: Floats, limits: Floats, compare: Any, level: float
) -> Estimate:
    """Of the values that ``compare`` as less than their domain's limit, or as no more."""
    by_row = limits[domains.codes]

    def is_below(places: Ints, values: pd.Series) -> Any:
        return compare(values.to_numpy(), by_row[places])

    inside = compare(y, by_row).astype(np.float64)
    return Estimate(domains, of_indicator(domains, name, is_below, inside, is_total=False), level)


def _quantile(distributions: Distributions, name: Any, q: float, level: float) -> Estimate:
    """The interval of the distribution function F, read backwards.

    R centres it on F(estimate), which is all but q. On a heap of tied values F jumps far beyond q.
    There it is centred on q, and as wide as that of F just below or at the heap.
    """
    domains, y = distributions.domains, distributions.y
    estimates = distributions.quantiles(np.full(len(domains.groups), q))
    excess = y - estimates[domains.codes]
    share = share_below(domains, name, y, estimates, np.less_equal, level)
    centres, se = share.values, share.errors.se
    below, is_wider = share, np.zeros(estimates.size, dtype=bool)
    quantiles = t_quantile(share.errors.df, level)
    margins = quantiles * se
    is_tied = domains.counts(excess == 0) > 1
    if (on_heap := is_tied & (centres - q > margins / 5 + 1e-12)).any():
        below = share_below(domains, name, y, estimates, np.less, level)
        wide = _margins_below_a_heap(below, domains.counts(excess != 0) == 0, q)
        is_wider = on_heap & (wide > margins)
        centres = np.where(on_heap, q, centres)
        margins = np.where(on_heap, np.maximum(margins, wide), margins)
        se = np.where(is_wider, below.errors.se, se)
    # A limit beyond the sample's extremes is unknown, and so is all about a single largest value.
    unknown = (domains.counts(excess > 0) == 0) & ~on_heap & ~domains.is_census
    lower, upper = (
        distributions.quantiles(
            np.where((limit < 0) | (limit > 1 + 1e-12) | unknown, np.nan, limit)
        )
        for limit in (centres - margins, centres + margins)
    )
    # The derivative is minus that of F over the density, which the two intervals' lengths give.
    with np.errstate(divide="ignore", invalid="ignore"):
        slopes = np.nan_to_num((upper - lower) / (2 * quantiles * se), nan=0, posinf=0)
    everyone = np.arange(y.size)
    parts = [
        Part(part.linearised, everyone, (-slopes * is_used)[domains.codes])
        for part, is_used in ((share, ~is_wider), (below, is_wider))
        if is_used.any()
    ]
    linearised = combined(estimates, parts, y.size)
    is_inside = (y >= lower[domains.codes]) & (y <= upper[domains.codes]) & (excess != 0)
    steps = np.full(estimates.size, np.inf)
    np.minimum.at(steps, domains.codes[is_inside], np.abs(excess[is_inside]))
    has_steps = (domains.counts(excess == 0) >= _LEAST_HEAP) & np.isfinite(steps)
    return _Woodruff(domains, linearised, level, share, lower, upper, np.where(has_steps, steps, 0))


def _margins_below_a_heap(below: Estimate, is_one_heap: Any, q: float) -> Floats:
    """How far the share strictly ``below`` the estimate is uncertain."""
    domains = below.domains
    se, df, _ = below.errors
    is_constant = is_one_heap & ~domains.is_census & ~np.isnan(se)
    se = np.where(is_constant, np.sqrt(q * (1 - q) / domains.kish_sizes()), se)
    return t_quantile(df, below.level) * se


@dataclass(frozen=True)
class Quantile(Figure):
    """The least value with a share ``q`` of the weight at or below it.

    Parameters
    ----------
    y : str
        The column.
    q : float or list of float
        From 0 to 1.

    Notes
    -----
    With the weighted distribution function F, the quantile is the least y with F(y) ≥ q. Woodruff's
    interval runs from the quantile for q - t s to that for q + t s, where s is the standard error
    of F at the estimate. The standard error is the interval's length over 2 t.

    References
    ----------
    Woodruff (1952).

    Examples
    --------
    >>> from pysampling.survey import Sample
    >>> Sample.from_rows({"y": range(1, 100)}, 0.1).estimate(Quantile("y", 0.25)).estimate.item()
    25.0
    """

    needs_spread = "its quantiles"

    q: Any = 0.5

    def __post_init__(self) -> None:
        super().__post_init__()
        shares = inputs.as_vector(self.q, "q")
        inputs.require((shares >= 0) & (shares <= 1), shares, "q", "it must be from 0 to 1")

    def estimates(self, domains: Domains, level: float) -> Iterator[tuple[Key, Estimate]]:
        distributions = Distributions(domains, domains.numbers(self.y, "y"))
        for q in inputs.as_vector(self.q, "q").tolist():
            yield (
                () if np.isscalar(self.q) else (("q", q),),
                _quantile(distributions, self.y, q, level),
            )
