"""What lets an auditor draw a sample again: its seed, its arguments and a digest of its frame."""

from __future__ import annotations

import hashlib
import numbers
from typing import Any

import numpy as np

from rcompat import Rng
from rcompat.arrays import State
from rcompat.stream import random_seed_of

from .. import __version__, inputs
from .._lazy import pd


def _content(column: pd.Series) -> bytes:
    """The values, whatever their dtype. Twelve digits count, so that a CSV copy has the same."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(np.asarray(column))
    if column.dtype.kind in "biuf" and not column.hasnans:
        values = column.to_numpy(np.float64)
        if (
            column.dtype.kind in "biu"
            or ((values == np.rint(values)) & (np.abs(values) < 2**63)).all()
        ):
            return column.to_numpy().astype("<i8").tobytes()
        fractions, exponents = np.frexp(values)
        return np.ldexp(np.rint(fractions * 2**36), exponents).astype("<f8").tobytes()
    return "\x1f".join(map(str, column.tolist())).encode("utf-8", "surrogatepass")


def fingerprint(frame: pd.DataFrame, columns: list[Any], with_index: bool) -> str:
    """SHA-256 of the columns that decide a sample, in the frame's order of rows."""
    digest = hashlib.sha256(str(len(frame)).encode())
    parts = (
        inputs.columns_of(inputs.select_columns(frame, columns, "frame"), "frame")
        if columns
        else []
    )
    if with_index:
        parts += inputs.columns_of(frame.index.to_frame(index=False), "frame")
    for column in parts:
        digest.update(hashlib.sha256(_content(column)).digest())
    return digest.hexdigest()


def record_of(
    frame: pd.DataFrame,
    columns: list[Any],
    with_index: bool,
    arguments: dict[str, Any],
    rng: Rng,
    start: State,
) -> dict[str, Any]:
    """``start`` is the stream before the draw, which serves where there was no seed."""
    return {
        "seed": int(rng) if isinstance(rng, numbers.Real) else None,
        "version": __version__,
        "fingerprint": fingerprint(frame, columns, with_index),
        "arguments": arguments,
        "stream": random_seed_of(start),
    }
