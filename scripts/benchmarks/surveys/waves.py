"""Repeated business surveys: the standard error of change, rotation, and the time of a table."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pysampling import coordination as co
from pysampling import survey
from pysampling.errors import SamplingWarning

from ..harness import Row

PLANS: dict[str, dict[str, Any]] = {
    "stratified simple random": {"n": {0: 120, 1: 120, 2: 90, 3: "all"}, "strata": "band"},
    "Pareto": {"n": 400, "size": "measure"},
    "Poisson": {"n": 400, "size": "measure", "method": "Poisson"},
}
#: The share that rotates out between the waves; None for negative co-ordination.
TURNS = {"full": 0.0, "four fifths": 0.2, "half": 0.5, "none": 1.0, "negative": None}


def years(count: int, years: int, seed: int = 1) -> Iterator[pd.DataFrame]:
    """Skewed firms that grow and shrink. Each year one in twenty dies, and as many are born."""
    random = np.random.default_rng(seed)
    born = 0

    def births(number: int) -> pd.DataFrame:
        nonlocal born
        born += number
        staff = random.lognormal(2, 1.1, number)
        level = random.lognormal(0, 0.4, number)
        return pd.DataFrame({"firm": range(born - number, born), "staff": staff, "level": level})

    firms = births(count)
    for _ in range(years):
        sales = firms.staff * firms.level * random.lognormal(0, 0.1, len(firms))
        bands = np.searchsorted([7, 20, 80], firms.staff)
        yield firms.assign(sales=sales, band=bands, measure=firms.staff**0.8, trade=firms.firm % 3)
        alive = firms[random.random(len(firms)) < 0.95]
        alive = alive.assign(staff=alive.staff * random.lognormal(0.02, 0.15, len(alive)))
        firms = pd.concat([alive, births(count // 20)], ignore_index=True)


def weighted(
    sample: survey.Sample, frame: pd.DataFrame, moods: np.ndarray, random: np.random.Generator
) -> survey.Sample:
    """A fifth refuse: those with a low mood, which most firms keep from year to year. A
    tenth of the others skip the question."""
    rows = sample.rows
    own = np.where(random.random(len(rows)) < 0.7, moods[rows.firm], random.random(len(rows)))
    answers = pd.DataFrame({"firm": rows.firm, "open": True})
    answers["answer"] = rows.sales.where(random.random(len(rows)) < 0.9)
    done = sample.with_answers(answers[own > 0.2]).adjust(by="band")
    done = done.impute("answer", using="staff", method="ratio")
    return done.calibrate({"trade": frame.trade.value_counts(), "staff": frame.staff.sum()})


def _pairs_of_waves(plan: dict[str, Any], repeats: int) -> dict[tuple[str, bool], list[Any]]:
    first, second = years(4000, 2)
    random = np.random.default_rng(2)
    plan = plan | {"id": "firm"}
    pik = survey.probabilities(second, **plan)
    ids = range(second.firm.max() + 1)
    tables: dict[tuple[str, bool], list[Any]] = {}
    for _ in range(repeats):
        register = co.PermanentNumbers.from_numbers(ids, random.random(len(ids)))
        moods = random.random(len(ids))
        before = survey.draw(first, prn=register, **plan)
        answered = weighted(before, first, moods, random)
        for name, share in TURNS.items():
            prn = co.negative(register) if share is None else register.rotated(share, pik)
            after = survey.draw(second, prn=prn[second.firm], **plan)
            table = survey.change(before, after, "sales")
            tables.setdefault((name, False), []).append(table)
            table = survey.change(answered, weighted(after, second, moods, random), "answer")
            tables.setdefault((name, True), []).append(table)
    return tables


def coverage(repeats: int = 2000) -> Iterator[Row]:
    """The standard error of a change in a total over the true one, and the coverage."""
    first, second = years(4000, 2)
    truth = second.sales.sum() - first.sales.sum()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)
        for design, plan in PLANS.items():
            for (overlap, is_weighted), tables in _pairs_of_waves(plan, repeats).items():
                figures = pd.concat(tables)
                true = figures.estimate.std()
                independent = np.sqrt(figures.before.var() + figures.after.var())
                yield {
                    "design": design,
                    "overlap": overlap,
                    "weighted": "yes" if is_weighted else "no",
                    "se over true": f"{np.sqrt(np.mean(figures.se**2)) / true:.2f}",
                    "covers": f"{((figures.lower < truth) & (truth < figures.upper)).mean():.1%}",
                    "if independent": f"{independent / true:.2f}",
                }


def rotation(repeats: int = 500) -> Iterator[Row]:
    """Ten years at a fifth each. Overlap counts the units that can leave and have kept their
    probability within a tenth; z is a unit's frequency less its probability, in standard errors."""
    frames = list(years(2000, 11))
    for design, plan in PLANS.items():
        plan = plan | {"id": "firm"}
        targets = [survey.probabilities(frame, **plan) for frame in frames]
        hits = [pd.Series(0.0, own.index) for own in targets]
        kept = np.zeros((2, repeats, 10, 2))
        for seed in range(repeats):
            register = co.PermanentNumbers()
            last = pd.Index([])
            for year, (frame, pik) in enumerate(zip(frames, targets, strict=True)):
                register.update(frame.firm, rng=seed)
                register = register.rotated(0.2, pik)
                firms = pd.Index(survey.draw(frame, prn=register, **plan).rows.firm)
                hits[year][firms] += 1
                if year:
                    growth = (pik / targets[year - 1]).reindex(last)
                    can_leave = pik.reindex(last) < 0.8
                    groups = can_leave, can_leave & ((growth - 1).abs() < 0.1)
                    for own, group in zip(kept, groups, strict=True):
                        own[seed, year - 1] = last[group].isin(firms).sum(), group.sum()
                last = firms
        all_units, steady = kept[..., 0].sum(axis=1) / kept[..., 1].sum(axis=1)
        squares = [
            ((own / repeats - pik) ** 2 / (pik * (1 - pik) / repeats))[pik < 1].mean()
            for own, pik in zip(hits, targets, strict=True)
        ]
        yield {
            "design": design,
            "overlap by year": f"{all_units.min():.3f} to {all_units.max():.3f}",
            "of steady units": f"{steady.min():.3f} to {steady.max():.3f}",
            "mean z² by year": f"{min(squares):.2f} to {max(squares):.2f}",
        }


def _seconds(job: Any, make: Any) -> float:
    """The median of five, each on new samples, since a sample remembers its estimator."""
    times = []
    for _ in range(5):
        waves = make()
        start = time.perf_counter()
        job(*waves)
        times.append(time.perf_counter() - start)
    return float(np.median(times))


def speed() -> Iterator[Row]:
    """Means of 300 domains, from two samples of 100,000 in 500 strata of a million firms."""
    frames = [
        frame.assign(cell=frame.firm % 500, area=frame.firm // 7 % 300)
        for frame in years(1_000_000, 2)
    ]
    numbers = np.random.default_rng(1).random(1_050_000)
    for kind in int, str:
        named = [frame.assign(code=frame.firm.astype(kind)) for frame in frames]

        def make(named: list[pd.DataFrame] = named) -> list[survey.Sample]:
            plan: dict[str, Any] = {"id": "code", "strata": "cell"}
            return [
                survey.draw(frame, 100_000, prn=(numbers[frame.firm] - shift) % 1, **plan)
                for frame, shift in zip(named, (0, 0.02), strict=True)
            ]

        own = _seconds(lambda *waves: [wave.mean("sales", "area") for wave in waves], make)
        both = _seconds(lambda *waves: survey.change(*waves, "sales", "mean", "area"), make)
        yield {
            "ids": "integers" if kind is int else "text",
            "both waves' tables": f"{own * 1000:.0f} ms",
            "their change": f"{both * 1000:.0f} ms",
            "ratio": f"{both / own:.2f}",
        }
