"""Joining a sample to the rows of its population."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import inputs
from .._lazy import pd
from .arguments import as_population


def extract(data: Any, sample: Any) -> pd.DataFrame:
    """The rows that a vector of counts selects, or that a table names by ``ID_unit``."""
    frame = as_population(data)
    if not hasattr(data, "columns") and np.ndim(data) == 1:
        frame = frame.set_axis(["data"], axis=1)
    elif isinstance(data, np.ndarray) and data.ndim == 2:
        frame = frame.rename(columns=lambda position: f"V{position + 1}")
    if "ID_unit" in getattr(sample, "columns", ()):
        return _join(frame, inputs.as_frame(sample, "m"))
    inputs.require_aligned(data=data, m=sample)
    counts = inputs.require_whole(inputs.as_vector(sample, "m"), "m")
    inputs.require_length(counts, "m", len(frame), "data")
    inputs.require_memory(
        8.0 * counts.sum() * frame.shape[1], "repeating the rows", "keep the counts"
    )
    rows = np.repeat(np.arange(counts.size), counts)
    selected = frame.take(rows)
    if counts.max() <= 1:
        selected.insert(0, "ID_unit", rows + 1, allow_duplicates=True)
    return selected


def _join(frame: pd.DataFrame, sample: pd.DataFrame) -> pd.DataFrame:
    name = "m['ID_unit']"
    units = inputs.require_whole(inputs.as_vector(sample["ID_unit"], name, empty=True), name)
    inputs.require(
        (units >= 1) & (units <= len(frame)), units, name, f"data has rows 1 to {len(frame)}"
    )
    own = frame.take(units - 1)
    own = own.loc[:, [column not in sample.columns for column in frame.columns]]
    return pd.concat([own, sample.set_axis(own.index)], axis=1)
