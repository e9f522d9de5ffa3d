"""Weighted logistic regression, with two or more categories."""

from __future__ import annotations

import itertools

import numpy as np

from rcompat.arrays import Floats

from .._linear import whitener

_MOST_ITERATIONS = 100


def softmax(scores: Floats) -> Floats:
    """Probabilities in proportion to exp(scores), row by row."""
    powers = np.exp(scores - scores.max(axis=1, keepdims=True))
    return powers / powers.sum(axis=1, keepdims=True)


def fit_logit(x: Floats, shares: Floats, weights: Floats) -> Floats:
    """Coefficients, a column for each category, of the greatest weighted likelihood.

    ``shares`` holds each row's outcome as indicators. Where the categories are separable, the
    fitted probabilities come within about 1e-10 of 0 and 1.
    """
    weights = weights / weights.sum()
    transform = whitener(x, weights)
    basis, others = x @ transform, shares.shape[1] - 1
    beta, counts = np.zeros((basis.shape[1], others + 1)), weights[:, None] * shares

    def fit(coefficients: Floats) -> tuple[Floats, float]:
        """The probabilities of all categories but the first, and the loss."""
        fitted = softmax(basis @ coefficients)
        return fitted[:, 1:], -float(np.vdot(counts, np.log(np.maximum(fitted, 1e-300))))

    fitted, current = fit(beta)
    hessian = np.empty((others, len(beta), others, len(beta)))
    for _ in range(_MOST_ITERATIONS if beta[:, 1:].size else 0):
        gradient = ((shares[:, 1:] - fitted).T * weights @ basis).ravel()
        for i, j in itertools.product(range(others), repeat=2):
            slopes = weights * fitted[:, i] * ((i == j) - fitted[:, j])
            hessian[i, :, j] = basis.T * slopes @ basis
        ridged = hessian.reshape(gradient.size, -1) + 1e-13 * np.eye(gradient.size)
        direction = np.linalg.solve(ridged, gradient)
        step = np.column_stack([beta[:, 0], direction.reshape(others, -1).T])
        while (trial := fit(beta + step))[1] > current + 1e-14:
            step /= 2
        beta, (fitted, current) = beta + step, trial
        if gradient @ direction < 1e-12:
            break
    return transform @ beta
