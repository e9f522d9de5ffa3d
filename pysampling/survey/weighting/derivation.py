"""New columns from the rows, and how they hang on imputed ones."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from ..._lazy import pd, sparse
from ...errors import ApproximationWarning, InputError, InputWarning, warn
from ..chain import Chain
from ..link import ValuesLink
from ..rows import rows_of, scope_column, spread
from ..selection.drawing import RESERVED
from ..user_functions import (
    Function,
    _fillers,
    columns_used,
    decided_by_gaps,
    origins_of,
    tried,
    values_on_rows,
)
from .imputation.amounts_link import Predicting
from .imputation.derived_link import Derived
from .imputation.relations import warn_of_unknown_relations


def _slope(function: Function, rows: pd.DataFrame, name: Any) -> Floats | None:
    """Each row's derivative by the column ``name``; None if the function is not linear in it."""
    if rows[name].dtype.kind not in "iuf":
        return None
    step = rows[name].std() or 1.0
    results = [tried(function, rows.assign(**{name: rows[name] + k * step})) for k in (-1, 0, 1)]
    if any(own is None or own.dtype.kind not in "iuf" for own in results):
        return None
    low, middle, high = (np.array(own, dtype=np.float64) for own in results)
    scale = np.nanmax(np.abs(middle), initial=0)
    if (np.abs(low + high - 2 * middle) > 1e-9 * scale).any():
        return None
    return np.nan_to_num(high - low) / (2 * step)


def _slopes(chain: Chain, function: Function, rows: pd.DataFrame) -> dict[Any, Any] | None:
    """As :class:`Derived` has them, for the columns that hold predictions or come from them."""
    made = [*dict.fromkeys(link.made_column for link in chain.of_kind(ValuesLink))]
    used = columns_used(function, rows, [name for name in made if name in rows])
    slopes = {name: _slope(function, rows, name) for name in used}
    if any(slope is None for slope in slopes.values()) or _mixes_rows(chain, function, rows, used):
        return None
    shape, places = (len(chain.table),) * 2, (chain.active, chain.active)
    return {name: sparse.csr_matrix((slope, places), shape) for name, slope in slopes.items()}


def _mixes_rows(chain: Chain, function: Function, rows: pd.DataFrame, used: list[Any]) -> bool:
    """Whether an imputed value reaches the result of a row that was not imputed."""
    whole = tried(function, rows)
    for name in used:
        flags = [f"{own}_imputed" for own in chain.with_origins([name]) if own in chain.imputed]
        is_imputed = rows.filter(flags).any(axis=1).to_numpy()
        for value in _fillers(rows[name])[::5] if is_imputed.any() else ():
            changed = rows.copy(deep=False)
            changed[name] = rows[name].mask(is_imputed, value)
            result = tried(function, changed)
            if (
                whole is None
                or result is None
                or not result[~is_imputed].equals(whole[~is_imputed])
            ):
                return True
    return False


def _warn_of_traps(
    chain: Chain, name: Any, function: Function, rows: pd.DataFrame, values: pd.Series, is_sum: bool
) -> None:
    """``is_sum`` says that the column adds up predictions, each with one factor for all rows."""
    counts = np.isin(chain.active, chain.in_scope) & values.notna().to_numpy()
    for source, gaps in decided_by_gaps(function, rows).items():
        if (gaps & counts).any():
            warn(
                f"{name!r} has a value for {np.count_nonzero(gaps & counts)} units whose "
                f"{source!r} is missing: a comparison with a gap is false, and a sum passes over "
                f"it. Impute it first, say what a gap means with fillna, or keep the gaps with "
                f".where(rows[{source!r}].notna())",
                InputWarning,
            )
    if name not in chain.derived:
        return
    used = columns_used(function, rows, [own for own in rows if own not in RESERVED])
    if _mixes_rows(chain, function, rows, used):
        warn(
            f"{name!r} carries imputed values of {chain.derived[name]} over to other rows, so its "
            "figures cannot keep the imputation's variance, and their standard errors can be far "
            "too low. Impute the household's amount at the household's own level",
            ApproximationWarning,
        )
    elif not is_sum:
        warn_of_unknown_relations(chain, [], used, [], None)
    for link in chain.of_kind(Predicting):
        source = link.imputed_column
        if source in chain.derived.get(name, ()) and _slope(function, rows, source) is None:
            warn(
                f"{name!r} is not linear in {source!r}, whose imputed values have no spread. Its "
                "figures are biased, and cannot keep the imputation's variance: impute by "
                "method='donor'",
                ApproximationWarning,
            )


def _require_free(chain: Chain, name: Any) -> None:
    kept = {*RESERVED, *chain.id, *chain.clusters}
    kept |= {own for link in chain.links for own in link.used_columns}
    kept |= {own for stage in chain.stages for own in stage.columns}
    if chain.answers is not None and chain.answers.scope_known is not None:
        kept.add(scope_column(chain))
    if name in kept:
        raise InputError(f"the sample's design or weighting rests on {name!r}: choose another name")


def assign(chain: Chain, name: Any, value: Any) -> Chain:
    """The chain with one more column, which has gaps for nonrespondents."""
    _require_free(chain, name)
    rows = rows_of(chain)
    values = values_on_rows(value, rows, name)
    derived = {own: origins for own, origins in chain.derived.items() if own != name}
    slopes: dict[Any, Any] | None = {}
    # A function that takes nothing from its rows has its values from elsewhere.
    is_given = not callable(value) or (
        bool(chain.imputed) and not columns_used(value, rows, list(rows))
    )
    if not is_given:
        if origins := origins_of(chain, value, rows):
            derived[name] = origins
            slopes = _slopes(chain, value, rows)
        is_sum = bool(slopes) and all(
            np.allclose(m.data, m.data[0]) for m in (slopes or {}).values()
        )
        _warn_of_traps(replace(chain, derived=derived), name, value, rows, values, is_sum)
    elif chain.imputed and (values.nunique() > 1 if callable(value) else np.ndim(value)):
        warn(
            f"{name!r} was given as values, so its figures cannot keep the variance of the imputed "
            f"columns {chain.imputed}. If it was computed from them, pass a function that "
            "takes them from its rows",
            ApproximationWarning,
        )
    sources = np.full(len(chain.table), -1)
    sources[chain.active] = np.arange(len(rows))
    table = chain.table.copy(deep=False)
    table[name] = spread(values, sources)
    chain = replace(chain, table=table, derived=derived)
    # A column that comes from no prediction needs a link only to end that of its predecessor.
    replaces_one = any(link.made_column == name for link in chain.of_kind(Derived))
    return chain.then(Derived(name, slopes)) if slopes != {} or replaces_one else chain
