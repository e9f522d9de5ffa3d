"""Strata on a size variable: their boundaries and their sample sizes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd
from ..._results import Result
from ...errors import ConvergenceError, InfeasibleError, InputError
from ...inputs.arrays import is_pandas
from ...typing import Number, Values
from .cuts import Distribution, optimal_cuts
from .frontier import Goal
from .shares import Strata

_MOST_CLASSES = 2**22


@dataclass(frozen=True, eq=False, repr=False)
class Stratification(Result):
    """The result of :func:`stratify`. Strata are numbered from 0, the smallest values first.

    Attributes
    ----------
    boundaries : ndarray
        The values between the strata. A unit on a boundary is in the stratum above.
    labels : Series or ndarray of int
        Each unit's stratum, with the index of ``x``.
    sizes : Series or None
        The sample size of each stratum, if ``n`` or ``cv`` was given.
    cv : float or None
        The coefficient of variation of the estimated total of ``x`` under those sizes.
    table : DataFrame
        For each stratum, its least and greatest value, ``N``, ``mean``, ``S`` and ``n``.
    """

    boundaries: Floats
    labels: Any
    # Any in place of None, so that a user who gave n or cv need not rule None out.
    sizes: pd.Series | Any
    cv: float | None
    table: pd.DataFrame

    def __repr__(self) -> str:
        sample = "" if self.sizes is None else f", n = {self.sizes.sum():,}, CV {self.cv:.3g}"
        return f"<{len(self.table)} strata of {len(self.labels):,} units{sample}>"


def _geometric(x: Distribution, count: int) -> Floats:
    low = x.values[0]
    high = x.values[-1]
    if low <= 0:
        raise InputError(f"x has the value {low:g}, and method='geometric' needs positive ones")
    # Rounded, so that a value on a boundary does not fall below it by the last digit.
    return np.array([float(f"{b:.13g}") for b in np.geomspace(low, high, count + 1)[1:-1]])


def _cumulated_root(x: Distribution, count: int, classes: int | None) -> Floats:
    """By default, the classes are made finer until each stratum has some."""
    number = classes or max(15 * count, int(x.below[-1] ** 0.5))
    while True:
        edges = np.linspace(x.values[0], x.values[-1], number + 1)[1:-1]
        below = np.concatenate([[0], x.below[np.searchsorted(x.values, edges)], x.below[-1:]])
        roots = np.cumsum(np.sqrt(np.diff(below)))
        parts = roots[-1] * np.arange(1, count) / count
        boundaries = edges[[np.abs(roots[:-1] - part).argmin() for part in parts]]
        is_filled = np.diff(np.searchsorted(x.values, boundaries), prepend=0).all()
        if is_filled or classes or number > _MOST_CLASSES:
            return boundaries
        number *= 2


def _between(x: Distribution, cuts: Ints) -> Floats:
    lower = x.values[cuts - 1]
    upper = x.values[cuts]
    middle = lower / 2 + upper / 2
    return np.where(middle > lower, middle, upper)


def _table(values: Floats, labels: Ints, x: Distribution, cuts: Ints) -> pd.DataFrame:
    strata = inputs.Groups(labels, np.arange(cuts.size - 1))
    means = strata.totals(values) / strata.sizes
    squares = strata.totals((values - means[labels]) ** 2)
    squares[np.diff(cuts) <= 1] = 0  # equal values, whatever the rounding of their mean
    columns = {
        "least": x.values[cuts[:-1]],
        "greatest": x.values[cuts[1:] - 1],
        "N": strata.sizes,
        "mean": means,
        "S": np.sqrt(squares / (strata.sizes - 1).clip(min=1)),
    }
    return pd.DataFrame(columns, pd.Index(strata.levels, name="stratum"))


def _sizes(table: pd.DataFrame, goal: Goal, minimum: int) -> tuple[Floats, float]:
    counts = table["N"].to_numpy(np.float64)
    least = np.minimum(minimum, counts)
    strata = Strata(
        counts, table["S"].to_numpy(), costs=np.ones(counts.size), least=least, most=counts
    )
    if goal.cost is not None and least.sum() > goal.cost:
        raise InfeasibleError(
            f"n is {goal.cost:.0f}, but {counts.size} strata with a minimum of {minimum} need "
            f"{least.sum():.0f}: raise n to that, or lower count"
        )
    sizes = strata.for_goal(goal) if goal.cost is None else strata.for_size(int(goal.cost))
    variance = strata.variance(sizes)
    misses_size = goal.cost is not None and goal.cost != sizes.sum()
    if misses_size or variance > goal.variance * (1 + 1e-9):
        raise ConvergenceError("the sizes miss their bound by rounding error: rescale x")
    return sizes, variance


def stratify(
    x: Values,
    count: Number,
    *,
    n: Number | None = None,
    cv: Number | None = None,
    method: Literal["optimal", "cumroot", "geometric"] = "optimal",
    minimum: Number = 1,
    classes: Number | None = None,
) -> Stratification:
    """Cut a size variable into strata, and find their sample sizes. Nothing is random.

    Equal values stay together. A stratum is taken whole where that pays.

    Parameters
    ----------
    x : Series or array_like
        The size of each unit of the population.
    count : int
        The number of strata.
    n : int, optional
        The sample size, for which the variance of the estimated total of ``x`` is least.
    cv : float, optional
        In place of ``n``, a bound on its coefficient of variation, for which the size is least.
    method : {"optimal", "cumroot", "geometric"}
        ``"optimal"`` chooses boundaries and whole sizes together, and needs ``n`` or ``cv``. It
        tries every cut for up to 150 distinct values, and refines a grid for more. ``"cumroot"``
        cuts the cumulated root of the frequencies into equal parts. ``"geometric"`` spaces the
        boundaries evenly in log ``x``.
    minimum : int
        The least sample size of a stratum; a smaller one is taken whole. Standard errors need 2.
    classes : int, optional
        For ``"cumroot"``, the number of classes of equal width whose frequencies are counted.

    Returns
    -------
    Stratification
        The ``boundaries``, each unit's stratum as ``labels``, the ``sizes``, and their ``cv``.

    References
    ----------
    Dalenius and Hodges (1959); Gunning and Horgan (2004); Lavallée and Hidiroglou (1988).

    Examples
    --------
    >>> plan = stratify([1, 2, 2, 3, 9, 11, 14, 90], 3, n=4)
    >>> plan.boundaries.tolist(), plan.sizes.tolist()
    ([6.0, 12.5], [1, 1, 2])
    """
    method = inputs.as_choice(method, "method", ("optimal", "cumroot", "geometric"))
    if n is not None and cv is not None:
        raise InputError("give n or cv, not both")
    if method == "optimal" and n is None and cv is None:
        raise InputError("method='optimal' needs n or cv: the best boundaries depend on the size")
    if classes is not None and method != "cumroot":
        raise InputError("classes belongs to method='cumroot'")
    values = inputs.as_vector(x, "x")
    count = inputs.as_count(count, "count", 1, 200)
    inputs.require(np.abs(values) < 1e60, values, "x", "rescale it")
    minimum = inputs.as_count(minimum, "minimum", 1)
    distribution = Distribution(*np.unique(values, return_counts=True))
    if (distinct := distribution.values.size) < count:
        raise InfeasibleError(
            f"count is {count}, but x has {distinct} distinct values, which stay together: ask "
            f"for at most {distinct} strata"
        )
    if 0 < np.ptp(values) < 1e-60:
        raise InputError("x varies by less than 1e-60: rescale it")
    total = abs(float(values.sum()))
    goal = None
    if n is not None:
        goal = Goal(cost=inputs.as_count(n, "n", count, values.size))
    elif cv is not None:
        if total <= 1e-12 * np.abs(values).sum():
            raise InputError("x sums to 0, so it has no coefficient of variation: give n, not cv")
        goal = Goal(variance=(inputs.as_number(cv, "cv", 0, 1) * total) ** 2)

    if count == 1:
        boundaries = np.zeros(0)
    elif method == "geometric":
        boundaries = _geometric(distribution, count)
    elif method == "cumroot":
        number = None if classes is None else inputs.as_count(classes, "classes", count, 10**7)
        boundaries = _cumulated_root(distribution, count, number)
    else:
        assert goal is not None
        boundaries = _between(distribution, optimal_cuts(distribution, count, goal, minimum))
    cuts = np.concatenate([[0], np.searchsorted(distribution.values, boundaries), [distinct]])
    is_empty = np.diff(cuts) == 0
    if is_empty.any():
        raise InfeasibleError(
            f"method={method!r} leaves stratum {is_empty.argmax()} empty: lower count, or use "
            "'optimal'"
        )

    labels = np.searchsorted(boundaries, values, "right")
    table = _table(values, labels, distribution, cuts)
    sample_sizes = None
    reached = None
    if goal is not None:
        sizes, variance = _sizes(table, goal, minimum)
        table["n"] = sizes.astype(np.int64)
        sample_sizes = table["n"].copy()
        reached = variance**0.5 / total if total else np.nan
    if is_pandas(x):
        labels = pd.Series(labels, x.index, name="stratum")
    return Stratification(
        boundaries=boundaries, labels=labels, sizes=sample_sizes, cv=reached, table=table
    )
