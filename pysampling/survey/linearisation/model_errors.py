"""The part of an imputation's variance that the design's estimator leaves: all, in a census.

It is Σ share g' S g over the rows, where g has the figure's derivative by the error of each imputed
cell, and S is the covariance of those errors (Shao and Steel 1999; Kim and Rao 2009). With the
Cholesky factor of S it is a sum of squares, one term for each imputation.
"""

from __future__ import annotations

import itertools
from typing import NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints

from ..._lazy import pd, sparse
from ...variance.quadratic import QuadraticForm
from ..values.roles import Imputation, ModelErrors

#: With fewer rows that answered both, the correlation of two columns' errors is mostly chance.
LEAST_PAIRS = 5
#: From so many on, a group of imputation has its own. Large firms can differ much from small ones.
_LEAST_IN_GROUP = 10


class Component(NamedTuple):
    """The part of an imputation's errors that no earlier one of its level has."""

    errors: ModelErrors
    form: QuadraticForm
    #: By position, its loading in the errors of that imputation and of the later ones.
    loadings: dict[int, Floats]


def crossed(groups: list[Ints]) -> Ints:
    """The number of each row's combination of groups."""
    codes = np.zeros(groups[0].size, dtype=np.int64)
    for more in groups:
        if more.any():
            codes = pd.factorize(codes * (more.max() + 2) + more)[0]
    return codes


def _pearson(first: Floats, second: Floats, groups: Ints, count: int) -> tuple[Floats, Ints]:
    """By group, the correlation and the number of rows. It is NaN where a column is constant."""
    sizes = np.bincount(groups, minlength=count)
    x, y = (
        v - (np.bincount(groups, v, count) / sizes.clip(min=1))[groups] for v in (first, second)
    )
    xx, xy, yy = (np.bincount(groups, v, count) for v in (x * x, x * y, y * y))
    varies = np.minimum(xx, yy) > 1e-12
    return np.divide(xy, np.sqrt(xx * yy), out=np.full(count, np.nan), where=varies), sizes


def correlations_of(first: Floats, second: Floats, groups: Ints) -> Floats:
    """By group, those of two columns that are NaN where unknown. A small group gets that of all
    rows, which is 0 where too few show one."""
    both, count = ~np.isnan(first + second), int(groups.max(initial=0)) + 1
    first, second, groups = first[both], second[both], groups[both]
    if groups.size < LEAST_PAIRS:
        return np.zeros(count)
    pooled = np.nan_to_num(_pearson(first, second, np.zeros_like(groups), 1)[0])
    if count == 1:
        return pooled
    own, sizes = _pearson(first, second, groups, count)
    return np.where((sizes >= _LEAST_IN_GROUP) & ~np.isnan(own), own, pooled)


def _cholesky_factor(correlations: Floats) -> Floats:
    """Of each matrix in a stack."""
    # Correlations from different rows need not fit together.
    values, vectors = np.linalg.eigh(correlations)
    mended = (vectors * values.clip(min=1e-12)[..., None, :]) @ np.swapaxes(vectors, -1, -2)
    scales = np.sqrt(np.einsum("...ii->...i", mended))
    return np.linalg.cholesky(mended / scales[..., None] / scales[..., None, :])


def _loadings(
    links: list[Imputation], factors: Floats, groups: Ints
) -> dict[tuple[int, int], Floats]:
    """Each row's entries of its group's factor. Among errors from an earlier wave, which stand
    first, a row has the entries for its own correlations."""
    found = {(j, i): factors[groups, j, i] for j in range(len(links)) for i in range(j + 1)}
    size = sum(link.earlier_position is not None for link in links)
    known = {
        (j, i): of_rows
        for i, j in itertools.combinations(range(size), 2)
        if (of_rows := links[j].correlations_with(links[i])) is not None
    }
    if known:
        rows = np.flatnonzero(~np.isnan([*known.values()]).all(axis=0))
        matrices = (factors[:, :size] @ factors[:, :size].swapaxes(1, 2))[groups[rows]]
        for (j, i), of_rows in known.items():
            own = np.where(np.isnan(of_rows[rows]), matrices[:, j, i], of_rows[rows])
            matrices[:, j, i] = matrices[:, i, j] = own
        of_own = _cholesky_factor(matrices)
        for i, j in itertools.combinations_with_replacement(range(size), 2):
            found[j, i][rows] = of_own[:, j, i]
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


def _scores(errors: list[Floats], factors: Floats, groups: Ints) -> Floats:
    """The standardised part of the last column's errors that the earlier ones do not explain."""
    coefficients = np.linalg.inv(factors)[:, -1]
    if not coefficients[:, :-1].any():
        return errors[-1]
    scores = np.zeros(groups.size)
    for of_groups, column in zip(coefficients.T, errors, strict=True):
        scores += np.where(of_groups[groups] != 0, of_groups[groups] * column, 0)
    squares = np.nan_to_num(scores) ** 2
    counts, sums = (np.bincount(groups, values) for values in (squares > 0, squares))
    if counts.sum() < LEAST_PAIRS:
        return np.full(groups.size, np.nan)
    is_own = counts >= _LEAST_IN_GROUP
    means = np.where(is_own, sums / counts.clip(min=1), sums.sum() / counts.sum())
    return np.asarray(scores / np.sqrt(means[groups]))


def _scores_by_row(errors: list[Floats], entries: dict[tuple[int, int], Floats]) -> Floats:
    """The same from each row's own ``entries`` of the factor; NaN where next to nothing is left."""
    scores: list[Floats] = []
    for j, column in enumerate(errors):
        rest = column - sum(
            np.where(entries[j, i], entries[j, i] * v, 0) for i, v in enumerate(scores)
        )
        scores.append(np.where(entries[j, j] > 0.05, rest / entries[j, j], np.nan))
    return scores[-1]


def components_of(links: dict[int, Imputation], shares: dict[int, Floats]) -> dict[int, Component]:
    """For the imputations of one level, by position. ``shares`` are those left of each row."""
    # In their order of an earlier wave, both waves split a unit's errors in the same way.
    earlier = {k: p for k, link in links.items() if (p := link.earlier_position) is not None}
    positions = sorted(links, key=lambda k: earlier.get(k, np.inf))
    seen = [links[k].errors.seen for k in positions]
    groups = crossed([link.cells for link in links.values()])
    correlations = np.ones((groups.max(initial=0) + 1, len(links), len(links)))
    for i, j in itertools.combinations(range(len(links)), 2):
        correlations[:, i, j] = correlations[:, j, i] = correlations_of(seen[i], seen[j], groups)
    factors = _cholesky_factor(correlations)
    entries = _loadings([links[k] for k in positions], factors, groups)
    found = {}
    for i, k in enumerate(positions):
        # The stand-ins of later links were drawn apart, and would not go with the first one's.
        if i == 0:
            errors = links[k].errors._replace(groups=groups)
        elif any(links[k].correlations_with(links[j]) is not None for j in positions[:i]):
            errors = ModelErrors(_scores_by_row(seen[: i + 1], entries), groups=groups)
        else:
            scores = _scores(seen[: i + 1], factors[:, : i + 1, : i + 1], groups)
            errors = ModelErrors(scores, groups=groups)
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
