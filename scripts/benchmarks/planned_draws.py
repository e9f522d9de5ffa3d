"""Optimal allocations on permanent random numbers, and the quick search for a plan."""

from __future__ import annotations

import time
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pysampling import allocation, survey
from pysampling.errors import SamplingWarning

from .harness import Row, duration, in_own_process, peak_megabytes

#: Units, the domains of two partitions, how steeply their sizes fall, and the bound on the CVs.
FRAMES = {
    "1,500 units in 12 + 10 domains": (1500, (12, 10), 0.8, 0.06),
    "600 units in 15 + 12 small domains": (600, (15, 12), 0.5, 0.16),
    "1,000 units in 30 + 6 domains, many with one drawn unit": (1000, (30, 6), 1.2, 0.33),
}


def skewed_frame(count: int, levels: tuple[int, ...], power: float, sigma: float) -> pd.DataFrame:
    """Lognormal sizes, in domains whose numbers of units fall like their rank to the -``power``."""
    random = np.random.default_rng(1)
    frame = pd.DataFrame({"firm": range(count), "x": random.lognormal(0.8, sigma, count)})
    for name, level in zip(("trade", "region"), levels, strict=True):
        shares = np.arange(1.0, level + 1) ** -power
        frame[name] = random.choice(level, count, p=shares / shares.sum())
    return frame


def plan_of(frame: pd.DataFrame, cv: float, **options: Any) -> allocation.Allocation:
    """For values that lie around the sizes with a CV of 30%."""
    domains = frame[["trade", "region"]]
    return allocation.optimal_probabilities(
        frame.x, (0.3 * frame.x) ** 2, domains, cv=cv, **options
    )


def two_years(name: str) -> list[tuple[pd.DataFrame, allocation.Allocation]]:
    """Each with its own plan. The sizes change by a fifth, and a unit's deviation mostly lasts."""
    *shape, cv = FRAMES[name]
    frame, random = skewed_frame(*shape, 1.2), np.random.default_rng(2)
    lasting, years = random.normal(size=len(frame)), []
    for _ in range(2):
        errors = 0.9 * lasting + 0.44 * random.normal(size=len(frame))
        frame = frame.assign(x=frame.x * random.lognormal(0, 0.2, len(frame)))
        frame["y"] = frame.x * np.exp(0.29 * errors - 0.04)
        years.append((frame, plan_of(frame, cv)))
    return years


def _spread(ratios: Any) -> str:
    low, middle, high = np.nanquantile(ratios, [0, 0.5, 1])
    return f"{middle:.2f} ({low:.2f} to {high:.2f})"


def of_frame(name: str, repeats: int) -> Row:
    """The draws of both years, and the tables of their samples."""
    (frame, plan), (_, new_plan) = years = two_years(name)
    random = np.random.default_rng(3)
    masks, levels, changes = np.zeros((2, repeats, len(frame)), dtype=bool), [], []
    for repeat in range(repeats):
        prn = random.random(len(frame))
        waves = [survey.draw(rows, own, id="firm", prn=prn) for rows, own in years]
        for mask, wave in zip(masks, waves, strict=True):
            mask[repeat, wave.rows.firm] = True
        levels.append(waves[0].total("y", "trade", margins=True))
        changes.append(survey.change(*waves, "y", by="trade", margins=True))
    assert (masks[0] @ plan.planned.astype(int) == plan.planned_sizes.to_numpy()).all()
    y, cubes = frame.y.to_numpy(), plan.design.draw(repeats, rng=1)
    ours, theirs = (
        (mask * y / plan.pik) @ plan.planned - y @ plan.planned for mask in (masks[0], cubes)
    )
    varies = theirs.std(axis=0) > 1e-9
    overlap = (masks[0] & masks[1]).sum() / repeats / np.minimum(plan.pik, new_plan.pik).sum()
    row = {
        "frame": name,
        "n": round(plan.size),
        "domains with one drawn unit": np.isclose((plan.pik % 1) @ plan.planned, 1).sum(),
        "largest gap to pik": f"{np.abs(masks[0].mean(axis=0) - plan.pik).max():.3f}",
        "largest bias / se": f"{np.abs(ours.mean(axis=0) / ours.std(axis=0))[varies].max():.2f}",
        "CV / the cube's": _spread(ours.std(axis=0)[varies] / theirs.std(axis=0)[varies]),
        "overlap": f"{overlap:.0%}",
    }
    for kind, tables in ("total", levels), ("change", changes):
        estimates, errors = (np.array([t[column] for t in tables]) for column in ("estimate", "se"))
        ratios = np.sqrt(np.ma.masked_invalid(errors**2).mean(axis=0).filled(0)) / estimates.std(
            axis=0
        ).clip(min=1e-9)
        row[f"se of the {kind}"] = f"{ratios[-1]:.2f}"
        row[f"of a trade's {kind}"] = _spread(ratios[:-1][ratios[:-1] > 0])
    return row


def on_numbers(repeats: int = 2000) -> Iterator[Row]:
    """Plans on permanent random numbers, over 2,000 draws of two years"""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)
        yield from (of_frame(name, repeats) for name in FRAMES)


def _large_draw() -> Row:
    frame = skewed_frame(100_000, (100, 400), 0, 1)
    plan = plan_of(frame, 0.05, quick=True)
    row, prn = {"n": round(plan.size)}, np.random.default_rng(1).random(len(frame))
    for name, options in ("on numbers", {"prn": prn}), ("by the cube", {"rng": 1}):
        start = time.perf_counter()
        sample = plan.draw(**options)
        row[name] = duration(time.perf_counter() - start)
        assert not plan.deviations(sample).any()
    return row


def large_draw() -> Iterator[Row]:
    """One draw from 100,000 units in 100 + 400 domains"""
    yield in_own_process(_large_draw)


def _searched(count: int, levels: tuple[int, int], power: float, cv: float, quick: bool) -> Row:
    warnings.simplefilter("ignore", SamplingWarning)
    frame = skewed_frame(count, levels, power, 1.6)
    start = time.perf_counter()
    plan = plan_of(frame, cv, leeway=0, quick=quick)
    assert plan.cv.max(axis=None) <= cv * (1 + 1e-4)
    return {
        "units": f"{count:,}",
        "domains": f"{levels[0]} + {levels[1]}, {'skewed' if power else 'even'}",
        "quick": quick,
        "n": round(plan.size),
        "time": duration(time.perf_counter() - start),
        "peak MB": round(peak_megabytes()),
    }


def searches(kinds: tuple[bool, ...] = (True, False)) -> Iterator[Row]:
    """Allocations with leeway=0 for lognormal(0.8, 1.6) sizes, each in a process of its own"""
    cases = [(10_000, levels, 1.2, 0.1) for levels in ((3, 35), (10, 140))]
    cases += [(3000, levels, 0, 0.05) for levels in ((30, 25), (120, 100))]
    for quick in kinds:
        yield from (in_own_process(_searched, *case, quick) for case in cases)
