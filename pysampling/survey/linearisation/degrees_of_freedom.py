"""What a variance rests on, and so its degrees of freedom.

A row's *source* is the first unit above it that chance chose: a drawn town; in a certain town, a
drawn person; among certain units, one that might have refused. Sources of one level form a *part*
of the variance, with their number less their strata as its degrees of freedom.

Parts are joined by the Cochran–Cox approximation: the mean of their t quantiles, weighted by
their variances. Satterthwaite's rule covers as little as 87% where a part of one degree of freedom
holds most of the variance, since a part that comes out small by chance then loses its say.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ..._lazy import pd, sparse
from ...variance.intervals import joined_degrees
from ..link import Position, SamplingUnits
from .estimator import Estimator, Term

#: From this many degrees of freedom in every part on, their sum will do.
_AMPLE = 30
_FIRST_STAGE = Position(1, is_after=False)


@dataclass(frozen=True, eq=False)
class Sources:
    """For each row: its source, that unit's stratum and its part; -1 if it was certain."""

    units: Ints
    strata: Ints
    parts: Ints
    components: list[Position]
    #: For each link, the parts of the rows of its level.
    parts_by_link: list[Ints]
    #: Whether the source is a lone unit that is compared with 0.
    is_unmatched: Mask
    #: The degrees of freedom that balancing takes from the first stage.
    lost: int
    is_active: Mask
    most_degrees: float

    @cached_property
    def stratum_degrees(self) -> Ints:
        """For each stratum, its sources that have responded, less one."""
        by_chance = (self.units >= 0) & self.is_active
        strata = np.full(self.units.max(initial=0) + 1, -1)
        strata[self.units[by_chance]] = self.strata[by_chance]
        return np.bincount(strata[strata >= 0]) - 1

    @cached_property
    def are_rows(self) -> bool:
        """Whether no source has several rows."""
        return bool(np.bincount(self.units[self.units >= 0]).max(initial=0) <= 1)


def _first_choices(
    choices: tuple[SamplingUnits, ...], components: list[Position], size: int
) -> tuple[Ints, Ints, Ints, Mask]:
    """Each row's source, its stratum and its place in ``components``; and if it is unmatched."""
    units, strata, parts = np.full((3, size), -1)
    is_unmatched = np.zeros(size, dtype=bool)
    for choice in sorted(choices, key=lambda choice: choice.position):
        first = (units < 0) & choice.by_chance
        units[first] = units.max(initial=-1) + 1 + choice.units[first]
        strata[first] = strata.max(initial=-1) + 1 + choice.strata[first]
        parts[first] = components.index(choice.component)
        is_unmatched |= first & choice.is_unmatched
    return units, strata, parts, is_unmatched


def sources_of(estimator: Estimator) -> Sources:
    """Follow the stages, with lost clusters in their place among them, and then the other links."""
    level = estimator.levels[-1]
    choices = estimator.remaining.choices
    components = sorted({choice.component for choice in choices})
    units, strata, parts, is_unmatched = _first_choices(choices, components, level.weights.size)
    parts_by_link = [parts]
    for position in reversed(range(1, len(estimator.links))):
        earlier = parts_by_link[0]
        if (parents := estimator.links[position].parent_rows) is not None:
            choices = estimator.variances[position - 1].remaining.choices
            size = estimator.levels[position - 1].weights.size
            earlier = _first_choices(choices, components, size)[2]
            earlier[parents] = parts_by_link[0]
        parts_by_link.insert(0, earlier)
    lost = sum(stage.lost_freedom for stage in estimator.of_stages[:1])
    return Sources(
        units,
        strata,
        parts,
        components,
        parts_by_link,
        is_unmatched,
        lost,
        level.is_active,
        estimator.remaining.most_degrees,
    )


@dataclass(frozen=True, eq=False)
class Degrees:
    """What some figures rest on. The matrices have a row for each of the parts ``kinds``, and a
    column for each figure."""

    sources: Sources
    kinds: Ints
    #: The number of sources, and that less their strata; 0 where a figure has no such part.
    units: Floats
    degrees: Floats
    #: The greatest degrees of freedom that each can have.
    most: Floats

    @classmethod
    def of(
        cls, sources: Sources, kinds: Ints, units: Floats, free: Floats, most: Floats, tables: Ints
    ) -> Degrees:
        """From the sources less their strata. What balancing takes, the figures of each of the
        ``tables`` share."""
        degrees = np.minimum(free.round(), units - 1)
        for place in np.flatnonzero(kinds == sources.components.index(_FIRST_STAGE)):
            in_table = np.bincount(tables, units[place]).clip(min=1)[tables]
            degrees[place] -= sources.lost * units[place] / in_table
        most = most.clip(min=1)
        return cls(sources, kinds, units, np.where(units > 0, degrees.clip(1, most), 0), most)

    def take(self, places: Ints) -> Degrees:
        """For figures that rest on the same as those at ``places``."""
        parts = self.units[:, places], self.degrees[:, places], self.most[places]
        return Degrees(self.sources, self.kinds, *parts)

    @cached_property
    def is_joined(self) -> Mask:
        """Which figures have several parts, one of them with few degrees of freedom."""
        few = (self.degrees > 0) & (self.degrees < _AMPLE)
        return ((self.degrees > 0).sum(axis=0) > 1) & few.any(axis=0)

    def joined(self, variances: Floats, level: float) -> Floats:
        """The degrees of freedom of each figure, whose parts have these ``variances``."""
        # A domain of certain units gets what variance it has through the weights, from all others.
        degrees = np.where(
            self.units.any(axis=0),
            self.degrees.sum(axis=0),
            self.sources.stratum_degrees.clip(min=0).sum(),
        )
        degrees = degrees.clip(1, self.most).astype(np.float64)
        if not self.is_joined.any():
            return degrees
        joined = joined_degrees(np.where(self.degrees > 0, variances, 0), self.degrees, level)
        return np.where(self.is_joined & ~np.isnan(joined), joined, degrees)

    def df(self, terms: list[Term], level: float) -> Floats:
        """The same for variances that are the sum of the ``terms``."""
        variances = np.zeros(self.degrees.shape)
        parts = self.sources.parts_by_link
        for term in terms if self.is_joined.any() else ():
            if term.position is not None:
                for place, kind in enumerate(self.kinds):
                    variances[place] += term.values(parts[term.position] == kind)
        return self.joined(variances, level)


def _free(sizes: Any) -> Any:
    """Of a stratum with so many of a domain's sources. A single one is compared with the others
    there, so it counts."""
    return np.where(sizes > 1, sizes - 1, sizes)


def _satterthwaite(totals: Any, spread: Any) -> Floats:
    """From Σ v and Σ v² / df over the strata."""
    return np.divide(totals**2, spread, out=np.full(totals.size, 1e6), where=spread > 0)


class Freedom:
    """The sources that each domain has. A *pair* is a source within a domain."""

    def __init__(
        self, sources: Sources, rows: Ints, domains: Ints, count: int, most: Floats | None = None
    ) -> None:
        """``domains`` has the domain, of ``count``, for each of ``rows``, and ``most`` the greatest
        degrees of freedom that each can have."""
        self._most = np.full(count, sources.most_degrees) if most is None else most
        self._sources = sources
        self._count = count
        #: The positions in ``rows`` that have a source, and the pair of each.
        self.by_chance: Any = np.flatnonzero(sources.units[rows] >= 0)
        if self.by_chance.size == rows.size:
            self.by_chance = slice(None)
        random_rows = rows[self.by_chance]
        if sources.are_rows:
            self.pairs, self._example = np.arange(random_rows.size), random_rows
            self.domain_of_pair = domains[self.by_chance]
        else:
            keys = sources.units[random_rows] * count + domains[self.by_chance]
            self.pairs, keys = pd.factorize(keys)
            self._example = np.empty(keys.size, dtype=np.int64)
            self._example[self.pairs] = random_rows
            self.domain_of_pair = keys % count
        parts = sources.parts[self._example]
        is_present = np.bincount(parts) > 0
        self._kinds = np.flatnonzero(is_present)
        self._part_of_pair = (np.cumsum(is_present) - 1)[parts]

    def _by_part(self, values: Floats | Mask | None = None) -> Floats:
        cells = self._part_of_pair * self._count + self.domain_of_pair
        sums = np.bincount(cells, values, self._kinds.size * self._count)
        return sums.reshape(-1, self._count).astype(np.float64)

    def by_pair(self, values: Floats) -> Floats:
        """The sum of the rows' ``values`` in each pair."""
        if self._sources.are_rows:
            return np.asarray(values[self.by_chance])
        return np.bincount(self.pairs, values[self.by_chance]).astype(np.float64)

    @cached_property
    def units(self) -> Floats:
        """The number of sources, by part and domain."""
        return self._by_part()

    @cached_property
    def is_alone(self) -> Mask:
        """Which pairs have no other that shows their variance."""
        only = (self.units == 1).any() and self.units[self._part_of_pair, self.domain_of_pair] == 1
        return np.asarray(only | self._sources.is_unmatched[self._example])

    @cached_property
    def _cells(self) -> tuple[Ints, Ints]:
        """Each pair's stratum within its domain, and the key of each such cell."""
        return pd.factorize(self._sources.strata[self._example] * self._count + self.domain_of_pair)

    def _cells_by_part(self, values: Floats) -> Floats:
        """The sum of the cells' ``values`` by part and domain."""
        cells, keys = self._cells
        parts = np.empty(keys.size, dtype=np.int64)
        parts[cells] = self._part_of_pair
        size = self._kinds.size * self._count
        sums = np.bincount(parts * self._count + keys % self._count, values, size)
        return sums.reshape(-1, self._count).astype(np.float64)

    @cached_property
    def of_domains(self) -> Degrees:
        """What a figure of each domain rests on."""
        free = self._cells_by_part(_free(np.bincount(self._cells[0])))
        one_table = np.zeros(self._count, dtype=np.int64)
        return Degrees.of(self._sources, self._kinds, self.units, free, self._most, one_table)

    def _in_common(self, own: Ints, common: Ints, keys: Ints) -> Ints:
        """For the ``keys`` of sources or strata in the domains ``own``, where the same one stands
        for the ``common`` domain, or -1."""
        shifts = np.zeros(self._count, dtype=np.int64)
        has_both = (own >= 0) & (common >= 0)
        shifts[own[has_both]] = (common - own)[has_both]
        moves = shifts[keys % self._count]
        return np.where(moves != 0, pd.Index(keys).get_indexer(keys + moves), -1)

    def of_unions(self, own: Ints, common: Ints, most: Floats, tables: Ints) -> Degrees:
        """The same for each domain ``own`` together with its ``common`` one; -1 means none. Only
        the latter may repeat. It is counted once, and then what each of the former adds to it."""
        in_common = partial(self._in_common, own, common)
        is_new = np.ones(self._example.size, dtype=bool)
        if not self._sources.are_rows:
            units = self._sources.units[self._example]
            is_new = in_common(units * self._count + self.domain_of_pair) < 0
        cells, keys = self._cells
        sizes = np.bincount(cells)
        known = np.append(sizes, 0)[in_common(keys)]
        gains = _free(known + np.bincount(cells, is_new)) - _free(known)

        def union(whole: Floats, added: Floats) -> Floats:
            return np.asarray(whole[:, common] * (common >= 0) + added[:, own] * (own >= 0))

        free = union(self._cells_by_part(_free(sizes)), self._cells_by_part(gains))
        counts = union(self.units, self._by_part(is_new))
        return Degrees.of(self._sources, self._kinds, counts, free, most, tables)

    @cached_property
    def _degrees_of_cells(self) -> Ints:
        return self._sources.stratum_degrees[self._cells[1] // self._count].clip(min=1)

    @property
    def least_stratum_degrees(self) -> float:
        """No effective degrees of freedom are below them."""
        return float(self._degrees_of_cells.min(initial=10**6))

    def effective_degrees(self, sizes: Floats, unions: tuple[Ints, Ints] | None = None) -> Floats:
        """Satterthwaite's, over the strata, if each source varied by the square of its rows'
        ``sizes``. They are those of the domains, or of ``unions`` as in :meth:`of_unions`."""
        cells, keys = self._cells
        sizes = self.by_pair(sizes)
        variances = np.bincount(cells, (sizes / np.abs(sizes).max(initial=1e-300)) ** 2)

        def by_domain(values: Any) -> Any:  # with a last 0 for the domain -1
            return np.bincount(keys % self._count, values, self._count + 1)

        totals, spread = by_domain(variances), by_domain(variances**2 / self._degrees_of_cells)
        if unions is None:
            return _satterthwaite(totals[:-1], spread[:-1])
        own, common = unions
        beside = np.append(variances, 0)[self._in_common(own, common, keys)]
        mixed = by_domain(2 * variances * beside / self._degrees_of_cells)
        return _satterthwaite(totals[own] + totals[common], (spread + mixed)[own] + spread[common])

    def effective_degrees_of_cells(self, sizes: Floats, columns: Ints, centres: Floats) -> Floats:
        """The same for many figures of each domain, which varies fastest. A figure has the
        ``sizes`` of the rows in its column, less its centre times those of all rows."""
        cells, keys = self._cells
        count, domain_of_cell = centres.size, keys % self._count
        domains = np.arange(count) % self._count
        sizes = sizes / np.abs(sizes).max(initial=1e-300)
        whole = self.by_pair(sizes)
        variances = np.bincount(cells, whole**2, keys.size)
        # First as if no row were in the column, and then the change in the strata that have some.
        totals = centres**2 * np.bincount(domain_of_cell, variances, self._count)[domains]
        squares = np.bincount(domain_of_cell, variances**2 / self._degrees_of_cells, self._count)
        spread = centres**4 * squares[domains]
        entries = sizes[self.by_chance], (self.pairs, columns[self.by_chance])
        own = sparse.csr_matrix(entries, (whole.size, count + 1))[:, :count].tocoo()
        changes = own.data * (own.data - 2 * centres[own.col] * whole[own.row])
        more = sparse.csr_matrix((changes, (cells[own.row], own.col)), (keys.size, count)).tocoo()
        before = centres[more.col] ** 2 * variances[more.row]
        changes = more.data * (more.data + 2 * before) / self._degrees_of_cells[more.row]
        is_real = totals + np.bincount(more.col, more.data, count) > 1e-6 * totals
        return _satterthwaite(
            totals + np.bincount(more.col, more.data, count),
            (spread + np.bincount(more.col, changes, count)) * is_real,
        )

    def df_by_weight(self, weights: Floats, level: float) -> Floats:
        """The degrees of freedom for an unknown variable, taken to vary alike from source to
        source."""
        return self.of_domains.joined(self._by_part(self.by_pair(weights) ** 2), level)
