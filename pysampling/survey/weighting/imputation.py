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
from rcompat.arrays import Floats

from ... import inputs
from ..._lazy import pd, sparse
from ..._linear import whitener
from ...errors import ApproximationWarning, InputError, warn
from ...imputation.categorical import Fit, fit
from ..chain import Chain
from ..columns import column_in_scope, column_of
from .imputation_link import Imputing

_MOST_CATEGORIES = 50


def _category_effects(fitted: Fit, weights: Floats) -> Floats:
    """Weights on the imputed rows' v that give c: what moving a unit of weight into each category
    adds to the estimate. If v depends on the category alone, c is v."""
    residuals = fitted.chosen - fitted.result.raked.to_numpy()
    instruments = np.column_stack([residuals, np.ones(weights.size)]) * weights[:, None]
    return instruments @ np.linalg.pinv(instruments.T @ fitted.chosen, 1e-9).T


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
    right = np.hstack([effects, scores - effects @ (completed.T @ scores)])
    left = np.hstack([fitted.totals.influence() - completed, logit.influence()])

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


def _rules(chain: Chain, allowed: Any) -> Any:
    """``allowed`` for the rows in scope."""
    if allowed is None:
        return None
    rows = chain.table.take(chain.active)
    given = allowed(rows) if callable(allowed) else allowed
    if inputs.names_of_columns(given) is None and not hasattr(given, "keys"):
        raise InputError("allowed must name its categories: pass a frame or a dictionary")
    table = inputs.as_frame(given, "allowed")
    inputs.require_length(table, "allowed", len(rows), "the sample's rows")
    parts = given.values() if isinstance(given, dict) else [given]
    for part in parts:
        inputs.require_aligned(rows=rows, allowed=part)
    return table.take(np.searchsorted(chain.active, chain.in_scope)).reset_index(drop=True)


def _columns_in(term: Any) -> list[Any]:
    return list(term) if isinstance(term, (tuple, list)) else [term]


def _cells(chain: Chain, names: list[Any], argument: str) -> inputs.Groups:
    columns = {k: column_in_scope(chain, name, argument).array for k, name in enumerate(names)}
    return inputs.as_groups(pd.DataFrame(columns), argument, sort=True)


def _model(chain: Chain, using: list[Any]) -> pd.DataFrame:
    """A constant and the terms, on the rows in scope. A tuple of columns gives their crossing."""
    columns = [pd.Series(np.ones(chain.in_scope.size))]
    for term in using:
        if isinstance(term, (tuple, list)):
            columns.append(pd.Series(_cells(chain, list(term), "using").codes, dtype="category"))
        else:
            columns.append(column_in_scope(chain, term, "using").reset_index(drop=True))
    return pd.concat(columns, axis=1)


def _knows_cells(chain: Chain, using: list[Any], cells: inputs.Groups) -> bool:
    """Whether the indicator of each cell is a combination of the model's columns."""
    x = inputs.as_numeric_columns(_model(chain, using), "using")
    basis = x @ whitener(x, np.ones(len(x)))
    explained = sum(cells.totals(column) ** 2 for column in basis.T)
    return bool((explained > cells.sizes * (1 - 1e-7)).all())


def warn_of_unknown_relations(chain: Chain, labels: list[Any], numbers: list[Any]) -> None:
    """Imputed values keep no relation that their model lacks. A figure crosses the columns of
    ``labels``, and adds up those of ``numbers``."""
    steps = {step.columns[0]: step for step in chain.of_kind(Imputing)}
    for name in steps.keys() & {*labels, *numbers}:
        step = steps[name]
        # A column that was imputed from this one keeps their relation itself.
        related = {name, *(other for other in steps if name in steps[other].columns)}
        crossed = [other for other in dict.fromkeys(labels) if other not in related]
        lacking = [
            other
            for other in numbers
            if other not in {*related, *step.columns}
            and column_in_scope(chain, other, "y").nunique() > 1
        ]
        if crossed and not _knows_cells(chain, step.using, _cells(chain, crossed, "by")):
            lacking += [other for other in crossed if other not in step.columns]
            if not lacking:
                warn(
                    f"{name!r} was imputed by a model that has no term for each cell of {crossed}, "
                    f"which biases their differences: put the tuple {tuple(crossed)} in the list "
                    "of using",
                    ApproximationWarning,
                )
        for other in lacking:
            warn(
                f"{name!r} was imputed without {other!r}, which biases their relation towards "
                "none: name that column in using",
                ApproximationWarning,
            )


def impute(
    chain: Chain, y: Any, using: list[Any], allowed: Any, distance: str, bounds: Any, rng: Rng
) -> Chain:
    """The chain with the gaps of ``y`` filled, and with one more step if it had any."""
    chain.require_ready("impute")
    used = [name for term in using for name in _columns_in(term)]
    if not isinstance(y, (str, int)) or y in used:
        raise InputError(f"y must name one column that is not among using, not {y!r:.60}")
    rows = chain.in_scope
    flag = f"{y}_imputed"
    if flag in chain.table:
        raise InputError(f"the sample has a column {flag!r} already: impute {y!r} once")
    whole = inputs.without_blanks(column_of(chain, y, "y", np.arange(len(chain.table))))
    column = whole.take(rows)
    if isinstance(column.dtype, pd.CategoricalDtype):  # levels that only other rows have
        column = column.cat.remove_categories([*set(whole.dropna()) - set(column.dropna())])
    if (count := column.nunique()) > _MOST_CATEGORIES:
        raise InputError(
            f"y names {y!r}, which has {count} different values, and this method imputes "
            f"categories: group them into at most {_MOST_CATEGORIES}"
        )
    if chain.weights[rows].min(initial=1) <= 0:
        raise InputError("the calibration left weights of 0 or less: impute first, or give bounds")
    for name in used:
        if inputs.holds_labels(labels := column_in_scope(chain, name, "using")):
            inputs.warn_of_lookalikes(pd.Index(labels.unique()), "using")
    answers = column.reset_index(drop=True)
    rules = _rules(chain, allowed)
    inputs.warn_of_lookalikes(pd.Index(answers.dropna().unique()), repr(y))
    fitted = fit(
        answers, _model(chain, using), chain.weights[rows], rules, rng, None, distance, bounds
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

    shares = chain.estimator.ledger.shares[-1]
    left, right, own, shared = _linearised(fitted, shares[rows])
    widen = sparse.eye(len(table), format="csr")[:, rows]
    parts = widen @ sparse.csr_matrix(left), widen @ sparse.csr_matrix(right), own @ widen.T, shared
    step = Imputing([y, *used], *parts, using)
    return filled.then(step)
