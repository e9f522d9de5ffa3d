"""The three quadratic forms behind every variance formula."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from rcompat.arrays import Floats

_ENTRIES_AT_ONCE = 2**17


def spread(values: Floats, weights: Floats, centring: Floats | None = None) -> float:
    """Σ weights (values - mean)², the mean being weighted by ``centring``, or else ``weights``."""
    centring = weights if centring is None else centring
    mean = centring.dot(values) / centring.sum()
    return float(weights.dot(np.square(values - mean)))


def _dependence(pik: Floats, joint: Floats) -> Iterator[tuple[slice, Floats]]:
    """1 - π_k π_l / π_kl, a few rows at a time so that no second matrix is needed."""
    height = max(_ENTRIES_AT_ONCE // pik.size, 1)
    for start in range(0, pik.size, height):
        rows = slice(start, start + height)
        yield rows, 1 - pik[rows, None] * pik / joint[rows]


def horvitz_thompson_form(values: Floats, pik: Floats, joint: Floats) -> Floats:
    """Σ Σ (1 - π_k π_l / π_kl) v_k v_l', for a vector or for a matrix with a row for each unit.

    With v = y / π it is the estimator of Horvitz and Thompson (1952): Equation (15) of Matei and
    Tillé (2005).
    """
    parts = [values[rows].T @ block @ values for rows, block in _dependence(pik, joint)]
    return np.sum(parts, axis=0)


def sen_yates_grundy_form(values: Floats, pik: Floats, joint: Floats) -> float:
    """-½ Σ Σ (1 - π_k π_l / π_kl) (v_k - v_l)².

    With v = y / π it is the estimator of Sen (1953) and of Yates and Grundy (1953): Equation (16)
    of Matei and Tillé (2005).
    """
    parts = (
        np.vdot(block, (values[rows, None] - values) ** 2)
        for rows, block in _dependence(pik, joint)
    )
    return 0.0 - float(sum(parts)) / 2  # a bare minus would give -0.0


def roots_of_form(pik: Floats, joint: Floats, fixed_size: bool) -> Floats:
    """Roots of the Sen-Yates-Grundy form or, for a random size, the Horvitz-Thompson form.

    The first is v' (D - diag(D 1)) v and the second v' D v, where D_kl = 1 - π_k π_l / π_kl.
    The result is an R with |R v|² equal to the form, if that is never negative.
    """
    form = np.vstack([block for _, block in _dependence(pik, joint.clip(min=1e-300))])
    if fixed_size:
        form -= np.diag(form.sum(axis=1))
    values, axes = np.linalg.eigh(form)
    # Leaving out a negative part errs on the safe side.
    kept = values > 1e-12 * np.abs(values).max()
    return (axes[:, kept] * np.sqrt(values[kept])).T
