"""The rows that a table counts. The design stays whole: other rows count as 0."""

from __future__ import annotations

import copy
from collections.abc import Mapping
from typing import Any, Literal, get_args

import numpy as np

from rcompat.arrays import Ints, Mask

from ... import inputs
from ...errors import InputError
from ..chain import Chain, as_names
from ..columns import column_of, gaps_error
from ..conditions import as_condition
from ..rows import rows_of
from ..user_functions import columns_used
from ..weighting.imputation.relations import warn_of_unknown_relations
from .domains import Domains
from .lone_units import check_lone_units

Missing = Literal["error", "drop", "keep"]
_A_CONDITION = object()


class Subpopulation:
    """The rows in scope that meet ``where``, and have a domain."""

    def __init__(self, chain: Chain, by: Any, where: Any, missing: Any) -> None:
        missing = inputs.as_choice(missing, "missing", get_args(Missing))
        self._drops, self.keeps_gaps = missing == "drop", missing == "keep"
        chain.require_ready("estimate")
        if chain.in_scope.size == 0:
            raise InputError("every unit is out of scope, so there is nothing to estimate")
        self.chain = chain
        self.by = as_names(by)
        self.rows = chain.in_scope
        #: The columns that ``where`` hangs on, as far as they matter to an imputation.
        self.conditions: list[Any] = []
        self._has_condition = where is not None
        if where is not None:
            self._keep_to(where)
        for name in self.by:
            gaps = column_of(chain, name, "by", self.rows).isna().to_numpy()
            self.rows = self.without(self.rows, gaps, repr(name))
        self._complete: Domains | None = None
        check_lone_units(chain)

    def _keep_to(self, where: Any) -> None:
        is_met, is_unknown = as_condition(self.chain, where, "where", self.rows)
        if is_unknown.any() and not self._drops:
            raise gaps_error(
                self.chain, self.rows[is_unknown], "where, or a column that it compares,"
            )
        self.rows = self.rows[is_met & ~is_unknown]
        if self.rows.size == 0:
            raise InputError("where is true for no unit in scope, so there is nothing to estimate")
        if np.isscalar(where):
            self.conditions = [where]
        elif callable(where) and self.chain.has_made_values:
            candidates = [*filter(self.chain.hangs_on_imputation, self.chain.table)]
            self.conditions = columns_used(where, rows_of(self.chain), candidates)

    def with_domains(self, by: list[Any], rows: Ints | None = None) -> Subpopulation:
        """The same rows or some of them, in the domains of some of the columns ``by``."""
        if by == self.by and rows is None:
            return self
        other = copy.copy(self)
        other.by, other.rows, other._complete = by, self.rows if rows is None else rows, None
        return other

    def whole(self, name: Any, domains: Domains) -> Domains:
        """All rows in scope that have a column, as one domain beside the ``domains``."""
        rows = self.chain.in_scope
        gaps = inputs.without_blanks(column_of(self.chain, name, "y", rows)).isna().to_numpy()
        if gaps.any() and not self._drops:
            raise InputError(
                f"the line comes from the whole sample, and {name!r} is missing for {gaps.sum()} "
                f"units outside where, such as the id {self.chain.name_of(rows[gaps][0])!r}: "
                "impute it, give line, or pass missing='drop' to take it from those with a value"
            )
        whole = Domains(self.chain, [], rows[~gaps])
        return whole.of(domains.chain, domains.columns, domains.classes)

    def without(self, rows: Ints, gaps: Mask, what: str) -> Ints:
        """``rows`` less their ``gaps``, if the user has allowed that."""
        if not gaps.any():
            return rows
        if not self._drops:
            raise gaps_error(self.chain, rows[gaps], what)
        if gaps.all():
            raise InputError(f"{what} is missing for every unit, so there is nothing to estimate")
        return rows[~gaps]

    def domains(
        self,
        numbers: dict[str, Any],
        labels: dict[str, Any],
        between: Mapping[str, Any],
        is_of_totals: bool,
    ) -> Domains:
        """For a figure that adds up the columns ``numbers`` and crosses ``labels``, in a table that
        compares the groups of ``between``; all by argument. Its variance follows the imputation of
        those columns alone."""
        if self.keeps_gaps:
            raise InputError("missing='keep' is for a function, which then sees the gaps")
        rows = self.complete_rows(numbers | labels | dict(between))
        columns = [*numbers.values()], [*labels.values()], [*between.values()]
        return self.on_rows(rows, *columns, is_of_totals)

    def complete_rows(self, columns: Mapping[str, Any]) -> Ints:
        """Those that have the ``columns``, which are given by argument."""
        rows = self.rows
        for argument, name in columns.items():
            # A domain may be called "", but that is no answer.
            column = inputs.without_blanks(column_of(self.chain, name, argument, rows))
            rows = self.without(rows, column.isna().to_numpy(), repr(name))
        return rows

    def on_rows(
        self,
        rows: Ints,
        numbers: list[Any],
        labels: list[Any],
        between: list[Any],
        is_of_totals: bool,
    ) -> Domains:
        """The same on given ``rows``."""
        if rows is not self.rows:
            domains = Domains(self.chain, self.by, rows)
        else:
            domains = self._complete = self._complete or Domains(self.chain, self.by, rows)
        if not self.chain.has_made_values:
            return domains
        crossed = [*labels, *between, *self.by]
        subset = self.rows if self._has_condition else None
        chain = self.chain.for_columns([*numbers, *crossed, *self.conditions])
        for related in [[name] for name in numbers] if is_of_totals and numbers else [numbers]:
            warn_of_unknown_relations(self.chain, crossed, related, self.conditions, subset)
        classes = [*between, *self.by, *self.conditions]
        if self._has_condition:  # it cuts across an imputation's groups as a further column would
            classes.append(_A_CONDITION)
        return domains.of(chain, [*numbers, *labels], classes)
