"""The state of a new sample: drawn here, in one more stage, or by a design of the user's."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rcompat import Rng
from rcompat.arrays import Ints

from ... import inputs
from ..._lazy import pd
from ...allocation import Allocation
from ...coordination.register import PermanentNumbers
from ...coordination.stratified import Selected
from ...designs.base import Design
from ...designs.spread.chromy import Chromy
from ...errors import InputError, InputWarning, warn
from ...frames.arguments import as_population
from ..chain import State, ids_of, require_unique
from ..weighting.joining import ids_in, positions
from .drawing import RESERVED, Drawn, draw_stage, require_free_names
from .permanent_numbers import numbers_of_rows
from .records import record_of_frame
from .request import Request
from .stage import stage_of


def _seed_note(drawn: Drawn) -> str:
    return drawn.description + (
        "" if drawn.record["seed"] is None else f"; seed {drawn.record['seed']}"
    )


def _require_ids(frame: pd.DataFrame, columns: list[Any], name: str) -> None:
    if columns:
        ids = ids_of(frame, columns)
        require_unique(ids, name, "name in id the columns that tell its rows apart")
        inputs.warn_of_lookalikes(ids, f"the id of {name}")


def _plain(table: pd.DataFrame) -> pd.DataFrame:
    table = table.copy()
    table.attrs = {}
    return table


def drawn_first(frame: Any, request: Request, rng: Rng) -> State:
    """The first stage."""
    population = as_population(frame, "frame")
    require_free_names(population, "frame")
    _require_ids(population, request.id, "frame")
    drawn = draw_stage(population, request, None, rng)
    table, history = _plain(population.take(drawn.rows)), (f"design: {_seed_note(drawn)}",)
    return State(
        table, request.id, (drawn.stage,), drawn.units, request.cluster, history, (drawn.record,)
    )


def _units_of_last_stage(state: State) -> tuple[pd.DataFrame, pd.Index]:
    """A row for each unit with the columns that its rows agree on, and the units' ids."""
    units = inputs.Groups(state.units, range(state.stages[-1].pik.size))
    table = state.table.take(units.order[units.bounds[:-1]])
    if len(table) < len(state.table):
        whole = table.take(state.units).set_axis(state.table.index)
        table = table[[name for name in table.columns if whole[name].equals(state.table[name])]]
    ids = ids_of(table, state.clusters or state.id)
    require_unique(
        ids, "the last stage", "name in id or cluster the columns that tell its units apart"
    )
    return table, ids


def _parents_of(state: State, listing: pd.DataFrame, ids: pd.Index) -> Any:
    link = state.clusters or state.id or list(ids.names)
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


def _require_smaller_units(state: State, parents: Ints, request: Request) -> None:
    """A listing of the sample's own units has one in each, and all of them would be taken."""
    takes_one = inputs.is_one_number(request.n) and request.n == 1
    has_new_id = not set(request.id) <= set(state.table.columns)
    if parents.size > 1 and np.bincount(parents).max() == 1 and not (takes_one or has_new_id):
        raise InputError(
            "listing has one row for each selected unit, and subsample draws within each, so it "
            "would take them all. For a second phase, draw from the sample's rows with "
            "survey.draw, pass the answers of those alone to with_answers, and call adjust with "
            "the second phase's strata as by"
        )


def listed_within(state: State, listing: Any, request: Request, is_audit: bool = False) -> Listed:
    """The frame of the next stage. Rows of units that were not selected play no part."""
    if state.responded is not None or state.steps:
        raise InputError("subsample comes before answers and weighting: draw every stage first")
    if listing is None and not state.clusters:
        raise InputError("listing is required: the last stage selected rows, not clusters of rows")
    frame = state.table if listing is None else as_population(listing, "listing")
    above, ids = _units_of_last_stage(state)
    parents = _parents_of(state, frame, ids)
    listed = np.flatnonzero(parents >= 0)
    if listing is not None and not state.clusters and not is_audit:
        _require_smaller_units(state, parents[listed], request)
    require_free_names(frame, "listing")
    if not (
        request.prn is None or request.prn_is_column or isinstance(request.prn, PermanentNumbers)
    ):
        request = replace(request, prn=numbers_of_rows(frame, request, listed))
    inherited = above[[name for name in above.columns if name not in frame.columns]]
    frame = frame.take(listed)
    frame = pd.concat([frame, inherited.take(parents[listed]).set_axis(frame.index)], axis=1)
    if not request.id and set(state.id) <= set(frame.columns) and state.clusters:
        request = replace(request, id=state.id)
    _require_ids(frame, request.id, "listing")
    return Listed(frame, request, parents[listed], ids)


def drawn_within(state: State, listed: Listed, rng: Rng) -> State:
    """One more stage."""
    frame, request, parents, ids = listed
    used, codes = np.unique(parents, return_inverse=True)
    drawn = draw_stage(frame, request, inputs.Groups(codes, ids[used], tuple(ids.names)), rng)
    stage = replace(drawn.stage, parents=used[drawn.stage.parents])
    # Clusters of this stage may be numbered within the units of the last.
    clusters = (
        list(dict.fromkeys([*(state.clusters or state.id or ids.names), *request.cluster]))
        if request.cluster
        else []
    )
    own = request.cluster
    if own and ids_of(frame.take(drawn.rows), own).nunique() == stage.pik.size:
        clusters = own
    note = f"stage {len(state.stages) + 1}: {_seed_note(drawn)}"
    return State(
        _plain(frame.take(drawn.rows)),
        request.id,
        (*state.stages, stage),
        drawn.units,
        clusters,
        (*state.history, note),
        (*state.records, drawn.record),
        lone_rule=state.lone_rule,
    )


def without_own_columns(table: pd.DataFrame, pik: Any, weights: Any, name: str) -> pd.DataFrame:
    """``table`` without ``pik`` and ``weight``, which must be the sample's if it has them."""
    for column, values in zip(RESERVED, (pik, weights), strict=True):
        if column in table.columns and not (
            table[column].dtype.kind in "iuf"
            and np.allclose(table[column].to_numpy(float), values, 1e-3, 0)
        ):
            raise InputError(
                f"{name} has a column {column!r} that is not that of the design: rename it. To "
                "change weights, use Sample.adjust and Sample.calibrate, which the variance follows"
            )
    return _plain(table.drop(columns=list(RESERVED), errors="ignore"))


def _as_counts(selected: Any, design: Design | None, pik: Any) -> Any:
    values = inputs.as_vector(selected, "selected", empty=True)
    if values.size != pik.size:  # positions
        units = inputs.as_units(selected, pik.size, "selected")
        values = np.bincount(units, minlength=pik.size).astype(np.float64)
    counts = inputs.require_whole(values, "selected")
    inputs.require((counts == 0) | (pik > 0), counts, "selected", "that unit has the probability 0")
    if design is None or not design.replace:
        inputs.require(
            counts <= 1, counts, "selected", "the design has no replacement; pass a mask"
        )
        inputs.require((counts == 1) | (pik < 1), counts, "selected", "that unit is certain")
    if design is not None and design.n not in (None, counts.sum()):
        raise InputError(f"selected has {counts.sum()} units, but the design draws {design.n}")
    return counts


def from_design(frame: Any, given: Any, selected: Any, id: list[Any]) -> State:
    """See :meth:`Sample.from_design`."""
    population = as_population(frame, "frame")
    _require_ids(population, id, "frame")
    design = given.design if isinstance(given, Allocation) else given
    if isinstance(design, Selected):
        if selected is not None and not np.array_equal(selected, design.sample):
            raise InputError("selected is not the sample of the co-ordinated draw: leave it out")
        pik = design.pik
        selected = design.sample
        codes = design.strata
        fixed = design.strata is not None
        name, design = "a co-ordinated draw", None
    elif isinstance(design, Design):
        balancing = design._balancing()
        pik, codes, fixed = np.array(design.pik), balancing and balancing[1], True
        name = "an allocation's cube" if given is not design else type(design).__name__
    else:
        raise InputError(
            f"design must be a Design, an Allocation or a co-ordinated draw, not {given!r:.60}"
        )
    inputs.require_length(pik, "design", len(population), "frame")
    inputs.require_aligned(frame=frame, selected=selected)
    counts = _as_counts(selected, design, pik)
    strata = inputs.Groups.single(pik.size) if codes is None else inputs.as_groups(codes, "strata")
    coordinates = None if design is None else design._spreading()
    ranks = np.arange(pik.size) if isinstance(design, Chromy) else None
    stage = stage_of(
        pik, counts, strata, np.zeros(pik.size, np.int64), design, fixed, coordinates, ranks
    )
    if not pik.all():
        warn(
            f"{np.count_nonzero(pik == 0)} units cannot be selected, so estimates leave them out",
            InputWarning,
        )
    table = without_own_columns(
        population.take(np.flatnonzero(counts)), stage.pik, stage.weights, "frame"
    )
    record = {"seed": None, "arguments": None} | record_of_frame(population, id, not id, [])
    note = f"design: {len(table):,} of {pik.size:,} units by {name}"
    return State(table, id, (stage,), np.arange(len(table)), [], (note,), (record,))
