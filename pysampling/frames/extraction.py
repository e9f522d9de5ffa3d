"""Joining a sample to the rows of its population."""

from __future__ import annotations

from typing import Any

import numpy as np

from .. import inputs
from .._lazy import pd
from ..errors import InputError
from .arguments import as_population


def extract(data: Any, sample: Any) -> pd.DataFrame:
    """The rows that a vector of counts selects, or that a table names by ``ID_unit``."""
    frame = as_population(data)
    if inputs.names_of_columns(data) is None and np.ndim(data) == 1:
        frame = frame.set_axis(["data"], axis=1)
    elif isinstance(data, np.ndarray) and data.ndim == 2:
        frame = frame.rename(columns=lambda position: f"V{position + 1}")
    if "ID_unit" in (inputs.names_of_columns(sample) or ()):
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
    _require_same_rows(frame, own, sample)
    own = own.loc[:, [column not in sample.columns for column in frame.columns]]
    return pd.concat([own, sample.set_axis(own.index)], axis=1)


def _disagreement(frame: pd.DataFrame, rows: pd.DataFrame, sample: pd.DataFrame) -> Any:
    """The first label column in which the sample has the labels of other rows, or None."""
    for name in sample.columns[: list(sample.columns).index("ID_unit")]:
        if list(frame.columns).count(name) == 1 == list(sample.columns).count(name):
            found, drawn = pd.Series(rows[name].array), pd.Series(sample[name].array)
            if found.equals(drawn) or found.dtype.kind == "f":
                continue
            differs = found.astype(str) != drawn.astype(str)
            # A column that was recoded after the draw has values that the frame lacks.
            if differs.any() and drawn.astype(str).isin(frame[name].astype(str)).all():
                return name
    return None


def _require_same_rows(frame: pd.DataFrame, rows: pd.DataFrame, sample: pd.DataFrame) -> None:
    """``ID_unit`` is a position, so the frame must stand as it stood at the draw."""
    advice = "pass data in the order that it had then"
    index = sample.index
    renumbered = index.name is None and set(index) == set(range(len(index)))
    if (
        not index.equals(rows.index)
        and not renumbered
        and index.names == frame.index.names
        and index.isin(frame.index).all()
    ):
        first = int(np.argmax(index.to_numpy() != rows.index.to_numpy()))
        drawn, found = index.tolist()[first], rows.index.tolist()[first]
        raise InputError(
            f"m has the row {drawn!r} where data has {found!r}, so data was sorted or filtered "
            f"after the draw: {advice}. If only an index has changed, pass m.reset_index(drop=True)"
        )
    if (name := _disagreement(frame, rows, sample)) is not None:
        raise InputError(
            f"m and data disagree on {name!r} for the same ID_unit, so data was sorted or "
            f"filtered after the draw: {advice}"
        )
