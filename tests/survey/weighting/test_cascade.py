"""Several rules for the gaps of one column."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pysampling.errors import ApproximationWarning, InfeasibleError, InputError
from pysampling.survey import Sample

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")


def firms(seed, count=240):
    random = np.random.default_rng(seed)
    staff = random.uniform(5, 30, count)
    last = staff * 10 + random.normal(0, 4, count) * staff**0.5
    sales = 1.1 * last + random.normal(0, 0.5, count) * last**0.5
    rows = pd.DataFrame({"staff": staff, "last": last, "sales": sales, "truth": sales})
    rows = rows.mask(random.random((count, 4)) < [0.3, 0.4, 0.3, 0])
    return rows.assign(trade=np.arange(count) % 2, w=random.uniform(5, 20, count))


def cascade(sample):
    sample = sample.impute("sales", "last", method="ratio", by="trade", rest="leave")
    sample = sample.impute("sales", "staff", method="ratio", by="trade", rest="leave")
    return sample.impute("sales", method="mean", by="trade")


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 1000))
def test_each_rule_is_fitted_to_true_answers_and_named_in_the_rows(seed):
    rows = firms(seed).assign(one=1.0)
    found = cascade(Sample.from_weights(rows, "w")).rows
    expected, rules = rows.sales.copy(), pd.Series("", rows.index)
    for x, rule in ("last", "ratio on last"), ("staff", "ratio on staff"), ("one", "mean"):
        sums = rows[["sales", x]].dropna().mul(rows.w, axis=0).groupby(rows.trade).sum()
        predictions = rows[x] * rows.trade.map(sums.sales / sums[x])
        rules[expected.isna() & predictions.notna()] = f"{rule} by trade"
        expected = expected.fillna(predictions)
    np.testing.assert_allclose(found.sales, expected)
    assert found.sales_rule.fillna("").tolist() == rules.tolist()
    assert found.sales_imputed.tolist() == rows.sales.isna().tolist()


def test_rules_on_separate_rows_are_one_rule_in_groups():
    sample = Sample.from_rows(firms(1).dropna(subset="staff"), 0.5)
    expected = sample.impute("sales", "staff", method="ratio", by="trade")
    for trade in 0, 1:
        sample = sample.impute(
            "sales", "staff", method="ratio", where=sample.rows.trade == trade, rest="leave"
        )
    loaded = pickle.loads(pickle.dumps(sample)).impute("sales", method="mean")
    pd.testing.assert_frame_equal(loaded.total("sales", "trade"), expected.total("sales", "trade"))
    replicates = loaded.replicate_weights(600, imputed="sales", rng=1)
    totals = loaded.rows.sales @ (replicates.weights - 2)
    assert np.sqrt(replicates.scale * totals @ totals) == pytest.approx(
        expected.total("sales").se.item(), rel=0.01
    )


def test_replicates_carry_rules_that_share_their_respondents():
    done = cascade(Sample.from_rows(firms(1), 0.5))
    replicates = done.replicate_weights(1200, imputed="sales", rng=1)
    for trade in [0, 1], [0]:
        rows = done.rows.trade.isin(trade)
        totals = (done.rows.sales * rows) @ (replicates.weights - 2)
        expected = done.total("sales", where=rows).se.item()
        assert np.sqrt(replicates.scale * totals @ totals) == pytest.approx(expected, rel=1e-5)


def by_donors(sample):
    sample = sample.assign(band=lambda rows: rows["last"] // 100)
    first = sample.impute("sales", method="donor", by="band", rest="leave", rng=1)
    return first.impute("sales", method="donor", rng=2)


@pytest.mark.parametrize(
    ("fill", "figure"),
    [(cascade, lambda y: y), (by_donors, lambda y: y), (by_donors, lambda y: y > 200)],
)
def test_the_standard_error_of_a_census(fill, figure):
    errors, variances = [], []
    for seed in range(250):
        rows = firms(seed)
        done = fill(Sample.from_rows(rows, 1.0)).assign(y=lambda rows: figure(rows.sales))
        table = done.total("y")
        errors.append(table.estimate.item() - figure(rows.truth).sum())
        variances.append(table.se.item() ** 2)
    assert np.sqrt(np.mean(variances) / np.mean(np.square(errors))) == pytest.approx(1, abs=0.09)


def test_thin_groups_are_left_to_the_next_rule():
    rows = pd.DataFrame({"g": [*"aaaaaabbbc"], "y": [1, 2, 3, 4, 5, None, 9, None, None, None]})
    first = Sample.from_rows(rows, 0.1).impute("y", method="mean", by="g", rest="leave")
    assert "1 of 10 values of y, by mean, in 1 groups of g; 3 left" in repr(first)
    with pytest.raises(InputError, match="'y' is missing for 3 units"):
        first.total("y")
    assert first.impute("y", method="mean").rows.y.tolist()[5:] == pytest.approx([3, 9, 4, 4, 4])


ZEROS = pd.DataFrame({"x": [0, 0, 0, 1, 2, 3, 4, 5, 6], "y": [4, 2, None, 1, 2, 3, 4, 5, None]})


def test_a_size_of_zero_gives_zero_only_where_the_respondents_agree():
    def filled(rows):
        first = Sample.from_rows(rows, 0.1).impute("y", "x", method="ratio", rest="leave")
        return first.impute("y", method="mean").rows.y[[2, 8]].tolist()

    with pytest.warns(ApproximationWarning, match="1 gaps of 'y' get 0.*rest='leave'"):
        Sample.from_rows(ZEROS, 0.1).impute("y", "x", method="ratio")
    assert filled(ZEROS) == pytest.approx([3, 6])
    assert filled(ZEROS.assign(y=ZEROS.y * (ZEROS.x > 0))) == pytest.approx([0, 6])
    assert filled(ZEROS.assign(x=ZEROS.x.replace(0, -1))) == pytest.approx([3, 6])
    assert filled(ZEROS.assign(x=0)) == filled(ZEROS.assign(x=np.nan)) == pytest.approx([3, 3])


@pytest.mark.parametrize(
    ("changes", "options", "error", "message"),
    [
        ({"x": 0}, {}, InfeasibleError, "using is 0 in the whole group.*rest='leave'"),
        ({"x": ZEROS.y}, {}, InputError, "missing for 2 units.*rest='leave'"),
        ({}, {"rest": "drop"}, InputError, "rest"),
        ({"y_rule": 1}, {"rest": "leave"}, InputError, "'y_rule', which a cascade needs"),
        ({}, {"rest": "leave", "method": None}, InputError, "cascade of rules is for amounts"),
    ],
)
def test_bad_input(changes, options, error, message):
    with pytest.raises(error, match=message):
        Sample.from_rows(ZEROS.assign(**changes), 0.1).impute(
            "y", "x", **{"method": "ratio"} | options
        )


def test_a_column_between_two_rules_hangs_on_the_first_alone():
    first = Sample.from_rows(firms(1), 0.5).impute("sales", "last", method="ratio", rest="leave")
    between = first.assign(twice=lambda rows: 2 * rows.sales)
    found = between.impute("sales", method="mean").total("twice", missing="drop")
    assert found.se.item() == pytest.approx(2 * first.total("sales", missing="drop").se.item())
