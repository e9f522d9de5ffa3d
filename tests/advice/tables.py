"""Estimates, their standard errors, and tests."""

import numpy as np
import pandas as pd

from pysampling.survey import Sample
from tests.advice.case import Case

RANDOM = np.random.default_rng(1)
ROWS = pd.DataFrame({"psu": np.arange(600) // 10, "w": RANDOM.uniform(10, 30, 600)})
ROWS["y"], ROWS["sex"] = RANDOM.lognormal(3, 0.6, 600), RANDOM.choice(["f", "m"], 600)
SAMPLE = Sample.from_weights(ROWS, "w", cluster="psu")
JACKKNIFE = ROWS[["w"]].to_numpy() * (ROWS[["psu"]].to_numpy() != np.arange(60)) * 60 / 59
JACKKNIFE[:10] = ROWS[["w"]][:10]  # no replicate changes the first cluster
HEAPED = SAMPLE.assign(y=(ROWS.y / 5).round() * 5 + 1)


def split(psus, sample=SAMPLE):
    """Into the first ``psus`` clusters and the rest. More of them stand for a merged domain."""
    return sample.assign(first=ROWS.psu < psus, x=ROWS.y * (ROWS.psu >= 5))


def tested_by_domain(psus):
    return split(psus).assign(high=ROWS.y > 20).chi_square("high", "sex", by="first")


def replicated(psus):
    return split(psus, Sample.from_replicates(ROWS, "w", JACKKNIFE, type="JK1"))


def in_strata(labels):
    return Sample.from_rows({"h": [*labels], "y": ROWS.y[: len(labels)]}, 0.01, strata="h")


ONE_LONE = "A" * 8 + "B" * 8 + "C"


def capital_and(towns, regions=None):
    rows = pd.DataFrame({"town": np.arange(towns + 1).repeat(30)})
    rows["p1"], rows["p2"] = np.where(rows.town, towns / 40, 1), np.where(rows.town, 0.1, 0.01)
    rows["y"] = 2 * np.sin(rows.town) + np.random.default_rng(1).normal(size=len(rows))
    rows["region"] = rows.town % (regions or 1)
    return Sample.from_rows(rows, ["p1", "p2"], cluster="town").mean("y", regions and "region")


def thin(count, strata="big"):
    rows = pd.DataFrame({"big": np.arange(200 + count) < count, "y": ROWS.y[: 200 + count]})
    return Sample.from_rows(rows, np.where(rows.big, count / 3000, 0.1), strata=strata).total("y")


def with_uneven_weights(levels):
    rows = pd.DataFrame({"size": np.repeat([1, 0.1, 0.005], [250, 300, 30])})
    rows["a"], rows["b"] = rows.index % 2, rows.index // 2 % levels
    return Sample.from_rows(rows, "size", strata="size").chi_square("a", "b")


def by_level(limit):
    scores = SAMPLE.assign(a=ROWS.index % 100, b=ROWS.index % 90).plausible_values(score=["a", "b"])
    return scores.assign(top=lambda rows: rows.score > limit).mean("y", "top")


CASES = [
    Case("plausible values leave no unit", lambda: by_level(90), merge=lambda: by_level(70)),
    Case(
        "the denominator is 0 in the domains",
        lambda: split(5).ratio("y", "x", "first"),
        merge=lambda: split(30).ratio("y", "x", "first"),
        where=lambda: split(5).ratio("y", "x", "first", where=lambda rows: ~rows["first"]),
    ),
    Case(
        "on one sampled unit or cluster",
        lambda: split(1).mean("y", "first"),
        merge=lambda: split(20).mean("y", "first"),
    ),
    Case(
        "on one sampled unit or cluster",
        lambda: Sample.from_weights(ROWS[:10], "w", cluster="psu").mean("y"),
        more=lambda: Sample.from_weights(ROWS[:200], "w", cluster="psu").mean("y"),
    ),
    Case("mostly on very few sampled units", lambda: capital_and(2), more=lambda: capital_and(15)),
    Case(
        "mostly on very few sampled units",
        lambda: capital_and(16, regions=8),
        merge=lambda: capital_and(16, regions=1),
    ),
    Case(
        "mostly on strata or weighting classes",
        lambda: thin(3),
        merge=lambda: thin(3, None),
        more=lambda: thin(40),
    ),
    Case(
        "every replicate gives the same value",
        lambda: replicated(1).mean("y", "first"),
        merge=lambda: replicated(20).mean("y", "first"),
    ),
    Case(
        "Such units are compared",
        lambda: in_strata(ONE_LONE).total("y"),
        merge=lambda: in_strata(ONE_LONE.replace("C", "B")).total("y"),
        rule=lambda: in_strata(ONE_LONE).lone_strata("average").total("y"),
    ),
    Case(
        "has no other strata to take a variance from",
        lambda: in_strata("ABCDEFGH").lone_strata("average").total("y"),
        adjust=lambda: in_strata("ABCDEFGH").lone_strata("adjust").total("y"),
        besides="mostly on strata or weighting classes",
    ),
    Case(
        "on a group with very few units",
        lambda: split(2).difference("y", "first"),
        merge=lambda: split(20).difference("y", "first"),
    ),
    Case(
        "so there is no test",
        lambda: split(1).chi_square("first", "sex"),
        merge=lambda: split(20).chi_square("first", "sex"),
    ),
    Case(
        "so there is no test",
        lambda: tested_by_domain(1),
        merge_domains=lambda: tested_by_domain(20),
    ),
    Case(
        "rests on fewer than five",
        lambda: split(3).chi_square("first", "sex"),
        merge=lambda: split(20).chi_square("first", "sex"),
    ),
    Case(
        "fewer than five effective units",
        lambda: with_uneven_weights(9),
        merge=lambda: with_uneven_weights(2),
    ),
    Case(
        "the same for every replicate",
        lambda: SAMPLE.statistic(lambda rows, weights: rows.y.mean(), replicates=20, rng=1),
        weights=lambda: SAMPLE.statistic(lambda rows, w: w @ rows.y, replicates=20, rng=1),
    ),
    Case(
        "at the 20% or the 80% quantile",
        lambda: HEAPED.quintile_ratio("y"),
        exact_fifths=lambda: HEAPED.quintile_ratio("y", exact_fifths=True),
    ),
    Case(
        "at the median or at the poverty line",
        lambda: HEAPED.poverty_rate("y"),
        line=lambda: HEAPED.poverty_rate("y", line=13),
    ),
]
