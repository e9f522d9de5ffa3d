"""A first stage of points on lines or in polygons.

Each stratum gets many candidates with an even density, and GRTS draws from those. So a point's
inclusion density is n over its stratum's length or area, and its weight the inverse of that (Cordy
1993; Stevens and Olsen 2004).
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from rcompat import Rng, RRandom, borrow
from rcompat.arrays import Floats, Ints, State

from ... import inputs
from ..._lazy import pd
from ...designs.spread.scattering import in_polygons, on_lines
from ...errors import InputError
from ...inputs import geometry
from ...inputs.shapes import Shapes, as_shapes
from ...inputs.tables import free_name
from ..chain import Chain
from . import sizes
from .audit.records import record_of_draw, record_of_frame
from .drawing import plain, plain_arguments
from .named_designs import Method, draw_sites
from .request import Request
from .reserve import Reserve
from .stage_link import Selection
from .units import StageFrame, Units, read_units

#: In a sample's records, where ``spread`` names the column of the shapes.
METHOD = "GRTS in shapes"
#: So many for each point add at most half a percent of the variance of an unspread sample.
_CANDIDATES = 200


def _counts(request: Request, listed: StageFrame, measures: Floats) -> tuple[Ints, Ints]:
    """The points of each stratum, and those of its reserve."""
    if sizes.has_all(request.n) or sizes.has_all(request.reserve):
        raise InputError("n and reserve must be numbers of points: a shape has no 'all'")
    if inputs.is_one_number(request.n):
        room = np.full(measures.size, 2.0**31)
        counts = sizes.shared(inputs.as_count(request.n, "n", 1), measures, room)
    else:
        counts = sizes.by_cell(request.n, "n", listed)
    inputs.require(counts >= 1, counts, "n", "each stratum needs a point, or drop its shapes")
    spare = sizes.by_cell(0 if request.reserve is None else request.reserve, "reserve", listed)
    inputs.require(spare >= 0, spare, "reserve", "it cannot be negative")
    points = float(counts.sum() + spare.sum())
    inputs.require_memory(
        300 * _CANDIDATES * points, f"a draw of {points:,.0f} points", "draw fewer"
    )
    return inputs.require_whole(counts, "n"), inputs.require_whole(spare, "reserve")


def _candidates(
    shapes: Shapes, strata: inputs.Groups, counts: Ints, state: State
) -> tuple[Floats, Ints]:
    """Their coordinates and their rows of the frame, stratum by stratum."""
    scatter = on_lines if shapes.are_lines else in_polygons
    of_parts = replace(strata, codes=strata.codes[shapes.rows])
    points, rows = [], []
    for parts, count in zip(of_parts.members(), counts, strict=True):
        found, owners = scatter(shapes.parts[parts], int(count), state)
        points.append(found)
        rows.append(shapes.rows[parts[owners]])
    return np.vstack(points), np.concatenate(rows)


def _sites(frame: pd.DataFrame, name: Any, rows: Ints, points: Floats, ids: Ints) -> pd.DataFrame:
    """The rows of their shapes, with each point in place of its shape."""
    table = plain(frame.take(rows))
    crs = table[name].array.crs
    table[name] = geometry.geopandas_if_installed().points_from_xy(*points.T, crs=crs)
    if table.index.nlevels == 1 and table.index.name is None:
        table = table.rename_axis(free_name("shape_row", table))
    table = table.reset_index(drop=any(level in table for level in table.index.names))
    table.insert(0, free_name("site", table), ids)
    return table


def drawn_points(frame: pd.DataFrame, request: Request, rng: Rng) -> Chain:
    """See :func:`survey.draw_points`."""
    (name,) = request.spread
    shapes = as_shapes(frame[name], "shapes")
    listed = read_units(frame, replace(request, spread=[]))
    strata = listed.units.strata
    measures = np.bincount(strata.codes[shapes.rows], shapes.measures).astype(np.float64)
    counts, spare = _counts(request, listed, measures)
    many = _CANDIDATES * (counts + spare)
    codes = np.arange(many.size).repeat(many)
    pik = (counts / many)[codes]
    with borrow(rng) as state:
        start = state.copy()
        points, rows = _candidates(shapes, strata, many, state)
        nobody = np.zeros(pik.size, dtype=bool)
        units = Units(pik, replace(strata, codes=codes), None, None, nobody, points)
        places, most = draw_sites(units, pik, spare, RRandom.spawned(state))
    kept = np.flatnonzero(places >= 0)
    table = _sites(frame, name, rows[kept], points[kept], kept + 1)
    reserve = Reserve(
        strata=codes[kept],
        places=places[kept],
        least=pik[kept],
        most=most[kept],
        coordinates=points[kept],
        labels=strata.labels.tolist(),
        tried=np.zeros(many.size, dtype=np.int64),
        rows=table,
        row_units=np.arange(kept.size),
        row_parents=np.zeros(kept.size, dtype=np.int64),
    )
    record = record_of_draw(plain_arguments(request, Method(METHOD), listed), rng, start)
    record |= record_of_frame(frame, request.columns, True, [])
    id = [table.columns[0]]
    link = Selection.first(reserve.stage(id), np.arange(counts.sum()), record)
    link = replace(
        link, measures=measures / many, reserve=None if request.reserve is None else reserve
    )
    size = f"{measures.sum():,.8g}"
    if shapes.unit is not None:
        size += f" {shapes.unit}" if shapes.are_lines else f" {shapes.unit}²"
    note = f"design: {counts.sum():,} points by GRTS "
    note += f"on lines of length {size}" if shapes.are_lines else f"in polygons of area {size}"
    if request.strata:
        note += f", in {len(strata):,} strata of {', '.join(map(str, request.strata))}"
    note += "" if request.reserve is None else f"; {reserve.lengths.sum():,} in reserve"
    note += "" if record["seed"] is None else f"; seed {record['seed']}"
    return Chain(table[reserve.is_tried], id, [], (link,), (note,))
