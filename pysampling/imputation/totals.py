"""Step 2 of calibrated imputation: the totals of system (6.1), and how each unit moves them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Mask

from .. import inputs
from .._linear import whitener
from ..errors import InfeasibleError, InputError
from ..estimation import distances
from ..estimation.calibration import Calibration
from ..estimation.distances import RAKING, Distance

_NAMES = ("response", "linear", "raking", "truncated", "logit")


def _inflated(u: Floats) -> tuple[Floats, Floats]:
    odds, slopes = RAKING.weights(u)
    return 1 + odds, slopes


@dataclass(frozen=True)
class Function:
    """The calibration function F, and its slope as a function of its value, up to a factor."""

    distance: Distance
    slopes: Callable[[Floats], Floats]


def calibration_function(name: Any, bounds: Any, mean_factor: float) -> Function:
    """F by name. ``mean_factor`` is one over the response rate."""
    name = inputs.as_choice(name, "distance", _NAMES)
    if bounds is not None and name not in ("truncated", "logit"):
        raise InputError(f"distance={name!r} takes no bounds: use 'truncated' or 'logit'")
    if name == "response":
        return Function(Distance(_inflated, low=1), lambda g: g - 1)
    distance = distances.named(name, bounds, mean_factor)
    slopes: dict[str, Callable[[Floats], Any]] = {
        "linear": np.ones_like,
        "raking": lambda g: g,
        "truncated": lambda g: 1e-9 + ((distance.low < g) & (g < distance.high)),
        "logit": lambda g: (g - distance.low) * (distance.high - g),
    }
    return Function(distance, slopes[name])


def decided_by(rules: Mask) -> Mask:
    """For each unit and category, whether the rules alone say if the unit is in it."""
    return ~rules | (rules.sum(axis=1) == 1)[:, None]


class Totals:
    """The category totals under the weights w F(λ_j'x + γ y).

    A unit responds for a category if it is known whether the unit is in it. Where the edit rules
    have ``decided`` that, it responds for certain: it stands for itself alone, and no other unit
    stands for it.
    """

    def __init__(
        self, possible: Mask, x: Floats, weights: Floats, decided: Mask, function: Function
    ) -> None:
        settled = possible.sum(axis=1) == 1
        indicators = possible & settled[:, None]
        known = settled[:, None] | ~possible
        self._x, self._weights, self._function = x, weights, function
        self._exact = exact = decided | known.all(axis=0)
        self._certain = indicators & exact
        self.values: Floats = weights @ self._certain
        if exact.all():
            return
        width, categories = x.shape[1], possible.shape[1]
        self._pairs = units, items = np.nonzero(known & ~exact)
        inputs.require_memory(
            40.0 * units.size * (width * categories + 1),
            "calibrating every category on X",
            "use fewer columns of X, or pass totals",
        )
        # A row for each unit and category that it responds for: x in that category's block, and y.
        self._stacked = stacked = np.zeros((units.size, width * categories + 1))
        columns = items[:, None] * width + np.arange(width)
        stacked[np.arange(units.size)[:, None], columns] = x[units]
        stacked[:, -1] = indicators[units, items]
        targets = np.append(((weights * ~exact.T) @ x).ravel(), weights.sum() - self.values.sum())
        problem = Calibration(stacked, weights[units], targets, np.ones(units.size))
        g = problem.solve(function.distance, 200)
        if g is None:
            raise InfeasibleError(
                "no weights of the respondents reproduce the sample's totals of X: the missing "
                "rows lie outside the respondents' range, or bounds is too narrow. Merge levels or "
                "drop columns of X, or pass totals"
            )
        self._factors = g
        self.values = self.values + np.bincount(
            items, weights[units] * g * stacked[:, -1], categories
        )

    def influence(self) -> Floats:
        """The derivative of each total by each unit's weight: a regression's prediction for the
        unit, and for a respondent also F times its residual (Särndal and Swensson 1987)."""
        derivatives = self._certain.astype(np.float64)
        if self._exact.all():
            return derivatives
        (units, items), stacked, g = self._pairs, self._stacked, self._factors
        categories = derivatives.shape[1]
        outcomes = stacked[:, -1:] * (items[:, None] == np.arange(categories))
        slopes = self._weights[units] * self._function.slopes(g).clip(min=0)
        transform = whitener(stacked, slopes)
        coefficients = transform @ (transform.T @ (stacked.T @ (slopes[:, None] * outcomes)))
        blocks = coefficients[:-1].reshape(categories, -1, categories)
        for j, block in enumerate(blocks):
            derivatives += (self._x * ~self._exact[:, j : j + 1]) @ block
        derivatives += np.outer(~self._certain.any(axis=1), coefficients[-1])
        np.add.at(derivatives, units, g[:, None] * (outcomes - stacked @ coefficients))
        return derivatives
