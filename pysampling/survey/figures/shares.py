"""Counts and shares of the levels of a column."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd, special
from ...errors import InputWarning, warn
from ...variance.intervals import t_quantile
from ..estimates.cells import Cells, Levels, require_few_cells
from ..estimates.common_labels import common_labels
from ..estimates.domains import Domains, Errors
from .figure import Estimate, Figure, Key, TableColumns, design_effects, with_limits
from .sums import of_indicator


def beta_limits(
    shares: Floats, effective: Floats, counts: Any, df: Floats, level: float
) -> tuple[Floats, Floats]:
    """Those of Clopper and Pearson, for an ``effective`` size that few ``df`` reduce further."""
    with np.errstate(divide="ignore", invalid="ignore"):
        sizes = (
            effective * (t_quantile((counts - 1).clip(min=1), level) / t_quantile(df, level)) ** 2
        )
        hits, misses, tail = sizes * shares, sizes * (1 - shares), (1 - level) / 2
        lower = np.where(shares > 0, special.betaincinv(hits, misses + 1, tail), 0)
        return lower, np.where(shares < 1, special.betaincinv(hits + 1, misses, 1 - tail), 1)


def korn_graubard(
    domains: Domains, places: Ints, shares: Floats, cases: Ints, errors: Errors, level: float
) -> TableColumns:
    """The limits of Korn and Graubard (1998), for ``shares`` of the domains at ``places``."""
    se, df, _ = errors
    shares, counts = shares.clip(0, 1), domains.groups.sizes[places]
    with np.errstate(divide="ignore", invalid="ignore"):
        # A level that all or none of a domain has shows no variance, but may be only rare.
        pure = cases % counts == 0
        effective = np.where(pure, domains.kish_sizes()[places], shares * (1 - shares) / se**2)
    lower, upper = beta_limits(shares, effective, counts, df, level)
    exact = np.where(pure, domains.is_census[places] & (se < 1e-12), effective > 1e13)
    lower, upper = np.where(np.isnan(se), np.nan, np.where(exact, shares, [lower, upper]))
    return {"lower": lower, "upper": upper}


def columns_of_cells(cells: Cells, level: float) -> TableColumns:
    """With the ``cases`` of each, and the share of their weight that is ``imputed``."""
    domains, places, shares = cells.domains, cells.domain_of_cell, cells.shares
    se, df, _ = errors = cells.errors(level)
    estimates = shares if cells.are_shares else cells.counts
    columns = with_limits(estimates, se, df, domains.groups.sizes[places], level)
    if cells.are_shares:
        columns |= korn_graubard(domains, places, shares, cells.cases, errors, level)
    elif (pure := np.flatnonzero(cells.cases % columns["n"] == 0)).size and len(cells.levels) > 1:
        # A level that none or all of a domain's units have shows no variance of its own. Its
        # limits are at least those of its share, times the domain's size.
        of_share = Errors(0 * se[pure], df[pure], [])
        limits = korn_graubard(
            domains, places[pure], shares[pure], cells.cases[pure], of_share, level
        )
        for name, outer in ("lower", np.minimum), ("upper", np.maximum):
            columns[name][pure] = outer(columns[name][pure], limits[name] * cells.sizes[pure])
    squares = shares * (1 - shares) * cells.sizes ** (-1 if cells.are_shares else 1)
    with np.errstate(divide="ignore", invalid="ignore"):
        return columns | {
            "deff": design_effects(se, squares * domains.simple_factors[places]),
            "cases": cells.cases,
            "imputed": np.nan_to_num(
                cells.sums(domains.weights * domains.is_imputed) / cells.counts
            ),
        }


@dataclass(frozen=True)
class _OfLevels(Figure):
    """A figure of the indicator of each level."""

    @property
    def number_columns(self) -> dict[str, Any]:
        return {}

    @property
    def label_columns(self) -> dict[str, Any]:
        return {"y": self.y}

    def table_parts(
        self, domains: Domains, level: float
    ) -> Iterator[tuple[Key, Ints, TableColumns]]:
        groups = domains.levels(self.y, "y")
        levels = Levels([self.y], [groups.labels], [groups.codes])
        for cells in Cells.in_batches(domains, levels, self.is_share):
            columns = columns_of_cells(cells, level)
            yield levels.key(cells.level_of_cell), cells.domain_of_cell, columns

    def _of_level(
        self, domains: Domains, groups: inputs.Groups, code: int, level: float
    ) -> Estimate:
        """``code`` is -1 for a level that these rows lack."""
        levels = Levels([self.y], [groups.labels], [groups.codes])

        def has_level(places: Ints, values: pd.Series) -> Any:
            return (levels.codes_at(self.y, places, values) == code) & (code >= 0)

        inside = (groups.codes == code) * 1.0
        linearised = of_indicator(domains, self.y, has_level, inside, self.is_total)
        return Estimate(domains, linearised, level)

    def side_by_side(
        self, sides: Sequence[Domains], level: float
    ) -> Iterator[tuple[Key, list[Estimate]]]:
        levels = [side.levels(self.y, "y") for side in sides]
        labels, places = common_labels([groups.labels for groups in levels], repr(self.y))
        require_few_cells(max(len(side.groups) for side in sides), len(labels))
        is_one_table = all(side.chain.table is sides[0].chain.table for side in sides)
        if len(labels) == sum(map(len, levels)) > len(sides) and not is_one_table:
            warn(
                f"{self.y!r} has the levels {levels[0].labels[:5].tolist()} in before, and "
                f"{levels[1].labels[:5].tolist()} in after: if they mean the same, code them alike",
                InputWarning,
            )
        for code, label in enumerate(labels.tolist()):
            estimates = [
                self._of_level(side, groups, place[code], level)
                for side, groups, place in zip(sides, levels, places, strict=True)
            ]
            yield ((self.y, label),), estimates


@dataclass(frozen=True)
class Count(_OfLevels):
    """The number of units with each level of a column.

    Parameters
    ----------
    y : str
        A column of labels.

    Notes
    -----
    A level's count is Σ w 1[y = level], with the variance of a total. If no sampled unit has the
    level, the upper limit is that of its proportion, times the size of the domain.

    References
    ----------
    Horvitz and Thompson (1952); Korn and Graubard (1998).

    Examples
    --------
    >>> from pysampling.survey import Sample
    >>> sample = Sample.from_rows({"owner": ["yes", "no", "no", "no"]}, 0.1)
    >>> sample.estimate(Count("owner")).estimate.to_dict()
    {'no': 30.0, 'yes': 10.0}
    """

    is_total = True


@dataclass(frozen=True)
class Proportion(_OfLevels):
    """The share of each level of a column, with the interval of Korn and Graubard (1998).

    Parameters
    ----------
    y : str
        A column of labels.

    Notes
    -----
    A level's proportion is p = Σ w 1[y = level] / Σ w. The interval is that of Clopper and Pearson,
    for the effective sample size p (1 - p) / se², which is reduced for the design's degrees of
    freedom.

    References
    ----------
    Korn and Graubard (1998).

    Examples
    --------
    >>> from pysampling.survey import Sample
    >>> sample = Sample.from_rows({"owner": ["yes", "no", "no", "no"]}, 0.1)
    >>> sample.estimate(Proportion("owner")).estimate.to_dict()
    {'no': 0.75, 'yes': 0.25}
    """

    is_share = True
