"""The functions that have the names of R's package. Only Python's side of a remedy is followed."""

import numpy as np
import pandas as pd

import pysampling as ps
import rcompat
from tests.advice.case import Case

RANDOM = np.random.default_rng(1)
FRAME = pd.DataFrame({"zone": np.repeat(["south", "north"], 12), "town": np.arange(24) // 4})
FRAME["sex"] = np.arange(24) % 2
SRS = ["srswor"] * 2
SIZES = RANDOM.lognormal(size=40)
PIK = ps.inclusionprobabilities(SIZES, 8)
X, QUARTERS = RANDOM.lognormal(size=(244, 22)), np.full(244, 0.25)
WIDE = np.column_stack([QUARTERS, X])
ALIKE = pd.DataFrame({"c": [0.3, 0.1 + 0.2, 0.5, 0.7]})
CODES = np.arange(60) % 4 * 2 + 1


def shifted(change):
    return PIK + change * (np.arange(PIK.size) == PIK.argmin())


NEAR_ZERO = np.append(shifted(-4e-6), [5e-7] * 8)


def in_version(version):
    ps.set_sampling_version(version)
    return ps.UPopips(PIK)


def in_zones(size):
    return ps.strata(FRAME, "zone", size, "srswor")


def in_towns(size, method=SRS, first="cluster"):
    return ps.mstage(FRAME, [first, ""], ["town"], size, method)


def by_sex(size, second="stratified"):
    return ps.mstage(FRAME, ["cluster", second], ["zone", "sex"], [1, size], SRS)


def two_stages(codes):
    return ps.balancedtwostage(X[:60, :1], 2, 2, 6, codes, False, rng=1)


def last_units(x, pik, method):
    return [ps.samplecube(x, pik, comment=False, method=method, rng=seed) for seed in range(40)]


MARGINS = pd.DataFrame({"all": 1, "men": [1, 1, 0, 0], "women": [0, 0, 1, 1]})


def calibrated(total, method="truncated", bounds=(0.5, 1.5), columns=("all", "men")):
    return ps.calib(MARGINS[[*columns]], np.ones(4), total, method=method, bounds=bounds)


def reachable(method, instruments=None, **options):
    """Some weights meet these totals."""
    x = np.column_stack([np.ones(40), X[:40, :2]])
    d, totals = np.ones(40), (1 + X[:40, 0] / 3) @ x
    if instruments:
        return ps.gencalib(x, x[:, instruments], d, totals, method=method, **options)
    return ps.calib(x, d, totals, method=method, **options)


def regression(formula):
    rows = pd.DataFrame({"x": [1.0, 2, 3, 5], "y": [2.0, 3, 7, 8]})
    joint = np.full((4, 4), 0.2) + 0.3 * np.eye(4)
    return ps.regest(formula, 20, np.full(4, 2), joint, 4, data=rows)


CASES = [
    Case(
        "so 'srswor' is used",
        lambda: ps.strata(FRAME, "zone", [2, 2]),
        method=lambda: in_zones([2, 2]),
    ),
    Case("the rest get 1", lambda: in_towns([2, [1]]), each=lambda: in_towns([2, [1, 1]])),
    Case(
        "the second stage draws with replacement",
        lambda: in_towns([2, [1, 1]], None),
        methods=lambda: in_towns([2, [1, 1]]),
    ),
    Case(
        "that has varnames selects clusters",
        lambda: in_towns([2, [1, 1]], first=""),
        cluster=lambda: in_towns([2, [1, 1]]),
    ),
    Case(
        "a stratified first stage uses",
        lambda: ps.mstage(FRAME, ["stratified", ""], ["zone"], [[3, 3], [1, 1]], ["srswr"] * 2),
        strata=lambda: ps.strata(FRAME, "zone", [3, 3], "srswr"),
    ),
    Case(
        "the rows of a cluster are not stratified",
        lambda: by_sex([2]),
        by_label=lambda: by_sex({0: 2, 1: 2}),
        besides="which R does not do",  # true of any such design
    ),
    Case(
        "which R does not do",
        lambda: by_sex({0: 2, 1: 2}),
        plain_list=lambda: by_sex([4], ""),
    ),
    Case(
        "R ignores labels",
        lambda: in_zones({"north": 2, "south": 3}),
        plain_list=lambda: in_zones([2, 3]),
        in_order=lambda: in_zones({"south": 3, "north": 2}),
    ),
    Case(
        "R truncates to",
        lambda: ps.srswor(0.7 * 90, 90),
        as_r=lambda: ps.srswor(62, 90),
        rounded=lambda: ps.srswor(round(0.7 * 90), 90),
    ),
    Case(
        "R truncates to",
        lambda: in_zones([3 - 4e-16, 2]),
        floor=lambda: in_zones(np.floor([3 - 4e-16, 2])),
    ),
    Case(
        "agree to 15 digits",
        lambda: ps.cluster(ALIKE, "c", 1, "srswor"),
        factor=lambda: ps.cluster(ALIKE.assign(c=rcompat.factor(ALIKE.c)), "c", 1, "srswor"),
    ),
    Case(
        "values of 0 or less",
        lambda: ps.inclusionprobabilities([0, 1, 2], 1),
        positive=lambda: ps.inclusionprobabilities([0.5, 1, 2], 1),
    ),
    Case(
        "since the sample size is a whole number",
        lambda: ps.UPtille([0.3333] * 3),
        unrounded=lambda: ps.UPtille([1 / 3] * 3),
    ),
    Case(
        "since it would bias this sample",
        lambda: ps.UPbrewer(PIK, eps=0.08),
        smaller=lambda: ps.UPbrewer(PIK, eps=1e-9),
    ),
    Case(
        "can depend on the last digit",
        lambda: ps.UPpivotal(shifted(1e-9)),
        computed=lambda: ps.UPpivotal(ps.inclusionprobabilities(shifted(1e-9), 8)),
    ),
    Case(
        "between eps and 1 - eps",
        lambda: ps.UPbrewer(NEAR_ZERO),
        smaller=lambda: ps.UPbrewer(NEAR_ZERO, eps=1e-9),
    ),
    Case(
        "draws and R truncates",
        lambda: ps.UPmultinomial(shifted(-2e-15)),
        rmultinom=lambda: rcompat.rmultinom(1, 7, shifted(-2e-15)),
    ),
    Case("from a wrong design", lambda: in_version("2.9"), newer=lambda: in_version("2.11")),
    Case(
        "undecided, as a fraction",
        lambda: ps.UPpivotal([0.5, 0.4, 0.6]),
        whole=lambda: ps.UPpivotal([0.7, 0.6, 0.7]),
    ),
    Case(
        "R takes its largest code",
        lambda: two_stages(CODES),
        cleanstrata=lambda: two_stages(ps.cleanstrata(CODES)),
        besides="though the inclusion probabilities hold",
    ),
    Case(
        "R's landing keeps all",
        lambda: ps.samplecube(WIDE, QUARTERS, comment=False, rng=1),
        method=lambda: ps.samplecube(WIDE, QUARTERS, comment=False, method=2, rng=1),
    ),
    Case(
        "R always selects the last",
        lambda: last_units(X[:40, :2], PIK, 2),
        method=lambda: last_units(X[:40, :2], PIK, 1),
        pik_first=lambda: last_units(np.column_stack([PIK, X[:40, :2]]), PIK, 2),
    ),
    Case(
        "so the mean is estimated",
        lambda: ps.Hajekestimator([1, 2], [0.5, 0.5]),
        mean=lambda: ps.Hajekestimator([1, 2], [0.5, 0.5], type="mean"),
        total=lambda: ps.Hajekestimator([1, 2], [0.5, 0.5], 4, "total"),
    ),
    Case(
        "does not have 1 inside",
        lambda: calibrated([5, 2.5], bounds=(1.1, 2)),
        around_one=lambda: calibrated([5, 2.5], bounds=(0.5, 2)),
    ),
    Case(
        "but this method found none",
        lambda: reachable("logit", max_iter=3),
        max_iter=lambda: reachable("logit", max_iter=50),
        widen=lambda: reachable("logit", max_iter=3, bounds=(-100, 100)),
    ),
    Case(
        "but this method found none",
        lambda: reachable("raking", q=np.arange(40.0) // 38),
        q=lambda: reachable("raking"),
    ),
    Case(
        "but this method found none",
        lambda: reachable("linear", instruments=[0, 2, 2]),
        instruments=lambda: reachable("linear", instruments=[0, 1, 2]),
    ),
    Case(
        "Check those totals",
        lambda: calibrated([5.5, 3.5]),
        correct=lambda: calibrated([5.5, 2.8]),
        widen=lambda: calibrated([5.5, 3.5], bounds=(0.5, 2)),
    ),
    Case(
        "Calibrate to fewer totals",
        lambda: calibrated([2.5, 2.3]),
        widen=lambda: calibrated([2.5, 2.3], bounds=(0, 2)),
        fewer=lambda: calibrated([2.5], columns=["all"]),
    ),
    Case(
        "Make those totals agree",
        lambda: calibrated([4, 2, 3], columns=MARGINS),
        agree=lambda: calibrated([5, 2.5, 2.5], columns=MARGINS),
        drop=lambda: calibrated([4, 2]),
    ),
    Case(
        "response on the right side",
        lambda: regression("y ~ x + y - 1"),
        remove=lambda: regression("y ~ x - 1"),
    ),
]
