"""What a variance rests on, and so its degrees of freedom.

A row's *source* is the first unit above it that chance chose: a drawn town; in a certain town, a
drawn person; among certain units, one that might have refused. Sources of one level form a *part*
of the variance, with their number less their strata as its degrees of freedom.

Parts are joined by the rule of Cochran and Cox (1957): the mean of their t quantiles, weighted by
their variances. Satterthwaite's rule covers as little as 87% where a part of one degree of freedom
holds most of the variance, since a part that comes out small by chance then loses its say.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ..._lazy import pd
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


class Freedom:
    """The sources that each domain has. A *pair* is a source within a domain."""

    def __init__(
        self, sources: Sources, rows: Ints, domains: Ints, count: int, most: Floats | None = None
    ) -> None:
        """``domains`` has the domain, of ``count``, for each of ``rows``, and ``most`` the greatest
        degrees of freedom that each can have."""
        self._most = sources.most_degrees if most is None else most
        self._sources = sources
        self._count = count
        #: The positions in ``rows`` that have a source, and the pair of each.
        self.by_chance = np.flatnonzero(sources.units[rows] >= 0)
        random_rows = rows[self.by_chance]
        self.pairs, keys = pd.factorize(
            sources.units[random_rows] * count + domains[self.by_chance]
        )
        self._example = np.empty(keys.size, dtype=np.int64)
        self._example[self.pairs] = random_rows
        self.domain_of_pair = keys % count
        parts = sources.parts[self._example]
        self._kinds = np.flatnonzero(np.bincount(parts))
        self._part_of_pair = np.searchsorted(self._kinds, parts)

    def _by_part(self, pairs: Ints | slice, values: Floats | None = None) -> Floats:
        cells = self._part_of_pair[pairs] * self._count + self.domain_of_pair[pairs]
        sums = np.bincount(cells, values, self._kinds.size * self._count)
        return sums.reshape(-1, self._count).astype(np.float64)

    @cached_property
    def units(self) -> Floats:
        """The number of sources, by part and domain."""
        return self._by_part(slice(None))

    @cached_property
    def is_alone(self) -> Mask:
        """Which pairs have no other that shows their variance."""
        only = self.units[self._part_of_pair, self.domain_of_pair] == 1
        return only | self._sources.is_unmatched[self._example]

    @cached_property
    def _cells(self) -> tuple[Ints, Ints]:
        """Each pair's stratum within its domain, and the key of each such cell."""
        return pd.factorize(self._sources.strata[self._example] * self._count + self.domain_of_pair)

    @cached_property
    def degrees(self) -> Floats:
        """By part and domain, sources less strata; 0 where the domain has no such part."""
        cells = self._cells[0]
        sizes = np.bincount(cells)[cells]
        # A domain's one unit in a stratum is compared with the others there, so it counts.
        degrees = self._by_part(slice(None), np.where(sizes > 1, 1 - 1 / sizes, 1))
        degrees = np.minimum(degrees.round(), self.units - 1)
        first = self._sources.components.index(_FIRST_STAGE)
        for place in np.flatnonzero(self._kinds == first):  # from all domains alike
            degrees[place] -= self._sources.lost * self.units[place] / self.units[place].sum()
        return np.where(self.units > 0, degrees.clip(1, self._most), 0)

    @cached_property
    def is_joined(self) -> Mask:
        """Which domains have several parts, one of them with few degrees of freedom."""
        few = (self.degrees > 0) & (self.degrees < _AMPLE)
        return ((self.degrees > 0).sum(axis=0) > 1) & few.any(axis=0)

    def effective_degrees(self, sizes: Floats) -> Floats:
        """Satterthwaite's, over the strata, if each pair varied by the square of its size."""
        of_strata = self._sources.stratum_degrees
        cells, keys = self._cells
        variances = np.bincount(cells, (sizes / np.abs(sizes).max(initial=1e-300)) ** 2)
        domains = keys % self._count
        spread = np.bincount(
            domains, variances**2 / of_strata[keys // self._count].clip(min=1), self._count
        )
        totals = np.bincount(domains, variances, self._count)
        return np.divide(totals**2, spread, out=np.full(self._count, 1e6), where=spread > 0)

    def _joined(self, variances: Floats, level: float) -> Floats:
        # A domain of certain units gets what variance it has through the weights, from all others.
        degrees = np.where(
            self.units.any(axis=0),
            self.degrees.sum(axis=0),
            self._sources.stratum_degrees.clip(min=0).sum(),
        )
        degrees = degrees.clip(1, self._most).astype(np.float64)
        if not self.is_joined.any():
            return degrees
        joined = joined_degrees(np.where(self.degrees > 0, variances, 0), self.degrees, level)
        return np.where(self.is_joined & ~np.isnan(joined), joined, degrees)

    def df(self, terms: list[Term], level: float) -> Floats:
        """The degrees of freedom of each domain's variance, which is the sum of the ``terms``."""
        variances = np.zeros(self.degrees.shape)
        parts = self._sources.parts_by_link
        for term in terms if self.is_joined.any() else ():
            if term.position is not None:
                for place, kind in enumerate(self._kinds):
                    variances[place] += term.values(parts[term.position] == kind)
        return self._joined(variances, level)

    def df_by_weight(self, weights: Floats, level: float) -> Floats:
        """The same for an unknown variable, taken to vary alike from source to source."""
        sizes = np.bincount(self.pairs, weights[self.by_chance]).astype(np.float64)
        return self._joined(self._by_part(slice(None), sizes**2), level)
