"""The sample size that a test needs to detect a difference or a change."""

from __future__ import annotations

import math

from .. import inputs
from .._lazy import special
from ..errors import ApproximationWarning, InputError, warn
from ..typing import Number
from ..variance.intervals import as_level

#: With fewer units, the t test's power is some points below that of the normal approximation.
_FEW_UNITS = 20


def _deviations(difference: float, proportion: Number, correlation: float) -> tuple[float, float]:
    """Those of the two shares, which can have only some correlations."""
    first = inputs.as_number(proportion, "proportion")
    second = first + difference
    if not (0 < first < 1 and 0 < second < 1):
        raise InputError(
            f"proportion is {first:g}, and {second:g} with the difference: both must be shares "
            "between 0 and 1, not percentages"
        )
    deviations = math.sqrt(first * (1 - first)), math.sqrt(second * (1 - second))
    least, most = (
        (both - first * second) / math.prod(deviations)
        for both in (max(first + second - 1, 0), min(first, second))
    )
    if not least - 1e-12 <= correlation <= most + 1e-12:
        raise InputError(
            f"correlation is {correlation:g}, but shares of {first:g} and {second:g} allow only "
            f"{least:.3g} to {most:.3g}"
        )
    return deviations


def size_to_detect(
    difference: Number,
    *,
    proportion: Number | None = None,
    S: Number | None = None,
    power: Number = 0.8,
    level: Number = 0.95,
    overlap: Number = 0,
    correlation: Number = 0,
    deff: Number = 1,
    response_rate: Number = 1,
    one_sided: bool = False,
) -> int:
    """How many units each of two groups or waves needs, for a test to detect a difference.

    Parameters
    ----------
    difference : float
        The true difference or change of the mean or proportion: 0.05 for five points.
    proportion, S : float
        Give one: the proportion in the first group, or the standard deviation in both.
    power : float
        The probability that the test detects the difference.
    level : float
        The confidence level. The test's significance level is 1 less that.
    overlap, correlation : float
        The share of units that two waves have in common, and the correlation of their two values.
    deff : float
        The design effect of the difference.
    response_rate : float
        The share of selected units that are expected to answer.
    one_sided : bool
        Whether the test looks in the direction of ``difference`` alone.

    Returns
    -------
    int
        The size of each group or wave, rounded up.

    Notes
    -----
    With the normal quantiles z of the test and of the power, and for an infinite population::

        n = deff (S₁² + S₂² - 2 overlap correlation S₁ S₂) (z_test + z_power)² / difference².

    References
    ----------
    Valliant, Dever and Kreuter (2018), *Practical Tools for Designing and Weighting Survey
    Samples*.

    Examples
    --------
    >>> size_to_detect(0.05, proportion=0.3)
    1374
    >>> size_to_detect(0.05, proportion=0.3, overlap=0.75, correlation=0.8)
    551
    """
    gap, chance = inputs.as_number(difference, "difference"), inputs.as_number(power, "power")
    significance = (1 - as_level(level)) / (1 if inputs.as_flag(one_sided, "one_sided") else 2)
    common = inputs.as_number(overlap, "overlap", 0, 1)
    rho = inputs.as_number(correlation, "correlation", -1, 1)
    effect = inputs.as_number(deff, "deff", 1e-9)
    rate = inputs.as_number(response_rate, "response_rate", 1e-9, 1)
    if gap == 0:
        raise InputError("difference is 0, which no sample can detect: give the least that matters")
    if not significance < chance < 1:
        raise InputError(f"power is {chance:g}: it must lie between {significance:g} and 1")
    if (common == 0) != (rho == 0):
        raise InputError("overlap and correlation act only together: give both or neither")
    if (proportion is None) == (S is None):
        raise InputError("give either proportion or S")
    if proportion is None:
        first = second = inputs.as_number(S, "S", 1e-150)
    else:
        first, second = _deviations(gap, proportion, rho)
    variance = first**2 + second**2 - 2 * common * rho * first * second
    quantiles = special.ndtri(1 - significance) + special.ndtri(chance)
    size = effect * variance * (quantiles / gap) ** 2
    if size < _FEW_UNITS:
        warn(
            f"the normal approximation gives only {size:.3g} units. With so few, a t test has "
            "less power than was asked for: add two units to each group",
            ApproximationWarning,
        )
    return max(math.ceil(size / rate - 1e-9), 2)
