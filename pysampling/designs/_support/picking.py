"""Small random choices that many designs share."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.jit import inner_kernel, kernel
from rcompat.twister import fine_uniform, uniforms

from ..._progress import with_progress
from ...errors import TooLargeError

_MOST_REJECTIVE_WORK = 1e9  # units handled for one sample, on average
_COST_OF_AN_ATTEMPT = 500  # in the same measure
_CACHED = 2**14


@inner_kernel
def invert(weights: Floats, target: float) -> int:
    """The first unit at which the running sum passes ``target``; never one of weight 0."""
    last = 0
    for k in range(weights.size):
        if weights[k] > 0:
            last = k
            target -= weights[k]
            if target < 0:
                break
    return last


@inner_kernel
def pick(state: State, weights: Floats) -> int:
    """One unit, with probability proportional to its weight."""
    total = 0.0
    for k in range(weights.size):
        total += weights[k]
    return invert(weights, total * fine_uniform(state))


def pick_many(state: State, cumulative: Floats, size: int) -> Ints:
    """``size`` independent picks, given the running sums of the weights."""
    coarse, fine = uniforms(state, 2 * size).reshape(2, size)
    targets = (np.floor(coarse * 2**20) + fine) / 2**20 * cumulative[-1]
    return np.searchsorted(cumulative, targets)


@kernel
def _keep_below(numbers: Floats, limits: Floats, reach: float) -> Ints:
    units, count = np.empty(numbers.size, np.int64), 0
    for k in range(numbers.size):
        units[count] = k
        count += numbers[k] < reach * limits[k]
    return units[:count].copy()


def below(state: State, limits: Floats, reach: float = 1.0) -> tuple[Ints, Floats]:
    """Draw a uniform for each unit; return the units below ``reach * limits``, and theirs."""
    if limits.size <= _CACHED:
        numbers = uniforms(state, limits.size)
        own = _keep_below(numbers, limits, reach)
        return own, numbers[own]
    units, kept = [], []
    for start in range(0, limits.size, _CACHED):  # a block at a time, which spares a long array
        own, numbers = below(state, limits[start : start + _CACHED], reach)
        units.append(own + start)
        kept.append(numbers)
    return np.concatenate(units), np.concatenate(kept)


def smallest(keys: Floats, size: int) -> Mask:
    """The ``size`` units with the smallest keys; of tied units, the first."""
    if size == 0:
        return np.zeros(keys.size, dtype=bool)
    threshold = np.partition(keys, size - 1)[size - 1]
    chosen = keys <= threshold
    if surplus := np.count_nonzero(chosen) - size:
        chosen[np.flatnonzero(keys == threshold)[-surplus:]] = False
    return chosen


def rejective(
    attempt: Callable[[State], NDArray[Any] | None], log_acceptance: float, cost: int, method: str
) -> Callable[[State], NDArray[Any]]:
    """A sampler that repeats ``attempt`` until it gives a sample; refused if that is hopeless."""
    if math.log(cost + _COST_OF_AN_ATTEMPT) - log_acceptance > math.log(_MOST_REJECTIVE_WORK):
        raise TooLargeError(
            f"method={method!r} would accept one attempt in 10^{-log_acceptance / math.log(10):.1f}"
            " here: leave method out, which draws from the same design"
        )

    def sampler(state: State) -> NDArray[Any]:
        attempts = (attempt(state) for _ in with_progress(count(), "attempts"))
        return next(sample for sample in attempts if sample is not None)

    return sampler
