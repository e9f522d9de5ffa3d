"""The units of a stage, read from its frame: their sizes, strata, numbers and places."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ... import inputs
from ..._lazy import pd
from ...designs.inclusion import as_sizes
from ...designs.spread.chromy import serpentine_order
from ...errors import InputError, InputWarning, warn
from ...inputs import geometry
from .permanent_numbers import numbers_of_rows, require_own_numbers
from .request import Request


@dataclass(frozen=True, eq=False)
class Units:
    """Rows or clusters. Arrays have an entry for each."""

    measure: Floats
    #: At a later stage, the strata within each unit of the last.
    strata: inputs.Groups
    variables: Floats | None
    prn: Floats | None
    #: Which of them the user wants in any sample.
    is_certain: Mask
    coordinates: Floats | None = None
    is_on_sphere: bool = False
    #: Each unit's place in the sorted list.
    ranks: Ints | None = None


@dataclass(frozen=True, eq=False)
class StageFrame:
    """The ``units``, each row's unit, and the first row of each unit."""

    units: Units
    codes: Ints
    firsts: Ints
    #: For each unit, its unit of the last stage and the stratum that the user has named.
    parents: inputs.Groups | None
    strata: inputs.Groups | None
    #: For each unit, how many samples its unit of the last stage gets.
    parent_hits: Ints


def _groups(frame: pd.DataFrame, names: list[Any], argument: str) -> inputs.Groups | None:
    if not names:
        return None
    groups = inputs.as_groups(inputs.select_columns(frame, names, argument), argument)
    inputs.warn_of_lookalikes(groups.labels, argument)
    return groups


def _crossed(outer: inputs.Groups | None, inner: inputs.Groups | None) -> inputs.Groups | None:
    if outer is None or inner is None:
        return outer or inner
    codes, keys = pd.factorize(outer.codes * len(inner) + inner.codes)
    outside = outer.labels[keys // len(inner)]
    inside = inner.labels[keys % len(inner)]
    return inputs.Groups(codes, list(zip(outside, inside, strict=True)))


def _one_for_each(values: Any, clusters: inputs.Groups, name: str) -> Any:
    of_clusters = values[clusters.order[clusters.bounds[:-1]]]
    if (differs := values != of_clusters[clusters.codes]).any():
        row = differs.argmax()
        raise InputError(
            f"the rows of cluster {clusters.label(clusters.codes[row])!r} differ in {name}. If "
            "clusters are numbered within strata, name the strata's columns in cluster too"
        )
    return of_clusters


def _of_clusters(rows: Units, clusters: inputs.Groups, has_size: bool) -> Units:
    """A cluster's size and balancing variables are the sums over its rows."""
    measure = clusters.totals(rows.measure) if has_size else np.ones(len(clusters))
    firsts = clusters.order[clusters.bounds[:-1]]
    repeats = (rows.measure == rows.measure[firsts][clusters.codes]).all()
    if repeats and np.ptp(rows.measure) > 0 and np.ptp(clusters.sizes) > 0:
        warn(
            "size is the same for all rows of each cluster, and was summed over them for the "
            "draw. If it is already the cluster's size, keep it in one row of each cluster, and "
            "set it to 0 in the others",
            InputWarning,
        )
    strata = _with_codes(rows.strata, _one_for_each(rows.strata.codes, clusters, "strata"))
    variables = rows.variables
    if variables is not None:
        variables = np.column_stack([*map(clusters.totals, variables.T)])
    prn = None if rows.prn is None else _one_for_each(rows.prn, clusters, "prn")
    return Units(
        measure, strata, variables, prn, clusters.totals(rows.is_certain.astype(float)) > 0
    )


def _placed(
    units: Units,
    frame: pd.DataFrame,
    request: Request,
    clusters: inputs.Groups | None,
    firsts: Ints,
) -> Units:
    """With their places in space or in the list. A cluster lies at the mean of its rows, and sorts
    by its first."""
    if request.sort:
        keys = inputs.select_columns(frame, request.sort, "sort").take(firsts)
        for _, key in keys.items():
            inputs.as_groups(key, "sort")  # an error names this argument
        ranks = np.empty(firsts.size, dtype=np.int64)
        for members in units.strata.members():  # each stratum has a serpent of its own
            ranks[members[serpentine_order(keys.take(members))]] = members
        return replace(units, ranks=ranks)
    if not request.spread:
        return units
    columns = inputs.select_columns(frame, request.spread, "spread")
    shapes = [name for name in request.spread if inputs.is_geometry(columns[name])]
    blocks = [geometry.coordinates_of(columns[name], f"frame[{name!r}]") for name in shapes]
    if len(shapes) < len(request.spread):
        others = [name for name in request.spread if name not in shapes]
        for name in others:
            _require_shared_labels(columns[name])
        blocks.append(inputs.as_numeric_columns(columns[others], "frame"))
    if clusters is not None:
        blocks = [_means_of(clusters, block) for block in blocks]
    if len(request.spread) == len(shapes) == 1:
        on_sphere = geometry.is_geographic(columns[shapes[0]])
        return replace(units, coordinates=blocks[0], is_on_sphere=on_sphere)
    if not request.coordinates:
        blocks = [_standardised(block, is_map=k < len(shapes)) for k, block in enumerate(blocks)]
    elif any(geometry.is_geographic(columns[name]) for name in shapes):
        raise InputError(
            "spread has longitude and latitude beside other columns, which share no scale with "
            "them: leave out coordinates, or project the geometry with to_crs"
        )
    return replace(units, coordinates=np.hstack(blocks))


def _require_shared_labels(column: pd.Series) -> None:
    """Labels that hardly repeat are all equally far apart, so they spread nothing."""
    if not inputs.holds_labels(column):
        return
    if column.head().astype(str).str.match(r"(MULTI)?(POINT|LINESTRING|POLYGON)\b.*\(").all():
        raise InputError(
            f"spread names {column.name!r}, which holds geometries as text: convert it with "
            "geopandas.GeoSeries.from_wkt, and give it its CRS"
        )
    if column.nunique() > max(len(column) / 2, 10):
        warn(
            f"spread names {column.name!r}, whose labels hardly repeat, so it does not spread the "
            "sample. If they are numbers, convert them",
            InputWarning,
        )


def _means_of(clusters: inputs.Groups, points: Floats) -> Floats:
    return np.column_stack([*map(clusters.totals, points.T)]) / clusters.sizes[:, None]


def _standardised(points: Floats, is_map: bool) -> Floats:
    """A map keeps its shape, and counts as two columns."""
    scales = np.sqrt(points.var(axis=0).sum() / 2) if is_map else points.std(axis=0)
    return (points - points.mean(axis=0)) / np.where(np.ptp(points, axis=0) > 0, scales, 1)


def _with_codes(groups: inputs.Groups, codes: Ints) -> inputs.Groups:
    return replace(groups, codes=codes)


def _certain_rows(frame: pd.DataFrame, name: Any) -> Mask:
    if name is None:
        return np.zeros(len(frame), dtype=bool)
    if not np.isscalar(name):
        raise InputError(f"certain must name one column of true and false, not {name!r:.60}")
    where = f"certain's column {name!r}"
    flags = inputs.as_vector(inputs.select_columns(frame, name, "certain"), where)
    inputs.require((flags == 0) | (flags == 1), flags, where, "it must be true or false")
    return flags == 1


def read_units(
    frame: pd.DataFrame,
    request: Request,
    parents: inputs.Groups | None = None,
    hits: Ints | None = None,
) -> StageFrame:
    """``parents`` has each row's unit of the stage before, and ``hits`` how often each row's was
    hit, if that multiplies its sample."""
    has_size = request.size is not None
    measure = np.ones(len(frame))
    variables = None
    if has_size:
        column = inputs.select_columns(frame, request.size, "size")
        measure = as_sizes(column, f"frame[{request.size!r}]")
    if request.balance:
        columns = inputs.select_columns(frame, request.balance, "balance")
        variables = inputs.as_numeric_columns(columns, "frame")
    strata = _groups(frame, request.strata, "strata")
    cells = _crossed(parents, strata) or inputs.Groups.single(len(frame))
    prn = numbers_of_rows(frame, request)
    units = Units(measure, cells, variables, prn, _certain_rows(frame, request.certain))
    codes = firsts = np.arange(len(frame))
    clusters = _groups(frame, request.cluster, "cluster")
    if clusters is not None:
        clusters = _crossed(parents, clusters) or clusters
        units = _of_clusters(units, clusters, has_size)
        codes = clusters.codes
        firsts = clusters.order[clusters.bounds[:-1]]
    require_own_numbers(frame, request, units.prn, firsts)
    return StageFrame(
        units=_placed(units, frame, request, clusters, firsts),
        codes=codes,
        firsts=firsts,
        parents=None if parents is None else _with_codes(parents, parents.codes[firsts]),
        strata=None if strata is None else _with_codes(strata, strata.codes[firsts]),
        parent_hits=np.ones(firsts.size, dtype=np.int64) if hits is None else hits[firsts],
    )
