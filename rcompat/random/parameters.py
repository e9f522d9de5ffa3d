"""The checks and the recycling that the random functions share."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from .stream import LARGEST_INTEGER


def as_numbers(
    value: ArrayLike, name: str, low: float = -np.inf, high: float = np.inf, whole: bool = False
) -> Floats:
    """A vector of finite numbers within the limits."""
    array = np.atleast_1d(np.asarray(value))
    if array.dtype.kind not in "biuf" or array.ndim != 1 or array.size == 0:
        raise ValueError(f"{name} must be a number or a vector of numbers, not {value!r:.60}")
    array = array.astype(np.float64)
    valid = np.isfinite(array) & (array >= low) & (array <= high)
    if whole:
        valid &= array == np.floor(array)
    if not valid.all():
        where = int(np.argmin(valid))
        raise ValueError(
            f"{name}[{where}] is {array[where]:g}: it must be a {'whole' if whole else 'finite'} "
            f"number from {low:g} to {high:g}"
        )
    return array


def as_count(value: Any, name: str, high: float = LARGEST_INTEGER) -> int:
    """One number, 0 or more. R truncates a fraction, even that of 62.99999999999999."""
    array = as_numbers(value, name, 0, high)
    if array.size != 1:
        raise ValueError(f"{name} must be one number, but has {array.size}")
    return int(array[0])


def recycled(values: Floats, n: int) -> Floats:
    """``values``, repeated up to the length ``n``."""
    return np.tile(values, -(-n // values.size))[:n]
