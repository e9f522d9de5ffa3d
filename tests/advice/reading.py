"""Labels, maps, and samples that were drawn elsewhere."""

import numpy as np
import pandas as pd
import pytest

import pysampling as ps
from pysampling import allocation, survey
from pysampling.survey import Sample
from tests.advice.case import Case

RANDOM = np.random.default_rng(1)
DUMMIES = ps.disjunctive(list("abab"))[:, ::-1]
BY_LABEL = pd.Series({"b": 30, "a": 10})


def in_areas(n):
    areas = survey.draw({"area": ["a1", "b2"]}, 2, id="area")
    return areas.subsample({"area": ["a1", "b2"] * 5}, n, rng=1)


def shapes(*texts, crs=None):
    return pytest.importorskip("geopandas").GeoSeries.from_wkt([*texts], crs=crs)


def spread_over(crs):
    points = shapes(*(f"POINT ({7 + k % 5} {46 + k // 5})" for k in range(20)))
    frame = points.to_frame("geometry")
    return survey.draw(frame.set_crs(crs) if crs else frame, 4, spread="geometry", rng=1)


RIVER = "LINESTRING (7 46, 8 47)"
WOODS = "POLYGON ((7 10, 7.1 10, 7.1 10.1, 7 10))"
SQUARES = [f"POLYGON (({x} 0, {x + 900} 0, {x + 900} 900, {x} 900, {x} 0))" for x in (0, 600)]


def points_in(series):
    return survey.draw_points(series, 5, rng=1)


def in_utm(series):
    return series.to_crs(series.estimate_utm_crs())


def one_cut_out():
    both = shapes(*SQUARES)
    both[1] = both[1] - both[0]
    return points_in(both)


ROWS = pd.DataFrame({"school": np.arange(200) // 5, "w": RANDOM.uniform(5, 15, 200)})
FAY = ROWS[["w"]].to_numpy() * RANDOM.choice([0.5, 1.5], (200, 40))
JACKKNIFE = ROWS[["w"]].to_numpy() * (ROWS[["school"]].to_numpy() != np.arange(40)) * 40 / 39
ONE_ZERO = ROWS.assign(w=ROWS.w * (ROWS.index > 0))
HITS = pd.DataFrame({"pik": [1.5, 0.4, 0.6, 0.2], "hits": [2, 1, 1, 1]})
STAGES = pd.DataFrame({"town": np.arange(12) // 3, "p1": 0.1, "p2": [0.2, 0.5, 0.5] * 4})
STAGES["p"] = STAGES.p1 * STAGES.p2
STRATIFIED = pd.DataFrame({"Stratum": [1, 1, 2, 2], "Prob": 0.1})
SCOPED = pd.DataFrame({"code": range(4), "in_scope": [True, True, True, False], "y": 1.0, "w": 10})
WORDED = SCOPED.assign(in_scope=["yes", "yes", "yes", "no"])


def with_scope(rows):
    answers = {"code": range(4), "ok": [1, 0, 1, 1]}
    return Sample.from_rows(rows, 0.1, "code").with_answers(answers, "ok")


TOWNS = pd.DataFrame({"town": range(60), "x": RANDOM.uniform(1, 3, 60), "y": RANDOM.random(60)})
TOWNS["side"] = TOWNS.town % 2
SELECTED = survey.select(TOWNS, "x", 20, rng=1)
DRAWN = survey.draw(TOWNS, 20, id="town", size="x", rng=1)


def through_answers():
    answers = DRAWN.rows[["town"]][2:].assign(z=1.0)
    DRAWN.with_answers(answers).adjust().save("towns.sample")
    return survey.load("towns.sample").total("z")


CASES = [
    Case(
        "has no column names, so they",
        lambda: ps.calib(DUMMIES, np.ones(4), BY_LABEL, method="linear"),
        frame=lambda: ps.calib(
            pd.DataFrame(DUMMIES, columns=["b", "a"]), np.ones(4), BY_LABEL, method="linear"
        ),
        list=lambda: ps.calib(DUMMIES, np.ones(4), [30, 10], method="linear"),
    ),
    Case(
        "only look like those of a ",
        lambda: in_areas({"a1": 2, "A1": 1, "b2": 2}),
        one_value=lambda: in_areas({"a1": 3, "b2": 2}),
    ),
    Case(
        "pass a dictionary keyed by label",
        lambda: allocation.stratum_sizes({"b": 50, "a": 50}, [1, 3], 8),
        dictionary=lambda: allocation.stratum_sizes({"b": 50, "a": 50}, {"b": 1, "a": 3}, 8),
    ),
    Case(
        "has blank text",
        lambda: Sample.from_rows({"h": ["a", "a", "", ""]}, 0.1, strata="h"),
        fill_in=lambda: Sample.from_rows({"h": ["a", "a", "b", "b"]}, 0.1, strata="h"),
    ),
    Case(
        "if they mean the same, spell them alike",
        lambda: Sample.from_rows({"h": ["a", "a", "A", "A"]}, 0.1, strata="h"),
        spell_alike=lambda: Sample.from_rows({"h": ["a"] * 4}, 0.1, strata="h"),
    ),
    Case("so its points were taken", lambda: spread_over(None), set_crs=lambda: spread_over(4326)),
    Case(
        "If it is in degrees",
        lambda: points_in(shapes(RIVER)),
        project=lambda: points_in(in_utm(shapes(RIVER).set_crs(4326))),
    ),
    Case(
        "distorts its",
        lambda: points_in(shapes(WOODS, crs=4326).to_crs(3857)),
        project=lambda: points_in(in_utm(shapes(WOODS, crs=4326).to_crs(3857))),
    ),
    Case(
        "lies in two rows",
        lambda: points_in(shapes(*SQUARES)),
        dissolve=lambda: points_in(shapes(*SQUARES).to_frame("geometry").dissolve()),
        cut=one_cut_out,
    ),
    Case(
        "the replicates vary",
        lambda: Sample.from_replicates(ROWS, "w", FAY, type="BRR"),
        fay=lambda: Sample.from_replicates(ROWS, "w", FAY, type="Fay", rho=0.5),
    ),
    Case(
        "the replicates vary",
        lambda: Sample.from_replicates(ROWS, "w", JACKKNIFE, type="BRR"),
        own_type=lambda: Sample.from_replicates(ROWS, "w", JACKKNIFE, type="JK1"),
    ),
    Case(
        "but replicate weights other than 0",
        lambda: Sample.from_replicates(ONE_ZERO, "w", JACKKNIFE, type="JK1"),
        correct=lambda: Sample.from_replicates(ROWS, "w", JACKKNIFE, type="JK1"),
        drop=lambda: Sample.from_replicates(ONE_ZERO[1:], "w", JACKKNIFE[1:], type="JK1"),
    ),
    Case(
        "come from systematic sampling",
        lambda: Sample.from_rows(HITS, "pik", hits="hits"),
        systematic=lambda: Sample.from_rows(HITS, "pik", hits="hits", replacement=False),
        replacement=lambda: Sample.from_rows(HITS, "pik", hits="hits", replacement=True),
    ),
    Case(
        "pik differs within clusters",
        lambda: Sample.from_rows(STAGES, "p", cluster="town"),
        stages=lambda: Sample.from_rows(STAGES, ["p1", "p2"], cluster="town"),
    ),
    Case(
        "has a column 'Stratum'",
        lambda: Sample.from_rows(STRATIFIED, "Prob"),
        strata=lambda: Sample.from_rows(STRATIFIED, "Prob", strata="Stratum"),
        drop=lambda: Sample.from_rows(STRATIFIED.drop(columns="Stratum"), "Prob"),
    ),
    Case(
        "will count all the same",
        lambda: Sample.from_rows(SCOPED, 0.1, "code"),
        eligible=lambda: Sample.from_rows(SCOPED[["code"]], 0.1, "code").with_answers(
            SCOPED, eligible="in_scope"
        ),
    ),
    Case(
        "values other than true and false",
        lambda: Sample.from_weights(WORDED, "w"),
        recode=lambda: Sample.from_weights(SCOPED, "w"),
        rename=lambda: Sample.from_weights(WORDED.rename(columns={"in_scope": "seen"}), "w"),
    ),
    Case(
        "which units are in scope is named",
        lambda: with_scope(WORDED),
        rename=lambda: with_scope(WORDED.rename(columns={"in_scope": "seen"})),
    ),
    Case(
        "as one primary sampling unit",
        lambda: Sample.from_weights(
            ROWS.assign(pupil=ROWS.index % 5), "w", cluster=["school", "pupil"]
        ),
        first=lambda: Sample.from_weights(ROWS, "w", cluster="school"),
        joined=lambda: Sample.from_weights(ROWS.assign(key=ROWS.index), "w", cluster="key"),
        within_strata=lambda: Sample.from_weights(
            ROWS.assign(h=ROWS.school // 4, psu=ROWS.school % 4),
            "w",
            strata="h",
            cluster=["h", "psu"],
        ),
    ),
    Case(
        "fpc gives the sampling fraction",
        lambda: Sample.from_weights(ROWS, "w", fpc=0.9),
        size=lambda: Sample.from_weights(ROWS, "w", fpc=2000),
        fraction=lambda: Sample.from_weights(ROWS, "w", fpc=0.1),
        leave_out=lambda: Sample.from_weights(ROWS, "w"),
        from_rows=lambda: Sample.from_rows(
            ROWS.assign(p1=0.9, p2=1 / ROWS.w / 0.9), ["p1", "p2"], cluster="school"
        ),
    ),
    Case(
        "does not say how it was drawn",
        lambda: survey.estimate(SELECTED.merge(TOWNS[["town"]].assign(z=1.0)), "z"),
        draw=through_answers,
    ),
    Case(
        "that is not 1 / pik",
        lambda: survey.estimate(SELECTED.assign(weight=SELECTED.weight * 1.2), "y"),
        adjust=through_answers,
        calibrate=lambda: DRAWN.calibrate({"side": {0: 30, 1: 30}}).total("y"),
    ),
]
