"""The variance from the whole population: exact, or approximated.

Numbers in brackets are the equations of Matei and Tillé (2005, Section 3). With z = y / π, which
the code calls ``expanded``, most approximations differ only in the b of

    Σ b (z - z*)²,    z* = Σ b z / Σ b.    (8)
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import numpy as np

from rcompat.arrays import Floats

from .. import inputs
from ..designs.approximations import fixed_point_weights, hajek_weights
from ..designs.base import Design
from ..inputs.arrays import labelled
from ..typing import Matrix, Values
from .forms import spread


def _hajek1(expanded: Floats, pik: Floats) -> float:
    """b = π (1 - π) N / (N - 1), of Hájek (1981). (9)"""
    return spread(expanded, hajek_weights(pik * (1 - pik)))


def _hajek2(expanded: Floats, pik: Floats) -> float:
    """b = π (1 - π), of Hájek (1964). (14)"""
    return spread(expanded, pik * (1 - pik))


def _fixed_point(expanded: Floats, pik: Floats) -> float:
    """The b with b - b² / Σ b = π (1 - π), of Deville and Tillé (2005). (11)"""
    return spread(expanded, fixed_point_weights(pik * (1 - pik)))


def _replacement(expanded: Floats, pik: Floats) -> float:
    """b = π N / (N - 1), as if the sample were drawn with replacement. (10)"""
    return spread(expanded, hajek_weights(pik))


def _naive(expanded: Floats, pik: Floats) -> float:
    """The b of (10), times the finite population correction 1 - n / N."""
    fpc = 1 - pik.mean()
    return spread(expanded, hajek_weights(pik) * fpc)


def _hartley_rao2(expanded: Floats, pik: Floats) -> float:
    """Σ π (1 - π (n - 1) / n) (z - Y / n)², of Hartley and Rao (1962). (13)"""
    n = pik.sum()
    return spread(expanded, pik * (1 - (1 - 1 / n) * pik), centring=pik)


def _hartley_rao1(expanded: Floats, pik: Floats) -> float:
    """(13), with the next terms of Hartley and Rao (1962):

        - (n - 1) / n²  Σ (2 π³ - π² Σ π² / n) (z - Y / n)²
        + 2 (n - 1) / n³  [Σ π² (z - Y / n)]².

    Matei and Tillé print Σ π² / 2 for Σ π² / n.
    """
    n = pik.sum()
    squares = pik**2
    third_order = spread(expanded, 2 * pik**3 - squares * squares.sum() / n, centring=pik)
    cross = squares @ (expanded - pik @ expanded / n)
    return _hartley_rao2(expanded, pik) + (n - 1) / n**2 * (2 * cross**2 / n - third_order)


Approximation = Literal[
    "hajek1", "hajek2", "fixed_point", "hartley_rao1", "hartley_rao2", "replacement", "naive"
]
_FORMULAS: dict[Approximation, Callable[[Floats, Floats], float]] = {
    "hajek1": _hajek1,
    "hajek2": _hajek2,
    "fixed_point": _fixed_point,
    "hartley_rao1": _hartley_rao1,
    "hartley_rao2": _hartley_rao2,
    "replacement": _replacement,
    "naive": _naive,
}
#: The methods of :func:`approximate`.
APPROXIMATIONS = tuple(_FORMULAS)


def approximate(y: Values, pik: Values, method: Approximation = "fixed_point") -> float:
    """Approximate the variance of the total under a design of fixed size and high entropy.

    It takes O(N). Certain and null units add nothing, and count in neither N nor n.

    Parameters
    ----------
    y, pik : array_like
        The values and the inclusion probabilities of the whole population.
    method : str
        ``"hajek1"``, ``"hajek2"``, ``"fixed_point"``, ``"hartley_rao1"``, ``"hartley_rao2"``,
        ``"replacement"`` or ``"naive"``.

    Returns
    -------
    float
        The approximate variance of the Horvitz-Thompson estimator.

    References
    ----------
    Matei and Tillé (2005), *Journal of Official Statistics* 21, 543–570, Section 3.

    Examples
    --------
    >>> round(approximate([1, 2, 3, 6], [0.5, 0.5, 0.5, 0.5], "hajek1"), 4)
    18.6667
    """
    values, probabilities = inputs.as_vectors(y=y, pik=pik)
    probabilities = inputs.with_whole_total(inputs.as_probabilities(probabilities))[0]
    formula = _FORMULAS[inputs.as_choice(method, "method", _FORMULAS)]
    is_open = (probabilities > 0) & (probabilities < 1)
    if probabilities[is_open].sum() < 0.5:
        return 0.0
    return float(formula(values[is_open] / probabilities[is_open], probabilities[is_open]))


def exact(y: Values, design: Design | Matrix) -> float:
    """The true variance of the Horvitz-Thompson total, or with replacement the Hansen-Hurwitz.

    It is Σ Σ π_kl z_k z_l - (Σ π z)², where z = y / pik (Tillé 2006, Equation 8.12).

    Parameters
    ----------
    y : array_like
        The values of the whole population.
    design : Design or array_like
        A design with exact joint probabilities, or their matrix.

    Returns
    -------
    float
        The variance. Null units add nothing to it, although they bias the total.

    Examples
    --------
    >>> from pysampling.designs import SimpleRandom
    >>> round(exact([1, 2, 3, 6], SimpleRandom(2, 4)), 4)
    18.6667
    """
    values = inputs.as_vector(y, "y")
    if isinstance(design, Design):
        inputs.require_length(values, "y", design.N, "the design")
        joint = design.joint()
        pik = design.pik
        fixed_size = design.n is not None
    else:
        inputs.require_aligned(y=y, design=labelled(design))
        joint = inputs.as_joint(design, "design", values.size, "y", positive=False)
        pik = joint.diagonal()
        fixed_size = False
    expanded = values / np.where(pik > 0, pik, np.inf)
    if fixed_size and pik.any():
        # A constant has no variance, and taking it out avoids cancellation.
        expanded -= pik @ expanded / pik.sum()
    return max(float(expanded @ (joint @ expanded) - (pik @ expanded) ** 2), 0.0)
