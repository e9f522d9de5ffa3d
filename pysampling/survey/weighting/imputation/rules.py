"""One rule for the gaps of an amount: which rows it takes, and what the sample says of it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rcompat import Rng
from rcompat.arrays import Ints

from .... import inputs
from ...._lazy import pd
from ....errors import InputError
from ...chain import Chain
from ...columns import as_numbers, cells_of, complete_column
from ...values.alternatives import as_floats, holds_amounts
from . import cascade
from .amounts import (
    FEW,
    Gaps,
    donated,
    followed_predictors,
    is_covered,
    predicted,
    predictors_of,
    with_constant,
    zeros_mislead,
)
from .amounts_link import InGroups, Predicting
from .drawn_groups import shifts_by_labels
from .hot_deck import HotDeck
from .relations import columns_in


def require_using(method: str, using: list[Any]) -> None:
    """Each method takes its own number of columns."""
    if method in ("mean", "donor") and using:
        raise InputError(f"method={method!r} has no use for using: name the groups in by")
    if method == "ratio" and (len(using) != 1 or not np.isscalar(using[0])):
        raise InputError("method='ratio' needs one column in using, to which y is proportional")
    if method == "regression" and not using:
        raise InputError("method='regression' needs the columns of using")


def _with_a_ratio(gaps: Gaps, name: Any) -> Ints:
    """The rows whose column ``name`` is positive, or is a 0 that foretells a 0."""
    column = complete_column(gaps.chain, name, "using", gaps.rows)
    x = as_numbers(gaps.chain, column, gaps.rows, "using", "put it in by")
    y = as_floats(pd.to_numeric(gaps.column, errors="coerce"))[gaps.rows]
    are_zeros = ((x == 0) & ~gaps.is_gap).any() and not zeros_mislead(y, x, gaps.is_gap)
    return gaps.rows[x >= 0 if are_zeros else x > 0]


def _servable(gaps: Gaps, method: str, using: list[Any]) -> Ints:
    """The rows of those groups whose respondents can fill their gaps without a warning."""
    x = predictors_of(gaps, "mean" if method == "donor" else method, using)[0]
    spanning = with_constant(x, method)
    is_served = np.zeros(gaps.rows.size, dtype=bool)
    for rows in gaps.groups.members():
        lacking = int(np.count_nonzero(gaps.is_gap[rows]))
        least = max(int(np.linalg.matrix_rank(spanning[rows])) + 1, min(lacking, FEW))
        is_served[rows] = rows.size - lacking >= least and is_covered(x[rows], gaps.is_gap[rows])
    return gaps.rows[is_served]


class Rule(NamedTuple):
    """What the user has asked for."""

    method: str
    using: list[Any]
    by: list[Any]
    #: Whether gaps that it cannot fill are left to a further rule. Otherwise they are an error.
    leaves_rest: bool

    @property
    def model(self) -> str:
        """In words."""
        return self.method + (f" on {', '.join(map(str, self.using))}" if self.using else "")


def _filled(gaps: Gaps, rule: Rule, columns: list[Any], rng: Rng) -> tuple[pd.Series, InGroups]:
    chain, (method, using, by, _) = gaps.chain, rule
    terms = [tuple(by), *using] if by else using
    link: Predicting | HotDeck
    if method == "donor":
        values, link = donated(gaps, terms, columns, rng)
    else:
        followed = followed_predictors(chain, method, using, by)
        values, link = predicted(gaps, method, using, followed, terms, columns)
    filled = pd.Series(values, chain.table.index)
    if link.is_imputed.any() and holds_amounts(filled):
        link = replace(link, shifts=shifts_by_labels(chain, link, filled, using, by))
    return filled, link


def impute_amount(
    chain: Chain, column: pd.Series, rows: Ints, rule: Rule, columns: list[Any], rng: Rng
) -> Chain:
    """The chain with the gaps of ``columns[0]`` filled on ``rows``, and a link if it had any."""
    name, by = columns[0], rule.by

    def gaps_on(rows: Ints) -> Gaps:
        return Gaps(chain, name, column, rows, cells_of(chain, by, "by", rows))

    asked = rows.size
    rows = rows[~cascade.filled_rows(chain, name)[rows]]
    count = np.count_nonzero(column.isna().to_numpy()[rows])
    if rule.leaves_rest:
        needed = [*by, *(other for term in rule.using for other in columns_in(term))]
        rows = cascade.with_all_of(chain, needed, rows)
        if rule.method == "ratio" and rows.size:
            rows = _with_a_ratio(gaps_on(rows), rule.using[0])
        rows = _servable(gaps_on(rows), rule.method, rule.using) if rows.size else rows
    done, is_filled, groups = chain, np.zeros(len(column), dtype=bool), 0
    if rows.size:
        gaps = gaps_on(rows)
        inputs.warn_of_lookalikes(gaps.groups.labels, "by")
        table = chain.table.copy(deep=False)
        filled, link = _filled(gaps, rule, columns, rng)
        table[name], is_filled, groups = filled.array, link.is_imputed, len(gaps.groups)
        done = replace(cascade.then_rule(chain, link) if is_filled.any() else chain, table=table)
    names = ", ".join(map(str, by))
    note = f"imputation: {is_filled.sum():,} of {asked:,} values of {name}, by {rule.model}"
    note += f", in {groups:,} groups of {names}" if by else ""
    note += f"; {count - is_filled.sum():,} left" if rule.leaves_rest else ""
    label = rule.model + (f" by {names}" if by else "")
    done = cascade.with_flags(done, name, is_filled, label, rule.leaves_rest)
    return replace(done, history=(*chain.history, note))
