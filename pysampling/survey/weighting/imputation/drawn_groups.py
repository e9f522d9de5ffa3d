"""An amount that is imputed by labels which were imputed at random themselves."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .... import inputs
from ...._lazy import pd
from ...._linear import residuals
from ...chain import Chain
from ...columns import cells_of
from ...values.alternatives import as_floats, holds_amounts
from ...values.roles import Imputation, RandomImputation
from .relations import columns_in, model_of


def shifts_by_labels(
    chain: Chain, link: Imputation, filled: pd.Series, using: list[Any], by: list[Any]
) -> dict[Any, Floats]:
    """For the one such column of its model: what each drawn label adds to its row's mean.

    That is the part of the model's fit that its other terms do not give.
    """
    labels = [
        *by,
        *(
            c
            for term in using
            for c in columns_in(term)
            if not np.isscalar(term) or not holds_amounts(chain.table[c])
        ),
    ]
    names = [name for name in dict.fromkeys(labels) if chain.hangs_on_imputation(name)]
    parents = [p for p in chain.of_kind(RandomImputation) if [p.imputed_column] == names]
    if not parents or not parents[0].has_draws:
        return {}
    (name,), rows = names, np.flatnonzero(link.took_part)
    if any(later.parent_rows is not None for later in chain.links[chain.links.index(parents[0]) :]):
        return {}

    def fitted(terms: list[Any], groups: list[Any]) -> Floats:
        x = inputs.as_numeric_columns(model_of(chain, terms, rows), "using")
        values = as_floats(filled)[rows]
        for members in cells_of(chain, groups, "by", rows).members():
            values[members] -= residuals(values[members], x[members], chain.weights[rows[members]])
        return values

    others = [
        tuple(c for c in term if c != name) if not np.isscalar(term) else term
        for term in using
        if term != name
    ]
    shifts = np.zeros(len(filled))
    shifts[rows] = fitted(using, by) - fitted(others, [c for c in by if c != name])
    return {name: shifts * parents[0].gaps}
