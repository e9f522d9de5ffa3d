"""The units that are still open, as a list to pick from and as a tree to search in."""

from __future__ import annotations

from collections.abc import Callable
from itertools import count as counting
from typing import Any, NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints
from rcompat.jit import inner_kernel, kernel

from ... import inputs
from ..._progress import with_progress
from ...errors import InputError
from ...inputs.geometry import coordinates_of
from .tree import DEEPEST, Indices, Tree, delete, plant

#: A unit this close to 0 or 1 is settled.
SETTLED = 1e-12
#: The slot of a unit that has left the list.
GONE = 2**32 - 1
#: A kernel returns after so many steps, so that Ctrl-C is noticed.
STEPS_AT_ONCE = 2_000_000
_SMALLEST_REPLANTED = 200


class OpenList(NamedTuple):
    """In the tree's numbers: the list, each unit's slot in it, and its working probability."""

    units: Indices
    slots: Indices
    values: Floats
    stack: Ints


def as_coordinates(coordinates: Any, pik: Any) -> Floats:
    """A new matrix with a row for each unit, whose squared distances cannot overflow."""
    inputs.require_aligned(pik=pik, coordinates=coordinates)
    if inputs.is_geometry(coordinates):
        coordinates = coordinates_of(coordinates, "coordinates")
    matrix = inputs.as_matrix(coordinates, "coordinates")
    inputs.require_length(matrix, "coordinates", np.size(pik), "pik")
    if matrix.shape[1] == 0:
        raise InputError("coordinates has no column")
    largest = max(matrix.max(), -matrix.min())
    # A power of two changes no comparison of distances.
    return np.ldexp(matrix, 0 if 1e-100 < largest < 1e100 else -np.frexp(largest)[1])


@inner_kernel
def is_settled(value: float) -> bool:
    """Whether a working probability counts as 0 or 1."""
    return value <= SETTLED or value >= 1 - SETTLED


@inner_kernel
def leave(tree: Tree, listed: OpenList, unit: int, count: int) -> int:
    """Take a settled unit out; the last of the list takes its slot. Return the new length."""
    slot, last = listed.slots[unit], listed.units[count - 1]
    listed.units[slot], listed.slots[last] = last, slot
    listed.slots[unit] = GONE
    delete(tree, unit)
    return count - 1


@kernel
def open_units(values: Floats) -> Indices:
    """The first list: settled units leave it from the last to the first."""
    units, count = np.empty(values.size, np.uint32), values.size
    for unit in range(values.size):
        units[unit] = unit
    for unit in range(values.size - 1, -1, -1):
        if is_settled(values[unit]):
            count -= 1
            units[unit] = units[count]
    return units[:count].copy()


#: Takes the tree, the list and the frame's number of each unit, and gives a function that makes
#: steps: from the list's length and the length to stop at, to its new length.
Stepper = Callable[[Tree, OpenList, Indices], Callable[[int, int], int]]


def settle_all_but(
    rest: int, values: Floats, coordinates: Floats, units: Indices, stepper: Stepper
) -> Indices:
    """Make steps on ``values`` until at most ``rest`` of ``units`` are open; return those.

    Searching slows down as the leaves empty, so the tree is planted anew from time to time.
    """
    for _ in with_progress(counting(), "rounds"):
        if units.size <= rest:
            break
        tree, slots = plant(coordinates, units)
        in_frame, own = units[slots], np.empty_like(slots)
        own[slots] = tree.members
        listed = OpenList(own, slots, values[in_frame], np.zeros(DEEPEST + 2, np.int64))
        step, length = stepper(tree, listed, in_frame), units.size
        stop = max(rest, length // 4 if length > _SMALLEST_REPLANTED else 0)
        while length > stop:
            length = step(length, stop)
        values[in_frame] = listed.values
        units = in_frame[own[:length]]
        del tree, listed, step
    return units
