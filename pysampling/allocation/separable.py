"""The inner loop: least Σ (u / π + v π) in (0, 1] with Σ_k (W_kj / π_k + L_kj π_k) ≤ limit_j.

Given multipliers, each π is a square root, as in Chromy (1987). Newton's method finds them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rcompat.arrays import Floats

_MOST_STEPS = 500
_BLOCK = 2048


@dataclass(frozen=True, eq=False)
class Separable:
    """u, v, W, L and the limits, scaled so that a constraint's whole bound is 1."""

    weights: Floats
    prices: Floats
    squares: Floats
    slopes: Floats
    limits: Floats

    def _at(self, multipliers: Floats) -> tuple[Floats, Floats, Floats]:
        """The π that minimise the Lagrangian, its weights of 1 / π, and the excesses."""
        weights = self.weights + self.squares @ multipliers
        pik = np.sqrt(weights / np.maximum(self.prices + self.slopes @ multipliers, weights))
        return pik, weights, (1 / pik) @ self.squares + pik @ self.slopes - self.limits

    def _curvature(self, pik: Floats, weights: Floats) -> Floats:
        hessian = np.zeros((self.limits.size,) * 2)
        roots = np.sqrt(pik**3 / (2 * weights)) * (pik < 1)
        for start in range(0, pik.size, _BLOCK):
            units = slice(start, start + _BLOCK)
            rows = self.slopes[units] - self.squares[units] / pik[units, None] ** 2
            rows *= roots[units, None]
            hessian += rows.T @ rows
        return hessian

    def solve(self, multipliers: Floats) -> tuple[Floats, Floats] | None:
        """The best π and their multipliers, or None if the constraints cannot be met."""
        pik, weights, excess = self._at(multipliers)
        for _ in range(_MOST_STEPS):
            if excess.max() < 1e-9 and np.abs(excess) @ multipliers < 1e-10 * pik.sum():
                break
            hessian = self._curvature(pik, weights)
            # This term sends a slack constraint's multiplier to 0, and lets others grow tenfold.
            damping = np.where(excess < 0, -excess, excess / 10) / multipliers
            diagonal = hessian.diagonal() * (1 + 1e-12) + damping + 1e-300
            np.fill_diagonal(hessian, diagonal)
            scale = 1 / np.sqrt(diagonal)
            step = scale * np.linalg.solve(hessian * scale * scale[:, None], scale * excess)
            for _ in range(60):
                trial = np.maximum(multipliers + step, np.maximum(multipliers / 1000, 1e-14))
                outcome, move = self._at(trial), trial - multipliers
                # The excess is the gradient of the concave dual: do not overshoot its top.
                if move @ excess > 0 and move @ outcome[2] >= -0.01 * (move @ excess):
                    break
                step *= 0.6
            else:
                break
            multipliers, (pik, weights, excess) = trial, outcome
            if multipliers.max() > 1e12 * pik.size:
                return None
        return (pik, multipliers) if excess.max() < 1e-6 else None
