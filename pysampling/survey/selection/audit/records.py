"""What lets an auditor draw a sample again: its seed, its arguments and a digest of its frame."""

from __future__ import annotations

import numbers
from typing import Any

from rcompat import Rng
from rcompat.arrays import State
from rcompat.random.stream import random_seed_of

from .... import __version__
from ...._lazy import pd
from .fingerprint import deciding_columns, described, fingerprint


def record_of_frame(
    frame: pd.DataFrame, names: list[Any], with_index: bool, ordered: list[Any]
) -> dict[str, Any]:
    """``names`` decide the sample, and the levels of those that are ``ordered`` do too."""
    columns = deciding_columns(frame, names, with_index)
    entries = [described(column, column.name in ordered) for column in columns]
    return {
        "version": __version__,
        "fingerprint": fingerprint(len(frame), columns, entries),
        "columns": entries,
    }


def record_of_draw(arguments: dict[str, Any], rng: Rng, start: State) -> dict[str, Any]:
    """``start`` is the stream before the draw, which serves where there was no seed."""
    return {
        "seed": int(rng) if isinstance(rng, numbers.Real) else None,
        "arguments": arguments,
        "stream": random_seed_of(start),
    }
