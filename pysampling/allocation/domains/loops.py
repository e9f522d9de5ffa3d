"""The outer loop: refresh a, b and c, replace AAV3 by its tangent, and solve the inner problem.

Falorsi and Righi carry only the value of AAV3 into the inner problem. Its slope is needed too:
without it, a bound on an overall total gives π ∝ √(ỹ² + σ²), and not Neyman's π ∝ σ. The tangent
never understates the variance, so each round is feasible and no dearer than the one before.
"""

from __future__ import annotations

import math
import time
from functools import cached_property

import numpy as np

from rcompat.arrays import Floats

from ... import inputs
from ..._lazy import sparse
from ..._progress import with_progress
from ...errors import ConvergenceError, SamplingWarning, warn
from .anticipated import Anticipated, VarianceModel
from .separable import Separable, Slopes, Squares

_MEMORY = 8
#: A table of units by bounds with fewer entries than this is formed in full.
_SMALL_TABLE = 1_000_000
#: The probability of a unit that adds to no variance.
SMALLEST_PIK = 1e-6
#: A whole variance bound counts as this many units' cost, which breaks ties in favour of precision.
_TIE_BREAK = 1e-5
#: A slight pull towards the last π, which keeps the inner problem smooth and vanishes at the end.
_PULL = 1e-6
_FREE_REFRESHES = 3
_MOST_REFRESHES = 25
#: The factors are not known more closely than this, so the loops need not be.
_REFRESH_TOLERANCE = 1e-4
_LONG_SECONDS = 20


class Pace:
    """Whether the search is the ``quick`` one. The other names that one, once it has run long."""

    def __init__(self, quick: bool) -> None:
        self.quick = quick
        self._deadline = math.inf if quick else time.monotonic() + _LONG_SECONDS

    def check(self) -> None:
        """After each round."""
        if time.monotonic() > self._deadline:
            self._deadline = math.inf
            warn(
                f"the allocation has run for {_LONG_SECONDS} seconds, and may take minutes more. "
                "With quick=True it keeps the same bounds in a fraction of the time, mostly at "
                "about the same cost",
                SamplingWarning,
            )


class Optimiser:
    """Finds the cheapest π with planned sizes of ``minimum``, and with the variances of
    :class:`Anticipated` up to ``bounds``."""

    def __init__(
        self, model: VarianceModel, bounds: Floats, minimum: Floats, cost: Floats, pace: Pace
    ) -> None:
        self._model = model
        self._pace = pace
        self._cost = cost / cost.mean()
        self._bounded = np.flatnonzero(np.isfinite(bounds))
        self._bounds = bounds[self._bounded]
        # Just short of a census, so that the bound has an inside; rounding up restores it.
        self._minimum = np.minimum(minimum, model.planned.totals(np.ones(model.size)) - 1e-3)
        #: Turns a table of all totals into one of the bounded totals, in shares of their bounds.
        self._shares = sparse.csr_matrix(
            (1 / self._bounds, (self._bounded, np.arange(self._bounded.size))),
            (bounds.size, self._bounded.size),
        )
        self._scales = 1 / bounds
        self._sizes = model.planned.matrix @ sparse.diags(-1 / self._minimum)
        no_squares = sparse.csr_matrix(self._sizes.shape)  # a bound on a size is linear in π
        squares = sparse.hstack([model.squares @ self._shares, no_squares]).tocsr()
        squares.eliminate_zeros()
        self._squares = Squares(squares)
        self._multipliers: Floats | None = None
        self._is_small = np.prod(squares.shape) < _SMALL_TABLE / (10 if pace.quick else 1)
        self._steers_exactly = self._is_small

    @cached_property
    def _dense_sizes(self) -> Floats:
        return self._sizes.toarray()

    def _feasible(self, pik: Floats) -> Floats:
        """``pik``, raised until it meets every bound."""
        while pik.min() < 1 and not (
            (Anticipated(self._model, pik).variances[self._bounded] <= self._bounds).all()
            and (self._model.planned.totals(pik) >= self._minimum).all()
        ):
            pik = np.minimum(1.5 * pik, 1)
        return pik

    def _slopes(self, at: Anticipated) -> Slopes:
        """Those of the bounds on variances, then those of the bounds on sizes."""
        count = self._bounds.size
        shares = self._shares
        sizes = self._sizes
        if self._steers_exactly:
            main = at.slopes(self._scales).take(self._bounded, axis=1)
            main = np.column_stack([main, self._dense_sizes])
            return Slopes(by_unit=main.dot, by_constraint=main.T.dot, main=main)
        return Slopes(
            by_unit=lambda factors: (
                at.slopes_by_unit(shares @ factors[:count]) + sizes @ factors[count:]
            ),
            by_constraint=lambda pik: np.append(shares.T @ at.slopes_by_total(pik), sizes.T @ pik),
            main=sparse.hstack([at.main_slopes @ shares, sizes]).tocsr(),
        )

    def _round(self, pik: Floats, is_feasible: bool) -> tuple[Floats, float]:
        """The next π and its objective, which is infinite where the inner problem has no answer."""
        at = Anticipated(self._model, pik)
        count = self._bounds.size
        slopes = self._slopes(at)
        limits = self._squares.by_constraint @ (1 / pik) + slopes.by_constraint(pik)
        limits[:count] += 1 - at.variances[self._bounded] / self._bounds
        limits[count:] = -1
        if self._multipliers is None:
            self._multipliers = np.full(limits.size, 1e-3 * pik.sum() / limits.size)
        ties = np.where(np.arange(limits.size) < count, _TIE_BREAK, 0.0)
        weights = self._cost * SMALLEST_PIK**2 + self._squares.by_unit @ ties
        prices = self._cost + slopes.by_unit(ties)
        inner = Separable(
            weights=weights + _PULL * pik**2,
            prices=prices + _PULL,
            squares=self._squares,
            slopes=slopes,
            limits=limits,
        )
        solution = inner.solve(self._multipliers, most_steps=500 if self._steers_exactly else 100)
        if solution is None and is_feasible and not self._steers_exactly:
            # Near a census, the slopes outside a domain count as much as those within.
            inputs.require_memory(
                32.0 * pik.size * limits.size, "an allocation so near a census", "loosen cv"
            )
            self._steers_exactly = True
            return self._round(pik, is_feasible)
        if solution is None:
            return pik, np.inf
        pik, self._multipliers = solution
        return pik, float(weights @ (1 / pik) + prices @ pik - ties @ limits)

    def run(self, start: Floats, max_iter: int, tolerance: float) -> tuple[Floats, int]:
        """The optimum and the number of rounds. Anderson's extrapolation saves rounds."""
        best = point = self._feasible(start)
        images: list[Floats] = []
        moves: list[Floats] = []
        objectives: list[float] = []
        reach = 1.0
        for rounds in with_progress(range(1, max_iter + 1), "optimising"):
            image, objective = self._round(point, is_feasible=point is best)
            self._pace.check()
            if self._pace.quick:  # one round may need the whole table, and the next ones seldom do
                self._steers_exactly = self._is_small
            if point is not best and objective > objectives[-1] * (1 + 1e-9):
                point = best
                images = images[-1:]
                moves = moves[-1:]
                reach = reach / 4
                continue
            if objective == np.inf:
                raise ConvergenceError(
                    "the inner loop failed: the bounds may be too tight for the arithmetic"
                )
            objectives.append(objective)
            if point is not best:
                reach = min(2 * reach, 1.0)
            # Where many allocations cost the same, π can drift for long to no gain.
            stalled = (
                len(objectives) > 30 and objectives[-30] - objective < 100 * tolerance * objective
            )
            if stalled or np.abs(image - point).sum() <= tolerance * image.sum():
                return image, rounds
            images = [*images[-_MEMORY:], np.log(image)]
            moves = [*moves[-_MEMORY:], np.log(image / point)]
            best = point = image
            if len(images) > 1:
                root = np.sqrt(image)
                mix = np.linalg.lstsq(
                    (np.diff(moves, axis=0) * root).T, moves[-1] * root, rcond=1e-8
                )[0]
                leap = mix @ np.diff(images, axis=0)
                leap *= reach / max(np.abs(leap).max(), reach)
                point = (image * np.exp(-leap)).clip(SMALLEST_PIK / 100, 1)
        raise ConvergenceError(
            f"no convergence in max_iter = {max_iter} rounds: raise max_iter or tolerance"
        )


def cheapest(
    model: VarianceModel,
    bounds: Floats,
    minimum: Floats,
    cost: Floats,
    start: Floats,
    max_iter: int,
    tolerance: float,
    pace: Pace,
) -> tuple[Floats, int]:
    """The optimum under the model's formula, and the number of rounds.

    The correction for leverage changes slowly with π. So it is held as a factor on each variance
    while the loops run, and is refreshed until the bounds hold.
    """
    if model.formula != "leverage":
        optimiser = Optimiser(model, bounds / model.correction, minimum, cost, pace)
        return optimiser.run(start, max_iter, tolerance)
    pik = start
    factors = np.ones(bounds.size)
    total_rounds = 0
    for refresh in range(_MOST_REFRESHES):
        at = Anticipated(model, pik)
        corrected = at.corrected_for_leverage()
        if refresh and (corrected <= bounds * (1 + 1e-5)).all():
            break
        ratios = (corrected / at.variances.clip(min=1e-300)).clip(1, 1e3)
        if refresh < _FREE_REFRESHES:  # a variance far below its bound needs no factor
            factors = np.where(corrected > bounds / 2, ratios, factors)
        else:  # from here on they only grow, and ever faster, so that this ends
            margin = 1 + 1e-4 * 2.0 ** (refresh - _FREE_REFRESHES)
            factors = np.where(corrected > bounds, np.maximum(factors, ratios) * margin, factors)
        optimiser = Optimiser(model, bounds / factors, minimum, cost, pace)
        pik, rounds = optimiser.run(pik, max_iter, max(tolerance, _REFRESH_TOLERANCE))
        total_rounds += rounds
    return pik, total_rounds
