"""The cheapest inclusion probabilities that meet bounds on precision."""

from __future__ import annotations

from typing import Literal

import numpy as np

from rcompat.arrays import Floats

from ... import inputs
from ..._lazy import pd
from ...errors import ApproximationWarning, ConvergenceError, warn
from ...inputs.arrays import is_pandas
from ...typing import ByLabel, Labels, Matrix, Number, Values
from .anticipated import Anticipated, VarianceModel, as_formula
from .arguments import variance_bounds
from .loops import Pace, cheapest
from .result import Allocation
from .rounding import SLACK, Rounding

_CHANCE_OF_A_MISS = 0.25
_USUAL_LEEWAY = 0.05


def _by_size(model: VarianceModel) -> Floats:
    """A start in proportion to √(ỹ² + σ²), with each variable on its own scale. Equal probabilities
    are so far from the optimum that the first rounds need the dense table."""
    count = len(model.variables)
    scales = (model.squares.T @ np.ones(model.size)).reshape(-1, count).sum(axis=0)
    squares = model.squares @ np.tile(1 / scales.clip(min=1e-300), len(model.domains.labels))
    sizes = np.sqrt(squares / np.diff(model.domains.matrix.indptr).clip(min=1))
    return np.asarray((0.3 * sizes / max(sizes.mean(), 1e-300)).clip(1e-4, 1))


def _warn_of_leeway(model: VarianceModel, variances: Floats, bounds: Floats) -> None:
    ratios = np.sqrt(variances / bounds)
    if (is_above := ratios > 1.01).any():
        warn(
            f"{is_above.sum()} CVs exceed their bounds, by up to {ratios.max() - 1:.1%} for "
            f"{model.describe(int(ratios.argmax()))}. Pass leeway=0 to keep the bounds, or "
            f"leeway={_USUAL_LEEWAY} to accept this plan",
            ApproximationWarning,
        )


def _warn_of_missed_sizes(
    model: VarianceModel, pik: Floats, variances: Floats, tolerated: Floats
) -> None:
    """Beyond two crossed partitions a draw can miss a size by a unit, which no formula here has."""
    members = model.planned.members
    if not model.crossing_sizes or members[:, ~members.all(axis=0)].sum(axis=1).max() <= 2:
        return
    is_open = (pik < 1).astype(np.float64)
    open_sizes = np.repeat(model.domains.totals(pik * is_open), len(model.variables))
    one_unit = model.means.T @ is_open / open_sizes.clip(min=1)
    at_risk = variances + _CHANCE_OF_A_MISS * one_unit**2 > tolerated
    if at_risk.any():
        warn(
            "with three or more partitions, a draw can miss a planned size by one unit. That can "
            f"take {at_risk.sum()} CVs beyond their bounds, such as that of "
            f"{model.describe(int(at_risk.argmax()))}. Raise min_size, or pass only two of the "
            "partitions as planned",
            ApproximationWarning,
        )


def _warn_of_sparse_cells(model: VarianceModel, pik: Floats, tolerated: Floats) -> None:
    """Where few cells form rings, the formula is at its weakest."""
    if not model.crossing_sizes:
        return
    at_risk = Anticipated(model, pik).corrected_for_leverage(at_worst=True) > 1.1 * tolerated
    if at_risk.any():
        warn(
            "the planned domains cross in few cells, which have few units and very different "
            "values. The anticipated CVs can then be too low by a fifth, such as that of "
            f"{model.describe(int(at_risk.argmax()))}. Pass the cross-classification of the "
            "partitions as planned",
            ApproximationWarning,
        )


def optimal_probabilities(
    predicted: Matrix,
    variances: Matrix,
    domains: Labels,
    planned: Labels | None = None,
    cv: ByLabel | Matrix = 0.1,
    cost: Number | Values | None = None,
    *,
    max_variance: ByLabel | Matrix | None = None,
    min_size: ByLabel = 1,
    simplified: bool = False,
    whole_sizes: bool = True,
    start: Number | Values | None = None,
    max_iter: Number = 1000,
    tolerance: Number = 1e-7,
    formula: Literal["leverage", "paper"] = "leverage",
    leeway: Number | None = None,
    quick: bool = False,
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
        Use the paper's formula without the terms b and c, as in its Remark 4.1.
    whole_sizes : bool
        Make the planned sizes whole numbers, within the bounds.
    start : float or array_like, optional
        Where the iteration starts: by default at 0.5, or with ``quick`` in proportion to size.
    max_iter, tolerance
        The most rounds of the outer loop, and the relative change in ``pik`` at which it stops.
    formula : {"leverage", "paper"}
        The paper's variance is too low in domains with few units below probability 1. The default
        corrects it by each unit's leverage.
    leeway : float, optional
        The paper's allocation stands if no corrected CV exceeds its bound by more than this share.
        Otherwise, and with 0, the corrected CVs keep their bounds. By default it is 0.05, with a
        warning above 0.01.
    quick : bool
        Keep the corrected CVs within their bounds by a shorter search, whose rounding to whole
        sizes has a bounded number of steps. Use it for a hundred domains or more.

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
    model = VarianceModel(predicted, variances, domains, planned, as_formula(formula, simplified))
    bounds = variance_bounds(model, cv, max_variance)
    members = model.planned.members
    prices = inputs.for_each(1 if cost is None else cost, "cost", model.size, "predicted")
    inputs.require(prices > 0, prices, "cost", "it must be positive")
    if (entries := model.planned.entries(min_size, "min_size", "planned domain")) is not None:
        min_size = entries
    minimum = inputs.for_each(min_size, "min_size", members.shape[1], "the list of planned domains")
    inputs.require(minimum >= 0, minimum, "min_size", "it cannot be negative")
    if start is None:
        start = _by_size(model) if inputs.as_flag(quick, "quick") else 0.5
    first = inputs.for_each(start, "start", model.size, "predicted")
    inputs.require((first > 0) & (first <= 1), first, "start", "it must be in (0, 1]")
    most_rounds = inputs.as_count(max_iter, "max_iter", 1)
    least_change = inputs.as_number(tolerance, "tolerance", 0, 1)
    rounding = inputs.as_flag(whole_sizes, "whole_sizes")
    share = _USUAL_LEEWAY if leeway is None else inputs.as_number(leeway, "leeway", 0)
    tolerated = bounds * (1 + share) ** 2 * (1 + SLACK)
    pace = Pace(inputs.as_flag(quick, "quick"))

    def solve(variant: VarianceModel, start: Floats) -> tuple[Floats, Floats, int]:
        """The probabilities, the optimum before their rounding, and its rounds."""

        def optimise(least_sizes: Floats, start: Floats) -> tuple[Floats, int]:
            return cheapest(
                variant,
                bounds,
                minimum=least_sizes.clip(min=0.01),
                cost=prices,
                start=start,
                max_iter=most_rounds,
                tolerance=least_change,
                pace=pace,
            )

        optimum, iterations = optimise(minimum, start)
        pik = optimum.copy()
        if rounding:
            search = Rounding(
                variant, bounds, minimum, prices, optimise=lambda *at: optimise(*at)[0]
            )
            pik = search.quickly(optimum) if quick else search.run(optimum)
        is_broken = variant.variances(pik) > bounds * (1 + SLACK)
        if is_broken.any():
            raise ConvergenceError(
                f"the bound for {variant.describe(int(is_broken.argmax()))} was not met: lower "
                "tolerance"
            )
        return pik, optimum, iterations

    solved = model.by("paper") if model.formula == "leverage" and not quick else model
    pik, optimum, iterations = solve(solved, first)
    corrected = model.by("leverage").variances(pik)
    if (corrected > tolerated).any():
        if model.formula == "leverage":
            solved = model
            pik, optimum, iterations = solve(model, optimum)
        else:
            worst = int(np.argmax(corrected / bounds))
            warn(
                f"formula='paper' understates the variance for {model.describe(worst)}: the CV "
                f"will be {np.sqrt(corrected[worst] / bounds[worst]):.2f} times its bound. Leave "
                "out formula to keep the CV within its bound",
                ApproximationWarning,
            )
    variances_found = model.variances(pik)
    if leeway is None:
        _warn_of_leeway(model, variances_found, bounds)
    _warn_of_missed_sizes(model, pik, variances_found, tolerated)
    if model.formula == "leverage":
        _warn_of_sparse_cells(model, pik, tolerated)
    closeness = 1e-2 if solved.formula == "leverage" else 1e-4
    with np.errstate(divide="ignore", invalid="ignore"):
        expected = np.sqrt(variances_found) / np.abs(model.totals)
    return Allocation(
        pik=pik,
        size=round(float(pik.sum()), 6),
        cost=float(prices @ pik),
        cv=model.table(expected),
        binding=model.table(solved.variances(optimum) >= bounds * (1 - closeness)),
        domain_sizes=pd.Series(model.domains.totals(pik).round(6), model.domains.labels),
        planned_sizes=pd.Series(model.planned.totals(pik).round(6), model.planned.labels),
        optimal_pik=optimum,
        iterations=iterations,
        planned=members,
        index=next((v.index for v in (predicted, variances, domains) if is_pandas(v)), None),
    )


def anticipated_variance(
    pik: Values,
    predicted: Matrix,
    variances: Matrix,
    domains: Labels,
    planned: Labels | None = None,
    *,
    simplified: bool = False,
    formula: Literal["leverage", "paper"] = "leverage",
) -> pd.DataFrame:
    """The variance to expect for each domain total, from a sample with fixed planned sizes.

    Parameters
    ----------
    pik : array_like
        Positive inclusion probabilities.
    predicted, variances, domains, planned, simplified, formula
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
    model = VarianceModel(predicted, variances, domains, planned, as_formula(formula, simplified))
    probabilities = inputs.as_probabilities(pik)
    inputs.require_length(probabilities, "pik", model.size, "predicted")
    inputs.require(probabilities > 0, probabilities, "pik", "every unit needs a chance")
    return model.table(model.variances(probabilities))
