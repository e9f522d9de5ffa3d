"""Order sampling, allocation and imputation, which no peer offers."""

from __future__ import annotations

from collections.abc import Iterator

import numba
import numpy as np
import pandas as pd

from pysampling import allocation, data, designs, imputation

from .harness import Row, duration, measure, population


@numba.njit
def _unit_by_unit(odds: np.ndarray, n: int, nodes: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Algorithm 2.2.1 of Matei (2005) for the Pareto shape, compiled, and with the stable
    Poisson-binomial recursion in place of its alternating one."""
    pik = np.zeros(odds.size)
    for k in range(odds.size):
        for j in range(nodes.size):
            mass = np.zeros(n)
            mass[0] = 1
            for other in range(odds.size):
                if other != k:
                    chance = odds[other] * nodes[j] / (1 + odds[other] * nodes[j])
                    for z in range(n - 1, 0, -1):
                        mass[z] += chance * (mass[z - 1] - mass[z])
                    mass[0] *= 1 - chance
            pik[k] += weights[j] * mass.sum() * odds[k] / (1 + odds[k] * nodes[j]) ** 2
    return pik


def _order() -> Iterator[Row]:
    targets, nodes = population(1000, 25)[0], np.linspace(0, 5, 201)
    simpson = np.array([1, *[4, 2] * 99, 4, 1]) * nodes[1] / 3
    theirs = measure(lambda: _unit_by_unit(targets / (1 - targets), 25, nodes, simpson))
    ours = measure(lambda: designs.Order(targets).pik)
    gap, ratio = np.abs(ours.result - theirs.result).max(), theirs.seconds / ours.seconds
    assert gap < 1e-6
    note = f"{ratio:.0f} times faster than unit by unit (target 50); they differ by {gap:.0e}"
    yield _row("Order.pik, N = 1,000, n = 25", ours, note)
    targets = population(100_000, 2000)[0]
    for shape in "pareto", "exponential":
        ours = measure(lambda shape=shape: designs.Order(targets, shape).pik)
        yield _row(
            f"Order.pik, {shape}, N = 100,000, n = 2,000",
            ours,
            f"the sum is off by {abs(ours.result.sum() - 2000):.0e}",
        )


def _row(case: str, timed: tuple, note: str) -> Row:
    return {"case": case, "time": duration(timed[0]), "peak MB": round(timed[1]), "note": note}


def speed() -> Iterator[Row]:
    """Order sampling and imputation"""
    yield from _order()
    random = np.random.default_rng(1)
    X = pd.DataFrame(
        {"age": random.uniform(18, 90, 300_000), "region": random.choice(list("abc"), 300_000)}
    )
    y = pd.Series((X.age / 30 + random.normal(size=300_000)).clip(0, 3).round()).mask(
        np.arange(300_000) % 3 == 0
    )
    weights = random.uniform(1, 9, 300_000)
    timed = measure(lambda: imputation.impute_categorical(y, X, weights))
    miss = (pd.Series(weights).groupby(timed.result.values).sum() - timed.result.totals).abs().max()
    yield _row(
        "imputation, 100,000 missing of 300,000 rows",
        timed,
        f"totals within {miss:.1f}; weights up to 9",
    )


def _swiss() -> tuple[pd.DataFrame, allocation.Prediction]:
    swiss = data("swissmunicipalities")
    swiss["size"] = pd.qcut(swiss.POPTOT, 4, labels=False) + 1
    formulas = [f"{variable} ~ POPTOT * factor(size)" for variable in ("Airbat", "Pop65P")]
    return swiss, allocation.predict(
        formulas, swiss, variance_scale="POPTOT", variance_by=["REG", "size"]
    )


def swiss_precision() -> Iterator[Row]:
    """Swiss municipalities by region and size class: expected and simulated CVs in percent"""
    swiss, fit = _swiss()
    variables = list(fit.predicted)
    model, y = (
        (fit.predicted, fit.variances, swiss[["REG", "size"]]),
        swiss[variables].to_numpy(float),
    )
    plan = allocation.optimal_probabilities(*model, cv=0.05)
    totals = plan.planned.T @ ((plan.design.draw(2000, rng=1) / plan.pik)[:, :, None] * y)
    simulated = totals.std(axis=0) / (plan.planned.T @ y)
    for (partition, label), size, expected, found in zip(
        plan.cv.index, plan.planned_sizes, plan.cv.to_numpy(), simulated, strict=True
    ):
        pairs = {
            name: f"{100 * e:.1f}, {100 * f:.1f}"
            for name, e, f in zip(variables, expected, found, strict=True)
        }
        yield {"domain": f"{partition} {label}", "n": size} | pairs


def swiss_sizes() -> Iterator[Row]:
    """Swiss sample sizes: planning the margins, against crossed strata of two units or more"""
    swiss, fit = _swiss()
    for area, cv in ("REG", 0.05), ("REG", 0.1), ("REG", 0.2), ("CT", 0.1), ("CT", 0.2):
        model, cells = (
            (fit.predicted, fit.variances, swiss[[area, "size"]]),
            swiss[area] * 10 + swiss["size"],
        )
        yield {
            "size class by": f"{area} ({cells.nunique()} cells)",
            "CV": f"{cv:.0%}",
            "margins": allocation.optimal_probabilities(*model, cv=cv).size,
            "crossed strata": allocation.optimal_probabilities(*model, cells, cv, min_size=2).size,
        }
