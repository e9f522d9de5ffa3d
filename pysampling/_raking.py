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


def rake_by_newton(table: Floats, rows: Floats, columns: Floats) -> Floats | None:
    """The same result for a table of few columns, also where it all but falls into blocks and the
    rounds crawl. The logarithms of the column factors minimise a convex function."""
    table = table * (columns > 0)
    if not table.any(axis=1).all():
        return None
    for _ in range(300):
        shares = table / table.sum(axis=1, keepdims=True)
        sums = rows @ shares
        if np.abs(sums - columns).sum() <= 1e-12 * rows.sum():
            return rows[:, None] * shares
        curvature = np.diag(sums) - shares.T * rows @ shares
        step = np.linalg.solve(curvature + 1e-13 * rows.sum() * np.eye(sums.size), columns - sums)
        # Over a step this short the curvature cannot double, so the function falls.
        table = shares * np.exp((step - step.max()) / max(1, 2 * np.ptp(step)))
    return None
