"""Columns of geometries, as geopandas holds them. It is never imported unless one is there."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .._lazy import pd
from ..errors import InputError, InputWarning, warn


def is_geometry(column: Any) -> bool:
    """Whether it is a column or an array of geometries."""
    return getattr(getattr(column, "dtype", None), "name", "") == "geometry"


def geopandas_if_installed() -> Any:
    """The module, or None."""
    try:
        import geopandas
    except ImportError:
        return None
    return geopandas


def active_name(frame: pd.DataFrame) -> Any:
    """The geometry column of a GeoDataFrame; None for any other frame."""
    name = frame.active_geometry_name if hasattr(type(frame), "active_geometry_name") else None
    return name if name is not None and name in frame.columns else None


def with_active(frame: pd.DataFrame, name: Any) -> pd.DataFrame:
    """As a GeoDataFrame on the column ``name``, where that can be."""
    geopandas = None if name is None else geopandas_if_installed()
    return frame if geopandas is None else geopandas.GeoDataFrame(frame, geometry=name)


def _array(column: Any) -> Any:
    return getattr(column, "array", column)


def is_geographic(column: Any) -> bool:
    """Whether its coordinates are longitude and latitude."""
    crs = _array(column).crs
    return crs is not None and bool(crs.is_geographic)


def points_of(column: Any, name: str) -> Floats:
    """Each geometry's x and y; for a line or a polygon, those of its centroid."""
    import shapely

    shapes = np.array(_array(column), dtype=object)
    if is_geographic(column):  # a shape that is cut at the date line is put together again
        turn = 2 * np.pi / _array(column).crs.axis_info[0].unit_conversion_factor
        west, _, east, _ = shapely.bounds(shapes).T
        is_cut = east - west > turn / 2
        shapes[is_cut] = shapely.transform(
            shapes[is_cut], lambda xy: xy + np.outer(xy[:, 0] < 0, [turn, 0])
        )
    centres = shapely.centroid(shapes)
    is_absent = shapely.is_missing(centres) | shapely.is_empty(centres)
    points = np.full((centres.size, 2), np.nan)
    points[~is_absent] = shapely.get_coordinates(centres)
    if (is_unknown := ~np.isfinite(points).all(axis=1)).any():
        raise InputError(
            f"{name} has a missing or empty geometry at position {int(is_unknown.argmax())}: give "
            "that unit a place"
        )
    return points


def is_counterclockwise(column: Any) -> Any:
    """For each geometry, whether the outer ring of its first polygon runs that way."""
    import shapely

    polygons = shapely.get_geometry(np.array(_array(column), dtype=object), 0)
    return shapely.is_ccw(shapely.get_exterior_ring(polygons))


def turned(column: Any, counterclockwise: Any) -> Any:
    """The column, with each polygon running as told."""
    import shapely

    shapes = column.copy()
    is_wrong = is_counterclockwise(column) != counterclockwise
    _array(shapes)[is_wrong] = shapely.reverse(np.array(_array(column), dtype=object)[is_wrong])
    return shapes


def have_same_shapes(one: Any, other: Any) -> bool:
    """Of two columns, whichever way their rings run, and as single or as multiple geometries."""
    import shapely

    points = [
        shapely.get_coordinates(shapely.normalize(np.array(_array(column), dtype=object)))
        for column in (one, other)
    ]
    return points[0].shape == points[1].shape and np.allclose(points[0], points[1], 1e-12, 0)


def coordinates_of(column: Any, name: str) -> Floats:
    """Projected points as they are. Longitude and latitude become points on the unit sphere, whose
    straight distances have the order of those along the ground."""
    points = points_of(column, name)
    crs = _array(column).crs
    if crs is None and (np.abs(points) <= [180, 90]).all():
        warn(
            f"{name} has no CRS, so its points were taken as lying in a plane. If they are "
            "longitude and latitude, say so with set_crs(4326)",
            InputWarning,
        )
    if not is_geographic(column):
        return points
    longitude, latitude = (points * crs.axis_info[0].unit_conversion_factor).T  # in radians
    if (is_beyond := np.abs(latitude) > np.pi / 2 + 1e-9).any():
        raise InputError(
            f"{name} has the latitude {points[is_beyond.argmax(), 1]:g}, beyond the pole: x must "
            "be the longitude, and the CRS must be that of the numbers"
        )
    radius = np.cos(latitude)
    return np.column_stack(
        [radius * np.cos(longitude), radius * np.sin(longitude), np.sin(latitude)]
    )


def flattened(points: Floats) -> Floats:
    """Points on the sphere in Lambert's azimuthal projection around their centre, which keeps
    areas."""
    points = points / np.linalg.norm(points, axis=1, keepdims=True).clip(min=1e-300)
    x, y, z = points.mean(axis=0)
    longitude = np.arctan2(y, x)
    latitude = np.arctan2(z, np.hypot(x, y))
    east = np.array([-np.sin(longitude), np.cos(longitude), 0])
    outward = np.array([np.cos(longitude), np.sin(longitude), 0])
    up = np.cos(latitude) * outward + [0, 0, np.sin(latitude)]
    north = np.cross(up, east)
    scales = np.sqrt(2 / (1 + points @ up).clip(min=1e-12))
    return np.column_stack([points @ east, points @ north]) * scales[:, None]
