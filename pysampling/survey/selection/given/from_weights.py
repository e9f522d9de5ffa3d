"""A sample from a public file: with weights, and with its clusters or its replicates."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .... import inputs
from ...._lazy import pd
from ....errors import InputError, InputWarning, warn
from ...chain import Answers, Chain, require_ids
from ...link import Link
from ...rows import SCOPE
from ...stages.stage import Stage
from ..drawing import plain, require_free_names
from ..stage_link import Selection
from .from_rows import labels_of_units, numbered_within
from .replicates import GivenReplicates, GivenWeights


def _rows_and_weights(
    rows: Any, weight: Any, id: list[Any], signed: bool
) -> tuple[pd.DataFrame, Floats]:
    table = plain(inputs.as_frame(rows, "rows"))
    if len(table) == 0:
        raise InputError("rows is empty")
    require_ids(table, id, "rows")
    name = "weight"
    if np.isscalar(weight):
        name = f"rows[{weight!r}]"
        column = inputs.select_columns(table, weight, "weight")
        table = table.drop(columns="weight") if weight == "weight" else table
        weight = column
    inputs.require_aligned(rows=table, weight=weight)
    weights = inputs.as_vector(weight, name)
    inputs.require_length(weights, name, len(table), "rows")
    if not signed:
        inputs.require(weights >= 0, weights, name, "a weight cannot be negative")
    if not weights.any():
        raise InputError(f"{name} is 0 for every row")
    table = table.rename(columns={"pik": "pik_given"}) if "pik_given" not in table else table
    require_free_names(table, "rows")
    return table, weights


def _chain(
    table: pd.DataFrame, id: list[Any], clusters: list[Any], links: tuple[Link, ...], note: str
) -> Chain:
    """A boolean column ``in_scope``, as we write it, tells the scope."""
    chain = Chain(table, id, clusters, links, (f"design: {note}",))
    if SCOPE not in table or table[SCOPE].dtype.kind != "b" or table[SCOPE].hasnans:
        return chain
    everyone = np.ones(len(table), dtype=bool)
    answers = Answers(everyone, table[SCOPE].to_numpy(bool), everyone, (), len(links))
    line = (
        f"scope: {np.count_nonzero(~answers.eligible):,} rows are out of it, by the column {SCOPE}"
    )
    return replace(chain, answers=answers, history=(*chain.history, line))


def from_weights(
    rows: Any, weight: Any, id: list[Any], strata: list[Any], cluster: list[Any]
) -> Chain:
    """See :meth:`Sample.from_weights`."""
    table, weights = _rows_and_weights(rows, weight, id, signed=False)
    stratum_codes = numbered_within(np.zeros(len(table), dtype=np.int64), table, strata, "strata")
    units = np.arange(len(table))
    if cluster:
        units = numbered_within(stratum_codes, table, cluster, "cluster")
    firsts = np.unique(units, return_index=True)[1]
    stage = Stage(np.ones(firsts.size), stratum_codes[firsts], hits=np.ones(firsts.size, np.int64))
    stage = replace(stage, strata_columns=strata)
    stage = stage.named(cluster or id, partial(labels_of_units, table[strata], firsts))
    links = Selection.first(stage, units), GivenWeights(weights)
    count = stratum_codes.max() + 1
    note = f"given weights; {firsts.size:,} units in {count:,} strata, with replacement"
    return _chain(table, id, cluster, links, note)


def _replicates_of(table: pd.DataFrame, replicates: Any) -> tuple[pd.DataFrame, Floats]:
    """The table without their columns, and their matrix."""
    if isinstance(replicates, str):
        raise InputError(
            "replicates must list its columns, as from rows.filter(like='rep').columns"
        )
    if np.ndim(replicates) == 1:
        names = list(replicates)
        replicates = inputs.select_columns(table, names, "replicates")
        table = table.drop(columns=names)
    inputs.require_aligned(rows=table, replicates=replicates)
    matrix = inputs.as_matrix(replicates, "replicates")
    inputs.require_length(matrix, "replicates", len(table), "rows")
    if matrix.shape[1] < 2:
        raise InputError("replicates must have two columns or more")
    return table, matrix


def _rank(matrix: Floats) -> int:
    values = np.linalg.eigvalsh(matrix.T @ matrix)
    return int(np.count_nonzero(values > 1e-10 * values.max()))


def from_replicates(
    rows: Any, weight: Any, replicates: Any, scale: Any, rscales: Any, df: Any, id: list[Any]
) -> Chain:
    """See :meth:`Sample.from_replicates`."""
    table, weights = _rows_and_weights(rows, weight, id, signed=True)
    table, matrix = _replicates_of(table, replicates)
    names = replicates if np.ndim(replicates) == 1 else inputs.names_of_columns(replicates) or []
    count = matrix.shape[1]
    scales = inputs.for_each(1 if rscales is None else rscales, "rscales", count, "replicates")
    inputs.require(scales >= 0, scales, "rscales", "it cannot be negative")
    scales = scales * inputs.as_number(scale, "scale", 0)
    if not scales.any():
        raise InputError(
            "scale must be positive: for a bootstrap it is 1 / the number of replicates"
        )
    if not 0.5 < matrix.sum() / count / weights.sum() < 2:
        raise InputError(
            f"replicates sum to {matrix.sum() / count:.6g} on average, but the weights to "
            f"{weights.sum():.6g}. If they are factors, multiply each by the weight"
        )
    if (is_stray := (weights == 0) & matrix.any(axis=1)).any():
        warn(
            f"{is_stray.sum()} rows have the weight 0 and replicates that are not: they count in "
            "neither",
            InputWarning,
        )
    degrees = max(_rank(matrix) - 1, 1) if df is None else df
    degrees = inputs.as_number(degrees, "df", 1)
    link = GivenReplicates(weights, matrix, scales, degrees, list(map(str, names)))
    everyone = Stage(np.ones(len(table)), np.zeros(len(table), dtype=np.int64))
    links = Selection.first(everyone, np.arange(len(table))), link
    note = f"given weights, and {count:,} replicates with {link.degrees:g} degrees of freedom"
    return _chain(table, id, [], links, note)
