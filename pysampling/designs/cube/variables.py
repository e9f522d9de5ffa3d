"""Balancing variables: checked, divided by pik, scaled, and rid of redundant columns."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints
from rcompat.jit import kernel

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


@kernel
def _scaled(variables: Floats, by_row: Floats, by_column: Floats, columns: Ints) -> Floats:
    result = np.empty((by_row.size, columns.size))
    for k in range(by_row.size):
        for j in range(columns.size):
            result[k, j] = variables[k, columns[j]] * by_column[columns[j]] * by_row[k]
    return result


def independent_rows(variables: Floats, pik: Floats) -> tuple[Floats, Floats]:
    """The columns of X / pik that add to the sample size and to each other, each of size 1.

    Also the inverse of their covariance under Poisson sampling, with the size as column 0.
    """
    blocks = [slice(start, start + _BLOCK) for start in range(0, pik.size, _BLOCK)]
    is_open = ((pik > 0) & (pik < 1)).astype(np.float64)
    scales = sum(is_open[block] @ np.abs(variables[block]) for block in blocks)
    scales = np.where(scales > 1e-200, max(is_open @ pik, 1e-50) / np.maximum(scales, 1e-200), 0)
    divisors = is_open / pik.clip(min=_SMALLEST_DIVISOR)
    # A tiny pik would let its unit outweigh all others, and hide the other directions.
    weights = np.sqrt(pik * (1 - pik) * np.minimum(pik * 1e6, 1))
    columns, gram = np.arange(scales.size), np.zeros((scales.size + 1,) * 2)
    for block in blocks:
        weighted = _scaled(variables[block], weights[block] * divisors[block], scales, columns)
        gram[1:, 1:] += weighted.T @ weighted
        gram[0, 1:] += weights[block] @ weighted
    gram[1:, 0], gram[0, 0] = gram[0, 1:], weights @ weights or 1.0
    kept = _independent(gram)
    rows = _scaled(variables, divisors, scales, np.array(kept[1:], dtype=np.int64) - 1)
    return rows, np.linalg.inv(gram[np.ix_(kept, kept)]).astype(np.float64)


def weight_classes(rows: Floats, metric: Floats, pik: Floats) -> Ints:
    """Classes, the heaviest first, by the imbalance that rounding a unit would cause."""
    variances, imbalance = pik * (1 - pik), np.empty(pik.size)
    if not rows.shape[1]:
        return np.zeros(pik.size, dtype=np.int64)
    # The size is kept anyway, so only the distance from the mean row counts.
    mean, root = variances @ rows / variances.sum(), np.linalg.cholesky(metric[1:, 1:])
    for start in range(0, pik.size, _BLOCK):
        whitened = root.T @ rows[start : start + _BLOCK].T
        whitened -= (mean @ root)[:, None]
        imbalance[start : start + _BLOCK] = np.einsum("jk,jk->k", whitened, whitened)
    typical = variances @ imbalance / variances.sum()
    return (
        (imbalance <= typical * _CLASS_LIMITS[:, None]).sum(axis=0, dtype=np.uint8).astype(np.int64)
    )
