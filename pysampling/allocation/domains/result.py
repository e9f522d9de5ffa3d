"""The result of an allocation, and its draw."""

from __future__ import annotations

import warnings
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rcompat import Rng
from rcompat.arrays import Floats, Mask

from ... import inputs
from ..._lazy import pd, sparse
from ..._results import Result
from ...designs.balanced.cube import LANDED_UNITS, Cube
from ...errors import LandingWarning, warn
from ...typing import Values


def _independent_sizes(planned: Mask) -> int:
    members = sparse.csr_matrix(planned, dtype=np.float64)
    return int(np.linalg.matrix_rank((members.T @ members).toarray()))


@dataclass(frozen=True, eq=False, repr=False)
class Allocation(Result):
    """The result of :func:`optimal_probabilities`. Tables are domains by variables.

    Attributes
    ----------
    pik : ndarray
        The inclusion probabilities, calibrated to whole planned sizes.
    size, cost : float
        The sample size and its expected cost.
    cv : DataFrame
        The expected coefficients of variation under ``pik``.
    binding : DataFrame of bool
        Which bounds the optimum meets with equality.
    domain_sizes, planned_sizes : Series
        The expected sample size of each estimation domain, and of each planned domain.
    optimal_pik : ndarray
        The optimum before the calibration.
    iterations : int
        The rounds of the outer loop.
    planned : ndarray of bool
        The indicators of the planned domains.
    """

    pik: Floats
    size: float
    cost: float
    cv: pd.DataFrame
    binding: pd.DataFrame
    domain_sizes: pd.Series
    planned_sizes: pd.Series
    optimal_pik: Floats
    iterations: int
    planned: Mask

    def __repr__(self) -> str:
        bounds = int(self.binding.to_numpy().sum())
        return f"<Allocation of {self.size:.8g} units, cost {self.cost:.8g}, {bounds} bounds bind>"

    @cached_property
    def design(self) -> Cube:
        """The cube design that is balanced on the planned sizes."""
        overlap = self.planned[:, ~self.planned.all(axis=0)].sum(axis=1).max()
        # The flight leaves no unit open in two partitions, and else one for each independent size.
        if overlap <= 2 or _independent_sizes(self.planned) <= LANDED_UNITS:
            return Cube(self.pik, self.planned * self.pik[:, None])
        # The usual landing would drop sizes, which could then drift.
        return Cube(self.pik, self.pik, bounds=self.planned)

    def draw(self, *, rng: Rng = None) -> Mask:
        """Draw a sample with the planned sizes.

        They hold exactly for one or two crossed partitions. With more, a few can be off, as a rule
        by one, which a ``LandingWarning`` reports.

        Parameters
        ----------
        rng : int, RRandom or numpy.random.Generator, optional
            The global stream by default.

        Returns
        -------
        ndarray
            A boolean mask.

        Examples
        --------
        >>> from pysampling.allocation import optimal_probabilities
        >>> plan = optimal_probabilities(np.ones(90), np.ones(90), np.arange(90) % 3, cv=0.3)
        >>> plan.deviations(plan.draw(rng=1)).tolist()
        [0.0, 0.0, 0.0]
        """
        with warnings.catch_warnings():  # the cube's own report knows no labels
            warnings.simplefilter("ignore", LandingWarning)
            sample = self.design.draw(rng=rng)
        deviations = self.deviations(sample)
        if missed := deviations[deviations.abs() >= 1].to_dict():
            warn(f"the sample misses planned sizes by {missed}", LandingWarning)
        return sample

    def deviations(self, sample: Values) -> pd.Series:
        """By how many units a sample exceeds each planned size.

        Parameters
        ----------
        sample : array_like
            A mask.

        Returns
        -------
        Series
            One value for each planned domain.

        Examples
        --------
        >>> from pysampling.allocation import optimal_probabilities
        >>> plan = optimal_probabilities(np.ones(4), np.ones(4), [1, 1, 1, 1], cv=0.6)
        >>> plan.deviations([1, 1, 1, 1]).tolist()
        [2.0]
        """
        mask = inputs.as_vectors(pik=self.pik, sample=sample)[1]
        return mask @ self.planned - self.planned_sizes
