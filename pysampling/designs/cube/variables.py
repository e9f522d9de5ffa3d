"""Balancing variables: checked, divided by pik, scaled, and rid of redundant columns."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ... import inputs

_CLASS_LIMITS = 4.0 ** np.arange(-2, 4)
CLASSES = _CLASS_LIMITS.size + 1
_BLOCK = 8192
_SMALLEST_DIVISOR = 1e-100


def as_balancing(X: Any, pik: Any) -> tuple[Floats, Floats]:
    """The matrix of balancing variables and the probabilities of the same units."""
    inputs.require_aligned(X=X, pik=pik)
    variables, probabilities = inputs.as_matrix(X, "X"), inputs.as_probabilities(pik)
    inputs.require_length(variables, "X", probabilities.size, "pik")
    inputs.require_memory(
        48.0 * variables.shape[1] ** 2, "a flight on so many variables", "pass strata as labels"
    )
    return variables, probabilities


def expanded(variables: Floats, pik: Floats) -> Floats:
    """X / pik; 0 for a unit that is never drawn."""
    return variables / np.where(pik > 0, pik.clip(min=_SMALLEST_DIVISOR), np.inf)[:, None]


def _independent(gram: Floats) -> list[int]:
    """The columns that are no combination of earlier ones."""
    rest, kept = gram.copy(), []
    for j in range(len(gram)):
        if rest[j, j] > 1e-13 * gram[j, j]:
            kept.append(j)
            rest -= np.outer(rest[j], rest[j] / rest[j, j])
    return kept


def independent_rows(variables: Floats, pik: Floats) -> tuple[Floats, Floats]:
    """The columns of X / pik that add to the sample size and to each other, each of size 1.

    Also the inverse of their covariance under Poisson sampling, with the size as column 0.
    """
    blocks = [slice(start, start + _BLOCK) for start in range(0, pik.size, _BLOCK)]
    is_open = ((pik > 0) & (pik < 1)).astype(np.float64)
    scales = sum(is_open[block] @ np.abs(variables[block]) for block in blocks)
    scales = np.where(scales > 1e-200, max(is_open @ pik, 1e-50) / np.maximum(scales, 1e-200), 0)
    divisors = is_open / pik.clip(min=_SMALLEST_DIVISOR)
    rows = np.einsum("kj,k->kj", variables, divisors)
    rows *= scales
    gram = np.zeros((rows.shape[1] + 1,) * 2)
    for block in blocks:
        # A tiny pik would let its unit outweigh all others, and hide the other directions.
        weights = np.sqrt(pik[block] * (1 - pik[block]) * np.minimum(pik[block] * 1e6, 1))
        weighted = np.column_stack([weights, rows[block] * weights[:, None]])
        gram += weighted.T @ weighted
    gram[0, 0] = gram[0, 0] or 1.0
    kept = _independent(gram)
    if len(kept) < len(gram):
        rows = rows.take(np.array(kept[1:], dtype=int) - 1, axis=1)
    return rows, np.linalg.inv(gram[np.ix_(kept, kept)])


def weight_classes(rows: Floats, metric: Floats, pik: Floats) -> Ints:
    """Classes, the heaviest first, by the imbalance that rounding a unit would cause."""
    variances, imbalance = pik * (1 - pik), np.empty(pik.size)
    if not rows.shape[1]:
        return np.zeros(pik.size, dtype=np.int64)
    # The size is kept anyway, so only the distance from the mean row counts.
    mean, root = variances @ rows / variances.sum(), np.linalg.cholesky(metric[1:, 1:])
    for start in range(0, pik.size, _BLOCK):
        whitened = (rows[start : start + _BLOCK] - mean) @ root
        imbalance[start : start + _BLOCK] = np.einsum("kj,kj->k", whitened, whitened)
    typical = variances @ imbalance / variances.sum()
    return CLASSES - 1 - np.searchsorted(typical * _CLASS_LIMITS, imbalance)
