"""Whole household surveys of a generated country: their honesty, and their speed."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pysampling import survey
from pysampling.errors import SamplingWarning
from pysampling.survey import figures

from ..harness import (
    Measure,
    Row,
    compared,
    duration,
    in_own_process,
    in_r,
    measure,
    peak_megabytes,
)

Random = np.random.Generator


class Country(NamedTuple):
    areas: pd.DataFrame
    homes: pd.DataFrame
    people: pd.DataFrame


def country(random: Random, area_count: int, homes_each: int, regions: int) -> Country:
    """Areas differ in wealth, a tenth of homes are vacant, and only the employed have a wage."""
    areas = pd.DataFrame({"area": np.arange(area_count), "region": np.arange(area_count) % regions})
    areas["homes"] = random.integers(homes_each, 2 * homes_each, area_count)
    wealth = 0.2 * random.normal(size=area_count) + 0.2 * (areas.region % 2).to_numpy()
    homes = pd.DataFrame({"area": np.repeat(areas.area, areas.homes).to_numpy()})
    homes["home"] = homes.index
    homes["occupied"] = random.random(len(homes)) < 0.9
    homes["members"] = homes.occupied * random.integers(1, 6, len(homes))
    logs = wealth[homes.area] + 0.5 * random.normal(size=len(homes))
    homes["income"] = (20 * homes.members**0.7 * np.exp(logs)).where(homes.occupied)
    people = pd.DataFrame({"home": np.repeat(homes.home, homes.members).to_numpy()})
    people["person"] = people.index
    people["sex"] = random.choice(["f", "m"], len(people))
    people["age"] = random.choice(["young", "middle", "old"], len(people))
    people["employed"] = random.random(len(people)) < np.where(people.age == "old", 0.2, 0.7)
    logs = logs[people.home] / 2 + 0.1 * (people.sex == "m") + 0.3 * random.normal(size=len(people))
    people["wage"] = (30 * np.exp(logs)).where(people.employed)
    return Country(areas, homes, people)


def fieldwork(
    land: Country, areas: int, homes_each: int, random: Random
) -> tuple[survey.Sample, Any]:
    """The drawn homes, and what came back for homes and persons. Some areas are not reached."""
    drawn = survey.draw(land.areas, areas, id="area", size="homes", strata="region", rng=random)
    reached = drawn.rows[["area"]].assign(listed=True)[random.random(areas) < 0.92]
    listing = land.homes.loc[land.homes.area.isin(reached.area), ["area", "home"]]
    homes = drawn.with_answers(reached).adjust("region")
    homes = homes.subsample(listing, homes_each, id="home", rng=random)
    visits = land.homes.loc[homes.rows.home, ["home", "occupied", "members", "income"]]
    visits = visits[random.random(len(visits)) < 0.95]
    answers = visits.occupied & (random.random(len(visits)) < 0.8)
    tells = answers & (random.random(len(visits)) < 0.92 - 0.03 * visits.members)
    visits = visits.assign(members=visits.members.where(answers), income=visits.income.where(tells))
    members = land.people[land.people.home.isin(visits.home[answers])]
    there = random.random(len(members)) < np.where(members.age == "young", 0.85, 0.95)
    interviews = members.loc[there, ["person", "employed", "wage"]]
    return homes, (visits, members[["home", "person", "sex", "age"]], interviews)


def weighted(homes: survey.Sample, returns: Any, census: Any, random: Random) -> survey.Sample:
    """From the answers to the weighted persons."""
    visits, members, interviews = returns
    return (
        homes.with_answers(visits, eligible="occupied")
        .adjust("region")
        .impute("income", method="donor", by="members", rng=random)
        .subsample(members, "all", id="person")
        .with_answers(interviews)
        .adjust("age")
        .calibrate(census, "raking")
        .assign(per_head=lambda rows: rows.income / rows.members)
    )


def census_of(land: Country) -> dict[Any, Any]:
    """Persons by sex and age, and by region."""
    regions = land.areas.region.to_numpy()[land.homes.area.to_numpy()[land.people.home]]
    return {
        ("sex", "age"): land.people.value_counts(["sex", "age"]),
        "region": pd.Series(regions, name="region").value_counts(),
    }


def _truths(land: Country) -> dict[str, float]:
    people = land.people
    per_head = (land.homes.income / land.homes.members).to_numpy()[people.home]
    wages = people.groupby("sex").wage.mean()
    return {
        "total income": per_head.sum(),
        "employment rate": people.employed.mean(),
        "men's wage less women's": wages["m"] - wages["f"],
        "median income per head": np.quantile(per_head, 0.5, method="inverted_cdf"),
    }


def _figures(people: survey.Sample) -> list[Any]:
    tables = [
        people.total("per_head"),
        people.mean("employed"),
        people.difference("wage", between="sex", where="employed"),
        people.quantile("per_head"),
    ]
    return [table.to_numpy()[0, :4] for table in tables]


def coverage(repeats: int = 2000) -> Iterator[Row]:
    """Household surveys of 80 areas and 12 homes in each: errors against the truth"""
    random = np.random.default_rng(1)
    land = country(random, 1000, 40, 4)
    census = census_of(land)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)
        found = [
            _figures(weighted(*fieldwork(land, 80, 12, random), census, random))
            for _ in range(repeats)
        ]
    for (name, truth), own in zip(
        _truths(land).items(), np.transpose(found, (1, 2, 0)), strict=True
    ):
        estimates, errors, lower, upper = own
        ratio = np.mean(errors**2) ** 0.5 / estimates.std()
        yield {
            "figure": name,
            "standard error over the true one": f"{ratio:.2f}",
            "covers": f"{np.mean((lower <= truth) & (truth <= upper)):.1%}",
        }


def _personal_incomes(land: Country, random: Random) -> list[pd.DataFrame]:
    """Two years. Incomes go with the region, with work and a little with the area, and they last.
    A sixth of the persons do not tell theirs, and mostly the same ones in both years."""
    people = land.people.drop(columns="wage")
    area = land.homes.area.to_numpy()[people.home]
    known = 0.15 * (area % 4) + 0.7 * people.employed + random.normal(0, 0.1, len(land.areas))[area]
    lasting, years = random.normal(size=len(people)), []
    for spread in 0.7, 0.75:
        own = 0.85 * lasting + 0.53 * random.normal(size=len(people))
        years.append(people.assign(earned=10 * np.exp(known + spread * own), region=area % 4))
    return years


def _two_waves(land: Country, years: list[pd.DataFrame], census: Any, random: Random) -> list[Any]:
    homes, (visits, members, _) = fieldwork(land, 80, 12, random)
    homes = homes.with_answers(visits.drop(columns="income"), eligible="occupied").adjust("region")
    people = homes.subsample(members, "all", id="person").calibrate(
        census, "raking", same_within="home"
    )
    numbers, waves = random.random(len(people)), []
    for year in years:
        numbers = np.where(random.random(numbers.size) < 0.7, numbers, random.random(numbers.size))
        told = year.loc[people.rows.person]
        waves.append(
            people.assign(employed=told.employed.to_numpy())
            .assign(earned=told.earned.mask(numbers < 1 / 6).to_numpy())
            .impute("earned", method="donor", by=["region", "employed"], rng=random)
            .sum_within("home", home_income="earned")
            .assign(equivalised=lambda rows: rows.home_income / rows.members**0.5)
        )
    return waves


def _true_indicators(year: pd.DataFrame) -> list[float]:
    homes = year.groupby("home").earned
    y = (homes.transform("sum") / homes.transform("size") ** 0.5).to_numpy()
    ordered, count = np.sort(y), y.size
    low, median, high = np.quantile(y, [0.2, 0.5, 0.8], method="inverted_cdf")
    gini = ordered @ (2 * np.arange(count) + 1 - count) / (count * y.sum())
    rates = y < 0.6 * median
    return [
        gini,
        y[y > high].sum() / y[y <= low].sum(),
        rates.mean(),
        rates[year.region == 0].mean(),
    ]


def living_conditions(repeats: int = 2000) -> Iterator[Row]:
    """Two waves of those surveys, with incomes imputed by person: errors against the truth"""
    random = np.random.default_rng(1)
    land = country(random, 1000, 40, 4)
    years, census = _personal_incomes(land, random), census_of(land)
    cases = {
        "Gini coefficient": (figures.Gini("equivalised"), None),
        "quintile share ratio": (figures.QuintileRatio("equivalised"), None),
        "poverty rate": (figures.PovertyRate("equivalised"), None),
        "a region's poverty rate": (figures.PovertyRate("equivalised"), "region"),
    }
    found = np.empty((2, len(cases), 4, repeats))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)
        for repeat in range(repeats):
            waves = _two_waves(land, years, census, random)
            for number, (figure, by) in enumerate(cases.values()):
                tables = waves[0].estimate(figure, by), survey.change(*waves, figure, by=by)
                found[:, number, :, repeat] = [table.to_numpy()[0, :4] for table in tables]
    before, after = np.array([*map(_true_indicators, years)])
    for number, name in enumerate(cases):
        row = {"figure": name}
        for kind, results, truths in zip(
            ("level", "change"), found, (before, after - before), strict=True
        ):
            (estimates, errors, lower, upper), truth = results[number], truths[number]
            ratio = np.sqrt(np.mean(errors**2) / np.mean((estimates - truth) ** 2))
            row[kind] = f"{ratio:.2f}, {np.mean((lower <= truth) & (truth <= upper)):.1%}"
        yield row


def _large_survey() -> tuple[survey.Sample, Any, Any, Random]:
    random = np.random.default_rng(1)
    land = country(random, 3000, 40, 50)
    return *fieldwork(land, 2175, 40, random), census_of(land), random


def _hundred_tables() -> Row:
    warnings.simplefilter("ignore", SamplingWarning)
    arguments = _large_survey()
    start = time.perf_counter()
    people = weighted(*arguments)
    for by in [None, "sex", "age", "region", ["sex", "age"]] * 4:
        people.total("per_head", by)
        people.mean("wage", by, where="employed")
        people.proportion("employed", by)
        people.count("employed", by)
        people.ratio("per_head", "members", by)
    seconds = time.perf_counter() - start
    rows = people.rows
    return {
        "areas": f"{rows.area.nunique():,}",
        "homes": f"{rows.home.nunique():,}",
        "persons": f"{len(rows):,}",
        "from the answers to 100 tables": duration(seconds),
        "peak MB": round(peak_megabytes()),
    }


def at_scale() -> Iterator[Row]:
    """A large household survey, in a process of its own"""
    yield in_own_process(_hundred_tables)


def against_r() -> Iterator[Row]:
    """Its mean wages by 50 regions, from the final weights; times include building the design"""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)
        rows = weighted(*_large_survey()).rows[["area", "region", "employed", "wage", "weight"]]
    rows = rows.astype(np.float64)

    def table() -> float:
        sample = survey.Sample.from_weights(rows, "weight", strata="region", cluster="area")
        return sample.mean("wage", "region", where="employed").se.sum()

    ours = measure(table)
    theirs = Measure(**in_r("time_wages", rows))
    valid = bool(np.isclose(ours.result, theirs.result, 1e-8))
    yield compared("means of 50 domains", f"{len(rows):,}", ours, theirs, 50, valid)
