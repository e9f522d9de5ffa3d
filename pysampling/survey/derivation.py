"""The user's functions of the rows: their values, and which columns they hang on.

A function is a black box, so it is called again on changed rows to find out.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from .. import inputs
from .._lazy import pd, sparse
from ..errors import ApproximationWarning, InputError, InputWarning, warn
from ..typing import Column, Values
from .chain import Chain
from .columns import column_of
from .link import ValuesLink
from .selection.drawing import RESERVED
from .weighting.answers import rows_of, scope_column, spread
from .weighting.imputation.amounts_link import Predicting
from .weighting.imputation.derived_link import Derived
from .weighting.imputation.relations import warn_of_unknown_relations

_ON_GAPS = {"fillna", "isna", "notna", "isnull", "notnull", "isnan", "nan_to_num", "combine_first"}
Function = Callable[[Any], Any]
#: A boolean column, a function of the rows, or its values.
Condition: TypeAlias = Column | Function | Values


def own_copy(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows that a function may change. From version 3 on, pandas copies them when it does."""
    import pandas

    return rows.copy(deep=int(pandas.__version__.split(".")[0]) < 3)


def _tried(function: Function, rows: pd.DataFrame) -> pd.Series | None:
    """The function's values on changed rows, or None if it fails there."""
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            values = function(own_copy(rows))
        except Exception:
            return None
    return pd.Series(values if np.ndim(values) < 2 else np.ravel(values)).reset_index(drop=True)


def columns_used(function: Function, rows: pd.DataFrame, candidates: list[Any]) -> list[Any]:
    """Those of the ``candidates`` without which the function fails, or gives something else."""
    if not candidates:
        return []
    whole = _tried(function, rows)
    if whole is None:  # its own error says more, once it is called in earnest
        return []

    def among(names: list[Any]) -> list[Any]:
        without = _tried(function, rows.drop(columns=names))
        if without is not None and without.equals(whole):
            return []
        half = len(names) // 2
        return among(names[:half]) + among(names[half:]) if half else names

    return among(candidates)


def origins_of(chain: Chain, function: Function, rows: pd.DataFrame) -> list[Any]:
    """The imputed columns that the function uses, directly or through derived ones."""
    candidates = [name for name in dict.fromkeys([*chain.imputed, *chain.derived]) if name in rows]
    used = chain.with_origins(columns_used(function, rows, candidates))
    return [name for name in chain.imputed if name in used]


def gaps_read(function: Function, rows: pd.DataFrame) -> dict[Any, Mask]:
    """By column that the function uses, its gaps."""
    gappy = [name for name, column in rows.items() if column.hasnans]
    return {name: rows[name].isna().to_numpy() for name in columns_used(function, rows, gappy)}


def _fillers(column: pd.Series) -> list[Any]:
    """Values that could stand in its gaps: some of the answers, from the least to the greatest."""
    known = column.dropna().drop_duplicates()
    if known.dtype.kind in "iufmM":
        known = known.sort_values()
    return known.iloc[np.linspace(0, len(known) - 1, min(len(known), 12)).astype(int)].tolist()


def _minds_gaps(function: Function) -> bool:
    """Whether its author has said what a gap is to mean."""
    return bool(_ON_GAPS & set(getattr(getattr(function, "__code__", None), "co_names", ())))


def decided_by_gaps(function: Function, rows: pd.DataFrame) -> dict[Any, Mask]:
    """By column, the gaps whose true value could have changed the row's result. pandas takes a
    comparison with a gap as false, and passes over it in a sum."""
    found = {}
    for name, gaps in gaps_read(function, rows).items():
        # A nullable type carries the gap through a comparison.
        nullable = _tried(function, rows.assign(**{str(name): rows[name].convert_dtypes()}))
        is_open = np.zeros(len(rows), dtype=bool)
        if nullable is not None and len(nullable) == len(rows):
            is_open = nullable.isna().to_numpy()
        fillers = [] if _minds_gaps(function) else _fillers(rows[name])
        results = [_tried(function, rows.fillna({name: value})) for value in fillers]
        if whole := [own for own in results if own is not None and len(own) == len(rows)]:
            codes = pd.factorize(pd.concat(whole))[0].reshape(len(whole), -1)
            is_open = is_open | (np.ptp(codes, axis=0) > 0)
        found[name] = gaps & is_open
    return found


def values_on_rows(value: Any, rows: pd.DataFrame, argument: str) -> pd.Series:
    """A function's result, or the values themselves, as a column of ``rows``."""
    values = value(own_copy(rows)) if callable(value) else value
    if np.ndim(values) == 0 and not inputs.is_keyed(values):
        return pd.Series([values] * len(rows))
    columns = inputs.columns_of(values, argument)
    if len(columns) != 1:
        raise InputError(f"{argument} gives {len(columns)} columns: it must give one")
    inputs.require_length(columns[0], argument, len(rows), "the sample's rows")
    inputs.require_aligned(**{"the sample's rows": rows, argument: values})
    return columns[0].reset_index(drop=True)


def as_condition(chain: Chain, where: Any, argument: str, rows: Ints) -> tuple[Mask, Mask]:
    """From a boolean column or a function: which of ``rows`` meet it, and for which that is
    unknown."""
    unknown = np.zeros(rows.size, dtype=bool)
    if np.isscalar(where) and not isinstance(where, (bool, np.bool_)):
        column = column_of(chain, where, argument, rows)
    else:
        table = rows_of(chain)
        places = np.searchsorted(chain.active, rows)
        column = values_on_rows(where, table, argument).iloc[places]
        for gaps in decided_by_gaps(where, table).values() if callable(where) else ():
            unknown |= gaps[places]
    column = inputs.without_blanks(column)
    gaps = column.isna().to_numpy()
    known = column[~gaps] if gaps.any() else column
    if column.dtype.kind != "b" and not known.isin([0, 1]).all():
        raise InputError(
            f"{argument} has {known[~known.isin([0, 1])].tolist()[0]!r}, but it must be "
            "true or false: pass a function such as lambda rows: rows.status == 'employed'"
        )
    is_met = np.zeros(rows.size, dtype=bool)
    is_met[~gaps] = known.to_numpy().astype(bool)
    return is_met, unknown | gaps


def known_condition(chain: Chain, where: Any, argument: str, rows: Ints) -> Mask:
    """The same for a condition that must be known."""
    is_met, is_unknown = as_condition(chain, where, argument, rows)
    if is_unknown.any():
        raise InputError(
            f"{argument}, or a column that it compares, is missing for {is_unknown.sum()} units, "
            f"such as the id {chain.name_of(rows[is_unknown.argmax()])!r}: impute that first"
        )
    return is_met


def _slope(function: Function, rows: pd.DataFrame, name: Any) -> Floats | None:
    """Each row's derivative by the column ``name``; None if the function is not linear in it."""
    if rows[name].dtype.kind not in "iuf":
        return None
    step = rows[name].std() or 1.0
    results = [_tried(function, rows.assign(**{name: rows[name] + k * step})) for k in (-1, 0, 1)]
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
    whole = _tried(function, rows)
    for name in used:
        flags = [f"{own}_imputed" for own in chain.with_origins([name]) if own in chain.imputed]
        is_imputed = rows.filter(flags).any(axis=1).to_numpy()
        for value in _fillers(rows[name])[::5] if is_imputed.any() else ():
            changed = rows.copy(deep=False)
            changed[name] = rows[name].mask(is_imputed, value)
            result = _tried(function, changed)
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
