"""The columns that tell how far a figure can be trusted, and the flag that sums them up."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ..._lazy import pd
from ...errors import InputError
from ..estimates.domains import Domains
from ..figures.figure import Estimate, Figure, TableColumns
from ..selection.given.replicates import given_replicates
from .layout import Quality

#: In the order of the table. Without ``quality`` it has none of them.
COLUMNS = ["cases", "df", "clusters", "effective_n", "imputed", "dominance"]
#: The number of units in the smallest of several groups or waves. Only the default flag reads it.
LEAST_N = "least_n"
#: Kish's effective size, which only that flag reads too.
_KISH = "kish"
#: Where one firm held this share of a take-all total, intervals after nonresponse covered 84%.
_DOMINANT = 0.25


def _clusters(domains: Domains) -> Any:
    """The primary sampling units (PSUs) that each domain has rows in."""
    count = len(domains.groups)
    if given_replicates(domains.chain):
        return np.full(count, np.nan)
    pairs = pd.unique(domains.chain.lineage[0][domains.rows] * count + domains.codes)
    return np.bincount(pairs % count, minlength=count)


def _dominance(domains: Domains, figure: Figure | None) -> Floats:
    """The largest abs(w y) over abs(Σ w y), in any column of amounts; or else of the weights."""
    named = figure.number_columns.items() if figure else ()
    amounts = [domains.numbers(name, argument) for argument, name in named if np.isscalar(name)]
    shares = []
    for values in amounts or [np.ones(domains.rows.size)]:
        sizes, largest = np.abs(domains.weights * values), np.zeros(len(domains.groups))
        np.maximum.at(largest, domains.codes, sizes)
        with np.errstate(divide="ignore", invalid="ignore"):
            shares.append(np.where(largest > 0, largest / np.abs(domains.totals(values)), 0))
    return np.asarray(np.max(shares, axis=0))


def with_quality(
    domains: Domains, places: Ints, columns: TableColumns, figure: Figure | None = None
) -> TableColumns:
    """The ``columns`` of figures in the domains at ``places``, and those of their quality."""
    with np.errstate(divide="ignore", invalid="ignore"):
        effective = np.asarray(columns["n"]) / columns.get("deff", np.nan)
    effective = np.where(np.isnan(effective), domains.kish_sizes()[places], effective)
    is_exact = domains.is_census[places] & (columns["se"] == 0)
    added = {
        _KISH: domains.kish_sizes()[places],
        "clusters": _clusters(domains)[places],
        "effective_n": np.where(is_exact, np.inf, effective),
        "imputed": (domains.totals(domains.is_imputed) / domains.sizes)[places],
        "dominance": _dominance(domains, figure)[places],
    }
    return added | columns


def of_contrast(figure: Figure, sides: list[tuple[Estimate, Ints]]) -> TableColumns:
    """Those of the weaker side. Each has its estimate, and the position there of each of the
    table's domains, or -1."""
    found: dict[str, list[Any]] = {
        name: [] for name in ("clusters", "effective_n", "imputed", "dominance", "n", _KISH)
    }
    for estimate, places in sides:
        domains = estimate.domains
        every = np.arange(len(domains.groups))
        columns = with_quality(domains, every, estimate.table_columns(), figure)
        for name, values in found.items():
            values.append(np.append(columns[name], 0)[places])
    return {
        "clusters": np.min(found["clusters"], axis=0),
        "effective_n": np.min(found["effective_n"], axis=0),
        "imputed": np.max(found["imputed"], axis=0),
        "dominance": np.max(found["dominance"], axis=0),
        _KISH: np.min(found[_KISH], axis=0),
        LEAST_N: np.min(found["n"], axis=0),
    }


def _default_flags(table: pd.DataFrame, figure: Figure, is_share: bool) -> Any:
    """The rules of Parker and others (2017) for shares. Other figures get those that carry over."""
    is_contrast = "cv" not in table  # it may well be 0, so its relative width says nothing
    sizes = table[LEAST_N if LEAST_N in table else "n"]
    # The design effect of a total also holds the variance of its domain's size.
    is_small = (sizes < 30) | ((table.effective_n < 30) & (not figure.is_total))
    if figure.is_share:  # its design effect collapses if no unit of large weight is a case
        is_small |= table[_KISH] < 30
    width = table.upper - table.lower
    is_wide = ~(width <= (np.inf if is_contrast else 1.3 * table.estimate.abs()))
    needs_review = (table.df < 8) | (figure.is_of_totals & (table.dominance >= _DOMINANT))
    if is_share:
        is_wide = (width >= 0.3) | (is_wide & ~(width <= 0.05))
        needs_review |= table.estimate.round(12).isin([0, 1])
    is_exact = np.isinf(table.effective_n) & (width == 0)
    return np.select(
        [is_exact, is_small | is_wide, needs_review], ["ok", "suppress", "review"], "ok"
    )


def finished(
    table: pd.DataFrame, figure: Figure, is_share: bool, quality: Quality, shown: Sequence[str]
) -> pd.DataFrame:
    """With the quality columns last and the flag; or without them, but for the ``shown`` ones."""
    last = [name for name in COLUMNS if name in table and (quality or name in shown)]
    done = table[[name for name in table if name not in (*COLUMNS, LEAST_N, _KISH)] + last]
    if not callable(quality):
        return done.assign(flag=_default_flags(table, figure, is_share)) if quality else done
    flags = quality(done.copy())
    is_aligned = not isinstance(flags, pd.Series) or flags.index.equals(done.index)
    if np.shape(flags) != (len(done),) or not is_aligned:
        raise InputError(
            f"quality must return one flag for each of the table's {len(done)} rows, in their "
            f"order, not {flags!r:.60}"
        )
    return done.assign(flag=flags)
