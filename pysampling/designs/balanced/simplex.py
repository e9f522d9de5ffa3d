"""A revised simplex method for the landing's small programs.

SciPy spends a millisecond on setting up a program, which is most of a small draw. This solver
answers only when it can prove the one optimum, so the design never depends on which solver ran.
"""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats, Ints, Mask
from rcompat.jit import inner_kernel, kernel

_ARTIFICIAL_COST = 1e3  # against costs in [0, 1]
_MOST_COLUMNS = 5000
_MOST_PIVOTS = 500
_LEAST_PIVOT = 1e-9
_LEAST_LOSS = 1e-8


@inner_kernel
def _best_entrant(columns: Mask, costs: Floats, prices: Floats, basic: Mask) -> tuple[int, float]:
    """The column outside the basis with the least reduced cost, and that cost."""
    best, least = -1, np.inf
    for s in range(costs.size):
        reduced = costs[s]
        for k in range(prices.size):
            reduced -= columns[s, k] * prices[k]
        if reduced < least and not basic[s]:
            best, least = s, reduced
    return best, least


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
def _optimal_basis(columns: Mask, costs: Floats, levels: Floats, basis: Ints) -> bool:
    """Pivot until every other column would raise the cost; say whether that was reached."""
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
        entrant, reduced = _best_entrant(columns, costs, prices, basic)
        if reduced > -_LEAST_LOSS:
            return reduced > _LEAST_LOSS
        slot = _pivot(inverse, levels, columns[entrant], mix)
        if slot < 0:
            break
        if basis[slot] >= 0:
            basic[basis[slot]] = False
        basis[slot], basic[entrant] = entrant, True
    return False


def only_optimum(columns: Mask, costs: Floats, margins: Floats) -> Floats | None:
    """The x ≥ 0 of least ``costs @ x`` with ``x @ columns = margins``; None if in any doubt."""
    if costs.size > _MOST_COLUMNS:
        return None
    levels, basis = margins.copy(), np.full(margins.size, -1)
    if not _optimal_basis(np.ascontiguousarray(columns), costs, levels, basis):
        return None
    solution = np.zeros(costs.size + 1)  # the artificial columns fall into the last place
    solution[basis] = levels
    return solution[:-1] if np.abs(solution[:-1] @ columns - margins).max() < 1e-13 else None
