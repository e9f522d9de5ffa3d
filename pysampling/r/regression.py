"""Regression estimators."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rcompat.arrays import Floats

from .. import inputs
from ..errors import InputError
from ..estimation.formulas import Model, as_scope, callers_variables, evaluate
from ..estimation.regression import RegressionEstimate, regression_estimate
from ..estimation.totals import as_sample_groups
from ..inputs.labels import by_label, is_keyed
from .printing import print_table


def _arguments(
    formula: str, scope: Any, weights: Any, sigma: Any, pikl: Any
) -> tuple[Model, Floats, Floats, Floats]:
    given, spread = inputs.as_vectors(
        weights=weights, sigma=np.ones(np.size(weights)) if sigma is None else sigma
    )
    inputs.require(spread > 0, spread, "sigma", "it must be positive")
    joint = inputs.as_joint(pikl, "pikl", given.size, "weights")
    return evaluate(formula, scope, given.size, weights=weights), given, spread, joint


def regest(
    formula: str,
    Tx: ArrayLike,
    weights: ArrayLike,
    pikl: ArrayLike,
    n: int,
    sigma: ArrayLike | None = None,
    *,
    data: Any = None,
) -> RegressionEstimate:
    """The regression estimator of a total.

    Parameters
    ----------
    formula : str
        The model, such as ``"y ~ x1 + x2 - 1"``.
    Tx : array_like
        The population total of each column of the model. That of an intercept, N, may be left out.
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
    totals, size = inputs.as_vector(Tx, "Tx", empty=True), inputs.as_number(n, "n", 1)
    return regression_estimate(model, totals, given, spread, joint, round(size), "Tx")


def regest_strata(
    formula: str,
    weights: ArrayLike,
    Tx_strata: Any,
    strata: Any,
    pikl: ArrayLike,
    sigma: ArrayLike | None = None,
    description: bool = False,
    *,
    data: Any = None,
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
    if is_keyed(Tx_strata):
        rows = by_label(Tx_strata, groups.labels.tolist(), "Tx_strata", "stratum")
        if len(rows) < len(Tx_strata):
            raise InputError("Tx_strata has a value for a stratum that no sampled unit is in")
        Tx_strata = rows
    totals = inputs.as_matrix(np.atleast_1d(Tx_strata), "Tx_strata")
    totals = totals.reshape(1, -1) if len(groups) == 1 else totals
    inputs.require_length(totals, "Tx_strata", len(groups), "the list of strata")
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
