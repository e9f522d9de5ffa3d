"""Confidence intervals."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats

from .. import inputs
from .._lazy import special
from ..errors import InputError
from ..typing import Number


class Interval(NamedTuple):
    """The limits of a confidence interval."""

    lower: float
    upper: float


def as_level(level: Any) -> float:
    """A confidence level."""
    number = inputs.as_number(level, "level")
    if not 0 < number < 1:
        raise InputError(f"level is {number:g}: it must lie between 0 and 1, such as 0.95")
    return number


def t_quantile(degrees_of_freedom: Any, level: float) -> Any:
    """How many standard errors an interval reaches to each side."""
    if np.size(degrees_of_freedom) < 100:
        return special.stdtrit(degrees_of_freedom, (1 + level) / 2)
    # Each is costly, and the cells of a table have few different ones.
    distinct, places = np.unique(degrees_of_freedom, return_inverse=True)
    return special.stdtrit(distinct, (1 + level) / 2)[places].reshape(np.shape(degrees_of_freedom))


def joined_degrees(variances: Floats, degrees: Floats, level: float) -> Floats:
    """The degrees of freedom of a sum of variances, by the Cochran–Cox approximation.

    Their t quantile is the mean of the parts' quantiles, weighted by the parts' variances. Both
    arrays have a row for each part. The result is NaN where no part has a variance.
    """
    counts = variances > 0
    weights = np.where(counts, variances, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        quantiles = t_quantile(np.where(counts, degrees, 1), level)
        joined = special.stdtridf((1 + level) / 2, (weights * quantiles).sum(0) / weights.sum(0))
    # The rule gives a value between the parts' own, which the inversion can miss by rounding.
    least = np.where(counts, degrees, np.inf).min(axis=0, initial=np.inf)
    most = np.where(counts, degrees, 0).max(axis=0, initial=0)
    return np.clip(joined, least, most)


def interval(estimate: Number, variance: Number, n: Number, level: Number = 0.95) -> Interval:
    """A t interval with n - 1 degrees of freedom.

    Parameters
    ----------
    estimate, variance : float
        An estimate and its estimated variance.
    n : int
        The sample size.
    level : float
        The confidence level.

    Returns
    -------
    Interval
        The pair ``lower``, ``upper``.

    Examples
    --------
    >>> [round(limit, 2) for limit in interval(100, 25, n=10)]
    [88.69, 111.31]
    """
    centre = inputs.as_number(estimate, "estimate")
    error = math.sqrt(inputs.as_number(variance, "variance", 0))
    reach = error * float(t_quantile(inputs.as_count(n, "n", 2) - 1, as_level(level)))
    return Interval(centre - reach, centre + reach)
