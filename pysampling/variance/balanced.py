"""Variance under balanced sampling (Deville and Tillé 2005; Tillé 2006, Sections 8.8 and 8.9).

All nine formulas are a weighted sum of squared residuals of z = y / π on a = x / π:

    Σ w (z - a' β)²,    β = (Σ w a a')⁻ Σ w a z.

They differ only in the weights w: the b of (8.15) over the population, and the c of (8.18) over
the sample. Below, p is the rank of the a, and h = w a' (Σ w a a')⁻ a is a unit's leverage.
"""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from .. import inputs
from .._linear import whitener
from ..designs.approximations import warn_of_one_step
from ..errors import InputError
from ..typing import Labels, Matrix, Values

_MOST_ITERATIONS = 500


class BalancedFit:
    """The weighted regression on ``rows`` and, unless ``strata`` is None, on their indicators."""

    def __init__(self, rows: Floats, strata: Ints | None, weights: Floats) -> None:
        self.rows = rows
        self.strata = strata
        self.weights = weights
        centred = rows.copy()
        for column in centred.T:
            size = np.abs(column).max()
            column[:] = self._centred(column)
            if np.abs(column).max() <= 1e-11 * size:  # the strata explain it
                column[:] = 0
        self._transform = whitener(centred, weights)
        self._basis = centred @ self._transform
        self.rank = self._basis.shape[1]
        if strata is not None:
            self.rank += np.unique(strata).size

    def _stratum_totals(self, values: Floats) -> Floats:
        assert self.strata is not None
        return np.bincount(self.strata, values)[self.strata].astype(np.float64)

    def _centred(self, values: Floats) -> Floats:
        if self.strata is None:
            return values
        means = self._stratum_totals(self.weights * values) / self._stratum_totals(self.weights)
        return values - means

    def leverages(self) -> Floats:
        """h, the diagonal of the hat matrix."""
        of_strata = 0 if self.strata is None else 1 / self._stratum_totals(self.weights)
        return self.weights * (of_strata + (self._basis**2).sum(axis=1))

    def basis(self) -> Floats:
        """Orthonormal columns that span the weighted ``rows``, once the strata are taken out."""
        return self._basis * np.sqrt(self.weights)[:, None]

    def error_of(self, imbalance: Floats, size_errors: Floats) -> Floats:
        """Weights on the values that give the error of their total, from that of ``rows`` and
        of each stratum's size.

        They are w a' (Σ w a a')⁻ e, for the errors e of all constraints, so that their product
        with z is β' e.
        """
        for_sizes = np.zeros(self.weights.size)
        if self.strata is not None:
            for_sizes = self.weights / self._stratum_totals(self.weights) * size_errors[self.strata]
        unexplained = imbalance - for_sizes @ self.rows
        return for_sizes + self.weights * (self._basis @ (unexplained @ self._transform))

    def squares(self, values: Floats) -> float:
        """Σ w (z - a' β)², for z = ``values``."""
        centred = self._centred(values)
        residuals = centred - self._basis @ ((self.weights * centred) @ self._basis)
        return float(self.weights @ residuals**2)

    def reweighted(self, weights: Floats) -> BalancedFit:
        """The same regression under other weights."""
        return BalancedFit(self.rows, self.strata, weights)

    def corrected(self, kind: int) -> BalancedFit:
        """The regression under new weights w, from the present weights d of m units.

        1. w = d.
        2. w = d m / (m - p), for the degrees of freedom.
        3. w = d Σ d / Σ d (1 - h), which gets the trace right.
        4. The w with w (1 - h) = d, which gets the diagonal right: (8.17) and (8.19).
        """
        diagonal = self.weights
        if kind == 2:
            return self.reweighted(diagonal / (1 - self.rank / diagonal.size))
        if kind == 3:
            return self.reweighted(diagonal * diagonal.sum() / (diagonal @ (1 - self.leverages())))
        if kind == 4:
            return self._with_exact_diagonal()
        return self

    def _with_exact_diagonal(self) -> BalancedFit:
        fit = self
        for _ in range(_MOST_ITERATIONS):
            free = 1 - fit.leverages()
            if free.min() < 1e-7:
                break
            if np.abs(fit.weights * free / self.weights - 1).max() < 1e-11:
                return fit
            fit = self.reweighted(self.weights / free)
        warn_of_one_step()
        return self.reweighted(self.weights + self.corrected(2).weights * self.leverages())


def _open_units(
    pik: Floats, X: Any, strata: Any, prefix: str = ""
) -> tuple[Floats, Ints | None, Mask]:
    """X / pik and the strata of the units that are neither certain nor null, and their mask."""
    variables = inputs.as_matrix(X, f"{prefix}X")
    inputs.require_length(variables, f"{prefix}X", pik.size, f"{prefix}pik")
    is_open = (pik > 0) & (pik < 1)
    codes = None
    if strata is not None:
        codes = inputs.as_groups(strata, "strata").codes
        inputs.require_length(codes, "strata", pik.size, "pik")
        codes = codes[is_open]
    return variables[is_open] / pik[is_open, None], codes, is_open


def approximate_balanced(
    y: Values, pik: Values, X: Matrix, method: Literal[1, 2, 3, 4] = 4, strata: Labels | None = None
) -> float:
    """Approximate the variance of the total under balanced sampling, in O(N p²).

    It is Σ b e², where e is the residual of y / pik on X / pik under the weights b. These are
    pik (1 - pik), corrected as ``method`` says.

    Parameters
    ----------
    y, pik, X : array_like
        The values, probabilities and balancing variables of the whole population. For a fixed
        size, include ``pik`` in ``X`` or give ``strata``.
    method : {1, 2, 3, 4}
        As numbered in Tillé (2006, Section 8.8.1). Only 4 is exact for stratified sampling.
    strata : array_like, optional
        A label for each unit, where each stratum has a fixed size.

    Returns
    -------
    float
        The approximate variance of the Horvitz-Thompson estimator.

    Examples
    --------
    >>> pik = np.full(4, 0.5)
    >>> round(approximate_balanced([1, 2, 3, 6], pik, pik), 4)
    18.6667
    """
    inputs.require_aligned(y=y, pik=pik, X=X, strata=strata)
    values, probabilities = inputs.as_vectors(y=y, pik=inputs.as_probabilities(pik))
    kind = inputs.as_choice(method, "method", (1, 2, 3, 4))
    rows, codes, is_open = _open_units(probabilities, X, strata)
    if not is_open.any():
        return 0.0
    values = values[is_open]
    probabilities = probabilities[is_open]
    fit = BalancedFit(rows, codes, probabilities * (1 - probabilities))
    if fit.rank >= values.size:
        return 0.0
    return fit.corrected(kind).squares(values / probabilities)


def require_freedom(fit: BalancedFit) -> None:
    """A variance can be estimated only from more units than constraints."""
    if fit.rank >= fit.weights.size:
        raise InputError(
            f"the sample has {fit.weights.size} units below probability 1, and X and the strata "
            f"use up {fit.rank} degrees of freedom: draw more units or balance on less"
        )


def estimate_balanced(
    y: Values,
    pik: Values,
    X: Matrix,
    method: Literal[1, 2, 3, 4, 5] = 2,
    strata: Labels | None = None,
    *,
    population_pik: Values | None = None,
    population_X: Matrix | None = None,
    sample: Values | None = None,
) -> float:
    """Estimate the variance of the total from a balanced sample, in O(n p²).

    It is Σ c e², where e is the residual of y / pik on X / pik under the weights c. These are
    1 - pik, corrected as ``method`` says.

    Parameters
    ----------
    y, pik, X : array_like
        The values, probabilities and balancing variables of the sampled units. For a fixed size,
        include ``pik`` in ``X`` or give ``strata``.
    method : {1, 2, 3, 4, 5}
        As numbered in Tillé (2006, Section 8.9.1). Only 5 is unbiased for stratified sampling.
    strata : array_like, optional
        A label for each sampled unit. For method 4, put indicators into ``X`` instead.
    population_pik, population_X, sample : array_like, optional
        For method 4: ``pik`` and ``X`` of all units, and the sample's mask or positions.

    Returns
    -------
    float
        The estimate.

    Examples
    --------
    >>> round(estimate_balanced([1, 3], [0.5, 0.5], [0.5, 0.5]), 4)
    8.0
    """
    inputs.require_aligned(y=y, pik=pik, X=X, strata=strata)
    values, probabilities = inputs.as_vectors(y=y, pik=inputs.as_sample_probabilities(pik))
    kind = inputs.as_choice(method, "method", (1, 2, 3, 4, 5))
    rows, codes, is_open = _open_units(probabilities, X, strata)
    if not is_open.any():
        return 0.0
    fit = BalancedFit(rows, codes, 1 - probabilities[is_open])
    require_freedom(fit)
    if kind == 4:
        if strata is not None:
            raise InputError("method=4 takes no strata: put their indicators into X")
        weights = _carried_over(probabilities, population_pik, population_X, sample)
        fit = fit.reweighted(weights[is_open]).corrected(2)
    elif kind == 5:  # the exact diagonal, as in the fourth approximation
        fit = fit.corrected(4)
    else:
        fit = fit.corrected(kind)
    return fit.squares((values / probabilities)[is_open])


def _carried_over(pik: Floats, population_pik: Any, population_X: Any, sample: Any) -> Floats:
    """b (N - p) / (N π) for the sampled units, with the b of the fourth approximation."""
    if population_pik is None or population_X is None or sample is None:
        raise InputError("method=4 needs population_pik, population_X and sample")
    everyone = inputs.as_probabilities(population_pik, "population_pik")
    units = inputs.as_units(sample, everyone.size, "sample")
    inputs.require_length(units, "sample", pik.size, "pik")
    inputs.require(np.isclose(pik, everyone[units]), pik, "pik", "population_pik[sample] differs")
    rows, _, is_open = _open_units(everyone, population_X, strata=None, prefix="population_")
    weights = everyone * (1 - everyone)
    fit = BalancedFit(rows, None, weights[is_open]).corrected(4)
    weights[is_open] = fit.weights * (1 - fit.rank / len(rows))
    return weights[units] / pik
