"""A quarterly business survey, from its register to its index."""

from __future__ import annotations

import functools
import itertools
import time
import warnings
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any

import numpy as np
import pandas as pd

from pysampling import allocation, coordination, survey

from ..harness import Row, duration

FIRMS, TRADES, QUARTERS = 4000, 4, ("Q1", "Q2", "Q3", "Q4")
#: The share of the firms with huge values, how many times the usual those are, and the years.
CASES = {
    "no huge values": (0, 1, 2000),
    "one firm in 50 sells 5 times as much": (0.02, 5, 2000),
    "one firm in 200 sells 30 times as much": (0.005, 30, 400),
}
FIGURES = "a quarter's total", "a trade's total", "the change", "the annual average", "the index"


@functools.cache
def registers() -> list[tuple[pd.DataFrame, allocation.Allocation]]:
    """Each quarter's frame and plan. Each quarter, one firm in fifty is born and one dies."""
    random = np.random.default_rng(1)
    firms = pd.DataFrame({"firm": range(FIRMS), "staff": random.lognormal(2, 1.3, FIRMS)})
    firms["trade"], firms["region"] = random.integers([TRADES, 3], size=(FIRMS, 2)).T
    born, dies = random.integers(-46, 4, FIRMS), random.integers(1, 51, FIRMS)
    found = []
    for quarter in range(len(QUARTERS)):
        firms = firms.assign(staff=firms.staff * random.lognormal(0, 0.03, FIRMS))
        frame = firms.assign(is_new=born >= 0)[(born <= quarter) & (quarter < dies)]
        domains, variances = frame[["trade", "region"]], (0.4 * frame.staff) ** 2
        plan = allocation.optimal_probabilities(frame.staff, variances, domains, cv=0.025, leeway=0)
        found.append((frame, plan))
    return found


def weighted(drawn: survey.Sample, answers: pd.DataFrame, frame: pd.DataFrame) -> survey.Sample:
    """Take-all firms keep their weights throughout."""
    sample = drawn.assign(large=lambda rows: rows.pik == 1).with_answers(answers)
    totals = {"staff": frame.groupby("trade").staff.sum()}
    adjusted = sample.adjust(by="trade", fixed="large")
    return adjusted.calibrate(totals, model_variance="staff", fixed="large")


def imputed(sample: survey.Sample, previous: survey.Sample | None) -> survey.Sample:
    """From the last quarter, or else from the register, or else by the group's mean."""
    groups = ["trade", "large"]
    if previous is not None:
        sample = sample.with_previous(previous, last_sales="sales")
        sample = sample.impute("sales", "last_sales", method="ratio", by=groups, rest="leave")
    sample = sample.impute("sales", "size", method="ratio", by=groups, rest="leave")
    # Now and then, too few of a trade's take-all firms have answered.
    sample = sample.impute("sales", "size", method="ratio", by="large", rest="leave")
    return sample.impute("sales", method="mean", by=groups)


def one_year(
    seed: int, huge: float, factor: float
) -> tuple[dict[str, survey.Sample], pd.DataFrame]:
    """The quarters' samples, and the true totals by quarter and trade.

    A firm's sales a head mostly last. The share ``huge`` of the firms sell ``factor`` times as
    much. One firm in seven has a gap, and two thirds of the gaps last another quarter.
    """
    random = np.random.default_rng(seed)
    register = coordination.PermanentNumbers(range(FIRMS), rng=seed)
    lasting, shocks = random.normal(0, 0.35, FIRMS), random.normal(0, 0.12, FIRMS)
    is_huge, tendency = random.random(FIRMS) < huge, random.random(FIRMS)
    samples: dict[str, survey.Sample] = {}
    truths, previous = {}, None
    for quarter, season, (frame, plan) in zip(
        QUARTERS, (1, 1.04, 0.98, 1.1), registers(), strict=True
    ):
        shocks = 0.6 * shocks + random.normal(0, 0.096, FIRMS)
        tendency = np.where(random.random(FIRMS) < 0.4, random.random(FIRMS), tendency)
        firm = frame.firm.to_numpy()
        sales = frame.staff * season * (1 + frame.trade / 4) * np.exp(lasting + shocks)[firm]
        sales *= np.where(is_huge[firm], factor, 1)
        truths[quarter] = sales.groupby(frame.trade).sum()
        # For small new firms, the office does not trust the register's size.
        frame = frame.assign(size=frame.staff.mask(frame.is_new & (frame.staff < 10)))
        register = register.rotated(0.05, survey.probabilities(frame, plan, id="firm"))
        drawn = survey.draw(frame, plan, id="firm", prn=register)
        # Half of those with a gap send nothing at all.
        answers = frame[["firm"]].assign(sales=sales.mask(tendency[firm] < 1 / 7), form=1)
        answers = answers[(tendency[firm] > 1 / 14) & frame.firm.isin(drawn.rows.firm)]
        samples[quarter] = previous = imputed(weighted(drawn, answers, frame), previous)
    return samples, pd.DataFrame(truths).T


def errors_of(samples: dict[str, survey.Sample], truths: pd.DataFrame) -> Any:
    """For each of the figures: its error, its standard error, and whether its interval covers."""
    year, totals = survey.Waves(samples), truths.sum(axis=1)
    found = [
        (samples["Q4"].total("sales").iloc[0], totals.Q4),
        (samples["Q4"].total("sales", by="trade").iloc[0], truths[0].Q4),
        (year.combine("sales", weights={"Q3": -1, "Q4": 1}).iloc[0], totals.Q4 - totals.Q3),
        (year.combine("sales").iloc[0], totals.mean()),
        (year.estimate("sales", base="Q1").iloc[-1], 100 * totals.Q4 / totals.Q1),
    ]
    return np.array([[t.estimate - v, t.se, t.lower <= v <= t.upper] for t, v in found])


def _of_seed(huge: float, factor: float, seed: int) -> tuple[Any, bool]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        samples, truths = one_year(seed, huge, factor)
        found = [errors_of(samples, truths)]
        if huge:
            cut = {label: s.winsorize("sales", using="staff") for label, s in samples.items()}
            found.append(errors_of(cut, truths))
    return np.array(found), bool(caught)


def coverage(share: float = 1) -> Iterator[Row]:
    """Over 2,000 years: the root mean square of the standard error over the true one"""
    registers()
    for case, (huge, factor, repeats) in CASES.items():
        of_seed = functools.partial(_of_seed, huge, factor)
        with ProcessPoolExecutor() as pool:
            years = list(pool.map(of_seed, range(int(share * repeats)), chunksize=20))
        found = np.array([errors for errors, _ in years])
        squares = np.square(found[..., 0]).mean(axis=0)
        for number, (errors, se, covers) in enumerate(found.transpose(1, 3, 0, 2)):
            ratios = np.sqrt(np.nanmean(np.square(se), axis=0)) / errors.std(axis=0)
            for k, figure in enumerate(FIGURES):
                yield {
                    "case": case + ", winsorised" * number,
                    "figure": figure,
                    "se / true": f"{ratios[k]:.2f}",
                    "coverage": f"{covers[:, k].mean():.1%}",
                    "bias / true se": f"{errors[:, k].mean() / errors[:, k].std():.2f}",
                    "MSE / plain": f"{squares[number, k] / squares[0, k]:.2f}",
                    "years that warn": f"{np.mean([warned for _, warned in years]):.1%}",
                }


def _months(is_weighted: bool) -> Callable[[], dict[int, survey.Sample]]:
    """What gives twelve fresh samples of 50,000 of 250,000 firms, 2% of which rotate each month."""
    random, count = np.random.default_rng(1), 250_000
    frame = pd.DataFrame({"firm": range(count), "staff": random.lognormal(2, 1, count)})
    frame["trade"], frame["band"] = random.integers(300, size=count), frame.staff > 15
    register, months = coordination.PermanentNumbers(frame.firm, rng=1), {}
    pik = survey.probabilities(frame, 50_000, id="firm", strata=["trade", "band"])
    for month in range(1, 13):
        register = register.rotated(0.02, pik)
        frame["sales"] = frame.staff * random.lognormal(0, 0.3, count)
        sample = survey.draw(frame, 50_000, id="firm", strata=["trade", "band"], prn=register)
        if is_weighted:
            rows = sample.rows[random.random(len(sample)) < 0.85]
            sample = sample.with_answers(rows[["firm"]].assign(form=1)).adjust(by="band")
            sample = sample.calibrate({"staff": frame.groupby("trade").staff.sum()})
        months[month] = sample
    return lambda: {month: sample.lone_strata(merge="all") for month, sample in months.items()}


def twelve_waves() -> Iterator[Row]:
    """Twelve waves of 50,000 firms in 300 domains: the time over that of their own tables"""
    calls: dict[str, Callable[[dict[int, survey.Sample]], Any]] = {
        "own tables": lambda months: [s.total("sales", "trade") for s in months.values()],
        "estimate": lambda months: survey.Waves(months).estimate("sales", "trade"),
        "index": lambda months: survey.Waves(months).estimate("sales", "trade", base=1),
        "combine": lambda months: survey.Waves(months).combine("sales", "trade"),
        "covariance": lambda months: survey.Waves(months).covariance("sales", "trade"),
    }
    for is_weighted in False, True:
        fresh, times = _months(is_weighted), np.zeros((3, len(calls)))
        for turn, (k, call) in itertools.product(range(3), enumerate(calls.values())):
            months, start = fresh(), time.perf_counter()
            call(months)
            times[turn, k] = time.perf_counter() - start
        own, *others = np.median(times, axis=0)
        row = {"waves": "adjusted and calibrated" if is_weighted else "as drawn"}
        ratios = {name: f"{t / own:.1f}" for name, t in zip([*calls][1:], others, strict=True)}
        yield row | {"own tables": duration(own)} | ratios
