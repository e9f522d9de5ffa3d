"""The differences between groups, and the t test that any contrast of figures has."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Mask

from ..._lazy import pd, special
from ...errors import InputError
from ...variance.intervals import t_quantile
from ..estimates.domains import Domains
from ..estimates.linearised import Part, combined
from ..estimates.subpopulation import Subpopulation
from ..figures.figure import Estimate, TableColumns
from ..link import Link
from .table import Figures, Table

#: A group whose own interval has this many times the t quantile of a difference is too small.
_TOO_SMALL = 1.3
#: Of two figures, what rounding and a calibration's tolerance can leave as their difference.
_ROUNDING = 1e-9


def with_t_test(
    estimates: Floats, se: Floats, df: Floats, sizes: Floats, level: float
) -> TableColumns:
    """The columns of a contrast of figures whose absolute values add up to ``sizes``.

    Where both it and its standard error are no more than rounding error, it has no p-value.
    """
    margins = t_quantile(df, level) * se
    with np.errstate(divide="ignore", invalid="ignore"):
        p = 2 * special.stdtr(df, -np.abs(estimates / se))
    is_rounding = np.maximum(np.abs(estimates), se) <= _ROUNDING * sizes
    limits = {"lower": estimates - margins, "upper": estimates + margins}
    return (
        {"estimate": estimates, "se": se, "df": df}
        | limits
        | {"p": np.where(is_rounding, np.nan, p)}
    )


def _difference(
    pair: Domains, is_later: Mask, sides: list[Estimate], is_total: bool, level: float
) -> TableColumns:
    """In each domain, the figure of the rows that are ``is_later`` less that of the others.

    Its derivative is theirs with those signs. As in R's ``svyttest``, it has one degree of freedom
    less than the two groups together.
    """
    parts = []
    changes: dict[Link, Floats] = {}
    steps = np.zeros(len(pair.groups))
    estimates, errors, degrees = np.full((3, 2, len(pair.groups)), np.nan)
    # A domain that lacks a group has no mean for it, and a total of 0 that shows no variance.
    estimates[:] = 0 if is_total else np.nan
    for k, (sign, rows) in enumerate([(1, is_later), (-1, ~is_later)]):
        present = np.unique(pair.codes[rows])
        signs = np.full(np.count_nonzero(rows), float(sign))
        parts.append(Part(sides[k].linearised, np.flatnonzero(rows), signs))
        estimates[k, present] = sides[k].values
        errors[k, present], degrees[k, present], _ = sides[k].errors
        steps[present] += sides[k].step_variances
        for term in sides[k].errors.terms:
            if term.changes is not None:
                empty = np.zeros((len(pair.groups), term.changes.shape[1]))
                changes.setdefault(term.link, empty)[present] += sign * term.changes
    se, df, terms = pair.errors(combined(estimates[0] - estimates[1], parts, is_later.size), level)
    variances = (
        sum(replace(term, changes=changes.get(term.link)).variances for term in terms)
        if changes
        else se**2
    )
    se = np.where(np.isnan(se + errors.sum(axis=0)), np.nan, np.sqrt(variances + steps))
    df = (df - 1).clip(min=1)
    is_too_small = t_quantile(degrees, level) > _TOO_SMALL * t_quantile(df, level)
    pair.warn(
        (is_too_small & (errors > se / 2)).any(axis=0),
        "on a group with very few units or clusters, so the interval and p are too small",
    )
    sizes = np.abs(estimates).sum(axis=0)
    return with_t_test(estimates[0] - estimates[1], se, df, sizes, level) | {"n": pair.groups.sizes}


def differences(scope: Subpopulation, wanted: Figures, between: Any, level: float) -> pd.DataFrame:
    """Each group of the column ``between`` against the first."""
    if not np.isscalar(between) or between in scope.by:
        raise InputError(f"between must name one column that is not in by, not {between!r:.60}")
    table = Table(scope.by)
    for figure in wanted.figures:
        domains = figure.domains(scope, {"between": between})
        groups = domains.levels(between, "between")
        if len(groups) < 2:
            raise InputError(f"between names {between!r}, which has one level among these units")
        first = domains.among(groups.codes == 0)
        for code, label in enumerate(groups.labels.tolist()[1:], start=1):
            is_in_pair = (groups.codes == 0) | (groups.codes == code)
            pair, is_later = domains.among(is_in_pair), groups.codes[is_in_pair] == code
            for key, sides in figure.side_by_side([pair.among(is_later), first], level):
                columns = _difference(pair, is_later, sides, figure.is_total, level)
                table.add(figure.y, pair.index, ((between, label), *key), columns)
    return table.frame(wanted.are_listed)
