"""The figures of R's survey package, and the hand-over of replicate weights to it and to svy."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from pysampling import data, survey
from rcompat.regression import call_r


def in_r(function, *arguments):
    return call_r(function, arguments, source=Path(__file__).with_name("oracle.R"))


def schools(kind):
    if kind == "two_stages":
        rows = in_r("school_data", "apiclus2")
        rows = rows.assign(
            p1=40 / rows.fpc1, p2=rows.groupby("dnum").snum.transform("size") / rows.fpc2
        )
        return survey.Sample.from_rows(rows, ["p1", "p2"], "snum", cluster="dnum")
    if kind == "clusters":
        rows = in_r("school_data", "apiclus1")
        return survey.Sample.from_rows(rows, 15 / rows.fpc, cluster="dnum")
    rows = in_r("school_data", "apistrat")
    if kind == "poisson":
        return survey.Sample.from_rows(rows, rows.meals / 200 + 0.01, fixed_size=False)
    return survey.Sample.from_rows(
        rows, rows.groupby("stype", observed=True).fpc.transform("size") / rows.fpc, strata="stype"
    )


@pytest.mark.live_r
@pytest.mark.parametrize(
    ("kind", "method"),
    [("poisson", None)]
    + [
        (k, m) for k in ("stratified", "clusters", "two_stages") for m in (None, "linear", "raking")
    ],
)
def test_estimates_and_standard_errors(kind, method):
    sample = schools(kind)
    if method:
        sample = sample.calibrate(
            {"stype": {"M": 1018, "E": 4421, "H": 755}, "api99": 3914069}, method
        )
    ours = {
        "total": sample.total("api00"),
        "mean": sample.mean("api00"),
        "ratio": sample.ratio("api00", "meals"),
        "proportion": sample.proportion("awards"),
        "total_by": sample.total("api00", "awards"),
        "mean_by": sample.mean("api00", "awards"),
        "ratio_by": sample.ratio("api00", "meals", "awards"),
    }
    for name, expected in in_r("figures", kind, method).items():
        assert [*ours[name].estimate, *ours[name].se] == pytest.approx(expected, rel=1e-8), name


@pytest.mark.live_r
@pytest.mark.parametrize("kind", ["stratified", "clusters", "two_stages"])
def test_design_effects_intervals_and_quantiles(kind):
    sample, expected = schools(kind), in_r("details", kind)
    means = sample.mean("api00", "stype")
    assert means.deff.tolist() == pytest.approx(expected["deff"], rel=1e-8)
    assert means.loc["H", ["lower", "upper"]].tolist() == pytest.approx(
        expected["interval"], rel=1e-8
    )
    assert sample.proportion("awards").loc["Yes", ["lower", "upper"]].tolist() == pytest.approx(
        expected["share"], rel=1e-8
    )
    median = sample.quantile("api00", 0.5)[["estimate", "lower", "upper", "se"]]
    assert median.iloc[0].tolist() == pytest.approx(expected["median"], rel=1e-8)


@pytest.fixture(scope="module")
def weighted():
    frame = data("swissmunicipalities")[["COM", "REG", "POPTOT", "HApoly", "Pop65P"]]
    frame = frame.assign(root=frame.POPTOT**0.5, y=frame.Pop65P)
    sample = survey.draw(
        frame, 200, id="COM", size="root", strata="REG", balance=["POPTOT", "HApoly"], rng=1
    )
    answers = sample.rows.sample(frac=0.8, random_state=1)[["COM", "y"]]
    done = sample.with_answers(answers).adjust("REG").calibrate(frame[["POPTOT"]], "raking")
    return (
        done,
        done.replicate_weights(500, rng=1),
        [done.total("y").se.item(), done.mean("y").se.item()],
    )


@pytest.mark.live_r
def test_r_reproduces_our_standard_errors_from_replicates(weighted):
    done, replicates, expected = weighted
    assert in_r(
        "from_replicates", done.rows, replicates.weights, replicates.scale
    ) == pytest.approx(expected, rel=1e-6)


def test_svy_reproduces_our_standard_errors_from_replicates(weighted):
    svy, pl = pytest.importorskip("svy"), pytest.importorskip("polars")
    done, replicates, expected = weighted
    columns = pd.DataFrame(replicates.weights, done.rows.index, [f"rep{r}" for r in range(1, 501)])
    design = svy.Design(
        wgt="weight", rep_wgts=svy.BootstrapWgts(prefix="rep", n_reps=500, scale=replicates.scale)
    )
    theirs = svy.Sample(pl.from_pandas(done.rows.join(columns)), design).estimation
    found = [
        call("y", method="replication", variance_center="estimate").to_polars()["se"][0]
        for call in (theirs.total, theirs.mean)
    ]
    assert np.array(found) == pytest.approx(expected, rel=1e-6)
