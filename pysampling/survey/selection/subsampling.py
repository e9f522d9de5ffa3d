"""The chain of a sample that is drawn here: its first stage, and each further one."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rcompat import Rng
from rcompat.arrays import Ints

from ... import inputs
from ..._lazy import pd
from ...coordination.register import PermanentNumbers
from ...errors import InputError, InputWarning, warn
from ...frames.arguments import as_population
from ..chain import Chain, ids_of, require_unique
from ..weighting.joining import ids_in, positions
from .drawing import Drawn, draw_stage, require_free_names
from .permanent_numbers import numbers_of_rows
from .request import Request
from .stage_link import Selection


def _seed_note(drawn: Drawn) -> str:
    return drawn.description + (
        "" if drawn.record["seed"] is None else f"; seed {drawn.record['seed']}"
    )


def require_ids(frame: pd.DataFrame, columns: list[Any], name: str) -> None:
    """If ``columns`` names any, they tell the rows apart."""
    if columns:
        ids = ids_of(frame, columns)
        require_unique(ids, name, "name in id the columns that tell its rows apart")
        inputs.warn_of_lookalikes(ids, f"the id of {name}")


def plain(table: pd.DataFrame) -> pd.DataFrame:
    """A copy without ``attrs``."""
    table = table.copy()
    table.attrs = {}
    return table


def drawn_first(frame: Any, request: Request, rng: Rng) -> Chain:
    """The first stage."""
    population = as_population(frame, "frame")
    require_free_names(population, "frame")
    require_ids(population, request.id, "frame")
    drawn = draw_stage(population, request, None, rng)
    link = Selection.first(drawn.stage, drawn.units, drawn.record)
    table = plain(population.take(drawn.rows))
    return Chain(table, request.id, request.cluster, (link,), (f"design: {_seed_note(drawn)}",))


def _units_of_last_stage(chain: Chain) -> tuple[pd.DataFrame, pd.Index, Ints]:
    """For each unit: the columns that its rows agree on, its id, and its first row."""
    units = inputs.Groups(chain.lineage[-1], range(chain.stages[-1].pik.size))
    firsts = units.order[units.bounds[:-1]]
    table = chain.table.take(firsts)
    if len(table) < len(chain.table):
        whole = table.take(units.codes).set_axis(chain.table.index)
        table = table[[name for name in table.columns if whole[name].equals(chain.table[name])]]
    ids = ids_of(table, chain.clusters or chain.id)
    require_unique(
        ids, "the last stage", "name in id or cluster the columns that tell its units apart"
    )
    return table, ids, firsts


def _parents_of(chain: Chain, listing: pd.DataFrame, ids: pd.Index) -> Any:
    link = chain.clusters or chain.id or list(ids.names)
    if None in link:
        raise InputError(
            "the units of the last stage have no id for listing to refer to: draw them with id="
        )
    labels = ids_in(listing, link, [], "listing")
    keys = labels.to_frame(index=False)
    gaps = keys.isna().any(axis=1).to_numpy()
    # Blank text is a gap too, unless it names a selected unit.
    has_blank = np.any([inputs.is_blank(key) for _, key in keys.items()], axis=0)
    if has_blank.any():
        gaps = gaps | (has_blank & ~labels.isin(ids))
    blank = inputs.blank_rows(listing)  # as spreadsheets leave them
    if (gaps & ~blank).any():
        raise InputError(f"listing has no {link} at position {int(np.argmax(gaps & ~blank))}")
    parents = np.full(len(listing), -1)
    parents[~gaps] = positions(labels[~gaps], ids, "listing")
    strangers = labels[~gaps & (parents < 0)]
    if labels.dtype.kind not in "iuf" or ids.dtype.kind not in "iuf":
        alike = inputs.lookalikes(strangers.unique().tolist(), ids.tolist())
        if alike:
            warn(
                f"listing has rows whose {link} only looks like that of a selected unit: "
                f"{inputs.listed_pairs(alike)}. They were passed over: if they belong to that "
                "unit, spell them alike, or its weights are too small",
                InputWarning,
            )
    empty = np.bincount(parents[parents >= 0], minlength=len(ids)) == 0
    if empty.all():
        raise InputError(f"listing has no row for any selected unit, such as {ids[:5].tolist()}")
    if empty.any():
        warn(
            f"listing has no row for {empty.sum()} selected units, such as "
            f"{ids[empty][:5].tolist()}: they count as empty",
            InputWarning,
        )
    return parents


class Listed(NamedTuple):
    """The rows of a listing that lie in selected units, with the columns of those units."""

    frame: pd.DataFrame
    request: Request
    #: Each row's unit of the last stage, and the ids of those units.
    parents: Ints
    ids: pd.Index
    #: Each row's row in the sample, whose weight it takes on.
    parent_rows: Ints


def _require_smaller_units(chain: Chain, parents: Ints, request: Request) -> None:
    """A listing of the sample's own units has one in each, and all of them would be taken."""
    takes_one = inputs.is_one_number(request.n) and request.n == 1
    has_new_id = not set(request.id) <= set(chain.table.columns)
    if parents.size > 1 and np.bincount(parents).max() == 1 and not (takes_one or has_new_id):
        raise InputError(
            "listing has one row for each selected unit, and subsample draws within each, so it "
            "would take them all. For a second phase, draw from the sample's rows with "
            "survey.draw, pass the answers of those alone to with_answers, and call adjust with "
            "the second phase's strata as by"
        )


def listed_within(chain: Chain, listing: Any, request: Request, is_audit: bool = False) -> Listed:
    """The frame of the next stage. Rows of units that were not selected play no part."""
    if chain.answers is not None or len(chain.links) > len(chain.stages):
        raise InputError("subsample comes before answers and weighting: draw every stage first")
    if listing is None and not chain.clusters:
        raise InputError("listing is required: the last stage selected rows, not clusters of rows")
    frame = chain.table if listing is None else as_population(listing, "listing")
    above, ids, firsts = _units_of_last_stage(chain)
    parents = _parents_of(chain, frame, ids)
    listed = np.flatnonzero(parents >= 0)
    if listing is not None and not chain.clusters and not is_audit:
        _require_smaller_units(chain, parents[listed], request)
    require_free_names(frame, "listing")
    if not (
        request.prn is None or request.prn_is_column or isinstance(request.prn, PermanentNumbers)
    ):
        request = replace(request, prn=numbers_of_rows(frame, request, listed))
    inherited = above[[name for name in above.columns if name not in frame.columns]]
    frame = frame.take(listed)
    frame = pd.concat([frame, inherited.take(parents[listed]).set_axis(frame.index)], axis=1)
    if not request.id and set(chain.id) <= set(frame.columns) and chain.clusters:
        request = replace(request, id=chain.id)
    require_ids(frame, request.id, "listing")
    parent_rows = listed if listing is None else firsts[parents[listed]]
    return Listed(frame, request, parents[listed], ids, parent_rows)


def drawn_within(chain: Chain, listed: Listed, rng: Rng) -> Chain:
    """One more stage."""
    frame, request, parents, ids, parent_rows = listed
    used, codes = np.unique(parents, return_inverse=True)
    drawn = draw_stage(frame, request, inputs.Groups(codes, ids[used], tuple(ids.names)), rng)
    table = plain(frame.take(drawn.rows))
    clusters = request.cluster
    if clusters and ids_of(table, clusters).nunique() < drawn.stage.pik.size:
        # They are numbered within the units of the last stage.
        clusters = list(dict.fromkeys([*(chain.clusters or chain.id or ids.names), *clusters]))
    link = Selection(
        drawn.stage, drawn.units, parent_rows[drawn.rows], len(chain.table), drawn.record
    )
    note = f"stage {len(chain.stages) + 1}: {_seed_note(drawn)}"
    return chain.then(link, note, table=table, id=request.id, clusters=clusters)
