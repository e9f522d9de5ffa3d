"""Subsets, gaps, tests, replicates, phases and weights, against R's survey on its public data."""

from pathlib import Path

import numpy as np
import pytest

from pysampling.survey import Sample
from rcompat.regression import call_r

pytestmark = [pytest.mark.live_r, pytest.mark.filterwarnings("ignore:.*totals takes")]
TOTALS = {"stype": {"M": 1018, "E": 4421, "H": 755}, "api99": 3914069}


def in_r(function, *arguments):
    return call_r(function, arguments, source=Path(__file__).with_name("questionnaire.R"))


def same(table, expected):
    assert [*table.estimate, *table.se] == pytest.approx(expected, rel=1e-8)


def test_subsets_gaps_counts_and_a_t_test_on_nhanes():
    rows, expected = in_r("public", "nhanes"), in_r("health")
    sample = Sample.from_weights(rows, "WTMEC2YR", strata="SDMVSTRA", cluster="SDMVPSU")
    women = {"where": lambda rows: rows.RIAGENDR == 2, "missing": "drop"}
    same(sample.mean("HI_CHOL", missing="drop"), expected["mean"])
    same(sample.total("HI_CHOL", **women), expected["total_where"])
    same(sample.mean("HI_CHOL", "agecat", **women), expected["mean_by_where"])
    same(sample.count("agecat"), expected["count"])
    test = sample.difference("HI_CHOL", between="RIAGENDR", missing="drop").iloc[0]
    assert test[["estimate", "p"]].tolist() == pytest.approx(expected["test"][[0, 3]], rel=1e-8)
    assert sample.mean("RIAGENDR").deff.item() == pytest.approx(expected["deff"], rel=1e-8)


def test_a_skipped_question_on_yrbs():
    sample = Sample.from_weights(in_r("public", "yrbs"), "weight", strata="stratum", cluster="psu")
    expected = in_r("youth")
    same(sample.proportion("qn8", missing="drop"), expected["share"])
    same(sample.count("qn8", missing="drop"), expected["count"])


@pytest.mark.parametrize("scale", [1, 1e-3])
def test_weights_of_any_scale_with_zeros(scale):
    rows = in_r("schools", "apistrat")
    assert Sample.from_weights(rows, rows.pw * scale, strata="stype").mean(
        "api00"
    ).se.item() == pytest.approx(9.5361, abs=1e-4)
    rows["w"] = rows.pw * scale * (rows.snum % 5 > 0)
    same(Sample.from_weights(rows, "w", strata="stype").mean("api00"), in_r("with_zeros", rows))


@pytest.mark.parametrize("kind", ["JK1", "JKn", "bootstrap"])
def test_replicate_designs(kind):
    rows, theirs = (
        in_r("schools", "apistrat" if kind == "JKn" else "apiclus1"),
        in_r("replicated", kind),
    )
    sample = Sample.from_replicates(
        rows, "pw", theirs["replicates"], theirs["scale"], theirs["rscales"]
    )
    same(sample.total("api00"), theirs["total"])
    same(sample.mean("api00", "awards"), theirs["mean_by"])
    same(sample.ratio("api00", "meals"), theirs["ratio"])
    same(sample.statistic(lambda rows, w: (w @ rows.api00) / (w @ rows.meals)), theirs["ratio"])
    same(
        sample.calibrate({"api99": 3914069}, population_size=6194).total("api00"),
        theirs["calibrated"],
    )
    assert sample.mean("api00").iloc[0, 2:4].tolist() == pytest.approx(theirs["interval"], rel=1e-8)


@pytest.mark.parametrize("method", ["linear", "raking"])
def test_one_weight_for_a_cluster(method):
    sample = Sample.from_weights(in_r("schools", "apiclus2"), "pw", cluster="dnum")
    done, expected = (
        sample.calibrate(TOTALS, method, same_within="dnum"),
        in_r("same_within", method),
    )
    assert done.rows.weight.tolist() == pytest.approx(expected["weights"], rel=1e-8)
    same(done.mean("api00"), expected["mean"])


def test_raking_within_bounds():
    sample = Sample.from_weights(in_r("schools", "apiclus1"), "pw", cluster="dnum")
    rows = sample.calibrate(TOTALS, "raking", (0.65, 1.7)).rows
    assert rows.weight.tolist() == pytest.approx(in_r("bounded_raking"), rel=1e-8)
    assert (rows.weight / rows.pw).max() == pytest.approx(1.7)


@pytest.mark.parametrize(
    ("lower", "upper"), [(0, 4), (0, 2.2), (0.5, np.inf), (0.4, 3), (1, 2.5), (1.2, 9)]
)
def test_trimming(lower, upper):
    weights = np.random.default_rng(1).lognormal(size=200)
    done = Sample.from_weights({"y": weights}, weights).trim(
        lower, None if upper == np.inf else upper
    )
    assert done.rows.weight.tolist() == pytest.approx(
        in_r("trimmed", weights, lower, upper), rel=1e-8
    )


def test_a_second_phase():
    rows = in_r("schools", "apistrat")
    done = Sample.from_rows(rows, 0.2).second_phase(50, strata="awards", rng=1)
    expected = in_r("second_phase", rows.assign(N=1000, drawn=rows.index.isin(done.rows.index)))
    same(done.total("api00"), expected[:2])
    same(done.mean("api00"), expected[2:])
