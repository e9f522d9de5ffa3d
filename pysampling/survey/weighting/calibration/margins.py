"""The totals of a calibration, by label or from a population frame, as sparse columns."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from .... import inputs
from ...._lazy import pd, sparse
from ....errors import InfeasibleError, InputError, InputWarning, warn
from ....inputs.arrays import is_pandas
from ....inputs.pairing import as_keyed, plain_labels
from ...chain import Chain, as_names
from ...columns import as_numbers

#: Counts whose sums differ by less than this share have only been rounded.
_ROUNDED = 1e-3


@dataclass(frozen=True, eq=False)
class Margin:
    """Sparse columns on the sample's rows, with their totals and names."""

    columns: Any
    totals: Floats
    names: list[Any]
    title: str
    #: The columns of the sample that it uses.
    used: list[Any]
    are_counts: bool = False
    #: Whether the counts add up to the whole population.
    is_partition: bool = False
    #: The one level that is left out, if any. Its count follows from the population's size.
    lacking_levels: tuple[Any, ...] = ()
    #: Where the totals are shares of the sample's own sum of weights: their derivative by those.
    moving: Any = None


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


def whole_of(values: Floats) -> float | None:
    """1 or 100, if the values are shares or percentages, each rounded to a hundredth or less."""
    slack = min(0.005 * values.size, 0.03) + 1e-9
    wholes = [whole for whole in (1, 100) if abs(values.sum() / whole - 1) <= slack]
    return wholes[0] if wholes and values.max() <= wholes[0] else None


def _shares_in(margins: list[Margin], size: float | None) -> list[Floats | None]:
    """For each margin its shares, if it has those and not counts."""
    wholes = [
        whole_of(m.totals) if m.are_counts and not m.lacking_levels else None for m in margins
    ]
    found: list[Floats | None] = []
    for margin, whole in zip(margins, wholes, strict=True):
        total = margin.totals.sum()
        if margin.lacking_levels and (total < 1 or (total < 100 and 100 in wholes)):
            found.append(margin.totals / (1 if total < 1 else 100))
        # A hundred units of a larger population are no percentages unless all rows count.
        elif whole == 1 or (
            whole and margin.is_partition and not np.isclose(total, size or 0, _ROUNDED * 10)
        ):
            found.append(margin.totals / total)
        else:
            found.append(None)
    return found


def _require_a_rest(chain: Chain, margin: Margin, size: float | None, rows: Ints) -> None:
    """The level that a margin leaves out has what is left of the ``size``."""
    given = margin.totals.sum()
    if size is None:
        raise InputError(
            f"totals[{margin.used[0]!r}] has no value for level {margin.lacking_levels[0]!r}: give "
            "its count, or population_size"
        )
    if given >= size:
        raise InfeasibleError(
            f"totals counts {given:.8g} of {size:.8g} units in some levels of {margin.used[0]!r}, "
            "which leaves none for the level that it lacks"
        )
    share = (chain.weights @ margin.columns).sum() / chain.weights[rows].sum()
    if (
        given < 100 < size
        and abs(np.log(given / 100 / share)) < abs(np.log(given / size / share)) / 3
    ):
        raise InputError(
            f"totals counts {given:.8g} of {size:.8g} units in some levels of {margin.used[0]!r}, "
            f"where the sample has {share:.0%}. If those are percentages, divide them by 100"
        )


def _reconciled(margins: list[Margin], has_size: bool) -> list[Margin]:
    """Scale rounded counts to one population: the given size, or else the first margin's sum."""
    whole = [margin for margin in margins if margin.is_partition]
    sums = {margin.title: float(margin.totals.sum()) for margin in whole}
    if not sums or max(sums.values()) <= min(sums.values()) * (1 + 1e-9):
        return margins
    size = whole[-1 if has_size else 0].totals.sum()
    half_units = sum(margin.totals.size for margin in whole) / 2
    allowed = max(_ROUNDED * size, min(half_units, 10 * _ROUNDED * size))
    if max(sums.values()) - min(sums.values()) > allowed:
        raise InfeasibleError(f"the counts of totals add up to different populations: {sums}")
    warn(
        f"the counts of totals add up to {sums}, as after rounding: all were scaled to {size:.10g}",
        InputWarning,
    )
    return [
        replace(margin, totals=margin.totals * size / margin.totals.sum())
        if margin.is_partition
        else margin
        for margin in margins
    ]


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


def margins_of(
    chain: Chain, totals: Any, size: Any, in_scope: bool | None, takes_shares: bool = False
) -> list[Margin]:
    """One for each entry of ``totals``, and one for the population's ``size``. Without that, shares
    count only if it ``takes_shares``: of what other counts add up to, or else of the weights."""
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
    size = None if size is None else inputs.as_number(size, "population_size", 1)
    shares: list[Floats | None] = [None] * len(margins)
    if size or takes_shares:
        shares = _shares_in(margins, size)
    counted = [
        m.totals.sum() for m, s in zip(margins, shares, strict=True) if m.is_partition and s is None
    ]
    everyone = _columns(chain, rows, np.zeros_like(rows), np.ones(rows.size), 1)
    is_estimated = not (size or counted) and any(part is not None for part in shares)
    whole = float(chain.weights[rows].sum()) if is_estimated else size or next(iter(counted), None)
    if size or is_estimated:
        margins.append(
            Margin(everyone, np.ones(1), ["population_size"], "the population size", [], True, True)
        )
        shares.append(np.ones(1))
    for k, part in enumerate(shares):
        if part is not None and whole is not None:
            moving = everyone @ sparse.csr_matrix(part) if is_estimated else None
            margins[k] = replace(margins[k], totals=part * whole, moving=moving)
        if margins[k].lacking_levels:
            _require_a_rest(chain, margins[k], whole, rows)
    return _reconciled(margins, has_size=bool(size or is_estimated))
