import itertools

import numpy as np
import pytest
from scipy import optimize

from pysampling import designs, fastflightcube, samplecube
from pysampling.designs.balanced.flight import fly
from pysampling.designs.balanced.simplex import optimum
from pysampling.errors import ApproximationWarning, InputError, LandingWarning, TooLargeError
from rcompat import borrow
from tests.checks import assert_fits, assert_means, lognormal_pik, subsets

RANDOM = np.random.default_rng(1)
PIK = lognormal_pik(3000, 150)
SMOOTH = RANDOM.lognormal(size=(3000, 6))
LABELS = RANDOM.integers(5, size=(3000, 2))
HARD = {
    "smooth": SMOOTH,
    "collinear": np.column_stack([SMOOTH, SMOOTH @ np.arange(6), PIK, np.zeros(3000)]),
    "scaled": SMOOTH * [1e12, 1, 1e-12, 1e6, 1, 1],
    "indicators": np.hstack([LABELS[:, [j]] == np.arange(5) for j in (0, 1)]) * PIK[:, None],
    "sparse": SMOOTH * (RANDOM.random((3000, 6)) < 0.01),
    "nearly collinear": SMOOTH[:, [0]] + 1e-5 * SMOOTH,
}


@pytest.mark.parametrize("name", HARD)
def test_flights_keep_the_balance_and_settle_all_they_can(name):
    X = HARD[name]
    rows = X / PIK[:, None] / np.abs(X).sum(axis=0).clip(min=1e-300)
    fast = PIK.copy()
    with borrow(1) as state:
        fly(state, rows, fast)
    for values in fast, fastflightcube(X, PIK, comment=False, rng=1):
        assert (values - PIK) @ rows == pytest.approx(0, abs=1e-9)
        assert ((values > 1e-9) & (values < 1 - 1e-9)).sum() <= np.linalg.matrix_rank(rows)


@pytest.mark.parametrize("name", HARD)
@pytest.mark.parametrize("landing", ["auto", "lp", "suppression"])
def test_the_landing_moves_no_more_than_p_units(name, landing):
    X = HARD[name]
    rows = X / PIK[:, None]
    for sample in designs.Cube(PIK, X, landing=landing).draw(5, rng=2):
        limit = np.sort(np.abs(rows), axis=0)[-X.shape[1] - 1 :].sum(axis=0)
        assert sample.sum() == 150
        assert (np.abs((sample - PIK) @ rows) <= limit).all()


@pytest.mark.parametrize("name", HARD)
def test_the_general_flight_moves_no_more_than_p_units(name):
    pik, X = designs.inclusion_probabilities(PIK[:200], 30), HARD[name][:200]
    rows = X / pik[:, None]
    limit = np.sort(np.abs(rows), axis=0)[-X.shape[1] - 1 :].sum(axis=0)
    for sample in designs.Cube(pik, X, flight="general").draw(5, rng=2):
        assert sample.sum() == 30
        assert (np.abs((sample - pik) @ rows) <= limit).all()


def test_heavy_units_first_removes_most_of_the_error():
    pik = np.full(3000, 0.1)
    balanced, plain = (
        designs.Cube(pik, SMOOTH, order="heavy_first").draw(100, rng=3),
        designs.SimpleRandom(300, 3000).draw(100, rng=3),
    )
    typical = [np.median(np.abs((draws - pik) @ SMOOTH), axis=0) for draws in (balanced, plain)]
    assert (typical[0] < 0.1 * typical[1]).all()


def test_the_default_order_balances_no_worse_than_the_route_of_r():
    X = np.column_stack([PIK, SMOOTH])
    as_r = np.array([samplecube(X, PIK, comment=False, rng=seed) for seed in range(200)])
    ours, theirs = (
        np.mean(((draws / PIK - 1) @ SMOOTH) ** 2)
        for draws in (designs.Cube(PIK, X).draw(200, rng=3), as_r)
    )
    assert ours < theirs


@pytest.mark.parametrize("whole", [True, False])
@pytest.mark.parametrize("landing", ["auto", "suppression"])
def test_thousands_of_strata_keep_their_sizes(whole, landing):
    random = np.random.default_rng(2)
    strata, X = random.permutation(np.arange(24_000) % 2000), random.lognormal(size=(24_000, 3))
    pik = random.uniform(0.1, 0.3, 24_000)
    pik *= 2 / np.bincount(strata, pik)[strata] if whole else 4800 / pik.sum()
    samples = designs.Cube(pik, X, strata, landing).draw(10, rng=4)
    for sample in samples:
        assert np.abs(np.bincount(strata, sample - pik)).max() < (1e-9 if whole else 1)
        assert sample.sum() == round(pik.sum())
    # Without balancing, the median error would be about 1.1%.
    assert np.median(np.abs(samples / pik @ X / X.sum(axis=0) - 1)) < 0.002


def test_a_stratum_longer_than_one_batch_keeps_its_probabilities():
    pik = np.full(5000, 0.3)
    draws = designs.Cube(pik, np.zeros(5000), order="frame").draw(1000, rng=5)
    assert_means(draws[:, 2040:2056], pik[:16])


def test_the_linear_program_finds_the_optimum_among_all_samples():
    random = np.random.default_rng(2)
    pik, X = lognormal_pik(13, 4, seed=2), random.lognormal(size=(13, 4))
    samples = subsets(13, 4)
    costs = ((samples / pik @ X / X.sum(axis=0) - 1) ** 2).sum(axis=1)
    best = optimize.linprog(costs, A_eq=samples.T, b_eq=pik).fun
    for cost in "relative", lambda s: ((s / pik @ X / X.sum(axis=0) - 1) ** 2).sum():
        design = designs.BalancedByLP(pik, X, cost)
        assert design.costs @ design.probabilities == pytest.approx(best, rel=1e-7)
    with pytest.raises(TooLargeError, match="use Cube"):
        designs.BalancedByLP(PIK, SMOOTH)


@pytest.mark.parametrize("units", range(3, 13))
def test_the_small_simplex_agrees_with_highs_and_tells_ties(units):
    random = np.random.default_rng(units)
    samples = subsets(units, units // 2)
    for _ in range(20):
        # A mixture of few samples makes the program degenerate.
        mixed = random.choice(len(samples), random.integers(1, 2 * units))
        margins, costs = (
            random.dirichlet([1] * mixed.size) @ samples[mixed],
            random.random(len(samples)),
        )
        expected = optimize.linprog(costs, A_eq=samples.T, b_eq=margins).x
        assert optimum(samples, costs, margins)[0] == pytest.approx(expected, abs=1e-9)
    found = optimum(np.vstack([samples, samples]), np.tile(costs, 2), margins)
    if found is not None:  # a doubtful tie is left to HiGHS
        assert (np.abs(np.roll(found[1], len(samples))[found[0] > 0]) < 1e-13).all()
    assert found is not None or units > 10
    assert optimum(samples[~samples[:, 0]], costs[~samples[:, 0]], samples.mean(axis=0)) is None


def test_a_landing_that_drops_variables_says_so():
    random = np.random.default_rng(2)
    with pytest.warns(LandingWarning, match="dropped"):
        assert designs.Cube(PIK, random.random((3000, 25)), landing="lp").draw(rng=6).sum() == 150


def test_deville_grosbras_roth_balances_and_is_only_approximate():
    random = np.random.default_rng(2)
    X = random.normal(size=(400, 3))
    design = designs.DevilleGrosbrasRoth(60, X)
    draws = design.draw(500, rng=7)
    assert (draws.sum(axis=1) == 60).all()
    assert ((draws @ X).var(axis=0) < 0.25 * 60 * 0.85).all()
    with pytest.warns(ApproximationWarning):
        assert draws.mean(axis=0) == pytest.approx(design.pik, abs=0.08)


def test_yates_follows_its_definition_and_is_only_approximate():
    x, found = np.array([1, 2, 4, 8, 15]), {}
    orders = list(itertools.permutations(range(5)))
    for order in orders:
        members = list(order[:2])
        for place, unit in zip([0, 1, 0], order[2:], strict=True):
            other = [*members[:place], unit, *members[place + 1 :]]
            members = min(members, other, key=lambda units: abs(x[units].sum() - 12))
        key = tuple(k in members for k in range(5))
        found[key] = found.get(key, 0) + 1 / len(orders)
    design = designs.Yates(2, x, further=3)
    assert_fits(design.draw(4000, rng=1), list(found), np.array(list(found.values())))
    with pytest.warns(ApproximationWarning, match="Yates"):
        assert design.pik.tolist() == [0.4] * 5
    with pytest.raises(InputError, match="takes one"):
        designs.Yates(2, np.ones((5, 2)))
