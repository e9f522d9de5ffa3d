"""Variance components, cluster sizes, and the size of a test.

The printed figures are those of R's PracTools 1.7.5, by Valliant, Dever and Kreuter.
"""

import itertools

import numpy as np
import pandas as pd
import pytest

from pysampling import allocation, data, survey
from pysampling.errors import ApproximationWarning, InfeasibleError, InputError
from pysampling.survey import Sample

TOWNS = data("MU284")
GIVEN = {"icc": 0.05, "relvariance": 1}


def figures_of(parts):
    return [parts.between, parts.within, parts.k, parts.icc]


def test_the_components_of_practools():
    """BW2stageSRS, BW2stagePPS and BW2stagePPSe."""
    equal, by_size = (allocation.variance_components(TOWNS, "SS82", "CL", s) for s in (None, "P75"))
    pilot = survey.draw(TOWNS, 30, cluster="CL", rng=1).subsample(None, 3, rng=2)
    expected = [
        [0.11398649181905, 0.08914152992742, 1.90229730360791, 0.56115591949849],
        [0.40179572463542, 0.09244668241798, 4.62858836601000, 0.81295275132473],
        [0.1165229781521, 0.1056045288599, 1.973416654706, 0.5245769860723],
    ]
    found = [*map(figures_of, (equal, by_size, pilot.variance_components("SS82")))]
    np.testing.assert_allclose(found, expected, 1e-11)
    assert equal.relvariance == pytest.approx(0.10678037621208, 1e-12)


def test_the_sizes_of_practools():
    """nProp2sam, nDep2sam, and clusOpt2, whose fractions no whole sizes can beat."""
    size, S = allocation.size_to_detect, 200**0.5
    assert size(0.05, proportion=0.3) == 1374
    assert size(0.05, proportion=0.3, overlap=0.75, correlation=0.8) == 551
    assert size(2, S=S, overlap=0.75, correlation=0.9, one_sided=True) == 201
    assert size(-1.5, S=S, overlap=0.5, correlation=0.6, level=0.99, power=0.9) == 1852
    assert size(0.05, proportion=0.3, deff=2, response_rate=0.5) == pytest.approx(4 * 1374, abs=4)
    plan = allocation.cluster_sizes(GIVEN, 500, 40, cv=0.03)
    assert abs(plan.per_cluster - 15.4) < 1 and 138_493.49 < plan.cost < 138_493.49 + 1100


@pytest.mark.parametrize("icc", [0.01, 0.2, 0.9])
def test_the_best_whole_sizes(icc):
    m, n = np.meshgrid(np.arange(2, 1500), np.arange(1, 200))
    cv, cost = np.sqrt(2 * (1 + icc * (n - 1)) / (m * n)), 300 * m + 25 * m * n
    given = {"icc": icc, "relvariance": 1, "k": 2}
    assert allocation.cluster_sizes(given, 300, 25, cv=0.05).cost == cost[cv <= 0.05].min()
    plan = allocation.cluster_sizes(given, 300, 25, budget=9000)
    assert plan.cv == pytest.approx(cv[cost <= 9000].min()) and plan.cost <= 9000


def test_the_cv_of_a_small_frame_by_enumeration():
    frame = pd.DataFrame({"c": [*"aaabbbbcddd"], "y": [3, 5, 4, 9, 2, 7, 1, 8, 6, 6, 12]})
    parts = allocation.variance_components(frame, "y", "c")
    clusters = [values.tolist() for _, values in frame.groupby("c").y]
    takes = [
        [len(y) * np.mean(s) for s in itertools.combinations(y, min(2, len(y)))] for y in clusters
    ]
    squares = [
        np.mean([(4 / 3 * sum(totals) - 63) ** 2 for totals in itertools.product(*chosen)])
        for chosen in itertools.combinations(takes, 3)
    ]
    plan = allocation.cluster_sizes(parts, 10, 1, budget=36, per_cluster=2)
    assert (plan.clusters, plan.cost) == (3, pytest.approx(30 + 3 * 7 / 4))
    assert plan.cv == pytest.approx(np.mean(squares) ** 0.5 / 63)
    with pytest.raises(InfeasibleError, match=r"all 4 clusters with 2 units in each give 0\.1"):
        allocation.cluster_sizes(parts, 10, 1, cv=0.01, per_cluster=2)
    assert allocation.cluster_sizes(parts, 10, 1, cv=1e-9).cost == 51


def country():
    random = np.random.default_rng(1)
    area = np.arange(300).repeat(random.integers(20, 80, 300))
    y = random.lognormal(0, 0.25, 300)[area] * random.lognormal(0, 0.6, area.size)
    return pd.DataFrame({"area": area, "y": y, "one": 1})


@pytest.mark.parametrize(("size", "statistic"), [(None, "total"), (None, "mean"), ("one", "total")])
def test_a_pilot_estimates_the_frames_components(size, statistic):
    frame, random, found = country(), np.random.default_rng(2), []
    for _ in range(100):
        areas = survey.draw(frame, 80, cluster="area", size=size, rng=random)
        answers = areas.subsample(None, 8, rng=random)
        answers = answers.with_answers(
            answers.rows[["one"]]
            .rename(columns={"one": "seen"})
            .sample(frac=0.8, random_state=random)
        )
        parts = answers.adjust(by="area").variance_components("y", statistic=statistic)
        found.append(
            [
                parts.between,
                parts.within,
                allocation.cluster_sizes(parts, 9, 1, budget=2000, per_cluster=10).cv,
            ]
        )
    truth = allocation.variance_components(frame, "y", "area", size, statistic=statistic)
    cv = allocation.cluster_sizes(truth, 9, 1, budget=2000, per_cluster=10).cv
    np.testing.assert_allclose(np.mean(found, axis=0), [truth.between, truth.within, cv], 0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: allocation.cluster_sizes(GIVEN, 500, 40, budget=1000), "2 clusters.*cost 1080"),
        (lambda: allocation.cluster_sizes(GIVEN, 500, 40), "either cv or budget"),
        (lambda: allocation.cluster_sizes(GIVEN, 500, 40, cv=3), "such as 0.03"),
        (lambda: allocation.cluster_sizes(GIVEN | {"K": 2}, 500, 40, cv=0.1), "unknown keys"),
        (lambda: allocation.variance_components(TOWNS, "SS82", "LABEL"), "284 clusters for 284"),
        (lambda: allocation.variance_components(TOWNS.assign(y=0), "y", "CL"), "the total 0"),
        (lambda: Sample.from_rows(TOWNS, 0.5).variance_components("SS82"), "sample of clusters"),
        (lambda: allocation.size_to_detect(5, proportion=30), "not percentages"),
        (lambda: allocation.size_to_detect(0, S=1), "no sample can detect"),
        (lambda: allocation.size_to_detect(0.1, S=1, overlap=0.5), "both or neither"),
        (
            lambda: allocation.size_to_detect(0.4, proportion=0.1, overlap=1, correlation=0.9),
            "only",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((InputError, InfeasibleError), match=message):
        call()


def test_a_tiny_size_is_told():
    with pytest.warns(ApproximationWarning, match="add two"):
        assert allocation.size_to_detect(2, S=1) == 4


def test_nonresponse_is_no_difference_between_clusters():
    drawn = survey.draw(country(), 80, cluster="area", rng=1).subsample(None, 10, rng=2)
    answered = drawn.with_answers(
        drawn.rows.y.rename("z").sample(frac=0.6, random_state=1).to_frame()
    )
    plain, by_area = (answered.adjust(by).variance_components("z") for by in (None, "area"))
    assert figures_of(plain) == pytest.approx(figures_of(by_area))


def test_a_plan_keeps_a_pilots_strata_and_certain_clusters():
    frame = country().assign(h=lambda rows: rows.area % 20, big=lambda rows: rows.area < 9)
    for options, fewest in ({"strata": "h"}, 40), ({"certain": "big"}, 60):
        pilot = survey.draw(frame, 60, cluster="area", rng=1, **options).subsample(None, 8, rng=2)
        parts = pilot.variance_components("y", statistic="mean")
        assert allocation.cluster_sizes(parts, 500, 40, cv=0.2).clusters == fewest
        with pytest.raises(InfeasibleError, match=f"{fewest} clusters, the fewest that keep"):
            allocation.cluster_sizes(parts, 500, 40, budget=9000)
