"""Sums over a household."""

import numpy as np
import pandas as pd
import pytest

from pysampling.errors import ApproximationWarning, InputError
from pysampling.survey import Sample

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
RANDOM = np.random.default_rng(3)
ROWS = pd.DataFrame({"home": np.arange(80).repeat(2), "wage": RANDOM.gamma(2, size=160)})
ROWS["owner"] = RANDOM.random(160) < 0.4
GAPPY = ROWS.assign(**ROWS[["wage", "owner"]].mask(RANDOM.random((160, 2)) < 0.3))
COUPLES = Sample.from_rows(GAPPY, 0.4, cluster="home")


def test_a_gap_stays_one_and_a_row_out_of_scope_counts_as_nothing():
    sample = Sample.from_rows({"home": [1, 1, 2, 2, 3]}, 0.1, cluster="home")
    answers = {"wage": [3, None, 4, 9, 5], "age": 1, "in": [True, True, True, False, True]}
    done = sample.with_answers(pd.DataFrame(answers), eligible="in").sum_within("home", all="wage")
    np.testing.assert_array_equal(done.rows["all"], [np.nan, np.nan, 4, 4, 5])


@pytest.mark.parametrize(
    ("name", "options"),
    [("wage", {"method": "mean"}), ("wage", {"method": "donor"}), ("owner", {"method": "donor"})],
)
def test_couples_count_each_member_twice(name, options):
    done = COUPLES.impute(name, rng=1, **options).sum_within("home", both=name)
    assert done.total("both").se.item() == pytest.approx(2 * done.total(name).se.item(), rel=1e-9)


def test_so_do_imputed_categories():
    done = COUPLES.impute("owner", rng=1).sum_within("home", both="owner")
    assert done.total("both").se.item() == pytest.approx(
        2 * done.total("owner").se.item(), rel=1e-9
    )


def test_the_quantile_of_a_sum_over_single_rows_is_that_of_the_column():
    rows = GAPPY.assign(home=range(160), wage=(3 * GAPPY.wage).round())
    done = Sample.from_rows(rows, 0.4, cluster="home").impute("wage", method="donor", rng=1)
    summed = done.sum_within("home", all="wage").assign(low=lambda rows: rows["all"] < 4)
    expected = done.assign(low=lambda rows: rows.wage < 4).mean("low").se.item()
    assert summed.mean("low").se.item() == pytest.approx(expected, rel=1e-9)
    assert summed.quantile("all").deff.item() == pytest.approx(done.quantile("wage").deff.item())


def test_parted_units_and_domains_of_sums_are_announced():
    with pytest.warns(ApproximationWarning, match="drew the rows of a unit"):
        Sample.from_rows(ROWS, 0.4).sum_within("home", all="wage")
    Sample.from_rows(ROWS, 1).sum_within("home", all="wage")
    some = Sample.from_rows(ROWS[["home"]], 0.4, cluster="home").with_answers(ROWS[1:]).adjust()
    with pytest.warns(ApproximationWarning, match="1 units of .* lost a row"):
        some.sum_within("home", all="wage")
    done = COUPLES.impute("wage", method="donor", rng=1).sum_within("home", all="wage")
    with pytest.warns(ApproximationWarning, match="as its domains or conditions"):
        done.mean("wage", where=lambda rows: rows["all"] > 2)


def test_a_relation_between_members_that_donors_lose_is_announced():
    rng = np.random.default_rng(1)
    rows = pd.DataFrame({"home": np.arange(1500).repeat(2)})

    def summed(shared, by=None):
        level = rng.normal(size=1500)[rows.home]
        wages = pd.Series(np.exp(shared * level + rng.normal(size=3000) / 2))
        table = rows.assign(wage=wages.mask(rng.random(3000) < 0.3), level=pd.qcut(level, 20))
        done = Sample.from_rows(table, 0.01, cluster="home")
        return done.impute("wage", method="donor", by=by, rng=1).sum_within("home", all="wage")

    with pytest.warns(ApproximationWarning, match="biases its distribution"):
        summed(1).quantile("all")
    with pytest.warns(ApproximationWarning, match="biases its distribution"):
        summed(1).assign(low=lambda rows: rows["all"] < 1)
    summed(1).mean("all")
    summed(0).quantile("all")
    summed(1, by="level").quantile("all")


@pytest.mark.parametrize(
    ("columns", "message"),
    [({}, "name the unit"), ({"all": "pay"}, "pay"), ({"home": "wage"}, "rests on 'home'")],
)
def test_messages(columns, message):
    with pytest.raises(InputError, match=message):
        COUPLES.sum_within("home", **columns)
