"""Weighted logistic regression, with two or more categories."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .._linear import dense
from .basis import Basis, basis_of

_MOST_ITERATIONS = 100
_RIDGE = 1e-13


def softmax(scores: Floats) -> Floats:
    """Probabilities in proportion to exp(scores), row by row."""
    powers = np.exp(scores - scores.max(axis=1, keepdims=True))
    return powers / powers.sum(axis=1, keepdims=True)


def _hessian(basis: Floats, fitted: Floats, weights: Floats) -> Floats:
    """For three or more categories."""
    others, rank = fitted.shape[1], basis.shape[1]
    hessian = np.empty((others, rank, others, rank))
    for i, j in itertools.product(range(others), repeat=2):
        slopes = weights * fitted[:, i] * ((i == j) - fitted[:, j])
        hessian[i, :, j] = basis.T * slopes @ basis
    return hessian.reshape(others * rank, -1) + _RIDGE * np.eye(others * rank)


def fit_logit(x: Any, shares: Floats, weights: Floats) -> Floats:
    """Coefficients, a column for each category, of the greatest weighted likelihood.

    ``shares`` holds each row's outcome as indicators. Where the categories are separable, the
    fitted probabilities come within about 1e-10 of 0 and 1. With two, a sparse ``x`` stays sparse.
    """
    weights = weights / weights.sum()
    others = shares.shape[1] - 1
    basis = basis_of(x if others == 1 else dense(x), weights)
    counts = weights[:, None] * shares
    beta = np.zeros_like(basis.sums(counts))

    def fit(coefficients: Floats) -> tuple[Floats, float]:
        """The probabilities of all categories but the first, and the loss."""
        fitted = softmax(basis.combined(coefficients))
        return fitted[:, 1:], -float(np.vdot(counts, np.log(np.maximum(fitted, 1e-300))))

    fitted, current = fit(beta)
    for _ in range(_MOST_ITERATIONS if beta[:, 1:].size else 0):
        gradient = basis.sums((shares[:, 1:] - fitted) * weights[:, None]).T.ravel()
        if others > 1 and isinstance(basis, Basis):
            direction = np.linalg.solve(_hessian(basis.rows, fitted, weights), gradient)
        else:
            slopes = weights * (fitted * (1 - fitted))[:, 0]
            direction = basis.solved(slopes, _RIDGE / len(beta), gradient)
        step = np.column_stack([beta[:, 0], direction.reshape(others, -1).T])
        while (trial := fit(beta + step))[1] > current + 1e-14:
            step /= 2
        beta, (fitted, current) = beta + step, trial
        if gradient @ direction < 1e-12:
            break
    return basis.of_columns(beta)
