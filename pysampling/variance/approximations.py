"""The variance from the whole population: exact, or approximated (Matei and Tillé 2005, 3)."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rcompat.arrays import Floats

from .. import inputs
from ..designs.approximations import fixed_point_weights, hajek_weights
from ..designs.base import Design
from ..inputs.arrays import labelled
from .forms import spread


def _hartley_rao2(expanded: Floats, pik: Floats) -> float:
    return spread(expanded, pik * (1 - (1 - 1 / pik.sum()) * pik), pik)


def _hartley_rao1(expanded: Floats, pik: Floats) -> float:
    n, squares = pik.sum(), pik**2
    third_order = spread(expanded, 2 * pik**3 - squares * squares.sum() / n, pik)
    cross = squares @ (expanded - pik @ expanded / n)
    return _hartley_rao2(expanded, pik) + (n - 1) / n**2 * (2 * cross**2 / n - third_order)


_FORMULAS: dict[str, Callable[[Floats, Floats], float]] = {
    "hajek1": lambda e, pik: spread(e, hajek_weights(pik * (1 - pik))),
    "hajek2": lambda e, pik: spread(e, pik * (1 - pik)),
    "fixed_point": lambda e, pik: spread(e, fixed_point_weights(pik * (1 - pik))),
    "hartley_rao1": _hartley_rao1,
    "hartley_rao2": _hartley_rao2,
    "replacement": lambda e, pik: spread(e, hajek_weights(pik)),
    "naive": lambda e, pik: spread(e, hajek_weights(pik) * (1 - pik.mean())),
}
#: The methods of :func:`approximate`.
APPROXIMATIONS = tuple(_FORMULAS)


def approximate(y: ArrayLike, pik: ArrayLike, method: str = "fixed_point") -> float:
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


def exact(y: ArrayLike, design: Any) -> float:
    """The true variance of the Horvitz-Thompson total, or with replacement the Hansen-Hurwitz.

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
        joint, pik, fixed = design.joint(), design.pik, design.n is not None
    else:
        inputs.require_aligned(y=y, design=labelled(design))
        joint = inputs.as_joint(design, "design", values.size, "y", positive=False)
        pik, fixed = joint.diagonal(), False
    expanded = values / np.where(pik > 0, pik, np.inf)
    if fixed and pik.any():  # a constant has no variance, and taking it out avoids cancellation
        expanded -= pik @ expanded / pik.sum()
    return max(float(expanded @ (joint @ expanded) - (pik @ expanded) ** 2), 0.0)
