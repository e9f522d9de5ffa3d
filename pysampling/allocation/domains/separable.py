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

#: Up to this many, Newton's system is solved in full.
_FEW_CONSTRAINTS = 200


@dataclass(frozen=True, eq=False)
class Slopes:
    """L, by its products from either side, and a matrix to steer by: L, or a sparse one near it."""

    by_unit: Callable[[Floats], Floats]
    by_constraint: Callable[[Floats], Floats]
    main: Any


@dataclass(frozen=True, eq=False)
class Separable:
    """u, v, the sparse W, L and the limits, scaled so that a constraint's whole bound is 1."""

    weights: Floats
    prices: Floats
    squares: Any
    slopes: Slopes
    limits: Floats

    @cached_property
    def _squares_by_constraint(self) -> Any:
        """W', kept because SciPy takes longer to transpose a small matrix than to multiply."""
        return self.squares.T

    @cached_property
    def _dense_squares(self) -> Floats:
        return self.squares.toarray()

    def _at(self, multipliers: Floats) -> tuple[Floats, Floats, Floats]:
        """The π that minimise the Lagrangian, its weights of 1 / π, and the excesses."""
        weights = self.weights + self.squares @ multipliers
        pik = np.sqrt(weights / np.maximum(self.prices + self.slopes.by_unit(multipliers), weights))
        excess = (
            self._squares_by_constraint @ (1 / pik) + self.slopes.by_constraint(pik) - self.limits
        )
        return pik, weights, excess

    def _hessian(self, pik: Floats, weights: Floats) -> Floats:
        """Σ π³ / (2 weight) g g' over the units below 1, where g = L - W / π²."""
        roots = np.sqrt(pik**3 / (2 * weights)) * (pik < 1)
        main = self.slopes.main
        if sparse.issparse(main):
            rows = sparse.diags(roots) @ main - sparse.diags(roots / pik**2) @ self.squares
            return (rows.T @ rows).toarray()
        rows = roots[:, None] * main - (roots / pik**2)[:, None] * self._dense_squares
        return rows.T @ rows

    def _step(self, pik: Floats, weights: Floats, excess: Floats, multipliers: Floats) -> Floats:
        hessian = self._hessian(pik, weights)
        # This term sends a slack constraint's multiplier to 0, and lets others grow tenfold.
        damping = np.where(excess < 0, -excess, excess / 10) / multipliers
        # Of many constraints, those whose damping dwarfs their curvature take a step of their own.
        is_small = excess.size <= _FEW_CONSTRAINTS
        coupled = np.flatnonzero(is_small | (damping < 1e6 * hessian.diagonal()))
        diagonal = hessian.diagonal() * (1 + 1e-12) + damping + 1e-300
        np.fill_diagonal(hessian, diagonal)
        step = excess / diagonal
        scale = 1 / np.sqrt(diagonal[coupled])
        block = hessian[np.ix_(coupled, coupled)] * scale * scale[:, None]
        step[coupled] = scale * np.linalg.solve(block, scale * excess[coupled])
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
