"""The calls that a script makes to sampling or to a random function, as a record keeps them.

A call's arguments and result are cut into *parts*: flat vectors such as ``data['zone']``. A record
holds a short part whole, and a long one as a fingerprint of each of a few stretches.
"""

from __future__ import annotations

import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...tables.text import as_text
from ..differences import Comparison, Difference
from ..values import Encoded, decode

#: Both sides start from this seed, so that scripts without one can be compared. Nobody sets it.
FIRST_SEED = 1_618_033_989
#: So many calls are watched, and so many of their values kept.
MOST_CALLS, MOST_CELLS = 5_000, 10_000_000
_LONGEST_WHOLE_PART, _MOST_WHOLE_CELLS, _STRETCHES = 500, 50_000, 16
#: R leaves a settled unit this close to 0 or 1.
_NEARLY_WHOLE = 1e-6
_ONLY_FOR_SHOW = ("comment", "description")

Part = NDArray[Any]


@dataclass(frozen=True)
class Call:
    """One call. R's parts are as a record holds them, and Python's are arrays."""

    name: str
    file: str
    line: int
    #: The generator after the call, and its sample kind; None where the call had its own ``rng``.
    stream: list[int] | None
    sample_kind: str
    arguments: dict[str, Any]
    result: dict[str, Any]


def _vector(encoded: dict[str, Any]) -> Part:
    """Doubles, or text for whatever doubles would not hold."""
    kind, values = encoded["type"], encoded["values"]
    if kind == "factor":
        values = [code and encoded["levels"][code - 1] for code in values]
    elif kind == "integer64":
        values = np.ravel(decode({"type": kind, "values": values})).tolist()
    elif kind != "character":
        return np.array(values, dtype=np.float64)
    return np.array([*map(as_text, values)], dtype=object)


def _parts(encoded: Encoded, where: str) -> Iterator[tuple[str, Part]]:
    if encoded is None or encoded["type"] == "other":
        return
    if "items" not in encoded:
        yield where, _vector(encoded)
        if encoded["type"] == "factor":  # their order decides which clusters a seed picks
            yield f"levels of {where}", np.array([*map(as_text, encoded["levels"])], dtype=object)
        return
    keys = encoded.get("names") or range(len(encoded["items"]))
    for key, item in zip(keys, encoded["items"], strict=True):
        yield from _parts(item, f"{where}[{key!r}]")


def parts_of(values: dict[str, Encoded]) -> dict[str, Part]:
    """The parts of several named values."""
    return {
        where: part
        for name, value in values.items()
        if name not in _ONLY_FOR_SHOW
        for where, part in _parts(value, name)
    }


def _rounded(part: Part) -> Part:
    """With what is nearly whole made whole."""
    with np.errstate(invalid="ignore"):
        return np.where(np.abs(part - np.rint(part)) <= _NEARLY_WHOLE, np.rint(part) + 0.0, part)


def _kind_of(part: Part) -> str:
    if part.dtype == object:
        return "text"
    finite = part[np.isfinite(part)]
    rounded = _rounded(finite)
    are_all_tiny = finite.any() and not rounded.any()
    return "real" if are_all_tiny or (rounded % 1).any() else "whole"


def _as_kind(part: Part, kind: str) -> Part:
    """A factor of numbers is text in R, and may be numbers in Python."""
    if kind == "text":
        if part.dtype == object:
            return part
        return np.array([f"{x:.0f}" if x % 1 == 0 else as_text(x) for x in part.tolist()], object)
    if part.dtype == object:
        import pandas as pd

        part = pd.to_numeric(part, errors="coerce").astype(np.float64)
    return _rounded(part) if kind == "whole" else part


def _fingerprint(part: Part, kind: str) -> list[float]:
    """A checksum; for real numbers, a sum that depends on their order, and its scale."""
    if kind == "text":
        return [zlib.crc32("\0".join(part).encode(errors="replace")), 0]
    numbers = np.nan_to_num(part, nan=-0.123, posinf=1.234, neginf=-2.345).clip(-1e290, 1e290)
    if kind == "whole":
        return [zlib.crc32(numbers.astype("<f8").tobytes()), 0]
    weights = 1 + np.arange(part.size) * 0.6180339887498949 % 1
    return [float(weights @ numbers), float(weights @ np.abs(numbers))]


class Packer:
    """Packs R's parts for a record, whose size stays within bounds."""

    def __init__(self) -> None:
        self._cells_left = _MOST_WHOLE_CELLS

    def __call__(self, part: Part) -> dict[str, Any]:
        kind = _kind_of(part)
        part = _as_kind(part, kind)
        packed: dict[str, Any] = {"kind": kind, "length": part.size}
        is_affordable = self._cells_left > 0
        self._cells_left -= min(part.size, _LONGEST_WHOLE_PART)
        if part.size <= (_LONGEST_WHOLE_PART if is_affordable else 3):
            values = part.tolist()
            return packed | {"values": values if kind == "text" else [*map(repr, values)]}
        stretches = np.array_split(part, _STRETCHES if is_affordable else 1)
        return packed | {
            "stretches": [_fingerprint(stretch, kind) for stretch in stretches],
            "sorted": _fingerprint(np.sort(part), kind),
        }


@dataclass(frozen=True)
class Mismatch:
    """How a part differs, and whether it has R's values in another order."""

    text: str
    is_reordered: bool = False


def _matches(theirs: list[float], part: Part, kind: str, rtol: float) -> bool:
    return abs(_fingerprint(part, kind)[0] - theirs[0]) <= rtol * theirs[1]


def mismatch(
    where: str, packed: dict[str, Any], part: Part, comparison: Comparison
) -> Mismatch | None:
    """The first place at which Python's part differs from R's packed one."""
    kind = packed["kind"]
    if packed["length"] != part.size:
        return Mismatch(str(Difference(f"length of {where}", packed["length"], part.size)))
    part = _as_kind(part, kind)
    if "values" in packed:
        theirs = np.array(packed["values"], dtype=part.dtype)
        positions = np.flatnonzero(comparison.unequal(theirs, part))
        if positions.size == 0:
            return None
        pair = [side.item(positions[0]) for side in (theirs, part)]
        pair = [int(x) if isinstance(x, float) and x.is_integer() else x for x in pair]
        place = f"{where}[{positions[0]}]" if part.size > 1 else where
        is_reordered = not comparison.unequal(np.sort(theirs), np.sort(part)).any()
        return Mismatch(str(Difference(place, *pair)), is_reordered)
    start = 0
    stretches = np.array_split(part, len(packed["stretches"]))
    for theirs, stretch in zip(packed["stretches"], stretches, strict=True):
        if not _matches(theirs, stretch, kind, comparison.rtol):
            return Mismatch(
                f"{where}: the first difference is in [{start}:{start + stretch.size}]",
                _matches(packed["sorted"], np.sort(part), kind, comparison.rtol),
            )
        start += stretch.size
    return None
