"""The flight phase with R's direction, in O(p³) a unit.

R takes the last left singular vector of the block of p + 1 units. The last column of Q in a
Householder bidiagonalisation, with LAPACK's signs, is the same vector and needs no iteration.

Each reflection takes its sign from one entry of the block. Where that entry, or all that is left
to reflect, is no more than rounding error, R's own direction differs between linear algebra
libraries. The flight then goes on, and reports that it may have left R's path.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from rcompat.arrays import Floats, Ints, State
from rcompat.jit import inner_kernel, kernel
from rcompat.twister import uniform

from ..._progress import with_progress
from .._support.martingale import jump

#: R's cube takes a unit this close to 0 or 1 as settled.
SETTLED = 1e-11
#: Whether a flight is on R's path, or else what may have taken it off.
ON_PATH, ROUNDED_DIRECTION, TIED_UNITS = 0, 1, 2
#: The rounding error of a bidiagonalisation, relative to the block's largest entry.
_NOISE = 1e-14
#: A direction that is further than this from the true one may lead R to other units.
_LARGEST_ANGLE = 1e-3
#: Errors of this size in each step do not add up to SETTLED.
_HARMLESS_DRIFT = 5e-13
#: From three variables up to this many units, LAPACK uses rotations whose signs we know.
_MOST_UNITS_BY_ROTATION = 25
_NO_SIZE = 1e-100
_WORK_BETWEEN_INTERRUPTS = 3 * 10**8
# The rows of the work space.
_TAUS, _ACROSS, _SUMS, _SIZES, _HEADS, _DIAGONAL, _UPPER, _UNSCALED, _DIRECTION = range(9)


@inner_kernel
def _reflector(vector: Floats, start: int) -> tuple[float, float]:
    """Turn ``vector[start:]`` into v, where I - τ v v' zeroes all of it but the first.

    Return τ, and what the first becomes.
    """
    head, tail = vector[start], 0.0
    for k in range(start + 1, vector.size):
        tail += vector[k] * vector[k]
    if tail == 0:
        return 0.0, head
    image = -math.copysign(math.sqrt(head * head + tail), head)
    scale = 1 / (head - image)
    for k in range(start + 1, vector.size):
        vector[k] *= scale
    vector[start] = 1
    return (image - head) / image, image


@inner_kernel
def _bidiagonalise(block: Floats, work: Floats) -> None:
    """``block`` has a row for each variable, and gets the reflections that make Q."""
    p, units = block.shape
    across, sums = work[_ACROSS, :p], work[_SUMS]
    for i in range(p):
        work[_HEADS, i] = block[i, i]
        tau, work[_DIAGONAL, i] = _reflector(block[i], i)
        work[_TAUS, i] = tau
        for j in range(i + 1, p):
            product = 0.0
            for k in range(i, units):
                product += block[i, k] * block[j, k]
            product *= tau
            for k in range(i, units):
                block[j, k] -= product * block[i, k]
            across[j] = block[j, i]
        if i + 2 == p:
            work[_UPPER, i] = across[i + 1]
        elif i + 2 < p:
            tau, work[_UPPER, i] = _reflector(across, i + 1)
            for k in range(units):
                sums[k] = 0
            for j in range(i + 1, p):
                for k in range(units):
                    sums[k] += across[j] * block[j, k]
            for j in range(i + 1, p):
                weight = tau * across[j]
                for k in range(units):
                    block[j, k] -= weight * sums[k]


@inner_kernel
def _hangs_on_rounding(work: Floats, p: int, is_exact: bool) -> bool:
    """Whether rounding error could turn the direction. ``is_exact`` says that the block has none.

    A first variable that is exactly 0 does no such harm: see :func:`_null_vector`.
    """
    head, first = abs(work[_HEADS, 0]), abs(work[_DIAGONAL, 0])
    if not is_exact and head <= SETTLED * max(first, work[_SIZES, 0]):
        return True
    if first == 0 and not 2 < p < _MOST_UNITS_BY_ROTATION:
        return p > 1
    largest, smallest = 0.0, np.inf
    for j in range(1, p):  # the first variable is never mixed with the others
        largest, smallest = max(largest, work[_SIZES, j]), min(smallest, work[_SIZES, j])
    if smallest <= _NO_SIZE:
        return True
    # With sizes far apart, a second attempt measures the error, so no margin is needed here.
    noise = min(_NOISE * largest, max(1e-16 * largest, 1e-7 * smallest))
    # The least singular value so far, by a recurrence on the bidiagonal.
    least = np.inf
    for i in range(1, p):
        diagonal, upper = abs(work[_DIAGONAL, i]), abs(work[_UPPER, i - 1])
        if diagonal <= noise or (upper <= noise and (i + 1 < p or first == 0)):
            return True
        least = diagonal / (1 + upper / least)
        if least * abs(work[_HEADS, i]) <= noise * diagonal:
            return True
    return False


@inner_kernel
def _null_vector(block: Floats, work: Floats, direction: Floats, of_first_unit: bool) -> None:
    """The last column of Q, from a bidiagonalised block.

    Where the first variable is 0 throughout, as when the first stratum has no unit in the block,
    there is a second null vector: the first unit's axis, projected on the null space. That is the
    one which R gets from LAPACK 3.10 and later.
    """
    p, units = block.shape
    for k in range(units):
        direction[k] = k == (0 if of_first_unit else p)
    if of_first_unit:
        length = 1.0
        for i in range(1, p):
            direction[i] = -direction[i - 1] * work[_UPPER, i - 1] / work[_DIAGONAL, i]
            length += direction[i] * direction[i]
        for i in range(p):
            direction[i] /= math.sqrt(length)
    for i in range(p - 1, -1, -1):
        product = 0.0
        for k in range(i, units):
            product += block[i, k] * direction[k]
        for k in range(i, units):
            direction[k] -= work[_TAUS, i] * product * block[i, k]


@inner_kernel
def _errors(rows: Floats, slots: Ints, sizes: Floats, direction: Floats) -> tuple[float, float]:
    """The largest relative change in a variable's total, and that in a number of units."""
    in_any = in_counts = 0.0
    for j in range(slots.size - 1):
        change, is_count = 0.0, True
        for k in range(slots.size):
            entry = rows[slots[k], j]
            change += entry * direction[k]
            is_count &= entry == 0 or abs(entry) > (1 - 1e-12) * sizes[j]
        in_any = max(in_any, abs(change) / sizes[j])
        in_counts = max(in_counts, abs(change) / sizes[j] * is_count)
    return in_any, in_counts


@inner_kernel
def _direction(
    rows: Floats, slots: Ints, block: Floats, work: Floats, is_exact: bool, on_path: bool
) -> tuple[bool, float]:
    """Find a direction that keeps the balance. Return whether the flight is still on R's path,
    and the error that R's way of computing makes in a number of units."""
    p, units = block.shape
    direction, drift = work[_DIRECTION], 0.0
    for equalise in range(2):
        for j in range(p):
            size = _NO_SIZE
            for k in range(units):
                block[j, k] = rows[slots[k], j]
                size = max(size, abs(block[j, k]))
            work[_SIZES, j] = size
            for k in range(units * equalise):
                block[j, k] /= size
        _bidiagonalise(block, work)
        if not equalise:
            on_path = on_path and not _hangs_on_rounding(work, p, is_exact)
        _null_vector(block, work, direction, on_path and p > 1 and work[_DIAGONAL, 0] == 0)
        if not equalise:
            error, drift = _errors(rows, slots, work[_SIZES], direction)
            if error <= 1e-10:
                break
            # Variables of very different size drown the small ones: scale them, and try again.
            for k in range(units):
                work[_UNSCALED, k] = direction[k]
        elif on_path:  # R does not scale, so the first attempt has its sign
            cosine = 0.0
            for k in range(units):
                cosine += direction[k] * work[_UNSCALED, k]
            for k in range(units):
                direction[k] *= math.copysign(1.0, cosine)
            on_path = abs(cosine) > 1 - _LARGEST_ANGLE * _LARGEST_ANGLE / 2
    return on_path, drift


@kernel
def _steps(
    state: State,
    rows: Floats,
    values: Floats,
    slots: Ints,
    following: int,
    most: int,
    is_exact: bool,
    doubt: int,
    drift: float,
) -> tuple[int, int, float]:
    """Take up to ``most`` steps. Return the next unit to enter, or -1 at the end, and the new
    ``doubt`` and ``drift``."""
    p = slots.size - 1
    block, work = np.empty((p, p + 1)), np.empty((_DIRECTION + 1, p + 1))
    direction, moving = work[_DIRECTION], np.empty(p + 1)
    for _ in range(most):
        on_path, error = _direction(rows, slots, block, work, is_exact, doubt == ON_PATH)
        if doubt == ON_PATH and not on_path:
            doubt = ROUNDED_DIRECTION
        drift = max(drift, error)
        for k in range(p + 1):
            moving[k] = values[slots[k]]
            if not SETTLED < moving[k] < 1 - SETTLED:
                # No unit was left to take its place, yet R takes a last step. That step is sound
                # only if it leaves this unit where it is.
                if doubt != ON_PATH or abs(direction[k]) > 0.1 * SETTLED:
                    return -1, doubt or TIED_UNITS, drift
                direction[k] = 0
        jump(moving, direction, uniform(state))
        is_last, arrivals = following == values.size, 0
        for k in range(p + 1):
            values[slots[k]] = moving[k]
            arrivals += min(moving[k], 1 - moving[k]) < 1000 * SETTLED
            if not SETTLED < moving[k] < 1 - SETTLED and following < values.size:
                slots[k], following = following, following + 1
        if doubt == ON_PATH and arrivals > 1 and drift > _HARMLESS_DRIFT:
            doubt = TIED_UNITS  # in R one of them may stop short of settling
        if is_last:
            return -1, doubt, drift
    return following, doubt, drift


@dataclass
class Path:
    """How far one call is known to draw as R does."""

    #: The first cause for which it may have left R's path.
    doubt: int = ON_PATH
    #: The largest error of a step so far in a number of units, such as a stratum's size.
    drift: float = 0.0

    def note(self, doubt: int) -> None:
        """Keep this cause, unless there is an earlier one."""
        self.doubt = self.doubt or doubt


def fly_as_r(state: State, rows: Floats, values: Floats, is_exact: bool, path: Path) -> None:
    """Algorithm 8.4 on open units in the order given, for as long as p + 1 are open."""
    slots = np.arange(rows.shape[1] + 1)
    following = slots.size if slots.size <= values.size else -1
    most = max(min(_WORK_BETWEEN_INTERRUPTS // (slots.size**3 + 300), values.size), 1)
    for _ in with_progress(range(0, values.size, most), "flight", -(-values.size // most)):
        if following >= 0:
            following, path.doubt, path.drift = _steps(
                state, rows, values, slots, following, most, is_exact, path.doubt, path.drift
            )
