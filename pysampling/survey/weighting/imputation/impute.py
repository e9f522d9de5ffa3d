"""The arguments of an imputation, and the choice of its method."""

from __future__ import annotations

from typing import Any, get_args

import numpy as np

from rcompat import Rng

from .... import inputs
from ....errors import InputError
from ...chain import Chain, as_names
from ...columns import column_of
from ...conditions import known_condition
from . import amounts
from .amounts_link import require_spread
from .categories import impute_categories
from .relations import columns_in


def impute(
    chain: Chain,
    y: Any,
    using: list[Any],
    method: Any,
    by: Any,
    where: Any,
    options: tuple[Any, Any, Any],
    rng: Rng,
) -> Chain:
    """See :meth:`Sample.impute`. ``options`` are ``allowed``, ``distance`` and ``bounds``."""
    chain.require_ready("impute")
    groups = as_names(by)
    used = [*groups, *(name for term in using for name in columns_in(term))]
    if not isinstance(y, (str, int)) or y in used:
        raise InputError(f"y must name one column that is not among using or by, not {y!r:.60}")
    if (flag := f"{y}_imputed") in chain.table:
        raise InputError(f"the sample has a column {flag!r} already: impute {y!r} once")
    followed = amounts.followed_predictors(chain, method, using, groups)
    others = [name for name in used if name not in followed]
    require_spread(chain, others, "impute from it other than by a ratio or a regression on itself")
    rows = chain.in_scope
    if where is not None:
        rows = rows[known_condition(chain, where, "where", rows)]
    if rows.size == 0:
        raise InputError("no unit is in scope and meets where, so there is nothing to impute")
    if chain.weights[rows].min() <= 0:
        raise InputError("the calibration left weights of 0 or less: impute first, or give bounds")
    column = inputs.without_blanks(column_of(chain, y, "y", np.arange(len(chain.table))))
    if method is None:
        terms = [*using, tuple(groups)] if groups else using
        return impute_categories(chain, column, rows, terms, [y, *used], options, rng)
    method = inputs.as_choice(method, "method", get_args(amounts.AmountMethod))
    if options[0] is not None or options[1] != "response" or options[2] is not None:
        raise InputError("allowed, distance and bounds are for categories: leave out method")
    amounts.require_using(method, using)
    return amounts.impute_amount(chain, column, rows, method, using, groups, [y, *used], rng)
