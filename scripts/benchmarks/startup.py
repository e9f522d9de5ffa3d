"""Whole processes, with an empty cache of compiled kernels unless a row says otherwise."""

from __future__ import annotations

import compileall
import functools
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator

import pysampling
import rcompat
from pysampling import designs

from .harness import Row, duration
from .small_calls import DESIGN_CALLS, R_CALLS, SETUP

README = """
from pysampling import *
MU284 = data("MU284"); set_seed(42)
pik = inclusionprobabilities(MU284.P75, 50)
s = UPtille(pik) == 1
HTestimator(MU284.RMT85[s], pik[s])
"""
ARRAYS = """
import numpy as np
from pysampling import *
x = np.arange(1.0, 285); set_seed(42)
pik = inclusionprobabilities(x, 50)
s = UPtille(pik) == 1
HTestimator(x[s], pik[s])
"""
IN_R = """
library(sampling); x <- 1:284; set.seed(42)
pik <- inclusionprobabilities(x, 50)
s <- UPtille(pik) == 1
y <- HTestimator(x[s], pik[s])
"""
SIZED = """
import numpy as np
from pysampling import designs
random = np.random.default_rng(1)
pik = designs.inclusion_probabilities(random.lognormal(size={N}), {N} // 50)
X = random.lognormal(size=({N}, 9))
for _ in range({repeats}): {call}
"""
_LIBRARIES = (
    "\nimport sys; print(*(m for m in {} if m in sys.modules and 'numba' not in sys.modules), "
    "sep=',', file=sys.stderr)"
)
_SCIPY = (
    "scipy.special",
    "scipy.spatial",
    "scipy.sparse",
    "scipy.linalg",
    "scipy.optimize",
    "formulaic",
)


@functools.cache
def _as_installed() -> None:
    """pip writes the bytecode of a package that it installs. A checkout may have none."""
    for package in pysampling, rcompat:
        compileall.compile_dir(package.__path__[0], quiet=1)


def run_once(command: list[str], **environment: str) -> tuple[float, str]:
    """The time that a process takes, and the last line of its error stream."""
    _as_installed()
    with tempfile.TemporaryDirectory() as empty:
        settings = os.environ | {"NUMBA_CACHE_DIR": empty, "RCOMPAT_KERNELS": ""} | environment
        start = time.perf_counter()
        done = subprocess.run(command, env=settings, check=True, capture_output=True, text=True)
        return time.perf_counter() - start, done.stderr.rstrip("\n").rpartition("\n")[2]


def _least(command: list[str], **environment: str) -> float:
    """The best of three runs, or one run if it is long."""
    times = [run_once(command, **environment)[0]]
    return min(times + [run_once(command, **environment)[0] for _ in range(2 * (times[0] < 3))])


def python_command(code: str) -> list[str]:
    """The command that runs ``code`` in a new interpreter."""
    return [sys.executable, "-W", "ignore", "-c", code]


def _side_by_side(ours: list[str], baseline: list[str], runs: int) -> tuple[float, float]:
    """The least time of each. They take turns, so that they meet the same machine."""
    times = [(run_once(ours)[0], run_once(baseline)[0]) for _ in range(runs)]
    return min(pair[0] for pair in times), min(pair[1] for pair in times)


def _row(job: str, baseline: str, ours: float, theirs: float, target: float) -> Row:
    times = {"job": job, "ours": duration(ours), "baseline": baseline, "its time": duration(theirs)}
    return times | {
        "ratio": round(ours / theirs, 2),
        "target": target,
        "met": "yes" if ours <= target * theirs else "NO",
    }


def small_jobs() -> Iterator[Row]:
    """Small jobs; of the single calls, those above 1.3 and the median"""
    imports = "import numpy, pandas"
    yield _row(
        "the README's example",
        imports,
        *_side_by_side(python_command(README), python_command(imports), 9),
        1.5,
    )
    yield _row(
        "the same on arrays",
        "Rscript",
        *_side_by_side(python_command(ARRAYS), ["Rscript", "-e", IN_R.strip()], 9),
        1,
    )
    assert {name for name in designs.__all__ if name[0].isupper()} - DESIGN_CALLS.keys() == {
        "Design",
        "Sites",
        "StreamSample",
    }
    ratios = []
    for name, call in (R_CALLS | DESIGN_CALLS).items():
        needed = run_once(python_command(SETUP + call + _LIBRARIES.format(_SCIPY)))[1]
        baseline = imports + (f", {needed}" if needed else "")
        row = _row(
            name,
            baseline,
            *_side_by_side(python_command(SETUP + call), python_command(baseline), 3),
            1.5,
        )
        ratios.append(row["ratio"])
        if row["ratio"] > 1.3:
            yield row
    yield dict.fromkeys(row, "") | {
        "job": f"the median of {len(ratios)} calls",
        "ratio": statistics.median(ratios),
    }


def both_ways() -> Iterator[Row]:
    """Our own choice over the better of always Python and always compiled"""
    jobs = {
        "designs.Tille(pik).draw()": [
            (10**4, 1),
            (10**5, 1),
            (300_000, 1),
            (10**6, 1),
            (300, 100),
            (300, 1000),
        ],
        "designs.MaxEntropy(pik).draw()": [(10**4, 1), (10**5, 1), (300, 30), (300, 300)],
        "designs.Cube(pik, X).draw()": [(3000, 1), (30_000, 1), (10**5, 1), (300, 30), (300, 200)],
    }
    with tempfile.TemporaryDirectory() as filled:
        for call, sizes in jobs.items():
            for N, repeats in sizes:
                command = python_command(SIZED.format(N=N, repeats=repeats, call=call))
                python = _least(command, RCOMPAT_KERNELS="python")
                row: Row = {
                    "job": f"{call.split('(')[0]}, N = {N:,}, {repeats}×",
                    "Python": duration(python),
                }
                run_once(command, RCOMPAT_KERNELS="compiled", NUMBA_CACHE_DIR=filled)
                for state, cache in ("empty", {}), ("filled", {"NUMBA_CACHE_DIR": filled}):
                    compiled, ours = (
                        _least(command, RCOMPAT_KERNELS=way, **cache) for way in ("compiled", "")
                    )
                    row |= {
                        f"compiled, {state} cache": duration(compiled),
                        f"ours, {state}": duration(ours),
                        f"ratio, {state}": round(ours / min(python, compiled), 2),
                    }
                yield row
