"""The true probabilities of order sampling, by one integral for all units.

Unit k is selected when at most n - 1 others rank before it. Given its ranking value t, the number
of those is the size of a Poisson sample, with the probabilities H(θ t). The sample fills up within
a narrow range of t, which Gauss-Legendre panels in log t cover.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from rcompat.arrays import Floats, Ints, Mask

from ..._progress import with_progress
from ...errors import ConvergenceError
from ..entropy.size_distribution import PoissonSize, real_product
from .shapes import Shape

NODES = 12
_LOG_NEGLIGIBLE = -33
_MOST_ITERATIONS = 300


@functools.cache
def gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@dataclass(frozen=True, eq=False)
class Ranking:
    """The first ``size`` units by H⁻¹(u) / ``theta``, where 0 < ``size`` < N."""

    shape: Shape
    theta: Floats
    size: int

    def at(self, x: float) -> tuple[Floats, Floats]:
        """Each unit's probability to rank before t = exp(x), and its derivative by x."""
        return self.shape.at(self.theta * math.exp(x))

    def count_at(self, x: float) -> tuple[PoissonSize, Floats]:
        """The number of units that rank before exp(x), and the derivatives."""
        chances, densities = self.at(x)
        return PoissonSize(chances, spread=18), densities

    def _side(self, sign: int) -> Iterator[float]:
        """Panel ends from 0 outwards, until Bennett's bound shows that nothing lies beyond."""
        x = 0.0
        while abs(x) < 300:
            yield x
            chances, densities = self.at(x)
            variance = max(float((chances * (1 - chances)).sum()), 1e-300)
            gap = sign * (float(chances.sum()) - self.size) + (sign > 0)
            if gap > 0.5 and gap - (variance + gap) * math.log1p(gap / variance) < _LOG_NEGLIGIBLE:
                return
            x += sign * min(1.0, 2.5 * math.sqrt(variance + 0.3) / max(densities.sum(), 1e-9))

    @functools.cached_property
    def smooth_edges(self) -> Floats:
        """Panels on which the count changes smoothly."""
        return np.unique([*self._side(-1), *self._side(1)])

    @functools.cached_property
    def _ends(self) -> Floats:
        """Where a bounded shape reaches 1 for some unit."""
        return np.unique(-np.log(self.shape.b * self.theta)) if self.shape.b > 0 else np.zeros(0)

    @property
    def kinks(self) -> Floats:
        """The ends that lie within the panels."""
        ends = self._ends
        return ends[(ends > self.smooth_edges[0]) & (ends < self.smooth_edges[-1])]

    def nodes(self) -> Iterator[tuple[float, float]]:
        """Each x of the quadrature, with its weight."""
        smooth, rules = self.smooth_edges, []
        edges = np.union1d(smooth, self.kinks)
        shares = np.diff(edges) / np.diff(smooth)[np.searchsorted(smooth, edges[1:]) - 1]
        ahead = np.append(self._ends, np.inf)[np.searchsorted(self._ends, edges[1:])] - edges[1:]
        singular = (ahead < np.diff(edges)) & (self.shape.b < 1)
        for start, stop, share, is_singular in zip(
            edges, edges[1:], shares, singular, strict=False
        ):
            nodes, weights = gauss_legendre(NODES if share > 0.1 else 6 if share > 0.01 else 3)
            if is_singular:  # the density ends like a fractional power: crowd the nodes there
                nodes, weights = gauss_legendre(2 * nodes.size + 6)
                nodes, weights = (1 - nodes**4)[::-1], (weights * 4 * nodes**3)[::-1]
            rules.append(
                np.column_stack([start + (stop - start) * nodes, (stop - start) * weights])
            )
        pairs = np.vstack(rules).tolist()
        return with_progress(map(tuple, pairs), "integrating", len(pairs))

    def inclusion(self) -> tuple[Floats, Floats]:
        """The inclusion probabilities and, roughly, their derivatives by each unit's log θ."""
        pik, slopes = self.at(self.smooth_edges[0])[0], np.zeros(self.theta.size)
        before: Floats | float = 1.0
        for x, weight in self.nodes():
            count, densities = self.count_at(x)
            room = count.leave_one_out(count.terms_up_to(self.size - 1))[0]
            pik += weight * densities * room
            slopes += densities * (before - room)
            before = room
        return pik.clip(0, 1), slopes + densities * before

    def joint(self, units: Ints) -> Floats:
        """Two units are in when at most n - 2 others rank before the later of them."""
        early = self.at(self.smooth_edges[0])[0][units]
        joint = np.outer(early, early / 2)
        for x, weight in self.nodes():
            count, densities = self.count_at(x)
            chances = count.p[units].clip(min=1e-300)
            shares = count.shares(chances)
            rates = weight * densities[units] / chances
            joint += real_product(shares * rates[:, None] * count.terms_up_to(self.size), shares)
        joint += joint.T
        return joint

    def probability(self, samples: Mask) -> Floats:
        """The last unit of the sample ranks at t, and no unit outside it before."""
        total, inside = np.zeros(len(samples)), samples.astype(np.float64)
        for x, weight in self.nodes():
            chances, densities = self.at(x)
            chances = chances.clip(min=1e-300)
            logs = inside @ np.log(chances) + (1 - inside) @ np.log((1 - chances).clip(min=1e-300))
            total += weight * np.exp(logs) * (inside @ (densities / chances))
        return total


def _normalised(shape: Shape, theta: Floats, size: int) -> Floats:
    """The multiple of ``theta`` whose targets sum to ``size``: the same design."""
    low, high = -200.0, 200.0
    while high - low > 1e-13:
        middle = (low + high) / 2
        short = shape.at(theta * math.exp(middle))[0].sum() < size
        low, high = (middle, high) if short else (low, middle)
    return theta * math.exp(high)


def fit_ranking(shape: Shape, pik: Floats, size: int) -> Ranking:
    """The ranking with the true probabilities ``pik``: Newton's method, one unit at a time."""
    theta, variances = shape.quantile(pik), pik * (1 - pik)
    tolerance = 1e-9 * variances + 1e-13 + 2 * abs(pik.sum() - size)
    for _ in with_progress(range(_MOST_ITERATIONS), "fitting"):
        ranking = Ranking(shape, theta, size)
        found, slopes = ranking.inclusion()
        if (np.abs(found - pik) <= tolerance).all():
            return ranking
        found = found.clip(1e-300, 1 - 1e-16)
        gap = np.log(pik / found) + np.log((1 - found) / (1 - pik))
        slopes = slopes.clip(min=1e-300)
        # A unit that holds much of the variance moves the others as much as itself.
        step = gap * found * (1 - found) / slopes * (1 - (slopes / slopes.sum()).clip(max=0.5))
        step[np.abs(found - pik) < 1e-14] = 0  # no more than the quadrature's own error
        theta = _normalised(shape, theta * np.exp(step.clip(-1, 1)), size)
    raise ConvergenceError("no order design with these pik was found: use MaxEntropy or Sampford")
