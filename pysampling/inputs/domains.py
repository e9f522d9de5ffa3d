"""Domains that may overlap, given as indicators or as columns of labels."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from .._lazy import pd, sparse
from ..errors import InputError
from .arrays import require_length
from .labels import Groups, as_groups
from .pairing import entries_by_label
from .tables import columns_of


@dataclass(frozen=True, eq=False)
class Domains:
    """``members[k, d]`` says whether unit k is in the domain ``labels[d]``."""

    members: Mask
    labels: pd.Index
    #: Whether they are the levels of one column, in R's order.
    sorted: bool = False

    @cached_property
    def matrix(self) -> Any:
        """``members`` as a sparse matrix of numbers."""
        return sparse.csr_matrix(self.members).astype(np.float64)

    @cached_property
    def partitions(self) -> list[Ints]:
        """The runs of domains that each cover every unit once; none unless all are in such runs."""
        runs, start, covered = [], 0, np.zeros(len(self.members), dtype=np.int64)
        for domain, column in enumerate(self.matrix.T.tocsr()):
            covered[column.indices] += 1
            if covered.min() == 1 == covered.max():
                runs.append(np.arange(start, domain + 1))
                start, covered[:] = domain + 1, 0
        return runs if start == len(self.labels) else []

    def totals(self, values: Floats) -> Floats:
        """The sum of ``values`` in each domain."""
        return self.matrix.T @ values

    def label(self, domain: int) -> Any:
        """A domain's label as a plain value, for messages."""
        return self.labels[[domain]].tolist()[0]

    def entries(self, value: Any, name: str, noun: str, rows: bool = False) -> list[Any] | None:
        """The entry of ``value`` for each domain, or None if it is to be read by position."""
        groups = Groups(np.zeros(0, np.int64), self.labels, tuple(self.labels.names), self.sorted)
        return entries_by_label(value, groups, name, noun, rows=rows)


def _is_indicator(column: pd.Series) -> bool:
    return column.dtype.kind in "biuf" and bool(column.isin([0, 1]).all())


def as_domains(value: Any, name: str, count: int, reference: str = "predicted") -> Domains:
    """A matrix that holds only 0 and 1 gives indicators; anything else gives labels."""
    columns = columns_of(value, name)
    if not columns:
        raise InputError(f"{name} has no column")
    require_length(columns[0], name, count, reference)
    if (len(columns) > 1 or np.ndim(value) == 2) and all(map(_is_indicator, columns)):
        members = np.column_stack([column.to_numpy(dtype=bool) for column in columns])
        domains = Domains(members, pd.Index([column.name for column in columns]))
        if not (occupied := members.any(axis=0)).all():
            label = domains.label(int(occupied.argmin()))
            raise InputError(f"{name} has no unit in domain {label!r}: drop that column")
        return domains
    groups = [as_groups(column, name, sort=True) for column in columns]
    members = np.hstack([group.indicators() for group in groups])
    if len(groups) == 1:
        return Domains(
            members, pd.Index(groups[0].labels.tolist(), name=columns[0].name or None), True
        )
    pairs = [
        (c.name, label) for c, g in zip(columns, groups, strict=True) for label in g.labels.tolist()
    ]
    return Domains(members, pd.MultiIndex.from_tuples(pairs, names=["partition", "domain"]))


def cells_of(domains: Domains) -> tuple[Groups, Any]:
    """The groups of units that are in the same domains, and a sparse row for each group."""
    packed = np.ascontiguousarray(np.packbits(domains.members, axis=1))
    cells = as_groups(np.unique(packed, axis=0, return_inverse=True)[1].ravel(), "planned")
    return cells, domains.matrix[cells.order[cells.bounds[:-1]]]
