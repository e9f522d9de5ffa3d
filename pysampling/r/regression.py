"""Regression estimators."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .. import inputs
from ..estimation.formulas import Model, as_scope, callers_variables, evaluate
from ..estimation.regression import RegressionEstimate, regression_estimate
from ..estimation.totals import as_sample_groups
from ..inputs.arrays import is_pandas, labelled
from ..typing import ByLabel, Frame, Labels, Matrix, Number, Values
from .printing import print_table


def _arguments(
    formula: str, scope: Any, weights: Any, sigma: Any, pikl: Any
) -> tuple[Model, Floats, Floats, Floats]:
    given, spread = inputs.as_vectors(
        weights=weights, sigma=np.ones(np.size(weights)) if sigma is None else sigma
    )
    inputs.require(spread > 0, spread, "sigma", "it must be positive")
    inputs.require_aligned(weights=weights, pikl=labelled(pikl))
    joint = inputs.as_joint(pikl, "pikl", given.size, "weights")
    return evaluate(formula, scope, given.size, weights=weights), given, spread, joint


def _totals(value: Any, model: Model, name: str) -> Floats:
    return inputs.per_column(value, model.names, name, "the model", model.levels, "Intercept")


def _totals_by_stratum(value: Any, model: Model, groups: inputs.Groups) -> list[Floats]:
    rows = inputs.entries_by_label(value, groups, "Tx_strata", "stratum", rows=True)
    if rows is None and inputs.names_of_columns(value) is not None:
        rows = [row for _, row in inputs.as_frame(value, "Tx_strata").iterrows()]
    elif rows is None:
        matrix = inputs.as_matrix(np.atleast_1d(value), "Tx_strata")
        rows = list(matrix.reshape(1, -1) if len(groups) == 1 else matrix)
    inputs.require_length(rows, "Tx_strata", len(groups), "the list of strata")
    if len(model.names) - model.intercept == 1:  # the name of a lone column need not be the term's
        rows = [np.asarray(row) if is_pandas(row) and row.size == 1 else row for row in rows]
    return [_totals(row, model, "Tx_strata") for row in rows]


def regest(
    formula: str,
    Tx: ByLabel,
    weights: Values,
    pikl: Matrix,
    n: Number,
    sigma: Values | None = None,
    *,
    data: Frame | None = None,
) -> RegressionEstimate:
    """The regression estimator of a total.

    Parameters
    ----------
    formula : str
        The model, such as ``"y ~ x1 + x2 - 1"``.
    Tx : array_like or mapping
        The population total of each column of the model, in R's order or by name. That of an
        intercept, N, may be left out.
    weights : array_like
        The weights of the sampled units.
    pikl : array_like
        The joint inclusion probabilities of the sampled units.
    n : int
        The sample size. As in R, p-values have n - 1 degrees of freedom, or n with an intercept.
    sigma : array_like, optional
        The relative standard deviation of each unit under the model.
    data : DataFrame or mapping, optional
        Where the formula finds its names; by default among the caller's variables.

    Returns
    -------
    RegressionEstimate
        The total as ``regest``, and the coefficients with their errors.

    Examples
    --------
    >>> y, x, pikl = [2, 4, 7], [1, 2, 3], np.full((3, 3), 0.2) + 0.3 * np.eye(3)
    >>> round(regest("y ~ x - 1", 14, [2, 2, 2], pikl, 3).regest, 4)
    30.4286
    """
    scope = callers_variables() if data is None else as_scope(data)
    model, given, spread, joint = _arguments(formula, scope, weights, sigma, pikl)
    totals, size = _totals(Tx, model, "Tx"), inputs.as_number(n, "n", 1)
    return regression_estimate(model, totals, given, spread, joint, round(size), "Tx")


def regest_strata(
    formula: str,
    weights: Values,
    Tx_strata: ByLabel | Matrix,
    strata: Labels,
    pikl: Matrix,
    sigma: Values | None = None,
    description: bool = False,
    *,
    data: Frame | None = None,
) -> float:
    """The sum of a regression estimator in each stratum.

    Parameters
    ----------
    formula : str
        The model, such as ``"y ~ x - 1"``.
    weights : array_like
        The weights of the sampled units.
    Tx_strata : array_like or mapping
        The totals as for :func:`regest`: a value or a row for each stratum, in the sorted order
        of the labels, or keyed by label.
    strata : array_like
        The stratum of each sampled unit.
    pikl : array_like
        The joint inclusion probabilities of the sampled units.
    sigma : array_like, optional
        The relative standard deviation of each unit under the model.
    description : bool
        Print the details.
    data : DataFrame or mapping, optional
        Where the formula finds its names; by default among the caller's variables.

    Returns
    -------
    float
        The estimated total.

    Examples
    --------
    >>> sample, pikl = {"y": [2, 4, 9], "x": [1, 2, 3]}, np.full((3, 3), 0.2) + 0.3 * np.eye(3)
    >>> round(regest_strata("y ~ x - 1", [2, 2, 2], [10, 5], [1, 1, 2], pikl, data=sample), 9)
    35.0
    """
    scope = callers_variables() if data is None else as_scope(data)
    model, given, spread, joint = _arguments(formula, scope, weights, sigma, pikl)
    groups = as_sample_groups(strata, "strata", sort=True, weights=weights)
    totals = _totals_by_stratum(Tx_strata, model, groups)
    fits = [
        regression_estimate(
            replace(model, x=model.x[units], y=model.y[units]),
            totals[group],
            given[units],
            spread[units],
            joint[np.ix_(units, units)],
            units.size,
            f"Tx_strata for stratum {groups.label(group)!r}",
        )
        for group, units in enumerate(groups.members())
    ]
    total = sum(fit.regest for fit in fits)
    if inputs.as_flag(description, "description"):
        for label, fit in zip(groups.labels, fits, strict=True):
            print(f"stratum {label}: {fit.y.size} units, estimate {fit.regest:.8g}")
            columns = (
                model.names,
                fit.coefficients,
                fit.std_error,
                fit.t_value,
                fit.p_value,
                fit.cov_matrix,
            )
            print_table(
                ("term", "coefficient", "error", "t", "p", "covariances"),
                zip(*columns, strict=True),
            )
        print(f"all strata: estimate {total:.8g}")
    return total
