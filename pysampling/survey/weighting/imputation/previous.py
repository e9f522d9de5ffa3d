"""Joining an earlier wave's values to a sample, with the errors of those that were imputed."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Ints

from .... import inputs
from ...._lazy import pd
from ...._linear import indicator_matrix, scale_rows
from ....errors import ApproximationWarning, InputError, warn
from ...chain import Chain, ids_of, require_unique
from ...columns import column_of
from ...joining import positions
from ...rows import spread
from ...selection.drawing import RESERVED
from ...selection.frame_numbers import are_names
from ...values.alternatives import as_floats, holds_amounts
from ...values.carried import CarriedOver
from ...values.roles import Imputation
from .earlier_errors import EarlierErrors
from .joint_errors import JointErrors


def _earlier_rows(chain: Chain, earlier: Chain) -> Ints:
    """For each row, that of its unit in the ``earlier`` wave; -1 unless it counted there."""
    ids, known = ids_of(chain.table, chain.id), ids_of(earlier.table, earlier.id)
    is_named = all(of.id or are_names(of.table.index) for of in (chain, earlier))
    if not (is_named or (chain.links[0] is earlier.links[0] and ids.equals(known))):
        raise InputError("with_previous pairs the units by id: name the id column of both samples")
    if sorted(map(str, ids.names)) != sorted(map(str, known.names)):
        raise InputError(
            f"the sample names its units by {list(ids.names)}, and previous by "
            f"{list(known.names)}: give both the same id"
        )
    known = known.reorder_levels(ids.names) if ids.nlevels > 1 else known
    for index, what in (ids, "the sample"), (known, "previous"):
        require_unique(index, what, "name in id the columns that tell its rows apart")
    later = positions(known, ids, "previous")
    counted = earlier.in_scope[later[earlier.in_scope] >= 0]
    if counted.size == 0:
        raise InputError(
            f"previous has no respondent among the sample's units: it has ids such as "
            f"{known[:3].tolist()}, and the sample {ids[:3].tolist()}"
        )
    rows = np.full(len(ids), -1)
    rows[later[counted]] = counted
    return rows


def _link(
    chain: Chain, name: Any, sources: dict[Any, Any], joint: JointErrors, rows: Ints
) -> CarriedOver:
    """``sources`` has the earlier column of each carried one, and ``rows`` each earlier row."""
    errors, has_value = joint.errors[sources[name]], chain.table[name].notna().to_numpy()
    taken = indicator_matrix(rows.clip(min=0), has_value * 1.0, errors.is_gap.size)
    exposures, standardised = errors.of_respondents()
    marks, inherited = joint.lineage(sources[name])
    inherited = taken @ inherited
    inherited.eliminate_zeros()
    lasting = np.unique(inherited.indices)
    # A table of the column itself is checked against the groups of its first rule.
    groups = [term for term in errors.links[0].using[:1] if isinstance(term, tuple)]
    groups = [term for term in groups if {*term} <= {*chain.table}]
    related = [
        column
        for column in errors.links[0].related_amounts[1:]
        if all(column in link.related_amounts for link in errors.links)
    ]
    return CarriedOver(
        columns=[name, *(column for term in groups for column in term)],
        using=groups,
        before=chain.weights,
        has_value=has_value,
        is_imputed=has_value & errors.is_gap[rows],
        shares=taken @ scale_rows(errors.members, errors.shares),
        influences=taken @ errors.influences(),
        exposures=taken @ exposures,
        deviations=taken @ errors.deviations,
        standardised=np.where(has_value, standardised[rows], np.nan),
        stand_ins=np.where(has_value, errors.stand_ins[rows], 1),
        marks=[marks[k] for k in lasting],
        inherited=inherited[:, lasting],
        ancestors=errors.ancestors(),
        position=max(
            (link.position for link in errors.chain.of_kind(CarriedOver)),
            default=joint.earlier.links.index(errors.links[0]),
        ),
        correlations={
            other: np.where(has_value, joint.correlations(sources[name], source)[rows], np.nan)
            for other, source in sources.items()
            if other != name and other in chain.imputed
        },
        earlier_columns=[*related, *(new for new, source in sources.items() if source in related)],
    )


def _column(earlier: Chain, source: Any, argument: str) -> pd.Series:
    every = np.arange(len(earlier.table))
    return inputs.without_blanks(column_of(earlier, source, argument, every))


def _errors_of(earlier: Chain, source: Any) -> EarlierErrors | None:
    """None if the column has no imputed value, or none whose errors can be followed."""
    origins = {*earlier.with_origins([source])} & {*earlier.imputed}
    if origins - {source}:
        raise InputError(
            f"{source!r} was computed from the imputed columns {sorted(origins, key=str)}: bring "
            "those over, and compute it from them with assign"
        )
    if not origins:
        return None
    earlier, column = earlier.for_columns([source]), _column(earlier, source, "previous")
    links = [link for link in earlier.of_kind(Imputation) if link.imputed_column == source]
    is_followed = all(link.values_jacobian and link.gaps.size == len(column) for link in links)
    if is_followed and holds_amounts(column) and earlier.has_slopes(source):
        return EarlierErrors(earlier, source, as_floats(column), links)
    warn(
        f"the imputed values of {source!r} count as known in the new wave, so standard errors "
        "that rest on them are too low. To carry their errors over, impute a numeric column "
        "with method=, after the last stage or phase of sampling",
        ApproximationWarning,
    )
    return None


def _carried_before(chain: Chain, earlier: Chain) -> dict[Any, Any]:
    """The source of each column that another call has brought from the same wave."""
    if not (carried := chain.of_kind(CarriedOver)):
        return {}
    imputations = earlier.of_kind(Imputation)
    sources = {link.mark: link.imputed_column for link in imputations if link.values_jacobian}
    return {
        link.imputed_column: sources[link.ancestors[0]]
        for link in carried
        if link.ancestors[0] in sources and link.gaps.size == len(chain.table)
    }


def with_previous(chain: Chain, earlier: Chain, columns: dict[str, Any]) -> Chain:
    """See :meth:`Sample.with_previous`."""
    if not columns:
        raise InputError("name each column, as in with_previous(last_quarter, last_sales='sales')")
    earlier.require_ready("take values from it")
    rows, earlier = _earlier_rows(chain, earlier), earlier.unwinsorized
    sources = _carried_before(chain, earlier)
    for name, source in columns.items():
        if name in chain.table or name in RESERVED or name in chain.plausible:
            raise InputError(f"the sample has a column {name!r} already: choose another name")
        if not np.isscalar(source):
            raise InputError(f"{name} must name one column of previous, not {source!r:.60}")
        table = chain.table.copy(deep=False)
        table[name] = spread(_column(earlier, source, name), rows)
        has_value = table[name].notna().to_numpy()
        imputed = has_value & earlier.imputed_rows(source)[rows]
        counts = np.count_nonzero(np.array([has_value, imputed]) & chain.is_active, axis=1)
        note = f"previous wave: {counts[0]:,} values of {source!s} as {name}; {counts[1]:,} imputed"
        chain = chain.with_table(table, history=(*chain.history, note))
        if imputed.any():
            sources[name] = source
    errors = {
        s: found for s in dict.fromkeys(sources.values()) if (found := _errors_of(earlier, s))
    }
    sources = {name: source for name, source in sources.items() if source in errors}
    if new := [name for name in columns if name in sources]:
        joint = JointErrors(earlier, errors)
        for name in new:
            chain = chain.then(_link(chain, name, sources, joint, rows))
    return chain
