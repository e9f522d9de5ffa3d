"""Balancing variables: checked, divided by pik, scaled, and rid of redundant columns."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints
from rcompat.jit import kernel
from rcompat.kernels.interpreter import each

from ... import inputs
from ..._linear import independent_columns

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


@kernel
def _scaled(variables: Floats, by_row: Floats, by_column: Floats, columns: Ints) -> Floats:
    result = np.empty((by_row.size, columns.size))
    for k in each(by_row.size):
        for j in range(columns.size):
            result[k, j] = variables[k, columns[j]] * by_column[columns[j]] * by_row[k]
    return result


@kernel
def _scales(variables: Floats, pik: Floats) -> tuple[Floats, Floats, Floats]:
    """A factor for each column, 1 / pik for each open unit, and its weight in the covariance."""
    scales, divisors, weights = np.zeros(variables.shape[1]), np.zeros(pik.size), np.zeros(pik.size)
    size = 1e-50
    for k in range(pik.size):
        if 0 < pik[k] < 1:
            size += pik[k]
            divisors[k] = 1 / max(pik[k], _SMALLEST_DIVISOR)
            # A tiny pik would let its unit outweigh all others, and hide the other directions.
            variance = pik[k] * (1 - pik[k]) * min(pik[k] * 1e6, 1.0)
            weights[k] = math.sqrt(max(variance, 1e-250))  # so that the inverse stays finite
            for j in range(scales.size):
                scales[j] += abs(variables[k, j])
    for j in range(scales.size):
        scales[j] = size / scales[j] if scales[j] > 1e-200 else 0.0
    return scales, divisors, weights


def independent_rows(variables: Floats, pik: Floats) -> tuple[Floats, Floats]:
    """The columns of X / pik that add to the sample size and to each other, each of size 1.

    Also their covariance under Poisson sampling, with the size as column 0.
    """
    blocks = [slice(start, start + _BLOCK) for start in range(0, pik.size, _BLOCK)]
    scales, divisors, weights = _scales(variables, pik)
    columns, gram = np.arange(scales.size), np.zeros((scales.size + 1,) * 2)
    for block in blocks:
        weighted = _scaled(variables[block], weights[block] * divisors[block], scales, columns)
        gram[1:, 1:] += weighted.T @ weighted
        gram[0, 1:] += weights[block] @ weighted
    gram[1:, 0], gram[0, 0] = gram[0, 1:], np.einsum("k,k", weights, weights) or 1.0
    kept = independent_columns(gram)
    rows = _scaled(variables, divisors, scales, np.array(kept[1:], dtype=np.int64) - 1)
    return rows, gram[np.ix_(kept, kept)]


@kernel
def _distances(rows: Floats, mean: Floats, precisions: Floats) -> Floats:
    distances = np.empty(len(rows))
    for k in each(len(rows)):
        total = 0.0
        for j in range(mean.size):
            gap = rows[k, j] - mean[j]
            total += gap * gap * precisions[j]
        distances[k] = total
    return distances


def weight_classes(rows: Floats, gram: Floats, limits: Floats) -> Ints:
    """Classes, the heaviest first, by the imbalance that rounding a unit would cause."""
    # The size is kept anyway, so only the distance from the mean row counts.
    mean = gram[0, 1:] / gram[0, 0]
    distances = _distances(rows, mean, 1 / (gram.diagonal()[1:] / gram[0, 0] - mean**2))
    is_lighter = distances <= rows.shape[1] * limits[:, None]
    return is_lighter.sum(axis=0, dtype=np.uint8).astype(np.int64)
