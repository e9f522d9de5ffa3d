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
from ..values.roles import Imputation, ModelErrors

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
    """Of one matrix, or of each in a stack."""
    # Correlations from different rows need not fit together.
    values, vectors = np.linalg.eigh(correlations)
    mended = (vectors * values.clip(min=1e-12)[..., None, :]) @ np.swapaxes(vectors, -1, -2)
    scales = np.sqrt(np.einsum("...ii->...i", mended))
    return np.linalg.cholesky(mended / scales[..., None] / scales[..., None, :])


def _loadings(links: list[Imputation], factor: Floats, count: int) -> dict[tuple[int, int], Floats]:
    """Each entry of the ``factor`` for ``count`` rows. Among errors from an earlier wave, which
    stand first, a row has the entries for its own correlations."""
    found = {(j, i): np.full(count, factor[j, i]) for j in range(len(links)) for i in range(j + 1)}
    size = sum(link.earlier_position is not None for link in links)
    known = {
        (j, i): of_rows
        for i, j in itertools.combinations(range(size), 2)
        if (of_rows := links[j].correlations_with(links[i])) is not None
    }
    if known:
        rows = np.flatnonzero(~np.isnan([*known.values()]).all(axis=0))
        matrices = np.tile(factor[:size] @ factor[:size].T, (rows.size, 1, 1))
        for (j, i), of_rows in known.items():
            own = np.where(np.isnan(of_rows[rows]), matrices[:, j, i], of_rows[rows])
            matrices[:, j, i] = matrices[:, i, j] = own
        factors = _cholesky_factor(matrices)
        for i, j in itertools.combinations_with_replacement(range(size), 2):
            found[j, i][rows] = factors[:, j, i]
    return found


def covariances_with_components(loadings: Floats, covariances: Floats) -> Floats:
    """Components by rows, for an error that reaches this wave only through some of its imputations.

    Those have the ``loadings``, by components by rows, and with it the ``covariances``, by rows. A
    covariance of 0 counts as unknown.
    """
    if len(loadings) == 1:
        return np.asarray(loadings[0] * covariances[0])
    found, rows = np.zeros(loadings.shape[1:]), covariances.any(axis=0)
    matrices = np.moveaxis(loadings[:, :, rows] * (covariances[:, None, rows] != 0), 2, 0)
    found[:, rows] = np.einsum("rkl,lr->kr", np.linalg.pinv(matrices, 1e-3), covariances[:, rows])
    return found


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


def components_of(links: dict[int, Imputation], shares: dict[int, Floats]) -> dict[int, Component]:
    """For the imputations of one level, by position. ``shares`` are those left of each row."""
    # In their order of an earlier wave, both waves split a unit's errors in the same way.
    earlier = {k: p for k, link in links.items() if (p := link.earlier_position) is not None}
    positions = sorted(links, key=lambda k: earlier.get(k, np.inf))
    seen = [links[k].errors.seen for k in positions]
    factor = _cholesky_factor(correlations_of(seen))
    entries = _loadings([links[k] for k in positions], factor, seen[0].size)
    found = {}
    for i, k in enumerate(positions):
        errors = links[k].errors
        if len(links) > 1:  # stand-ins that were drawn apart would not go together
            errors = ModelErrors(_scores(seen[: i + 1], factor[: i + 1, : i + 1]))
        roots = np.sqrt(shares[k]) * errors.completed
        loadings = {later: entries[j, i] for j, later in enumerate(positions) if j >= i}
        found[k] = Component(errors, QuadraticForm.of(sparse.diags(roots)), loadings)
    return found


def unrelated_pairs(by_level: list[dict[int, Imputation]]) -> list[tuple[int, int]]:
    """The imputations whose errors we take as unrelated, for lack of evidence."""
    seen = {k: link.errors.seen for links in by_level for k, link in links.items()}
    known = {
        (i, j)
        for links in by_level
        for i, j in itertools.combinations(links, 2)
        if np.count_nonzero(~np.isnan(seen[i] + seen[j])) >= LEAST_PAIRS
    }
    return [pair for pair in itertools.combinations(seen, 2) if pair not in known]
