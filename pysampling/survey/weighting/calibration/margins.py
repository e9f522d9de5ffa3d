"""The totals of a calibration, by label or from a population frame, as sparse columns."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from .... import inputs
from ...._lazy import pd, sparse
from ....errors import InfeasibleError, InputError
from ....inputs.arrays import is_pandas
from ....inputs.pairing import as_keyed, plain_labels
from ...chain import Chain, as_names
from ...columns import as_numbers
from .population import Margin, of_one_population


def _names_in(chain: Chain, key: Any) -> list[Any]:
    return [key] if key in chain.table.columns else as_names(key)


def counted_rows(chain: Chain, in_scope: bool | None) -> Ints:
    """The rows of the kind that the totals count."""
    return chain.in_scope if in_scope else chain.active


def _known_rows(chain: Chain, key: Any, in_scope: bool | None) -> tuple[pd.DataFrame, Ints]:
    """A margin's columns on the rows that count, and those rows.

    Unless the totals are for those in scope, a unit out of scope counts where it has a value.
    """
    names = _names_in(chain, key)
    rows = counted_rows(chain, in_scope)
    columns = inputs.select_columns(chain.table, names, "totals")
    columns = columns if rows.size == len(columns) else columns.iloc[rows]
    gaps = columns.isna().to_numpy().any(axis=1)
    if not gaps.any() and rows.size == chain.in_scope.size:
        return columns, rows
    outside = ~np.isin(rows, chain.in_scope)
    if (gaps & ~outside).any():
        raise InputError(
            f"{key!r} is missing for the id {chain.name_of(rows[np.argmax(gaps & ~outside)])!r}: "
            "impute it before you calibrate"
        )
    return columns[~gaps], rows[~gaps]


def _columns(chain: Chain, rows: Any, codes: Any, values: Floats, count: int) -> Any:
    return sparse.csr_matrix((values, (rows, codes)), (len(chain.table), count))


def _of_numbers(chain: Chain, key: Any, total: Any, in_scope: bool | None) -> Margin:
    if in_scope is None and key in chain.questions:  # a unit out of scope counts as 0
        in_scope = True
    columns, rows = _known_rows(chain, key, in_scope)
    if columns.shape[1] > 1:
        raise InputError(f"totals has one number for the columns {key!r}: give a count for each")
    column = inputs.columns_of(columns, "totals")[0]
    values = as_numbers(chain, column, rows, "totals", "give a count for each")
    number = inputs.as_number(total, f"totals[{key!r}]")
    return Margin(
        _columns(chain, rows, np.zeros_like(rows), values, 1),
        np.array([number]),
        [key],
        f"{key} (sum)",
        [key],
    )


def _of_labels(chain: Chain, key: Any, counts: Any, in_scope: bool | None) -> Margin:
    (columns, rows) = _known_rows(chain, key, in_scope)
    name = f"totals[{key!r}]"
    groups = inputs.as_groups(columns, f"sample[{key!r}]", sort=True)
    inputs.warn_of_lookalikes(groups.labels, repr(key))
    keyed = as_keyed(counts, name, groups)
    labels = plain_labels(groups.labels.tolist())
    lacks_a_level = (
        keyed is not None
        and groups.labels.nlevels == 1
        and len(labels) - 1 == len(keyed.keys) == len({*labels} & {*keyed.keys}) > 0
    )
    if keyed is not None and lacks_a_level:
        is_given = np.array([label in keyed.keys for label in labels])[groups.codes]
        rows = rows[is_given]
        groups = inputs.as_groups(columns[is_given], f"sample[{key!r}]", sort=True)
    totals = inputs.per_group(counts, groups, name, "level", extra=True)
    if (
        keyed is not None
        and (lacking := np.nansum(keyed.entries) - totals.sum()) > 1e-9 * totals.sum()
    ):
        seen = {
            frozenset(label) if isinstance(label, tuple) else label
            for label in plain_labels(groups.labels.tolist())
        }
        absent = [
            k
            for k, entry in zip(keyed.keys, keyed.entries, strict=True)
            if entry > 0 and (frozenset(k) if isinstance(k, tuple) else k) not in seen
        ]
        raise InfeasibleError(
            f"{name} counts {lacking:.8g} units in levels that no respondent has, such as "
            f"{absent[:10]}: merge them with others"
        )
    inputs.require(totals > 0, totals, name, "a level that a respondent has needs a positive count")
    matrix = _columns(chain, rows, groups.codes, np.ones(rows.size), len(groups))
    return Margin(
        matrix,
        totals,
        [(key, label) for label in groups.labels],
        f"{key} (counts)",
        _names_in(chain, key),
        are_counts=True,
        is_partition=rows.size == counted_rows(chain, in_scope).size,
        lacking_levels=tuple({*labels} - {*keyed.keys}) if keyed and lacks_a_level else (),
    )


def _by_domain(chain: Chain, key: Any, domain: Any, sums: Any, in_scope: bool | None) -> Margin:
    """The totals of the column ``key`` in each level of ``domain``."""
    name = f"totals[{key!r}]"
    amounts = _of_numbers(chain, key, 0, in_scope).columns
    columns, rows = _known_rows(chain, domain, in_scope)
    groups = inputs.as_groups(columns, f"sample[{domain!r}]", sort=True)
    inputs.warn_of_lookalikes(groups.labels, repr(domain))
    totals = inputs.per_group(sums, groups, name, "level")
    values = amounts.toarray().ravel()[rows]
    return Margin(
        _columns(chain, rows, groups.codes, values, len(groups)),
        totals,
        [(key, label) for label in groups.labels],
        f"{key} (sums by {domain})",
        [key, *_names_in(chain, domain)],
    )


def _are_columns(chain: Chain, key: Any) -> bool:
    return all(name in chain.table.columns for name in _names_in(chain, key))


def _of_entry(chain: Chain, key: Any, total: Any, in_scope: bool | None) -> list[Margin]:
    """One number, a count for each label, or sums by the labels of other columns."""
    if inputs.is_one_number(total):
        return [_of_numbers(chain, key, total, in_scope)]
    if is_pandas(total) and total.ndim == 1 and total.name == key:  # as from groupby(...).sum()
        levels = tuple(total.index.names)
        if key not in levels and _are_columns(chain, levels):
            total = {levels if len(levels) > 1 else levels[0]: total}
    if isinstance(total, Mapping) and total and all(map(inputs.is_keyed, total.values())):
        return [_by_domain(chain, key, domain, sums, in_scope) for domain, sums in total.items()]
    return [_of_labels(chain, key, total, in_scope)]


def _totals_of_frame(chain: Chain, population: pd.DataFrame) -> dict[Any, Any]:
    totals: dict[Any, Any] = {}
    for column in inputs.columns_of(population, "totals"):
        name = f"totals[{column.name!r}]"
        if column.name in chain.id:
            raise InputError(
                f"totals has the id {column.name!r}: pass only the columns to calibrate on"
            )
        if inputs.holds_labels(column):
            groups = inputs.as_groups(column, name)
            totals[column.name] = dict(
                zip(groups.labels.tolist(), groups.sizes.tolist(), strict=True)
            )
        else:
            totals[column.name] = inputs.as_vector(column, name).sum()
    return totals


def as_given(
    chain: Chain, totals: Any, size: Any, in_scope: bool | None
) -> tuple[list[Margin], Any]:
    """One for each entry of ``totals``, in counts or in shares; and the population's size."""
    rows = counted_rows(chain, in_scope)
    if inputs.names_of_columns(totals) is not None:
        population = inputs.as_frame(totals, "totals")
        if len(population) < rows.size:
            raise InputError(
                f"totals is a frame of {len(population)} rows, fewer than the sample's: pass the "
                "population's rows, or a dictionary of totals"
            )
        totals = _totals_of_frame(chain, population)
        size = len(population) if size is None else size
    if not (isinstance(totals, Mapping) or is_pandas(totals)) or (
        len(totals) == 0 and size is None
    ):
        raise InputError(
            "totals must be the population's frame, or a dictionary such as {'region': {'north': "
            "812}}"
        )
    margins = [
        margin for key, total in totals.items() for margin in _of_entry(chain, key, total, in_scope)
    ]
    return margins, size


def margins_of(chain: Chain, totals: Any, size: Any, in_scope: bool | None) -> list[Margin]:
    """Those as counts, and one for the population's ``size``."""
    margins, size = as_given(chain, totals, size, in_scope)
    return of_one_population(
        chain, margins, size, counted_rows(chain, in_scope), takes_shares=False
    )
