"""The cube method with R's order of random numbers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.random.indices import distinct_indices
from rcompat.twister import uniform, uniforms

from ... import inputs
from .._support.picking import invert
from .cube import Cube, warn_of_suppression
from .householder import SETTLED, fly_as_r
from .landing import MOST_OPEN_UNITS, candidates, cheapest_design, imbalance
from .pooling import Balance, suppress
from .variables import expanded, independent_rows

RANDOM_ORDER, FRAME_ORDER, DECREASING_ORDER = 1, 2, 3
#: R's pooled flight takes time like the fourth power of the number of strata.
MOST_STRATA_AS_R = 60
_ROWS_AT_ONCE = 20_000


def _open(values: Floats, units: Ints | None = None) -> Ints:
    within = values if units is None else values[units]
    is_open = (within > SETTLED) & (within < 1 - SETTLED)
    return np.flatnonzero(is_open) if units is None else units[is_open]


class Pooled(NamedTuple):
    """A column of ``pik`` for each stratum and then ``variables``, formed a few rows at a time."""

    variables: Floats
    pik: Floats
    strata: inputs.Groups

    @property
    def shape(self) -> tuple[int, int]:
        """That of the whole matrix."""
        return self.pik.size, len(self.strata) + self.variables.shape[1]

    def take(self, units: Ints, axis: int = 0) -> Floats:
        """Some rows."""
        rows = np.zeros((units.size, self.shape[1]))
        rows[np.arange(units.size), self.strata.codes[units]] = self.pik[units]
        rows[:, len(self.strata) :] = self.variables[units]
        return rows


def _span(variables: Floats) -> Floats:
    """An orthonormal basis of the columns; R's own, unless their sizes differ too much for it."""
    basis, sizes, _ = np.linalg.svd(
        variables / np.abs(variables).max(axis=0).clip(min=1e-300), full_matrices=False
    )
    rank = np.count_nonzero(sizes > SETTLED)
    if 0 < rank < len(variables):
        plain, sizes, _ = np.linalg.svd(variables, full_matrices=False)
        basis = plain if sizes[rank - 1] > 1e-6 * sizes[0] else basis
    return basis[:, :rank]


def flight(
    state: State,
    variables: Floats | Pooled,
    pik: Floats,
    values: Floats,
    order: int,
    count: int | None = None,
) -> Floats:
    """Fly from ``values`` and keep the estimated totals, which divide ``variables`` by ``pik``.

    With ``count``, only so many variables are kept.
    """
    values = values.copy()
    if order == RANDOM_ORDER:
        units = _open(values, distinct_indices(state, pik.size, pik.size))
    else:
        units = _open(values, None if order == FRAME_ORDER else np.argsort(-values, kind="stable"))
    rows = expanded(variables.take(units, axis=0)[:, :count], pik[units])
    while units.size:
        moving = values[units]
        fly_as_r(state, rows, moving)
        values[units] = moving
        units = _open(values, units)
        rows = (
            expanded(_span(variables.take(units, axis=0)[:, :count]), pik[units])
            if units.size
            else rows
        )
        if units.size <= rows.shape[1]:
            break
    return np.where(values <= SETTLED, 0, np.where(values >= 1 - SETTLED, 1, values))


def _metric(variables: Floats | Pooled, pik: Floats, units: Ints) -> Floats:
    """R's measure of imbalance among ``units``: their part of the hat matrix of X / pik."""
    counted = np.flatnonzero(pik > SETTLED)
    blocks = np.array_split(counted, counted.size // _ROWS_AT_ONCE + 1)

    def rows_of(some: Ints) -> Floats:
        return expanded(variables.take(some, axis=0), np.where(pik[some] > SETTLED, pik[some], 0))

    largest = max(1e-300, *(np.abs(rows_of(block)).max(initial=0) for block in blocks))
    gram = sum(rows.T @ rows for rows in (rows_of(block) / largest for block in blocks))
    own = rows_of(units) / largest
    return own @ np.linalg.pinv(gram, 2.0**-26) @ own.T


def land(
    state: State, variables: Floats | Pooled, pik: Floats, values: Floats, reverse: bool
) -> Mask:
    """Land by linear programming. ``reverse`` lists the samples as R's package did up to 2.10."""
    units = _open(values)
    if units.size > MOST_OPEN_UNITS:
        warn_of_suppression(units.size)
        values, moving = values.copy(), values[units]
        rows = independent_rows(variables.take(units, axis=0), pik[units].clip(1e-100, 1 - 1e-16))[
            0
        ]
        balance = Balance(rows, np.zeros_like(units), np.zeros(1, dtype=bool))
        suppress(state, moving, np.arange(units.size), balance, MOST_OPEN_UNITS)
        values[units] = moving
        units = _open(values, units)
    sample = values > 0.5
    if units.size:
        samples = candidates(values[units], reverse)
        costs = imbalance(samples, values[units], _metric(variables, pik, units))
        samples, chances = cheapest_design(samples, costs, values[units])
        sample[units] = samples[invert(chances, uniform(state))]
    return sample


def balanced_sample(
    state: State,
    variables: Floats | Pooled,
    pik: Floats,
    order: int,
    by_suppression: bool,
    reverse: bool,
    start: Floats | None = None,
) -> Mask:
    """Flight and landing, from ``pik`` or from the ``start`` that an earlier flight reached."""
    values = flight(state, variables, pik, pik if start is None else start, order)
    if not by_suppression:
        if start is not None:  # R weighs the landing's costs by the units that it starts from
            pik = np.where(start > SETTLED, pik, 0)
        return land(state, variables, pik, values, reverse)
    for count in range(variables.shape[1] - 1, 0, -1):
        if _open(values).size:
            values = flight(state, variables, pik, values, order, count)
    return uniforms(state, pik.size) < values


def stratified_sample(
    state: State,
    variables: Floats,
    pik: Floats,
    strata: inputs.Groups,
    by_suppression: bool,
    reverse: bool,
) -> Mask:
    """A flight in each stratum, then a balanced sample of what stays open."""
    if len(strata) > MOST_STRATA_AS_R:
        design = Cube(pik, variables, strata.codes, "suppression" if by_suppression else "auto")
        return design._draw(state)
    values = pik.copy()
    for units in strata.members():
        within = np.column_stack([variables[units], pik[units]])
        values[units] = flight(state, within, pik[units], pik[units], RANDOM_ORDER)
    pooled = Pooled(variables, pik, strata)
    return balanced_sample(state, pooled, pik, RANDOM_ORDER, by_suppression, reverse, values)
