"""The part of an imputation's variance that the design's estimator leaves: all, in a census.

It is Σ share g' S g over the rows, where g has the figure's derivative by the error of each imputed
cell, and S is the covariance of those errors (Shao and Steel 1999; Kim and Rao 2009). With the
Cholesky factor of S it is a sum of squares, one term for each imputation.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from rcompat.arrays import Floats

from ..._lazy import pd, sparse
from ...variance.quadratic import QuadraticForm
from ..values.roles import ModelErrors

#: With fewer rows that answered both, the correlation of two columns' errors is mostly chance.
LEAST_PAIRS = 5


class Component(NamedTuple):
    """The part of an imputation's errors that no earlier one of its level has."""

    errors: ModelErrors
    form: QuadraticForm
    #: By position, its loading in the errors of that imputation and of the later ones.
    loadings: dict[int, Floats]


def correlations_of(errors: list[Floats]) -> Floats:
    """Those of some columns that are NaN where unknown; 0 where too few rows show one."""
    table = pd.DataFrame(np.column_stack(errors))
    correlations = table.corr(min_periods=LEAST_PAIRS).fillna(0).to_numpy().copy()
    np.fill_diagonal(correlations, 1)
    return correlations


def _cholesky_factor(correlations: Floats) -> Floats:
    # Correlations from different rows need not fit together.
    values, vectors = np.linalg.eigh(correlations)
    mended = (vectors * values.clip(min=1e-12)) @ vectors.T
    scales = np.sqrt(mended.diagonal())
    return np.linalg.cholesky(mended / np.outer(scales, scales))


def _scores(errors: list[Floats], factor: Floats) -> Floats:
    """The standardised part of the last column's errors that the earlier ones do not explain."""
    coefficients = np.linalg.inv(factor)[-1]
    scores = sum(c * column for c, column in zip(coefficients, errors, strict=True) if c)
    squares = np.square(scores)[~np.isnan(scores)]
    if np.count_nonzero(coefficients) == 1:
        return errors[-1]
    if np.count_nonzero(squares) < LEAST_PAIRS:
        return np.full(errors[-1].size, np.nan)
    return np.asarray(scores / np.sqrt(squares.mean()))


def components_of(
    errors: dict[int, ModelErrors], shares: dict[int, Floats]
) -> dict[int, Component]:
    """For the imputations of one level, by position. ``shares`` are those left of each row."""
    seen = [of_link.seen for of_link in errors.values()]
    factor = _cholesky_factor(correlations_of(seen))
    found = {}
    for i, (k, of_link) in enumerate(errors.items()):
        if len(errors) > 1:  # stand-ins that were drawn apart would not go together
            of_link = ModelErrors(_scores(seen[: i + 1], factor[: i + 1, : i + 1]))
        roots = np.sqrt(shares[k]) * of_link.completed
        loadings = {
            later: np.full(roots.size, factor[j, i]) for j, later in enumerate(errors) if j >= i
        }
        found[k] = Component(of_link, QuadraticForm.of(sparse.diags(roots)), loadings)
    return found


def unrelated_pairs(by_level: list[dict[int, ModelErrors]]) -> list[tuple[int, int]]:
    """The imputations whose errors we take as unrelated, for lack of evidence."""
    known = {
        (i, j)
        for errors in by_level
        for i, j in itertools.combinations(errors, 2)
        if np.count_nonzero(~np.isnan(errors[i].seen + errors[j].seen)) >= LEAST_PAIRS
    }
    pairs = itertools.combinations([k for errors in by_level for k in errors], 2)
    return [pair for pair in pairs if pair not in known]
