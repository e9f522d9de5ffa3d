"""Lines or polygons as a continuous population, whose lengths or areas must be right."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints

from ..errors import InputError, InputWarning, warn

#: A projection that is off by these shares gets a warning, or an error.
_DISTORTED, _WRONG = 0.01, 0.05
_ADVICE = "project them with to_crs, for instance to shapes.estimate_utm_crs()"


class Shapes(NamedTuple):
    """The single lines or polygons, the row of each, and its length or area."""

    parts: Any
    rows: Ints
    measures: Floats
    are_lines: bool
    #: That of the CRS, such as "metre"; None without one.
    unit: str | None


def _refuse(is_wrong: Any, rows: Ints, name: str, problem: str) -> None:
    if is_wrong.any():
        raise InputError(f"{name} has, at position {rows[is_wrong.argmax()]}, {problem}")


def _single_parts(column: Any, name: str) -> tuple[Any, Ints]:
    """In a normal form, since file formats turn rings and reorder parts."""
    import shapely

    parts = shapely.force_2d(np.array(column.array, dtype=object))
    rows = np.arange(parts.size)
    is_absent = shapely.is_missing(parts) | shapely.is_empty(parts)
    _refuse(is_absent, rows, name, "a missing or empty geometry: drop that row")
    if (is_invalid := ~shapely.is_valid(parts)).any():
        reason = shapely.is_valid_reason(parts[is_invalid.argmax()])
        _refuse(is_invalid, rows, name, f"an invalid geometry ({reason}): mend it with make_valid")
    parts = shapely.normalize(parts)
    while (shapely.get_type_id(parts) >= shapely.GeometryType.MULTIPOINT).any():
        parts, owners = shapely.get_parts(parts, return_index=True)
        rows = rows[owners]
    return parts[~shapely.is_empty(parts)], rows[~shapely.is_empty(parts)]


def _require_true_measures(crs: Any, shapes: Shapes, name: str) -> None:
    """Web Mercator, for one, doubles the areas of Switzerland."""
    import pyproj
    import shapely

    bounds = shapely.bounds(shapes.parts)
    if crs is None:
        if (np.abs(bounds) <= [180, 90, 180, 90]).all():
            warn(
                f"{name} has no CRS, so it was taken as lying in a plane. If it is in degrees, the "
                "weights are wrong: say so with set_crs(4326), and project it with to_crs",
                InputWarning,
            )
        return
    if crs.is_geographic:
        raise InputError(f"{name} is in degrees, which measure no length or area: {_ADVICE}")
    if crs.is_geocentric:
        raise InputError(
            f"{name} has a CRS around the centre of the earth, and no plane: {_ADVICE}"
        )
    if not crs.is_projected:  # a local plane
        return
    x, y = shapely.get_coordinates(shapely.point_on_surface(shapes.parts)).T
    projection = pyproj.Proj(crs)
    factors = projection.get_factors(*projection(x, y, inverse=True))
    scales = [factors.areal_scale]
    if shapes.are_lines:
        scales = [factors.tissot_semimajor, factors.tissot_semiminor]
    errors = np.abs(np.atleast_2d(scales) - 1).max(axis=0)
    error = float(np.average(np.nan_to_num(errors, nan=1, posinf=1), weights=shapes.measures))
    message = (
        f"the CRS of {name}, {crs.name}, distorts its {'lengths' if shapes.are_lines else 'areas'} "
        f"by about {error:.0%}, and so the weights: {_ADVICE}"
    )
    if error > _WRONG:
        raise InputError(message)
    if error > _DISTORTED:
        warn(message, InputWarning)


def _warn_of_overlaps(shapes: Shapes, name: str) -> None:
    import shapely

    first, second = shapely.STRtree(shapes.parts).query(shapes.parts, "intersects")
    first, second = first[first < second], second[first < second]
    pattern = "1********" if shapes.are_lines else "2********"
    is_shared = shapely.relate_pattern(shapes.parts[first], shapes.parts[second], pattern)
    first, second = first[is_shared], second[is_shared]
    measure = shapely.length if shapes.are_lines else shapely.area
    common = measure(shapely.intersection(shapes.parts[first], shapes.parts[second]))
    if (share := common.sum() / shapes.measures.sum()) > 1e-3:
        pair = shapes.rows[[first[common.argmax()], second[common.argmax()]]].tolist()
        warn(
            f"{share:.1%} of {name} lies in two rows, such as those at the positions {pair}, and "
            "counts twice in every total: dissolve them, or cut one out of the other",
            InputWarning,
        )


def as_shapes(column: Any, name: str) -> Shapes:
    """From a column of geometries."""
    import shapely

    parts, rows = _single_parts(column, name)
    dimensions = shapely.get_dimensions(parts)
    _refuse(dimensions == 0, rows, name, "a point: draw from points with survey.draw and spread")
    _refuse(
        dimensions != dimensions[0],
        rows,
        name,
        "the first of a mix of lines and polygons. Lengths and areas do not add up: draw a sample "
        "from each",
    )
    are_lines, crs = bool(dimensions[0] == 1), column.array.crs
    measures = shapely.length(parts) if are_lines else shapely.area(parts)
    unit = crs.axis_info[0].unit_name if crs is not None and crs.axis_info else None
    shapes = Shapes(parts, rows, measures, are_lines, unit)
    _require_true_measures(crs, shapes, name)
    _warn_of_overlaps(shapes, name)
    return shapes
