"""Coverage on what comes back from the field: vacant homes, refusals, lone units and heaps."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from pysampling.errors import SamplingWarning
from pysampling.survey import Sample

from ..harness import Row

Random = np.random.Generator
#: One survey of a new population: the table whose last row is judged, and that row's true value.
Outcome = tuple[pd.DataFrame, float]


def _in_strata(random: Random, strata: int, size: int, n: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A population of equal strata, and ``n`` units of each."""
    units = pd.DataFrame({"h": np.repeat(np.arange(strata), size)})
    units["y"] = 10 + 0.3 * random.normal(size=strata)[units.h] + random.normal(size=len(units))
    return units, units[units.index % size < n]


def _vacant_homes(random: Random, to_census: bool) -> Outcome:
    homes = pd.DataFrame({"ok": random.random(4000) < 0.7, "y": random.gamma(4, size=4000)})
    drawn = homes[:400]
    reached = drawn[random.random(400) < 0.9]
    answers = reached.assign(y=reached.y.where(reached.ok & (random.random(len(reached)) < 0.55)))
    done = Sample.from_rows({"home": range(400)}, 0.1).with_answers(answers, "ok").adjust()
    if to_census:
        done = done.calibrate({}, population_size=homes.ok.sum(), in_scope=True)
    return done.total("y"), homes.y @ homes.ok


def _two_of_four(random: Random, by: str | None) -> Outcome:
    units, drawn = _in_strata(random, 50, 100, 4)
    answers = drawn[drawn.index % 100 < 2] if by else drawn[random.random(200) < 0.5]
    sample = Sample.from_rows(drawn[["h"]], 0.04, strata="h").with_answers(answers)
    return sample.adjust(by).total("y"), units.y.sum()


def _schools(random: Random, unit: str | None) -> Outcome:
    pupils = pd.DataFrame({"school": np.arange(2000) // 20})
    pupils["y"] = random.normal(size=100)[pupils.school] + random.normal(size=2000)
    sample = Sample.from_rows(pupils[["school"]], 1, cluster="school")
    return sample.with_answers(pupils[600:]).adjust(unit=unit).mean("y"), pupils.y.mean()


def _lone_units(random: Random) -> Outcome:
    units, drawn = _in_strata(random, 200, 20, 1)
    return Sample.from_rows(drawn, 0.05, strata="h").mean("y"), units.y.mean()


def _one_lone_stratum(random: Random) -> Outcome:
    units, drawn = _in_strata(random, 10, 20, 18)
    drawn = drawn[drawn.index <= 180]
    pik = np.where(drawn.h == 9, 0.05, 0.9)
    return Sample.from_rows(drawn, pik, strata="h").mean("y"), units.y.mean()


def _scattered_domain(random: Random) -> Outcome:
    rows = pd.DataFrame({"h": np.arange(100) // 4, "few": np.arange(100) % 4 == 0})
    rows["owner"] = random.random(100) < 0.45
    return Sample.from_rows(rows, 0.001, strata="h").proportion("owner", "few"), 0.45


def _capital(random: Random, towns: int) -> Outcome:
    """The capital has 3,000 persons, and each of 40 towns has 300."""
    means = 10 + random.normal(size=41)
    rows = pd.DataFrame({"town": np.arange(30 * towns + 30) // 30})
    rows["y"] = means[rows.town] + random.normal(size=len(rows))
    rows["p1"], rows["p2"] = np.where(rows.town, towns / 40, 1), np.where(rows.town, 0.1, 0.01)
    truth = np.average(means, weights=[10] + [1] * 40)
    return Sample.from_rows(rows, ["p1", "p2"], cluster="town").mean("y"), truth


def _heaps(random: Random) -> Outcome:
    ones = random.uniform(0.44, 0.56)
    rows = {"y": random.choice([1, 2, 3], 400, p=[ones, 0.3, 0.7 - ones])}
    return Sample.from_rows(rows, 0.001).quantile("y"), 1 if ones >= 0.5 else 2


def _poisson_clusters(random: Random) -> Outcome:
    units = pd.DataFrame({"cluster": np.arange(6000) // 10, "y": random.gamma(4, size=6000)})
    drawn = units[(random.random(600) < 0.1)[units.cluster]]
    pik = np.append(0.0999, np.full(len(drawn) - 1, 0.1))
    sample = Sample.from_rows(drawn, pik, cluster="cluster", fixed_size=False)
    return sample.total("y"), units.y.sum()


def _raked_census(random: Random) -> Outcome:
    units, drawn = _in_strata(random, 2, 10_000, 200)
    done = Sample.from_rows(drawn, 1).calibrate({"h": {0: 10_000, 1: 10_000}}, "raking")
    return done.mean("y"), units.y.mean()


def _imputed(random: Random, using: object) -> Outcome:
    rows = pd.DataFrame({"code": np.arange(900) % 3 + 1})
    owns = random.random(900) < np.where(rows.code == 2, 0.8, 0.4)
    rows["own"] = pd.Series(np.where(owns, "yes", "no")).mask(random.random(900) < 0.4)
    done = Sample.from_rows(rows, 0.001).impute("own", using, rng=random)
    return done.proportion("own", "code").loc[[2]], 0.8


CASES: dict[str, Callable[[Random], Outcome]] = {
    "a total, with 30% vacant homes, refusals and unknown eligibility": partial(
        _vacant_homes, to_census=False
    ),
    "the same, calibrated to a census of occupied homes": partial(_vacant_homes, to_census=True),
    "a total, where 2 of 4 units respond in each of 50 weighting classes": partial(
        _two_of_four, by="h"
    ),
    "a total, where half respond in one weighting class across 50 strata": partial(
        _two_of_four, by=None
    ),
    "a mean, where 30 of 100 schools refuse and `adjust` has `unit`": partial(
        _schools, unit="school"
    ),
    "the same by mistake without `unit`": partial(_schools, unit=None),
    "a mean from one unit in each of 200 strata": _lone_units,
    "a mean from one stratum with a single unit, and nine with 90% sampled": _one_lone_stratum,
    "a proportion in a domain of 25 units, each in another stratum": _scattered_domain,
    "a mean from one certainty PSU and 1 drawn PSU": partial(_capital, towns=1),
    "the same with 2 drawn PSUs": partial(_capital, towns=2),
    "the same with 3 drawn PSUs": partial(_capital, towns=3),
    "the same with 8 drawn PSUs": partial(_capital, towns=8),
    "the median of a variable with three values": _heaps,
    "a total from Poisson clusters, where one row's probability is mistyped": _poisson_clusters,
    "a mean from a sample that is declared a census, and raked to 50 times its size": _raked_census,
    "a region's proportion, with 40% imputed by region": partial(_imputed, using=[("code",)]),
    "the same by mistake with the region's code as a number": partial(_imputed, using="code"),
}


def field_coverage(repeats: int = 2000) -> Iterator[Row]:
    """Over 2,000 surveys: coverage, the mean width over that of a fixed interval that covers 95%"""
    for name, case in CASES.items():
        random = np.random.default_rng(1)
        found = []
        for _ in range(repeats):
            with warnings.catch_warnings(record=True) as said:
                warnings.simplefilter("always", SamplingWarning)
                table, truth = case(random)
            found.append([*(table.iloc[-1][["estimate", "lower", "upper"]] - truth), bool(said)])
        errors, lower, upper, warned = np.transpose(found)
        yield {
            "case": name,
            "covers": f"{np.mean((lower <= 0) & (upper >= 0)):.1%}",
            "width": f"{np.mean(upper - lower) / (2 * np.quantile(np.abs(errors), 0.95)):.2f}",
            "warns": f"{warned.mean():.0%}",
        }
