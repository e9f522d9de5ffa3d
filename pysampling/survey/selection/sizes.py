"""The sample size of each stratum, and the probabilities that follow."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np

from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import pd
from ...allocation.strata.shares import apportioned
from ...errors import InputError, InputWarning, warn
from ...frames import methods
from ...inputs.arrays import is_pandas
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
        lowest = "the certain units and " if certain else ""
        lowest += "one for each stratum" if totals.size > 1 else "one unit"
        raise InputError(
            f"n is {n}, but it must be from {least.sum() + certain:g}, {lowest}, to "
            f"{available.sum() + certain:g}, the units of positive size"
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


def as_recorded(value: Any, groups: inputs.Groups, name: str) -> list[Any]:
    """That of each group, as a file can hold it."""
    values = inputs.per_group(_as_numbers(value), groups, name, extra=True).tolist()
    return ["all" if own == _ALL else own for own in values]


def named_groups(listed: StageFrame) -> inputs.Groups:
    """Those that the user gives sizes for: the strata, or else the units of the last stage."""
    return listed.strata or listed.parents or listed.units.strata


def _first_units(cells: inputs.Groups) -> Ints:
    return cells.order[cells.bounds[:-1]]


def by_cell(value: Any, name: str, listed: StageFrame) -> Floats:
    """For each stratum within a unit of the last stage, from one value or one for each group."""
    cells = listed.units.strata
    if inputs.is_one_number(value):
        return np.full(len(cells), _ALL if _is_all(value) else inputs.as_number(value, name))
    groups = named_groups(listed)
    is_later = listed.parents is not None
    noun = "unit" if is_later and listed.strata is None else "stratum"
    values = inputs.per_group(_as_numbers(value), groups, name, noun, extra=is_later)
    return values[groups.codes[_first_units(cells)]]


@dataclass(frozen=True, eq=False)
class _Room:
    """For each cell: its ``certain`` units, and the number and the total size of the others."""

    certain: Floats
    available: Floats
    totals: Floats


def _by_fraction(fraction: Any, listed: StageFrame, counts: Floats, is_whole: bool) -> Floats:
    fractions = by_cell(fraction, "fraction", listed)
    fractions = np.where(fractions == _ALL, 1.0, fractions)
    if (is_wrong := (fractions < 0) | (fractions > 1)).any() or not fractions.any():
        raise InputError(
            f"fraction is {fractions[is_wrong.argmax()]:g}, but it must be above 0 and at most 1"
        )
    return np.ceil(fractions * counts * (1 - 1e-12)) if is_whole else fractions * counts


def _by_given_sizes(n: Any, listed: StageFrame, room: _Room) -> Floats:
    """At a later stage, a smaller cell is taken whole."""
    given = inputs.require_whole(by_cell(n, "n", listed), "n").astype(np.float64)
    sizes = given - room.certain
    _require_room(sizes, listed, room)
    if listed.parents is not None:
        return np.minimum(sizes, room.available)
    return np.where(given == _ALL, room.available, sizes)


def _require_room(sizes: Floats, listed: StageFrame, room: _Room) -> None:
    is_full = (room.certain > 0) & (sizes < np.minimum(room.available, 1))
    if is_full.any():
        cell = int(is_full.argmax())
        raise InputError(
            f"{_size_of(listed, cell)} is {sizes[cell] + room.certain[cell]:g}, and counts the "
            f"{room.certain[cell]:g} certain units there. That leaves the others no chance: "
            "raise n"
        )


def _in_each_parent(each: int, listed: StageFrame, room: _Room) -> Floats:
    """Shared among the strata of each unit of the last stage. A smaller unit is taken whole."""
    assert listed.parents is not None
    parents = listed.parents.codes[_first_units(listed.units.strata)]
    _require_room(each - room.certain, listed, room)
    sizes = np.minimum(each - room.certain, room.available)
    for own in inputs.Groups(parents, listed.parents.levels).members():
        if own.size > 1:
            certain = int(room.certain[own].sum())
            n = int(min(each, room.available[own].sum() + certain))
            sizes[own] = shared(n, room.totals[own], room.available[own], certain)
    return sizes


def _size_of(listed: StageFrame, cell: int) -> str:
    """Its name in a message."""
    if listed.strata is None and listed.parents is None:
        return "n"
    noun = "unit" if listed.strata is None else "stratum"
    return f"n for {noun} {listed.units.strata.label(cell)!r}"


def _open_sizes(request: Request, method: Method, listed: StageFrame, measure: Floats) -> Floats:
    """The number to draw in each cell, besides its certain units."""
    cells = listed.units.strata
    counts = cells.totals(np.sign(measure))
    if request.fraction is not None:
        return _by_fraction(request.fraction, listed, counts, not method.traits.random_size)
    available = counts
    if method.traits.replace:
        if has_all(request.n):
            raise InputError(f"n asks for all units, but {method.name} draws with replacement")
        available = np.where(counts > 0, 2.0**31, 0)
    room = _Room(
        cells.totals(listed.units.is_certain.astype(float)), available, cells.totals(measure)
    )
    if request.takes_all:
        return counts
    if not inputs.is_one_number(request.n):
        return _by_given_sizes(request.n, listed, room)
    n = inputs.as_count(request.n, "n", 1)
    if listed.parents is not None:
        return _in_each_parent(n, listed, room)
    return shared(n, room.totals, room.available, int(room.certain.sum()))


def probabilities(request: Request, method: Method, listed: StageFrame) -> Floats:
    """Proportional to size in each cell; with replacement, expected counts."""
    cells = listed.units.strata
    is_certain = listed.units.is_certain
    measure = np.where(is_certain, 0.0, listed.units.measure)
    sizes = _open_sizes(request, method, listed, measure)
    if method.traits.replace:
        pik = measure * (sizes / cells.totals(measure).clip(min=1e-300))[cells.codes]
    else:
        besides = ", less the certain units," if is_certain.any() else ""
        pik = np.empty(measure.size)
        pik[cells.order] = methods.probabilities(
            "systematic",
            cells.bounds,
            sizes,
            measure[cells.order],
            lambda cell: _size_of(listed, cell) + besides,
        )[1]
    pik[is_certain] = 1
    if not pik.all():
        warn(
            f"{np.count_nonzero(pik == 0)} units cannot be selected, so estimates leave them out",
            InputWarning,
        )
    return pik
