"""The nearest sampled units, ties included, and the measure of spread that rests on them."""

from __future__ import annotations

from typing import Any

import numpy as np

from rcompat.arrays import Floats, Ints

from ... import inputs
from ..._lazy import sparse, spatial
from ...errors import InputError
from ...typing import Matrix, Values
from .open_list import as_coordinates

_TIE = 1 + 1e-12


def spots_of(points: Floats) -> tuple[Floats, Ints, Ints]:
    """The distinct points, the spot of each point, and the number of points on each spot."""
    spots, codes, counts = np.unique(points + 0.0, axis=0, return_inverse=True, return_counts=True)
    return spots, codes.reshape(-1), counts


def nearest_spots(queries: Floats, spots: Floats, counts: Ints, wanted: int) -> Any:
    """A sparse row for each query, with a 1 at the spots of its ``wanted`` nearest points."""
    tree, rows, columns = spatial.KDTree(spots), [], []
    pending, width = np.arange(len(queries)), wanted + 1
    while pending.size:
        width = min(width, len(spots))
        distances, found = tree.query(queries[pending], range(1, width + 1))
        enough = (np.cumsum(counts[found], axis=1) < wanted).sum(axis=1).clip(max=width - 1)
        inside = distances <= _TIE * distances[np.arange(pending.size), enough, None]
        done = ~inside[:, -1] | (width == len(spots))  # otherwise more spots may tie
        row, place = np.nonzero(inside & done[:, None])
        rows.append(pending[row])
        columns.append(found[row, place])
        pending, width = pending[~done], 2 * width
    pairs = np.concatenate(rows), np.concatenate(columns)
    return sparse.csr_matrix((np.ones(pairs[0].size), pairs), (len(queries), len(spots)))


def spatial_balance(pik: Values, coordinates: Matrix, sample: Values) -> float:
    """How unevenly a sample is spread: 0 is perfect, and simple random sampling has 0.3 to 0.5.

    Each unit gives its probability to its nearest sampled unit, shared among ties. The measure is
    the mean square of what a sampled unit receives, less 1 (Stevens and Olsen 2004).

    Parameters
    ----------
    pik, coordinates : array_like
        Those of the whole population.
    sample : array_like
        A mask, or positions from 0.

    Returns
    -------
    float
        The Voronoi balance.

    Examples
    --------
    >>> spatial_balance([0.5] * 4, [0, 1, 10, 11], [True, False, False, True])
    0.0
    >>> spatial_balance([0.5] * 4, [0, 1, 10, 11], [True, True, False, False])
    0.25
    """
    probabilities, points = inputs.as_probabilities(pik), as_coordinates(coordinates, pik)
    inputs.require_aligned(pik=pik, coordinates=coordinates, sample=sample)
    units = inputs.as_units(sample, probabilities.size, "sample")
    if units.size == 0:
        raise InputError("sample is empty, so it has no spread")
    spots, _, counts = spots_of(points[units])
    near = nearest_spots(points, spots, counts, 1)
    received = near.T @ (probabilities / (near @ counts))
    return float(counts @ (received - 1) ** 2 / units.size)
