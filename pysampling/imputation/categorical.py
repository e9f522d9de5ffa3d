"""Calibrated random imputation of a categorical variable."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from rcompat import Rng, borrow
from rcompat.arrays import Floats, Ints, Mask

from .. import inputs
from .._lazy import pd
from .._results import Result
from ..errors import ApproximationWarning, ConvergenceError, InfeasibleError, InputError, warn
from ..estimation.distances import Bounds, Method
from ..typing import ByLabel, Frame, Labels, Matrix, Values
from .cycles import cancel_cycles, cancel_paths
from .probabilities import Logit, raked_probabilities
from .rounding import as_weights
from .totals import Function, Totals, calibration_function, decided_by


@dataclass(frozen=True, eq=False)
class Imputation(Result):
    """The result of :func:`impute_categorical`. Tables have a row for each missing value.

    Attributes
    ----------
    values : Series
        ``y`` with its gaps filled.
    imputed : Series of bool
        Which values were imputed.
    allowed : DataFrame
        Step 1: the categories that the edit rules leave.
    totals : Series
        Step 2: the estimated total of each category.
    probabilities : DataFrame
        Step 3: the logit probabilities.
    raked : DataFrame
        Step 4: those probabilities, adjusted to the totals.
    nearly_rounded : DataFrame
        Step 5, at the last point where the totals hold exactly. With v categories, at most
        2 (v - 1) cells are still open.
    """

    values: pd.Series
    imputed: pd.Series
    allowed: pd.DataFrame
    totals: pd.Series
    probabilities: pd.DataFrame
    raked: pd.DataFrame
    nearly_rounded: pd.DataFrame


def _categories(y: pd.Series, missing: Mask, allowed: Any) -> tuple[list[Any], Ints]:
    """The labels, and the code of each observed value."""
    if missing.all():
        raise InputError("y has no observed value to learn from")
    groups = inputs.as_groups(y[~missing], "y", sort=True)
    labels = groups.labels.tolist()
    declared = inputs.names_of_columns(allowed) or []
    declared += y.cat.categories.tolist() if y.dtype == "category" else []
    for label in declared:
        if label not in labels:
            raise InputError(
                f"category {label!r} has no respondent in y, so its total cannot be estimated: "
                "merge it with another, or remove it from the categories of y and from allowed"
            )
    return labels, groups.codes


def _edit_rules(allowed: Any, labels: list[Any], missing: Mask, index: pd.Index) -> Mask:
    """What each row may be. A respondent without a row in ``allowed`` may be anything."""
    everyone = np.ones((missing.size, len(labels)), dtype=bool)
    if allowed is None:
        return everyone
    if inputs.names_of_columns(allowed) is not None:  # a category without a column is open to all
        frame = inputs.as_frame(allowed, "allowed")
        if len(frame) < len(index) and isinstance(allowed, pd.DataFrame):
            inputs.require_aligned(y=pd.Series(0, index[missing]), allowed=allowed)
        allowed = frame.reindex(columns=labels, fill_value=True)
    rules = inputs.as_matrix(allowed, "allowed")
    if rules.shape[1] != len(labels) or len(rules) not in (missing.size, missing.sum()):
        raise InputError(
            f"allowed has shape {rules.shape}: it needs a row for each unit or for each missing "
            f"value, and a column for each of {labels}"
        )
    inputs.require((rules == 0) | (rules == 1), rules, "allowed", "it must be true or false")
    everyone[missing if len(rules) < missing.size else slice(None)] = rules == 1
    for position in np.flatnonzero(missing & ~everyone.any(axis=1))[:1]:
        row = index[[position]].tolist()[0]
        raise InputError(f"allowed leaves row {row!r} no category: relax its edit rules")
    return everyone


def _given_totals(totals: Any, labels: list[Any], weight: float) -> Floats:
    categories = inputs.Groups(np.arange(len(labels)), labels)
    given = inputs.per_group(totals, categories, "totals", "category")
    if abs(given.sum() - weight) > 1e-4 * weight:
        raise InputError(f"totals sum to {given.sum():.8g}, but the weights to {weight:.8g}")
    return given * (weight / given.sum())


def _calibrated(
    possible: Mask,
    rules: Mask,
    missing: Mask,
    x: Floats,
    weights: Floats,
    labels: list[Any],
    function: Function,
) -> Totals:
    """Step 2, so that a unit whose category the rules tell does not count as one that answered."""
    restricted, nothing = np.count_nonzero(~rules, axis=1) > 0, np.zeros_like(rules)
    if restricted[~missing].any():
        # An answer that breaks a rule stands as it is.
        return Totals(possible, x, weights, decided_by(rules | possible), function)
    if missing.mean() ** restricted.sum() > 0.01:  # so few that they are all missing by chance
        return Totals(possible, x, weights, nothing, function)
    # Nobody knows which respondents the rules apply to, so this step must do without them.
    totals = Totals(possible | missing[:, None], x, weights, nothing, function)
    even = possible[missing] / possible[missing].sum(axis=1, keepdims=True)
    try:
        rest = totals.values - weights[~missing] @ possible[~missing]
        raked_probabilities(even, weights[missing], rest, labels)
    except (InfeasibleError, ConvergenceError):
        warn(
            "allowed has rules only for the units whose value is missing, and the totals "
            "estimated from the respondents contradict those rules, so the imputed totals may be "
            "biased. Give allowed a row for every unit, respondents included",
            ApproximationWarning,
        )
        return Totals(possible, x, weights, nothing, function)
    return totals


@dataclass(frozen=True, eq=False)
class Fit:
    """An imputation, with the models that its variance needs. ``chosen`` marks each imputed
    row's category, and ``sources`` has the row that each value is a copy of."""

    result: Imputation
    chosen: Floats
    sources: Ints
    totals: Totals | None
    logit: Logit


def fit(
    y: Any,
    X: Any,
    weights: Values,
    allowed: Any,
    rng: Rng,
    totals: Any,
    distance: str,
    bounds: Any,
) -> Fit:
    """The five steps, on the arguments of :func:`impute_categorical`."""
    inputs.require_aligned(y=y, X=X, weights=weights, allowed=allowed)
    columns = inputs.columns_of(y, "y")
    inputs.require_length(columns, "the list of columns of y", 1, "a variable")
    series = columns[0]
    missing = series.isna().to_numpy()
    labels, codes = _categories(series, missing, allowed)
    x, w = inputs.as_numeric_columns(X, "X"), as_weights(weights, missing.size, "y")
    inputs.require_length(x, "X", missing.size, "y")
    possible = np.zeros((missing.size, len(labels)), dtype=bool)
    possible[np.flatnonzero(~missing), codes] = True
    rules = _edit_rules(allowed, labels, missing, series.index)
    possible[missing] = rules[missing]

    if totals is not None and (distance != "response" or bounds is not None):
        raise InputError("totals replaces the calibration, so leave out distance and bounds")
    function = calibration_function(distance, bounds, w.sum() / w[~missing].sum())
    calibrated = None
    if totals is None:
        calibrated = _calibrated(possible, rules, missing, x, w, labels, function)
    targets = _given_totals(totals, labels, w.sum()) if calibrated is None else calibrated.values
    informative = ~rules[~missing].all(axis=0)
    logit = Logit(
        np.column_stack([np.ones(len(x)), x, rules[:, informative]]), possible, missing, w
    )
    fitted = raked = nearly = rounded = np.zeros((0, len(labels)))
    if missing.any():
        fitted = logit.probabilities()
        raked = raked_probabilities(
            fitted, w[missing], targets - w[~missing] @ possible[~missing], labels
        )
        with borrow(rng) as state:
            nearly = cancel_cycles(state, raked.clip(max=1), w[missing])
            rounded = cancel_paths(state, nearly, w[missing])

    # Each gap copies a respondent of its category, which keeps the type of y whatever it is.
    donors, sources = np.empty(len(labels), dtype=np.int64), np.arange(missing.size)
    donors[codes] = np.flatnonzero(~missing)
    sources[missing] = donors[rounded.argmax(axis=1)]
    allowed_table, *tables = (
        pd.DataFrame(t, series.index[missing], labels)
        for t in (possible[missing], fitted, raked, nearly)
    )
    values = series.take(sources).set_axis(series.index)
    result = Imputation(
        values, pd.Series(missing, series.index), allowed_table, pd.Series(targets, labels), *tables
    )
    return Fit(result, rounded, sources, calibrated, logit)


def impute_categorical(
    y: Labels,
    X: Labels,
    weights: Values,
    allowed: Matrix | Frame | None = None,
    rng: Rng = None,
    *,
    totals: ByLabel | None = None,
    distance: Literal["response"] | Method = "response",
    bounds: Bounds | None = None,
) -> Imputation:
    """Fill the gaps of a categorical variable at random, so that calibrated totals still hold.

    Each weighted total is met to within the largest weight of a missing row. For standard errors,
    use :meth:`~pysampling.survey.Sample.impute`.

    Parameters
    ----------
    y : Series or array_like
        The categories, with missing values.
    X : DataFrame or array_like
        Auxiliary variables without gaps; labels become indicators. The calibration uses them as
        they are, so include a constant or a column of labels. The logit adds an intercept.
    weights : array_like
        The sampling weights.
    allowed : DataFrame or array_like of bool, optional
        The edit rules: a row for each unit or each missing value, and a column for each category,
        by name or in sorted order. Observed values are never checked or changed.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.
    totals : array_like or mapping, optional
        Totals to use in place of the calibrated ones.
    distance : {"response", "linear", "raking", "truncated", "logit"}
        The calibration function. ``"response"`` is 1 + exp(u), whose inverse is a probability to
        respond. The others are those of :func:`~pysampling.calib`, and can lower a weight.
    bounds : pair of float, optional
        For ``"truncated"`` and ``"logit"``, the limits of the factor on a respondent's weight.

    Returns
    -------
    Imputation
        The completed ``values``, which of them were ``imputed``, and each step's result.

    References
    ----------
    Matei (2005), *Computational aspects of sample surveys*, Chapter 6.

    Examples
    --------
    >>> result = impute_categorical(["a", "b", None, "a", "b", None], np.ones(6), np.ones(6), rng=1)
    >>> result.values.value_counts().to_dict()
    {'a': 3, 'b': 3}
    """
    return fit(y, X, weights, allowed, rng, totals, distance, bounds).result
