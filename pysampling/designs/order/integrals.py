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
from rcompat.jit import kernel
from rcompat.kernels.interpreter import each

from ..._progress import with_progress
from ...errors import ConvergenceError
from ..entropy.size_distribution import PoissonSize, real_product
from .shapes import Shape

NODES = 12
_LOG_NEGLIGIBLE = -33
_MOST_ITERATIONS = 300
_MOST_PANELS = 1000
#: Up to this many units times sample size, counting directly is quicker than the Fourier method.
_SMALL_TABLE = 6000


@functools.cache
def gauss_legendre(count: int) -> tuple[Floats, Floats]:
    """Nodes and weights on [0, 1]."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


@kernel
def _moments(theta: Floats, b: float, t: float) -> tuple[float, float, float]:
    """The mean and variance of the count at t, and the mean's derivative by log t."""
    mean = variance = slope = 0.0
    for k in range(theta.size):
        s = theta[k] * t
        if b == -1:
            rest = 1 / (1 + s)
        elif b * s >= 1:
            rest = 0.0
        else:
            rest = math.exp(math.log1p(-b * s) / b if b else -s)
        chance = s * rest if b == -1 else 1 - rest if s > 1e-8 else s
        mean += chance
        variance += chance * rest
        slope += s * rest / (1 - b * s) if rest else 0.0
    return mean, variance, slope


@kernel
def _panel_edges(theta: Floats, b: float, size: int) -> Floats:
    """Panel ends from 0 outwards, until Bennett's bound shows that nothing lies beyond."""
    edges = np.zeros(2 * _MOST_PANELS + 1)
    ends = np.full(2, _MOST_PANELS)
    for side in range(2):
        sign, x = 2 * side - 1, 0.0
        while abs(x) < 299 and 0 < ends[side] < 2 * _MOST_PANELS:
            mean, variance, slope = _moments(theta, b, math.exp(x))
            variance, gap = max(variance, 1e-300), sign * (mean - size) + side
            if gap > 0.5 and gap - (variance + gap) * math.log1p(gap / variance) < _LOG_NEGLIGIBLE:
                break
            x += sign * min(1.0, 2.5 * math.sqrt(variance + 0.3) / max(slope, 1e-9))
            ends[side] += sign
            edges[ends[side]] = x
    return edges[ends[0] : ends[1] + 1].copy()


@kernel
def _room(chances: Floats, size: int) -> Floats:
    """For each unit (a row) and node, the chance that fewer than ``size`` others rank before it.

    The counts among the units before it and among those after it are built up one unit at a time.
    """
    units, nodes = chances.shape
    # after[k, z] is the chance of at most z - 1 among the units from k on.
    after = np.zeros((units + 1, size + 1, nodes))
    before, room = np.zeros((size + 1, nodes)), np.zeros((units, nodes))
    for z in range(1, size + 1):
        for j in each(nodes):
            after[units, z, j] = 1
    for k in range(units - 1, -1, -1):
        for z in range(1, size + 1):
            for j in each(nodes):
                after[k, z, j] = after[k + 1, z, j] + chances[k, j] * (
                    after[k + 1, z - 1, j] - after[k + 1, z, j]
                )
    # before[z] is the chance of exactly z - 1 among the units before k.
    for j in each(nodes):
        before[1, j] = 1
    for k in range(units):
        for z in range(size, 0, -1):
            for j in each(nodes):
                room[k, j] += before[z, j] * after[k + 1, size + 1 - z, j]
                before[z, j] += chances[k, j] * (before[z - 1, j] - before[z, j])
    return room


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

    @functools.cached_property
    def smooth_edges(self) -> Floats:
        """Panels on which the count changes smoothly."""
        return _panel_edges(self.theta, self.shape.b, self.size)

    @functools.cached_property
    def _ends(self) -> Floats:
        """Where a bounded shape reaches 1 for some unit."""
        return np.unique(-np.log(self.shape.b * self.theta)) if self.shape.b > 0 else np.zeros(0)

    @property
    def kinks(self) -> Floats:
        """The ends that lie within the panels."""
        ends = self._ends
        return ends[(ends > self.smooth_edges[0]) & (ends < self.smooth_edges[-1])]

    def _rule(self) -> tuple[Floats, Floats]:
        """The nodes x of the quadrature, and their weights."""
        smooth, rules = self.smooth_edges, []
        if self.shape.b <= 0:
            (nodes, weights), widths = gauss_legendre(NODES), np.diff(smooth)[:, None]
            return (smooth[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()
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
        return tuple(np.vstack(rules).T)

    def nodes(self) -> Iterator[tuple[float, float]]:
        """Each x of the quadrature, with its weight."""
        places, weights = self._rule()
        return with_progress(
            zip(places.tolist(), weights.tolist(), strict=True), "integrating", places.size
        )

    def pik(self) -> Floats:
        """The inclusion probabilities. A small stratum takes all nodes at once."""
        if self.theta.size * self.size > _SMALL_TABLE or (
            self.shape.b > 0 and self.theta.size > 100
        ):
            return self.inclusion()[0]
        places, weights = self._rule()
        chances, densities = self.shape.at(np.outer(self.theta, np.exp(places)))
        pik = self.at(self.smooth_edges[0])[0] + (densities * _room(chances, self.size)) @ weights
        return pik.clip(0, 1)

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
