"""Expectations under Poisson sampling given the sample size, from its characteristic function.

The size S has the characteristic function φ(θ) = Π (1 - p + p exp(iθ)). The trapezoid rule on an
odd number M of nodes inverts it exactly but for P(S = m ± M), which is negligible once M exceeds
14 standard deviations. φ dies out so fast that some twenty nodes count, whatever N is. Dividing a
unit's factor out of φ leaves that unit out, so all N units cost O(N) a node.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from rcompat.arrays import Floats
from rcompat.jit import kernel
from rcompat.kernels.interpreter import each

Complexes = NDArray[np.complex128]
_BLOCK = 512


@kernel
def _product(p: Floats, versine: Floats, sine: Floats, real: Floats, imaginary: Floats) -> None:
    """Multiply each node's value by every unit's factor. Nodes come in whole groups of eight."""
    for k in range(p.size):
        chance = p[k]
        for j in each(versine.size):
            x, y = real[j], imaginary[j]
            real[j] = x - chance * (x * versine[j] + y * sine[j])
            imaginary[j] = y + chance * (x * sine[j] - y * versine[j])


@kernel
def _divide_out(
    p: Floats, versine: Floats, sine: Floats, terms: Complexes, plain: Floats, turned: Floats
) -> None:
    """Add for each unit Re Σ terms / factor, and the same with the terms turned by exp(iθ)."""
    for start in range(0, p.size, _BLOCK):
        stop = min(start + _BLOCK, p.size)
        chances, first, second = p[start:stop], plain[start:stop], turned[start:stop]
        for j in range(terms.size):
            h, s, x, y = versine[j], sine[j], terms[j].real, terms[j].imag
            turned_x, turned_y = x - x * h - y * s, y - y * h + x * s
            for k in each(chances.size):
                real, imaginary = 1 - chances[k] * h, chances[k] * s
                scale = 1 / (real * real + imaginary * imaginary)
                first[k] += (x * real + y * imaginary) * scale
                second[k] += (turned_x * real + turned_y * imaginary) * scale


class PoissonSize:
    """The size of a Poisson sample with probabilities ``p``, for sizes near its mean."""

    def __init__(self, p: Floats, spread: float = 14.0) -> None:
        self.p, self.mean = p, float(p.sum())
        variance = max(self.mean - float(np.einsum("k,k", p, p)), 0.0)
        self.period = min(int(spread * math.sqrt(variance)) + 40, p.size + 1) | 1
        angles = np.arange(self.period // 2 + 1) * (2 * math.pi / self.period)
        versine = 2 * np.sin(angles / 2) ** 2
        # Without any two of its factors, |φ| is still below exp(-(variance - 1/2) versine).
        count = np.count_nonzero((variance - 0.5) * versine < 42)
        self._angles, self._versine, self._sine = (
            angles[:count],
            versine[:count],
            np.sin(angles[:count]),
        )
        work = np.zeros((4, -(-count // 8) * 8))
        work[0, :count], work[1, :count], work[2] = self._versine, self._sine, 1
        _product(p, *work)
        # Each node but the first stands for its mirror image too.
        self._weighted = (work[2, :count] + 1j * work[3, :count]) * (2 / self.period)
        self._weighted[0] /= 2

    def terms(self, size: int) -> Complexes:
        """Node by node, the terms whose real parts sum to P(S = size)."""
        turn: Complexes = np.exp(-1j * size * self._angles)
        return self._weighted * turn

    def terms_up_to(self, size: int) -> Complexes:
        """The terms of P(S <= size), over the window of ``period`` sizes around the mean."""
        lowest = min(
            max(round(self.mean) - self.period // 2, 0), max(self.p.size + 1 - self.period, 0)
        )
        count = min(max(size - lowest + 1, 0), self.period)
        half = self._angles[1:] / 2
        geometric = np.concatenate(([count], np.sin(count * half) / np.sin(half)))
        terms = self.terms(lowest)
        terms *= geometric * np.exp(-0.5j * (count - 1) * self._angles)
        return terms

    def probability(self, size: int) -> float:
        """P(S = size)."""
        return float(self.terms(size).real.sum())

    def leave_one_out(self, terms: Complexes) -> tuple[Floats, Floats]:
        """The probability of the event of ``terms``, given that unit k is out, and is in."""
        plain, turned = np.zeros(self.p.size), np.zeros(self.p.size)
        _divide_out(self.p, self._versine, self._sine, terms, plain, turned)
        return plain, turned

    def shares(self, p: Floats) -> Complexes:
        """The factor by which a unit's indicator enters the terms: a row for each of ``p``."""
        step = 1j * self._sine - self._versine
        return np.outer(p, 1 + step) / (1 + np.outer(p, step))

    def total_of_shares(self, weights: Floats) -> Complexes:
        """Σ weights × shares over all units."""
        total = np.zeros(self._angles.size, dtype=np.complex128)
        for start in range(0, weights.size, 4096):
            block = slice(start, start + 4096)
            total += np.einsum("k,kj->j", weights[block], self.shares(self.p[block]))
        return total


def real_product(left: Complexes, right: Complexes) -> Floats:
    """Re(left @ right.T), as one real matrix product."""
    return np.hstack([left.real, left.imag]) @ np.hstack([right.real, -right.imag]).T
