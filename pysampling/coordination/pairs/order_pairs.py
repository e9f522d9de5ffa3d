"""The chance to be in both of two order samples on the same numbers (Matei 2005, Section 2.3)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rcompat.arrays import Floats, Mask

from ... import inputs
from ..._progress import with_progress
from ..._results import Result
from ...designs.inclusion import checked_proportional
from ...designs.order.design import Order
from ...designs.order.integrals import NODES, Ranking, gauss_legendre
from ...errors import ApproximationWarning, InputError, warn
from ...typing import Number
from .bounds import require_pair

_PIECES = 32


@dataclass(frozen=True, eq=False)
class Overlap(Result):
    """The result of :func:`order_overlap`.

    Attributes
    ----------
    pik : ndarray
        Each unit's probability to be in both samples.
    overlap : float
        Their sum: the expected number of common units.
    """

    pik: Floats
    overlap: float


def _finer_rule() -> tuple[Floats, Floats]:
    """Weights of a composite rule, and the matrix that interpolates a panel's nodes to its own."""
    nodes, weights = gauss_legendre(NODES)
    fine = ((np.arange(_PIECES)[:, None] + nodes) / _PIECES).ravel()
    basis = np.polynomial.legendre.legvander
    matrix = basis(2 * fine - 1, NODES - 1) @ np.linalg.inv(basis(2 * nodes - 1, NODES - 1))
    return np.tile(weights, _PIECES) / _PIECES, matrix


def _still_room(ranking: Ranking, x: float, units: Mask) -> Floats:
    count = ranking.count_at(x)[0]
    return count.leave_one_out(count.terms_up_to(ranking.size - 1))[0][units]


def _in_both(first: Ranking, second: Ranking, in_first: Mask, in_second: Mask) -> Floats:
    """Equation (2.14): the later of a unit's two ranks, against the sample that fills first."""
    later = Ranking(first.shape, np.minimum(first.theta[in_first], second.theta[in_second]), 0)
    edges = np.unique(
        np.concatenate([r.smooth_edges for r in (first, second)] + [first.kinks, second.kinks])
    )
    (nodes, weights), (fine_weights, refine) = gauss_legendre(NODES), _finer_rule()
    total = later.at(edges[0])[0]
    for start, width in with_progress(
        zip(edges, np.diff(edges), strict=False), "integrating", edges.size - 1
    ):
        one, other = (
            np.array(
                [_still_room(ranking, x, units) * later.at(x)[1] for x in start + width * nodes]
            )
            for ranking, units in ((first, in_first), (second, in_second))
        )
        parts = weights @ np.minimum(one, other)
        # Where the two curves cross, their minimum has a corner that needs more nodes.
        gap = one - other
        crossing = np.flatnonzero(np.abs(gap).min(axis=0) < 0.2 * np.ptp(gap, axis=0))
        for units in np.array_split(crossing, crossing.size // 2000 + 1):
            parts[units] = fine_weights @ np.minimum(
                refine @ one[:, units], refine @ other[:, units]
            )
        total += width * parts
    return total


def _warn_of_excess(first: Order, second: Order, overlap: float) -> None:
    draws = int(np.clip(min(40_000 / max(overlap, 1), 3e7 / first.N), 10, 4000))
    generator = np.random.default_rng(0)
    numbers = (generator.random(first.N) for _ in range(draws))
    common = [np.count_nonzero(first._from_prn(u) & second._from_prn(u)) for u in numbers]
    mean, error = float(np.mean(common)), float(np.std(common)) / draws**0.5
    if mean > 0 and overlap - mean > max(0.03 * mean, 3 * error):
        warn(
            f"the overlap of {overlap:.4g} is {overlap / mean - 1:.0%} too high: {draws} simulated "
            f"pairs of samples share {mean:.4g} ± {error:.2g} units. Pass n12={mean:.4g} to scale "
            "to that",
            ApproximationWarning,
        )


def order_overlap(first: Order, second: Order, n12: Number | None = None) -> Overlap:
    """Approximate the overlap of two order samples drawn on the same permanent random numbers.

    This is the thesis's Algorithm 2.3.2. It treats the moments at which the two samples fill up
    as perfectly dependent, so it overstates the overlap: by a tenth for samples of 10 from a frame
    of which a third has turned over. A simulation with a fixed seed measures the error, and a
    warning gives it where it exceeds 3%.

    Parameters
    ----------
    first, second : Order
        Designs of one shape on the same units; a birth or death has the target 0 in one of them.
    n12 : float, optional
        A known number of common units, to which the probabilities are normalised.

    Returns
    -------
    Overlap
        ``pik`` for each unit, and the expected ``overlap``.

    Examples
    --------
    >>> round(order_overlap(Order([0.2, 0.8, 0.5, 0.5]), Order([0.3, 0.4, 0.2, 0.1])).overlap, 4)
    0.8889
    """
    require_pair(first, second)
    if not (
        isinstance(first, Order) and isinstance(second, Order) and first._shape == second._shape
    ):
        raise InputError("first and second must be Order designs of the same shape")
    both = np.minimum(first.pik, second.pik)
    is_open = first._is_open & second._is_open
    if is_open.any():
        both[is_open] = _in_both(
            first._ranking, second._ranking, is_open[first._is_open], is_open[second._is_open]
        )
        if n12 is None:
            _warn_of_excess(first, second, float(both.sum()))
    if n12 is not None:
        both = checked_proportional(
            both, inputs.as_number(n12, "n12", 0, min(first.n, second.n)), "the overlap", "n12"
        )
    return Overlap(both, float(both.sum()))
