"""How many units each stratum needs."""

from __future__ import annotations

import math
from bisect import bisect_left
from typing import Any, Literal, get_args, overload

import numpy as np

from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd
from ...errors import ConvergenceError, InfeasibleError, InputError
from ...typing import ByLabel, Number, Values, WithLabels
from .by_stratum import ByStratum
from .frontier import Goal
from .shares import Strata, apportioned, variance_terms

Method = Literal["optimal", "proportional", "equal", "power"]


def _counts(given: ByStratum, values: Floats, name: str) -> Floats:
    whole = (values >= 0) & (values == np.floor(values))
    given.require(whole, values, name, "it must be a whole number, 0 or more")
    return values


def _finite(given: ByStratum, values: Floats, name: str, positive: bool = False) -> Floats:
    valid = ((values > 1e-100) if positive else (values >= 0)) & (values < 1e100)
    given.require(valid, values, name, f"it must be {'positive' if positive else '0 or more'}")
    return values


def _bounds(given: ByStratum, minimum: Any, maximum: Any) -> tuple[Floats, Floats]:
    counts = given.values
    least = _counts(given, given.read(minimum, "minimum", optional=counts == 0), "minimum")
    most = counts
    if maximum is not None:
        most = _counts(given, given.read(maximum, "maximum", optional=counts == 0), "maximum")
        most = np.minimum(most, counts)
    if inputs.is_one_number(minimum):
        least = np.minimum(least, counts)
    is_crossed = least > most
    if is_crossed.any():
        h = int(is_crossed.argmax())
        limit = f"it has {counts[h]:.0f} units" if most[h] == counts[h] else "maximum is lower"
        raise InfeasibleError(
            f"minimum is {least[h]:.0f} for {given.label(h)}, but {limit}: it can be at most "
            f"{most[h]:.0f}"
        )
    return least, most


def _require_reachable(given: ByStratum, strata: Strata, n: int | None, goal: Goal) -> None:
    least = strata.least
    most = strata.most
    if n is not None and n < least.sum():
        h = int(least.argmax())
        raise InfeasibleError(
            f"n is {n}, but minimum asks for {least.sum():.0f} units, {least[h]:.0f} of them in "
            f"{given.label(h)}: raise n to {least.sum():.0f}, or lower minimum"
        )
    if n is not None and n > most.sum():
        h = int((strata.counts - most).argmax())
        advice = f", or raise maximum, as for {given.label(h)}" if n <= strata.counts.sum() else ""
        raise InfeasibleError(
            f"n is {n}, but the strata give at most {most.sum():.0f} units: lower n to that{advice}"
        )
    if goal.cost is not None and goal.is_reached(cost=strata.costs @ least, variance=0):
        raise InfeasibleError(
            f"budget is {goal.cost:.10g}, but the least sizes cost {strata.costs @ least:.10g},"
            f" most in {given.label(int((strata.costs * least).argmax()))}: raise budget to that"
        )
    lowest = strata.variance(most)
    if goal.cost is None and not goal.is_reached(cost=0, variance=lowest):
        h = int(variance_terms(strata.counts, strata.spreads, most).argmax())
        raise InfeasibleError(
            f"variance is {goal.variance:.10g}, but within maximum it cannot fall below "
            f"{lowest:.10g}: ask for that, or raise maximum, first for {given.label(h)}"
        )


def _by_rule(strata: Strata, weights: Floats, n: int | None, goal: Goal) -> Floats:
    # A stratum without weight gets what the others cannot take.
    weights = np.where(weights > 0, weights, 1e-200 * strata.counts)

    def shared(total: int) -> Floats:
        return apportioned(total, weights, strata.least, strata.most)

    def is_reached(total: int) -> bool:
        sizes = shared(total)
        return goal.is_reached(strata.costs @ sizes, strata.variance(sizes))

    if n is not None:
        return shared(n)
    totals = range(int(strata.least.sum()), int(strata.most.sum()) + 1)
    first_reached = bisect_left(totals, True, key=is_reached)
    if goal.cost is None:
        return shared(totals[first_reached])
    return shared(totals[first_reached - 1])  # the last that the budget allows


def _power_weights(given: ByStratum, spreads: Floats | None, power: Any, totals: Any) -> Floats:
    exponent = inputs.as_number(0.5 if power is None else power, "power", 0, 1)
    counts = given.values
    if totals is None:
        return counts**exponent * (1 if spreads is None else spreads)
    sums = given.read(totals, "totals", optional=counts == 0)
    sums = _finite(given, sums * (counts > 0), "totals")
    if spreads is None:
        return sums**exponent
    is_defined = (sums > 1e-100) | (spreads * counts == 0)
    given.require(is_defined, sums, "totals", "with S above 0 it has no coefficient of variation")
    return sums**exponent * spreads * counts / sums.clip(min=1e-100)


@overload
def stratum_sizes(
    N: WithLabels,
    S: ByLabel | None = None,
    n: Number | None = None,
    *,
    variance: Number | None = None,
    cost: ByLabel | None = None,
    minimum: ByLabel = 1,
    maximum: ByLabel | None = None,
    budget: Number | None = None,
    method: Method = "optimal",
    power: Number | None = None,
    totals: ByLabel | None = None,
) -> pd.Series: ...
@overload
def stratum_sizes(
    N: Number | Values,
    S: ByLabel | None = None,
    n: Number | None = None,
    *,
    variance: Number | None = None,
    cost: ByLabel | None = None,
    minimum: ByLabel = 1,
    maximum: ByLabel | None = None,
    budget: Number | None = None,
    method: Method = "optimal",
    power: Number | None = None,
    totals: ByLabel | None = None,
) -> Ints: ...
def stratum_sizes(
    N: ByLabel,
    S: ByLabel | None = None,
    n: Number | None = None,
    *,
    variance: Number | None = None,
    cost: ByLabel | None = None,
    minimum: ByLabel = 1,
    maximum: ByLabel | None = None,
    budget: Number | None = None,
    method: Method = "optimal",
    power: Number | None = None,
    totals: ByLabel | None = None,
) -> pd.Series | Ints:
    """Whole sample sizes for simple random sampling in strata.

    Give one of ``n``, ``variance`` and ``budget``. Values for the strata are paired with ``N`` by
    label, and one number stands for all.

    Parameters
    ----------
    N : Series, mapping or array_like
        The number of units in each stratum.
    S : Series, mapping or array_like, optional
        The standard deviations, with the divisor N - 1. A stratum of one unit needs none. The
        method ``"optimal"`` needs them, and so does ``variance``.
    n : int, optional
        The total sample size, for which the variance is least. With ``cost``, the sizes follow
        N S / √cost, so that no cheaper sample is as precise.
    variance : float, optional
        A bound on the variance of the estimated total, for which the size or the cost is least.
        For a coefficient of variation, pass ``(cv * total) ** 2``.
    cost : Series, mapping or array_like, optional
        The cost of one unit.
    minimum, maximum : int, Series, mapping or array_like
        Bounds on the sizes. A stratum smaller than a common ``minimum`` is taken whole. Standard
        errors need 2.
    budget : float, optional
        A bound on the cost, for which the variance is least.
    method : {"optimal", "proportional", "equal", "power"}
        The last three share by a rule within the bounds, and round by largest remainders.
    power, totals : optional
        For ``"power"``, sizes follow ``totals ** power`` times each stratum's coefficient of
        variation. By default ``power`` is 0.5 and ``totals`` is ``N``; without
        ``S`` the coefficients are equal.

    Returns
    -------
    Series or ndarray of int
        With the labels of ``N``, if it has any. ``survey.draw`` takes it as ``n``.

    References
    ----------
    Neyman (1934); Friedrich, Münnich, de Vries and Wagner (2015), *Computational Statistics and
    Data Analysis* 92, 1–12.

    Examples
    --------
    >>> N = {"small": 900, "large": 20, "medium": 200}
    >>> S = {"large": 400, "medium": 30, "small": 5}
    >>> stratum_sizes(N, S, 90).to_dict()
    {'small': 30, 'large': 20, 'medium': 40}
    """
    method = inputs.as_choice(method, "method", get_args(Method))
    if sum(aim is not None for aim in (n, variance, budget)) != 1:
        raise InputError("give exactly one of n, variance and budget")
    if S is None and (method == "optimal" or variance is not None):
        raise InputError("S is required, except for n or budget with a method other than 'optimal'")
    if method != "power" and (power is not None or totals is not None):
        raise InputError("power and totals belong to method='power'")
    if method != "optimal" and cost is not None and budget is None:
        raise InputError(f"method={method!r} takes cost only with budget")
    given = ByStratum(N, "N")
    counts = _counts(given, given.values, "N")
    given.require(counts < 1e12, counts, "N", "it is too large")
    spreads = None if S is None else _finite(given, given.read(S, "S", optional=counts <= 1), "S")
    costs = given.read(1 if cost is None else cost, "cost", optional=counts == 0)
    costs = _finite(given, np.where(counts > 0, costs, 1), "cost", positive=True)
    least, most = _bounds(given, minimum, maximum)
    if spreads is not None and method == "optimal":  # without a unit, the variance is infinite
        given.require((most > 0) | (counts * spreads == 0), most, "maximum", "it needs a unit")
        least = np.where(counts * spreads > 0, np.maximum(least, 1), least)
    varying = np.zeros(counts.size) if spreads is None else spreads * (counts > 0)
    strata = Strata(counts, varying, costs, least, most)
    size = None if n is None else inputs.as_count(n, "n", 1)
    goal = Goal(
        cost=None if budget is None else inputs.as_number(budget, "budget", 0),
        variance=math.inf if variance is None else inputs.as_number(variance, "variance", 0),
    )
    _require_reachable(given, strata, size, goal)

    if method == "optimal":
        sizes = strata.for_goal(goal) if size is None else strata.for_size(size)
    else:
        if method == "proportional":
            weights = counts
        elif method == "equal":
            weights = np.ones(counts.size)
        else:
            weights = _power_weights(given, spreads, power, totals)
        sizes = _by_rule(strata, weights, size, goal)
    if not (
        ((least <= sizes) & (sizes <= most)).all()
        and (size is None or size == sizes.sum())
        and strata.variance(sizes) <= goal.variance * (1 + 1e-9)
        and (goal.cost is None or costs @ sizes <= goal.cost * (1 + 1e-9))
    ):
        raise ConvergenceError("the sizes miss their bounds by rounding error: rescale S or cost")
    return given.labelled(sizes)
