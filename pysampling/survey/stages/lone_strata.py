"""Strata with one drawn unit, which shows no variance: finding them, and what stands in for it.

A single draw has the variance of a draw with replacement, so the default has no correction for a
finite population. With z = y / pik, it is m / (m - 1) Σ (z - mean of z)² over m lone strata, whose
expectation is their variance plus the spread of their true totals (Cochran 1977, Section 5A.12).
For one lone stratum it is z², whose expectation is its variance plus its total squared.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ... import inputs
from ..._lazy import pd
from ...errors import InputError

#: The options of R's ``survey.lonely.psu``, and our ways to merge.
LoneMethod = Literal["adjust", "average", "certainty", "fail"]
LoneMerge = Literal["all", "pair"]
METHODS = get_args(LoneMethod)
MERGES = get_args(LoneMerge)
#: Units that together have less than this share of a stratum's Σ (1 - pik) are as good as certain.
_NEGLIGIBLE = 0.05


def as_rule(method: Any, merge: Any) -> str:
    """One of ``METHODS`` or ``MERGES``."""
    if (method is None) == (merge is None):
        raise InputError(f"give either method, one of {METHODS}, or merge, one of {MERGES}")
    if merge is None:
        return inputs.as_choice(method, "method", METHODS)
    return inputs.as_choice(merge, "merge", MERGES)


def lone_units(fpc: Floats, strata: Ints, draws: Ints | None) -> Ints:
    """The units that their stratum's variance would rest on alone."""
    if draws is not None:
        return np.flatnonzero(np.bincount(strata, draws)[strata] == 1)
    return np.flatnonzero(fpc > (1 - _NEGLIGIBLE) * np.bincount(strata, fpc)[strata])


def labels_in_order(strata: Ints, labels: pd.Index) -> dict[int, str]:
    """The ``labels`` of ``strata`` as text, in R's order of levels."""
    order = np.argsort(inputs.as_groups(labels, "strata", sort=True).codes)
    return dict(zip(strata[order].tolist(), map(repr, labels[order].tolist()), strict=True))


@dataclass(frozen=True, eq=False)
class Merged:
    """A stage's strata as its variance takes them. Arrays have an entry for each unit."""

    #: Merged strata have numbers beyond the others. A unit that is compared with none has -1.
    strata: Ints
    is_merged: Mask
    #: The lone units that found no other, and are compared with 0.
    unmatched: Ints


def merged(strata: Ints, lone: Ints, rule: str | None, outer: Ints) -> Merged:
    """``lone`` is in the order of the labels. Only those with the same ``outer`` are merged."""
    codes = np.where(np.isin(strata, strata[lone]), -1, strata)
    is_merged = np.zeros(strata.size, dtype=bool)
    if rule in METHODS:
        return Merged(codes, is_merged, lone if rule == "adjust" else lone[:0])
    groups = inputs.as_groups(outer[lone], "strata")
    count = groups.sizes[groups.codes]
    keys = groups.codes * lone.size
    if rule == "pair":  # neighbours, with the last three together if their number is odd
        places = np.empty(lone.size, dtype=np.int64)
        places[groups.order] = np.arange(lone.size) - np.repeat(groups.bounds[:-1], groups.sizes)
        keys = keys + np.minimum(places // 2, count // 2 - 1)
    matched = count > 1
    codes[lone[matched]] = strata.max() + 1 + np.unique(keys[matched], return_inverse=True)[1]
    is_merged[lone[matched]] = True
    return Merged(codes, is_merged, lone[~matched])
