"""Gaps that one wave has filled from the values that another had imputed.

While a gap lasts, its error is handed on, and no correlation among respondents need tell that. So
the figure of the wave that made the values is split in two. The part that is the error of such
values has a known covariance with the other wave. The rest, such as the same unit's errors in
other columns, is tied as all errors are.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ..._lazy import sparse
from ...errors import ApproximationWarning, warn
from ...variance.quadratic import Variables
from ..chain import Chain
from ..jacobian import Map
from ..linearisation.estimator import Term
from ..linearisation.model_errors import covariances_with_components
from ..link import Link
from ..values.alternatives import as_floats, holds_amounts
from ..values.carried import CarriedOver
from ..values.roles import Imputation, ValuesLink
from .pairs import Pairs, Waves


def _shares(chain: Chain, link: Link) -> Floats:
    return chain.estimator.variances[chain.links.index(link)].remaining.shares[-1]


def _within_rows(onward: Map | None) -> Floats | float:
    """The factors by which it takes each row to itself."""
    assert onward is not None
    if onward.direct is None:
        return 1.0
    return np.asarray(onward.direct.diagonal() if sparse.issparse(onward.direct) else onward.direct)


def _paths_of(chain: Chain) -> dict[Link, dict[Any, Any]]:
    """For a link and each imputation behind it: the derivative of a row's value from the first, by
    that from the second."""
    by_column: dict[Any, dict[Link, Any]] = {}
    found: dict[Link, dict[Link, Any]] = {}
    for link in chain.links:
        if link.parent_rows is not None:
            by_column = {}
        if isinstance(link, ValuesLink):
            jacobian = link.values_jacobian
            paths: dict[Link, Any] = {link: 1.0} if isinstance(link, Imputation) else {}
            for source, onward in jacobian.by_sources.items() if jacobian else ():
                for first, path in by_column.get(source, {}).items():
                    paths[first] = paths.get(first, 0) + _within_rows(onward) * path
            by_column[link.made_column] = found[link] = paths if jacobian else {}
    return found


class Inheritance(NamedTuple):
    """What lasting gaps add to the covariance of two figures."""

    covariances: Floats
    #: For each wave, the rows of those gaps, and its terms without their errors.
    rows: list[Ints]
    rests: list[dict[Link, Term]]
    #: The links whose ties take those terms. Any other has its own relation to all earlier errors.
    descendants: set[Link]

    @classmethod
    def none(cls, terms: list[dict[Link, Term]], count: int) -> Inheritance:
        """For ``count`` figures with these ``terms``, before any gap has been followed."""
        return cls(np.zeros(count), [np.zeros(0, dtype=np.int64)] * 2, terms, set())


@dataclass(frozen=True, eq=False)
class LastingGaps:
    """The imputations of one of the ``waves``, the ``maker``, whose errors the other has."""

    waves: Waves
    maker: int
    pairs: Pairs
    #: For each of those, in their order, the links that have carried its errors over.
    heirs: dict[Imputation, list[CarriedOver]]

    @cached_property
    def _paths(self) -> dict[Link, dict[Any, Any]]:
        return _paths_of(self.waves[self.maker])

    @cached_property
    def _descendants(self) -> set[Link]:
        """The heirs, and the imputations from their values."""
        heirs = {link for links in self.heirs.values() for link in links}
        paths = _paths_of(self.waves[1 - self.maker])
        return {link for link, of_link in paths.items() if of_link.keys() & heirs}

    def _with_components(
        self, made: Imputation, terms: dict[Link, Term]
    ) -> tuple[Ints, dict[Link, Floats]]:
        """The pairs in which the other wave's ``terms`` hold the errors of a link's values, and the
        covariances of those with each term's component."""
        models = {link: term.model for link, term in terms.items() if term.model}
        if not (heirs := [link for link in self.heirs[made] if link in models]):
            return np.zeros(0, dtype=np.int64), {}
        rows = (self.pairs.after, self.pairs.before)[self.maker]
        inherited = np.array([link.inherited_from(made.mark)[rows] for link in heirs])
        # Another column's errors tell too little of these, but they add to what their own tell.
        pairs = np.flatnonzero(inherited[[made.mark in h.ancestors for h in heirs]].any(axis=0))
        if pairs.size == 0:
            return pairs, {}
        zeros = np.zeros(heirs[0].gaps.size)
        models = {link: m for link, m in models.items() if m.loadings.keys() & heirs}
        loadings = [[m.loadings.get(h, zeros)[rows[pairs]] for m in models.values()] for h in heirs]
        found = covariances_with_components(np.array(loadings), inherited[:, pairs])
        # The waves' own variances take a component's square, where it was seen or has a stand-in.
        squares = np.array([m.errors.completed[rows[pairs]] ** 2 for m in models.values()])
        return pairs, dict(zip(models, found * squares, strict=True))

    def _slopes(
        self, made: Link, term: Term, lasts: Mask, later: dict[Link, Variables]
    ) -> Variables:
        """The figures' derivative by a link's values where their gap ``lasts``, but for the way
        through the values of ``later`` links, whose own errors hold that."""
        assert term.model is not None
        slopes = term.by_figure(term.model.slopes)
        for link, of_link in later.items():
            if made in self._paths[link]:
                slopes = slopes.plus(of_link.scaled(-self._paths[link][made]))
        return slopes.scaled(lasts * 1.0)

    def _rests(
        self, terms: dict[Link, Term], slopes: dict[Link, Variables], lasts: dict[Link, Mask]
    ) -> dict[Link, Term]:
        """The maker's ``terms``, without the errors of the values that have these ``slopes``."""
        # What to take from the derivative by a link's errors: some variables, times factors.
        taken: list[tuple[Link, Variables, Any]] = []
        for link, term in terms.items():
            behind = [made for made in slopes if link in self._paths[made]]
            if term.model is None or not behind:
                continue
            assert isinstance(link, Imputation) and link.values_jacobian is not None
            own = _within_rows(link.values_jacobian.by_errors)
            taken += [(link, slopes[made], own * self._paths[made][link]) for made in behind]
            if isinstance(link, CarriedOver):
                # What a unit's last answer has done to a fit is not handed on once it is a gap.
                uses = [lasts[made] & (self._paths[made][link] != 0) for made in behind]
                is_fresh = np.any(uses, axis=0) & ~link.gaps
                taken.append((link, term.by_figure(term.model.by_errors), is_fresh))
        rests = dict(terms)
        for link, term in terms.items():
            loadings = term.model.loadings if term.model else {}
            if parts := [
                v.scaled(-loadings[j] * factors) for j, v, factors in taken if j in loadings
            ]:
                figures = reduce(Variables.plus, parts, term.figures)
                rests[link] = replace(term, columns=figures, sums=None)
        return rests

    def add_to(self, found: Inheritance, domains: list[Ints]) -> Inheritance:
        """For the figures in each wave's ``domains``."""
        maker, heir = self.maker, 1 - self.maker
        total, rows, terms = found.covariances, [*found.rows], [*found.rests]
        slopes: dict[Link, Variables] = {}
        lasts: dict[Link, Mask] = {}
        for made in reversed(self.heirs):
            if made not in terms[maker] or terms[maker][made].model is None:
                continue
            pairs, by_component = self._with_components(made, terms[heir])
            if pairs.size == 0:
                continue
            places = self.pairs.before[pairs], self.pairs.after[pairs]
            rows = [np.append(*of_wave) for of_wave in zip(rows, places, strict=True)]
            own = _shares(self.waves[maker], made)
            lasts[made] = np.isin(np.arange(own.size), places[maker])
            slopes[made] = self._slopes(made, terms[maker][made], lasts[made], slopes)
            taken = slopes[made].take(domains[maker])
            for link, covariances in by_component.items():
                other = _shares(self.waves[heir], link)
                left = self.pairs.carried[pairs] * np.sqrt(own[places[maker]] * other[places[heir]])
                entries = left * covariances, (places[maker], places[heir])
                between = sparse.csr_matrix(entries, (own.size, other.size))
                total = total - taken.inner(terms[heir][link].figures.take(domains[heir]), between)
        terms[maker] = self._rests(terms[maker], slopes, lasts)
        return Inheritance(total, rows, terms, found.descendants | self._descendants)


def lasting_gaps(waves: Waves, rows: dict[Any, Pairs]) -> list[LastingGaps]:
    """From the common ``rows`` of each two imputations, one of each wave."""
    found: dict[Any, LastingGaps] = {}
    for links, pairs in rows.items():
        for maker in 0, 1:
            made, carried = links[maker], links[1 - maker]
            is_made = isinstance(carried, CarriedOver) and made.values_jacobian
            if is_made and made.mark in carried.marks:
                key = maker, made.gaps.size, carried.gaps.size
                gaps = found.setdefault(key, LastingGaps(waves, maker, pairs, {}))
                gaps.heirs.setdefault(made, []).append(carried)
    return [
        replace(gaps, heirs={m: gaps.heirs[m] for m in waves[gaps.maker].links if m in gaps.heirs})
        for gaps in found.values()
    ]


def warn_of_merged_values(waves: Waves, links: Sequence[Imputation], rows: Pairs) -> None:
    """The later wave imputes from a plain column that holds the earlier one's imputed values."""
    before, after = waves
    name = links[0].imputed_column
    are_last = all(link.gaps.size == len(w.table) for link, w in zip(links, waves, strict=True))
    if not (are_last and name in before.table and holds_amounts(before.table[name])):
        return
    is_gap = before.imputed_rows(name)[rows.before]
    values = as_floats(before.table[name])[rows.before[is_gap]]
    rules = [link for link in after.of_kind(Imputation) if link.imputed_column == name]
    for other in dict.fromkeys(other for link in rules for other in link.columns[1:]):
        column = after.table.get(other)
        if column is None or after.hangs_on_imputation(other) or not holds_amounts(column):
            continue
        # A value that is equal by chance would be a round one.
        is_copy = np.isclose(as_floats(column)[rows.after[is_gap]], values, 1e-6, 0)
        if np.count_nonzero(is_copy & (values % 1 != 0)) > values.size / 2:
            warn(
                f"after imputes {name!r} from {other!r}, which holds values that before has "
                "imputed. They count as known, so standard errors of levels are too low, and "
                f"those of changes too high: join them by with_previous(before, {other}={name!r})",
                ApproximationWarning,
            )
