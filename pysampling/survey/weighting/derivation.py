"""New columns from the rows, with the link that passes the variance of imputed ones on."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ..._lazy import pd, sparse
from ...errors import ApproximationWarning, InputError, InputWarning, warn
from ..chain import Chain
from ..gaps_in_functions import decided_by_gaps
from ..rows import rows_of, scope_column, spread
from ..selection.drawing import RESERVED
from ..user_functions import Function, columns_used, tried, values_on_rows
from ..values.alternatives import Alternatives
from ..values.dependence import alternatives_of, reaches_other_rows, slope_by
from ..values.derived import Derived
from ..values.roles import Prediction
from .imputation.relations import warn_of_lost_spread, warn_of_unknown_relations


def _alternatives(
    chain: Chain, function: Function, rows: pd.DataFrame, result: pd.Series, sources: list[Any]
) -> dict[Any, Alternatives] | None:
    """As :class:`Derived` has them."""
    by_origin: dict[Any, dict[Any, Alternatives]] = {}
    for source in sources:
        for origin, others in chain.estimator.imputed_values.alternatives(source).items():
            by_origin.setdefault(origin, {})[source] = others.take(chain.active)
    to_all_rows = sparse.eye(len(chain.table), format="csr")[:, chain.active]
    found = {}
    for origin, of_sources in by_origin.items():
        if (made := alternatives_of(partial(tried, function), rows, result, of_sources)) is None:
            return None
        found[origin] = replace(made, matrix=to_all_rows @ made.matrix)
    return found


def _link_of(
    chain: Chain,
    name: Any,
    function: Function,
    rows: pd.DataFrame,
    result: pd.Series,
    used: list[Any],
) -> Derived:
    """For a function of the columns ``used``, some of which hang on an imputation."""
    sources = [column for column in used if chain.hangs_on_imputation(column)]
    link = Derived(name, sources, None, columns=used)
    trial = partial(tried, function)
    for source in sources:
        if reaches_other_rows(trial, rows, source, chain.imputed_rows(source)[chain.active]):
            warn(
                f"{name!r} carries imputed values of {source!r} over to other rows, so its "
                "standard errors cannot include the imputation variance, and can be far too low. "
                "For a sum over a unit such as a household, call sum_within, and compute from its "
                "result",
                ApproximationWarning,
            )
            return link
    found = {source: slope_by(trial, rows, source) for source in sources}
    slopes = {source: slope for source, slope in found.items() if slope is not None}
    curved = [source for source in sources if source not in slopes]
    # A sum of columns needs no relation between them.
    if curved or any(np.ptp(slope) > 1e-6 * np.abs(slope).max() for slope in slopes.values()):
        warn_of_unknown_relations(chain, [], [c for c in used if c not in RESERVED], [], None)
    for source in curved:
        if source in chain.removed:
            warn(
                f"{name!r} is not linear in {source!r}, whose winsorised values are meant only "
                "for totals. Estimates from it are biased, and their confidence intervals do not "
                "allow for that: compute it before you winsorize",
                ApproximationWarning,
            )
        warn_of_lost_spread(chain, source)
    for prediction in chain.of_kind(Prediction):
        if prediction.imputed_column in chain.with_origins(curved):
            warn(
                f"{name!r} is not linear in {prediction.imputed_column!r}, whose imputed values "
                "are predictions, and so vary less than real answers. Estimates from it are "
                "biased, and their standard errors cannot include the imputation variance: impute "
                "by method='donor'",
                ApproximationWarning,
            )
    if curved:
        return replace(link, alternatives=_alternatives(chain, function, rows, result, sources))
    shape, places = (len(chain.table),) * 2, (chain.active, chain.active)
    return replace(
        link, slopes={c: sparse.csr_matrix((slope, places), shape) for c, slope in slopes.items()}
    )


def _warn_of_gaps(
    chain: Chain, name: Any, function: Function, rows: pd.DataFrame, values: pd.Series
) -> None:
    counts = np.isin(chain.active, chain.in_scope) & values.notna().to_numpy()
    for source, gaps in decided_by_gaps(function, rows).items():
        if (gaps & counts).any():
            warn(
                f"{name!r} has a value for {np.count_nonzero(gaps & counts)} units whose "
                f"{source!r} is missing: a comparison with a missing value is false, and a sum "
                f"skips it. Impute {source!r} first, say what a missing value means with fillna, "
                f"or keep the result missing with .where(rows[{source!r}].notna())",
                InputWarning,
            )


def _warn_of_plain_values(chain: Chain, name: Any) -> None:
    lost = [f"the variance of the imputed columns {chain.imputed}"] * bool(chain.imputed)
    lost += [f"the bias of the winsorised columns {[*chain.removed]}"] * bool(chain.removed)
    if lost:
        warn(
            f"{name!r} was given as values, so its standard errors cannot include "
            f"{' or '.join(lost)}. If it was computed from those columns, give assign a function "
            "that computes it from the rows",
            ApproximationWarning,
        )


def require_free(chain: Chain, name: Any) -> None:
    """A new column may replace an answer, but nothing that a link has used."""
    kept = {*RESERVED, *chain.id, *chain.clusters}
    kept |= {column for link in chain.links for column in link.used_columns}
    kept |= {column for stage in chain.stages for column in stage.columns}
    if chain.answers is not None and chain.answers.scope_known is not None:
        kept.add(scope_column(chain))
    if name in kept:
        raise InputError(f"the sample's design or weighting rests on {name!r}: choose another name")
    for of, columns in chain.plausible.items():
        if name in columns:
            raise InputError(f"{name!r} holds a plausible value of {of!r}: choose another name")


def with_values(chain: Chain, values: pd.Series, link: Derived) -> Chain:
    """With the link's column, which has ``values`` on the active rows and gaps on the others."""
    name = link.column
    sources = np.full(len(chain.table), -1)
    sources[chain.active] = np.arange(len(values))
    table = chain.table.copy(deep=False)
    table[name] = spread(values, sources)
    derived = {column: origins for column, origins in chain.derived.items() if column != name}
    if link.sources:
        derived[name] = [c for c in chain.imputed if c in chain.with_origins(link.sources)]
    # A column that comes from no imputation needs a link only to end that of its predecessor.
    if link.sources or name in chain.derived:
        return chain.then(link, table=table, derived=derived)
    return chain.with_table(table)


def assign(chain: Chain, name: Any, value: Any) -> Chain:
    """See :meth:`Sample.assign`."""
    require_free(chain, name)
    rows = rows_of(chain)
    values = values_on_rows(value, rows, name)
    link = Derived(name, [], {})
    is_followed = callable(value) and chain.has_made_values
    used = columns_used(value, rows, list(rows)) if is_followed else []
    if callable(value):
        _warn_of_gaps(chain, name, value, rows, values)
    if any(chain.hangs_on_imputation(column) for column in used):
        link = _link_of(chain, name, value, rows, values, used)
    # A function that takes nothing from its rows has its values from elsewhere.
    elif not used and (values.nunique() > 1 if callable(value) else np.ndim(value)):
        _warn_of_plain_values(chain, name)
    return with_values(chain, values, link)
