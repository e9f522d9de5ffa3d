"""A sample of points on lines or in polygons."""

from __future__ import annotations

from typing import Any

from rcompat import Rng

from ...errors import InputError
from ...inputs import geometry
from ...typing import ByLabel, Columns
from ..chain import as_names
from ..sample import Sample
from ..selection import points, subsampling
from ..selection.request import Request


def draw_points(
    shapes: Any,
    n: ByLabel,
    *,
    strata: Columns | None = None,
    reserve: ByLabel | None = None,
    rng: Rng = None,
) -> Sample:
    """Draw points on lines or in polygons, by generalised random tessellation (GRTS).

    Parameters
    ----------
    shapes : GeoDataFrame or GeoSeries
        Valid lines, such as rivers, or valid polygons, in a projection that keeps their lengths or
        areas. Holes and multiple parts are allowed.
    n : int or mapping
        The number of points. One number is shared among the strata in proportion to their length or
        area, with two in each if it allows. Otherwise give one for each stratum.
    strata : str or list of str, optional
        The columns that define strata.
    reserve : int or mapping, optional
        For each stratum, how many further points to list in :attr:`Sample.reserve`.
    rng : int, RRandom or numpy.random.Generator, optional
        The global stream by default.

    Returns
    -------
    Sample
        Each row has its id ``site``, the columns of its shape, and the point as its geometry. Its
        ``weight`` is a length or an area in the units of the CRS, so ``count`` gives the length or
        area of each class. A point has no probability, and ``pik`` is NaN.

    Notes
    -----
    The inclusion density is n / A in a stratum of the length or area A, and each weight is A / n.
    The variance compares each point with its neighbours.

    References
    ----------
    Cordy (1993); Stevens and Olsen (2004).

    Examples
    --------
    >>> import geopandas
    >>> river = geopandas.GeoSeries.from_wkt(["LINESTRING (0 0, 3000 4000)"])
    >>> draw_points(river, 10, rng=1).rows.weight.round(9).unique().tolist()
    [500.0]
    """
    if geometry.is_geometry(shapes) and hasattr(shapes, "to_frame"):
        shapes = shapes.to_frame("geometry")
    if (name := geometry.active_name(shapes)) is None:
        raise InputError(
            f"shapes must be a GeoDataFrame or a GeoSeries, not {type(shapes).__name__}"
        )
    request = Request(
        n, strata=as_names(strata), spread=[name], method=points.METHOD, reserve=reserve
    )
    return Sample(subsampling.drawn_first(shapes, request, rng))
