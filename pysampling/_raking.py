"""Iterative proportional fitting (Deming and Stephan 1940)."""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats

from ._progress import with_progress


def rake(table: Floats, rows: Floats, columns: Floats, rounds: int) -> tuple[Floats | None, Floats]:
    """``table`` scaled to both margins, or None if ``rounds`` do not do it; the column factors."""
    factors, tolerance = np.ones(columns.size), 1e-12 * rows.sum()
    for _ in with_progress(range(rounds), "raking"):
        scales = rows / (table @ factors).clip(min=1e-300)
        sums = scales @ table
        if np.abs(sums * factors - columns).sum() <= tolerance:
            return scales[:, None] * table * factors, factors
        factors = columns / sums.clip(min=1e-200)
        factors /= factors.max()
        if factors[columns > 0].min() < 1e-80:  # the margins are out of reach
            break
    return None, factors
