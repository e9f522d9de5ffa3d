"""The search for cheap whole sizes that keep every bound.

Rounding a size up disturbs the proportions among probabilities, which can raise a variance. So
every candidate is checked. Raising some probabilities is the first choice, unless scaling them all
up is cheaper. The last resort is a census, which keeps any bound.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable

import numpy as np

from rcompat.arrays import Floats

from ..._progress import with_progress
from ...errors import ApproximationWarning, ConvergenceError, warn
from .anticipated import VarianceModel
from .whole_sizes import raised, raked

#: A variance may exceed its bound by this share, for the arithmetic.
SLACK = 1e-4
#: Beyond this many units times bounds, rounding is little of the cost and the search is short.
_MOST_SEARCHED_ENTRIES = 2_000_000
_MOST_RAISES = 60
_FEW_DOMAINS = 60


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
        self._model = model
        self._bounds = bounds
        self._cost = cost
        self._optimise = optimise
        self._best = np.ones(model.size)
        self._minimum = np.minimum(np.ceil(minimum - 1e-7), model.planned.totals(self._best))

    def _is_sound(self, pik: Floats) -> bool:
        return bool(
            pik.min() > 0
            and (self._model.variances(pik) <= self._bounds * (1 + SLACK)).all()
            and (self._model.planned.totals(pik) >= self._minimum - 1e-6).all()
        )

    def _is_dearer(self, pik: Floats, other: Floats) -> bool:
        """By half a unit or more: less is a tie, since the sizes are whole."""
        return bool(self._cost @ (pik - other) >= self._cost.min() / 2)

    def _offer(self, pik: Floats) -> bool:
        """Whether ``pik`` keeps the bounds; it becomes the best if it is also the cheapest."""
        sound = self._is_sound(pik)
        if sound and self._cost @ pik < self._cost @ self._best - 1e-6 * self._cost.mean():
            self._best = pik
        return sound

    def _scale_up(self, optimum: Floats) -> None:
        """Raise all probabilities in step, round and rake, until that can no longer be cheaper."""
        factor = 1.0
        last = None
        dearer = 0
        for _ in with_progress(range(2000), "rounding"):
            scaled = np.minimum(factor * optimum, 1)
            sizes = np.ceil(self._model.planned.totals(scaled) - 1e-7)
            if last is None or (sizes != last).any():
                pik = scaled
                for pik in raked(self._model, scaled, self._minimum, upward=True):
                    if self._offer(pik) and self._is_large:
                        return
                if self._cost @ pik >= self._cost @ self._best:
                    dearer += 1
            if dearer > 2 or scaled.min() == 1:
                return
            step = 0.01 if self._is_large else 0.003
            factor = factor * (1 + step * min(factor, 2.2) ** 4)
            last = sizes

    @property
    def _is_large(self) -> bool:
        return self._model.size * self._bounds.size > _MOST_SEARCHED_ENTRIES

    def _repaired(
        self, pik: Floats | None, rounded: Callable[[Floats], Floats | None], most_repairs: int
    ) -> Floats | None:
        """Optimise again within whole sizes and round that, until it is sound or too dear."""
        with contextlib.suppress(ConvergenceError):
            for repairs_left in range(most_repairs, -1, -1):
                if pik is None or self._is_dearer(pik, self._best):
                    break
                if self._is_sound(pik):
                    return pik
                if repairs_left:
                    pik = rounded(self._optimise(self._model.planned.totals(pik).round(), pik))
        return None

    def quickly(self, optimum: Floats) -> Floats:
        """Without optimising again, which is slow: sizes that cross are dependent constraints, and
        near a census they need the dense table of units by bounds.

        Where partitions nearly coincide, raking can cost many times the optimum. Then it does
        optimise again, unless the domains are many.
        """
        self._raise_broken_domains(optimum)
        finest = max(map(len, self._model.planned.partitions), default=self._minimum.size)
        fair = self._cost @ optimum + finest * np.average(self._cost, weights=optimum)
        if self._cost @ self._best <= 1.03 * fair:
            return self._best
        self._scale_up(optimum)
        if self._minimum.size <= _FEW_DOMAINS:
            self._offer(self.run(optimum))
        elif self._cost @ self._best > 1.25 * fair:
            warn(
                "rounding the domains' sample sizes to whole numbers raises the cost from "
                f"{self._cost @ optimum:.6g} to {self._cost @ self._best:.6g}. Try quick=False, "
                "which searches longer for a cheap rounding, or plan fewer domains",
                ApproximationWarning,
            )
        return self._best

    def _raise_broken_domains(self, optimum: Floats) -> None:
        """Round up and rake, raise the probabilities where a bound breaks, and repeat."""
        model, scaled = self._model, optimum
        for _ in range(_MOST_RAISES):
            ways = list(raked(model, scaled, self._minimum, upward=True))
            if not ways or any([*map(self._offer, ways)]):
                return
            ratios = (
                min(
                    (model.variances(pik) / self._bounds for pik in ways),
                    key=lambda ratios: (ratios - 1).clip(min=0).sum(),
                )
                .reshape(-1, len(model.variables))
                .max(axis=1)
            )
            factors = np.where(ratios > 1 + SLACK, np.maximum(ratios**0.25, 1.01), 1)
            of_units = model.domains.matrix.multiply(factors).max(axis=1).toarray().ravel()
            scaled = np.minimum(scaled * of_units.clip(min=1), 1)

    def run(self, optimum: Floats) -> Floats:
        """Probabilities with whole planned sizes, near the unrounded ``optimum``."""
        model = self._model

        def by_raising(pik: Floats) -> Floats | None:
            return raised(model, pik, self._cost)

        def by_raking(pik: Floats) -> Floats | None:
            return next(raked(model, pik, self._minimum, upward=False), None)

        first = by_raising(optimum)
        upward = next(raked(model, optimum, self._minimum, upward=True), None)
        # Scaling up costs at least what ``upward`` does, so it could gain nothing here.
        if (
            first is not None
            and self._is_sound(first)
            and (upward is None or not self._is_dearer(first, upward))
        ):
            return first
        self._scale_up(optimum)
        # Raising wins every tie: the samples of stored seeds hang on that choice.
        pik = self._repaired(first, by_raising, most_repairs=5)
        if pik is not None:
            return pik
        if not self._is_large:
            pik = self._repaired(upward, by_raking, most_repairs=3)
            if pik is not None:
                self._offer(pik)
        return self._best
