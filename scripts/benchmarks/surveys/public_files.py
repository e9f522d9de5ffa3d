"""Large public files with replicate weights: tables beside svy, memory, and the export."""

from __future__ import annotations

import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from pysampling import survey

from ..harness import Row, compared, duration, in_own_process, in_turns, measure


def public_file(count: int, replicates: int) -> tuple[pd.DataFrame, list[str]]:
    """Persons in 900 areas of 40 regions, with Fay's replicates for ρ = 0.5."""
    random = np.random.default_rng(1)
    rows = pd.DataFrame({"area": random.integers(900, size=count)})
    rows["region"], rows["job"] = rows.area % 40, random.integers(40, size=count)
    rows["income"], rows["w"] = random.lognormal(10, 0.8, count), random.uniform(20, 200, count)
    names = [f"rep{number + 1}" for number in range(replicates)]
    matrix = np.empty((replicates, count))
    for column in matrix:
        column[:] = rows.w * random.choice([0.5, 1.5], count)
    return pd.concat([rows, pd.DataFrame(matrix.T, columns=names, copy=False)], axis=1), names


def _our_tables(rows: pd.DataFrame, names: list[str]) -> list[pd.DataFrame]:
    sample = survey.Sample.from_replicates(rows, "w", names, type="Fay", rho=0.5)
    return [
        sample.mean("income"),
        sample.mean("income", by="area"),
        sample.proportion("job"),
        sample.median("income", by="region"),
    ]


def _tables_of_svy(rows: Any, names: list[str]) -> list[Any]:
    import svy

    replicates = svy.RepWeights(method="BRR", prefix="rep", n_reps=len(names), fay_coef=0.5)
    estimation = svy.Sample(rows, svy.Design(wgt="w", rep_wgts=replicates)).estimation
    options = {"method": "replication", "variance_center": "estimate"}
    tables = [
        estimation.mean("income", **options),
        estimation.mean("income", by="area", **options),
        estimation.prop("job", **options),
        estimation.median("income", by="region", **options),
    ]
    return [table.to_polars() for table in tables]


def against_svy() -> Iterator[Row]:
    """Building a sample with 60 replicates, a mean, means of 900 areas, 40 shares and 40 medians"""
    import polars

    rows, names = public_file(600_000, 60)
    theirs = partial(_tables_of_svy, polars.from_pandas(rows), names)
    ours, peer = in_turns(partial(_our_tables, rows, names), lambda: measure(theirs)._asdict())
    # svy takes each replicate's own median, and we take Woodruff's interval.
    valid = all(
        np.isclose(table.se.sum(), other["se"].sum(), tolerance)
        for table, other, tolerance in zip(
            ours.result, peer.result, (1e-6, 1e-6, 1e-6, 0.1), strict=True
        )
    )
    yield compared("four tables", "600,000", ours, peer, 1, valid)


def _three_million() -> Row:
    rows, names = public_file(3_000_000, 80)
    tracemalloc.start()
    start = time.perf_counter()
    _our_tables(rows, names)
    seconds, peak = time.perf_counter() - start, tracemalloc.get_traced_memory()[1]
    return {
        "rows": f"{len(rows):,}",
        "time": duration(seconds),
        "peak MB beyond the file": round(peak / 2**20),
        "copies of the matrix": f"{peak / (8 * len(rows) * len(names)):.2f}",
    }


def at_scale() -> Iterator[Row]:
    """The same tables with 80 replicates, in a process of their own"""
    yield in_own_process(_three_million)


def _in_strata(count: int) -> survey.Sample:
    random = np.random.default_rng(1)
    sizes = {"stratum": 200, "level": 1000, "area": 300, "job": 20}
    rows = pd.DataFrame({name: random.integers(size, size=count) for name, size in sizes.items()})
    rows["y"], rows["p"] = random.lognormal(size=count), 1 / (20 + rows.stratum % 30)
    return survey.Sample.from_rows(rows, "p", strata="stratum")


def many_levels() -> Iterator[Row]:
    """Tables on 200,000 rows: their time over that of totals by the same cells"""
    rows, names = public_file(200_000, 60)
    rows["level"], rows["y"] = np.arange(len(rows)) % 1000, rows.income
    rows["area"], rows["job"] = rows.area % 300, rows.job % 20
    samples = {
        "200 strata": _in_strata(200_000),
        "60 replicates": survey.Sample.from_replicates(rows, "w", names, type="Fay", rho=0.5),
    }
    cases = {"1,000 levels": ("level", []), "20 levels in 300 domains": ("job", ["area"])}
    for design, sample in samples.items():
        for case, (name, by) in cases.items():
            totals = measure(partial(sample.total, "y", [*by, name])).seconds
            tables: dict[str, Callable[[], pd.DataFrame]] = {
                "count": partial(sample.count, name, by),
                "proportion": partial(sample.proportion, name, by),
                "difference": partial(sample.difference, "y", name, by=by),
            }
            ratios = {key: f"{measure(call).seconds / totals:.1f}" for key, call in tables.items()}
            yield {"design": design, "table": case, "total": duration(totals)} | ratios


def export() -> Iterator[Row]:
    """A CSV file of 60,000 rows with 200 replicates, beside pandas writing the same table"""
    sample = _in_strata(60_000)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "public.csv"
        ours = measure(lambda: sample.export(path, replicates=200, rng=1))
        table = pd.read_csv(path, float_precision="round_trip")
        start = time.perf_counter()
        table.to_csv(path, index=False)
        peer = ours._replace(seconds=time.perf_counter() - start, megabytes=float("nan"))
    valid = np.array_equal(table.filter(like="rep"), sample.replicate_weights(200, rng=1).weights)
    yield compared("export", "60,000", ours, peer, 5, valid)
