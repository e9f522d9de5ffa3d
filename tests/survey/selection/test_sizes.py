"""How large a stage is: fractions, whole strata, and units that must be in."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pysampling import survey
from pysampling.errors import InputError, InputWarning

FIRMS = pd.DataFrame({"firm": range(130), "band": ["small"] * 100 + ["mid"] * 23 + ["large"] * 7})
FIRMS["staff"] = 1.0 + FIRMS.firm % 17
FIRMS["legacy"] = FIRMS.firm.isin([3, 50, 110])
FIRMS["street"] = FIRMS.firm // 10


def sizes(sample, by="band"):
    return sample.rows.groupby(by).size().to_dict()


def test_a_fraction_is_rounded_up_in_each_stratum():
    sample = survey.draw(FIRMS, fraction=0.07, strata="band", rng=1)  # 0.07 * 100 is above 7
    assert sizes(sample) == {"small": 7, "mid": 2, "large": 1}
    assert sample.rows.weight.sum() == pytest.approx(130)
    by_band = {"small": 0.1, "mid": 0.5, "large": "all"}
    sample = survey.draw(FIRMS, fraction=by_band, strata="band", rng=1)
    assert sizes(sample) == {"small": 10, "mid": 12, "large": 7}
    assert sample.verify(FIRMS)


@pytest.mark.parametrize("method", ["Poisson", "Bernoulli"])
def test_a_random_size_keeps_the_fraction_itself(method):
    sample = survey.draw(FIRMS, fraction=0.3, strata="band", method=method, rng=1)
    assert sample.rows.pik.to_numpy() == pytest.approx(0.3)


def test_a_fraction_of_each_unit_at_a_later_stage():
    streets = survey.draw(FIRMS, 4, cluster="street", id="firm", rng=1)
    sample = streets.subsample(None, fraction=0.25, rng=2)
    assert set(sizes(sample, "street").values()) == {3}
    assert sample.rows.weight.to_numpy() == pytest.approx(13 / 4 * 10 / 3)
    assert sample.verify(FIRMS, None)


def test_a_whole_stratum_survives_births_and_deaths():
    n = {"small": 5, "mid": 4, "large": "all"}
    assert sizes(survey.draw(FIRMS[:-2], n, strata="band", rng=1))["large"] == 5
    grown = FIRMS.assign(band=FIRMS.band.where(FIRMS.firm > 3, "large"))
    assert sizes(survey.draw(grown, n, strata="band", rng=1))["large"] == 11


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"method": "srs"},
        {"size": "staff"},
        {"size": "staff", "method": "pareto"},
        {"sort": "staff"},
        {"balance": "staff"},
        {"spread": ["staff", "firm"]},
    ],
)
def test_certain_units_are_in_and_count_in_n(options):
    n = {"small": 12, "mid": 6, "large": "all"}
    sample = survey.draw(FIRMS, n, strata="band", certain="legacy", rng=1, **options)
    assert sizes(sample) == {"small": 12, "mid": 6, "large": 7}
    assert sample.rows.pik[[3, 50, 110]].tolist() == [1, 1, 1]
    assert sample.total("legacy").iloc[0, :2].tolist() == [3, 0]
    assert sample.verify(FIRMS)


def test_the_variance_with_certain_units_is_unbiased_by_enumeration():
    frame = pd.DataFrame({"y": [50.0, 1, 4, 9, 2], "must": [True] + [False] * 4})
    tables = [
        survey.draw(frame, 3, certain="must", prn=np.array([0.99, *order]) / 5).total("y")
        for order in itertools.permutations([1, 2, 3, 4])
    ]
    figures = pd.concat(tables)
    assert figures.estimate.mean() == pytest.approx(66)
    assert (figures.se**2).mean() == pytest.approx(figures.estimate.var(ddof=0))


def test_certain_clusters_and_later_stages():
    streets = survey.draw(FIRMS, 6, cluster="street", id="firm", certain="legacy", rng=1)
    pik = streets.rows.groupby("street").pik.first()
    assert pik[[0, 5, 11]].tolist() == [1, 1, 1]
    assert pik.drop([0, 5, 11]).tolist() == pytest.approx([0.3] * 3)
    rows = streets.subsample(None, 4, certain="legacy", rng=2).rows
    assert sorted(rows.weight[rows.street == 0]) == pytest.approx([1, 3, 3, 3])


def test_a_fraction_is_that_of_the_units_that_are_not_certain():
    sample = survey.draw(FIRMS[:102], fraction=0.1, certain="legacy", rng=1)
    assert sorted(sample.rows.weight) == pytest.approx([1] * 2 + [10] * 10)


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.sets(st.integers(0, 129), max_size=20), st.integers(26, 130))
def test_one_number_is_met_and_the_weights_add_up(wanted, n):
    frame = FIRMS.assign(must=FIRMS.firm.isin(wanted))
    rows = survey.draw(frame, n, strata="band", certain="must", rng=1).rows
    assert len(rows) == n
    assert wanted <= set(rows.firm)
    assert rows.groupby("band").weight.sum().tolist() == pytest.approx([7, 23, 100])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "either n or fraction"),
        ({"n": 5, "fraction": 0.1}, "either n or fraction"),
        ({"fraction": 5}, "fraction is 5, but"),
        ({"fraction": 0}, "fraction is 0, but"),
        ({"fraction": {"small": 0.1}, "strata": "band"}, "no value for stratum 'mid'"),
        ({"n": 3, "certain": "legacy"}, "from 4, the certain units and one unit"),
        ({"n": [2, 5, 2], "strata": "band", "certain": "legacy"}, "'small' is 2, and counts the 2"),
        ({"n": 9, "certain": "staff"}, "true or false"),
        ({"n": 9, "certain": FIRMS.legacy}, "certain must name one column"),
        ({"n": 9, "certain": "legacy", "method": "srswr"}, "cannot take units with certainty"),
    ],
)
def test_errors(options, message):
    with pytest.raises(InputError, match=message):
        survey.draw(FIRMS, **options)


def test_sizes_by_unit_are_not_taken_for_sizes_by_stratum_in_silence():
    streets = survey.draw(FIRMS.assign(kind=FIRMS.firm % 2 + 1), 4, cluster="street", rng=1)
    with pytest.warns(InputWarning, match="keyed by the units of the last stage"):
        streets.subsample(None, dict.fromkeys(range(13), 3), strata="kind", rng=1)
