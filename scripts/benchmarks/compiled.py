"""The design classes against the compiled peers and svy."""

from __future__ import annotations

import importlib.util
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from pysampling import designs

from .harness import Row, compared, in_r, in_turns, measure, population

Call = Callable[[np.ndarray, np.ndarray], np.ndarray]
#: By label: our call, the peer's name for it, N, n, the number of balancing variables, the target.
RACES: dict[str, tuple[Call, str, int, int, int, float]] = {
    "MaxEntropy": (lambda pik, X: designs.MaxEntropy(pik).draw(), "cps", 100_000, 2000, 1, 100),
    "Sampford": (lambda pik, X: designs.Sampford(pik).draw(), "sampford", 100_000, 2000, 1, 200),
    "Brewer": (lambda pik, X: designs.Brewer(pik).draw(), "brewer", 100_000, 2000, 1, 5),
    "Cube, p = 10": (lambda pik, X: designs.Cube(pik, X).draw(), "cube", 100_000, 2000, 10, 3),
    "Cube, p = 40": (lambda pik, X: designs.Cube(pik, X).draw(), "cube", 10_000, 500, 40, 4),
    "Pivotal": (lambda pik, X: designs.Pivotal(pik).draw(), "pivotal", 10**6, 10_000, 1, 1.5),
    "Systematic": (
        lambda pik, X: designs.Systematic(pik).draw(),
        "systematic",
        10**6,
        10_000,
        1,
        3,
    ),
    "Pareto": (lambda pik, X: designs.Order(pik).draw(), "pareto", 10**6, 10_000, 1, 3),
    "MaxEntropy, joint": (
        lambda pik, X: designs.MaxEntropy(pik).joint(),
        "joint cps",
        2000,
        100,
        1,
        4,
    ),
    "Sampford, joint": (
        lambda pik, X: designs.Sampford(pik).joint(),
        "joint sampford",
        2000,
        100,
        1,
        50,
    ),
    "MaxEntropy, 10,000 draws": (
        lambda pik, X: designs.MaxEntropy(pik).draw(10_000),
        "cps",
        2000,
        100,
        1,
        2,
    ),
}
PACKAGES = {"cube": "BalancedSampling", "pivotal": "BalancedSampling", "samplecube": "sampling"}


def _installed(name: str) -> bool:
    return in_r("has", PACKAGES.get(name, "sondage"))


def _is_valid(name: str, counts: np.ndarray, pik: np.ndarray, X: np.ndarray, repeats: int) -> bool:
    """From how often each unit was drawn, or from the row sums of a joint matrix."""
    n = round(pik.sum())
    if "joint" in name:
        return bool(np.allclose(counts, n * pik, 1e-4))
    # The sum of pik over a sample tells probabilities in proportion to size from others.
    gap = counts @ pik / repeats - pik @ pik
    follows_pik = abs(gap) < 5 * math.sqrt(pik**3 @ (1 - pik) / repeats)
    is_balanced = True
    if "cube" in name:
        expanded = X[:, 1:] / pik[:, None]
        unbalanced = np.sqrt((pik * (1 - pik)) @ (expanded - X[:, 1:].sum(axis=0) / n) ** 2)
        is_balanced = np.median(np.abs((counts - pik) @ expanded) / unbalanced) < 0.4  # or 0.67
    whole = abs(counts.sum() - n * repeats) <= 1 and counts.max() <= repeats
    return bool(whole and follows_pik and is_balanced)


def peers() -> Iterator[Row]:
    """The design classes against the compiled peers"""
    for label, (call, name, N, n, variables, target) in RACES.items():
        pik, X = population(N, n, variables)
        repeats = 10_000 if "draws" in label else 1
        for rival in filter(_installed, [name, "sondage cube"] if name == "cube" else [name]):
            ours, theirs = in_turns(
                partial(call, pik, X), partial(in_r, "time_compiled", rival, pik, X, repeats)
            )
            counts = theirs.result
            if "joint" not in name:
                counts = np.bincount(counts.astype(np.int64) - 1, minlength=N)
            outputs = np.atleast_2d(ours.result).sum(axis=0), counts
            valid = all(_is_valid(name, output, pik, X, repeats) for output in outputs)
            row = compared(label, f"{N:,}, {n:,}", ours, theirs, target, valid)
            yield row | {"package": PACKAGES.get(rival, "sondage")}


def against_svy() -> Iterator[Row]:
    """The design classes against svy"""
    if not importlib.util.find_spec("svy"):
        return
    import polars
    import svy

    N, n = 100_000, 2000
    pik = population(N, n)[0]
    frame = polars.DataFrame({"size": pik})

    def by_svy(name: str) -> Any:
        return getattr(svy.Sample(frame, svy.Design(mos="size")).sampling, name)(n=n)

    pairs: dict[str, Callable[[], Any]] = {
        "srs": lambda: designs.SimpleRandom(n, N).draw(),
        "pps_sys": lambda: designs.Systematic(pik).draw(),
        "pps_wr": lambda: designs.Multinomial(pik).draw(),
        "pps_brewer": lambda: designs.Brewer(pik).draw(),
    }
    for name, call in pairs.items():
        ours, theirs = measure(call), measure(lambda name=name: by_svy(name))
        valid = ours.result.sum() == n and 0.9 * n < len(theirs.result.data) <= n
        yield compared(name, f"{N:,}, {n:,}", ours, theirs, 1, valid)


def balance() -> Iterator[Row]:
    """The median relative deviation of the estimated totals, in percent, over 40 samples"""
    for N, n, variables in (10_000, 500, 10), (10_000, 500, 40), (100_000, 2000, 10):
        pik, X = population(N, n, variables)
        shares = X[:, 1:] / X[:, 1:].sum(axis=0) / pik[:, None]
        found = {
            f"Cube, {order}": designs.Cube(pik, X, order=order).draw(40, rng=1) @ shares - 1
            for order in ("random", "heavy_first")
        }
        for name in filter(_installed, ("cube", "sondage cube")):
            found[PACKAGES.get(name, "sondage")] = in_r("deviations", name, pik, X, 40)
        medians = {
            name: round(100 * float(np.median(np.abs(errors))), 2) for name, errors in found.items()
        }
        yield {"N, n, p": f"{N:,}, {n:,}, {variables}"} | medians
