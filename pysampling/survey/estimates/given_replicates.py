"""What each of a sample's given replicates does to a figure, with every later step redone."""

from __future__ import annotations

import weakref
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from ..chain import Chain
from ..jacobian import Changes
from ..linearisation.imputed_values import ByValues, ChangedValues
from ..linearisation.routes import Route, Routes
from ..selection.given.replicates import counts_before, passed_on, replicates_before
from ..values.roles import Imputation, Prediction
from ..values.winsorized import Winsorizing

_KNOWN: weakref.WeakKeyDictionary[Chain, dict[Any, Replicated]] = weakref.WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Replicated:
    """The matrices have a row for each of the last rows, and a column for each replicate."""

    #: The sample's weights, and those of its replicates.
    weights: Floats
    replicates: Floats
    #: By column, the changes from predictions that were fitted anew.
    refitted: dict[Any, Floats]
    #: What random draws add, to the first order: through the weights, and through the values.
    moved_weights: Floats | None
    drawn: ChangedValues

    @classmethod
    def of(cls, chain: Chain, routes: Routes) -> Replicated:
        """For a figure that takes these ``routes``."""
        known = _KNOWN.setdefault(chain, {})
        if (key := tuple(routes.by_link.items())) not in known:
            known[key] = _replicated(chain, routes)
        return known[key]

    @cached_property
    def changed_values(self) -> ChangedValues:
        """As changes under the sample's own weights, which have the same effect on a total."""
        values = dict(self.drawn.values)
        inverses = np.divide(
            1, self.weights, out=np.zeros(self.weights.size), where=self.weights != 0
        )
        for name, changes in self.refitted.items():
            values[name] = changes * self.replicates * inverses[:, None] + values.get(name, 0)
        return ChangedValues(values, self.drawn.draws)

    def mixed(self, factors: Floats) -> tuple[Floats, ChangedValues]:
        """The changes in weights and values, for each column of ``factors`` on the replicates."""
        weights = self.replicates @ factors - np.outer(self.weights, factors.sum(axis=0))
        if self.moved_weights is not None:
            weights += self.moved_weights @ factors
        values, draws = (
            {name: m @ factors for name, m in part.items()} for part in self.changed_values
        )
        return weights, ChangedValues(values, draws)

    def _moved(self, values: Any, by_values: ByValues, changed: ChangedValues) -> Floats | float:
        changes = 0.0 if self.moved_weights is None else values.T @ self.moved_weights
        for matrices, moves in zip((by_values.slopes, by_values.effects), changed, strict=True):
            for name in matrices:
                changes += matrices[name].T @ moves[name] if name in moves else 0
        return changes

    def changes(self, values: Any, by_values: ByValues) -> Floats:
        """Figures by replicates: the changes in the totals of the sparse ``values``."""
        changes = values.T @ self.replicates - (values.T @ self.weights)[:, None]
        return np.asarray(changes + self._moved(values, by_values, self.changed_values))

    def of_draws(self, values: Any, by_values: ByValues) -> Floats | float:
        """The part of those that comes from random imputations."""
        return self._moved(values, by_values, self.drawn)


def _replicated(chain: Chain, routes: Routes) -> Replicated:
    refitted_on, drawn_on = {}, {}
    moved: Floats | None = None
    since = 0
    can_refit = not any(link.needs_linearisation for link in chain.of_kind(Imputation))
    for k, route in [*sorted(routes.by_link.items()), (len(chain.links), None)]:
        if moved is not None:
            between = [j for j in range(since, k) if chain.links[j].made_column is None]
            moved = passed_on(chain, between, moved)
        replicates, since = replicates_before(chain, k), k
        if route is None:
            break
        if isinstance(chain.links[k], Prediction) and can_refit:
            refitted_on[k] = replicates
            continue
        plain = replicates - chain.levels[k].weights[:, None]
        changes = plain if moved is None else plain + moved
        if route is Route.WEIGHTS:
            moved = (
                chain.links[k].jacobian(-1).forward(Changes(changes, None), None, False).of_count
            )
            moved -= plain
        else:
            drawn_on[k] = changes
    counts = {}
    for link in chain.of_kind(Winsorizing):
        k = chain.links.index(link)
        if link.reliefs is None:
            refitted_on[k], counts[k] = replicates_before(chain, k), counts_before(chain, k)
        else:  # the greatest bias is not smooth, so its cutoff is not found anew
            drawn_on[k] = replicates_before(chain, k) - link.before[:, None]
    imputed_values = chain.estimator.imputed_values
    drawn = imputed_values.forward(routes, drawn_on, {})
    refitted = imputed_values.refitted(refitted_on, counts)
    return Replicated(chain.weights, replicates, refitted, moved, drawn)
