"""The Mersenne Twister (Matsumoto and Nishimura 1998), seeded and scaled as in R."""

from __future__ import annotations

from typing import Any

import numpy as np

from .arrays import Floats, State
from .jit import inner_kernel, kernel
from .kernels.interpreter import each

WORDS = 624
POSITION = 624  # where a state holds the index of its next word
ROUNDING = 625  # where it holds 1 for sample.kind = "Rounding"
#: Where it holds 1 for the corrected binomial generator of later versions of R, and 2 once a
#: variate has come from the part that they correct.
BINOMIAL = 626
STATE_SIZE = 627
_LAG = 397


def _congruential_steps(count: int) -> tuple[State, State]:
    """``a`` and ``c`` such that k steps of x -> 69069 x + 1 take x to ``a[k-1] x + c[k-1]``."""
    powers = np.cumprod(np.full(count, 69069, dtype=np.uint32), dtype=np.uint32)
    return powers, np.cumsum(powers, dtype=np.uint32) - powers + np.uint32(1)


# R discards 50 steps, and spends one more on the slot that holds the position.
_MULTIPLIERS, _INCREMENTS = (steps[51:] for steps in _congruential_steps(51 + WORDS))


def seeded_words(seed: int) -> State:
    """The generator's words after ``set.seed(seed)``."""
    return _MULTIPLIERS * np.uint32(seed & 0xFFFFFFFF) + _INCREMENTS


@inner_kernel
def _twist(word: Any, following: Any, lagged: Any) -> Any:
    joined = np.uint32((word & 0x80000000) | (following & 0x7FFFFFFF))
    return np.uint32(lagged ^ (joined >> 1) ^ ((joined & 1) * 0x9908B0DF))


@kernel
def _refill(state: State) -> None:
    """Each stretch of words needs only old words and the new ones of the stretch before."""
    stretch = WORDS - _LAG
    for k in each(stretch):
        state[k] = _twist(state[k], state[k + 1], state[k + _LAG])
    for k in each(stretch):
        state[k + stretch] = _twist(state[k + stretch], state[k + stretch + 1], state[k])
    for k in each(WORDS - 1 - 2 * stretch):
        place = k + 2 * stretch
        state[place] = _twist(state[place], state[place + 1], state[k + stretch])
    state[WORDS - 1] = _twist(state[WORDS - 1], state[0], state[_LAG - 1])
    state[POSITION] = 0


@inner_kernel
def _to_uniform(word: Any) -> Any:
    word = word ^ (word >> 11)
    word = word ^ ((word << 7) & 0x9D2C5680)
    word = word ^ ((word << 15) & 0xEFC60000)
    word = word ^ (word >> 18)
    # R never returns 0.
    return word * 2.3283064365386963e-10 + (word == 0) * (0.5 * 2.328306437080797e-10)


@inner_kernel
def uniform(state: State) -> float:
    """The next value of ``runif``: a multiple of 2**-32 in (0, 1)."""
    if state[POSITION] >= WORDS:
        _refill(state)
    position = state[POSITION]
    state[POSITION] = position + 1
    return _to_uniform(int(state[position]))


@inner_kernel
def fine_uniform(state: State) -> float:
    """A uniform in (0, 1) with 52 random bits, for inversion over millions of units."""
    return (np.floor(uniform(state) * 1048576.0) + uniform(state)) / 1048576.0


@kernel
def uniforms(state: State, count: int) -> Floats:
    """The next ``count`` values of ``runif``."""
    values = np.empty(count)
    done = 0
    while done < count:
        if state[POSITION] >= WORDS:
            _refill(state)
        start = int(state[POSITION])
        run = min(WORDS - start, count - done)
        words, target = state[start : start + run], values[done : done + run]
        for k in each(run):
            target[k] = _to_uniform(words[k])
        state[POSITION] = start + run
        done += run
    return values
