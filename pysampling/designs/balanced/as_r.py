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
from .householder import ROUNDED_DIRECTION, SETTLED, TIED_UNITS, Path, fly_as_r
from .landing import MOST_OPEN_UNITS, candidates, cheapest_of_all, imbalance
from .pooling import Balance, suppress
from .variables import expanded, independent_rows

RANDOM_ORDER, FRAME_ORDER, DECREASING_ORDER = 1, 2, 3
#: R's pooled flight takes time like the fourth power of the number of strata.
MOST_STRATA_AS_R = 60
_ROWS_AT_ONCE = 20_000
#: What else may take a draw off R's path, after the causes that a flight knows.
TIED_LANDING, LARGE_LANDING, MANY_STRATA, LAST_UNIT = range(TIED_UNITS + 1, TIED_UNITS + 5)


class Draw(NamedTuple):
    """What the steps of one call share."""

    state: State
    #: List the landing's samples as R's package did up to 2.10.
    reverse: bool
    path: Path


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


def _span(draw: Draw, variables: Floats) -> Floats:
    """An orthonormal basis of the columns; R's own, unless their sizes differ too much for it."""
    basis, sizes, _ = np.linalg.svd(
        variables / np.abs(variables).max(axis=0).clip(min=1e-300), full_matrices=False
    )
    rank = np.count_nonzero(sizes > SETTLED)
    plain, sizes, _ = np.linalg.svd(variables, full_matrices=False)
    # R counts the singular values above a fixed limit, which rounding error can pass.
    noise = 1e-15 * sizes[0]
    least, most = (np.count_nonzero(sizes + error > SETTLED) for error in (-noise, noise))
    if min(rank, least) < len(variables) and not least == rank == most:
        draw.path.note(ROUNDED_DIRECTION)
    if 0 < rank < len(variables):
        is_usable = sizes[rank - 1] > 1e-6 * sizes[0]
        if not is_usable or (-np.diff(sizes[:rank]) < 1e-9 * sizes[0]).any():
            draw.path.note(ROUNDED_DIRECTION)  # equal singular values leave the basis open
        basis = plain if is_usable else basis
    return basis[:, :rank]


def flight(
    draw: Draw,
    variables: Floats | Pooled,
    pik: Floats,
    start: Floats,
    order: int,
    count: int | None = None,
) -> Floats:
    """Fly from ``start`` and keep the estimated totals, which divide ``variables`` by ``pik``.

    With ``count``, only so many variables are kept.
    """
    values = start.copy()
    if order == RANDOM_ORDER:
        units = _open(values, distinct_indices(draw.state, pik.size, pik.size))
    else:
        units = _open(values, None if order == FRAME_ORDER else np.argsort(-values, kind="stable"))
    has_moved = start is not pik
    if order == DECREASING_ORDER and has_moved and (-np.diff(values[units]) < SETTLED).any():
        draw.path.note(TIED_UNITS)  # rounding error sorts them
    rows, is_exact = expanded(variables.take(units, axis=0)[:, :count], pik[units]), True
    while units.size:
        moving = values[units]
        fly_as_r(draw.state, rows, moving, is_exact, draw.path)
        values[units] = moving
        units = _open(values, units)
        if units.size:
            # R takes ``start`` for the probabilities, and scales the variables to match. That
            # changes only the direction's sign, so off R's path a seed keeps its released sample.
            divisors = (pik if draw.path.doubt else start)[units]
            scaled = variables.take(units, axis=0)[:, :count] * (divisors / pik[units])[:, None]
            rows, is_exact = expanded(_span(draw, scaled), divisors), False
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


def land(draw: Draw, variables: Floats | Pooled, pik: Floats, values: Floats) -> Mask:
    """Land by linear programming."""
    units = _open(values)
    if units.size > MOST_OPEN_UNITS:
        warn_of_suppression(units.size)
        draw.path.note(LARGE_LANDING)
        values, moving = values.copy(), values[units]
        rows = independent_rows(variables.take(units, axis=0), pik[units].clip(1e-100, 1 - 1e-16))[
            0
        ]
        balance = Balance(rows, np.zeros_like(units), np.zeros(1, dtype=bool))
        suppress(draw.state, moving, np.arange(units.size), balance, MOST_OPEN_UNITS)
        values[units] = moving
        units = _open(values, units)
    sample = values > 0.5
    if units.size:
        samples = candidates(values[units], draw.reverse)
        costs = imbalance(samples, values[units], _metric(variables, pik, units))
        (samples, chances), is_alone = cheapest_of_all(samples, costs, values[units])
        if not is_alone:
            draw.path.note(TIED_LANDING)
        sample[units] = samples[invert(chances, uniform(draw.state))]
    return sample


def balanced_sample(
    draw: Draw,
    variables: Floats | Pooled,
    pik: Floats,
    order: int,
    by_suppression: bool,
    start: Floats | None = None,
) -> Mask:
    """Flight and landing, from ``pik`` or from the ``start`` that an earlier flight reached."""
    values = pik if start is None else start
    if _open(values).size or draw.path.doubt:  # with nothing to decide, R does not even shuffle
        values = flight(draw, variables, pik, values, order)
    else:
        values = values.round()
    if not by_suppression:
        if start is not None:  # R weighs the landing's costs by the units that it starts from
            pik = np.where(start > SETTLED, pik, 0)
        return land(draw, variables, pik, values)
    for count in range(variables.shape[1] - 1, 0, -1):
        if _open(values).size:
            values = flight(draw, variables, pik, values, order, count)
    sample = uniforms(draw.state, pik.size) < values
    if (values[~sample] > 0.5 - SETTLED).any():  # R rounds such a unit up
        draw.path.note(LAST_UNIT)
    return sample


def stratified_sample(
    draw: Draw, variables: Floats, pik: Floats, strata: inputs.Groups, by_suppression: bool
) -> Mask:
    """A flight in each stratum, then a balanced sample of what stays open."""
    if len(strata) > MOST_STRATA_AS_R:
        draw.path.note(MANY_STRATA)
        design = Cube(pik, variables, strata.codes, "suppression" if by_suppression else "auto")
        return design._draw(draw.state)
    values = pik.copy()
    for units in strata.members():
        within = np.column_stack([variables[units], pik[units]])
        values[units] = flight(draw, within, pik[units], pik[units], RANDOM_ORDER)
    pooled = Pooled(variables, pik, strata)
    return balanced_sample(draw, pooled, pik, RANDOM_ORDER, by_suppression, values)
