"""How time and memory grow with the population."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pysampling import UPmaxentropy, UPsampford, UPtille, designs, samplecube

from .compiled import RACES
from .harness import Row, duration, measure, population


def _growth(label: str, seconds: list[float], memory: float) -> Row:
    growth = seconds[1] / seconds[0]
    return {
        "design": label,
        "1 million": duration(seconds[0]),
        "10 million": duration(seconds[1]),
        "growth (at most 20)": round(growth, 1),
        "memory over input (at most 10)": round(memory, 1),
        "met": "yes" if growth <= 20 and memory <= 10 else "NO",
    }


def tenfold() -> Iterator[Row]:
    """From N = 1,000,000 and n = 10,000 to ten times both"""
    calls = {
        label: (race[0], race[4])
        for label, race in RACES.items()
        if "," not in label or "Cube" in label
    }
    for label, (call, variables) in (
        calls | {"Tille": (lambda pik, X: designs.Tille(pik).draw(), 1)}
    ).items():
        seconds = []
        for N in 10**6, 10**7:
            pik, X = population(N, N // 100, variables)
            timed = measure(lambda call=call, pik=pik, X=X: call(pik, X))
            assert timed.result.sum() == N // 100, label
            seconds.append(timed.seconds)
        memory = timed.megabytes * 2**20 / (pik.nbytes + X.nbytes * (variables > 1))
        yield _growth(label, seconds, memory)
    # Every design keeps its own copy of pik, so it shares what the machine does to this call.
    copies = [measure(np.ones(N).copy).seconds for N in (10**6, 10**7)]
    yield _growth("a bare copy of pik", copies, 1) | {"met": ""}


def large_cases() -> Iterator[Row]:
    """Large single cases"""
    pik, X = population(10**6, 10_000, 10)
    half, census = pik / 2, np.full(313_702, 62_740 / 313_702)
    sample = designs.Systematic(half, shuffle=True).draw(rng=1)
    calls = {
        "UPmaxentropy, N = 1,000,000, n = 10,000": (lambda: UPmaxentropy(pik).sum(), 10_000),
        "UPsampford, the same": (lambda: UPsampford(pik).sum(), 10_000),
        "UPtille, the same": (lambda: UPtille(pik).sum(), 10_000),
        "samplecube, the same, p = 10": (lambda: samplecube(X, pik, comment=False).sum(), 10_000),
        "MaxEntropy.joint(sample), N = 1,000,000, n = 5,000": (
            lambda: len(designs.MaxEntropy(half).joint(sample)),
            5000,
        ),
        "Sampford.joint(sample), the same": (
            lambda: len(designs.Sampford(half).joint(sample)),
            5000,
        ),
        "Tille.joint(sample), the same": (lambda: len(designs.Tille(half).joint(sample)), 5000),
        "Cube, 62,740 of 313,702 units, p = 10": (
            lambda: designs.Cube(census, X[: census.size]).draw().sum(),
            62_740,
        ),
        "Cube, N = 1,000,000 in 10,000 strata, p = 10": (
            lambda: designs.Cube(pik, X, np.arange(10**6) % 10_000).draw().sum(),
            10_000,
        ),
    }
    for label, (call, expected) in calls.items():
        timed = measure(call)
        assert timed.result == expected, label
        yield {"case": label, "time": duration(timed.seconds), "peak MB": round(timed.megabytes)}
