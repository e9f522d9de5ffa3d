"""A cascade of imputation rules: each fills the gaps that it can, and leaves the rest to the next.

Every rule is fitted to true answers alone, so the rules' errors meet only in their respondents.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from rcompat.arrays import Ints, Mask

from .... import inputs
from ...._lazy import pd, sparse
from ....errors import InputError
from ...chain import Chain
from ...columns import column_of
from ...values.derived import Derived
from ...values.roles import Imputation

Rest = Literal["error", "leave"]


def require_open(chain: Chain, name: Any, leaves_rest: bool) -> None:
    """The column has not been imputed, or only by rules that left the rest."""
    if name in chain.unfinished:
        return
    if (flag := f"{name}_imputed") in chain.table:
        raise InputError(
            f"the sample has a column {flag!r} already: impute {name!r} once, or give each rule "
            "but the last rest='leave'"
        )
    if leaves_rest and (column := f"{name}_rule") in chain.table:
        raise InputError(f"the sample has a column {column!r}, which a cascade needs: rename it")


def filled_rows(chain: Chain, name: Any) -> Mask:
    """Those that earlier rules have filled."""
    if name not in chain.unfinished:
        return np.zeros(len(chain.table), dtype=bool)
    return np.asarray(chain.table[f"{name}_imputed"], dtype=bool)


def with_all_of(chain: Chain, names: list[Any], rows: Ints) -> Ints:
    """Those of the ``rows`` that have a value in each of some columns."""
    for name in names:
        column = inputs.without_blanks(column_of(chain, name, "using or by", rows))
        rows = rows[column.notna().to_numpy()]
    return rows


def with_flags(chain: Chain, name: Any, is_filled: Mask, rule: str, leaves_rest: bool) -> Chain:
    """With the columns that tell which gaps were filled and, in a cascade, by which ``rule``."""
    table = chain.table.copy(deep=False)
    table[f"{name}_imputed"] = filled_rows(chain, name) | is_filled
    if leaves_rest or name in chain.unfinished:
        rules = table.get(f"{name}_rule", pd.Series(None, table.index, dtype="string"))
        table[f"{name}_rule"] = rules.mask(is_filled, rule).array
    unfinished = [other for other in chain.unfinished if other != name]
    return replace(chain, table=table, unfinished=(*unfinished, *[name] * leaves_rest))


def then_rule(chain: Chain, link: Imputation) -> Chain:
    """With the ``link``, and with one that merges its values into those of earlier rules."""
    name = link.imputed_column
    number = sum(earlier.imputed_column == name for earlier in chain.links)
    if number == 0:
        return chain.then(link)
    link = replace(link, rule=number)
    # A respondent keeps its slope under each rule, which corrects its residual for its own fit.
    slopes = {
        name: sparse.diags(~link.gaps * 1.0, format="csr"),
        link.made_column: sparse.diags(link.took_part * 1.0, format="csr"),
    }
    rules = [(name, earlier) for earlier in range(number + 1)]
    return chain.then(link).then(Derived(name, [*slopes], slopes, columns=rules))
