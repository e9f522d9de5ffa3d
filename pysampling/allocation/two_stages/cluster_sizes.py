"""The numbers of clusters and of units in each that reach a CV, or spend a budget best."""

from __future__ import annotations

import bisect
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from ... import inputs
from ..._results import Result
from ...designs.inclusion import inclusion_probabilities
from ...errors import InfeasibleError, InputError
from ...typing import Number
from .components import Clusters, VarianceComponents

#: The limits of a population that is taken as infinite.
_MOST_CLUSTERS, _MOST_UNITS = 10**12, 10**6


@dataclass(frozen=True, eq=False)
class ClusterSizes(Result):
    """The result of :func:`cluster_sizes`.

    Attributes
    ----------
    clusters, per_cluster : int
        The number of primary sampling units (PSUs), and of units in each. A cluster with fewer
        units is taken whole.
    cv, cost : float
        The coefficient of variation and the cost to expect.
    """

    clusters: int
    per_cluster: int
    cv: float
    cost: float


class _Designs:
    """Those of m clusters with n units in each."""

    def __init__(self, between: float, within: float, known: Clusters | None) -> None:
        self._between, self._within, self._known = between, within, known
        self.most_clusters = _MOST_CLUSTERS if known is None else round(known.weights.sum())
        self.most_units = _MOST_UNITS if known is None else math.ceil(known.counts.max() - 1e-9)
        self._first_stage = lru_cache(maxsize=64)(self._first_stage_of)

    def _first_stage_of(self, m: int) -> tuple[Floats, float]:
        """The clusters' probabilities, and the stage's relative variance by Hájek's (1964)
        approximation, which with the factor M / (M - 1) is exact for equal ones."""
        assert self._known is not None
        _, _, shares, weights, totals = self._known
        if totals is None:
            pik = np.minimum(m * shares, 1)
            return pik, self._between / m * float(
                (weights * shares) @ (1 - pik) / (weights @ shares)
            )
        pik = inclusion_probabilities(shares, m)
        spreads, count = pik * (1 - pik), np.count_nonzero(pik < 1)
        if count < 2:
            return pik, 0.0
        residuals = totals / pik - np.average(totals / pik, weights=spreads)
        return pik, float(spreads @ residuals**2) * count / (count - 1)

    def cv(self, m: int, n: int) -> float:
        if self._known is None:
            return math.sqrt(self._between / m + self._within / (m * n))
        counts, squares, _, weights, _ = self._known
        pik, between = self._first_stage(m)
        within = (weights * squares / pik) @ (1 / np.minimum(n, counts) - 1 / counts)
        return math.sqrt(between + within)

    def units(self, m: int, n: int) -> float:
        """Their expected number."""
        if self._known is None:
            return float(m * n)
        sizes = self._known.weights * self._first_stage(m)[0]
        return m * float(np.average(np.minimum(n, self._known.counts), weights=sizes))


def _designs_of(components: Any, finite: bool) -> _Designs:
    if isinstance(components, VarianceComponents):
        known = components._clusters if finite else None
        return _Designs(components.between, components.within, known)
    if not (isinstance(components, Mapping) and {"icc", "relvariance"} <= {*components}):
        raise InputError(
            "components must come from variance_components, or be a dictionary with 'icc', "
            "'relvariance' and perhaps 'k'"
        )
    if strangers := {*components} - {"icc", "relvariance", "k", "between", "within"}:
        raise InputError(f"components has the unknown keys {sorted(map(str, strangers))}")
    icc = inputs.as_number(components["icc"], "components['icc']", 0, 1)
    whole = inputs.as_number(components["relvariance"], "components['relvariance']", 1e-300)
    whole *= inputs.as_number(components.get("k", 1), "components['k']", 1e-300)
    return _Designs(icc * whole, (1 - icc) * whole, None)


def _takes(most: int) -> Iterator[int]:
    """Every number up to 200, and then steps of 1%."""
    n = 1
    while n < most:
        yield n
        n += max(n // 100, 1)
    yield most


def cluster_sizes(
    components: VarianceComponents | Mapping[str, float],
    cluster_cost: Number,
    unit_cost: Number,
    *,
    cv: Number | None = None,
    budget: Number | None = None,
    per_cluster: Number | None = None,
    finite: bool = True,
) -> ClusterSizes:
    """How many clusters to draw, and how many units in each, for a CV or for a budget.

    Parameters
    ----------
    components : VarianceComponents or mapping
        From :func:`variance_components` or ``Sample.variance_components``; or figures from
        elsewhere, as ``{"icc": 0.05, "relvariance": 1, "k": 1}``.
    cluster_cost, unit_cost : float
        The cost of each primary sampling unit (PSU), and of each unit in it.
    cv, budget : float
        Give one: the coefficient of variation to reach at the least cost, or the most to spend.
    per_cluster : int, optional
        Fix the number of units in each cluster.
    finite : bool
        Use the finite population correction (FPC) of both stages, as far as the components know
        the population.

    Returns
    -------
    ClusterSizes
        ``clusters`` and ``per_cluster`` in whole numbers, and their ``cv`` and ``cost``.

    Notes
    -----
    Without the FPC, m clusters of n units have CV² = V k (1 + δ (n - 1)) / (m n), and the best n is
    near √(``cluster_cost`` (1 - δ) / (``unit_cost`` δ)). We search the whole numbers, with two
    clusters or more. After a pilot, there are two for each of its strata, or as many as it had if
    some were certain. The sizes count respondents: divide them by the response rates.

    References
    ----------
    Valliant, Dever and Kreuter (2018), *Practical Tools for Designing and Weighting Survey
    Samples*, Chapter 9.

    Examples
    --------
    >>> sizes = cluster_sizes({"icc": 0.05, "relvariance": 1}, 500, 40, cv=0.03)
    >>> sizes.clusters, sizes.per_cluster, sizes.cost
    (126, 15, 138600.0)
    """
    designs = _designs_of(components, inputs.as_flag(finite, "finite"))
    of_cluster = inputs.as_number(cluster_cost, "cluster_cost", 0)
    if (of_unit := inputs.as_number(unit_cost, "unit_cost", 0)) == 0:
        raise InputError("unit_cost must be positive")
    if (cv is None) == (budget is None):
        raise InputError("give either cv or budget")
    takes = [*_takes(designs.most_units)]
    if per_cluster is not None:
        takes = [inputs.as_count(per_cluster, "per_cluster", 1)]
    least = components._fewest if isinstance(components, VarianceComponents) else 2
    counts = range(least, max(designs.most_clusters, least) + 1)

    def planned(m: int, n: int) -> ClusterSizes:
        return ClusterSizes(m, n, designs.cv(m, n), of_cluster * m + of_unit * designs.units(m, n))

    if cv is None:
        money = inputs.as_number(budget, "budget", 0) * (1 + 1e-12)
        if (cheapest := planned(least, takes[0]).cost) > money:
            why = (
                "show a variance" if least == 2 else "keep the pilot's strata and certain clusters"
            )
            raise InfeasibleError(
                f"budget is {money:.8g}, but {least} clusters, the fewest that {why}, cost "
                f"{cheapest:.8g}"
            )
        plans = []
        for n in takes:
            if not (place := bisect.bisect(counts, money, key=lambda m: planned(m, n).cost)):
                break
            plans.append(planned(counts[place - 1], n))
        return min(plans, key=lambda plan: (plan.cv, plan.cost))

    bound = inputs.as_number(cv, "cv", 0)
    if not 0 < bound < 1:
        raise InputError(f"cv is {bound:g}: it must be a share between 0 and 1, such as 0.03")

    def fewest(n: int) -> int:
        return least + bisect.bisect_left(
            counts, True, key=lambda m: designs.cv(m, n) <= bound * (1 + 1e-12)
        )

    if (floor := fewest(takes[-1])) > designs.most_clusters:
        raise InfeasibleError(
            f"cv is {bound:g}, but all {designs.most_clusters:,} clusters with {takes[-1]:,} units "
            f"in each give {designs.cv(designs.most_clusters, takes[-1]):.4g}, the least there is"
        )
    best = planned(floor, takes[-1])
    for n in takes:
        if planned(floor, n).cost > best.cost:  # and no larger n needs fewer clusters than that
            break
        if (m := fewest(n)) <= designs.most_clusters:
            best = min(best, planned(m, n), key=lambda plan: (plan.cost, plan.cv))
    return best
