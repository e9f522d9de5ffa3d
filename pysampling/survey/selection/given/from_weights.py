"""A sample from a public file: with weights, strata and clusters."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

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
from .replicates import GivenWeights


def without_tiny_weights(weights: Floats, largest: float) -> Floats:
    """With 0 for the 5.4e-79 that ``pandas.read_sas`` makes of it, unless even the ``largest``
    weight is tiny."""
    if largest < 1e-30 or weights.min() > 1e-70:
        return weights
    return np.where(np.abs(weights) < 1e-70, 0.0, weights)


def rows_and_weights(
    rows: Any, weight: Any, id: list[Any], signed: bool
) -> tuple[pd.DataFrame, Floats]:
    """Copies of the table and the weights. ``signed`` ones may come from a linear calibration."""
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
    weights = inputs.as_vector(weight, name).copy()
    weights = without_tiny_weights(weights, weights.max())
    inputs.require_length(weights, name, len(table), "rows")
    # A negative whole number is a code for a missing weight.
    is_valid = (weights >= 0) | (signed & (weights != weights.round()))
    inputs.require(is_valid, weights, name, "a weight cannot be negative")
    if not weights.any():
        raise InputError(f"{name} is 0 for every row")
    table = table.rename(columns={"pik": "pik_given"}) if "pik_given" not in table else table
    require_free_names(table, "rows")
    return table, weights


def chain_of(
    table: pd.DataFrame, id: list[Any], clusters: list[Any], links: tuple[Link, ...], note: str
) -> Chain:
    """A column ``in_scope`` tells the scope. We write it as booleans, which Stata makes 0 and 1."""
    chain = Chain(table, id, clusters, links, (f"design: {note}",))
    if SCOPE not in table:
        return chain
    if not table[SCOPE].astype(object).isin([0, 1, False, True]).all():
        warn(
            f"the column {SCOPE!r} has missing values, or values other than true and false, so "
            "all rows count as in scope. Recode it, or rename it if it means something else",
            InputWarning,
        )
        return chain
    everyone = np.ones(len(table), dtype=bool)
    answers = Answers(everyone, table[SCOPE].to_numpy(bool), everyone, (), len(links))
    line = (
        f"scope: {np.count_nonzero(~answers.eligible):,} rows are out of it, by the column {SCOPE}"
    )
    return replace(chain, answers=answers, history=(*chain.history, line))


def _fractions(table: pd.DataFrame, fpc: Any, strata: Ints, firsts: Ints) -> Floats:
    """Each unit's sampling fraction, from that or from the number of units in its stratum."""
    if isinstance(fpc, (list, tuple)) and any(isinstance(entry, str) for entry in fpc):
        raise InputError(
            f"fpc takes one column, that of the first stage, and not {fpc!r:.60}. For a correction "
            "at each stage, give from_rows each stage's probabilities n / N"
        )
    is_column = isinstance(fpc, str) or (np.isscalar(fpc) and fpc in table)
    values = inputs.select_columns(table, fpc, "fpc") if is_column else fpc
    inputs.require_aligned(rows=table, fpc=values)
    values = inputs.for_each(values, "fpc", len(table), "rows")
    inputs.require(values > 0, values, "fpc", "it must be a number of units or a sampling fraction")
    of_stratum = values[np.unique(strata, return_index=True)[1]]
    inputs.require(
        np.isclose(values, of_stratum[strata], 1e-6, 0),
        values,
        "fpc",
        "it differs within a stratum",
    )
    if values.max() <= 1:
        return of_stratum[strata[firsts]]
    counts = np.bincount(strata[firsts])
    inputs.require(
        values >= counts[strata], values, "fpc", "its stratum has more sampled units than that"
    )
    return (counts / of_stratum)[strata[firsts]]


def _warn_of_large_fractions(stage: Stage, units: Ints, weights: Floats) -> None:
    """A large fraction takes away much of the variance. If it is the whole design, the weights
    are about its inverse."""
    strata, fractions = stage.strata[units], stage.pik[units]
    products = np.bincount(strata, weights * fractions) / np.bincount(strata)
    is_doubtful = (fractions > 0.2) & (products[strata] > 3)
    if np.square(weights[is_doubtful]).sum() > 0.1 * np.square(weights).sum():
        row = is_doubtful.argmax()
        warn(
            f"fpc gives the sampling fraction {fractions[row]:.3g} to a row with the weight "
            f"{weights[row]:.6g}, which implies a far smaller one, so the standard errors are too "
            "low. In fpc, give the population size N or the fraction n / N, and not 1 - n / N. If "
            "later stages were sampled, leave fpc out, or use from_rows",
            InputWarning,
        )


def _warn_of_stages(table: pd.DataFrame, strata: Ints, units: Ints, cluster: list[Any]) -> None:
    """R's ~psu + ssu names two stages. Here several columns are the parts of one key, which only
    matters if a leading one forms clusters within the strata that the others then split."""
    for count in range(1, len(cluster)):
        leading = numbered_within(strata, table, cluster[:count], "cluster")
        if strata.max() < leading.max() < units.max():
            warn(
                f"cluster takes each combination of {cluster} as one primary sampling unit. If "
                f"those are stages, the standard errors are too low: pass {cluster[count - 1]!r} "
                "alone. If they are the parts of one key, join them into one column",
                InputWarning,
            )
            return


def from_weights(
    rows: Any, weight: Any, id: list[Any], strata: list[Any], cluster: list[Any], fpc: Any
) -> Chain:
    """See :meth:`Sample.from_weights`."""
    table, weights = rows_and_weights(rows, weight, id, signed=False)
    stratum_codes = numbered_within(np.zeros(len(table), dtype=np.int64), table, strata, "strata")
    units = np.arange(len(table))
    if cluster:
        units = numbered_within(stratum_codes, table, cluster, "cluster")
        _warn_of_stages(table, stratum_codes, units, cluster)
    firsts = np.unique(units, return_index=True)[1]
    stage = Stage(np.ones(firsts.size), stratum_codes[firsts], hits=np.ones(firsts.size, np.int64))
    if fpc is not None:
        stage = Stage(_fractions(table, fpc, stratum_codes, firsts), stage.strata)
        _warn_of_large_fractions(stage, units, weights)
    stage = replace(stage, strata_columns=strata)
    stage = stage.named(cluster or id, partial(labels_of_units, table[strata], firsts))
    links = Selection.first(stage, units), GivenWeights(weights / stage.weights[units])
    count = stratum_codes.max() + 1
    note = f"given weights; {firsts.size:,} {'PSUs' if cluster else 'units'} in {count:,} strata, "
    note += "with replacement" if fpc is None else "with a finite population correction"
    return chain_of(table, id, cluster, links, note)
