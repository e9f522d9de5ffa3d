"""Estimation from a sample: speed beside R's survey and svy, scale, and honesty."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pysampling import calib, survey

from ..harness import Measure, Row, compared, duration, in_r, measure


def _rows(count: int, domains: int, levels: int) -> tuple[pd.DataFrame, dict[str, Any]]:
    """A stratified sample, and the counts of two margins."""
    random = np.random.default_rng(1)
    sizes = {"stratum": 500, "domain": domains, "a": levels, "b": levels}
    rows = pd.DataFrame({name: random.integers(size, size=count) for name, size in sizes.items()})
    rows["y"], rows["p"] = random.lognormal(size=count), 1 / (20 + rows.stratum % 30)
    weights = random.uniform(0.5, 1.7, count) / rows.p
    return rows, {name: weights.groupby(rows[name]).sum() for name in "ab"}


def _sample(rows: pd.DataFrame) -> survey.Sample:
    return survey.Sample.from_rows(rows, "p", strata="stratum")


def _by_svy(rows: pd.DataFrame) -> Measure:
    import polars
    import svy

    weighted = rows.assign(w=1 / rows.p, N=rows.groupby("stratum").p.transform("size") / rows.p)
    design = svy.Design(stratum="stratum", wgt="w", pop_size="N")
    sample = svy.Sample(polars.from_pandas(weighted), design)
    return measure(lambda: sample.estimation.mean("y", by="domain").to_polars()["se"].sum())


def against_peers() -> Iterator[Row]:
    """Estimation on 100,000 rows in 500 strata; our times include building the sample"""
    rows, totals = _rows(100_000, 300, 200)
    ours = measure(lambda: _sample(rows).mean("y", by="domain").se.sum())
    peers = {"survey": (Measure(**in_r("time_domains", rows)), 100), "svy": (_by_svy(rows), 30)}
    for package, (theirs, target) in peers.items():
        valid = bool(np.isclose(ours.result, theirs.result, 1e-6))
        yield compared("means of 300 domains", "100,000", ours, theirs, target, valid) | {
            "package": package
        }
    ours = measure(lambda: _sample(rows).calibrate(totals, "raking").rows.weight @ rows.y)
    theirs = Measure(**in_r("time_raking", rows, totals["a"].to_numpy(), totals["b"].to_numpy()))
    valid = bool(np.isclose(ours.result, theirs.result, 1e-6))
    yield compared("raking to 400 margins", "100,000", ours, theirs, 100, valid) | {
        "package": "survey"
    }


def at_scale() -> Iterator[Row]:
    """Raking to 1,000 margins, and then means by domain"""
    for count, domains in (10**5, 300), (10**6, 300), (10**6, 3000):
        rows, totals = _rows(count, domains, 500)
        timed = measure(
            lambda rows=rows, totals=totals: (
                _sample(rows).calibrate(totals, "raking").mean("y", "domain")
            )
        )
        assert (timed.result.se > 0).all()
        yield {
            "case": f"{count:,} rows, {domains:,} domains",
            "time": duration(timed.seconds),
            "peak MB": round(timed.megabytes),
        }
    rows, totals = _rows(50_000, 1, 500)
    Xs = pd.get_dummies(rows[["a", "b"]].astype("category"))
    timed = measure(lambda: calib(Xs, 1 / rows.p, totals, method="raking"))
    assert np.allclose((timed.result / rows.p).groupby(rows.a).sum(), totals["a"])
    yield {
        "case": "calib, 50,000 rows of 1,000 dense indicators",
        "time": duration(timed.seconds),
        "peak MB": round(timed.megabytes),
    }


def _fresh(make: Any, job: Any) -> str:
    """The least time of three, each on a new sample, since a sample remembers its work."""
    times = []
    for _ in range(3):
        sample = make()
        start = time.perf_counter()
        job(sample)
        times.append(time.perf_counter() - start)
    return duration(min(times))


def _of_cells(cells: int) -> Row:
    random = np.random.default_rng(1)
    count = 20 * cells
    rows = pd.DataFrame({"id": range(count), "cell": np.arange(count) % cells, "p": 0.05})
    rows = rows.assign(stratum=rows.cell, age=random.integers(20, size=count))
    rows["y"] = random.lognormal(size=count)
    weights = pd.Series(random.uniform(10, 34, count))
    totals = {name: weights.groupby(rows[name]).sum() for name in ("cell", "age")}
    answers = rows.y.rename("answer")[random.random(count) < 0.7]

    def raked() -> survey.Sample:
        return _sample(rows).calibrate(totals, "raking")

    whole = measure(lambda: raked().mean("y"))
    return {
        "strata": f"{cells:,}",
        "raking and a mean": duration(whole.seconds),
        "peak MB": round(whole.megabytes),
        "100 replicates": _fresh(raked, lambda own: own.replicate_weights(100, rng=1)),
        "adjust(model=)": _fresh(
            lambda: _sample(rows).with_answers(answers.to_frame()),
            lambda own: own.adjust(model="factor(cell) + y"),
        ),
    }


def many_totals() -> Iterator[Row]:
    """Strata of 20 rows, raked to their sizes and to 20 age groups, or in a model of response"""
    yield from map(_of_cells, (500, 5000, 50_000))


def coverage() -> Iterator[Row]:
    """Over 2,000 surveys: the standard error over the true one, and the coverage in percent"""
    from tests.survey import lives

    for design in lives.DESIGNS:
        results = lives.simulate(design, 2000)
        for treatment in "plain", "weighted":
            cells = {name: results[treatment, name] for name in lives.TRUTH}
            yield {"design": design, "weights": treatment} | {
                name: f"{ratio:.2f}, {100 * covered:.1f}"
                for name, (ratio, covered, _) in cells.items()
            }
