"""Weighted totals, means and ratios within groups of a sample."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .. import inputs
from ..errors import InputError


def as_sample(pik: Any, **variables: Any) -> list[Floats]:
    """The weights 1 / ``pik``, then each of the sample's variables."""
    *values, probabilities = inputs.as_vectors(**variables, pik=pik)
    return [np.reciprocal(inputs.as_sample_probabilities(probabilities)), *values]


def as_sample_groups(labels: Any, name: str, sort: bool = False, **others: Any) -> inputs.Groups:
    """Groups of the units that ``others`` describe."""
    inputs.require_aligned(**others, **{name: labels})
    groups = inputs.as_groups(labels, name, sort)
    reference, values = next(iter(others.items()))
    inputs.require_length(groups.codes, name, np.size(values), reference)
    return groups


def ratio(y: Floats, x: Floats, weights: Floats, name: str = "x") -> float:
    """The ratio of two estimated totals."""
    denominator = float(weights @ x)
    if denominator == 0:
        raise InputError(f"the estimated total of {name} is 0, so the ratio is undefined")
    return float(weights @ y) / denominator


def ratios(y: Floats, x: Floats | float, weights: Floats, groups: inputs.Groups) -> Floats:
    """The ratio of two estimated totals in each group; with x = 1, Hájek's means."""
    denominators = groups.totals(weights * x)
    if not denominators.all():
        label = groups.label(int(np.argmin(denominators != 0)))
        raise InputError(f"the estimated total of x is 0 in stratum {label!r}: it has no ratio")
    return groups.totals(weights * y) / denominators


def linearised(y: Floats, x: Floats | float, ratio: Any, denominator: Any) -> Floats:
    """The values whose estimated total has, to first order, the variance of a ratio."""
    return (y - ratio * x) / denominator
