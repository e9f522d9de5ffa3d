"""Winsorising a column: at a given cutoff, or at that of the least greatest conditional bias."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd, sparse
from ...errors import InputError
from ..chain import Chain
from ..columns import as_numbers, cells_of, column_of, complete_column
from ..linearisation.imputed_values import ByValues
from ..linearisation.routes import routes_of
from ..values.winsorized import Winsorizing
from .imputation.amounts_link import require_whole
from .trimming import bounds_by_group


def _require_winsorizable(chain: Chain, y: Any, cutoff: Any, using: Any, by: list[Any]) -> None:
    chain.require_ready("winsorize")
    if not np.isscalar(y) or y in [using, *by]:
        raise InputError(f"y must name one column that is not among using or by, not {y!r:.60}")
    if y in chain.removed or f"{y!s}_winsorized" in chain.table:
        raise InputError(
            f"{y!r} is winsorised already, or comes from such a column: winsorize it once"
        )
    if cutoff is not None and using is not None:
        raise InputError(
            "using serves to find the cutoff, and a given cutoff is on weight × value: leave out "
            "one of them"
        )
    require_whole(chain, [using, *by], "winsorize by it")
    weights = chain.weights[chain.active]
    if np.isnan(chain.pik).any() and weights.mean() < 1 + 1e-6 and np.ptp(weights) > 0:
        raise InputError(
            f"the weights have the mean {weights.mean():.3g}, so they seem to be normalised. "
            "winsorize needs the number of units that each row stands for: scale them to that"
        )


def _predictions(chain: Chain, y: Floats, using: Any, rows: Ints, groups: inputs.Groups) -> Floats:
    """By the ratio in each group. It is that of the units outside the sample, for which a row
    stands w - 1 times, so take-all units have no say."""
    column = complete_column(chain, using, "using", rows)
    x = as_numbers(chain, column, rows, "using", "put it in by")
    if x.min() < 0:
        raise InputError(
            f"using names {using!r}, which is {x.min():g} for the id "
            f"{chain.name_of(rows[x.argmin()])!r}: a ratio needs 0 or more"
        )
    others = (chain.weights[rows] - 1).clip(min=0)
    sizes = groups.totals(others * x)
    return (groups.totals(others * y) / np.where(sizes, sizes, np.inf))[groups.codes] * x


def _biases(chain: Chain, y: Any, excesses: Floats, rows: Ints, groups: inputs.Groups) -> Floats:
    """Each row's conditional bias, for the total of the ``excesses`` in its group."""
    chain = chain.for_columns([y])

    def by_group(values: Floats) -> Any:
        return sparse.csr_matrix((values, (rows, groups.codes)), (len(chain.table), len(groups)))

    by_values = ByValues(routes_of(chain.links, [y]), {y: by_group(chain.weights[rows])}, {})
    terms = chain.estimator.terms(by_group(excesses), by_values)
    return chain.estimator.conditional_biases(terms, rows, groups.codes)


def cutoff_for(amount: float, excesses: Floats, weights: Floats) -> float:
    """The K at which Σ (1 - 1 / w) (w e - K), over the positive terms, is the ``amount``
    (Favre-Martinoz, Haziza and Beaumont 2015). It is never negative."""
    can_lose = weights > 1
    if not can_lose.any():
        return math.inf
    weighted = (weights * excesses)[can_lose]
    order = np.argsort(-weighted)
    shares = (1 - 1 / weights[can_lose])[order]
    # If the largest j units are cut, K solves a linear equation. The true one is the greatest.
    return max(float(np.max((np.cumsum(shares * weighted[order]) - amount) / np.cumsum(shares))), 0)


def _found_cutoffs(
    chain: Chain, y: Any, excesses: Floats, rows: Ints, groups: inputs.Groups
) -> tuple[Floats, Floats]:
    """Each group's total falls by (least B + greatest B) / 2, if that is positive. With the
    cutoffs come the reliefs of :class:`Winsorizing`: without the greatest B, the next counts."""
    biases, weights = _biases(chain, y, excesses, rows, groups), chain.weights[rows]
    cutoffs, reliefs = np.full(len(groups), math.inf), np.zeros(len(chain.table))
    for group, members in enumerate(groups.members()):
        order = members[np.argsort(biases[members])]
        amount = (biases[order[0]] + biases[order[-1]]) / 2
        if amount > 1e-12 * np.abs(weights[members] * excesses[members]).max():
            cutoffs[group] = cutoff_for(amount, excesses[members], weights[members])
            without = (biases[order[0]] + biases[order[-2]]) / 2 if order.size > 1 else 0
            reliefs[rows[order[-1]]] = (amount - max(without, 0)) * np.isfinite(cutoffs[group])
    return cutoffs, reliefs


def _note(y: Any, link: Winsorizing, total: float, cutoffs: Floats, how: str) -> str:
    note = f"winsorising: {np.count_nonzero(link.removed):,} values of {y}, {how}"
    if (used := cutoffs[np.isfinite(cutoffs)]).size:
        note += f"; cutoff {used.min():,.6g}" + f" to {used.max():,.6g}" * bool(np.ptp(used))
    return note + (f"; {link.before @ link.removed / total:.1%} of the total" if total > 0 else "")


def winsorize(chain: Chain, y: Any, cutoff: Any, using: Any, by: list[Any]) -> Chain:
    """See :meth:`Sample.winsorize`."""
    _require_winsorizable(chain, y, cutoff, using, by)
    column = inputs.without_blanks(column_of(chain, y, "y", np.arange(len(chain.table))))
    rows = chain.in_scope[column.notna().to_numpy()[chain.in_scope]]
    if rows.size == 0:
        raise InputError(f"{y!r} has no value in scope, so there is nothing to winsorize")
    values = as_numbers(chain, column.take(rows), rows, "y", "only amounts can be winsorised")
    groups = cells_of(chain, by, "by", rows)
    inputs.warn_of_lookalikes(groups.labels, "by")
    excesses, cutoffs = np.zeros(len(column)), np.full(len(column), math.inf)
    excesses[rows] = values
    how = "by conditional bias" if cutoff is None else "as given"
    if using is not None:
        residuals = values - _predictions(chain, values, using, rows, groups)
        excesses[rows] = np.where(np.abs(residuals) > 1e-12 * np.abs(values), residuals, 0)
        how += f" of their ratio to {using}"
    if cutoff is None:
        of_groups, reliefs = _found_cutoffs(chain, y, excesses[rows], rows, groups)
    else:
        of_groups, reliefs = bounds_by_group(cutoff, "cutoff", groups, math.inf), None
    cutoffs[rows] = of_groups[groups.codes]
    arrays = {"before": chain.weights, "excesses": excesses, "cutoffs": cutoffs, "reliefs": reliefs}
    link = Winsorizing.of(y, chain.hangs_on_imputation(y), **arrays)
    table = chain.table.copy(deep=False)
    table[y] = (
        pd.to_numeric(column, errors="coerce").to_numpy(float, na_value=np.nan) - link.removed
    )
    table[f"{y}_winsorized"] = link.removed > 0
    how += f", in {len(groups):,} groups of {', '.join(map(str, by))}" if by else ""
    note = _note(y, link, chain.weights[rows] @ values, of_groups, how)
    origins = [name for name in chain.imputed if name in chain.with_origins([y])]
    return replace(chain.then(link, note), table=table, derived=chain.derived | {y: origins})
