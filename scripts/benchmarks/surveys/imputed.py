"""Standard errors after imputation, against the true error over surveys of new populations."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from pysampling import survey
from pysampling.errors import SamplingWarning
from pysampling.survey import Sample, figures

from ..harness import Row

Random = np.random.Generator
#: One survey: by figure, the call that gives its table, whose last row counts, and its true value.
Outcomes = dict[str, tuple[Callable[[], pd.DataFrame], float]]
_LOW_INCOME = 30


def _persons(random: Random, areas: int) -> pd.DataFrame:
    """Six homes of one to four persons in each area. Incomes are skewed, and alike within it."""
    home = np.arange(6 * areas).repeat(random.integers(1, 5, 6 * areas))
    rows = pd.DataFrame(
        {"home": home, "area": home // 6, "job": random.integers(3, size=home.size)}
    )
    rows["region"] = rows.area % 2
    rows["rent"] = random.lognormal(2, 0.3, areas)[rows.area] * random.lognormal(0, 0.3, home.size)
    rows["wage"] = random.lognormal(2.3 + 0.4 * rows.job + 0.3 * rows.region, 0.7)
    rows["capital"] = random.lognormal(1, 1, home.size) * (random.random(home.size) < 0.5)
    rows["owner"] = random.random(home.size) < 0.2 + 0.2 * rows.job
    return rows


def _sample_of_persons(random: Random, fraction: float) -> tuple[pd.DataFrame, Sample]:
    """The population, and a sample of 80 of its areas in which a third of each answer is lost."""
    everyone = _persons(random, round(80 / fraction))
    rows = everyone[everyone.area < 80]
    for name in "wage", "capital", "owner":
        rows = rows.assign(**{name: rows[name].mask(random.random(len(rows)) < 1 / 3)})
    done = Sample.from_rows(rows, fraction, cluster="area")
    return everyone, done.impute("wage", method="donor", by=["region", "job"], rng=random)


def _donors(random: Random, fraction: float) -> Outcomes:
    everyone, done = _sample_of_persons(random, fraction)
    raked = done.calibrate({"rent": everyone.rent.sum()}, population_size=len(everyone))
    wage, in_region = everyone.wage, everyone.region == 1
    return {
        "a mean by region": (partial(done.mean, "wage", "region"), wage[in_region].mean()),
        "a ratio": (partial(done.ratio, "wage", "rent"), wage.sum() / everyone.rent.sum()),
        "a calibrated total": (partial(raked.total, "wage"), wage.sum()),
        "a median": (partial(done.quantile, "wage"), wage.median()),
        "a difference of medians": (
            partial(done.difference, figures.Quantile("wage"), "region"),
            wage[in_region].median() - wage[~in_region].median(),
        ),
    }


def _homes(random: Random, fraction: float) -> Outcomes:
    everyone, done = _sample_of_persons(random, fraction)
    done = done.impute("capital", method="donor", by="region", rng=random)
    done = done.impute("owner", [("job",)], rng=random)
    done = done.assign(net=lambda rows: rows.wage - 0.3 * (rows.wage - 20).clip(lower=0))
    done = done.assign(income=lambda rows: rows.net + rows.capital)
    done = done.sum_within("home", home_income="income", owners="owner")
    done = done.assign(class_=lambda rows: np.where(rows.home_income < _LOW_INCOME, "low", "high"))
    net = everyone.wage - 0.3 * (everyone.wage - 20).clip(lower=0)
    income = (net + everyone.capital).groupby(everyone.home).transform("sum")
    owners = everyone.owner.groupby(everyone.home).transform("sum")

    def mean_log(rows: pd.DataFrame, weights: np.ndarray) -> float:
        return float(np.average(np.log(rows.home_income), weights=weights))

    return {
        "the mean of a home's income": (partial(done.mean, "home_income"), income.mean()),
        "its median": (partial(done.quantile, "home_income"), income.median()),
        "a region's share of low incomes": (
            partial(done.proportion, "class_", "region"),
            (income < _LOW_INCOME)[everyone.region == 1].mean(),
        ),
        "a function: its mean logarithm": (
            partial(done.statistic, mean_log, replicates=60, rng=random),
            np.log(income).mean(),
        ),
        "a home's members in an imputed category": (partial(done.mean, "owners"), owners.mean()),
    }


def _firms(random: Random, count: int) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Two years. Costs go with sales, and a firm's errors last."""
    staff = random.lognormal(2, 1, count)
    frame = pd.DataFrame({"firm": range(count), "staff": staff})
    frame["band"] = np.searchsorted([4, 8, 16, 40], staff)
    lasting = random.normal(size=(2, count))
    years = []
    for growth in 1, 1.03:
        noise = (0.9 * lasting + 0.44 * random.normal(size=(2, count))) * staff**0.5
        sales = growth * (20 * staff + 12 * noise[0])
        years.append(frame.assign(sales=sales, costs=14 * staff + 9 * noise[0] + 4 * noise[1]))
    return years[0], years[1]


def _imputed_firms(random: Random, rows: pd.DataFrame, pik: np.ndarray, method: str) -> Sample:
    done = Sample.from_rows(rows, pik, id="firm", strata="band")
    for name in "sales", "costs":
        if method == "ratio":
            done = done.impute(name, "staff", method="ratio")
        else:  # per head, so that a donor's size does not matter
            done = done.impute(f"{name}_each", method="donor", by="band", rng=random)
            done = done.assign(**{name: lambda r, each=f"{name}_each": r[each] * r.staff})
    return done.assign(profit=lambda rows: rows.sales - rows.costs)


def _waves(random: Random, method: str, is_census: bool) -> Outcomes:
    """The largest firms are certain. A gap lasts with the chance 0.8."""
    years = _firms(random, 500 if is_census else 2000)
    ranks = years[0].groupby("band").firm.transform("rank", pct=True).to_numpy()
    is_drawn = ranks <= np.where(is_census | (years[0].band == 4), 1, 0.2)
    pik = pd.Series(is_drawn).groupby(years[0].band).transform("mean").to_numpy()
    numbers = random.random((len(pik), 2))
    waves = []
    for year in years:
        numbers = np.where(
            random.random(numbers.shape) < 0.8, numbers, random.random(numbers.shape)
        )
        answers = year[["sales", "costs"]].mask(numbers < 0.3)
        rows = year.assign(**answers, **answers.div(year.staff, axis=0).add_suffix("_each"))
        waves.append(_imputed_firms(random, rows[is_drawn], pik[is_drawn], method))
    profits = [(year.sales - year.costs).sum() for year in years]
    growth = years[1].sales.sum() - years[0].sales.sum()
    return {
        "profit": (partial(waves[0].total, "profit"), profits[0]),
        "the change in sales": (partial(survey.change, *waves, "sales"), growth),
        "the change in profit": (partial(survey.change, *waves, "profit"), profits[1] - profits[0]),
    }


CASES: dict[str, Callable[[Random], Outcomes]] = {
    "donors, 5% of the areas": partial(_donors, fraction=0.05),
    "donors, a census": partial(_donors, fraction=1),
    "three imputed answers summed by home, 5% of the areas": partial(_homes, fraction=0.05),
    "the same in a census": partial(_homes, fraction=1),
    "two waves of firms, by ratios": partial(_waves, method="ratio", is_census=False),
    "two censuses of firms, by ratios": partial(_waves, method="ratio", is_census=True),
    "two waves of firms, by donors": partial(_waves, method="donor", is_census=False),
    "two censuses of firms, by donors": partial(_waves, method="donor", is_census=True),
}


def rows_of_case(name: str, repeats: int) -> Iterator[Row]:
    """One for each of its figures."""
    random = np.random.default_rng(1)
    found: dict[str, list[list[float]]] = {}
    for _ in range(repeats):
        with warnings.catch_warnings(record=True) as said:
            warnings.simplefilter("always", SamplingWarning)
            for figure, (table, truth) in CASES[name](random).items():
                said.clear()
                last = table().iloc[-1]
                limits = last[["estimate", "lower", "upper"]] - truth
                found.setdefault(figure, []).append([*limits, last.se, bool(said)])
    for figure, results in found.items():
        errors, lower, upper, se, warned = np.transpose(results)
        yield {
            "survey": name,
            "figure": figure,
            "se / true error": f"{np.sqrt(np.mean(se**2) / np.mean(errors**2)):.2f}",
            "covers": f"{np.mean((lower <= 0) & (upper >= 0)):.1%}",
            "warns": f"{warned.mean():.0%}",
        }


def coverage(repeats: int = 2000) -> Iterator[Row]:
    """Over 2,000 surveys: the root mean square of the standard error over that of the true error"""
    for name in CASES:
        yield from rows_of_case(name, repeats)
