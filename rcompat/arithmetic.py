"""R's sums, which x86-64 accumulates with a 64-bit significand.

The accumulator is a pair of doubles, so that every platform gets the bits of R on x86-64.
"""

from __future__ import annotations

import numpy as np

from .arrays import Floats
from .jit import kernel, use_variant

_EXPONENT_BITS = 0x7FF0000000000000
_extended = True  # a constant of the kernels, which are compiled once for each value


def set_extended_precision(extended: bool) -> None:
    """Choose which R to match in the last bit of a sum, on which some samples hang.

    Parameters
    ----------
    extended : bool
        True, the default, is R on x86-64. False is an R that adds in plain doubles, as on Apple
        silicon. That is tested against an emulation in R, and has not met a real Mac.

    Examples
    --------
    >>> from pysampling import inclusionprobabilities
    >>> set_extended_precision(False)
    >>> float(inclusionprobabilities([0.1] * 10, 1)[0])
    0.10000000000000002
    >>> set_extended_precision(True)
    """
    global _extended
    if not isinstance(extended, (bool, np.bool_)):
        raise ValueError(f"extended must be True or False, not {extended!r}")
    _extended = bool(extended)
    use_variant("" if extended else "_doubles")


@kernel
def is_extended() -> bool:
    """Whether sums have 64 significant bits."""
    return _extended


@kernel
def add_extended(high: float, low: float, term: float) -> tuple[float, float]:
    """Add ``term`` to ``high + low`` and round the result to 64 significant bits."""
    total = high + term
    if not _extended:
        return total, 0.0
    absorbed = total - high
    low += (high - (total - absorbed)) + (term - absorbed)
    power_of_two = np.int64(np.float64(total).view(np.int64) & _EXPONENT_BITS).view(np.float64)
    # The last bit of this number is the 64th bit of the total: adding it rounds there.
    rounder = float(power_of_two) * (1.5 / 2048)
    return total, (low + rounder) - rounder


@kernel
def renormalise(high: float, low: float) -> tuple[float, float]:
    """Move into ``high`` all that it can hold; needed while a total shrinks towards zero."""
    total = high + low
    return total, low - (total - high)


@kernel
def extended_sum(values: Floats) -> float:
    """R's ``sum`` of finite values."""
    high = low = 0.0
    for k in range(values.size):
        high, low = add_extended(high, low, values[k])
    return high + low


@kernel
def extended_cumsum(values: Floats) -> Floats:
    """R's ``cumsum`` of finite values."""
    totals = np.empty(values.size)
    high = low = 0.0
    for k in range(values.size):
        high, low = add_extended(high, low, values[k])
        totals[k] = high + low
    return totals
