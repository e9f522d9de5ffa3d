"""What a column would hold if one gap had drawn another donor or category.

A figure that is not linear in a drawn value has no slope that tells what the draw did to it. The
effect of a draw is then the figure as it is, less its mean over the gap's alternatives.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ..._lazy import pd, sparse

#: A pool with more different values than this is represented by so many of its quantiles.
_MOST_VALUES, _QUANTILES = 30, 16


def holds_amounts(column: pd.Series) -> bool:
    """Whether its values can be added, as numbers and truth values can."""
    if column.dtype != object:
        return bool(column.dtype.kind in "biuf")
    kinds = "boolean", "integer", "floating", "mixed-integer-float", "decimal"
    return pd.api.types.infer_dtype(column) in kinds  # as a column of truth values with gaps is


def as_floats(column: pd.Series) -> Floats:
    """With NaN in its gaps."""
    return np.asarray(column.to_numpy(np.float64, na_value=np.nan))


def as_table(column: pd.Series | None) -> pd.DataFrame | None:
    """A sample's file keeps a column, with its type, as a table."""
    return None if column is None else column.reset_index(drop=True).to_frame("value")


def as_column(table: pd.DataFrame | None) -> pd.Series | None:
    """The inverse of :func:`as_table`."""
    return None if table is None else table["value"]


@dataclass(frozen=True, eq=False)
class Alternatives:
    """The sparse ``matrix`` has a row for each of the column's, and a column for each possible draw
    of an imputation. An entry is the change in that row's amount, or else the number of its new
    label among the ``labels``, from 1. Where the draw changes nothing, there is no entry."""

    matrix: Any
    labels: pd.Series | None = None

    @classmethod
    def of(
        cls, column: pd.Series, rows: Ints, draws: Ints, values: pd.Series, count: int
    ) -> Alternatives:
        """Under each of the ``draws``, of which there are ``count``, its row has its value."""
        labels = None
        if holds_amounts(column) and holds_amounts(values):
            entries = as_floats(values) - as_floats(column)[rows]
            entries[~np.isfinite(entries)] = 0
        else:
            both = pd.concat([values, column.iloc[rows]], ignore_index=True)
            codes = pd.factorize(both, use_na_sentinel=False)[0]
            labels = both.iloc[np.unique(codes, return_index=True)[1]].reset_index(drop=True)
            new, old = np.split(codes, 2)
            entries = np.where(new == old, 0.0, new + 1.0)
        matrix = sparse.csr_matrix((entries, (rows, draws)), (len(column), count))
        matrix.eliminate_zeros()
        return cls(matrix, labels)

    def take(self, rows: Ints) -> Alternatives:
        """Those of some rows."""
        return replace(self, matrix=self.matrix[rows])

    def entries(self, column: pd.Series) -> tuple[Ints, Ints, pd.Series]:
        """The row and the draw of each entry, and the value that the ``column`` would have."""
        found = self.matrix.tocoo()
        if self.labels is None:
            return found.row, found.col, pd.Series(as_floats(column)[found.row] + found.data)
        return found.row, found.col, self.labels.iloc[found.data.astype(np.int64) - 1]

    def applied(self, column: pd.Series, rows: Ints, draws: Ints) -> pd.Series:
        """The ``column``, with each of the different ``rows`` as under its draw."""
        entries = np.asarray(self.matrix[rows, draws]).ravel()
        if self.labels is None:
            values = as_floats(column).copy()
            values[rows] += entries
            values = values.round() if column.dtype.kind in "biu" else values
            return pd.Series(values, column.index).astype(column.dtype)
        sources = np.arange(len(column))
        sources[rows] = np.where(entries, len(column) + entries - 1, rows)
        return pd.concat([column, self.labels]).iloc[sources].set_axis(column.index)

    def record(self) -> dict[str, Any]:
        """As a sample's file has them."""
        return {"matrix": self.matrix, "labels": as_table(self.labels)}

    @classmethod
    def from_record(cls, record: dict[str, Any]) -> Alternatives:
        """The inverse of :meth:`record`."""
        return cls(record["matrix"], as_column(record["labels"]))


def _candidates(column: pd.Series, pool: Ints, groups: Ints, weights: Floats) -> pd.DataFrame:
    """For each group, the ``row`` of each value that stands for its pool, and its ``chance``."""
    values = column.iloc[pool]
    table = pd.DataFrame({"group": groups[pool], "row": pool, "chance": weights[pool]})
    table["value"] = as_floats(values) if holds_amounts(column) else pd.factorize(values)[0]
    table = table.groupby(["group", "value"]).agg({"row": "first", "chance": "sum"}).reset_index()
    by_group = table.groupby("group").chance
    shares, running = (
        sums / by_group.transform("sum") for sums in (table.chance, by_group.cumsum())
    )
    # How many of the quantiles at 1/2, 3/2, … sixteenths each value holds.
    held = np.floor(running * _QUANTILES + 0.5) - np.floor((running - shares) * _QUANTILES + 0.5)
    is_large = (by_group.transform("size") > _MOST_VALUES) & holds_amounts(column)
    table["chance"] = shares.mask(is_large, held / _QUANTILES)
    return table[table.chance > 0]


@dataclass(frozen=True, eq=False)
class Draws:
    """What the gaps of a random imputation could have drawn."""

    #: Those of the imputed column itself.
    alternatives: Alternatives
    #: Sparse, draws by rows: each draw's chance, under the row of its gap.
    chances: Any

    @classmethod
    def from_pool(
        cls, column: pd.Series, gaps: Ints, pool: Ints, groups: Ints, weights: Floats
    ) -> Draws:
        """Each of the ``gaps`` draws by weight from those rows of the ``pool`` in its group."""
        candidates = _candidates(column, pool, groups, weights)
        draws = pd.DataFrame({"gap": gaps, "group": groups[gaps]}).merge(candidates, on="group")
        draws = draws.sort_values(["gap", "value"])
        rows, numbers = draws.gap.to_numpy(), np.arange(len(draws))
        values = column.iloc[draws.row.to_numpy()]
        return cls(
            Alternatives.of(column, rows, numbers, values, len(draws)),
            sparse.csr_matrix((draws.chance, (numbers, rows)), (len(draws), len(column))),
        )

    def effects(self, changes: Any) -> Any:
        """From what each draw would change in some quantities, to what each gap's draw has."""
        return -(changes @ self.chances).tocsr()
