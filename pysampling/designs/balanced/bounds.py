"""The cube with bounds on the sample's own counts (Tripet and Tillé).

A bound caps both lengths of each step, and one that is reached stays an equality. When no move is
left, a variable is dropped; without variables, a bound is widened; the sizes never give way.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints, Mask, State
from rcompat.twister import uniform, uniforms

from ... import inputs
from ...errors import InputError, LandingWarning, warn
from ...inputs.domains import as_domains
from .._support.martingale import reach

_CLOSE = 1e-7


def _limit(value: Any, name: str, matrix: Any, count: int) -> Floats:
    names = inputs.names_of_columns(matrix)
    if names is not None and inputs.is_keyed(value):
        value = (
            inputs.entries_by_label(
                value, inputs.Groups(np.zeros(0, np.int64), names), name, "column"
            )
            or value
        )
    return inputs.for_each(value, name, count, "the list of columns of bounds", infinite=True)


def _around(sums: Floats) -> tuple[Floats, Floats]:
    return np.floor(sums + _CLOSE), np.ceil(sums - _CLOSE)


def _null_space(constraints: Floats) -> Floats:
    """Columns that span the moves on which every row of ``constraints`` vanishes."""
    sizes = np.abs(constraints).max(axis=1, initial=0)
    _, values, axes = np.linalg.svd(constraints[sizes > 0] / sizes[sizes > 0, None])
    return axes[np.count_nonzero(values > 1e-10) :].T


def _restricted(moves: Floats, effects: Floats) -> Floats:
    """The orthonormal moves that also keep a quantity on which each has these ``effects``."""
    length = float(np.linalg.norm(effects))
    if length < 1e-10:
        return moves
    mirror = effects.copy()  # a reflection gathers all of the effect in the first move
    mirror[0] += np.copysign(length, effects[0])
    return (moves - np.outer(moves @ mirror, mirror * (2 / (mirror @ mirror))))[:, 1:]


class _Flight:
    """The open units, under bounds of which the first ``firm`` are the sizes."""

    def __init__(
        self, values: Floats, terms: Floats, lower: Floats, upper: Floats, firm: int
    ) -> None:
        self.values, self._terms, self._firm = values, terms, firm
        self._lower, self._upper, self._widened = lower, upper, np.zeros(lower.size)

    @property
    def is_open(self) -> Mask:
        return (self.values > 0) & (self.values < 1)

    def _slack(self) -> tuple[Floats, Floats]:
        sums = self._terms @ self.values
        return self._upper - sums, sums - self._lower

    def _reached(self) -> Mask:
        return np.minimum(*self._slack()) < _CLOSE

    def fly(self, state: State, rows: Floats) -> None:
        """Move at random for as long as the totals of ``rows`` and the bounds reached allow."""
        units, held = np.flatnonzero(self.is_open), self._reached()
        terms = self._terms[:, units]
        moves = _null_space(np.vstack([np.zeros(units.size), terms[held], rows[units].T]))
        while moves.shape[1]:
            values, was_open = self.values[units], self.is_open[units]
            # A projection, since the basis of the moves differs from one machine to the next.
            direction = np.where(was_open, moves @ ((uniforms(state, units.size) - 0.5) @ moves), 0)
            direction[np.abs(direction) < 1e-12] = 0
            forward, backward = reach(values, direction)
            effects, (above, below) = terms @ direction, self._slack()
            capped = ~held & (np.abs(effects) > 1e-12)
            ahead, behind = np.where(effects > 0, [above, below], [below, above])[
                :, capped
            ] / np.abs(effects[capped])
            forward, backward = ahead.min(initial=forward), behind.min(initial=backward)
            values += direction * (
                forward if uniform(state) * (forward + backward) < backward else -backward
            )
            self.values[units] = np.where(
                np.abs(values - 0.5) > 0.5 - 1e-10, np.rint(values).clip(0, 1), values
            )
            for unit in np.flatnonzero(was_open & ~self.is_open[units]):
                moves = _restricted(moves, moves[unit])
            for bound in np.flatnonzero(self._reached() & ~held):
                moves, held[bound] = _restricted(moves, terms[bound] @ moves), True

    def widen(self) -> bool:
        """Widen a bound in the way by one unit: the least widened, with fewest open units."""
        counts = np.count_nonzero(self._terms[:, self.is_open], axis=1)
        in_the_way = self._reached() & (counts > 0) & (np.arange(counts.size) >= self._firm)
        if not in_the_way.any():
            return False
        bound = np.lexsort([counts, self._widened, ~in_the_way])[0]
        self._lower[bound] -= 1
        self._upper[bound] += 1
        self._widened[bound] += 1
        return True


class Limits:
    """Bounds on the sample's sums of the columns ``groups``. ``rows`` are the cube's X / pik."""

    def __init__(self, bounds: Any, given_pik: Any, pik: Floats, rows: Floats) -> None:
        self.rows = rows
        if isinstance(bounds, Mapping) and set(bounds) == {"B", "lower", "upper"}:
            bounds = bounds["B"], bounds["lower"], bounds["upper"]
        if isinstance(bounds, tuple) and len(bounds) == 3 and np.ndim(bounds[0]) > 0:
            inputs.require_aligned(pik=given_pik, bounds=bounds[0])
            self.groups = inputs.as_matrix(bounds[0], "bounds[0]").copy()
            inputs.require_length(self.groups, "bounds[0]", pik.size, "pik")
            self._names = inputs.column_names(bounds[0], self.groups.shape[1])
            self._lower, self._upper = (
                _limit(bounds[k], f"bounds[{k}]", bounds[0], len(self._names)) for k in (1, 2)
            )
        else:
            inputs.require_aligned(pik=given_pik, bounds=bounds)
            domains = as_domains(bounds, "bounds", pik.size, "pik")
            self.groups, self._names = domains.members.astype(np.float64), domains.labels.tolist()
            self._lower, self._upper = _around(pik @ self.groups)
        expected = pik @ self.groups
        for j in np.flatnonzero(self._misses(expected))[:1]:
            raise InputError(
                f"bounds allows {self._lower[j]:g} to {self._upper[j]:g} for {self._names[j]!r}, "
                f"but pik gives it {expected[j]:.8g} on average: the bounds must enclose that"
            )

    def _misses(self, sums: Floats) -> Floats:
        misses = sums - sums.clip(self._lower, self._upper)
        return np.where(np.abs(misses) > 1e-6 * np.abs(self.groups).max(axis=0), misses, 0)

    def land(self, state: State, values: Floats, units: Ints, strata: Ints) -> Mask:
        """Settle the open ``units`` of ``values``."""
        sizes = np.vstack([np.ones(units.size), strata[units] == np.unique(strata[units])[:, None]])
        own = self.groups[units].T
        scales = np.abs(own).max(axis=1, initial=0).clip(min=1e-100)
        settled = values @ self.groups - own @ values[units]
        lower, upper = (
            np.append(of_sizes, (of_groups - settled) / scales)
            for of_sizes, of_groups in zip(
                _around(sizes @ values[units]), (self._lower, self._upper), strict=True
            )
        )
        flight = _Flight(
            values[units], np.vstack([sizes, own / scales[:, None]]), lower, upper, len(sizes)
        )
        variables = self.rows.shape[1]
        while flight.is_open.any():
            flight.fly(state, self.rows[units, :variables])
            if variables:
                variables -= 1
            elif not flight.widen():
                break  # what is left is open by rounding error alone
        values[units] = flight.values
        sample = values > 0.5
        misses = self._misses(self.groups[sample].sum(axis=0))
        if misses.any():
            missed = {self._names[j]: float(misses[j]) for j in np.flatnonzero(misses)[:10]}
            warn(
                f"this sample misses bounds by {missed} units, since a draw cannot always keep "
                "the sizes of so many overlapping groups. Drawing again until a sample keeps them "
                "all would change the inclusion probabilities. If the sizes must hold, give "
                "bounds fewer columns",
                LandingWarning,
            )
        return sample
