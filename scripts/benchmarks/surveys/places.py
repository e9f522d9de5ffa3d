"""Points on a generated river network and in polygons with holes: lengths and areas of classes."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np

from pysampling import survey
from pysampling.errors import SamplingWarning

from ..harness import Row


def rivers() -> Any:
    """Two basins, whose streams branch and grow shorter."""
    import geopandas
    import shapely

    random, rows = np.random.default_rng(1), []

    def grow(start: Any, angle: float, length: float, basin: str) -> None:
        angles = angle + np.cumsum(random.normal(0, 0.25, 6))
        steps = length / 6 * np.column_stack([np.sin(angles), np.cos(angles)])
        course = np.vstack([start, start + np.cumsum(steps, axis=0)])
        rows.append({"basin": basin, "geometry": shapely.LineString(course)})
        for turn in (-0.6, 0.6) if length > 1200 else ():
            grow(course[-1], angles[-1] + turn, length * random.uniform(0.55, 0.8), basin)

    grow(np.array([0.0, 0.0]), 0, 9000, "west")
    grow(np.array([22_000.0, 0.0]), 0, 5000, "east")
    return geopandas.GeoDataFrame(rows)


def forests() -> Any:
    """Woods of very unlike sizes with clearings, and a thin strip across them all."""
    import geopandas
    import shapely

    random = np.random.default_rng(1)

    def blobs(count: int, radius: float) -> Any:
        centres = shapely.points(random.uniform(0, 25_000, (count, 2)))
        return shapely.union_all(shapely.buffer(centres, radius * random.lognormal(0, 0.6, count)))

    strip = shapely.LineString([(-3000, -2000), (28_000, 27_000)]).buffer(60)
    woods = shapely.get_parts(blobs(40, 1300) - blobs(120, 250) - strip)
    basins = np.where(shapely.get_x(shapely.centroid(woods)) < 12_000, "west", "east")
    return geopandas.GeoDataFrame({"basin": [*basins, "east"]}, geometry=[*woods, strip])


def degraded() -> Any:
    """A few large patches and many small ones."""
    import shapely

    random = np.random.default_rng(2)
    centres = shapely.points(random.uniform(-8000, 30_000, (320, 2)))
    return shapely.union_all(shapely.buffer(centres, np.where(np.arange(320) < 12, 4000, 450)))


def errors_of(shapes: Any, n: int, repeats: int) -> Row:
    """Of the degraded length or area, which clipping gives exactly."""
    region, random, tables = degraded(), np.random.default_rng(3), []
    clipped = shapes.intersection(region)
    truth = clipped.area.sum() or clipped.length.sum()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", SamplingWarning)
        for _ in range(repeats):
            sample = survey.draw_points(shapes, n, strata="basin", rng=random)
            sample = sample.assign(poor=sample.rows.within(region))
            tables.append(sample.count("poor").loc[True].iloc[:4])
    estimates, se, lower, upper = np.transpose(tables)
    return {
        "bias / se": f"{(estimates.mean() - truth) / estimates.std():.2f}",
        "se / true error": f"{np.sqrt(np.mean(se**2)) / estimates.std():.2f}",
        "covers": f"{np.mean((lower <= truth) & (truth <= upper)):.1%}",
    }


def coverage(repeats: int = 2000) -> Iterator[Row]:
    """Over 2,000 samples of 80 points in two strata: the length or area of a class"""
    for name, shapes in ("river network", rivers()), ("polygons with holes", forests()):
        yield {"shapes": name} | errors_of(shapes, 80, repeats)
