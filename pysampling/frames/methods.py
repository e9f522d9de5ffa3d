"""The four ways to select within groups of units."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import numpy as np

from rcompat.arrays import Floats, Ints, State
from rcompat.random.binomial import multinomial
from rcompat.random.indices import distinct_indices
from rcompat.twister import uniform, uniforms

from ..designs.inclusion import proportional_by_group
from ..designs.systematic import systematic_sample
from ..errors import InputError

Method = Literal["srswor", "srswr", "poisson", "systematic"]
EQUAL, UNEQUAL = ("srswor", "srswr"), ("poisson", "systematic")
TRUNCATED = (
    "np.floor of the sizes gives R's units, but their true Prob, where R's keeps the fraction"
)


def _srswor(state: State, size: float, pik: Floats, counts: Ints) -> None:
    counts[distinct_indices(state, counts.size, int(size))] = 1


def _srswr(state: State, size: float, pik: Floats, counts: Ints) -> None:
    counts[:] = multinomial(state, int(size), np.full(counts.size, size / counts.size))


def _poisson(state: State, size: float, pik: Floats, counts: Ints) -> None:
    counts[:] = uniforms(state, counts.size) < pik


def _systematic(state: State, size: float, pik: Floats, counts: Ints) -> None:
    counts[:] = systematic_sample(pik, uniform(state))


_DRAWS = {"srswor": _srswor, "srswr": _srswr, "poisson": _poisson, "systematic": _systematic}


def probabilities(
    method: str, bounds: Ints, sizes: Floats, measure: Floats | None, describe: Callable[[int], str]
) -> tuple[Floats, Floats]:
    """The checked sizes of the runs ``bounds[g]:bounds[g + 1]``, and each unit's probability.

    ``describe(g)`` names a run's size in a message.
    """
    lengths = available = np.diff(bounds)
    if measure is not None:
        available = np.diff(np.append(0, np.cumsum(measure > 0))[bounds])

    def require(valid: np.ndarray, rule: Callable[[int], str]) -> None:
        if not valid.all():
            run = int(np.argmin(valid))
            raise InputError(f"{describe(run)} is {sizes[run]:.10g}, but {rule(run)}")

    require((sizes >= 0) & (sizes < 2**31 - 1), lambda run: "it must be from 0 to 2**31 - 2")
    if method != "srswr":
        noun = "units are there" if measure is None else "units have a positive size there"
        require(sizes <= available + 1e-7, lambda run: f"only {available[run]} {noun}")
    if measure is not None:
        return sizes, proportional_by_group(measure, bounds, np.minimum(sizes, available))
    require(
        np.abs(sizes - np.rint(sizes)) < 1e-7,
        lambda run: f"{method} needs a whole number. R truncates it, so {TRUNCATED}",
    )
    sizes = np.rint(sizes)
    shares = sizes / lengths if method == "srswor" else 1 - (1 - 1 / lengths) ** sizes
    return sizes, np.repeat(shares, lengths)


def draw(state: State, method: str, bounds: Ints, sizes: Floats, pik: Floats) -> Ints:
    """How often each unit is selected, run after run."""
    counts, select = np.zeros(pik.size, dtype=np.int64), _DRAWS[method]
    for start, stop, size in zip(
        bounds.tolist(), bounds[1:].tolist(), sizes.tolist(), strict=False
    ):
        select(state, size, pik[start:stop], counts[start:stop])
    return counts
