"""The margins and the quality columns of any table."""

import numpy as np
import pandas as pd
import pytest

from pysampling import survey
from pysampling.errors import InputError
from pysampling.survey import Sample, figures
from tests.survey.common.catalogue import quietly

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
RANDOM = np.random.default_rng(1)
ROWS = pd.DataFrame({"psu": np.arange(900) // 6, "y": RANDOM.lognormal(3, 0.6, 900)})
ROWS["region"], ROWS["h"] = np.array([10, 2, 7])[ROWS.psu % 3], ROWS.psu % 2
ROWS["age"] = pd.Categorical(RANDOM.choice(["young", "old"], 900), ["young", "old"])
ROWS["sex"], ROWS["home"] = RANDOM.choice(["f", "m"], 900), np.arange(900) // 3
SAMPLE = Sample.from_rows(ROWS, 0.01 + 0.01 * ROWS.h, strata="h", cluster="psu")
LATER = SAMPLE.assign(y=ROWS.y * RANDOM.lognormal(0, 0.2, 900))


def spread(rows, weights):
    return pd.Series({"mean": np.average(rows.y, weights=weights), "size": weights.sum()})


TABLES = {
    "totals": lambda by, **more: SAMPLE.total(["y", "psu"], by, **more),
    "ratio": lambda by, **more: SAMPLE.ratio("y", "psu", by, **more),
    "proportion": lambda by, **more: SAMPLE.proportion("sex", by, **more),
    "quantiles": lambda by, **more: SAMPLE.quantile("y", [0.25, 0.5], by, **more),
    "poverty": lambda by, **more: SAMPLE.poverty_rate("y", by, **more),
    "function": lambda by, **more: SAMPLE.statistic(spread, by, replicates=20, rng=1, **more),
    "difference": lambda by, **more: SAMPLE.difference(figures.Gini("y"), "sex", by=by, **more),
    "change": lambda by, **more: survey.change(SAMPLE, LATER, "y", "mean", by, **more),
}


@pytest.mark.parametrize("name", TABLES)
def test_each_margin_is_the_table_without_that_column(name):
    table = TABLES[name](["region", "age"], margins=True, quality=True)
    is_all = {c: table.index.get_level_values(c) == "All" for c in ("region", "age")}
    for by in ["region", "age"], ["region"], ["age"], []:
        rows = np.all([is_all[column] != (column in by) for column in is_all], axis=0)
        found, expected = table[rows], TABLES[name](by, quality=True)
        pd.testing.assert_frame_equal(found.reset_index(drop=True), expected.reset_index(drop=True))
    assert list(table)[-6:] == ["df", "clusters", "effective_n", "imputed", "dominance", "flag"]
    plain = TABLES[name](["region", "age"], margins=True)
    pd.testing.assert_frame_equal(plain, table[list(plain)])


def test_the_margins_stand_last():
    table = SAMPLE.total("y", ["region", "age"], margins=True).estimate.unstack()
    assert (list(table.index), list(table)) == ([2, 7, 10, "All"], ["young", "old", "All"])
    assert table.loc[10, "All"] == pytest.approx(table.loc[10, "young"] + table.loc[10, "old"])


def test_a_level_that_is_called_all():
    named = SAMPLE.assign(sex=lambda rows: rows.sex.replace("m", "All"))
    with pytest.raises(InputError, match=r"'sex' has a level 'All'.*margins='All levels'"):
        named.mean("y", "sex", margins=True)
    table = named.mean("y", "sex", margins="All levels")
    assert table.n.to_dict() == named.rows.sex.value_counts().to_dict() | {"All levels": 900}
    with pytest.raises(InputError, match="give by, or leave out margins"):
        named.mean("y", margins=True)


def test_the_quality_columns():
    gaps = RANDOM.random(900) < 0.2
    done = SAMPLE.assign(y=ROWS.y.mask(gaps)).impute("y", method="donor", by="region", rng=1)
    done = done.sum_within("home", income="y").assign(each=lambda rows: rows.income / 3)
    rows = done.rows.assign(gap=gaps, any_gap=pd.Series(gaps).groupby(ROWS.home).transform("any"))
    table = done.mean(["y", "each", "psu"], "region", quality=True)
    for name, flags in ("y", rows.gap), ("each", rows.any_gap), ("psu", 0):
        shares = (rows.weight * flags).groupby(rows.region).sum() / rows.groupby(
            "region"
        ).weight.sum()
        assert table.imputed[name].tolist() == pytest.approx(shares.tolist())
    assert (table.clusters == 50).all() and (table.df["psu"] == 48).all()
    np.testing.assert_allclose(table.effective_n, table.n / table.deff)
    cells = SAMPLE.count("sex", "region", quality=True)
    assert cells.cases.tolist() == ROWS.groupby(["region", "sex"]).size().tolist()
    assert (cells.n == 300).all()
    weaker = done.difference("y", "region", quality=True)
    assert weaker.effective_n[7] == pytest.approx(table.effective_n["y"][[2, 7]].min())
    assert (weaker.df == 97).all()


@pytest.mark.parametrize(
    ("n", "cases", "clusters", "flag"),
    [
        (29, 10, 29, "suppress"),  # too few units
        (40, 20, 40, "suppress"),  # the interval is 0.32 wide
        (60, 30, 60, "ok"),
        (100, 5, 100, "suppress"),  # 0.10 wide, which is twice the share
        (400, 2, 400, "ok"),  # under 0.05 wide
        (400, 0, 400, "review"),  # no case
        (400, 201, 8, "review"),  # 7 degrees of freedom
    ],
)
def test_the_flags_of_parker_and_others(n, cases, clusters, flag):
    rows = pd.DataFrame({"psu": np.arange(n) % clusters, "other": "x", "w": 50})
    rows["ill"] = pd.Categorical(np.arange(n) < cases, [False, True])
    sample = Sample.from_weights(rows, "w", cluster="psu")
    assert sample.crosstab("ill", "other", normalize="all", quality=True).flag[True, "x"] == flag


def test_a_small_census_is_exact():
    table = Sample.from_rows(ROWS[:8], 1).mean("y", quality=True).iloc[0]
    assert (table.effective_n, table.flag) == (np.inf, "ok")


def test_a_rule_of_the_users_own():
    table = SAMPLE.mean("y", "region", quality=lambda table: np.where(table.cv > 0.04, "E", ""))
    assert table.flag.tolist() == ["E" if cv > 0.04 else "" for cv in table.cv]
    for rule in (lambda table: "E"), (lambda table: table.cv[::-1]):
        with pytest.raises(InputError, match="one flag for each of the table's 3 rows"):
            SAMPLE.mean("y", "region", quality=rule)


def test_a_share_whose_heavy_units_are_no_cases_is_suppressed():
    rows = pd.DataFrame({"heavy": np.arange(80) < 4, "case": np.arange(80) % 3 == 0})
    rows["case"] &= ~rows.heavy
    sample = Sample.from_rows(rows, np.where(rows.heavy, 0.002, 0.5), strata="heavy")
    table = quietly(sample.proportion, "case", quality=True)
    assert (table.effective_n > 30).all() and (table.flag == "suppress").all()
