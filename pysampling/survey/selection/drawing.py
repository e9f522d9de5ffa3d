"""Drawing one stage from a frame: the first, or one within the units of the last."""

from __future__ import annotations

import warnings
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from rcompat import Rng, RRandom, borrow
from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd
from ...designs.inclusion import as_sizes
from ...designs.spread.chromy import serpentine_order
from ...errors import InputError, InputWarning, warn
from . import sizes
from .audit.records import record_of_draw, record_of_frame
from .named_designs import Method, Units, as_method, draw_units
from .permanent_numbers import numbers_of_rows, require_own_numbers
from .request import Request
from .stage import Stage, stage_of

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
    own = values[clusters.order[clusters.bounds[:-1]]]
    if (differs := values != own[clusters.codes]).any():
        row = differs.argmax()
        raise InputError(
            f"the rows of cluster {clusters.label(clusters.codes[row])!r} differ in {name}. If "
            "clusters are numbered within strata, name the strata's columns in cluster too"
        )
    return own


def _of_clusters(rows: Units, clusters: inputs.Groups, has_size: bool) -> Units:
    """A cluster's size and balancing variables are the sums over its rows."""
    measure = clusters.totals(rows.measure) if has_size else np.ones(len(clusters))
    firsts = clusters.order[clusters.bounds[:-1]]
    repeats = (rows.measure == rows.measure[firsts][clusters.codes]).all()
    if repeats and np.ptp(rows.measure) > 0 and np.ptp(clusters.sizes) > 0:
        warn(
            "size is the same for all rows of each cluster, and was summed over them. If it is "
            "already the cluster's size, divide it by the number of rows first",
            InputWarning,
        )
    strata = _with_codes(rows.strata, _one_for_each(rows.strata.codes, clusters, "strata"))
    variables = rows.variables
    if variables is not None:
        variables = np.column_stack([*map(clusters.totals, variables.T)])
    prn = None if rows.prn is None else _one_for_each(rows.prn, clusters, "prn")
    return Units(measure, strata, variables, prn)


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
    points = inputs.as_numeric_columns(
        inputs.select_columns(frame, request.spread, "spread"), "frame"
    )
    if clusters is not None:
        points = np.column_stack([*map(clusters.totals, points.T)]) / clusters.sizes[:, None]
    if not request.coordinates:
        points = (points - points.mean(axis=0)) / np.where(
            np.ptp(points, axis=0) > 0, points.std(axis=0), 1
        )
    return replace(units, coordinates=points)


def _with_codes(groups: inputs.Groups, codes: Ints) -> inputs.Groups:
    return inputs.Groups(codes, groups.levels, groups.names)


def _describe(request: Request, method: Method, stage: Stage, count: int, strata: Any) -> str:
    noun = f"clusters of {', '.join(map(str, request.cluster))}" if request.cluster else "units"
    if request.takes_all:
        return f"all {stage.pik.size:,} {noun}"
    parts = [f"{stage.pik.size:,} of {count:,} {noun} by {method.name}"]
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
    frame: pd.DataFrame, request: Request, parents: inputs.Groups | None, rng: Rng
) -> Drawn:
    """``parents`` has each row's unit of the stage before."""
    has_size = request.size is not None
    method = as_method(request.method, request.given)
    if request.prn is not None and rng is not None:
        raise InputError("prn fixes the sample: leave out rng")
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
    units = Units(measure, cells, variables, numbers_of_rows(frame, request))
    firsts = np.arange(len(frame))
    clusters = _groups(frame, request.cluster, "cluster")
    if clusters is not None:
        clusters = _crossed(parents, clusters) or clusters
        units = _of_clusters(units, clusters, has_size)
        firsts = clusters.order[clusters.bounds[:-1]]

    require_own_numbers(frame, request, units.prn, firsts)
    units = _placed(units, frame, request, clusters, firsts)
    available = units.strata.totals(np.sign(units.measure))
    if method.traits.replace:
        if sizes.has_all(request.n):
            raise InputError(f"n asks for all units, but {method.name} draws with replacement")
        available = np.where(available > 0, 2.0**31, 0)
    if parents is None:
        wanted = sizes.first_stage(request.n, units.strata, units.measure, available)
    else:
        above = parents.codes[firsts]
        own = None if strata is None else _with_codes(strata, strata.codes[firsts])
        wanted = sizes.later_stage(
            request.n, _with_codes(parents, above), own, units.strata, units.measure, available
        )
    pik = sizes.probabilities(units.measure, wanted, units.strata, method.traits.replace)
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

    codes = np.arange(len(frame)) if clusters is None else clusters.codes
    rows = np.flatnonzero(counts[codes])
    arguments = _plain_arguments(request, method, strata or parents or cells)
    record = record_of_draw(arguments, rng, start)
    record |= record_of_frame(
        frame, request.columns, not request.id, request.sort + request.balance
    )
    places = (np.cumsum(counts > 0) - 1)[codes[rows]]
    description = _describe(request, method, stage, pik.size, strata)
    if record["seed"] is not None:
        description += f"; seed {record['seed']}"
    return Drawn(stage, rows, places, cells.codes, pik[codes], record, description)


def _plain_arguments(request: Request, method: Method, groups: inputs.Groups) -> dict[str, Any]:
    """The arguments as a file can hold them."""
    arguments = {name: getattr(request, name) for name in asdict(Request(0))}
    if not inputs.is_one_number(request.n):
        with warnings.catch_warnings():  # they were given when n was first read
            warnings.simplefilter("ignore")
            arguments["n"] = sizes.as_recorded(request.n, groups)
    arguments["method"] = method.name
    if request.prn is not None and not request.prn_is_column:
        arguments["prn"] = True  # the auditor brings the numbers
    return arguments
