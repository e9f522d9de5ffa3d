"""Cross tables: a row for each pair of levels of two columns."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from rcompat.arrays import Ints, Mask

from ... import inputs
from ..._lazy import pd
from ...errors import InputError
from ..estimates.cells import Cells, Levels, require_few_cells
from ..estimates.domains import Domains
from ..estimates.subpopulation import Subpopulation
from ..figures.figure import TableColumns
from ..figures.shares import columns_of_cells
from .layout import Layout
from .quality import with_quality
from .table import Table

Normalize = Literal[False, True, "all", "index", "columns"]
#: What a cell has in a row or a column without units. Its other entries are NaN.
_COUNTED = "n", "cases", "clusters", "effective_n"


def crossed_columns(scope: Subpopulation, index: Any, columns: Any) -> dict[str, Any]:
    """The two, by argument."""
    names = {"index": index, "columns": columns}
    for argument, name in names.items():
        if not np.isscalar(name) or name in scope.by:
            raise InputError(f"{argument} must name one column that is not in by, not {name!r:.60}")
    if index == columns:
        raise InputError(f"index and columns both name {index!r}: for one column, use count")
    return names


def levels_of(domains: Domains, names: dict[str, Any], unused: bool) -> Levels:
    """The crossing of some columns, which are given by argument."""
    groups = [domains.levels(name, argument, unused) for argument, name in names.items()]
    return Levels([*names.values()], [g.labels for g in groups], [g.codes for g in groups])


def _are_whole_strata(parts: Domains) -> Mask:
    """Which domains share no stratum of the first stage with another."""
    strata = parts.chain.stages[0].strata[parts.chain.lineage[0][parts.rows]]
    pairs = pd.unique(strata * len(parts.groups) + parts.codes)
    strata, codes = np.divmod(pairs, len(parts.groups))
    return ~parts.any_of(codes, np.bincount(strata)[strata] > 1)


def _widen_pure_cells(cells: Cells, columns: TableColumns, level: float) -> None:
    """A cell that has none or all of the units of its row or column may hide as many as the rule of
    three allows there. Their weights can be far from those of the whole table, and where a row or
    a column consists of strata, it alone counts."""
    domains, levels = cells.domains, cells.levels
    scale = 1 / cells.sizes if cells.are_shares else 1.0
    widest, of_strata = columns["upper"], np.full(len(cells), np.inf)
    for k, own in enumerate(np.unravel_index(cells.level_of_cell, levels.shape)):
        parts, places = domains.split(
            levels.names[k], inputs.Groups(levels.places[k], levels.labels[k])
        )
        unseen = (
            parts.sizes * (1 - ((1 - level) / 2) ** (1 / parts.kish_sizes())) * ~parts.is_census
        )
        part = places[cells.domain_of_cell, own]
        unseen = np.append(unseen, 0)[part] * scale
        is_whole = np.append(_are_whole_strata(parts), False)[part]
        widest = np.maximum(widest, unseen)
        of_strata = np.where(is_whole, np.minimum(of_strata, unseen), of_strata)
        is_full = is_whole & (cells.cases == parts.groups.sizes[part])
        lowest = np.minimum(columns["lower"], columns["estimate"] - unseen)
        columns["lower"] = np.where(is_full, lowest, columns["lower"])
    upper = np.where(np.isinf(of_strata) | np.isnan(widest), widest, of_strata)
    columns["upper"] = np.where(cells.cases == 0, upper, columns["upper"])


def _add_cells(
    table: Table,
    scope: Subpopulation,
    given: dict[str, Any],
    counted: dict[str, Any],
    are_shares: bool,
    layout: Layout,
) -> None:
    """Those of the ``counted`` columns, within each level of the ``given`` one if there is one."""
    outer = scope.domains({}, counted, given, is_of_totals=False)
    domains, places = outer, np.arange(len(outer.groups))[:, None]
    labels = {name: outer.index.to_frame(index=False)[name] for name in scope.by}
    levels = levels_of(outer, counted, unused=True)
    for argument, name in given.items():
        parts = outer.levels(name, argument, unused=True)
        require_few_cells(len(outer.groups), len(parts), *levels.shape)
        domains, places = outer.split(name, parts)
        labels = {column: values.repeat(len(parts)) for column, values in labels.items()}
        labels[name] = parts.labels[np.tile(np.arange(len(parts)), len(outer.groups))]
    places = places.ravel()
    for cells in Cells.in_batches(domains, levels, are_shares):
        columns = columns_of_cells(cells, layout.level)
        if len(counted) == 2:
            _widen_pure_cells(cells, columns, layout.level)
        if layout.quality:
            columns = with_quality(domains, cells.domain_of_cell, columns)
        level, row = np.divmod(np.arange((cells.stop - cells.start) * places.size), places.size)
        found: Ints = np.where(places[row] >= 0, level * len(domains.groups) + places[row], -1)
        columns = {
            name: np.append(values, 0 if name in _COUNTED else np.nan)[found]
            for name, values in columns.items()
        }
        index = {name: pd.Index(values)[row] for name, values in labels.items()}
        index |= dict(levels.key(cells.start + level))
        if index:
            table.add(
                None, pd.MultiIndex.from_arrays([*index.values()], names=[*index]), (), columns
            )
        else:
            table.add(None, outer.index, (), columns)


def crosstab(
    scope: Subpopulation, index: Any, columns: Any, normalize: Any, layout: Layout
) -> pd.DataFrame:
    """See :meth:`Sample.crosstab`."""
    names = crossed_columns(scope, index, columns)
    if not isinstance(normalize, (bool, np.bool_)):
        inputs.as_choice(normalize, "normalize", ("all", "index", "columns"))
    table = Table([*scope.by, index, columns], layout.margin, is_sorted=True)
    rows = scope.complete_rows(names)
    for kept in layout.subsets([*scope.by, index, columns]):
        given, counted = (
            {
                key: name
                for key, name in names.items()
                if name in kept and (key == normalize) == flag
            }
            for flag in (True, False)
        )
        part = scope.with_domains([name for name in scope.by if name in kept], rows)
        if counted or not normalize:  # a share of all in all is 1
            _add_cells(table, part, given, counted, bool(normalize), layout)
    return table.frame(are_listed=False)
