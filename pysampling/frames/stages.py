"""One stage of selection, applied within each group that the stage before has left."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from rcompat import text_order
from rcompat.arrays import Floats, Ints, State
from rcompat.tables.shell_sort import shell_order

from .. import inputs
from .._lazy import pd
from ..inputs.labels import stable_order
from . import methods
from .unlike_r import warn_of_truncation


@dataclass(frozen=True, eq=False)
class Selection:
    """Rows of a frame, in groups that follow one another."""

    #: Positions in the frame.
    rows: Ints
    #: Each row's group; these never decrease.
    groups: Ints
    #: The probability of the row at this stage, and how often it was drawn.
    pik: Floats
    counts: Ints

    @classmethod
    def of_all(cls, count: int) -> Selection:
        """The whole frame as one group."""
        return cls(
            np.arange(count), np.zeros(count, np.int64), np.ones(count), np.ones(count, np.int64)
        )

    @property
    def bounds(self) -> Ints:
        """Where each group that has a row starts, and the end."""
        return _bounds(self.groups)

    def stratified(self, strata: inputs.Groups) -> Selection:
        """The same rows, each group split into its strata in order of first appearance."""
        codes = strata.codes[self.rows]
        if self.rows.size < strata.codes.size or self.groups[-1] > 0:
            codes = pd.factorize(self.groups * len(strata) + codes)[0]
        order = stable_order(codes, codes.max(initial=0) + 1)
        return Selection(self.rows[order], codes[order], self.pik[order], self.counts[order])


def _bounds(sorted_codes: Ints) -> Ints:
    changes = np.flatnonzero(sorted_codes[1:] != sorted_codes[:-1]) + 1
    if sorted_codes.size == 0:
        return np.zeros(1, dtype=np.int64)
    return np.concatenate(([0], changes, [sorted_codes.size]))


@dataclass(frozen=True, eq=False)
class Stage:
    """How to select. ``measure`` has a size for each row of the frame, for the unequal methods."""

    method: str
    sizes: Floats
    measure: Floats | None
    describe: Callable[[int], str]

    def _draw(self, state: State, bounds: Ints, rows: Ints) -> tuple[Floats, Ints]:
        measure = None if self.measure is None else self.measure[rows]
        sizes, pik = methods.probabilities(self.method, bounds, self.sizes, measure, self.describe)
        if (sizes > self.sizes).any():
            run = int(np.argmax(sizes > self.sizes))
            warn_of_truncation(self.describe(run), self.sizes[run], f"Taking {methods.TRUNCATED}")
        return pik, methods.draw(state, self.method, bounds, sizes, pik)

    def elements(self, state: State, within: Selection) -> Selection:
        """Select rows; they keep their groups."""
        pik, counts = self._draw(state, within.bounds, within.rows)
        chosen = np.flatnonzero(counts)
        return Selection(within.rows[chosen], within.groups[chosen], pik[chosen], counts[chosen])

    def clusters(self, state: State, within: Selection, labels: inputs.Groups) -> Selection:
        """Select clusters in the order of ``labels``; each becomes a group."""
        keys = within.groups * len(labels) + labels.codes[within.rows]
        codes, distinct = pd.factorize(keys, sort=True)
        first = np.empty(distinct.size, dtype=np.int64)
        first[codes[::-1]] = np.arange(codes.size)[::-1]
        pik, counts = self._draw(state, _bounds(distinct // len(labels)), within.rows[first])
        # R merges the selected labels with the rows, and so scrambles each cluster.
        order = shell_order(np.where(counts > 0, first + 1, 0)[codes], within.bounds)
        order = order[counts[codes[order]] > 0]
        places = distinct // len(labels) * len(labels) + _listed(labels)[distinct % len(labels)]
        places = np.argsort(np.argsort(places))[codes]
        order = order[stable_order(places[order], distinct.size)]
        chosen = codes[order]
        return Selection(within.rows[order], places[order], pik[chosen], counts[chosen])


def _listed(labels: inputs.Groups) -> Ints:
    """Where each cluster stands in R's result: a factor's levels are sorted there as text."""
    if isinstance(labels.labels, pd.CategoricalIndex):
        return np.argsort(text_order([str(label) for label in labels.labels]))
    return np.arange(len(labels))


def table(data: pd.DataFrame, labels: Any, rows: Ints, columns: dict[str, Any]) -> pd.DataFrame:
    """The label columns of some rows, ``ID_unit`` from 1, and more ``columns``."""
    own = (
        {} if labels is None else {name: column.array.take(rows) for name, column in labels.items()}
    )
    return pd.DataFrame(
        own | {"ID_unit": rows + 1} | columns, index=data.index.take(rows), copy=False
    )
