"""Totals, means, ratios, proportions and quantiles. Each is linearised into a total."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats

from ..._lazy import pd, special
from ...errors import ApproximationWarning, InputError, warn
from ...variance.intervals import t_quantile
from .domains import Domains, Errors

#: The columns of a table, with a value for each domain.
Figures = dict[str, Any]


def with_limits(estimates: Floats, se: Floats, reach: Any, counts: Any) -> Figures:
    """The columns that any figure has."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "estimate": estimates,
            "se": se,
            "lower": estimates - reach * se,
            "upper": estimates + reach * se,
            "n": counts,
            "cv": np.where(estimates != 0, se / np.abs(estimates), np.nan),
        }


def _figures(domains: Domains, estimates: Floats, errors: Errors, simple: Floats) -> Figures:
    figures = with_limits(estimates, errors.se, errors.reach, domains.groups.sizes)
    with np.errstate(divide="ignore", invalid="ignore"):
        return figures | {"deff": np.where(simple > 0, errors.se**2 / simple, np.nan)}


def total(domains: Domains, y: Floats, level: float) -> Figures:
    """The weighted sum."""
    errors = domains.errors(y, level)
    return _figures(domains, domains.totals(y), errors, domains.simple_variances(y))


def linearised_ratio(domains: Domains, y: Floats, x: Floats | float) -> tuple[Floats, Floats]:
    """Each domain's ratio, or NaN; and (y - ratio × x) / denominator, whose total has its
    variance."""
    denominators = domains.totals(x)
    undefined = np.abs(denominators) <= 1e-14 * np.abs(domains.totals(np.abs(x)))
    if undefined.all():
        raise InputError("the estimated total of the denominator is 0, so the ratio is undefined")
    if undefined.any():
        warn(
            f"the denominator is 0 in the domains {domains.index[undefined][:10].tolist()}",
            ApproximationWarning,
        )
    denominators[undefined] = np.inf
    ratios = np.where(undefined, np.nan, domains.totals(y) / denominators)
    return ratios, domains.residuals(y, x, denominators) / denominators[domains.codes]


def _ratio(domains: Domains, y: Floats, x: Floats | float, level: float) -> tuple[Figures, Errors]:
    ratios, values = linearised_ratio(domains, y, x)
    se, reach = domains.errors(values, level, x)
    errors = Errors(np.where(np.isnan(ratios), np.nan, se), reach)
    return _figures(domains, ratios, errors, domains.simple_variances(values)), errors


def ratio(domains: Domains, y: Floats, x: Floats | float, level: float) -> Figures:
    """The ratio of two weighted sums; with x = 1, Hájek's mean."""
    return _ratio(domains, y, x, level)[0]


def _kish_sizes(domains: Domains) -> Floats:
    return domains.totals(1.0) ** 2 / domains.totals(domains.weights)


def proportion(domains: Domains, inside: Floats, level: float) -> Figures:
    """A mean of indicators, with the interval of Korn and Graubard (1998)."""
    figures, errors = _ratio(domains, inside, 1.0, level)
    shares = figures["estimate"].clip(0, 1)
    counts = figures["n"]
    with np.errstate(divide="ignore", invalid="ignore"):
        # A level that all or none of a domain has shows no variance, but may be rare, not absent.
        pure = domains.groups.totals(inside) % counts == 0
        effective = np.where(pure, _kish_sizes(domains), shares * (1 - shares) / errors.se**2)
        effective *= (t_quantile((counts - 1).clip(min=1), level) / errors.reach) ** 2
        hits = effective * shares
        misses = effective * (1 - shares)
        tail = (1 - level) / 2
        lower = np.where(shares > 0, special.betaincinv(hits, misses + 1, tail), 0)
        upper = np.where(shares < 1, special.betaincinv(hits + 1, misses, 1 - tail), 1)
    exact = np.where(pure, domains.is_census, effective > 1e13)
    for name, limit in ("lower", lower), ("upper", upper):
        figures[name] = np.where(np.isnan(errors.se), np.nan, np.where(exact, shares, limit))
    return figures


class _Distributions:
    """The weighted distribution function of each domain."""

    def __init__(self, domains: Domains, y: Floats) -> None:
        if domains.weights.min() < 0:
            raise InputError(
                "a quantile needs weights of 0 or more: calibrate by 'raking' or with bounds"
            )
        order = np.lexsort([y, domains.codes])
        self._bounds = domains.groups.bounds
        self._values = y[order]
        self._running = np.cumsum((domains.weights / domains.totals(1.0)[domains.codes])[order])

    def quantiles(self, shares: Floats) -> Floats:
        """The least value at which each domain's function reaches its share."""
        starts = self._bounds[:-1]
        ends = self._bounds[1:]
        before = np.append(0, self._running)[starts]
        places = np.searchsorted(self._running, before + shares - 1e-11)
        return np.where(np.isnan(shares), np.nan, self._values[places.clip(starts, ends - 1)])


def _margin_of_a_heap(domains: Domains, excess: Floats, q: float, level: float) -> Floats:
    """How far the share strictly below the estimate is uncertain; ``excess`` is y less it."""
    se, reach = _ratio(domains, (excess < 0).astype(np.float64), 1.0, level)[1]
    is_constant = (domains.counts(excess != 0) == 0) & ~domains.is_census & ~np.isnan(se)
    return reach * np.where(is_constant, np.sqrt(q * (1 - q) / _kish_sizes(domains)), se)


def quantile(domains: Domains, y: Floats, q: float, level: float) -> Figures:
    """Woodruff's (1952) interval: that of the distribution function F, read backwards.

    R centres it on F(estimate), which is all but q. On a heap of tied values F jumps far beyond q.
    There it is centred on q, and as wide as that of F just below or at the heap.
    """
    distributions = _Distributions(domains, y)
    estimates = distributions.quantiles(np.full(len(domains.groups), q))
    excess = y - estimates[domains.codes]
    below, errors = _ratio(domains, (excess <= 0).astype(np.float64), 1.0, level)
    centres = below["estimate"]
    margins = errors.reach * errors.se
    is_tied = domains.counts(excess == 0) > 1
    if (on_heap := is_tied & (centres - q > margins / 5 + 1e-12)).any():
        widest = np.maximum(margins, _margin_of_a_heap(domains, excess, q, level))
        centres = np.where(on_heap, q, centres)
        margins = np.where(on_heap, widest, margins)
    # A limit beyond the sample's extremes is unknown, and so is all about a single largest value.
    unknown = (domains.counts(excess > 0) == 0) & ~on_heap & ~domains.is_census
    lower, upper = (
        distributions.quantiles(
            np.where((share < 0) | (share > 1 + 1e-12) | unknown, np.nan, share)
        )
        for share in (centres - margins, centres + margins)
    )
    errors = Errors((upper - lower) / (2 * errors.reach), errors.reach)
    figures = _figures(domains, estimates, errors, np.full(estimates.size, np.nan))
    return figures | {"lower": lower, "upper": upper, "deff": below["deff"]}


class Table:
    """Figures by variable, by domain, and by one more key such as a level or a quantile."""

    def __init__(self, key_name: Any = None) -> None:
        self._key_name = key_name
        self._parts: list[tuple[Any, Any, pd.Index, Figures]] = []
        self._by: list[Any] = []

    def add(self, domains: Domains, variable: Any, key: Any, figures: Figures) -> None:
        """One row for each domain."""
        labels = domains.index if domains.names else pd.RangeIndex(1)
        self.add_rows(domains.names, labels, variable, key, figures)

    def add_rows(
        self, by: list[Any], labels: pd.Index, variable: Any, key: Any, figures: Figures
    ) -> None:
        """One row for each of the ``labels`` of the columns ``by``."""
        self._by = by
        self._parts.append((variable, key, labels, figures))

    def frame(self, show_variable: bool, show_key: bool = False) -> pd.DataFrame:
        """The variable comes first, then the domain, and last the key."""
        variables, keys, labels, parts = zip(*self._parts, strict=True)
        counts = [*map(len, labels)]
        by_variable = pd.Index(list(variables), tupleize_cols=False).repeat(counts)
        domains = labels[0].append(list(labels[1:])) if len(labels) > 1 else labels[0]
        levels = []
        if show_variable or not (self._by or show_key):
            levels.append(by_variable)
        if self._by:
            levels += [domains.get_level_values(k) for k in range(domains.nlevels)]
        if show_key:
            levels.append(
                pd.Index(list(keys), name=self._key_name, tupleize_cols=False).repeat(counts)
            )
        order = np.lexsort([pd.factorize(domains)[0], pd.factorize(by_variable)[0]])
        index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
        columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        return pd.DataFrame(columns, index).iloc[order]
