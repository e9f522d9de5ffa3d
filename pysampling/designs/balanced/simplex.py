"""A revised simplex method for the landing's small programs.

SciPy spends a millisecond on setting up a program, which is most of a small draw. This solver
answers only when it can tell all optima, so the design never depends on which solver ran.
"""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats, Ints, Mask
from rcompat.jit import inner_kernel, kernel
from rcompat.kernels.interpreter import choose, each

_ARTIFICIAL_COST = 1e3  # against costs in [0, 1]
_MOST_COLUMNS = 5000
_MOST_PIVOTS = 500
_LEAST_PIVOT = 1e-9
_LEAST_LOSS = 1e-8
_SURE_TIE = 1e-13


@inner_kernel
def _best_entrant(columns: Mask, costs: Floats, prices: Floats, basic: Mask, losses: Floats) -> int:
    """The column outside the basis with the least reduced cost, or -1. ``losses`` gets them all."""
    for s in each(costs.size):
        reduced = costs[s]
        for k in range(prices.size):
            reduced = reduced - columns[s, k] * prices[k]
        losses[s] = choose(basic[s], np.inf, reduced)
    best, least = -1, np.inf
    for s in range(costs.size):
        if losses[s] < least:
            best, least = s, losses[s]
    return best


@inner_kernel
def _pivot(inverse: Floats, levels: Floats, column: Mask, mix: Floats) -> int:
    """Bring ``column`` into the basis; return the slot that it takes, or -1."""
    slot = -1
    for i in range(levels.size):
        mix[i] = 0
        for k in range(levels.size):
            mix[i] += inverse[i, k] * column[k]
        if mix[i] > _LEAST_PIVOT and (slot < 0 or levels[i] * mix[slot] < levels[slot] * mix[i]):
            slot = i
    if slot >= 0:
        levels[slot] /= mix[slot]
        for k in range(levels.size):
            inverse[slot, k] /= mix[slot]
        for i in range(levels.size):
            if i != slot:
                levels[i] = max(levels[i] - mix[i] * levels[slot], 0.0)
                for k in range(levels.size):
                    inverse[i, k] -= mix[i] * inverse[slot, k]
    return slot


@kernel
def _optimal_basis(
    columns: Mask, costs: Floats, levels: Floats, basis: Ints, losses: Floats
) -> bool:
    """Pivot until no other column would lower the cost; say whether that was reached."""
    rows = levels.size
    inverse, prices, mix = np.zeros((rows, rows)), np.empty(rows), np.empty(rows)
    basic = np.zeros(costs.size, np.bool_)
    for i in range(rows):
        inverse[i, i] = 1
    for _ in range(_MOST_PIVOTS):
        for k in range(rows):
            prices[k] = 0
            for i in range(rows):
                prices[k] += inverse[i, k] * (
                    costs[basis[i]] if basis[i] >= 0 else _ARTIFICIAL_COST
                )
        entrant = _best_entrant(columns, costs, prices, basic, losses)
        if entrant < 0 or losses[entrant] > -_LEAST_LOSS:
            return True
        slot = _pivot(inverse, levels, columns[entrant], mix)
        if slot < 0:
            break
        if basis[slot] >= 0:
            basic[basis[slot]] = False
        basis[slot], basic[entrant] = entrant, True
    return False


def optimum(columns: Mask, costs: Floats, margins: Floats) -> tuple[Floats, Floats] | None:
    """An x ≥ 0 of least ``costs @ x`` with ``x @ columns = margins``, and the reduced costs, which
    are infinite in the basis. None if in any doubt, also about which of them are 0."""
    if costs.size > _MOST_COLUMNS:
        return None
    levels, basis, losses = margins.copy(), np.full(margins.size, -1), np.empty(costs.size)
    if not _optimal_basis(np.ascontiguousarray(columns), costs, levels, basis, losses):
        return None
    solution = np.zeros(costs.size + 1)  # the artificial columns fall into the last place
    solution[basis] = levels
    is_clear = ((losses > _LEAST_LOSS) | (np.abs(losses) < _SURE_TIE)).all()
    is_met = np.abs(solution[:-1] @ columns - margins).max() < 1e-13
    return (solution[:-1], losses) if is_clear and is_met else None
