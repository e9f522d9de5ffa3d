"""Many points with an even density on lines or in polygons, as a frame for a spread sample."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, State
from rcompat.twister import uniforms

#: A polygon that fills less of its bounding box is cut, so that few trial points miss it.
_LEAST_FILL = 0.05
_MOST_CUTS = 80


def _systematic(measures: Floats, count: int, state: State) -> tuple[Ints, Floats]:
    """The piece of each of ``count`` evenly spaced points, and how far along it that lies."""
    ends = np.cumsum(measures)
    marks = (np.arange(count) + uniforms(state, 1)) * ends[-1] / count
    pieces = np.searchsorted(ends, marks).clip(max=measures.size - 1)
    return pieces, 1 - (ends[pieces] - marks) / measures[pieces]


def on_lines(lines: Any, count: int, state: State) -> tuple[Floats, Ints]:
    """The points, and the line of each."""
    import shapely

    corners, owners = shapely.get_coordinates(lines, return_index=True)
    starts = np.flatnonzero(owners[1:] == owners[:-1])
    steps = corners[starts + 1] - corners[starts]
    pieces, shares = _systematic(np.hypot(*steps.T), count, state)
    return corners[starts[pieces]] + shares[:, None] * steps[pieces], owners[starts[pieces]]


def _in_plump_pieces(polygons: Any, of_points: Ints, state: State) -> tuple[Any, Ints]:
    """Thin polygons are halved, and each of their points goes to a half by its area."""
    import shapely

    for _ in range(_MOST_CUTS):
        used, of_points = np.unique(of_points, return_inverse=True)
        polygons = polygons[used]
        west, south, east, north = shapely.bounds(polygons).T
        thin = np.flatnonzero(
            shapely.area(polygons) < _LEAST_FILL * (east - west) * (north - south)
        )
        if thin.size == 0:
            break
        is_wide = east - west > north - south
        x = np.where(is_wide, (west + east) / 2, [east, west])
        y = np.where(is_wide, [north, south], (south + north) / 2)
        boxes = shapely.box(west, south, x[0], y[0]), shapely.box(x[1], y[1], east, north)
        # A cut can leave stray lines, which have no area and which buffer removes.
        first, second = (
            shapely.buffer(shapely.intersection(polygons[thin], b[thin]), 0) for b in boxes
        )
        chances, moved = np.zeros(polygons.size), np.zeros(polygons.size, dtype=np.int64)
        chances[thin] = shapely.area(second) / (shapely.area(first) + shapely.area(second))
        moved[thin] = polygons.size + np.arange(thin.size)
        goes = uniforms(state, of_points.size) < chances[of_points]
        of_points = np.where(goes, moved[of_points], of_points)
        polygons[thin] = first
        polygons = np.append(polygons, second)
    return polygons, of_points


def in_polygons(polygons: Any, count: int, state: State) -> tuple[Floats, Ints]:
    """The points, and the polygon of each. Each is tried in a bounding box until it lies inside."""
    import shapely

    owners = _systematic(shapely.area(polygons), count, state)[0]
    pieces, of_points = _in_plump_pieces(polygons, owners, state)
    shapely.prepare(pieces)
    bounds = shapely.bounds(pieces)[of_points]
    points, waiting = np.empty((count, 2)), np.arange(count)
    while waiting.size:
        low, high = bounds[waiting, :2], bounds[waiting, 2:]
        points[waiting] = low + uniforms(state, low.size).reshape(-1, 2) * (high - low)
        waiting = waiting[~shapely.intersects_xy(pieces[of_points[waiting]], *points[waiting].T)]
    return points, owners
