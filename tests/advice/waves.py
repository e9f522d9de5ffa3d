"""Changes from one wave to the next."""

from unittest import mock

import numpy as np
import pandas as pd

from pysampling import survey
from pysampling.survey import Sample, change
from pysampling.survey.weighting.imputation import earlier_errors
from tests.advice.case import Case, quietly

RANDOM = np.random.default_rng(1)
FRAME = pd.DataFrame({"firm": range(280), "staff": RANDOM.uniform(5, 30, 280)})
FRAME["y"], FRAME["u"] = FRAME.staff * RANDOM.uniform(8, 12, 280), RANDOM.random(280)
LATER = FRAME.assign(y=FRAME.y * RANDOM.lognormal(0, 0.05, 280))
PANEL = Sample.from_rows(FRAME[["firm", "staff"]], 0.5, id="firm")
GAPS = RANDOM.random(280) < 0.3
LATER_GAPS = GAPS ^ (RANDOM.random(280) < 0.1)


def rotated(frames=(FRAME, LATER), n=70, start=0.06):
    starts = zip(frames, (0, start), strict=True)
    return [survey.draw(own, n, id="firm", prn=(own.u - a) % 1) for own, a in starts]


def described(rows, firms=None):
    """As a file gives it: with weights, and without its design."""
    rows = rows[::4].assign(w=4.0)
    return Sample.from_weights(rows if firms is None else rows.assign(firm=firms), "w", id="firm")


def spelt(prefix):
    names = FRAME.firm.astype(str)
    later = ("F" + names).mask(FRAME.firm < 50, prefix + names)
    return change(*rotated((FRAME.assign(firm="F" + names), LATER.assign(firm=later))), "y")


def coded(yes, no):
    before = PANEL.assign(big=np.where(FRAME.y > 150, "yes", "no"))
    return change(before, PANEL.assign(big=np.where(LATER.y > 150, yes, no)), "big", "proportion")


def first_wave(method="ratio"):
    options = {"using": "staff"} if method in ("ratio", "regression") else {"rng": 1}
    return PANEL.assign(y=FRAME.y.mask(GAPS)).impute("y", method=method, **options)


def from_last(join):
    before = first_wave()
    after = join(PANEL.assign(y=LATER.y.mask(LATER_GAPS)), before)
    return change(before, after.impute("y", "last", method="ratio"), "y")


def carried(**options):
    """The last wave's values beside this wave's columns."""
    panel = PANEL.assign(old=FRAME.u < 0.5)
    return panel.with_previous(panel.assign(y=FRAME.y.mask(GAPS)).impute("y", **options), last="y")


def with_staff(sample):
    return sample.assign(product=lambda rows: rows["last"] * rows.staff)


def with_few_classes(method):
    with mock.patch.object(earlier_errors, "_MOST_CLASSES", 10):
        return PANEL.with_previous(first_wave(method), last="y")


def from_codes(**options):
    before = PANEL.assign(k=FRAME.firm.mod(2).mask(GAPS)).impute("k", rng=1, **options)
    return PANEL.with_previous(before, last="k")


HOMES = pd.DataFrame({"area": np.arange(400) // 10, "home": range(400)})
INCOMES, NUMBERS = pd.Series(RANDOM.gamma(3, size=400), name="y"), RANDOM.random(40)


def in_two_stages(id):
    areas = survey.draw({"area": range(40)}, 15, id="area", rng=1)
    waves = [areas.subsample(HOMES.assign(y=INCOMES), 3, id=id, rng=seed) for seed in (1, 2)]
    return change(*waves, "y")


def in_clusters(id, is_imputed):
    def wave(number):
        prn = (NUMBERS[HOMES.area] - number / 20) % 1
        sample = survey.draw(HOMES, 20, cluster="area", id=id, prn=prn)
        y = INCOMES[sample.rows.index].mask(np.random.default_rng(number).random(200) < 0.4)
        if is_imputed:
            return sample.assign(y=y).impute("y", method="mean")
        answers = y.dropna().to_frame()
        return sample.with_answers(answers.assign(home=answers.index) if id else answers).adjust()

    return change(wave(1), wave(2), "y")


def combined(domains):
    random = np.random.default_rng(7)
    frame = pd.DataFrame({"firm": range(90), "y": random.lognormal(0, 1, 90)})
    frame = frame.assign(d=frame.firm % domains, u=random.random(90), x=random.lognormal(size=90))
    samples = {
        k: survey.draw(frame, 30, id="firm", size="x", prn=(frame.u - k / 20) % 1) for k in range(3)
    }
    return survey.Waves(samples).combine("y", "d", weights={0: 1, 1: -2, 2: 1}, statistic="mean")


SITES = survey.draw({"site": range(700)}, 4, id="site", reserve=10, rng=1)
TRIED = [*SITES.rows.site, *SITES.reserve.site[:4]]


def visit(sample, lengths):
    in_scope = [True] * 4 + [False] * 3 + [True]
    answers = {"site": TRIED, "in": in_scope, "km": [*lengths[:3], *[None] * 4, lengths[3]]}
    return sample.with_answers(answers, eligible="in").adjust()


FIRST, LENGTHS = quietly(visit, SITES, [1, 2, 1, 3]), [None, 2, 3, 7]
BIRTHS_AND_DEATHS = FRAME[:230], LATER[50:]


def with_donated():
    panel = Sample.from_rows({"firm": range(60)}, 0.1, id="firm")
    first = panel.assign(y=lambda rows: rows.firm.mask(rows.firm % 5 == 0))
    first = first.impute("y", method="donor", rng=1)
    return first, panel.with_previous(first, last="y")


CASES = [
    Case(
        "link is 'independent', but",
        lambda: change(*rotated(), "y", link="independent"),
        no_link=lambda: change(*rotated(), "y"),
        overlap=lambda: change(*rotated(), "y", link="overlap"),
        besides="births and deaths for rotation",
    ),
    Case(
        "describe both alike",
        lambda: change(
            described(FRAME), Sample.from_rows(LATER[::4], 0.25, id="firm"), "y", link="overlap"
        ),
        from_weights=lambda: change(described(FRAME), described(LATER), "y", link="overlap"),
    ),
    Case(
        "have no unit in common",
        lambda: change(described(FRAME), described(LATER, range(900, 970)), "y", link="overlap"),
        same_ids=lambda: change(described(FRAME), described(LATER), "y", link="overlap"),
    ),
    Case(
        "births and deaths for rotation",
        lambda: change(*rotated(BIRTHS_AND_DEATHS, 170, 0), "staff", "mean", link="overlap"),
        no_link=lambda: change(*rotated(BIRTHS_AND_DEATHS, 170, 0), "staff", "mean"),
    ),
    Case("look like those of after", lambda: spelt("f"), spell_alike=lambda: spelt("F")),
    Case("code them alike", lambda: coded("Y", "N"), code_alike=lambda: coded("yes", "no")),
    Case(
        "join them by with_previous",
        lambda: from_last(lambda after, before: after.assign(last=before.rows.y)),
        with_previous=lambda: from_last(
            lambda after, before: after.with_previous(before, last="y")
        ),
    ),
    Case(
        "was imputed without",
        lambda: carried(method="mean").total("last", "old"),
        by_in_earlier_wave=lambda: carried(method="mean", by="old").total("last", "old"),
    ),
    Case(
        "was imputed without",
        lambda: with_staff(carried(method="mean")),
        using_in_earlier_wave=lambda: with_staff(carried(using="staff", method="regression")),
    ),
    Case(
        "too many donors",
        lambda: with_few_classes("donor"),
        mean=lambda: with_few_classes("mean"),
        ratio=lambda: with_few_classes("ratio"),
        regression=lambda: with_few_classes("regression"),
    ),
    Case(
        "cannot be followed into",
        lambda: with_donated()[1].gini("last"),
        earlier=lambda: with_donated()[0].gini("y"),
    ),
    Case(
        "count as known in the new wave",
        from_codes,
        by_a_method=lambda: from_codes(method="donor"),
    ),
    Case(
        "The change takes those of before",
        lambda: change(FIRST, visit(SITES, LENGTHS), "km"),
        use_reserve=lambda: change(FIRST, visit(SITES.use_reserve(FIRST), LENGTHS), "km"),
    ),
    Case(
        "rows that failed in the first visit",
        lambda: SITES.use_reserve(FIRST).with_answers(FIRST.rows.query("in_scope")[["site", "km"]]),
        report=lambda: visit(SITES.use_reserve(FIRST), LENGTHS),
    ),
    Case("the units of stage", lambda: in_two_stages(None), id=lambda: in_two_stages("home")),
    Case(
        "the units that respond have no id",
        lambda: in_clusters(None, False),
        id=lambda: in_clusters("home", False),
    ),
    Case(
        "the units with gaps have no id",
        lambda: in_clusters(None, True),
        id=lambda: in_clusters("home", True),
    ),
    Case(
        "covariances that fit together",
        lambda: combined(10),
        merge=lambda: combined(2),
        besides="mostly on very few sampled units",
    ),
]
