"""The design of least expected imbalance, by linear programming (Sections 8.5 and 8.6.3)."""

from __future__ import annotations

import math

import numpy as np

from rcompat.arrays import Floats, Mask

from ... import inputs
from ..._lazy import optimize
from ...errors import ConvergenceError
from ..base import Support
from ..support import all_subsets
from ..systematic import systematic_support
from .simplex import only_optimum

#: With this many open units there are some 350,000 samples to choose from.
MOST_OPEN_UNITS = 20
_FEW_SAMPLES = 5000
_COLUMNS_AT_ONCE = 300
_TOLERANCES = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


def candidates(values: Floats, reverse: bool = False) -> Mask:
    """The samples of the one or two sizes next to the sum of ``values``, the smaller first."""
    size, below = inputs.whole_total(values), math.floor(values.sum())
    sizes = (below, below + 1) if size is None else (size,)
    return np.vstack([all_subsets(values.size, n)[:: -1 if reverse else 1] for n in sizes])


def imbalance(samples: Mask, values: Floats, metric: Floats) -> Floats:
    """The quadratic form ``metric`` of each sample's distance from ``values``."""
    distance = samples - values
    return np.einsum("sk,sk->s", distance @ metric, distance)


def cheapest_design(samples: Mask, costs: Floats, values: Floats) -> Support:
    """The mixture of ``samples`` with the mean ``values`` and the least cost, in their order.

    ``samples`` must include those of systematic sampling, from which the search starts.
    """
    values, size = inputs.with_any_total(values)
    if len(samples) <= 2:
        return _two_point_design(samples, values)
    costs = costs / max(costs.max(), 1e-300)
    # With a whole sum, the total of 1 follows from the margins.
    columns = samples if size else np.column_stack([samples, np.ones(len(samples), dtype=bool)])
    margins = values if size else np.append(values, 1)
    chances = only_optimum(columns, costs, margins) if costs.size <= _FEW_SAMPLES else None
    if chances is None:
        powers = 1 << np.arange(values.size)
        start = np.isin(samples @ powers, systematic_support(values)[0] @ powers)
        chances = _by_column_generation(columns, costs, margins, start)
    chosen = chances > 0
    return samples[chosen], chances[chosen] / chances[chosen].sum()


def _by_column_generation(columns: Mask, costs: Floats, margins: Floats, used: Mask) -> Floats:
    """From the feasible columns ``used``, show the solver only those that can lower the cost."""
    used[np.argsort(costs)[:_COLUMNS_AT_ONCE]] = True
    while True:
        program = {"c": costs[used], "A_eq": columns[used].T, "b_eq": margins}
        solution = optimize.linprog(**program, options=_TOLERANCES | {"presolve": False})
        if not solution.success:  # the margins' own rounding error can exceed the tolerance
            solution = optimize.linprog(**program)
        if not solution.success:
            raise ConvergenceError(f"the landing's linear program failed: {solution.message}")
        gains = np.where(used, 0, costs - columns @ solution.eqlin.marginals)
        best = np.argsort(gains)[:_COLUMNS_AT_ONCE]
        if gains[best[0]] > -1e-11:
            chances = np.zeros(costs.size)
            chances[used] = solution.x
            return chances
        used[best] = True


def _two_point_design(samples: Mask, values: Floats) -> Support:
    """Up to two samples leave no choice, and need no solver."""
    chances = 1 - np.abs(samples - values).max(axis=1, initial=0)
    return samples, chances / chances.sum()
