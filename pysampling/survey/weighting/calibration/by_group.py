"""Totals for each group of a sample, such as each country, as counts or as shares."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .... import inputs
from ....errors import InputError
from ....inputs.arrays import is_pandas
from ...chain import Chain
from ...columns import cells_of
from ...selection.given.replicates import GivenWeights
from .margins import as_given, counted_rows
from .population import Margin, of_one_population, whole_of


def _picked(entries: Mapping[Any, Any], label: Any, labels: list[Any], name: str) -> Any:
    if strangers := [key for key in entries if key not in labels]:
        raise InputError(f"{name} has the groups {strangers[:10]}, which the sample lacks")
    if label not in entries:
        raise InputError(f"{name} has nothing for the group {label!r} of by")
    return entries[label]


def _entry_of_group(key: Any, entry: Any, by: list[Any], label: Any, labels: list[Any]) -> Any:
    """One column's totals are by group, or are shares that hold in each."""
    name = f"totals[{key!r}]"
    if is_pandas(entry) and entry.ndim == 2:  # a cross table
        entry = entry.T if {*by} <= {*entry.columns.names} else entry
        if {*by} <= {*entry.index.names}:
            entry = entry.rename_axis(columns=key).stack(future_stack=True).dropna()
    if is_pandas(entry) and entry.ndim == 1 and {*by} <= {*entry.index.names}:
        if entry.index.nlevels == len(by):
            entry = entry.reorder_levels(by) if len(by) > 1 else entry
            return _picked(entry.to_dict(), label, labels, name)
        parts = entry.groupby(level=by if len(by) > 1 else by[0], observed=True)
        return _picked({group: part.droplevel(by) for group, part in parts}, label, labels, name)
    if isinstance(entry, Mapping) and any(group in labels for group in entry):
        is_nested = all(map(inputs.is_keyed, entry.values()))
        if is_nested or whole_of(np.array([*entry.values()], dtype=float)) is None:
            return _picked(entry, label, labels, name)
    values = [*entry.values()] if isinstance(entry, Mapping) else np.ravel(entry)
    if any(map(inputs.is_keyed, values)) or whole_of(np.array(values, dtype=float)) is None:
        raise InputError(
            f"{name} must be given for each group of by, as {{{label!r}: ...}}, or be shares that "
            "hold in all"
        )
    return entry


def _totals_of_group(totals: Any, by: list[Any], label: Any, labels: list[Any]) -> Any:
    if inputs.names_of_columns(totals) is not None:
        frame = inputs.as_frame(totals, "totals")
        parts = frame.drop(columns=by).groupby(
            [frame[name] for name in by] if len(by) > 1 else frame[by[0]], observed=True
        )
        return _picked(dict(iter(parts)), label, labels, "totals")
    if not isinstance(totals, Mapping):
        raise InputError("with by, totals must be the population's frame or a dictionary")
    if any(key in labels for key in totals):
        return _picked(totals, label, labels, "totals")
    return {key: _entry_of_group(key, entry, by, label, labels) for key, entry in totals.items()}


def _in_group(label: Any, action: Callable[[], Any]) -> Any:
    try:
        return action()
    except InputError as error:
        raise type(error)(f"in the group {label!r}, {error}") from None


def _titles_of_counts(given: list[list[Margin]], labels: list[Any], weights: Floats) -> set[str]:
    """A column has shares in all groups or in none, whatever one group adds up to."""
    by_title: dict[str, dict[int, Margin]] = {}
    for number, margins in enumerate(given):
        for margin in margins:
            if margin.are_counts and not margin.lacking_levels:
                by_title.setdefault(margin.title, {})[number] = margin
    counted = set()
    for title, of_groups in by_title.items():
        if not (others := [k for k, m in of_groups.items() if whole_of(m.totals) is None]):
            continue
        counted.add(title)
        sums = np.array([margin.totals.sum() for margin in of_groups.values()])
        is_far = np.abs(np.log(weights[[*of_groups]] / sums)) > np.log(2)
        for whole in 1, 100:
            if np.mean((np.abs(sums / whole - 1) <= 0.1) & is_far) >= 0.5:
                found = {labels[k]: float(f"{of_groups[k].totals.sum():.6g}") for k in others[:10]}
                raise InputError(
                    f"totals[{of_groups[others[0]].used[0]!r}] seems to hold shares of {whole}, "
                    f"but some groups add up otherwise: {found}. Correct those, or if they are "
                    "counts, give population_size"
                )
    return counted


def margins_by_group(
    chain: Chain, totals: Any, size: Any, in_scope: bool | None, by: list[Any]
) -> list[Margin]:
    """As :func:`margins_of` in each group. Shares without a size keep its sum of weights."""
    groups = cells_of(chain, by, "by", chain.active)
    inputs.warn_of_lookalikes(groups.labels, "by")
    if inputs.names_of_columns(totals) is not None:
        inputs.select_columns(inputs.as_frame(totals, "totals"), by, "by")
    if size is not None and inputs.is_one_number(size) and len(groups) > 1:
        raise InputError("with by, population_size must give the size of each group")
    sizes = (
        [None] * len(groups) if size is None else inputs.per_group(size, groups, "population_size")
    )
    labels = groups.labels.tolist()

    def each_group() -> Iterator[tuple[Any, Chain]]:
        for label, members in zip(labels, groups.members(), strict=True):
            inside = np.zeros(len(chain.table))
            inside[chain.active[members]] = 1
            yield label, chain.then(GivenWeights(inside))

    given = []
    for (label, group), known in zip(each_group(), sizes, strict=True):
        of_group = _totals_of_group(totals, by, label, labels)
        given.append(_in_group(label, partial(as_given, group, of_group, known, in_scope)))
    counted = set()
    if size is None:
        weights = groups.totals(chain.weights[chain.active])
        counted = _titles_of_counts([found for found, _ in given], labels, weights)
    margins = []
    for (label, group), (found, known) in zip(each_group(), given, strict=True):
        found = [replace(m, may_be_shares=m.title not in counted) for m in found]
        rows = counted_rows(group, in_scope)
        margins += [
            replace(
                margin,
                names=[(label, name) for name in margin.names],
                title=f"{margin.title} by {', '.join(map(str, by))}",
                used=[*margin.used, *by],
            )
            for margin in _in_group(
                label, partial(of_one_population, group, found, known, rows, True)
            )
        ]
    return margins
