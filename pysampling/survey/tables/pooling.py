"""One table from those of each plausible value, by the rules of Rubin (1987).

With M values, the estimate is the mean of theirs, and its variance T = U + (1 + 1 / M) B, from the
mean U of their variances and the variance B between them. The degrees of freedom are those of
Barnard and Rubin (1999), as R's mitools has them.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._lazy import pd
from ...errors import InputError
from ..chain import Chain, as_names
from ..figures import Figure, Proportion
from ..figures.figure import with_limits
from ..weighting.plausible import count_of, takes_plausible_values, version_of
from .difference import with_t_test


def _is_pooled(chain: Chain, figures: list[Figure], others: list[Any]) -> bool:
    if not chain.plausible:
        return False
    named = [name for entry in others for name in as_names(entry)]
    for figure in figures:
        named += [*figure.number_columns.values(), *figure.label_columns.values()]
    functions = [entry for entry in others if callable(entry)]
    for figure in figures:
        if callable(figure.y):
            functions.append(
                partial(lambda call, rows: call(rows, rows.weight.to_numpy()), figure.y)
            )
    return takes_plausible_values(chain, [*filter(np.isscalar, named)], functions)


def _pooled(tables: list[pd.DataFrame], figures: list[Figure], level: float) -> pd.DataFrame:
    index = tables[0].index
    for table in tables[1:]:
        index = index.append(table.index[~table.index.isin(index)])
    stacked = {
        name: np.array([t[name].reindex(index) for t in tables], dtype=float) for name in tables[0]
    }
    if all(figure.is_total for figure in figures):  # a class that some value leaves empty
        is_absent = np.array([~index.isin(table.index) for table in tables])
        for name in {"estimate", "se", "n"} & {*stacked}:
            stacked[name][is_absent] = 0
    count, estimates = len(tables), stacked["estimate"].mean(axis=0)
    within, between = np.mean(stacked["se"] ** 2, axis=0), stacked["estimate"].var(axis=0, ddof=1)
    variances = within + (1 + 1 / count) * between
    complete = np.fmin.reduce(stacked["df"])
    with np.errstate(divide="ignore", invalid="ignore"):
        of_values = (count - 1) * (variances / (variances - within)) ** 2
        observed = (complete + 1) / (complete + 3) * complete * within / (within + between)
        df = np.where(within > 0, 1 / (1 / of_values + 1 / observed), count - 1)
        df = np.where(between > 0, df, complete)
        pooled = {name: values.mean(axis=0) for name, values in stacked.items()}
        if "deff" in pooled:
            pooled["deff"] = variances / np.mean(stacked["se"] ** 2 / stacked["deff"], axis=0)
    for name in {"n", "n_before", "n_after"} & {*pooled}:
        pooled[name] = np.nan_to_num(pooled[name]).round().astype(np.int64)
    if "p" in pooled:
        pooled |= with_t_test(estimates, np.sqrt(variances), df, np.abs(estimates), level)
    else:
        pooled |= with_limits(estimates, np.sqrt(variances), df, pooled["n"], level)
        if all(isinstance(figure, Proportion) for figure in figures):
            pooled |= {name: pooled[name].clip(0, 1) for name in ("lower", "upper")}
    return pd.DataFrame(pooled, index)


def published(
    table_of: Callable[..., pd.DataFrame],
    chains: list[Chain],
    figures: list[Figure],
    others: list[Any],
    level: float,
) -> pd.DataFrame:
    """The table of some ``chains``, pooled if the ``figures`` or the ``others`` among its arguments
    take plausible values."""
    is_pooled = [_is_pooled(chain, figures, others) for chain in chains]
    counts = {count_of(chain) for chain, flag in zip(chains, is_pooled, strict=True) if flag}
    if not counts:
        return table_of(*chains).drop(columns="df")
    if len(counts) > 1:
        raise InputError(f"the waves have {sorted(counts)} plausible values: give both as many")
    tables = [
        table_of(
            *(version_of(c, k) if flag else c for c, flag in zip(chains, is_pooled, strict=True))
        )
        for k in range(counts.pop())
    ]
    return _pooled(tables, figures, level).drop(columns="df")
