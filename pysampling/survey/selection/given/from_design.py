"""The chain of a sample that a design of the user's has drawn."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from .... import inputs
from ...._lazy import pd
from ....allocation import Allocation
from ....coordination.stratified import Selected
from ....designs.base import Design
from ....errors import InputError, InputWarning, warn
from ....frames.arguments import as_population
from ....variance.methods import Method
from ...chain import Chain, ids_of, require_ids
from ...stages.stage import stage_of
from ..audit.records import record_of_frame
from ..drawing import RESERVED, plain
from ..frame_numbers import FrameNumbers, are_names
from ..stage_link import Selection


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
    return plain(table.drop(columns=list(RESERVED), errors="ignore"))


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


def from_design(frame: Any, given: Any, selected: Any, id: list[Any]) -> Chain:
    """See :meth:`Sample.from_design`."""
    population = as_population(frame, "frame")
    require_ids(population, id, "frame")
    design = given.design if isinstance(given, Allocation) else given
    prn = None
    if isinstance(design, Selected):
        prn = design.prn
        if selected is not None and not np.array_equal(selected, design.sample):
            raise InputError("selected is not the sample of the co-ordinated draw: leave it out")
        pik = design.pik
        selected = design.sample
        codes = design.strata
        fixed = design.strata is not None
        name = "a co-ordinated draw"
        design = None
    elif isinstance(design, Design):
        balancing = design._balancing()
        pik = np.array(design.pik)
        codes = None if balancing is None else balancing[1]
        fixed = True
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
    is_along_list = design is not None and design.variance_method == Method.SUCCESSIVE_DIFFERENCES
    ranks = np.arange(pik.size) if is_along_list else None
    stage = stage_of(
        pik, counts, strata, design, fixed_size=fixed, coordinates=coordinates, ranks=ranks
    )
    if not pik.all():
        warn(
            f"{np.count_nonzero(pik == 0)} units cannot be selected, since the design gives them "
            "the inclusion probability 0, so estimates leave them out. Give them a positive "
            "probability, or drop them from the frame if they are out of scope",
            InputWarning,
        )
    table = without_own_columns(
        population.take(np.flatnonzero(counts)), stage.pik, stage.weights, "frame"
    )
    record = {"seed": None, "arguments": None} | record_of_frame(population, id, not id, [])
    note = f"design: {len(table):,} of {pik.size:,} units by {name}"
    link = Selection.first(replace(stage, columns=id), np.arange(len(table)), record)
    if prn is not None:
        ids = ids_of(population, id).copy(deep=True)
        is_named = bool(id) or are_names(ids)
        numbers = FrameNumbers(ids, is_named, prn, pik.copy(), strata.codes, np.flatnonzero(counts))
        link = replace(link, numbers=numbers)
    return Chain(table, id, [], (link,), (note,))
