"""One solver for every calibration: find λ with Σ d F(q z'λ) x = total.

It works in an orthonormal basis of the variables, so neither their units nor collinearity matter.
Variables may be a sparse matrix, which then stays sparse.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from rcompat.arrays import Floats

from .._linear import dense, residuals
from .._progress import with_progress
from ..variance.forms import horvitz_thompson_form
from .basis import Basis, basis_of
from .distances import LINEAR, Distance
from .separation import separation

#: R accepts weights that meet each total this closely.
TOLERANCE = 1e-6
#: Amounts and their sum differ by their rounding, and so do their totals. Weights that met that
#: difference would be wild, so a residual below this part of the amounts' spread is no constraint.
ROUNDING = 1e-5
_LARGEST_DENSE = 5_000_000


@dataclass(frozen=True, eq=False)
class Calibration:
    """Variables ``x``, weights ``d``, ``totals``, unit factors ``q`` and instruments ``z``."""

    x: Any
    d: Floats
    totals: Floats
    q: Floats
    z: Floats | None = None
    #: Where the columns were made from larger ones, the :attr:`scales` of those.
    inherited_scales: Floats | None = None

    @cached_property
    def scales(self) -> Floats:
        """The size of each total's terms, against which rounding errors are judged."""
        return (self.d @ abs(self.x) + np.abs(self.totals)).clip(min=1e-300)

    @cached_property
    def separated(self) -> Calibration:
        """The same problem, where no sparse column is nearly a combination of the others."""
        if isinstance(self.x, np.ndarray) or self.inherited_scales is not None:
            return self
        if (change := separation(self.x, self.d * self.q, ROUNDING)) is None:
            return self
        x, scales = (self.x @ change).tocsr(), abs(change).T @ self.scales
        return replace(self, x=x, totals=change.T @ self.totals, inherited_scales=scales)

    def misses(self, g: Floats) -> Floats:
        """By how much the calibrated weights miss each total."""
        return (self.d * g) @ self.x - self.totals

    def met(self, g: Floats, tolerance: float = TOLERANCE) -> bool:
        """Whether every total is met to a relative ``tolerance``, or to rounding error."""
        allowed = tolerance * np.abs(self.totals) + 1e-11 * self.scales
        if self.inherited_scales is not None:
            allowed += 1e-13 * self.inherited_scales
        return bool((np.abs(self.misses(g)) <= allowed).all())

    def variance(self, y: Floats, g: Floats, joint: Floats, by_initial: bool) -> float:
        """That of the calibrated total, from the residuals times the final or initial weights."""
        weighted = residuals(y, dense(self.x), self.d * g * self.q)
        weighted *= self.d if by_initial else self.d * g
        return float(horvitz_thompson_form(weighted, joint.diagonal(), joint))

    def nearest(self, distance: Distance, max_iter: int, damped: bool = True) -> Floats:
        """The g-weights after at most ``max_iter`` steps, whether or not they meet the totals."""
        steps = islice(_Newton(self, distance, damped), max_iter)
        return deque(with_progress(steps, "calibrating"), maxlen=1).pop()

    def solve(self, distance: Distance, max_iter: int) -> Floats | None:
        """The g-weights, or None if they were not found."""
        if self.separated is not self:
            return self.separated.solve(distance, max_iter)
        # With instruments there can be several roots, and R's is the one that full steps reach.
        if self.z is not None and self.met(g := self.nearest(distance, min(max_iter, 50), False)):
            return g
        g = self.nearest(distance, max_iter)
        if self.met(g):
            return g
        # Inner products lose what tells nearly collinear columns apart; the dense route keeps it.
        if not isinstance(self.x, np.ndarray) and np.prod(self.x.shape) < _LARGEST_DENSE:
            return replace(self, x=self.x.toarray()).solve(distance, max_iter)
        return None

    def solve_as_r(self, method: str, distance: Distance, max_iter: int) -> Floats | None:
        """As :meth:`solve`, but with R's weights for its method ``"truncated"``."""
        g = self.solve_by_fixing(distance.low, distance.high) if method == "truncated" else None
        return self.solve(distance, max_iter) if g is None else g

    def solve_by_fixing(self, low: float, high: float) -> Floats | None:
        """R's truncated method: calibrate linearly, fix what passes a bound there, and repeat.

        A fixed weight is never released, so this can fail where weights exist.
        """
        g, free = np.ones(self.d.size), np.ones(self.d.size, dtype=bool)
        while free.any():
            rest = self.totals - (self.d * g * ~free) @ self.x
            solved = replace(self, d=self.d * free, totals=rest).solve(LINEAR, 3)
            if solved is None:
                break
            g[free] = solved[free].clip(low, high)
            if (g == solved)[free].all():
                return g
            free &= (g > low) & (g < high)
        return None


class _Newton:
    """Newton's steps, each of which yields its g-weights, until there is no more to gain."""

    def __init__(self, problem: Calibration, distance: Distance, damped: bool) -> None:
        self._distance, self._damped = distance, damped
        self._d, self._q = problem.d, problem.q
        weights = problem.d * problem.q
        self._x = basis_of(problem.x, weights)
        self._z = None if problem.z is None else Basis(dense(problem.z), weights)
        self._totals = self._x.of_totals(problem.totals)
        self._noise = 1e-15 * np.linalg.norm(self._x.of_errors(problem.scales))

    def _step(self, slopes: Floats, misses: Floats) -> Floats:
        weights = self._d * self._q * slopes
        if self._z is None:  # the ridge moves λ on where all weights sit at their bounds
            return -self._x.solved(weights, 1e-12, misses)
        jacobian = self._x.sums(self._z.rows * weights[:, None])
        return -np.asarray(np.linalg.lstsq(jacobian, misses, rcond=1e-13)[0], np.float64)

    def _at(self, u: Floats) -> tuple[Floats, Floats, Floats]:
        g, slopes = self._distance.weights(u)
        return g, slopes, self._x.sums(self._d * g) - self._totals

    def __iter__(self) -> Iterator[Floats]:
        u = np.zeros(self._d.size)
        g, slopes, misses = self._at(u)
        while math.hypot(*misses.tolist()) > self._noise:
            step = self._step(slopes, misses)
            change = self._q * (self._z or self._x).combined(step)
            length, before = 1.0, misses
            for _ in range(80):
                g_new, slopes, misses = self._at(u_new := u + length * change)
                if not self._damped or self._improves(step, before, misses):
                    break
                length /= 2
            else:
                break
            u, g = u_new, g_new
            if length * np.abs(change).max() < 1e-13 or np.abs(u).max() > 1e15 or g.max() > 1e60:
                break
            yield g
        yield g

    def _improves(self, step: Floats, before: Floats, after: Floats) -> bool:
        if self._z is None:  # the misses are the gradient of a convex function: do not overshoot it
            return bool(step @ after <= 0.1 * abs(step @ before))
        return bool(np.linalg.norm(after) < np.linalg.norm(before))
