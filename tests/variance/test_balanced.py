"""The closed forms for stratified sampling in Tillé (2006, Sections 8.8.2 and 8.9.2)."""

import numpy as np
import pandas as pd
import pytest

from pysampling import data, designs, variance
from pysampling.errors import ApproximationWarning, InputError

SIZES, TAKEN = np.array([8, 12, 20]), np.array([3, 4, 10])
STRATA = np.repeat([0, 1, 2], SIZES)
PIK, X = (TAKEN / SIZES)[STRATA], STRATA[:, None] == np.arange(3)
Y = np.random.default_rng(1).normal(5 * STRATA, 1 + STRATA)
S = np.concatenate([np.arange(N) < n for N, n in zip(SIZES, TAKEN, strict=True)])
RATES = 1 - TAKEN / SIZES


def terms(units):
    return SIZES**2 * RATES * pd.Series(Y[units]).groupby(STRATA[units]).var().to_numpy() / TAKEN


def test_the_four_approximations():
    first = terms(slice(None)) @ (1 - 1 / SIZES)
    traces = (TAKEN @ RATES) / (TAKEN * RATES @ (1 - 1 / SIZES))
    for method, expected in enumerate(
        [first, first * 40 / 37, first * traces, terms(slice(None)).sum()], 1
    ):
        assert variance.approximate_balanced(Y, PIK, X, method) == pytest.approx(expected)
        assert variance.approximate_balanced(Y, PIK, PIK, method, STRATA) == pytest.approx(expected)


def test_the_five_estimators():
    first = terms(S) @ (1 - 1 / TAKEN)
    fourth = terms(S) @ ((1 - 1 / TAKEN) / (1 - 1 / SIZES)) * 17 / 14 * 37 / 40
    expected = [
        first,
        first * 17 / 14,
        first * (TAKEN @ RATES) / ((TAKEN - 1) @ RATES),
        fourth,
        terms(S).sum(),
    ]
    population = {"population_pik": PIK, "population_X": X, "sample": S}
    found = [variance.estimate_balanced(Y[S], PIK[S], X[S], m, **population) for m in range(1, 6)]
    assert found == pytest.approx(expected)
    assert variance.estimate_balanced(Y[S], PIK[S], PIK[S], 5, STRATA[S]) == pytest.approx(
        expected[4]
    )


def test_against_simulation_of_the_cube():
    random = np.random.default_rng(2)
    pik = designs.inclusion_probabilities(random.uniform(1, 3, 600), 150)
    X = np.column_stack([pik, random.random((600, 2))])
    y = X @ [10, 2, 1] + random.normal(size=600)
    samples = designs.Cube(pik, X, landing="suppression").draw(2500, rng=1)
    true = (samples @ (y / pik)).var()
    assert variance.approximate_balanced(y, pik, X) == pytest.approx(true, rel=0.1)
    assert np.mean(
        [variance.estimate_balanced(y[s], pik[s], X[s]) for s in samples[:300]]
    ) == pytest.approx(true, rel=0.1)


def test_the_default_order_of_the_cube_hides_no_stratification():
    swiss = data("swissmunicipalities")
    pik = designs.inclusion_probabilities(swiss.POPTOT**0.5, 400)
    X = np.column_stack([pik, np.ones(pik.size), swiss.HApoly, swiss.POPTOT])
    samples = designs.Cube(pik, X).draw(3000, rng=1)
    for y in swiss.POPTOT < 300, swiss.Airbat * (swiss.POPTOT > 1000), swiss.Surfacesbois:
        true = (samples @ (y / pik)).var()
        assert variance.approximate_balanced(y, pik, X) == pytest.approx(true, rel=0.15)


def test_too_many_constraints():
    with pytest.raises(InputError, match="degrees of freedom"):
        variance.estimate_balanced([1, 2], [0.5, 0.5], np.eye(2))


def test_the_fallback_is_one_step_from_the_second_estimator():
    y, pik = np.array([3.0, 8, 1, 9]), np.array([0.05, 0.9, 0.92, 0.95])
    c = 1 - pik
    weights = c + (4 / 3 * c) * c / c.sum()
    expected = weights @ (y / pik - np.average(y / pik, weights=weights)) ** 2
    with pytest.warns(ApproximationWarning):
        assert variance.estimate_balanced(y, pik, pik, 5) == pytest.approx(expected)


def test_the_second_estimator_is_the_default():
    pik, x = np.linspace(0.1, 0.8, 40), np.sqrt(np.arange(40))
    default = variance.estimate_balanced(Y, pik, x)
    assert [m for m in (1, 2, 5) if variance.estimate_balanced(Y, pik, x, m) == default] == [2]
