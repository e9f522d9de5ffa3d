"""The Gini coefficient and the quintile share ratio."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ... import inputs
from ..._lazy import pd
from ...errors import InputError
from ..estimates.domains import Domains
from ..estimates.linearised import Linearised
from .distribution import Distributions
from .figure import Estimate, Figure, InSteps, Key, TableColumns


def _object_to(domains: Domains, undefined: Mask, problem: str, figure: str) -> None:
    """An error if no domain has the figure, and otherwise a warning."""
    if undefined.all():
        raise InputError(f"y has {problem}, so {figure} is undefined")
    domains.warn(undefined, f"on {problem}, so {figure} is undefined")


def _gini(distributions: Distributions, weights: Floats) -> Floats:
    """Σ (2 F - 1) w y / Σ w y, where F is the share of the weight before a row and half its own."""
    groups, order = distributions.domains.groups, distributions.order
    amounts = weights * distributions.y
    sizes, totals = groups.totals(weights), groups.totals(amounts)
    shares = weights / np.where(sizes != 0, sizes, np.inf)[groups.codes]
    middles = np.empty(shares.size)
    middles[order] = distributions.below(shares, groups.codes[order], np.arange(order.size))
    middles += shares / 2
    return groups.totals((2 * middles - 1) * amounts) / np.where(totals > 0, totals, np.nan)


@dataclass(frozen=True)
class Gini(Figure):
    """The Gini coefficient, from 0 for equal values to 1.

    Parameters
    ----------
    y : str
        The column, such as the equivalised income. Negative values are allowed, and can take the
        coefficient above 1. The total must be positive.

    Notes
    -----
    With N = Σ w and Y = Σ w y, it is G = ΣΣ wᵢ wⱼ abs(yᵢ - yⱼ) / (2 N Y), as Eurostat and R's
    ``laeken`` define it. Its derivative by the weight of a unit with the value y is::

        (y (2 F - 1 - G) N / Y + 1 - 2 L - G) / N,

    where F and L are the shares of the weight and of the total below y.

    References
    ----------
    Deville (1999); Langel and Tillé (2013).

    Examples
    --------
    >>> from pysampling.survey import Sample
    >>> Sample.from_rows({"y": [0, 0, 5, 15]}, 0.1).estimate(Gini("y")).estimate.item()
    0.625
    """

    needs_spread = "its Gini coefficient"

    def linearised(self, domains: Domains) -> Linearised:
        y, weights, codes = domains.numbers(self.y, "y"), domains.weights, domains.codes
        totals = domains.totals(y)
        undefined = totals <= 1e-14 * np.abs(domains.totals(np.abs(y)))
        _object_to(domains, undefined, "a total of 0 or less", "the Gini coefficient")
        totals[undefined] = np.inf
        distributions = Distributions(domains, y)
        varies = domains.counts(y != y[distributions.order[domains.groups.bounds[:-1]]][codes]) > 0
        ginis = np.where(undefined | ~varies, 0, _gini(distributions, weights))
        of_weight, of_total = weights / domains.sizes[codes], weights * y / totals[codes]

        def derivative_at(rows: Ints, values: Any) -> Floats:
            own, values = codes[rows], np.asarray(values, dtype=np.float64)
            places = distributions.places(own, values)
            F, L = (distributions.below(shares, own, places) for shares in (of_weight, of_total))
            G = ginis[own]
            found = values * (2 * F - 1 - G) / totals[own] + (1 - 2 * L - G) / domains.sizes[own]
            return np.where(undefined[own] | (~varies[own] & (values == y[rows])), 0, found)

        def recomputed(weights: Floats, shifts: Mapping[Any, Floats]) -> Floats:
            moved = (
                Distributions(domains, y + shifts[self.y]) if self.y in shifts else distributions
            )
            return _gini(moved, weights) * varies

        order, (derivative, slopes) = distributions.order, np.empty((2, y.size))
        derivative[order] = derivative_at(order, y[order])  # sorted values are found faster
        ends = (distributions.places(codes[order], y[order], side) for side in (False, True))
        slopes[order] = sum(distributions.below(of_weight, codes[order], end) for end in ends)
        return Linearised(
            np.where(undefined, np.nan, ginis),
            derivative,
            slopes={self.y: (slopes - 1 - ginis[codes]) / totals[codes]},
            at_values={self.y: derivative_at},
            recomputed=recomputed,
        )


class _Skewed(InSteps):
    """A positive figure whose standard error grows with it, so that its logarithm is nearer
    normal."""

    def table_columns(self) -> TableColumns:
        columns = super().table_columns()
        factors = np.exp((columns["upper"] / self.values - 1).clip(max=100))
        return columns | {"lower": self.values / factors, "upper": self.values * factors}


@dataclass(frozen=True)
class QuintileRatio(Figure):
    """The quintile share ratio S80/S20: the total of the richest fifth over that of the poorest.

    Parameters
    ----------
    y : str
        The column. The total of its poorest fifth must be positive.
    exact_fifths : bool
        Split the weight of the units at each quantile, so that both groups are exactly a fifth.
        That has less bias in small domains, and does not move in jumps on rounded incomes.

    Notes
    -----
    As Eurostat and R's ``laeken`` define it, the richest fifth lies above the 80% quantile, and the
    poorest at or below the 20% quantile. The total up to a quantile Q, which holds the share α of
    the weight, has the derivative α Q + min(y - Q, 0), and so needs no density. Those groups are
    not quite fifths, so the variance also gets the square of the gap to the exact ratio, up to one
    and a half times itself. The interval is symmetric on the scale of logarithms.

    References
    ----------
    Deville (1999); Osier (2009).

    Examples
    --------
    >>> from pysampling.survey import Sample
    >>> sample = Sample.from_rows({"y": range(1, 11)}, 0.1)
    >>> sample.estimate(QuintileRatio("y")).estimate.round(2).item()
    6.33
    """

    needs_spread = "its quintile share ratio"

    exact_fifths: bool = field(default=False, kw_only=True)

    def estimates(self, domains: Domains, level: float) -> Iterator[tuple[Key, Estimate]]:
        y, codes, sizes = domains.numbers(self.y, "y"), domains.codes, domains.sizes
        distributions = Distributions(domains, y)
        low, high = (distributions.quantiles(np.full(sizes.size, q)) for q in (0.2, 0.8))

        def totals(to_low: Floats | float, to_high: Floats | float) -> tuple[Floats, Floats]:
            """Those of the poorest and the richest, which end and start at these shares."""
            poor = to_low * low * sizes + domains.totals(np.minimum(y - low[codes], 0))
            rich = (1 - to_high) * high * sizes + domains.totals(np.maximum(y - high[codes], 0))
            return poor, rich

        to_low, to_high = np.full((2, sizes.size), [[0.2], [0.8]])
        figure, is_empty = "the quintile share ratio", np.zeros(sizes.size, dtype=bool)
        if not inputs.as_flag(self.exact_fifths, "exact_fifths"):
            to_low, to_high = (domains.totals(y <= q[codes]) / sizes for q in (low, high))
            is_empty = domains.counts(y > high[codes]) == 0
            _object_to(domains, is_empty, "no value above its 80% quantile", figure)
            domains.warn(
                (distributions.has_heap(low, low) | distributions.has_heap(high, high)) & ~is_empty,
                "on a heap of equal values at the 20% or the 80% quantile. Its groups are then no "
                "fifths, and the standard error is unreliable: pass exact_fifths=True",
            )
        poor, rich = totals(to_low, to_high)
        _object_to(domains, poor <= 0, "a poorest fifth with a total of 0 or less", figure)
        undefined = is_empty | (poor <= 0)
        poor[undefined] = np.inf
        ratios = rich / poor

        def derivative_at(rows: Ints | slice, values: Floats | pd.Series) -> Floats:
            own, values = codes[rows], np.asarray(values, dtype=np.float64)
            of_poor = (to_low * low)[own] + np.minimum(values - low[own], 0)
            of_rich = ((1 - to_high) * high)[own] + np.maximum(values - high[own], 0)
            return np.asarray((of_rich - ratios[own] * of_poor) / poor[own])

        linearised = Linearised(
            np.where(undefined, np.nan, ratios),
            derivative_at(slice(None), y),
            at_values={self.y: derivative_at},
        )
        exact_poor, exact_rich = totals(0.2, 0.8)
        gaps = ratios - exact_rich / np.where(exact_poor > 0, exact_poor, np.inf)
        yield (), _Skewed(domains, linearised, level, gaps**2, 1.5)
