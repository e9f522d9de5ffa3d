"""Boundaries of strata, and allocation for many domains."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pysampling import allocation
from pysampling.errors import ApproximationWarning

from .harness import Measure, Row, compared, duration, in_own_process, in_r, measure, peak_megabytes


def boundaries() -> Iterator[Row]:
    """stratify on lognormal sizes for a CV of 1%, against stratification's strata.LH"""
    x = np.random.default_rng(1).lognormal(0, 1.5, 10**6)
    for count in (3, 5, 8) if in_r("has", "stratification") else ():
        part = x[:10_000]
        theirs = Measure(**in_r("time_boundaries", part, count))
        ours = measure(lambda part=part, count=count: allocation.stratify(part, count, cv=0.01))
        n, their_cv = theirs.result
        valid = ours.result.cv <= 0.01 and their_cv <= 0.01
        size = f"10,000, {ours.result.sizes.sum()} against {n:.0f}"
        row = compared(f"stratify, {count} strata", size, ours, theirs, 100, valid)
        yield row | {"package": "stratification"}


def million() -> Iterator[Row]:
    """stratify on a million lognormal sizes"""
    x = np.random.default_rng(1).lognormal(0, 1.5, 10**6)
    for count in 5, 20:
        timed = measure(lambda count=count: allocation.stratify(x, count, cv=0.002))
        assert timed.result.cv <= 0.002
        yield {"strata": count, "time": duration(timed.seconds), "peak MB": round(timed.megabytes)}


def _allocate(units: int, levels: tuple[int, ...]) -> Row:
    random = np.random.default_rng(1)
    domains = pd.DataFrame(
        {k: random.integers(count, size=units) for k, count in enumerate(levels)}
    )
    y = random.lognormal(size=(units, 1)) * random.lognormal(sigma=0.3, size=(units, 2))
    allocation.optimal_probabilities(y[:99], y[:99], domains[0][:99] % 2).draw()  # loads libraries
    start = time.perf_counter()
    plan = allocation.optimal_probabilities(y, (0.7 * y) ** 2, domains)
    planned = time.perf_counter()
    megabytes = peak_megabytes()
    assert plan.cv.max(axis=None) <= 0.1 * 1.05 * (1 + 1e-4)  # with the default leeway
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        misses = plan.deviations(plan.draw(rng=1)).abs()
    return {
        "units": f"{units:,}",
        "domains": " + ".join(map(str, levels)),
        "n": f"{plan.size:,.0f}",
        "time": duration(planned - start),
        "peak MB": round(megabytes),
        "draw": duration(time.perf_counter() - planned),
        "sizes missed": f"{np.count_nonzero(misses)}, by at most {misses.max():g}",
    }


def many_domains() -> Iterator[Row]:
    """Optimal probabilities for two variables and CVs of 10%, each in a process of its own"""
    cases = [(10_000, (20, 24)), (10_000, (20, 30, 100)), (10_000, (20, 68, 400))]
    cases += [(100_000, (20, 30)), (100_000, (100, 400)), (100_000, (20, 80, 400))]
    for case in cases:
        yield in_own_process(_allocate, *case)


def rounding() -> Iterator[Row]:
    """500 units in 6 + 6 domains, with unequal costs and CVs of 2%: the slowest of nine frames"""
    times = []
    for seed in range(1, 10):
        random = np.random.default_rng(seed)
        domains = pd.DataFrame({k: random.integers(6, size=500) for k in range(2)})
        y, cost = random.lognormal(sigma=1.5, size=500), random.lognormal(size=500)
        plan = partial(
            allocation.optimal_probabilities, y, (0.1 * y) ** 2, domains, None, 0.02, cost
        )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ApproximationWarning)
            times.append([measure(partial(plan, whole_sizes=own)).seconds for own in (True, False)])
    rounded, plain = max(times)
    yield {"without rounding": duration(plain), "with it": duration(rounded)}


def skewed_frame(seed: int) -> tuple[Any, Any, pd.DataFrame, float]:
    """Predictions, variances, one or two partitions with tiny domains, and a bound on the CVs."""
    random = np.random.default_rng(seed)
    count = int(random.choice([200, 500, 1000]))
    x = random.lognormal(0, random.uniform(0.8, 1.6), count)
    labels = pd.DataFrame()
    for name, levels in enumerate([(12,), (10, 4), (15, 6), (8, 5)][seed % 4]):
        shares = np.arange(1, levels + 1) ** -1.5
        labels[name] = random.choice(levels, count, p=shares / shares.sum())
    variances = (random.uniform(0.1, 0.5) * x) ** 2 if seed % 3 else random.uniform(0.05, 0.2) * x
    return x, variances, labels, random.choice([0.05, 0.1, 0.15])


def true_cvs(plan: allocation.Allocation, predicted: Any, variances: Any, draws: int) -> Any:
    """Of each planned domain over many draws. The model's errors are averaged out exactly."""
    errors = plan.design.draw(draws, rng=1) / plan.pik - 1
    of_predictions = ((errors * predicted @ plan.planned) ** 2).mean(axis=0)
    of_residuals = (variances * (1 / plan.pik - 1)) @ plan.planned
    return np.sqrt(of_predictions + of_residuals) / (predicted @ plan.planned)


def small_domains() -> Iterator[Row]:
    """On 20 skewed frames: the largest simulated CV over its bound, and the sample sizes in all"""
    for formula in "paper", "leverage":
        worst = []
        size = 0.0
        for seed in range(20):
            *model, cv = skewed_frame(seed)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ApproximationWarning)
                plan = allocation.optimal_probabilities(*model, cv=cv, formula=formula)
            worst.append(true_cvs(plan, model[0], model[1], 5000).max() / cv)
            size += plan.size
        yield {
            "formula": formula,
            "worst": f"{max(worst):.3f}",
            "frames over 1.05": sum(ratio > 1.05 for ratio in worst),
            "units": round(size),
        }
