"""The design of least expected imbalance, by linear programming (Sections 8.5 and 8.6.3)."""

from __future__ import annotations

import math

import numpy as np

from rcompat.arrays import Floats, Mask

from ... import inputs
from ..._lazy import optimize
from ...errors import ConvergenceError
from .._support.listing import all_subsets
from ..base import Support
from ..systematic import systematic_support
from .simplex import optimum

#: With this many open units there are some 350,000 samples to choose from.
MOST_OPEN_UNITS = 20
_TIE = 1e-12
#: Another solver may stop at a design whose cost is this close to the least.
_NEAR_TIE = 1e-9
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
    return cheapest_of_all(samples, costs, values, asks_if_alone=False)[0]


def cheapest_of_all(
    samples: Mask, costs: Floats, values: Floats, asks_if_alone: bool = True
) -> tuple[Support, bool]:
    """As :func:`cheapest_design`, and whether no other mixture is as cheap, if that is asked."""
    values, size = inputs.with_any_total(values)
    if len(samples) <= 2:
        return _two_point_design(samples, values), True
    costs = costs / max(costs.max(), 1e-300)
    # With a whole sum, the total of 1 follows from the margins.
    columns = samples if size else np.column_stack([samples, np.ones(len(samples), dtype=bool)])
    margins = values if size else np.append(values, 1)
    found = optimum(columns, costs, margins)
    if found is None:
        powers = 1 << np.arange(values.size)
        start = np.isin(samples @ powers, systematic_support(values)[0] @ powers)
        found = _by_generation(columns, costs, margins, start)
    chances, losses = found
    is_tied = (losses < _TIE).any()
    losses = np.where(losses == np.inf, 0, losses)
    if is_tied:
        chances = _settle_ties(columns, margins, chances, losses)
    chosen = chances > 1e-14  # less is the rounding error of a degenerate optimum
    design = samples[chosen], chances[chosen] / chances[chosen].sum()
    return design, asks_if_alone and _is_alone(columns, margins, chosen, losses)


def _is_alone(columns: Mask, margins: Floats, chosen: Mask, losses: Floats) -> bool:
    """Whether no weight can move from the ``chosen`` samples to others that cost no more."""
    tied = np.flatnonzero((losses < _NEAR_TIE) | chosen)
    if chosen[tied].all() or np.linalg.matrix_rank(columns[tied] * 1.0) == tied.size:
        return True
    costs = chosen[tied].astype(np.float64)
    found = optimum(columns[tied], costs, margins)
    found = found or _by_generation(columns[tied], costs, margins, chosen[tied])
    return bool(costs @ found[0] > 1 - 1e-7)


def _settle_ties(columns: Mask, margins: Floats, chances: Floats, losses: Floats) -> Floats:
    """Choose among equal optima by a second cost, so that no solver has a say in the sample."""
    tied = np.flatnonzero((losses < _TIE) | (chances > 0))
    costs = np.sin(tied + 1.0) ** 2  # no whole multiples of these cancel
    found = optimum(columns[tied], costs, margins)
    if found is None or (found[1] < _TIE).any():
        found = _by_generation(columns[tied], costs, margins, chances[tied] > 0)
    chances[tied] = found[0]
    return chances


def _by_generation(
    columns: Mask, costs: Floats, margins: Floats, used: Mask
) -> tuple[Floats, Floats]:
    """An optimum and the reduced costs. The solver sees ``used``, then what lowers the cost."""
    used[np.argsort(costs)[:_COLUMNS_AT_ONCE]] = True
    while True:
        program = {"c": costs[used], "A_eq": columns[used].T, "b_eq": margins}
        solution = optimize.linprog(**program, options=_TOLERANCES | {"presolve": False})
        if not solution.success:  # the margins' own rounding error can exceed the tolerance
            solution = optimize.linprog(**program)
        if not solution.success:
            raise ConvergenceError(f"the landing's linear program failed: {solution.message}")
        losses = costs - columns @ solution.eqlin.marginals
        gains = np.where(used, 0, losses)
        best = np.argsort(gains)[:_COLUMNS_AT_ONCE]
        if gains[best[0]] > -1e-11:
            chances = np.zeros(costs.size)
            chances[used] = solution.x
            return chances, losses
        used[best] = True


def _two_point_design(samples: Mask, values: Floats) -> Support:
    """Up to two samples leave no choice, and need no solver."""
    chances = 1 - np.abs(samples - values).max(axis=1, initial=0)
    return samples, chances / chances.sum()
