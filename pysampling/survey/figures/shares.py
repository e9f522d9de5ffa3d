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
from ..estimates.common_labels import common_labels
from ..estimates.domains import Domains, Errors
from ..estimates.linearised import Linearised
from .figure import Estimate, Figure, Key, TableColumns
from .sums import of_indicator


@dataclass(frozen=True)
class _OfLevels(Figure):
    """A figure of the indicator of each level."""

    @property
    def number_columns(self) -> dict[str, Any]:
        return {}

    @property
    def label_columns(self) -> dict[str, Any]:
        return {"y": self.y}

    def _of_level(
        self, domains: Domains, levels: inputs.Groups, code: int, level: float
    ) -> Estimate:
        """``code`` is -1 for a level that these rows lack."""

        def has_level(places: Ints, values: pd.Series) -> Any:
            label = levels.labels[code]
            if code >= 0 and values.dtype.kind == "f":  # amounts come back with rounding errors
                return np.isclose(values, float(label), rtol=1e-12, atol=1e-12)
            return values.isin([label]) & (code >= 0)

        inside = (levels.codes == code) * 1.0
        linearised = of_indicator(domains, self.y, has_level, inside, self.is_total)
        if self.is_total:
            return _Count(domains, linearised, level, inside)
        return _Share(domains, linearised, level, inside)

    def estimates(self, domains: Domains, level: float) -> Iterator[tuple[Key, Estimate]]:
        levels = domains.levels(self.y, "y")
        for code, label in enumerate(levels.labels.tolist()):
            yield ((self.y, label),), self._of_level(domains, levels, code, level)

    def side_by_side(
        self, sides: Sequence[Domains], level: float
    ) -> Iterator[tuple[Key, list[Estimate]]]:
        levels = [side.levels(self.y, "y") for side in sides]
        labels, places = common_labels([groups.labels for groups in levels], repr(self.y))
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

    Examples
    --------
    >>> from pysampling.survey import Sample
    >>> sample = Sample.from_rows({"owner": ["yes", "no", "no", "no"]}, 0.1)
    >>> sample.estimate(Count("owner")).estimate.to_dict()
    {'no': 30.0, 'yes': 10.0}
    """

    is_total = True


@dataclass(frozen=True, eq=False)
class _Share(Estimate):
    """A mean of the indicators ``inside``, with the interval of Korn and Graubard (1998)."""

    inside: Floats

    def table_columns(self) -> TableColumns:
        lower, upper = self.limits(self.errors)
        return super().table_columns() | {"lower": lower, "upper": upper}

    def limits(self, errors: Errors) -> tuple[Floats, Floats]:
        """The lower and the upper one of each domain."""
        domains, level = self.domains, self.level
        se, df, _ = errors
        shares = self.values.clip(0, 1)
        counts = domains.groups.sizes
        with np.errstate(divide="ignore", invalid="ignore"):
            # A level that all or none of a domain has shows no variance, but may be only rare.
            pure = domains.groups.totals(self.inside) % counts == 0
            effective = np.where(pure, domains.kish_sizes(), shares * (1 - shares) / se**2)
            effective *= (t_quantile((counts - 1).clip(min=1), level) / t_quantile(df, level)) ** 2
            hits = effective * shares
            misses = effective * (1 - shares)
            tail = (1 - level) / 2
            lower = np.where(shares > 0, special.betaincinv(hits, misses + 1, tail), 0)
            upper = np.where(shares < 1, special.betaincinv(hits + 1, misses, 1 - tail), 1)
        exact = np.where(pure, domains.is_census, effective > 1e13)
        lower, upper = np.where(np.isnan(se), np.nan, np.where(exact, shares, [lower, upper]))
        return lower, upper


@dataclass(frozen=True, eq=False)
class _Count(Estimate):
    """A total of the indicators ``inside``. With no case in the sample, its upper limit is that of
    the share times the domain's size."""

    inside: Floats

    def table_columns(self) -> TableColumns:
        columns, domains = super().table_columns(), self.domains
        if (is_absent := domains.groups.totals(self.inside) == 0).any():
            share = _Share(
                domains,
                Linearised(np.zeros(is_absent.size), 0 * self.inside),
                self.level,
                self.inside,
            )
            upper = share.limits(self.errors)[1] * domains.totals(1.0)
            columns["upper"] = np.where(is_absent, upper, columns["upper"])
        return columns


@dataclass(frozen=True)
class Proportion(_OfLevels):
    """The share of each level of a column, with the interval of Korn and Graubard (1998).

    Parameters
    ----------
    y : str
        A column of labels.

    Examples
    --------
    >>> from pysampling.survey import Sample
    >>> sample = Sample.from_rows({"owner": ["yes", "no", "no", "no"]}, 0.1)
    >>> sample.estimate(Proportion("owner")).estimate.to_dict()
    {'no': 0.75, 'yes': 0.25}
    """
