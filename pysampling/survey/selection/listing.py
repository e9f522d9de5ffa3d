"""The frame of a later stage: the rows of a listing that lie in the sample's units."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Ints, Mask

from ... import inputs
from ..._lazy import pd
from ...coordination.register import PermanentNumbers
from ...errors import InputError, InputWarning, warn
from ...frames.arguments import as_population
from ...inputs.geometry import active_name, with_active
from ...inputs.tables import free_name
from ..chain import Chain, ids_of, require_ids, require_unique
from ..joining import ids_in, positions
from .drawing import require_free_names
from .permanent_numbers import numbers_of_rows
from .request import Request
from .stage_link import Selection


class Listed(NamedTuple):
    """The rows of a listing that lie in selected units, with the columns of those units."""

    frame: pd.DataFrame
    request: Request
    #: Each row's unit, and the ids of all units.
    parents: Ints
    ids: pd.Index
    #: Each row's row in the sample, whose weight it takes on.
    parent_rows: Ints
    #: For each of the sample's rows, whether its unit should have been listed and was not.
    is_unlisted: Mask


def _units(chain: Chain) -> tuple[inputs.Groups, Ints]:
    """The units of the last stage, and the first row of each."""
    present, codes = np.unique(chain.lineage[-1], return_inverse=True)
    units = inputs.Groups(codes, present)
    return units, units.order[units.bounds[:-1]]


def _columns_of_units(chain: Chain, units: inputs.Groups, firsts: Ints) -> pd.DataFrame:
    """Those that each unit's rows agree on."""
    table = chain.table.take(firsts)
    if len(table) == len(chain.table):
        return table
    whole = table.take(units.codes).set_axis(chain.table.index)
    return table[[name for name in table.columns if whole[name].equals(chain.table[name])]]


def _parents_of(chain: Chain, listing: pd.DataFrame, ids: pd.Index) -> Ints:
    """Each row's unit, or -1."""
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
    if labels.dtype.kind not in "iuf" or ids.dtype.kind not in "iuf":
        strangers = labels[~gaps & (parents < 0)]
        if alike := inputs.lookalikes(strangers.unique().tolist(), ids.tolist()):
            warn(
                f"listing has rows whose {link} only looks like that of a selected unit: "
                f"{inputs.listed_pairs(alike)}. They were ignored. If they belong to that unit, "
                "spell them alike, since the weights within it are otherwise too small",
                InputWarning,
            )
    return parents


def _warn_of_listed_reserve(chain: Chain, listing: pd.DataFrame, ids: pd.Index) -> None:
    """A listing of all the reserve is that of the frame. One of a part comes from the field."""
    if (reserve := chain.of_kind(Selection)[-1].reserve) is not None:
        link = chain.clusters or chain.id or list(ids.names)
        waiting = ids_of(reserve.waiting(), chain.clusters or chain.id).unique()
        is_listed = waiting.isin(ids_in(listing, link, [], "listing"))
        if 0 < is_listed.sum() < is_listed.size:
            warn(
                f"listing has rows of the reserve's units {waiting[is_listed][:5].tolist()}, "
                "which were ignored. If those units were tried in the field, call use_reserve or "
                "with_answers before subsample",
                InputWarning,
            )


def _require_smaller_units(chain: Chain, parents: Ints, request: Request) -> None:
    """A listing of the sample's own units has one in each, and all of them would be taken."""
    is_meant = request.takes_all or (inputs.is_one_number(request.n) and request.n == 1)
    has_new_id = not set(request.id) <= set(chain.table.columns)
    if parents.size > 1 and np.bincount(parents).max() == 1 and not (is_meant or has_new_id):
        raise InputError(
            "listing has one row for each selected unit, and subsample draws within each, so it "
            "would take them all. For a second phase, call second_phase"
        )


def _require_whole_units(chain: Chain, first_of_unit: Ints, is_open: Mask) -> None:
    """A listing's rows take on the weight of their cluster, so that must have one."""
    differs = ~np.isclose(chain.weights, chain.weights[first_of_unit], 1e-9, 0)
    if (differs := differs | (is_open != is_open[first_of_unit])).any():
        raise InputError(
            f"the rows of the cluster of the id {chain.name_of(differs.argmax())!r} differ in "
            "weight or in scope, so a listing of it has no weight to take on. Pass None as the "
            "listing, to draw from those rows"
        )


def _with_visible_hits(
    chain: Chain, above: pd.DataFrame, firsts: Ints, listing: pd.DataFrame
) -> pd.DataFrame:
    """The design's column of hits gets another name, if the listing has one of its own."""
    stage = chain.stages[-1]
    if not stage.minimum_replacement or stage.hits is None:
        return above
    hits = stage.hits[chain.lineage[-1][firsts]]
    for name in [name for name in above if str(name).startswith("hits") and name in listing]:
        if np.array_equal(above[name], hits):
            renamed = free_name(name, pd.DataFrame(columns=[*above, *listing]))
            warn(
                f"listing has a column {name!r}, so the design's hits are in {renamed!r}. To keep "
                f"them in {name!r}, rename the listing's column",
                InputWarning,
            )
            return above.rename(columns={name: renamed})
    return above


def listed_within(
    chain: Chain, listing: Any, request: Request, audited: Mask | None = None
) -> Listed:
    """Rows of units that were not selected play no part, nor do those of nonrespondents and of
    units out of scope. In an audit, ``audited`` says which rows of the sample were open."""
    chain.require_ready("draw the next stage")
    if listing is None and not chain.clusters:
        raise InputError("listing is required: the last stage selected rows, not clusters of rows")
    frame = chain.table if listing is None else as_population(listing, "listing")
    units, firsts = _units(chain)
    above = _columns_of_units(chain, units, firsts)
    ids = ids_of(above, chain.clusters or chain.id)
    require_unique(
        ids, "the last stage", "name in id or cluster the columns that tell its units apart"
    )
    is_open = np.isin(np.arange(len(chain.table)), chain.in_scope) if audited is None else audited
    if listing is None:
        parents = np.where(is_open, units.codes, -1)
    else:
        _require_whole_units(chain, firsts[units.codes], is_open)
        parents = _parents_of(chain, frame, ids)
        if audited is None:
            _warn_of_listed_reserve(chain, frame, ids)
        is_closed = (parents >= 0) & ~is_open[firsts][parents]
        if is_closed.any() and audited is None:
            warn(
                "listing has rows of units that are out of scope or did not respond, such as "
                f"{ids[parents[is_closed]].unique()[:5].tolist()}, and those rows were ignored. "
                "If the units did take part, correct the answers. Otherwise drop their rows from "
                "listing",
                InputWarning,
            )
        parents[is_closed] = -1
    listed = np.flatnonzero(parents >= 0)
    if listed.size == 0:
        raise InputError(f"listing has no row for any selected unit, such as {ids[:5].tolist()}")
    if listing is not None and not chain.clusters and audited is None:
        _require_smaller_units(chain, parents[listed], request)
    require_free_names(frame, "listing")
    if not (
        request.prn is None or request.prn_is_column or isinstance(request.prn, PermanentNumbers)
    ):
        request = replace(request, prn=numbers_of_rows(frame, request, listed))
    clash = [name for name in [*chain.imputed, *chain.derived] if name in frame.columns]
    if clash and listing is not None:
        raise InputError(f"listing has the columns {clash}, which hold imputed values: drop them")
    if listing is not None:
        above = _with_visible_hits(chain, above, firsts, frame)
    inherited = above[[name for name in above.columns if name not in frame.columns]]
    frame = frame.take(listed)
    frame = pd.concat([frame, inherited.take(parents[listed]).set_axis(frame.index)], axis=1)
    if active_name(frame) is None:
        frame = with_active(frame, active_name(inherited))
    if not request.id and set(chain.id) <= set(frame.columns) and chain.clusters:
        request = replace(request, id=chain.id)
    require_ids(frame, request.id, "listing")
    parent_rows = listed if listing is None else firsts[parents[listed]]
    is_unlisted = is_open & (np.bincount(parents[listed], minlength=len(ids)) == 0)[units.codes]
    return Listed(frame, request, parents[listed], ids, parent_rows, is_unlisted)
