"""Drawing one stage from a frame: the first, or one within the units of the last."""

from __future__ import annotations

import warnings
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rcompat import Rng, RRandom, borrow
from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd
from ...coordination.register import PermanentNumbers
from ...errors import InputError
from ..chain import ids_of
from ..stages.stage import Stage, stage_of
from . import sizes
from .audit.records import record_of_draw, record_of_frame
from .frame_numbers import FrameNumbers, are_names
from .named_designs import Method, as_method, draw_sites, draw_units
from .request import Request
from .reserve import Reserve
from .units import StageFrame, Units, read_units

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
    #: Its ``row_parents`` are the rows' positions in the frame.
    reserve: Reserve | None
    numbers: FrameNumbers | None


def plain(table: pd.DataFrame) -> pd.DataFrame:
    """A copy without ``attrs``."""
    table = table.copy()
    table.attrs = {}
    for number, kind in enumerate(table.dtypes):
        if isinstance(kind, pd.ArrowDtype):  # its copy may still share a NumPy array's memory
            table.isetitem(number, table.iloc[:, number].array.take(np.arange(len(table))))
    return without_sas_zeros(table)


def without_sas_zeros(table: pd.DataFrame) -> pd.DataFrame:
    """With 0 for the 2⁻²⁶⁰ that ``pandas.read_sas`` makes of it, and that a test for 0 misses."""
    mended = table.copy(deep=False)
    for number, kind in enumerate(table.dtypes):
        if kind == np.float64 and (is_zero := table.iloc[:, number] == 2.0**-260).any():
            mended.isetitem(number, table.iloc[:, number].mask(is_zero, 0.0))
    return mended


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
    elif request.reserve is not None:
        parts.append("in random order")
    if request.sort:
        parts.append(f"sorted by {', '.join(map(str, request.sort))}")
    if request.prn is not None:
        parts.append("on permanent random numbers")
    certain = np.count_nonzero(~stage.is_random)
    return ", ".join(parts) + (f"; {certain:,} certain" if certain else "")


def _without_reserve(
    request: Request, method: Method, units: Units, pik: Floats, stream: RRandom | None
) -> tuple[NDArray[Any], Floats, Stage]:
    """How often each unit is drawn, its true probability, and the stage."""
    parts = None
    counts: NDArray[Any] = pik > 0
    if not request.takes_all:
        counts, pik, parts = draw_units(method, units, pik, stream)
    stage = stage_of(
        pik, counts, units.strata, parts, coordinates=units.coordinates, ranks=units.ranks
    )
    return counts, pik, stage


def _with_reserve(
    frame: pd.DataFrame, request: Request, listed: StageFrame, pik: Floats, stream: RRandom | None
) -> tuple[NDArray[Any], Reserve]:
    """Which units are in the sample, and the list of those and of the reserve."""
    units = listed.units
    lengths = inputs.require_whole(sizes.by_cell(request.reserve, "reserve", listed), "reserve")
    places, most = draw_sites(units, pik, lengths, stream)
    is_listed = places >= 0
    rows = np.flatnonzero(is_listed[listed.codes])
    reserve = Reserve(
        strata=units.strata.codes[is_listed],
        places=places[is_listed],
        least=pik[is_listed],
        most=most[is_listed],
        coordinates=None if units.coordinates is None else units.coordinates[is_listed],
        labels=units.strata.labels.tolist(),
        tried=np.zeros(len(units.strata), dtype=np.int64),
        rows=plain(frame.take(rows)),
        row_units=(np.cumsum(is_listed) - 1)[listed.codes[rows]],
        row_parents=rows,
    )
    return places == 0, reserve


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
    columns = request.cluster or request.id
    with borrow(rng) as state:
        start = state.copy()
        stream = RRandom.spawned(state) if units.prn is None else None
        if request.reserve is None:
            reserve = None
            counts, pik, stage = _without_reserve(request, method, units, pik, stream)
            strata = stage.strata
            stage = stage.named(columns, lambda lone: units.strata.labels[strata[lone]])
        else:
            counts, reserve = _with_reserve(frame, request, listed, pik, stream)
            stage = reserve.stage(columns)

    codes = listed.codes
    rows = np.flatnonzero(counts[codes])
    arguments = plain_arguments(request, method, listed)
    record = record_of_draw(arguments, rng, start)
    record |= record_of_frame(
        frame, request.columns, not request.id, request.sort + request.balance
    )
    places = (np.cumsum(counts > 0) - 1)[codes[rows]]
    description = _describe(request, method, stage, pik.size, listed.strata)
    if reserve is not None:
        description += f"; {reserve.lengths.sum():,} in reserve"
    if record["seed"] is not None:
        description += f"; seed {record['seed']}"
    numbers = None
    if units.prn is not None and parents is None:
        ids = ids_of(frame, columns)[listed.firsts]
        is_named = bool(columns) or are_names(ids) or isinstance(request.prn, PermanentNumbers)
        selected = np.flatnonzero(counts)
        numbers = FrameNumbers(ids, is_named, units.prn.copy(), pik, units.strata.codes, selected)
    cells = units.strata.codes[codes]
    return Drawn(stage, rows, places, cells, pik[codes], record, description, reserve, numbers)


def plain_arguments(request: Request, method: Method, listed: StageFrame) -> dict[str, Any]:
    """The arguments as a file can hold them."""
    arguments = {name: getattr(request, name) for name in asdict(Request(0))}
    for name in "n", "fraction", "reserve":
        if not inputs.is_one_number(arguments[name]):
            with warnings.catch_warnings():  # they were given when it was first read
                warnings.simplefilter("ignore")
                arguments[name] = sizes.as_recorded(arguments[name], listed, name)
    arguments["method"] = method.name
    if request.prn is not None and not request.prn_is_column:
        arguments["prn"] = True  # the auditor brings the numbers
    return arguments
