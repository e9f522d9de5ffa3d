"""The arguments of an imputation, and the choice of its method."""

from __future__ import annotations

from functools import partial
from typing import Any, get_args

import numpy as np

from rcompat import Rng
from rcompat.arrays import Ints

from .... import inputs
from ...._lazy import pd
from ....errors import InputError
from ...chain import Chain, as_names
from ...columns import column_of
from ...conditions import known_condition
from ...rows import rows_of
from ...user_functions import columns_used
from . import amounts, cascade, rules
from .amounts_link import require_spread, require_whole
from .categories import impute_categories
from .relations import columns_in


def _as_table(rule: Any, rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(rule(rows))


def _deciding(chain: Chain, conditions: list[Any]) -> list[Any]:
    """The columns with imputed values that decide who was asked, or what a gap may be."""
    candidates = [*filter(chain.hangs_on_imputation, chain.table)]
    found: list[Any] = []
    for rule in (rule for rule in conditions if rule is not None and candidates):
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


def _require_predictors(chain: Chain, using: list[Any], rows: Ints) -> None:
    for name in (name for term in using for name in columns_in(term)):
        gaps = rows[column_of(chain, name, "using", rows).isna().to_numpy()]
        if gaps.size:
            raise InputError(
                f"using names {name!r}, which is missing for {gaps.size} units, such as the id "
                f"{chain.name_of(gaps[0])!r}: impute it first, or pass rest='leave' and fill "
                "their gaps by a further rule"
            )


def impute(
    chain: Chain,
    y: Any,
    using: list[Any],
    method: Any,
    by: Any,
    where: Any,
    options: tuple[Any, Any, Any],
    rest: Any,
    rng: Rng,
) -> Chain:
    """See :meth:`Sample.impute`. ``options`` are ``allowed``, ``distance`` and ``bounds``."""
    chain.require_ready("impute")
    groups = as_names(by)
    used = [*groups, *(name for term in using for name in columns_in(term))]
    if not isinstance(y, (str, int)) or y in used:
        raise InputError(f"y must name one column that is not among using or by, not {y!r:.60}")
    leaves_rest = inputs.as_choice(rest, "rest", get_args(cascade.Rest)) == "leave"
    cascade.require_open(chain, y, leaves_rest)
    require_whole(chain, [y, *used], "impute it or from it")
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
    if (leaves_rest or y in chain.unfinished) and (method is None or inputs.holds_labels(column)):
        raise InputError(
            f"a cascade of rules is for amounts: give each rule of {y!r} a method, or impute its "
            "categories in one call"
        )
    if method is None:
        terms = [*using, tuple(groups)] if groups else using
        return impute_categories(chain, column, rows, terms, [y, *used], options, rng)
    method = inputs.as_choice(method, "method", get_args(amounts.AmountMethod))
    if options[0] is not None or options[1] != "response" or options[2] is not None:
        raise InputError("allowed, distance and bounds are for categories: leave out method")
    rules.require_using(method, using)
    if not leaves_rest:
        _require_predictors(chain, using, rows[~cascade.filled_rows(chain, y)[rows]])
    rule = rules.Rule(method, using, groups, leaves_rest)
    return rules.impute_amount(chain, column, rows, rule, [y, *used], rng)
