"""Selection in several stages."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, State

from .. import inputs
from .._lazy import pd
from ..designs.inclusion import as_sizes
from ..errors import InputWarning, warn
from .arguments import as_measure, per_group
from .methods import EQUAL
from .plans import Plan
from .stages import Selection, Stage, table
from .unlike_r import warn_of_positions


class Stages(list[Any]):
    """One data frame for each stage: ``m[0]`` or, by R's name, ``m["1"]``."""

    #: For each stage its kind, the names of its labels and its method.
    plans: Sequence[tuple[str, list[Any], str]] = ()

    def with_tables(self, tables: Iterable[Any]) -> Stages:
        """Other tables of the same stages."""
        stages = Stages(tables)
        stages.plans = self.plans
        return stages

    def __getitem__(self, key: Any) -> Any:
        return self._asdict()[key] if isinstance(key, str) else super().__getitem__(key)

    def _asdict(self) -> dict[str, Any]:
        return {str(number): stage for number, stage in enumerate(self, start=1)}

    def keys(self) -> list[str]:
        """R's names of the stages."""
        return list(self._asdict())


def _nested(outer: inputs.Groups | None, inner: inputs.Groups, sort: bool) -> inputs.Groups:
    """The groups of ``inner`` within those of ``outer``, each under its own label."""
    if outer is None:
        return inner
    codes, keys = pd.factorize(outer.codes * len(inner) + inner.codes, sort=sort)
    order = np.argsort(keys // len(inner), kind="stable")
    return inputs.Groups(
        np.argsort(order)[codes], inner.labels[keys[order] % len(inner)], inner.names
    )


def _in_order(
    entry: Any, data: pd.DataFrame, units: Ints, clusters: inputs.Groups | None, name: str
) -> Any:
    """The sizes of one group's rows or clusters, which may have labels."""
    if not inputs.is_keyed(entry):
        return entry
    if clusters is None:
        inputs.require_aligned(**{"data": data.iloc[units, :0], name: entry})
        return entry
    own = np.unique(clusters.codes[units])
    return per_group(entry, inputs.Groups(own, clusters.labels[own]), name, "cluster")


def _measure(
    plan: Plan,
    data: pd.DataFrame,
    outer: inputs.Groups | None,
    own: inputs.Groups | None,
    name: str,
) -> Floats | None:
    """A size for each row. It may come as one vector for each group of the population."""
    pik, clusters = plan.pik, own if plan.kind == "cluster" else None
    entries = list(pik.values()) if isinstance(pik, Mapping) else pik
    nested = isinstance(entries, (list, tuple)) and any(
        np.ndim(entry) or isinstance(entry, Mapping) for entry in entries
    )
    if plan.method in EQUAL or outer is None or not nested:
        return as_measure(pik, plan.method, data, clusters, name)
    if isinstance(pik, Mapping):
        entries = inputs.entries_by_label(pik, outer, name, "group", extra=True)
        warn_of_positions(name, pik, outer, entries or [])
    inputs.require_length(entries, name, len(outer), "the population's list of groups")
    parts = [
        as_sizes(_in_order(entry, data, units, clusters, f"{name}[{group}]"), f"{name}[{group}]")
        for group, (entry, units) in enumerate(zip(entries, outer.members(), strict=True))
    ]
    lengths = outer.sizes
    if clusters is not None:
        lengths = np.bincount(outer.codes[clusters.order[clusters.bounds[:-1]]])
    for group, part in enumerate(parts):
        inputs.require_length(
            part, f"{name}[{group}]", lengths[group], f"group {outer.label(group)!r}"
        )
    return np.concatenate(parts)[np.argsort(outer.order) if clusters is None else clusters.codes]


def _spread_over_frame(plan: Plan, selection: Selection, count: int, name: str) -> Plan:
    """Without groups, R takes a size for each row that the stage before has selected."""
    if plan.method in EQUAL:
        return plan
    measure = np.zeros(count)
    measure[selection.rows] = as_sizes(plan.pik, name)
    return replace(plan, pik=measure)


def _sizes(size: Any, groups: inputs.Groups, name: str, certain: bool) -> Floats:
    """One size for each group. Unless their number is ``certain``, R's leniency applies."""
    labels = groups.labels.tolist()
    # After the first stage, some groups have not been selected.
    entries = inputs.entries_by_label(size, groups, name, "group", extra=not certain)
    if entries is not None:
        sizes = inputs.as_vector(entries, name, empty=True)
        warn_of_positions(name, size, groups, sizes.tolist())
        return sizes
    sizes = inputs.as_vector(size, name)
    if certain:
        inputs.require_length(sizes, name, len(labels), f"the list of groups {labels[:10]}")
    elif sizes.size < len(labels):
        warn(
            f"{name} has {sizes.size} values for {len(labels)} groups, so the rest get 1 as their "
            "sample size. Give a value for each group",
            InputWarning,
        )
    return np.append(sizes, np.ones(len(labels)))[: len(labels)]


def select_in_stages(state: State, data: pd.DataFrame, plans: list[Plan]) -> Iterator[pd.DataFrame]:
    """R's table of each stage."""
    selection, overall = Selection.of_all(len(data)), np.ones(len(data))
    population: inputs.Groups | None = None  # the groups that the stages so far cut it into
    certain = True
    for position, plan in enumerate(plans):
        name, clustered = f"size[{position}]", plan.kind == "cluster"
        outer = sized = population
        if plan.labels is not None:
            own = inputs.as_groups(plan.labels, f"varnames[{position}]", sort=clustered)
            population = _nested(outer, own, sort=clustered)
        if population is None and position and np.size(plan.pik) == selection.rows.size:
            plan = _spread_over_frame(plan, selection, len(data), f"pik[{position}]")
        measure = _measure(plan, data, outer, population, f"pik[{position}]")
        if plan.kind == "stratified":
            selection, sized = selection.stratified(own), population
        firsts: Ints = selection.rows[selection.bounds[:-1]]
        runs = inputs.Groups(firsts, ["all"] * firsts.size)
        if sized is not None:
            runs = inputs.Groups(firsts, sized.labels[sized.codes[firsts]], sized.names)
        stage = Stage(
            plan.method,
            _sizes(plan.size, runs, name, certain),
            measure,
            lambda run, name=name, runs=runs: f"{name} for group {runs.label(run)!r}",  # type: ignore[misc]
        )
        selection = (
            stage.clusters(state, selection, own) if clustered else stage.elements(state, selection)
        )
        certain = False
        overall[selection.rows] *= selection.pik
        yield _stage_table(data, plan, selection, position, overall)


def _stage_table(
    data: pd.DataFrame,
    plan: Plan,
    selection: Selection,
    position: int,
    overall: Floats,
) -> pd.DataFrame:
    stratified = plan.kind == "stratified"
    columns: dict[str, Any] = {}
    if plan.method == "srswr" and not stratified:
        columns["Replicates"] = selection.counts
    columns[f"Prob_ {position + 1} _stage"] = selection.pik
    if stratified:
        columns["Stratum"] = selection.groups + 1
    if position:
        columns["Prob"] = overall[selection.rows]
    kept = np.arange(selection.rows.size)
    if plan.method == "srswr" and stratified:
        kept = np.repeat(kept, selection.counts)
    return table(
        data, plan.labels, selection.rows[kept], {name: v[kept] for name, v in columns.items()}
    )
