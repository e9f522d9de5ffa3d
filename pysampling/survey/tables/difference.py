"""The differences between groups, and the t test that any contrast of figures has."""

from __future__ import annotations

import itertools
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd, special
from ...errors import InputError
from ...variance.intervals import t_quantile
from ...variance.quadratic import Combinations
from ..estimates.cells import require_few_cells
from ..estimates.domains import Domains
from ..estimates.subpopulation import Subpopulation
from ..figures.figure import Estimate, TableColumns
from ..linearisation.degrees_of_freedom import Degrees
from .layout import Layout
from .quality import of_contrast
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


class _Pairs(NamedTuple):
    """Each group but the first, in each domain that has it or the first. ``later`` and ``first``
    are their positions among the ``cells``, or -1."""

    domains: Domains
    cells: Domains
    domain: Ints
    group: Ints
    later: Ints
    first: Ints

    @classmethod
    def of(cls, domains: Domains, between: Any, groups: inputs.Groups) -> _Pairs:
        require_few_cells(len(domains.groups), len(groups) - 1)
        cells, places = domains.split(between, groups)
        domain, group = np.nonzero((places[:, 1:] >= 0) | (places[:, :1] >= 0))
        return cls(domains, cells, domain, group + 1, places[domain, group + 1], places[domain, 0])

    def of_sides(self, values: Any, absent: float) -> Floats:
        """From a value for each cell: that of the later group, and that of the first."""
        return np.append(values, absent)[[self.later, self.first]]

    @property
    def sums(self) -> Combinations:
        """The differences of the cells' figures."""
        sides = np.array([self.later, self.first])
        factors = (sides >= 0) * np.array([[1.0], [-1.0]])
        return Combinations(np.where(sides >= 0, sides, sides[::-1]), factors)


def _difference(
    pairs: _Pairs, degrees: Degrees, estimate: Estimate, is_total: bool, level: float
) -> TableColumns:
    """As in R's ``svyttest``, it has one degree of freedom less than the two groups together."""
    # A domain that lacks a group has no mean for it, and a total of 0 that shows no variance.
    estimates = pairs.of_sides(estimate.values, 0 if is_total else np.nan)
    errors, own_df = (pairs.of_sides(values, np.nan) for values in estimate.errors[:2])
    terms = pairs.cells.terms(estimate.linearised, estimate.linearised.derivative, pairs.sums)
    variances = sum(term.variances for term in terms)
    steps = pairs.of_sides(estimate.step_variances, 0).sum(axis=0)
    se = np.where(np.isnan(errors).any(axis=0), np.nan, np.sqrt(variances + steps))
    df = (degrees.df(terms, level) - 1).clip(min=1)
    cells, unions = pairs.cells, (pairs.later, pairs.first)
    sizes = cells.weights * estimate.linearised.derivative
    effective = [
        partial(cells.freedom.effective_degrees, v, unions) for v in (cells.weights, sizes)
    ]
    places = np.maximum(*unions)
    cells.warn_of_thin_strata(effective[0], effective[1], places, t_quantile(df, level), level)
    is_too_small = t_quantile(own_df, level) > _TOO_SMALL * t_quantile(df, level)
    pairs.domains.warn(
        pairs.domains.any_of(pairs.domain, (is_too_small & (errors > se / 2)).any(axis=0)),
        "on a group with very few units or clusters, so the confidence interval is too short and "
        "the p-value too small. Merge that group with another",
    )
    counts = pairs.of_sides(pairs.cells.groups.sizes, 0).sum(axis=0)
    sizes = np.abs(estimates).sum(axis=0)
    return with_t_test(estimates[0] - estimates[1], se, df, sizes, level) | {"n": counts}


def differences(
    scope: Subpopulation, wanted: Figures, between: Any, layout: Layout
) -> pd.DataFrame:
    """Each group of the column ``between`` against the first."""
    if not np.isscalar(between) or between in scope.by:
        raise InputError(f"between must name one column that is not in by, not {between!r:.60}")
    table = Table(scope.by, layout.margin)
    for part, figure in itertools.product(layout.scopes(scope), wanted.figures):
        domains = figure.domains(part, {"between": between})
        groups = domains.levels(between, "between")
        if len(groups) < 2:
            raise InputError(f"between names {between!r}, which has one level among these units")
        pairs = _Pairs.of(domains, between, groups)
        degrees = pairs.cells.degrees_of_unions(pairs.later, pairs.first, pairs.group)
        keys, found = [], []
        for key, (estimate,) in figure.side_by_side([pairs.cells], layout.level):
            keys.append(key)
            found.append(_difference(pairs, degrees, estimate, figure.is_total, layout.level))
            if layout.quality:
                found[-1] |= of_contrast(figure, [(estimate, pairs.later), (estimate, pairs.first)])
        # The figure's own keys vary fastest.
        columns = {name: np.column_stack([c[name] for c in found]).ravel() for name in found[0]}
        rows, of_key = np.divmod(np.arange(pairs.group.size * len(keys)), len(keys))
        own_keys = [
            (name, pd.Index([key[k][1] for key in keys], tupleize_cols=False)[of_key])
            for k, (name, _) in enumerate(keys[0])
        ]
        key = (between, groups.labels[pairs.group[rows]]), *own_keys
        table.add(figure.y, domains.index[pairs.domain[rows]], key, columns)
    return table.frame(wanted.are_listed)
