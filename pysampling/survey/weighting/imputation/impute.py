"""The arguments of an imputation, and the choice of its method."""

from __future__ import annotations

from functools import partial
from typing import Any, get_args

import numpy as np

from rcompat import Rng

from .... import inputs
from ...._lazy import pd
from ....errors import InputError
from ...chain import Chain, as_names
from ...columns import column_of
from ...conditions import known_condition
from ...rows import rows_of
from ...user_functions import columns_used
from . import amounts
from .amounts_link import require_spread
from .categories import impute_categories
from .relations import columns_in


def _as_table(rule: Any, rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(rule(rows))


def _deciding(chain: Chain, rules: list[Any]) -> list[Any]:
    """The columns with imputed values that decide who was asked, or what a gap may be."""
    candidates = [*filter(chain.hangs_on_imputation, chain.table)]
    found: list[Any] = []
    for rule in (rule for rule in rules if rule is not None and candidates):
        rows = rows_of(chain)
        if np.isscalar(rule):
            found += [name for name in candidates if name == rule]
        elif callable(rule):
            found += columns_used(partial(_as_table, rule), rows, candidates)
        else:  # values tell their source only by following it
            flags = pd.DataFrame(rule).reset_index(drop=True)
            found += [name for name in candidates if _follows(flags, rows[name])]
    return list(dict.fromkeys(found))


def _follows(flags: pd.DataFrame, column: pd.Series) -> bool:
    """Whether some column of ``flags`` varies, but not among the rows with one label."""
    codes, labels = pd.factorize(column)
    if len(flags) != len(column) or len(labels) > len(column) / 2:
        return False
    return bool(((flags.groupby(codes).nunique().max() == 1) & (flags.nunique() > 1)).any())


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
    used += [name for name in _deciding(chain, [where, options[0]]) if name not in (y, *used)]
    if method is None:
        terms = [*using, tuple(groups)] if groups else using
        return impute_categories(chain, column, rows, terms, [y, *used], options, rng)
    method = inputs.as_choice(method, "method", get_args(amounts.AmountMethod))
    if options[0] is not None or options[1] != "response" or options[2] is not None:
        raise InputError("allowed, distance and bounds are for categories: leave out method")
    amounts.require_using(method, using)
    return amounts.impute_amount(chain, column, rows, method, using, groups, [y, *used], rng)
