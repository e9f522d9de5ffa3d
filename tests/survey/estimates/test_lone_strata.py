"""Strata with one drawn unit, and the degrees of freedom of an interval."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from pysampling.errors import ApproximationWarning, InputError
from pysampling.survey import Sample
from tests.survey.enumeration import Chain, Stratum, moments, outcomes_of, sample_of
from tests.survey.test_against_r import in_r

pytestmark = pytest.mark.filterwarnings("ignore::pysampling.errors.ApproximationWarning")
RANDOM = np.random.default_rng(1)
ROWS = pd.DataFrame(
    {
        "h": [*"AABBBBCDE"],
        "y": [10, 14, 30, 35, 31, 38, 90, 50, 7],
        "N": [20, 20, 40, 40, 40, 40, 10, 4, 1],
    }
)
LONE = Sample.from_rows(ROWS, ROWS.groupby("h").N.transform("size") / ROWS.N, strata="h")


def reach(table):
    return ((table.upper - table.estimate) / table.se).tolist()


def test_a_lone_stratum_leaves_the_others_alone_and_is_named():
    with pytest.warns(ApproximationWarning, match="1 stratum has one drawn unit.*'C'"):
        table = Sample.from_rows(ROWS[:7], 0.01, strata="h").total("y", "h")
    assert table.se["A"] == pytest.approx(397.995, abs=1e-3)


@pytest.mark.parametrize(
    "strata",
    [
        [Stratum([1, 9, 20], 1)],
        [Stratum([1, 9, 20], 1), Stratum([5, 6, 7, 8, 30], 4)],
        [Stratum([1, 9, 20], 1), Stratum([2, 28], 1), Stratum([-4, 3, 3, 29], 1)],
        [Stratum([[Stratum([1, 5, 9], 2)], [Stratum([20, 4, 3], 1)]], 1, ([Stratum([3, 8], 1)],))],
    ],
)
def test_the_default_overstates_the_variance_of_a_total(strata):
    chain = Chain(strata, (False,) * (1 + isinstance(strata[0].units[0], list)))
    # Two units that hardly vary, so that no outcome rests on a single one.
    padding = [[Stratum([0, 0], 2)]] * 3 if len(chain.poisson) > 1 else [0] * 3
    chain = Chain([*strata, Stratum(padding, 2)], chain.poisson)
    outcomes = outcomes_of(chain)
    with pytest.warns(ApproximationWarning, match="overstates"):
        figures = [sample_of(chain, [one]).total("y").to_numpy()[0, :2] for one in outcomes]
    _, variance, estimated = moments([p for p, _ in outcomes], figures)
    assert estimated > variance


def test_merged_strata_of_equal_totals_are_unbiased():
    chain = Chain(
        [Stratum([1, 9, 20], 1), Stratum([2, 28], 1), Stratum([4, 3, 3, 20], 1)], (False,)
    )
    outcomes = outcomes_of(chain)
    figures = [sample_of(chain, [one]).total("y").to_numpy()[0, :2] for one in outcomes]
    _, variance, estimated = moments([p for p, _ in outcomes], figures)
    assert estimated == pytest.approx(variance, rel=1e-9)


@pytest.mark.live_r
@pytest.mark.parametrize("method", ["adjust", "average", "certainty"])
def test_rs_rules(method):
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*one drawn unit")
        chosen = LONE.lone_strata(method)
        found = [chosen.total("y").se.item(), chosen.mean("y").se.item()]
    assert found == pytest.approx(in_r("lonely", ROWS, method), rel=1e-8)


def test_fail_names_the_strata_and_a_rule_must_be_chosen():
    with pytest.raises(InputError, match=r"2 strata have one drawn unit.*'C', 'D'"):
        LONE.lone_strata("fail").total("y")
    for arguments in {}, {"method": "adjust", "merge": "pair"}, {"method": "remove"}:
        with pytest.raises(InputError, match="method"):
            LONE.lone_strata(**arguments)


def test_pairs_follow_the_labels_whatever_the_order_of_rows():
    rows = pd.DataFrame({"h": range(5), "y": [1, 4, 20, 24, 31]}).sample(frac=1, random_state=3)
    found = Sample.from_rows(rows, 0.1, strata="h").lone_strata(merge="pair").total("y").se.item()
    assert found**2 == pytest.approx(30**2 + 3 * np.var([200, 240, 310], ddof=1))


def test_many_lone_strata_have_many_degrees_of_freedom():
    rows = {"h": range(200), "y": RANDOM.normal(size=200)}
    table = Sample.from_rows(rows, 0.01, strata="h").mean("y")
    assert reach(table) == pytest.approx([stats.t.ppf(0.975, 199)])


def test_a_domain_with_one_unit_in_each_of_many_strata():
    rows = pd.DataFrame({"h": np.arange(100) // 4, "few": np.arange(100) % 4 == 0})
    rows["owner"] = rows.h % 2 == 0
    table = Sample.from_rows(rows, 0.01, strata="h").proportion("owner", "few").loc[True, True]
    exact = stats.binomtest(13, 25).proportion_ci()
    assert [table.lower, table.upper] == pytest.approx([exact.low, exact.high], abs=0.01)


def capital_and(towns):
    rows = pd.DataFrame(itertools.product(range(towns + 1), range(30)), columns=["town", "person"])
    rows["p1"], rows["p2"] = np.where(rows.town == 0, 1, towns / 40), np.where(rows.town, 0.1, 0.01)
    rows["y"] = np.array([0, 2, -1, 3])[rows.town] + RANDOM.normal(size=len(rows))
    return Sample.from_rows(rows, ["p1", "p2"], cluster="town")


@pytest.mark.parametrize("towns", [2, 3])
def test_the_persons_of_a_certain_capital_are_no_degrees_of_freedom_for_the_towns(towns):
    expected = stats.t.ppf(0.975, towns - 1)
    with pytest.warns(ApproximationWarning, match="very few sampled units or clusters"):
        assert reach(capital_and(towns).mean("y")) == pytest.approx([expected], rel=0.02)


def test_one_town_beside_a_capital_is_a_lone_stratum():
    with pytest.warns(ApproximationWarning, match="one drawn unit at stage 1"):
        table = capital_and(1).mean("y")
    assert table.se.item() > 1


def test_a_certain_unit_that_might_have_refused_is_one_more_unit():
    rows = pd.DataFrame({"y": [500, *range(40)], "p": [1] + [0.1] * 40})
    done = Sample.from_rows(rows[["p"]], "p").with_answers(rows[["y"]][:31]).adjust()
    assert reach(done.total("y")) == pytest.approx([stats.t.ppf(0.975, 30)])


def test_certain_strata_alone_give_no_average():
    sample = Sample.from_rows(ROWS[6:], 1 / ROWS.N[6:], strata="h").lone_strata("average")
    with pytest.warns(ApproximationWarning, match="no other strata to take"):
        assert sample.total("y").se.isna().all()


def test_a_stratum_of_three_that_holds_the_variance_is_warned_of():
    rows = pd.DataFrame({"big": np.arange(206) < 6, "y": RANDOM.lognormal(size=206)})
    rows["y"] *= np.where(rows.big, 1000, 1)
    design = Sample.from_rows(rows[["big"]], np.where(rows.big, 1, 0.1), strata="big")
    by_values = design.with_answers(rows[3:]).adjust("big")
    few = rows[3:].assign(y=RANDOM.normal(size=203))
    by_weights = Sample.from_rows(few, np.where(few.big, 0.001, 0.1), strata="big")
    for sample in by_values, by_weights:
        for figure in sample.total, sample.mean:
            with pytest.warns(ApproximationWarning, match="classes with very few units"):
                figure("y")
