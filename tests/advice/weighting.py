"""Answers, nonresponse, calibration, trimming and winsorising."""

import numpy as np
import pandas as pd

from pysampling.survey import Sample
from tests.advice.case import Case, quietly

RANDOM = np.random.default_rng(1)
ROWS = pd.DataFrame({"home": np.arange(240) // 3, "staff": RANDOM.gamma(4, size=240)})
ROWS["sex"], ROWS["region"] = RANDOM.choice(["f", "m"], 240), ROWS.home % 2
ROWS["p"] = RANDOM.uniform(0.03, 0.3, 80)[ROWS.home]
ANSWERS = pd.DataFrame({"y": 20 + 2 * ROWS.staff + RANDOM.normal(size=240)})
SAMPLE = Sample.from_rows(ROWS, "p", cluster="home")
SIZE = (1 / ROWS.p).sum()
COUNTS = {"region": {0: 0.55 * SIZE, 1: 0.45 * SIZE}}
FAR = COUNTS | {"staff": 6.5 * SIZE}
SOME = SAMPLE.with_answers(ANSWERS[ROWS.index % 7 > 0])

CODED = pd.DataFrame({"y": [3, 5, 4, None, None, None], "result": ["complete"] * 3 + ["away"] * 3})
SIX = Sample.from_rows({"id": range(6)}, 0.1)


def lost_schools():
    pupils = Sample.from_rows({"school": np.arange(400) // 10}, 0.5, cluster="school")
    rows = np.arange(100, 400)
    return pupils.with_answers(pd.DataFrame({"y": 1.0}, rows[rows % 7 > 0]))


def with_classes(small):
    """Of the first ``small`` rows, which form a class, the first has not responded."""
    rows = pd.DataFrame({"g": np.arange(40) < small})
    return Sample.from_rows(rows, 0.1).with_answers(ANSWERS[1:40]).adjust("g")


FIRMS = pd.DataFrame({"band": np.repeat(["large", "medium", "small"], [10, 60, 100])})
FIRMS["staff"] = FIRMS.band.map({"large": 900, "medium": 40, "small": 4})
FIRMS["staff"] *= RANDOM.uniform(1, 2, 170)
FIRMS["p"] = FIRMS.band.map({"large": 1, "medium": 0.1, "small": 0.02})
FIRMS["p"] /= np.where(FIRMS.p == 1, 1, 1 + FIRMS.index % 3)
BUSINESS = Sample.from_rows(FIRMS, "p", strata="band")
SALES = pd.DataFrame({"sales": FIRMS.staff * RANDOM.lognormal(0, 0.2, 170)})
REPORTED = BUSINESS.with_answers(SALES[1:140])
STAFF = {"staff": 0.95 * (FIRMS.staff / FIRMS.p).sum()}
OPEN = SALES.assign(open=FIRMS.index % 5 > 0)
HAS_ANSWERED = FIRMS.index % 4 > 0


def is_certain(rows):
    return rows.pik == 1


def with_known_scope():
    answers = OPEN.assign(sales=OPEN.sales.where(HAS_ANSWERED), done=HAS_ANSWERED)
    return BUSINESS.with_answers(answers, eligible="open", responded="done").adjust(fixed=True)


DWELLINGS = SAMPLE.with_answers(ANSWERS.assign(ok=ROWS.home >= 10), "ok")
PARTS = Sample.from_rows(ROWS.assign(part=ROWS.home % 4), 0.1, cluster="home")
EVEN = {"region": {0: 1250, 1: 1150}}
SHARES = {"region": {0: 0.5, 1: 0.5}}


def in_areas(*names, regions=8):
    rows = pd.DataFrame({"area": np.arange(300) // 10, "age": np.arange(300) % 5})
    rows["region"] = rows.area % 8 % regions
    counts = {name: rows[name].value_counts() * 10 for name in names}
    return Sample.from_rows(rows, 0.1, cluster="area").calibrate(counts)


def rounded(women):
    return PARTS.calibrate(EVEN | {"sex": {"f": women, "m": 1200}})


def with_nonrespondents():
    everyone = Sample.from_rows({"region": np.arange(2400) % 2}, 1)
    return everyone.with_answers(ANSWERS).adjust().calibrate(EVEN)


WEIGHTS = np.tile([10.0, 30.0], 15)
JACKKNIFE = 30 / 29 * (1 - np.eye(30))
ADJUSTED = JACKKNIFE * RANDOM.normal(1, 0.03, (2, 30))[np.arange(30) % 2]


def given(factors):
    return Sample.from_replicates({"w": WEIGHTS}, "w", WEIGHTS[:, None] * factors, 29 / 30)


def with_rare(count):
    """The fourth replicate has neither of the first two rows."""
    rows = pd.DataFrame({"w": np.full(150, 10.0), "rare": np.arange(150) < count})
    replicates = 10 * np.random.default_rng(4).choice([0.5, 1.5], (150, 12))
    replicates[:2, 3] = 0
    sample = Sample.from_replicates(rows, "w", replicates, 1 / 3).with_answers(ANSWERS[:140])
    return sample.adjust().calibrate({"rare": {True: 10 * count, False: 1500 - 10 * count}})


def within(bounds):
    replicates = 10 * np.random.default_rng(4).choice([0.5, 1.5], (240, 12))
    sample = Sample.from_replicates(ROWS[["region"]].assign(w=10.0), "w", replicates, 1 / 3)
    return sample.with_answers(ANSWERS[:220]).adjust().calibrate(EVEN, "logit", bounds=bounds)


def winsorised(sample=BUSINESS):
    return sample.winsorize("staff", 60)


def logged(sample):
    return sample.assign(log=lambda rows: np.log(rows.staff))


CASES = [
    Case(
        "are almost empty apart from",
        lambda: SIX.with_answers(CODED),
        responded=lambda: SIX.with_answers(
            CODED, responded=lambda answers: answers.result == "complete"
        ),
    ),
    Case(
        "have no respondent at all",
        lambda: lost_schools().adjust(),
        in_two_steps=lambda: lost_schools().adjust(unit="school").adjust(),
    ),
    Case("of by have one", lambda: with_classes(2), merge=lambda: with_classes(20)),
    Case(
        "Such respondents are compared",
        lambda: quietly(with_classes, 2).total("y"),
        merge=lambda: with_classes(20).total("y"),
    ),
    Case(
        "have no nonresponse to adjust for",
        lambda: SOME.adjust("sex", fixed=True),
        without_by=lambda: SOME.adjust(fixed=True),
        fewer=lambda: SOME.adjust("sex", fixed=lambda rows: rows.home < 10),
    ),
    Case(
        "of unknown scope as in scope",
        lambda: BUSINESS.with_answers(OPEN[HAS_ANSWERED], "open").adjust(fixed=True),
        eligible=with_known_scope,
        not_fixed=lambda: BUSINESS.with_answers(OPEN[HAS_ANSWERED], "open").adjust("band"),
    ),
    Case(
        "take-all units stand for",
        REPORTED.adjust,
        fixed=lambda: REPORTED.adjust(fixed=is_certain).impute("sales", "staff", method="ratio"),
        by=lambda: REPORTED.assign(certain=is_certain).adjust("certain"),
    ),
    Case(
        "take-all units represent",
        lambda: BUSINESS.calibrate(STAFF),
        fixed=lambda: BUSINESS.calibrate(STAFF, fixed=is_certain),
    ),
    Case(
        "take-all units represent",
        lambda: BUSINESS.trim(upper=120),
        fixed=lambda: BUSINESS.trim(upper=120, fixed=is_certain),
    ),
    Case(
        "units out of scope count towards",
        lambda: DWELLINGS.calibrate(COUNTS),
        eligible=lambda: DWELLINGS.calibrate(COUNTS, in_scope=True),
        frame=lambda: DWELLINGS.calibrate(COUNTS, in_scope=False),
    ),
    Case(
        "whose units span several clusters",
        lambda: PARTS.calibrate(EVEN, same_within="part"),
        cluster_too=lambda: PARTS.calibrate(EVEN, same_within=["home", "part"]),
    ),
    Case(
        "the weights differ within",
        lambda: SOME.adjust("sex").calibrate(COUNTS, same_within="home"),
        whole_unit=lambda: SOME.adjust("region").calibrate(COUNTS, same_within="home"),
    ),
    Case(
        "weights are negative",
        lambda: SAMPLE.calibrate(FAR),
        raking=lambda: SAMPLE.calibrate(FAR, "raking"),
        logit=lambda: SAMPLE.calibrate(FAR, "logit", bounds=(0.1, 20)),
    ),
    Case(
        "If those are shares",
        lambda: SAMPLE.calibrate(SHARES),
        population_size=lambda: SAMPLE.calibrate(SHARES, population_size=SIZE),
    ),
    Case(
        "degrees of freedom that the",
        lambda: in_areas("region", "age"),
        merge=lambda: in_areas("region", "age", regions=2),
        fewer=lambda: in_areas("age"),
    ),
    Case("slightly different population sizes", lambda: rounded(1201), same=lambda: rounded(1200)),
    Case(
        "as the design weights account for",
        lambda: Sample.from_rows(ROWS, 1).calibrate(EVEN),
        keep_their_rows=with_nonrespondents,
    ),
    Case(
        "no longer meet the calibration's totals",
        lambda: SAMPLE.calibrate(COUNTS).trim(upper=25),
        again=lambda: quietly(SAMPLE.calibrate(COUNTS).trim, upper=25).calibrate(COUNTS),
        weight_bounds=lambda: SAMPLE.calibrate(COUNTS, weight_bounds=(1, 25)),
    ),
    Case(
        "seem to hold a calibration",
        lambda: given(ADJUSTED).trim(upper=25),
        adjust_here=lambda: given(JACKKNIFE).with_answers(ANSWERS[2:30]).adjust().trim(upper=25),
    ),
    Case(
        "cannot be repeated on every replicate", lambda: with_rare(2), merge=lambda: with_rare(40)
    ),
    Case(
        "cannot be repeated on every replicate",
        lambda: within((0.94, 1.06)),
        widen=lambda: within((0.5, 2)),
    ),
    Case(
        "compute it before you winsorize",
        lambda: logged(winsorised()),
        before=lambda: winsorised(logged(BUSINESS)).total("log"),
    ),
    *(
        Case(
            "suit totals, means and ratios alone",
            lambda table=table: table(winsorised()),
            before=lambda table=table: table(BUSINESS),
        )
        for table in (
            lambda sample: sample.gini("staff"),
            lambda sample: sample.total("staff", where=lambda rows: rows.staff > 0),
        )
    ),
    Case(
        "has the winsorised columns",
        lambda: winsorised().export("firms.csv", 5, rng=1),
        before=lambda: BUSINESS.export("firms.csv", 5, rng=1),
        columns=lambda: winsorised().export("firms.csv", 5, columns=["band"], rng=1),
    ),
]
