"""Variance under spread sampling: each unit is compared with its neighbours in the sample."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from .. import inputs
from .._lazy import sparse
from .._linear import scale_rows
from ..designs.spread.open_list import as_coordinates
from ..designs.spread.voronoi import nearest_spots, spots_of
from ..errors import InputError
from ..typing import Matrix, Number, Values

NEIGHBOURS = 3


def _neighbourhoods(points: Floats, neighbours: int) -> tuple[Any, Any, Floats]:
    """Two sparse factors whose product has a 1 where a unit is in another's neighbourhood, itself
    and ties included; and the size of each neighbourhood."""
    spots, codes, counts = spots_of(points)
    near = nearest_spots(spots, spots, counts, neighbours + 1)[codes]
    members = sparse.csr_matrix((np.ones(codes.size), (codes, np.arange(codes.size))))
    return near, members, near @ counts


def local_mean_roots(points: Floats, neighbours: int = NEIGHBOURS) -> Any:
    """The sparse matrix that gives the terms of :func:`estimate_spread` before they are squared.

    A unit's term is √(m / (m - 1)) (z - mean of z), over the m units of its neighbourhood
    (Grafström and Schelin 2014).
    """
    near, members, sizes = _neighbourhoods(points, neighbours)
    inputs.require_memory(
        30.0 * sizes.sum(), "so many sampled units on one spot", "draw the spots as clusters"
    )
    deviations = sparse.identity(sizes.size) - scale_rows(near @ members, 1 / sizes)
    return scale_rows(deviations, np.sqrt(sizes / (sizes - 1)))


def successive_difference_roots(order: Ints, ends: float = 0.0) -> Any:
    """The same for units that stand in ``order`` along a list (Wolter 2007, Section 8.2).

    The squares add up to c Σ (z_k - z_{k-1})² + ``ends`` (z_n - z_1)². The first sum does not see
    a trend along the list, and the second is for that. With c = (n / 2 - ``ends``) / (n - 1), the
    whole is unbiased for a list in random order.
    """
    count = order.size
    differences = sparse.diags([-1.0, 1.0], [0, 1], (count - 1, count), format="csr")
    roots = differences * np.sqrt((count / 2 - ends) / (count - 1))
    if ends:
        span = sparse.csr_matrix(np.ones((1, count - 1))) @ differences
        roots = sparse.vstack([roots, span * np.sqrt(ends)], format="csr")
    return roots[:, np.argsort(order)]


def estimate_spread(
    y: Values, pik: Values, coordinates: Matrix, neighbours: Number = NEIGHBOURS
) -> float:
    """Estimate the variance of the total from a spread sample, by local means.

    It is Σ m / (m - 1) (z - mean of z)², where z = y / pik and the mean is over the m units of a
    neighbourhood. Certain units are set aside. There is no correction for a finite population.

    Parameters
    ----------
    y, pik, coordinates : array_like
        The values, probabilities and coordinates of the sampled units.
    neighbours : int
        How many nearest sampled units join each unit in its neighbourhood; ties join too.

    Returns
    -------
    float
        The estimate, which tends to be too high for a smooth variable.

    References
    ----------
    Grafström and Schelin (2014), *Scandinavian Journal of Statistics* 41, 277–290.

    Examples
    --------
    >>> round(estimate_spread([1, 2, 7, 9], [0.1] * 4, [0, 1, 10, 11], neighbours=1), 6)
    500.0
    """
    values, probabilities = inputs.as_vectors(y=y, pik=pik)
    inputs.require_aligned(y=y, coordinates=coordinates)
    is_open = inputs.as_sample_probabilities(probabilities) < 1
    points = as_coordinates(coordinates, pik)[is_open]
    count = inputs.as_count(neighbours, "neighbours", 1)
    if len(points) == 0:
        return 0.0
    if len(points) == 1:
        raise InputError(
            "pik has one value below 1: a variance needs two units that were not certain"
        )
    near, members, sizes = _neighbourhoods(points, count)
    expanded = (values / probabilities)[is_open]
    local_means = near @ (members @ expanded) / sizes
    return float(sizes / (sizes - 1) @ (expanded - local_means) ** 2)
