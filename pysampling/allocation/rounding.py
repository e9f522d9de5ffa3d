"""The search for the cheapest whole sizes that keep every bound.

Rounding a size up disturbs the proportions among probabilities, which can raise a variance. So
every candidate is checked. The search starts from a census, which keeps any bound, and accepts
only what is cheaper and passes the check.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import numpy as np

from rcompat.arrays import Floats

from .._progress import with_progress
from ..errors import ConvergenceError
from .anticipated import VarianceModel
from .whole_sizes import raised, raked

#: A variance may exceed its bound by this share, for the arithmetic.
SLACK = 1e-4
_MOST_REPAIRS = 3
#: A repair solves the whole problem again, which only pays where rounding is much of the cost.
_MOST_REPAIRED_ENTRIES = 2_000_000


class Rounding:
    """``optimise`` gives the optimum for least planned sizes, from a start."""

    def __init__(
        self,
        model: VarianceModel,
        bounds: Floats,
        minimum: Floats,
        cost: Floats,
        optimise: Callable[[Floats, Floats], Floats],
    ) -> None:
        self._model, self._bounds, self._cost, self._optimise = model, bounds, cost, optimise
        self._best = np.ones(model.size)
        self._minimum = np.minimum(np.ceil(minimum - 1e-7), model.planned.totals(self._best))

    def _offer(self, pik: Floats | None) -> bool:
        """Whether ``pik`` keeps the bounds; it becomes the best if it is also the cheapest."""
        if pik is None or pik.min() <= 0:
            return False
        sound = bool(
            (self._model.variances(pik) <= self._bounds * (1 + SLACK)).all()
            and (self._model.planned.totals(pik) >= self._minimum - 1e-6).all()
        )
        if sound and self._cost @ pik < self._cost @ self._best - 1e-6 * self._cost.mean():
            self._best = pik
        return sound

    def _scale_up(self, optimum: Floats) -> None:
        """Raise all probabilities in step, round and rake, until that can no longer be cheaper."""
        factor, last, dearer = 1.0, None, 0
        for _ in with_progress(range(2000), "rounding"):
            scaled = np.minimum(factor * optimum, 1)
            sizes = np.ceil(self._model.planned.totals(scaled) - 1e-7)
            if last is None or (sizes != last).any():
                pik = scaled
                for pik in raked(self._model, scaled, self._minimum, upward=True):
                    if self._offer(pik) and self._is_large:
                        return
                dearer += int(self._cost @ pik >= self._cost @ self._best)
            if dearer > 2 or scaled.min() == 1:
                return
            step = 0.01 if self._is_large else 0.003
            factor, last = factor * (1 + step * min(factor, 2.2) ** 4), sizes

    @property
    def _is_large(self) -> bool:
        return self._model.size * self._bounds.size > _MOST_REPAIRED_ENTRIES

    def _repair(self, pik: Floats | None, rounded: Callable[[Floats], Floats | None]) -> None:
        """Optimise again within whole sizes, and round that."""
        with contextlib.suppress(ConvergenceError):
            for _ in range(_MOST_REPAIRS):
                if pik is None or self._cost @ pik >= self._cost @ self._best:
                    return
                pik = rounded(self._optimise(self._model.planned.totals(pik).round(), pik))
                if self._offer(pik):
                    return

    def run(self, optimum: Floats) -> Floats:
        """Probabilities with whole planned sizes, near the unrounded ``optimum``."""
        model = self._model

        def by_raising(pik: Floats) -> Floats | None:
            return raised(model, pik, self._cost)

        def by_raking(pik: Floats) -> Floats | None:
            return next(raked(model, pik, self._minimum, upward=False), None)

        first = by_raising(optimum)
        upward = next(raked(model, optimum, self._minimum, upward=True), None)
        # Rounding every size up costs at least what ``upward`` does.
        if self._offer(first) and (upward is None or self._best.sum() < upward.sum() + 0.5):
            return self._best
        self._scale_up(optimum)
        if not self._is_large:
            self._repair(first, by_raising)
            self._repair(upward, by_raking)
        return self._best
