"""R's dates, times, names and dimnames as NumPy and pandas hold them."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
import pandas as pd

from ..arrays import Floats
from ..tables.sorting import level_order
from ..tables.text import as_text


def moments(seconds: Floats, unit: Literal["s", "us"] = "us") -> Any:
    """Seconds since 1970 as datetime64; NaT for what is not finite."""
    known, per_second = np.isfinite(seconds), {"s": 1, "us": 10**6}[unit]
    whole, fractions = np.divmod(np.where(known, seconds, 0), 1)
    ticks = whole.astype(np.int64) * per_second + np.rint(fractions * per_second).astype(np.int64)
    return np.where(known, ticks.astype(f"datetime64[{unit}]"), np.datetime64("NaT", unit))


def zoned(seconds: Floats, zone: str) -> Any:
    """A POSIXct as a pandas array. Without a zone of its own it is in UTC."""
    instants = pd.DatetimeIndex(moments(seconds), tz="UTC")
    try:
        return instants.tz_convert(zone or "UTC").array
    except (KeyError, ValueError):  # a zone that only R's platform knows
        return instants.array


def from_clock(fields: dict[str, Floats], zone: str) -> Any:
    """A POSIXlt as a pandas array. Without a known zone it is the time on the clock, and naive."""
    names = ("year", "mon", "mday", "hour", "min", "sec", "isdst")
    # R recycles the fields, and lets them overflow, as in the 40th of January.
    length = max(len(fields[name]) for name in names)
    year, month, day, hour, minute, second, is_summer = (
        np.resize(fields[name], length) for name in names
    )
    months = (year - 70) * 12 + month
    known = np.isfinite(months)
    first_days = np.where(known, months, 0).astype(np.int64).astype("datetime64[M]")
    days = first_days.astype("datetime64[D]").astype(np.int64) + day - 1
    seconds = np.where(known, days * 86400 + hour * 3600 + minute * 60 + second, np.nan)
    clock = pd.DatetimeIndex(moments(seconds))
    if not zone:
        return clock.array
    try:
        # In the hour that spring skips, the field says by which of the two clocks to read.
        winter, summer = (
            clock.tz_localize(zone, ambiguous=is_summer > 0, nonexistent=pd.Timedelta(hours=shift))
            for shift in (1, -1)
        )
    except (KeyError, ValueError):  # a zone that only R's platform knows
        return clock.array
    return summer.where(is_summer > 0, winter).array


def with_value_labels(values: Any, labels: dict[Any, str]) -> pd.Categorical:
    """As haven's ``as_factor``: a value without a label is its own, and levels go by value."""
    column = pd.Series(values)
    known = pd.Index([*labels, *column.dropna().unique().tolist()]).unique()
    known = known[level_order(known)]
    merged, levels = pd.factorize(pd.Index([labels.get(value, as_text(value)) for value in known]))
    return pd.Categorical.from_codes(np.append(merged, -1)[known.get_indexer(column)], levels)


def _as_index(names: Any, title: Any) -> pd.Index:
    index = names if isinstance(names, pd.Index) else pd.Index(names)
    return index.rename(title) if title else index


def labelled(values: Any, labels: list[Any], titles: list[Any] | None = None) -> Any:
    """A Series or frame from values and the labels of each dimension, some of which are None."""
    titles = titles or [None] * len(labels)
    axes = [
        pd.RangeIndex(size) if names is None else _as_index(names, title)
        for size, names, title in zip(values.shape, labels, titles, strict=True)
    ]
    if len(axes) <= 2:
        return (pd.Series if len(axes) == 1 else pd.DataFrame)(values, *axes)
    index = pd.MultiIndex.from_product(axes[::-1]).reorder_levels(range(len(axes))[::-1])
    return pd.Series(values.ravel(order="F"), index)
