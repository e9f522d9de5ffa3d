"""A digest of the columns that decide a sample, which an honest copy of the frame shares.

A copy that went through a CSV file has other types, and its decimals have lost their last digits.
So each column is recorded with its kind, into which a copy is first turned back. Decimals are
rounded to about nine digits. A value that lies close to a boundary of that rounding could fall to
either side in a copy, so its row is recorded, and it is rounded on a grid shifted by half a step.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .... import inputs
from ...._lazy import pd
from ....inputs import geometry

_STEPS_TO_DOUBLE = 2.0**30
#: In steps. It lets a copy differ by 3e-12 of each value.
_CLOSE = 2.0**-8


def _is_whole(column: pd.Series) -> bool:
    if column.dtype.kind != "f":
        return column.dtype.kind in "biu"
    values = column.to_numpy(np.float64)
    return bool(((values == np.rint(values)) & (np.abs(values) < 2**63)).all())


def _plain(column: pd.Series) -> pd.Series:
    return pd.Series(np.asarray(column)) if column.dtype == "category" else column


def _steps(column: pd.Series) -> Floats:
    sizes = np.abs(column.to_numpy(np.float64))
    return np.log2(np.where(sizes > 0, sizes, 1)) * _STEPS_TO_DOUBLE


def described(column: pd.Series, with_levels: bool) -> dict[str, Any]:
    """What it takes to read a copy. The levels of a categorical matter where they give an order."""
    if inputs.is_geometry(column):
        return {"kind": "geometry", "counterclockwise": geometry.is_counterclockwise(column)}
    plain = _plain(column)
    entry: dict[str, Any] = {"kind": "text"}
    if plain.dtype.kind in "biuf" and not plain.hasnans:
        entry["kind"] = "whole"
        if not _is_whole(plain):
            close = np.abs(_steps(plain) % 1 - 0.5) < _CLOSE
            is_single = getattr(plain.dtype, "numpy_dtype", plain.dtype) == np.float32
            entry = {"kind": "single" if is_single else "double", "shifted": np.flatnonzero(close)}
    elif pd.api.types.infer_dtype(plain) in ("datetime64", "datetime", "date"):
        entry["kind"] = "time"
    if with_levels and column.dtype == "category":
        levels = _labels(pd.Series(column.cat.categories), entry["kind"])
        entry["levels"] = levels.tolist()
    return entry


def _labels(column: pd.Series, kind: str) -> pd.Series:
    """The values in the one type that stands for their kind."""
    column = _plain(column)
    if kind == "text":
        return column if pd.api.types.infer_dtype(column) == "string" else column.map(str)
    if kind == "time":
        return pd.to_datetime(column, utc=True, format="ISO8601").dt.as_unit("us")
    numbers = pd.to_numeric(column)
    if kind == "whole" and not _is_whole(numbers):
        raise ValueError("it has fractions")
    return numbers.astype({"whole": np.int64, "single": np.float32, "double": np.float64}[kind])


def restored(column: pd.Series, entry: dict[str, Any]) -> pd.Series:
    """A copy's column, so that it draws as the original did. A ValueError if it cannot be one."""
    if entry["kind"] == "geometry":
        # A Shapefile turns all rings one way, which changes the last bits of their centroids.
        is_told = "counterclockwise" in entry and inputs.is_geometry(column)
        return geometry.turned(column, entry["counterclockwise"]) if is_told else column
    labels = _labels(column, entry["kind"])
    if "levels" in entry:
        codes = pd.Index(entry["levels"]).astype(labels.dtype).get_indexer(labels)
        return pd.Series(pd.Categorical.from_codes(codes, entry["levels"], True), column.index)
    # Numbers that served as labels stay as the caller has them, for a register to find.
    is_kept = entry["kind"] == "time" and column.dtype.kind == "M"
    return column if is_kept else labels.set_axis(column.index)


def _content(column: pd.Series, entry: dict[str, Any]) -> bytes:
    if entry["kind"] == "geometry":
        if not inputs.is_geometry(column):
            raise ValueError("it is no geometry")
        points = geometry.points_of(column, "frame").astype("<f8")
        return points.tobytes() + bytes([geometry.is_geographic(column)])
    labels = _labels(column, entry["kind"])
    if entry["kind"] == "text":
        return "\x1f".join(labels.tolist()).encode("utf-8", "surrogatepass")
    if "shifted" not in entry:
        return labels.astype(np.int64).to_numpy().astype("<i8").tobytes()
    steps = _steps(labels)
    steps[entry["shifted"]] += 0.5
    signs = np.sign(labels.to_numpy()).astype(np.int8)
    return np.rint(steps).astype("<i8").tobytes() + signs.tobytes()


def _digest(count: int, contents: Iterable[bytes]) -> str:
    digest = hashlib.sha256(str(count).encode())
    for content in contents:
        digest.update(hashlib.sha256(content).digest())
    return digest.hexdigest()


def deciding_columns(frame: pd.DataFrame, names: list[Any], with_index: bool) -> list[pd.Series]:
    """The named columns, and then the levels of the index."""
    columns = []
    if names:
        columns = inputs.columns_of(inputs.select_columns(frame, names, "frame"), "frame")
    if with_index:
        columns += inputs.columns_of(frame.index.to_frame(index=False), "frame")
    return columns


def fingerprint(count: int, columns: list[pd.Series], entries: list[dict[str, Any]]) -> str:
    """SHA-256 of ``count`` rows of the columns, in their order."""
    return _digest(count, map(_content, columns, entries))


def _content_in_version_1(column: pd.Series) -> bytes:
    column = _plain(column)
    if column.dtype.kind not in "biuf" or column.hasnans:
        return "\x1f".join(map(str, column.tolist())).encode("utf-8", "surrogatepass")
    if _is_whole(column):
        return column.to_numpy().astype("<i8").tobytes()
    fractions, exponents = np.frexp(column.to_numpy(np.float64))
    return np.ldexp(np.rint(fractions * 2**36), exponents).astype("<f8").tobytes()


def fingerprint_in_version_1(count: int, columns: list[pd.Series]) -> str:
    """That of a sample from a file of version 1, which has no kinds and one grid."""
    return _digest(count, map(_content_in_version_1, columns))
