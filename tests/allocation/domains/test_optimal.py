import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from pysampling import data
from pysampling.allocation import anticipated_variance, optimal_probabilities, predict
from pysampling.errors import ConvergenceError, InputError, LandingWarning
from tests.checks import assert_means

SIZES = np.array([400, 900, 250, 600])
STRATA, EVERYONE = np.repeat(np.arange(4), SIZES), np.ones((SIZES.sum(), 1))
MEANS, SPREADS = (
    np.array([[10, 40, 25, 5], [8, 2, 9, 30.0]]).T,
    np.array([[2, 9, 14, 4], [9, 1, 2, 12.0]]).T,
)


def crossed(units, seed, levels=(3, 2)):
    random = np.random.default_rng(seed)
    labels = pd.DataFrame(
        {f"by {j}": random.permutation(np.arange(units) % n) for j, n in enumerate(levels)}
    )
    predicted = random.lognormal(sigma=0.7, size=(units, 2))
    return predicted, predicted * random.uniform(0.1, 0.5, (units, 2)), labels


def indicators(labels):
    return pd.get_dummies(labels.astype(str)).to_numpy(float)


def by_the_formulas(pik, predicted, variances, delta, simplified=False):
    """The anticipated variances as the paper writes them, with N×N matrices.

    ``delta`` has the indicators of the domains. Below, each total has a column.
    """
    hat = delta @ np.linalg.pinv(delta.T * pik * (1 - pik) @ delta, 1e-12) @ delta.T
    y = (delta[:, :, None] * predicted[:, None, :]).reshape(pik.size, -1)
    s2 = (delta[:, :, None] * variances[:, None, :]).reshape(pik.size, -1)
    p = pik[:, None]
    a = hat @ (y * (1 - p))
    b = hat.diagonal()[:, None] * s2 * (1 - p)
    c = hat**2 @ (s2 * (1 - p) ** 2)
    terms = (y - p * a) ** 2 + s2 + (0 if simplified else p**2 * c - 2 * p * b)
    return (1 / pik - 1) @ terms * pik.size / (pik.size - np.linalg.matrix_rank(delta))


@pytest.mark.parametrize("simplified", [False, True])
def test_anticipated_variance(simplified):
    model, pik = crossed(50, 1), np.linspace(0.1, 1, 50)
    found = (
        anticipated_variance(pik, *model, simplified=simplified, formula="paper").to_numpy().ravel()
    )
    assert found == pytest.approx(
        by_the_formulas(pik, *model[:2], indicators(model[2]), simplified), rel=1e-7
    )


def test_neyman_allocation_with_costs():
    costs, S = np.array([1, 4, 2, 1.0]), SPREADS[:, 0]
    plan = optimal_probabilities(
        MEANS[STRATA, 0], S[STRATA] ** 2, EVERYONE, STRATA, 0.02, costs[STRATA]
    )
    bound = (0.02 * SIZES @ MEANS[:, 0]) ** 2
    neyman = SIZES * S / costs**0.5 * (SIZES * S @ costs**0.5) / (bound + SIZES @ S**2)
    assert np.bincount(STRATA, plan.optimal_pik) == pytest.approx(neyman, rel=2e-3)
    assert plan.planned_sizes.tolist() == np.ceil(np.bincount(STRATA, plan.optimal_pik)).tolist()
    assert plan.binding.all(axis=None)


def test_the_published_inner_problem_would_cost_more():
    """Without the slope of AAV3, every fixed point has π ∝ √(ỹ² + σ²)."""
    arguments = MEANS[STRATA, 0], SPREADS[STRATA, 0] ** 2, EVERYONE, STRATA
    shape, bound = np.hypot(MEANS, SPREADS)[STRATA, 0], (0.02 * SIZES @ MEANS[:, 0]) ** 2
    scale = optimize.brentq(
        lambda c: anticipated_variance(c * shape, *arguments).iloc[0, 0] - bound, 1e-4, 0.02
    )
    assert scale * shape.sum() > 1.1 * optimal_probabilities(*arguments, 0.02).optimal_pik.sum()


def test_chromys_allocation_for_two_variables():
    bounds = (0.02 * SIZES @ MEANS) ** 2 + SIZES @ SPREADS**2
    terms, weights = (SIZES[:, None] * SPREADS) ** 2 / bounds, np.full(2, 0.5)
    for _ in range(2000):
        chromy = np.sqrt(terms @ weights) * np.sqrt(terms @ weights).sum()
        weights *= (1 / chromy @ terms) ** 2
        weights /= weights.sum()
    plan = optimal_probabilities(MEANS[STRATA], SPREADS[STRATA] ** 2, EVERYONE, STRATA, 0.02)
    assert np.bincount(STRATA, plan.optimal_pik) == pytest.approx(chromy, rel=2e-3)
    assert plan.binding.iloc[0].tolist() == (weights > 1e-6).tolist()


@pytest.mark.filterwarnings("ignore:formula='paper' understates")
@pytest.mark.parametrize("simplified", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_as_cheap_as_a_general_solver(seed, simplified):
    predicted, variances, labels = model = crossed(36, seed)
    delta = indicators(labels)
    cost = np.random.default_rng(seed).uniform(1, 3, 36)
    bounds = (0.15 * delta.T @ predicted).ravel() ** 2
    constraint = {
        "type": "ineq",
        "fun": lambda pik: (
            1 - by_the_formulas(pik, predicted, variances, delta, simplified) / bounds
        ),
    }
    best = optimize.minimize(
        lambda pik: cost @ pik,
        np.full(36, 0.8),
        jac=lambda _: cost,
        bounds=[(0.01, 1)] * 36,
        constraints=constraint,
        options={"maxiter": 300},
    )
    plan = optimal_probabilities(
        *model, cv=0.15, cost=cost, simplified=simplified, whole_sizes=False, formula="paper"
    )
    # The problem is not convex, and the general solver can stop at a dearer local optimum.
    assert best.success
    assert plan.cost <= best.fun * (1 + 1e-4)
    assert constraint["fun"](plan.pik).min() > -1e-6


@pytest.mark.parametrize("seed", range(3))
def test_the_start_does_not_matter(seed):
    plans = [
        optimal_probabilities(*crossed(1500, seed, (6, 4)), start=start)
        for start in (0.01, 0.5, 0.99)
    ]
    for plan in plans[1:]:
        assert plan.optimal_pik == pytest.approx(plans[0].optimal_pik, rel=1e-4)


@pytest.mark.parametrize("seed", range(25))
def test_whole_sizes_minimums_and_bounds_hold_on_random_problems(seed):
    random = np.random.default_rng(seed)
    predicted, variances, labels = crossed(
        random.integers(40, 400), seed, random.integers(1, 7, random.integers(1, 3))
    )
    predicted[random.random(predicted.shape) < 0.1] = 0
    variances *= random.choice([0, 0.01, 1, 10]) * (predicted > 0)
    cv, least = random.choice([0.002, 0.05, 0.3]), random.choice([1, 2, 9])
    plan = optimal_probabilities(
        predicted, variances, labels.astype(str), cv=cv, min_size=least, leeway=0
    )
    assert 0 < plan.pik.min() <= plan.pik.max() <= 1
    assert (plan.planned_sizes >= np.minimum(least, plan.planned.sum(axis=0))).all()
    assert plan.cv.max(axis=None) <= cv * 1.0001
    assert not plan.deviations(plan.draw(rng=seed)).any()


@pytest.mark.parametrize("seed", range(3))
def test_the_shortcuts_for_large_tables_find_the_same_optimum(seed, monkeypatch):
    problem = crossed(600, seed, (5, 4, 6))
    full = optimal_probabilities(*problem, cv=0.15, whole_sizes=False)
    monkeypatch.setattr("pysampling.allocation.domains.loops._SMALL_TABLE", 0)
    for module in "anticipated", "regression", "separable":
        monkeypatch.setattr(f"pysampling.allocation.domains.{module}.FEW_UNKNOWNS", 0)
    short = optimal_probabilities(*problem, cv=0.15, whole_sizes=False)
    assert short.cost == pytest.approx(full.cost, rel=1e-6)
    assert short.pik == pytest.approx(full.pik, abs=1e-4)


def test_three_partitions_report_their_deviations():
    plan = optimal_probabilities(*crossed(400, 1, (5, 4, 6)), cv=0.25)
    with pytest.warns(LandingWarning, match="misses planned sizes"):
        samples = np.array([plan.draw(rng=seed) for seed in range(400)])
    assert_means(samples @ plan.planned.astype(float), plan.planned_sizes, 1)
    assert max(plan.deviations(sample).abs().max() for sample in samples) == 1


def test_a_bound_for_each_variable_by_name():
    predicted, variances, labels = crossed(200, 1)
    model = pd.DataFrame(predicted, columns=["a", "b"]), variances, labels
    plan = optimal_probabilities(*model, cv={"b": 0.3, "a": 0.1}, whole_sizes=False)
    assert plan.cv.a.max() == pytest.approx(0.1, rel=1e-3) and 0.11 < plan.cv.b.max() < 0.3001


def test_swiss_regions_by_size_class_against_simulation():
    swiss = data("swissmunicipalities")
    swiss["size"] = pd.qcut(swiss.POPTOT, 4, labels=False)
    y = swiss[["Airbat", "Pop65P"]].to_numpy(float)
    fit = predict(
        ["Airbat ~ POPTOT * factor(size)", "Pop65P ~ POPTOT * factor(size)"],
        swiss,
        variance_scale="POPTOT",
        variance_by=["REG", "size"],
    )
    plan = optimal_probabilities(fit.predicted, fit.variances, swiss[["REG", "size"]], cv=0.05)
    samples = plan.design.draw(600, rng=1)
    modelled = np.random.default_rng(1).normal(fit.predicted, fit.variances**0.5, (600, *y.shape))

    def simulated_cv(values):
        errors = plan.planned.T @ ((samples / plan.pik - 1)[:, :, None] * values)
        return errors.std(axis=0) / (plan.planned.T @ fit.predicted.to_numpy())

    assert simulated_cv(modelled) == pytest.approx(plan.cv.to_numpy(), rel=0.15)
    assert simulated_cv(y).max() < 0.05 * 1.1
    assert (samples @ plan.planned.astype(int) == plan.planned_sizes.to_numpy()).all()


def test_predictions_and_variances_are_those_of_least_squares():
    earlier = data("MU284")
    fit = predict(["RMT85 ~ P75", "SS82 ~ factor(REG)"], earlier, earlier[["P75", "REG"]][::-1])
    line, squares = np.polyfit(earlier.P75, earlier.RMT85, 1, full=True)[:2]
    assert fit.predicted.RMT85.tolist() == pytest.approx(np.polyval(line, earlier.P75[::-1]))
    assert fit.variances.RMT85.tolist() == pytest.approx([squares[0] / 282] * 284)
    by_region = predict("SS82 ~ factor(REG)", earlier, variance_by="REG").variances.SS82
    assert by_region.tolist() == pytest.approx(
        earlier.groupby("REG").SS82.transform("var").tolist()
    )
    ratio = predict("RMT85 ~ P75 - 1", earlier, variance_scale="P75").predicted.RMT85
    assert ratio.tolist() == pytest.approx(
        (earlier.P75 * earlier.RMT85.sum() / earlier.P75.sum()).tolist()
    )
    with pytest.raises(InputError, match="survey lacks"):
        predict("SS82 ~ factor(REG)", earlier[earlier.REG > 1], earlier)


def test_messages():
    predicted, variances, labels = crossed(60, 1)
    with pytest.raises(ConvergenceError, match="max_iter = 1"):
        optimal_probabilities(predicted, variances, labels, max_iter=1)
    with pytest.raises(InputError, match="no unit in domain 1"):
        optimal_probabilities(predicted, variances, np.tile([1, 0], (60, 1)))
    with pytest.raises(InputError, match=r"total 0 for variable 0 in domain \('by 0', 2\)"):
        optimal_probabilities(predicted * (labels[["by 0"]].to_numpy() < 2), variances, labels)


def test_predictions_follow_the_weights_of_the_survey():
    earlier, weights = data("MU284"), 1.0 + np.arange(284) % 7 * 5
    fit = predict("RMT85 ~ P75", earlier, weights=weights)
    line = np.polyfit(earlier.P75, earlier.RMT85, 1, w=weights**0.5)
    assert fit.predicted.RMT85.tolist() == pytest.approx(np.polyval(line, earlier.P75))
    # For a mean, the weighted variance with its correction for unequal weights.
    found = predict("SS82 ~ 1", earlier, weights=weights).variances.SS82
    assert found[0] == pytest.approx(np.cov(earlier.SS82, aweights=weights))
