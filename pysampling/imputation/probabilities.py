"""Steps 3 and 4 of calibrated imputation: the probabilities, and their adjustment to totals."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Mask

from .._linear import whitener
from .._raking import rake, rake_by_newton
from ..errors import ConvergenceError, InfeasibleError
from ..estimation.logit import fit_logit, softmax


@dataclass(frozen=True, eq=False)
class Logit:
    """A multinomial logit of the categories ``possible`` on ``x``, fitted to the respondents."""

    x: Floats
    possible: Mask
    missing: Mask
    weights: Floats

    @cached_property
    def _logits(self) -> Floats:
        given = ~self.missing
        outcomes = self.possible[given].astype(np.float64)
        return self.x @ fit_logit(self.x[given], outcomes, self.weights[given])

    def probabilities(self) -> Floats:
        """For the missing rows, among the allowed categories."""
        allowed = self.possible[self.missing]
        probabilities = softmax(np.where(allowed, self._logits[self.missing], -np.inf))
        # Raking can raise a small probability, but not one that has underflowed.
        probabilities = np.where(allowed, probabilities.clip(min=1e-9), 0)
        return probabilities / probabilities.sum(axis=1, keepdims=True)

    @cached_property
    def _basis(self) -> Floats:
        return self.x @ whitener(self.x, self.weights * ~self.missing)

    def scores(self, residuals: Floats) -> Floats:
        """Each row's x times its residual in every category but the first."""
        return (residuals[:, 1:, None] * self._basis[:, None, :]).reshape(len(self.x), -1)

    def influence(self) -> Floats:
        """The derivative of the coefficients by each row's weight, in the terms of ``scores``."""
        given, fitted = ~self.missing, softmax(self._logits)
        count = (fitted.shape[1] - 1) * self._basis.shape[1]
        information = np.zeros((count, count))
        for j, unit in enumerate(np.eye(fitted.shape[1])):
            scores = self.scores(unit - fitted)
            information += scores.T * (self.weights * given * fitted[:, j]) @ scores
        # Where a category is absent from a group, its coefficient has no variance to estimate.
        inverse = np.linalg.pinv(information, 1e-7, hermitian=True)
        return self.scores((self.possible - fitted) * given[:, None]) @ inverse


def _require_reachable(
    allowed: Mask, weights: Floats, totals: Floats, order: Any, labels: list[Any]
) -> None:
    """The first few categories in ``order`` cannot get more than the rows that allow one weigh."""
    supplies = weights @ np.logical_or.accumulate(allowed[:, order], axis=1)
    demands = np.cumsum(totals[order])
    for count in np.flatnonzero(demands > supplies + 1e-9 * weights.sum())[:1]:
        raise InfeasibleError(
            f"the totals give the missing rows a weight of {demands[count]:.6g} in "
            f"{[labels[j] for j in order[: count + 1]]}, but the rows that allowed admits there "
            f"weigh only {supplies[count]:.6g}: relax the edit rules, or pass other totals"
        )


def raked_probabilities(
    probabilities: Floats, weights: Floats, totals: Floats, labels: list[Any]
) -> Floats:
    """``probabilities`` adjusted so that their weighted column sums are ``totals``."""
    allowed = probabilities > 0
    # Rows with one allowed category cannot move, and would slow the raking to a crawl.
    free = allowed.sum(axis=1) > 1
    rest = totals - weights[~free] @ allowed[~free]
    if rest.min() < -1e-7 * weights.sum():
        raise InfeasibleError(
            f"the total of category {labels[int(rest.argmin())]!r} is {-rest.min():.6g} below the "
            "weight of the rows known to be in it: pass other totals"
        )
    raked, rest = probabilities.copy(), rest.clip(min=0)
    if not free.any():
        return raked
    rest *= weights[free].sum() / rest.sum()
    table, factors = rake(probabilities[free], weights[free], rest, 2000)
    if table is None:
        _require_reachable(allowed[free], weights[free], rest, np.argsort(-factors), labels)
        table = rake_by_newton(probabilities[free], weights[free], rest)
    if table is None:
        raise ConvergenceError("the totals lie at the very edge of what allowed admits: relax it")
    raked[free] = table / weights[free, None]
    return raked
