"""Timing, inputs and printing for every part of the benchmark."""

from __future__ import annotations

import os
import platform
import re
import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from importlib import metadata
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pysampling import designs, set_seed
from rcompat.regression import call_r, r_versions

Row = dict[str, Any]


class Measure(NamedTuple):
    """The median time of a call, its peak memory beyond the input, and its result for seed 1."""

    seconds: float
    megabytes: float
    result: Any


def in_r(function: str, *arguments: Any) -> Any:
    """Call a function of peers.R with the seed 1."""
    return call_r(function, arguments, seed=1, source=Path(__file__).with_name("peers.R"))


def _clock(call: Callable[[], Any], batch: int) -> float:
    start = time.perf_counter()
    for _ in range(batch):
        call()
    return (time.perf_counter() - start) / batch


def measure(call: Callable[[], Any]) -> Measure:
    """As peers.R measures, after one call that compiles."""
    set_seed(1)
    result = call()
    once = _clock(call, 1)
    times = (
        [once]
        if once > 2
        else [_clock(call, int(0.02 / once) + 1) for _ in range(3 if once > 0.3 else 7)]
    )
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return Measure(statistics.median(times), peak / 2**20, result)


def in_turns(ours: Callable[[], Any], theirs: Callable[[], Any]) -> tuple[Measure, Measure]:
    """Our call, and the peer's measure of its own. A machine's speed drifts, so a quick pair takes
    five turns, and the one with the median ratio counts."""
    turns = [(measure(ours), Measure(**theirs()))]
    if turns[0][1].seconds < 1:
        turns += [(measure(ours), Measure(**theirs())) for _ in range(4)]
    return sorted(turns, key=lambda turn: turn[1].seconds / turn[0].seconds)[len(turns) // 2]


def population(units: int, size: int, variables: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Probabilities from lognormal(0, 1) sizes, and balancing variables that start with them."""
    random = np.random.default_rng(units)
    pik = designs.inclusion_probabilities(random.lognormal(size=units), size)
    return pik, np.column_stack([pik, random.lognormal(size=(units, variables - 1))])


def duration(seconds: float) -> str:
    """Three digits in a fitting unit."""
    unit, scale = (
        ("s", 1) if seconds >= 0.9995 else ("ms", 1e3) if seconds >= 0.9995e-3 else ("µs", 1e6)
    )
    return f"{seconds * scale:.3g} {unit}"


def compared(call: str, size: str, ours: Measure, peer: Measure, target: float, valid: bool) -> Row:
    """A row of a table of ratios. An invalid output stops the run."""
    if not valid:
        raise AssertionError(f"{call} at {size} gave an invalid output")
    ratio = peer.seconds / ours.seconds
    times = {"peer": duration(peer.seconds), "ours": duration(ours.seconds)}
    memory = {"peer MB": round(peer.megabytes, 1), "our MB": round(ours.megabytes, 1)}
    verdict = {
        "ratio": float(f"{ratio:.3g}"),
        "target": target,
        "met": "yes" if ratio >= target else "NO",
    }
    return {"call": call, "N, n": size} | times | verdict | memory


def print_table(part: Callable[[], Iterable[Row]]) -> list[Row]:
    """Print a part as a Markdown table, row by row as it is measured."""
    print(f"\n{part.__doc__}\n")
    rows = []
    for row in part():
        if not rows:
            print("|", " | ".join(row), "|\n|" + "---|" * len(row))
        print(
            "|",
            " | ".join(f"{v:,g}" if isinstance(v, float) else str(v) for v in row.values()),
            "|",
            flush=True,
        )
        rows.append(row)
    return rows


def machine() -> str:
    """The processor and the versions."""
    processor, details = platform.processor(), Path("/proc/cpuinfo")
    if details.exists() and (found := re.search(r"model name\s*: (.*)", details.read_text())):
        processor = found[1]
    peers = "sondage", "BalancedSampling", "stratification", "survey"
    for package in peers:
        in_r("has", package)
    theirs = {name: v for name, v in r_versions().items() if name in ("R", "sampling", *peers)}
    ours = {name: metadata.version(name) for name in ("numpy", "numba", "scipy", "pandas")}
    versions = ", ".join(f"{name} {version}" for name, version in (ours | theirs).items())
    return f"{processor}, {os.cpu_count()} cores; Python {platform.python_version()}, {versions}"


def peak_megabytes() -> float:
    """Of this whole process, on Linux. ``getrusage`` would count the process that started it."""
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1024


def in_own_process(function: Callable[..., Row], *arguments: Any) -> Row:
    """Call a function in a new interpreter."""
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()
