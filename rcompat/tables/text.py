"""R's ``as.character``, which decides what counts as one level or one key."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandas as pd


def double_as_text(number: float, scipen: int = 0) -> str:
    """A double with 15 digits, in fixed notation unless that is over ``scipen`` characters longer.

    Fixed notation shows every digit before the point, so it can tell 16 digits apart.
    """
    if math.isnan(number):
        return "NaN"
    if math.isinf(number):
        return "Inf" if number > 0 else "-Inf"
    sign = "-" if number < 0 else ""
    mantissa, exponent = f"{abs(number):.14e}".split("e")
    mantissa = mantissa.rstrip("0").rstrip(".")
    scientific = f"{sign}{mantissa}e{exponent}"
    power = int(exponent)
    digits = len(mantissa.replace(".", ""))
    fixed = f"{sign}{abs(number):.{max(digits - power - 1, 0)}f}"
    return fixed if len(fixed) <= len(scientific) + scipen else scientific


def as_text(value: Any) -> str:
    """One value of any type, under R's default options."""
    if value is None or value is pd.NA or value != value:
        return "NA"
    if isinstance(value, (bool, np.bool_)):
        return "TRUE" if value else "FALSE"
    if isinstance(value, (float, np.floating)):
        return double_as_text(float(value))
    return str(value).removesuffix(" 00:00:00") if isinstance(value, pd.Timestamp) else str(value)
