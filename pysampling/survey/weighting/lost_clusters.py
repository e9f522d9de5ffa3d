"""The units that respond or refuse as one, as the user names them or as the data show them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from rcompat.arrays import Ints

from ... import inputs
from ..._lazy import pd, special
from ...errors import ApproximationWarning, warn
from ..chain import Chain
from .response_link import Response

#: How seldom independent response may lose so many whole clusters before we say so.
_BY_CHANCE = 1e-5
#: A column with fewer labels is more likely an outcome code than a cluster.
_LEAST_CLUSTERS = 6


def units_of(chain: Chain, columns: list[Any], argument: str = "unit") -> Ints:
    """Each row's unit. A stage's own clusters are told apart even where their labels repeat."""
    if not columns:
        return np.arange(len(chain.table))
    for stage, units in zip(chain.stages, chain.lineage, strict=True):
        if set(columns) == set(stage.columns):
            return pd.factorize(units)[0]
    groups = inputs.as_groups(inputs.select_columns(chain.table, columns, argument), argument)
    inputs.warn_of_lookalikes(groups.labels, argument)
    return groups.codes


def depth_of(chain: Chain, units: Ints) -> int:
    """How many stages, from the first on, hold each of ``units`` within one of their own."""
    example = np.empty(units.max() + 1, dtype=np.int64)
    example[units] = np.arange(units.size)
    return sum(bool((of_stage == of_stage[example[units]]).all()) for of_stage in chain.lineage)


def _candidates(chain: Chain) -> Iterator[tuple[str, Ints]]:
    """Groups of rows that might refuse as one, and what to pass as ``unit`` for them."""
    for number, (stage, units) in enumerate(zip(chain.stages, chain.lineage, strict=True), 1):
        named = stage.columns[0] if len(stage.columns) == 1 else stage.columns
        yield (repr(named) if stage.columns else f"<the units of stage {number}>"), units
    for name, column in chain.table.items():
        if name not in chain.questions and column.dtype.kind in "iufOUT":
            try:
                codes, labels = pd.factorize(column)
            except TypeError:  # nested values
                continue
            if len(labels) >= _LEAST_CLUSTERS and codes.min() >= 0:
                yield repr(name), codes
    for number, (stage, units) in enumerate(zip(chain.stages, chain.lineage, strict=True), 1):
        yield f"<the strata of stage {number}>", stage.strata[units]


def _lost_whole(step: Response, clusters: Ints) -> tuple[int, float]:
    """How many clusters of several units a step has lost whole, and how many chance would lose."""
    rows = np.flatnonzero(step.phase.chances < 1)
    if step.unit:
        rows = rows[np.unique(step.phase.units[rows], return_index=True)[1]]
    of_rows = clusters[rows]
    several = np.bincount(of_rows) > 1
    lost = np.bincount(of_rows, step.factors[rows] > 0) == 0
    chances = np.exp(np.bincount(of_rows, np.log1p(-step.phase.chances[rows])))
    return int(np.count_nonzero(lost & several)), float(chances[several].sum())


def warn_of_lost_clusters(chain: Chain, steps: list[Response]) -> None:
    """Say so if ``steps`` took units as responding one by one that plainly did not."""
    steps = [step for step in steps if not step.factors.all()]
    for unit, clusters in _candidates(chain) if steps else ():
        for step in steps:
            lost, expected = _lost_whole(step, clusters)
            # The tail of Poisson's distribution is at least that of such a count.
            if lost > 1.5 * expected and special.gammainc(lost, expected) < _BY_CHANCE:
                warn(
                    f"{lost} clusters of {unit} have no respondent at all, where {expected:.2g} "
                    "would be expected if their units responded independently. The standard "
                    f"errors can then be far too low: call adjust(unit={unit}) first, and then "
                    "adjust() for the remaining nonresponse",
                    ApproximationWarning,
                )
                return
