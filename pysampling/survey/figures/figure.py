"""What every figure does: give its value in each domain, and its derivative by the weights.

The variance of a figure is that of the estimated total of its derivative (Deville 1999). The links
of a sample know that variance, and a table only adds and subtracts derivatives. So a figure needs
to know neither the steps before it nor the table that it stands in.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from rcompat.arrays import Floats, Ints

from ...errors import InputError
from ...variance.intervals import t_quantile
from ..estimates.domains import Domains, Errors
from ..estimates.linearised import Linearised
from ..estimates.subpopulation import Subpopulation
from ..weighting.imputation.relations import warn_of_no_spread

#: The columns of a table, with a value for each domain.
TableColumns = dict[str, Any]
#: What tells apart a figure's several values in one domain: pairs of a name and a label, or of a
#: name and an Index with a label for each row of the table.
Key = tuple[tuple[Any, Any], ...]


@dataclass(frozen=True, eq=False)
class Estimate:
    """A figure in each of the ``domains``, with its standard error and a t interval."""

    domains: Domains
    linearised: Linearised
    level: float

    @property
    def values(self) -> Floats:
        """The figure of each domain."""
        return self.linearised.estimates

    @cached_property
    def errors(self) -> Errors:
        """NaN where the figure is."""
        errors = self.domains.errors(self.linearised, self.level)
        return errors._replace(se=np.where(np.isnan(self.values), np.nan, errors.se))

    @property
    def step_variances(self) -> Floats:
        """What a figure that moves in steps adds to any contrast, beyond its derivative."""
        return np.zeros(self.values.size)

    def table_columns(self) -> TableColumns:
        """With the design effect."""
        se, df, _ = self.errors
        simple = self.domains.simple_variances(self.linearised.derivative)
        columns = with_limits(self.values, se, df, self.domains.groups.sizes, self.level)
        return columns | {"deff": design_effects(se, simple)}


@dataclass(frozen=True, eq=False)
class InSteps(Estimate):
    """A figure that moves in steps, whose variance ``steps`` its derivative does not show."""

    steps: Floats
    #: It counts up to this multiple of the other variance, so that a census has none.
    most: float

    @cached_property
    def _linear(self) -> Errors:
        return Estimate(self.domains, self.linearised, self.level).errors

    @property
    def step_variances(self) -> Floats:
        return np.fmin(self.steps, self.most * self._linear.se**2)

    @cached_property
    def errors(self) -> Errors:
        return self._linear._replace(se=np.sqrt(self._linear.se**2 + self.step_variances))


def design_effects(se: Floats, simple: Floats) -> Floats:
    """The variances over those of ``simple`` random sampling."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(simple > 0, se**2 / simple, np.nan)


def with_limits(
    estimates: Floats, se: Floats, df: Floats, counts: Any, level: float
) -> TableColumns:
    """The columns that any figure has."""
    margins = t_quantile(df, level) * se
    with np.errstate(divide="ignore", invalid="ignore"):
        return {
            "estimate": estimates,
            "se": se,
            "lower": estimates - margins,
            "upper": estimates + margins,
            "n": counts,
            "df": df,
            "cv": np.where(estimates != 0, se / np.abs(estimates), np.nan),
        }


@dataclass(frozen=True)
class Figure:
    """The base of all figures. A subclass overrides :meth:`linearised`.

    Parameters
    ----------
    y : str
        The column that the figure is of.
    """

    #: Every subclass. The common checks of the tests find the figures here.
    kinds: ClassVar[list[type[Figure]]] = []
    #: Whether it is 0, and not unknown, in a domain without units.
    is_total: ClassVar[bool] = False
    #: Whether it lies from 0 to 1, and has the rules of reliability for shares.
    is_share: ClassVar[bool] = False
    #: Whether it is a function of its columns' totals, and so needs no relation between them.
    is_of_totals: ClassVar[bool] = False
    #: What to call it, if it hangs on the spread of the values, which imputed means lack.
    needs_spread: ClassVar[str | None] = None

    y: Any

    def __init_subclass__(cls) -> None:
        Figure.kinds.append(cls)

    def __post_init__(self) -> None:
        for argument, name in (self.number_columns | self.label_columns).items():
            if not np.isscalar(name):
                raise InputError(f"{argument} must name one column, not {name!r:.60}")

    @property
    def number_columns(self) -> dict[str, Any]:
        """By argument, the columns whose numbers it uses."""
        return {"y": self.y}

    @property
    def label_columns(self) -> dict[str, Any]:
        """By argument, the columns whose labels it tells apart."""
        return {}

    def linearised(self, domains: Domains) -> Linearised:
        """Its value in each domain, and its derivative.

        Parameters
        ----------
        domains : Domains
            It has the rows' ``weights``, their domains as ``codes``, ``numbers(column, argument)``
            for a column, and ``totals(values)`` for the weighted sum in each domain.

        Returns
        -------
        Linearised
            The estimates and their derivative.
        """
        raise NotImplementedError

    def domains(self, scope: Subpopulation, labels: Mapping[str, Any]) -> Domains:
        """The rows that have its columns, and those of ``labels`` that the table tells apart."""
        domains = scope.domains(self.number_columns, self.label_columns, labels, self.is_of_totals)
        if self.needs_spread is not None:
            warn_of_no_spread(scope.chain, self.y, self.needs_spread)
        return domains

    def estimates(self, domains: Domains, level: float) -> Iterator[tuple[Key, Estimate]]:
        """Each of its values in a domain, under its key."""
        yield (), Estimate(domains, self.linearised(domains), level)

    def side_by_side(
        self, sides: Sequence[Domains], level: float
    ) -> Iterator[tuple[Key, list[Estimate]]]:
        """The same for groups or waves that are to be compared, under the keys of any of them."""
        for found in zip(*(self.estimates(side, level) for side in sides), strict=True):
            yield found[0][0], [estimate for _, estimate in found]

    def table_parts(
        self, domains: Domains, level: float
    ) -> Iterator[tuple[Key, Ints, TableColumns]]:
        """For a table by domain: each key, the domain of each of its rows, and its columns."""
        for key, estimate in self.estimates(domains, level):
            yield key, np.arange(len(domains.groups)), estimate.table_columns()
