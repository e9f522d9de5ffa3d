"""The inner loop: least Σ (u / π + v π) in (0, 1] with Σ_k (W_kj / π_k + L_kj π_k) ≤ limit_j.

Given multipliers, each π is a square root, as in Chromy (1987). Newton's method finds them.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from ..._lazy import sparse
from ..._linear import FEW_UNKNOWNS, dense


class Squares:
    """The sparse W. Its other forms are kept: SciPy takes longer to make one than to multiply."""

    def __init__(self, matrix: Any) -> None:
        self.by_unit = matrix
        self.by_constraint = matrix.T

    @cached_property
    def dense(self) -> Floats:
        """As an array."""
        return self.by_unit.toarray()


def _solved(block: Any, diagonal: Floats, right: Floats) -> Floats:
    """The system of a symmetric ``block``, which gets another ``diagonal``."""
    scales = 1 / np.sqrt(diagonal)
    if isinstance(block, np.ndarray):
        block.flat[:: diagonal.size + 1] = diagonal
        return scales * np.linalg.solve(block * scales * scales[:, None], scales * right)
    from scipy.sparse.linalg import splu

    # Constraints that meet few others go first, so that little fills in.
    scaling = sparse.diags(scales).tocsr()[np.argsort(np.diff(block.indptr), kind="stable")]
    block.setdiag(diagonal)
    factors = splu((scaling @ block @ scaling.T).tocsc(), "NATURAL", diag_pivot_thresh=0.1)
    return scaling.T @ factors.solve(scaling @ right)


@dataclass(frozen=True, eq=False)
class Slopes:
    """L, by its products from either side, and a matrix to steer by: L, or a sparse one near it."""

    by_unit: Callable[[Floats], Floats]
    by_constraint: Callable[[Floats], Floats]
    main: Any


@dataclass(frozen=True, eq=False)
class Separable:
    """u, v, W, L and the limits, scaled so that a constraint's whole bound is 1."""

    weights: Floats
    prices: Floats
    squares: Squares
    slopes: Slopes
    limits: Floats

    def _at(self, multipliers: Floats) -> tuple[Floats, Floats, Floats]:
        """The π that minimise the Lagrangian, its weights of 1 / π, and the excesses."""
        weights = self.weights + self.squares.by_unit @ multipliers
        pik = np.sqrt(weights / np.maximum(self.prices + self.slopes.by_unit(multipliers), weights))
        excess = self.squares.by_constraint @ (1 / pik) + self.slopes.by_constraint(pik)
        return pik, weights, excess - self.limits

    def _roots(self, pik: Floats, weights: Floats) -> Any:
        """G, for the Hessian G' G = Σ π³ / (2 weight) g g' over the units below 1, where
        g = L - W / π²."""
        roots = np.sqrt(pik**3 / (2 * weights)) * (pik < 1)
        main = self.slopes.main
        if not isinstance(main, np.ndarray):
            return sparse.diags(roots) @ main - sparse.diags(roots / pik**2) @ self.squares.by_unit
        rows = roots[:, None] * main
        rows -= (roots / pik**2)[:, None] * self.squares.dense
        return rows

    def _step(self, pik: Floats, weights: Floats, excess: Floats, multipliers: Floats) -> Floats:
        rows = self._roots(pik, weights)
        # This term sends a slack constraint's multiplier to 0, and lets others grow tenfold.
        damping = np.maximum(-excess, excess / 10) / multipliers
        if excess.size <= FEW_UNKNOWNS:
            hessian = dense(rows.T @ rows)
            return _solved(hessian, hessian.diagonal() * (1 + 1e-12) + damping + 1e-300, excess)
        # Of many constraints, those whose damping dwarfs their curvature take a step of their own.
        curvatures = np.ones(pik.size) @ (rows.power(2) if sparse.issparse(rows) else rows**2)
        diagonal = curvatures * (1 + 1e-12) + damping + 1e-300
        step = excess / diagonal
        if (coupled := np.flatnonzero(damping < 1e6 * curvatures)).size:
            rows = rows[:, coupled]
            step[coupled] = _solved(rows.T @ rows, diagonal[coupled], excess[coupled])
        return step

    def solve(self, multipliers: Floats, most_steps: int) -> tuple[Floats, Floats] | None:
        """The best π and their multipliers, or None if the constraints cannot be met."""
        pik, weights, excess = self._at(multipliers)
        for _ in range(most_steps):
            if excess.max() < 1e-9 and np.abs(excess) @ multipliers < 1e-10 * pik.sum():
                break
            step = self._step(pik, weights, excess, multipliers)
            for _ in range(60):
                trial = np.maximum(multipliers + step, np.maximum(multipliers / 1000, 1e-14))
                outcome = self._at(trial)
                move = trial - multipliers
                # The excess is the gradient of the concave dual: do not overshoot its top.
                if move @ excess > 0 and move @ outcome[2] >= -0.01 * (move @ excess):
                    break
                step *= 0.6
            else:
                break
            multipliers = trial
            pik, weights, excess = outcome
            if multipliers.max() > 1e12 * pik.size:
                return None
        return (pik, multipliers) if excess.max() < 1e-6 else None
