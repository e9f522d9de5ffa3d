"""Gaps that one wave has filled from the values that another had imputed."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from rcompat.arrays import Floats

from ..._lazy import sparse
from ...errors import ApproximationWarning, warn
from ..chain import Chain
from ..values.alternatives import as_floats, holds_amounts
from ..values.carried import CarriedOver
from ..values.roles import Imputation
from .pairs import Pairs, Waves
from .ties import TieOfLastingGaps


def _shares(chain: Chain, link: Imputation) -> Floats:
    return chain.estimator.variances[chain.links.index(link)].remaining.shares[-1]


def lasting_gaps(waves: Waves, links: Sequence[Imputation], rows: Pairs) -> list[TieOfLastingGaps]:
    """Their tie, if one of the ``links`` has carried over what the other imputed."""
    for maker, heir in (0, 1), (1, 0):
        made, carried = links[maker], links[heir]
        if isinstance(carried, CarriedOver) and made.values_jacobian and made.mark in carried.marks:
            places = (rows.before, rows.after)[maker], (rows.before, rows.after)[heir]
            inherited = carried.inherited[:, carried.marks.index(made.mark)].toarray()[places[1], 0]
            shares = [_shares(waves[maker], made), _shares(waves[heir], carried)]
            entries = (
                inherited * rows.carried * np.sqrt(shares[0][places[0]] * shares[1][places[1]])
            )
            matrix = sparse.csr_matrix((entries, places), (shares[0].size, shares[1].size))
            matrix.eliminate_zeros()
            gaps = np.array([rows.before, rows.after])[:, inherited != 0]
            return [TieOfLastingGaps((links[0], links[1]), maker, matrix, gaps)]
    return []


def warn_of_merged_values(waves: Waves, links: Sequence[Imputation], rows: Pairs) -> None:
    """The later wave imputes from a plain column that holds the earlier one's imputed values."""
    before, after = waves
    name = links[0].imputed_column
    are_last = all(link.gaps.size == len(w.table) for link, w in zip(links, waves, strict=True))
    if not (are_last and name in before.table and holds_amounts(before.table[name])):
        return
    is_gap = before.imputed_rows(name)[rows.before]
    values = as_floats(before.table[name])[rows.before[is_gap]]
    rules = [link for link in after.of_kind(Imputation) if link.imputed_column == name]
    for other in dict.fromkeys(other for link in rules for other in link.columns[1:]):
        column = after.table.get(other)
        if column is None or after.hangs_on_imputation(other) or not holds_amounts(column):
            continue
        # A value that is equal by chance would be a round one.
        is_copy = np.isclose(as_floats(column)[rows.after[is_gap]], values, 1e-6, 0)
        if np.count_nonzero(is_copy & (values % 1 != 0)) > values.size / 2:
            warn(
                f"after imputes {name!r} from {other!r}, which holds values that before has "
                "imputed. They count as known, so standard errors of levels are too low, and "
                f"those of changes too high: join them by with_previous(before, {other}={name!r})",
                ApproximationWarning,
            )
