"""The inner loop: least cost'π in (0, 1] with Σ_k (W_kj / π_k + L_kj π_k) ≤ limit_j for every j.

Given multipliers, each π is a square root, as in Chromy (1987). Newton's method finds them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rcompat.arrays import Floats

#: The probability of a unit that adds to no variance.
SMALLEST_PIK = 1e-6
_MOST_STEPS = 300
_BLOCK = 2048


@dataclass(frozen=True, eq=False)
class Separable:
    """The problem, scaled so that an error of 1 in a constraint is its whole bound."""

    cost: Floats
    squares: Floats
    slopes: Floats
    limits: Floats

    def _dual(self, multipliers: Floats) -> tuple[float, Floats, Floats]:
        """The Lagrangian's least value, the π that give it, and its weights of 1 / π."""
        weights = self.squares @ multipliers + self.cost * SMALLEST_PIK**2
        prices = self.cost + self.slopes @ multipliers
        pik = np.sqrt(weights / np.maximum(prices, weights))
        return float((weights / pik + prices * pik).sum() - multipliers @ self.limits), pik, weights

    def _curvature(self, pik: Floats, weights: Floats) -> Floats:
        hessian = np.zeros((self.limits.size,) * 2)
        roots = np.sqrt(pik**3 / (2 * weights)) * np.where(pik < 1, 1, 1e-4)
        for start in range(0, pik.size, _BLOCK):
            units = slice(start, start + _BLOCK)
            rows = self.slopes[units] - self.squares[units] / pik[units, None] ** 2
            rows *= roots[units, None]
            hessian += rows.T @ rows
        return hessian

    def solve(self, multipliers: Floats) -> tuple[Floats, Floats] | None:
        """The cheapest π and their multipliers, or None if the constraints cannot be met."""
        value, pik, weights = self._dual(multipliers)
        excess = np.zeros(self.limits.size)
        for _ in range(_MOST_STEPS):
            excess, spent = (
                (1 / pik) @ self.squares + pik @ self.slopes - self.limits,
                self.cost @ pik,
            )
            if excess.max() < 1e-10 and np.abs(excess) @ multipliers < 1e-11 * spent:
                break
            hessian = self._curvature(pik, weights)
            # The added term sends the multiplier of a slack constraint to 0 in one step.
            diagonal = (
                hessian.diagonal() * (1 + 1e-10) + (-excess).clip(min=0) / multipliers + 1e-300
            )
            np.fill_diagonal(hessian, diagonal)
            scale = 1 / np.sqrt(diagonal)
            step = scale * np.linalg.solve(hessian * scale * scale[:, None], scale * excess)
            for _ in range(60):
                trial = np.maximum(multipliers + step, np.maximum(multipliers / 100, 1e-18 * spent))
                outcome = self._dual(trial)
                if outcome[0] >= value - 1e-14 * (spent + multipliers @ np.abs(self.limits)):
                    break
                step /= 2
            else:
                break
            multipliers, (value, pik, weights) = trial, outcome
            if value > 1.001 * self.cost.sum():  # dearer than a census
                return None
        return (pik, multipliers) if excess.max() < 1e-6 else None
