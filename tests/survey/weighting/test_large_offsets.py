"""A date or a year's square is nearly a constant. Its results are those of the centred column."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import expit

from pysampling import calib, survey
from pysampling.errors import InfeasibleError
from pysampling.estimation.separation import separated, separation

OFFSETS = [2023, 20260315, 1.7e9]
pytestmark = pytest.mark.filterwarnings("ignore::pysampling.errors.ApproximationWarning")


def population(areas, offset):
    random = np.random.default_rng(areas)
    count = 20_000
    rows = pd.DataFrame({"id": range(count), "day": random.integers(-9, 10, count) * 1.0})
    rows = rows.assign(home=rows.id // 2, area=(rows.id // 2 % areas).astype(str))
    rows = rows.assign(date=offset + rows.day, later=offset + rows.day + 5)
    rows["half"] = np.where(rows.home // areas % 2, "a", "b")
    rows["y"] = 100 + 3 * rows.day + 0.2 * rows.day**2 + random.normal(0, 10, count)
    rows["responds"] = random.random(count) < expit(1 - 0.1 * rows.day)
    return rows


def drawn(rows):
    own = rows[rows.home // 500 % 4 == 0]
    return survey.Sample.from_rows(own.drop(columns="y"), 0.25, id="id", cluster="home"), own


def assert_alike(first, second):
    assert first.rows.weight.to_numpy() == pytest.approx(second.rows.weight.to_numpy(), 1e-5)
    for by in None, "half":
        ours, right = (own.total("y", by=by)[["estimate", "se"]] for own in (first, second))
        assert ours.to_numpy() == pytest.approx(right.to_numpy(), 1e-5)


@pytest.mark.parametrize("areas", [5, 210])
@pytest.mark.parametrize(
    ("model", "offset"),
    [("area + {0}", offset) for offset in OFFSETS]
    + [("area + half * {0}", 20260315), ("{0} + I({0}^2)", 2023), ("{0} + I({0}^2) + I({0}^3)", 2023)],
)  # fmt: skip
def test_a_response_model(model, offset, areas, tmp_path):
    sample, rows = drawn(population(areas, offset))
    sample = sample.with_answers(rows.loc[rows.responds, ["id", "y"]])
    sample.adjust(model=model.format("date")).save(path := tmp_path / "sample")
    assert_alike(survey.load(path), sample.adjust(model=model.format("day")))


@pytest.mark.parametrize("areas", [5, 210])
@pytest.mark.parametrize("offset", OFFSETS)
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "raking", "same_within": "home"},
        {"method": "truncated", "bounds": (0.7, 1.4)},
    ],
)
def test_a_calibration(options, offset, areas):
    frame = population(areas, offset)
    sample, rows = drawn(frame)
    sample = sample.with_answers(rows[["id", "y"]])
    right = sample.calibrate(frame[["area", "day"]], **options)
    for columns in ["area", "date"], ["date", "later", "area", "day"]:
        assert_alike(sample.calibrate(frame[columns], **options), right)


def test_a_calibration_to_a_years_square():
    frame = population(5, 2023).eval("a = date**2").eval("b = day**2")
    sample, rows = drawn(frame)
    sample = sample.with_answers(rows[["id", "y"]])
    assert_alike(*(sample.calibrate(frame[["area", *x]]) for x in (["date", "a"], ["day", "b"])))


def test_the_rounding_of_amounts_and_of_their_totals_is_no_constraint():
    a, b = np.random.default_rng(1).lognormal(10, 1, (2, 4000))
    rows = pd.DataFrame({"a": a, "b": b, "both": a + b}).round(2)
    totals = {"a": 7.3e9, "b": 7.2e9}
    sample = survey.Sample.from_rows(rows, 0.02)
    weights = sample.calibrate(totals | {"both": 14.500001e9}).rows.weight.to_numpy()
    assert weights == pytest.approx(sample.calibrate(totals).rows.weight.to_numpy(), 1e-4)


def test_a_date_out_of_reach_is_not_taken_as_met():
    frame = population(5, 20260315)
    with pytest.raises(InfeasibleError, match="cannot all be met"):
        drawn(frame)[0].calibrate(
            frame[["area"]].assign(date=frame.date + 3), "logit", bounds=(0.8, 1.2)
        )


def test_calib_on_many_indicators():
    frame = population(210, 20260315)
    whole = pd.get_dummies(frame.area).astype(float)
    rows = drawn(frame)[1].index
    ours, right = (
        calib(x.loc[rows], np.full(rows.size, 4), x.sum(), method="linear")
        for x in (whole.assign(x=frame.date), whole.assign(x=frame.day))
    )
    assert np.asarray(ours) == pytest.approx(np.asarray(right), 1e-6)


@pytest.mark.parametrize("offset", OFFSETS)
def test_a_regression_imputation(offset):
    sample, rows = drawn(frame := population(5, offset))
    sample = sample.with_answers(rows[["id"]].assign(y=rows.y.where(rows.responds), asked=1))
    totals = frame[["area"]].assign(home=frame.home * 0.9)
    filled = (sample.impute("y", x, method="regression", by="area") for x in ("date", "day"))
    assert_alike(*(own.calibrate(totals, "raking") for own in filled))


@settings(max_examples=40)
@given(st.integers(0, 10**6), st.integers(0, 9), st.sampled_from([1e-200, 1, 1e200]))
def test_the_span_stays_and_inner_products_show_it(seed, digits, unit):
    random = np.random.default_rng(seed)
    groups, small = np.eye(4)[np.arange(60) % 4], random.integers(-9, 10, (60, 2))
    centred = np.hstack([groups, small[:, :1], groups * small[:, 1:], np.ones((60, 1))])
    x = centred + 10.0**digits * np.hstack(
        [0 * groups, np.ones((60, 1)), groups, np.zeros((60, 1))]
    )
    found = separated(sparse.csr_matrix(random.permutation(x, axis=1) * unit), np.ones(60))
    found = found.toarray() / unit
    axes, sizes, _ = np.linalg.svd(found / np.linalg.norm(found, axis=0), full_matrices=False)
    assert sizes[8] > 5e-5 and sizes[9] < 1e-5
    assert axes[:, :9] @ (axes[:, :9].T @ centred) == pytest.approx(centred, abs=1e-4)


def test_ordinary_columns_stay_as_they_are():
    x = np.column_stack([np.ones(9), np.arange(9) % 2, 1 - np.arange(9) % 2, np.arange(9) * 0.1])
    assert separation(sparse.csr_matrix(np.column_stack([x, 3 * x[:, 3] + 1])), np.ones(9)) is None
