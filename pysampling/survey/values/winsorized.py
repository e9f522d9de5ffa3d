"""Winsorised values as a link (Dalén 1987; Tambay 1988).

A unit of weight w whose excess e has w e above the cutoff K keeps e for itself, and K / w for each
of the w - 1 other units that it stands for. So it counts with e + (w - 1) K / w.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from ..._lazy import sparse
from ..jacobian import Map
from ..link import Level, Link
from .derived import Derived
from .roles import ValuesJacobian


def removed_from(excesses: Floats, weights: Floats, cutoffs: Floats) -> Floats:
    """What winsorising takes from each value: (1 - 1 / w) (e - K / w), where both are positive."""
    weights = np.maximum(weights, 1)
    return np.asarray((1 - 1 / weights) * np.fmax(excesses - cutoffs / weights, 0))


@dataclass(frozen=True, eq=False, kw_only=True)
class Winsorizing(Derived):
    """Arrays have an entry for each row."""

    kind = "winsorizing"

    before: Floats
    #: The value before the link, less any prediction; 0 for a row that takes no part.
    excesses: Floats
    cutoffs: Floats
    #: For cutoffs that the sample has chosen, how much less would be removed in all without the
    #: row. None for given ones.
    reliefs: Floats | None

    @classmethod
    def of(cls, name: Any, is_source: bool, **arrays: Any) -> Winsorizing:
        """``is_source`` says that the earlier values of the column hang on an imputation."""
        link = cls(name, [], {}, **arrays)
        if not is_source:
            return link
        # A chosen cutoff moves, so that the total loses the same amount from other values.
        is_damped = (link.removed > 0) & (link.reliefs is None)
        slopes = np.divide(1, link.before, out=np.ones(is_damped.size), where=is_damped)
        return replace(link, sources=[name], slopes={name: sparse.diags(slopes, format="csr")})

    @cached_property
    def removed(self) -> Floats:
        """From each row's value."""
        return removed_from(self.excesses, self.before, self.cutoffs)

    @cached_property
    def values_jacobian(self) -> ValuesJacobian:
        """With a given cutoff, a larger weight of a cut row lowers its value, and one more such row
        would not. With a chosen one, a row counts as in a jackknife: by its whole value, less its
        relief. Taking that cutoff as known gave standard errors a fifth too low."""
        if self.reliefs is not None:
            inverses = 1 / np.where(self.before, self.before, np.inf)
            restored = self.removed - self.reliefs * inverses
            return replace(self._through_slopes(), by_weights=Map(restored * inverses))
        cut = np.flatnonzero(self.removed)
        weights, excesses, cutoffs = self.before[cut], self.excesses[cut], self.cutoffs[cut]
        by_size = np.zeros(self.before.size)
        by_size[cut] = (2 * cutoffs / weights - excesses - cutoffs) / weights**2
        return replace(self._through_slopes(), by_size=by_size)

    def refitted(self, replicates: Floats, counts: Floats, sources: Floats | float) -> Floats:
        """At given cutoffs: the changes in its values under each column of ``replicates``, which
        has each row ``counts`` times. The earlier values have changed by ``sources``."""
        weights = np.divide(replicates, counts, out=np.ones(counts.shape), where=counts != 0)
        removed = removed_from(self.excesses[:, None] + sources, weights, self.cutoffs[:, None])
        return np.asarray(sources + self.removed[:, None] - removed)

    def record(self) -> dict[str, Any]:
        arrays = {"excesses": self.excesses, "cutoffs": self.cutoffs, "reliefs": self.reliefs}
        return {"column": self.column, "sources": self.sources} | arrays

    @classmethod
    def from_record(cls, record: dict[str, Any], level: Level) -> Winsorizing:
        arrays = {key: record[key] for key in ("excesses", "cutoffs", "reliefs")}
        return cls.of(record["column"], bool(record["sources"]), before=level.weights, **arrays)

    def after(self, level: Level) -> Derived:
        raise NotImplementedError("the values were cut by other weights")


def removed_by_column(links: Iterable[Link]) -> dict[Any, Floats]:
    """What winsorising has taken from each of the last rows, also in columns computed from it."""
    found: dict[Any, Floats] = {}
    for link in links:
        if link.parent_rows is not None:
            found = {name: values[link.parent_rows] for name, values in found.items()}
        if isinstance(link, Winsorizing):
            found[link.column] = link.removed
        elif isinstance(link, Derived):
            slopes = link.slopes or {}
            parts = [slopes[name] @ found[name] for name in slopes if name in found]
            found.pop(link.column, None)
            if parts:
                found[link.column] = np.sum(parts, axis=0)
    return found
