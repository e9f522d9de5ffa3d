"""R's dates, times, names and dimnames as NumPy and pandas hold them."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from .arrays import Floats


def moments(seconds: Floats, unit: str = "us") -> Any:
    """Seconds since 1970 as datetime64; NaT for what is not finite."""
    known, per_second = np.isfinite(seconds), {"s": 1, "us": 10**6}[unit]
    whole, fractions = np.divmod(np.where(known, seconds, 0), 1)
    ticks = whole.astype(np.int64) * per_second + np.rint(fractions * per_second).astype(np.int64)
    return np.where(known, ticks.astype(f"datetime64[{unit}]"), np.datetime64("NaT"))


def zoned(seconds: Floats, zone: str) -> Any:
    """A POSIXct as a pandas array. Without a zone of its own it is in UTC."""
    instants = pd.DatetimeIndex(moments(seconds), tz="UTC")
    try:
        return instants.tz_convert(zone or "UTC").array
    except (KeyError, ValueError):  # a zone that only R's platform knows
        return instants.array


def labelled(values: Any, labels: list[Any], titles: list[Any] | None = None) -> Any:
    """A Series or frame from values and the labels of each dimension, some of which are None."""
    titles = titles or [None] * len(labels)
    axes = [
        pd.RangeIndex(size) if names is None else pd.Index(names, name=title or None)
        for size, names, title in zip(values.shape, labels, titles, strict=True)
    ]
    if len(axes) <= 2:
        return (pd.Series if len(axes) == 1 else pd.DataFrame)(values, *axes)
    index = pd.MultiIndex.from_product(axes[::-1]).reorder_levels(range(len(axes))[::-1])
    return pd.Series(values.ravel(order="F"), index)
