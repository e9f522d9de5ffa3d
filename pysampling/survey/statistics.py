"""Totals, means, ratios, proportions and quantiles. Each is linearised into a total."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .. import inputs
from .._lazy import pd, special
from ..errors import ApproximationWarning, InputError, warn
from ..estimation.totals import linearised
from ..variance.intervals import t_quantile
from .domains import Domains, column_in_scope

#: The columns of a table, with a value for each domain.
Figures = dict[str, Any]


def numbers_of(domains: Domains, name: Any, argument: str) -> Floats:
    """A column of numbers on the rows in scope."""
    column = column_in_scope(domains.state, name, argument)
    if inputs.holds_labels(column):
        raise InputError(f"{argument} names {name!r}, which holds labels: use proportion for it")
    return inputs.as_vector(column, f"sample[{name!r}]")


def _figures(
    domains: Domains, estimates: Floats, errors: Floats, simple: Floats, level: float
) -> Figures:
    reach = errors * t_quantile(domains.freedom, level)
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "estimate": estimates,
            "se": errors,
            "lower": estimates - reach,
            "upper": estimates + reach,
            "n": domains.groups.sizes,
            "cv": np.where(estimates != 0, errors / np.abs(estimates), np.nan),
            "deff": np.where(simple > 0, errors**2 / simple, np.nan),
        }


def total(domains: Domains, y: Floats, level: float) -> Figures:
    """The weighted sum."""
    return _figures(
        domains, domains.totals(y), domains.errors(y), domains.simple_variances(y), level
    )


def _linearised_ratio(domains: Domains, y: Floats, x: Floats | float) -> tuple[Floats, Floats]:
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
    ratios = domains.totals(y) / denominators
    values = linearised(y, x, ratios[domains.codes], denominators[domains.codes])
    return np.where(undefined, np.nan, ratios), values


def ratio(domains: Domains, y: Floats, x: Floats | float, level: float) -> Figures:
    """The ratio of two weighted sums; with x = 1, Hájek's mean."""
    ratios, values = _linearised_ratio(domains, y, x)
    errors = np.where(np.isnan(ratios), np.nan, domains.errors(values))
    return _figures(domains, ratios, errors, domains.simple_variances(values), level)


def proportion(domains: Domains, inside: Floats, level: float) -> Figures:
    """A mean of indicators, with the interval of Korn and Graubard (1998)."""
    figures = ratio(domains, inside, 1.0, level)
    shares, errors, counts = figures["estimate"].clip(0, 1), figures["se"], figures["n"]
    with np.errstate(divide="ignore", invalid="ignore"):
        # A level that all or none of a domain has shows no variance, but may be rare, not absent.
        pure = domains.groups.totals(inside) % counts == 0
        kish = domains.totals(1.0) ** 2 / domains.totals(domains.weights)
        effective = np.where(pure, kish, shares * (1 - shares) / errors**2)
        effective *= (
            t_quantile((counts - 1).clip(min=1), level) / t_quantile(domains.freedom, level)
        ) ** 2
        hits, misses, tail = effective * shares, effective * (1 - shares), (1 - level) / 2
        lower = np.where(shares > 0, special.betaincinv(hits, misses + 1, tail), 0)
        upper = np.where(shares < 1, special.betaincinv(hits + 1, misses, 1 - tail), 1)
    exact = np.where(pure, domains.is_census, effective > 1e13)
    limits = (np.where(exact, shares, limit) + 0 * errors for limit in (lower, upper))
    return figures | dict(zip(("lower", "upper"), limits, strict=True))


class _Distributions:
    """The weighted distribution function of each domain."""

    def __init__(self, domains: Domains, y: Floats) -> None:
        if domains.weights.min() < 0:
            raise InputError(
                "a quantile needs weights of 0 or more: calibrate by 'raking' or with bounds"
            )
        order, self._bounds = np.lexsort([y, domains.codes]), domains.groups.bounds
        self._values = y[order]
        self._running = np.cumsum((domains.weights / domains.totals(1.0)[domains.codes])[order])

    def quantiles(self, shares: Floats) -> Floats:
        """The least value at which each domain's function reaches its share."""
        starts, ends = self._bounds[:-1], self._bounds[1:]
        before = np.append(0, self._running)[starts]
        places = np.searchsorted(self._running, before + shares - 1e-11)
        return np.where(np.isnan(shares), np.nan, self._values[places.clip(starts, ends - 1)])


def quantile(domains: Domains, y: Floats, q: float, level: float) -> Figures:
    """Woodruff's (1952) interval: that of the distribution function, read backwards."""
    distributions = _Distributions(domains, y)
    estimates = distributions.quantiles(np.full(len(domains.groups), q))
    below = ratio(domains, (y <= estimates[domains.codes]).astype(np.float64), 1.0, level)
    # A limit beyond the sample's extremes is unknown, and so is all about its largest value.
    unknown = (below["estimate"] > 1 - 1e-12) & ~domains.is_census
    lower, upper = (
        distributions.quantiles(
            np.where((share < 0) | (share > 1 + 1e-12) | unknown, np.nan, share)
        )
        for share in (below["lower"], below["upper"])
    )
    errors = (upper - lower) / (2 * t_quantile(domains.freedom, level))
    figures = _figures(domains, estimates, errors, np.full(errors.size, np.nan), level)
    return figures | {"lower": lower, "upper": upper, "deff": below["deff"]}


def table(
    domains: Domains, parts: dict[tuple[Any, ...], Figures], names: list[Any], shown: list[bool]
) -> pd.DataFrame:
    """The figures by key and domain. A part of the keys that is not ``shown`` is left out."""
    if not domains.names and not any(shown):
        shown = [True, *shown[1:]]
    count = len(domains.groups)
    columns = {
        name: np.concatenate([part[name] for part in parts.values()])
        for name in next(iter(parts.values()))
    }
    keys = [
        pd.Index([key[k] for key in parts], name=name, tupleize_cols=False).repeat(count)
        for k, name in enumerate(names)
    ]
    labels = domains.index[np.tile(np.arange(count), len(parts))] if domains.names else None
    by = [] if labels is None else [labels.get_level_values(k) for k in range(labels.nlevels)]
    # The variable comes first, then the domain, and last the level or the quantile.
    levels = [
        *keys[:1] * shown[0],
        *by,
        *(key for key, show in zip(keys[1:], shown[1:], strict=True) if show),
    ]
    variables = pd.factorize(keys[0])[0]
    order = np.lexsort([np.tile(np.arange(count), len(parts)), variables])
    index = levels[0] if len(levels) == 1 else pd.MultiIndex.from_arrays(levels)
    return pd.DataFrame(columns, index).iloc[order]
