"""The sum of a column over each household or other unit, on each of its rows."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Ints

from ... import inputs
from ..._lazy import pd
from ..._linear import indicator_matrix
from ...errors import ApproximationWarning, InputError, warn
from ..chain import Chain
from ..columns import as_numbers, column_of
from ..values.alternatives import holds_amounts
from ..values.derived import Derived
from .derivation import require_free, with_values
from .lost_clusters import units_of


def _is_parted(units: Ints, parts: Ints) -> Any:
    """For each row, whether its unit lies in several ``parts``."""
    example = np.empty(units.max() + 1, dtype=parts.dtype)
    example[units] = parts
    return np.bincount(units, parts != example[units])[units] > 0


def _warn_of_parted_units(chain: Chain, units: Ints, names: list[Any]) -> None:
    """The sum is over the sample's rows, so chance must have taken or left each unit whole."""
    if (is_parted := _is_parted(units, chain.is_active * 1) & chain.is_active).any():
        warn(
            f"{np.unique(units[is_parted]).size} units of {names} have lost a row to nonresponse, "
            f"such as that of the id {chain.name_of(is_parted.argmax())!r}, so their sums are too "
            "low. Treat that as item nonresponse: keep such a row among the answers with whatever "
            "is known of it, and impute the rest",
            ApproximationWarning,
        )
    for stage, of_rows in zip(chain.stages, chain.lineage, strict=True):
        if (is_parted := _is_parted(units, of_rows) & stage.is_random[of_rows]).any():
            warn(
                f"the design drew the rows of a unit of {names} separately, as for the id "
                f"{chain.name_of(is_parted.argmax())!r}, so a sum may lack members. If each unit "
                "was taken whole, name it as the design's cluster. If its labels repeat from one "
                "cluster to the next, name the cluster's column in unit too",
                ApproximationWarning,
            )
            return


def sum_within(chain: Chain, names: list[Any], columns: dict[str, Any]) -> Chain:
    """See :meth:`Sample.sum_within`."""
    chain.require_ready("add up")
    if not names or not columns:
        raise InputError("name the unit and each sum, as in sum_within('home', home_income='wage')")
    units = units_of(chain, names)
    _warn_of_parted_units(chain, units, names)
    counts = np.zeros(units.size)
    counts[chain.in_scope] = 1
    for name, source in columns.items():
        require_free(chain, name)
        if not np.isscalar(source):
            raise InputError(f"{name} must name one column to add up, not {source!r:.60}")
        column = inputs.without_blanks(column_of(chain, source, name, chain.in_scope))
        is_known = column.notna().to_numpy()
        rows = chain.in_scope[is_known]
        values = np.where(counts, np.nan, 0.0)
        values[rows] = as_numbers(chain, column[is_known], rows, name, "assign an indicator first")
        link = Derived(name, [], {})
        if chain.hangs_on_imputation(source):
            if not holds_amounts(chain.table[source]):
                raise InputError(f"{name} names {source!r}, which mixes types: make it numeric")
            cells = float(np.square(np.bincount(units)).sum())
            inputs.require_memory(24 * cells, f"the variance of {name!r}", "take a total by domain")
            members = indicator_matrix(units, counts, int(units.max()) + 1)
            link = Derived(name, [source], {source: (members @ members.T).tocsr()}, joins_rows=True)
        sums = np.bincount(units, values)[units]
        chain = with_values(chain, pd.Series(sums[chain.active]), link)
    return chain
