"""Imputed values keep no relation that their model lacks. A figure that needs one is told so."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Ints

from .... import inputs
from ...._lazy import pd
from ...._linear import whitener
from ....errors import ApproximationWarning, warn
from ...chain import Chain
from ...columns import cells_of, column_of, complete_column
from ...values.alternatives import holds_amounts
from ...values.roles import Imputation, Prediction, RandomImputation

#: Two correlations differ notably by this much, and not by chance by so many standard errors.
_NOTABLE, _BY_CHANCE = 0.1, 4
_LEAST_ROWS = 30


def columns_in(term: Any) -> list[Any]:
    """A term of a model is a column, or a tuple of crossed columns."""
    return list(term) if isinstance(term, (tuple, list)) else [term]


def model_of(chain: Chain, using: list[Any], rows: Ints) -> pd.DataFrame:
    """A constant and the terms, on ``rows``."""
    columns = [pd.Series(np.ones(rows.size))]
    for term in using:
        if isinstance(term, (tuple, list)):
            cells = cells_of(chain, list(term), "using", rows)
            columns.append(pd.Series(cells.codes, dtype="category"))
        else:
            columns.append(complete_column(chain, term, "using", rows).reset_index(drop=True))
    return pd.concat(columns, axis=1)


def _knows(chain: Chain, using: list[Any], cells: inputs.Groups, rows: Ints) -> bool:
    """Whether the indicator of each cell is a combination of the model's columns."""
    if len(cells) <= 1:
        return True
    if len(using) == 1 and isinstance(using[0], (tuple, list)):  # groups, each within one cell
        groups = cells_of(chain, list(using[0]), "using", rows)
        return pd.unique(groups.codes * len(cells) + cells.codes).size == len(groups)
    x = inputs.as_numeric_columns(model_of(chain, using, rows), "using")
    basis = x @ whitener(x, np.ones(len(x)))
    explained = sum(cells.totals(column) ** 2 for column in basis.T)
    return bool((explained > cells.sizes * (1 - 1e-7)).all())


def _complete_rows(chain: Chain, link: Imputation, names: list[Any]) -> Ints:
    """The rows in scope that took part in the imputation, and have all of these columns."""
    took_part = link.took_part[chain.estimator.ancestors(link)]
    present = [name for name in dict.fromkeys(names) if name in chain.table]
    is_complete = took_part & chain.table[present].notna().all(axis=1).to_numpy()
    return chain.in_scope[is_complete[chain.in_scope]]


def _warn(message: str) -> None:
    warn(message, ApproximationWarning)


def _check(
    chain: Chain, link: Imputation, related: set[Any], labels: list[Any], numbers: list[Any]
) -> None:
    name = link.imputed_column
    rows = _complete_rows(chain, link, [*link.columns, *labels])
    if rows.size == 0:
        return
    crossed = [other for other in dict.fromkeys(labels) if other not in related]
    lacking = [
        other
        for other in numbers
        if other not in {*related, *link.related_amounts}
        and column_of(chain, other, "y", rows).nunique() > 1
    ]
    if crossed and not _knows(chain, link.using, cells_of(chain, crossed, "by", rows), rows):
        lacking += [other for other in crossed if other not in link.columns]
        if not lacking:
            _warn(
                f"{name!r} was imputed by a model that has no term for each cell of {crossed}, "
                f"which biases their differences: put the tuple {tuple(crossed)} in the list of "
                f"{link.argument_for_cells}"
            )
    later = chain.imputed[chain.imputed.index(name) + 1 :]
    for other in lacking:
        # Only the later of two imputations can use the other, and it has a warning of its own.
        if other not in later:
            advice = f"name that column in {link.argument_for_cells}"
            _warn(
                f"{name!r} was imputed without {other!r}, which biases their relation towards "
                f"none: {advice if other in crossed else link.advice_for_amounts}"
            )


def _rank_correlation(table: pd.DataFrame) -> float:
    """Of its two columns, within the groups of its index."""
    ranks = table.groupby(level=0).rank(pct=True)
    ranks -= ranks.groupby(level=0).transform("mean")
    squares = np.square(ranks.to_numpy()).sum(axis=0).prod()
    return float(ranks.prod(axis=1).sum() / np.sqrt(squares)) if squares else np.nan


def warn_of_lost_spread(chain: Chain, name: Any) -> None:
    """For a figure that needs the distribution of a sum with donors' values in it.

    A drawn value is unrelated to the sum's other parts. If an answer is related to them, the sum
    goes with it more closely among the respondents than among the gaps, or less so.
    """
    origins = chain.derived.get(name, ())
    for link in chain.of_kind(RandomImputation) if origins else ():
        origin = link.imputed_column
        if origin not in origins or origin == name or origin not in chain.table:
            continue
        ancestors, rows = chain.estimator.ancestors(link), _complete_rows(chain, link, [name])
        pairs = chain.table[[origin, name]].iloc[rows].set_axis(link.cells[ancestors[rows]])
        is_gap = link.gaps[ancestors[rows]]
        counts = np.array([np.count_nonzero(is_gap), np.count_nonzero(~is_gap)])
        if counts.min() < _LEAST_ROWS or not all(holds_amounts(pairs[c]) for c in pairs):
            continue
        pairs = pairs.astype(np.float64)
        found = np.array([_rank_correlation(pairs[part]) for part in (is_gap, ~is_gap)])
        fishers = np.arctanh(found.clip(-0.999, 0.999))
        if np.ptp(found) > _NOTABLE and np.ptp(fishers) > _BY_CHANCE * np.sqrt(np.sum(1 / counts)):
            _warn(
                f"{name!r} has the rank correlation {found[1]:.2f} with {origin!r} where that was "
                f"answered, and {found[0]:.2f} where it was imputed. The imputation lacks a "
                f"relation to the other parts of {name!r}, which biases its distribution: "
                f"impute {origin!r} by classes of those"
            )


def warn_of_unknown_relations(
    chain: Chain, labels: list[Any], numbers: list[Any], conditions: list[Any], subset: Ints | None
) -> None:
    """A figure crosses the columns of ``labels``, and adds up those of ``numbers``. It may keep to
    a ``subset`` of the rows, which hangs on the columns of ``conditions``."""
    links = chain.of_kind(Imputation)
    warn_of_lowered_values(chain, [*labels, *conditions], "any class or condition on them")
    for link in links:
        name = link.imputed_column
        if name not in chain.with_origins([*labels, *numbers, *conditions]):
            continue
        if name in chain.with_origins([*labels, *conditions]):
            warn_of_no_spread(chain, name, "a table of its classes")
        # A column that was imputed or computed from this one keeps their relation itself.
        related = {other.imputed_column for other in links if name in other.columns}
        related |= {other for other, origins in chain.derived.items() if name in origins}
        if not set(link.columns) <= set(chain.table.columns):
            continue  # a column of the clusters' rows that a later stage has not taken on
        _check(chain, link, related, labels, numbers)
        if subset is not None and not related & set(conditions):
            rows = _complete_rows(chain, link, link.columns)
            if not _knows(
                chain, link.using, inputs.as_groups(np.isin(rows, subset), "where"), rows
            ):
                _warn(
                    f"{name!r} was imputed across the units that meet where and others, which "
                    "biases the figure towards theirs: pass the same where to impute"
                )


def warn_of_no_spread(chain: Chain, name: Any, figure: str) -> None:
    """For a ``figure`` that needs the distribution of the column."""
    warn_of_lost_spread(chain, name)
    warn_of_lowered_values(chain, [name], figure)
    for link in chain.of_kind(Prediction):
        if link.imputed_column in chain.with_origins([name]):
            link.warn_of_no_spread(figure)


def warn_of_lowered_values(chain: Chain, names: list[Any], figure: str) -> None:
    """For a ``figure`` that needs the true values of some columns."""
    for name in names:
        if name in chain.removed and chain.removed[name].any():
            _warn(
                f"the winsorised values of {name!r} suit totals, means and ratios alone, and bias "
                f"{figure}: estimate that from the sample as it was before winsorize"
            )
