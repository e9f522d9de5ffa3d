"""The CVs that an allocation promises are those that its design has, also in small domains."""

import numpy as np
import pandas as pd
import pytest

from pysampling.allocation import anticipated_variance, optimal_probabilities
from pysampling.errors import ApproximationWarning
from scripts.benchmarks.planning import skewed_frame, true_cvs

TWO_SMALL = np.full(1000, 100), np.full(1000, 19**2), ["small"] * 2 + ["big"] * 998


def test_two_small_units_are_both_needed():
    assert optimal_probabilities(*TWO_SMALL, cv=0.1).planned_sizes["small"] == 2


def test_the_papers_formula_stays_and_says_when_it_is_too_low():
    with pytest.warns(ApproximationWarning, match=r"domain 'small'.*1\.34 times"):
        plan = optimal_probabilities(*TWO_SMALL, cv=0.1, formula="paper")
    assert plan.cv.loc["small", 0] == pytest.approx(0.095, abs=5e-4)
    assert anticipated_variance(plan.pik, *TWO_SMALL).loc["small", 0] == pytest.approx(2 * 19**2)


def test_the_formula_is_exact_for_simple_random_sampling_in_strata():
    random, strata = np.random.default_rng(1), np.repeat([0, 1, 2], [2, 5, 40])
    y, spreads = pd.Series(random.lognormal(size=47)), pd.Series(random.random(47))
    N, n = np.array([2, 5, 40]), np.array([1, 2, 30])
    expected = (N / n - 1) * (N * y.groupby(strata).var() + spreads.groupby(strata).sum())
    found = anticipated_variance((n / N)[strata], y, spreads, strata)
    assert found.iloc[:, 0].tolist() == pytest.approx(expected.tolist())


@pytest.mark.parametrize("seed", [1, 4, 12, 14])
def test_bounds_hold_where_the_papers_allocation_breaks_them(seed):
    predicted, variances, labels, cv = skewed_frame(seed)
    plan = optimal_probabilities(predicted, variances, labels, cv=cv)
    assert true_cvs(plan, predicted, variances, 1000).max() < 1.02 * cv


def test_an_allocation_within_the_leeway_stands():
    *model, cv = skewed_frame(8)
    plan = optimal_probabilities(*model, cv=cv)
    assert np.array_equal(plan.pik, optimal_probabilities(*model, cv=cv, formula="paper").pik)
    assert cv < plan.cv.max(axis=None) < 1.05 * cv
    assert optimal_probabilities(*model, cv=cv, leeway=0).cv.max(axis=None) < 1.0001 * cv


def test_three_partitions_warn_where_a_missed_size_matters():
    random = np.random.default_rng(1)
    labels = pd.DataFrame({k: random.integers(3, size=200) for k in range(3)})
    with pytest.warns(ApproximationWarning, match="miss a planned size"):
        optimal_probabilities(np.ones(200), np.full(200, 0.04), labels, cv=0.1)
