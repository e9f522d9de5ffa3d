"""Single numbers and options."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import Any, TypeVar

from ..errors import InputError
from .arrays import as_array

Option = TypeVar("Option")


def as_number(value: Any, name: str, low: float = -math.inf, high: float = math.inf) -> float:
    """One finite number from ``low`` to ``high``."""
    if not (isinstance(value, (int, float)) and abs(value) < 1e300):
        array = as_array(value, name)
        if array.size != 1:
            raise InputError(f"{name} must be one number, but has {array.size}")
        value = array.item()
    if not low <= value <= high:
        span = f"at least {low:.15g}" if high == math.inf else f"from {low:.15g} to {high:.15g}"
        raise InputError(f"{name} is {value:.15g}: it must be {span}")
    return float(value)


def as_count(value: Any, name: str, low: int = 0, high: float = 2**53) -> int:
    """One whole number; a float such as the sum of probabilities will do."""
    if type(value) is int and low <= value <= high:
        return value
    number = as_number(value, name)
    if abs(number - round(number)) > 1e-7:
        raise InputError(f"{name} is {number:.15g}: it must be a whole number")
    as_number(round(number), name, low)  # this message names the lower limit alone
    return int(as_number(round(number), name, low, high))


def as_choice(value: Any, name: str, options: Collection[Option]) -> Option:
    """One of ``options``."""
    if getattr(value, "ndim", 0) == 0:
        for option in options:
            if value == option:
                return option
    raise InputError(f"{name} is {value!r}: it must be one of {', '.join(map(repr, options))}")


def as_flag(value: Any, name: str) -> bool:
    """True or False; text such as ``"FALSE"`` is refused, since it would count as true."""
    return as_choice(value, name, (True, False))
