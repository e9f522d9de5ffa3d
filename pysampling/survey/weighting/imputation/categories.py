"""Calibrated imputation as a step, with item nonresponse as a second phase (Matei 2005, 6.9).

An estimate is a weighted sum of values v, some of which hang on an imputed category. A change of
one unit's weight moves it directly, through the calibrated totals, and through the logit. How much
those two matter is read from the imputed rows: raising the chance of a category moves the estimate
by the covariance of v with having drawn it.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from rcompat import Rng
from rcompat.arrays import Floats, Ints

from .... import inputs
from ...._lazy import pd, sparse
from ....errors import InputError
from ....imputation.categorical import Fit, fit
from ...chain import Chain
from ...columns import complete_column
from ...conditions import refuse_plausible_values
from .imputation_link import Imputing
from .relations import columns_in, model_of

_MOST_CATEGORIES = 50


def _category_effects(fitted: Fit, weights: Floats) -> Floats:
    """Weights on the imputed rows' v that give c: what moving a unit of weight into each category
    adds to the estimate. If v depends on the category alone, c is v."""
    residuals = fitted.chosen - fitted.result.raked.to_numpy()
    instruments = np.column_stack([residuals, np.ones(weights.size)]) * weights[:, None]
    return instruments @ np.linalg.pinv(instruments.T @ fitted.chosen, 1e-9).T


def _damped(left: Floats, right: Floats, weights: Floats, ratio: float) -> tuple[Floats, Floats]:
    """The logit's part, ``left`` ``right``', without its directions of a nearly perfect fit.

    Its singular values are about the root of the ``ratio`` of gaps to respondents. A predictor that
    separates the categories leaves a coefficient without bound, but also without effect, since the
    raking then decides. Its singular value is the noise of a few draws, times that coefficient.
    """
    roots, most = np.sqrt(weights)[:, None], 3 * max(ratio, 1) ** 0.5
    (first, of_first), (second, of_second) = np.linalg.qr(left * roots), np.linalg.qr(right / roots)
    outer, values, inner = np.linalg.svd(of_first @ of_second.T)
    if values.max(initial=0) <= most:
        return left, right
    values = np.minimum(values, most**2 / values.clip(min=most))
    return first @ outer * values / roots, second @ inner.T * roots


def _linearised(fitted: Fit, shares: Floats) -> tuple[Floats, Floats, Any, Any]:
    """The parts of :class:`Imputing`, on the rows in scope."""
    assert fitted.totals is not None
    logit = fitted.logit
    chosen = fitted.chosen
    missing = fitted.logit.missing
    weights = logit.weights
    categories = chosen.shape[1]
    completed = logit.possible.astype(np.float64)
    residuals = np.zeros(logit.possible.shape)
    completed[missing] = chosen
    residuals[missing] = chosen - fitted.result.raked.to_numpy()
    effects = np.zeros(completed.shape)
    effects[missing] = _category_effects(fitted, weights[missing])
    # The raking undoes what the logit does to whole categories, so it acts on v - c.
    scores = logit.scores(residuals) * weights[:, None]
    ratio = weights[missing].sum() / weights[~missing].sum()
    influence, scores = _damped(
        logit.influence(), scores - effects @ (completed.T @ scores), weights, ratio
    )
    right = np.hstack([effects, scores])
    left = np.hstack([fitted.totals.influence() - completed, influence])

    # The design's estimator misses a share of each row's own variance: that of responding, and
    # for a gap those of the unknown answer and of its draw. It also misses the last rounding.
    scales = weights * np.sqrt(shares)
    gaps = np.flatnonzero(missing)
    nearly = fitted.result.nearly_rounded.to_numpy()
    rows, columns = np.nonzero(nearly % 1)
    rounding = np.eye(categories)[columns] - nearly[rows]
    rounding *= (weights[gaps[rows]] * np.sqrt(nearly[rows, columns]))[:, None]
    of_gaps = 2**0.5 * scales[gaps]
    on_effects = np.vstack([-chosen * of_gaps[:, None], rounding])
    on_effects = np.pad(on_effects, ((0, 0), (0, left.shape[1] - categories)))
    shared = sparse.csr_matrix(np.vstack([left * scales[:, None], on_effects]))
    places = weights.size + np.arange(gaps.size), gaps
    return (
        left,
        right,
        sparse.csr_matrix((of_gaps, places), (shared.shape[0], weights.size)),
        shared,
    )


def _rules(chain: Chain, allowed: Any, counted: Ints) -> Any:
    """``allowed`` for the rows that are ``counted``."""
    if allowed is None:
        return None
    refuse_plausible_values(chain, allowed, "allowed")
    rows = chain.table.take(chain.active)
    given = allowed(rows) if callable(allowed) else allowed
    if inputs.names_of_columns(given) is None and not hasattr(given, "keys"):
        raise InputError("allowed must name its categories: pass a frame or a dictionary")
    table = inputs.as_frame(given, "allowed")
    inputs.require_length(table, "allowed", len(rows), "the sample's rows")
    parts = given.values() if isinstance(given, dict) else [given]
    for part in parts:
        inputs.require_aligned(rows=rows, allowed=part)
    return table.take(np.searchsorted(chain.active, counted)).reset_index(drop=True)


def impute_categories(
    chain: Chain,
    whole: pd.Series,
    rows: Ints,
    using: list[Any],
    columns: list[Any],
    options: tuple[Any, Any, Any],
    rng: Rng,
) -> Chain:
    """The chain with the gaps of ``columns[0]`` filled on ``rows``, and with a link if it had any.
    ``options`` are the edit rules, the distance and its bounds."""
    y, used = columns[0], [name for term in using for name in columns_in(term)]
    allowed, distance, bounds = options
    flag = f"{y}_imputed"
    column = whole.take(rows)
    if isinstance(column.dtype, pd.CategoricalDtype):  # levels that only other rows have
        column = column.cat.remove_categories([*set(whole.dropna()) - set(column.dropna())])
    if (count := column.nunique()) > _MOST_CATEGORIES:
        raise InputError(
            f"y names {y!r}, which has {count} different values. For an amount, pass method; "
            f"otherwise group them into at most {_MOST_CATEGORIES} categories"
        )
    for name in used:
        if inputs.holds_labels(labels := complete_column(chain, name, "using", rows)):
            inputs.warn_of_lookalikes(pd.Index(labels.unique()), "using")
    answers = column.reset_index(drop=True)
    rules = _rules(chain, allowed, rows)
    inputs.warn_of_lookalikes(pd.Index(answers.dropna().unique()), repr(y))
    fitted = fit(
        answers,
        model_of(chain, using, rows),
        chain.weights[rows],
        rules,
        rng,
        None,
        distance,
        bounds,
    )

    table = chain.table.copy()
    missing = fitted.logit.missing
    sources = np.arange(len(table))
    sources[rows] = rows[fitted.sources]
    table[y] = whole.array.take(sources)
    table[flag] = sources != np.arange(len(table))
    note = f"imputation: {missing.sum():,} of {missing.size:,} values of {y}"
    note += f", using {', '.join(map(str, using))}" if using else ""
    filled = replace(chain, table=table, history=(*chain.history, note))
    if not missing.any():
        return filled

    shares = chain.estimator.remaining.shares[-1]
    left, right, direct, shared = _linearised(fitted, shares[rows])
    widen = sparse.eye(len(table), format="csr")[:, rows]
    parts = (
        widen @ sparse.csr_matrix(left),
        widen @ sparse.csr_matrix(right),
        direct @ widen.T,
        shared,
    )
    step = Imputing(columns, using, *parts, chain.weights, table[y])
    return filled.then(step)
