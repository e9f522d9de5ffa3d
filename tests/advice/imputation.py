"""Imputed values, and what is computed from them."""

import numpy as np
import pandas as pd

from pysampling.imputation import controlled_round, impute_categorical
from pysampling.survey import Sample
from tests.advice.case import Case

RANDOM = np.random.default_rng(2)
ROWS = pd.DataFrame({"home": np.arange(160) // 2, "band": np.arange(160) // 2 % 2})
ROWS["old"], ROWS["staff"] = RANDOM.random(160) < 0.5, RANDOM.gamma(4, size=160)
ROWS["large"] = ROWS.staff > 4
TRUE = 5 + 2 * ROWS.staff + RANDOM.normal(size=160)
ROWS["a"] = TRUE.mask(RANDOM.random(160) < 0.3)
ROWS["b"] = pd.Series(RANDOM.gamma(4, size=160)).mask(RANDOM.random(160) < 0.3)
ROWS["job"] = pd.Series(RANDOM.choice(["work", "home"], 160)).mask(RANDOM.random(160) < 0.3)
SAMPLE = Sample.from_rows(ROWS, 0.3, cluster="home")


def by_mean(name="a", sample=SAMPLE, **options):
    return sample.impute(name, method="mean", **options)


def by_donor(name="a", sample=SAMPLE, **options):
    return sample.impute(name, method="donor", rng=1, **options)


def logged(sample):
    return sample.assign(log=lambda rows: np.log(rows.a))


def is_low(rows):
    return rows.a < 12


def squares_by_home(rows, weights):
    return weights @ rows.groupby("home").a.transform("sum") ** 2


def squared_sums(rows, weights):
    return weights @ rows.both**2


ZEROS = Sample.from_rows(
    {"x": [0, 0, 0, 1, 2, 3, 4, 5, 6], "y": [4, 2, None, 1, 2, 3, 4, 5, None]}, 0.1
)
STEEP = Sample.from_rows({"x": [1, 5, 6, 7, 8, 9, 10], "y": [None, 1, 4, 5, 9, 10, 13]}, 0.1)
THIN = Sample.from_rows({"g": [0] * 6 + [1] * 20, "y": [1, 2, *[None] * 4, *range(20)]}, 0.1)


# Four units have answered both.
APART = SAMPLE.assign(a=TRUE.where(ROWS.index < 84), b=ROWS.staff.where(ROWS.index >= 80))


def added(sample):
    return sample.assign(both=lambda rows: rows.a + rows.b)


def in_threes(imputed, by="g"):
    rows = pd.DataFrame({"g": np.arange(24) // 3, "a": TRUE[:24], "b": ROWS.staff[:24]})
    rows = rows.assign(a=rows.a.mask(rows.index % 3 == 0), b=rows.b.mask(rows.index % 3 == 1))
    done = by_donor("b", by_donor("a", Sample.from_rows(rows, 0.3), by=by), by=by)
    return done.replicate_weights(10, imputed=imputed, rng=1)


def alike_at_home(by=None):
    random, homes = np.random.default_rng(1), np.arange(600).repeat(2)
    level = random.normal(size=600)[homes]
    wages = pd.Series(np.exp(level + random.normal(size=1200) / 2)).mask(random.random(1200) < 0.3)
    rows = pd.DataFrame({"home": homes, "wage": wages, "level": pd.qcut(level, 12, labels=False)})
    done = by_donor("wage", Sample.from_rows(rows, 0.01, cluster="home"), by=by)
    return done.sum_within("home", both="wage").quantile("both")


def summed(sample):
    return sample.sum_within("home", both="a")


def of_homes():
    """A row for each household, whose sum is missing if a member's value is."""
    homes = ROWS.groupby("home").agg(both=("a", lambda a: a.sum(skipna=False)))
    return by_donor("both", Sample.from_rows(homes, 0.3)).mean("both", where=lambda r: r.both > 25)


def repeating(unit):
    rows = pd.DataFrame({"town": np.arange(40) // 10, "home": np.arange(40) // 2 % 5, "a": 1.0})
    return Sample.from_rows(rows, 0.3, cluster="town").sum_within(unit, both="a")


MEMBERS = Sample.from_rows(ROWS[["home"]], 0.3, cluster="home")
WAGES = pd.DataFrame({"a": TRUE, "old": ROWS.old})


def with_rules(for_all):
    status = pd.Series(["single"] * 4 + ["married"] * 36 + [None] * 20)
    allowed = pd.DataFrame({"married": np.arange(60) < 40})
    allowed = allowed.assign(married=status == "married") if for_all else allowed[40:]
    return impute_categorical(status, np.ones((60, 1)), np.ones(60), allowed, rng=1)


THIRDS = np.full((6, 3), 0.333)

CASES = [
    Case(
        "has more gaps than its few answers",
        lambda: by_mean("y", THIN, by="g"),
        merge=lambda: by_mean("y", THIN),
    ),
    Case(
        "for whom it is 0 have another value",
        lambda: ZEROS.impute("y", "x", method="ratio"),
        leave=lambda: by_mean("y", ZEROS.impute("y", "x", method="ratio", rest="leave")),
    ),
    Case(
        "are negative, though no answer is",
        lambda: STEEP.impute("y", "x", method="regression"),
        ratio=lambda: STEEP.impute("y", "x", method="ratio"),
        donor=lambda: by_donor("y", STEEP),
    ),
    Case(
        "has rules only for the units",
        lambda: with_rules(False),
        every_unit=lambda: with_rules(True),
    ),
    Case(
        "do not sum to exactly 1",
        lambda: controlled_round(THIRDS, np.ones(6), rng=1),
        divide=lambda: controlled_round(THIRDS / THIRDS.sum(1)[:, None], np.ones(6), rng=1),
    ),
    Case(
        "has no term for each cell",
        lambda: SAMPLE.impute("job", ["large", "old"], rng=1).proportion("job", ["large", "old"]),
        tuple=lambda: SAMPLE.impute("job", [("large", "old")], rng=1).proportion(
            "job", ["large", "old"]
        ),
    ),
    Case(
        "was imputed without",
        lambda: SAMPLE.impute("job", "staff", rng=1).proportion("job", "old"),
        using=lambda: SAMPLE.impute("job", ["staff", "old"], rng=1).proportion("job", "old"),
    ),
    Case(
        "was imputed without",
        lambda: by_mean().total("a", "old"),
        by=lambda: by_mean(by="old").total("a", "old"),
    ),
    Case(
        "was imputed without",
        lambda: by_mean().assign(product=lambda rows: rows.a * rows.staff),
        regression=lambda: SAMPLE.impute("a", "staff", method="regression").assign(
            product=lambda rows: rows.a * rows.staff
        ),
    ),
    Case(
        "was imputed without",
        lambda: by_donor().assign(product=lambda rows: rows.a * rows.staff),
        regression=lambda: SAMPLE.impute("a", "staff", method="regression").assign(
            product=lambda rows: rows.a * rows.staff
        ),
    ),
    Case(
        "across the units that meet where",
        lambda: by_mean().total("a", where="old"),
        where=lambda: by_mean(where="old").total("a", where="old"),
    ),
    Case(
        "have no spread, which biases",
        lambda: by_mean().quantile("a"),
        donor=lambda: by_donor().quantile("a"),
    ),
    Case(
        "vary less than real answers",
        lambda: logged(by_mean()),
        donor=lambda: logged(by_donor()).total("log"),
    ),
    Case("has the rank correlation", alike_at_home, classes=lambda: alike_at_home("level")),
    Case(
        "a comparison with a missing value is false",
        lambda: SAMPLE.assign(low=is_low),
        impute=lambda: by_donor().assign(low=is_low),
        fillna=lambda: SAMPLE.assign(low=lambda rows: rows.a.fillna(0) < 12),
        where=lambda: SAMPLE.assign(low=lambda rows: is_low(rows).where(rows["a"].notna())),
    ),
    Case(
        "was given as values",
        lambda: by_mean().assign(twice=2 * by_mean().rows.a),
        function=lambda: by_mean().assign(twice=lambda rows: 2 * rows.a),
    ),
    Case(
        "over to other rows, so its",
        lambda: by_donor().assign(half=lambda rows: rows.groupby("home").a.transform("sum") / 2),
        sum_within=lambda: summed(by_donor()).assign(half=lambda rows: rows.both / 2).mean("half"),
    ),
    Case(
        "over to other rows, and is not linear",
        lambda: by_donor().statistic(squares_by_home, replicates=20, rng=1),
        sum_within=lambda: summed(by_donor()).statistic(squared_sums, replicates=20, rng=1),
    ),
    Case(
        "as its domains or conditions",
        lambda: summed(by_donor()).mean("a", where=lambda rows: rows.both > 25),
        own_level=of_homes,
    ),
    Case(
        "cannot be told apart",
        lambda: by_donor("b", by_donor("a")).total("a", where=lambda rows: rows.b > 3),
        condition_first=lambda: by_donor(
            "a", by_donor("b").assign(high=lambda rows: rows.b > 3), by="high"
        ).total("a", where="high"),
    ),
    Case(
        "cannot be told apart",
        lambda: by_donor("job", by_donor("a")).total("a", "job"),
        no_method=lambda: by_donor("a").impute("job", "a", rng=1).total("a", "job"),
    ),
    Case(
        "too few units have answered both",
        lambda: added(by_mean("b", by_mean("a", APART))).total("both"),
        answered_both=lambda: added(by_mean("b", by_mean("a"))).total("both"),
    ),
    Case(
        "have lost a row to nonresponse",
        lambda: summed(MEMBERS.with_answers(WAGES[1:]).adjust()),
        impute=lambda: summed(
            by_donor("a", MEMBERS.with_answers(WAGES.assign(a=TRUE.mask(ROWS.index == 0))))
        ),
    ),
    Case(
        "the design drew the rows of a unit",
        lambda: summed(Sample.from_rows(ROWS.assign(a=TRUE), 0.3)),
        cluster=lambda: summed(Sample.from_rows(ROWS.assign(a=TRUE), 0.3, cluster="home")),
    ),
    Case(
        "the design drew the rows of a unit",
        lambda: repeating("home"),
        cluster_too=lambda: repeating(["town", "home"]),
    ),
    Case(
        "that the replicates do not carry",
        lambda: by_mean().export("homes.csv", 5, imputed=[], rng=1),
        imputed=lambda: by_mean().export("homes.csv", 5, imputed=["a"], rng=1),
        columns=lambda: by_mean().export("homes.csv", 5, columns=["staff"], imputed=[], rng=1),
    ),
    Case(
        "too few rows for replicate weights",
        lambda: in_threes(["a", "b"]),
        merge=lambda: in_threes(["a", "b"], None),
        each_column=lambda: [in_threes([name]) for name in "ab"],
    ),
]
