"""A large cluster is hit several times, as in a survey of 30 clusters from 20 villages."""

import numpy as np
import pandas as pd
import pytest

from pysampling import designs, survey
from pysampling.errors import InputError, InputWarning

RANDOM = np.random.default_rng(4)
VILLAGES = pd.DataFrame({"village": range(20), "homes": RANDOM.integers(25, 400, 20)})
VILLAGES["side"] = ["east"] * 6 + ["west"] * 14
VILLAGES["wells"] = VILLAGES.homes * RANDOM.lognormal(0, 0.4, 20)
HOMES = VILLAGES[["village"]].loc[VILLAGES.index.repeat(VILLAGES.homes)].reset_index(drop=True)
HOMES["home"] = HOMES.index
HOMES["y"] = RANDOM.normal(5, 1, 20)[HOMES.village] + RANDOM.normal(0, 2, len(HOMES))
EXPECTED = 30 * VILLAGES.homes / VILLAGES.homes.sum()


def villages(n=30, **options):
    return survey.draw(VILLAGES, n, id="village", size="homes", **options)


@pytest.mark.parametrize("method", ["Chromy", "Systematic"])
def test_hits_are_the_expected_ones_rounded_and_right_on_average(method):
    hits = np.zeros((400, 20))
    for seed, row in enumerate(hits):
        rows = villages(method=method, rng=seed).rows
        row[rows.village] = rows.hits
    assert (hits.sum(axis=1) == 30).all()
    assert (np.abs(hits - EXPECTED.to_numpy()) < 1).all()
    assert np.abs(hits.mean(axis=0) - EXPECTED).max() < 3.5 * 0.5 / 20


def test_each_hit_gets_its_own_homes_so_all_weigh_alike(tmp_path):
    villages(method="Systematic", rng=1).save(tmp_path / "villages.sample")
    first = survey.load(tmp_path / "villages.sample")
    assert "with 30 hits" in repr(first)
    sample = first.subsample(HOMES, 7, id="home", rng=2)
    assert len(sample) == 210
    assert sample.rows.weight.to_numpy() == pytest.approx(len(HOMES) / 210)
    assert sample.verify(VILLAGES, HOMES)
    by_village = dict.fromkeys(range(20), 5)
    assert len(first.subsample(HOMES, by_village, id="home", rng=2)) == 5 * len(first)


def test_the_variance_is_that_of_the_last_hit_alone():
    # With replacement it would be four times as large. The truth is the design's, by simulation.
    design = designs.Chromy(EXPECTED.to_numpy())
    truth = np.var(design.draw(20_000, rng=1) @ (VILLAGES.wells / EXPECTED))
    stated = [
        villages(method="Chromy", rng=seed).total("wells").se.item() ** 2 for seed in range(60)
    ]
    assert np.mean(stated) == pytest.approx(truth, rel=0.2)
    own = survey.Sample.from_design(VILLAGES, design, design.draw(rng=2))
    assert own.total("wells").se.item() ** 2 == pytest.approx(truth, rel=0.5)


def test_two_stages_have_the_right_variance():
    tables = [
        villages(method="Chromy", rng=seed)
        .subsample(HOMES, 7, id="home", rng=seed + 999)
        .total("y")
        for seed in range(250)
    ]
    figures = pd.concat(tables)
    assert abs(figures.estimate.mean() - HOMES.y.sum()) < 3 * figures.estimate.sem()
    assert np.sqrt((figures.se**2).mean()) == pytest.approx(figures.estimate.std(), rel=0.1)


def test_a_village_that_is_always_hit_is_not_taken_as_certain():
    sample = villages(method="Chromy", rng=1).assign(
        one=lambda rows: rows.village == EXPECTED.argmax()
    )
    assert sample.total("one").se.item() > 0


def test_fewer_hits_than_units_must_be_asked_for():
    assert villages(18, method="Chromy", rng=1).rows.pik.max() == 1
    rows = villages(18, multiple_hits=True, rng=1).rows
    assert rows.pik.to_numpy() == pytest.approx((EXPECTED * 0.6)[rows.village])
    assert rows.hits.sum() == 18


def test_only_a_stratum_that_is_too_small_is_hit_unasked():
    with pytest.warns(InputWarning, match=r"strata \['east'\].*several times"):
        rows = villages({"east": 9, "west": 13}, strata="side", sort="homes", rng=1).rows
    assert rows.groupby("side").hits.sum().tolist() == [9, 13]
    assert (rows.side == "west").sum() == 13
    n = {"east": "all", "west": 20}
    rows = villages(n, strata="side", multiple_hits=True, rng=1).rows
    assert rows.weight[rows.side == "east"].tolist() == [1] * 6


def test_other_designs_say_what_to_do():
    with pytest.raises(InputError, match=r"from 1, one unit, to 20.*multiple_hits"):
        villages()
    with pytest.raises(InputError, match="multiple_hits goes with one of"):
        villages(method="Tille", multiple_hits=True)


@pytest.mark.parametrize("method", ["Chromy", "Systematic"])
def test_whole_expectations_leave_nothing_to_chance(method):
    frame = {"size": [0.1, 0.2, 0.3], "y": [1, 5, 2]}
    sample = survey.draw(frame, 12, size="size", method=method, rng=1)
    assert sample.rows.hits.tolist() == [2, 4, 6]
    assert sample.total("y").iloc[0, :2].tolist() == [8, 0]
