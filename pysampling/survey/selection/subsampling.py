"""The chain of a sample that is drawn here: its first stage, and each further one."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from rcompat import Rng

from ... import inputs
from ..._lazy import pd
from ...frames.arguments import as_population
from ...inputs.tables import free_name
from ..chain import Chain, ids_of, require_ids
from . import points
from .drawing import Drawn, draw_stage, plain, require_free_names
from .listing import Listed
from .planned import draw_planned, is_planned
from .request import Request
from .stage_link import Selection


def _selected_rows(frame: pd.DataFrame, drawn: Drawn) -> pd.DataFrame:
    """The field needs to know how often a unit was hit."""
    table = plain(frame.take(drawn.rows))
    if drawn.stage.minimum_replacement and drawn.stage.hits is not None:
        table[free_name("hits", table)] = drawn.stage.hits[drawn.units]
    return table


def drawn_first(frame: Any, request: Request, rng: Rng) -> Chain:
    """The first stage."""
    population = as_population(frame, "frame")
    require_free_names(population, "frame")
    require_ids(population, request.id, "frame")
    if request.method == points.METHOD:
        return points.drawn_points(population, request, rng)
    drawn = (draw_planned if is_planned(request) else draw_stage)(population, request, rng)
    reserve = drawn.reserve and drawn.reserve.within(np.zeros(len(population), dtype=np.int64))
    link = Selection.first(drawn.stage, drawn.units, drawn.record)
    link = replace(link, reserve=reserve, numbers=drawn.numbers)
    table = _selected_rows(population, drawn)
    return Chain(table, request.id, request.cluster, (link,), (f"design: {drawn.note}",))


def drawn_within(chain: Chain, listed: Listed, rng: Rng) -> Chain:
    """One more stage."""
    frame, request, parents, ids, parent_rows, _ = listed
    used, codes = np.unique(parents, return_inverse=True)
    last = chain.stages[-1]
    hits = None
    if last.minimum_replacement and last.hits is not None:
        hits = last.hits[chain.lineage[-1][parent_rows]]
    groups = inputs.Groups(codes, ids[used], tuple(ids.names))
    drawn = draw_stage(frame, request, rng, groups, hits)
    table = _selected_rows(frame, drawn)
    clusters = request.cluster
    if clusters and ids_of(table, clusters).nunique() < drawn.stage.pik.size:
        # They are numbered within the units of the last stage.
        clusters = list(dict.fromkeys([*(chain.clusters or chain.id or ids.names), *clusters]))
    record = drawn.record | {"open_rows": chain.in_scope}
    reserve = drawn.reserve and drawn.reserve.within(parent_rows)
    parents = parent_rows[drawn.rows]
    link = Selection(drawn.stage, drawn.units, parents, len(chain.table), record, reserve)
    note = f"stage {len(chain.stages) + 1}: {drawn.note}"
    # Columns that vary within the last stage's units stay behind, and their sets with them.
    plausible = {name: of_set for name, of_set in chain.plausible.items() if {*of_set} <= {*table}}
    rows = {"table": table, "id": request.id, "clusters": clusters, "answers": None}
    return chain.then(link, note, plausible=plausible, **rows)
