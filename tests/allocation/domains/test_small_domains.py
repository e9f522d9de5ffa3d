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


@pytest.mark.parametrize("districts", [2, 3, 12])
def test_cells_in_a_ring_move_together(districts):
    """Each district lies half in two areas. Only two patterns of cells meet all sizes, so a
    district's estimate is 200 or 400."""
    own, half = np.divmod(np.arange(20 * districts) // 10, 2)
    labels = pd.DataFrame({"district": own + 10, "area": (own + half) % districts + 10})
    found = anticipated_variance(np.full(own.size, 0.05), 10 + 10 * half, 0 * half, labels)
    assert found.loc["district"].to_numpy() == pytest.approx(100**2)


def test_two_maps_of_one_country_are_warned_of():
    random = np.random.default_rng(1)
    points = random.random((200, 2))
    a, b = (
        ((points[:, None] - random.random((random.integers(4, 9), 2))) ** 2)
        .sum(axis=2)
        .argmin(axis=1)
        for _ in range(2)
    )
    y = random.lognormal(0, 1, (9, 9))[a, b] * random.lognormal(0, 0.2, 200)
    with pytest.warns(ApproximationWarning, match="cross in few cells"):
        optimal_probabilities(y, (0.05 * y) ** 2, pd.DataFrame({"a": a + 10, "b": b + 10}), cv=0.2)
