"""Replicate weights that carry the effect of each replicate's own imputed values.

Other software changes only the weights. So they are calibrated, replicate by replicate, until the
totals of each imputed column move as its values would move them: in each group of its imputation,
for each term of its model, in each of some domains and, after random draws, for each class of its
values.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints

from ..._lazy import pd, sparse
from ..._linear import indicator_matrix, scale_rows
from ...errors import ApproximationWarning, warn
from ..chain import Chain
from ..linearisation.imputed_values import ChangedValues
from ..linearisation.routes import Route, Routes
from ..values.alternatives import as_floats, holds_amounts
from ..values.roles import Imputation, Prediction

#: A group's amounts are cut into at most so many classes, of at least so many rows.
_MOST_CLASSES, _LEAST_ROWS = 10, 15
#: A column with more labels than this is seldom a table's domains.
_MOST_LABELS = 30
#: The least share of a column's variance that must lie within domains.
_LEAST_WITHIN = 0.05
#: It lets collinear totals pass.
_RIDGE = 1e-10


class _Totals(NamedTuple):
    """Sparse ``columns`` on the last rows, and what changed values do to their totals."""

    columns: Any
    changes: Callable[[ChangedValues], Floats | float]


def _held_fixed(columns: Any) -> _Totals:
    return _Totals(columns, lambda changed: 0.0)


def _of_amounts(chain: Chain, name: Any, groups: Any, slopes: Any) -> _Totals:
    """Σ w × slope × value, about each group's mean."""
    column = as_floats(chain.table[name])
    weights = np.where(np.isnan(column), 0, chain.weights)
    column = np.nan_to_num(column)
    means = groups.T @ (abs(weights) * column) / (groups.T @ abs(weights)).clip(min=1e-300)
    weighted = scale_rows(slopes, weights).T
    return _Totals(
        scale_rows(slopes, (column - groups @ means) * (weights != 0)),
        lambda changed: weighted @ changed.values[name] if name in changed.values else 0.0,
    )


def _classes(column: pd.Series, groups: Ints) -> tuple[Callable[[Ints, pd.Series], Ints], int]:
    """A function from rows and values to their classes within the groups, and a group's count."""
    if not holds_amounts(column):
        labels = pd.Index(column.unique())
        return lambda rows, values: labels.get_indexer(values).clip(min=0), len(labels)
    by_group = pd.Series(as_floats(column)).groupby(groups)
    counts = (by_group.count() // _LEAST_ROWS).clip(2, _MOST_CLASSES)
    limits = np.full((groups.max() + 1, _MOST_CLASSES - 1), np.inf)
    for group, values in by_group:
        if values.notna().any():
            shares = np.arange(1, counts[group]) / counts[group]
            cuts = np.unique(np.nanquantile(values, shares, method="lower"))
            cuts = cuts[cuts < values.max()]  # no class is empty
            limits[group, : cuts.size] = cuts

    def class_of(rows: Ints, values: pd.Series) -> Ints:
        return np.count_nonzero(as_floats(values)[:, None] > limits[groups[rows]], axis=1)

    return class_of, _MOST_CLASSES


def _of_classes(chain: Chain, name: Any, groups: Ints) -> _Totals:
    """The weight of each class of a column, as all draws move it."""
    column, imputed_values = chain.table[name], chain.estimator.imputed_values
    class_of, width = _classes(column, groups)

    def members(rows: Ints, values: pd.Series) -> Any:
        classes = groups[rows] * width + class_of(rows, values)
        return indicator_matrix(classes, np.ones(rows.size), width * (int(groups.max()) + 1))

    actual = members(np.arange(groups.size), column)
    effects = {}
    for origin, others in imputed_values.alternatives(name).items():
        rows, draws, values = others.entries(column)
        by_draw = indicator_matrix(draws, chain.weights[rows], others.matrix.shape[1])
        moves = (members(rows, values) - actual[rows]).T @ by_draw
        effects[origin] = imputed_values.draws_of(origin).effects(moves)

    def changes(changed: ChangedValues) -> Floats | float:
        return sum(
            effects[origin] @ changed.draws[origin] for origin in effects if origin in changed.draws
        )

    return _Totals(actual, changes)


def likely_domains(chain: Chain, names: list[Any]) -> list[Ints]:
    """The codes of those columns among ``names`` that have few labels, each with many rows."""
    found = []
    flags = [f"{name}_{what}" for name in chain.imputed for what in ("imputed", "rule")]
    for name in names:
        if name not in flags and not chain.hangs_on_imputation(name):
            with contextlib.suppress(TypeError):  # nested values
                codes, labels = pd.factorize(chain.table[name], use_na_sentinel=False)
                if 1 < len(labels) <= _MOST_LABELS:
                    found.append(codes)
    found.sort(key=np.max)
    counts = np.cumsum([codes.max() + 1 for codes in found])
    return found[: np.count_nonzero(counts * _LEAST_ROWS <= chain.in_scope.size)]


def _in_domains(chain: Chain, codes: Ints, names: list[Any]) -> list[_Totals]:
    """None where the domains all but tell the answers: weights that keep their sizes could then
    move no total."""
    members = indicator_matrix(codes, np.ones(codes.size), int(codes.max()) + 1)
    totals = [_held_fixed(members)]
    for name in (name for name in names if holds_amounts(chain.table[name])):
        rows = chain.in_scope[~chain.imputed_rows(name)[chain.in_scope]]
        answers = pd.Series(as_floats(chain.table[name])[rows])
        within = answers.groupby(codes[rows]).var().reindex(range(members.shape[1]))
        if not within.mean() > _LEAST_WITHIN * answers.var():
            return []
        totals.append(_of_amounts(chain, name, members, members[:, np.flatnonzero(within > 0)]))
    return totals


def _totals_of(
    chain: Chain, link: Imputation, route: Route, names: list[Any], has_classes: bool
) -> Iterator[_Totals]:
    """For those of the columns ``names`` that come from one imputation."""
    ancestors = chain.estimator.ancestors(link)
    origin = link.imputed_column
    # Rows that were not asked form a group of their own.
    cells = np.where(link.took_part, link.cells + 1, 0)[ancestors]
    groups = slopes = indicator_matrix(cells, np.ones(cells.size), int(cells.max()) + 1)
    yield _held_fixed(groups)
    if isinstance(link, Prediction):
        model, slopes = (matrix[ancestors] for matrix in link.terms)
        yield _held_fixed(model)
    if route is Route.ESTIMATED_SLOPES:
        names = [origin] if origin in chain.table else []
    for name in names:
        if origin in chain.with_origins([name]):
            if holds_amounts(chain.table[name]):
                yield _of_amounts(chain, name, groups, slopes)
            if has_classes and not isinstance(link, Prediction):
                yield _of_classes(chain, name, cells)


@dataclass(frozen=True, eq=False)
class Carrier:
    """The linear calibration of some replicates to the changes in the ``totals``."""

    totals: list[_Totals]
    #: Their columns side by side, each of length 1 under the weights, and those lengths.
    columns: Any
    lengths: Floats
    weights: Floats
    solver: Any

    @classmethod
    def of(
        cls, chain: Chain, routes: Routes, names: list[Any], domains: list[Ints], has_classes: bool
    ) -> Carrier | None:
        """For figures from the columns ``names``; None if the weights carry all by themselves."""
        totals: list[_Totals] = []
        for position in routes.positions(Route.SLOPES, Route.ESTIMATED_SLOPES, Route.DRAWS):
            link = chain.estimator.imputed_values.imputation(position)
            totals += _totals_of(chain, link, routes.by_link[position], names, has_classes)
        if not totals:
            return None
        followed = [*filter(chain.has_slopes, names)]
        # The rules of a cascade share rows, so their totals do not add up to the column's.
        if any(link.rule for link in chain.of_kind(Imputation)):
            domains = [np.zeros(len(chain.table), dtype=np.int64), *domains]
        for codes in domains:
            totals += _in_domains(chain, codes, followed)
        weights = np.zeros(len(chain.table))
        weights[chain.in_scope] = np.abs(chain.weights[chain.in_scope])
        columns = sparse.hstack([part.columns for part in totals], format="csr")
        lengths = np.sqrt(columns.power(2).T @ weights)
        lengths[lengths == 0] = np.inf
        columns = columns @ sparse.diags(1 / lengths)
        gram = columns.T @ scale_rows(columns, weights) + _RIDGE * sparse.eye(lengths.size)
        return cls(totals, columns, lengths, weights, sparse.linalg.splu(gram.tocsc()))

    def weight_changes(self, changed: ChangedValues, start: Floats) -> Floats:
        """For each replicate, as near as possible to its column of ``start``."""
        count = start.shape[1]
        parts = [
            np.broadcast_to(t.changes(changed), (t.columns.shape[1], count)) for t in self.totals
        ]
        targets = np.vstack(parts) / self.lengths[:, None]
        changes = start * (self.weights != 0)[:, None]
        for _ in range(3):  # each pass takes out what the ridge has left
            misses = targets - self.columns.T @ changes
            changes += self.weights[:, None] * (self.columns @ self.solver.solve(misses))
        if np.square(targets - self.columns.T @ changes).sum() > 0.01 * np.square(targets).sum():
            warn(
                "the imputation classes have too few rows for replicate weights to carry all of "
                "the imputation variance, so standard errors from these replicates can be too "
                "low. Merge imputation classes, or make a set of replicates for each column by "
                "naming only that column in imputed",
                ApproximationWarning,
            )
        return changes
