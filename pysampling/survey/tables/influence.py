"""The units that move a figure most."""

from __future__ import annotations

from typing import Any, Literal, get_args

import numpy as np

from ... import inputs
from ..._lazy import pd
from ...errors import InputError
from ..chain import ids_of
from ..estimates.subpopulation import Subpopulation
from ..figures import Figure

Ranking = Literal["bias", "effect"]


def influential_units(scope: Subpopulation, figure: Figure, n: Any, rank: Any) -> pd.DataFrame:
    """See :meth:`Sample.influential`."""
    n, rank = inputs.as_count(n, "n", 1), inputs.as_choice(rank, "rank", get_args(Ranking))
    domains = figure.domains(scope, {})
    found = list(figure.side_by_side([domains], 0.95))
    if len(found) != 1:
        raise InputError(
            f"y is a figure with {len(found)} values in a domain, and influential takes one: "
            "name one quantile, or the total of one level's indicator"
        )
    ((_, (estimate,)),) = found
    chain, rows, codes = domains.chain, domains.rows, domains.codes
    effects = domains.weights * estimate.linearised.derivative
    terms = domains.terms(estimate.linearised, estimate.linearised.derivative)
    biases = chain.estimator.conditional_biases(terms, rows, codes)
    sizes = np.abs([effects, biases] if rank == "bias" else [biases, effects])
    order = np.lexsort([*-sizes, codes])
    chosen = order[np.arange(order.size) - domains.groups.bounds[codes[order]] < n]
    table = chain.table.take(rows[chosen])
    ids = ids_of(table, chain.id)
    levels = [table[name] for name in scope.by if name not in chain.id]
    levels += [ids.get_level_values(k) for k in range(ids.nlevels)]
    estimates = estimate.values[codes[chosen]]
    columns = {
        name: table[name].array for name in figure.number_columns.values() if np.isscalar(name)
    }
    columns |= {
        "weight": domains.weights[chosen],
        "effect": effects[chosen],
        "share": effects[chosen] / np.where(estimates, estimates, np.nan),
        "bias": biases[chosen],
    }
    return pd.DataFrame(columns, pd.MultiIndex.from_arrays(levels) if levels[1:] else levels[0])
