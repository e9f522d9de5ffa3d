"""Conditions, gaps, derived columns, differences and any statistic."""

import numpy as np
import pandas as pd
import pytest

from pysampling import plots
from pysampling.errors import ApproximationWarning, InputError, InputWarning
from pysampling.survey import Sample

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
RANDOM = np.random.default_rng(1)
ROWS = pd.DataFrame(
    {
        "area": np.arange(400) // 10,
        "sex": RANDOM.choice(["f", "m"], 400),
        "band": RANDOM.choice(["a", "b", "c"], 400),
        "employed": RANDOM.random(400) < 0.6,
        "income": RANDOM.lognormal(size=400),
    }
)
ROWS["wage"] = ROWS.income.where(ROWS.employed)
SAMPLE = Sample.from_rows(ROWS, 0.1, cluster="area").calibrate({"sex": {"f": 2000, "m": 2100}})


def same(one, other, columns=("estimate", "se")):
    assert np.ravel(one[list(columns)]) == pytest.approx(np.ravel(other[list(columns)]), rel=1e-9)


@pytest.mark.parametrize("figure", ["total", "mean", "quantile"])
@pytest.mark.parametrize("where", ["employed", lambda rows: rows.wage.notna(), ROWS.employed])
def test_where_gives_the_row_of_by(figure, where):
    call = getattr(SAMPLE, figure)
    expected = call("income", by=["employed", "sex"]).loc[True]
    same(call("wage", by="sex", where=where), expected, ["estimate", "se", "lower", "upper", "n"])
    same(call("wage", by="sex", missing="drop"), expected)


def test_gaps_follow_missing_wherever_they_are():
    sample = SAMPLE.assign(job=lambda rows: rows.band.where(rows.employed))
    for options in (
        {"y": "wage"},
        {"y": "income", "by": "job"},
        {"y": "income", "where": lambda rows: rows.wage > 1},
    ):
        with pytest.raises(InputError, match=r"missing for \d+ units.*where=.*missing='drop'"):
            sample.total(**options)
    same(
        sample.total("income", "job", missing="drop"),
        sample.total("wage", "band", where="employed"),
    )
    both = sample.mean(["income", "wage"], "sex", missing="drop")
    assert both.n.groupby(level=0).sum().tolist() == [400, ROWS.employed.sum()]
    same(
        sample.mean("income", where=lambda rows: rows.employed & (rows.wage > 1)),
        sample.mean("wage", where=lambda rows: rows.wage > 1, missing="drop"),
    )


def test_a_count_is_the_total_of_an_indicator():
    same(
        SAMPLE.count("band", "sex").xs("b", level="band"),
        SAMPLE.assign(b=lambda rows: rows.band == "b").total("b", "sex"),
    )


def test_a_difference_is_the_total_of_a_derived_column():
    signed = SAMPLE.assign(
        signed=lambda rows: rows.income * rows.band.map({"a": -1, "b": 0, "c": 1})
    )
    table = SAMPLE.difference("income", "band", "total", by="sex")
    assert table.index.tolist() == [("f", "b"), ("f", "c"), ("m", "b"), ("m", "c")]
    same(table.xs("c", level="band"), signed.total("signed", "sex"))


def test_a_difference_from_a_group_in_one_cluster_has_no_standard_error():
    with pytest.warns(ApproximationWarning, match="one sampled unit or cluster"):
        table = SAMPLE.assign(first=lambda rows: rows.area == 0).difference("income", "first")
    assert table[["se", "p"]].isna().all(axis=None)


def test_a_statistic_that_is_a_total_has_its_standard_error():
    def totals(rows, weights):
        return pd.Series({"wage": weights @ rows.wage, "twice": 2 * weights @ rows.wage})

    table = SAMPLE.statistic(totals, "sex", where="employed", rng=1)
    expected = SAMPLE.total("wage", "sex", where="employed")
    same(table.xs("wage", level=1), expected, ["estimate", "se", "lower", "upper", "n"])
    same(SAMPLE.statistic(totals, "sex", missing="drop", rng=1), table)
    with pytest.raises(InputError, match="'wage' is missing"):
        SAMPLE.statistic(totals)
    with pytest.warns(ApproximationWarning, match="does not use its weights"):
        SAMPLE.statistic(lambda rows, weights: rows.income.mean())


def test_a_comparison_with_a_gap_is_announced():
    with pytest.warns(InputWarning, match="comparison with a missing value is false"):
        SAMPLE.assign(low=lambda rows: rows.wage < 1)
    SAMPLE.assign(
        low=lambda rows: (rows.wage < 1).where(rows.wage.notna()),
        paid=lambda rows: rows.wage.fillna(0),
        known=lambda rows: rows.wage.notna(),
    )


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda s: s.assign(weight=1), "rests on 'weight'"),
        (lambda s: s.assign(sex="f"), "rests on 'sex'"),
        (lambda s: s.assign(x=[1, 2]), "400"),
        (lambda s: s.assign(x=ROWS.income[::-1]), "index"),
        (lambda s: s.mean("income", where="band"), "true or false"),
        (lambda s: s.mean("income", where=lambda rows: rows.income < 0), "for no unit"),
        (lambda s: s.mean("income", missing="skip"), "missing"),
        (lambda s: s.difference("income", "sex", by="sex"), "not in by"),
        (lambda s: s.statistic(lambda rows, weights: "high"), "must return a number"),
    ],
)
def test_messages(call, message):
    with pytest.raises(InputError, match=message):
        call(SAMPLE)


def test_the_picture_has_each_interval():
    table = SAMPLE.proportion("band", "sex")
    ax = plots.estimates(table).axes[0]
    assert np.array(ax.collections[0].get_segments())[:, :, 0] == pytest.approx(
        table[["lower", "upper"]].to_numpy()
    )
    assert ax.get_yticklabels()[1].get_text() == "f, b"


def test_a_rough_statistic_is_not_magnified():
    def deciles(rows, weights):
        order = np.argsort(rows.income.to_numpy())
        places = np.searchsorted(np.cumsum(weights[order]), np.arange(2, 9) / 10 * weights.sum())
        return pd.Series(rows.income.to_numpy()[order][places])

    found = SAMPLE.statistic(deciles, rng=1).se.to_numpy()
    woodruff = SAMPLE.quantile("income", np.arange(2, 9) / 10).se.to_numpy()
    assert np.mean(found / woodruff) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(
    "condition",
    [
        lambda rows: ~(rows.wage > 1),
        lambda rows: rows.wage != 9,
        lambda rows: rows.wage > 0,
        lambda rows: rows.wage.between(0.8, 1.5),
        lambda rows: ~rows.wage.round().isin([1]),
    ],
)
def test_no_condition_passes_over_a_gap(condition):
    with pytest.raises(InputError, match="is missing"):
        SAMPLE.total("income", where=condition)
    expected = (condition(ROWS) & ROWS.employed).sum()
    assert SAMPLE.total("income", where=condition, missing="drop").n.item() == expected


@pytest.mark.parametrize(
    "function",
    [
        lambda rows: np.where(rows.wage > 1, rows.income, 0),
        lambda rows: rows.wage.where(rows.wage < 2, 2),
        lambda rows: rows[["wage", "income"]].sum(axis=1),
        lambda rows: rows.groupby("area").wage.transform("sum"),
    ],
)
def test_no_derived_column_passes_over_a_gap(function):
    with pytest.warns(InputWarning, match="whose 'wage' is missing"):
        SAMPLE.assign(new=function)


def test_a_mistake_in_a_function_shows_as_itself():
    with pytest.raises(AttributeError, match="incom"):
        SAMPLE.statistic(lambda rows, weights: weights @ rows.incom)


def test_a_certain_domain_has_the_degrees_of_freedom_of_the_weights():
    sample = Sample.from_rows(ROWS, np.where(ROWS.area == 0, 1, 0.1)).calibrate({"income": 6500})
    table = sample.total("income", where=lambda rows: rows.area == 0).iloc[0]
    assert (table.upper - table.estimate) / table.se == pytest.approx(1.966, abs=1e-3)
