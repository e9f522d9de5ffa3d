"""One table from those of each plausible value, by Rubin's rules.

With M values, the estimate is the mean of theirs, and its variance T = U + (1 + 1 / M) B, from the
mean U of their variances and the variance B between them. The degrees of freedom are those of
Barnard and Rubin (1999), as R's mitools has them, with a lower limit.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from ..._lazy import pd
from ...errors import InputError, InputWarning, warn
from ...variance.intervals import joined_degrees
from ..chain import Chain, as_names
from ..figures import Figure
from ..figures.figure import with_limits
from ..weighting.plausible import count_of, takes_plausible_values, version_of
from .difference import with_t_test
from .layout import Layout
from .quality import LEAST_N, finished
from .removed import allowing_for_bias, takes_winsorized

_COUNTS = "n", "n_before", "n_after", "cases", LEAST_N
_LIMITS = "lower", "upper"


def _taken_by(figures: list[Figure], others: list[Any]) -> tuple[list[Any], list[Any]]:
    """The columns that a table names, and its functions of the rows."""
    named = [name for entry in others for name in as_names(entry)]
    for figure in figures:
        named += [*figure.number_columns.values(), *figure.label_columns.values()]
    functions = [entry for entry in others if callable(entry)]
    for figure in figures:
        if callable(figure.y):
            functions.append(
                partial(lambda call, rows: call(rows, rows.weight.to_numpy()), figure.y)
            )
    return [*filter(np.isscalar, named)], functions


def _is_pooled(chain: Chain, figures: list[Figure], others: list[Any]) -> bool:
    return bool(chain.plausible) and takes_plausible_values(chain, *_taken_by(figures, others))


def pooled_degrees(within: Any, between: Any, complete: Any, count: int, level: float) -> Any:
    """Those of Barnard and Rubin, for ``count`` values and ``complete`` ones with known values.

    They fall to 0 with the design's share of the variance, as where most units are take-all. But
    the M values still show the rest of it. So they are at least those of the sum of the two parts,
    up to M - 1.
    """
    parts = np.array([within, (1 + 1 / count) * between])
    with np.errstate(divide="ignore", invalid="ignore"):
        of_values = (count - 1) * (1 + within / parts[1]) ** 2
        observed = (complete + 1) / (complete + 3) * complete * within / (within + between)
        df = np.where(within > 0, 1 / (1 / of_values + 1 / observed), count - 1)
    of_sum = joined_degrees(parts, np.array(np.broadcast_arrays(complete, count - 1)), level)
    return np.where(between > 0, np.fmax(df, np.minimum(of_sum, count - 1)), complete)


def _rows_of_all(tables: list[pd.DataFrame]) -> pd.Index:
    """A row that earlier tables lack stands before its successor, so that margins stay last."""
    index = tables[0].index
    for table in tables[1:]:
        if (is_new := ~table.index.isin(index)).any():
            places = pd.Series(index.get_indexer(table.index)).mask(is_new).bfill()
            keys = np.append(np.arange(len(index)), places.fillna(len(index))[is_new] - 0.5)
            index = index.append(table.index[is_new])[np.argsort(keys, kind="stable")]
    return index


def _pooled(
    tables: list[pd.DataFrame],
    figure: Figure,
    level: float,
    between_of: Callable[..., Floats],
    is_share: bool,
) -> pd.DataFrame:
    index = _rows_of_all(tables)
    stacked = {
        name: np.array([t[name].reindex(index) for t in tables], dtype=float) for name in tables[0]
    }
    is_absent = np.array([~index.isin(table.index) for table in tables])
    # A domain that some value leaves empty.
    for name in {*_COUNTS, *(("estimate", "se") if figure.is_total else ())} & {*stacked}:
        stacked[name][is_absent] = 0
    count, estimates = len(tables), stacked["estimate"].mean(axis=0)
    if (is_unknown := is_absent.any(axis=0) & np.isnan(estimates)).any():
        warn(
            f"some plausible values leave no unit in the domains {[*index[is_unknown][:5]]}, so "
            "those have no estimate. Merge them with others",
            InputWarning,
        )
    within, between = np.mean(stacked["se"] ** 2, axis=0), between_of(stacked)
    variances = within + (1 + 1 / count) * between
    df = pooled_degrees(within, between, np.fmin.reduce(stacked["df"]), count, level)
    with np.errstate(divide="ignore", invalid="ignore"):
        means = {name: values.mean(axis=0) for name, values in stacked.items()}
        pooled = dict(means)
        if "deff" in pooled:
            simple = np.nan_to_num(stacked["se"] ** 2 / stacked["deff"]).mean(axis=0)
            pooled["deff"] = np.where(simple > 0, variances / simple, np.nan)
        if "effective_n" in pooled:  # at the variance within, over the whole variance
            own = 1 / np.nan_to_num(1 / stacked["effective_n"]).mean(axis=0)
            pooled["effective_n"] = np.where(between > 0, own * within / variances, own)
            if "deff" in pooled:
                by_deff = means["n"] / pooled["deff"]
                pooled["effective_n"] = np.where(by_deff > 0, by_deff, pooled["effective_n"])
    for name in {*_COUNTS} & {*pooled}:
        pooled[name] = pooled[name].round().astype(np.int64)
    if "p" in pooled:
        pooled |= with_t_test(estimates, np.sqrt(variances), df, np.abs(estimates), level)
    if "cv" in pooled:
        pooled |= with_limits(estimates, np.sqrt(variances), df, pooled["n"], level)
    if is_share:
        pooled |= {name: pooled[name].clip(0, 1) for name in _LIMITS}
    # Where all values agree, as for a level without a case, their own limits hold.
    pooled |= {name: np.where(between == 0, means[name], pooled[name]) for name in _LIMITS}
    return pd.DataFrame(pooled, index)


def _between_estimates(stacked: dict[str, Floats]) -> Floats:
    return np.asarray(stacked["estimate"].var(axis=0, ddof=1))


def versions_of(chains: list[Chain], figures: list[Figure], others: list[Any]) -> list[list[Chain]]:
    """The ``chains`` with each plausible value, if the ``figures`` or the ``others`` among a
    table's arguments take any; otherwise once, as they are."""
    is_pooled = [_is_pooled(chain, figures, others) for chain in chains]
    counts = {count_of(chain) for chain, flag in zip(chains, is_pooled, strict=True) if flag}
    if len(counts) > 1:
        raise InputError(f"the waves have {sorted(counts)} plausible values: give both as many")
    return [
        [version_of(c, k) if flag else c for c, flag in zip(chains, is_pooled, strict=True)]
        for k in range(max(counts, default=1))
    ]


def published(
    table_of: Callable[..., pd.DataFrame],
    chains: list[Chain],
    figures: list[Figure],
    others: list[Any],
    layout: Layout,
    between_of: Callable[..., Floats] | None = None,
    shown: Sequence[str] = (),
    keeps_range: bool = True,
) -> pd.DataFrame:
    """The table of some ``chains`` as the user gets it: pooled over any plausible values, and
    allowing for the bias of any winsorising.

    ``between_of`` gives the variance between plausible values from the tables' stacked columns.
    The quality columns that are ``shown`` stay in any case. ``keeps_range`` says that the rows are
    shares if the figure is one, which differences and indices of shares are not.
    """
    is_share = figures[0].is_share and keeps_range

    def pooled(versions: list[list[Chain]]) -> pd.DataFrame:
        tables = [table_of(*version) for version in versions]
        if len(tables) == 1:
            return tables[0]
        return _pooled(tables, figures[0], layout.level, between_of or _between_estimates, is_share)

    versions = versions_of(chains, figures, others)
    table, taken = pooled(versions), _taken_by(figures, others)
    if any(takes_winsorized(chain, *taken) for version in versions for chain in version):
        whole = [[chain.unwinsorized for chain in version] for version in versions]
        table = allowing_for_bias(table, partial(pooled, whole))
    return finished(table, figures[0], is_share, layout.quality, shown)
