"""Flights that keep the size of every stratum, in time linear in the number of strata.

Each stratum flies alone; what stays open joins a pool, which flies again (Hasler and Tillé 2014).
The pool never holds more than about 2p units.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.jit import kernel
from rcompat.kernels.interpreter import each

from ..._progress import with_progress
from .flight import fly

_BATCH = 2048


class Balance(NamedTuple):
    """What a flight keeps."""

    #: X / pik, a row for each unit, in columns of like size.
    rows: Floats
    #: Each unit's stratum.
    strata: Ints
    #: For each stratum, whether the sum of pik is whole.
    whole: Mask


@kernel
def _groups(values: Floats, units: Ints, strata: Ints, whole: Mask) -> tuple[Ints, Ints]:
    """The open units, and the group whose sum each helps to keep. ``units`` come by stratum.

    A stratum's last open unit decides only whether its size is rounded up or down, so all such
    units share group 0. Where the size is whole, that unit is open by rounding error alone.
    """
    kept, groups = np.empty(units.size, np.int64), np.empty(units.size, np.int64)
    count = start = group = 0
    for k in range(units.size):
        if 0 < values[units[k]] < 1:
            kept[count] = units[k]
            count += 1
        if k + 1 < units.size and strata[units[k + 1]] == strata[units[k]]:
            continue
        if count == start + 1 and whole[strata[units[k]]]:
            count -= 1
            values[kept[count]] = values[kept[count]] > 0.5
        group += count > start + 1
        for slot in range(start, count):
            groups[slot] = group if count > start + 1 else 0
        start = count
    return kept[:count], groups[:count]


@kernel
def _after_indicators(groups: Ints, rows: Floats, variables: int) -> Floats:
    """For each unit, the indicators of its group, and then the first ``variables`` of its row."""
    first, last = groups.size, 0
    for group in groups:
        if group < first:
            first = group
        if group > last:
            last = group
    indicators = last - first + 1
    block = np.empty((groups.size, indicators + variables))
    for k in each(groups.size):
        for j in range(indicators):
            block[k, j] = j == groups[k] - first
        for j in range(variables):
            block[k, indicators + j] = rows[k, j]
    return block


def _fly_groups(
    state: State, values: Floats, units: Ints, groups: Ints, rows: Floats, variables: int
) -> None:
    """Not a kernel itself, since the flight would then be compiled a second time within it."""
    moving = values.take(units)
    fly(state, _after_indicators(groups, rows.take(units, axis=0), variables), moving)
    values[units] = moving


def settle(state: State, values: Floats, units: Ints, balance: Balance, variables: int) -> Ints:
    """Fly ``units`` on the first ``variables`` columns; return those still open."""
    rows, strata, whole = balance
    units, groups = _groups(values, units, strata, whole)
    while units.size > 1:
        before = units.size
        _fly_groups(state, values, units, groups, rows, variables)
        units, groups = _groups(values, units, strata, whole)
        if units.size == before:
            break
    return units


def pooled_flight(
    state: State, values: Floats, order: Ints, bounds: Ints, balance: Balance
) -> Ints:
    """Fly every run ``order[bounds[h]:bounds[h + 1]]``; return the units still open."""
    variables = balance.rows.shape[1]
    batches = [
        (start, min(start + _BATCH, stop), stop)
        for first, stop in zip(bounds[:-1].tolist(), bounds[1:].tolist(), strict=True)
        for start in range(first, stop, _BATCH)
    ]
    pool = carried = order[:0]
    for start, end, stop in with_progress(batches, "flight", len(batches)):
        units = np.concatenate((carried, order[start:end]))
        if end < stop:  # more of the stratum follows, so a lone open unit must stay as it is
            _fly_groups(state, values, units, np.zeros_like(units), balance.rows, variables)
            moved = values.take(units)
            carried = units[(moved > 0) & (moved < 1)]
        else:
            units, carried = settle(state, values, units, balance, variables), order[:0]
            pool = settle(state, values, np.concatenate((pool, units)), balance, variables)
    return pool


def suppress(state: State, values: Floats, units: Ints, balance: Balance, most: int) -> Ints:
    """Drop variables, the last first, until at most ``most`` units (1 or more) are open."""
    for variables in range(balance.rows.shape[1] - 1, -1, -1):
        if units.size > most:
            units = settle(state, values, units, balance, variables)
    return units
