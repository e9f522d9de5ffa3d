"""Spread samples beside BalancedSampling: speed, spread and balance."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from pysampling import designs

from .harness import (
    Measure,
    Row,
    compared,
    duration,
    in_own_process,
    in_r,
    in_turns,
    measure,
    peak_megabytes,
    population,
)

#: By the peer's name: ours, from the probabilities, the coordinates and the balancing variables.
OURS: dict[str, Callable[..., designs.Design]] = {
    "lpm2": lambda pik, xy, X: designs.LocalPivotal(pik, xy),
    "lpm1": lambda pik, xy, X: designs.LocalPivotal(pik, xy, "lpm1"),
    "scps": lambda pik, xy, X: designs.CorrelatedPoisson(pik, xy),
    "lcubestratified": lambda pik, xy, X: designs.LocalCube(pik, xy, X),
}


def _frame(N: int, n: int, dimensions: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    pik, X = population(N, n, 3)
    return pik, np.random.default_rng(1).random((N, dimensions)), X[:, 1:].copy()


def _is_spread(pik: np.ndarray, xy: np.ndarray, units: np.ndarray) -> bool:
    """The right size, and clearly more even than an unspread sample."""
    unspread = designs.spatial_balance(pik, xy, designs.Pivotal(pik, shuffle=True).draw(rng=1))
    return (
        units.size == round(pik.sum()) and designs.spatial_balance(pik, xy, units) < 0.85 * unspread
    )


def speed(sizes: tuple[int, ...] = (10**5, 10**6)) -> Iterator[Row]:
    """Spread designs against BalancedSampling, with n = N / 100"""
    for N in sizes if in_r("has", "BalancedSampling") else ():
        for dimensions in 2, 5:
            frame = _frame(N, N // 100, dimensions)
            for name, make in OURS.items():
                ours, theirs = in_turns(
                    lambda make=make, frame=frame: make(*frame).draw(),
                    partial(in_r, "time_spread", name, *frame),
                )
                samples = np.flatnonzero(ours.result), np.asarray(theirs.result, np.int64) - 1
                valid = all(_is_spread(*frame[:2], units) for units in samples)
                row = compared(
                    f"{name}, {dimensions} dimensions",
                    f"{N:,}, {N // 100:,}",
                    ours,
                    theirs,
                    3,
                    valid,
                )
                yield row | {"package": "BalancedSampling"}


def on_spots() -> Iterator[Row]:
    """CorrelatedPoisson where units share their coordinates, with n = N / 100"""
    for N, spots in (40_000, 1), (160_000, 1), (40_000, 200), (160_000, 200):
        pik, scattered, X = _frame(N, N // 100, 2)
        xy = scattered[np.arange(N) % spots]
        ours, apart = (
            measure(lambda pik=pik, at=at: designs.CorrelatedPoisson(pik, at).draw())
            for at in (xy, scattered)
        )
        row = {"N": f"{N:,}", "spots": spots, "ours": duration(ours.seconds), "scps": ""}
        samples = [np.flatnonzero(ours.result)]
        if (spots > 1 or N < 10**5) and in_r("has", "BalancedSampling"):
            theirs = Measure(**in_r("time_spread", "scps", pik, xy, X))
            samples.append(np.asarray(theirs.result, np.int64) - 1)
            row["scps"] = duration(theirs.seconds)
        for units in samples:  # unspread, a spot's size would be off by 1.1 or more
            gaps = np.bincount(units % spots, minlength=spots) - np.bincount(
                np.arange(N) % spots, pik
            )
            assert units.size == N // 100 and np.abs(gaps).mean() < 0.7
        yield row | {"ours, scattered": duration(apart.seconds)}


def _ten_million() -> Row:
    xy = np.random.default_rng(1).random((10**7, 2))
    designs.LocalPivotal(np.full(10**5, 0.01), xy[: 10**5]).draw()
    start = time.perf_counter()
    assert designs.LocalPivotal(np.full(10**7, 0.01), xy).draw().sum() == 10**5
    return {"time": duration(time.perf_counter() - start), "peak MB": round(peak_megabytes())}


def ten_million() -> Iterator[Row]:
    """LocalPivotal on ten million points, as a process of its own"""
    yield in_own_process(_ten_million)


def quality() -> Iterator[Row]:
    """Over 300 samples of 100 from 5,000: Voronoi balance, and the deviation of X in percent"""
    pik, xy, X = frame = _frame(5000, 100, 2)

    def summary(samples: np.ndarray) -> list[str]:
        spreads = [designs.spatial_balance(pik, xy, units) for units in samples]
        errors = [
            100 * np.abs((X[units] / pik[units, None]).sum(axis=0) / X.sum(axis=0) - 1).mean()
            for units in samples
        ]
        return [f"{np.mean(v):.3g} ± {np.std(v) / len(v) ** 0.5:.1g}" for v in (spreads, errors)]

    others = {
        "GRTS": lambda *_: designs.GRTS(pik, xy),
        "unspread": lambda *_: designs.MaxEntropy(pik),
    }
    for name, make in (OURS | others).items():
        ours = summary(np.nonzero(make(*frame).draw(300, rng=1))[1].reshape(300, -1))
        has_peer = name in OURS and in_r("has", "BalancedSampling")
        theirs = (
            summary(in_r("spread_samples", name, *frame, 300).astype(np.int64).T - 1)
            if has_peer
            else ["", ""]
        )
        yield {
            "design": name,
            "our spread": ours[0],
            "its spread": theirs[0],
            "our deviation": ours[1],
            "its deviation": theirs[1],
        }
