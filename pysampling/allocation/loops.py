"""The outer loop: refresh a, b and c, replace AAV3 by its tangent, and solve the inner problem.

Falorsi and Righi carry only the value of AAV3 into the inner problem. Its slope is needed too:
without it, a bound on an overall total gives π ∝ √(ỹ² + σ²), and not Neyman's π ∝ σ. The tangent
never understates the variance, so each round is feasible and no dearer than the one before.
"""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats

from .._progress import with_progress
from ..errors import ConvergenceError
from .anticipated import VarianceModel
from .separable import SMALLEST_PIK, Separable

_MEMORY = 8


class Optimiser:
    """Finds the cheapest π with variances up to ``bounds`` and planned sizes of ``minimum``."""

    def __init__(self, model: VarianceModel, bounds: Floats, minimum: Floats, cost: Floats) -> None:
        self._model, self._cost = model, cost / cost.mean()
        self._bounded = np.flatnonzero(np.isfinite(bounds))
        self._bounds = bounds[self._bounded] / model.correction
        members = model.planned.members
        # Just short of a census, so that the bound has an inside; rounding up restores it.
        self._minimum = np.minimum(minimum, members.sum(axis=0) - 1e-3)
        self._squares = np.hstack(
            [model.squares[:, self._bounded] / self._bounds, np.zeros(members.shape)]
        )
        self._slopes = np.hstack([self._squares[:, : self._bounds.size], members / -self._minimum])
        self._multipliers: Floats | None = None

    def _feasible(self, pik: Floats) -> Floats:
        """``pik``, raised until it meets every bound."""
        while pik.min() < 1 and not (
            (self._model.at(pik)[0][self._bounded] <= self._bounds).all()
            and (pik @ self._model.planned.members >= self._minimum).all()
        ):
            pik = np.minimum(1.5 * pik, 1)
        return pik

    def _round(self, pik: Floats) -> Floats | None:
        variances, slopes = self._model.at(pik, with_slopes=True)
        count = self._bounds.size
        np.divide(
            slopes if count == variances.size else slopes[:, self._bounded],
            self._bounds,
            out=self._slopes[:, :count],
        )
        limits = (1 / pik) @ self._squares + pik @ self._slopes
        limits[:count] += 1 - variances[self._bounded] / self._bounds
        limits[count:] = -1
        if self._multipliers is None:
            self._multipliers = np.full(limits.size, 1e-3 * pik.sum() / limits.size)
        solution = Separable(self._cost, self._squares, self._slopes, limits).solve(
            self._multipliers
        )
        if solution is None:
            return None
        self._multipliers = solution[1]
        return solution[0]

    def run(self, start: Floats, max_iter: int, tolerance: float) -> tuple[Floats, int]:
        """The optimum and the number of rounds. Anderson's extrapolation in log π speeds them up."""
        best = point = self._feasible(start)
        images: list[Floats] = []
        moves: list[Floats] = []
        for rounds in with_progress(range(1, max_iter + 1), "optimising"):
            image = self._round(point)
            if point is not best and (
                image is None or self._cost @ image > self._cost @ best * (1 + 1e-10)
            ):
                point, images, moves = best, images[-1:], moves[-1:]
                continue
            if image is None:
                raise ConvergenceError(
                    "the inner loop failed: the bounds may be too tight for the arithmetic"
                )
            if np.abs(image - point).sum() <= tolerance * image.sum():
                return image, rounds
            images = [*images[-_MEMORY:], np.log(image)]
            moves = [*moves[-_MEMORY:], np.log(image / point)]
            best = point = image
            if len(images) > 1:
                root = np.sqrt(image)
                mix = np.linalg.lstsq(
                    (np.diff(moves, axis=0) * root).T, moves[-1] * root, rcond=1e-8
                )[0]
                leap = (mix @ np.diff(images, axis=0)).clip(-1, 1)
                point = (image * np.exp(-leap)).clip(SMALLEST_PIK / 100, 1)
        raise ConvergenceError(
            f"the allocation did not converge in max_iter = {max_iter} rounds: raise max_iter or tolerance"
        )
