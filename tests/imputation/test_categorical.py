import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

from pysampling.errors import InfeasibleError, InputError
from pysampling.imputation import impute_categorical
from pysampling.imputation.categorical import fit
from pysampling.imputation.probabilities import raked_probabilities
from tests.checks import assert_means

# Section 6.8 of Matei (2005).
LABELS = ["single", "married", "divorced", "widowed"]
STATUS = pd.Series(
    pd.Categorical.from_codes([1, 0, 3, 0, 1, 2, 2, 1, 3, 1, *[-1] * 5], LABELS),
    list("abcdefghijklmno"),
    name="status",
)
AGE = pd.DataFrame(
    {"age": [30, 42, 35, 27, 48, 33, 25, 65, 52, 23, 60, 34, 28, 25, 31]}, STATUS.index
)
WEIGHTS = 1000 / np.array([175, 138, 69, 178, 48, 101, 264, 282, 220, 69, 147, 125, 207, 239, 154])
ALLOWED = pd.DataFrame(True, STATUS.index, LABELS)
ALLOWED.loc["m", "widowed"] = ALLOWED.loc["o", "single"] = False


def test_the_totals_that_system_6_1_gives_for_the_example():
    totals = impute_categorical(STATUS, AGE, WEIGHTS, ALLOWED, rng=1).totals
    assert totals[LABELS].tolist() == pytest.approx([16.5507, 60.3223, 19.3439, 24.2721], abs=1e-4)


def test_the_raking_of_the_example():
    # fmt: off
    Q = np.array([[.638, 3.806, .07, 2.276], [1.875, 3.13, 1.526, 1.406], [1.361, 1.693, 1.759, 0], [1.007, 1.081, 1.639, .44], [0, 3.017, 2.147, 1.311]])
    printed = [[.061, .826, .01, .101], [.157, .587, .201, .054], [.171, .479, .349, 0], [.162, .39, .415, .032], [0, .629, .314, .056]]
    # fmt: on
    weights, totals = (
        np.array([6.790, 7.939, 4.814, 4.169, 6.477]),
        np.array([3.170, 18.285, 7.116, 1.618]),
    )
    assert raked_probabilities(Q / weights[:, None], weights, totals, LABELS) == pytest.approx(
        np.array(printed), abs=1e-3
    )


def test_the_logit_is_the_weighted_maximum_likelihood():
    x = np.column_stack([np.ones(15), AGE.age / 10])

    def logs(beta):
        return special.log_softmax(x @ np.column_stack([[0, 0], beta.reshape(2, 3)]), axis=1)

    best = optimize.minimize(
        lambda beta: -WEIGHTS[:10] @ logs(beta)[range(10), STATUS.cat.codes[:10]],
        np.zeros(6),
        tol=1e-10,
    )
    expected = np.exp(logs(best.x))[10:] * ALLOWED[10:]
    found = impute_categorical(STATUS, AGE, WEIGHTS, ALLOWED, rng=1).probabilities
    assert found.to_numpy() == pytest.approx(
        expected.div(expected.sum(axis=1), axis=0).to_numpy(), abs=1e-5
    )


def test_imputed_values_follow_the_raked_probabilities_and_the_rules():
    results = [
        impute_categorical(STATUS, AGE, WEIGHTS, ALLOWED[10:], rng=seed) for seed in range(400)
    ]
    assert_means(
        [pd.get_dummies(r.values)[10:].to_numpy() for r in results], results[0].raked.to_numpy()
    )
    for result in results[:20]:
        pd.testing.assert_series_equal(result.values.mask(result.imputed), STATUS)


@pytest.mark.parametrize("kind", [str, "category", "string[pyarrow]", object])
def test_a_survey_with_edit_rules(kind):
    random = np.random.default_rng(1)
    X = pd.DataFrame(
        {"age": random.uniform(10, 90, 3000), "region": random.choice(["n", "s", "é"], 3000)}
    )
    y = (
        pd.Series(np.where(X.age < 18, "single", random.choice(LABELS, 3000)))
        .astype(kind)
        .mask(random.random(3000) < 0.3)
    )
    allowed, weights, before = (
        pd.DataFrame(dict.fromkeys(LABELS[1:], X.age >= 18)),
        random.uniform(1, 9, 3000),
        y.copy(),
    )
    result = impute_categorical(y, X, weights, allowed, rng=1)
    assert y.equals(before)
    assert result.values.dtype == y.dtype
    assert result.values[~result.imputed].equals(y.dropna())
    assert (result.values[X.age < 18] == "single").all()
    assert np.count_nonzero(result.nearly_rounded % 1) <= 6
    assert result.totals.sum() == pytest.approx(weights.sum())
    assert (
        np.abs(weights @ pd.get_dummies(result.values)[result.totals.index] - result.totals).max()
        < 9
    )


def test_nothing_missing():
    assert not impute_categorical([1, 2, 2], [1, 1, 1], [1, 1, 1]).imputed.any()


@pytest.mark.parametrize(
    ("changes", "error", "message"),
    [
        ({"allowed": ALLOWED & (AGE.to_numpy() != 34)}, InputError, "row 'l' no category"),
        ({"y": STATUS.mask(STATUS == "widowed")}, InputError, "'widowed' has no respondent"),
        (
            {"y": STATUS.mask(STATUS == "widowed"), "allowed": None},
            InputError,
            "'widowed' has no respondent",
        ),
        ({"totals": [1, 76, 19.489, 24]}, InfeasibleError, "'single'.*below"),
        ({"totals": [38, 48.3, 13.689, 19.1]}, InfeasibleError, r"in \['single'\].*weigh only"),
        (
            {"X": AGE.assign(late=np.arange(15) > 10), "allowed": None},
            InfeasibleError,
            "outside the respondents",
        ),
    ],
)
def test_messages(changes, error, message):
    if "totals" in changes:
        changes["totals"][1] += WEIGHTS.sum() - sum(changes["totals"])
    with pytest.raises(error, match=message):
        impute_categorical(
            **{"y": STATUS, "X": AGE, "weights": WEIGHTS, "allowed": ALLOWED} | changes
        )


@pytest.mark.parametrize("rules", ["for all", "for the missing", "partial"])
def test_edit_rules_do_not_bias_the_totals(rules):
    errors = []
    for seed in range(150):
        random = np.random.default_rng(seed)
        X, weights = (
            pd.DataFrame({"one": 1, "age": random.uniform(10, 90, 500)}),
            random.uniform(50, 150, 500),
        )
        status, adult = (
            pd.Series(random.choice(["single", "married", "widowed"], 500, p=[0.35, 0.55, 0.1])),
            X.age >= 18,
        )
        allowed = pd.DataFrame(
            {"married": adult, "widowed": X.age >= 40 if rules == "partial" else adult}
        )
        status[~adult | ((status == "widowed") & ~allowed.widowed)] = "single"
        missing = random.random(500) < 0.2
        result = impute_categorical(
            status.mask(missing),
            X,
            weights,
            allowed[missing] if "missing" in rules else allowed,
            rng=seed,
        )
        errors.append(weights @ (pd.get_dummies(result.values) * 1 - pd.get_dummies(status)))
    assert_means(errors, np.zeros(3), np.var(errors, axis=0))
    assert abs(np.mean(errors, axis=0)[1]) < 0.006 * weights @ (status == "single")


def test_the_last_step_keeps_totals_under_very_unequal_weights():
    random = np.random.default_rng(1)
    y, weights = (
        pd.Series(random.choice(LABELS, 4000)).mask(random.random(4000) < 0.5),
        random.choice([1, 30], 4000),
    )
    for seed in range(5):
        result = impute_categorical(y, np.ones(4000), weights, rng=seed)
        assert (weights @ pd.get_dummies(result.values) - result.totals).abs().max() < 30


def test_the_last_step_uses_the_weights():
    y, weights = ["a", "b", "c", None, None], np.array([100, 200, 300, 1, 90])
    allowed = [[True, True, False], [False, True, True]]
    # A path step that keeps the middle total moves the heavy row by 1/180 only, so the two rows
    # end all but independent. With unit weights they would go into "b" by turns.
    middle = [
        (
            impute_categorical(
                y, [1] * 5, weights, allowed, seed, totals=[100.5, 245.5, 345]
            ).values[3:]
            == "b"
        ).sum()
        for seed in range(200)
    ]
    assert 0.38 < np.mean(np.equal(middle, 1)) < 0.63


def survey_with_gaps(size=120):
    random = np.random.default_rng(4)
    X = np.column_stack([np.ones(size), random.uniform(-1, 1, size)])
    codes = (X[:, 1] + random.normal(size=size)).clip(-1, 1).round() + 1
    y = pd.Series(codes).mask(random.random(size) < 0.3 + 0.2 * X[:, 1])
    return y, X, random.uniform(1, 4, size)


DISTANCES = [
    ("response", None, lambda u: 1 + np.exp(u)),
    ("linear", None, lambda u: 1 + u),
    ("raking", None, np.exp),
    ("truncated", (0.5, 1.85), lambda u: (1 + u).clip(0.5, 1.85)),
    ("logit", (1, 2.2), lambda u: 1 + 1.2 * special.expit(u)),
]


@pytest.mark.parametrize(("distance", "bounds", "F"), DISTANCES)
def test_each_distance_gives_the_totals_of_its_function(distance, bounds, F):
    y, X, w = survey_with_gaps()
    given = y.notna().to_numpy()
    root = optimize.fsolve(lambda b: (w * given * F(X @ b) - w) @ X, [0.2, 0])
    expected = pd.Series(w * F(X @ root)).groupby(y).sum()
    found = impute_categorical(y, X, w, rng=1, distance=distance, bounds=bounds).totals
    assert found.tolist() == pytest.approx(expected.tolist(), rel=1e-6)


@pytest.mark.parametrize("ruled", [False, True])
@pytest.mark.parametrize(("distance", "bounds"), [case[:2] for case in DISTANCES])
def test_the_influences_are_the_derivatives_by_the_weights(distance, bounds, ruled):
    y, X, w = survey_with_gaps()
    allowed = {2.0: (X[:, 1] > -0.6) | (y == 2).to_numpy()} if ruled else None
    allowed = allowed and pd.DataFrame(allowed)
    fitted = fit(y, X, w, allowed, 1, None, distance, bounds)
    for unit in range(0, 120, 13):
        up, down = (
            fit(
                y, X, w + step * np.eye(120)[unit], allowed, 1, None, distance, bounds
            ).result.totals
            for step in (0.01, -0.01)
        )
        assert fitted.totals.influence()[unit] == pytest.approx((up - down) / 0.02, abs=2e-4)


def test_a_distance_that_would_be_ignored_is_refused():
    y, X, w = survey_with_gaps()
    with pytest.raises(InputError, match="takes no bounds"):
        impute_categorical(y, X, w, bounds=(1, 3))
    with pytest.raises(InputError, match="leave out distance"):
        impute_categorical(y, X, w, totals=[1, 1, 1], distance="raking")


def test_a_column_that_all_but_tells_the_answer():
    """Such as last year's answer. The fitted probabilities then fall into blocks."""
    random = np.random.default_rng(1)
    before, weights = random.choice(["yes", "no"], 240), random.uniform(1, 17, 240)
    y = pd.Series(before).mask(np.arange(240) % 5 == 1)
    y[0] = "maybe"
    result = impute_categorical(y, before, weights, rng=1)
    assert ((result.values == before) | (result.values == "maybe")).all()
    sums = pd.Series(weights).groupby(y).sum() + weights[y.isna()] @ result.raked
    assert sums.tolist() == pytest.approx(result.totals[sums.index].tolist(), rel=1e-9)
