"""The difference between two groups."""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats, Ints

from ..._lazy import special
from ...variance.intervals import t_quantile
from .domains import Domains
from .statistics import Figures

#: A group whose own interval reaches this much further than that of a difference is too small.
_TOO_SMALL = 1.3


def difference(domains: Domains, y: Floats, signs: Ints, is_mean: bool, level: float) -> Figures:
    """The figure of the rows with the sign 1 less that of the rows with -1, in each domain.

    Its linearised values are theirs with those signs. As in R's ``svyttest``, it has one degree of
    freedom less than the two groups together.
    """
    values = np.zeros(y.size)
    estimates = np.zeros(len(domains.groups))
    sides = []
    for sign in 1, -1:
        own = signs == sign
        side = domains.among(own)
        present = np.unique(domains.codes[own])
        if is_mean:
            sizes = side.totals(1.0)
            linearised = side.residuals(y[own], 1.0, sizes) / sizes[side.codes]
            figures = side.totals(y[own]) / sizes
        else:
            linearised = y[own]
            figures = side.totals(y[own])
        values[own] = sign * linearised
        # A domain that lacks the group has no mean, and a total of 0 that shows no variance.
        padded = np.full((3, estimates.size), np.nan)
        padded[0] = np.nan if is_mean else 0
        padded[:, present] = figures, *side.errors(linearised, level, 1.0 if is_mean else None)
        estimates += sign * padded[0]
        sides.append(padded)
    se, reach = domains.errors(values, level)
    se = np.where(np.isnan(sides[0][1] + sides[1][1]), np.nan, se)
    degrees = (domains.degrees(reach, level) - 1).clip(min=1)
    reach = t_quantile(degrees, level)
    for _, own_se, own_reach in sides:
        domains.warn(
            (own_reach > _TOO_SMALL * reach) & (own_se > se / 2),
            "on a group with very few units or clusters, so the interval and p are too small",
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        p = 2 * special.stdtr(degrees, -np.abs(estimates / se))
    limits = {"lower": estimates - reach * se, "upper": estimates + reach * se}
    return {"estimate": estimates, "se": se} | limits | {"p": p, "n": domains.groups.sizes}
