"""Weighted least squares that neither collinear columns nor their units can disturb."""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats


def whitener(columns: Floats, weights: Floats) -> Floats:
    """T such that ``columns @ T`` is an orthonormal basis of their span, under ``|weights|``."""
    weighted = columns * np.sqrt(np.abs(weights))[:, None]
    with np.errstate(over="ignore", invalid="ignore"):
        gram = weighted.T @ weighted
    sizes = np.sqrt(gram.diagonal())
    if sizes.size and sizes.min() > 1e-140 and sizes.max() < 1e140:
        values, axes = np.linalg.eigh(gram / np.outer(sizes, sizes))
        if values[0] > 1e-6:  # otherwise the squares have lost too many digits
            return axes / np.sqrt(values) / sizes[:, None]
    sizes = np.abs(weighted).max(axis=0, initial=0)
    sizes[sizes == 0] = np.inf
    _, values, axes = np.linalg.svd(np.linalg.qr(weighted / sizes, mode="r"), full_matrices=False)
    kept = values > 1e-11 * values.max(initial=0)
    return axes[kept].T / values[kept] / sizes[:, None]


def influence(columns: Floats, weights: Floats) -> Floats:
    """The matrix that turns y into its regression coefficients. Weights may be negative."""
    transform = whitener(columns, weights)
    basis = columns @ transform
    weighted = basis.T * weights
    return transform @ np.linalg.pinv(weighted @ basis, 1e-13) @ weighted


def residuals(y: Floats, columns: Floats, weights: Floats) -> Floats:
    """What the regression on ``columns`` leaves of ``y``."""
    return y - columns @ (influence(columns, weights) @ y)


def independent_columns(gram: Floats, tolerance: float = 1e-13) -> list[int]:
    """The columns that are no combination of earlier ones, given their inner products."""
    rest, kept = gram.copy(), []
    for j in range(len(gram)):
        if rest[j, j] > tolerance * gram[j, j]:
            kept.append(j)
            rest -= np.outer(rest[j], rest[j] / rest[j, j])
    return kept
