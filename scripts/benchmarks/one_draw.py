"""The one call of a script, as a whole process, beside the same call repeated. Linux only."""

from __future__ import annotations

import resource
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .harness import Row, duration, in_r, measure, population
from .startup import python_command, run_once


class Job(NamedTuple):
    """Our import and our call, and the peer's. A call gives the size of its sample."""

    N: int
    n: int
    ours: tuple[str, str]
    package: str
    theirs: str


_DESIGNS = "from pysampling import designs"
JOBS = {
    "UPtille": Job(
        10_000,
        500,
        ("from pysampling import *", "UPtille(pik).sum()"),
        "sampling",
        "sum(UPtille(pik))",
    ),
    "samplecube, p = 10": Job(
        10_000,
        500,
        ("from pysampling import *", "samplecube(X, pik, comment=False).sum()"),
        "sampling",
        "sum(samplecube(X, pik, comment = FALSE))",
    ),
    "MaxEntropy": Job(
        100_000,
        2000,
        (_DESIGNS, "designs.MaxEntropy(pik).draw().sum()"),
        "sondage",
        "length(unequal_prob_wor(pik, 'cps')$sample)",
    ),
    "Cube, p = 10": Job(
        100_000,
        2000,
        (_DESIGNS, "designs.Cube(pik, X).draw().sum()"),
        "BalancedSampling",
        "length(cubestratified(pik, X, rep(1L, length(pik))))",
    ),
    **{
        f"LocalPivotal, {N:,}": Job(
            N,
            N // 100,
            (_DESIGNS, "designs.LocalPivotal(pik, X).draw().sum()"),
            "BalancedSampling",
            "length(lpm2(pik, X))",
        )
        for N in (10**5, 10**6)
    },
}
_READ = (
    "import numpy as np; pik = np.fromfile('{0}/pik'); "
    "X = np.fromfile('{0}/X').reshape(pik.size, -1)"
)
_READ_IN_R = (
    "pik <- readBin('{0}/pik', 0, {1}); "
    "X <- matrix(readBin('{0}/X', 0, {2}), length(pik), byrow = TRUE)"
)


def _processor_time(command: list[str], cache: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run_once(command, NUMBA_CACHE_DIR=cache)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def _row(name: str, job: Job, folder: str) -> Row:
    pik, X = population(job.N, job.n, 10 if "p = 10" in name else 1)
    if "LocalPivotal" in name:
        X = np.random.default_rng(1).random((job.N, 2))
    pik.tofile(Path(folder, "pik"))
    X.tofile(Path(folder, "X"))
    setup, call = f"{job.ours[0]}\n{_READ.format(folder)}", job.ours[1]
    setup_in_r = f"library({job.package}); {_READ_IN_R.format(folder, pik.size, X.size)}"
    # The landing of samplecube may miss the size by one.
    ours = python_command(f"{setup}\nassert abs({call} - {job.n}) <= 1")
    theirs = ["Rscript", "-e", f"{setup_in_r}; stopifnot(abs({job.theirs} - {job.n}) <= 1.001)"]
    runs = []
    for _ in range(3):
        with tempfile.TemporaryDirectory() as cache:
            runs.append([_processor_time(script, cache) for script in (ours, ours, theirs)])
    first, later, peer = map(statistics.median, zip(*runs, strict=True))
    names: dict[str, Any] = {}
    exec(setup, names)
    return {
        "call": name.removesuffix(f", {job.N:,}"),
        "N, n": f"{job.N:,}, {job.n:,}",
        "package": job.package,
        "first script ever": duration(first),
        "later script": duration(later),
        "peer's script": duration(peer),
        "ratio": float(f"{peer / later:.2g}"),
        "repeated": duration(measure(lambda: eval(call, names)).seconds),
        "peer's repeated": duration(in_r("time_text", setup_in_r, job.theirs)["seconds"]),
    }


def scripts() -> Iterator[Row]:
    """A script that reads its input and draws once: processor time, the median of three turns"""
    for name, job in JOBS.items():
        if in_r("has", job.package):
            with tempfile.TemporaryDirectory() as folder:
                yield _row(name, job, folder)
