"""Balanced sampling by linear programming alone (Tillé 2006, Section 8.5)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import numpy as np

from rcompat.arrays import Floats, Mask

from ... import inputs
from ...errors import TooLargeError
from ...typing import Matrix, Number, Values
from ..enumerated import Enumerated
from .landing import MOST_OPEN_UNITS, candidates, cheapest_design, imbalance
from .variables import as_balancing, expanded


class BalancedByLP(Enumerated):
    """The design with the least expected imbalance (Algorithm 8.2), for up to 20 open units.

    Parameters
    ----------
    pik : array_like
        The inclusion probabilities. The sample size is their sum, rounded down or up.
    X : array_like
        The balancing variables, a row for each unit.
    cost : {"distance", "relative"} or callable
        A sample's squared distance from the balancing equations, or the sum of its squared
        relative errors, or a function of its mask.

    Attributes
    ----------
    costs : ndarray
        The cost of each of ``samples``.

    Examples
    --------
    >>> x = np.arange(1, 9)
    >>> design = BalancedByLP(np.full(8, 0.5), x)
    >>> set((design.samples @ x / 0.5).tolist())
    {36.0}
    """

    def __init__(
        self,
        pik: Values,
        X: Matrix,
        cost: Literal["distance", "relative"] | Callable[[Mask], Number] = "distance",
    ) -> None:
        variables, target = as_balancing(X, pik)
        units = np.flatnonzero(target % 1)
        if units.size > MOST_OPEN_UNITS:
            raise TooLargeError(
                f"pik has {units.size} open units, and the linear program takes "
                f"{MOST_OPEN_UNITS}: use Cube"
            )

        def completed(samples: Mask) -> Mask:
            inputs.require_enumerable(len(samples), target.size)
            full = np.tile(target == 1, (len(samples), 1))
            full[:, units] = samples
            return full

        samples, rows = candidates(target[units]), expanded(variables, target)
        if callable(cost):
            costs = inputs.as_vector([*map(cost, completed(samples))], "the values of cost")
        elif inputs.as_choice(cost, "cost", ("distance", "relative")) == "distance":
            rows /= np.abs(rows).max(axis=0).clip(min=1e-300)
            costs = imbalance(samples, target[units], rows[units] @ np.linalg.pinv(rows)[:, units])
        else:
            totals = variables.sum(axis=0)
            inputs.require(totals != 0, totals, "the total of X", "cost='relative' divides by it")
            relative = rows[units] / totals
            costs = imbalance(samples, target[units], relative @ relative.T)
        chosen, chances = cheapest_design(samples, costs - costs.min(), target[units])
        super().__init__(completed(chosen), chances)
        self._expanded = expanded(variables, target)
        self.costs = np.array([costs[(samples == s[units]).all(axis=1)][0] for s in self.samples])

    def _balancing(self) -> tuple[Floats, None] | None:
        # A pickle of the first release lacks the variables, and serves as the list of its samples.
        return (self._expanded, None) if hasattr(self, "_expanded") else None
