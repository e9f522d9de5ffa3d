"""Steps 2 to 4 of calibrated imputation: totals, probabilities, and their adjustment."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats, Mask

from .. import inputs
from .._raking import rake
from ..errors import ConvergenceError, InfeasibleError
from ..estimation.calibration import Calibration
from ..estimation.distances import RAKING, Distance
from ..estimation.logit import fit_logit, softmax


def _inflated(u: Floats) -> tuple[Floats, Floats]:
    odds, slopes = RAKING.weights(u)
    return 1 + odds, slopes


def calibrated_totals(possible: Mask, x: Floats, weights: Floats, decided: Mask) -> Floats:
    """The totals of system (6.1), with response probabilities 1 / (1 + exp(λ_j'x + γ y)).

    A unit responds for a category if it is known whether the unit is in it. Where the edit rules
    have ``decided`` that, it responds for certain: it stands for itself alone, and no other unit
    stands for it.
    """
    settled = possible.sum(axis=1) == 1
    indicators = possible & settled[:, None]
    known = settled[:, None] | ~possible
    exact = decided | known.all(axis=0)
    if exact.all():
        return weights @ indicators
    width, categories = x.shape[1], possible.shape[1]
    units, items = np.nonzero(known & ~exact)
    inputs.require_memory(
        40.0 * units.size * (width * categories + 1),
        "calibrating every category on X",
        "use fewer columns of X, or pass totals",
    )
    stacked = np.zeros((units.size, width * categories + 1))
    stacked[np.arange(units.size)[:, None], items[:, None] * width + np.arange(width)] = x[units]
    stacked[:, -1] = indicators[units, items]
    certain = weights @ (indicators & exact)
    targets = np.append(((weights * ~exact.T) @ x).ravel(), weights.sum() - certain.sum())
    problem = Calibration(stacked, weights[units], targets, np.ones(units.size))
    g = problem.solve(Distance(_inflated, low=1), 200)
    if g is None:
        raise InfeasibleError(
            "no weights of the respondents reproduce the sample's totals of X: the missing rows "
            "lie outside the respondents' range. Merge levels or drop columns of X, or pass totals"
        )
    return certain + np.bincount(items, weights[units] * g * stacked[:, -1], categories)


def decided_by(rules: Mask) -> Mask:
    """For each unit and category, whether the rules alone say if the unit is in it."""
    return ~rules | (rules.sum(axis=1) == 1)[:, None]


def logit_probabilities(possible: Mask, missing: Mask, x: Floats, weights: Floats) -> Floats:
    """For the missing rows, a multinomial logit's probabilities among the allowed categories."""
    x = np.column_stack([np.ones(len(x)), x])
    coefficients = fit_logit(x[~missing], possible[~missing].astype(np.float64), weights[~missing])
    allowed = possible[missing]
    probabilities = softmax(np.where(allowed, x[missing] @ coefficients, -np.inf))
    # Raking can raise a small probability, but not one that has underflowed.
    probabilities = np.where(allowed, probabilities.clip(min=1e-9), 0)
    return probabilities / probabilities.sum(axis=1, keepdims=True)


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
    for rounds in (100, 2000, 50_000) if free.any() else ():
        rest *= weights[free].sum() / rest.sum()
        table, factors = rake(probabilities[free], weights[free], rest, rounds)
        if table is not None:
            raked[free] = table / weights[free, None]
            return raked
        _require_reachable(allowed[free], weights[free], rest, np.argsort(-factors), labels)
    if free.any():
        raise ConvergenceError("the totals lie at the very edge of what allowed admits: relax it")
    return raked
