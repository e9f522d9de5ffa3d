"""The sample size of each stratum, and the probabilities that follow."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ... import inputs
from ..._lazy import pd
from ...allocation.strata.shares import apportioned
from ...errors import InputError, InputWarning, warn
from ...frames import methods
from ...inputs.arrays import is_pandas
from ...inputs.tables import free_name
from ...typing import ByLabel
from .named_designs import Method
from .request import Request
from .units import StageFrame

#: One size, or one for each group; "all" takes a group whole.
Sizes: TypeAlias = ByLabel | Literal["all"]
#: More units than any frame has.
_ALL = 2**31 - 1


def shared(n: int, totals: Floats, available: Floats, certain: int = 0) -> Floats:
    """Whole sizes in proportion to ``totals``: two in each stratum if ``n`` allows, else one.
    They leave room for the ``certain`` units."""
    open_n = n - certain
    least = np.minimum(available, 2 if np.minimum(available, 2).sum() <= open_n else 1)
    if not least.sum() <= open_n <= available.sum():
        fewest = np.sign(available).sum() + certain
        lowest = "the certain units and " if certain else ""
        lowest += "one for each stratum" if totals.size > 1 else "one unit"
        advice = ". To hit large units several times, pass multiple_hits=True"
        raise InputError(
            f"n is {n}, but it must be from {fewest:g}, {lowest}, to "
            f"{available.sum() + certain:g}, the units of positive size"
            + (advice if open_n > available.sum() else "")
        )
    return apportioned(open_n, totals, least, available) if open_n else np.zeros(totals.size)


def _is_all(value: Any) -> bool:
    return isinstance(value, str) and value == "all"


def has_all(n: Any) -> bool:
    """Whether ``n`` is "all", or says so for some group."""
    if isinstance(n, Mapping):
        return any(map(_is_all, n.values()))
    if isinstance(n, (list, tuple)) or (is_pandas(n) and n.ndim == 1 and n.dtype.kind in "OT"):
        return any(map(_is_all, n))
    return _is_all(n)


def _as_numbers(n: Any) -> Any:
    """With ``_ALL`` in place of "all"."""
    if not has_all(n):
        return n
    if isinstance(n, Mapping):
        return {label: _ALL if _is_all(size) else size for label, size in n.items()}
    numbers = [_ALL if _is_all(size) else size for size in n]
    return pd.Series(numbers, n.index) if is_pandas(n) else numbers


def as_recorded(value: Any, listed: StageFrame, name: str) -> Any:
    """That of each group, as a file can hold it: a list, or else a table with the groups."""
    groups = _groups_of(value, listed)
    values = inputs.per_group(_as_numbers(value), groups, name, extra=True).tolist()
    if groups is not _usual_groups(listed):
        table = groups.labels.to_frame(index=False).set_axis(list(groups.names), axis=1)
        return table.assign(**{free_name(name, table): values})
    return ["all" if size == _ALL else size for size in values]


def _usual_groups(listed: StageFrame) -> inputs.Groups:
    return listed.strata or listed.parents or listed.units.strata


def _groups_of(value: Any, listed: StageFrame) -> inputs.Groups:
    """Those that the user gives sizes for: the strata, the units of the last stage, or both."""
    strata, parents = listed.strata, listed.parents
    if strata is None or parents is None or isinstance(value, (list, tuple, np.ndarray)):
        return _usual_groups(listed)
    cells = listed.units.strata
    firsts = _first_units(cells)
    parts = [g.labels[g.codes[firsts]].to_frame(index=False) for g in (parents, strata)]
    labels = pd.MultiIndex.from_frame(pd.concat(parts, axis=1))
    both = inputs.Groups(cells.codes, labels, (*parents.names, *strata.names))
    columns = inputs.names_of_columns(value)
    names = {*(columns or (value.index.names if is_pandas(value) else ()))}
    if {*parents.names} <= names and not {*parents.names} <= {*strata.names}:
        return both if {*strata.names} <= names else parents
    if columns is None and inputs.is_keyed(value) and not {*strata.labels} <= {*value.keys()}:
        for groups in parents, both:
            if {*groups.labels} <= {*value.keys()}:
                return groups
    return strata


def _first_units(cells: inputs.Groups) -> Ints:
    return cells.order[cells.bounds[:-1]]


def _warn_of_keys(value: Any, name: str, strata: inputs.Groups, parents: inputs.Groups) -> None:
    """Strata and units that are both numbered from 1 can be mistaken for each other."""
    if not (isinstance(value, Mapping) or (is_pandas(value) and value.ndim == 1)):
        return
    keys = set(value.keys())
    is_meant = is_pandas(value) and tuple(value.index.names) == tuple(strata.names)
    if keys >= set(parents.labels) and not is_meant:
        warn(
            f"{name} seems to be keyed by the units of the last stage, but was read by the strata, "
            f"{strata.labels[:5].tolist()}. Say which is meant by a Series whose index has the "
            f"name {strata.names[0]!r} or {parents.names[0]!r}",
            InputWarning,
        )


def by_cell(value: Any, name: str, listed: StageFrame) -> Floats:
    """For each stratum within a unit of the last stage, from one value or one for each group."""
    cells = listed.units.strata
    if inputs.is_one_number(value):
        return np.full(len(cells), _ALL if _is_all(value) else inputs.as_number(value, name))
    groups = _groups_of(value, listed)
    is_later = listed.parents is not None
    noun = "unit" if groups is listed.parents else "stratum"
    values = inputs.per_group(_as_numbers(value), groups, name, noun, extra=is_later)
    if listed.parents is not None and groups is listed.strata:
        _warn_of_keys(value, name, groups, listed.parents)
    return values[groups.codes[_first_units(cells)]]


@dataclass(frozen=True, eq=False)
class _Room:
    """For each cell: its ``certain`` units, and the number and the total size of the others."""

    certain: Floats
    counts: Floats
    totals: Floats
    #: The most draws that it can take.
    available: Floats


def _by_fraction(fraction: Any, listed: StageFrame, counts: Floats, is_whole: bool) -> Floats:
    fractions = by_cell(fraction, "fraction", listed)
    fractions = np.where(fractions == _ALL, 1.0, fractions)
    if (is_wrong := (fractions < 0) | (fractions > 1)).any() or not fractions.any():
        raise InputError(
            f"fraction is {fractions[is_wrong.argmax()]:g}, but it must be above 0 and at most 1"
        )
    return np.ceil(fractions * counts * (1 - 1e-12)) if is_whole else fractions * counts


def _by_given_sizes(n: Any, listed: StageFrame, room: _Room, hits: Ints) -> Floats:
    """At a later stage, a smaller cell is taken whole. A size by stratum is one for each hit."""
    given = inputs.require_whole(by_cell(n, "n", listed), "n").astype(np.float64)
    sizes = given * (hits if _groups_of(n, listed) is listed.strata else 1) - room.certain
    _require_room(sizes, listed, room)
    if listed.parents is not None:
        sizes = np.minimum(sizes, room.available)
    return np.where(given == _ALL, room.counts, sizes)


def _require_room(sizes: Floats, listed: StageFrame, room: _Room) -> None:
    is_full = (room.certain > 0) & (sizes < np.minimum(room.available, 1))
    if is_full.any():
        cell = int(is_full.argmax())
        raise InputError(
            f"{_size_of(listed, cell)} is {sizes[cell] + room.certain[cell]:g}, and counts the "
            f"{room.certain[cell]:g} certain units there. That leaves the others no chance: "
            "raise n"
        )


def _in_each_parent(each: Ints, listed: StageFrame, room: _Room) -> Floats:
    """Shared among the strata of each unit of the last stage. A smaller unit is taken whole."""
    assert listed.parents is not None
    parents = listed.parents.codes[_first_units(listed.units.strata)]
    _require_room(each - room.certain, listed, room)
    sizes = np.minimum(each - room.certain, room.available)
    for cells in inputs.Groups(parents, listed.parents.levels).members():
        if cells.size > 1:
            certain = int(room.certain[cells].sum())
            n = int(min(each[cells[0]], room.available[cells].sum() + certain))
            sizes[cells] = shared(n, room.totals[cells], room.available[cells], certain)
    return sizes


def _size_of(listed: StageFrame, cell: int) -> str:
    """Its name in a message."""
    if listed.strata is None and listed.parents is None:
        return "n"
    noun = "unit" if listed.strata is None else "stratum"
    return f"n for {noun} {listed.units.strata.label(cell)!r}"


def _exceeds_the_frame(request: Request, method: Method, listed: StageFrame, units: float) -> bool:
    """Whether one number asks for more than all ``units``, which only several hits can give."""
    is_one_number = inputs.is_one_number(request.n) and not isinstance(request.n, str)
    return (
        _may_hit_unasked(request, method, listed)
        and is_one_number
        and inputs.as_count(request.n, "n", 1) > units
    )


def _may_hit_unasked(request: Request, method: Method, listed: StageFrame) -> bool:
    return method.traits.multiple_hits and request.size is not None and listed.parents is None


def _open_sizes(
    request: Request, method: Method, listed: StageFrame, measure: Floats
) -> tuple[Floats, Mask]:
    """The number of draws in each cell, besides its certain units, and whether they may hit a unit
    several times."""
    cells = listed.units.strata
    counts = cells.totals(np.sign(measure))
    certain = cells.totals(listed.units.is_certain.astype(float))
    repeats = np.full(len(cells), method.traits.replace or request.multiple_hits)
    if request.fraction is not None:
        is_whole = not method.traits.random_size
        return _by_fraction(request.fraction, listed, counts, is_whole), repeats
    if has_all(request.n) and method.traits.replace:
        raise InputError(f"n asks for all units, but {method.name} draws with replacement")
    if request.takes_all:
        return counts, np.zeros_like(repeats)
    repeats |= _exceeds_the_frame(request, method, listed, counts.sum() + certain.sum())
    available = np.where(repeats & (counts > 0), 2.0**31, counts)
    room = _Room(certain, counts, cells.totals(measure), available)
    hits = listed.parent_hits[_first_units(cells)]
    if inputs.is_one_number(request.n):
        n = inputs.as_count(request.n, "n", 1)
        if listed.parents is not None:
            return _in_each_parent(n * hits, listed, room), repeats
        return shared(n, room.totals, room.available, int(certain.sum())), repeats
    if listed.strata is not None and _groups_of(request.n, listed) is listed.parents:
        each = inputs.require_whole(by_cell(request.n, "n", listed), "n")
        return _in_each_parent(each, listed, room), repeats & (each != _ALL)
    sizes = _by_given_sizes(request.n, listed, room, hits)
    is_short = ~repeats & (sizes > counts) & (counts > 0)
    if is_short.any() and _may_hit_unasked(request, method, listed):
        warn(
            f"n exceeds the number of units in the strata {cells.labels[is_short][:10].tolist()}, "
            "so large units there are selected several times. To take such a stratum whole, give "
            "'all' as its entry in n",
            InputWarning,
        )
        repeats |= is_short
    if has_all(request.n):
        repeats &= by_cell(request.n, "n", listed) != _ALL
    return sizes, repeats


def probabilities(request: Request, method: Method, listed: StageFrame) -> Floats:
    """Proportional to size in each cell; where a unit can be hit again, expected counts."""
    cells = listed.units.strata
    is_certain = listed.units.is_certain
    measure = np.where(is_certain, 0.0, listed.units.measure)
    sizes, repeats = _open_sizes(request, method, listed, measure)
    if (sizes < 0).any():
        raise InputError(f"{_size_of(listed, int(sizes.argmin()))} cannot be negative")
    besides = ", less the certain units," if is_certain.any() else ""
    pik = np.empty(measure.size)
    pik[cells.order] = methods.probabilities(
        "systematic",
        cells.bounds,
        np.where(repeats, 0, sizes),
        measure[cells.order],
        lambda cell: _size_of(listed, cell) + besides,
    )[1]
    if repeats.any():
        expected = measure * (sizes / cells.totals(measure).clip(min=1e-300))[cells.codes]
        if method.traits.multiple_hits:  # 2 - 1e-16 hits are two sure ones
            is_whole = np.isclose(expected, np.rint(expected), 1e-12, 0)
            expected = np.where(is_whole, np.rint(expected), expected)
        pik = np.where(repeats[cells.codes], expected, pik)
    pik[is_certain] = 1
    if not pik.all():
        warn(
            f"{np.count_nonzero(pik == 0)} units cannot be selected, so estimates leave them out. "
            "If they belong to the population, give them a positive size and their strata a "
            "positive sample size. Otherwise drop them from the frame",
            InputWarning,
        )
    return pik
