"""The regression estimator (Särndal, Swensson and Wretman 1992, Chapter 6)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rcompat.arrays import Floats

from .._lazy import special
from .._linear import influence
from .._results import Result
from ..errors import InputError
from ..variance.forms import horvitz_thompson_form
from .formulas import Model


@dataclass(frozen=True, eq=False)
class RegressionEstimate(Result):
    """The result of :func:`~pysampling.regest`.

    Attributes
    ----------
    formula : str
        The model.
    x, y, weights : ndarray
        Its matrix, its response, and the weights of the fit.
    regest : float
        The estimated total.
    coefficients, std_error, t_value, p_value : ndarray
        One value for each column of ``x``. The p-values are two-sided.
    cov_matrix : ndarray
        The design-based covariance of the coefficients.
    """

    formula: str
    x: Floats
    y: Floats
    weights: Floats
    regest: float
    coefficients: Floats
    std_error: Floats
    t_value: Floats
    p_value: Floats
    cov_matrix: Floats

    @property
    def cov_mat(self) -> Floats:
        """``cov_matrix``, under the name in R's help."""
        return self.cov_matrix


def _population_size(x: Floats, totals: Floats, weights: Floats) -> float:
    """What the totals imply, as those of all cells of a table do; else the sum of the weights."""
    cells = ((x == 0) | (x == 1)).all(axis=0)
    if cells.any():
        mix = influence(x[:, cells], np.ones(len(x))).sum(axis=1)
        if np.abs(x[:, cells] @ mix - 1).max() < 1e-9:
            return float(totals[cells] @ mix)
    return float(weights.sum())


def regression_estimate(
    model: Model, totals: Floats, weights: Floats, sigma: Floats, joint: Floats, n: int, name: str
) -> RegressionEstimate:
    """The total of the intercept may be left out."""
    x, y = model.x, model.y
    estimated = weights @ x
    if model.intercept and totals.size == estimated.size - 1:
        totals = np.append(_population_size(x[:, 1:], totals, weights), totals)
    if totals.size != estimated.size:
        raise InputError(
            f"{name} has {totals.size} totals, but the model has the columns {model.names}: give "
            "one for each, the intercept aside"
        )
    fitting = weights / sigma**2
    effect = influence(x, fitting)
    # Coefficients that the sample leaves open are harmless only if the totals agree with them.
    gap = totals - estimated
    if not np.allclose(gap @ effect @ x, gap, 0, 1e-6 * (weights @ np.abs(x) + np.abs(totals))):
        raise InputError(
            f"the columns {model.names} are collinear in the sample but not in {name}: drop one"
        )
    coefficients = effect @ y
    scores = effect.T * (y - x @ coefficients)[:, None]
    covariance = horvitz_thompson_form(scores, joint.diagonal(), joint)
    with np.errstate(invalid="ignore", divide="ignore"):  # a variance estimate can be negative
        errors = np.sqrt(covariance.diagonal())
        t_values = coefficients / errors
    p_values = 2 * special.stdtr(n - 1 + model.intercept, -np.abs(t_values))
    total = float(weights @ y + gap @ coefficients)
    return RegressionEstimate(
        model.formula,
        x,
        y.copy(),
        fitting,
        total,
        coefficients,
        errors,
        t_values,
        p_values,
        covariance,
    )
