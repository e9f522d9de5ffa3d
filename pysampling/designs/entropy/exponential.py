"""The exponential design on any listed support (Tillé 2006, Section 5.2)."""

from __future__ import annotations

import numpy as np

from rcompat.arrays import Floats

from ... import inputs
from ..._lazy import special
from ...errors import InfeasibleError
from ...typing import Matrix, Values
from ..enumerated import Enumerated

_MOST_STEPS, _TOLERANCE = 200, 1e-11


def _fit(gaps: Floats, log_base: Floats) -> tuple[Floats, Floats] | None:
    """λ and p(s), by Newton's method on log Σ g(s) exp λ'(s - μ). ``gaps`` holds s - μ."""

    def at(parameter: Floats) -> tuple[float, Floats]:
        logs = log_base + gaps @ parameter
        constant = special.logsumexp(logs)
        return constant, np.exp(logs - constant)

    parameter = np.zeros(gaps.shape[1])
    value, chances = at(parameter)
    for _ in range(_MOST_STEPS):
        slope = chances @ gaps
        if np.abs(slope).max() < _TOLERANCE:
            return parameter, chances
        if value < log_base.min() - 1:  # no design with the mean μ can get so low
            break
        centred = gaps - slope
        step = -np.linalg.pinv(centred.T * chances @ centred, 1e-14, hermitian=True) @ slope
        step /= max(1, np.abs(step).max() / 4)
        for _ in range(30):
            if at(parameter + step)[0] <= value + 1e-14 * max(1, abs(value)):
                break
            step /= 2
        parameter = parameter + step
        value, chances = at(parameter)
    return None


class Exponential(Enumerated):
    """The design of greatest entropy among those with a given support and given probabilities.

    Its p(s) is proportional to exp(λ's) / Π s_k!. On all samples of one size it is
    :class:`MaxEntropy`, or with counts :class:`Multinomial`.

    Parameters
    ----------
    support : array_like
        The samples allowed, one a row: a mask, or counts.
    pik : array_like
        The inclusion probabilities, or with counts their expectations. Some mixture of the samples
        must have them.

    Attributes
    ----------
    lambda_ : ndarray
        The parameter, of least norm. It is 0 for a unit that ``pik`` leaves no choice about.

    Examples
    --------
    >>> support = [[1, 1, 0, 0], [1, 0, 1, 0], [0, 1, 0, 1], [0, 0, 1, 1]]
    >>> Exponential(support, [0.8, 0.5, 0.5, 0.2]).probabilities.round(6)
    array([0.4, 0.4, 0.1, 0.1])
    """

    def __init__(self, support: Matrix, pik: Values) -> None:
        listed = inputs.require_whole(inputs.as_matrix(support, "support"), "support")
        names = inputs.column_names(support, listed.shape[1])
        labelled = inputs.names_of_columns(support) is not None
        means = inputs.per_column(pik, names, "pik", "support") if labelled else pik
        means = inputs.as_nonnegative(means, "pik")
        inputs.require_length(means, "pik", listed.shape[1], "a row of support")
        rows = Enumerated(listed, np.full(len(listed), 1 / len(listed))).samples.astype(np.int64)
        low, high = rows.min(axis=0), rows.max(axis=0)
        inputs.require((low <= means) & (means <= high), means, "pik", "support cannot give that")
        # A mean at the edge of its range rules out the samples that are not at that edge.
        settled = (means == low) | (means == high)
        rows = rows[(rows[:, settled] == means[settled]).all(axis=1)]
        gaps = rows - means
        fitted = _fit(gaps, -special.gammaln(rows + 1).sum(axis=1)) if len(rows) else None
        if fitted is None:
            sizes = np.unique(listed.sum(axis=1))
            raise InfeasibleError(
                f"no mixture of the samples in support has the mean pik, whose sum is "
                f"{means.sum():.12g}; their sizes are {sizes[:10].tolist()}. List more samples"
            )
        super().__init__(rows, fitted[1])
        self.lambda_ = fitted[0]
