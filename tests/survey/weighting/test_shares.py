"""Calibration to shares and percentages, by group, and with a level left out."""

import numpy as np
import pandas as pd
import pytest

from pysampling.errors import InfeasibleError, InputError
from pysampling.survey import Sample

pytestmark = pytest.mark.filterwarnings("error::pysampling.errors.SamplingWarning")
RANDOM = np.random.default_rng(1)
ROWS = pd.DataFrame({"land": ["CH"] * 60 + ["DE"] * 90, "sex": RANDOM.choice(["f", "m"], 150)})
ROWS = ROWS.assign(w=RANDOM.uniform(5, 25, 150), y=RANDOM.gamma(9, size=150))
SAMPLE = Sample.from_weights(ROWS, "w")
PERCENT = {"CH": {"f": 55, "m": 45}, "DE": {"f": 48, "m": 52}}
SERIES = pd.DataFrame(PERCENT).rename_axis(index="sex", columns="land").stack()


def sums(sample):
    return sample.rows.groupby(["land", "sex"]).weight.sum().tolist()


@pytest.mark.parametrize(
    "totals",
    [
        {"sex": PERCENT},
        {"sex": SERIES / 100},
        {land: {"sex": shares} for land, shares in PERCENT.items()},
        {"sex": {"CH": {"f": 0.55}, "DE": {"m": 0.52}}},
    ],
)
def test_shares_keep_each_groups_sum_of_weights(totals):
    sizes = ROWS.groupby("land").w.sum().repeat(2).to_numpy()
    done = SAMPLE.calibrate(totals, "raking", by="land")
    assert sums(done) == pytest.approx(sizes * [0.55, 0.45, 0.48, 0.52])
    known = SAMPLE.calibrate(totals, by="land", population_size={"DE": 2000, "CH": 1000})
    assert sums(known) == pytest.approx([550, 450, 960, 1040])


def test_that_sum_keeps_its_variance():
    """It is an estimate, so a jackknife that calibrates each of its replicates is the judge."""
    replicates = ROWS[["w"]].to_numpy() * (1 - np.eye(150)) * 150 / 149
    shares = {"sex": {"f": 0.5, "m": 0.5}}
    totals = [
        Sample.from_weights(ROWS, w).calibrate(shares, by="land").total("y", "land").estimate
        for w in replicates.T
    ]
    table = SAMPLE.calibrate(shares, by="land").total("y", "land")
    expected = np.sqrt(149 * np.mean((np.array(totals) - table.estimate.to_numpy()) ** 2, axis=0))
    assert table.se.to_numpy() == pytest.approx(expected, rel=0.01)
    given = Sample.from_replicates(ROWS, "w", replicates, type="JK1").calibrate(shares, by="land")
    assert given.total("y", "land").se.to_numpy() == pytest.approx(expected)


def test_counts_by_group_and_a_population():
    counts = SERIES * 20
    assert sums(SAMPLE.calibrate({"sex": counts}, by="land")) == pytest.approx(
        [1100, 900, 960, 1040]
    )
    population = counts.index.repeat(counts).to_frame(index=False)
    assert sums(SAMPLE.calibrate(population, by="land")) == pytest.approx([1100, 900, 960, 1040])


@pytest.mark.parametrize("given", [{"f": 52, "m": 48}, {"f": 1040}, {"m": 0.48}])
def test_percentages_and_a_level_that_follows_from_the_size(given):
    done = SAMPLE.calibrate({"sex": given}, "raking", population_size=2000)
    assert done.rows.groupby("sex").weight.sum().tolist() == pytest.approx([1040, 960])


@pytest.mark.parametrize(
    ("totals", "options", "error", "message"),
    [
        ({"sex": {"f": 1040}}, {}, InputError, "no value for level 'm'"),
        ({"sex": {"f": 52}}, {"population_size": 2000}, InputError, "divide them by 100"),
        ({"sex": {"f": 2100}}, {"population_size": 2000}, InfeasibleError, "leaves none"),
        ({"sex": {"f": 900, "m": 800}}, {"by": "land"}, InputError, "for each group"),
        ({"sex": {"CH": PERCENT["CH"]}}, {"by": "land"}, InputError, "nothing for the group 'DE'"),
        ({"sex": PERCENT | {"AT": {"f": 1}}}, {"by": "land"}, InputError, "'AT'"),
        ({"sex": PERCENT}, {"by": "land", "population_size": 9}, InputError, "each group"),
    ],
)
def test_messages(totals, options, error, message):
    with pytest.raises(error, match=message):
        SAMPLE.calibrate(totals, **options)


def test_all_groups_have_counts_or_all_have_shares():
    small = Sample.from_weights(ROWS.assign(w=1.2), "w")
    counts = {"CH": {"f": 40, "m": 60}, "DE": {"f": 45, "m": 50}}
    assert sums(small.calibrate({"sex": counts}, by="land")) == pytest.approx([40, 60, 45, 50])
    with pytest.raises(InputError, match=r"shares of 100, but some groups.*'DE': 95"):
        SAMPLE.calibrate({"sex": counts}, by="land")


def test_a_cross_table_of_counts():
    counts = pd.crosstab(ROWS.land, ROWS.sex, ROWS.w * ROWS.y / 9, aggfunc="sum")
    for table in counts, counts.T:
        done = SAMPLE.calibrate({"sex": table}, by="land")
        assert sums(done) == pytest.approx(counts.to_numpy().ravel())


def test_one_number_that_is_a_share_or_a_mean():
    sample = SAMPLE.assign(woman=ROWS.sex == "f", loss=6 - ROWS.y)
    done = sample.calibrate({"woman": 0.55}, population_size=2000)
    assert done.total("woman").estimate.item() == pytest.approx(1100)
    for totals, size, message in (
        ({"woman": 55}, 2000, "a percentage, give 0.55 times"),
        ({"woman": 0.55}, None, "a mean, give 0.55 times"),
        ({"y": 9}, 2000, "a mean, give 9 times"),
        ({"loss": -3}, 2000, "a mean, give -3 times"),
    ):
        with pytest.raises(InputError, match=message):
            sample.calibrate(totals, population_size=size)
