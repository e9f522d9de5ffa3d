"""The domains of a table: their rows, their degrees of freedom, and their standard errors."""

from __future__ import annotations

import copy
import itertools
from functools import cached_property
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from .. import inputs
from .._lazy import pd, sparse
from ..errors import ApproximationWarning, InputError, warn
from .state import State, as_names
from .steps import Imputing


def column_in_scope(state: State, name: Any, argument: str) -> pd.Series:
    """A column on the rows that count, none of which may lack a value."""
    column = inputs.columns_of(inputs.select_columns(state.table, [name], argument), argument)[0]
    column = column if state.in_scope.size == column.size else column.iloc[state.in_scope]
    if (gaps := column.isna().to_numpy()).any():
        raise InputError(
            f"{name!r} is missing for {gaps.sum()} units, such as the id "
            f"{state.name_of(state.in_scope[gaps.argmax()])!r}: impute it, or leave those "
            "units out of the answers so that they count as nonrespondents"
        )
    return column


class Domains:
    """The rows in scope, in the groups that ``by`` names."""

    def __init__(self, state: State, by: Any) -> None:
        state.require_ready("estimate")
        if state.in_scope.size == 0:
            raise InputError("every unit is out of scope, so there is nothing to estimate")
        self.state, self.names = state, as_names(by)
        self.weights = state.weights[state.in_scope]
        self.groups = inputs.Groups.single(self.weights.size)
        if self.names:
            columns = {
                k: column_in_scope(state, name, "by").array for k, name in enumerate(self.names)
            }
            self.groups = inputs.as_groups(pd.DataFrame(columns, copy=False), "by", sort=True)
        self.codes = self.groups.codes
        state.warn_of_lone_units()

    def for_columns(self, *names: Any) -> Domains:
        """The same domains, whose variance follows the imputation of these columns alone."""
        if not self.state.imputed:
            return self
        domains, columns = copy.copy(self), [*names, *self.names]
        domains.state = self.state.for_columns(columns)
        imputed = {s.columns[0]: s.columns for s in self.state.steps if isinstance(s, Imputing)}
        for one, other in itertools.permutations(columns, 2):
            if one in imputed and other not in imputed[one] and one not in imputed.get(other, []):
                warn(
                    f"{one!r} was imputed without {other!r}, which biases their relation towards "
                    "none: name that column in using",
                    ApproximationWarning,
                )
        return domains

    @property
    def index(self) -> pd.Index:
        """The label of each domain."""
        return self.groups.labels.set_names(self.names)

    def totals(self, values: Floats | float) -> Floats:
        """The estimated total in each domain."""
        return self.groups.totals(self.weights * values)

    def _distinct(self, sources: Ints) -> Ints:
        """How many different ``sources``, -1 aside, each domain has."""
        sources, count = sources[self.state.in_scope], len(self.groups)
        pairs = pd.unique(sources[sources >= 0] * count + self.codes[sources >= 0])
        return np.bincount(pairs % count, minlength=count)

    @cached_property
    def is_census(self) -> Mask:
        """Whether all sampled units of a domain were certain to be selected and to respond."""
        return np.bincount(self.codes, self.state.sources[0][self.state.in_scope] >= 0) == 0

    @cached_property
    def freedom(self) -> Floats:
        """A domain's primary units less its strata; NaN where one unit holds all its variance."""
        units, strata = map(self._distinct, self.state.sources)
        # The balancing takes its degrees of freedom from all domains alike.
        lost = self.state.design.lost_freedom * units / max(units.sum(), 1)
        if (lone := units == 1).any():
            which = (
                f"the domains {self.index[lone][:10].tolist()} rest"
                if self.names
                else "the estimate rests"
            )
            warn(
                f"{which} on one sampled unit or cluster, which gives no standard error",
                ApproximationWarning,
            )
        return np.where(lone, np.nan, (units - strata - lost).clip(min=1))

    def errors(self, values: Floats) -> Floats:
        """The standard error of each domain's total of ``values``."""
        rows, shape = self.state.in_scope, (len(self.state.table), len(self.groups))
        starts = np.append(0, np.cumsum(np.bincount(rows, minlength=shape[0])))
        variances = self.state.variances(sparse.csr_matrix((values, self.codes, starts), shape))
        return np.where(np.isnan(self.freedom), np.nan, np.sqrt(variances))

    def simple_variances(self, values: Floats) -> Floats:
        """What simple random sampling of as many units would give each domain's total."""
        counts, sizes = self.groups.sizes, self.totals(1.0)
        with np.errstate(divide="ignore", invalid="ignore"):
            squares = self.totals((values - (self.totals(values) / sizes)[self.codes]) ** 2)
            return np.where(
                sizes > counts + 1e-9, squares * (sizes - counts) / (counts - 1), np.nan
            )
