"""Weighted logistic regression, with two or more categories."""

from __future__ import annotations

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
    beta = np.zeros((basis.shape[1], others + 1))

    def loss(coefficients: Floats) -> float:
        fitted = softmax(basis @ coefficients).clip(min=1e-300)
        return float(-weights @ (shares * np.log(fitted)).sum(axis=1))

    current = loss(beta)
    for _ in range(_MOST_ITERATIONS if beta[:, 1:].size else 0):
        fitted = softmax(basis @ beta)[:, 1:]
        gradient = (basis.T @ (weights[:, None] * (shares[:, 1:] - fitted))).T.ravel()
        blocks = [
            [
                (basis.T * (weights * fitted[:, i] * ((i == j) - fitted[:, j]))) @ basis
                for j in range(others)
            ]
            for i in range(others)
        ]
        direction = np.linalg.solve(np.block(blocks) + 1e-13 * np.eye(gradient.size), gradient)
        step = np.column_stack([beta[:, 0], direction.reshape(others, -1).T])
        while (trial := loss(beta + step)) > current + 1e-14:
            step /= 2
        beta, current = beta + step, trial
        if gradient @ direction < 1e-12:
            break
    return transform @ beta
