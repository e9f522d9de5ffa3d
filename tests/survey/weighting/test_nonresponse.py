"""Nonresponse of units and of whole clusters, and answers that are no answers."""

import numpy as np
import pandas as pd
import pytest

from pysampling.errors import ApproximationWarning, InputError, InputWarning
from pysampling.survey import Sample
from tests.survey.test_against_r import in_r

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
RANDOM = np.random.default_rng(1)
FOURS = pd.DataFrame({"h": np.arange(200) // 4, "y": RANDOM.normal(10, 3, 200)})
FOURS["responds"] = FOURS.index % 4 < 2


def two_of_four():
    sample = Sample.from_rows(FOURS[["h"]], 0.04, strata="h")
    return sample.with_answers(FOURS.loc[FOURS.responds, ["y"]]).adjust("h").total("y")


def test_respondents_are_a_simple_random_sample_of_their_stratum():
    spreads = FOURS[FOURS.responds].groupby("h").y.var()
    assert two_of_four().se.item() ** 2 == pytest.approx(100 * 98 * spreads.sum() / 2)


@pytest.mark.live_r
def test_nonresponse_equals_rs_second_phase():
    found = two_of_four()[["estimate", "se"]].iloc[0].tolist()
    assert found == pytest.approx(in_r("two_phases", FOURS), rel=1e-8)


PUPILS = pd.DataFrame({"school": np.arange(2000) // 20})
PUPILS["y"] = RANDOM.normal(size=100)[PUPILS.school] + RANDOM.normal(size=2000)
TOOK_PART = PUPILS[PUPILS.school >= 30]


@pytest.mark.parametrize("pik", [1, 0.5, 0.01])
def test_schools_that_refuse_whole_leave_a_sample_of_schools(pik):
    answered = Sample.from_rows(PUPILS[["school"]], pik, cluster="school").with_answers(
        TOOK_PART[["y"]]
    )
    means = TOOK_PART.groupby("school").y.mean()
    table = answered.adjust(unit="school").mean("y")
    assert table.se.item() ** 2 == pytest.approx((1 - 0.7 * pik) * means.var() / 70)
    assert (table.upper - table.estimate).item() / table.se.item() == pytest.approx(1.9949, 1e-4)


@pytest.mark.parametrize("cluster", ["school", None])
def test_lost_clusters_are_noticed_where_they_were_not_named(cluster):
    sample = Sample.from_rows(PUPILS[["school"]], 1, cluster=cluster)
    with pytest.warns(ApproximationWarning, match=r"30 clusters.*adjust\(unit='school'\)"):
        sample.with_answers(TOOK_PART[["y"]]).adjust()
    sample.with_answers(PUPILS[["y"]].sample(frac=0.7, random_state=1)).adjust()


def test_a_later_adjust_takes_the_absent_pupils():
    present = TOOK_PART[TOOK_PART.index % 20 < 15]
    schools = Sample.from_rows(PUPILS[["school"]], 1, cluster="school").with_answers(present[["y"]])
    schools = schools.adjust(unit="school")
    with pytest.raises(InputError, match="350 of 1400 units are missing"):
        schools.mean("y")
    weights = schools.adjust("school").rows.weight
    assert weights.tolist() == pytest.approx([100 / 70 * 20 / 15] * 1050)
    with pytest.raises(InputError, match="adjusted for already"):
        schools.adjust("school").adjust()


def test_groups_must_describe_the_unit():
    sample = Sample.from_rows(PUPILS.assign(sex=PUPILS.index % 2)[["school", "sex"]], 1)
    with pytest.raises(InputError, match="by differs within the unit"):
        sample.with_answers(TOOK_PART[["y"]]).adjust("sex", unit="school")


SIX = Sample.from_rows({"code": list("abcdef")}, 0.1, "code")


@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_blank_text_is_a_gap(dtype):
    owner = pd.Series(["yes", "", "no", " ", "yes", "yes"], dtype=dtype)
    answered = SIX.with_answers({"code": list("abcdef"), "owner": owner})
    assert answered.responded.sum() == 4
    assert answered.adjust().proportion("owner").estimate.to_dict() == {"no": 0.25, "yes": 0.75}
    with pytest.raises(InputError, match="'owner' is missing for 2 units"):
        Sample.from_rows({"owner": owner}, 0.1).proportion("owner")


def test_levels_that_look_alike_are_announced():
    sample = Sample.from_rows({"owner": ["yes", "Yes", "yes ", "no"] * 3, "y": range(12)}, 0.1)
    for call in lambda: sample.proportion("owner"), lambda: sample.total("y", "owner"):
        with pytest.warns(InputWarning, match="'Yes' beside 'yes', 'yes ' beside 'yes'"):
            call()


def test_wholly_blank_rows_are_passed_over():
    answers = pd.DataFrame({"code": ["a", None, "b", ""], "y": [1, None, 3, None]})
    assert SIX.with_answers(answers).responded.sum() == 2
    with pytest.raises(InputError, match="has no id"):
        SIX.with_answers(answers.assign(y=[1, 2, 3, None]))
    with pytest.raises(InputError, match=r"unknown ids.*'z'"):
        SIX.with_answers(answers.fillna({"code": "z"}))
    numbered = Sample.from_rows({"x": [1, 2]}, 0.1)
    assert numbered.with_answers({"y": [1, 2, None]}).responded.all()


def test_the_stray_cell_among_numbers_is_named():
    done = SIX.with_answers({"code": list("abcdef"), "y": ["1", "2", "n/a", "4", "5", "6"]})
    with pytest.raises(InputError, match="the id 'c' has 'n/a'"):
        done.total("y")
