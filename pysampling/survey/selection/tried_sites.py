"""Taking into a sample those units of its reserve that the field has tried."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from rcompat.arrays import Ints, Mask

from ... import inputs
from ..._lazy import pd
from ...errors import InputError, InputWarning, warn
from ..chain import Chain, ids_of
from ..joining import positions
from .reserve import Reserve
from .stage_link import Selection


def reserve_of(chain: Chain) -> Reserve | None:
    """That of the last stage."""
    return chain.of_kind(Selection)[-1].reserve


def with_tried(chain: Chain, tried: Ints) -> Chain:
    """With ``tried`` units of each stratum's reserve."""
    link = chain.of_kind(Selection)[-1]
    assert link.reserve is not None
    is_as_drawn = link is chain.links[-1] and chain.answers is None
    if not (is_as_drawn and chain.table.columns.equals(link.reserve.rows.columns)):
        raise InputError(
            "the reserve lacks the answers, columns or weights that the sample has got since its "
            "draw: call use_reserve, or with_answers, right after the draw"
        )
    reserve = replace(link.reserve, tried=tried)
    rows = np.flatnonzero(reserve.is_tried[reserve.row_units])
    units = (np.cumsum(reserve.is_tried) - 1)[reserve.row_units[rows]]
    stage = reserve.stage(link.stage.columns)
    larger = replace(link, stage=stage, units=units, parents=reserve.row_parents[rows])
    note = f"reserve: {tried.sum():,} of {reserve.lengths.sum():,} units were tried"
    earlier = replace(chain, links=chain.links[:-1])
    return earlier.then(replace(larger, reserve=reserve), note, table=reserve.rows.take(rows))


def use_reserve(chain: Chain, tried: Any) -> Chain:
    """See :meth:`Sample.use_reserve`."""
    if (reserve := reserve_of(chain)) is None:
        raise InputError("the sample has no reserve: draw it with reserve=")
    strata = inputs.Groups(reserve.strata, reserve.labels)
    if isinstance(tried, Mapping):  # a stratum that was taken whole has no reserve
        whole = zip(reserve.labels, reserve.lengths == 0, strict=True)
        tried = {label: 0 for label, is_whole in whole if is_whole} | dict(tried)
    counts = inputs.require_whole(inputs.one_or_per_group(tried, strata, "tried"), "tried")
    if inputs.is_one_number(tried):
        counts = np.where(reserve.lengths == 0, 0, counts)
    if (is_wrong := (counts > reserve.lengths) | (counts < reserve.tried)).any():
        stratum = int(is_wrong.argmax())
        where = f" of {strata.label(stratum)!r}" if len(strata) > 1 else ""
        raise InputError(
            f"tried is {counts[stratum]}, but the reserve{where} has {reserve.lengths[stratum]} "
            f"units, of which {reserve.tried[stratum]} were tried before: count all of those so "
            "far, and not the sample's own"
        )
    return with_tried(chain, counts)


def with_reported(chain: Chain, ids: pd.Index, is_reported: Mask) -> tuple[Chain, Mask]:
    """For answers on ``ids``: the chain with each reserve up to its last unit that they report on,
    and which of them are the empty rows of units beyond that."""
    if (reserve := reserve_of(chain)) is None:
        return chain, np.zeros(len(ids), dtype=bool)
    listed = ids_of(reserve.rows, chain.id)
    rows = positions(ids, listed, "answers") if listed.is_unique else np.full(len(ids), -1)
    units = reserve.row_units[rows[rows >= 0]]
    reported = units[is_reported[rows >= 0]]
    tried = reserve.tried.copy()
    np.maximum.at(tried, reserve.strata[reported], reserve.places[reported])
    is_tried = reserve.places <= tried[reserve.strata]
    is_passed = is_tried & ~reserve.is_tried & ~np.isin(np.arange(is_tried.size), reported)
    if is_passed.any():
        warn(
            "answers says nothing about the ids "
            f"{listed[is_passed[reserve.row_units]][:5].tolist()} in the reserve, though it "
            "reports later ones. They count as tried, and as nonrespondents. If they were skipped "
            "by choice, the estimates are biased: use the reserve in its order, and report every "
            "unit that was tried",
            InputWarning,
        )
    if (tried > reserve.tried).any():
        chain = with_tried(chain, tried)
    return chain, (rows >= 0) & ~is_tried[reserve.row_units[rows]]
