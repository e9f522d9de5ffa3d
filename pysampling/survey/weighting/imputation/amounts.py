"""Filling the gaps of an amount within groups: by the mean, a ratio, a regression or a donor."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from rcompat import Rng, borrow
from rcompat.arrays import Floats, Ints, Mask
from rcompat.twister import uniforms

from .... import inputs
from ...._lazy import pd, sparse
from ...._linear import whitener
from ....errors import ApproximationWarning, InfeasibleError, InputError, warn
from ...chain import Chain
from ...columns import as_numbers, cells_of, complete_column
from .amounts_link import Donating, Predicting
from .relations import model_of

AmountMethod = Literal["mean", "ratio", "regression", "donor"]
#: With fewer respondents than this, and more gaps, a group's variance is hardly known.
_FEW = 5


@dataclass(frozen=True, eq=False)
class Gaps:
    """The column ``name`` on the ``rows`` that should have a value, in their groups."""

    chain: Chain
    name: Any
    column: pd.Series
    rows: Ints
    groups: inputs.Groups

    @cached_property
    def is_gap(self) -> Mask:
        """For each of ``rows``."""
        return self.column.isna().to_numpy()[self.rows]

    def widened(self, values: Any) -> Any:
        """From ``rows`` to all rows, with zeros."""
        whole = np.zeros(len(self.column), dtype=values.dtype)
        whole[self.rows] = values
        return whole

    def require_respondents(self, least: Any) -> None:
        """In each group that has a gap: ``least``, which may differ by group."""
        lacking = np.bincount(self.groups.codes, self.is_gap)
        observed = self.groups.sizes - lacking
        if (is_short := (lacking > 0) & (observed < least)).any():
            raise InfeasibleError(
                f"{self.name!r} has too few answers to show a variance{self._in(is_short)}: this "
                f"method needs {np.max(least)}. Merge groups, or choose a simpler method"
            )
        if (is_thin := (observed < _FEW) & (lacking > observed)).any():
            warn(
                f"{self.name!r} has more gaps than its few answers{self._in(is_thin)}, so the "
                "standard errors are unreliable: merge groups",
                ApproximationWarning,
            )

    def _in(self, which: Mask) -> str:
        if len(self.groups) == 1:
            return ""
        return f" in the groups {self.groups.labels[which][:10].tolist()} of by"


def _predictors(gaps: Gaps, method: str, using: list[Any]) -> tuple[Floats, Floats]:
    """The model's columns, and the variance of its errors up to a factor."""
    chain = gaps.chain
    ones = np.ones(gaps.rows.size)
    if method == "mean":
        return ones[:, None], ones
    if method == "regression":
        return inputs.as_numeric_columns(model_of(chain, using, gaps.rows), "using"), ones
    column = complete_column(chain, using[0], "using", gaps.rows)
    x = as_numbers(chain, column, gaps.rows, "using", "put it in by")
    if x.min() < 0:
        raise InputError(
            f"using names {using[0]!r}, which is {x.min():g} for the id "
            f"{chain.name_of(gaps.rows[x.argmin()])!r}: a ratio needs 0 or more. Use 'regression'"
        )
    return x[:, None], x


def _fit(
    x: Floats, scales: Floats, y: Floats, weights: Floats, is_gap: Mask, is_ratio: bool
) -> tuple[Floats, Floats, Floats, Floats]:
    """For one group: the predictions, e, c e, and c² e² or σ². The fit solves Σ w t e = 0 over the
    respondents, with t = 1 for a ratio and t = x otherwise."""
    own = weights * ~is_gap
    if is_ratio:
        basis = x / (own @ x)
        terms = np.ones_like(x)
    else:
        basis = terms = x @ whitener(x, own)
    predictions = basis @ (terms.T @ (own * y))
    residuals = np.where(is_gap, 0, y - predictions)
    c = terms @ (basis.T @ (weights * is_gap))
    leverages = (own * (basis * terms).sum(axis=1)).clip(max=0.9)
    # As for a response group, whose chance would be p = 1 / (1 + c).
    chances = 1 / (1 + c).clip(min=1)
    factors = (1 + c) * np.sqrt((1 - chances * leverages) / (1 - leverages))
    squares = residuals**2 / (1 - leverages)
    spreads = scales * (own @ squares) / (own @ scales)
    return (
        predictions,
        residuals,
        (factors - 1) * residuals,
        np.where(is_gap, spreads, c**2 * squares),
    )


def _require_covered(gaps: Gaps, x: Floats, members: Ints) -> None:
    """The respondents must have whatever the gaps of their group have."""
    observed = np.where(gaps.is_gap[members], 0.0, 1.0)
    if whitener(x, observed).shape[1] < whitener(x, np.ones(members.size)).shape[1]:
        row = gaps.rows[members[observed.argmin()]]
        raise InfeasibleError(
            f"using has a level or a size among the gaps of {gaps.name!r} that no respondent has, "
            f"in the group of the id {gaps.chain.name_of(row)!r}: merge levels or groups"
        )


def predicted(
    gaps: Gaps, method: str, using: list[Any], terms: list[Any], columns: list[Any]
) -> tuple[Any, Predicting]:
    """The filled column and its link."""
    chain = gaps.chain
    is_gap = gaps.is_gap
    observed = gaps.rows[~is_gap]
    y = np.zeros(gaps.rows.size)
    y[~is_gap] = as_numbers(
        chain, gaps.column.take(observed), observed, "y", "leave out method, or use 'donor'"
    )
    x, scales = _predictors(gaps, method, using)
    spanning = np.column_stack([np.ones(y.size), x]) if method == "ratio" else x
    members = gaps.groups.members()
    gaps.require_respondents([np.linalg.matrix_rank(spanning[own]) + 1 for own in members])
    parts = np.zeros((4, y.size))
    for own in members:
        if is_gap[own].any():
            _require_covered(gaps, x[own], own)
            weights = chain.weights[gaps.rows[own]]
            parts[:, own] = _fit(
                x[own], scales[own], y[own], weights, is_gap[own], method == "ratio"
            )
    if (negative := is_gap & (parts[0] < 0)).any() and y.min() >= 0:
        warn(
            f"{np.count_nonzero(negative)} imputed values of {gaps.name!r} are negative, though no "
            "answer is: method='ratio' or 'donor' avoids that",
            ApproximationWarning,
        )
    filled = (
        pd.to_numeric(gaps.column, errors="coerce").to_numpy(np.float64, na_value=np.nan).copy()
    )
    filled[gaps.rows[is_gap]] = parts[0, is_gap]
    width = spanning.shape[1]
    places = (
        np.repeat(gaps.rows, width),
        (gaps.groups.codes[:, None] * width + np.arange(width)).ravel(),
    )
    link = Predicting(
        columns=columns,
        using=terms,
        before=chain.weights,
        groups=gaps.widened(gaps.groups.codes),
        is_observed=gaps.widened(~is_gap),
        is_imputed=gaps.widened(is_gap),
        model=sparse.csr_matrix((spanning.ravel(), places), (filled.size, len(members) * width)),
        values=gaps.widened(y),
        residuals=gaps.widened(parts[1]),
        influence=gaps.widened(parts[2]),
        squares=gaps.widened(parts[3]),
    )
    return filled, link


def donated(gaps: Gaps, terms: list[Any], columns: list[Any], rng: Rng) -> tuple[Any, Donating]:
    """Each gap draws a respondent of its group, with a chance in proportion to the weight."""
    gaps.require_respondents(2)
    is_gap = gaps.is_gap
    codes = gaps.groups.codes
    pool = gaps.groups.order[~is_gap[gaps.groups.order]]
    running = np.append(0, np.cumsum(gaps.chain.weights[gaps.rows[pool]]))
    starts = np.searchsorted(codes[pool], codes[is_gap])
    ends = np.searchsorted(codes[pool], codes[is_gap], "right")
    with borrow(rng) as state:
        points = running[starts] + uniforms(state, starts.size) * (running[ends] - running[starts])
    donors = gaps.rows[pool[(np.searchsorted(running, points) - 1).clip(starts, ends - 1)]]
    sources = np.arange(len(gaps.column))
    sources[gaps.rows[is_gap]] = donors
    link = Donating(
        columns=columns,
        using=terms,
        before=gaps.chain.weights,
        groups=gaps.widened(codes),
        is_observed=gaps.widened(~is_gap),
        is_imputed=gaps.widened(is_gap),
        donors=donors,
    )
    return gaps.column.array.take(sources), link


def require_using(method: str, using: list[Any]) -> None:
    """Each method takes its own number of columns."""
    if method in ("mean", "donor") and using:
        raise InputError(f"method={method!r} has no use for using: name the groups in by")
    if method == "ratio" and (len(using) != 1 or not np.isscalar(using[0])):
        raise InputError("method='ratio' needs one column in using, to which y is proportional")
    if method == "regression" and not using:
        raise InputError("method='regression' needs the columns of using")


def impute_amount(
    chain: Chain,
    column: pd.Series,
    rows: Ints,
    method: str,
    using: list[Any],
    by: list[Any],
    columns: list[Any],
    rng: Rng,
) -> Chain:
    """The chain with the gaps of ``columns[0]`` filled on ``rows``, and a link if it had any."""
    name = columns[0]
    gaps = Gaps(chain, name, column, rows, cells_of(chain, by, "by", rows))
    inputs.warn_of_lookalikes(gaps.groups.labels, "by")
    terms = [tuple(by), *using] if by else using
    link: Predicting | Donating
    if method == "donor":
        filled, link = donated(gaps, terms, columns, rng)
    else:
        filled, link = predicted(gaps, method, using, terms, columns)
    table = chain.table.copy(deep=False)
    table[name] = filled
    table[f"{name}_imputed"] = link.is_imputed
    note = f"imputation: {link.is_imputed.sum():,} of {rows.size:,} values of {name}, by {method}"
    if using:
        note += f" on {', '.join(map(str, using))}"
    if by:
        note += f", in {len(gaps.groups):,} groups of {', '.join(map(str, by))}"
    if not link.is_imputed.any():
        return replace(chain, table=table, history=(*chain.history, note))
    return chain.then(link, note, table=table)
