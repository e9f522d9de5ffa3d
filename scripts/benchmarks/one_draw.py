"""The one call of a script, as a whole process, beside the same script in R."""

from __future__ import annotations

import os
import statistics
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from .harness import Row, duration, in_r, population
from .startup import python_command, run_once


class Job(NamedTuple):
    """Both scripts read ``pik`` and ``X``, and count the units or the domains of their result."""

    inputs: Callable[[], tuple[np.ndarray, np.ndarray]]
    count: int
    ours: str
    package: str
    theirs: str


def _points(N: int) -> tuple[np.ndarray, np.ndarray]:
    return population(N, N // 100)[0], np.random.default_rng(1).random((N, 2))


def _answers(count: int) -> tuple[np.ndarray, np.ndarray]:
    random = np.random.default_rng(1)
    strata, domains = random.integers(500, size=count), random.integers(300, size=count)
    return 1 / (20 + strata % 30), np.column_stack([strata, domains, random.lognormal(size=count)])


JOBS = {
    "UPtille": Job(
        partial(population, 10_000, 500),
        500,
        "ps.UPtille(pik).sum()",
        "sampling",
        "sum(UPtille(pik))",
    ),
    "samplecube, p = 10": Job(
        partial(population, 10_000, 500, 10),
        500,
        "ps.samplecube(X, pik, comment=False).sum()",
        "sampling",
        "sum(samplecube(X, pik, comment = FALSE))",
    ),
    "MaxEntropy": Job(
        partial(population, 100_000, 2000),
        2000,
        "ps.designs.MaxEntropy(pik).draw().sum()",
        "sondage",
        "length(unequal_prob_wor(pik, 'cps')$sample)",
    ),
    "Cube, p = 10": Job(
        partial(population, 100_000, 2000, 10),
        2000,
        "ps.designs.Cube(pik, X).draw().sum()",
        "BalancedSampling",
        "length(cubestratified(pik, X, rep(1L, length(pik))))",
    ),
    **{
        f"LocalPivotal, n = {N // 100:,}": Job(
            partial(_points, N),
            N // 100,
            "ps.designs.LocalPivotal(pik, X).draw().sum()",
            "BalancedSampling",
            "length(lpm2(pik, X))",
        )
        for N in (10**5, 10**6)
    },
    "means of 300 domains": Job(
        partial(_answers, 100_000),
        300,
        "ps.survey.Sample.from_rows(dict(zip('hdy', X.T), p=pik), 'p', strata='h')"
        ".mean('y', by='d').se.count()",
        "survey",
        "nrow(svyby(~X3, ~X2, svydesign(~1, pik, ~X1, data = data.frame(X)), svymean))",
    ),
}
# The landing of samplecube may miss the size by one.
_OURS = """
import numpy as np, pysampling as ps
pik = np.fromfile("{folder}/pik")
X = np.fromfile("{folder}/X").reshape(pik.size, -1)
assert abs({job.ours} - {job.count}) < 1.5
"""
_THEIRS = """library({job.package})
pik <- readBin("{folder}/pik", 0, {X.shape[0]})
X <- matrix(readBin("{folder}/X", 0, {X.size}), length(pik), byrow = TRUE)
stopifnot(abs({job.theirs} - {job.count}) < 1.5)"""


def _processor_time(command: list[str], cache: str) -> float:
    before = os.times()
    run_once(command, NUMBA_CACHE_DIR=cache)
    after = os.times()
    return (
        after.children_user + after.children_system - before.children_user - before.children_system
    )


def _row(job: Job, folder: str) -> Row:
    pik, X = job.inputs()
    pik.tofile(Path(folder, "pik"))
    X.tofile(Path(folder, "X"))
    ours = python_command(_OURS.format(job=job, folder=folder))
    theirs = ["Rscript", "-e", _THEIRS.format(job=job, folder=folder, X=X)]
    turns = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            turns.append([_processor_time(script, cache) for script in (ours, ours, theirs)])
    first, later, peer = map(statistics.median, zip(*turns, strict=True))
    return {
        "N": f"{pik.size:,}",
        "package": job.package,
        "first ever": duration(first),
        "later": duration(later),
        "peer": duration(peer),
        "ratio, later": float(f"{peer / later:.2g}"),
    }


def scripts() -> Iterator[Row]:
    """A script that reads its input and makes one call: processor time, the median of three"""
    for name, job in JOBS.items():
        if in_r("has", job.package):
            with tempfile.TemporaryDirectory() as folder:
                yield {"call": name} | _row(job, folder)
