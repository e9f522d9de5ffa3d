"""The cheapest inclusion probabilities that meet bounds on precision."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rcompat import Rng
from rcompat.arrays import Floats, Mask

from .. import inputs
from .._lazy import pd
from .._results import Result
from ..designs.balanced.cube import Cube
from ..errors import ConvergenceError, InputError, LandingWarning, warn
from ..inputs.arrays import as_array, is_pandas
from .anticipated import VarianceModel
from .loops import Optimiser
from .rounding import SLACK, Rounding


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(Result):
    """The result of :func:`optimal_probabilities`. Tables are domains by variables.

    Attributes
    ----------
    pik : ndarray
        The inclusion probabilities, calibrated to whole planned sizes.
    size, cost : float
        The sample size and its expected cost.
    cv : DataFrame
        The expected coefficients of variation under ``pik``.
    binding : DataFrame of bool
        Which bounds the optimum meets with equality.
    domain_sizes, planned_sizes : Series
        The expected sample size of each estimation domain, and of each planned domain.
    optimal_pik : ndarray
        The optimum before the calibration.
    iterations : int
        The rounds of the outer loop.
    planned : ndarray of bool
        The indicators of the planned domains.
    """

    pik: Floats
    size: float
    cost: float
    cv: pd.DataFrame
    binding: pd.DataFrame
    domain_sizes: pd.Series
    planned_sizes: pd.Series
    optimal_pik: Floats
    iterations: int
    planned: Mask

    def __repr__(self) -> str:
        bounds = int(self.binding.to_numpy().sum())
        return f"<Allocation of {self.size:.8g} units, cost {self.cost:.8g}, {bounds} bounds bind>"

    @cached_property
    def design(self) -> Cube:
        """The cube design that is balanced on the planned sizes."""
        return Cube(self.pik, self.planned * self.pik[:, None])

    def draw(self, *, rng: Rng = None) -> Mask:
        """Draw a sample with the planned sizes.

        They hold exactly for one or two crossed partitions. Otherwise a ``LandingWarning`` reports
        any that is off by a unit or more.

        Parameters
        ----------
        rng : int, RRandom or numpy.random.Generator, optional
            The global stream by default.

        Returns
        -------
        ndarray
            A boolean mask.

        Examples
        --------
        >>> plan = optimal_probabilities(np.ones(90), np.ones(90), np.arange(90) % 3, cv=0.3)
        >>> plan.deviations(plan.draw(rng=1)).tolist()
        [0.0, 0.0, 0.0]
        """
        sample = self.design.draw(rng=rng)
        deviations = self.deviations(sample)
        if missed := deviations[deviations.abs() >= 1].to_dict():
            warn(f"the sample misses planned sizes by {missed}", LandingWarning)
        return sample

    def deviations(self, sample: ArrayLike) -> pd.Series:
        """By how many units a sample exceeds each planned size.

        Parameters
        ----------
        sample : array_like
            A mask.

        Returns
        -------
        Series
            One value for each planned domain.

        Examples
        --------
        >>> plan = optimal_probabilities(np.ones(4), np.ones(4), [1, 1, 1, 1], cv=0.6)
        >>> plan.deviations([1, 1, 1, 1]).tolist()
        [2.0]
        """
        mask = inputs.as_vectors(pik=self.pik, sample=sample)[1]
        return mask @ self.planned - self.planned_sizes


def _by_variable(row: Any, name: str, model: VarianceModel) -> Any:
    """One domain's bounds: one number, or one for each variable."""
    if not inputs.is_keyed(row) or (is_pandas(row) and row.size == 1):
        return np.atleast_1d(row)
    variables = inputs.Groups(np.zeros(0, np.int64), model.variables)
    entries = inputs.entries_by_label(row, variables, name, "variable")
    return np.asarray(row if entries is None else entries)


def _by_domain(column: Any, name: str, model: VarianceModel) -> Any:
    """One variable's bounds: one number, or one for each domain."""
    entries = model.domains.entries(column, name, "domain")
    if entries is None and np.ndim(column) == 0:
        return [column] * len(model.domains.labels)
    return column if entries is None else entries


def _by_total(value: Any, name: str, model: VarianceModel) -> Floats:
    """A positive bound for each total, from one number, one for each variable, or a table."""
    shape = len(model.domains.labels), len(model.variables)
    if inputs.names_of_columns(value) is not None:
        table = inputs.as_frame(value, name)
        rows = model.domains.entries(table, name, "domain", rows=True)
        rows = [row for _, row in table.iterrows()] if rows is None else rows
        value = [_by_variable(row, name, model) for row in rows]
    elif hasattr(value, "keys") and set(value.keys()) == set(model.variables):
        columns = [_by_domain(value[variable], name, model) for variable in model.variables]
        value = np.transpose(columns)
    elif (entries := model.domains.entries(value, name, "domain")) is not None:
        value = [_by_variable(entry, name, model) for entry in entries]
    bounds = as_array(value, name, infinite=True)
    inputs.require(bounds > 0, bounds, name, "it must be positive, or infinite for no bound")
    if bounds.ndim == 1 and bounds.size == shape[0] != shape[1]:
        bounds = bounds[:, None]
    try:
        return np.broadcast_to(bounds, shape).ravel()
    except ValueError as error:
        raise InputError(
            f"{name} has shape {bounds.shape}: give one number, one for each variable, or a table "
            f"of shape {shape}"
        ) from error


def _variance_bounds(model: VarianceModel, cv: Any, max_variance: Any) -> Floats:
    if max_variance is not None:
        return _by_total(max_variance, "max_variance", model)
    limits, totals = _by_total(cv, "cv", model), model.totals
    zero = np.abs(totals) <= 1e-12 * (abs(model.means).T @ np.ones(model.size))
    for total in np.flatnonzero(zero & np.isfinite(limits))[:1]:
        raise InputError(
            f"predicted has the total 0 for {model.describe(int(total))}, which so has no CV: set "
            "its cv to infinity, or pass max_variance"
        )
    return (limits * np.where(zero, 1, totals)) ** 2


def _for_each(value: Any, name: str, count: int, reference: str) -> Floats:
    values = inputs.as_vector(value, name)
    if values.size > 1:
        inputs.require_length(values, name, count, reference)
    return np.broadcast_to(values, count).copy()


def optimal_probabilities(
    predicted: ArrayLike,
    variances: ArrayLike,
    domains: Any,
    planned: Any = None,
    cv: Any = 0.1,
    cost: ArrayLike | None = None,
    *,
    max_variance: Any = None,
    min_size: Any = 1,
    simplified: bool = False,
    whole_sizes: bool = True,
    start: ArrayLike = 0.5,
    max_iter: int = 1000,
    tolerance: float = 1e-7,
) -> Allocation:
    """The cheapest inclusion probabilities that bound the CV of every variable in every domain.

    Parameters
    ----------
    predicted, variances : array_like
        N×R: each unit's predicted values and their model variances, as from :func:`predict`.
    domains : array_like or DataFrame
        The estimation domains, which may overlap: N×D indicators, or columns of labels. For a
        bound on the overall total, add a constant column.
    planned : array_like or DataFrame, optional
        The domains whose sample sizes are fixed; by default ``domains``.
    cv : float or array_like
        One bound, one for each variable, or a D×R table. Infinity means no bound.
    cost : array_like, optional
        The cost of surveying each unit.
    max_variance : float or array_like, optional
        Bounds on the variances, to use in place of ``cv``.
    min_size : float, array_like or mapping
        The least sample size of each planned domain. A smaller domain is taken whole.
    simplified : bool
        Leave out the terms b and c, as in the paper's Remark 4.1.
    whole_sizes : bool
        Make the planned sizes whole numbers, within the bounds.
    start : float or array_like
        Where the iteration starts.
    max_iter, tolerance
        The most rounds of the outer loop, and the relative change in ``pik`` at which it stops.

    Returns
    -------
    Allocation
        ``pik``, the expected ``cv``, which bounds are ``binding``, and ``draw()``.

    References
    ----------
    Falorsi and Righi (2015), *Survey Methodology* 41, 215–236.

    Examples
    --------
    >>> region = np.repeat(["north", "south"], 500)
    >>> spread = np.where(region == "north", 16.0, 64.0)
    >>> optimal_probabilities(np.full(1000, 10.0), spread, region, cv=0.1).planned_sizes.to_dict()
    {'north': 16.0, 'south': 57.0}
    """
    inputs.require_aligned(
        predicted=predicted,
        variances=variances,
        domains=domains,
        planned=planned,
        cost=cost,
        start=start,
    )
    model = VarianceModel(predicted, variances, domains, planned, simplified)
    bounds, members = _variance_bounds(model, cv, max_variance), model.planned.members
    prices = _for_each(1 if cost is None else cost, "cost", model.size, "predicted")
    inputs.require(prices > 0, prices, "cost", "it must be positive")
    if (entries := model.planned.entries(min_size, "min_size", "planned domain")) is not None:
        min_size = entries
    minimum = _for_each(min_size, "min_size", members.shape[1], "the list of planned domains")
    inputs.require(minimum >= 0, minimum, "min_size", "it cannot be negative")
    first = _for_each(start, "start", model.size, "predicted")
    inputs.require((first > 0) & (first <= 1), first, "start", "it must be in (0, 1]")
    limits = (
        inputs.as_count(max_iter, "max_iter", 1),
        inputs.as_number(tolerance, "tolerance", 0, 1),
    )
    rounding = inputs.as_flag(whole_sizes, "whole_sizes")

    def optimise(least_sizes: Floats, start: Floats) -> tuple[Floats, int]:
        return Optimiser(model, bounds, least_sizes.clip(min=0.01), prices).run(start, *limits)

    optimum, iterations = optimise(minimum, first)
    pik = optimum.copy()
    if rounding:
        pik = Rounding(model, bounds, minimum, prices, lambda *at: optimise(*at)[0]).run(optimum)
    variances_found = model.variances(pik)
    for total in np.flatnonzero(variances_found > bounds * (1 + SLACK))[:1]:
        raise ConvergenceError(
            f"the bound for {model.describe(int(total))} was not met: lower tolerance"
        )
    with np.errstate(divide="ignore", invalid="ignore"):
        expected = np.sqrt(variances_found) / np.abs(model.totals)
    return Allocation(
        pik=pik,
        size=round(float(pik.sum()), 6),
        cost=float(prices @ pik),
        cv=model.table(expected),
        binding=model.table(model.variances(optimum) >= bounds * (1 - 1e-4)),
        domain_sizes=pd.Series(model.domains.totals(pik).round(6), model.domains.labels),
        planned_sizes=pd.Series(model.planned.totals(pik).round(6), model.planned.labels),
        optimal_pik=optimum,
        iterations=iterations,
        planned=members,
    )


def anticipated_variance(
    pik: ArrayLike,
    predicted: ArrayLike,
    variances: ArrayLike,
    domains: Any,
    planned: Any = None,
    *,
    simplified: bool = False,
) -> pd.DataFrame:
    """The variance to expect for each domain total, from a sample with fixed planned sizes.

    Parameters
    ----------
    pik : array_like
        Positive inclusion probabilities.
    predicted, variances, domains, planned, simplified
        As for :func:`optimal_probabilities`.

    Returns
    -------
    DataFrame
        Domains by variables.

    Examples
    --------
    >>> anticipated_variance(np.full(4, 0.5), [1, 2, 3, 6], np.zeros(4), ["all"] * 4).round(2)
             0
    all  18.67
    """
    inputs.require_aligned(
        pik=pik, predicted=predicted, variances=variances, domains=domains, planned=planned
    )
    model, probabilities = (
        VarianceModel(predicted, variances, domains, planned, simplified),
        inputs.as_probabilities(pik),
    )
    inputs.require_length(probabilities, "pik", model.size, "predicted")
    inputs.require(probabilities > 0, probabilities, "pik", "every unit needs a chance")
    return model.table(model.variances(probabilities))
