"""Statistical checks and vectors that many tests share."""

import itertools

import numpy as np
from scipy import stats

BOOK = np.array([0.07, 0.17, 0.41, 0.61, 0.83, 0.91])
UNEVEN = np.array([0.3, 1, 0.02, 0.95, 0, 0.55, 0.18, 0.7, 0.3, 1])


def assert_means(draws, expected, variances=None):
    """Each column's mean is within 4.5 standard errors; one without variance is exact."""
    expected = np.asarray(expected)
    variances = expected * (1 - expected) if variances is None else variances
    errors = np.abs(np.mean(draws, axis=0) - expected)
    allowed = 4.5 * np.sqrt(np.clip(variances, 0, None) / len(draws)) + 1e-9
    assert (errors <= allowed).all(), (errors / allowed).max()


def assert_fits(draws, samples, probabilities):
    """Whole samples come as often as they should, by a chi-square test at the level 1e-4."""
    keys = {row.tobytes(): k for k, row in enumerate(np.asarray(samples, dtype=np.int64))}
    rows = [keys[row.tobytes()] for row in np.asarray(draws, dtype=np.int64)]
    seen, expected = np.bincount(rows, minlength=len(keys)), probabilities * len(draws)
    common = expected >= 5
    seen = np.append(seen[common], seen[~common].sum())
    expected = np.append(expected[common], expected[~common].sum())
    statistic = ((seen - expected) ** 2 / np.maximum(expected, 2)).sum()
    assert stats.chi2.sf(statistic, max(common.sum(), 1)) > 1e-4


def subsets(units, size):
    """All samples of a size, listed without the code under test."""
    chosen = itertools.combinations(range(units), size)
    return np.array([[k in subset for k in range(units)] for subset in chosen])


def joint_of(samples, probabilities):
    return (samples.T * probabilities) @ samples


def symmetric(upper, diagonal):
    """The matrix with these entries above its diagonal, row by row."""
    matrix = np.zeros((len(diagonal),) * 2)
    matrix[np.triu_indices(len(diagonal), 1)] = upper
    return matrix + matrix.T + np.diag(diagonal)


def lognormal_pik(units, size, seed=0):
    from pysampling.designs import inclusion_probabilities

    return inclusion_probabilities(np.random.default_rng(seed).lognormal(size=units), size)
