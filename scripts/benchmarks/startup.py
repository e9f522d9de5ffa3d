"""The time of a new process that draws once, with and without compiled kernels in the cache."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from .harness import Row, duration

BASELINE = """
import numpy, numba
@numba.njit(cache=True)
def total(x): return x.sum()
total(numpy.ones(3))
"""
SETUP = """
from pysampling import *
from pysampling import designs
pik = inclusionprobabilities(range(1, 51), 5)
X = [[p**k for k in range(1, 6)] for p in pik]
"""
FAMILIES = [
    "UPsystematic(pik)",
    "UPpivotal(pik)",
    "UPbrewer(pik)",
    "UPtille(pik)",
    "UPmaxentropy(pik)",
    "UPsampford(pik)",
    "UPopips(pik)",
    "samplecube(X, pik, comment=False)",
    "designs.Cube(pik, X).draw()",
]


def _cold_and_warm(code: str) -> tuple[float, float]:
    with tempfile.TemporaryDirectory() as folder:
        script, seconds = Path(folder, "draw.py"), []
        script.write_text(code)
        for _ in range(8):
            start = time.perf_counter()
            subprocess.run(
                [sys.executable, script], env=os.environ | {"NUMBA_CACHE_DIR": folder}, check=True
            )
            seconds.append(time.perf_counter() - start)
    return seconds[0], statistics.median(seconds[1:])


def times() -> Iterator[Row]:
    """Start-up, against `import numpy, numba` and one trivial cached kernel"""
    baseline = _cold_and_warm(BASELINE)[1]
    for call in FAMILIES:
        cold, warm = _cold_and_warm(SETUP + call)
        verdict = {
            "over baseline (at most 2)": round(warm / baseline, 2),
            "met": "yes" if warm <= 2 * baseline else "NO",
        }
        yield {
            "call": call.partition("(")[0],
            "very first call": duration(cold),
            "later": duration(warm),
        } | verdict
