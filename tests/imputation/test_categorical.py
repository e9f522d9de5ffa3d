import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special

from pysampling.errors import InfeasibleError, InputError
from pysampling.imputation import impute_categorical
from pysampling.imputation.steps import raked_probabilities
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
