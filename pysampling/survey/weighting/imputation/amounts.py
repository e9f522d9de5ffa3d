"""Filling the gaps of an amount within groups: by the mean, a ratio, a regression or a donor."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, NamedTuple

import numpy as np

from rcompat import Rng, borrow
from rcompat.arrays import Floats, Ints, Mask
from rcompat.twister import uniforms

from .... import inputs
from ...._lazy import pd, sparse
from ...._linear import whitener
from ....errors import ApproximationWarning, InfeasibleError, InputError, warn
from ...chain import Chain
from ...columns import as_numbers, complete_column
from ...values.alternatives import as_floats, holds_amounts
from .amounts_link import Fit, Predicting
from .hot_deck import HotDeck
from .relations import model_of

AmountMethod = Literal["mean", "ratio", "regression", "donor"]
#: With fewer respondents than this, and more gaps, a group's variance is hardly known.
FEW = 5
_OR_LEAVE = ", or pass rest='leave' and add a further rule"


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
                f"method needs {np.max(least)}. Merge groups, choose a simpler method{_OR_LEAVE}"
            )
        if (is_thin := (observed < FEW) & (lacking > observed)).any():
            warn(
                f"{self.name!r} has more gaps than its few answers{self._in(is_thin)}, so the "
                "standard errors are unreliable: merge those imputation classes with others",
                ApproximationWarning,
            )

    def _in(self, which: Mask) -> str:
        if len(self.groups) == 1:
            return ""
        return f" in the groups {self.groups.labels[which][:10].tolist()} of by"


def predictors_of(gaps: Gaps, method: str, using: list[Any]) -> tuple[Floats, Floats]:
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
            + _OR_LEAVE
        )
    return x[:, None], x


class _GroupFit(NamedTuple):
    """Arrays have an entry, or a row, for each row of one group."""

    predictions: Floats
    residuals: Floats
    #: c e, and c² e² or σ², for a figure that is the column's total.
    influence: Floats
    squares: Floats
    #: As :class:`Fit` has them.
    corrections: Floats
    deviations: Floats
    standardised: Floats
    basis: Floats
    terms: Floats


def _fit(
    x: Floats,
    scales: Floats,
    y: Floats,
    weights: Floats,
    is_gap: Mask,
    is_answered: Mask,
    is_ratio: bool,
) -> _GroupFit:
    """The fit solves Σ w t e = 0 over the respondents, with t = 1 for a ratio and t = x otherwise.

    The errors' variance comes from the rows that have answered the predictors too.
    """
    counted = weights * ~is_gap
    if is_ratio:
        basis = x / (counted @ x)
        terms = np.ones_like(x)
    else:
        basis = terms = x @ whitener(x, counted)
    predictions = basis @ (terms.T @ (counted * y))
    residuals = np.where(is_gap, 0, y - predictions)
    c = terms @ (basis.T @ (weights * is_gap))
    leverages = (counted * (basis * terms).sum(axis=1)).clip(max=0.9)
    # As for a response group, whose chance would be p = 1 / (1 + c).
    chances = 1 / (1 + c).clip(min=1)
    corrections = np.sqrt((1 - chances * leverages) / (1 - leverages))
    errors = residuals / np.sqrt(1 - leverages)
    is_seen = is_answered if np.count_nonzero(is_answered * scales) >= 2 else ~is_gap
    deviations = np.sqrt(
        scales * ((weights * is_seen) @ errors**2) / ((weights * is_seen) @ scales)
    )
    # A ratio's model gives a unit of size 0 no error, though it may have one.
    deviations = np.where((deviations == 0) & ~is_gap, np.abs(errors), deviations)
    return _GroupFit(
        predictions=predictions,
        residuals=residuals,
        influence=((1 + c) * corrections - 1) * residuals,
        squares=np.where(is_gap, deviations, c * errors) ** 2,
        corrections=corrections,
        deviations=deviations,
        standardised=np.divide(
            errors, deviations, out=np.full(y.size, np.nan), where=is_seen & (deviations > 0)
        ),
        basis=basis,
        terms=terms,
    )


def _imputed_predictors(gaps: Gaps, names: list[Any], x: Floats) -> tuple[dict[Any, int], Mask]:
    """Their columns in ``x``, and the rows on which all of them were answered."""
    chain = gaps.chain
    places, is_answered = {}, ~gaps.is_gap
    for name in names:
        values = as_floats(chain.table[name])[gaps.rows]
        places[name] = int(np.argmax((x == values[:, None]).all(axis=0)))
        is_answered &= ~chain.imputed_rows(name)[gaps.rows]
    return places, is_answered


def followed_predictors(chain: Chain, method: Any, using: list[Any], by: list[Any]) -> list[Any]:
    """Those that hang on an imputation, and whose variance a prediction follows by its slope."""
    crossed = [*by, *(name for term in using if not np.isscalar(term) for name in term)]
    return [
        name
        for name in (using if method in ("ratio", "regression") else ())
        if np.isscalar(name) and name not in crossed and chain.hangs_on_imputation(name)
        if holds_amounts(chain.table[name]) and chain.has_slopes(name)
    ]


def _in_group_columns(gaps: Gaps, matrix: Floats) -> Any:
    """Sparse, on all rows, with a set of columns for each group."""
    width = matrix.shape[1]
    columns = gaps.groups.codes[:, None] * width + np.arange(width)
    places = np.repeat(gaps.rows, width), columns.ravel()
    return sparse.csr_matrix((matrix.ravel(), places), (len(gaps.column), len(gaps.groups) * width))


def with_constant(x: Floats, method: str) -> Floats:
    """The model's columns with a constant."""
    return np.column_stack([np.ones(len(x)), x]) if method == "ratio" else x


def is_covered(x: Floats, is_gap: Mask) -> bool:
    """Whether the respondents of a group have whatever its gaps have."""
    rank = whitener(x, np.where(is_gap, 0.0, 1.0)).shape[1]
    return bool(rank >= max(whitener(x, np.ones(len(x))).shape[1], 1))


def zeros_mislead(y: Floats, x: Floats, is_gap: Mask) -> bool:
    """Whether respondents contradict a ratio's model, which gives a unit of size 0 the value 0."""
    answers = y[(x == 0) & ~is_gap]
    return np.count_nonzero(answers) > answers.size / 2


def _require_covered(gaps: Gaps, x: Floats, members: Ints) -> None:
    row = gaps.rows[members[gaps.is_gap[members].argmax()]]
    if not x.any():
        raise InfeasibleError(
            f"using is 0 in the whole group of the id {gaps.chain.name_of(row)!r}, so "
            f"{gaps.name!r} has no ratio to it: merge groups{_OR_LEAVE}"
        )
    if not is_covered(x, gaps.is_gap[members]):
        raise InfeasibleError(
            f"using has a level or a size among the gaps of {gaps.name!r} that no respondent has, "
            f"in the group of the id {gaps.chain.name_of(row)!r}: merge levels or groups{_OR_LEAVE}"
        )


def predicted(
    gaps: Gaps,
    method: str,
    using: list[Any],
    followed: list[Any],
    terms: list[Any],
    columns: list[Any],
) -> tuple[Any, Predicting]:
    """The filled column and its link."""
    chain = gaps.chain
    is_gap = gaps.is_gap
    observed = gaps.rows[~is_gap]
    y = np.zeros(gaps.rows.size)
    y[~is_gap] = as_numbers(
        chain, gaps.column.take(observed), observed, "y", "leave out method, or use 'donor'"
    )
    x, scales = predictors_of(gaps, method, using)
    spanning = with_constant(x, method)
    members = gaps.groups.members()
    gaps.require_respondents([np.linalg.matrix_rank(spanning[rows]) + 1 for rows in members])
    places, is_answered = _imputed_predictors(gaps, followed, x)
    directions = {name: np.zeros(x.shape) for name in places}
    fitted = _GroupFit(*np.zeros((7, y.size)), *np.zeros((2, *x.shape)))
    fitted.standardised[:] = np.nan
    for rows in members:
        if is_gap[rows].any():
            _require_covered(gaps, x[rows], rows)
            weights, flags = chain.weights[gaps.rows[rows]], (is_gap[rows], is_answered[rows])
            found = _fit(x[rows], scales[rows], y[rows], weights, *flags, method == "ratio")
            for whole, part in zip(fitted, found, strict=True):
                # A group's basis has as many columns as its rank.
                (whole[:, : part.shape[1]] if part.ndim == 2 else whole)[rows] = part
            if places:
                transform = np.linalg.lstsq(x[rows], found.basis, rcond=None)[0]
                for name, place in places.items():
                    directions[name][rows, : transform.shape[1]] = transform[place]
    if method == "ratio" and (is_gap & (scales == 0)).any() and zeros_mislead(y, scales, is_gap):
        warn(
            f"{np.count_nonzero(is_gap & (scales == 0))} gaps of {gaps.name!r} get 0 because "
            f"{using[0]!r} is 0, though most respondents for whom it is 0 have another value. Pass "
            "rest='leave', and fill those gaps by a further rule",
            ApproximationWarning,
        )
    if (negative := is_gap & (fitted.predictions < 0)).any() and y.min() >= 0:
        warn(
            f"{np.count_nonzero(negative)} imputed values of {gaps.name!r} are negative, though no "
            "answer is: method='ratio' or 'donor' avoids that",
            ApproximationWarning,
        )
    filled = (
        pd.to_numeric(gaps.column, errors="coerce").to_numpy(np.float64, na_value=np.nan).copy()
    )
    filled[gaps.rows[is_gap]] = fitted.predictions[is_gap]
    standardised = np.full(filled.size, np.nan)
    standardised[gaps.rows] = fitted.standardised
    fit = Fit(
        basis=_in_group_columns(gaps, fitted.basis),
        terms=_in_group_columns(gaps, fitted.terms),
        corrections=gaps.widened(fitted.corrections),
        deviations=gaps.widened(fitted.deviations),
        standardised=standardised,
        directions={name: _in_group_columns(gaps, rows) for name, rows in directions.items()},
        is_ratio=method == "ratio",
    )
    link = Predicting(
        columns=columns,
        using=terms,
        before=chain.weights,
        groups=gaps.widened(gaps.groups.codes),
        is_observed=gaps.widened(~is_gap),
        is_imputed=gaps.widened(is_gap),
        model=_in_group_columns(gaps, spanning),
        values=gaps.widened(y),
        residuals=gaps.widened(fitted.residuals),
        influence=gaps.widened(fitted.influence),
        squares=gaps.widened(fitted.squares),
        fit=fit,
    )
    return filled, link


def donated(gaps: Gaps, terms: list[Any], columns: list[Any], rng: Rng) -> tuple[Any, HotDeck]:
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
    link = HotDeck(
        columns=columns,
        using=terms,
        before=gaps.chain.weights,
        groups=gaps.widened(codes),
        is_observed=gaps.widened(~is_gap),
        is_imputed=gaps.widened(is_gap),
        donors=donors,
        answers=gaps.column,
    )
    return gaps.column.array.take(sources), link
