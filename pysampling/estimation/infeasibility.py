"""Say why no calibrated weights were found."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .._lazy import optimize
from .._linear import dense
from .calibration import Calibration
from .distances import LINEAR, Distance

_LARGEST_PROGRAM = 500_000


def _extreme(sums: Floats, bound: float) -> Floats:
    return np.where(sums == 0, 0, sums * np.where(sums == 0, 0, bound))


def _each_alone(problem: Calibration, distance: Distance, names: list[Any]) -> list[str]:
    positive = problem.d @ ((abs(problem.x) + problem.x) / 2)
    negative = problem.d @ ((problem.x - abs(problem.x)) / 2)
    least = _extreme(positive, distance.low) + _extreme(negative, distance.high)
    most = _extreme(positive, distance.high) + _extreme(negative, distance.low)
    return [
        f"the total of column {name!r} is {total:.8g}, "
        f"but the weights reach only {low:.8g} to {high:.8g}"
        for name, total, low, high in zip(names, problem.totals, least, most, strict=True)
        if not low <= total <= high
    ]


def _nearest_misses(problem: Calibration, distance: Distance) -> Floats:
    """The least relative misses that weights within the range allow, by linear programming."""
    count, columns = problem.x.shape
    terms = (dense(problem.x) * problem.d[:, None] / problem.scales).T * count
    solution = optimize.linprog(
        np.append(np.zeros(count), np.ones(2 * columns)),
        A_eq=np.hstack([terms, -np.eye(columns), np.eye(columns)]),
        b_eq=problem.totals / problem.scales * count,
        bounds=[(distance.low, distance.high)] * count + [(0, math.inf)] * (2 * columns),
    )
    return problem.misses(solution.x[:count]) if solution.success else np.zeros(columns)


def explain(problem: Calibration, distance: Distance, names: list[Any], max_iter: int) -> str:
    """Which totals or bounds are out of reach, or else that the iteration failed."""
    span = f"g-weights from {distance.low:g} to {distance.high:g}"
    if reasons := _each_alone(problem, distance, names):
        listed = "; ".join(reasons[:5])
        return f"no {span} exist: {listed}. Check those totals, or widen any bounds"
    plain = Calibration(problem.x, problem.d, problem.totals, np.ones(problem.d.size)).separated
    problem = problem.separated
    advice = "Calibrate to fewer totals, or widen any bounds"
    if plain.solve(LINEAR, 3) is None:
        cause = "the columns are collinear in the sample, but their totals disagree"
        advice = "Make those totals agree, or leave out one of their columns"
        misses = plain.misses(plain.nearest(LINEAR, 3))
    elif np.prod(problem.x.shape) <= _LARGEST_PROGRAM:
        cause = f"the totals cannot all be met by {span}"
        misses = _nearest_misses(problem, distance)
    else:
        cause = f"no {span} were found in max_iter = {max_iter} steps"
        misses = problem.misses(problem.nearest(distance, min(max_iter, 20)))
    worst = [
        j
        for j in np.argsort(-np.abs(misses) / problem.scales)
        if abs(misses[j]) > 1e-9 * problem.scales[j]
    ]
    if not worst:
        return (
            "weights that meet the totals exist, but this method found none in "
            f"max_iter = {max_iter} steps: raise max_iter, widen any bounds, "
            "or check q and the instruments"
        )
    listed = ", ".join(f"column {names[j]!r} by {misses[j]:.4g}" for j in worst[:5])
    return f"{cause}; the nearest weights miss {listed}. {advice}"
