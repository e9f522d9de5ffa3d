"""Totals for each group of a sample, such as each country, as counts or as shares."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .... import inputs
from ....errors import InputError
from ....inputs.arrays import is_pandas
from ...chain import Chain
from ...columns import cells_of
from ...selection.given.replicates import GivenWeights
from .margins import margins_of
from .population import Margin, whole_of


def _picked(entries: Mapping[Any, Any], label: Any, labels: list[Any], name: str) -> Any:
    if strangers := [key for key in entries if key not in labels]:
        raise InputError(f"{name} has the groups {strangers[:10]}, which the sample lacks")
    if label not in entries:
        raise InputError(f"{name} has nothing for the group {label!r} of by")
    return entries[label]


def _entry_of_group(key: Any, entry: Any, by: list[Any], label: Any, labels: list[Any]) -> Any:
    """One column's totals are by group, or are shares that hold in each."""
    name = f"totals[{key!r}]"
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
    labels, margins = groups.labels.tolist(), []
    for label, members, known in zip(labels, groups.members(), sizes, strict=True):
        inside = np.zeros(len(chain.table))
        inside[chain.active[members]] = 1
        group = chain.then(GivenWeights(inside))
        of_group = _totals_of_group(totals, by, label, labels)
        try:
            found = margins_of(group, of_group, known, in_scope, takes_shares=True)
        except InputError as error:
            raise type(error)(f"in the group {label!r}, {error}") from None
        margins += [
            replace(
                margin,
                names=[(label, name) for name in margin.names],
                title=f"{margin.title} by {', '.join(map(str, by))}",
                used=[*margin.used, *by],
            )
            for margin in found
        ]
    return margins
