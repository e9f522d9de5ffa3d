"""Whether a planned survey reaches its CV and its power."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import pandas as pd

from pysampling import allocation, survey

from ..harness import Row


def _cvs(random: np.random.Generator, repeats: int) -> Iterator[Row]:
    area = np.arange(300).repeat(random.integers(20, 80, 300))
    y = random.lognormal(0, 0.25, 300)[area] * random.lognormal(0, 0.6, area.size)
    frame = pd.DataFrame({"area": area, "y": y, "homes": 1})
    for name, size in ("equal probabilities", None), ("in proportion to size", "homes"):
        parts = allocation.variance_components(frame, "y", "area", size)
        plan = allocation.cluster_sizes(parts, 500, 40, cv=0.04)
        totals = []
        for _ in range(repeats):
            areas = survey.draw(frame, plan.clusters, cluster="area", size=size, rng=random)
            rows = areas.subsample(None, plan.per_cluster, rng=random).rows
            totals.append(rows.weight @ rows.y)
        yield {
            "plan": f"a CV, {name}: {plan.clusters} of 300 areas, {plan.per_cluster} homes each",
            "planned": f"{plan.cv:.2%}",
            "reached": f"{np.std(totals) / y.sum():.2%}",
        }


def _powers(random: np.random.Generator, repeats: int) -> Iterator[Row]:
    n, found = allocation.size_to_detect(0.1, proportion=0.3), []
    for _ in range(repeats):
        group = np.arange(2 * n) % 2
        rows = {"group": group, "y": random.random(2 * n) < 0.3 + 0.1 * group, "w": 100}
        found.append(survey.Sample.from_weights(rows, "w").difference("y", "group").p.item())
    yield {
        "plan": f"the power for 30% against 40%: {n} each",
        "planned": "80%",
        "reached": f"{np.mean(np.array(found) < 0.05):.1%}",
    }
    n, found = allocation.size_to_detect(0.15, S=1, overlap=0.75, correlation=0.8), []
    for _ in range(repeats):
        first, other = random.normal(size=(2, n + n // 4))
        waves = [
            survey.Sample.from_weights(
                pd.DataFrame({"y": y, "w": 100}).reset_index()[part], "w", "index"
            )
            for y, part in ((first, slice(n)), (0.15 + 0.8 * first + 0.6 * other, slice(-n, None)))
        ]
        found.append(survey.change(*waves, "y", "mean", link="overlap").p.item())
    yield {
        "plan": f"the power for a change, with an overlap of 75%: {n} each",
        "planned": "80%",
        "reached": f"{np.mean(np.array(found) < 0.05):.1%}",
    }


def reached(repeats: int = 2000) -> Iterator[Row]:
    """Over 2,000 surveys of each plan"""
    random = np.random.default_rng(1)
    yield from _cvs(random, repeats)
    yield from _powers(random, repeats)
