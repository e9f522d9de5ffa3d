"""Geometries in a sample's file: well-known binary, and the CRS as well-known text."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..._lazy import pd
from ...errors import InputWarning, warn
from ...inputs.geometry import geopandas_if_installed


def as_parts(array: Any) -> list[Any]:
    """All bytes, the length of each geometry's, and the CRS. A gap has the length 0."""
    import shapely

    shapes = [shape or b"" for shape in shapely.to_wkb(np.asarray(array)).tolist()]
    lengths = np.array([*map(len, shapes)], dtype=np.int64)
    crs = None if array.crs is None else array.crs.to_wkt()
    return [np.frombuffer(b"".join(shapes), np.uint8), lengths, crs]


def from_parts(content: Any, lengths: Any, crs: str | None) -> pd.Series:
    """The inverse of :func:`as_parts`. Without geopandas the sample still opens."""
    whole = content.tobytes()
    ends = np.cumsum(lengths).tolist()
    shapes = [whole[end - size : end] or None for end, size in zip(ends, lengths, strict=True)]
    if (geopandas := geopandas_if_installed()) is None:
        warn(
            "the sample has geometries, and geopandas is not installed, so they are loaded as "
            "well-known binary, without their CRS. Install geopandas and load the sample again to "
            "get them back",
            InputWarning,
        )
        return pd.Series(shapes, dtype=object)
    return pd.Series(geopandas.GeoSeries.from_wkb(np.array(shapes, dtype=object), crs=crs).array)
