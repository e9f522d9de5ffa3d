"""Conditions on a sample's rows, such as ``where``."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np

from rcompat.arrays import Ints, Mask

from .. import inputs
from .._lazy import pd
from ..errors import InputError
from ..typing import Column, Values
from .chain import Chain
from .columns import column_of, plausible_error
from .gaps_in_functions import decided_by_gaps
from .rows import rows_of
from .user_functions import Function, columns_used, values_on_rows

#: A boolean column, a function of the rows, or its values.
Condition: TypeAlias = Column | Function | Values


def as_flags(column: pd.Series, argument: str, example: str) -> tuple[Mask, Mask]:
    """Which values are true, and which are gaps. The ``example`` is a function to advise."""
    column = inputs.without_blanks(column)
    gaps = column.isna().to_numpy()
    known = column[~gaps] if gaps.any() else column
    if column.dtype.kind != "b" and not known.isin([0, 1]).all():
        raise InputError(
            f"{argument} has {known[~known.isin([0, 1])].tolist()[0]!r}, but it must be "
            f"true or false: pass a function such as {example}"
        )
    is_true = np.zeros(gaps.size, dtype=bool)
    is_true[~gaps] = known.to_numpy().astype(bool)
    return is_true, gaps


def refuse_plausible_values(chain: Chain, rule: Any, argument: str) -> None:
    """A step is done once, so its function cannot read a name that stands for several columns."""
    if chain.plausible and callable(rule):
        rows = rows_of(chain)
        firsts = {name: rows[columns[0]] for name, columns in chain.plausible.items()}
        for name in columns_used(rule, rows.assign(**firsts), [*firsts]):
            raise plausible_error(chain, name, argument)


def as_condition(chain: Chain, where: Any, argument: str, rows: Ints) -> tuple[Mask, Mask]:
    """From a boolean column or a function: which of ``rows`` meet it, and for which that is
    unknown."""
    unknown = np.zeros(rows.size, dtype=bool)
    if np.isscalar(where) and not isinstance(where, (bool, np.bool_)):
        column = column_of(chain, where, argument, rows)
    else:
        refuse_plausible_values(chain, where, argument)
        table = rows_of(chain)
        places = np.searchsorted(chain.active, rows)
        column = values_on_rows(where, table, argument).iloc[places]
        for gaps in decided_by_gaps(where, table).values() if callable(where) else ():
            unknown |= gaps[places]
    is_met, gaps = as_flags(column, argument, "lambda rows: rows.status == 'employed'")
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
