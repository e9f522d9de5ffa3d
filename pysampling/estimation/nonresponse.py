"""Response homogeneity groups (Särndal, Swensson and Wretman 1992, Section 15.6)."""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats, Ints

from .. import inputs
from .._lazy import pd


def response_groups(labels: pd.DataFrame, strata: Ints, responded: Floats) -> tuple[Ints, Floats]:
    """Each unit's group within its stratum, from 1, and its response rate there.

    As in R, the groups run through the first column fastest, and each column's labels come in
    the order in which the stratum first shows them.
    """
    ranks = []
    for _, column in labels.items():
        codes = inputs.as_groups(column, "selection").codes
        ranks.append(pd.factorize(strata * (codes.max() + 1) + codes)[0])
    order = np.lexsort([*ranks, strata])
    keys = np.array([strata, *ranks])[:, order]
    groups = np.empty_like(order)
    groups[order] = np.cumsum(np.append(False, (keys[:, 1:] != keys[:, :-1]).any(axis=0)))
    first = np.full(strata.max() + 1, groups.size)
    np.minimum.at(first, strata, groups)
    rates = np.bincount(groups, responded) / np.bincount(groups)
    return groups - first[strata] + 1, rates[groups]
