"""The counts or the shares of many levels in many domains, from one pass over the rows."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ..._lazy import pd, sparse
from ...errors import TooLargeError
from ...variance.quadratic import Combinations
from ..linearisation.estimator import Term
from .derivatives import (
    Derivatives,
    by_values_of,
    bytes_per_figure,
    over_shares,
    shares_of,
    terms_of,
)
from .domains import Domains, Errors
from .given_replicates import Replicated

MOST_CELLS = 5_000_000
_BYTES_AT_ONCE = 4e8


def require_few_cells(*sizes: int) -> None:
    """Refuse a table that crosses so many domains and levels."""
    if (count := math.prod(sizes)) > MOST_CELLS:
        raise TooLargeError(
            f"the table would have {' × '.join(f'{size:,}' for size in sizes if size > 1)} = "
            f"{count:,} cells, and the limit is {MOST_CELLS:,}: merge levels, drop unused "
            "categories, or name all columns in by of a total, which lists only the cells that "
            "have units"
        )


def _places_among(labels: pd.Index, values: pd.Series) -> Ints:
    """The position of each value, or -1."""
    if values.dtype.kind != "f":
        return np.asarray(labels.astype(object).get_indexer(values.astype(object)))
    # Amounts come back with rounding errors.
    known = labels.to_numpy(np.float64)
    order = np.argsort(known)
    nearest = order[np.searchsorted((known[order][1:] + known[order][:-1]) / 2, values)]
    return np.where(np.isclose(values, known[nearest], rtol=1e-12, atol=1e-12), nearest, -1)


@dataclass(frozen=True, eq=False)
class Levels:
    """All crossings of the labels of some columns. Each list has an entry for each column."""

    names: list[Any]
    labels: list[pd.Index]
    #: Each row's position among the labels.
    places: list[Ints]

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of labels of each column."""
        return tuple(map(len, self.labels))

    def __len__(self) -> int:
        return math.prod(self.shape)

    @cached_property
    def codes(self) -> Ints:
        """Each row's crossing. Without columns, all rows have the one crossing 0."""
        return np.asarray(np.ravel_multi_index(self.places, self.shape) if self.places else 0)

    def codes_at(self, name: Any, rows: Ints, values: pd.Series) -> Ints:
        """The crossing of some ``rows`` with other ``values`` of a column; -1 for a new label."""
        places, column = [own[rows] for own in self.places], self.names.index(name)
        places[column] = _places_among(self.labels[column], values)
        codes = np.ravel_multi_index(places, self.shape, mode="clip")
        return np.where(places[column] < 0, -1, codes)

    def key(self, codes: Ints) -> tuple[tuple[Any, pd.Index], ...]:
        """Each column's name, and its labels in these crossings."""
        places = np.unravel_index(codes, self.shape) if self.shape else ()
        return tuple(
            (name, labels[own])
            for name, labels, own in zip(self.names, self.labels, places, strict=True)
        )


@dataclass(frozen=True, eq=False)
class Cells:
    """The levels from ``start`` to ``stop`` in each domain. The domain varies fastest.

    A share p of a domain of size N has the derivative (1 in the cell - p in the domain) / N. It is
    kept as a sum of those two columns, so that each row has two entries however many levels there
    are.
    """

    domains: Domains
    levels: Levels
    are_shares: bool
    start: int
    stop: int

    @classmethod
    def in_batches(cls, domains: Domains, levels: Levels, are_shares: bool) -> Iterator[Cells]:
        """All levels, in as few as memory allows."""
        require_few_cells(len(domains.groups), *levels.shape)
        count = len(levels)
        width = max(int(_BYTES_AT_ONCE / bytes_per_figure(domains.chain)) // len(domains.groups), 1)
        for start in range(0, count, width):
            yield cls(domains, levels, are_shares, start, min(start + width, count))

    def __len__(self) -> int:
        return (self.stop - self.start) * len(self.domains.groups)

    @cached_property
    def domain_of_cell(self) -> Ints:
        """Its position among the domains."""
        return np.arange(len(self)) % len(self.domains.groups)

    @property
    def level_of_cell(self) -> Ints:
        """Its crossing among the levels."""
        return self.start + np.arange(len(self)) // len(self.domains.groups)

    def _cell_of(self, codes: Ints, rows: Any) -> Ints:
        """Of some ``rows`` with these levels; one beyond the last for a level of another batch."""
        cells = (codes - self.start) * len(self.domains.groups) + self.domains.codes[rows]
        return np.where((codes >= self.start) & (codes < self.stop), cells, len(self))

    @cached_property
    def _cell_of_row(self) -> Ints:
        return self._cell_of(self.levels.codes, slice(None))

    def sums(self, values: Floats | None) -> Any:
        """In each cell, the plain sum of ``values``, or the number of rows."""
        return np.bincount(self._cell_of_row, values, len(self) + 1)[:-1]

    @cached_property
    def cases(self) -> Any:
        """The number of rows in each cell."""
        return self.sums(None)

    @cached_property
    def counts(self) -> Floats:
        """The estimated number of units in each cell."""
        return self.sums(self.domains.weights)

    @cached_property
    def sizes(self) -> Floats:
        """That in each cell's domain."""
        return self.domains.sizes[self.domain_of_cell]

    @cached_property
    def shares(self) -> Floats:
        """The first over the second."""
        is_whole = self.cases == self.domains.groups.sizes[self.domain_of_cell]
        with np.errstate(divide="ignore", invalid="ignore"):
            return np.where(is_whole, 1.0, self.counts / self.sizes)

    @cached_property
    def _units(self) -> Floats:
        """For each row, what one more unit adds to its cell's figure."""
        if not self.are_shares:
            return np.ones(self.domains.rows.size)
        return (1 / self.domains.denominators(1.0))[self.domains.codes]

    def _changes_at(self, name: Any, places: Ints, values: pd.Series) -> Any:
        """A row with another value leaves one cell and enters another."""
        new = self._cell_of(self.levels.codes_at(name, places, values), places)
        cells = np.append(new, self._cell_of_row[places])
        entries = np.append(self._units[places], -self._units[places]) * (cells < len(self))
        shape = places.size, len(self) + len(self.domains.groups)
        return sparse.csr_matrix((entries, (np.tile(np.arange(places.size), 2), cells)), shape)

    def _on_replicates(self, replicated: Replicated, changes: Floats) -> Floats:
        if not self.are_shares:
            return changes
        shares = 1 + changes[len(self) :]  # the domains' own columns
        if self.domains.freedom.is_alone.any() or self.domains.chain.imputed:  # but changed ones
            shares = shares_of(self.domains, 1.0, None, self._by_values.routes, replicated)
        return over_shares(changes.reshape(-1, *shares.shape), shares).reshape(changes.shape)

    @cached_property
    def _by_values(self) -> Any:
        at_values = {name: partial(self._changes_at, name) for name in self.levels.names}
        return by_values_of(self.domains, {}, at_values)

    def terms(self, values: Floats) -> list[Term]:
        """Of the variance. ``values`` are the rows' ``_units``, perhaps corrected for leverage."""
        domains, count = self.domains, len(self)
        in_cells = domains.matrix(values, self._cell_of_row, count + 1)[:, :count]
        by_weights = sparse.hstack([in_cells, domains.matrix(values)], "csr")
        sums = Combinations(
            np.array([np.arange(count), count + self.domain_of_cell]),
            np.array([np.ones(count), -np.nan_to_num(self.shares) * self.are_shares]),
        )
        derivatives = Derivatives(by_weights, self._by_values, self._on_replicates)
        return terms_of(domains.chain, derivatives, sums)

    def errors(self, level: float) -> Errors:
        """Those of each cell. It has the degrees of freedom of its whole domain."""
        domains, x = self.domains, 1.0 if self.are_shares else None
        values = domains.for_lone_sources(self._units, x)
        terms = self.terms(values)
        centres = np.nan_to_num(self.shares) * self.are_shares

        def effective_degrees() -> Floats:
            sizes = domains.weights * values
            return domains.freedom.effective_degrees_of_cells(sizes, self._cell_of_row, centres)

        squares = (domains.weights * values) ** 2
        inside, everywhere = self.sums(squares), domains.groups.totals(squares)[self.domain_of_cell]
        squares = (1 - centres) ** 2 * inside + centres**2 * (everywhere - inside).clip(min=0)
        ratios = np.full(len(self), self.are_shares)
        return domains.errors_from(
            terms, self.domain_of_cell, x, ratios, squares, effective_degrees, level
        )
