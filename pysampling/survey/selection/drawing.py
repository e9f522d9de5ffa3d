"""Drawing one stage from a frame: the first, or one within the units of the last."""

from __future__ import annotations

import warnings
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from rcompat import Rng, RRandom, borrow
from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd
from ...errors import InputError
from . import sizes
from .audit.records import record_of_draw, record_of_frame
from .named_designs import Method, as_method, draw_units
from .request import Request
from .stage import Stage, stage_of
from .units import read_units

RESERVED = ("pik", "weight")


@dataclass(frozen=True, eq=False)
class Drawn:
    """A stage, the frame's ``rows`` that it selects, and the stage's unit of each."""

    stage: Stage
    rows: Ints
    units: Ints
    #: For each row of the frame: its stratum, from 0 in order of first appearance, and its chance.
    cells: Ints
    pik: Floats
    record: dict[str, Any]
    #: The design and its seed, for the sample's history.
    note: str


def require_free_names(frame: pd.DataFrame, name: str) -> None:
    """The sample has its own ``pik`` and ``weight``."""
    for column in RESERVED:
        if column in frame.columns:
            raise InputError(f"{name} has a column {column!r}, which the sample needs: rename it")


def _describe(request: Request, method: Method, stage: Stage, count: int, strata: Any) -> str:
    noun = f"clusters of {', '.join(map(str, request.cluster))}" if request.cluster else "units"
    if request.takes_all:
        return f"all {stage.pik.size:,} {noun}"
    parts = [f"{stage.pik.size:,} of {count:,} {noun} by {method.name}"]
    if stage.minimum_replacement:
        assert stage.hits is not None
        parts.append(f"with {stage.hits.sum():,} hits, up to {stage.hits.max()} each")
    if request.size is not None:
        parts.append(f"in proportion to {request.size}")
    if strata is not None:
        parts.append(f"in {len(strata):,} strata of {', '.join(map(str, request.strata))}")
    if request.balance:
        parts.append(f"balanced on {', '.join(map(str, request.balance))}")
    if request.spread:
        parts.append(f"spread over {', '.join(map(str, request.spread))}")
    if request.sort:
        parts.append(f"sorted by {', '.join(map(str, request.sort))}")
    if request.prn is not None:
        parts.append("on permanent random numbers")
    certain = np.count_nonzero(~stage.is_random)
    return ", ".join(parts) + (f"; {certain:,} certain" if certain else "")


def draw_stage(
    frame: pd.DataFrame,
    request: Request,
    rng: Rng,
    parents: inputs.Groups | None = None,
    hits: Ints | None = None,
) -> Drawn:
    """``parents`` and ``hits`` are as for :func:`read_units`."""
    method = as_method(request.method, request.given)
    if request.prn is not None and rng is not None:
        raise InputError("prn fixes the sample: leave out rng")
    listed = read_units(frame, request, parents, hits)
    units = listed.units
    pik = sizes.probabilities(request, method, listed)
    with borrow(rng) as state:
        start = state.copy()
        stream = RRandom.spawned(state) if units.prn is None else None
        parts = None
        counts = pik > 0
        if not request.takes_all:
            counts, pik, parts = draw_units(method, units, pik, stream)
    stage = stage_of(
        pik, counts, units.strata, parts, coordinates=units.coordinates, ranks=units.ranks
    )
    selected = stage.strata
    stage = stage.named(
        request.cluster or request.id, lambda lone: units.strata.labels[selected[lone]]
    )

    codes = listed.codes
    rows = np.flatnonzero(counts[codes])
    arguments = _plain_arguments(request, method, sizes.named_groups(listed))
    record = record_of_draw(arguments, rng, start)
    record |= record_of_frame(
        frame, request.columns, not request.id, request.sort + request.balance
    )
    places = (np.cumsum(counts > 0) - 1)[codes[rows]]
    description = _describe(request, method, stage, pik.size, listed.strata)
    if record["seed"] is not None:
        description += f"; seed {record['seed']}"
    return Drawn(stage, rows, places, units.strata.codes[codes], pik[codes], record, description)


def _plain_arguments(request: Request, method: Method, groups: inputs.Groups) -> dict[str, Any]:
    """The arguments as a file can hold them."""
    arguments = {name: getattr(request, name) for name in asdict(Request(0))}
    for name in "n", "fraction":
        if not inputs.is_one_number(arguments[name]):
            with warnings.catch_warnings():  # they were given when it was first read
                warnings.simplefilter("ignore")
                arguments[name] = sizes.as_recorded(arguments[name], groups, name)
    arguments["method"] = method.name
    if request.prn is not None and not request.prn_is_column:
        arguments["prn"] = True  # the auditor brings the numbers
    return arguments
